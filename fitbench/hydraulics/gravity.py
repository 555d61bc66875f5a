"""Gravity and water in an inline equation: when g is 9.81, when a head is a pressure, and units that suit neither."""

import math
import re
from collections.abc import Collection, Iterator, Mapping
from typing import Any

import numpy as np

from ..arrays import Array
from ..formulas.expression import Node, parse, split_equation
from ..formulas.papers import GRAVITY
from ..formulas.program import compile_program
from ..formulas.records import Formula, Variable
from ..messages import Diagnostic, InputError, command, listing
from ..observations import equation_units, units
from ..observations.equation_units import converted_by_hand, numbers_in, whole_equation
from .standard_equations import READY

_TYPED_GRAVITY = {9.8, 9.81, 9.806, 9.807, GRAVITY, 19.6, 19.61, 19.62, 2 * GRAVITY, 4.43, 4.429}  # g, 2g and √(2g)
_TYPED_DENSITY = {*range(990, 1031), 998.2, 9790, 9800, 9810}  # of water, or its weight
# Numbers that tie an equation to one unit of length: what each means, and that unit.
_TYPED: dict[float, tuple[str, str]] = (
    dict.fromkeys(_TYPED_GRAVITY, ("gravity in metres and seconds", "m"))
    | dict.fromkeys((981, 980.665, 1962), ("gravity in centimetres and seconds", "cm"))
    | dict.fromkeys((32.2, 32.17, 32.174, 64.4, 64.34), ("gravity in feet and seconds", "ft"))
    | {1.486: ("Manning's factor for feet and seconds", "ft")}
)
_DENSITY = re.compile(r"(?i)rho|ρ|gamma|γ|dens")
_DENSITY_OR_GRAVITY = re.compile(rf"{_DENSITY.pattern}|(g|grav\w*)$")
_PRESSURE = re.compile(r"(?i)(d|Δ|delta)?_?p")
_USUAL_UNITS = {"Q": "l/s", "dp": "kPa"}  # for an example; a length is in mm
_BORE = re.compile(r"[dDA]\d?")


