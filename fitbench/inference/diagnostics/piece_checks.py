"""Checks of each piece's readings against its own curve, under that piece's weights.

Where a result is about pieces, these take the place of the refit's checks for outliers and for a trend with the flow.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ...messages import Diagnostic
from ...uncertainty.significance import quantile
from ..piece_results import TestedPiece, lead
from .influence import Influence
from .patterns import ALARM


def checked_alone(tested: Sequence[TestedPiece]) -> tuple[TestedPiece, ...]:
    """The fittings that have curves, if the result is about them: there are few, or each has a constant of its own."""
    if not (lead(tested) or all(piece.constant for piece in tested)):
        return ()
    return tuple(piece for piece in tested if piece.curve and (piece.formula.reference or piece.formula.legs))


def with_own_outliers(rows: Influence, tested: Sequence[TestedPiece]) -> Influence:
    """Rows below a plateau are no outliers: they are off it for a known reason, and do not count."""
    if not tested:
        return rows
    studentised, outlier = rows.studentised.copy(), rows.outlier.copy()
    alarm, least_dof = ALARM / len(outlier), np.inf  # Bonferroni's, for the largest of n
    for piece in tested:
        if piece.fit:
            studentised[piece.rows], outlier[piece.rows] = np.nan, False
            used = piece.rows[piece.fit.used]
            studentised[used], p = piece.fit.regression.outlier_tests()
            outlier[used] = p < alarm
            least_dof = min(least_dof, piece.fit.regression.dof)
    threshold = float(quantile(1 - alarm, max(least_dof - 1, 1)))
    return replace(rows, studentised=studentised, outlier=outlier, threshold=threshold)


def diagnose(tested: Sequence[TestedPiece]) -> Iterator[Diagnostic]:
    """A plateau that was reached is part of the finding, and no warning."""
    drifting = [piece for piece in tested if piece.fit and piece.fit.drifts]
    if not drifting:
        return
    piece = drifting[0]
    assert piece.reynolds
    subject = piece.value.name if piece.value else piece.formula.response
    if len(drifting) < len(tested) and piece.name and len({each.name for each in tested}) > 1:
        subject += f" ({piece.name})"
    if all(each.reverse for each in drifting):
        subject += " in reverse"
    highest = float(f"{piece.reynolds.high:.3g}")
    yield Diagnostic(
        "trend",
        f"{subject} reaches no plateau: it still changes with the flow at Re = {highest:,.0f}, and holds for that Re "
        "only. A gauge's zero error can look like such a Reynolds effect, so check the zeros, and test larger flows.",
    )
