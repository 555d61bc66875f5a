"""Headers as people write them: the name, the unit beside it, and which spellings mean the same."""

import math
import re
import unicodedata
from functools import lru_cache

POSITION = re.compile(r"(?:#|column )(\d{1,9})", re.IGNORECASE)
_UNIT_WORD = re.compile(
    r"[kcdmµμu]?m|in(ch(es)?)?|ft|feet|(milli|centi)?met(er|re)s?|m?s|sec(ond)?s?|min(ute)?s?|hr?|hours?|days?|[md]?l"
    r"|lit(er|re)s?|deg(rees?)?[cf]?|g?rad|gon|([hkm]?pa|m?bar|psi)[agd]?|atm|torr|k?gf?|kgf?m|(k|da|m)?nm?|lbf?"
    r"|cf[sm]|(us|i|uk)?gp[mh]|gal|m[gl]d|lp[smh]|([cm]?m|in|ft)?(h2o|ce|ws|wc|wg|hg)|k?hz|rpm|revs?"
    r"|[kmg]?w|k?j|k?va|cst|[ckfv]|m[va]|volts?|amps?|ppm|none|ratio|dimensionless|unitless|percent"
    r"|microns?|[mμ]sec|μ[sl]|hrs|ltrs?|mgal|fps|dbar|mpas|mca|mmaq|n[cm]m|(?-i:cc|cP)"
    r"|ts|rn",  # a time stamp, a record number
    re.IGNORECASE,
)
# What counts as part of a unit only in a compound: m3/d, t/h, r/min, Ls-1, kPa (abs).
_IN_COMPOUNDS = re.compile(
    r"(?<=[3lmL])/(?:d|a|yr?)\b|^(?:t/[dh]|(?:t?r|U)/min)$|(?<=\w) ?(?:s|min|h|d|m)(?=\^?[-−]\d$)|^[mμ]g(?=/?[lL])"
    r"|(?<=[aAri]) ?\((?:[gad]|abs|gauge)\)$|(?<=[aAri]) (?:abs|gauge)$|(?<=[mnt]) (?:of )?water$| of(?= H)"
)
_SURELY_A_UNIT = re.compile(
    r"\[.*\]|\(.*\)|[-–—%‰°º/1]"
    r"|(1|[A-Za-z-]{3,})/(s|sec|min|hr?|day)"  # pulses/s
    r"|[hms]{1,2}(:[ms]{2})+"  # hh:mm
)
_SURELY_A_NAME = re.compile(
    r"^\d|[ #:,;|]\d|[^\W\d]\d"  # with a number
    r"|^\w+,? ?[\[(]|^\w+, "  # with a unit after it
)
SUPERSCRIPTS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺−–", "0123456789-+--")
_FULL_WIDTH = str.maketrans("（）［］【】，", "()[][],")
_EXPONENT = r"[-+−–]?\d\d?"
_POWER = rf"10 ?(?:\^|\*\*) ?(?:[({{]{_EXPONENT}[)}}]|{_EXPONENT})|10[⁻⁺]?[⁰¹²³⁴⁵⁶⁷⁸⁹]{{1,2}}|10?[eE]{_EXPONENT}"
_SUPERSCRIPT_LOST = r"10 ?[-−–]\d"
_ROUND = r"10{1,9}|0\.0{0,8}1"  # a factor only beside a sign: '(100 mm)' is a pipe's size
_ANY_POWER = rf"(?:{_POWER}|{_SUPERSCRIPT_LOST}|{_ROUND})(?![\d.]|[-−–]\d)"
_AFTER_SIGN = rf"{_ANY_POWER}|10[2-9](?![\d.]| ?(?:mm|cm)\b)"  # x103 was x10³, unless it is a size
_TIMES = r"(?:[×*·]|(?<!\w)[xX]|[xX](?=10[-−–\^⁻⁰¹²³⁴⁵⁶⁷⁸⁹]))"  # not the last letter of 'Flux 100'
_NOT_A_LABEL = r"(?<![-\d.:])(?<!\d/)(?i:(?<!gauge )(?<!tap )(?<!run ))"  # as in a date, or in 'Gauge 10-2'
_FACTOR = re.compile(
    rf"{_TIMES} ?(?P<times>{_AFTER_SIGN})"  # Q x 10^4
    rf"|/ ?(?P<over>{_AFTER_SIGN})(?! ?[^\W\d])"  # Re/10^5, but not m/100m
    rf"|(?<![\w/.])(?P<before>{_ANY_POWER})(?: ?[×*·]| x )"  # 1000*f
    rf"|(?<![\w/.])(?P<bare>{_POWER})(?![\d.])"  # 10^3 f
    rf"|{_NOT_A_LABEL}(?P<flat>10 ?[-−–][1-8])(?![-\d/.:])"  # Head 10-3, but not the taps 10-9
    r"|(?<=\w) (?P<suffix>[eE][-+]\d\d?)\b"  # Q E-4
)
_LEADING = re.compile(rf"(?:([×xX*]) ?|(?={_POWER}|{_SUPERSCRIPT_LOST}))({_ANY_POWER})(?: ?[×*·] ?| ?)(?![/\d])(.*)")
_BRACKETS = re.compile(r"\[([^\[\]]*)\]|\(((?:[^()]|\([^()]*\))*)\)")
_INDEX = re.compile(r"(?<=\w)\(\d+(?:,\d+)*\)")  # Level(2), of an array of gauges
_UNBRACKETED = re.compile(r"(.+?)(?:, ?| in | / (?![A-Z]$))([^,]+)")
_LIQUID_AFTER_BRACKET = re.compile(r"(.+?) ?[(\[]([cm]?m|in|ft)[)\]] ?(?:of )?(H2O|Hg|W[CGS])")
UNITS_KEY = re.compile(r"(y[ _])?units?([ _]label)?:?|einheit(en)?:?|unités? ?:?", re.IGNORECASE)


