"""The rows sorted into panels, and within them into curves: one for each test piece or setting.

`arrange` works in three steps. It makes panels from the formula's views. It picks one factor for the colours and one
for the markers, which hold in every panel of every figure. Then it divides the panels whose curves still look alike, or
are too many.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Array
from ...formulas.dependencies import dependencies
from ...formulas.program import Program
from ...formulas.records import Formula, Variable, View
from ...observations.gathering import LABORATORY, SOURCE
from ...observations.records import DIRECTION
from ...prediction.heads import Head, declared_heads
from ...uncertainty.pieces import PIECE
from . import factors, style
from .factors import Factor, split
from .plot import Entry
from .plot_rows import Shown

FEW_PANELS = 6  # the most, where the colours do not tell the curves apart
_PANELS, _CURVES = 9, 6  # beyond these, settings share a panel; and a panel is divided
_LONE_POINTS, _MOST_CURVES = 40, 120  # more curves than these make a tangle
_SWEEP = 1.1  # flows within this ratio are one flow, repeated
_MOST_SWEPT = 24  # pieces drawn against the flow; more are better seen against their sizes


@dataclass(frozen=True)
class Answer:
    """One of a formula file's [answers], such as a handbook's K, as a function of the response. It acts like a Head."""

    variable: Variable
    formula: Formula
    program: Program
    siblings: Mapping[str, Formula]  # the other responses that it needs, each with its published formula

    @property
    def others(self) -> tuple[str, ...]:
        names = [*self.program.names, *(name for sibling in self.siblings.values() for name in sibling.inputs)]
        given = {self.formula.response, *self.siblings, *self.formula.assumes}
        return tuple(name for name in dict.fromkeys(names) if name not in given)

    def at(self, response: Array, known: Mapping[str, Array]) -> Array:
        """A sibling's response is as measured where it is `known`, and else as published."""
        values = {**self.formula.assumes, **known, self.formula.response: response}
        for name, sibling in self.siblings.items():
            if name not in known:
                values[name] = sibling.evaluate(values)
        with np.errstate(all="ignore"):
            return np.broadcast_to(self.program(values), response.shape)


@dataclass(frozen=True)
class Panel:
    formula: Formula
    x: str | None  # None where no input varies, and the rows stand side by side
    curves: tuple[Array, ...]  # the rows of each, which agree in every other input
    title: str = ""
    adjusted: bool = False  # they do not agree, and are carried to the medians of the other inputs
    settings: tuple[str, ...] = ()  # what tells its curves apart
    head: Head | Answer | None = None  # up the side in place of the response, such as the head loss or a K

    @property
    def siblings(self) -> tuple[str, ...]:
        """The other responses that go into what is plotted."""
        return tuple(self.head.siblings) if isinstance(self.head, Answer) else ()

    @property
    def needs(self) -> tuple[str, ...]:
        """What must be known of a row, beside its response, to give its height."""
        return (*self.head.others, *self.siblings) if self.head else ()

    @property
    def y(self) -> str:
        return self.head.variable.name if self.head else self.formula.response

    @property
    def has_levels(self) -> bool:
        """Whether its axis has a place for each level, such as a valve's openings, which no line may join."""
        return self.x is None and self.formula.by in self.formula.inputs

    @property
    def rows(self) -> Array:
        return np.concatenate(self.curves)


