"""The report's tables: the constants, with their intervals drawn and their verdicts, and the rows."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...audit.verdicts import FormulaCheck, Verdict
from ...formulas.records import Constant
from ...inference.analysis import Analysis
from ...inference.intervals import FittedConstant
from ...messages import count, listing
from ...uncertainty.pieces import PIECE
from ..figures import interval_plots, plot_rows
from ..figures.interval_plots import Bar
from ..words import equation_words, fit_words, text
from ..words.blocks import TextTable

_COLUMNS = ("constant", "published", "refit", "interval", "dof", "bootstrap", "unit", "verdict", "remarks")
_ROWS = 200
_HEADERS = {"predicted": "refit", "published_residual": "residual, published", "cooks_distance": "Cook’s D"}
_IN_HEADLINE = 6  # constants
_DOF = "Few degrees of freedom (dof) make an interval wide for its error."
_DAGGER = "† Held at its published value in the fit and the figures; its line is from a fit that frees it as well."


@dataclass(frozen=True)
class ConstantsTable:
    grid: TextTable
    bars: Sequence[Bar | None]  # one for each row
    notes: Sequence[str]
    published: bool  # the bars are drawn about the published values

    @property
    def numbers(self) -> int:
        """How many columns stand before the plot."""
        return sum(name not in ("verdict", "remarks") for name in self.grid.header)


def _status(constant: FittedConstant) -> str:
    if constant.gap:
        return "The curve jumps here. The interval is the gap between two readings."
    if constant.tied_to and constant.status == "undetermined":
        return f"Held: the data cannot tell it from {listing(constant.tied_to)}."
    if constant.tied_to:
        return f"Known only given {listing(constant.tied_to)}."
    said = {"undetermined": "The data do not determine it, so it is held.", "at_bound": "At its bound."}
    return said.get(constant.status, "")


def _remarks(verdict: Verdict) -> str:
    return " ".join(filter(None, [fit_words.remarks(verdict), verdict.note, fit_words.alone(verdict)]))


def _numbers(declared: Constant, fitted: FittedConstant | None, analysis: Analysis | None) -> dict[str, str]:
    cells = {"constant": declared.name, "published": declared.printed or "", "unit": text.unit(declared.unit)}
    if fitted and analysis:
        cells |= {"refit": fit_words.refit(fitted), "interval": fit_words.interval(fitted)}
        if not analysis.fit.by_squares:
            cells["dof"] = fit_words.dof(fitted)
        if analysis.bootstrap and (ends := analysis.bootstrap.intervals.get(declared.name)):
            cells["bootstrap"] = text.interval(fitted.value, *ends, fitted.stderr)
    return cells


def _judged(verdict: Verdict, analysis: Analysis | None) -> dict[str, str]:
    return _numbers(verdict.declared, verdict.fitted, analysis) | {
        "verdict": verdict.word,
        "remarks": _remarks(verdict),
    }


def _grid(rows: Iterable[Mapping[str, str]], level: float, *, published: bool) -> TextTable:
    titles = {"refit": "refit ± error" if published else "value ± error", "interval": f"{text.percent(level)} interval"}
    cells = [[row.get(column, "") for column in _COLUMNS] for row in rows]
    return TextTable([titles.get(column, column) for column in _COLUMNS], cells, "lrrrrr").trimmed()


def _held(fixed: Sequence[FittedConstant]) -> str:
    def said(constant: FittedConstant) -> str:
        declared = constant.declared
        if declared.published == constant.value:
            return f"{declared.name} = {declared.printed}"
        instead = f", for the published {declared.printed}" if declared.printed else ""
        return f"{declared.name} = {constant.value:g} (as you set it{instead})"

    return f"Held fixed: {listing(map(said, fixed), 100)}." if fixed else ""


def headline(analysis: Analysis) -> tuple[list[str], str]:
    """Where nothing is published, the values are the finding: each with its error, and a note on how to use them.

    There are none where they are many, or some need the table's remarks."""
    free = [constant for constant in analysis.constants.values() if constant.status != "fixed"]
    plain = all(c.status == "fitted" and (c.stderr or c.gap) and not c.tied_to for c in free)
    if analysis.published or analysis.pieces_lead or not plain or not 0 < len(free) <= _IN_HEADLINE:
        return [], ""
    numbers = [text.interval(c.value, c.low, c.high) if c.gap else fit_words.refit(c) for c in free]
    values = [
        f"{c.declared.name} = {n} {text.unit(c.declared.unit)}".strip() for c, n in zip(free, numbers, strict=True)
    ]
    units = [f"{name} in {text.unit(unit)}" for name, unit in equation_words.units(analysis).items() if text.unit(unit)]
    notes = equation_words.notes(analysis) or ([f"The constants hold for {listing(units)}."] if units else [])
    return values, " ".join([*notes, "± is one standard error."])


