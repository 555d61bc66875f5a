"""What unit a column or a --col expression is in, and the factor that takes it to a variable's."""

import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import combinations
from typing import Any

import numpy as np

from ..formulas.expression import Node, parse
from ..formulas.program import compile_program
from ..formulas.records import Variable
from ..messages import Diagnostic, InputError, command, listing, quoted
from ..tables import names, numbers
from ..tables.table import Column, Table
from . import column_matching, units

# As in T_in, t2 and 'Water temperature'. A bare T heads a difference as often as not.
_TEMPERATURE = re.compile(r"(?<![^\W_])(?:T\w|T [a-z]{2}|t[\d_]|(?i:temp))")
_DATUM = r"(?i)\b(?:(?P<abs>abs(olute?)?)|(?P<gauge>gau?ge(?= pressure|\)|$)|rel(ative)?|überdruck))\b"


@dataclass(frozen=True)
class Conversion:
    """From the numbers in a file to a variable's unit: times `factor`, plus `offset`."""

    unit: str | None  # None: the variable's own is assumed
    factor: float = 1.0
    offset: float = 0.0  # added after the factor, between two scales of temperature
    operands: Mapping[str, float] = field(default_factory=dict)  # factors on an expression's columns
    zeros: Mapping[str, float] = field(default_factory=dict)  # added after those, to give kelvins
    doubts: tuple[Diagnostic, ...] = ()

    def note(self, variable: Variable) -> str:
        """What the read summary adds after the column's name."""
        if self.operands:
            return ", with its columns' units converted"
        has_zeros = units.offset(self.unit, Variable("", unit=variable.unit))
        if self.unit and (self.factor != 1 or has_zeros):
            target = "" if variable.unit in ("1", None) else f" to {variable.unit}"
            manner = " as a difference" if has_zeros and not self.offset else ""
            return f", converted from {units.spelled_out(self.unit)}{target}{manner}"
        if self.unit and units.spelled_out(self.unit) != self.unit:
            return f", in {units.spelled_out(self.unit)}"
        return f", taken as {variable.unit}" if self.unit is None and variable.unit not in (None, "1") else ""


@dataclass(frozen=True, kw_only=True)
class ZeroDoubt(Diagnostic):
    """A warning that a temperature may have been meant without its change of zero, which a fit can try."""

    variable: str
    offset: float  # what the change of zero added


def _stating(variable: Variable, given: str, unit: str) -> list[str]:
    """The option that states the unit of a column, a value or an expression."""
    return ["--col", f"{variable.name}={given} [{unit}]"]


def for_stated_unit(
    unit: str | None, variable: Variable, given: str, option: str = "--col", place: str = ""
) -> Conversion:
    """For a unit as the user states it. `given` is the header, value or expression that it belongs to."""
    place, fields = place or quoted(given), dict[str, Any](option=option, variable=variable.name)
    if unit is None and variable.reading and variable.unit not in (None, "1", "deg"):
        hint = f"Add it there, or by {command(*_stating(variable, given, 'UNIT'))}."
        text = f"{place}: {variable.name} needs a unit, such as {variable.unit}."
        raise InputError(text, code="missing_unit", hint=hint, **fields)
    try:
        return Conversion(unit, units.factor(unit, variable) if unit else 1.0, units.offset(unit, variable, given))
    except InputError as error:
        fixes = [_stating(variable, given, meaning) for meaning in units.doubt(unit or "", variable.unit)[1]]
        if unit and error.code == "gauge_pressure":
            air = f"{'+' if units.datum(unit) == 'gauge' else '-'} {101_325 / units.measure(unit)[0]:.6g}"
            fixes = [_stating(variable, f"{given} {air}", units.without_datum(unit))]
        if fixes and option == "--col":
            fields |= {"fix": fixes[0], "hint": f"Add {listing((command(*fix) for fix in fixes), word='or')}."}
        raise error.but(text=f"{place}: {error.text}", **fields) from None


