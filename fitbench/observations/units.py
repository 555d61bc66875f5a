"""Units as laboratories write them, converted with pint.

`measure` respells a unit for pint, and gives its size in SI. An SI symbol is read with its case; shortcuts come second.
`factor` and `offset` lead from a unit to a variable's, and refuse where the kinds differ or the meaning is in doubt.
"""

import re
import unicodedata
from collections.abc import Callable, Mapping
from functools import cache
from importlib import resources
from typing import Any

from ..formulas.expression import Node
from ..formulas.papers import GRAVITY
from ..formulas.records import Variable
from ..messages import InputError, quoted
from ..tables import names

_NONE = {"", "-", "–", "—", "−", "/", "1", "none", "ratio", "dimensionless", "unitless"}
_WATER = 1000 * GRAVITY  # Pa in a metre of water
_SI_SYMBOL = re.compile(r"(?:[nµμumcdhkMG]|da)?(?:[mgsNJWVAlL]|Pa|Hz|bar|rad)")
_CASELESS = "m mm cm km in ft l s sec min h hr deg rad kg kgf kN daN Pa hPa kPa bar mbar psi rpm Hz kW gal torr cSt cP"
_WORDS = {
    **{unit.lower(): unit for unit in _CASELESS.split()},
    **dict.fromkeys(("lt", "lit", "ltr", "ltrs"), "l"),
    **dict.fromkeys(("cfs", "cusec", "cusecs"), "ft^3/s"),
    **dict.fromkeys(("cumec", "cumecs"), "m^3/s"),
    "cfm": "ft^3/min",
    "cmh": "m^3/h",
    "mld": "megaliter/day",
    "mgd": "megagallon/day",
    "mgal": "megagallon",
}
_WATER_COLUMN = re.compile(r"([cm]?m|ft|in)\.?\s*(?:of )?(?:h[2₂][o0]|c\.?[ae]\.?|ws|w\.?[cg]\.?|aq|water|d'eau)", re.I)
# Spellings whose meaning is told to the user. Nobody measures in megametres, and reservoirs hold millions of m³.
_CUSTOMARY = {r"(?i:gp[mh]|mgd|gal(lons?)?)": "US gallons", r"Mm\^?[3³]": "million m³", r"Mm": "millimetres"}
_CUSTOMARY["ML/(S|MIN)"] = "millilitres"  # all in capitals
_MEGA_OR_MILLI = re.compile(
    r"M(?:bar|M\^?[3³]|m\^?[2²]|[lL](?!/(?:S|MIN)$)\W*(?i:s|sec|min|h|hr|hour)\b|[lLsAV]$|g\W*[lL]\b)"
)
# Patterns and their replacements, applied in order: first for powers and products, then for shortcuts.
_POWERS = (
    (r"[⁻]?[⁰¹²³⁴⁵⁶⁷⁸⁹]+", lambda match: "^" + match[0].translate(names.SUPERSCRIPTS)),
    (r"(?:\^|\*\*)[({]?(-?\d+)[)}]?(?![/.]\d)|(?<=[A-Za-z])(?!2[oO])(-?\d)(?!\d)", r"^\1\2 "),
    # Loggers leave out the space before a negative power: m3s-1, Lmin-1, kgm-3.
    (r"(?<=[A-Za-z])(?=(?:s|sec|min|hr?|day|(?<!ra)d)\^-)|(?:(?<=[gNJW])|(?<=Pa))(?=(?:[cm]?m|[lL]|kg)\^-)", " "),
    (r"\s*[.·⋅]\s*(?=[A-Za-zµμ])", " "),
)
_INITIALS = {"g": "gallon", "l": "l", "s": "s", "m": "min", "h": "h"}  # of gpm, lph and the like
_SHORTCUTS: tuple[tuple[str, str | Callable[[re.Match[str]], str]], ...] = (
    (r"((met|lit)(er|re)|feet|inches|second|minute|hour|day|volt|watt|newton|gallon)s?", lambda word: word[0].lower()),
    (r"^ml(?=/(s|min)$)", "ml"),
    (r"^mpa$", "MPa"),
    (r"^(?:[°º˚]|degrees?|degrés?)$", "deg"),
    (r"^‰$", "permille"),
    (r"^([cm]m|in)\s*(?:of )?hg$", lambda match: f"{match[1].lower()}_Hg"),
    (r"^kgf?\s*[*×-]?\s*m$", "kgf*m"),
    (r"^(?-i:([mcMk]?|da))n[ -]?([cm]?)m$", r"\1N*\2m"),
    (r"^(k|da)nm$", lambda match: f"{match[1].lower()}N*m"),
    (r"^(?:(ft|in)[ -]?lb[fs]?|lb[fs]?[ -]?(ft|in))$", r"lbf*\1\2"),
    (r"^nm\^3", "normal cubic metre"),  # of a gas: unknown to pint, where nm³ would be a tiny volume
    (r"^(?:k[gp](?=/cm\^2)|lb(?=/in\^2))", lambda match: "lbf" if match[0].lower() == "lb" else "kgf"),
    (r"pa-?s$", "Pa*s"),
    (r"^(?:revs?|r|tr|u)(?=/| \w+\^-1)", "turn"),
    (r"^(?:i|imp ?|uk ?)gpm$", "imperial_gallon/min"),
    (r"^(?:us ?)?(g|l)p([smh])$", lambda match: "/".join(_INITIALS[letter.lower()] for letter in match.groups())),
)
# The units that most commands use, which then need not wait for pint to load: their sizes, by SI unit.
_COMMON = {
    "m": {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "in": 0.0254, "ft": 0.3048},
    "m^3/s": {"m^3/s": 1.0, "m3/s": 1.0, "m³/s": 1.0, "l/s": 1e-3, "L/s": 1e-3, "l/min": 1e-3 / 60, "m3/h": 1 / 3600},
    "m^3": {"m^3": 1.0, "l": 1e-3, "L": 1e-3},
    "Pa": {"Pa": 1.0, "kPa": 1e3, "bar": 1e5},
    "rad": {"deg": 0.017453292519943295, "°": 0.017453292519943295},
    "N/m^3": {"kgf/m^3": GRAVITY},
    "1": {"1": 1.0, "%": 0.01},
} | {unit: {unit: 1.0} for unit in ("m/s", "m/s^2", "s", "kg", "kg/s")}
_NAMED = {
    "": "1",
    "kg/m/s^2": "Pa",
    "kg/m/s": "Pa*s",
    "kg*m/s^2": "N",
    "kg*m^2/s^2": "N*m",
    "kg/s^2": "N/m",
    "kg/m^2/s^2": "N/m^3",
    "kg*m^2/s^3": "W",
    "kg*m^2/A/s^3": "V",
}
_PER_SO_MANY = re.compile(r"(.+)/ ?(10+) ?([^\W\d]+)")  # m/100m
# pint also knows 'alpha', 'zeta' and 'pi' as pure numbers, and 'grad' and 'mil' as angles.
_PURE = {"percent", "permille", "ppm", "degree", "radian", "milliradian", "grade", "arcminute", "arcsecond", "turn"}
_SCALES = {"c": (1.0, 273.15), "f": (5 / 9, 459.67 * 5 / 9), "k": (1.0, 0.0)}  # kelvins in a degree, and at 0
_TEMPERATURE = re.compile(r"(?:Δ|delta[_ ])?(?:[°o]|deg(?:rees?)?[._]?)? ?(c(elsius)?|f(ahrenheit)?|k(elvin)?)", re.I)
_DIFFERENCE = re.compile(
    r"(?<![^\W_])(?:[Δ∆]|delta|(?:d_?(?:t|theta|θ|temp\w*)|lmtd|superheat|écart"
    r"|(?:t|temp|temperature)?(?:diff|rise|drop|increase|change|gain|error))(?![^\W\d_])"
    r"|(?-i:T(?!emp)\w{0,5} ?[-−–] ?T)|temp[\w ]{1,12}[-−–] ?temp)|diff[eé]ren(?:ce|z)|differential(?! \w)|erhöhung",
    re.IGNORECASE,
)
_DATUM = re.compile(
    r"(.*?(?:bar|psi|pa|h2o|hg|/cm\^?[2²]))[ _,-]{0,2}\(?(g|gau?ge|rel|ü|a|abs|absolute|d|diff)\.?\)?", re.I
)


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()


