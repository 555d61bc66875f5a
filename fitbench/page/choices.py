"""From the form to a call of the library: the data, the formula and the options, or the first refusal."""

from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache, lru_cache
from typing import Any

import pandas as pd

import fitbench

from ..api.outlines import Outline
from ..api.previews import Preview, Upload
from ..messages import InputError, suggestion
from . import exclusions, refusals
from .cache import Cache
from .exclusions import Exclusion
from .form import FITTING, READING, Form
from .refusals import TYPED, Refusal, beside

# Entries of the menus that are no column, table or formula.
UPLOAD, CONSTANT = "(upload)", "(constant)"
BOTH_TEES = "tee-branch+tee-run"


@dataclass(frozen=True)
class Call:
    """The arguments of `fit`."""

    formula: str
    data: Upload | str | None
    options: dict[str, Any]


@dataclass
class Choices:
    """Filled in from the top, as far as the form allows."""

    form: Form
    upload: Upload | None = None
    data: Upload | str | None = None
    sheets: list[str] = field(default_factory=list)
    preview: Preview | None = None
    formula: str | None = None
    outline: Outline | None = None
    free: set[str] = field(default_factory=set)
    options: dict[str, Any] = field(default_factory=dict)
    refusal: Refusal | None = None

    @property
    def excluded(self) -> list[Exclusion]:
        return [Exclusion.from_field(each) for each in self.form.all("out")]

    @property
    def own_formula(self) -> bool:
        return "=" in (self.formula or "")

    def call(self) -> Call:
        if self.refusal:
            raise self.refusal
        if not self.formula:
            raise Refusal("formula", "Choose a formula, or type your own.")
        if not (self.preview and self.preview.tables):
            raise Refusal("source", "This formula comes with no table. Choose a file, or paste your cells.")
        return Call(self.formula, self.data, self.options)

    def placed(self, message: str, otherwise: str) -> Refusal:
        tables, needs = self.preview.tables if self.preview else (), self.outline.needs if self.outline else ()
        positions = {column.reference: column.position for table in tables[:1] for column in table.columns}
        menus = {need.name: positions.get(self.form[f"col.{need.name}"] or need.column or "") for need in needs}
        return refusals.placed(message, otherwise, menus)


@cache
def catalogue(kind: str) -> pd.DataFrame:
    entries = fitbench.catalogue()
    return entries[entries["kind"] == kind]


def warm_up() -> None:
    """Load the units before there are threads: two at once would each make a registry, and pint will not mix them."""
    fitbench.preview("gardel1962_fig24").outline("throttle")


def from_form(form: Form, uploads: Cache[Upload]) -> Choices:
    """A fault in the formula does not keep the table from being shown."""
    choices = Choices(form, uploads.get(form["upload"]))
    for step in (_name_formula, _read, _outline):
        try:
            step(choices)
        except Refusal as refusal:
            choices.refusal = choices.refusal or refusal
    return choices


def _name_formula(choices: Choices) -> None:
    """The library takes a path for a formula too, so only catalogue names and equations may reach it."""
    form, known = choices.form, catalogue("formula")
    own = [name for name, data in known["data"].items() if form["source"] in data]
    if own and form["formula"] in ("", form["suggested"]):  # a paper's table brings its formula, unless one is chosen
        form.set("formula", own[0])
        form.set("suggested", own[0])
    text = " ".join(form["equation" if form["formula"] == TYPED else "formula"].split())
    names = [name.strip() for name in text.split("+")]
    if text and all(name in known.index for name in names):
        choices.formula = "+".join(names)
    elif "=" in text and ".toml" not in text.lower():
        choices.formula = text
    elif any(sign in text.lower() for sign in (".toml", ".json", "\\")) or text.startswith(("/", "~", ".")):
        raise Refusal("formula", "The page opens no file by its name. Type the equation itself, as in y = a*x^b.")
    elif text:
        near = suggestion(text, list(known.index))
        hint = near if near.startswith("Did") else "Put the measured quantity on the left, as in y = a*x^b."
        raise Refusal("formula", f"An equation needs an equals sign. {hint}")


def _read(choices: Choices) -> None:
    form = choices.form
    tables: tuple[Upload | str, ...] = ()
    if form["source"] == UPLOAD:
        if not choices.upload:
            raise Refusal("source", "The server no longer holds your file. Choose it or paste it again.")
        choices.data = choices.upload
        with beside("source"):
            choices.sheets = _sheets(choices.upload)
        choices.options |= form.options(READING)
    elif form["source"] in catalogue("dataset").index:
        choices.data = form["source"]
    elif form["source"]:
        raise Refusal("source", "The page opens no file by its name. Choose the file, or drop it here.")
    if choices.data:
        tables = (choices.data,)
    elif choices.formula and not choices.own_formula:
        own = catalogue("formula")["data"]
        tables = tuple(dict.fromkeys(table for name in choices.formula.split("+") for table in own[name]))
    hints = tuple((k, tuple(v.items()) if isinstance(v, dict) else v) for k, v in choices.options.items())
    with beside("source", or_its_flag=True):
        choices.preview = _preview(tables, hints)


