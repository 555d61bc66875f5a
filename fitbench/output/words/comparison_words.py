"""A comparison of formulas in sentences and a table."""

import math
from collections.abc import Iterator

from ... import warning_codes
from ...inference.comparison import Comparison, Contender, Duel, front_runners
from ...messages import count
from ...uncertainty import assumptions
from ...uncertainty.significance import SIGNIFICANT
from ..sections import Document, Figure, Finding, Heading, Note, Section, Table
from . import advice, text
from .blocks import TextTable


def document(comparison: Comparison) -> Document:
    sections: list[Section] = [
        Finding([*_terms(comparison), preference(comparison), *_runners_up(comparison)]),
        Figure("data", brief=True),
        Table(contenders(comparison), brief=True),
        Heading("Tests"),
        Note([*_nested(comparison), _method(comparison)]),
        Heading("Residuals"),
        Figure("residuals"),
    ]
    bearing = warning_codes.bearing(comparison.warnings, on_constants=True)
    return Document(
        title="Which formula do the data prefer?",
        subtitle=f"{count(comparison.problem.n, 'row')}, the same for every formula.",
        sections=sections,
        warnings=bearing,
        other_warnings=[warning for warning in comparison.warnings if warning not in bearing],
    )


def contenders(comparison: Comparison) -> TextTable:
    """AICc counts every row as independent evidence, so it is shown only where there are no test pieces."""
    best = comparison.contenders[0].aicc
    weighted = comparison.problem.blocks[0].scatter != "constant"

    def row(c: Contender) -> list[str]:
        gap = "–" if c.aicc is None or best is None else f"{c.aicc - best:.1f}"
        return [
            c.name,
            str(c.constants),
            text.figure(c.rms),
            text.figure(c.weighted_rms) if weighted else "",
            text.figure(c.cv_rms),
            text.figure(c.group_cv_rms) if comparison.group else "",
            "" if comparison.pieces else gap,
        ]

    cv_rms = "cross-validated by piece" if comparison.by_piece else "cross-validated"
    header = ["contender", "free", "rms", "weighted", cv_rms, f"by {comparison.group}", "ΔAICc"]
    return TextTable(header, [row(c) for c in comparison.contenders], "lrrrrrr").trimmed()


def preference(comparison: Comparison) -> str:
    """The finding: which formula leads, and how firmly."""
    leaders = front_runners(comparison.contenders)
    assert leaders is not None
    best, rival = leaders
    outcome, undecided = comparison.preference, "The data do not decide"
    if outcome.reason == "few_pieces":
        pieces = count(comparison.pieces.count if comparison.pieces else 0, "test piece")
        pieces += " of nearly one geometry" if comparison.by_piece else ""
        return f"Here {best.name} ranks first, but {pieces} cannot show which formula predicts other pieces better."
    if outcome.reason == "few_rows":
        return "There are too few rows to rank these formulas."
    unit = "piece" if comparison.by_piece else "row"
    if outcome.p is None:
        return f"{undecided}: without one of the {unit}s, {best.formula} or {rival.formula} cannot be refitted."
    if outcome.reason == "too_close":
        return f"{undecided}: {best.formula} and {rival.formula} fit about equally well."
    duel = _duel(Duel(best, rival, outcome.p), unit)
    return f"The data prefer {outcome.formula}: {duel}." if outcome.formula else f"{undecided}: {duel}."


def _terms(comparison: Comparison) -> list[str]:
    several = len(comparison.terms) > 1
    return [f"{name + ': ' if several else ''}{advice.term_finding(term)}" for name, term in comparison.terms.items()]


def _duel(duel: Duel, unit: str = "piece") -> str:
    better, worse = text.figure(duel.better.cv_rms), text.figure(duel.worse.cv_rms)
    figures = f"when each {unit} is predicted from the others, {duel.better.name} is off by {better} (rms)"
    figures += f" and {duel.worse.name} by {worse}"
    return figures if duel.p < SIGNIFICANT else f"{figures}, a difference that may be chance"


def notes(comparison: Comparison) -> list[str]:
    """What else was found, and then how."""
    return [*_runners_up(comparison), *_nested(comparison), _method(comparison)]


def _runners_up(comparison: Comparison) -> list[str]:
    leaders = front_runners(comparison.contenders)
    sentences = [f"Also, {_duel(duel)}." for duel in comparison.duels if (duel.better, duel.worse) != leaders]
    if not comparison.by_piece:
        sentences += _as_published(comparison)
    return sentences


def _nested(comparison: Comparison) -> Iterator[str]:
    """Really better means, as in `fit`, that it also predicts better."""
    cv_rms = {c.name: math.inf if c.cv_rms is None else c.cv_rms for c in comparison.contenders}
    for inner, outer, test in comparison.tests:
        rest = f"than {inner}, which it contains ({advice.test(test)})"
        if not test.significant:
            yield f"{outer} is not significantly better {rest}."
        elif comparison.pieces:
            yield f"{outer} fits these readings closer {rest}."
        elif cv_rms[outer] < cv_rms[inner]:
            yield f"{outer} is really better {rest}."
        else:
            yield f"{outer} fits closer {rest}, but does not predict better."


def _as_published(comparison: Comparison) -> Iterator[str]:
    """Those who take a formula from a book want to know this, whichever refit leads."""
    pair = front_runners([c for c in comparison.contenders if c.kind == "published"])
    if pair and comparison.contenders[0] not in pair:
        best, rival = pair
        kind = "rms" if comparison.problem.blocks[0].scatter == "constant" else "weighted rms"
        figures = f"{kind} {text.figure(best.weighted_rms)} against {text.figure(rival.weighted_rms)}"
        yield f"As published, {best.formula} lies nearer these readings than {rival.formula} ({figures})."


def _method(comparison: Comparison) -> str:
    problem, pieces = comparison.problem, comparison.pieces
    rows = count(problem.n, "common row")
    if pieces:
        rows += f" of {count(pieces.count, 'test piece')}"
    if comparison.not_valid:
        rows += f" ({comparison.not_valid:,} more are excluded, where a formula is not valid)"
    unit, units = ("piece", pieces.count) if pieces and comparison.by_piece else ("row", problem.n)
    fold = f"one {unit}" if comparison.folds == units else f"one of {comparison.folds} folds of {unit}s"
    if comparison.group:
        fold += f" or one {comparison.group}"
    sentence = (
        f"{rows}, {assumptions.scatter_words(problem)}, the same weights for all. "
        f"Cross-validation gives the weighted rms, leaving out {fold} at a time"
    )
    if any(c.cv_rms is None or (comparison.group and c.group_cv_rms is None) for c in comparison.contenders):
        sentence += "; – means that the rest cannot determine the constants"
    sentence += ". It sets the ranking." if comparison.by_piece else ". AICc sets the ranking."
    if (p := comparison.preference.p) is not None:
        sentence += f" A paired t test of the two leading formulas over the {unit}s gives {text.p_value(p)}."
    return sentence
