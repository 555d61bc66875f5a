"""Inline equations as physical laws: gravity, the SI unit of each input, and slips in converting by hand."""

import math
import re
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from ..arrays import Array
from ..formulas.expression import Node, parse, split_equation
from ..formulas.program import compile_program
from ..formulas.records import Formula, Variable
from ..hydraulics.water import GRAVITY
from ..messages import Diagnostic, InputError, listing
from . import units

_TYPED_GRAVITY = {9.8, 9.81, 9.806, 9.807, GRAVITY, 19.6, 19.61, 19.62, 2 * GRAVITY, 4.43, 4.429}  # g, 2g and √(2g)
_TYPED_DENSITY = {*range(990, 1031), 998.2, 9790, 9800, 9810}  # of water, or its weight
# Numbers that tie an equation to one unit of length.
_TYPED: dict[float, tuple[str, str]] = (
    dict.fromkeys(_TYPED_GRAVITY, ("gravity in metres and seconds", "m"))
    | dict.fromkeys((981, 980.665, 1962), ("gravity in centimetres and seconds", "cm"))
    | dict.fromkeys((32.2, 32.17, 32.174, 64.4, 64.34), ("gravity in feet and seconds", "ft"))
    | {1.486: ("Manning's factor for feet and seconds", "ft")}
)
_DENSITY = re.compile(r"(?i)rho|ρ|gamma|γ|dens")
_PHYSICAL = re.compile(rf"{_DENSITY.pattern}|(g|grav\w*)$")
_PRESSURE = re.compile(r"(?i)(d|Δ|delta)?_?p")
_TRIGONOMETRY = ("sin", "cos", "tan", "cot")


def _sides(formula: Formula) -> Node:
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


def is_gravity(formula: Formula, free: Collection[str]) -> bool:
    """Whether data could not determine g, or hardly, as in a weir whose velocity head holds a second g."""
    tree = _sides(formula)
    twice = len(free) > 1 and has_2g(tree) and sum(node.text == "g" for node in tree.walk()) > 1
    return twice or is_redundant(formula, "g", free)


def _factors(node: Node, power: float = 1) -> Iterator[tuple[Node, float]]:
    """The factors of a product, each with its power. The two sides of an equation count as a quotient."""
    if node.op in ("*", "/", "=="):
        yield from _factors(node.args[0], power)
        yield from _factors(node.args[1], power if node.op == "*" else -power)
    else:
        yield node, power


def _products(node: Node) -> Iterator[list[tuple[Node, float]]]:
    factors = list(_factors(node))
    yield factors
    for factor, _ in factors:
        for arg in factor.args:
            yield from _products(arg)


def has_2g(tree: Node) -> bool:
    products = ({factor.text or factor.number: power for factor, power in factors} for factors in _products(tree))
    return any("g" in powers and powers.get(2) == powers["g"] for powers in products)


def _numbers(tree: Node) -> set[float]:
    return {node.number for node in tree.walk() if node.op == "number"}


def _multipliers(tree: Node, name: str) -> list[float]:
    """The numbers that multiply the name: 0.001 in h/1000 or in (h1 - h2)/1000."""
    multipliers = []
    for factors in _products(tree):
        powers = [p for f, p in factors if f.text == name or (f.op in ("+", "-") and name in (a.text for a in f.args))]
        numbers = [(math.pi if f.text == "pi" else f.number, p) for f, p in factors]
        multipliers += [number ** (p * power) for power in powers for number, p in numbers if number > 0]
    return multipliers


def _converted_by_hand(tree: Node, name: str, size: float) -> bool:
    return any(math.isclose(number, size, rel_tol=1e-3) for number in _multipliers(tree, name))


def _set_against(tree: Node, name: str) -> list[tuple[str, float]]:
    """Each number that meets the name in a sum, a ratio or a comparison, after its operator."""
    nodes = [node for node in tree.walk() if node.op in ("+", "-", "/", "<", "<=", ">", ">=", "==", "!=")]
    return [(n.op, a.number) for n in nodes for a, b in (n.args, n.args[::-1]) if a.op == "number" and b.text == name]