def _spelled(character: str) -> str:
    """A Greek letter's name, and any other letter or digit as it is."""
    name = unicodedata.name(character, "")
    if name.startswith("GREEK") and " LETTER " in name:
        return name.split()[-1].lower().replace("lamda", "lambda")
    return character if character.isalnum() else ""


@lru_cache(maxsize=4096)  # every variable's names are held against every header
def key(text: str) -> str:
    """The same for spellings that differ in case, spacing, accents or Greek letters."""
    return "".join(map(_spelled, unicodedata.normalize("NFKD", text.replace("∆", "Δ")))).casefold()


def same(one: str, other: str) -> bool:
    """Whether two names mean the same. Δh and delta h are also dh."""
    one, other = (re.sub(r"^delta(?=.)", "d", key(name)) for name in (one, other))
    return one == other != ""


def is_in(name: str, text: str, *, any_case: bool = True) -> bool:
    """Whether an option's text, such as an expression, has the name as a word of its own."""
    return bool(name and re.search(rf"(?<!\w){re.escape(name)}(?!\w)", text, re.IGNORECASE if any_case else 0))


def same_unit(one: str, other: str) -> bool:
    """Whether two units are spelled alike, apart from case, spaces and signs. Units of signs alone are all alike."""
    return key(one) == key(other)


def exponent(power: str) -> int:
    """-4, for '10^-4', '10⁻⁴', '1e-4' or '0.0001'. '10E-4' and '10-4' are how people type the same."""
    if re.fullmatch(_ROUND, power):
        return round(math.log10(float(power)))
    plain = re.sub(r"^10?", "", power).translate(SUPERSCRIPTS)
    return int(re.sub(r"[^-\d]", "", plain))


def leading_power(unit: str) -> tuple[int, str]:
    """'1e-4 m3/s' gives (-4, 'm3/s'), and 'm' gives (0, 'm')."""
    match = _LEADING.fullmatch(unit)
    return (exponent(match[2]), match[3]) if match else (0, unit)


def is_doubtful(unit: str | None) -> bool:
    """Whether with_factor has marked the unit as having a power of ten that may be meant either way."""
    return bool(unit and unit.startswith("×10^"))


def unbracketed(text: str) -> str:
    return text[1:-1] if _BRACKETS.fullmatch(text) else text


def lone_unit(text: str) -> str:
    """The unit in a cell that has no name: 'mm', '[mm]' or '(h) mm'."""
    return (split_unit(f"_ {text}")[1] or text) if re.match(r"\(\w\) ?\w", text) else unbracketed(text)


def without_factor(text: str) -> str:
    return _FACTOR.sub("", leading_power(text)[1]).replace("()", "").strip()


def with_factor(name: str, unit: str | None) -> tuple[str, str | None]:
    """The name without its power of ten, and the unit with it.

    '[10^-4 m3/s]' is a unit like any other. Under 'Q x 10^4' a 1.5 is 0.00015 to some people, and 15000 to others.
    """
    leading = _LEADING.fullmatch(unit or "")
    if leading and not is_doubtful(unit):
        power, rest = exponent(leading[2]), leading[3]
        if not leading[1] or (power < 0 and rest):
            return name, f"1e{power} {rest}" if leading[1] else unit
        return name, f"×10^{power} {rest}".strip()
    for text in (name, unit or ""):
        if not is_doubtful(text) and (match := _FACTOR.search(text)):
            power = exponent(match[match.lastgroup or 0])
            rest = re.sub(r"\( ?\)|\[ ?\]", "", text[: match.start()] + text[match.end() :]).strip(" ,_")
            after = text[match.end() :].lstrip(")] ")
            if text is name and not unit and match.start() and looks_like_unit(after):  # Head 10-3 m
                return text[: match.start()].strip(" ,_/(["), f"×10^{power} {unbracketed(after)}"
            if text is name and rest:
                return rest, f"×10^{power} {unit or ''}".strip()
            if text is not name:
                return name, f"×10^{power} {unbracketed(rest)}".strip()
    return name, unit


