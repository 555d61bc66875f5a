"""The tables that go with a fit's finding, as the terminal has them, for the page to show before the whole report."""

from dataclasses import dataclass

from ..output.sections import Table
from ..output.words import equation_words
from ..output.words.blocks import TextTable
from .results import CheckResult, Result


@dataclass(frozen=True)
class Summary:
    pieces: TextTable | None  # what each tested piece loses
    constants: TextTable | None
    notes: tuple[str, ...]  # on the constants: their units, more digits, or what a verdict hangs on


def summarise(result: Result | CheckResult) -> Summary:
    sections = result._document().sections
    tables = [section for section in sections if isinstance(section, Table) and section.grid.rows]
    pieces = next((table.grid for table in tables if not table.constants), None)
    constants = next((table for table in tables if table.constants), None)
    if not (constants and result._analysis):
        return Summary(pieces, None, ())
    remarks = [f"{name}: {said}" for name, said in zip(constants.constants, constants.remarks, strict=True) if said]
    return Summary(pieces, constants.grid, (*remarks, *equation_words.notes(result._analysis)))
