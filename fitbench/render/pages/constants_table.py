"""The page's one table of constants: refit, interval, its plot, verdict and remarks."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from ...audit.verdicts import FormulaAudit, Verdict
from ...formulas.records import Constant
from ...inference.analysis import Analysis
from ...inference.intervals import FittedConstant
from ...messages import count, listing
from ..figures import interval_plots
from ..figures.interval_plots import Bar
from ..words import fit_words, text
from ..words.blocks import Grid

_COLUMNS = ("constant", "published", "refit", "interval", "dof", "bootstrap", "unit", "verdict", "remarks")
_IN_HEADLINE = 6  # constants
_DOF = "Few degrees of freedom (dof) make an interval wide for its error."
_DAGGER = "† Held at its published value in the fit and the figures; its line is from a fit that frees it as well."


@dataclass(frozen=True)
class Table:
    grid: Grid
    bars: Sequence[Bar | None]  # one for each row
    notes: Sequence[str]
    published: bool  # the bars are drawn about the published values

    @property
    def numbers(self) -> int:
        """How many columns stand before the plot."""
        return sum(name not in ("verdict", "remarks") for name in self.grid.header)


def _status(constant: FittedConstant) -> str:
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


def _grid(rows: Iterable[Mapping[str, str]], level: float, *, published: bool) -> Grid:
    titles = {"refit": "refit ± error" if published else "value ± error", "interval": f"{text.percent(level)} interval"}
    cells = [[row.get(column, "") for column in _COLUMNS] for row in rows]
    return Grid([titles.get(column, column) for column in _COLUMNS], cells, "lrrrrr").trimmed()


def _held(constants: Sequence[FittedConstant]) -> str:
    def said(constant: FittedConstant) -> str:
        declared = constant.declared
        if declared.published == constant.value:
            return f"{declared.name} = {declared.printed}"
        instead = f", for the published {declared.printed}" if declared.printed else ""
        return f"{declared.name} = {constant.value:g} (as you set it{instead})"

    return f"Held fixed: {listing(map(said, constants), 100)}." if constants else ""


def headline(analysis: Analysis) -> tuple[list[str], str]:
    """Where there is nothing published to compare with, the values are the finding: each with its error, and the
    units that they hold for. Empty where they are many, or some need the table's remarks."""
    free = [constant for constant in analysis.constants.values() if constant.status != "fixed"]
    plain = all(constant.status == "fitted" and constant.stderr and not constant.tied_to for constant in free)
    if analysis.published or not plain or not 0 < len(free) <= _IN_HEADLINE:
        return [], ""
    values = [f"{c.declared.name} = {fit_words.refit(c)} {text.unit(c.declared.unit)}".strip() for c in free]
    variables = {name: f.variables[name] for f in analysis.problem.formulas for name in (f.response, *f.inputs)}
    units = [f"{name} in {unit}" for name, variable in variables.items() if (unit := text.unit(variable.unit))]
    return values, f"With {listing(units)}; ± is one standard error." if units else "± is one standard error."


def _of_these_pieces(analysis: Analysis) -> str:
    """Narrow bars far from the published values would otherwise read as a refutation."""
    fit = analysis.fit
    if not fit.pieces or fit.by_piece:
        return ""
    pieces = count(fit.pieces.count, "test piece")
    return f"These errors are of the readings of {pieces}. Those for another piece would be far larger."


def of_fit(analysis: Analysis, audit: FormulaAudit | None) -> Table:
    """Only an audit gives verdicts: one fit is one view, and not firm."""
    verdicts = {verdict.declared.name: verdict for verdict in audit.verdicts} if audit else {}
    bars, level = interval_plots.bars(analysis, audit), analysis.problem.options.level
    rows, held = {}, []
    for name, constant in analysis.constants.items():
        if name in verdicts:
            rows[name] = _judged(verdicts[name], analysis)
        elif constant.status == "fixed":
            held.append(constant)
        else:
            rows[name] = _numbers(constant.declared, constant, analysis) | {"remarks": _status(constant)}
    freed = [name for name, verdict in verdicts.items() if verdict.fitted and name not in analysis.problem.free]
    for name in freed:
        rows[name]["constant"] += "\u00a0†"
    published = bool(verdicts) or not interval_plots.about_itself(analysis)
    grid = _grid(rows.values(), level, published=published)
    notes = [_held(held), _DAGGER if freed else ""]
    if bars:
        notes.append(_of_these_pieces(analysis))
        errors = f"± is one standard error. {_DOF}" if "dof" in grid.header else "± is one standard error."
        notes.append(f"{errors} {interval_plots.caption(level, published=published)}")
    return Table(grid, [bars.get(name) for name in rows], list(filter(None, notes)), published)


def of_audit(audit: FormulaAudit) -> Table:
    """The verdicts alone."""
    level = audit.analysis.problem.options.level if audit.analysis else 0.95
    grid = _grid([_judged(verdict, audit.analysis) for verdict in audit.verdicts], level, published=True)
    return Table(grid, [interval_plots.bar(verdict.fitted, verdict.word) for verdict in audit.verdicts], [], True)
