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
from . import look
from .plot import SMALL, WIDE, Plot
from .residual_plots import Errors, against, by_group, side_by_side, spread

_NAMED = 40  # more pieces than these are numbered


def _names(errors: Errors, codes: Array, given: Sequence[str]) -> list[str]:
    """'phi 1, delta 45, rho 0' as 'φ 1, δ 45°': each piece's own sizes, without what all have in common."""
    formula, values = errors.formula, errors.layout.shown.values

    def spelled(code: int, part: str) -> str:
        found = re.fullmatch(r"(\w+) [-+.\de]+", part)
        if not found or found[1] not in formula.variables or found[1] not in values or found[1] == formula.by:
            return look.shortened(PurePath(part).stem, 14) if part in files else look.shortened(part, 24)
        size = np.median(values[found[1]][errors.rows][codes == code])
        return f"{look.symbol(formula, found[1])} {size:.3g}{'°' if formula.variables[found[1]].unit == 'deg' else ''}"

    files = {table.name for block in errors.layout.shown.problem.blocks for table in block.data.tables}
    parts = [name.split(", ") for name in given]
    common = set.intersection(*map(set, parts)) if len(given) > 1 else set()
    names = [", ".join(spelled(i, part) for part in own if part not in common) for i, own in enumerate(parts)]
    return [look.shortened(name, 40) if len(name) > 48 else name for name in names]


def _draw(errors: Errors, kind: str, codes: Array, titles: Sequence[str], axes: Axes) -> None:
    if len(titles) <= _NAMED:
        by_group(errors, kind, codes, titles, axes)
        return
    look.scale(axes, "x", codes + 1.0, log=False, whole=True)
    against(errors, kind, codes + 1 + spread(codes), "test piece, in the order of the file", axes)
    means = np.bincount(codes, errors.residuals(kind)) / np.bincount(codes)
    axes.plot(np.arange(len(means)) + 1, means, "_", color=look.INK, markersize=3)


def plot(own: Sequence[Errors]) -> Plot | None:
    shown = own[0].layout.shown
    pieces = shown.fit.pieces
    if not pieces or pieces.count < 2:
        return None
    drawings, lines = [], []
    for errors in own:
        present, codes = np.unique(pieces.codes[shown.mask][errors.rows], return_inverse=True)
        titles = _names(errors, codes, [pieces.names[code] for code in present])
        drawings += [partial(_draw, errors, kind, codes, titles) for kind in errors.predictions]
        lines.append(len(titles) if len(titles) <= _NAMED else 0)
    caption = (
        "Residuals by test piece; the black stroke is a piece’s mean. Where whole pieces lie to one side, more "
        "readings of them add little: only more pieces do."
    )
    size = (WIDE, look.height_for(max(lines)) if all(lines) else max(SMALL[1], look.height_for(max(lines))))
    return replace(side_by_side("pieces", caption, own, drawings, size), columns=2)


def _among(standing: Standing, titles: Sequence[str], label: str, axes: Axes) -> None:
    paper, own = standing.paper, np.array(list(standing.own.values()))
    look.down_the_side(axes, [f"the paper’s {len(paper)} pieces", *titles])
    look.dots(axes, paper, 0.25 * np.cos(2.4 * np.arange(len(paper))), look.FAINT)  # spread out, to be counted
    axes.vlines(own, -0.5, np.arange(len(own)) + 1, color=look.INK, linewidth=0.6)
    axes.plot(own, np.arange(len(own)) + 1, "D", color=look.INK, markersize=5)
    look.scale(axes, "x", np.r_[0, paper, own], log=False)
    axes.set_xlabel(label)


def standing(errors: Errors, found: Standing | None) -> Plot | None:
    shown = errors.layout.shown
    if not found or not (pieces := shown.fit.pieces):
        return None
    formula = errors.formula
    unit = formula.variables[formula.response].unit if formula.scatter == "constant" else "1"
    label = look.with_unit("rms miss" if formula.scatter == "constant" else "weighted rms miss", unit)
    titles = [f"yours: {name}" for name in _names(errors, pieces.codes[shown.mask], pieces.names)]
    caption = (
        "By how much the published formula misses each test piece. One that lies among the paper’s own is an "
        "ordinary piece, and no evidence against the formula."
    )
    size = (1.3 * WIDE, look.height_for(2 * len(titles) + 1))
    return Plot("standing", caption, [partial(_among, found, titles, label)], size=size, columns=1)
