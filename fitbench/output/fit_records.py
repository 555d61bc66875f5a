"""Fits and comparisons as strict JSON. docs/reference.md describes the keys, which are a promise to users."""

import math
from dataclasses import asdict
from typing import Any

from ..inference.analysis import Analysis
from ..inference.comparison import Comparison
from ..inference.groups import Grouping
from ..inference.intervals import FittedConstant
from ..inference.piece_results import TestedPiece
from ..inference.piece_values import PieceValue
from ..prediction import stored_fit
from ..uncertainty.budget import Budget
from ..uncertainty.pieces import Pieces
from ..uncertainty.significance import Test
from .provenance import Provenance, versions
from .strict_json import FORMAT, strict
from .words import equation_words


def _test(test: Test | None) -> dict[str, Any]:
    return asdict(test) if test else dict.fromkeys(("F", "df", "dof", "p"))


def _constant(constant: FittedConstant) -> dict[str, Any]:
    return {
        "value": constant.value,
        "stderr": constant.stderr,
        "low": constant.low,
        "high": constant.high,
        "published": constant.declared.to_test,
        "status": constant.status,
        "tied_to": constant.tied_to,
        "dof": constant.dof,
        "budget": constant.budget or None,
        "gap": constant.gap,
    }


def _pieces(pieces: Pieces | None) -> dict[str, Any] | None:
    return {"count": pieces.count, "by": pieces.by} if pieces else None


def _uncertainty(budget: Budget | None) -> dict[str, Any] | None:
    if not budget:
        return None
    lines = [asdict(line) | {"dof": line.dof if math.isfinite(line.dof) else None} for line in budget.lines]
    return {"standard": budget.standard, "k": budget.k, "expanded": budget.expanded, "lines": lines}


def _piece_value(own: PieceValue | None) -> dict[str, Any]:
    return {key: own and getattr(own, key) for key in ("value", "stderr", "low", "high", "published")}


def tested(analysis: Analysis) -> list[dict[str, Any]]:
    return [_tested_piece(piece, analysis.problem.options.level) for piece in analysis.tested]


def _tested_piece(piece: TestedPiece, level: float) -> dict[str, Any]:
    """A curve has no one value. Its `uncertainty` is that of the least certain of its `points`."""
    own, reynolds = piece.value, piece.reynolds
    points = [] if own or piece.data.bundled else list(piece.points(level))
    others: list[tuple[dict[str, float], PieceValue]] = [({}, loss) for loss in piece.as_losses(level)]
    widest = own or max((value for _, value in points), key=lambda value: value.stderr or 0, default=None)
    return {
        "piece": piece.piece,
        "group": piece.group,
        "direction": piece.direction,
        "rows": len(piece.rows),
        "offset": piece.offset,
        "published_rms": piece.published_rms,
        "own_rms": piece.own_rms,
        "ordinary": piece.ordinary,
        **_piece_value(own),
        "quantity": own.name if own else piece.formula.response,
        "budget": (own and own.budget) or None,
        "reynolds": reynolds and {key: getattr(reynolds, key) for key in ("low", "high", "rows", "plateau")},
        "uncertainty": widest and _uncertainty(widest.uncertainty),
        "prototype": piece.prototype and asdict(piece.prototype),
        "points": [
            {"quantity": value.name, "at": at, **_piece_value(value), "uncertainty": _uncertainty(value.uncertainty)}
            for at, value in (*points, *others)
        ],
    }


def grouping(grouped: Grouping | None) -> dict[str, Any] | None:
    if not grouped:
        return None
    fits = {
        label: {"n": g.n, "dof": g.dof, "rms": g.rms, "constants": {n: _constant(c) for n, c in g.constants.items()}}
        for label, g in grouped.groups.items()
    }
    outcome = {"outcome": grouped.outcome, "differing": grouped.differing, "resolution": grouped.resolution}
    return {"column": grouped.column, **_test(grouped.test), **outcome, "fits": fits}


def against_published(analysis: Analysis) -> dict[str, Any]:
    published = analysis.published
    cross_validation = asdict(published.cross_validation) if published and published.cross_validation else None
    return {**_test(analysis.published_test), "better": published and published.better, "left_out": cross_validation}


