"""Rival formulas on the same rows, with the same weights."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations, permutations

import numpy as np

from .. import progress, warning_codes
from ..arrays import Array
from ..fitting.descent import descend
from ..fitting.options import Options
from ..fitting.problem import Problem
from ..formulas.lookup import FormulaLike
from ..messages import Diagnostic, listing
from ..observations.gathering import LABORATORY, SOURCE, ReadSummary
from ..uncertainty import cross_validation
from ..uncertainty.estimate import Estimate
from ..uncertainty.estimation import estimate, with_weights
from ..uncertainty.pieces import ENOUGH, Pieces
from ..uncertainty.significance import SIGNIFICANT, Test, f_test
from . import added_term, groups
from .added_term import AddedTerm
from .assembly import Data
from .comparable_problems import comparable_problems
from .diagnostics import identifiability

_AICC_MARGIN = 2


@dataclass(frozen=True, kw_only=True)
class Contender:
    """One row of the ranking: a formula with its refitted, or with its published, constants."""

    formula: str
    kind: str  # refit, or published: no free constants
    constants: int
    rms: float
    weighted_rms: float  # like the two below, of residuals over the common sigmas
    cv_rms: float | None
    group_cv_rms: float | None  # when each laboratory, file or group is predicted from the others
    aicc: float | None

    @property
    def name(self) -> str:
        return f"{self.formula} ({self.kind})"


@dataclass(frozen=True)
class Duel:
    """A paired test of two contenders' cross-validated errors. `better` is the one that ranks higher."""

    better: Contender
    worse: Contender
    p: float


@dataclass(frozen=True)
class Preference:
    """Which formula the data prefer, if any."""

    formula: str | None
    reason: str  # predicts_better; or for none: too_close, may_be_chance, few_pieces, few_rows, no_cross_validation
    p: float | None = None  # of the paired test of the two leading formulas


@dataclass(frozen=True)
class Comparison:
    problem: Problem  # that whose fit gave the weights
    contenders: tuple[Contender, ...]  # the best first: by cv_rms where `by_piece`, and otherwise by AICc
    tests: tuple[tuple[str, str, Test], ...]  # a contender, one that contains it, and their F test
    duels: tuple[Duel, ...]  # in place of the tests where `by_piece`
    preference: Preference
    pieces: Pieces | None
    folds: int
    group: str | None
    not_valid: int  # rows excluded because some formula is not valid there
    tables: tuple[ReadSummary, ...]
    warnings: tuple[Diagnostic, ...]
    fits: Mapping[str, Estimate]  # by the contender's name; all on the same rows, with the response in one unit
    terms: Mapping[str, AddedTerm]  # by the formulas that add a term to a catalogue formula

    @property
    def by_piece(self) -> bool:
        """Whether it rests on cross-validation by test piece, and not on the likelihood of the rows."""
        return self.pieces is not None and self.pieces.count >= ENOUGH


def _contains(big: Estimate, small: Estimate) -> bool:
    """Whether one formula can reproduce the other exactly, at the other's fit and beside it."""
    for theta in (small.theta, small.theta * (1 + 0.01 * np.cos(np.arange(len(small.theta))))):
        target = replace(big.objective, measured=small.model.value(theta))
        if not np.isfinite(target.measured).all():
            return False
        if descend(target, big.theta, ~big.held, patience=200).squares > (1e4 * target.noise) ** 2:
            return False
    return True


def _group(problem: Problem) -> tuple[str | None, Array | None]:
    """The column whose groups are each predicted from the others, and each row's group."""
    by = problem.options.selection.by
    for column in [by] if by else [LABORATORY, SOURCE]:
        labels = problem.labels(column)
        if labels is not None and (by or 1 < len(set(labels)) <= 10):
            return column, np.argmax(list(groups.masks(labels, column).values()), axis=0)
    return None, None


def _entrants(fits: Sequence[Estimate], sigma: Array) -> Iterator[tuple[str, Estimate]]:
    """Each formula refitted and as published, all with the same weights."""
    for fit in fits:
        problem = fit.problem
        published = problem.formulas[0].published
        if problem.free:
            yield "refit", with_weights(problem, sigma, fit.theta)
        # Without its term, such a formula is its rival.
        repeats_a_rival = problem.formulas[0].adds_to in [other.problem.name for other in fits]
        if problem.fully_published and not (repeats_a_rival and problem.free):
            yield "published", with_weights(replace(problem, free=(), values=published), sigma, np.zeros(0))
        elif not problem.free:
            yield "as set", with_weights(problem, sigma, fit.theta)


def _rms(residuals: Array | None) -> float | None:
    return None if residuals is None else float(np.sqrt(np.mean(residuals**2)))


def _contender(kind: str, fit: Estimate, cv_residuals: Array | None, group_codes: Array | None) -> Contender:
    n, k = fit.problem.n, fit.parameters
    return Contender(
        formula=fit.problem.name,
        kind=kind,
        constants=n - fit.dof,
        rms=fit.rms,
        weighted_rms=float(np.sqrt(fit.squares / n)),
        cv_rms=_rms(cv_residuals),
        group_cv_rms=None if group_codes is None else _rms(cross_validation.fold_residuals(fit, group_codes)),
        aicc=fit.deviance + 2 * k + 2 * k * (k + 1) / (n - k - 1) if n > k + 1 else None,
    )