@cache
def _constants() -> frozenset[str]:
    """pint reads '(c)' as the speed of light, '(g0)' as gravity and a ton as 2000 lb. The atmosphere is a unit too."""
    text = resources.files("pint").joinpath("constants_en.txt").read_text("utf-8")
    return frozenset({*re.findall(r"(?m)^(\w+) *=", text), "bohr", "ton"} - {"standard_atmosphere"})


def _is_listed(name: str) -> bool:
    """Whether one of pint's units, given by its full name, is one that a header may mean."""
    if any(stem in _constants() for _, stem, _ in _registry().parse_unit_name(name)):
        return False
    return name in _PURE or not _registry().Unit(name).dimensionless


def _for_pint(text: str, exact: bool) -> tuple[int, str]:
    """The unit's power of ten, and the rest in pint's spelling. Unless `exact`, shortcuts go before SI symbols."""
    power, spelled = names.leading_power(text.replace("−", "-").replace("–", "-"))
    if per := _PER_SO_MANY.fullmatch(spelled):
        power, spelled = power - names.exponent(per[2]), f"{per[1]}/{per[3]}"
    spelled = without_datum(spelled)
    if water_column := _WATER_COLUMN.fullmatch(spelled):
        spelled = water_column[1]
    for pattern, replacement in _POWERS:
        spelled = re.sub(pattern, replacement, spelled).strip()
    if is_none(spelled):
        return power, "dimensionless"
    if exact and _SI_SYMBOL.fullmatch(spelled) and spelled != "Mm":
        return power, spelled
    if not exact and spelled in ("1/min", "min^-1"):
        return power, "rpm"
    if spelled.startswith("Mm^3"):  # a million m³
        power += 6
    spelled = re.sub(r"[A-Za-z]+", lambda word: _WORDS.get(word[0].lower(), word[0]), spelled.replace("Mm^3", "m^3"))
    for pattern, shortcut in _SHORTCUTS:
        spelled = re.sub(pattern, shortcut, spelled, flags=re.IGNORECASE)
    return power, spelled


