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
# Unicode's combining marks, and the commands that put them on a letter.
_ACCENTS = {
    "\u0300": "`", "\u0301": "'", "\u0302": "^", "\u0303": "~", "\u0304": "=", "\u0306": "u", "\u0307": ".",
    "\u0308": '"', "\u030a": "r", "\u030b": "H", "\u030c": "v", "\u0327": "c",
}  # fmt: skip
# The other capitals look like Latin ones, and have no command.
_CAPITALS = dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΥΧ", "ABEZHIKMNOPTYX", strict=True))
_SCRIPTS = {"<super>": "^", "<sub>": "_"}
_SCRIPT_RUN = re.compile(r"(?:\$([_^])\{[^{}$]*\}\$)(?:\$\1\{[^{}$]*\}\$)+")  # such as $^{-}$$^{1}$
_MINUS = re.compile(r"(?<![\w){-])-(?=\d)")  # a number's sign, not a hyphen


def escaped(words: str) -> str:
    """A letter that pdflatex has no font for, such as a Chinese one, is given by its number: [U+6C34]."""
    composed = unicodedata.normalize("NFC", text.visible(words))
    marked = "".join(map(_character, composed))
    return _MINUS.sub("$-$", _SCRIPT_RUN.sub(_one_script, marked))


def _one_script(run: re.Match[str]) -> str:
    """Raised or lowered signs in a row are one exponent or index."""
    seam = "}$$" + run[1] + "{"
    return run[0].replace(seam, "")


def _character(character: str) -> str:
    if character in _SIGNS or character.isascii():
        return _SIGNS.get(character, character)
    if character in _CAPITALS:
        return _CAPITALS[character]
    greek = re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", unicodedata.name(character, ""))
    if greek and "Α" <= character <= "ω":
        case, name = greek.groups()
        return f"$\\{name.lower() if case == 'SMALL' else name.capitalize()}$"
    return _decomposed(character)


def _decomposed(character: str) -> str:
    """By the parts that Unicode gives it: a letter and its accent, a raised digit, a ligature."""
    parts = unicodedata.normalize("NFKD", character)
    if parts == character:
        return f"{{[}}U+{ord(character):04X}{{]}}"
    letter, accent = parts[0], parts[1:]
    if letter.isascii() and letter.isalpha() and accent in _ACCENTS:
        return f"\\{_ACCENTS[accent]}{{{letter}}}"
    inner = "".join(map(_character, parts))
    kind = unicodedata.decomposition(character).partition(" ")[0]
    if kind in _SCRIPTS and "{" not in inner:
        return f"${_SCRIPTS[kind]}{{{inner.replace('$', '')}}}$"
    return inner
