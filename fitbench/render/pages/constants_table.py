"""The page's one table of constants: refit, interval, its plot, verdict and remarks."""

from collections.abc import Sequence
from dataclasses import dataclass

from ...audit.verdicts import FormulaAudit, Verdict
from ...inference.analysis import Analysis
from ...inference.intervals import FittedConstant
from ...messages import listing
from ..figures import interval_plots
from ..figures.interval_plots import Bar
from ..words import fit_words, text
from ..words.blocks import Grid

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
    alone = f"Freed alone it is {verdict.alone}." if verdict.alone not in (None, verdict.verdict) else ""
    return " ".join(filter(None, [fit_words.remarks(verdict), verdict.declared.note, alone]))


def _judged(verdict: Verdict, name: str, resampled: str = "") -> list[str]:
    fitted = verdict.fitted
    return [
        name,
        str(verdict.declared.printed),
        fit_words.refit(fitted) if fitted and fitted.status != "undetermined" else "",
        fit_words.interval(fitted) if fitted else "",
        resampled,
        text.unit(verdict.declared.unit),
        interval_plots.word_of(verdict),
        _remarks(verdict),
    ]


def _grid(rows: Sequence[Sequence[str]], level: float, *, published: bool) -> Grid:
    value, interval = "refit ± error" if published else "value ± error", f"{text.percent(level)} interval"
    header = ["constant", "published", value, interval, "bootstrap", "unit", "verdict", "remarks"]
    return Grid(header, rows, "lrrrr").trimmed()


def _held(constants: Sequence[FittedConstant]) -> str:
    def said(constant: FittedConstant) -> str:
        declared = constant.declared
        if declared.published == constant.value:
            return f"{declared.name} = {declared.printed}"
        instead = f", for the published {declared.printed}" if declared.printed else ""
        return f"{declared.name} = {constant.value:g} (as you set it{instead})"

    return f"Held fixed: {listing(map(said, constants), 100)}." if constants else ""


def of_fit(analysis: Analysis, audit: FormulaAudit | None) -> Table:
    """Only an audit gives verdicts: one fit is one view, and not firm."""
    verdicts = {verdict.declared.name: verdict for verdict in audit.verdicts} if audit else {}
    resampled = analysis.bootstrap.intervals if analysis.bootstrap else {}
    bars, level = interval_plots.bars(analysis, audit), analysis.problem.options.level
    rows, held = {}, []
    for name, constant in analysis.constants.items():
        second = text.interval(constant.value, *resampled[name], constant.stderr) if name in resampled else ""
        if name in verdicts:
            freed = constant.status == "fixed" and name in bars
            rows[name] = _judged(verdicts[name], f"{name}\u00a0†" if freed else name, second)
        elif constant.status == "fixed":
            held.append(constant)
        else:
            numbers = [constant.declared.printed or "", fit_words.refit(constant), fit_words.interval(constant), second]
            rows[name] = [name, *numbers, text.unit(constant.declared.unit), "", _status(constant)]
    published = bool(verdicts) or not interval_plots.about_itself(analysis)
    notes = [
        _held(held),
        _DAGGER if any(row[0].endswith("†") for row in rows.values()) else "",
        f"± is one standard error. {interval_plots.caption(level, published=published)}" if bars else "",
    ]
    grid = _grid(list(rows.values()), level, published=published)
    return Table(grid, [bars.get(name) for name in rows], list(filter(None, notes)), published)


def of_audit(audit: FormulaAudit) -> Table:
    """The verdicts alone."""
    level = audit.analysis.problem.options.level if audit.analysis else 0.95
    grid = _grid([_judged(verdict, verdict.declared.name) for verdict in audit.verdicts], level, published=True)
    bars = [interval_plots.bar(verdict.fitted, interval_plots.word_of(verdict)) for verdict in audit.verdicts]
    return Table(grid, bars, [], True)
