"""Units as laboratories write them, converted with pint."""

import re
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from importlib import resources
from typing import Any

from ..formulas.expression import Node
from ..formulas.records import Variable
from ..messages import InputError, quoted
from ..reading import names

_NONE = {"", "-", "–", "—", "−", "/", "1", "none", "ratio", "dimensionless", "unitless"}
_WATER = 1000 * 9.80665  # Pa in a metre of water
# In a header MM and Mm are millimetres, where pint would read megamolar and megametres.
_ANY_CASE = {
    unit.lower(): unit
    for unit in re.findall(
        r"\w+", "m mm cm in ft l s sec min h hr deg rad kg kgf kN daN Pa hPa kPa bar mbar psi rpm Hz"
    )
}
_WATER_COLUMN = re.compile(
    r"([cm]?m|ft|in)\.?\s*(?:h2o|h₂o|c\.?e\.?|ws|w\.?[cg]\.?|c\.?a\.?|(?:of )?water|d'eau)", re.IGNORECASE
)
_RESPELLINGS: tuple[tuple[str, str | Callable[[re.Match[str]], str]], ...] = (
    (r"^ml(?=/(s|min)$)", "ml"),
    (r"^(?:[°º˚]|degrees?|degrés?)$", "deg"),
    (r"^‰$", "permille"),
    (r"^([cm]m|in)\s*hg$", lambda match: f"{match[1].lower()}_Hg"),
    (r"^kgf?\s*[.·*×-]?\s*m$", "kgf*m"),
    (r"^(?-i:([mcM]?))n\s*[.·-]?\s*([cm]?)m$", r"\1N*\2m"),
    (r"^kn\s*[.·-]?\s*m$", "kN*m"),
    (r"^dan\s*[.·-]?\s*m$", "daN*m"),
    (r"^(?:(ft|in)[ .·-]?lb[fs]?|lb[fs]?[ .·-]?(ft|in))$", r"lbf*\1\2"),
    (r"^kg/cm", "kgf/cm"),
    (r"^(m?bar|psi|kPa) ?(?:[gad]|\([gad]\))$", lambda match: _ANY_CASE[match[1].lower()]),
    (r"^mld$", "megaliter/day"),
    (r"^mgd$", "megagallon/day"),
    (r"^(?:cfs|cusecs?)$", "ft^3/s"),
    (r"^cfm$", "ft^3/min"),
    (r"^cumecs?$", "m^3/s"),
    (r"^cmh$", "m^3/h"),
    (r"^(?:i|imp\.? ?|uk ?)gpm$", "imperial_gallon/min"),
    (r"^(?:us ?)?gpm$", "gallon/min"),
    (r"^(?:us ?)?gph$", "gallon/h"),
    (r"^lps$", "l/s"),
    (r"^lpm$", "l/min"),
    (r"^lph$", "l/h"),
    (r"(?<=[a-z])(-?\d)(?![\da-z])", r"^\1"),
)
# Relative sizes of the units that most commands use, which then need not wait for pint to load.
_EVERYDAY = (
    {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "in": 0.0254, "ft": 0.3048},
    {"m^3/s": 1.0, "m3/s": 1.0, "m³/s": 1.0, "l/s": 1e-3, "L/s": 1e-3, "l/min": 1e-3 / 60, "m3/h": 1 / 3600},
    {"deg": 1.0, "°": 1.0},
    {"1": 1.0, "%": 0.01},
)
_PER_SO_MANY = re.compile(r"(.+)/ ?(10+) ?([^\W\d]+)")  # m/100m
# pint also knows 'alpha', 'zeta' and 'pi' as pure numbers, and 'grad' and 'mil' as angles.
_PURE = {"percent", "permille", "ppm", "degree", "radian", "milliradian", "grade", "arcminute", "arcsecond", "turn"}
# Kelvins in a degree, and at 0.
_TEMPERATURES = {"c": (1.0, 273.15), "f": (5 / 9, 459.67 * 5 / 9), "k": (1.0, 0.0)}
_TEMPERATURE = re.compile(r"(?:[°º˚]|deg(?:rees?)?[._]?)? ?([cfk])|(c)elsius|(f)ahrenheit|(k)elvin", re.IGNORECASE)


class UnknownUnit(InputError):
    pass


class AmbiguousUnit(InputError):
    def __init__(self, message: str, meanings: Sequence[str] = ()) -> None:
        super().__init__(message)
        self.meanings = meanings  # as units that leave no doubt


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()


@cache
def _constants() -> frozenset[str]:
    """pint reads '(c)' as the speed of light, and '(g0)' as gravity. Only the atmosphere is a unit as well."""
    text = resources.files("pint").joinpath("constants_en.txt").read_text("utf-8")
    return frozenset({*re.findall(r"(?m)^(\w+) *=", text), "bohr"} - {"standard_atmosphere"})


def _is_listed(name: str) -> bool:
    """For one of pint's units, by its full name."""
    registry = _registry()
    if any(stem in _constants() for _, stem, _ in registry.parse_unit_name(name)):
        return False
    return name in _PURE or not registry.Unit(name).dimensionless