def header_unit(column: Column, variable: Variable) -> str | None:
    """The column's unit. Where its header marks none, a word of it that is a unit of the variable's kind."""
    if column.parts and not column.unit:
        distinct = {header_unit(part, variable) for part in column.parts if np.isfinite(part.values).any()}
        if len(distinct) > 1:
            text = f"The columns pooled as {column.name} seem to differ in unit. Put each unit in [brackets]."
            raise InputError(text, option="--stack")
        return next(iter(distinct), None)
    if names.same(column.header, variable.name) and not names.same(column.name, variable.name):
        return None  # h(beta)
    if column.unit:
        return None if variable.unit == "deg" and units.is_none(column.unit) else _with_datum(column)
    if column.seen & (numbers.NO_NUMBER | numbers.UNCALCULATED) and not np.isfinite(column.values).any():
        return variable.unit  # only words such as free, or nothing at all
    if variable.unit not in (None, "1"):  # Diameter_mm, or H (bar) gauge; but D_in is no diameter in inches
        for word in reversed(re.split(r"[\s_,()\[\]]+", column.header)[1:]):
            if word != "in" and names.looks_like_unit(word) and units.fits(units.without_datum(word), variable):
                return word
    return None


def refuse_symbol_as_unit(table: Table, column: Column, name: str) -> None:
    """Where any unit would do, as in an equation, 'Loss (h)' must not become hours, nor 'Length (L)' litres."""
    letter, _, rest = (column.unit or "").partition(" ")
    if len(letter) != 1 or letter not in "hdtlL":
        return
    is_time = re.search(r"(?i)\bt\d?\b|time|dur|elapsed|period|hour|day|zeit|dauer|temps|age\b", column.name)
    unlikely_time = letter in "hd" and not (is_time or rest or column.header.endswith("]"))
    if unlikely_time or re.fullmatch(rf"(?i){letter}(?:_\w+|\w?)", name):
        given = f"{name}=#{column.position}"
        raise InputError(
            f"{table.place(None, column)}: the {letter} may be its symbol or its unit. Say what its unit is.",
            code="ambiguous_unit",
            option="--col",
            variable=name,
            hint=f"Add {command('--col', f'{given} [m]')}, with the unit in the brackets.",
            **table.at(None, column),
        )


def _with_datum(column: Column) -> str:
    """Its unit, with the datum that a name such as p_abs or 'Gauge pressure' gives: 'bar (abs)'."""
    said = re.search(_DATUM, "\n".join((column.name, *column.other_names)).replace("_", " "), re.MULTILINE)
    stated = f"{column.unit} ({said.lastgroup})" if said else ""
    return stated if units.datum(stated) and not units.datum(column.unit) else column.unit or "1"


