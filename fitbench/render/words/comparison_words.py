"""A comparison of formulas in sentences and a table."""

import math
from collections.abc import Iterator

from ...inference.comparison import Comparison, Contender, Duel, front_runners
from ...messages import count
from ...uncertainty import assumptions
from ...uncertainty.significance import SIGNIFICANT
from ..printing import Block
from . import fit_words, text
from .blocks import Grid


def screen(comparison: Comparison) -> Iterator[Block]:
    yield from (contenders(comparison), "", preference(comparison))
    yield from notes(comparison)


def contenders(comparison: Comparison) -> Grid:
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

    missed = "on pieces left out" if comparison.by_piece else "cross-validated"
    header = ["contender", "free", "rms", "weighted", missed, f"by {comparison.group}", "ΔAICc"]
    return Grid(header, [row(c) for c in comparison.contenders], "lrrrrrr").trimmed()


def preference(comparison: Comparison) -> str:
    """The finding: which formula leads, and how firmly."""
    leaders = front_runners(comparison.contenders)
    assert leaders is not None
    best, rival = leaders
    if comparison.by_piece:
        duel = next((duel for duel in comparison.duels if (duel.better, duel.worse) == leaders), None)
        if not duel:
            return f"The data do not decide: without one of the test pieces, {rival.formula} cannot be refitted."
        if duel.p < SIGNIFICANT:
            return f"The data prefer {best.formula}: {_duel(duel)}."
        return f"The data do not decide: {_duel(duel)}."
    if best.aicc is None or rival.aicc is None:
        return "There are too few rows to rank these formulas by AICc."
    if comparison.pieces:
        pieces = count(comparison.pieces.count, "test piece")
        return f"Here {best.name} ranks first, but {pieces} cannot show which formula predicts other pieces better."
    margin = rival.aicc - best.aicc
    if margin < 2:
        return f"The data do not decide: {best.formula} leads by only {margin:.1f} in AICc."
    return f"The data {'clearly prefer' if margin > 10 else 'lean to'} {best.formula}, by {margin:.1f} in AICc."


def _duel(duel: Duel) -> str:
    better, worse = text.figure(duel.better.cv_rms), text.figure(duel.worse.cv_rms)
    figures = f"rms {better} against {worse} on pieces left out, {text.p_value(duel.p)}"
    if duel.p < SIGNIFICANT:
        return f"{duel.better.name} predicts the test pieces better than {duel.worse.name} ({figures})"
    return f"the lead of {duel.better.name} over {duel.worse.name} may be chance ({figures})"


def notes(comparison: Comparison) -> list[str]:
    """What else was found, and then how."""
    leaders = front_runners(comparison.contenders)
    found = [f"Also, {_duel(duel)}." for duel in comparison.duels if (duel.better, duel.worse) != leaders]
    if not comparison.by_piece:
        found += _as_published(comparison)
    return [*found, *_nested(comparison), _method(comparison)]


def _nested(comparison: Comparison) -> Iterator[str]:
    """Really better means, as in `fit`, that it also predicts better."""
    missed = {c.name: math.inf if c.cv_rms is None else c.cv_rms for c in comparison.contenders}
    for inner, outer, test in comparison.tests:
        rest = f"than {inner}, which it contains ({fit_words.test(test)})"
        if not test.significant:
            yield f"{outer} is not significantly better {rest}."
        elif comparison.pieces:
            yield f"{outer} fits these readings closer {rest}."
        elif missed[outer] < missed[inner]:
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
    rows = f"{problem.n:,} common rows"
    if pieces:
        rows += f" of {count(pieces.count, 'test piece')}"
    if comparison.not_valid:
        rows += f" ({comparison.not_valid:,} more are left out, where a formula is not valid)"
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
    if comparison.by_piece:
        return f"{sentence}. It sets the ranking, and p is that of a paired t test over the pieces."
    return f"{sentence}."
