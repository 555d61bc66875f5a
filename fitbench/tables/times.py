"""Timestamps, times of day and durations, as seconds."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..arrays import Array
from .numbers import Formatted, NextDay

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_DATE = r"(?P<a>\d{1,4})(?P<by>[-/. ])(?P<b>\d\d?(?! )|[a-z]{3,9})(?P=by)(?P<c>\d{4}|\d\d?)"
_CLOCK = (
    r"(?P<minus>-)?(?P<h>\d{1,7}):(?P<m>[0-5]\d)(?::(?P<s>[0-5]\d|60|(?(a)(?!)|\d\d)))?(?:[.,](?P<fraction>\d+))?"
    r" ?(?:(?P<half>[ap])\.?m\.?)? ?(?:z|utc|gmt)?(?:(?P<east>[-+])(?P<zone_h>\d\d):?(?P<zone_m>\d\d)?)?"
)
_TIME = re.compile(rf"(?=.)(?:{_DATE}(?:t|,? +|_|$))?(?:{_CLOCK})?", re.IGNORECASE)
_FORMAT = re.compile(
    r"(?i)elapsed|time of day|(?:[dmy]+([-/.])[dmy]+\1[dmy]+[ t]?)?(?:\[?[a-z]{1,3}\]?(?::[a-z]{1,3})+[.,s0f]*)?"
)
_ELAPSED = re.compile(r"elapsed|duration|stopwatch|dauer|dur[ée]e|(?<!:)\bm+:s+", re.IGNORECASE)
_CLOCK_UNIT = re.compile(r"(?i)\b(h+:m+\b(?!:)|h:min)|(?<!:)\b(m+:s+|min:s)|[\[(](?:(h|hrs?|hours?)|min|s|sec)[\])]")
_MINUTES_FIRST = re.compile(r"(?i)[^:]*\b(?:m+|min):s\w*(?P<hundredths>:)?")  # as the first format in a text
_SECONDS = {"ms": 1e-3, "s": 1, "sec": 1, "second": 1, "min": 60, "minute": 60, "h": 3600, "hr": 3600, "hour": 3600}
_DAY = _SECONDS["d"] = _SECONDS["day"] = 86_400


class Ambiguous(Exception):
    """A cell can be read in several ways, each of which one of `formats` would settle."""

    def __init__(self, row: int, meanings: str, formats: Sequence[str]) -> None:
        self.row, self.meanings, self.formats = row, meanings, formats


class Times(NamedTuple):
    seconds: Array  # NaN where a cell is no time
    origin: float | None  # the first row's own time, from which the others count; None for durations
    dated: bool
    guessed: bool = False  # whether only their sizes and order say if these are durations or times of day


def are_times(texts: Array) -> bool:
    """Judged by the first cells."""
    sample = texts[:50]
    return 2 * sum(bool(_TIME.fullmatch(str(text))) for text in sample) > len(sample)


def are_dates_and_times(dates: Array, texts: Array, header: str) -> bool:
    """Whether times beside a column of dates belong to them. '0:00:45' is more likely how long a tank took to fill."""
    if any(":" in str(date) for date in dates[:50]) or any(isinstance(text, Formatted | NextDay) for text in texts):
        return False
    hours = (int(match[1]) for text in texts if (match := re.match(r"(\d\d?):\d\d(?![.,])", str(text))))
    return any(hours) and not is_duration(header)


def is_format(text: str | None) -> bool:
    """Whether this says how times are written, as 'mm:ss' and 'dd/mm/yyyy' do."""
    return bool(text and _FORMAT.fullmatch(text))


def is_duration(header: str) -> bool:
    return bool(_ELAPSED.search(header))


def seconds_in(unit: str | None) -> float | None:
    return _SECONDS.get(word := (unit or "").lower()) or _SECONDS.get(word.removesuffix("s"))


def read(cells: Array, told: str) -> Times:
    """`told` is the header, after anything that the user has said of the format."""
    codes, distinct = pd.factorize(cells, use_na_sentinel=False)
    parts = _parts(distinct)
    try:
        dated = bool(pd.notna(parts["a"]).any())
        whole = all(isinstance(cell, Formatted) and cell.count(":") == 2 for cell in distinct if cell)
        seconds = _clock(parts, told, has_hours=dated or whole)
        if dated:
            seconds = np.nan_to_num(seconds) + _since_first(_days(parts, told)) * _DAY
    except Ambiguous as error:
        error.row = int(np.argmax(codes == error.row))
        raise
    seconds = seconds[codes]
    known = np.isfinite(seconds)
    guessed = False
    if not dated:
        elapsed = is_duration(told) or any(isinstance(cell, Formatted) for cell in distinct[:50])
        is_clock = pd.notna(parts["half"]).any() or any(isinstance(cell, NextDay) for cell in distinct)
        is_clock = is_clock or "time of day" in told.lower()
        guessed = not (elapsed or is_clock)
        of_day = None if elapsed else _times_of_day(seconds[known], is_clock)
        if of_day is None:
            said = _CLOCK_UNIT.search(told)
            has_hours = bool(pd.notna(parts["s"]).any() or (said and (said[1] or said[3])))
            return Times(seconds, None, dated=False, guessed=guessed and has_hours)
        seconds[known] = of_day
    first = int(known.argmax())
    origin = seconds[first] + (_days(parts, told)[codes[first]] * _DAY if dated else 0)
    return Times(np.round(seconds - seconds[first], 9), float(origin), dated=dated, guessed=guessed)


def may_be_times_of_day(seconds: Array) -> bool:
    """Of durations: a log that begins long after 0:00, or times that all lie between 1:00 and midnight."""
    seconds = seconds[np.isfinite(seconds)]
    if len(seconds) < 2 or seconds.max() >= _DAY:
        return False
    steps = np.diff(seconds)
    return bool(seconds.min() >= 3600 or (np.all(steps >= 0) and seconds[0] > max(60, 2 * np.median(steps))))


def _parts(cells: Array) -> dict[str, Array]:
    """The texts of each of _TIME's groups, such as 'h' and 'm', along the cells. None where a cell lacks one."""
    nothing = (None,) * _TIME.groups
    matches = (_TIME.fullmatch(str(cell)) for cell in cells)
    by_group = zip(*(match.groups() if match else nothing for match in matches), strict=True)
    return {name: np.array(texts, dtype=object) for name, texts in zip(_TIME.groupindex, by_group, strict=True)}


