"""The papers' printed numbers and errata, recomputed as papers/*.toml declare them.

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

Beside the keys of a calculation, a claim has:

    id, place, what   `what` may quote a term, as in {name:.2f}
    printed           a number as printed, or the column or constant that holds it
    rounded           the printed inputs whose own rounding counts
    exact             the printed number has no rounding
    relation          "<" or ">", where the paper claims no more than that
    each              one claim for every row, labelled by these columns

An erratum has id, place, origin, problem, and `evidence` that quotes its terms.
"""

import re
import tomllib
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cache
from itertools import product
from pathlib import Path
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


@dataclass(frozen=True, kw_only=True)
class Claim:
    """A number that a paper prints, beside the same number recomputed."""

    id: str
    paper: str
    place: str
    what: str
    row: str  # which row of a table, where the claim is made for each
    printed: str
    relation: str
    computed: float
    verdict: str  # agrees or differs


@dataclass(frozen=True, kw_only=True)
class Erratum:
    """A slip in a paper or in its scan, with the numbers that show it."""

    id: str
    paper: str
    place: str
    origin: str  # scan, paper or unresolved
    problem: str
    evidence: str
    numbers: Mapping[str, float]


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


def _cells_match(row: Mapping[str, str], wanted: Mapping[str, str | list[str]]) -> list[bool]:
    """For each named column, whether the row has the cell given, or one of those listed."""
    return [row[column] in ([cells] if isinstance(cells, str) else cells) for column, cells in wanted.items()]


def rows(calculation: Mapping[str, Any]) -> list[dict[str, str]]:
    """The rows of a calculation's data, joined and filtered, with the cells as printed."""
    first, *second = [calculation["data"]] if isinstance(calculation["data"], str) else calculation["data"]
    table = bundled.rows(first)
    for name in second:
        table = [
            row | {f"{column}_2": cell for column, cell in other.items()}
            for row, other in product(table, bundled.rows(name))
            if all(row[column] == other[column] for column in calculation["on"])
        ]
    where, omit = calculation.get("where", {}), calculation.get("omit", {})
    return [row for row in table if all(_cells_match(row, where)) and not any(_cells_match(row, omit))]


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


@cache
def declared(paper: str) -> dict[str, Any]:
    return tomllib.loads((Path(__file__).parent / "papers" / f"{paper}.toml").read_text(encoding="utf-8"))


def _terms(entry: Mapping[str, Any], scope: Scope) -> dict[str, float]:
    values = enter(entry, scope).values
    return {name: float(np.ravel(values[name])[0]) for name in entry.get("terms", ())}


def _rounding_range(entry: Mapping[str, Any], scope: Scope, computed: Array) -> tuple[Array, Array]:
    """The least and the most that a calculation gives, as its printed inputs move within their rounding."""
    low, high = computed.copy(), computed.copy()
    for name in entry.get("rounded", ()):
        shifts = [run(entry, replace(scope, nudge=(name, side))) - computed for side in (-1, 1)]
        low += np.minimum(np.min(shifts, axis=0), 0)
        high += np.maximum(np.max(shifts, axis=0), 0)
    return low, high


def _agrees(printed: str, relation: str, low: float, high: float, *, exact: bool) -> bool:
    value = printed_value(printed)
    if relation == "<":
        return low < value
    if relation == ">":
        return high > value
    slack = (0 if exact else rounding(printed)) + 1e-9
    return low - slack <= value <= high + slack


def claims(paper: str) -> Iterator[Claim]:
    scope = paper_scope(paper)
    for entry in declared(paper)["claims"]:
        table = rows(entry) if "each" in entry else [{}]
        computed = np.broadcast_to(run(entry, scope), len(table))
        low, high = _rounding_range(entry, scope, computed)
        what = entry["what"].format(**_terms(entry, scope))
        relation = entry.get("relation", "=")
        for i, row in enumerate(table):
            printed = str({**scope.printed, **row}.get(entry["printed"], entry["printed"]))
            agrees = _agrees(printed, relation, low[i], high[i], exact=entry.get("exact", False))
            labels = {column: row[column] for column in entry.get("each", ())}
            yield Claim(
                id="-".join([paper, entry["id"], *labels.values()]),
                paper=paper,
                place=entry["place"],
                what=what,
                row=", ".join(f"{column} {label}" for column, label in labels.items()),
                printed=printed,
                relation=relation,
                computed=float(computed[i]),
                verdict="agrees" if agrees else "differs",
            )


def errata(paper: str) -> Iterator[Erratum]:
    scope = paper_scope(paper)
    for entry in declared(paper)["errata"]:
        numbers = _terms(entry, scope)
        yield Erratum(
            id=f"{paper}-{entry['id']}",
            paper=paper,
            place=entry["place"],
            origin=entry["origin"],
            problem=entry["problem"],
            evidence=entry["evidence"].format(**numbers),
            numbers=numbers,
        )
