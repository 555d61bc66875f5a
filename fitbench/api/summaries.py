"""The tables that go with a fit's finding, as the terminal has them, for the page to show before the whole report."""

from dataclasses import dataclass

from ..audit.verdicts import FormulaCheck
from ..output.words import audit_words, equation_words, fit_words
from ..output.words.blocks import TextTable
from .results import CheckResult, Result


@dataclass(frozen=True)
class Summary:
    pieces: TextTable | None  # what each tested piece loses
    constants: TextTable | None
    notes: tuple[str, ...]  # on the constants: their units, more digits, or what a verdict hangs on


def summarise(result: Result | CheckResult) -> Summary:
    """A check frees constants that the fit behind it holds, so its table is its own."""
    if isinstance(result, CheckResult):
        audited = result._audit
        assert isinstance(audited, FormulaCheck) and audited.analysis
        remarks = [f"{v.declared.name}: {said}" for v in audited.verdicts if (said := fit_words.remarks(v))]
        verdicts = audit_words.verdicts(audited) if audited.verdicts else None
        return Summary(fit_words.tested(audited.analysis), verdicts, tuple(remarks))
    analysis = result._analysis
    constants = fit_words.constants(analysis) if analysis.constants else None
    return Summary(fit_words.tested(analysis), constants, tuple(equation_words.notes(analysis)))
