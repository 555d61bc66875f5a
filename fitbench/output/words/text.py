"""Numbers rounded by their uncertainty, and users' text made harmless for each medium."""

import math
import re
import unicodedata
from collections.abc import Collection, Iterable, Mapping
from pathlib import PureWindowsPath

_GREEK = {
    "alpha": "α", "beta": "β", "gamma": "γ", "delta": "δ", "epsilon": "ε", "zeta": "ζ", "eta": "η", "theta": "θ",
    "kappa": "κ", "lambda": "λ", "mu": "μ", "nu": "ν", "xi": "ξ", "rho": "ρ", "sigma": "σ", "tau": "τ", "phi": "φ",
    "psi": "ψ", "omega": "ω",
}  # fmt: skip
_INVISIBLE = ("Cc", "Cf", "Cs", "Cn", "Zl", "Zp")  # Unicode's categories of controls, separators and unassigned codes
_WHOLE_POWER = re.compile(r"\^(-?\d+)(?![\d./]\d|\d)")  # ^2 and ^-1, but not ^2.5 or ^1/2
_SUPERSCRIPTS = str.maketrans("0123456789-", "⁰¹²³⁴⁵⁶⁷⁸⁹⁻")
# A per-cent or degree sign, a compound unit, or a common symbol with or without its prefix.
_UNIT = r"[%‰°]|[^\W\d_]+[/·²³⁻^]|(?:[kMhdcmµμ]?(?:m|s|g|l|L|Pa|N|W|J|Hz|bar)|K|kgf|ft|psi|gpm|rad|min|h)(?![\w'’-])"


def visible(text: object) -> str:
    """Control characters spelled out, so that a file cannot steer a terminal or break a page."""
    text = str(text)
    if text.isprintable():
        return text
    return "".join(repr(c)[1:-1] if unicodedata.category(c) in _INVISIBLE else c for c in text)


def unbroken(sentence: str, units: Iterable[str] = ()) -> str:
    """With no-break spaces, so that no line ends between a number and its unit."""
    others = "".join(rf"|{re.escape(unit)}(?!\w)" for unit in units)
    return re.sub(rf"(?<=\d) (?={_UNIT}{others})", "\u00a0", sentence)


def markdown(text: str) -> str:
    return re.sub(r"([\\`*|<>\[\]])", r"\\\1", visible(text))


def spreadsheet(text: str) -> str:
    """A CSV cell that a spreadsheet will not run as a formula."""
    text = visible(text)
    looks_like_formula = text.lstrip().startswith(("=", "+", "-", "@"))
    is_number = re.fullmatch(r"[-+]?[\d.]+(e[-+]?\d+)?", text)
    return "'" + text if looks_like_formula and not is_number else text


def greek(name: str) -> str:
    """h_gamma_beta as h_γβ."""
    head, *tail = (_GREEK.get(part, part) for part in name.split("_"))
    joint = "" if all(part in _GREEK.values() for part in tail) else "_"
    return f"{head}_{joint.join(tail)}" if tail else head


def unit(text: str | None) -> str:
    """A unit as it is printed: m^3/s as m³/s, deg as °, and nothing for a pure number."""
    if text is None or text == "1":
        return ""
    if text in ("deg", "degC"):
        return text.replace("deg", "°")
    raised = _WHOLE_POWER.sub(lambda power: power[1].translate(_SUPERSCRIPTS), text.replace("**", "^"))
    return raised.replace("*", "·")


def with_unit(number: str, spelled: str | None) -> str:
    printed = unit(spelled)
    return number + (printed if printed in ("", "°") else f" {printed}")


def figure(value: float | None, digits: int = 3) -> str:
    """So many significant digits, trailing zeros kept."""
    if value is None or not math.isfinite(value):
        return "–"
    if value == 0:
        return "0"
    return _rounded_at(value, _last_place(value, digits))