def _expected_unit(tree: Node, name: str, si: str) -> str:
    """The unit from which the equation itself converts an angle, a speed or a temperature; otherwise the SI one."""
    if si == "rad":
        for node in (node for node in tree.walk() if name in node.names()):
            converts = node.op in _TRIGONOMETRY and {180, 360} & _numbers(node)
            if converts or node.op in ("radians", "sind", "cosd", "tand", "cotd"):
                return "deg"
    if si == "rad/s" and any(_converted_by_hand(tree, name, 1 / seconds) for seconds in (60, 30, 9.55, 9550)):
        return "rpm"
    if si == "rad/s" and math.pi in _multipliers(tree, name):
        return "rev/s"
    return "°C" if si == "K" and {("+", 273), ("+", 273.15)} & set(_set_against(tree, name)) else si


def si_units(formula: Formula, given: Mapping[str, str]) -> tuple[dict[str, str], list[Diagnostic]]:
    """The SI unit for each name with a `given` unit. Whether a head is a length or a pressure follows the equation."""
    tree, wanted, warnings = _sides(formula), {}, []
    gravity = "g" in tree.names() or bool(_numbers(tree) & _TYPED_GRAVITY)
    density = any(map(_DENSITY.match, tree.names())) or bool(_numbers(tree) & _TYPED_DENSITY)
    for name, unit in given.items():
        try:
            wanted[name] = _expected_unit(tree, name, units.si(unit))
        except InputError as error:
            text, hint = f"{name} cannot be converted to SI: {error.text}", f'Use --col "{name}=HEADER [UNIT]".'
            raise error.but(text=text, option="--col", variable=name, hint=hint) from None
        is_water_column = wanted[name] == "m" and units.fits(unit, Variable(name, unit="Pa"))
        if is_water_column and not gravity and (density or _PRESSURE.match(name)):
            wanted[name] = "Pa"
        elif wanted[name].startswith("Pa") and gravity and not density:
            wanted[name] = "m"
            text = f"The pressure {name} is taken as a head of water. For another fluid, put rho in the equation."
            warnings.append(Diagnostic("assumed_unit", text))
        elif wanted[name] == "m" and not gravity and _PRESSURE.fullmatch(name) and name not in "pP":
            text = f"{name} is taken as a length. If the equation needs a pressure, state its unit as {unit}H2O."
            warnings.append(Diagnostic("assumed_unit", text))
        elif wanted[name] == "K" and units.zero(unit, name) and not {273, 273.15} & _numbers(tree):
            text = f"{name} is converted to kelvins. If the equation takes °C, write ({name} - 273.15) in its place."
            warnings.append(Diagnostic("assumed_unit", text))
        elif wanted[name] == "kg/s" and gravity and not density:
            text = f"{name} is a mass flow, so the constants include the density. Put rho in the equation, and fix it."
            warnings.append(Diagnostic("assumed_unit", text))
    # Where a mass, a force or a power has no density to go with it, a factor of 1000 is that of water.
    is_water = not any(map(_DENSITY.match, tree.names())) and any(re.match("Pa|N|W|kg", u) for u in wanted.values())
    sizes = {name: size for name, size in _sizes(given).items() if not (is_water and math.isclose(size, 1e-3))}
    if twice := [name for name, size in sizes.items() if _converted_by_hand(tree, name, size)]:
        text = f"The equation seems to convert {listing(twice)} to SI, which is already done. Remove that factor."
        warnings.append(Diagnostic("not_si", text))
    return wanted, warnings


def _sizes(given: Mapping[str, str], length: str = "m") -> dict[str, float]:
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


def diagnose_fitted_gravity(formula: Formula, si: bool) -> Iterator[Diagnostic]:
    if has_2g(_sides(formula)) and "g" in formula.constants and len(formula.constants) > 1:
        yield Diagnostic(
            "constant_or_column",
            f"g is fitted like any constant, since these data can determine it. If it is gravity, fix it at {GRAVITY} "
            "and convert the columns to SI.",
            ["--set", f"g={GRAVITY}", *([] if si else ["--si"])],
        )