def _few_pieces_note(analysis: Analysis) -> str:
    """Narrow bars far from the published values would otherwise read as a refutation."""
    fit = analysis.fit
    if not fit.pieces or fit.by_piece:
        return ""
    pieces = count(fit.pieces.count, "test piece")
    return f"These errors come from the readings of {pieces}. Another piece would differ by far more."


def constants(analysis: Analysis, audit: FormulaCheck | None) -> ConstantsTable:
    """Only an audit gives verdicts: one fit is one view, and not firm."""
    judged = {verdict.declared.name: verdict for verdict in audit.verdicts} if audit else {}
    bars, level = interval_plots.bars(analysis, audit), analysis.problem.options.level
    rows, held = {}, []
    for name, constant in analysis.constants.items():
        if name in judged:
            rows[name] = _judged(judged[name], analysis)
        elif constant.status == "fixed":
            held.append(constant)
        else:
            rows[name] = _numbers(constant.declared, constant, analysis) | {"remarks": _status(constant)}
    freed = [name for name, verdict in judged.items() if verdict.fitted and name not in analysis.problem.free]
    for name in freed:
        rows[name]["constant"] += "\u00a0†"
    published = bool(judged) or not interval_plots.about_itself(analysis)
    grid = _grid(rows.values(), level, published=published)
    notes = [] if headline(analysis)[0] else equation_words.notes(analysis)
    notes += [_held(held), _DAGGER if freed else ""]
    if bars:
        notes.append(_few_pieces_note(analysis))
        errors = f"± is one standard error. {_DOF}" if "dof" in grid.header else "± is one standard error."
        notes.append(f"{errors} {interval_plots.caption(level, published=published)}")
    return ConstantsTable(grid, [bars.get(name) for name in rows], list(filter(None, notes)), published)


def verdicts(audit: FormulaCheck) -> ConstantsTable:
    """The verdicts alone."""
    level = audit.analysis.problem.options.level if audit.analysis else 0.95
    grid = _grid([_judged(verdict, audit.analysis) for verdict in audit.verdicts], level, published=True)
    return ConstantsTable(
        grid, [interval_plots.bar(verdict.fitted, verdict.word) for verdict in audit.verdicts], [], True
    )


def residuals(analysis: Analysis) -> tuple[TextTable, str]:
    """The table of rows, and a note if it holds only some."""
    problem = analysis.problem
    rows = analysis.residuals(plot_rows.sample(analysis.fit.weighted, _ROWS, _ROWS, problem.options.rng("shown")))
    scattered = not analysis.fit.exact and np.median(np.abs(rows["residual"])) > 0
    sizes = np.where(np.isfinite(rows["sigma"]) & scattered, rows["sigma"], 1e-3 * np.abs(rows["measured"]))
    cells: dict[str, list[str]] = {}
    for name, column in rows.items():
        if name in ("sigma", "published", PIECE) or (name == "source" and len(analysis.tables) == 1):
            continue
        if name == "outlier":
            cells["flag"] = ["outlier" if flag else "" for flag in column]
        elif column.dtype.kind != "f":
            cells[name] = [str(cell) if pd.notna(cell) else "" for cell in column]
        elif name in ("studentised", "leverage", "cooks_distance", "weight"):
            cells[name] = [f"{cell:z.2f}" if abs(cell) < 1e4 else text.figure(cell) for cell in column]
        elif name in ("predicted", "residual", "published_residual"):
            cells[name] = [text.by_error(cell, size) for cell, size in zip(column, sizes, strict=True)]
        else:
            cells[name] = [f"{cell:.5g}" if pd.notna(cell) else "" for cell in column]
    grid = TextTable(
        [_HEADERS.get(name, name) for name in cells], list(zip(*cells.values(), strict=True)), "r" * len(cells)
    )
    note = f"The {_ROWS} worst fitted of {problem.n:,} rows; residuals.csv has them all." if problem.n > _ROWS else ""
    return grid.trimmed(), note