def _nested_tests(entrants: Mapping[Contender, Estimate]) -> Iterator[tuple[str, str, Test]]:
    for (inner, small), (outer, big) in permutations(entrants.items(), 2):
        extra, df = small.squares - big.squares, small.dof - big.dof
        test = f_test(extra, df, big.dispersion, big.scale_dof, big.objective.floor)
        if test and not big.problem.blocks[0].data.systematic and _contains(big, small):
            yield inner.name, outer.name, test


def front_runners(ranked: Sequence[Contender]) -> tuple[Contender, Contender] | None:
    """The first contender, and the first of another formula."""
    return next(((ranked[0], rival) for rival in ranked if rival.formula != ranked[0].formula), None)


def _duels(
    ranked: Sequence[Contender], cv_residuals: Mapping[Contender, Array | None], pieces: Pieces
) -> Iterator[Duel]:
    """The leading formulas; the same as published; and each refit that beats its own published constants."""
    pairs = [front_runners(ranked), front_runners([c for c in ranked if c.kind != "refit"])]
    for higher, lower in combinations(ranked, 2):
        if higher.formula == lower.formula and higher.kind == "refit":
            pairs.append((higher, lower))
    for better, worse in dict.fromkeys(filter(None, pairs)):
        ours, theirs = cv_residuals[better], cv_residuals[worse]
        if ours is None or theirs is None:
            continue
        p = cross_validation.paired_p(pieces, theirs, ours)
        # Either of two formulas could have led, so their test is two-sided. A refit's is that of `fit`.
        yield Duel(better, worse, p if better.formula == worse.formula else min(2 * p, 1.0))


def _preference(
    ranked: Sequence[Contender], cv_residuals: Mapping[Contender, Array | None], pieces: Pieces | None
) -> Preference:
    """AICc alone would often prefer one of two equally good formulas, so the paired test must agree with it."""
    leaders = front_runners(ranked)
    assert leaders
    best, rival = leaders
    ours, theirs = cv_residuals[best], cv_residuals[rival]
    if pieces and pieces.geometries < ENOUGH:
        return Preference(None, "few_pieces")
    if not pieces and (best.aicc is None or rival.aicc is None):
        return Preference(None, "few_rows")
    if ours is None or theirs is None:
        return Preference(None, "no_cross_validation")
    one_sided = cross_validation.paired_p(pieces, theirs, ours) if pieces else cross_validation.rows_p(theirs, ours)
    p = min(2 * one_sided, 1.0)
    if not pieces and (rival.aicc or 0) - (best.aicc or 0) < _AICC_MARGIN:
        return Preference(None, "too_close", p)
    return Preference(best.formula, "predicts_better", p) if p < SIGNIFICANT else Preference(None, "may_be_chance", p)


def _warnings(fits: Sequence[Estimate], pieces: Pieces | None) -> Iterator[Diagnostic]:
    for fit in fits:
        yield from (Diagnostic(f.code, f"{fit.problem.name}: {f.text}") for f in identifiability.diagnose(fit))
    problems = [fit.problem for fit in fits]
    tuned = [p.name for p in problems if p.constants and p.fully_published and p.blocks[0].data.bundled]
    if tuned:
        message = f"The published constants of {listing(tuned)} may be tuned on these rows, which flatters them."
        message += " Compare on other measurements too."
        yield Diagnostic("tuned_on_data", message)
    if pieces and pieces.geometries < ENOUGH:
        these = "this test piece" if pieces.count == 1 else "these test pieces"
        yield Diagnostic(
            "few_pieces",
            f"The ranking describes {these} only, and flatters a refit: readings of one piece err together. "
            "Test three different pieces at the least, and better eight.",
        )


def compare(specs: Sequence[FormulaLike], data: Data, options: Options) -> Comparison:
    """Ranks the formulas. All take the weights of the one that fits best, so that their residuals compare."""
    rivals = comparable_problems(specs, data, options)
    fits = [estimate(problem) for problem in rivals.problems]
    reference = min(fits, key=lambda fit: fit.deviance)
    problem, pieces = reference.problem, reference.pieces
    clusters = pieces if pieces and pieces.count >= ENOUGH else None
    folds = cross_validation.folds(problem, clusters)
    group, group_codes = _group(problem)
    entrants: dict[Contender, Estimate] = {}
    cv_residuals: dict[Contender, Array | None] = {}
    for kind, fit in progress.track(list(_entrants(fits, reference.objective.sigma)), "Comparing"):
        residuals = cross_validation.fold_residuals(fit, folds)
        contender = _contender(kind, fit, residuals, group_codes)
        entrants[contender], cv_residuals[contender] = fit, residuals

    def score(contender: Contender) -> float:
        value = contender.cv_rms if clusters else contender.aicc
        return np.inf if value is None else value

    ranked = sorted(entrants, key=score)
    return Comparison(
        problem=problem,
        contenders=tuple(ranked),
        tests=() if clusters else tuple(_nested_tests(entrants)),
        duels=tuple(_duels(ranked, cv_residuals, clusters)) if clusters else (),
        terms={fit.problem.name: term for fit in fits if (term := added_term.judge(fit))},
        preference=_preference(ranked, cv_residuals, pieces),
        pieces=pieces,
        folds=int(folds.max()) + 1,
        group=group,
        not_valid=rivals.not_valid,
        tables=rivals.tables,
        warnings=warning_codes.ranked([*rivals.warnings, *_warnings(fits, pieces)]),
        fits={contender.name: entrants[contender] for contender in ranked},
    )
