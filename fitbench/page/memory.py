"""Settings that were made for other data, and never act on the present ones unseen.

When the data change, whatever the files are called, every setting becomes a remembered one. It stays in use, and the
page lists it, unless it is set aside: because a header of the new data states otherwise, or because it belongs to the
old data alone, as a typed size or an excluded row does. What is set aside is offered back, and returns by itself with
the data that it was made for. A remembered setting that the user changes is the user's own again.

All this is held in the form, so it survives a restart of the server and is part of a session.
"""

import hashlib
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from urllib.parse import urlencode

from ..api.formula_mapping import FormulaMapping
from ..api.previews import Heading
from ..option_parsers import SWITCH
from ..options import OPTIONS, Group, in_group
from ..tables import numbers
from .exclusions import Exclusion
from .form import CONSTANT, TAP_UNIT, TYPED, Fields, Form, bracketed_unit, columns_named

# What speaks against a setting, with the present data.
HEADER, LINES, NO_COLUMN = "header", "lines", "no column"

_DATA = "made_for.data"
_RESULTS = ("run", "ran", "tried", "first")
_OF_A_FORMULA = ("free", "value", "low", "high", "ask", "asked", "solve", "use", "rival", "range", "for_", "axis")
_OF_A_QUESTION = ("solve", "use", *in_group(Group.PLAN))  # these stand beside their answer, not among the settings
# Fields called KIND.NAME that together make one setting.
_SETTING_OF = {
    **dict.fromkeys(("col", "typed", "unit"), "col"),
    **dict.fromkeys(("tap", "at"), "tap"),
    **dict.fromkeys(("free", "value", "low", "high"), "constant"),
    "header_tap": "header_tap",
}
_MOST_ASIDE = 100


@dataclass(frozen=True)
class Setting:
    """One choice of the user's: an option, a variable's column, a tap, a constant, or the excluded rows."""

    key: str  # KIND or KIND.NAME
    fields: Fields
    made_for: tuple[str, ...] = ()  # the identity of those data
    objection: str = ""  # only of one that is offered back

    @property
    def kind(self) -> str:
        return self.key.partition(".")[0]

    @property
    def name(self) -> str:
        return self.key.partition(".")[2]

    def text(self, kind: str) -> str:
        """That of its field KIND.NAME; empty if it has none."""
        return self.fields.get(f"{kind}.{self.name}" if self.name else kind, [""])[0].strip()

    @property
    def source(self) -> str:
        """A variable's or a tap's column, value or expression, with any unit in brackets."""
        text = self.text("typed") if self.text("col") == TYPED else self.text(self.kind)
        return f"{text} [{self.text('unit')}]" if self.text("unit") else text

    @property
    def names_lines(self) -> bool:
        """Whether it picks rows by their place in the file."""
        is_test = self.key in OPTIONS and OPTIONS[self.key].metavar == "TEST"
        return self.key == "out" or (is_test and bool(re.search(r"\bline\b", self.source)))

    @property
    def is_typed_value(self) -> bool:
        """Whether it gives numbers that the table lacks, and so describes the test piece rather than the sheet."""
        is_number = self.text("col") == TYPED and numbers.is_number(numbers.split_value(self.source)[0])
        return is_number or self.key == "per_file"

    def encoded(self) -> str:
        return urlencode({**self.fields, _DATA: self.made_for}, doseq=True)

    def in_words(self, labels: Mapping[str, str]) -> str:
        """`labels` has the words for the formula's variables."""
        match self.kind:
            case "col":
                return f"{labels.get(self.name, self.name)}: {self.source.replace(CONSTANT, 'a constant')}"
            case "tap":
                return f"{self.name.partition('.')[0].capitalize()} tap: {self.source} at {self.text('at')}"
            case "header_tap":
                return f"Tap {self.name}: not used"
            case "constant":
                state = {"on": "fitted", "off": "held"}.get(self.text("free"), "")
                numbers = {"value": self.text("value"), "at least": self.text("low"), "at most": self.text("high")}
                parts = [state, *(f"{word} {number}" for word, number in numbers.items() if number)]
                return f"Constant {self.name}: {', '.join(filter(None, parts))}"
            case "out":
                return "Exclude " + ", ".join(Exclusion.from_field(field).label for field in self.fields["out"])
        if self.key == TAP_UNIT:
            return f"Unit of the taps: {self.source}"
        option = OPTIONS[self.key]
        if option.parser is SWITCH:
            return option.label
        return f"{option.label}: {option.control.menu.get(self.source, self.source).partition(': ')[0]}"


