"""An expression as a list of steps, giving values and exact derivatives on arrays.

Derivatives come from the chain rule applied to numbers (reverse mode). A symbolic derivative is
0*log(0) or 0/0 wherever a power's base is zero, as for a sharp edge or a free jet; here it is 0.
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import limits
from ..arrays import Array
from ..messages import InputError
from .expression import Node
from .operations import OPERATIONS, plus, times

EVERY_ROW = slice(None)


@dataclass(frozen=True)
class Step:
    op: str
    args: tuple[int, ...] = ()
    number: float = 0.0
    name: str = ""


@dataclass(frozen=True)
class Program:
    steps: tuple[Step, ...]
    definitions: tuple[str, ...]  # the named parts that it uses, outermost first

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(step.name for step in self.steps if step.op == "name")

    def __call__(self, values: Mapping[str, Any]) -> Array:
        return Bound(self, values, ()).value(())

    def slopes(self, values: Mapping[str, Any], names: Sequence[str]) -> tuple[Array, list[Array]]:
        """The value, and its derivative by each of the names."""
        return Bound(self, values, names).slopes([np.asarray(values[name], float) for name in names])

    def is_linear_in(self, names: Collection[str]) -> bool:
        degrees: list[int] = []
        for step in self.steps:
            of = [degrees[index] for index in step.args]
            if step.op == "name":
                degree = int(step.name in names)
            elif step.op in ("+", "-", "neg") or (step.op == "where" and not of[0]):
                degree = max(of)
            elif step.op == "*" or (step.op == "/" and not of[1]):
                degree = min(sum(of), 2)
            else:
                degree = 2 * any(of)
            degrees.append(degree)
        return degrees[-1] < 2


def compile_program(node: Node, definitions: Mapping[str, Node] | None = None) -> Program:
    """Put in the definitions, and give each repeated part one step."""
    definitions = definitions or {}
    steps: dict[Step, int] = {}
    defined: dict[str, int | None] = {}

    def add(node: Node, depth: int) -> int:
        if depth > 3 * limits.EXPRESSION_DEPTH:
            raise InputError("The definitions are nested too deeply. Simplify them.")
        if node.op == "name" and node.text in definitions:
            if node.text not in defined:
                defined[node.text] = None
                defined[node.text] = add(definitions[node.text], depth + 1)
            if (index := defined[node.text]) is None:
                raise InputError(f"{node.text} is defined in terms of itself. Break the circle.")
            return index
        if node.op == "name" and node.text == "pi":
            step = Step("number", number=np.pi)
        else:
            step = Step(node.op, tuple([add(arg, depth + 1) for arg in node.args]), node.number, node.text)
        return steps.setdefault(step, len(steps))

    add(node, 0)
    return Program(tuple(steps), tuple(defined))


class Bound:
    """A program with everything that does not depend on the varying names worked out once."""

    def __init__(self, program: Program, known: Mapping[str, Any], varying: Sequence[str]) -> None:
        self._steps = steps = program.steps
        places = {step.name: i for i, step in enumerate(steps) if step.op == "name"}
        self._places = [places.get(name) for name in varying]
        self._moving = {place for place in self._places if place is not None}
        self._work = []
        for i, step in enumerate(steps):
            if self._moving.intersection(step.args):
                self._moving.add(i)
                self._work.append(i)
        last_use = {arg: i for i, step in enumerate(steps) for arg in step.args}
        kept = {arg for i in self._work for arg in steps[i].args}
        self._still: dict[int, Any] = {}
        with np.errstate(all="ignore"):
            for i, step in enumerate(steps):
                if i in self._moving:
                    continue
                if step.args:
                    self._still[i] = OPERATIONS[step.op].value(*(self._still[arg] for arg in step.args))
                    for arg in set(step.args) - kept:
                        if last_use[arg] == i:
                            del self._still[arg]
                else:
                    self._still[i] = np.asarray(known[step.name] if step.name else step.number, float)[()]

    def _forward(self, values: Sequence[Any], rows: slice) -> dict[int, Any]:
        found = {i: v if rows == EVERY_ROW or np.ndim(v) == 0 else v[rows] for i, v in self._still.items()}
        found.update((place, v) for place, v in zip(self._places, values, strict=True) if place is not None)
        for i in self._work:
            step = self._steps[i]
            found[i] = OPERATIONS[step.op].value(*[found[arg] for arg in step.args])
        return found

    def _backward(self, found: dict[int, Any], product: Callable[[Any, Any], Any]) -> list[Any]:
        slopes: dict[int | None, Any] = {len(self._steps) - 1: 1.0}
        for i in reversed(self._work):
            if (slope := slopes.pop(i, None)) is None:
                continue
            step = self._steps[i]
            args = [found[arg] for arg in step.args]
            for arg, partial in zip(step.args, OPERATIONS[step.op].partials, strict=True):
                if partial and arg in self._moving:
                    local = partial(found[i], *args)
                    share = slope if isinstance(local, float) and local == 1 else product(slope, local)
                    slopes[arg] = plus(slopes[arg], share) if arg in slopes else share
        return [slopes.get(place, 0.0) for place in self._places]

    def value(self, values: Sequence[Any], rows: slice = EVERY_ROW) -> Array:
        with np.errstate(all="ignore"):
            return self._forward(values, rows)[len(self._steps) - 1]

    def slopes(self, values: Sequence[Any], rows: slice = EVERY_ROW) -> tuple[Array, list[Array]]:
        with np.errstate(all="ignore"):
            found = self._forward(values, rows)
            slopes = self._backward(found, np.multiply)
            if not all(np.isfinite(slope).all() for slope in slopes):
                slopes = self._backward(found, times)
        return found[len(self._steps) - 1], slopes
