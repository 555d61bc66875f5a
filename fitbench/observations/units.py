"""Units as laboratories write them, converted with pint."""

import re
from collections.abc import Mapping
from functools import cache
from typing import Any

from ..formulas.expression import Node
from ..formulas.records import Variable
from ..messages import InputError, quoted

_NONE = {"", "-", "–", "—", "−", "/", "1", "none", "ratio", "dimensionless"}
_WATER = 1000 * 9.80665  # Pa in a metre of water
# In a header MM and Mm are millimetres, where pint would read megamolar and megametres.
_ANY_CASE = {
    unit.lower(): unit
    for unit in re.findall(r"\w+", "m mm cm in ft l s sec min h hr deg rad kg kgf Pa hPa kPa bar mbar psi")
}
_RESPELLINGS = (
    (r"^ml(?=/(s|min)$)", "ml"),
    (r"^(?:[°º˚]|degrees?|degrés?)$", "deg"),
    (r"^([cm]?m|ft|in)\s*(?:h2o|h₂o|c\.?e\.?|ws|w\.?c\.?|(?:of )?water|d'eau)$", r"\1"),
    (r"^kg\s*[.·*×]?\s*m$", "kgf*m"),
    (r"^n\s*\.?\s*m$", "N*m"),
    (r"^kg/cm", "kgf/cm"),
    (r"^(bar|psi|kPa)g$", r"\1"),
    (r"^mld$", "megaliter/day"),
    (r"^cfs$", "ft^3/s"),
    (r"^gpm$", "gallon/min"),
    (r"^lps$", "l/s"),
    (r"^lpm$", "l/min"),
    (r"(?<=[a-z])(-?\d)(?![\da-z])", r"^\1"),
)


class UnknownUnit(InputError):
    pass


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()


@cache
def _measure(text: str) -> tuple[float, Any]:
    """A unit's size in SI, and its kind. An angle is a kind of its own, though pint has it dimensionless."""
    spelled = "dimensionless" if is_none(text) else text
    spelled = re.sub(r"[A-Za-z]+", lambda word: _ANY_CASE.get(word[0].lower(), word[0]), spelled)
    spelled = "MPa" if spelled in ("Mpa", "MPA") else spelled
    for pattern, replacement in _RESPELLINGS:
        spelled = re.sub(pattern, replacement, spelled, flags=re.IGNORECASE)
    # pint works out the arithmetic in a unit, so a tower of powers must not reach it.
    powers = re.sub(r"(\^|\*\*)(-?\d(\.\d+)?|\(\d/\d\))(?![\d^]|\*\*)", "", spelled)
    if len(spelled) <= 40 and not re.search(r"\^|\*\*|[⁰¹²³⁴⁵⁶⁷⁸⁹]{2}", powers):
        try:
            unit = _registry().parse_units(spelled)
            zero, one = (_registry().Quantity(size, unit).to_base_units() for size in (0.0, 1.0))
            if zero.magnitude == 0:
                return float(one.magnitude), one.units
        except Exception:  # pint raises many unrelated types for text it cannot parse
            pass
    raise UnknownUnit(f"the unit {quoted(text)} is not known. Write it like mm, l/s, m3/h, kPa, deg or %.")


def is_none(unit: str) -> bool:
    return unit.casefold() in _NONE


def factor(unit: str, variable: Variable) -> float:
    """What to multiply by, to go from `unit` to the variable's own."""
    wanted = variable.unit
    if wanted is None or unit == wanted or (wanted == "1" and is_none(unit)):
        return 1.0
    if wanted == "kgf" and unit == "kg":
        return 1.0
    (size, kind), (wanted_size, wanted_kind) = _measure(unit), _measure(wanted)
    if kind == wanted_kind:
        return size / wanted_size
    if variable.head and kind == _measure("Pa")[1]:
        return size / _WATER / wanted_size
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

    try:
        return f"{kind(tree):~C}" or "1", {name: _measure(unit)[0] for name, unit in operands.items()}
    except ValueError:
        return None
