"""Test pieces: their residuals, and where one or two stand among a paper's own."""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import PurePath

import numpy as np
from matplotlib.axes import Axes

from ...arrays import Array
from ...inference.standing import Standing
from ...uncertainty.pieces import Pieces
from . import style
from .plot import SMALL, WIDE, Plot
from .residual_plots import Residuals, against, by_group, jitter, side_by_side

_NAMED = 40  # more pieces than these are numbered


def _names(residuals: Residuals, codes: Array, given: Sequence[str]) -> list[str]:
    """'phi 1, delta 45, rho 0' as 'φ 1, δ 45°': each piece's own sizes, without what all have in common."""
    formula, values = residuals.formula, residuals.layout.shown.values

    def spelled(code: int, part: str) -> str:
        found = re.fullmatch(r"(\w+) [-+.\de]+", part)
        if not found or found[1] not in formula.variables or found[1] not in values or found[1] == formula.by:
            return style.shortened(PurePath(part).stem, 14) if part in files else style.shortened(part, 24)
        size = np.median(values[found[1]][residuals.rows][codes == code])
        return f"{style.symbol(formula, found[1])} {size:.3g}{'°' if formula.variables[found[1]].unit == 'deg' else ''}"

    files = {table.name for block in residuals.layout.shown.problem.blocks for table in block.data.tables}
    parts = [name.split(", ") for name in given]
    common = set.intersection(*map(set, parts)) if len(given) > 1 else set()
    names = [", ".join(spelled(i, part) for part in own if part not in common) for i, own in enumerate(parts)]
    return [style.shortened(name, 40) if len(name) > 48 else name for name in names]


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
        present, codes = np.unique(pieces.codes[shown.mask][residuals.rows], return_inverse=True)
        titles = _names(residuals, codes, [pieces.names[code] for code in present])
        drawings += [partial(_draw, residuals, kind, codes, titles) for kind in residuals.predictions]
        lines.append(len(titles) if len(titles) <= _NAMED else 0)
    caption = (
        "Residuals by test piece; the black stroke is a piece’s mean. Where whole pieces lie to one side, more "
        "readings of them add little: only more pieces do."
    )
    size = (WIDE, style.height_for(max(lines)) if all(lines) else max(SMALL[1], style.height_for(max(lines))))
    return replace(side_by_side("pieces", caption, formulas, drawings, size), columns=2)


def _among(standing: Standing, titles: Sequence[str], label: str, axes: Axes) -> None:
    paper, own = standing.paper, np.array(list(standing.own.values()))
    style.down_the_side(axes, [f"the paper’s {len(paper)} pieces", *titles])
    style.dots(axes, paper, 0.25 * np.cos(2.4 * np.arange(len(paper))), style.FAINT)  # spread out, to be counted
    axes.vlines(own, -0.5, np.arange(len(own)) + 1, color=style.INK, linewidth=0.6)
    axes.plot(own, np.arange(len(own)) + 1, "D", color=style.INK, markersize=5)
    style.scale(axes, "x", np.r_[0, paper, own], log=False)
    axes.set_xlabel(label)


def standing(pieces: Pieces | None, residuals: Residuals, found: Standing | None) -> Plot | None:
    shown = residuals.layout.shown
    if not found or not pieces:
        return None
    formula = residuals.formula
    unit = formula.variables[formula.response].unit if formula.scatter == "constant" else "1"
    label = style.with_unit("rms residual" if formula.scatter == "constant" else "weighted rms residual", unit)
    titles = [f"yours: {name}" for name in _names(residuals, pieces.codes[shown.mask], pieces.names)]
    caption = (
        "How far each test piece is from the published formula. If yours lies among the paper’s own pieces, it is "
        "an ordinary piece and no evidence against the formula."
    )
    size = (1.3 * WIDE, style.height_for(2 * len(titles) + 1))
    return Plot("standing", caption, [partial(_among, found, titles, label)], size=size, columns=1)
