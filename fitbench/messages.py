"""What fitbench says when something is wrong: errors, warnings and their phrasing."""

import difflib
import shlex
from collections.abc import Iterable, Sequence
from dataclasses import dataclass


class InputError(ValueError):
    """A file, formula or option cannot be used. The message says where, and what to do."""


class FitError(RuntimeError):
    """The solver found no best fit."""


@dataclass(frozen=True)
class Diagnostic:
    """A warning: a stable code for programs and one sentence for people."""

    code: str
    message: str


def listing(items: Iterable[object], most: int = 12, word: str = "and") -> str:
    """'a, b and c', cut short where there are many."""
    texts = [str(item) for item in items]
    if len(texts) > most:
        return f"{', '.join(texts[:most])} and {len(texts) - most:,} more"
    return f"{', '.join(texts[:-1])} {word} {texts[-1]}" if len(texts) > 1 else "".join(texts)


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def quoted(text: object) -> str:
    """Users' text as a message shows it: short, and with control characters spelled out."""
    text = str(text)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def command(flag: str, text: str) -> str:
    """An option as it must be typed."""
    return f"{flag} {shlex.quote(text)}"


def suggestion(name: str, known: Sequence[str]) -> str:
    """A sentence offering the nearest known name, or else all of them."""
    folded = {option.casefold(): option for option in known}
    close = difflib.get_close_matches(name.casefold(), folded, n=1, cutoff=0.6)
    if close:
        return f"Did you mean {quoted(folded[close[0]])}?"
    shown = [quoted(option) if "," in option else option for option in known]
    return f"Choose from {listing(shown, 24, 'or')}." if known else "There are none."


def one_of(option: str, value: str, known: Sequence[str]) -> None:
    if value not in known:
        raise InputError(f"{option} cannot be {quoted(value)}. {suggestion(str(value), known)}")
