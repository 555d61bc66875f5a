"""An expression as a list of steps, giving values and exact derivatives on arrays.

Derivatives come from the chain rule applied to numbers (reverse mode). A symbolic derivative is
0*log(0) or 0/0 wherever a power's base is zero, as for a sharp edge or a free jet; here it is 0.
An implicit equation is one step, whose derivatives come from the implicit function theorem.
"""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .. import limits
from ..arrays import Array
from ..messages import InputError, quoted
from . import roots
from .expression import Node
from .operations import OPERATIONS, pick, plus, times

_OTHER_LABEL = "any other label"


@dataclass(frozen=True)
class Step:
    """A 'name', a 'number', or an operation on earlier steps, whose places in the program are its `args`."""

    op: str
    args: tuple[int, ...] = ()
    number: float = 0.0
    name: str = ""
    equation: "Implicit | None" = None  # of a 'solve', whose args are the equation's other names


@dataclass(frozen=True)
class Program:
    """An expression as steps in the order in which they are worked out. The last step is its value.

    Definitions are already put in, and a part that occurs twice is one step. Call it with a value or an array for
    each of its `names`; arrays broadcast. To work it out many times with few names changing, use `Bound`.
    """

    steps: tuple[Step, ...]
    definitions: tuple[str, ...]  # the named parts that it uses, outermost first

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(step.name for step in self.steps if step.op == "name")

    @property
    def implicit(self) -> bool:
        return any(step.equation for step in self.steps)

    @property
    def work(self) -> int:
        """About how many operations a row takes. A root takes some twenty trials."""
        operations = [step for step in self.steps if step.args or step.equation]
        return sum(20 * step.equation.gap.work if step.equation else 1 for step in operations)

    def __call__(self, values: Mapping[str, Any]) -> Array:
        return Bound(self, values, ()).value(())

    def slopes(self, values: Mapping[str, Any], names: Sequence[str]) -> tuple[Array, list[Array]]:
        """The value, and its derivative by each of the names."""
        return Bound(self, values, names).slopes([np.asarray(values[name], float) for name in names])

    def times(self, factor: float) -> "Program":
        last = len(self.steps) - 1
        return replace(self, steps=(*self.steps, Step("number", number=factor), Step("*", (last, last + 1))))

    def part(self, last: int) -> "Program":
        """The program of one of its steps."""
        needed = {last}
        for i in range(last, -1, -1):
            if i in needed:
                needed.update(self.steps[i].args)
        places = {i: place for place, i in enumerate(sorted(needed))}
        steps = [replace(self.steps[i], args=tuple(places[arg] for arg in self.steps[i].args)) for i in places]
        return Program(tuple(steps), ())

    def is_linear_in(self, names: Collection[str]) -> bool:
        """By each step's degree in the names jointly: 0, 1, or 2 for anything nonlinear."""
        degrees: list[int] = []
        for step in self.steps:
            inner = [degrees[index] for index in step.args]
            if step.op == "name":
                degree = int(step.name in names)
            elif step.op in ("+", "-", "neg") or (step.op in ("where", "pick") and not inner[0]):
                degree = max(inner)
            elif step.op == "*" or (step.op == "/" and not inner[1]):
                degree = min(sum(inner), 2)
            else:
                degree = 2 if any(inner) else 0
            degrees.append(degree)
        return degrees[-1] < 2


@dataclass(frozen=True)
class Implicit:
    """left = right, to be solved for one name between two limits."""

    unknown: str
    left: Program
    gap: Program  # left - right
    low: float
    high: float

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(name for name in self.gap.names if name != self.unknown)

    def root(self, *args: Any) -> Array:
        shape = np.broadcast_shapes(*map(np.shape, args))
        flat = [np.broadcast_to(arg, shape).ravel() if np.ndim(arg) else arg for arg in args]
        known, size = dict(zip(self.names, flat, strict=True)), int(np.prod(shape))
        bound = Bound(self.gap, known, [self.unknown])
        # A left side that falls with the unknown, as 1/sqrt(f) does, turns the gap upside down.
        trend = self.left.slopes({**known, self.unknown: np.clip(1, self.low, self.high)}, [self.unknown])[1][0]
        sign = np.broadcast_to(np.where(trend < 0, -1.0, 1.0), size)

        def gap(trials: Array, rows: Array) -> tuple[Array, Array]:
            value, (slope,) = bound.slopes([trials], rows)
            value = value * sign[rows]
            return value, np.broadcast_to(slope * sign[rows], value.shape)

        return roots.solve(gap, size, self.low, self.high).reshape(shape)[()]

    def partials(self, root: Array, args: Sequence[Any], wanted: Sequence[int]) -> list[Array]:
        """The root's slope by each of the `wanted` args, from the implicit function theorem."""
        values = dict(zip(self.names, args, strict=True)) | {self.unknown: root}
        by_root, *others = self.gap.slopes(values, [self.unknown, *(self.names[k] for k in wanted)])[1]
        return [times(slope, np.divide(-1, by_root)) for slope in others]