@dataclass(frozen=True)
class Layout:
    """Which rows go into which panel, and what their colours and markers stand for."""

    shown: Shown
    panels: tuple[Panel, ...]
    colour: Factor | None
    marker: Factor | None
    common: tuple[str, ...]  # the settings that all rows share

    def colours(self, rows: Array) -> Array:
        if not self.colour:
            return np.full(len(rows), style.BLUE)
        return np.array(_palette(self.colour))[self.colour.codes[rows]]

    def markers(self, rows: Array) -> Array:
        """Where they have nothing else to say, they repeat the colours, for print in grey."""
        factor = self.marker or self.colour
        codes = factor.codes[rows] if factor else np.zeros(len(rows), int)
        return np.array(style.MARKERS)[codes % len(style.MARKERS)]

    def plain_markers(self, rows: Array) -> Array:
        """For the small panels of residuals, where they only repeat the colours."""
        return np.full(len(rows), "o") if self.marker else self.markers(rows)

    def key(self, *, markers: bool) -> list[Entry]:
        """Without `markers`, for points that have the plain ones."""
        entries = []
        hollow = self.shown.pooled_from_paper & markers
        if self.colour:
            for i, title in enumerate(self.colour.titles()):
                shape = style.MARKERS[i % len(style.MARKERS)] if self.marker is None else "o"
                papers = bool(hollow.any()) and np.array_equal(hollow, self.colour.codes == i)
                entries.append(Entry(title, _palette(self.colour)[i], shape, hollow=papers, group="colours"))
        if self.marker and markers:
            entries += [
                Entry(title, style.INK, style.MARKERS[i], group="markers")
                for i, title in enumerate(self.marker.titles())
            ]
        if hollow.any() and not any(entry.hollow for entry in entries):
            entries.append(Entry("the paper’s rows", style.INK, "o", hollow=True))
        return entries


def _palette(factor: Factor) -> list[str]:
    return style.palette(len(factor)) if factor.numeric else style.contrasting(len(factor))


def factors_of(shown: Shown) -> dict[str, Factor]:
    """In the order in which they are given a colour: inputs, the user's own grouping, and then all else."""
    problem, selection = shown.problem, shown.problem.options.selection
    by_name: dict[str, Factor] = {}

    def settings(formula: Formula, names: Sequence[str]) -> None:
        for name in names:
            if name == formula.by and name in shown.labels:
                by_name.setdefault(name, factors.from_labels(name, shown.labels[name], formula.levels))
            elif name not in by_name and name in shown.values and np.isfinite(shown.values[name]).any():
                size = name in formula.pieces and name in (problem.pieces_by or ())
                by_name[name] = factors.from_values(formula, name, shown.values[name], size=size)

    def labels(names: Sequence[str | None]) -> None:
        for name in names:
            if name and name not in by_name and name in shown.labels and all(shown.labels[name]):
                by_name[name] = factors.from_labels(name, shown.labels[name])

    for formula in problem.formulas:
        settings(formula, formula.inputs)
    labels([selection.by, *selection.piece_columns])
    for formula in problem.formulas:
        settings(formula, formula.context)
    users_files = len(problem.formulas) == 1 and not any(block.data.bundled for block in problem.blocks)
    labels([LABORATORY, SOURCE if users_files else None])
    return by_name


def independent_inputs(shown: Shown, formula: Formula) -> list[str]:
    """The inputs, but for one that only follows from the others by its default."""
    rows = shown.rows_of(formula)
    values = {name: array[rows] for name, array in shown.values.items()}
    defaults = {name: formula.variables[name].default for name in formula.inputs}
    return [name for name, default in defaults.items() if not default or np.any(default(values) != values[name])]


def _views(shown: Shown, formula: Formula, by_name: Mapping[str, Factor]) -> list[View]:
    """The paper's own views, then one against the input with most settings."""
    rows = shown.rows_of(formula)
    if len(rows) == len(formula.levels):  # one row for each set of constants
        return []
    variety = {name: len(np.unique(factor.codes[rows])) for name, factor in by_name.items()}
    inputs = [name for name in independent_inputs(shown, formula) if name != formula.by and variety[name] > 1]
    # What is varied on one piece goes along the axis, and what makes a piece picks the curve.
    inputs.sort(key=lambda name: (name in (shown.problem.pieces_by or formula.pieces), -variety[name]))
    fallback = [View(**dict(zip(("x", "series", "panels"), inputs, strict=False)))] if inputs else []
    views = [view for view in formula.views if variety.get(view.x, 0) > 1] or fallback
    return [replace(view, series=formula.by) for view in views] if formula.by in formula.inputs else views