def _last_place(value: float, digits: int) -> int:
    """The power of ten of the last of so many significant digits. Rounding comes first, since 9.99 may become 10."""
    rounded = float(f"{value:.{digits}g}")
    return math.floor(math.log10(abs(rounded))) - digits + 1


def _rounded_at(value: float, place: int) -> str:
    """Rounded at the digit of 10**place; with an exponent only where it is very large or very small."""
    rounded = round(value, -place) + 0.0  # adding zero turns -0.0 into 0.0
    magnitude = math.floor(math.log10(abs(rounded))) if rounded else place
    if -5 <= magnitude < 6:
        return f"{rounded:.{max(-place, 0)}f}"
    if not rounded:
        return "0"
    mantissa, exponent = f"{rounded:.{max(magnitude - place, 0)}e}".split("e")
    return f"{mantissa}e{int(exponent)}"


def by_error(value: float, error: float | None) -> str:
    """The value down to the second digit of its error."""
    if error == 0:
        return f"{value:.6g}"
    if error is None or not math.isfinite(error):
        return f"{value:.4g}"
    resolvable = max(error, 1e-11 * abs(value))
    return _rounded_at(value, _last_place(resolvable, 2))


def by_band(value: float, half_width: float | None) -> str:
    """The value down to the last digit of its band, which has two digits if it begins with 1 or 2, and else one."""
    if not half_width or not math.isfinite(half_width):
        return by_error(value, half_width)
    return by_error(value, half_width if f"{half_width:.1e}"[0] in "12" else 10 * half_width)


def with_band(value: float, half_width: float | None) -> str:
    """'1.392 ± 0.005'."""
    if not half_width or not math.isfinite(half_width):
        return by_band(value, half_width)
    return f"{by_band(value, half_width)} ± {by_band(half_width, half_width)}"


def difference(value: float, other: float, half_width: float | None) -> str:
    """With its sign, and of the two numbers as they are printed, so that a reader's subtraction gives the same."""
    gap = float(by_band(value, half_width)) - float(by_band(other, half_width))
    printed = by_band(gap, half_width)
    return f"+{printed}" if gap > 0 else printed


def capitalised(sentence: str) -> str:
    return sentence[:1].upper() + sentence[1:]


def plus_minus(value: float, error: float | None) -> str:
    return by_error(value, error) + ("" if error is None else f" ± {figure(error, 2)}")


def interval(value: float, low: float | None, high: float | None, error: float | None = None) -> str:
    """'1.38 to 1.40', rounded so that the nearer end still differs from the value."""
    halves = [abs(end - value) / 2 for end in (low, high) if end is not None]
    if not halves:
        return "open"
    step = min([*halves, error] if error else halves)

    def shown(end: float | None) -> str:
        if end is None:
            return "open"
        if 0 < abs(end) < step / 10 and end * value > 0:  # rounded to 0, it would seem to allow the other sign
            return figure(end, 2)
        return by_error(end, max(step, abs(end - value) / 100))

    return f"{shown(low)} to {shown(high)}"


def p_value(p: float) -> str:
    if p < 1e-4:
        return "p < 0.0001"
    return f"p = {figure(p, 2)}" if p < 0.995 else "p > 0.99"


def percent(level: float) -> str:
    return f"{100 * level:g} %"


def file_names(paths: Collection[str]) -> dict[str, str]:
    """Each path with the least of its end that tells it from the others. The longest path comes first."""
    names = {}
    for path in sorted(paths, key=len, reverse=True):
        ends = [path[separator.end() :] for separator in re.finditer(r"[/\\]", path)]
        distinct = [end for end in ends if end and sum(other.endswith(end) for other in _same_name(path, paths)) == 1]
        names[path] = min(distinct, key=len, default=path)
    return names


def _same_name(path: str, paths: Iterable[str]) -> list[str]:
    return [other for other in paths if PureWindowsPath(other).name == PureWindowsPath(path).name]


def without_folders(words: str, names: Mapping[str, str]) -> str:
    """The text with the `file_names` in place of their paths."""
    for path, name in names.items():
        words = words.replace(path, name)
    return words
