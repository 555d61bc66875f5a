"""The fields that the page sends, and the keyword arguments that they stand for."""

from collections.abc import Iterable
from typing import Any
from urllib.parse import parse_qsl

from .. import keywords
from ..spellings import SWITCH, WHOLE
from .refusals import Refusal, beside

# A field has its keyword's name. The other keywords come from the menus of columns and the table of constants.
READING = ("sheet", "lines", "decimal", "encoding", "stack")
FITTING = (
    *("where", "keep_rejected", "pieces", "scatter", "sigma", "systematic"),
    *("loss", "level", "intervals", "by", "with_paper", "bootstrap", "seed"),
)
OPTIONS = keywords.declared(keywords.Fit)


class Form:
    def __init__(self, body: str = "") -> None:
        self._fields: dict[str, list[str]] = {}
        for name, value in parse_qsl(body):
            self._fields.setdefault(name, []).append(value)

    def __getitem__(self, name: str) -> str:
        """Empty for a field that is absent."""
        return self._fields.get(name, [""])[0].strip()

    def all(self, name: str) -> list[str]:
        return list(dict.fromkeys(self._fields.get(name, ())))

    def set(self, name: str, value: str) -> None:
        self._fields[name] = [value]

    def filled(self, names: Iterable[str]) -> list[str]:
        return [name for name in names if self[name]]

    def under(self, prefix: str) -> dict[str, str]:
        """The filled fields called prefix.NAME, by NAME."""
        names = [name for name in self._fields if name.startswith(f"{prefix}.") and self[name]]
        return {name.removeprefix(f"{prefix}."): self[name] for name in names}

    def options(self, names: Iterable[str]) -> dict[str, Any]:
        """Each field is read as the command reads its flag; a semicolon stands for the flag given again."""
        found = {}
        for name in self.filled(names):
            option, text = OPTIONS[name], self[name]
            typed: Any = text
            if option.spelling is SWITCH:
                typed = True
            elif option.spelling is WHOLE:
                if not (text.isdecimal() and len(text) < 19):
                    raise Refusal(name, "This takes a whole number, without separators.")
                typed = int(text)
            elif option.spelling.typed == list[str] | None:
                typed = [text] if name == "where" else [part.strip() for part in text.split(";") if part.strip()]
            with beside(name):
                found[name] = option.spelling.read(option.flag, typed)
        return found
