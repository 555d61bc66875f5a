"""A formula held against some tables: all that can be said of its names, even where a fit would raise an error."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from ..fitting.options import Options
from ..formulas import lookup
from ..formulas.lookup import FormulaLike
from ..formulas.records import Formula, Variable, word_for
from ..hydraulics import taps
from ..hydraulics.rig_quantities import TEMPERATURE, RigQuantities
from ..hydraulics.rigs import quantities_for
from ..hydraulics.standard_equations import READY
from ..hydraulics.tap_quantities import legs_behind
from ..inference.assembly import catalogue_formula_in, own_formula
from ..messages import InputError, quoted
from ..observations import column_matching, units
from ..observations.quantities import Quantities
from ..planning.sizes import power_laws
from ..tables import numbers, sources
from ..tables.table import Column, Table

HEAD_UNITS = ("m", "cm", "mm", "ft", "in", "kPa", "Pa", "bar", "mbar", "MPa", "psi", "mmHg")
_EVERYDAY_UNITS = (
    *HEAD_UNITS,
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
    derived: bool = False  # whether it can be worked out from the others, or has a default
    assumed_unit: str | None = None  # that of a column which states none
    steady: str | None = None  # its value, where that is the same on every row
    overridden: str | None = None  # the column that it would be read from, but for the options
    from_taps: bool = False  # whether it is a head that pressure taps can give


@dataclass(frozen=True)
class Setting:
    """A constant, before the options have had their say."""

    name: str
    published: str  # as printed; empty for none
    unit: str
    free: bool
    note: str


@dataclass(frozen=True)
class ColumnTap:
    """A tap that a header declares."""

    leg: str
    header: str
    column: str  # its reference
    distance: str  # as written


@dataclass(frozen=True)
class FormulaMapping:
    equations: tuple[str, ...]
    parts: tuple[str, ...]  # the equations of the named parts that those use
    convention: str
    needs: tuple[Need, ...]  # the rig's readings first
    constants: tuple[Setting, ...]
    has_readings: bool = False  # whether its response can be worked out from a rig's readings
    legs: tuple[str, ...] = ()  # where taps can stand
    column_taps: tuple[ColumnTap, ...] = ()  # of the first table
    unlike_legs: tuple[str, ...] = ()  # for which another table's headers declare other taps
    taps_sketch: str | None = None  # the drawing of where they stand
    adds_to: str | None = None  # the catalogue formula, of an equation that adds a term to one
    sizes: tuple[Variable, ...] = ()  # that make a test piece, as a workshop would have them

    @property
    def header_taps(self) -> tuple[tuple[str, str], ...]:
        """The leg and the header of each column that is a tap."""
        return tuple((tap.leg, tap.header) for tap in self.column_taps)


def reference(table: Table, column: Column) -> str:
    """The plainest text that an option takes for this column, with or without a [unit] after it."""
    for text in (column.name, column.header):
        with suppress(InputError):
            plain = text and not numbers.is_number(text) and not text.endswith("]")
            if plain and column_matching.named(table, text) is column:
                return text
    return f"#{column.position}"


def outline(spec: FormulaLike, tables: list[Table], options: Options) -> FormulaMapping:
    """The first table stands for them all; in a joint fit, the first that gives the formula's response."""
    if catalogue_formula_in(spec):
        with suppress(InputError):
            built, _ = own_formula(str(spec), tables[0] if tables else sources.from_values({}, options.hints), options)
            spec = built if built.adds_to else spec
    if lookup.is_inline(spec):
        return _inline_outline(str(spec), tables[0] if tables else None, options)
    formulas = lookup.find(spec)
    variables = {name: variable for formula in formulas for name, variable in formula.variables.items()}
    col = options.selection.col
    needs: dict[str, Need] = {}
    for formula in formulas:
        needs |= _needs_of_first_suited(formula, tables if len(formulas) > 1 else tables[:1], options)
    for name in needs.keys() & col:
        needs[name] = replace(needs[name], overridden=_overridden(name, tables, variables, col[name]))

    def place(need: Need) -> tuple[bool, int]:
        names = list(variables)
        return need.role != "reading", names.index(need.name) if need.name in names else len(names)

    first = formulas[0]
    parts = {name: text for formula in formulas for name, text in formula.definition_texts.items()}
    legs_in_use = {leg for formula in formulas for leg in legs_behind(formula, formula.response)}
    return FormulaMapping(
        equations=tuple(formula.equation for formula in formulas),
        parts=tuple(f"{name} = {text}" for name, text in parts.items()),
        convention=first.source.convention,
        needs=tuple(sorted(needs.values(), key=place)),
        constants=_settings(formulas, on_paper=all(table.bundled for table in tables)),
        has_readings=variables[first.response].derivation is not None,
        legs=tuple(leg for leg in first.legs if leg in legs_in_use),
        column_taps=tuple(_column_taps(first, tables[0])) if tables else (),
        unlike_legs=tuple(_unlike_legs(first, tables)),
        taps_sketch=first.fitting.taps_sketch,
        adds_to=first.adds_to or None,
        sizes=tuple(variables[name] for name in _sizes(formulas)),
    )


