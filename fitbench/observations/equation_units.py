"""Inline equations as physical laws: the SI unit of each input, and slips in converting by hand."""

import math
import re
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from ..arrays import Array
from ..formulas.expression import Node, parse, split_equation
from ..formulas.program import compile_program
from ..formulas.records import Formula
from ..messages import Diagnostic, InputError, listing
from . import units
from .conversion import ZeroDoubt

_TRIGONOMETRY = ("sin", "cos", "tan", "cot")
_LENGTHS = ("m", "dm", "cm", "mm", "ft", "in")
_PURE = Node("name", text="pi")  # stands for any pure number
_OF_PURE_NUMBERS = {*_TRIGONOMETRY, "sind", "cosd", "tand", "cotd", "exp", "log", "log10", "tanh"}


class Physics:
    """What a field of engineering knows of its equations. This one knows nothing; hydraulics knows gravity."""

    constants: Mapping[str, float] = {}  # in SI, by the name that may stand for each
    constant_units: Mapping[str, str] = {}
    usual_names: Mapping[str, str] = {}  # by SI unit, a pattern of the names that such quantities usually have

    def evident_constants(self, side: Node) -> set[str]:
        """The constants that the form of one side of an equation gives away, whatever the table's headers."""
        return set()

    def implied_constants(self, formula: Formula, free: Collection[str], *, fitting: bool) -> set[str]:
        """Those of the `free` names that are meant as known constants, and not to be fitted."""
        return set()

    def si_unit(self, tree: Node, name: str, unit: str, si: str) -> tuple[str, str]:
        """The unit in which the equation takes a name that is given in `unit`, and any doubt about it, in words."""
        return si, ""

    def explains_factor(self, tree: Node, si_units: Mapping[str, str], factor: float) -> bool:
        """Whether such a factor in the equation is a property of matter, and no conversion of units."""
        return False

    def diagnose_fitted(self, formula: Formula, named: Collection[str], si: bool) -> Iterator[Diagnostic]:
        """Warn of what looks like a known constant but is fitted, unless the user has `named` it as a constant."""
        yield from ()

    def diagnose_numbers(
        self, formula: Formula, values: Mapping[str, Array], constants: Mapping[str, float], fixed: Mapping[str, float]
    ) -> Iterator[Diagnostic]:
        """Warn where a known constant does not suit the units of the columns."""
        yield from ()


def whole_equation(formula: Formula) -> Node:
    """The whole equation as one tree."""
    return Node("==", (parse(split_equation(formula.equation)[0]), formula.expression))


def is_redundant(formula: Formula, name: str, free: Collection[str]) -> bool:
    """Whether the other free constants can undo a change of this one, so that no data could determine it."""
    program, rng = formula.program, np.random.default_rng(0)
    program = next((step.equation.gap for step in program.steps if step.equation), program)
    others = [other for other in free if other in program.names and other != name]
    for attempt in range(40 if others else 0):
        reach = 2 * 1.3 ** max(attempt - 10, 0)  # a root such as sqrt(h - 50) needs large inputs
        values: dict[str, Any] = {n: rng.uniform(0.1, reach, 200) for n in program.names}
        values |= {constant: rng.uniform(0.1, 2) for constant in formula.constants}
        if formula.by:
            values[formula.by] = rng.integers(-1, 1, 200).astype(float)
        slopes = np.column_stack([np.broadcast_to(s, 200) for s in program.slopes(values, [name, *others])[1]])
        slopes = slopes[np.isfinite(slopes).all(axis=1)]
        if len(slopes) > 3 * len(others) and slopes[:, 0].any():
            slopes = slopes / (np.linalg.norm(slopes, axis=0) + 1e-300)
            rest = slopes[:, 0] - slopes[:, 1:] @ np.linalg.lstsq(slopes[:, 1:], slopes[:, 0])[0]
            return bool(np.linalg.norm(rest) < 1e-11)
    return False


def _factors(node: Node, power: float = 1) -> Iterator[tuple[Node, float]]:
    """The factors of a product, each with its power. The two sides of an equation count as a quotient."""
    if node.op in ("*", "/", "=="):
        yield from _factors(node.args[0], power)
        yield from _factors(node.args[1], power if node.op == "*" else -power)
    else:
        yield node, power


def products(node: Node) -> Iterator[list[tuple[Node, float]]]:
    factors = list(_factors(node))
    yield factors
    for factor, _ in factors:
        for arg in factor.args:
            yield from products(arg)


def numbers_in(tree: Node) -> set[float]:
    return {node.number for node in tree.walk() if node.op == "number"}


