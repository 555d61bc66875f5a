"""Text in figures: subscripts, and letters that matplotlib's own font lacks."""

import re
import warnings
from collections.abc import Callable, Iterable
from functools import cache, lru_cache
from pathlib import Path

import matplotlib
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text
from matplotlib.ticker import FixedFormatter

from ...messages import listing

FONT = "DejaVu Sans"
# Invisible marks around a subscript. Users' text cannot hold them: text.visible spells them out.
_DOWN, _UP = "\u2063", "\u2064"
SUBSCRIPT = re.compile(f"{_DOWN}([^{_UP}]*){_UP}?")
LEAST = 7.0  # points: the smallest text that journals accept
_WORDS = re.compile(r"[^ _/*+]*[_/*+]* *")  # a line may end after each
_LETTERS = re.compile(f"{_DOWN}[^{_UP}]*{_UP}?|.")  # a subscript is never parted
_BRAILLE = 0x2800  # a block of 256 signs that the font has and no label needs


class MissingGlyph(UserWarning):
    """No installed font has some letter of a figure."""


def subscripted(name: str) -> str:
    """h_γ with its index marked as a subscript. A longer head, as in head_loss, is a word and stays."""
    return re.sub(r"^([^\W\d_]\d*)_([^\W_]{1,8})$", rf"\1{_DOWN}\2{_UP}", name)


@cache
def _font() -> FT2Font:
    return FT2Font(str(Path(matplotlib.get_data_path(), "fonts", "ttf", "DejaVuSans.ttf")))


def _lacking(text: str) -> list[str]:
    return [
        letter for letter in dict.fromkeys(text) if not letter.isascii() and not _font().get_char_index(ord(letter))
    ]


@lru_cache(4096)
def _advance(letter: str) -> float:
    if _lacking(letter):
        return 1.0
    _font().set_size(100, 72)
    return _font().load_char(ord(letter)).linearHoriAdvance / 65536 / 100


def width(text: str, size: float) -> float:
    """Of its longest line, in inches, at a size in points."""
    return max(sum(map(_advance, line)) for line in text.split("\n")) * size / 72


def wrapped(text: str, size: float, room: float, most: int) -> str:
    """On as many lines as it takes to be no wider than `room` inches. What `most` lines cannot hold ends in '…'."""
    lines = [""]
    for word in _WORDS.findall(text):
        parts = [word] if width(word.rstrip(), size) <= room else _LETTERS.findall(word)
        for part in parts:
            if lines[-1] and width(lines[-1] + part.rstrip(), size) > room:
                lines.append("")
            lines[-1] += part
    lines = [line.strip(" ") for line in lines]
    if len(lines) > most:
        last = _LETTERS.findall(lines[most - 1])
        while len(last) > 1 and width(f"{''.join(last)}…", size) > room:
            last.pop()
        lines[most - 1 :] = [f"{''.join(last)}…"]
    return "\n".join(lines)


def fitted(text: str, size: float, room: float, most: int = 3) -> tuple[str, float]:
    """The text and its size, so that it fits: set smaller, but never below LEAST, and then wrapped."""
    long = width(text, size)
    if long <= room:
        return text, size
    if size * room / long >= LEAST:
        return text, size * room / long
    return wrapped(text, LEAST, room, most), LEAST


def line_count(*texts: str) -> int:
    """Of the one that has most."""
    return 1 + max((text.count("\n") for text in texts), default=0)


def _rewrite(figure: Figure | Axes, change: Callable[[Text], None]) -> None:
    """Change every text. Ticks take theirs from a formatter whenever they are drawn, so that changes too.
    The ticks are made here: any later, they would take the user's style."""
    named = [
        (formatter, [tick.label1 for tick in axis.get_major_ticks()])
        for axes in figure.findobj(Axes)
        for axis in (axes.xaxis, axes.yaxis)
        if isinstance(formatter := axis.get_major_formatter(), FixedFormatter)
    ]
    for formatter, labels in named:
        for label, name in zip(labels, formatter.seq, strict=True):
            label.set_text(name)
    for artist in figure.findobj(Text):
        change(artist)
    for formatter, labels in named:
        formatter.seq = [label.get_text() for label in labels]


def for_svg(figure: Figure) -> dict[str, str]:
    """An SVG file holds plain text, for the viewer's fonts to draw. So that matplotlib can measure it, a letter that
    its font lacks gets a stand-in as wide. Gives the letter of each stand-in."""
    stand_ins: dict[str, str] = {}

    def change(artist: Text) -> None:
        for letter in _lacking(artist.get_text()):
            high, low = divmod(len(stand_ins), 256)
            stand_in = stand_ins.setdefault(letter, chr(_BRAILLE + low) + "\u200b" * high + "\u2009")
            artist.set_text(artist.get_text().replace(letter, stand_in))

    _rewrite(figure, change)
    return {stand_in: letter for letter, stand_in in stand_ins.items()}


def for_matplotlib(figure: Figure | Axes) -> None:
    """Subscripts become matplotlib's mathematics, and installed fonts supply the letters that its own lacks."""
    texts: list[str] = []
    _rewrite(figure, lambda artist: texts.append(artist.get_text()))
    wanted = _lacking("".join(texts))
    families, missing = _fonts_with(frozenset(wanted))
    if missing:
        warnings.warn(
            f"No installed font has {listing([letter for letter in wanted if letter in missing], 6)}, so the figure "
            "shows □ there. Install a font for that script, or use SVG figures, which take the viewer's fonts.",
            MissingGlyph,
            stacklevel=2,
        )

    def change(artist: Text) -> None:
        text = artist.get_text()
        if _lacking(text):
            artist.set_fontfamily([FONT, *families])
        # Mathematics knows no other font, and would take a user's $ or backslash for its own.
        if _DOWN not in text or _lacking(text) or re.search(r"[$\\]", text):
            artist.set_text(SUBSCRIPT.sub(r"_\1", text).translate(dict.fromkeys(map(ord, missing), "□")))
            return
        artist.set_text(SUBSCRIPT.sub(r"$_{\1}$", text))
        artist.set_parse_math(True)
        if re.search(f"{_DOWN}[α-ω]", text):  # the sans-serif γ passes for a v or a y when it is small
            artist.set_math_fontfamily("dejavuserif")

    _rewrite(figure, change)


@lru_cache(32)
def _fonts_with(letters: frozenset[str]) -> tuple[tuple[str, ...], frozenset[str]]:
    """Installed families that have the letters between them, and the letters that none has."""
    families = []
    for entry in _installed() if letters else ():
        try:
            font = FT2Font(entry.fname)
        except (OSError, RuntimeError):  # matplotlib's list of fonts outlives their files
            continue
        if present := {letter for letter in letters if font.get_char_index(ord(letter))}:
            families.append(entry.name)
            letters -= present
            if not letters:
                break
    return tuple(families), letters


def _installed() -> Iterable[font_manager.FontEntry]:
    """Upright and sans-serif first, and single TrueType files, which every PDF reader shows."""
    upright = [e for e in font_manager.fontManager.ttflist if e.style == "normal" and "Last Resort" not in e.name]
    return sorted(
        upright,
        key=lambda e: (e.weight not in (400, "normal"), "Sans" not in e.name, not e.fname.endswith(".ttf"), e.name),
    )
