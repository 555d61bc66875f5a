"""What the form chooses: the data, the formula and the options, or the first error."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import fitbench

from .. import bundled
from ..api.formula_mapping import FormulaMapping, Need
from ..api.previews import Heading, Preview, RowsUsed, TablePreview
from ..arrays import Array
from ..formulas import lookup
from ..formulas.records import Formula
from ..hydraulics.standard_equations import READY
from ..messages import FitError, InputError, listing
from ..options import Group, ReduceOptions, declared, in_group
from ..tables import numbers
from . import exclusions, formulas, tap_fields
from .cache import Cache, last_kept
from .errors import FormError, beside
from .exclusions import Exclusion
from .form import (
    CONSTANT,
    FITTING,
    KEYWORDS,
    READING,
    TYPED,
    UPLOAD,
    Form,
    label,
    parts,
)
from .formulas import Spec, catalogue
from .memory import Memory, last_files
from .placement import placed
from .sessions import File

_sheets, _preview, _rows_used = last_kept(fitbench.sheets), last_kept(fitbench.preview), last_kept(Preview.rows_used)


@dataclass
class Choices:
    """Filled in from the top, as far as the form allows."""

    form: Form
    memory: Memory
    files: list[File]  # those that the server holds, whether or not they are the data
    stored_fit: File | None = None  # a fit.json that was opened
    inputs: File | None = None  # the cases to predict
    uploaded_formulas: dict[str, Formula] = field(default_factory=dict)
    formula: Spec | None = None
    data: tuple[File | str, ...] = ()  # empty for the paper's own tables
    sheets: list[str] = field(default_factory=list)
    preview: Preview | None = None
    outline: FormulaMapping | None = None
    free: set[str] = field(default_factory=set)
    options: dict[str, Any] = field(default_factory=dict)
    rows_used: Sequence[RowsUsed] = ()  # for each table, once the form is complete
    error: FormError | None = None

    @property
    def tables(self) -> tuple[TablePreview, ...]:
        return self.preview.tables if self.preview else ()

    @property
    def headings(self) -> list[Heading]:
        return [column for table in self.tables for column in table.columns]

    @property
    def columns(self) -> dict[str, Heading]:
        """Of all the tables, by their references."""
        return {column.reference: column for table in reversed(self.tables) for column in table.columns}

    @property
    def needs(self) -> tuple[Need, ...]:
        return self.outline.needs if self.outline else ()

    @property
    def labels(self) -> dict[str, str]:
        """The words for each variable."""
        return {need.name: label(need.name, need.meaning)[0] for need in self.needs}

    @property
    def known_names(self) -> set[str]:
        """The formula's variables, also those that have no menu until a column is given for them."""
        return {name for formula in formulas.behind(self.formula) for name in formula.variables}

    @property
    def has_paper(self) -> bool:
        return any(formula.datasets for formula in formulas.behind(self.formula))

    @property
    def table_options(self) -> dict[str, Any]:
        """Those with which the tables are tried and drawn. The paper's own must not be pooled with themselves."""
        is_papers = all(isinstance(each, str) and not bundled.is_campaign(each) for each in self.data)
        return self.options | {"with_paper": None} if is_papers else self.options

    @property
    def lacks_loss(self) -> bool:
        """Whether nothing gives a head that taps could."""
        unmet = [need for need in self.needs if need.from_taps and not (need.how or need.column or need.derived)]
        return bool(self.outline and self.outline.legs) and any(not self.form[f"col.{need.name}"] for need in unmet)

    @property
    def excluded(self) -> list[Exclusion]:
        return [Exclusion.from_field(each) for each in self.form.all("out")]

    @property
    def where(self) -> str | None:
        return exclusions.where(self.form["where"], self.excluded)

    @property
    def typed_equation(self) -> bool:
        return self.formula is not None and lookup.is_inline(self.formula)

    @property
    def own_equation(self) -> bool:
        """Whether it is typed, and adds no term to a catalogue formula, whose variables it would then have."""
        return self.typed_equation and not (self.outline and self.outline.adds_to)

    @property
    def typed_constants(self) -> dict[str, str]:
        values = self.form.under("value")
        return {c.name: values[c.name] for c in (self.outline.constants if self.outline else ()) if c.name in values}

    @property
    def parts(self) -> list[str]:
        """The formulas of a joint fit."""
        joint = isinstance(self.formula, str) and "+" in self.formula and not self.typed_equation
        return str(self.formula).split("+") if joint else []

    @property
    def contender(self) -> Spec:
        """The formula; or, of a joint fit, the part that is chosen for a comparison."""
        assert self.formula
        names: Sequence[Spec] = self.parts or [self.formula]
        return self.form["rival.of"] if self.form["rival.of"] in names else names[0]

    @cached_property
    def part(self) -> str | None:
        """The part of a joint fit that the tables would do for, on its own. Ask only once the options are complete."""
        for name in self.parts:
            with suppress(InputError):
                assert self.preview
                self.preview.rehearse(name, **{k: v for k, v in self.options.items() if k in declared(ReduceOptions)})
                return name
        return None

    @property
    def rival_names(self) -> set[str]:
        """Those of the equations that are typed for a comparison, as far as they can be read."""
        names: set[str] = set()
        for equation in parts(self.form["rival.equations"]):
            with suppress(InputError):
                names |= formulas.names_in(formulas.checked(equation, self.uploaded_formulas))
        return names

    def cell_of(self, error: InputError | FitError) -> tuple[int | None, int | None]:
        """The table's line and column that an error is about. A transposed file has them the other way round."""
        return (error.column, error.line) if self.options.get("transpose") else (error.line, error.column)

    def exclusion(self, file: str | None, line: int, series: str | None = None) -> Exclusion | None:
        """Of one row; None if the file is not among the tables."""
        tables = [table for table in self.tables if file in (None, table.name)]
        if len(tables) != 1:
            return None
        within = {"source": tables[0].name} if len(self.tables) > 1 else {}
        if series and "stack" in self.options:
            within["series"] = series
        return exclusions.for_row(line, tables[0].line_word, within)

    def passes(self, index: int, where: str | None) -> Array | None:
        """For each row of one of the tables, whether `where` keeps it; None where that cannot be told."""
        if where:
            with suppress(InputError):
                taps = {name: self.options.get(name) for name in ("tap", *in_group(Group.TAPS))}
                return self.tables[index].passes(self.formula, self.options.get("col", {}), where, **taps)
        return None