def _key(field: str) -> str | None:
    """That of the setting to which a field of the form belongs, if any."""
    kind, _, name = field.partition(".")
    if name:
        return f"{_SETTING_OF[kind]}.{name}" if kind in _SETTING_OF else None
    is_option = field in OPTIONS and field not in _OF_A_QUESTION
    return field if is_option or field in ("out", TAP_UNIT) else None


def _settings(form: Form) -> dict[str, Setting]:
    grouped: dict[str, dict[str, list[str]]] = {}
    for field, values in form.fields.items():
        if key := _key(field):
            grouped.setdefault(key, {})[field] = values
    return {key: Setting(key, fields, tuple(form.all(_DATA))) for key, fields in grouped.items()}


def _decoded(texts: Iterable[str]) -> list[Setting]:
    return [setting for text in texts for setting in _settings(Form(text)).values()]


@dataclass(frozen=True)
class _Headers:
    """What the present tables state of themselves."""

    columns: Sequence[Heading]
    outline: FormulaMapping  # the formula's, without any options

    @property
    def words(self) -> list[str]:
        """Those that stand for a number, such as free."""
        return [word for need in self.outline.needs for word in need.words]

    def column_for(self, setting: Setting) -> str | None:
        """The column that a variable is read from if the user chooses none."""
        return next((need.column for need in self.outline.needs if setting.key == f"col.{need.name}"), None)

    def objection(self, setting: Setting) -> str:
        if setting.kind not in ("col", "tap"):
            return ""
        text, unit = bracketed_unit(setting.source)
        named = columns_named(text, self.columns)
        other_column = self.column_for(setting) not in (None, text)
        other_unit = unit and any(column.unit and column.unit != unit for column in named)
        other_taps = any(setting.key.startswith(f"tap.{tap.leg}.") for tap in self.outline.column_taps)
        if other_column or other_unit or other_taps:
            return HEADER
        # A tap of 0 is the other side of a differential gauge.
        return "" if named or setting.is_typed_value or text in (CONSTANT, "0", *self.words) else NO_COLUMN

    def repeat(self, setting: Setting) -> bool:
        """Whether they say just what the setting does."""
        text, unit = bracketed_unit(setting.source)
        units = {column.unit for column in columns_named(text, self.columns)}
        return text == self.column_for(setting) and (not unit or units == {unit})