@cache
def _measure(text: str) -> tuple[float, Any]:
    """A unit's size in SI, and its kind. An angle is a kind of its own, though pint has it dimensionless."""
    power, spelled = names.leading_power(text)
    if per := _PER_SO_MANY.fullmatch(spelled):
        power, spelled = power - names.exponent(per[2]), f"{per[1]}/{per[3]}"
    spelled = "dimensionless" if is_none(spelled) else spelled
    spelled = re.sub(r"[A-Za-z]+", lambda word: _ANY_CASE.get(word[0].lower(), word[0]), spelled)
    spelled = "MPa" if spelled in ("Mpa", "MPA") else spelled
    spelled = column[1].lower() if (column := _WATER_COLUMN.fullmatch(spelled)) else spelled
    for pattern, replacement in _RESPELLINGS:
        spelled = re.sub(pattern, replacement, spelled, flags=re.IGNORECASE)
    # pint works out the arithmetic in a unit, so a tower of powers must not reach it.
    powers = re.sub(r"(\^|\*\*)(-?\d(\.\d+)?|\(\d/\d\))(?![\d^]|\*\*)", "", spelled)
    if len(spelled) <= 40 and not re.search(r"\^|\*\*|[⁰¹²³⁴⁵⁶⁷⁸⁹]{2}|grad", powers, re.IGNORECASE):
        try:
            unit = _registry().parse_units(spelled)
            zero, one = (_registry().Quantity(size, unit).to_base_units() for size in (0.0, 1.0))
            if zero.magnitude == 0 and all(_is_listed(name) for name, _ in (1 * unit).unit_items()):
                return float(one.magnitude) * 10.0**power, one.units
        except Exception:  # pint raises many unrelated types for text it cannot parse
            pass
    raise UnknownUnit(f"the unit {quoted(text)} is not known. Write it like mm, l/s, m3/h, kPa, deg or %.")


def is_none(unit: str) -> bool:
    return unit.casefold() in _NONE


def spelled_out(unit: str) -> str:
    """A gallon is not the same everywhere."""
    american = re.fullmatch(r"gp[mh]|mgd|gal(lons?)?(/.*)?", unit, re.IGNORECASE)
    return f"{unit} (US gallons)" if american else unit


def _temperatures(unit: str, wanted: str | None) -> list[tuple[float, float]] | None:
    matches = [_TEMPERATURE.fullmatch(unicodedata.normalize("NFKC", text or "")) for text in (unit, wanted)]
    scales = [_TEMPERATURES[match[match.lastindex or 0].lower()] for match in matches if match]
    return scales if len(scales) == 2 else None


def offset(unit: str | None, variable: Variable) -> float:
    """What to add after `factor`, for a temperature. A difference or an error needs none."""
    if not unit or not (scales := _temperatures(unit, variable.unit)):
        return 0.0
    (_, zero), (wanted_size, wanted_zero) = scales
    return (zero - wanted_zero) / wanted_size


def _refuse_ambiguity(unit: str, wanted: str | None) -> None:
    if names.is_doubtful(unit):
        power, rest = names.leading_power(unit)
        raise AmbiguousUnit(
            f"laboratories use a factor of 10^{power} both ways, so a 1 in this column may be "
            f"{10.0**power:g} or {10.0**-power:g}.",
            [f"1e{exponent} {rest}".strip() for exponent in (power, -power)],
        )
    if unit.lower() in ("grad", "grade", "grads") and wanted and fits("deg", Variable("", unit=wanted)):
        raise AmbiguousUnit(
            f"{quoted(unit)} is German for degrees, and English for gon (400 to a turn).", ["deg", "gon"]
        )


def factor(unit: str, variable: Variable) -> float:
    """What to multiply by, to go from `unit` to the variable's own."""
    wanted = variable.unit
    if unit == wanted or (wanted == "1" and is_none(unit)) or (wanted == "kgf" and unit == "kg"):
        return 1.0
    _refuse_ambiguity(unit, wanted)
    if wanted is None:
        return 10.0 ** names.leading_power(unit)[0]
    for sizes in _EVERYDAY:
        if unit in sizes and wanted in sizes:
            return sizes[unit] / sizes[wanted]
    if scales := _temperatures(unit, wanted):
        return scales[0][0] / scales[1][0]
    (size, kind), (wanted_size, wanted_kind) = _measure(unit), _measure(wanted)
    if kind == wanted_kind:
        return size / wanted_size
    length, pressure = _measure("m")[1], _measure("Pa")[1]
    if (kind, wanted_kind) == (pressure, length) and (variable.head or _WATER_COLUMN.fullmatch(wanted)):
        return size / _WATER / wanted_size
    if wanted_kind == pressure and _WATER_COLUMN.fullmatch(unit):
        return size * _WATER / wanted_size
    needed = "a pure number" if wanted == "1" else f"in {wanted} or a unit of that kind"
    raise InputError(f"its unit is {quoted(unit)}, but {variable.name} must be {needed}.")


def fits(unit: str, variable: Variable) -> bool:
    try:
        factor(unit, variable)
    except InputError:
        return False
    return True


def derive(tree: Node, operands: Mapping[str, str]) -> tuple[str, dict[str, float]] | None:
    """The SI unit of sums, products and powers of columns, and each column's factor to SI. None for anything else."""

    def kind(node: Node) -> Any:
        if node.op == "name":
            return _measure("1" if node.text == "pi" else operands[node.text])[1]
        if node.op == "sqrt" or (node.op == "**" and node.args[1].op == "number"):
            return kind(node.args[0]) ** (0.5 if node.op == "sqrt" else node.args[1].number)
        first, *others = map(kind, node.args)  # a bare number has none, and so fails here
        if node.op in ("*", "/"):
            return first * others[0] if node.op == "*" else first / others[0]
        if node.op in ("+", "-", "neg", "abs", "min", "max") and all(other == first for other in others):
            return first
        raise ValueError

    if any(map(names.is_doubtful, operands.values())):
        return None
    try:
        return f"{kind(tree):~C}" or "1", {name: _measure(unit)[0] for name, unit in operands.items()}
    except ValueError:
        return None