def split_unit(header: str) -> tuple[str, str | None]:
    """'Flow [l/s]', 'Flow (l/s) gauge 2' and 'Flow, l/s (S/N: 7)' give ('Flow', 'l/s')."""
    header = header.translate(_FULL_WIDTH)
    groups = [
        group for group in _BRACKETS.finditer(header) if group.start() and not _INDEX.match(header, group.start())
    ]
    if not groups:
        match = _UNBRACKETED.fullmatch(header)
        return (match[1], match[2]) if match and looks_like_unit(match[2]) else (header, None)

    def around(group: re.Match[str], remark: bool = False) -> tuple[str, str]:
        after = "" if remark else header[group.end() :]
        return (header[: group.start()].rstrip(" /,_") + after).strip(), group[0][1:-1].strip() or "-"

    last = groups[-1]
    if header.endswith("]") and last.end() == len(header):
        return around(last)
    if following := _unit_after_symbol(groups[0][0][1:-1].strip(), header[groups[0].end() :]):
        factor, unit = following
        return f"{header[: groups[0].end()]} {factor}".strip(), unit
    if liquid := _LIQUID_AFTER_BRACKET.fullmatch(header):
        return liquid[1], f"{liquid[2]} {liquid[3]}"
    for group in reversed(groups):
        inside = group[0][1:-1]
        if looks_like_unit(leading_power(inside)[1]) and not re.match(r"[^ ,_]|.*[/*]", header[group.end() :] or " "):
            return around(group, remark=bool(re.search(r"[:#]", header[group.end() :])))
    name, inside = around(last)
    if last.end() < len(header):
        return header, None
    if len(groups) == 1 and (before := split_unit(name))[1]:
        return before
    return name, None if re.search(r": ?\w*\d|S/N", inside) else inside


def _unit_after_symbol(bracketed: str, after: str) -> tuple[str, str] | None:
    """For 'Loss (h) mm', whose bracket holds a symbol: any power of ten before the unit, and the unit.

    In 'Level (mm) in', 'Level (m) C' and 'Flow (l)/min' the bracket is the unit, or a part of it.
    """
    if len(bracketed) > 1 and looks_like_unit(without_factor(bracketed) or "-"):
        return None
    text = re.sub(r"^\s*(?:[,/:=-]|in (?=\S))?\s*", "", after)
    factor, unit = _FACTOR.search(text), _FACTOR.sub("", text).strip()
    if not looks_like_unit(unit):
        if any(looks_like_unit(group[0][1:-1]) for group in _BRACKETS.finditer(unit)):
            return None
        unit = re.sub(r" ?\([^()]*\)$", "", unit)  # a remark
    is_plain_words = not re.search(r"\d|\bper\b", unit)  # as 'mm upstream' is, and '0-10 bar' after (V) is not
    if len(bracketed) == 1 and bracketed not in "ms" and is_plain_words and not looks_like_unit(unit):
        unit = next((word for word in units_within(unit) if len(word) > 1 and word not in ("in", "min")), "")
    if not (re.match(r"[\w%°]", unit) and looks_like_unit(unit)):
        return None
    if bracketed in ("m", "s") and re.fullmatch(r"(?i:in|min|h2o|hg|w[cgs]|ce)|[CFKV]", unit):
        return None
    if bracketed in ("l", "L", "m") and re.match(r" ?/ ?(s|min|h)", after):
        return None
    return factor[0] if factor else "", unit


def unit_in(text: str) -> str:
    """The unit in 'Head loss [mm]' or '(mm)'. Round brackets may hold a remark instead."""
    unit = split_unit(f"_ {text}" if text.startswith(("[", "(")) else text)[1] or ""
    return unit if text.endswith("]") or looks_like_unit(without_factor(unit)) else ""


def looks_like_unit(text: str) -> bool:
    """Narrower than pint, to which a, b, c and dh are all units. 'V [m/s]' is a name with its unit."""
    text = text.strip()
    if _SURELY_A_UNIT.fullmatch(text):
        return True
    plain = _IN_COMPOUNDS.sub(" s", unicodedata.normalize("NFKC", text.replace("º", "°")))
    without_powers = re.sub(r"(?i)(m|ft|in|s)[23]|h2o", "m", plain)  # 'm3' has a power; 'h1' and 'V2' are names
    if _SURELY_A_NAME.search(without_powers):
        return False
    words = re.findall(r"[^\W\d_]+(?:2[oO])?", plain)
    return bool(words) and all(_UNIT_WORD.fullmatch(word) for word in words)


def units_within(text: str) -> list[str]:
    """What may be units in a title such as 'All heads in mm'. That of a size, as in 'bore 150 mm', is none."""
    words = re.findall(r"[^\s,;:=()\[\]]+", re.sub(r"(?<![\w.])[\d.,]+ ?[^\s,;]+| in ", " ", text))
    words = [word.rstrip(".") for word in words]
    return [word for word in words if looks_like_unit(word)]
