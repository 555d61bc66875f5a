"""Our signs spelled out for a console that lacks them, such as cp1252 or ASCII."""

import codecs
import re
import unicodedata

SPELL_OUT = "fitbench-spell-out"  # as `errors` of a stream or of str.encode
_SIGNS = {
    "→": "->", "←": "<-", "↔": "<->", "⇒": "=>", "±": "+/-", "∓": "-/+", "×": "x", "·": "*", "⋅": "*", "÷": "/",
    "≤": "<=", "≥": ">=", "≠": "!=", "≈": "~", "∝": "~", "∞": "inf", "√": "sqrt", "∑": "sum", "∆": "Delta", "∂": "d",
    "°": "deg", "˚": "deg", "‰": "per mille", "§": "section ", "†": "+", "‡": "++", "•": "*", "⁄": "/", "ß": "ss",
    "−": "-", "‐": "-", "‑": "-", "‒": "-", "–": "-", "—": "--", "‘": "'", "’": "'", "′": "'", "“": '"', "”": '"',
    "«": '"', "»": '"', "¬": "not ", "∗": "*", "∧": "and", "∨": "or", "µ": "u", "λ": "lambda", "Λ": "Lambda",
}  # fmt: skip
_LETTER = re.compile(
    r"(GREEK|LATIN) (?P<case>SMALL|CAPITAL) (LETTER|LIGATURE) (FINAL |DOTLESS )?(?P<name>\w+)( WITH .*)?"
)
_RAISED, _LOWERED = "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻ⁿᵀ", "₀₁₂₃₄₅₆₇₈₉ᵦᵧ"


def _spelled(character: str) -> str:
    if character.isascii():
        return character
    if character in _SIGNS:
        return _SIGNS[character]
    if letter := _LETTER.fullmatch(unicodedata.name(character, "")):
        return letter["name"].lower() if letter["case"] == "SMALL" else letter["name"].capitalize()
    plain = "".join(part for part in unicodedata.normalize("NFKD", character) if not unicodedata.combining(part))
    if plain != character:
        return "".join(map(_spelled, plain))
    # Someone's text in another script: an escape at least says which character it was.
    return character.encode("ascii", "backslashreplace").decode()


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    # An exponent goes as a whole, even where the console has its digit: s⁻¹ is s^-1.
    for mark, characters in (("^", _RAISED), ("_", _LOWERED)):
        if run := re.compile(f"[{characters}]+").match(error.object, error.start):
            return mark + "".join(map(_spelled, run[0])), run.end()
    return _spelled(error.object[error.start]), error.start + 1


codecs.register_error(SPELL_OUT, _spell_out)


def within(encoding: str, text: str) -> str:
    """The text, with what the encoding lacks spelled out."""
    return text.encode(encoding, SPELL_OUT).decode(encoding)
