"""What each command shows on the screen."""

import math
from collections.abc import Iterable, Iterator

from ...answers.prediction import Prediction
from ...audit.audits import Audit
from ...audit.verdicts import FormulaAudit
from ...formulas import papers
from ...inference.analysis import Analysis
from ...inference.comparison import Comparison
from ...messages import Finding
from ...observations.gathering import Understanding
from ...uncertainty.bands import COLUMNS
from ..printing import Block, Line
from . import audit_words, fit_words, text
from .blocks import Grid

_ROWS = 100


def readings(tables: Iterable[Understanding]) -> Iterator[Block]:
    for first, *rest in dict.fromkeys(tuple(fit_words.reading(table)) for table in tables):
        yield Line(f"Read {first}", "dim")
        yield from (Line(line, "dim", 2) for line in rest)


def warnings(findings: Iterable[Finding]) -> Iterator[Block]:
    return (Line(f"Warning: {finding.message}", "yellow") for finding in findings)


def _heading(analysis: Analysis) -> Iterator[Block]:
    name, title = analysis.problem.name, fit_words.title(analysis.problem)
    yield Line(name if name == title else f"{name}: {title}", "bold")
    yield fit_words.method(analysis)
    yield ""


def fit(analysis: Analysis) -> Iterator[Block]:
    yield from _heading(analysis)
    if analysis.constants:
        yield from (fit_words.constants(analysis), "")
    yield from fit_words.finding(analysis)
    for sentence, grid in fit_words.groupings(analysis):
        yield from ("", grid, "", sentence)


def prediction(result: Prediction) -> Iterator[Block]:
    level = text.percent(result.level)
    inputs = [name for name in result.rows.columns if name not in COLUMNS]
    rows = []
    for row in result.rows.head(_ROWS).to_dict("records"):
        value, error = row["value"], (row["high"] - row["low"]) / 4
        bands = [
            text.interval(value, row[low], row[high])
            if math.isfinite(row[low])
            else ""
            if result.published
            else "unknown"
            for low, high in (COLUMNS[1:3], COLUMNS[3:])
        ]
        given = [
            cell if isinstance(cell, str) else f"{cell:g}" if math.isfinite(cell) else ""
            for cell in map(row.get, inputs)
        ]
        rows.append(
            [*given, text.by_error(value, error) if error > 0 else f"{value:.{6 if result.published else 4}g}", *bands]
        )
    first = result.formulas[0]

    def headed(name: str) -> str:
        unit = text.unit(first.variables[name].unit) if name in first.variables else ""
        return f"{name} [{unit}]" if unit else name

    value = headed(first.response) if len(result.formulas) == 1 else "value"
    header = [*map(headed, inputs), value, f"{level} confidence", f"{level} prediction"]
    yield Grid(header, rows, "r" * len(header)).trimmed()
    if len(result.rows) > _ROWS:
        yield f"... and {len(result.rows) - _ROWS:,} more rows. --out FILE.csv or --json gives them all."
    if result.published and first.constants:
        refit = "add --refit or " * bool(first.datasets)
        yield f"Published constants come without errors. For bands, {refit}predict from a fit.json."
    elif not result.published:
        yield "The confidence band is for the true value; the prediction band is for one new measurement."


def comparison(result: Comparison) -> Iterator[Block]:
    yield from (audit_words.contenders(result), "", audit_words.preference(result))
    yield from audit_words.comparison_notes(result)


def audit(result: Audit, details: bool) -> Iterator[Block]:
    if not result.claims:
        yield from _one_formula(result, details)
        return
    yield Line("Published constants, printed numbers and errata of the five papers", "bold")
    yield audit_words.overview(result)
    if details:
        yield from _details(result)
    else:
        yield from ("", Line("Contradicted by the papers' own tables", "bold"), audit_words.contradicted(result))
        yield audit_words.fragile(result)
        yield audit_words.better_refits(result)
        grid, sentence = audit_words.largest_differences(result)
        yield from ("", Line(sentence, "bold"), grid, "")
        yield from (f"{question}. {audit_words.preference(rivals)}" for question, rivals in result.rivals)
    yield from ("", audit_words.NOT_INDEPENDENT)
    if not details:
        yield "--details lists every constant, number and erratum."


def _verdicts(each: FormulaAudit, details: bool) -> Iterator[Block]:
    """The remarks stand under the table, which then fits a narrow window."""
    grid = audit_words.verdicts(each)
    end = grid.header.index("verdict") + 1
    yield Grid(grid.header[:end], [row[:end] for row in grid.rows], grid.align)
    for verdict in each.verdicts:
        alone = (
            f"Freed alone it is {verdict.alone}." if details and verdict.alone not in (None, verdict.verdict) else ""
        )
        if said := " ".join(filter(None, [fit_words.remarks(verdict), verdict.declared.note, alone])):
            yield Line(f"{verdict.declared.name}: {said}", indent=2)


def _one_formula(result: Audit, details: bool) -> Iterator[Block]:
    (each,) = result.formulas
    if each.analysis:
        yield from _heading(each.analysis)
    if each.verdicts:
        yield from (*_verdicts(each, details), "", audit_words.RULE, *[audit_words.ALONE] * details)
    else:
        yield f"{each.formula.name} has no published constants."
    if each.analysis:
        yield from fit_words.finding(each.analysis)
        if each.analysis.on_paper and each.verdicts:
            yield audit_words.NOT_INDEPENDENT


def _details(result: Audit) -> Iterator[Block]:
    yield from ("", audit_words.RULE, audit_words.ALONE)
    for each in result.formulas:
        if each.verdicts:
            yield from ("", Line(f"{each.formula.name}: {each.formula.title}", "bold"), *_verdicts(each, True))
    yield from ("", Line("Each formula's default set together", "bold"), audit_words.joint_tests(result))
    for paper in papers.PAPERS:
        yield from ("", Line(f"Printed numbers of {audit_words.short(paper)}", "bold"))
        yield audit_words.claims([claim for claim in result.claims if claim.paper == paper])
    yield from ("", Line("Errata", "bold"), audit_words.errata(result))
    for question, rivals in result.rivals:
        yield from ("", Line(question, "bold"), *comparison(rivals))
