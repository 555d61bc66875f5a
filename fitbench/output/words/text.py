"""Numbers rounded by their uncertainty, and users' text made harmless for each medium."""

import math
import re
import unicodedata
from collections.abc import Iterable

_GREEK = dict(
    zip(
        "alpha beta gamma delta epsilon zeta eta theta kappa lambda mu nu xi rho sigma tau phi psi omega".split(),  # noqa: SIM905
        "αβγδεζηθκλμνξρστφψω",
        strict=True,
    )
)
_SUPERSCRIPTS = str.maketrans("0123456789-", "⁰¹²³⁴⁵⁶⁷⁸⁹⁻")
# A per-cent or degree sign, a compound unit, or a common symbol with or without its prefix.
_UNIT = r"[%‰°]|[^\W\d_]+[/·²³⁻^]|(?:[kMhdcmµμ]?(?:m|s|g|l|L|Pa|N|W|J|Hz|bar)|K|kgf|ft|psi|gpm|rad|min|h)(?![\w'’-])"


def visible(text: object) -> str:
    """Control characters spelled out, so that a file cannot steer a terminal or break a page."""
    if (text := str(text)).isprintable():
        return text
    return "".join(
        repr(c)[1:-1] if unicodedata.category(c) in ("Cc", "Cf", "Cs", "Cn", "Zl", "Zp") else c for c in text
    )


def unbroken(sentence: str, units: Iterable[str] = ()) -> str:
    """With no-break spaces, so that no line ends between a number and its unit."""
    others = "".join(rf"|{re.escape(unit)}(?!\w)" for unit in units)
    return re.sub(rf"(?<=\d) (?={_UNIT}{others})", "\u00a0", sentence)


def markdown(text: str) -> str:
    return re.sub(r"([\\`*|<>\[\]])", r"\\\1", visible(text))


def spreadsheet(text: str) -> str:
    """A CSV cell that a spreadsheet will not run as a formula."""
    text = visible(text)
    live = text.lstrip().startswith(("=", "+", "-", "@")) and not re.fullmatch(r"[-+]?[\d.]+(e[-+]?\d+)?", text)
    return "'" + text if live else text


def greek(name: str) -> str:
    """h_gamma_beta as h_γβ."""
    head, *tail = (_GREEK.get(part, part) for part in name.split("_"))
    joint = "" if all(part in _GREEK.values() for part in tail) else "_"
    return f"{head}_{joint.join(tail)}" if tail else head


def unit(text: str | None) -> str:
    spelled = {"1": "", "deg": "°", None: ""}.get(text, text or "")
    raised = re.sub(
        r"\^(-?\d+)(?![\d./]\d|\d)", lambda power: power[1].translate(_SUPERSCRIPTS), spelled.replace("**", "^")
    )
    return raised.replace("*", "·")


def figure(value: float | None, digits: int = 3) -> str:
    """So many significant digits, trailing zeros kept."""
    if value is None or not math.isfinite(value):
        return "–"
    if value == 0:
        return "0"
    return _at(value, math.floor(math.log10(abs(float(f"{value:.{digits}g}")))) - digits + 1)


def _at(value: float, place: int) -> str:
    """Rounded at the digit of 10**place."""
    rounded = round(value, -place) + 0.0
    size = math.floor(math.log10(abs(rounded))) if rounded else place
    if -5 <= size < 6:
        return f"{rounded:.{max(-place, 0)}f}"
    return re.sub(r"e\+?(-?)0*", r"e\1", f"{rounded:.{max(size - place, 0)}e}") if rounded else "0"


def by_error(value: float, error: float | None) -> str:
    """The value down to the second digit of its error."""
    if not error or not math.isfinite(error):
        return f"{value:.6g}" if error == 0 else f"{value:.4g}"
    return _at(value, math.floor(math.log10(float(f"{max(error, 1e-11 * abs(value)):.2g}"))) - 1)


def plus_minus(value: float, error: float | None) -> str:
    return by_error(value, error) + ("" if error is None else f" ± {figure(error, 2)}")


def interval(value: float, low: float | None, high: float | None, error: float | None = None) -> str:
    """'1.38 to 1.40', rounded so that the nearer end still differs from the value."""
    halves = [abs(end - value) / 2 for end in (low, high) if end is not None]
    if not halves:
        return "open"
    step = min([*halves, error] if error else halves)
    return " to ".join("open" if end is None else by_error(end, step) for end in (low, high))


def p_value(p: float) -> str:
    if p < 1e-4:
        return "p < 0.0001"
    return f"p = {figure(p, 2)}" if p < 0.995 else "p > 0.99"


def percent(level: float) -> str:
    return f"{100 * level:g} %"