def _published(analysis: Analysis) -> dict[str, Any]:
    misfit = analysis.published_misfit
    return {
        "rms": misfit.rms if misfit else None,
        "relative_rms": misfit.relative if misfit else None,
        "weighted_rms": misfit.weighted if misfit else None,
        **against_published(analysis),
    }


def _goodness(test: Test | None) -> dict[str, Any] | None:
    return {"chi2": test.F * test.df, "dof": test.df, "p": test.p} if test else None


def _bootstrap(analysis: Analysis) -> dict[str, Any] | None:
    bootstrap = analysis.bootstrap
    if not bootstrap:
        return None
    constants = {
        name: {"stderr": bootstrap.stderr[name], "low": low, "high": high}
        for name, (low, high) in bootstrap.intervals.items()
    }
    return {"resamples": bootstrap.resamples, "failed": bootstrap.failed, "constants": constants}


def fit(analysis: Analysis, provenance: Provenance) -> dict[str, Any]:
    """What fit.json holds."""
    problem, options = analysis.problem, analysis.problem.options
    powers, standing = analysis.fit.powers, analysis.standing
    unconfirmed = problem.names(analysis.fit.unconfirmed)  # they describe too few pieces to be judged
    record = {
        "format": stored_fit.FORMAT,
        "formula": problem.name,
        "n": problem.n,
        "dof": analysis.fit.dof,
        "scatter": "+".join(dict.fromkeys(block.scatter for block in problem.blocks)),
        "loss": options.loss,
        "intervals": analysis.fit.interval_method,
        "level": options.level,
        "rms": analysis.misfit.rms,
        "relative_rms": analysis.misfit.relative,
        "weighted_rms": analysis.misfit.weighted,
        "friction_share": next((b.data.reduction.friction_share for b in problem.blocks if b.data.reduction), None),
        "r_squared": analysis.r_squared,
        "recommendation": analysis.recommendation.to_dict(),
        **({"term": analysis.term.to_dict()} if analysis.term else {}),
        "pieces": _pieces(analysis.fit.pieces),
        "tested": tested(analysis),
        "scatter_power": powers and {"value": powers.value, "low": powers.low, "high": powers.high},
        "standing": standing and {"pieces": standing.own, "paper": standing.paper.tolist()},
        "constants": {
            name: _constant(c) | {"unconfirmed": name in unconfirmed} for name, c in analysis.constants.items()
        },
        "units": equation_words.units(analysis),
        "correlations": analysis.correlations.to_dict(),
        "published": _published(analysis),
        "goodness": _goodness(analysis.goodness),
        "bootstrap": _bootstrap(analysis),
        "groups": grouping(analysis.groups),
        "sources": grouping(analysis.sources),
        "warnings": [warning.to_dict() for warning in analysis.warnings],
        "data": [
            {"name": t.name, "sha256": t.sha256, "n": t.used, "columns": t.variables, "left_out": t.excluded}
            for t in analysis.tables
        ],
        "command": provenance.command,
        "seed": options.seed,
        "versions": versions(),
        "model": stored_fit.dump(analysis.predictors),
    }
    return strict(record)


def comparison(result: Comparison) -> dict[str, Any]:
    return strict(
        {
            "format": FORMAT,
            "n": result.problem.n,
            "scatter": result.problem.blocks[0].scatter,
            "group": result.group,
            "pieces": _pieces(result.pieces),
            "ranked_by": "cv_rms" if result.by_piece else "aicc",
            "preference": asdict(result.preference),
            **({"terms": {name: term.to_dict() for name, term in result.terms.items()}} if result.terms else {}),
            "not_valid": result.not_valid,
            "duels": [{"better": d.better.name, "worse": d.worse.name, "p": d.p} for d in result.duels],
            "contenders": [asdict(contender) for contender in result.contenders],
            "tests": [{"inner": inner, "outer": outer, **_test(test)} for inner, outer, test in result.tests],
            "warnings": [warning.to_dict() for warning in result.warnings],
        }
    )
