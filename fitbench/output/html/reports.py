"""The HTML reports. Each is one file that needs no network and runs no script."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import jinja2
from markupsafe import Markup, escape

from ...audit.audits import PapersAudit
from ...audit.verdicts import FormulaCheck
from ...formulas import papers
from ...formulas.records import Formula
from ...inference.analysis import Analysis
from ...inference.comparison import Comparison
from ...messages import count, listing
from ...planning.plan import Plan
from ..figures import canvas, gallery, interval_plots, lettering, style
from ..figures.plot import Entry, Plot
from ..provenance import Provenance, versions
from ..words import audit_words, comparison_words, fit_words, formula_words, notices, plan_words, text
from ..words.blocks import TextTable
from . import tables, templating, typeset

# It applies to text that is already escaped.
_ONE_WORD = re.compile(
    r"""(?<![\w-])--[a-z][\w-]*
    | \bF\([\d.,\ ]+\)\ =\ [\d.]+
    | \bp\ (?:=|&lt;|&gt;)\ [\d.]+(?:e-\d+)?
    | \b(?:line|row)\ \d+
    | \brms\ \d[\d.e-]*(?:\ →\ \d[\d.e-]*)?""",
    re.VERBOSE,
)
_COMMAND = re.compile(r"`(fitbench [^`]+)`")
_VERDICTS = ("contradicted", "doubtful", "supported", "undetermined", "untested")


@dataclass(frozen=True)
class _Figure:
    plot: Plot
    number: int
    panels: Sequence[Markup]


@jinja2.pass_context
def _finished(context: jinja2.runtime.Context, value: object) -> str:
    """All that a template prints is text, unless it is marked as markup."""
    return value if isinstance(value, Markup) else text.unbroken(text.visible(value), context.get("units") or ())


def _verbatim(value: object) -> Markup:
    """A command is copied from the page, so its spaces must stay spaces."""
    return escape(text.visible(value))


@jinja2.pass_context
def _worded(context: jinja2.runtime.Context, message: str) -> Markup:
    """A sentence in which no line ends inside an option or a test's result, and a command is set as one."""
    parts = _COMMAND.split(message)
    safe = str(escape(_finished(context, parts[0])))
    for command, words in zip(parts[1::2], parts[2::2], strict=True):
        safe += f"<code>{_verbatim(command)}</code>{escape(_finished(context, words))}"
    return Markup(_ONE_WORD.sub(r'<span class="whole">\g<0></span>', safe))


def _variables(formulas: Iterable[Formula]) -> TextTable:
    """One table for all the formulas; none where it would only list names."""
    grids = [formula_words.variables(formula) for formula in formulas]
    header = list(dict.fromkeys(name for grid in sorted(grids, key=lambda g: -len(g.header)) for name in grid.header))
    rows: dict[str, list[str]] = {}
    for grid in grids:
        for row in grid.rows:
            cells = dict(zip(grid.header, row, strict=True))
            rows.setdefault(row[0], [cells.get(name, "") for name in header])
    # On a page about other data, "tested" alone would be taken for their range.
    titles = ["tested by its author" if name == "tested" else name for name in header]
    return TextTable(titles, list(rows.values()) if len(header) > 1 else [])


def _lettered(label: str) -> Markup:
    """A figure's text, with its subscripts."""
    return Markup(lettering.SUBSCRIPT.sub(r"<sub>\1</sub>", str(escape(text.unbroken(label)))))


def _r_squared(value: float) -> str:
    """Down to the first two digits that tell it from 1."""
    return text.by_error(value, min(max(1 - value, 1e-9), 0.1) if value < 1 else 0).replace("-", "−")


def _sketch(formulas: Iterable[Formula]) -> str | None:
    return next((formula.fitting.sketch for formula in formulas if formula.fitting.sketch), None)


def _tally(audit: FormulaCheck, most: int = 8) -> dict[str, str]:
    """The constants under each verdict."""
    names: dict[str, list[str]] = {word: [] for word in _VERDICTS}
    for verdict in audit.verdicts:
        names[verdict.word].append(verdict.declared.name)
    return {word: listing(group, most) for word, group in names.items() if group}


def _counted(audit: PapersAudit) -> list[FormulaCheck]:
    """Each formula with the verdicts that the tally takes from it, so that every constant appears once."""
    counted = {(formula, verdict.declared.name) for formula, verdict in audit.tally.values()}
    formulas = [
        replace(each, verdicts=tuple(v for v in each.verdicts if (each.formula.name, v.declared.name) in counted))
        for each in audit.formulas
    ]
    return [each for each in formulas if each.verdicts]