@lru_cache(maxsize=1)
def _sheets(upload: Upload) -> list[str]:
    return fitbench.sheets(upload)


@lru_cache(maxsize=1)  # a long file is not read again for each tick in the form
def _preview(tables: tuple[Upload | str, ...], hints: tuple[tuple[str, Any], ...]) -> Preview:
    options: Any = {name: dict(value) if isinstance(value, tuple) else value for name, value in hints}
    return fitbench.preview(list(tables) or None, **options)


def _outline(choices: Choices) -> None:
    """Twice: the constants that the form can speak of depend on which names are columns."""
    if not (choices.formula and choices.preview):
        return
    with beside("formula"):
        names = [need.name for need in choices.preview.outline(choices.formula, **_columns(choices, None)).needs]
        columns = _columns(choices, names)
        choices.outline = choices.preview.outline(choices.formula, **columns)
    choices.options |= columns
    choices.options |= _constants(choices, choices.outline, columns.get("start", {}))
    choices.options |= choices.form.options(FITTING)
    if where := exclusions.where(choices.options.get("where"), choices.excluded):
        choices.options["where"] = where
    if choices.preview.tables and (message := _objection(choices, choices.options)):
        refusal = choices.placed(message, "run")
        raise refusal if refusal.control != "run" else choices.placed(message, _culprit(choices, message))


def _objection(choices: Choices, options: dict[str, Any]) -> str | None:
    assert choices.preview and choices.formula
    try:
        choices.preview.rehearse(choices.formula, **options)
    except Exception as error:
        return refusals.message_of(error)
    return None


def _culprit(choices: Choices, message: str) -> str:
    """For a message that names no flag: the control without which it would not be said."""
    options, col = choices.options, choices.options.get("col", {})
    trials = {name: options | {name: None} for name in choices.form.filled(FITTING)}
    for name in col:
        if choices.form[f"col.{name}"] == TYPED:
            trials[f"col.{name}"] = options | {"col": {other: col[other] for other in col if other != name}}
    return next((control for control, trial in trials.items() if _objection(choices, trial) != message), "columns")


def _columns(choices: Choices, names: list[str] | None) -> dict[str, Any]:
    """A choice lapses if its column or its variable has gone."""
    form = choices.form
    tables = choices.preview.tables if choices.preview else ()
    stated = {column.reference: column.unit for table in tables[:1] for column in table.columns}
    col, start = {}, {}
    for name, chosen in form.under("col").items():
        # An own equation takes a column in the unit of its header, and has no menu for another.
        unit = "" if choices.own_formula and stated.get(chosen) else form[f"unit.{name}"]
        if names is not None and name not in names:
            continue
        if chosen == CONSTANT and choices.own_formula:
            start[name] = "1"  # as the command has it: a name with a start is no column
        elif chosen == TYPED and form[f"typed.{name}"]:
            col[name] = form[f"typed.{name}"]
        elif chosen in stated:
            col[name] = f"{chosen} [{unit}]" if unit else chosen
    return {keyword: given for keyword, given in (("col", col), ("start", start)) if given}


def _constants(choices: Choices, outline: Outline, forced: dict[str, str]) -> dict[str, Any]:
    """A value is a first guess for a free constant, and is kept by a fixed one."""
    form, fixed, start, bounds = choices.form, {}, {}, {}
    for constant in outline.constants:
        name = constant.name
        # An untouched box follows the default, which may change with the data.
        ticked = bool(form[f"free.{name}"])
        touched = form[f"default.{name}"] == ("fixed" if ticked else "free")
        value, ends = form[f"value.{name}"], (form[f"low.{name}"] or None, form[f"high.{name}"] or None)
        if ticked if touched else constant.free:
            choices.free.add(name)
            if value or name in forced:
                start[name] = value or forced[name]
            if any(ends):
                bounds[name] = ends
        elif value:
            fixed[name] = value
    default = {constant.name for constant in outline.constants if constant.free}
    options: dict[str, Any] = {"fixed": fixed or None, "start": start or None, "bounds": bounds or None}
    if choices.free != default - set(fixed):
        # The comma alone is the command's empty list.
        options["free"] = [constant.name for constant in outline.constants if constant.name in choices.free] or ","
    for constant in outline.constants:
        if constant.name not in (*choices.free, *fixed) and not constant.published:
            choices.refusal = Refusal("constants", f"{constant.name} is fixed, but has no value. Type one, or free it.")
    return options


def passes(choices: Choices, index: int, where: str | None) -> Any:
    """For each row of one of the tables, whether `where` keeps it; None where that cannot be told."""
    if where and choices.preview:
        with suppress(InputError):
            return choices.preview.tables[index].passes(choices.formula, choices.options.get("col", {}), where)
    return None