def diagnose(
    formula: Formula, values: Mapping[str, Array], constants: Mapping[str, float], free: Collection[str], si: bool
) -> Iterator[Diagnostic]:
    """Warnings where the equation's numbers do not suit the units of its columns. `constants` may be mere starts."""
    tree, fixed = _sides(formula), {name: value for name, value in constants.items() if name not in free}
    known, si = {**values, **fixed}, si or "g" in formula.definitions
    stated = {name: variable.unit for name, variable in formula.variables.items() if variable.unit}
    yield from _mixed_units(tree, known, stated)
    yield from _degrees_as_radians(tree, known, stated)
    for name, unit in stated.items():
        if not (si and name in values and unit.startswith(("m", "rad/s"))):
            continue
        # A ratio of speeds, such as N/1450, is usual. One of lengths cannot be told from a coefficient.
        largest, numbers = np.abs(values[name]).max(), _set_against(tree, name)
        if far := [n for op, n in numbers if (n > 3 * largest if unit == "rad/s" else op != "/" and n > 10 * largest)]:
            text = f"{name} is converted to {unit} and reaches only {largest:.3g}, but the equation sets it"
            yield Diagnostic("not_si", f"{text} against {far[0]:g}. Write that number in {unit} too.")
    # A law with gravity has coefficients near 1. Where it is far off with them, some value without a unit is not SI.
    bare = [n for n, v in formula.variables.items() if not v.unit and not v.derivation and n != formula.by]
    bare += [name for name, value in fixed.items() if value >= 5 and re.fullmatch(r"[dDA]\d?", name)]  # a bore
    if bare and "g" in formula.definitions:
        with np.errstate(all="ignore"):
            ratio = np.abs(np.median(values[formula.response] / formula.program({**values, **constants})))
        if ratio > 100 or ratio < 0.01:
            text = f"No unit is stated for {listing(bare)}, and the numbers do not look like SI. State each unit."
            how = '=VALUE UNIT" in place of --set' if bare[0] in fixed else '=HEADER [UNIT]"'
            yield Diagnostic("assumed_unit", text, hint=f'Use the header, or --col "{bare[0]}{how}.')


def _mixed_units(tree: Node, known: Mapping[str, Any], stated: Mapping[str, str]) -> Iterator[Diagnostic]:
    """Gravity, a density or the pascals in a bar hold for one set of units, whether typed or given by name."""
    named = [float(np.ravel(known[name])[0]) for name in tree.names() if name in known and _PHYSICAL.match(name)]
    typed: list[tuple[float, str, str]] = [
        (number, *_TYPED[number]) for number in (*_numbers(tree), *named) if number in _TYPED
    ]
    densities = (*named, *_divisors_of_twice_a_pressure(tree, stated))
    typed += [(number, "a density in SI units", "m") for number in densities if number // 1 in _TYPED_DENSITY]
    if any(_PRESSURE.fullmatch(name) and _converted_by_hand(tree, name, 1e-5) for name in stated):
        typed.append((1e5, "a bar in pascals", "m"))
    for number, meaning, length in typed[:1]:
        sizes = _sizes(stated, length)
        if wrong := [name for name, size in sizes.items() if not _converted_by_hand(tree, name, size)]:
            yield Diagnostic(
                "not_si",
                f"{number:g} looks like {meaning}, but {listing(f'{name} is in {stated[name]}' for name in wrong)}, "
                "so the constants are off by a factor. "
                + ("Convert the columns to SI." if length == "m" else "Write the equation for columns in SI."),
                ["--si"] if len(wrong) == len(sizes) and length == "m" else None,
            )


def _divisors_of_twice_a_pressure(tree: Node, stated: Mapping[str, str]) -> Iterator[float]:
    """The 1000 in sqrt(2*dp/1000) or dp = K*1000*V^2/2. Without the 2 it may as well turn mbar into bar."""
    for name, unit in stated.items():
        if 2 in (multipliers := _multipliers(tree, name)) and units.fits(unit, Variable(name, unit="Pa")):
            yield from (round(1 / number, 6) for number in multipliers)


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