def _in_si(unit: Any) -> tuple[float, str]:
    one = _registry().Quantity(1.0, unit).to_base_units()
    symbols = f"{one.units:~C}".replace("**", "^")
    return float(one.magnitude), _NAMED.get(symbols, symbols)


@cache
def measure(text: str, exact: bool = True) -> tuple[float, str]:
    """A unit's size in SI, and that SI unit: (0.001, 'm^3/s') for l/s. Angles are in rad, and mH2O is a length."""
    for si_unit, sizes in _COMMON.items():
        if text in sizes:
            return sizes[text], si_unit
    if scale := _scale(text):
        return scale[0], "K"
    power, spelled = _for_pint(text, exact)
    # pint works out the arithmetic in a unit, so a tower of powers must not reach it.
    without_simple_powers = re.sub(r"(\^|\*\*)(-?\d(\.\d+)?|\(\d/\d\))(?! *(?:[\d^]|\*\*))", "", spelled)
    if len(spelled) <= 40 and not re.search(r"\^|\*\*|grad", without_simple_powers, re.IGNORECASE):
        try:
            unit = _registry().parse_units(spelled)
            from_zero = _registry().Quantity(0.0, unit).to_base_units().magnitude == 0
            if from_zero and all(_is_listed(name) for name, _ in (1 * unit).unit_items()):
                size, si_unit = _in_si(unit)
                return size * 10.0**power, si_unit
        except Exception:  # pint raises many unrelated types for text it cannot parse
            pass
    raise InputError(f"the unit {quoted(text)} is not known. Write it like mm, l/s, m3/h or kPa.", code="unknown_unit")


def si(unit: str) -> str:
    """The SI unit of the same kind, for a Variable: `factor` and `offset` then lead to it. It keeps any datum."""
    return measure(unit)[1] + {"gauge": "(g)", "absolute": "(a)", None: ""}[datum(unit)]


def is_none(unit: str) -> bool:
    return unit.casefold() in _NONE


def spelled_out(unit: str) -> str:
    """The unit, with what it is taken to mean where that is a custom."""
    meanings = (meaning for pattern, meaning in _CUSTOMARY.items() if re.match(rf"{pattern}\b", unit))
    return next((f"{unit} ({meaning})" for meaning in meanings), unit)


def datum(unit: str | None) -> str | None:
    """'gauge' or 'absolute', for a pressure whose unit says what it is counted from."""
    match = _DATUM.fullmatch(unit or "")
    return {"a": "absolute", "d": None}.get(match[2][0].lower(), "gauge") if match else None


def without_datum(unit: str) -> str:
    return match[1] if (match := _DATUM.fullmatch(unit)) else unit


def _scale(unit: str | None) -> tuple[float, float] | None:
    match = _TEMPERATURE.fullmatch(unicodedata.normalize("NFKC", (unit or "").replace("˚", "°").replace("∆", "Δ")))
    return _SCALES[match[1][0].lower()] if match else None


