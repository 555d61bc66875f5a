"""The HTML reports. Each is one file that needs no network and runs no script."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any

import jinja2
from markupsafe import Markup, escape

from ...audit.audits import PapersAudit
from ...audit.campaigns import Campaign, CampaignsCheck
from ...audit.verdicts import FormulaCheck
from ...formulas import papers
from ...formulas.records import Formula
from ...inference.analysis import Analysis
from ...inference.comparison import Comparison
from ...messages import count, in_python, listing
from ...observations.records import ReadSummary
from ...planning.plan import Plan
from ..figures import campaign_plots, canvas, gallery, interval_plots, lettering, style
from ..figures.interval_plots import Bar
from ..figures.plot import Entry, Plot
from ..provenance import Provenance, versions
from ..sections import Document, Figure, Finding, Note, Section, Table
from ..words import (
    audit_words,
    campaign_words,
    comparison_words,
    fit_sections,
    formula_words,
    notices,
    plan_words,
    text,
)
from ..words.blocks import TextTable
from . import row_table, templating, typeset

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
_NAME = re.compile(r"(?<![\w&.-])(?<!&#39;)[A-Za-z]\w*(?!\w|\.\w)")  # a word, but no header or file's name
_VERDICTS = ("contradicted", "doubtful", "supported", "undetermined", "untested")


@dataclass(frozen=True)
class _Figure:
    plot: Plot
    number: int  # 0 for none
    panels: Sequence[Markup]


@jinja2.pass_context
def _finished(context: jinja2.runtime.Context, value: object) -> str:
    """All that a template prints is text, unless it is marked as markup."""
    if isinstance(value, Markup):
        return value
    words = _without_folders(context, str(value))
    return text.unbroken(text.visible(words), context.get("units") or ())


def _without_folders(context: jinja2.runtime.Context, words: str) -> str:
    return text.without_folders(words, context.get("file_names") or {})


@jinja2.pass_context
def _verbatim(context: jinja2.runtime.Context, value: object) -> Markup:
    """A command is copied from the page, so its spaces must stay spaces."""
    return escape(text.visible(_without_folders(context, str(value))))


@jinja2.pass_context
def _worded(context: jinja2.runtime.Context, message: str) -> Markup:
    """A sentence in which no line ends inside an option or a test's result, and a command is set as one."""
    parts = _COMMAND.split(message)
    safe = str(escape(_finished(context, parts[0])))
    for command, words in zip(parts[1::2], parts[2::2], strict=True):
        safe += f"<code>{_verbatim(context, command)}</code>{escape(_finished(context, words))}"
    return Markup(_ONE_WORD.sub(r'<span class="whole">\g<0></span>', safe))


@jinja2.pass_context
def _lettered_names(context: jinja2.runtime.Context, words: str) -> Markup:
    """A sentence or a cell, with the formulas' symbols in place of their identifiers."""
    symbols = context.get("symbols") or {}
    safe = str(_worded(context, words))
    return Markup(_NAME.sub(lambda name: symbols.get(name[0], name[0]), safe) if symbols else safe)


def _symbols(formulas: Iterable[Formula]) -> dict[str, Markup]:
    """h_beta as h with an index β. The names of a user's own equation, and of a rig's readings, stay as typed."""
    symbols = {}
    for formula in formulas:
        for name, variable in {**formula.variables, **formula.answers}.items() if formula.source.short else ():
            head, _, index = text.greek(variable.symbol or name).partition("_")
            if not variable.reading and len(head) <= 2 and (head != name or index):
                symbols[name] = Markup("{}<sub>{}</sub>").format(head, index) if index else escape(head)
    return symbols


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


@jinja2.pass_context
def _lettered(context: jinja2.runtime.Context, label: str) -> Markup:
    """A figure's text, with its subscripts."""
    return Markup(lettering.SUBSCRIPT.sub(r"<sub>\1</sub>", str(_lettered_names(context, label))))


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


def _verdict_bars(check: FormulaCheck) -> dict[str, Bar]:
    bars = {verdict.declared.name: interval_plots.bar(verdict.fitted, verdict.word) for verdict in check.verdicts}
    return {name: bar for name, bar in bars.items() if bar}


@cache
def _environment() -> jinja2.Environment:
    environment = templating.environment("fitbench.output.html", finalize=_finished)
    environment.globals.update(
        audit_words=audit_words,
        bars_of=_verdict_bars,
        comparison_words=comparison_words,
        count=count,
        counted=_counted,
        equations=lambda formula: list(map(Markup, typeset.equations(formula))),
        hinted=None,
        interval_plots=interval_plots,
        notices=notices,
        sketch=_sketch,
        tally=_tally,
        typeset=typeset,
        variables_of=_variables,
        versions=versions,
    )
    environment.filters.update(lettered=_lettered, lettered_names=_lettered_names, worded=_worded, verbatim=_verbatim)
    environment.filters.update(citation=formula_words.citation, remarks=formula_words.remarks)
    environment.tests.update(
        Figure=lambda section: isinstance(section, Figure),
        Finding=lambda section: isinstance(section, Finding),
        Table=lambda section: isinstance(section, Table),
        mentioning=lambda page, pattern: bool(re.search(pattern, page.replace("\u00a0", " "))),
    )
    return environment


