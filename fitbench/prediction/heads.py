"""The reading that a response measures, such as a head loss: the response's `from`, solved for it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from ..formulas import roots
from ..formulas.dependencies import dependencies
from ..formulas.program import Bound, Program, Step
from ..formulas.records import Formula, Range, Variable


@dataclass(frozen=True)
class Head:
    variable: Variable
    response: str
    program: Program  # the response, from the readings
    reading: str
    datum: str | None = None  # for a difference of two readings, the one that it is counted from

    @property
    def others(self) -> tuple[str, ...]:
        """What must be known beside the response."""
        return tuple(name for name in self.program.names if name not in (self.reading, self.datum))

    def at(self, response: Array, known: Mapping[str, Array]) -> Array:
        values = {name: np.broadcast_to(known[name], response.shape) for name in self.others}
        if self.datum:
            values[self.datum] = np.zeros(response.shape)
        bound = Bound(self.program, values, [self.reading])
        with np.errstate(all="ignore"):
            if self.program.is_linear_in([self.reading]):
                offset, (slope,) = bound.slopes([np.zeros(response.shape)])
                return (response - offset) / slope

            def gap(trials: Array, rows: Array) -> tuple[Array, Array]:
                value, (slope,) = bound.slopes([trials], rows)
                value = value - response[rows]
                return value, np.broadcast_to(slope, value.shape)

            return roots.solve(gap, len(response), self.variable.physical.low, self.variable.physical.high)


def inlined(program: Program, part_for: Callable[[str], Program | None]) -> Program:
    """The program, with each name for which there is a part replaced by that part."""
    steps: dict[Step, int] = {}

    def add(source: Program, path: tuple[str, ...]) -> int:
        places: list[int] = []
        for step in source.steps:
            if step.op == "name" and step.name not in path and (part := part_for(step.name)):
                places.append(add(part, (*path, step.name)))
            else:
                places.append(steps.setdefault(replace(step, args=tuple(places[i] for i in step.args)), len(steps)))
        return places[-1]

    last = add(program, ())
    return Program(tuple(steps), ()).part(last)


def declared_heads(formula: Formula) -> list[Head]:
    """Every reading that could be found from the response, the likeliest first."""
    variables, response = formula.variables, formula.response
    derivation = variables[response].derivation
    if not derivation or not response.isidentifier():
        return []
    setting = dependencies(formula.variables, (*formula.inputs, *formula.context))
    program = inlined(derivation, lambda n: None if n in setting or variables[n].reading else variables[n].derivation)
    free = [name for name in program.names if name not in setting and name != response]
    linear = [name for name in free if program.is_linear_in([name])]
    names = sorted(
        (name for name in free if name in linear or variables[name].head),
        key=lambda name: (name not in linear, not variables[name].head),
    )
    heads = [Head(variables[name], response, program, name) for name in names]
    if len(names) == 2 and _is_difference(program, *names):
        first, second = names
        name, meaning = f"{first}_{second.rpartition('_')[2]}", f"{first} less {second}"
        variable = replace(variables[first], name=name, meaning=meaning, aliases=(), physical=Range())
        heads.insert(0, Head(variable, response, program, first, second))
    return heads


def _is_difference(program: Program, first: str, second: str) -> bool:
    probe = {name: 1.1 + 0.37 * i for i, name in enumerate(program.names)}
    one, other = program.slopes(probe, [first, second])[1]
    return program.is_linear_in([first, second]) and bool(np.isclose(one, -other, rtol=1e-12, atol=0))
