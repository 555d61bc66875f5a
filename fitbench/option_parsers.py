"""An option's value as it is typed on a command line, and back."""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from .messages import InputError, quoted

_COVERAGE_FACTOR = re.compile(r"(?<=[\s(,])[kK] ?=")  # as in 1% (k=2), whose sign names no variable


@dataclass(frozen=True)
class Parser:
    cli_type: Any  # the type in which Typer delivers what was typed
    read: Callable[[str, Any], Any] = lambda _, given: given  # from the flag and what was typed, to the value
    write: Callable[[Any], list[str]] = lambda value: [_joined(value)]  # a text for each use of the flag

    @property
    def repeats(self) -> bool:
        """Whether the flag may be given several times, each adding to the value."""
        return bool(self.cli_type == list[str] | None)


def _error_fields(flag: str) -> dict[str, Any]:
    """The fields of an error in this option. Inputs typed without a flag have none."""
    return {"option": flag, "hint": f"See {flag}."} if flag.startswith("--") else {}


def pairs(flag: str, texts: list[str], example: str, *, lists: bool = False, replacing: bool = False) -> dict[str, str]:
    """NAME=VALUE options. With `lists`, one may hold several: a=1,b=2. With `replacing`, a name's last value counts."""
    values: dict[str, str] = {}
    for text in texts:
        is_list = lists and all("=" in part for part in text.split(","))
        for part in text.split(",") if is_list else [text]:
            name, equals, value = map(str.strip, part.partition("="))
            if not (name and equals and value):
                message = f"{quoted(text)} is not of the form NAME=VALUE. Write it like {example}."
                raise InputError(message, **_error_fields(flag))
            if name in values and not replacing:
                raise InputError(f"{name} is given twice. Keep one.", **_error_fields(flag))
            values[name] = value
    return values


def _is_many(value: Any) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str) and getattr(value, "ndim", 1) > 0


def _joined(value: Any) -> str:
    return ",".join(map(str, value)) if _is_many(value) else str(value)


def named(example: str, *, lists: bool = False, replacing: bool = False) -> Parser:
    return Parser(
        list[str] | None,
        lambda flag, texts: pairs(flag, texts, example, lists=lists, replacing=replacing),
        lambda given: [f"{name}={_joined(value)}" for name, value in given.items()],
    )


def _read_bounds(flag: str, texts: list[str]) -> dict[str, tuple[str | None, str | None]]:
    bounds = {}
    for name, value in pairs(flag, texts, "b=0:5", lists=True).items():
        if value.count(":") != 1:
            raise InputError(
                f"{name}={value} needs one colon. Write {name}=0:5, {name}=0: or {name}=:5.", **_error_fields(flag)
            )
        low, high = (None if end.strip().lstrip("+-") in ("", "inf") else end for end in value.split(":"))
        bounds[name] = (low, high)
    return bounds


def _span(ends: Any) -> str:
    return ends if isinstance(ends, str) else ":".join("" if end is None else str(end) for end in ends)


def _read_errors(flag: str, texts: list[str]) -> dict[str, str]:
    """The key '' stands for the response."""
    bare = [text for text in texts if "=" not in _COVERAGE_FACTOR.sub("", text)]
    if len(bare) > 1:
        raise InputError("The response's error is given twice. Write an input's as INPUT=VALUE.", **_error_fields(flag))
    of_response = {"": bare[0]} if bare else {}
    return of_response | pairs(flag, [text for text in texts if text not in bare], "flow=1%")


def _write_errors(given: Any) -> list[str]:
    statements = given if isinstance(given, Mapping) else {"": given}
    texts = {name: "COLUMN" if _is_many(value) else str(value) for name, value in statements.items()}
    return [f"{name}={text}" if name else text for name, text in texts.items()]


def _read_tests(_: str, texts: list[str]) -> str:
    return texts[0] if len(texts) == 1 else " and ".join(f"({text})" for text in texts)


def _write_ranges(given: Mapping[str, Any]) -> list[str]:
    return [f"{name}={_span(value) if isinstance(value, tuple) else _joined(value)}" for name, value in given.items()]


def _write_repeated(given: Any) -> list[str]:
    """From one text, a list of them, or a dict that holds either under each NAME."""
    if isinstance(given, Mapping):
        return [f"{name}={text}" for name, texts in given.items() for text in _write_repeated(texts)]
    return [str(text) for text in given] if _is_many(given) else [str(given)]


REPEATED = Parser(list[str] | None, write=_write_repeated)
TEXT = Parser(str | None)
WHOLE = Parser(int | None)
SWITCH = Parser(bool)
SPAN = Parser(str | None, write=lambda ends: [_span(ends)])
NAMES = Parser(list[str] | None, lambda _, texts: ",".join(texts))
TESTS = Parser(list[str] | None, _read_tests)
ERRORS = Parser(list[str] | None, _read_errors, _write_errors)
BOUNDS = Parser(list[str] | None, _read_bounds, lambda given: [f"{n}={_span(ends)}" for n, ends in given.items()])
RANGES = Parser(list[str] | None, lambda flag, texts: pairs(flag, texts, "phi=0.2:1"), _write_ranges)
