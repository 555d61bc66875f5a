"""calculate: `predict` for typed values, as the command words it."""

import shlex
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from .. import keywords
from ..answers import request
from ..fitting.options import Options
from ..messages import Diagnostic
from ..render.printing import Line
from ..render.words import answer_words
from ..render.words.blocks import Grid


@dataclass(frozen=True)
class Calculation:
    tables: tuple[Grid, ...]  # each has a `header` and `rows` of text, rounded by the errors
    notes: tuple[str, ...]
    warnings: tuple[Diagnostic, ...]
    command: str  # to be run in the folder of the fit.json, if there is one


def calculate(formula: str | Path, values: Mapping[str, str], *, solve: str | None = None) -> Calculation:
    """For a published formula or the path of a fit.json. A value is text: "0.3", "200 mm" or a sweep, "0:1:11"."""
    options = Options()
    found = request.run(
        formula, request.typed(values, options.hints), options, refit=False, own_level=True, solve=solve
    )
    blocks = list(answer_words.prediction(found))
    notes = [block.text if isinstance(block, Line) else block for block in blocks if not isinstance(block, Grid)]
    words = [formula.name if isinstance(formula, Path) else formula, *(f"{k}={v}" for k, v in values.items())]
    return Calculation(
        tuple(block for block in blocks if isinstance(block, Grid)),
        tuple(note for note in notes if note),
        found.warnings,
        shlex.join(["fitbench", "predict", *words, *keywords.words(keywords.Solve, {"solve": solve})]),
    )