def _sizes(formulas: Sequence[Formula]) -> list[str]:
    """Those behind the ratios, and the variables that are sizes themselves, such as a tee's angle."""
    behind_ratios = [name for law in power_laws(formulas) for name in law.exponents]
    first = formulas[0]
    plain = [name for name in first.pieces if not (first.variables[name].derivation or first.variables[name].default)]
    return [name for name in first.variables if name in (*behind_ratios, *plain)] if behind_ratios else []


def _needs_of_first_suited(formula: Formula, tables: list[Table], options: Options) -> dict[str, Need]:
    """By name, in the first table that gives the formula's response; else in the first of all."""
    by_table = [{need.name: need for need in _needs(formula, table, options)} for table in tables]
    suited = [needs for needs in by_table if needs[formula.response].how]
    return (suited or by_table or [{}])[0]


def _column_taps(formula: Formula, table: Table) -> Iterator[ColumnTap]:
    with suppress(InputError):
        for tap in taps.in_headers(formula, table):
            assert tap.header
            yield ColumnTap(tap.leg, tap.header.header, reference(table, tap.header), tap.place)


def _unlike_legs(formula: Formula, tables: list[Table]) -> Iterator[str]:
    for leg in formula.legs:
        by_table = [
            {(tap.column, tap.distance) for tap in _column_taps(formula, table) if tap.leg == leg} for table in tables
        ]
        if any(declared and declared != by_table[0] for declared in by_table):
            yield leg


def _overridden(name: str, tables: list[Table], variables: dict[str, Variable], given: str) -> str | None:
    """An expression may well use the column that it replaces, so only a plain value counts."""
    if not numbers.is_number(numbers.split_value(given)[0]):
        return None
    for table in tables:
        with suppress(InputError):
            if column := RigQuantities(table, variables, {}).column(name):
                return f"the column {quoted(column.header)} of {table.name}"
    return None


def _settings(formulas: Sequence[Formula], *, on_paper: bool) -> tuple[Setting, ...]:
    free = {f.constants[name].base for f in formulas for name in (f.free_on_paper if on_paper else f.free)}
    constants = {constant.base: constant for formula in formulas for constant in formula.constants.values()}
    return tuple(
        Setting(name, "varies" if c.printed_by_level else c.printed or "", c.unit, name in free, c.note)
        for name, c in constants.items()
    )


def _inline_outline(equation: str, table: Table | None, options: Options) -> FormulaMapping:
    left, right = lookup.inline_names(column_matching.backticked(equation, table) if table else equation)
    roles = {name: "response" if name in left else "input" for name in (*left, *right)}
    needs = [Need(name, role) for name, role in roles.items()]
    constants: tuple[Setting, ...] = ()
    if table:
        needs, constants = _inline_needs(equation, roles, table, options)
        needs = [_with_units_if_bare(need, table, options) for need in needs]
    return FormulaMapping((equation,), (), "", tuple(needs), constants)


