"""Any text as ASCII that pdflatex sets with no package loaded."""

import re
import unicodedata

from . import text

_MATHEMATICS = {
    "±": r"\pm", "·": r"\cdot", "⋅": r"\cdot", "×": r"\times", "÷": r"\div", "−": "-", "≤": r"\leq", "≥": r"\geq",
    "≠": r"\neq", "≈": r"\approx", "→": r"\rightarrow", "∞": r"\infty", "√": r"\surd", "°": r"^\circ", "′": "'",
    "∆": r"\Delta", "∂": r"\partial", "ℓ": r"\ell", "ϕ": r"\phi", "φ": r"\varphi", "ϵ": r"\epsilon",
    "ε": r"\varepsilon", "ϑ": r"\vartheta", "ϱ": r"\varrho", "ς": r"\varsigma", "ο": "o", "λ": r"\lambda",
    "Λ": r"\Lambda",
}  # fmt: skip
_SIGNS = {character: "\\" + character for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "<": r"\textless{}",
    ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "]": "{]}", "*": "{*}", '"': "''", "`": "{`}",
    "–": "--", "—": "---", "‘": "{`}", "’": "'", "“": "{``}", "”": "''", "…": r"\dots{}", "†": r"\dag{}", "⁄": "/",
    "‰": r"\textperthousand{}", "\u00a0": "~", "ß": r"\ss{}", "ø": r"\o{}", "Ø": r"\O{}", "æ": r"\ae{}",
    "Æ": r"\AE{}", "œ": r"\oe{}", "Œ": r"\OE{}", "ł": r"\l{}", "Ł": r"\L{}", "ı": r"\i{}",
} | {sign: f"${command}$" for sign, command in _MATHEMATICS.items()}  # fmt: skip
_ACCENTS = dict(
    zip("\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327", "`'^~=u.\"rHvc", strict=True)
)
# The other capitals look like Latin ones, and have no command.
_CAPITALS = dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΥΧ", "ABEZHIKMNOPTYX", strict=True))


def escaped(words: str) -> str:
    """A letter that pdflatex has no font for, such as a Chinese one, is given by its number: [U+6C34]."""
    marked = "".join(map(_character, unicodedata.normalize("NFC", text.visible(words))))
    # Raised or lowered signs in a row are one exponent or index.
    marked = re.sub(
        r"(?:\$([_^])\{[^{}$]*\}\$)(?:\$\1\{[^{}$]*\}\$)+", lambda run: run[0].replace(f"}}$${run[1]}{{", ""), marked
    )
    return re.sub(r"(?<![\w){-])-(?=\d)", "$-$", marked)


def _character(character: str) -> str:
    if character in _SIGNS or character.isascii():
        return _SIGNS.get(character, character)
    if character in _CAPITALS:
        return _CAPITALS[character]
    greek = re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", unicodedata.name(character, ""))
    if greek and "Α" <= character <= "ω":
        return f"$\\{greek[2].lower() if greek[1] == 'SMALL' else greek[2].capitalize()}$"
    plain, kind = unicodedata.normalize("NFKD", character), unicodedata.decomposition(character).partition(" ")[0]
    if len(plain) == 2 and plain[0].isascii() and plain[0].isalpha() and plain[1] in _ACCENTS:
        return f"\\{_ACCENTS[plain[1]]}{{{plain[0]}}}"
    if plain == character:
        return f"{{[}}U+{ord(character):04X}{{]}}"
    inner = "".join(map(_character, plain))
    if kind in ("<super>", "<sub>") and "{" not in inner:
        return f"${'^' if kind == '<super>' else '_'}{{{inner.replace('$', '')}}}$"
    return inner