def _panels(shown: Shown, formula: Formula, views: Sequence[View], by_name: Mapping[str, Factor]) -> list[Panel]:
    """Curves from view after view until every row is on one. Panels in which x varies come first."""
    everything = shown.rows_of(formula)
    offered = []
    for view in views:
        by = [by_name[view.panels].coarse(_PANELS)] if view.panels and view.panels in by_name else []
        settings = tuple(name for name in (*formula.inputs, PIECE) if name != view.x and name in by_name)
        others = [by_name[name] for name in settings]
        for rows in split(everything, by):
            title = by_name[by[0].name].title(rows) if by else ""
            offered.append(Panel(formula, view.x, tuple(split(rows, others)), title, settings=settings))
    offered.sort(key=lambda panel: np.ptp(shown.values[str(panel.x)][panel.rows]) == 0)
    unseen, chosen = set(everything.tolist()), []
    for panel in offered:
        if curves := tuple(rows for rows in panel.curves if unseen.intersection(rows.tolist())):
            chosen.append(replace(panel, curves=curves))
            unseen.difference_update(panel.rows.tolist())
    return chosen


def _against_flow(shown: Shown, by_name: Mapping[str, Factor]) -> tuple[Panel, dict[str, Factor]] | None:
    """Where no input varies on one piece, as for a throttle, but a rig reading does: a panel against that reading.

    With it come the factors of the pieces' own sizes, which name them better than the formula's ratios do."""
    formula, *others = shown.problem.formulas
    heads = declared_heads(formula)
    required = {name for name in formula.inputs if not formula.variables[name].default}
    if others or not heads or not required <= set(formula.pieces):
        return None
    geometry = dependencies(formula.variables, formula.inputs)
    swept = [name for name in heads[0].others if name not in geometry]
    if len(swept) != 1 or not np.all(shown.values.get(swept[0], np.nan) > 0):
        return None
    read = [name for name in shown.readings if name in geometry and not np.isnan(shown.values[name]).any()]
    sizes = {name: factors.from_values(formula, name, shown.values[name], size=True) for name in read}
    settings = sizes | {name: by_name[name] for name in (*formula.inputs, PIECE) if name in by_name}
    curves = split(shown.rows_of(formula), list(settings.values()))
    flows = shown.values[swept[0]]
    if len(curves) > _MOST_SWEPT or np.median([flows[rows].max() / flows[rows].min() for rows in curves]) < _SWEEP:
        return None
    head = heads[0] if set(heads[0].others) <= {*swept, *read} else None
    return Panel(formula, swept[0], tuple(curves), settings=tuple(settings), head=head), sizes


def _is_scattered(panels: Sequence[Panel]) -> bool:
    """Whether the rows were taken all over the place, so that few of them share a curve."""
    sizes = np.array([len(rows) for panel in panels for rows in panel.curves])
    lone = int((sizes == 1).sum())
    on_few_settings = bool(panels[0].formula.views) and len(panels) < _PANELS and lone <= _LONE_POINTS
    mostly_lone = len(sizes) > len(panels) and 2 * lone > sizes.sum()
    return len(sizes) > _MOST_CURVES or (mostly_lone and not on_few_settings)


def _adjusted(shown: Shown, formula: Formula) -> list[Panel]:
    rows = shown.rows_of(formula)
    names = [n for n in independent_inputs(shown, formula) if n != formula.by and np.ptp(shown.values[n][rows]) > 0]
    return [Panel(formula, name, (rows,), adjusted=True) for name in names]


def _distinguishing(panels: Sequence[Panel], candidates: Sequence[Factor], taken: Sequence[Factor]) -> Factor | None:
    """The first factor that separates rows which would otherwise look alike."""
    for factor in candidates:
        for panel in panels:
            if factor.name == panel.x or (panel.adjusted and factor.numeric):
                continue
            if len(split(panel.rows, [*taken, factor])) > len(split(panel.rows, taken)):
                return factor
    return None


