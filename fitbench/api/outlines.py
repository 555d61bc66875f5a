"""A formula held against some tables: all that can be said of its names, even where a fit would be refused."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from ..fitting.options import Options
from ..formulas import lookup
from ..formulas.records import Formula, Variable
from ..messages import InputError
from ..observations import inline, matching, units
from ..observations.quantities import Quantities
from ..reading import numbers
from ..reading.table import Column, Table

_EVERYDAY_UNITS = (
    *("m", "cm", "mm", "ft", "in", "kPa", "Pa", "bar", "mbar", "MPa", "psi", "mmHg"),
    *("m3/s", "m3/h", "l/s", "l/min", "l/h", "ml/s", "ft3/s", "gpm", "m/s", "cm/s", "ft/s"),
    *("deg", "rad", "gon", "%", "‰", "N", "kN", "kgf", "N·m", "kN·m", "kgf·m", "s", "min", "h"),
)


@dataclass(frozen=True)
class Need:
    """A name of the formula that the data may supply."""

    name: str
    role: str  # response, input, optional, reading; or constant, for a name of an inline equation that is no column
    meaning: str = ""
    units: tuple[str, ...] = ()  # everyday ones that would be converted
    words: tuple[str, ...] = ()  # that may stand for a number, such as free
    column: str | None = None  # the reference of the one column that it is read from
    how: str | None = None  # in the words of a result's `reading`; None where it is not found


@dataclass(frozen=True)
class Setting:
    """A constant, before the options have had their say."""

    name: str
    published: str  # as printed; empty for none
    unit: str
    free: bool
    note: str


@dataclass(frozen=True)
class Outline:
    equations: tuple[str, ...]
    parts: tuple[str, ...]  # the equations of the named parts that those use
    convention: str
    needs: tuple[Need, ...]
    constants: tuple[Setting, ...]


def reference(table: Table, column: Column) -> str:
    """The plainest text that an option takes for this column, with or without a [unit] after it."""
    for text in (column.name, column.header):
        with suppress(InputError):
            plain = text and not numbers.is_number(text) and not text.endswith("]")
            if plain and matching.named(table, text) is column:
                return text
    return f"#{column.position}"


def declared_variables(spec: str) -> dict[str, Variable]:
    formulas = () if lookup.is_inline(spec) else lookup.find(spec)
    return {name: variable for formula in formulas for name, variable in formula.variables.items()}


def outline(spec: str, tables: list[Table], options: Options) -> Outline:
    """The first table stands for them all."""
    table = tables[0] if tables else None
    if lookup.is_inline(spec):
        return _of_inline(spec, table, options)
    formulas = lookup.find(spec)
    needs = {need.name: need for formula in formulas for need in _needs(formula, table, options.selection.col)}
    parts = {name: text for formula in formulas for name, text in formula.definition_texts.items()}
    return Outline(
        tuple(formula.equation for formula in formulas),
        tuple(f"{name} = {text}" for name, text in parts.items()),
        formulas[0].source.convention,
        tuple(sorted(needs.values(), key=lambda need: (need.role == "reading", need.role != "response"))),
        _settings(formulas, on_paper=all(each.bundled for each in tables)),
    )


def _settings(formulas: Sequence[Formula], *, on_paper: bool) -> tuple[Setting, ...]:
    free = {f.constants[name].base for f in formulas for name in (f.free_on_paper if on_paper else f.free)}
    constants = {constant.base: constant for formula in formulas for constant in formula.constants.values()}
    return tuple(
        Setting(name, "varies" if c.printed_by_level else c.printed or "", c.unit, name in free, c.note)
        for name, c in constants.items()
    )


def _of_inline(equation: str, table: Table | None, options: Options) -> Outline:
    left, right = lookup.inline_names(matching.backticked(equation, table) if table else equation)
    needs = {name: Need(name, "response" if name in left else "input") for name in (*left, *right)}
    constants: tuple[Setting, ...] = ()
    if table:
        with suppress(InputError):
            formula, _ = inline.formula_for(equation, table, options.selection.col, options.named_constants)
            quantities = Quantities(table, formula.variables, options.selection.col)
            constants = _settings([formula], on_paper=False)
            for name, need in needs.items():
                needs[name] = (
                    Need(name, "constant") if name in formula.constants else _need(quantities, name, need.role)
                )
    # The constants are in the columns' own units. Nothing is converted, but a bare column can be told its unit.
    bare = {reference(table, column) for column in table.columns if not column.unit} if table else set()
    for name, need in needs.items():
        column = need.column or options.selection.col.get(name, "").rpartition(" [")[0]
        needs[name] = replace(need, units=_EVERYDAY_UNITS if column in bare else ())
    return Outline((equation,), (), "", tuple(needs.values()), constants)


def _needs(formula: Formula, table: Table | None, col: Mapping[str, str]) -> Iterator[Need]:
    """The formula's own variables; then, for each that has no column, those that it can be worked out from."""
    if not table:
        return
    quantities = Quantities(table, formula.variables, col)
    roles = {formula.response: "response"}
    roles |= {name: "input" for name in (*formula.inputs, formula.by) if name}
    roles |= dict.fromkeys(formula.context, "optional")
    names = list(roles)
    for name in names:
        variable = formula.variables.get(name)
        need = _need(quantities, name, "optional" if variable and variable.default else roles.get(name, "reading"))
        yield need
        if variable and variable.derivation and not need.column and name not in col:
            names += [part for part in variable.derivation.names if part not in names]
    yield from (_need(quantities, name, "reading") for name in formula.variables if name in col and name not in names)


def _need(quantities: Quantities, name: str, role: str) -> Need:
    variable = quantities.variables.get(name) or Variable(name, "a label; each value has its own constants")
    fitting = tuple(unit for unit in _EVERYDAY_UNITS if variable.unit and units.fits(unit, variable))
    need = Need(name, role, variable.meaning, fitting, tuple(variable.words))
    with suppress(InputError):
        if column := quantities.column(name):
            need = replace(need, column=reference(quantities.table, column))
        if name in quantities.variables:
            return replace(need, how=quantities.get(name).how)
    return need
