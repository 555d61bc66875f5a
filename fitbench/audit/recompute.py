"""The calculations declared in papers/*.toml, run on the catalogue's formulas and the datasets.

A calculation is a table with these keys:

    compute   an expression. It may use the paper's constants, definitions and formulas (with _ for -),
              the columns of `data`, and the names in `given` and `terms`
    data      a dataset, or two joined `on` some columns (the second's other columns end in _2)
    where     keep the rows with these cells; `omit` drops them
    derive    columns to ignore, so that the catalogue works them out from the rig readings
    grid      lists of values, or { from, to, steps }: every combination is a row
    given     numbers as printed, or expressions; they override anything of that name
    terms     named calculations, which inherit all the above
    iterate   { start, step, times }: a recurrence, whose state `compute` can then use
    reduce    mean, sum, count, min, max, rms, max_abs, or argmax (the first grid value at the maximum)
"""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cache
from itertools import product
from typing import Any

import numpy as np

from .. import bundled
from ..arrays import Array
from ..formulas import lookup
from ..formulas.expression import Node, parse
from ..formulas.program import compile_program
from ..formulas.records import printed_value, rounding

NUMBER = re.compile(r"-?\d+(\.\d*)?(e-?\d+)?|\d+/\d+")
_REDUCTIONS: dict[str, Callable[[Array], Any]] = {
    "mean": np.mean,
    "sum": np.sum,
    "count": len,
    "min": np.min,
    "max": np.max,
    "rms": lambda values: np.sqrt(np.mean(values**2)),
    "max_abs": lambda values: np.abs(values).max(),
}
_parse = cache(parse)


@dataclass(frozen=True)
class Scope:
    """What names mean inside a calculation."""

    definitions: Mapping[str, Node]
    printed: Mapping[str, str | list[str]]  # constants, given numbers and columns, digits as printed
    values: Mapping[str, Any] = field(default_factory=dict)  # terms and grids
    nudge: tuple[str, int] = ("", 0)  # a printed input, moved to one end of its rounding

    def number(self, name: str) -> Any:
        if name in self.values:
            return self.values[name]
        side = self.nudge[1] if self.nudge[0] == name else 0

        def read(text: str) -> float:
            if not NUMBER.fullmatch(text):
                return np.inf if text == "free" else np.nan
            return 0.0 if text == "0" else printed_value(text) + side * rounding(text)  # a bare 0 is exact

        texts = self.printed[name]
        return read(texts) if isinstance(texts, str) else np.array([read(text) for text in texts])

    def evaluate(self, expression: str) -> Array:
        known = {*self.printed, *self.values}
        program = compile_program(_parse(expression), {n: d for n, d in self.definitions.items() if n not in known})
        return program({name: self.number(name) for name in program.names})

    def giving(self, given: Mapping[str, str]) -> "Scope":
        numbers = {name: text for name, text in given.items() if NUMBER.fullmatch(text)}
        return replace(
            self,
            definitions={**self.definitions, **{n: _parse(text) for n, text in given.items() if n not in numbers}},
            printed={name: text for name, text in self.printed.items() if name not in given} | numbers,
            values={name: value for name, value in self.values.items() if name not in given},
        )


def paper_scope(paper: str) -> Scope:
    document = lookup.paper(paper)
    definitions = dict(document.definitions)
    for name, entry in document.content["variables"].items():
        if text := entry.get("from", entry.get("default")):
            definitions[name] = _parse(text)
    printed: dict[str, str | list[str]] = {}
    for name, entry in document.content["constants"].items():
        if isinstance(published := entry.get("published", {}), dict):
            printed |= {f"{name}_{level.replace('.', '_')}": text for level, text in published.items()}
        else:
            printed[name] = published
    return Scope(definitions, printed)


def rows(calculation: Mapping[str, Any]) -> list[dict[str, str]]:
    first, *second = [calculation["data"]] if isinstance(calculation["data"], str) else calculation["data"]
    found = bundled.rows(first)
    for name in second:
        found = [
            row | {f"{column}_2": cell for column, cell in other.items()}
            for row, other in product(found, bundled.rows(name))
            if all(row[column] == other[column] for column in calculation["on"])
        ]

    def hits(row: Mapping[str, str], key: str) -> list[bool]:
        return [row[c] in ([v] if isinstance(v, str) else v) for c, v in calculation.get(key, {}).items()]

    return [row for row in found if all(hits(row, "where")) and not any(hits(row, "omit"))]


def enter(calculation: Mapping[str, Any], scope: Scope) -> Scope:
    """The scope with a calculation's own data, given values and terms."""
    if "data" in calculation:
        table = rows(calculation)
        columns = {name: [row[name] for row in table] for name in table[0]} if table else {}
        scope = replace(scope, printed={**scope.printed, **columns})
    if derive := calculation.get("derive"):
        scope = replace(scope, printed={name: text for name, text in scope.printed.items() if name not in derive})
    if grid := calculation.get("grid"):
        axes = [np.linspace(a["from"], a["to"], a["steps"] + 1) if isinstance(a, dict) else a for a in grid.values()]
        points = [np.ravel(axis).astype(float) for axis in np.meshgrid(*axes)]
        scope = replace(scope, values={**scope.values, **dict(zip(grid, points, strict=True))})
    scope = scope.giving(calculation.get("given", {}))
    for name, term in calculation.get("terms", {}).items():
        scope = replace(scope, values={**scope.values, name: run(term, scope)})
    return scope


def run(calculation: Mapping[str, Any], outer: Scope) -> Array:
    scope = enter(calculation, outer)
    if recurrence := calculation.get("iterate"):
        state = {name: scope.evaluate(text) for name, text in recurrence["start"].items()}
        times = scope.evaluate(recurrence["times"])
        for done in range(int(times.max())):
            now = replace(scope, values={**scope.values, **state})
            state = {n: np.where(done < times, now.evaluate(text), state[n]) for n, text in recurrence["step"].items()}
        scope = replace(scope, values={**scope.values, **state})
    result = scope.evaluate(calculation["compute"])
    if (how := calculation.get("reduce")) == "argmax":
        return scope.values[next(iter(calculation["grid"]))][np.argmax(result)]
    if how and "data" in calculation:
        result = result[~np.isnan(result)]  # an empty cell is no observation
    return np.asarray(_REDUCTIONS[how](result) if how else result, dtype=float)
