"""The keys of a formula file, and the check that a file keeps to them."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from ..messages import InputError, listing, quoted, suggestion
from .fitting_kinds import SKETCHES

FORMAT = 1
Kind = tuple[str, Callable[[Any], bool]]


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and value == value


def _list_of(test: Callable[[Any], bool]) -> Callable[[Any], bool]:
    return lambda value: isinstance(value, list) and all(map(test, value))


def _table_of(test: Callable[[Any], bool]) -> Callable[[Any], bool]:
    return lambda value: isinstance(value, dict) and all(map(test, value.values()))


def _is_text(value: Any) -> bool:
    return isinstance(value, str)


def _is_printed(value: Any) -> bool:
    number = r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d\d?)?|-?\d+/[1-9]\d*"
    return (_is_text(value) or _is_number(value)) and bool(re.fullmatch(number, str(value)))


def _is_view(value: Any) -> bool:
    return _table_of(_is_text)(value) and {"x"} <= set(value) <= {"x", "panels", "series"}


TEXT: Kind = ("text in quotes", _is_text)
NUMBER: Kind = ("a number", _is_number)
FLAG: Kind = ("true or false", lambda value: isinstance(value, bool))
TABLE: Kind = ("a table", lambda value: isinstance(value, dict))
NAMES: Kind = ('a list such as ["a", "b"]', _list_of(_is_text))
NUMBERS: Kind = ("a table such as { q = 1 }", _table_of(_is_number))
PAIR: Kind = ("a rising pair such as [0, 1]", lambda v: _list_of(_is_number)(v) and len(v) == 2 and v[0] < v[1])
PRINTED: Kind = ('a number as printed, such as "1.030"', lambda v: _is_printed(v) or _table_of(_is_printed)(v))
CONDITIONS: Kind = (
    'a test such as "Re > 4000", or a table such as { "turbulent flow" = "Re > 4000" }',
    lambda value: _is_text(value) or _table_of(_is_text)(value),
)
VIEWS: Kind = ('a list such as [{ x = "b", panels = "c", series = "a" }]', _list_of(_is_view))
TEXTS: Kind = ('a table such as { a = "c" }', _table_of(_is_text))
SIGNS: Kind = (
    'a table such as { positive = "dividing flow", negative = "combining flow" }',
    lambda value: _table_of(_is_text)(value) and set(value) <= {"positive", "negative"},
)
TWO_LEGS: Kind = (
    'two legs, such as ["upstream", "downstream"]',
    lambda value: _list_of(_is_text)(value) and len(value) == len(set(value)) == 2,
)
SKETCH: Kind = (listing(map(quoted, SKETCHES), 6, "or"), lambda value: _is_text(value) and value in SKETCHES)

_FITTING = {"noun": TEXT, "sketch": SKETCH, "sign_hint": TEXT}
_REFERENCE = dict.fromkeys(("velocity", "diameter"), TEXT)
_REVERSAL = {"inputs": TEXTS, "valid": CONDITIONS, "note": TEXT}
_SOURCE = dict.fromkeys(("short", "citation", "doi", "convention"), TEXT)
_VARIABLE = dict.fromkeys(("meaning", "symbol", "unit", "physical", "from", "default", "hint"), TEXT) | {
    "tested": PAIR, "aliases": NAMES, "words": NUMBERS, "integer": FLAG, "head": FLAG, "slack": NUMBER,
    "signs": SIGNS, "fix": NAMES, "between": TWO_LEGS, "refers_to": TEXT, "convention": TEXT,
}  # fmt: skip
_CONSTANT = dict.fromkeys(("kind", "unit", "note", "scan_note"), TEXT) | {
    "published": PRINTED, "exact": FLAG, "bounds": PAIR, "start": NUMBER, "without_term": NUMBER,
    "shapes_term": FLAG,
}  # fmt: skip
_FORMULA = (
    dict.fromkeys(("title", "place", "note", "equation", "scatter", "by", "adds_to"), TEXT)
    | dict.fromkeys(("free", "free_on_paper", "audit", "data", "levels", "pieces", "each"), NAMES)
    | {"s0": NUMBER, "assumes": NUMBERS, "plot": VIEWS, "valid": CONDITIONS, "root": PAIR}
    | dict.fromkeys(("variables", "fitting"), TABLE)
    | dict.fromkeys(("multistart", "unpublished"), FLAG)
)
_SECTIONS = dict.fromkeys(("variables", "readings"), _VARIABLE) | {
    "answers": _VARIABLE | {"at": TEXTS, "valid": TEXT, "reverse": FLAG},
    "derived": {key: _VARIABLE[key] for key in ("meaning", "from", "tested", "physical", "slack", "hint")},
    "legs": dict.fromkeys(("diameter", "inflow", "outflow"), TEXT),
    "constants": _CONSTANT,
    "formulas": _FORMULA,
}


@dataclass(frozen=True)
class Origin:
    """Where a document came from, for messages."""

    name: str = ""
    text: str = ""

    def error(self, keys: tuple[str, ...], problem: str) -> InputError:
        if not self.name:
            return InputError(problem, code="bad_formula")
        position, place, line, column = 0, "", None, None
        for key in keys:
            pattern = re.compile(rf"""(?m)(?:^|[\[{{.,])[ \t"']*({re.escape(key)})["' \t]*[=.\]]""")
            if match := pattern.search(self.text, position):
                position = match.start(1)
                line = self.text.count("\n", 0, position) + 1
                column = position - self.text.rfind("\n", 0, position)
                place = f", line {line}, column {column}"
        text = f"{self.name}{place} ({'.'.join(keys)}): {problem}"
        return InputError(text, code="bad_formula", file=self.name, line=line, column=column)


def validate(document: Mapping[str, Any], origin: Origin) -> None:
    def check(table: Any, kinds: Mapping[str, Kind], *keys: str) -> None:
        if not isinstance(table, dict):
            raise origin.error(keys, f"this must be a table. Write it as [{'.'.join(keys)}].")
        for key, value in table.items():
            if key not in kinds:
                raise origin.error((*keys, key), f"unknown key {quoted(key)}. {suggestion(key, list(kinds))}")
            if not kinds[key][1](value):
                raise origin.error((*keys, key), f"this must be {kinds[key][0]}.")

    if _is_number(document.get("format")) and document["format"] != FORMAT:
        raise origin.error(("format",), f"this fitbench reads format {FORMAT}. Upgrade it to open the file.")
    check(
        document,
        dict.fromkeys(("source", "fitting", "definitions", "reference", "reversal", *_SECTIONS), TABLE)
        | {"format": NUMBER},
    )
    check(document.get("source", {}), _SOURCE, "source")
    check(document.get("reference", {}), _REFERENCE, "reference")
    check(document.get("reversal", {}), _REVERSAL, "reversal")
    if "reference" in document and not {"velocity", "diameter"} <= set(document["reference"]):
        raise origin.error(("reference",), 'it needs a velocity and a diameter, such as velocity = "V".')
    for name, entry in document.get("answers", {}).items():
        if entry.get("reverse") and "reversal" not in document:
            raise origin.error(("answers", name, "reverse"), "say under [reversal] what reverse flow does.")
    check(document.get("fitting", {}), _FITTING, "fitting")
    definitions = document.get("definitions", {})
    check(definitions, dict.fromkeys(definitions, TEXT), "definitions")
    for section, kinds in _SECTIONS.items():
        for name, entry in document.get(section, {}).items():
            check(entry, kinds, section, name)
    if not document.get("formulas"):
        raise origin.error(("formulas",), 'there is no formula. Add [formulas.NAME] with equation = "y = ...".')
    for name, entry in document.get("derived", {}).items():
        if "from" not in entry:
            raise origin.error(("derived", name), 'its expression is missing. Add from = "...".')
    for name, entry in document.get("legs", {}).items():
        if "diameter" not in entry or len(entry) != 2:
            raise origin.error(("legs", name), "a leg needs a diameter, and either an inflow or an outflow.")
    for name, entry in document["formulas"].items():
        if "equation" not in entry:
            raise origin.error(("formulas", name), 'the equation is missing. Add equation = "y = ...".')
        check(entry.get("fitting", {}), _FITTING, "formulas", name, "fitting")
        for variable, changes in entry.get("variables", {}).items():
            check(changes, _VARIABLE, "formulas", name, "variables", variable)