def multipliers_of(tree: Node, name: str) -> list[float]:
    """The numbers that multiply the name: 0.001 in h/1000 or in (h1 - h2)/1000."""
    multipliers = []
    for factors in products(tree):
        powers = [p for f, p in factors if f.text == name or (f.op in ("+", "-") and name in (a.text for a in f.args))]
        numbers = [(math.pi if f.text == "pi" else f.number, p) for f, p in factors]
        multipliers += [number ** (p * power) for power in powers for number, p in numbers if number > 0]
    return multipliers


def converted_by_hand(tree: Node, name: str, size: float) -> bool:
    return any(math.isclose(number, size, rel_tol=1e-3) for number in multipliers_of(tree, name))


def _set_against(tree: Node, name: str) -> list[tuple[str, float]]:
    """Each number that meets the name in a sum, a ratio or a comparison, after its operator."""
    nodes = [node for node in tree.walk() if node.op in ("+", "-", "/", "<", "<=", ">", ">=", "==", "!=")]
    return [(n.op, a.number) for n in nodes for a, b in (n.args, n.args[::-1]) if a.op == "number" and b.text == name]


def _expected_unit(tree: Node, name: str, si: str) -> str:
    """The unit from which the equation itself converts an angle, a speed or a temperature; otherwise the SI one."""
    if si == "rad":
        for node in (node for node in tree.walk() if name in node.names()):
            converts = node.op in _TRIGONOMETRY and {180, 360} & numbers_in(node)
            if converts or node.op in ("radians", "sind", "cosd", "tand", "cotd"):
                return "deg"
    if si == "rad/s" and any(converted_by_hand(tree, name, 1 / seconds) for seconds in (60, 30, 9.55, 9550)):
        return "rpm"
    if si == "rad/s" and math.pi in multipliers_of(tree, name):
        return "rev/s"
    return "°C" if si == "K" and {("+", 273), ("+", 273.15)} & set(_set_against(tree, name)) else si


def si_units(formula: Formula, given: Mapping[str, str], physics: Physics) -> tuple[dict[str, str], list[Diagnostic]]:
    """The SI unit for each name with a `given` unit. Also what is doubtful about that choice."""
    tree, wanted, warnings = whole_equation(formula), {}, []
    for name, unit in given.items():
        try:
            wanted[name] = _expected_unit(tree, name, units.si(unit))
        except InputError as error:
            text, hint = f"{name} cannot be converted to SI: {error.text}", f'Use --col "{name}=HEADER [UNIT]".'
            raise error.but(text=text, option="--col", variable=name, hint=hint) from None
        wanted[name], doubt = physics.si_unit(tree, name, unit, wanted[name])
        if doubt:
            warnings.append(Diagnostic("assumed_unit", doubt))
        elif wanted[name] == "K" and units.zero(unit, name) and not {273, 273.15} & numbers_in(tree):
            text = f"{name} is converted to kelvins. If the equation takes °C, write ({name} - 273.15) in its place."
            warnings.append(ZeroDoubt("assumed_unit", text, variable=name, offset=273.15))
    sizes = {n: size for n, size in unit_sizes(given).items() if not physics.explains_factor(tree, wanted, size)}
    if twice := [name for name, size in sizes.items() if converted_by_hand(tree, name, size)]:
        text = f"The equation seems to convert {listing(twice)} to SI, which is already done. Remove that factor."
        warnings.append(Diagnostic("not_si", text))
    return wanted, warnings


def is_written_for_si(
    formula: Formula, values: Mapping[str, float], given: Mapping[str, str], physics: Physics
) -> bool:
    """Whether a known constant is given its SI value, as in g = 9.81, and no number could be converting the inputs."""
    tree = whole_equation(formula)
    has_si_value = any(math.isclose(value, physics.constants[name], rel_tol=0.005) for name, value in values.items())
    may_convert = any(number and not 0.02 < number < 60 for number in numbers_in(tree) - {180, 360})
    converts = any(converted_by_hand(tree, name, size) for name, size in unit_sizes(given).items())
    return has_si_value and not may_convert and not converts


def response_unit(formula: Formula, si: Mapping[str, str], physics: Physics) -> dict[str, str]:
    """The response's unit, by its name, where it can be told from the inputs' `si` units; otherwise nothing.

    The constants are taken for pure numbers. They may not be, so the response's name must suggest that unit too.
    """

    def without_numbers(node: Node) -> Node:
        if node.op in ("number", *_OF_PURE_NUMBERS) or (node.text in formula.constants and node.text not in operands):
            return _PURE
        if node.op == "**" and not node.args[1].names():
            exponent = Node("number", number=float(compile_program(node.args[1])({})))
            return replace(node, args=(without_numbers(node.args[0]), exponent))
        return replace(node, args=tuple(map(without_numbers, node.args)))

    operands = {**physics.constant_units, **si}
    tree = without_numbers(formula.expression)
    suggested = [unit for unit, names in physics.usual_names.items() if re.fullmatch(names, formula.response)]
    if not suggested or formula.response in si or not set(tree.names()) <= set(operands):
        return {}
    derived = units.derive(tree, {name: operands[name] for name in tree.names()})
    return {formula.response: derived[0]} if derived and derived[0] in suggested else {}