def _numbers(texts: Array, absent: float = np.nan) -> Array:
    return np.where(pd.isna(texts), absent, texts).astype(float)


def _since_first(days: Array) -> Array:
    """Small numbers keep the fractions of a second."""
    return days - days[np.isfinite(days).argmax()]


def _clock(parts: dict[str, Array], told: str, has_hours: bool) -> Array:
    """The seconds that the clock part of each cell stands for, in UTC if it names a zone."""
    first, second, third = (_numbers(parts[name]) for name in "hms")
    fraction = np.array([float(f"0.{digits or 0}") for digits in parts["fraction"]])
    twelve = pd.notna(parts["half"])
    first = np.where(twelve, first % 12 + 12 * np.isin(parts["half"], ["p", "P"]), first)
    seconds = 3600 * first + 60 * second + np.where(third > 60, np.nan, np.nan_to_num(third))
    short = np.isfinite(first) & np.isnan(third) & ~twelve
    if short.any() and not has_hours and _are_minutes(parts, told, short):
        seconds[short] /= 60
    elif not has_hours and (said := _MINUTES_FIRST.match(told)):  # a spreadsheet turns a typed 1:30 into 1:30:00
        if said["hundredths"]:
            seconds = 60 * first + second + third / 100
        elif np.any(first > 0):
            raise Ambiguous(int(np.argmax(first > 0)), "counted in minutes or in hours", ("mm:ss:cc", "hh:mm:ss"))
    zone = 3600 * _numbers(parts["zone_h"], 0) + 60 * _numbers(parts["zone_m"], 0)
    return (seconds + fraction) * np.where(parts["minus"] == "-", -1, 1) - np.where(parts["east"] == "-", -zone, zone)


def _are_minutes(parts: dict[str, Array], told: str, short: Array) -> bool:
    """Whether 12:30 is minutes and seconds, not hours and minutes."""
    if said := _CLOCK_UNIT.search(told):
        return not (said[1] or said[3])
    if pd.notna(parts["fraction"][short]).any():
        return True
    raise Ambiguous(int(short.argmax()), "minutes and seconds, or hours and minutes", ("mm:ss", "hh:mm"))