def warm_up() -> None:
    """Load the units before there are threads: two at once would each make a registry, and pint will not mix them."""
    fitbench.preview("gardel1962_fig24").outline("throttle")


def from_form(form: Form, uploads: Cache[File]) -> Choices:
    """A remembered option that the new data refuse is set aside."""
    memory = Memory(form)
    while True:
        choices = _filled_in(form, memory, uploads)
        at_fault = KEYWORDS.get(choices.error.cause.option or "") if choices.error else None
        if not (memory.data_changed and at_fault in memory.remembered):
            return choices
        memory.set_aside(at_fault)


def _filled_in(form: Form, memory: Memory, uploads: Cache[File]) -> Choices:
    """An error in the formula does not keep the table from being shown."""
    choices = Choices(form, memory, [file for file in map(uploads.get, form.all("upload")) if file])
    choices.stored_fit, choices.inputs = uploads.get(form["stored_fit"]), uploads.get(form["inputs"])
    for name in form.filled(["stored_fit", "inputs"]):
        if not uploads.get(form[name]):  # no other answer may pass for the one from that file
            form.take([name, "asked"])
    for step in (lambda c: _name_formula(c, uploads.get(form["formula_file"])), _read, _take_clicks, _outline):
        try:
            step(choices)
        except FormError as error:
            choices.error = choices.error or error
    return choices


def _name_formula(choices: Choices, formula_file: File | None) -> None:
    form = choices.form
    with beside("formula"):
        choices.uploaded_formulas = formulas.in_file(formula_file) if formula_file else {}
    # A formula file or a paper's table brings its formula, unless one is chosen.
    brought = [name for name, data in catalogue("formula")["data"].items() if form["source"] in data]
    if (brought := [*choices.uploaded_formulas, *brought]) and form["formula"] in ("", form["suggested"]):
        form.set("formula", brought[0])
        form.set("suggested", brought[0] if not choices.uploaded_formulas else "")
    choices.memory.note_formula()
    if text := form["equation" if form["formula"] == TYPED else "formula"]:
        with beside("formula"):
            choices.formula = formulas.checked(text, choices.uploaded_formulas)


def campaigns() -> dict[str, str]:
    """The titles of the bundled datasets that are no paper's own table, by name."""
    return {name: title for name, title in catalogue("dataset")["title"].items() if bundled.is_campaign(name)}


def _read(choices: Choices) -> None:
    form = choices.form
    if form["source"] == UPLOAD:
        if not choices.files or len(choices.files) < len(form.all("upload")):
            lost = listing(last_files(form)) or "your file"
            raise FormError("source", f"The server no longer holds {lost}. Choose it again: your settings are kept.")
        choices.data = tuple(choices.files)
    elif form["source"] in catalogue("dataset").index:
        choices.data = (form["source"],)
    elif form["source"]:
        raise FormError("source", "The page opens no file by its name. Choose the file, or drop it here.")
    choices.data += tuple(name for name in campaigns() if form[f"campaign.{name}"] and name not in choices.data)
    papers = (name for formula in formulas.behind(choices.formula) for name in formula.datasets)
    sources = choices.data or tuple(dict.fromkeys(papers))
    if sources:
        datasets = {name: "" for name in sources if isinstance(name, str)}
        choices.memory.note_data(datasets | {file.name: file.digest for file in sources if isinstance(file, File)})
    with beside("source", partial(placed, choices)):
        if form["source"] == UPLOAD:
            choices.sheets = _sheets(choices.files[0])
            choices.options |= form.options(READING)
        choices.preview = _preview(list(sources) or None, **choices.options)
    if choices.tables:
        choices.memory.note_headers(choices.headings)