def unit_sizes(given: Mapping[str, str], length: str = "m") -> dict[str, float]:
    """The size of each known unit that is not made of seconds and this unit of length.

    Angles, speeds of rotation and temperatures have their own customs, and so have forces outside SI.
    """
    sizes = {}
    for name, unit in given.items():
        with suppress(InputError):
            size, kind = units.measure(unit)
            if kinematic := re.fullmatch(r"m(?:\^(\d))?(/s.*)?", kind):
                size /= units.measure(length)[0] ** int(kinematic[1] or 1)
            if (kinematic or length == "m") and not math.isclose(size, 1) and kind not in ("rad", "rad/s", "K", "1"):
                sizes[name] = size
    return sizes


def diagnose(
    formula: Formula,
    values: Mapping[str, Array],
    constants: Mapping[str, float],
    free: Collection[str],
    physics: Physics,
    *,
    si: bool,
) -> Iterator[Diagnostic]:
    """Warnings where the equation's numbers do not suit the units of its columns. `constants` may be mere starts."""
    tree, fixed = whole_equation(formula), {name: value for name, value in constants.items() if name not in free}
    known, si = {**values, **fixed}, si or any(name in formula.definitions for name in physics.constants)
    stated = {name: variable.unit for name, variable in formula.variables.items() if variable.unit}
    yield from _degrees_as_radians(tree, known, stated)
    if formula.adds_to:  # a catalogue formula has units of its own
        return
    yield from physics.diagnose_numbers(formula, values, constants, fixed)
    if not si:
        yield from _unlike_units(formula, {name: unit for name, unit in stated.items() if name in values})
    for name, unit in stated.items():
        if not (si and name in values and unit.startswith(("m", "rad/s"))):
            continue
        # A ratio of speeds, such as N/1450, is usual. One of lengths cannot be told from a coefficient.
        largest, numbers = np.abs(values[name]).max(), _set_against(tree, name)
        if far := [n for op, n in numbers if (n > 3 * largest if unit == "rad/s" else op != "/" and n > 10 * largest)]:
            text = f"{name} is converted to {unit} and reaches only {largest:.3g}, but the equation sets it"
            yield Diagnostic("not_si", f"{text} against {far[0]:g}. Write that number in {unit} too.")


def _unlike_units(formula: Formula, stated: Mapping[str, str]) -> Iterator[Diagnostic]:
    """Units that no constant can make up for: those of the terms of a sum, or any in an equation without constants."""
    tree = whole_equation(formula)
    sizes = unit_sizes(stated)
    clashing = []
    for node in tree.walk():
        terms = [term.text for term in _terms(node) if term.op == "name" and term.text in stated]
        if len({sizes.get(name, 1) for name in terms}) > 1:
            clashing += terms
    # A fraction or a large number may be a coefficient for just these units.
    is_bare_law = not formula.constants and numbers_in(tree) <= {0.5, *range(9)}
    inputs = {name: unit for name, unit in stated.items() if name in formula.inputs}
    if is_bare_law and len(inputs) > 1 and all(unit_sizes(inputs, length) for length in _LENGTHS):
        clashing += inputs
    if clashing:
        in_units = listing(f"{name} in {stated[name]}" for name in dict.fromkeys(clashing))
        yield Diagnostic("not_si", f"The equation mixes {in_units}, and converts none. Convert them to SI.", ["--si"])


def _terms(node: Node) -> list[Node]:
    return [term for arg in node.args for term in _terms(arg)] if node.op in ("+", "-") else [node]


def _degrees_as_radians(tree: Node, known: Mapping[str, Any], stated: Mapping[str, str]) -> Iterator[Diagnostic]:
    """An angle is in degrees if its unit says so, or if it has none and is a round number beyond a full turn."""
    for node in (node for node in tree.walk() if node.op in _TRIGONOMETRY and set(node.names()) <= set(known)):
        if any(part.op in ("radians", "text") or part.text == "pi" for part in node.walk()):
            continue
        angles, given = compile_program(node.args[0])(known), [stated[n].lower() for n in node.names() if n in stated]
        is_round = 2 * math.pi < np.abs(angles).max() <= 360 and (node.op in ("tan", "cot") or not np.any(angles % 2.5))
        if any(unit.startswith(("°", "deg")) for unit in given) if given else is_round:
            angle = listing(node.names()) or f"{angles:g}"
            yield Diagnostic(
                "radians", f"{node.op} takes radians, but {angle} is in degrees. Write {node.op}d instead."
            )
