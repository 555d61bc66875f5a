"""Test pieces: their residuals, and where one or two stand among a paper's own."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from ...arrays import Array
from ...inference.analysis import Analysis
from ...inference.rank_among_paper import Standing
from ...observations.gathering import LABORATORY, SOURCE
from ...uncertainty.pieces import PIECE, Pieces
from ..words import piece_words
from . import style
from .plot import SMALL, WIDE, Plot
from .residual_plots import Residuals, against, by_group, jitter, side_by_side

_NAMED = 40  # more pieces than these are numbered


def _names(pieces: Pieces, residuals: Residuals, codes: Array) -> list[str]:
    """Such as 'φ 1, δ 45°': each piece's sizes and labels, without those that all have in common."""
    formula, shown = residuals.formula, residuals.layout.shown
    rows = residuals.rows[np.unique(codes, return_index=True)[1]]  # the first of each piece
    columns = []
    for name in pieces.by:
        if name in shown.values and name in formula.variables and name != formula.by:
            means = np.bincount(codes, shown.values[name][residuals.rows]) / np.bincount(codes)
            degrees = "°" if formula.variables[name].unit == "deg" else ""
            columns.append([f"{style.symbol(formula, name)} {mean:.3g}{degrees}" for mean in means])
        else:
            prefix = f"{name} " if name in shown.labels and name not in (LABORATORY, SOURCE) else ""
            labels = shown.labels.get(name, shown.labels[PIECE])[rows]
            columns.append([style.shortened(prefix + label) if label else "" for label in labels])
    varying = [column for column in columns if len(set(column)) > 1] or columns
    return [", ".join(filter(None, parts)) for parts in zip(*varying, strict=True)]


def _draw(residuals: Residuals, kind: str, codes: Array, titles: Sequence[str], axes: Axes) -> None:
    if len(titles) <= _NAMED:
        by_group(residuals, kind, codes, titles, axes)
        return
    style.scale(axes, "x", codes + 1.0, log=False, whole=True)
    against(residuals, kind, codes + 1 + jitter(codes), "test piece, in the order of the file", axes)
    means = np.bincount(codes, residuals.scaled(kind)) / np.bincount(codes)
    axes.plot(np.arange(len(means)) + 1, means, "_", color=style.INK, markersize=3)


def plot(pieces: Pieces | None, formulas: Sequence[Residuals]) -> Plot | None:
    shown = formulas[0].layout.shown
    if not pieces or pieces.count < 2:
        return None
    drawings, lines = [], []
    for residuals in formulas:
        codes = np.unique(pieces.codes[shown.mask][residuals.rows], return_inverse=True)[1]
        titles = _names(pieces, residuals, codes)
        drawings += [partial(_draw, residuals, kind, codes, titles) for kind in residuals.predictions]
        lines.append(len(titles) if len(titles) <= _NAMED else 0)
    caption = (
        "Residuals by test piece; the black stroke is a piece’s mean. Where whole pieces lie to one side, more "
        "readings of them add little: only more pieces do."
    )
    height = style.height_for(max(lines))
    if not all(lines):  # some panel numbers its pieces along x
        height = max(SMALL[1], height)
    return replace(side_by_side("pieces", caption, formulas, drawings, (WIDE, height)), columns=2, rigid=True)


def _among(standing: Standing, titles: Sequence[str], label: str, axes: Axes) -> None:
    paper, yours = standing.paper, np.array(list(standing.own.values()))
    style.down_the_side(axes, [f"the paper’s {len(paper)} pieces", *titles])
    style.dots(axes, paper, 0.25 * np.cos(2.4 * np.arange(len(paper))), style.FAINT)  # spread out, to be counted
    axes.vlines(yours, -0.5, np.arange(len(yours)) + 1, color=style.INK, linewidth=0.6)
    axes.plot(yours, np.arange(len(yours)) + 1, "D", color=style.INK, markersize=5)
    style.scale(axes, "x", np.r_[0, paper, yours], log=False)
    axes.set_xlabel(label)


def standing(analysis: Analysis) -> Plot | None:
    if not (ranking := analysis.standing):
        return None
    formula, labels = analysis.problem.formulas[0], {piece.name: piece_words.label(piece) for piece in analysis.tested}
    unit = formula.variables[formula.response].unit if formula.scatter == "constant" else "1"
    label = style.with_unit("rms residual" if formula.scatter == "constant" else "weighted rms residual", unit)
    titles = [style.shortened(labels.get(name, name)) for name in ranking.own] if len(ranking.own) > 1 else ["yours"]
    caption = (
        "How far each test piece is from the published formula. If yours lies among the paper’s own pieces, it is "
        "an ordinary piece and no evidence against the formula."
    )
    size = ((1.5 if len(titles) > 1 else 1) * WIDE, style.height_for(2 * len(titles) + 1))
    return Plot("standing", caption, [partial(_among, ranking, titles, label)], size=size, columns=1, rigid=True)
