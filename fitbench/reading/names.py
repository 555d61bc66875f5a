"""Headers as people write them: the name, the unit beside it, and which spellings mean the same."""

import re
import unicodedata

_UNIT_WORD = re.compile(
    r"[kcdmµμu]?m|in(ch(es)?)?|ft|m?s|sec|min|hr?|[md]?l|deg(rees?)?|rad|[hkm]?pa|m?bar|psi|atm|k?gf?|kgm|k?n|nm"
    r"|lbf?|cfs|gpm|lp[sm]|[cm]?m(h2o|ce|ws|wc|hg)|hz|rpm|k?w|[ckfv]|none|ratio|dimensionless|percent",
    re.IGNORECASE,
)


def _spelled(character: str) -> str:
    """A Greek letter's name, and any other letter or digit as it is."""
    name = unicodedata.name(character, "")
    if name.startswith("GREEK") and " LETTER " in name:
        return name.split()[-1].lower().replace("lamda", "lambda")
    return character if character.isalnum() else ""


def key(text: str) -> str:
    """The same for spellings that differ in case, spacing, accents or Greek letters."""
    return "".join(map(_spelled, unicodedata.normalize("NFKD", text.replace("∆", "Δ")))).casefold()


def same(one: str, other: str) -> bool:
    """Whether two names mean the same. Δh and delta h are also dh."""
    one, other = (re.sub(r"^delta(?=.)", "d", key(name)) for name in (one, other))
    return one == other != ""


def split_unit(header: str) -> tuple[str, str | None]:
    """'Flow [l/s]' and 'Flow (l/s)' give ('Flow', 'l/s')."""
    match = re.fullmatch(r"(.+?)\s*\[([^\[\]]*)\]|([^(]+?)\s*\((.*)\)", header)
    if not match:
        return header, None
    return (match[1], match[2].strip() or "-") if match[1] else (match[3], match[4].strip() or "-")


def looks_like_unit(text: str) -> bool:
    """Narrower than pint, to which a, b, c and dh are all units."""
    text = text.strip()
    if re.fullmatch(r"\[.*\]|\(.*\)|[-–—%°º/1]", text):
        return True
    words = re.findall(r"[^\W\d_]+(?:2[oO])?", unicodedata.normalize("NFKC", text))
    return bool(words) and not text[0].isdigit() and all(_UNIT_WORD.fullmatch(word) for word in words)
