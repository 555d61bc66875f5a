"""A piece's loss coefficient against the Reynolds number: its readings, its plateau, and the published band."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from ...arrays import Array
from ...inference.analysis import Analysis
from ...inference.piece_results import TestedPiece
from ...observations.records import REYNOLDS, SOURCE, Observations
from ..words import piece_words, text
from . import style
from .plot import Entry, Plot, Points, Row, sentences

_MOST_PANELS, _MOST_DOTS = 6, 600
_BAND, _INTERVAL = 0.13, 0.25  # opacities


def plot(analysis: Analysis) -> Plot | None:
    """A panel for each piece and direction. None unless each has one value, with its error and its Re."""
    analysis = analysis.with_series_apart()
    pieces = analysis.tested
    if not analysis.pieces_lead or len(pieces) > _MOST_PANELS:
        return None
    if not all(piece.value and piece.value.uncertainty and piece.curve and piece.curve.reynolds for piece in pieces):
        return None
    level, whose = text.percent(analysis.problem.options.level), piece_words.author(pieces[0].formula)
    key = [Entry("reading", style.BLUE, "o")]
    caption = ["Error bars are one standard deviation of a reading, which sets its weight."]
    if any(piece.fit and not piece.fit.used.all() for piece in pieces):
        key.append(Entry("off the plateau", style.BLUE, "o", hollow=True))
        caption.append("Hollow readings are not used: they show a Reynolds effect, or a gauge's zero error.")
    key.append(Entry(f"your value, with its {level} interval", style.BLUE, line="-"))
    if any(piece.published is not None for piece in pieces):
        key.append(Entry(f"{whose} value".removeprefix("the "), style.RED, line="--"))
    if any(piece.usual_error is not None for piece in pieces):
        key.append(Entry("its usual error", style.RED, opacity=_BAND))
    if any(len(piece.rows) > _MOST_DOTS for piece in pieces):
        caption.append(f"A panel shows at most {_MOST_DOTS} readings, spread over the table.")
    files = text.file_names({table.name for table in analysis.tables})
    titles = [text.without_folders(piece_words.distinction(analysis, piece), files) for piece in pieces]
    return Plot(
        "data",
        sentences(*caption),
        [partial(_draw, piece, title) for piece, title in zip(pieces, titles, strict=True)],
        key,
        size=(4.6, 2.9) if len(pieces) == 1 else (2.75, 2.4),
        columns=2 if len(pieces) == 4 else min(len(pieces), 3),
        points=partial(_all_points, pieces),
    )


def _shown(data: Observations) -> Array:
    return np.unique(np.linspace(0, len(data) - 1, _MOST_DOTS).astype(int)) if len(data) else np.zeros(0, int)


def _coefficients(piece: TestedPiece, data: Observations) -> tuple[Array, Array]:
    """The piece's coefficient by each row alone, and the response for each unit of it."""
    assert piece.curve
    measured = data.values[piece.formula.response]
    if not piece.constant:
        return measured, np.ones(len(data))
    with np.errstate(all="ignore"):
        base, (per_unit,) = piece.curve.terms(data.values, len(data))
        return piece.curve.constants[piece.constant] + (measured - base) / per_unit, np.abs(per_unit)


def _draw(piece: TestedPiece, title: str, axes: Axes) -> None:
    own, span, rows = piece.value, piece.reynolds, _shown(piece.data)
    assert own and own.low is not None and own.high is not None and span and piece.fit
    values, per_unit = _coefficients(piece, piece.data)
    x, y, used = piece.data.extras[REYNOLDS][rows], values[rows], piece.fit.used[rows]
    sigma = (piece.fit.sigma / per_unit)[rows]
    heights = [*(y + sigma), *(y - sigma), own.low, own.high]
    if own.published is not None:
        axes.axhline(own.published, color=style.RED, linestyle="--")
        heights.append(own.published)
        if piece.usual_error is not None:
            low, high = own.published + np.array([-1, 1]) * piece.usual_error.mean()
            axes.axhspan(low, high, color=style.RED, alpha=_BAND, linewidth=0)
            heights += [low, high]
    ends = [span.low / 1.03, span.high * 1.03]
    axes.fill_between(ends, own.low, own.high, color=style.BLUE, alpha=_INTERVAL, linewidth=0)
    axes.plot(ends, [own.value] * 2, color=style.BLUE)
    if len(rows) <= style.FEW_DOTS:
        axes.vlines(x, y - sigma, y + sigma, color=style.BLUE, linewidth=0.8)
    for chosen, face in ((used, style.BLUE), (~used, "white")):
        axes.plot(x[chosen], y[chosen], "o", color=style.BLUE, markerfacecolor=face, markersize=style.dot_size(len(x)))
    style.scale(axes, "x", np.r_[x, ends], log=x.max() > 3 * x.min())
    style.scale(axes, "y", np.array(heights), log=False)
    ticks = np.asarray(axes.get_xticks())
    if ticks.size and ticks.min() >= 1e4:
        style.mark(axes, "x", ticks, [f"{tick / 1e5:g}" for tick in ticks])
        axes.set_xlabel("Reynolds number Re [10⁵]")
    else:
        axes.set_xlabel(style.with_unit("Reynolds number Re", "1"))
    named = own.name in piece.formula.variables
    axes.set_ylabel(style.label(piece.formula, own.name) if named else style.with_unit(own.name, "1"))
    if title:
        style.title(axes, style.shortened(title))


def _all_points(pieces: Sequence[TestedPiece]) -> list[Points]:
    """Those of each panel, with the excluded rows of that piece among them."""
    return [_points(piece) for piece in pieces]


def _points(piece: TestedPiece) -> Points:
    assert piece.value
    parts = [(piece.data, "")]
    parts += [(data.take(_belonging(piece, data)), "excluded") for data in piece.data.excluded]
    x, y, described = [], [], []
    for data, kind in parts:
        values = _coefficients(piece, data)[0] if len(data) else np.zeros(0)
        for row in _shown(data):
            x.append(data.extras[REYNOLDS][row])
            y.append(values[row])
            said = [f"Re {x[-1]:,.0f}", f"{piece.value.name} {y[-1]:.5g}"]
            said += [
                f"{name} {text.with_unit(f'{readings[row]:.5g}', piece.formula.variables[name].unit)}"
                for name, readings in data.readings.items()
                if name not in piece.sizes
            ]
            series = data.series(row)
            described.append(Row(data.labels[SOURCE][row], data.lines[row], series, kind, data.place(row), said))
    return Points(np.array(x), np.array(y), described)


def _belonging(piece: TestedPiece, excluded: Observations) -> Array:
    """Which of some excluded rows are of this piece and direction, and can be drawn."""
    assert piece.curve
    size = len(excluded)
    if REYNOLDS not in excluded.extras:
        return np.zeros(size, bool)
    reverse = np.zeros(size, bool) if excluded.reverse is None else excluded.reverse
    rows = (reverse == piece.reverse) & (excluded.extras[REYNOLDS] > 0)
    rows &= np.isfinite(excluded.values[piece.formula.response])
    if not piece.constant:
        return rows & piece.curve.matches(excluded.values, size)
    for name, label in piece.piece.items():
        if name in excluded.labels:
            rows &= excluded.labels[name] == label
    return rows
