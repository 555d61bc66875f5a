"""A column's cells as numbers in one unit: words, times, units typed in cells, and a logger's codes for no reading."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..arrays import Array
from ..formulas.records import Variable
from ..messages import Diagnostic, InputError, command, listing, quoted
from ..tables import names, numbers, times
from ..tables.table import Column, Table
from . import units

TRUTHS = dict.fromkeys(("true", "yes", "wahr", "vrai"), 1.0) | dict.fromkeys(("false", "no", "falsch", "faux"), 0.0)
UNCALCULATED = "its formulas have no stored values. Open the workbook in a spreadsheet program, and save it."
# Nobody measures the first kind by chance. The second may be a reading, unless it is far from all the others.
_SURE_CODES = (-9999, -9999.9, -9999.99, -99999, -999999, -9999999, -999.25, -32768, -32767, -7999, -6999)
_LIKELY_CODES = (-99, -99.9, -99.99, -999, -999.9, -999.99, -8888, 999.9, 999.99, 6999, 7999, 9999, 9999.9, 9999.99,
                 99999, 999999, 32767, 65535)  # fmt: skip
_DAY = 86_400
_DAWN = 6 * 3600  # few tests begin earlier, so an earlier time may well be a stopwatch's
_STATUS = re.compile(r"[-+]?[^\W\d]+|[<>] ?[\d.]+")  # a logger's Dry, -INF or <0.5, where 2.5x is a typo
_SUMMER_TIME = re.compile(r"(?:[ACEMP]|AK|A[CE]|NZ)DT|[CEW]EST|BST|MESZ")
_OVERLOAD = 9e37  # a voltmeter's 9.9E37

Problem = Callable[[int], InputError]  # what is wrong with a row


class Clock(NamedTuple):
    """What a column of timestamps or times of day counts from; or one of durations that may be times of day."""

    dated: bool
    origin: float | None  # the first row's time, in s; None for durations
    unit: float  # that of the values, in s


@dataclass
class Reading:
    """A column's numbers, with all that is wrong or doubtful in them. The caller decides which rows matter."""

    values: Array  # NaN where there is none
    faults: list[tuple[Array, Problem]] = field(default_factory=list)  # with the rows that have each
    codes: dict[float, Array] = field(default_factory=dict)  # the rows that hold each
    note: str = ""  # for the read summary
    doubts: list[Diagnostic] = field(default_factory=list)
    clock: Clock | None = None


def read(table: Table, column: Column, words: Mapping[str, float], unit: str | None, name: str) -> Reading:
    """For the variable `name`. `unit` is that of the column's plain numbers; for times it may be their format."""
    if column.holds_times:
        return _times(table, column, unit, name)
    reading = Reading(table.numbers(column))
    if table.line_word and not table.bundled and column.position:
        reading.codes = _codes(reading.values)
        for rows in reading.codes.values():
            reading.values = np.where(rows, np.nan, reading.values)
    if column.seen & numbers.UNCALCULATED:
        error = InputError(UNCALCULATED, code="uncalculated")
        reading.faults.append((column.flags & numbers.UNCALCULATED != 0, lambda _: error))
    if column.seen & numbers.TEXT:
        _read_words(reading, table, column, words)
    if column.seen & (numbers.UNIT | numbers.PERCENT) or column.parts:
        _to_one_unit(reading, table, column, unit)
    return reading


def format_warnings(table: Table, column: Column) -> list[Diagnostic]:
    """For a needed column in which a number format may show another size or unit than is stored."""
    if not column.seen & numbers.ODD_FORMAT:
        return []
    row = int(np.argmax(column.flags & numbers.ODD_FORMAT))
    stored = f"{column.values[row]:.10g} {column.unit or 'with no unit'}"
    text = (
        f"{table.place(row, column)}: the number format {quoted(column.cells[row].code)} may show another size or "
        f"unit than is stored. The stored numbers are used, here {stored}; if that is wrong, put their unit in the "
        "header."
    )
    return [Diagnostic("cell_format", text)]


def _codes(values: Array) -> dict[float, Array]:
    """The codes for no reading among the values, each with the mask of its rows."""
    if not len(values) or not (np.fmin.reduce(values) <= -99 or np.fmax.reduce(values) >= 999):
        return {}
    suspect = np.isin(values, _SURE_CODES + _LIKELY_CODES) | (np.abs(values) >= _OVERLOAD)
    if not suspect.any():
        return {}
    others = values[~suspect & np.isfinite(values)]
    return {code: values == code for code in np.unique(values[suspect]).tolist() if _is_code(code, others)}


