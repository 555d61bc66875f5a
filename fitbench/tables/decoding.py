"""Bytes to UTF-8, for files that may or may not say how they are encoded."""

import codecs
import re

from ..messages import InputError, quoted
from .rows import error_at

_BYTE_ORDER_MARKS = {
    "utf-8": (codecs.BOM_UTF8,),
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),  # last, as a mark of UTF-32 begins with one of these
}
# What laboratory files hold beyond ASCII. General detectors need far more text than a header has.
_LIKELY = "°µ²³∆–—±×·’éèêàâçôîûäöüßñáíóúÉ\u00a0"
_NAMES = {"cp1252": "Windows-1252 (a guess)", "mac_roman": "Mac Roman (a guess)"}
_STRAY = re.compile("[\udc80-\udcff]")  # a byte that is no UTF-8, as surrogateescape keeps it


def _guess(raw: bytes) -> str:
    for encoding, marks in _BYTE_ORDER_MARKS.items():
        if raw.startswith(marks):
            return encoding
    head = raw[:4096]
    even_zeros, odd_zeros = head[::2].count(0), head[1::2].count(0)  # ASCII in UTF-16 has every other byte zero
    if max(even_zeros, odd_zeros) > len(head) / 4 > 4 * min(even_zeros, odd_zeros):
        return "utf-16-le" if odd_zeros > even_zeros else "utf-16-be"
    if raw.isascii() or _is_mostly_utf8(raw):
        return "utf-8"
    high = raw.translate(None, bytes(range(128)))[:10_000]

    def likelihood(encoding: str) -> int:
        text = high.decode(encoding, "replace")
        return -1 if "\ufffd" in text else sum(character in _LIKELY for character in text)

    return max(_NAMES, key=likelihood)


def _is_mostly_utf8(raw: bytes) -> bool:
    """Other encodings seldom form UTF-8 by chance, and next to never a character that laboratories use."""
    beyond_ascii = re.sub(r"[\x00-\x7f]+", "", raw.decode("utf-8", "surrogateescape"))[:10_000]
    valid = _STRAY.sub("", beyond_ascii)
    return 2 * len(valid) >= len(beyond_ascii) or any(character in "°µ²³éèäöüß" for character in valid)


def _without_stray_bytes(raw: bytes) -> tuple[bytes, str]:
    """UTF-8 in which an editor or a logger may have left bytes of its own."""
    text = "" if raw.isascii() else raw.decode("utf-8", "surrogateescape")
    stray = _STRAY.search(text)
    if not stray:
        return raw, "UTF-8"
    line = text.count("\n", 0, stray.start()) + 1
    text = _STRAY.sub(lambda match: bytes([ord(match[0]) - 0xDC00]).decode("cp1252", "replace"), text)
    return text.encode(), f"UTF-8 with stray bytes (the first on line {line}) taken as Windows-1252"


def to_utf8(raw: bytes, name: str, encoding: str | None) -> tuple[bytes, str]:
    """The text in UTF-8 with plain line ends, and the name of the file's encoding for the user."""
    chosen = encoding or _guess(raw)
    try:
        if chosen == "utf-8" and not encoding:
            text, description = _without_stray_bytes(raw)
        else:
            text, description = raw.decode(chosen).encode(), encoding or _NAMES.get(chosen, chosen.upper())
    except LookupError:
        problem = f"The encoding {quoted(chosen)} is not known. Try utf-8, cp1252 or mac_roman."
        raise InputError(problem, option="--encoding") from None
    except UnicodeError as error:
        line = raw[: getattr(error, "start", 0)].count(b"\n") + 1
        problem = f"this is not {chosen} text. Name the right encoding, such as cp1252."
        raise error_at(name, line, problem, option="--encoding", hint="Give it with --encoding.") from None
    while text.startswith(codecs.BOM_UTF8):
        text = text.removeprefix(codecs.BOM_UTF8)
    text = text.rstrip(b"\x00\x1a")
    if b"\x00" in text:
        line = text.count(b"\n", 0, text.index(b"\x00")) + 1
        raise error_at(name, line, "a NUL byte, so this is not plain text. Save it as CSV or xlsx.")
    if b"\r" in text:
        text = text.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return text, description
