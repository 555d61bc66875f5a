"""What the user says about files that do not speak for themselves."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields
from functools import partial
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
    transpose: bool = False
    stack: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    per_file: Mapping[str, tuple[str, ...]] = field(default_factory=dict)

    @classmethod
    def from_keywords(cls, **given: Any) -> "Hints":
        """From the keyword arguments of the public functions."""
        readers: dict[str, Any] = {"lines": _span, "transpose": bool}
        readers |= {name: partial(_lists, name) for name in ("stack", "per_file")}
        return cls(**{name: readers.get(name, str)(value) for name, value in given.items() if value is not None})

    def given(self) -> list[str]:
        """The names of those that differ from their defaults."""
        return [each.name for each in fields(self) if getattr(self, each.name) != getattr(Hints(), each.name)]

    @property
    def mark(self) -> str | None:
        if self.decimal is not None and self.decimal not in (".", ","):
            one_of("The decimal mark", self.decimal, list(_DECIMALS), option="--decimal")
        return _DECIMALS.get(self.decimal or "", self.decimal)


def _span(value: Any) -> Span:
    ends = value if isinstance(value, tuple | list) else [value]
    text = ":".join("" if end is None else str(end) for end in ends)
    if match := re.fullmatch(r"\s*(\d{0,15})\s*:\s*(\d{0,15})\s*", text):
        span = Span(int(match[1] or 1), int(match[2]) if match[2] else None)
        if span.first >= 1 and span.holds(span.first):
            return span
    message = f"Give the first and last line, counted from 1, not {quoted(text)}."
    raise InputError(message, option="--lines", hint="--lines takes 2:10, 2: or :10.")


def _lists(keyword: str, given: Any) -> dict[str, tuple[str, ...]]:
    option, lists = f"--{keyword.replace('_', '-')}", {}
    if not isinstance(given, Mapping):
        raise InputError(f"{keyword} must be a dict, with names as its keys.", option=option)
    for name, value in given.items():
        items = value if isinstance(value, Iterable) and not isinstance(value, str) else _OUTER_COMMA.split(str(value))
        lists[str(name)] = texts = tuple(str(item).strip() for item in items)
        if not texts or not all(texts):
            raise InputError(f"The list for {name} has an empty entry. Write it like {name}=A,B.", option=option)
    return lists