def zero(unit: str | None, *labels: str) -> float | None:
    """The kelvins at 0 of a temperature. None for any other unit, and where the unit or a label says 'difference'."""
    scale = _scale(unit)
    return scale[1] if scale and not any(_DIFFERENCE.search(text) for text in (unit or "", *labels)) else None


def offset(unit: str | None, variable: Variable, label: str = "") -> float:
    """What to add after `factor`, between two scales of temperature. `label` is the name of the values' column."""
    given, wanted = zero(unit, label), zero(variable.unit, variable.name, variable.meaning, *variable.aliases)
    return 0.0 if given is None or wanted is None else (given - wanted) / measure(variable.unit)[0]


def doubt(unit: str, wanted: str | None = None) -> tuple[str, list[str]]:
    """Why a unit may be meant in two ways, and both as units that leave no doubt. Nothing for any other unit."""
    if names.is_doubtful(unit):
        power, rest = names.leading_power(unit)
        why = f"laboratories use a factor of 10^{power} both ways, so a 1 may be {10.0**power:g} or {10.0**-power:g}."
        return why, [f"1e{exponent} {rest}".strip() for exponent in (power, -power)]
    if _MEGA_OR_MILLI.match(unit):
        meanings = [f"m{unit[1:]}".replace("mM", "mm"), f"1e6 {unit[1:]}".replace(" M", " m")]
        return f"the M in {quoted(unit)} stands for a million, but is often typed for milli.", meanings
    if unit.lower() in ("grad", "grade", "grads") and wanted and fits("deg", Variable("", unit=wanted)):
        return f"{quoted(unit)} is German for degrees, and English for gon (0.9°).", ["deg", "gon"]
    return "", []


def factor(unit: str, variable: Variable) -> float:
    """What to multiply by, to go from `unit` to the variable's own."""
    wanted = variable.unit
    if unit == wanted or (wanted == "1" and is_none(unit)) or (wanted == "kgf" and unit == "kg"):
        return 1.0
    if wanted is None and not names.is_doubtful(unit):
        return 10.0 ** names.leading_power(unit)[0]
    if why := doubt(unit, wanted)[0]:
        raise InputError(why, code="ambiguous_unit")
    if {datum(unit), datum(wanted)} == {"gauge", "absolute"}:
        raise InputError(
            f"{unit} is {datum(unit)} pressure, but {variable.name} must be {datum(wanted)} pressure ({wanted}). "
            "Allow for the pressure of the atmosphere, which is 101.325 kPa at sea level.",
            code="gauge_pressure",
        )
    wanted_size, wanted_kind = measure(wanted)
    for exact in (True, False):  # nm is a nanometre, but a newton metre where a torque is wanted; 1/min may be rpm
        size, kind = measure(unit, exact)
        if kind == wanted_kind:
            return size / wanted_size
        if (kind, wanted_kind) == ("Pa", "m") and (variable.head or _WATER_COLUMN.fullmatch(wanted or "")):
            return size / _WATER / wanted_size
        if wanted_kind == "Pa" and _WATER_COLUMN.fullmatch(without_datum(unit)):
            return size * _WATER / wanted_size
    needed = "a pure number" if wanted == "1" else f"in {wanted} or a unit of that kind"
    raise InputError(f"its unit is {quoted(unit)}, but {variable.name} must be {needed}.", code="wrong_unit")


def fits(unit: str, variable: Variable) -> bool:
    try:
        factor(unit, variable)
    except InputError:
        return False
    return True


def derive(tree: Node, operands: Mapping[str, str]) -> tuple[str, dict[str, float]] | None:
    """The SI unit of sums, means, products and powers of columns, and each column's factor to SI. Else None."""

    def kind(node: Node) -> str:
        if node.op == "name":
            return "1" if node.text == "pi" else measure(operands[node.text])[1]
        if node.text == "mean":  # a sum over its count
            return kind(node.args[0])
        if node.op == "sqrt" or (node.op == "**" and node.args[1].op == "number"):
            return _in_si(f"({kind(node.args[0])})**{0.5 if node.op == 'sqrt' else node.args[1].number}")[1]
        first, *others = map(kind, node.args)  # a bare number has none, and so fails here
        if node.op in ("*", "/"):
            return _in_si(f"({first}){node.op}({others[0]})")[1]
        if node.op in ("+", "-", "neg", "abs", "min", "max") and all(other == first for other in others):
            return first
        raise ValueError

    if any(doubt(unit)[0] for unit in operands.values()):
        return None
    try:
        return kind(tree), {name: measure(unit)[0] for name, unit in operands.items()}
    except ValueError:
        return None