def _has_bars(audit: FormulaCheck) -> bool:
    return any(interval_plots.bar(verdict.fitted) for verdict in audit.verdicts)


@cache
def _environment() -> jinja2.Environment:
    environment = templating.environment("fitbench.output.html", finalize=_finished)
    environment.globals.update(
        audit_words=audit_words,
        comparison_words=comparison_words,
        tables=tables,
        count=count,
        equations=lambda formula: list(map(Markup, typeset.equations(formula))),
        fit_words=fit_words,
        formula_words=formula_words,
        interval_plots=interval_plots,
        notices=notices,
        r_squared=_r_squared,
        sketch=_sketch,
        tally=_tally,
        typeset=typeset,
        variables_of=_variables,
        versions=versions,
        counted=_counted,
        has_bars=_has_bars,
    )
    environment.filters.update(lettered=_lettered, worded=_worded, verbatim=_verbatim)
    return environment


def page(template: str, formulas: Sequence[Formula], plots: Iterable[Plot] = (), **content: Any) -> str:
    """A template filled in. It gets the plots drawn, as `figures` by name; `formulas` give the units to keep whole."""
    units = {text.unit(variable.unit) for formula in formulas for variable in formula.variables.values()}
    figures = {
        plot.name: _Figure(plot, number, list(map(Markup, canvas.panel_svgs(plot))))
        for number, plot in enumerate(plots, 1)
    }
    return (
        _environment()
        .get_template(template)
        .render(units=tuple(sorted(units - {""})), formulas=formulas, figures=figures, **content)
    )


def interactive(plot: Plot) -> str:
    """The main figure alone, for the page: with excluded rows, and a target on each point. It needs `stylesheet`."""
    points = plot.points() if plot.points else ()
    if any(panel.excluded.any() for panel in points):
        plot = replace(plot, key=[*plot.key, Entry("excluded", style.EXCLUDED, "o")])
    figure = _Figure(plot, 1, list(map(Markup, canvas.panel_svgs(plot, points))))
    return _environment().get_template("figure.html").render(figures={"data": figure})


def stylesheet() -> str:
    return _environment().get_template("parts.css").render()


def fit(analysis: Analysis, plots: list[Plot], provenance: Provenance, audit: FormulaCheck | None = None) -> str:
    residuals, note = tables.residuals(analysis)
    return page(
        "fit.html",
        analysis.problem.formulas,
        [plot for plot in plots if plot.in_report],
        analysis=analysis,
        audit=audit if audit and audit.verdicts else None,
        residuals=residuals,
        residuals_note=note,
        provenance=provenance,
    )


def audit(result: PapersAudit, command: str, links: Mapping[str, str]) -> str:
    claims = {paper: [claim for claim in result.claims if claim.paper == paper] for paper in papers.PAPERS}
    return page("audit.html", (), audit=result, claims=claims, links=links, command=command)


def check_without_data(result: FormulaCheck, command: str) -> str:
    return page("check_without_data.html", (), check=result, command=command)


def comparison(result: Comparison, plots: list[Plot], provenance: Provenance) -> str:
    formulas = list({fit.problem.name: fit.problem.formulas[0] for fit in result.fits.values()}.values())
    return page("comparison.html", formulas, plots, comparison=result, provenance=provenance)


def plan(result: Plan, command: str) -> str:
    return page("plan.html", result.known.problem.formulas, plan=result, words=plan_words, command=command)


def notebook(analysis: Analysis, audit: FormulaCheck | None = None) -> str:
    """Like those below, a fragment whose styles reach nothing else in the notebook."""
    plots = [plot for plot in gallery.plots(analysis) if plot.name in ("data", "standing", "taps")]
    return page("notebook/fit.html", analysis.problem.formulas, plots, analysis=analysis, audit=audit)


def notebook_check(result: FormulaCheck | PapersAudit) -> str:
    if isinstance(result, PapersAudit):
        return page("notebook/audit.html", (), audit=result)
    if result.analysis:
        return notebook(result.analysis, result if result.verdicts else None)
    return page("notebook/check_without_data.html", (), check=result)


def notebook_comparison(result: Comparison) -> str:
    plots = gallery.comparison_plots(result)[:1]
    return page("notebook/comparison.html", result.problem.formulas, plots, comparison=result)


def notebook_plan(result: Plan) -> str:
    return page("notebook/plan.html", result.known.problem.formulas, plan=result, words=plan_words)
