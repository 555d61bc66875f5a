"""The fields that the page sends, and the keyword arguments that they stand for."""

import re
from collections.abc import Collection, Iterable, Mapping
from typing import Any
from urllib.parse import parse_qs, urlencode

from ..api.previews import Heading
from ..option_parsers import SWITCH, TESTS, WHOLE
from ..options import (
    OPTIONS,
    CheckOptions,
    CompareOptions,
    FileOptions,
    FitOptions,
    Group,
    PlanOptions,
    declared,
    in_group,
)
from .errors import FormError, beside

# Entries of the menus that are no column, table or formula. TYPED opens a field for text.
UPLOAD, CONSTANT, TYPED, FROM_FILE = "(upload)", "(constant)", "(typed)", "(file) "
PASTED = "pasted.txt"  # the name of all pasted cells, however different
TAP_UNIT = "tap_unit"  # of every tap whose column states none

# A field has its keyword's name. The other keywords come from the menus of columns and taps, and from the constants.
READING = tuple(declared(FileOptions))
# The groups under the heading Options, by the ids of their folds.
FOLDS = {
    "selection": Group.ROWS,
    "errors": Group.ERRORS,
    "prototype": Group.PROTOTYPE,
    "inference": Group.INFERENCE,
    "figures": Group.FIGURES,
}
FITTING = tuple(name for group in FOLDS.values() for name in in_group(group))
KEYWORDS = {option.flag: name for name, option in OPTIONS.items()}
VERBS = {"fit": FitOptions, "check": CheckOptions, "compare": CompareOptions, "plan": PlanOptions}
OF_CONSTANTS = ("free", "fixed", "start", "bounds")

Fields = Mapping[str, list[str]]  # an empty list removes its field


class Form:
    """Every choice of the user's. The browser holds it, and sends it with each request."""

    def __init__(self, body: str = "") -> None:
        self.fields = parse_qs(body)

    def __getitem__(self, name: str) -> str:
        """Empty for a field that is absent."""
        return self.fields.get(name, [""])[0].strip()

    @property
    def verb(self) -> str:
        """That of the button which was pressed last."""
        return self["verb"] if self["verb"] in VERBS else "fit"

    def all(self, name: str) -> list[str]:
        return list(dict.fromkeys(self.fields.get(name, ())))

    def set(self, name: str, *values: str) -> None:
        self.fields[name] = list(values)
        if not values:
            del self.fields[name]

    def take(self, kinds: Collection[str]) -> Fields:
        """Remove and return the fields called KIND or KIND.anything."""
        names = [name for name in self.fields if name in kinds or name.partition(".")[0] in kinds]
        return {name: self.fields.pop(name) for name in names}

    def encoded(self) -> str:
        return urlencode(self.fields, doseq=True)

    def filled(self, names: Iterable[str]) -> list[str]:
        return [name for name in names if self[name]]

    def under(self, prefix: str) -> dict[str, str]:
        """The filled fields called prefix.NAME, by NAME."""
        names = [name for name in self.fields if name.startswith(f"{prefix}.") and self[name]]
        return {name.removeprefix(f"{prefix}."): self[name] for name in names}

    def part(self, prefix: str) -> "Form":
        """The fields called prefix.NAME, as a form of their own."""
        return Form(urlencode(self.under(prefix)))

    def taps(self, leg: str) -> list[str]:
        """The numbers N of a leg's fields tap.LEG.N and at.LEG.N that are in use, and then a free one."""
        keys = {*self.under(f"tap.{leg}"), *self.under(f"at.{leg}")}
        used = sorted(int(key) for key in keys if key.isdecimal() and len(key) < 4)
        return [str(number) for number in (*used, max(used, default=0) + 1)]

    def options(self, names: Iterable[str]) -> dict[str, Any]:
        """Each field is read as the command reads its flag."""
        options = {}
        for name in self.filled(names):
            option, text = OPTIONS[name], self[name]
            typed: Any = text
            if option.parser is SWITCH:
                typed = True
            elif option.parser is WHOLE:
                if not (text.isdecimal() and len(text) < 19):
                    raise FormError(name, "This takes a whole number, without separators.")
                typed = int(text)
            elif option.parser is TESTS:
                typed = [text]
            elif option.parser.repeats:
                typed = parts(text)
            with beside(name):
                options[name] = option.parser.read(option.flag, typed)
        return options


def parts(text: str) -> list[str]:
    """In a field, a semicolon stands for the flag given again."""
    return [part.strip() for part in text.split(";") if part.strip()]


def bracketed_unit(text: str) -> tuple[str, str]:
    """('H1 - H2', 'cm') for 'H1 - H2 [cm]'. The unit may be empty."""
    match = re.fullmatch(r"(.*)\[([^][]*)\]", text)
    return (match[1].strip(), match[2].strip()) if match else (text, "")


def columns_named(text: str, columns: Iterable[Heading]) -> list[Heading]:
    """Those that a field names, alone or in an expression."""

    def is_named(name: str) -> bool:
        return bool(name and re.search(rf"(?<!\w){re.escape(name)}(?!\w)", text, re.IGNORECASE))

    columns = list(columns)
    exactly = [column for column in columns if column.reference == text]
    return exactly or [column for column in columns if is_named(column.name) or is_named(f"#{column.position}")]


def label(name: str, meaning: str) -> tuple[str, str]:
    """A variable's label, and any remark: 'Downstream diameter', 'free for a free jet'."""
    words, *remark = re.split(r"[;,] ", meaning, maxsplit=1)
    if not words[:1].isalpha():
        return name, meaning
    if words == name and len(name) < 4:  # a symbol, whose case matters
        return name, "".join(remark)
    return words[0].upper() + words[1:], "".join(remark)