def label_codes(levels: Sequence[str]) -> dict[str, Node]:
    """Definitions by which a program reads quoted text as the code of that level, or as -1 if it is none."""
    codes = {repr(level): code for code, level in enumerate(levels)} | {_OTHER_LABEL: -1}
    return {key: Node("number", number=float(code)) for key, code in codes.items()}


def compile_program(
    node: Node, definitions: Mapping[str, Node] | None = None, unfinished: Collection[str] = ()
) -> Program:
    """Put in the definitions, and give each repeated part one step. `unfinished` are those that contain the node."""
    definitions = definitions or {}
    steps: dict[Step, int] = {}
    defined: dict[str, int | None] = dict.fromkeys(unfinished)  # each one's step; None while it is being put in
    used: list[str] = []

    def add(node: Node, depth: int) -> int:
        if depth > 3 * limits.EXPRESSION_DEPTH:
            raise InputError("The definitions are nested too deeply. Simplify them.")
        if node.op == "name" and node.text in definitions:
            if node.text not in defined:
                used.append(node.text)
                defined[node.text] = None
                defined[node.text] = add(definitions[node.text], depth + 1)
            if (index := defined[node.text]) is None:
                raise InputError(f"{node.text} is defined in terms of itself. Break the circle.")
            return index
        if node.op == "text" and _OTHER_LABEL in definitions:
            node = definitions.get(repr(node.text), definitions[_OTHER_LABEL])
        if node.op == "name" and node.text == "pi":
            step = Step("number", number=np.pi)
        elif node.op == "solve":
            equation = _implicit(node, definitions, [name for name, index in defined.items() if index is None])
            used.extend(equation.gap.definitions)
            step = Step("solve", tuple([add(Node("name", text=n), depth) for n in equation.names]), equation=equation)
        else:
            step = Step(node.op, tuple([add(arg, depth + 1) for arg in node.args]), node.number, node.text)
        return steps.setdefault(step, len(steps))

    add(node, 0)
    return Program(tuple(steps), tuple(dict.fromkeys(used)))


def _implicit(node: Node, definitions: Mapping[str, Node], unfinished: Collection[str]) -> Implicit:
    unknown, equality = node.args
    gap = compile_program(Node("-", equality.args), definitions, unfinished)
    if gap.implicit:
        raise InputError("An implicit equation cannot use another implicit one. Write them as one equation.")
    return Implicit(unknown.text, compile_program(equality.args[0], definitions), gap, *node.within)


def _value(step: Step, args: Sequence[Any]) -> Any:
    if step.op == "text":
        raise InputError(
            f"The label {quoted(step.name)} cannot be compared here: only in a row filter, in an equation that is "
            "fitted to a table, or with the column that a formula file names under `by`.",
            code="bad_expression",
        )
    if step.equation:
        return step.equation.root(*args)
    return pick(*args) if step.op == "pick" else OPERATIONS[step.op].value(*args)


