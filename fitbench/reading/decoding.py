"""Bytes to text, for files that may or may not say how they are encoded."""

import codecs

from ..messages import InputError, quoted

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# What laboratory files hold beyond ASCII. General detectors need far more text than a header has.
_LIKELY = "°µ²³∆–—±×·’éèêàâçôîûäöüßñáíóúÉ\u00a0"
_NAMES = {"cp1252": "Windows-1252 (a guess)", "mac_roman": "Mac Roman (a guess)"}


def _guess(raw: bytes) -> str:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    head = raw[:4096]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > 4 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    try:
        raw.decode("utf-8")
    except UnicodeDecodeError:
        high = raw.translate(None, bytes(range(128)))[:10_000]

        def likelihood(encoding: str) -> int:
            text = high.decode(encoding, "replace")
            return -1 if "\ufffd" in text else sum(character in _LIKELY for character in text)

        return max(_NAMES, key=likelihood)
    return "utf-8"


def decode(raw: bytes, name: str, encoding: str | None) -> tuple[str, str]:
    """The text with plain line ends, and the encoding's name for the user."""
    chosen = encoding or _guess(raw)
    try:
        text = raw.decode(chosen)
    except LookupError:
        raise InputError(f"--encoding {quoted(chosen)} is not known. Try utf-8, cp1252 or mac_roman.") from None
    except UnicodeError as error:
        line = raw[: getattr(error, "start", 0)].count(b"\n") + 1
        raise InputError(
            f"{name}, line {line}: this is not {chosen} text. Name the right one with --encoding, such as cp1252."
        ) from None
    text = text.lstrip("\ufeff").rstrip("\x00\x1a")
    if "\x00" in text:
        line = text.count("\n", 0, text.index("\x00")) + 1
        raise InputError(f"{name}, line {line}: a NUL byte, so this is not plain text. Save it as CSV or xlsx.")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text, encoding or _NAMES.get(chosen, chosen.upper())