def for_column(
    table: Table, column: Column, variable: Variable, unit: str | None, remedy: str, fix: list[str] | None = None
) -> Conversion:
    """`unit` overrides the header's; `remedy` and `fix` are the advice for a unit of the wrong kind."""
    place = table.place(None, column)
    stated = bool(unit)
    given = column.name if table.spelled(column.name) == [column] or not column.position else f"#{column.position}"
    fields = {"option": "--col", "variable": variable.name, **table.at(None, column)}
    unit = unit or header_unit(column, variable)
    if column.seen & numbers.DEGREES and variable.unit:
        if unit and for_stated_unit(unit, replace(variable, unit="deg"), given, place=place).factor != 1:
            raise InputError(f"{place} is headed {quoted(unit)} but holds degrees. Correct one.", **fields)
        unit = "deg"
    try:
        change = for_stated_unit(unit, variable, given, place=place)
    except InputError as error:
        if error.code == "unknown_unit" and variable.unit == "1" and column.header.endswith(")"):
            return Conversion(None)  # a remark, as in 'dh (measured)'
        if unit and not unit.isascii() and not error.fix and any("a guess" in phrase for phrase in table.layout):
            remedy, fix = "If the header looks garbled, name the file's encoding.", None
            fields |= {"option": "--encoding", "hint": "Give it with --encoding."}
        if unit and not error.fix:
            fields |= {"text": f"{error.text} {remedy}", "fix": fix}
        elif not table.line_word:
            example = f"{variable.name}={column.values[0]:g}{variable.unit}"
            fields |= {"fix": None, "hint": f"Write the unit after the value, as in {example}."}
        elif not unit and (near := next((u for u in column.other_units if units.fits(u, variable)), None)):
            fields |= {"fix": _stating(variable, given, near), "hint": ""}
        raise error.but(**fields) from None
    doubts: list[Diagnostic] = []
    if not stated:
        doubts += _other_units(place, column.other_units, change, variable, given)
    if change.offset and not stated and not _is_clearly_a_temperature(column, variable):
        subject = place if table.line_word else variable.name
        text = f"{subject} is converted as a temperature, which adds {change.offset:g}."
        text += f" If it is a difference, give its unit as Δ{unit}."
        fix = _stating(variable, given, f"Δ{unit}")
        confirmation = _stating(variable, f"#{column.position}" if column.position else given, str(unit))
        hint = f"Add {command(*fix)}; or {command(*confirmation)} if it is none."
        is_bare = column.name == "T" and not column.other_names
        kind = partial(ZeroDoubt, variable=variable.name, offset=change.offset) if is_bare else Diagnostic
        doubts.append(kind("temperature_difference", text, fix, hint))
    if column.title_in_doubt and not stated and variable.unit:
        text = (
            f"{place} is taken in {unit}, from the title {quoted(column.group)} to its left, which may not reach so "
            "far. Give the column its own unit."
        )
        doubts.append(Diagnostic("title_unit", text, _stating(variable, given, str(unit))))
    if names.is_doubtful(unit):
        power, rest = names.leading_power(unit or "")
        text = f"{place} is used without its header's factor of 10^{power}, so the constants may be off by that."
        fix = _stating(variable, given, f"1e{power} {rest}".strip())
        doubts.append(Diagnostic("header_factor", text, fix, f"To multiply by it, add {command(*fix)}."))
    return replace(change, doubts=tuple(doubts))


def _is_clearly_a_temperature(column: Column, variable: Variable) -> bool:
    titles = " ".join((column.name, *column.other_names))  # 'Temperature rise' may stand over T1 and T2
    says_difference = units.zero("K", titles) is None
    return any(map(_TEMPERATURE.search, (titles, variable.name, variable.meaning))) and not says_difference


def _other_units(
    place: str, others: Iterable[str], change: Conversion, variable: Variable, given: str
) -> Iterator[Diagnostic]:
    """A warning if the rows above the numbers hold a unit that would give other values than the one taken."""
    if variable.unit in (None, "1"):
        return
    for unit in others:
        if not units.fits(unit, variable):
            continue
        other = for_stated_unit(unit, variable, given)
        if (other.factor, other.offset) != (change.factor, change.offset):
            text = f"{place} is taken in {change.unit or variable.unit}, but the rows above it say {unit}."
            text += " Put the right unit in the header."
            fix = _stating(variable, given, unit)
            yield Diagnostic("assumed_unit", text, fix, f"If it is in {unit}, add {command(*fix)}.")
            return


def _follows_zero(tree: Node, shifted: Collection[str]) -> float:
    """How far the result moves with the zero of these columns: 1 for their mean, 0 for a difference of two."""
    values = {name: np.sqrt(2.0 + i) + np.array([0.0, name in shifted]) for i, name in enumerate(tree.names())}
    with np.errstate(all="ignore"):
        return round(float(np.diff(np.broadcast_to(compile_program(tree)(values), 2))[0]), 9)


