"""Which figures a fit gets, as small panels for a page and as whole sheets for a manuscript."""

import io
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from xml.etree import ElementTree

import matplotlib
import matplotlib.style
import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from ...inference.analysis import Analysis
from ...inference.comparison import Comparison
from ...uncertainty.estimate import quantile
from ..words import text
from . import axes as look
from . import constant_plots, curves, data_plots, residual_plots
from .residual_plots import Drawing

NAMES = ("data", "agreement", "residuals", "checks", "profiles", "correlations")
_POINTS, _WORST, _CONSTANTS = 500, 25, 12
_WIDTH, _HEIGHT = 3.4, 2.9  # inches; one column of a journal


@dataclass(frozen=True)
class Plot:
    name: str
    caption: str
    panels: Sequence[Drawing]
    key: tuple[str, ...] = ()  # the kinds of line that a sheet must explain


def plots(analysis: Analysis) -> list[Plot]:
    problem, level = analysis.problem, text.percent(analysis.problem.options.level)
    shown = curves.sample(analysis, _POINTS, _WORST)
    sampled = f" Shown are {shown.sum()} of the {problem.n:,} rows: the {_WORST} worst fitted and a random sample." * (
        not shown.all()
    )
    rows = analysis.residuals(shown)
    own = {f: rows[rows["response"] == f.response] if len(problem.formulas) > 1 else rows for f in problem.formulas}
    own = {formula: part for formula, part in own.items() if len(part)}
    panels = list(curves.panels(analysis, shown))
    banded = bool(problem.free) and bool(np.isfinite(analysis.fit.variance))
    lines = {
        "refit": "Solid: the refit." if problem.free else "Solid: the formula.",
        "published": "Dashed: the published constants." * bool(analysis.published and problem.free),
        f"{level} confidence": f"Dark band: {level} confidence." * banded,
        "prediction": f"Light band, around single curves: {level} prediction.",
        "undetermined": "Dotted: the data do not determine the curve there."
        * any(not np.isfinite(s.bands["low"]).all() for p in panels for s in p.series),
    }
    if not any(p.alone and np.isfinite(p.series[0].bands["prediction_low"]).any() for p in panels):
        del lines["prediction"]
    key = {name: sentence for name, sentence in lines.items() if sentence and any(panel.x for panel in panels)}
    median = " Each curve is drawn for the median geometry of its points." * (
        bool(key) and any(len(f.inputs) > 1 + bool(f.by) for f in own)
    )
    found = [
        Plot(
            "data",
            " ".join(["The measurements.", *key.values()]) + median + sampled,
            [partial(data_plots.draw, p) for p in panels],
            tuple(key),
        ),
        Plot(
            "agreement",
            "Measured against predicted; the line is equality." + sampled,
            [partial(residual_plots.agreement, analysis, *pair) for pair in own.items()],
        ),
        Plot(
            "residuals",
            "Residuals, measured − predicted." + sampled,
            [d for pair in own.items() for d in residual_plots.residuals(analysis, *pair)],
        ),
    ]
    if np.isfinite(analysis.influence.studentised).sum() >= 3:
        caption = (
            "Q–Q plot, on which normal errors follow the line; and influence, where rows far to the right pull "
            "hardest on the constants and dashed lines mark outliers."
        )
        drawings = [partial(residual_plots.quantiles, analysis), partial(residual_plots.influence, analysis, rows)]
        found.append(Plot("checks", caption, drawings if analysis.fit.moving.any() else drawings[:1]))
    target = quantile(problem.options.level, analysis.fit.scale_dof)
    profiled = [constant for constant in analysis.constants.values() if constant.profile]
    caption = (
        f"Profiles: how much worse the fit gets as one constant moves and the others are refitted. The {level} "
        "interval ends at the grey line; a straight-sided V means that the ± error can be trusted."
    ) + f" Shown are the first {_CONSTANTS}." * (len(profiled) > _CONSTANTS)
    found.append(Plot("profiles", caption, [partial(constant_plots.profile, c, target) for c in profiled[:_CONSTANTS]]))
    if 1 < len(analysis.correlations) <= _CONSTANTS and np.isfinite(analysis.fit.variance):
        caption = "Correlations. Near ±1, two constants can make up for each other, and must be quoted together."
        found.append(Plot("correlations", caption, [partial(constant_plots.correlations, analysis.correlations)]))
    return [plot for plot in found if plot.panels]