def _divided(panel: Panel, by: Factor, most: int) -> list[Panel]:
    """A panel in parts of about `most` curves, cut between the levels of a factor."""
    levels: dict[int, list[Array]] = {}
    for rows in sorted(panel.curves, key=lambda rows: by.codes[rows[0]]):
        levels.setdefault(int(by.codes[rows[0]]), []).append(rows)
    fewest_parts = math.ceil(len(panel.curves) / most)
    even = math.ceil(len(panel.curves) / fewest_parts)
    parts: list[list[Array]] = []
    for curves in levels.values():
        if parts and len(parts[-1]) < even and len(parts[-1]) + len(curves) <= most:
            parts[-1] += curves
        else:
            parts.append(curves)
    if len(parts) == 1:
        return [panel]
    return [_part(panel, part, by) for part in parts]


def _part(panel: Panel, curves: Sequence[Array], by: Factor) -> Panel:
    title = ", ".join(filter(None, [panel.title, by.title(np.concatenate(curves))]))
    return replace(panel, curves=tuple(curves), title=title)


def _other_inputs(panel: Panel, by_name: Mapping[str, Factor]) -> list[Factor]:
    return [by_name[name] for name in panel.settings]


def _told_apart(panel: Panel, taken: Sequence[Factor], by_name: Mapping[str, Factor]) -> list[Panel]:
    """Curves that neither colour nor marker tells apart go to panels of their own."""
    parts, inputs = [panel], _other_inputs(panel, by_name)
    while len(parts) < _PANELS and (further := _distinguishing(parts, inputs, taken)):
        by = further.coarse(_PANELS // len(parts))
        parts = [smaller for part in parts for smaller in _divided(part, by, 1)]
        inputs.remove(further)
    return parts


def _better_in_panels(marker: Factor, panels: Sequence[Panel], colour: Factor, by_name: Mapping[str, Factor]) -> bool:
    """Whether curves of one colour would differ only in dots too small to read, and there is room to part them."""
    dense = [panel for panel in panels if len(panel.rows) > style.FEW_DOTS and marker in _other_inputs(panel, by_name)]
    if not _distinguishing(dense, [marker], [colour]):
        return False
    return sum(len(_one_level_each(panel, marker)) for panel in panels) <= _PANELS


def _one_level_each(panel: Panel, by: Factor) -> list[Panel]:
    """Every part has its level in its title, also where there is only one."""
    if by.name not in panel.settings:
        return [panel]
    parts = _divided(panel, by, 1)
    return parts if len(parts) > 1 else [_part(panel, panel.curves, by)]


def _uncrowded(panels: Sequence[Panel], taken: Sequence[Factor], by_name: Mapping[str, Factor]) -> list[Panel]:
    """Crowded panels divided, as far as there is room for more."""
    for most in range(_CURVES, max((len(panel.curves) for panel in panels), default=0)):
        parts = []
        for panel in panels:
            by = next((factor for factor in reversed(taken) if factor in _other_inputs(panel, by_name)), None)
            parts += _divided(panel, by, most) if by else [panel]
        if len(parts) <= _PANELS:
            return parts
    return list(panels)


def _campaigns(shown: Shown, colour: Factor | None) -> Factor | None:
    """The sources, or the groups of --by, if there are several. They take the colours and the markers before all else.

    None where the usual `colour` tells them apart as well, and better: 'δ = 60°' says more than a file's name."""
    problem = shown.problem
    name = problem.options.selection.by or SOURCE
    if name in shown.values or name not in shown.labels:
        name = SOURCE
    if name == SOURCE and all(block.data.bundled for block in problem.blocks):
        return None
    factor = factors.from_labels(name, shown.labels[name])
    several = any(np.ptp(factor.codes[shown.rows_of(formula)]) for formula in problem.formulas)
    if not several or len(factor) > len(style.MARKERS):
        return None
    same_groups = colour and len(colour) == len(factor) == len(split(np.arange(problem.n), [colour, factor]))
    return None if same_groups and not shown.pooled_from_paper.any() else factor


def _with_few_curves(panels: Sequence[Panel], colour: Factor, by_name: Mapping[str, Factor]) -> list[Panel]:
    """A panel for each setting if a few will do. Where there are too many already, neighbours are joined."""
    parted = [part for panel in panels for part in _told_apart(panel, [colour], by_name)]
    if len(parted) <= FEW_PANELS:
        return parted
    formulas = {panel.formula.name: panel.formula for panel in panels}.values()
    few = []
    for formula in formulas:
        own = [panel for panel in panels if panel.formula is formula]
        view = next((view for view in formula.views if {view.x} == {panel.x for panel in own}), None)
        if not (view and view.panels in by_name) or own[0].adjusted:
            few += own
            continue
        by = by_name[str(view.panels)]
        whole = replace(own[0], curves=tuple(rows for panel in own for rows in panel.curves))
        parts = _divided(whole, by.coarse(max(FEW_PANELS // len(formulas), 1)), 1)
        few += [replace(part, title=by.title(part.rows)) for part in parts]
    return few


def _first_panels(shown: Shown, formula: Formula, views: Sequence[View], by_name: Mapping[str, Factor]) -> list[Panel]:
    """One formula's panels, before any is divided."""
    panels = _panels(shown, formula, views, by_name)
    if not panels:  # no input varies
        pieces = [by_name[PIECE]] if PIECE in by_name else []
        return [Panel(formula, None, tuple(split(shown.rows_of(formula), pieces)))]
    if _is_scattered(panels):
        return _adjusted(shown, formula) or panels
    return panels


def arrange(shown: Shown, x: str | None = None, *, by_piece: bool = False) -> Layout:
    """`x` asks for that input along the axis. With `by_piece`, no curve holds rows of two test pieces."""
    by_name = factors_of(shown)
    if by_piece and PIECE in shown.labels:
        by_name[PIECE] = factors.from_labels(PIECE, shown.labels[PIECE])
    panels: list[Panel] = []
    preferred: list[str | None] = []  # for the colours
    if not x and (swept := _against_flow(shown, by_name)):
        against_flow, sizes = swept
        if DIRECTION in shown.labels:  # it tells two curves apart better than the ratios that it swaps
            sizes[DIRECTION] = factors.from_labels(DIRECTION, shown.labels[DIRECTION])
        panels, by_name = [against_flow], sizes | by_name
    else:
        for formula in shown.problem.formulas:
            views = [View(x)] if x and x in formula.inputs else _views(shown, formula, by_name)
            panels += _first_panels(shown, formula, views, by_name)
            preferred += [view.series for view in views]
    candidates = [by_name[name] for name in dict.fromkeys([*preferred, *by_name]) if name in by_name]
    curved = [panel for panel in panels if panel.x]
    colour = _distinguishing([panel for panel in panels if not panel.has_levels], candidates, [])
    if campaigns := _campaigns(shown, colour):
        colour, marker = campaigns, None
        curved = _with_few_curves(curved, campaigns, by_name)
    else:
        marker = _distinguishing(curved, candidates, [colour]) if colour else None
        if colour and marker and _better_in_panels(marker, curved, colour, by_name):
            curved, marker = [part for panel in curved for part in _one_level_each(panel, marker)], None
        taken = [factor for factor in (colour, marker) if factor]
        curved = [part for panel in curved for part in _told_apart(panel, taken, by_name)]
        curved = _uncrowded(curved, taken, by_name)
    if len(curved) <= 3:  # a few per cent, hardly seen in a head loss, are plain in its coefficient
        curved += [replace(panel, head=None) for panel in curved if panel.head]
    return Layout(
        shown,
        (*curved, *(panel for panel in panels if not panel.x)),
        colour and colour.coarse(style.COLOURS),
        marker and marker.coarse(len(style.MARKERS)),
        _common(shown, by_name),
    )


def _common(shown: Shown, by_name: Mapping[str, Factor]) -> tuple[str, ...]:
    """The settings that all rows share: the rig's sizes if they are drawn, else the independent inputs."""
    names = [name for name in shown.readings if name in by_name]
    if not names:
        for formula in shown.problem.formulas:
            independent = independent_inputs(shown, formula)
            for name in formula.inputs:
                default = formula.variables[name].default
                if name in independent or not (default and default.names):
                    names.append(name)
    shared = [by_name[name] for name in dict.fromkeys(names) if name in by_name]
    return tuple(factor.titles()[0] for factor in shared if factor.numeric and len(factor) == 1)