class Gravity(equation_units.Physics):
    """Equations in which g may be gravity, and the fluid is water unless a density is named."""

    constants: Mapping[str, float] = {"g": GRAVITY}
    constant_units: Mapping[str, str] = {"g": "m/s^2"}
    usual_names: Mapping[str, str] = {
        "m^3/s": r"(?i)q(_?\w{1,3})?|flow.*|discharge",
        "m": r"(?i)[dΔ]?h(_?\w{1,3})?|.*(head|loss|depth).*|[yzE]\w?",
        "m/s": r"(?i)[vu](_?\w{1,2})?|velocity|speed",
        "Pa": rf"{_PRESSURE.pattern}|pressure.*",
    }

    def evident_constants(self, side: Node) -> set[str]:
        return {"g"} if _has_2g(side) else set()

    def implied_constants(self, formula: Formula, free: Collection[str], *, fitting: bool) -> set[str]:
        """g is gravity where data could not determine it, or hardly, as in a weir with a velocity head."""
        tree = whole_equation(formula)
        occurrences = sum(node.text == "g" for node in tree.walk())
        hardly = _has_2g(tree) and (not fitting or (len(free) > 1 and occurrences > 1))
        is_weight = _names_density(tree) and not fitting  # as in rho*g*h
        return {"g"} if hardly or is_weight or equation_units.is_redundant(formula, "g", free) else set()

    def si_unit(self, tree: Node, name: str, unit: str, si: str) -> tuple[str, str]:
        """Whether a head is a length or a pressure follows the equation."""
        gravity = "g" in tree.names() or bool(numbers_in(tree) & _TYPED_GRAVITY)
        density = _names_density(tree) or bool(numbers_in(tree) & _TYPED_DENSITY)
        is_water_column = si == "m" and units.fits(unit, Variable(name, unit="Pa"))
        if is_water_column and not gravity and (density or _PRESSURE.match(name)):
            return "Pa", ""
        if si.startswith("Pa") and gravity and not density:
            return "m", f"The pressure {name} is taken as a head of water. For another fluid, put rho in the equation."
        if si == "m" and not gravity and _PRESSURE.fullmatch(name) and name not in "pP":
            return si, f"{name} is taken as a length. If the equation needs a pressure, state its unit as {unit}H2O."
        if si == "kg/s" and gravity and not density:
            doubt = f"{name} is a mass flow, so the constants include the density. Put rho in the equation, and fix it."
            return si, doubt
        return si, ""

    def explains_factor(self, tree: Node, si_units: Mapping[str, str], factor: float) -> bool:
        """Where a mass, a force or a power has no density to go with it, a factor of 1000 is that of water."""
        needs_density = any(re.match("Pa|N|W|kg", unit) for unit in si_units.values())
        return needs_density and not _names_density(tree) and math.isclose(factor, 1e-3)

    def diagnose_fitted(self, formula: Formula, named: Collection[str], si: bool) -> Iterator[Diagnostic]:
        is_fitted = "g" in formula.constants and "g" not in named and len(formula.constants) > 1
        if is_fitted and _has_2g(whole_equation(formula)):
            yield Diagnostic(
                "constant_or_column",
                "g is fitted like any constant, since these data can determine it. If it is gravity, fix it at "
                f"{GRAVITY} and convert the columns to SI.",
                ["--set", f"g={GRAVITY}", *([] if si else ["--si"])],
            )

    def diagnose_numbers(
        self, formula: Formula, values: Mapping[str, Array], constants: Mapping[str, float], fixed: Mapping[str, float]
    ) -> Iterator[Diagnostic]:
        _ask_for_units(formula, values, fixed)
        yield from _mixed_units(formula, {**values, **fixed})
        if "g" in formula.definitions:
            yield from _far_from_si(formula, values, constants, fixed)


def _has_2g(tree: Node) -> bool:
    """Whether some product has 2 and g to the same power, as V²/(2*g) and sqrt(2*g*h) do."""
    for factors in equation_units.products(tree):
        powers = {factor.text or factor.number: power for factor, power in factors}
        if "g" in powers and powers.get(2) == powers["g"]:
            return True
    return False


def _names_density(tree: Node) -> bool:
    return any(map(_DENSITY.match, tree.names()))


def _ask_for_units(formula: Formula, values: Mapping[str, Array], fixed: Mapping[str, float]) -> None:
    """Refuse a standard equation whose coefficient would be impossible if its columns without units were in SI."""
    sides = whole_equation(formula).args
    ready = next((each for each in READY if sides == tuple(map(parse, split_equation(each.equation)))), None)
    if not ready or not ready.plausible or not set(ready.inputs) <= {*values, *fixed}:
        return
    (coefficient,) = set(formula.expression.names()) - {*ready.inputs, "g"}
    bare = [name for name in ready.inputs if name in values and name != "theta" and not formula.variables[name].unit]
    if not bare:
        return
    known = {"g": GRAVITY, **values, **fixed, coefficient: 1.0}
    with np.errstate(all="ignore"):
        ratios = np.abs(values[formula.response] / compile_program(formula.expression)(known))
    ratios = ratios[np.isfinite(ratios) & (ratios > 0)]
    low, high = ready.plausible
    if ratios.size and not low <= np.median(ratios) <= high:
        name = bare[-1]
        header, *_ = formula.variables[name].aliases or (name,)
        example = f"{name}={header} [{_USUAL_UNITS.get(name, 'mm')}]"
        raise InputError(
            f"No unit is stated for {listing(bare)}. Taken as SI, the numbers give {coefficient} = "
            f"{np.median(ratios):.3g}, which cannot be. State each unit.",
            code="missing_unit",
            option="--col",
            variable=name,
            hint=f"Write it in the header, or as in {command('--col', example)}.",
        )