def _is_code(code: float, others: Array) -> bool:
    if not others.size:
        return code in _SURE_CODES
    low, high = others.min(), others.max()
    gap, largest = max(low - code, code - high), max(high, -low)
    if abs(code) >= _OVERLOAD:
        return bool(largest < 1e20)
    if code in _SURE_CODES:
        return bool(low >= 0 or gap > (high - low) / 2)
    alone_negative = code < 0 <= low
    far_away = gap > 4 * (high - low)
    if alone_negative:
        return bool(far_away or code <= -999)
    return bool(far_away and abs(code) > 5 * largest)


def _bad_cell(table: Table, row: int, text: str) -> InputError:
    if not table.line_word:
        return InputError(f"{text} Correct it.", code="bad_cell")
    test = f"line != {table.lines[row]}"
    text += f" Correct it, leave the cell empty, or exclude the {'run' if table.transposed else 'row'}."
    counting = ", in which `line` counts the columns" if table.transposed else ""
    hint = f'To exclude it, add --where "{test}"{counting}.'
    return InputError(text, code="bad_cell", fix=["--where", test], hint=hint)


def _read_words(reading: Reading, table: Table, column: Column, words: Mapping[str, float]) -> None:
    worded = column.flags & numbers.TEXT != 0
    # Among other numbers, a TRUE is a slip.
    two_valued = np.isin(reading.values[np.isfinite(reading.values)], (0, 1)).all()
    allowed = {**TRUTHS, **words} if two_valued else words
    meanings = {names.key(word): value for word, value in allowed.items()}
    codes, texts = pd.factorize(column.cells[worded])
    reading.values = reading.values.copy()
    reading.values[worded] = np.array([meanings.get(names.key(str(text)), np.nan) for text in texts])[codes]

    def problem(row: int) -> InputError:
        text = str(column.cells[row])
        error = _bad_cell(table, row, f"{quoted(text)} is not a number.")
        if not (table.line_word and column.position and _STATUS.fullmatch(text)):
            return error
        name = column.name if column.name.isidentifier() else f"`{column.name}`"
        option = command("--where", f'{name} != "{text}"')
        return error.but(hint=f"{error.hint} If it stands for no reading, exclude all such rows with {option}.")

    reading.faults.append((worded & np.isnan(reading.values), problem))


def _cell_units(table: Table, column: Column) -> Array:
    """Each cell's unit where it has one apart from the column's: typed in it, or that of a pooled column. Else ''."""
    cell_units = np.full(len(column.values), "", dtype=object)
    if column.parts and table.series is not None:
        of_parts = [part.unit if part.unit and part.unit != column.unit else "" for part in column.parts]
        cell_units = np.array(of_parts, object)[table.series]
    cell_units[column.flags & numbers.PERCENT != 0] = "%"
    typed = column.flags & numbers.UNIT != 0
    codes, texts = pd.factorize(column.cells[typed])
    cell_units[typed] = np.array([numbers.split_value(text)[1] for text in texts], dtype=object)[codes]
    return cell_units


def _to_one_unit(reading: Reading, table: Table, column: Column, unit: str | None) -> None:
    cell_units = _cell_units(table, column)
    reading.values = reading.values.copy()
    target = Variable(quoted(column.name), unit=unit, head=True)
    for other in filter(None, pd.unique(cell_units)):
        rows = cell_units == other
        if unit and units.fits(other, target):
            reading.values[rows] = reading.values[rows] * units.factor(other, target) + units.offset(other, target)
        elif other == "%":
            reading.values[rows] /= 1 if "%" in (unit or "") else 100
        else:
            reading.faults.append((rows, _unit_problem(column, other, unit)))


def _unit_problem(column: Column, cell_unit: str, unit: str | None) -> Problem:
    if unit:
        text = f"is in {cell_unit}, which does not convert to the column's {unit}. Correct it."
    else:
        header = quoted(f"{column.name} [{cell_unit}]")
        text = f"has a unit, and other cells have none. Put theirs in the header, as in {header}."
    hint = "" if unit else "Or give it after the column's name in --col."
    return lambda row: InputError(f"{quoted(column.cells[row])} {text}", code="cell_unit", hint=hint)


def _with_dates(table: Table, column: Column) -> tuple[Array, str]:
    """The cells and the header of times of day, with the dates that a logger puts in a column beside them."""
    filled = column.flags & numbers.TEXT != 0
    for dates in (c for step in (-1, 1) for c in table.columns if c.position == column.position + step):
        is_complete = dates.holds_times and np.all(dates.flags[filled] & numbers.TEXT)
        if is_complete and times.are_dates_and_times(dates.texts, column.texts, column.header):
            cells = column.cells.copy()
            cells[filled] = dates.cells[filled] + " " + column.cells[filled]
            return cells, f"{column.header} {dates.header}"
    return column.cells, column.header