class Memory:
    """The remembered settings and those set aside, read from a form. Each method brings that form up to date."""

    def __init__(self, form: Form) -> None:
        self._form = form
        present = _settings(form)
        self.remembered = {
            setting.key: setting
            for setting in _decoded(form.all("remembered"))
            if setting.key in present and present[setting.key].fields == setting.fields
        }
        self._aside = _decoded(form.all("aside"))  # the oldest first
        self.data_changed = False
        self._headers: _Headers | None = None
        self._take_clicks()

    @property
    def offered(self) -> list[Setting]:
        """Of those set aside, the latest of each kind; but none that the user has since chosen anew."""
        chosen_anew = _settings(self._form).keys() - self.remembered.keys()
        latest = {setting.key: setting for setting in self._aside}
        return [
            replace(each, objection=self._objection(each)) for key, each in latest.items() if key not in chosen_anew
        ]

    def _objection(self, setting: Setting) -> str:
        if setting.names_lines:
            return LINES
        return self._headers.objection(setting) if self._headers else ""

    def note_formula(self) -> None:
        """An own equation keeps its constants while it is edited."""
        if self._form["made_for.formula"] not in ("", self._form["formula"]):
            self._form.take(_OF_A_FORMULA)
            self.remembered = {key: each for key, each in self.remembered.items() if each.kind != "constant"}
        self._form.set("made_for.formula", self._form["formula"])
        self._store()

    def note_data(self, digests: Mapping[str, str]) -> None:
        """`digests` has a checksum for each table's name. With the sheet, they are the identity of the data."""
        form, before = self._form, sorted(self._form.all(_DATA))
        files = sorted(f"{name}\t{digest}".strip() for name, digest in digests.items())
        now = [f"{file} {form['sheet']}".strip() for file in files]
        if before and before != now:
            self.data_changed = True
            form.take(_RESULTS)
            self.remembered = _settings(form) | self.remembered
            if len(before) == len(files) and all(map(str.startswith, before, files)):
                self.remembered.pop("sheet", None)  # the user has just chosen it
            self._come_back_to(now)
        form.set(_DATA, *now)
        self._store()

    def _come_back_to(self, data: list[str]) -> None:
        """The settings that were made for these data are the user's own again. Others must not be tied to theirs."""
        for setting in list(self.remembered.values()):
            if sorted(setting.made_for) == data:
                del self.remembered[setting.key]
            elif setting.names_lines or setting.is_typed_value:
                self.set_aside(setting.key)
        for setting in [each for each in self._aside if sorted(each.made_for) == data]:
            self._aside.remove(setting)
            if setting.key in self.remembered:
                self.set_aside(setting.key)
            self._apply(setting)

    def note_headers(self, columns: Sequence[Heading]) -> None:
        """Other lines of one file may hold another table, with headers of its own."""
        headers = hashlib.sha256(repr([(each.name, each.unit) for each in columns]).encode()).hexdigest()[:16]
        if self._form["made_for.headers"] not in ("", headers) and not self.data_changed:
            of_columns = {key: each for key, each in _settings(self._form).items() if each.kind in ("col", "tap")}
            self.remembered = of_columns | self.remembered
        self._form.set("made_for.headers", headers)
        self._store()

    def hold_against(self, columns: Sequence[Heading], outline: FormulaMapping) -> None:
        """Set aside what the headers state otherwise, or lack. `outline` is the formula's, without any options."""
        self._headers = headers = _Headers(columns, outline)
        for key, setting in list(self.remembered.items()):
            if headers.repeat(setting):
                self._remove(key)
            elif headers.objection(setting) or setting.source in headers.words:
                self.set_aside(key)
                # Where only its unit is overruled, the choice of a column still holds.
                column_alone = replace(setting, fields={key: [setting.text("col")]})
                if setting.text("unit") and not (headers.objection(column_alone) or headers.repeat(column_alone)):
                    self._apply(column_alone)
                    self.remembered[key] = column_alone
        self._store()

    def set_aside(self, key: str) -> None:
        setting = self.remembered[key]
        others = [each for each in self._aside if (each.key, each.made_for) != (key, setting.made_for)]
        self._aside = [*others, setting][-_MOST_ASIDE:]
        self._remove(key)
        self._store()

    def _take_clicks(self) -> None:
        """On the buttons beside the lists. Each names the keys of settings."""
        clicks = self._form.take(["drop", "use_again"])
        for key in clicks.get("drop", ()):
            self._remove(key)
        for setting in self.offered:
            if setting.key in clicks.get("use_again", ()):
                self._apply(setting)
        self._store()

    def _remove(self, key: str) -> None:
        self.remembered.pop(key, None)
        for field in [field for field in self._form.fields if _key(field) == key]:
            self._form.set(field)

    def _apply(self, setting: Setting) -> None:
        self._remove(setting.key)
        self._form.fields.update(setting.fields)

    def _store(self) -> None:
        self._form.set("remembered", *(setting.encoded() for setting in self.remembered.values()))
        self._form.set("aside", *(setting.encoded() for setting in self._aside))


def last_files(form: Form) -> list[str]:
    """The names of the files that the form was last shown with. A bundled table has no checksum, and is none."""
    parts = [each.partition("\t") for each in form.all(_DATA)]
    return [name for name, _, checksum in parts if checksum.strip()]


def forget_identity(form: Form, names: Sequence[str]) -> None:
    """A session's settings were made for the files that it holds, however an earlier version identified those."""
    if sorted(last_files(form)) == sorted(names):
        form.set(_DATA)
