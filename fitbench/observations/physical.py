"""Inline equations as physical laws: gravity, the SI unit of each input, and slips in converting by hand."""

import math
import re
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress

import numpy as np

from ..arrays import Array
from ..formulas.expression import Node, parse, split_equation
from ..formulas.records import Formula, Variable
from ..messages import Diagnostic, InputError, listing
from . import units

GRAVITY = 9.80665
_TYPED_GRAVITY = {9.8, 9.81, 9.806, 9.807, GRAVITY, 19.6, 19.61, 19.62, 2 * GRAVITY, 4.43, 4.429}  # g, 2g and √(2g)
_TYPED_DENSITY = {*range(990, 1031), 998.2, 9790, 9800, 9810}  # of water, or its weight
_DENSITY = re.compile(r"(?i)rho|ρ|gamma|γ|dens")
_PRESSURE = re.compile(r"(?i)(d|Δ|delta)?_?p")
TRIGONOMETRY = ("sin", "cos", "tan", "cot")


def _sides(formula: Formula) -> Node:
    """The whole equation as one tree."""
    return Node("==", (parse(split_equation(formula.equation)[0]), formula.expression))


def is_gravity(formula: Formula, free: Collection[str]) -> bool:
    """Whether the other free constants can undo a change of g, so that data could not determine it.

    They all but can where g also enters through a velocity head, as in a weir with its velocity of approach.
    """
    program, rng = formula.program, np.random.default_rng(0)
    program = next((step.equation.gap for step in program.steps if step.equation), program)
    others = [name for name in free if name in program.names and name != "g"]
    if others and _has_2g(tree := _sides(formula)) and sum(node.text == "g" for node in tree.walk()) > 1:
        return True
    for _ in range(20 if others else 0):
        values = {name: rng.uniform(0.1, 2, None if name in formula.constants else 200) for name in program.names}
        if formula.by:
            values[formula.by] = rng.integers(-1, 1, 200).astype(float)
        slopes = np.column_stack([np.broadcast_to(s, 200) for s in program.slopes(values, ["g", *others])[1]])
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


def _products(node: Node) -> Iterator[list[tuple[Node, float]]]:
    factors = list(_factors(node))
    yield factors
    for factor, _ in factors:
        for arg in factor.args:
            yield from _products(arg)


def _has_2g(tree: Node) -> bool:
    products = ({factor.text or factor.number: power for factor, power in factors} for factors in _products(tree))
    return any("g" in powers and powers.get(2) == powers["g"] for powers in products)


def _numbers(tree: Node) -> set[float]:
    return {node.number for node in tree.walk() if node.op == "number"}


def _converted_by_hand(tree: Node, name: str, size: float) -> bool:
    """Whether a number in a product with the name is its factor to SI, as in h/1000 or ((h1 - h2)/1000)."""
    for factors in _products(tree):
        powers = [p for f, p in factors if f.text == name or (f.op in ("+", "-") and name in (a.text for a in f.args))]
        numbers = [(f.number, p) for f, p in factors if f.op == "number" and f.number > 0]
        if any(math.isclose(number ** (p * power), size, rel_tol=1e-3) for power in powers for number, p in numbers):
            return True
    return False


def _in_degrees(tree: Node, name: str) -> bool:
    """Whether the equation expects this angle in degrees: under sind() or radians(), or in a product with pi."""
    for node in tree.walk():
        converts = node.op in ("radians", "sind", "cosd", "tand", "cotd")
        if name in node.names() and (converts or (node.op in TRIGONOMETRY and {180, 360} & _numbers(node))):
            return True
    return False


def si_units(formula: Formula, given: Mapping[str, str]) -> tuple[dict[str, str], list[Diagnostic]]:
    """The SI unit for each name with a `given` unit. Whether a head is a length or a pressure follows the equation."""
    tree, wanted, warnings = _sides(formula), {}, []
    gravity = "g" in tree.names() or bool(_numbers(tree) & _TYPED_GRAVITY)
    density = any(map(_DENSITY.match, tree.names())) or bool(_numbers(tree) & _TYPED_DENSITY)
    for name, unit in given.items():
        try:
            wanted[name] = units.si(unit)
        except InputError as error:
            text, hint = f"{name} cannot be converted to SI: {error.text}", f'Use --col "{name}=HEADER [UNIT]".'
            raise error.but(text=text, option="--col", variable=name, hint=hint) from None
        is_water_column = wanted[name] == "m" and units.fits(unit, Variable(name, unit="Pa"))
        if wanted[name] == "rad" and _in_degrees(tree, name):
            wanted[name] = "deg"
        elif is_water_column and not gravity and (density or _PRESSURE.match(name)):
            wanted[name] = "Pa"
        elif wanted[name].startswith("Pa") and gravity and not density:
            wanted[name] = "m"
            text = f"The pressure {name} is taken as a head of water. For another fluid, put rho in the equation."
            warnings.append(Diagnostic("assumed_unit", text))
    if twice := [name for name, size in _sizes(given).items() if _converted_by_hand(tree, name, size)]:
        text = f"The equation seems to convert {listing(twice)} to SI, which is already done. Remove that factor."
        warnings.append(Diagnostic("not_si", text))
    return wanted, warnings


def _sizes(given: Mapping[str, str]) -> dict[str, float]:
    """The size in SI of each known unit that is not SI itself. Angles and temperatures have their own customs."""
    sizes = {}
    for name, unit in given.items():
        with suppress(InputError):
            size, kind = units.measure(unit)
            if not math.isclose(size, 1) and kind not in ("rad", "K", "1"):
                sizes[name] = size
    return sizes


def diagnose(formula: Formula, given: Mapping[str, str], fixed: Mapping[str, float], si: bool) -> Iterator[Diagnostic]:
    """Warnings where gravity in m/s² meets other units, or where it is fitted unawares."""
    tree = _sides(formula)
    if _has_2g(tree) and "g" in formula.constants and "g" not in fixed and len(formula.constants) > 1:
        yield Diagnostic(
            "constant_or_column",
            f"g is fitted like any constant, since these data can determine it. If it is gravity, fix it at {GRAVITY} "
            "and convert the columns to SI.",
            ["--set", f"g={GRAVITY}", *([] if si else ["--si"])],
        )
    typed = [number for number in (*_numbers(tree), *fixed.values()) if number in _TYPED_GRAVITY]
    sizes = {} if si else _sizes(given)
    wrong = [name for name, size in sizes.items() if not _converted_by_hand(tree, name, size)]
    if typed and wrong:
        yield Diagnostic(
            "not_si",
            f"{typed[0]:g} looks like gravity in metres and seconds, but "
            f"{listing(f'{name} is in {given[name]}' for name in wrong)}, so the constants are off by a factor. "
            "Convert the columns to SI.",
            ["--si"] if len(wrong) == len(sizes) else None,
        )


def diagnose_size(
    formula: Formula, values: Mapping[str, Array], constants: Mapping[str, float]
) -> Iterator[Diagnostic]:
    """A law with gravity has coefficients near 1. Where it is far off with them, columns without a unit are not SI."""
    bare = [n for n, v in formula.variables.items() if not v.unit and not v.derivation and n != formula.by]
    if bare and "g" in formula.definitions:
        with np.errstate(all="ignore"):
            ratio = np.abs(np.median(values[formula.response] / formula.program({**values, **constants})))
        if ratio > 100 or ratio < 0.01:
            text = f"No unit is stated for {listing(bare)}, and the numbers do not look like SI. State each unit."
            yield Diagnostic("assumed_unit", text, hint=f'Use the header, or --col "{bare[0]}=HEADER [UNIT]".')