@dataclass(frozen=True, kw_only=True)
class Material:
    """A document, and what its sections and the report's appendix draw on."""

    document: Document
    formulas: Sequence[Formula] = ()
    plots: Sequence[Plot] = ()
    sources: Sequence[ReadSummary] = ()
    bars: Mapping[str, Bar] = field(default_factory=dict)  # by constant
    bars_caption: str = ""
    rows: Table | None = None
    seed: int | None = None


def of_fit(analysis: Analysis, check: FormulaCheck | None = None, plots: Sequence[Plot] | None = None) -> Material:
    published = bool(check and check.verdicts) or not interval_plots.about_itself(analysis)
    return Material(
        document=fit_sections.check(check)
        if check and (check.verdicts or isinstance(check, CampaignsCheck))
        else fit_sections.fit(analysis),
        formulas=analysis.problem.formulas,
        plots=gallery.plots(analysis, check) if plots is None else plots,
        sources=analysis.tables,
        bars=interval_plots.bars(analysis, check),
        bars_caption=interval_plots.caption(analysis.problem.options.level, published=published),
        rows=row_table.readings(analysis),
        seed=analysis.problem.options.seed,
    )


def of_check(check: FormulaCheck) -> Material:
    if check.analysis:
        return of_fit(check.analysis, check)
    return Material(document=fit_sections.check(check), formulas=[check.formula])


def of_laboratories(campaigns: Sequence[Campaign], level: float) -> Material:
    by_formula = campaign_words.by_formula(campaigns)
    plots = {name: campaign_plots.plot(members, level) for name, members in by_formula.items()}
    return Material(
        document=campaign_words.laboratories(campaigns, level),
        formulas=[members[0].formula for members in by_formula.values()],
        plots=[replace(plot, name=name) for name, plot in plots.items() if plot],
    )


def of_comparison(result: Comparison, plots: Sequence[Plot] | None = None) -> Material:
    return Material(
        document=comparison_words.document(result),
        formulas=list({fit.problem.name: fit.problem.formulas[0] for fit in result.fits.values()}.values()),
        plots=gallery.comparison_plots(result) if plots is None else plots,
        sources=result.tables,
        seed=result.problem.options.seed,
    )


def of_plan(result: Plan) -> Material:
    known = result.known
    return Material(document=plan_words.document(result), formulas=known.problem.formulas, sources=known.tables)


def report(material: Material, provenance: Provenance) -> str:
    return _filled("document.html", material, provenance=provenance)


def notebook(material: Material) -> str:
    """A fragment whose styles reach nothing else in the notebook. Only the brief sections' figures are drawn."""
    brief = {section.name for section in material.document.brief if isinstance(section, Figure)}
    plots = [plot for plot in material.plots if plot.name in brief]
    return _filled("notebook.html", replace(material, plots=plots), hinted=in_python)


def _shows(section: Section, figures: Collection[str]) -> bool:
    """A page has no hints, and no figure that does not apply."""
    if isinstance(section, Note):
        return bool(section.sentences)
    return not isinstance(section, Figure) or section.name in figures


def _filled(template: str, material: Material, **content: Any) -> str:
    """Only the plots that the document names are drawn, and they are numbered in its order."""
    document, plots = material.document, {plot.name: plot for plot in material.plots}
    ordered = [*document.brief, *(section for _, sections in document.chapters for section in sections)]
    names = [section.name for section in ordered if isinstance(section, Figure) and section.name in plots]
    drawn = [plots[name] for name in names if plots[name].in_report]
    figures = {
        plot.name: _Figure(plot, number, list(map(Markup, canvas.panel_svgs(plot))))
        for number, plot in enumerate(drawn, 1)
    }
    present = [section for section in document.sections if _shows(section, figures)]
    units = {text.unit(variable.unit) for formula in material.formulas for variable in formula.variables.values()}
    sources = notices.merged(material.sources)
    content |= vars(material) | {
        "chapters": replace(document, sections=present).chapters,
        "figures": figures,
        "sources": sources,
        "units": tuple(sorted(units - {""})),
        "symbols": _symbols(material.formulas),
        "file_names": text.file_names({source.name for source in sources}),
    }
    return _environment().get_template(template).render(content)


def interactive(plot: Plot) -> str:
    """The main figure alone, for the page: with excluded rows, and a target on each point. It needs `stylesheet`."""
    points = plot.points() if plot.points else ()
    if any(panel.excluded.any() for panel in points):
        plot = replace(plot, key=[*plot.key, Entry("excluded", style.EXCLUDED, "o")])
    figure = _Figure(plot, 0, list(map(Markup, canvas.panel_svgs(plot, points))))
    return _environment().get_template("figure.html").render(figures={"data": figure})


def stylesheet() -> str:
    return _environment().get_template("parts.css").render()


def audit(result: PapersAudit, command: str, links: Mapping[str, str], elsewhere: Sequence[str] = ()) -> str:
    """`elsewhere` is what the other campaigns come to, if their page stands beside this one."""
    claims = {paper: [claim for claim in result.claims if claim.paper == paper] for paper in papers.PAPERS}
    template = _environment().get_template("audit.html")
    return template.render(audit=result, claims=claims, links=links, elsewhere=elsewhere, command=command)