def _derived(tree: Node, columns: Mapping[str, Column]) -> Conversion | None:
    """To the SI unit of an expression of columns alone, which says what its pressure or temperature counts from."""
    stated = {name: _with_datum(column) for name, column in columns.items()}
    kelvins_at_zero = {name: units.zero(column.unit, column.name) for name, column in columns.items()}
    zeros = {name: zero for name, zero in kelvins_at_zero.items() if zero is not None}
    derived = units.derive(tree, stated)
    if not derived:
        return None
    if any(zeros.values()) and _follows_zero(tree, zeros) not in (0, 1):
        return None  # neither a temperature nor a difference of two, such as their ratio
    unit, sizes = derived
    if unit == "K" and not _follows_zero(tree, zeros):
        unit = "ΔK"
    elif unit == "Pa" and all(map(units.datum, stated.values())):
        for datum in ("gauge", "absolute"):
            if _follows_zero(tree, [name for name in columns if units.datum(stated[name]) == datum]) == 1:
                unit = f"Pa({datum[0]})"
    return Conversion(unit, operands=sizes, zeros=zeros)


def expression_unit(table: Table, text: str) -> str | None:
    """The SI unit of a --col expression of columns alone. None if it holds a number, or no column has a unit."""
    tree = parse(column_matching.backticked(text, table))
    columns = {name: column for name in tree.names() if (column := column_matching.named(table, name))}
    if len(columns) < len(tree.names()) or not any(column.unit for column in columns.values()):
        return None
    derived = _derived(tree, columns)
    return derived.unit if derived else None


def for_expression(
    text: str, tree: Node, columns: Mapping[str, Column], unit: str | None, variable: Variable
) -> Conversion:
    """Columns alone convert themselves. A number among them may be the user's own conversion, so then none does."""
    stated = sorted({column.unit for column in columns.values() if column.unit and not units.is_none(column.unit)})
    place = f"{variable.name} = {text}"
    derived = _derived(tree, columns) if variable.unit and stated and (unit is None or len(stated) > 1) else None
    if derived and derived.unit and units.fits(derived.unit, variable):
        return replace(
            derived, factor=units.factor(derived.unit, variable), offset=units.offset(derived.unit, variable)
        )
    if stated and not unit and variable.unit not in (None, "1") and stated != [variable.unit]:
        problem = f"{place} works on the numbers as they stand, in {listing(stated)}. Say what unit its result has."
        hint = f"Write {command(*_stating(variable, text, 'UNIT'))}."
        raise InputError(problem, code="missing_unit", option="--col", variable=variable.name, hint=hint)
    change = for_stated_unit(unit or (variable.unit if stated else None), variable, text, place=place)
    temperatures = [name for name, column in columns.items() if units.zero("K", column.name) is not None]
    shift = units.offset(change.unit, variable)
    change = replace(change, offset=shift if shift and _follows_zero(tree, temperatures) else 0.0)
    others = [] if unit or stated else [other for column in columns.values() for other in column.other_units]
    doubts = list(_other_units(place, others, change, variable, text))
    for one, other in combinations(stated, 2):
        like = Variable("", unit=other, head=variable.head)
        if units.fits(one, like) and (units.factor(one, like) != 1 or units.offset(one, like)):
            problem = f"{place} takes columns in {one} and in {other} as plain numbers. Check that it converts them."
            doubts.append(Diagnostic("mixed_units", problem))
    return replace(change, doubts=tuple(doubts))


def mixed_datums(table: Table, columns: Iterable[Column]) -> Iterator[Diagnostic]:
    """A warning if the columns in use hold both gauge and absolute pressures."""
    headers = {units.datum(_with_datum(column)): quoted(column.header) for column in columns}
    if headers.keys() >= {"gauge", "absolute"}:
        text = (
            f"{table.name}: {headers['gauge']} is gauge pressure and {headers['absolute']} is absolute. Check that "
            "the pressure of the atmosphere, about 101 kPa, is allowed for."
        )
        yield Diagnostic("gauge_pressure", text)