def _times_of_day(seconds: Array, is_clock: bool) -> Array | None:
    """Counted on past midnight. None for durations: they start near 0, pass 24 hours, or go up and down."""
    midnights = np.diff(seconds) < -_DAY / 2  # some loggers write one as 24:00:00
    onward = seconds + _DAY * np.append(0, np.cumsum(midnights))
    hours = seconds // 3600
    if np.all((hours >= 1) & (hours <= 12)):  # a clock without AM and PM goes from 12:59 to 1:00
        past_twelve = (hours[:-1] >= 11) & (hours[1:] <= 2)
        onward = seconds + _DAY / 2 * np.append(0, np.cumsum(past_twelve))
    rising = len(seconds) > 1 and seconds[0] >= 3600 and np.all(np.diff(onward) >= 0)
    if is_clock or (rising and seconds.max() < _DAY + midnights.any()):
        return onward
    return _unwrapped(seconds, 3600 if seconds.max(initial=0) < 3600 else _DAY)


def _unwrapped(seconds: Array, period: int) -> Array | None:
    """A log whose clock starts again, at midnight or, where a spreadsheet has saved only 59:58.5, at the full hour."""
    steps = np.diff(seconds)
    restarts = steps < 0
    steps = steps + period * restarts
    if not restarts.any() or restarts.mean() > 1 / 4 or seconds.max() >= period:
        return None
    is_steady = steps[restarts].max() <= min(2 * np.median(steps[steps > 0]) + 1, period / 4)
    return seconds + period * np.append(0, np.cumsum(restarts)) if is_steady else None


def _days(parts: dict[str, Array], told: str) -> Array:
    """Days since 1970. The order of day and month is never guessed: the dates, or the user, must settle it."""
    codes, distinct = pd.factorize(pd.Series(list(zip(parts["a"], parts["by"], parts["b"], parts["c"], strict=True))))
    dates = [date for date in distinct if date[0]]
    # Of the possible orders, keep those under which most dates exist. If several remain, they must agree.
    readings = {order: np.array([_day(date, order) for date in distinct]) for order in _orders(dates, told)}
    valid = {order: int(np.isfinite(days).sum()) for order, days in readings.items()}
    readings = {order: days for order, days in readings.items() if valid[order] == max(valid.values())}
    if len(readings) > 1 and "ymd" in readings:  # 24/03/05 is rare, and would show by days that leap a year
        spans = {order: np.nanmax(days) - np.nanmin(days) for order, days in readings.items() if valid[order]}
        if not spans or spans["ymd"] >= min(span for order, span in spans.items() if order != "ymd"):
            del readings["ymd"]
    first, *others = readings.values()
    if any(not np.array_equal(_since_first(first), _since_first(days), equal_nan=True) for days in others):
        formats = [{"dmy": "dd/mm/yyyy", "mdy": "mm/dd/yyyy", "ymd": "yy/mm/dd"}[order] for order in readings]
        raise Ambiguous(int(pd.notna(parts["a"]).argmax()), "read with day and month in more than one order", formats)
    return first[codes]


def _orders(dates: Sequence[tuple[str, ...]], told: str) -> list[str]:
    if all(len(date[0]) == 4 for date in dates):
        return ["ymd"]
    said = re.search(r"\b([dmy])\1*[-/.]([dmy])\2*[-/.]([dmy])\3*\b", told.lower())
    if said and (order := "".join(said.groups())) in ("dmy", "mdy", "ymd"):
        return [order]
    if all(date[1] == "." or date[2].isalpha() for date in dates):
        return ["dmy"]
    return ["dmy", "mdy"] if any(len(date[3]) == 4 for date in dates) else ["dmy", "mdy", "ymd"]


def _day(date: tuple[str, ...], order: str) -> float:
    if not date[0]:
        return np.nan
    fields = dict(zip("ymd" if len(date[0]) == 4 else order, (date[0], date[2], date[3]), strict=True))
    try:
        month = _MONTHS.index(fields["m"][:3].lower()) + 1 if fields["m"].isalpha() else int(fields["m"])
        year = int(fields["y"])
        if year < 100:
            year += 2000 if year < 70 else 1900
        return float(np.datetime64(f"{year:04}-{month:02}-{int(fields['d']):02}").astype(int))
    except ValueError:
        return np.nan
