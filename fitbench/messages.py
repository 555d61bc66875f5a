"""What fitbench says when something is wrong: errors, warnings and their phrasing."""

import difflib
import re
import shlex
import sys
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, Self


def _hint(hint: str, fix: Sequence[str] | None) -> str:
    return hint or (f"Add {command_line(fix)}." if fix else "")


def in_python(message: str) -> str:
    """The message with keyword arguments in place of flags."""
    if "--" not in message:
        return message
    from .keyword_hints import as_keywords  # it needs the options, which need this module

    return as_keywords(message)


class _Error(Exception):
    """An error that carries what is known of its cause, so that nobody needs to parse its message.

    Attributes
    ----------
    text : str
        What is wrong and what to do, without flags, so that it suits any front.
    hint : str
        How to do that on the command line.
    message : str
        Both together, as the command prints them. `str(error)` is the same with keywords in place of flags.
    code : str
        The kind of error, for programs.
    option : str or None
        The flag at fault, or the one that would help, such as "--col".
    variable : str or None
        The formula's variable concerned.
    file, line, column : str, int, int or None
        The place in the data. Lines and columns count from 1.
    constants : tuple of str
        The constants concerned.
    fix : list of str or None
        The options that would settle it, such as ``["--sheet", "Run 2"]``.
    """

    code = ""

    def __init__(
        self,
        text: str = "",
        *,
        code: str | None = None,
        option: str | None = None,
        variable: str | None = None,
        file: str | None = None,
        line: int | None = None,
        column: int | None = None,
        constants: Iterable[str] = (),
        fix: Sequence[str] | None = None,
        hint: str = "",
    ) -> None:
        self.text, self.hint = text, _hint(hint, fix)
        self.code = code or self.code
        self.option = option or (fix[0] if fix else None)
        self.variable, self.constants = variable, tuple(constants)
        self.file = file
        self.line = None if line is None else int(line)
        self.column = None if column is None else int(column)
        self.fix = list(fix) if fix else None
        self.message = f"{text} {self.hint}" if self.hint else text
        super().__init__(in_python(self.message))

    def but(self, **changes: Any) -> Self:
        """The same error with some fields changed, as when a caller knows the place."""
        names = ("text", "code", "option", "variable", "file", "line", "column", "constants", "fix", "hint")
        return type(self)(**{name: getattr(self, name) for name in names} | changes)


class InputError(_Error, ValueError):
    """A file, formula or option cannot be used. The message says where, and what to do."""

    code = "bad_input"


class FitError(_Error, RuntimeError):
    """The solver found no best fit."""

    code = "no_convergence"


@dataclass(frozen=True)
class Diagnostic:
    """A warning. `code` is declared in warning_codes.py; the other fields are as an error's."""

    code: str
    text: str = field(repr=False)
    fix: list[str] | None = field(default=None, hash=False)
    hint: str = field(default="", repr=False)
    message: str = field(init=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "hint", _hint(self.hint, self.fix))
        object.__setattr__(self, "message", f"{self.text} {self.hint}".strip())

    def to_dict(self) -> dict[str, Any]:
        return {"code": self.code, "message": self.message, "fix": self.fix}


def listing(items: Iterable[object], most: int = 12, word: str = "and") -> str:
    """'a, b and c', cut short where there are many."""
    texts = [str(item) for item in items]
    if len(texts) > most:
        return f"{', '.join(texts[:most])} and {len(texts) - most:,} more"
    return f"{', '.join(texts[:-1])} {word} {texts[-1]}" if len(texts) > 1 else "".join(texts)


def these_are(items: Sequence[object], most: int = 12) -> str:
    """'a is', or 'a and b are'."""
    return f"{listing(items, most)} {'is' if len(items) == 1 else 'are'}"


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def quoted(text: object) -> str:
    """Users' text as a message shows it: short, and with control characters spelled out."""
    text = str(text)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def command(flag: str, text: str) -> str:
    """An option as it must be typed."""
    return command_line([flag, text])


def command_line(words: Iterable[str]) -> str:
    """The words as this system's shell needs them. cmd.exe knows only double quotes, which suit PowerShell too."""
    return " ".join(map(_quoted_for_windows, words)) if sys.platform == "win32" else shlex.join(words)


def _quoted_for_windows(word: str) -> str:
    if re.fullmatch(r"[\w./\\:=+-]+", word):
        return word
    # Backslashes count double only before a quote. An inner quote is doubled: after \" cmd.exe would be outside again.
    inner = re.sub(r'(\\+)(?="|$)', r"\1\1", word).replace('"', '""')
    return f'"{inner}"'


def suggestion(name: str, known: Sequence[str]) -> str:
    """A sentence offering the nearest known name, or else all of them."""
    folded = {option.casefold(): option for option in known}
    close = difflib.get_close_matches(name.casefold(), folded, n=1, cutoff=0.6)
    if close:
        return f"Did you mean {quoted(folded[close[0]])}?"
    shown = [quoted(option) if "," in option else option for option in known]
    return f"Choose from {listing(shown, 24, 'or')}." if known else "There are none."


def one_of(subject: str, value: str, known: Sequence[str], option: str | None = None) -> None:
    """Raise unless the value is known. `subject` begins the message: "The scatter model"."""
    if value not in known:
        raise InputError(f"{subject} cannot be {quoted(value)}. {suggestion(str(value), known)}", option=option)