def _summer_hours(table: Table, column: Column) -> Array:
    """In s, how far each row's clock is put forward against the first's, where the next column names the time zone."""
    after = next((c for c in table.columns if c.position == column.position + 1), None)
    if after is None or not after.seen & numbers.TEXT:
        return np.zeros(len(column.cells))
    codes, zones = pd.factorize(after.cells, use_na_sentinel=False)
    forward = np.array([3600.0 if _SUMMER_TIME.fullmatch(str(zone)) else 0.0 for zone in zones])[codes]
    return forward - forward[(column.flags & numbers.TEXT != 0).argmax()]


def _times(table: Table, column: Column, unit: str | None, name: str) -> Reading:
    stated = f"[{unit}] " if unit and unit != column.unit else ""
    cells, header = (column.cells, column.header) if times.is_duration(stated) else _with_dates(table, column)
    try:
        parsed = times.read(cells, stated + header)
    except times.Ambiguous as error:
        options = [command("--col", f"{name}={column.name} [{form}]") for form in error.formats]
        raise InputError(
            f"{table.place(error.row, column)}: {quoted(cells[error.row])} may be {error.meanings}. Say which, with "
            f"{listing((f'[{form}]' for form in error.formats), word='or')} in the header.",
            code="ambiguous_time",
            option="--col",
            variable=name,
            hint=f"Or add {listing(options, word='or')}.",
            **table.at(error.row, column),
        ) from None
    if parsed.origin is not None and not table.line_word:
        text = f"{column.name}: times count from the first row of the data. Give it in {column.unit}."
        raise InputError(text, variable=name)
    word = unit if times.seconds_in(unit) else column.unit
    size = times.seconds_in(word) or 1
    seconds = parsed.seconds - _summer_hours(table, column) if parsed.dated else parsed.seconds
    first = cells[np.isfinite(parsed.seconds).argmax()]
    note = f", durations in {word}" if parsed.origin is None else f", in {word} since {first}"
    reading = Reading(seconds / size, note=note)
    if parsed.origin is not None or parsed.guessed:
        reading.clock = Clock(parsed.dated, parsed.origin, size)
    if parsed.guessed and table.line_word:
        reading.doubts += _clock_or_stopwatch(table, column, parsed, first, name)

    def problem(row: int) -> InputError:
        return _bad_cell(table, row, f"{quoted(column.cells[row])} is no time like the others.")

    reading.faults.append((np.isnan(parsed.seconds) & (column.flags & numbers.MISSING == 0), problem))
    return reading


def _clock_or_stopwatch(table: Table, column: Column, parsed: times.Times, first: str, name: str) -> list[Diagnostic]:
    """A warning where the other reading is about as likely."""
    if parsed.origin is None and times.may_be_times_of_day(parsed.seconds):
        taken, other, form = f"as durations, so {first} counts from 0:00:00", "times of day", "time of day"
    elif parsed.origin is not None and parsed.origin < _DAWN:
        taken, other, form = f"as the time of day, and counts from {first}", "durations", "elapsed"
    else:
        return []
    text = f"{table.name}: {quoted(column.header)} is taken {taken}. If these are {other}, mark the column as [{form}]."
    return [Diagnostic("time_of_day", text, ["--col", f"{name}={column.name} [{form}]"])]


def on_one_clock(readings: Mapping[str, Reading]) -> dict[str, Array]:
    """The values for an expression such as `end - start`, in which all times must count from the same moment."""
    values = {name: reading.values for name, reading in readings.items()}
    clocks = {name: reading.clock for name, reading in readings.items() if reading.clock}
    origins = {name: clock.origin for name, clock in clocks.items() if clock.origin is not None}
    if len(origins) == 1 and len(clocks) == 2:
        # Beside one clock, what only seemed to be durations may be a second: 0:58:00 beside 1:02:00.
        (name,) = clocks.keys() - origins.keys()
        seconds = values[name][np.isfinite(values[name])] * clocks[name].unit
        if not (np.all(np.diff(seconds) > 0) or times.may_be_times_of_day(seconds)):
            raise _unlike_times(next(iter(origins)), name)
        origins[name] = seconds[0]
        values[name] = values[name] - seconds[0] / clocks[name].unit
    dated = [name for name in origins if clocks[name].dated]
    if dated and (undated := [name for name in origins if name not in dated]):
        raise _unlike_times(dated[0], undated[0])
    if not dated and origins:
        latest = max(origins.values())
        past_midnight = [name for name, origin in origins.items() if latest - origin > 0.75 * _DAY]
        origins |= {name: origins[name] + _DAY for name in past_midnight}
    for name, origin in origins.items():
        values[name] = values[name] + (origin - min(origins.values())) / clocks[name].unit
    return values


def _unlike_times(one: str, other: str) -> InputError:
    text = (
        f"{quoted(one)} and {quoted(other)} hold different kinds of time, which may not count from one moment. Write "
        f"both alike; or, if {quoted(other)} holds durations, put [elapsed] in its header."
    )
    return InputError(text, code="ambiguous_time", option="--col")
