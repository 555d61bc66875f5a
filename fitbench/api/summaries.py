"""The tables that go with a fit's finding, as the terminal has them, for the page to show before the whole report."""

from dataclasses import dataclass

from ..render.words import equation_words, fit_words
from ..render.words.blocks import Grid
from .results import Result


@dataclass(frozen=True)
class Summary:
    pieces: Grid | None  # what each tested piece loses
    constants: Grid | None
    notes: tuple[str, ...]  # on the constants: their units, and more digits where those are needed


def summarise(result: Result) -> Summary:
    analysis = result._analysis
    constants = fit_words.constants(analysis) if analysis.constants else None
    return Summary(fit_words.tested(analysis), constants, tuple(equation_words.notes(analysis)))
