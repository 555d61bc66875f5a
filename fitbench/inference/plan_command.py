"""The `fitbench plan` command that goes on from a fit, for the warnings to which more tests are the remedy."""

import re
from collections.abc import Collection
from dataclasses import fields
from typing import Any

import numpy as np

from ..fitting.problem import Problem
from ..formulas.records import Variable
from ..messages import command_line
from ..options import PlanOptions, command_words
from ..tables.rows import Span


def suggest(problem: Problem, widened: Collection[str] = ()) -> str:
    """`widened` are the inputs that need other values than they have had.

    Empty for the fit of a part of the rows, such as a group, which no command stands for.
    """
    tables = [table for block in problem.blocks for table in block.data.tables]
    if problem.n < sum(table.used for table in tables):
        return ""
    options = problem.options
    given: dict[str, Any] = {
        field.name: getattr(part, field.name)
        for part in (options, options.selection, options.hints)
        for field in fields(part)
    }
    given["pieces"] = "none" if given["pieces"] == () else given["pieces"]
    given["lines"] = None if given["lines"] == Span() else str(given["lines"])
    given["range"] = {}
    for name in widened:
        blocks = [block for block in problem.blocks if name in block.formula.inputs]
        if not (variable := blocks[0].formula.variables[name]).tested:
            given["range"][name] = _wider(variable, np.concatenate([block.data.values[name] for block in blocks]))
    papers = {name for formula in problem.formulas for name in formula.datasets}
    files = list(dict.fromkeys(table.name for table in tables if not (table.bundled and options.with_paper)))
    if not options.with_paper and set(files) == papers:
        files, given["with_paper"] = [], True
    # Each piece determines one more combination of the constants at least.
    tests = ["--tests", str(max(6, len(problem.free)))]
    words = [problem.spec or problem.name, *map(_as_typed, files), *tests, *command_words(PlanOptions, given)]
    return f"`{command_line(['fitbench', 'plan', *words])}`."


def _as_typed(table: str) -> str:
    if re.fullmatch(r"DataFrame( \(\d+\))?", table):
        return "DATAFRAME.csv"
    return "-" if table == "standard input" else table


def _wider(variable: Variable, values: np.ndarray) -> str:
    """A guess at what a rig could reach, for the user to correct."""
    low, high = float(values.min()), float(values.max())
    low = low / 2 if low >= 0 else 2 * low
    high = high / 2 if high < 0 else 2 * high or 1.0
    low, high = max(low, variable.physical.low), min(high, variable.physical.high)
    return f"{low:.3g}:{high:.3g}"