def _inline_needs(
    equation: str, roles: dict[str, str], table: Table, options: Options
) -> tuple[list[Need], tuple[Setting, ...]]:
    """An own equation's names: those with a column are data, and the others constants."""
    col = options.selection.col
    measured = {name for ready in READY if ready.equation == equation for name in ready.inputs} - set(options.start)
    as_written = RigQuantities(table, {name: Variable(name) for name in roles}, col)
    needs = {name: _need(as_written, name, role) for name, role in roles.items()}
    constants: tuple[Setting, ...] = ()
    with suppress(InputError):  # until the columns are known, there is no formula
        formula, _ = own_formula(equation, table, options)
        quantities = RigQuantities(table, formula.variables, col)
        constants = tuple(each for each in _settings([formula], on_paper=False) if each.name not in measured)
        for name, role in roles.items():
            if name in (constant.name for constant in constants):
                needs[name] = Need(name, "constant")
            elif name in formula.variables:
                needs[name] = _need(quantities, name, role)
            elif name not in measured:  # gravity, or Euler's number
                del needs[name]
    if measured and not constants:  # a standard equation asks only for what is measured
        return [need for name, need in needs.items() if name in measured or need.how or name in options.start], ()
    return list(needs.values()), constants


def _with_units_if_bare(need: Need, table: Table, options: Options) -> Need:
    """An own equation takes a column in the unit of its header, but a column without one can be told its unit."""
    bare = {reference(table, column) for column in table.columns if not column.unit}
    column = need.column or options.selection.col.get(need.name, "").rpartition(" [")[0]
    return replace(need, units=_EVERYDAY_UNITS if column in bare else ())


def _needs(formula: Formula, table: Table, options: Options) -> Iterator[Need]:
    """The formula's own variables; then, for each that has no column, those that it can be worked out from."""
    col = options.selection.col
    quantities = RigQuantities(table, formula.variables, col)
    with suppress(InputError):
        quantities = quantities_for(formula, table, options.selection)
    roles = {formula.response: "response"}
    roles |= dict.fromkeys(formula.inputs, "input")
    roles |= {name: "optional" for name in (formula.by, *formula.context) if name}
    if quantities.taps:
        roles = {name: "reading" for leg in formula.legs.values() for name in leg.variables} | roles
        temperature = Need(TEMPERATURE, "reading", "water temperature; for the pipe friction")
        with suppress(InputError):
            temperature = replace(temperature, how=quantities.temperature().how)
        yield temperature
    names = list(roles)  # grows in the loop
    for name in names:
        variable = formula.variables.get(name)
        role = "optional" if variable and variable.default else roles.get(name, "reading")
        need = _need(quantities, name, role)
        if variable and quantities.taps:  # with taps, sizes matter and heads follow
            sized = variable.reading and any(name in leg.variables for leg in formula.legs.values())
            need = replace(need, derived=bool(variable.between) or (need.derived and not sized))
        yield need
        if variable and variable.derivation and not need.column and name not in col:
            names += [part for part in variable.derivation.names if part not in names]
    for name in formula.variables:
        if name in col and name not in names:
            yield _need(quantities, name, "reading")


def _need(quantities: Quantities, name: str, role: str) -> Need:
    variable = quantities.variables.get(name) or Variable(name, f"{name}; a label: each value has its own constants")
    convertible = tuple(unit for unit in _EVERYDAY_UNITS if variable.unit and units.fits(unit, variable))
    derived = bool(variable.derivation or variable.default)
    need = Need(name, role, variable.meaning, convertible, tuple(variable.words), derived=derived)
    need = replace(need, from_taps=bool(variable.between))
    with suppress(InputError):
        if column := quantities.column(name):
            need = replace(need, column=reference(quantities.table, column))
        if name in quantities.variables:
            quantity = quantities.get(name)
            assumed = column and not quantity.units and variable.unit != "1"
            first = float(quantity.values[0])
            typed = word_for(variable, first) or f"{first:.10g}"
            steady = typed if (quantity.values == first).all() else None
            return replace(need, how=quantity.how, assumed_unit=variable.unit if assumed else None, steady=steady)
    return need