class Bound:
    """A program bound to its data: all that does not depend on the `varying` names is worked out once.

    `value` and `slopes` then take the varying names' values, in that order, and do only the remaining steps.
    """

    def __init__(self, program: Program, known: Mapping[str, Any], varying: Sequence[str]) -> None:
        self._steps = [_settled(step, program, known) for step in program.steps]
        places = {step.name: i for i, step in enumerate(self._steps) if step.op == "name"}
        self._places = [places.get(name) for name in varying]  # None for a name that the program does not use
        self._moving = {place for place in self._places if place is not None}  # the steps that depend on them
        self._work = []  # the operations among those
        for i, step in enumerate(self._steps):
            if self._moving.intersection(step.args):
                self._moving.add(i)
                self._work.append(i)
        with np.errstate(all="ignore"):
            self._still = self._fixed_values(known)
            self._keep_logarithms()
        self._wanted = {i: self._varying_args(self._steps[i]) for i in self._work}

    def _fixed_values(self, known: Mapping[str, Any]) -> dict[int, Any]:
        """By step, the values that the moving steps need. Others are dropped after their last use, to save memory."""
        steps = self._steps
        last_use = {arg: i for i, step in enumerate(steps) for arg in step.args}
        last_use[len(steps) - 1] = len(steps)
        needed_later = {arg for i in self._work for arg in steps[i].args}
        values: dict[int, Any] = {}
        for i, step in enumerate(steps):
            if i in self._moving or i not in last_use:
                continue
            if step.op in ("name", "number"):
                values[i] = np.asarray(known[step.name] if step.name else step.number, float)[()]
                continue
            values[i] = _value(step, [values[arg] for arg in step.args])
            for arg in set(step.args) - needed_later:
                if last_use[arg] == i:
                    del values[arg]
        return values

    def _keep_logarithms(self) -> None:
        """A fixed base with a varying exponent needs the same logarithm every time."""
        for i in self._work:
            step = self._steps[i]
            if step.op == "**" and (base := self._still.get(step.args[0])) is not None:
                place = -1 - step.args[0]  # no step's
                if place not in self._still:
                    self._still[place] = np.log(np.where(base == 0, 1.0, base))
                op = "power from logarithm" if (base > 0).all() else "power with logarithm"
                self._steps[i] = replace(step, op=op, args=(*step.args, place))

    def _varying_args(self, step: Step) -> list[int]:
        """Their positions among the step's own."""
        return [k for k, arg in enumerate(step.args) if arg in self._moving]

    def _forward(self, values: Sequence[Any], rows: Array | None = None) -> dict[int, Any]:
        results = {i: v if rows is None or not v.ndim else v[rows] for i, v in self._still.items()}
        results.update((place, v) for place, v in zip(self._places, values, strict=True) if place is not None)
        for i in self._work:
            step = self._steps[i]
            results[i] = _value(step, [results[arg] for arg in step.args])
        return results

    def _partials(self, i: int, results: dict[int, Any]) -> Iterable[tuple[int, Any]]:
        """The slope of a step by each of its varying arguments."""
        step = self._steps[i]
        args = [results[arg] for arg in step.args]
        wanted = self._wanted[i]
        if step.equation:
            return zip((step.args[k] for k in wanted), step.equation.partials(results[i], args, wanted), strict=True)
        if step.op == "pick":
            return ((step.args[k], (args[0] == k - 1) * 1.0) for k in wanted if k)
        rules = OPERATIONS[step.op].partials
        return [(step.args[k], rule(results[i], *args)) for k in wanted if (rule := rules[k])]

    def _backward(self, results: dict[int, Any], product: Callable[[Any, Any], Any]) -> list[Any]:
        """The chain rule, from the last step back to the varying names."""
        slopes: dict[int | None, Any] = {len(self._steps) - 1: 1.0}
        for i in reversed(self._work):
            if (slope := slopes.pop(i, None)) is None:
                continue
            for arg, local in self._partials(i, results):
                share = slope if isinstance(local, float) and local == 1 else product(slope, local)
                slopes[arg] = plus(slopes[arg], share) if arg in slopes else share
        return [slopes.get(place, 0.0) for place in self._places]

    def value(self, values: Sequence[Any]) -> Array:
        with np.errstate(all="ignore"):
            return self._forward(values)[len(self._steps) - 1]

    def slopes(self, values: Sequence[Any], rows: Array | None = None) -> tuple[Array, list[Array]]:
        with np.errstate(all="ignore"):
            results = self._forward(values, rows)
            slopes = self._backward(results, np.multiply)
            if not all(np.isfinite(slope).all() for slope in slopes):
                slopes = self._backward(results, times)  # slower, but 0 times infinity is then 0
        return results[len(self._steps) - 1], slopes


def _settled(step: Step, program: Program, known: Mapping[str, Any]) -> Step:
    """Where all the rows are of one level, its constant needs no picking."""
    if step.op == "pick":
        codes = np.ravel(known[program.steps[step.args[0]].name])
        if codes.size and (codes == codes[0]).all() and codes[0] in range(len(step.args) - 1):
            return Step("same", (step.args[1 + int(codes[0])],))
    return step
