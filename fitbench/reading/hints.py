"""What the user says about files that do not speak for themselves."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from ..messages import InputError, one_of, quoted
from .rows import Span

_DECIMALS = {"point": ".", "comma": ","}
_OUTER_COMMA = re.compile(r",(?![^(\[]*[)\]])")


@dataclass(frozen=True)
class Hints:
    sheet: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    lines: Span = field(default_factory=Span)
    stack: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    per_file: Mapping[str, tuple[str, ...]] = field(default_factory=dict)

    @classmethod
    def from_keywords(cls, **given: Any) -> "Hints":
        """From the keyword arguments of the public functions."""
        readers = {"lines": _span, "stack": _lists, "per_file": _lists}
        given = {name: value for name, value in given.items() if value is not None}
        return cls(**{name: readers.get(name, _text)(name, value) for name, value in given.items()})

    @property
    def mark(self) -> str | None:
        if self.decimal is not None and self.decimal not in (".", ","):
            one_of("--decimal", self.decimal, list(_DECIMALS))
        return _DECIMALS.get(self.decimal or "", self.decimal)


def _text(_: str, value: Any) -> Any:
    return str(value)


def _span(_: str, value: Any) -> Any:
    ends = value if isinstance(value, tuple | list) else [value]
    text = ":".join("" if end is None else str(end) for end in ends)
    match = re.fullmatch(r"\s*(\d{0,15})\s*:\s*(\d{0,15})\s*", text)
    if match:
        span = Span(int(match[1] or 1), int(match[2]) if match[2] else None)
        if span.first >= 1 and span.holds(span.first):
            return span
    raise InputError(f"--lines takes the first and last line, counted from 1: 2:10, 2: or :10. Not {quoted(text)}.")


def _lists(keyword: str, given: Any) -> Any:
    if not isinstance(given, Mapping):
        raise InputError(f"{keyword} must be a dict, with names as its keys.")
    found = {}
    for name, value in given.items():
        items = value if isinstance(value, Iterable) and not isinstance(value, str) else _OUTER_COMMA.split(str(value))
        found[str(name)] = texts = tuple(str(item).strip() for item in items)
        if not texts or not all(texts):
            raise InputError(f"--{keyword.replace('_', '-')} {name} has an empty entry. Write it like {name}=A,B.")
    return found
