"""What each command shows on the screen."""

from collections.abc import Iterator

from ...audit.audits import PapersAudit
from ...audit.verdicts import FormulaCheck
from ...formulas import papers
from ...inference.analysis import Analysis
from ..printing import Block, Line
from . import audit_words, comparison_words, equation_words, fit_words, next_step


def _heading(analysis: Analysis) -> Iterator[Block]:
    name, title = analysis.problem.name, fit_words.title(analysis.problem)
    yield Line(name if name == title else f"{name}: {title}", "bold")
    yield fit_words.method(analysis)
    yield ""


def _finding(analysis: Analysis) -> Iterator[Block]:
    yield from fit_words.finding(analysis)
    for grid in filter(None, (fit_words.tested(analysis), fit_words.piece_budget(analysis))):
        yield from ("", grid)


def fit(analysis: Analysis, saved_in: str | None = None) -> Iterator[Block]:
    """`saved_in` is the folder that holds its fit.json, if it was saved."""
    yield from _heading(analysis)
    if analysis.pieces_lead:
        yield from (*_finding(analysis), "")
    for grid in filter(
        None, (fit_words.constants(analysis) if analysis.constants else None, fit_words.budget(analysis))
    ):
        yield from (grid, "")
    for sentence in equation_words.notes(analysis):
        yield from (sentence, "")
    if not analysis.pieces_lead:
        yield from (*_finding(analysis), "")
    yield from (Line(sentence, "dim") for sentence in fit_words.details(analysis))
    for sentence, grid in fit_words.groupings(analysis):
        yield from ("", grid, "", sentence)
    yield from next_step.lines(analysis, saved_in)


def audit(result: PapersAudit, details: bool) -> Iterator[Block]:
    yield Line("Published constants, printed numbers and errata of the five papers", "bold")
    yield audit_words.overview(result)
    if details:
        yield from _details(result)
    else:
        heading = f"{audit_words.fragile(result)} In doubt on the papers' own tables:"
        yield from ("", Line(heading, "bold"), audit_words.contradicted(result))
        yield audit_words.better_refits(result)
        grid, sentence = audit_words.largest_differences(result)
        yield from ("", Line(sentence, "bold"), grid, "")
        yield from (f"{question}. {comparison_words.preference(rivals)}" for question, rivals in result.rivals)
    yield from ("", audit_words.NOT_INDEPENDENT)
    if not details:
        yield "--details lists every constant, number and erratum."


def _verdicts(each: FormulaCheck, details: bool) -> Iterator[Block]:
    """The remarks stand under the table, which then fits a narrow window."""
    yield audit_words.verdicts(each)
    for verdict in each.verdicts:
        remarks = [fit_words.remarks(verdict), verdict.note]
        if details:
            remarks += [f"With {kind} scatter, {fit_words.plain(w)}." for kind, w in verdict.other_scatter.items()]
            remarks.append(fit_words.alone(verdict))
        if said := " ".join(filter(None, remarks)):
            yield Line(f"{verdict.declared.name}: {said}", indent=2)


def check(each: FormulaCheck, details: bool) -> Iterator[Block]:
    if each.analysis:
        yield from _heading(each.analysis)
        if each.analysis.pieces_lead:
            yield from (*_finding(each.analysis), "")
    if each.verdicts:
        yield from (*_verdicts(each, details), "", audit_words.RULE)
        if details:
            yield audit_words.ALONE
    else:
        yield f"{each.formula.name} has no published constants."
    if each.analysis:
        yield from ("",) if each.analysis.pieces_lead else ("", *_finding(each.analysis), "")
        yield from (Line(sentence, "dim") for sentence in fit_words.details(each.analysis))
        firm = [verdict.declared.name for verdict in each.verdicts if verdict.verdict == "contradicted"]
        published = each.analysis.published
        if firm and published and not published.better and set(firm) != set(each.analysis.problem.free):
            yield f"A refit of only what is contradicted may predict better: fit with --free {','.join(firm)}."
        if each.analysis.on_paper and each.verdicts:
            yield audit_words.NOT_INDEPENDENT


def _details(result: PapersAudit) -> Iterator[Block]:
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
        yield from ("", Line(question, "bold"), *comparison_words.screen(rivals))