def _far_from_si(
    formula: Formula, values: Mapping[str, Array], constants: Mapping[str, float], fixed: Mapping[str, float]
) -> Iterator[Diagnostic]:
    """A law with gravity has coefficients near 1. Where it is far off with them, a value without a unit is not SI."""
    bare = [name for name, v in formula.variables.items() if not v.unit and not v.derivation and name != formula.by]
    bare += [name for name, value in fixed.items() if value >= 5 and _BORE.fullmatch(name)]
    if formula.response in values:
        with np.errstate(all="ignore"):
            ratio = np.abs(np.median(values[formula.response] / formula.program({**values, **constants})))
        far_off = ratio > 100 or ratio < 0.01
    else:  # in a prediction only a size can give it away
        bare = [name for name in bare if name != formula.response]
        known: dict[str, Any] = {**values, **fixed}
        far_off = any(_BORE.fullmatch(name) and np.max(known.get(name, 0)) >= 5 for name in bare)
    if bare and far_off:
        text = f"No unit is stated for {listing(bare)}, and the numbers do not look like SI. State each unit."
        hint = 'Write it in the header, as in "h [mm]", or after the value.'
        if bare[0] in fixed:
            hint = f'Use --col "{bare[0]}={fixed[bare[0]]:g} mm" in place of --set, if that is its unit.'
        yield Diagnostic("assumed_unit", text, hint=hint)


def _mixed_units(formula: Formula, known: Mapping[str, Any]) -> Iterator[Diagnostic]:
    """Gravity, a density or the pascals in a bar hold for one set of units, whether typed or given by name."""
    tree = whole_equation(formula)
    stated = {name: variable.unit for name, variable in formula.variables.items() if variable.unit}
    telling = next(_telling_numbers(tree, known, stated), None)
    if not telling:
        return
    number, meaning, length = telling
    sizes = equation_units.unit_sizes(stated, length)
    if wrong := [name for name, size in sizes.items() if not converted_by_hand(tree, name, size)]:
        remedy = "Convert the columns to SI." if length == "m" else "Write the equation for columns in SI."
        yield Diagnostic(
            "not_si",
            f"{number:g} looks like {meaning}, but {listing(f'{name} is in {stated[name]}' for name in wrong)}, "
            f"so the constants are off by a factor. {remedy}",
            ["--si"] if len(wrong) == len(sizes) and length == "m" else None,
        )


def _telling_numbers(
    tree: Node, known: Mapping[str, Any], stated: Mapping[str, str]
) -> Iterator[tuple[float, str, str]]:
    """Each number that ties the equation to a unit of length, with its meaning and that unit."""
    physical = [name for name in tree.names() if name in known and _DENSITY_OR_GRAVITY.match(name)]
    named = [float(np.ravel(known[name])[0]) for name in physical]
    for number in (*numbers_in(tree), *named):
        if number in _TYPED:
            yield number, *_TYPED[number]
    for number in (*named, *_divisors_of_twice_a_pressure(tree, stated)):
        if number // 1 in _TYPED_DENSITY:
            yield number, "a density in SI units", "m"
    if any(_PRESSURE.fullmatch(name) and converted_by_hand(tree, name, 1e-5) for name in stated):
        yield 1e5, "a bar in pascals", "m"


def _divisors_of_twice_a_pressure(tree: Node, stated: Mapping[str, str]) -> Iterator[float]:
    """The 1000 in sqrt(2*dp/1000) or dp = K*1000*V^2/2. Without the 2 it may as well turn mbar into bar."""
    for name, unit in stated.items():
        multipliers = equation_units.multipliers_of(tree, name)
        if 2 in multipliers and units.fits(unit, Variable(name, unit="Pa")):
            yield from (round(1 / number, 6) for number in multipliers)