def _take_clicks(choices: Choices) -> None:
    """A click on a point excludes its row, or puts it back."""
    form = choices.form
    for click in form.take(["click"]).get("click", ()):
        with suppress(ValueError):
            way, file, line, series = click.split("\t")
            if row := choices.exclusion(file, int(line), series):
                others = [each for each in form.all("out") if each != row.field]
                form.set("out", *others, *([row.field] if way == "out" else []))


def _outline(choices: Choices) -> None:
    """Step by step: the legs decide which taps count, the taps which menus there are, and those the constants."""
    form, formula, preview = choices.form, choices.formula, choices.preview
    if not (formula and preview):
        return
    with beside("formula"):
        choices.outline = preview.outline(formula)
    if choices.tables:
        choices.memory.hold_against(choices.headings, choices.outline)
    with beside("formula", partial(placed, choices)):
        choices.options |= _taps(choices) | form.options(["si", "each"] if choices.own_equation else ["each"])
        if choices.options or form.under("col"):
            choices.outline = preview.outline(formula, **choices.options, **chosen_columns(choices, every=True))
            choices.options |= chosen_columns(choices, every=False)
            choices.outline = preview.outline(formula, **choices.options)
    choices.options |= _constants(choices, choices.outline, choices.options.get("start", {}))
    choices.options |= form.options(FITTING)
    if choices.where and choices.tables:
        choices.options["where"] = choices.where
    if choices.tables:
        _require_readings(choices)
        with beside("columns", partial(placed, choices)):
            choices.rows_used = _rows_used(preview, formula, **choices.table_options)


def _require_readings(choices: Choices) -> None:
    """Those of a standard equation must not be taken for constants; nor, where it is in SI, for numbers in SI."""
    form, needs = choices.form, {need.name: need for need in choices.needs}
    ready = next((each for each in READY if each.equation == choices.formula), None)
    for name in ready.inputs if ready else ():
        need, chosen = needs.get(name), form[f"col.{name}"]
        if not chosen and not (need and need.column):
            raise FormError(f"col.{name}", f"Choose the column for {name}, or type its value with its unit.")
        is_bare_value = chosen == TYPED and numbers.is_number(form[f"typed.{name}"])
        is_bare_column = chosen != TYPED and need and need.units and not form[f"unit.{name}"]
        if ready and ready.si and (is_bare_value or is_bare_column):
            remedy = "Type it after the number." if is_bare_value else "Choose it beside the column."
            raise FormError(f"col.{name}", f"{name} has no unit, and this equation needs it. {remedy}", question=True)


def chosen_columns(choices: Choices, *, every: bool) -> dict[str, Any]:
    """A choice lapses if its column has gone; and, unless `every` is set, if the page has no menu for it."""
    form = choices.form
    stated = {reference: column.unit for reference, column in choices.columns.items()}
    col, start = {}, {}
    for name, chosen in form.under("col").items():
        # An own equation takes a column in the unit of its header, and has no menu for another.
        unit = "" if choices.own_equation and stated.get(chosen) else form[f"unit.{name}"]
        if not every and name not in (need.name for need in choices.needs):
            continue
        if chosen == CONSTANT and choices.own_equation:
            start[name] = "1"  # as the command has it: a name with a start is no column
        elif chosen == TYPED and form[f"typed.{name}"]:
            col[name] = form[f"typed.{name}"]
        elif chosen == TYPED and not every:
            choices.error = FormError(f"col.{name}", "Type a value with its unit, or an expression of the columns.")
        elif chosen in stated:
            col[name] = f"{chosen} [{unit}]" if unit else chosen
    return {keyword: given for keyword, given in (("col", col), ("start", start)) if given}


def _taps(choices: Choices) -> dict[str, Any]:
    """Half a tap is an error, but the other menus are still shown."""
    assert choices.outline
    options = choices.form.options(in_group(Group.TAPS) if choices.outline.legs else [])
    try:
        taps = tap_fields.taps(choices.form, choices.outline, choices.headings)
    except FormError as error:
        choices.error = error
        return options
    return {"tap": taps, **options} if taps else options


def _constants(choices: Choices, outline: FormulaMapping, forced: dict[str, str]) -> dict[str, Any]:
    """A value is a first guess for a free constant, and is kept by a fixed one."""
    form, fixed, start, bounds = choices.form, {}, {}, {}
    for constant in outline.constants:
        name = constant.name
        value, ends = form[f"value.{name}"], (form[f"low.{name}"] or None, form[f"high.{name}"] or None)
        # An untouched box follows the default, which may change with the data.
        if {"on": True, "off": False}.get(form[f"free.{name}"], constant.free):
            choices.free.add(name)
            if value or name in forced:
                start[name] = value or forced[name]
            if any(ends):
                bounds[name] = ends
        elif value:
            fixed[name] = value
        elif not constant.published:
            choices.error = FormError("constants", f"{name} is fixed, but has no value. Type one, or tick it.")
    options: dict[str, Any] = {"fixed": fixed or None, "start": start or None, "bounds": bounds or None}
    if choices.free != {constant.name for constant in outline.constants if constant.free} - set(fixed):
        # The comma alone is the command's empty list.
        options["free"] = [constant.name for constant in outline.constants if constant.name in choices.free] or ","
    return options