@contextmanager
def _styled(salt: str) -> Iterator[None]:
    """Our look whatever the user's settings, and the same ids on every run."""
    with matplotlib.style.context(["default", look.STYLE | {"svg.hashsalt": salt}]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the browser's fonts will have it
        yield


def panel_svg(drawing: Drawing, salt: str) -> str:
    """One panel, to stand in a page. Margins are worked out from the labels: a layout engine draws twice."""
    with _styled(salt):
        figure = Figure((_WIDTH, _HEIGHT))
        axes = figure.add_axes((0, 0, 1, 1))
        drawing(axes)
        left = 0.36 + 0.078 * max(4, *map(len, axes.yaxis.get_major_formatter().seq))  # type: ignore[attr-defined]
        top, bottom = (0.56 if axes.get_title("left") else 0.4), 0.5
        axes.set_position((left / _WIDTH, bottom / _HEIGHT, 1 - (left + 0.2) / _WIDTH, 1 - (top + bottom) / _HEIGHT))
        axes.xaxis.set_label_coords(0.5, -0.26 / (_HEIGHT - top - bottom))
        axes.yaxis.set_label_coords(-(left - 0.2) / (_WIDTH - left - 0.2), 0.5)
        return _compact(_saved(figure, "svg"), standalone=False)


class _Sheet(Figure):
    def _repr_svg_(self) -> str:
        """Jupyter shows a plain Figure only once pyplot is in use."""
        return _saved(self, "svg").decode()


def sheet(plot: Plot) -> Figure:
    columns = min(len(plot.panels), 2 if len(plot.panels) == 4 else 3)
    rows = -(-len(plot.panels) // columns)
    with _styled(plot.name):
        figure = _Sheet((_WIDTH * columns, _HEIGHT * rows + 0.3 * bool(plot.key)), layout="constrained")
        for i, drawing in enumerate(plot.panels, 1):
            drawing(axes := figure.add_subplot(rows, columns, i))
            for axis in (axes.xaxis, axes.yaxis):  # ticks are made late, and would take the user's style by then
                for tick in axis.get_major_ticks():
                    tick.label1.set_parse_math(False)
        styles = {"refit": "-", "published": "--", "undetermined": ":"}
        handles = [
            Line2D([], [], color=look.INK, linestyle=styles[name], label=name) if name in styles  # type: ignore[arg-type]
            else Patch(color=look.INK, alpha=0.09 if name == "prediction" else 0.25, linewidth=0, label=name)
            for name in plot.key
        ]  # fmt: skip
        if handles:
            figure.legend(handles=handles, loc="outside lower center", ncols=5 if columns > 1 else 2, handlelength=2.2)
    return figure


def sheet_file(plot: Plot, kind: str) -> bytes:
    with _styled(plot.name):
        saved = _saved(sheet(plot), kind)
    return _compact(saved, standalone=True).encode() if kind == "svg" else saved


def _saved(figure: Figure, kind: str) -> bytes:
    file = io.BytesIO()
    figure.savefig(file, format=kind, metadata={"Date" if kind == "svg" else "CreationDate": None})
    return file.getvalue()


def _compact(svg: bytes, *, standalone: bool) -> str:
    """Without metadata and needless digits, which make up half of matplotlib's file."""
    root = ElementTree.fromstring(svg)
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
        element.tail = None
        if element.tag not in ("text", "style"):
            element.text = None
        if element.tag == "g":
            element.attrib.pop("id", None)
        if link := element.attrib.pop("{http://www.w3.org/1999/xlink}href", None):
            element.attrib = {**element.attrib, "href": link}
        for name in {"d", "x", "y", "transform", "width", "height"} & set(element.attrib):
            element.set(name, " ".join(re.sub(r"(\.\d\d)\d+", r"\1", element.attrib[name]).split()))
        if "style" in element.attrib:
            element.set(
                "style",
                re.sub(
                    r"'DejaVu Sans', [^;]*sans-serif", "'DejaVu Sans', Verdana, sans-serif", element.attrib["style"]
                ),
            )
    for group in root.iter("g"):
        styles = {child.get("style") for child in group}
        if len(group) > 1 and len(styles) == 1 and (style := styles.pop()):
            group.set("style", style)
            for child in group:
                del child.attrib["style"]
    for metadata in root.findall("metadata"):
        root.remove(metadata)
    if standalone:
        root.set("xmlns", "http://www.w3.org/2000/svg")
    else:
        root.attrib = {"viewBox": root.attrib["viewBox"], "role": "img"}
    return ElementTree.tostring(root, encoding="unicode")


def comparison_plots(comparison: Comparison) -> list[Plot]:
    return []
