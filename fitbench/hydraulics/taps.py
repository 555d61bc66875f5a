"""Where the taps are and how friction is removed: from --tap, from headers like upstream@0.5m, and from --friction."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

from ..formulas.records import Formula, Variable
from ..messages import InputError, quoted, suggestion
from ..observations import units
from ..tables import names, numbers
from ..tables.table import Column, Table
from .grade_lines import Friction

_NUMBER = r"(\d+[.,]?\d*|[.,]\d+)(?:[eE][-+]?\d+)?"
_SIZE = re.compile(rf"(?P<number>{_NUMBER})\s*(?P<unit>[^\W\d]*)")
_METRES = Variable("a length", unit="m")


@dataclass(frozen=True)
class Tap:
    leg: str
    source: str  # anything that --col takes
    place: str  # the distance, as written
    distance: float  # in m, or in diameters of the leg
    in_diameters: bool = False
    header: Column | None = None  # where a header declares it
    serial: int = 1  # among the leg's taps at this place

    @property
    def name(self) -> str:
        return f"{self.leg}@{self.place}" + (f" ({self.serial})" if self.serial > 1 else "")

    def option(self, source: str = "") -> list[str]:
        """The option that gives this tap, from its own source or another."""
        return ["--tap", f"{self.leg}={source or self.source}@{self.place}"]


def _size(text: str) -> tuple[float, str] | None:
    match = _SIZE.fullmatch(text.strip())
    value = float(match["number"].replace(",", ".")) if match else math.nan
    return (value, match["unit"]) if match and math.isfinite(value) else None


def friction_model(text: str | None) -> Friction:
    """What --friction says."""
    text = (text or "taps").strip()
    words = {"taps": Friction(), "smooth": Friction(roughness=0.0), "none": Friction(factor=0.0)}
    if text.lower() in words:
        return words[text.lower()]
    factor = re.fullmatch(r"(?:f|lambda|λ)\s*=(.*)", text)
    if size := _size(factor[1] if factor else text):
        value, unit = size
        if factor and not unit:
            return Friction(factor=value)
        if not factor and unit and units.fits(unit, _METRES):
            return Friction(roughness=value * units.factor(unit, _METRES))
    raise InputError(
        f"The pipe friction cannot be {quoted(text)}. Choose taps, smooth, none, a roughness with its unit such as "
        "0.01mm, or a Darcy friction factor such as f=0.02.",
        code="bad_friction",
        option="--friction",
    )


def _tap(formula: Formula, leg: str, source: str, place: str) -> Tap:
    known = next((name for name in formula.legs if names.same(name, leg)), None)
    if not known:
        raise InputError(f"{formula.name} has no leg {quoted(leg)}. {suggestion(leg, list(formula.legs))}")
    place = place.strip()
    value, unit = _size(place) or (math.nan, "")
    if math.isnan(value):
        raise InputError("it needs its distance from the fitting, without a sign, such as @0.5m or @20D.")
    if unit in ("D", "d") or not (value or unit):
        return Tap(known, source, place, value, in_diameters=True)
    if not unit or not units.fits(unit, _METRES):
        raise InputError(f"its distance needs a unit of length, such as @{value:g}m, or @{value:g}D for diameters.")
    return Tap(known, source, place, value * units.factor(unit, _METRES))


def _from_option(formula: Formula, text: str, friction: Friction) -> Tap:
    leg, equals, rest = (part.strip() for part in text.partition("="))
    source, at, place = rest.rpartition("@")
    if not at:  # without friction the distance plays no part
        source, place = rest, "0" if friction.factor == 0 else ""
    try:
        if not (equals and source.strip()):
            raise InputError("it needs a leg, a column and a distance, as in upstream=P1@0.5m.")
        return _tap(formula, leg, source.strip(), place)
    except InputError as error:
        raise InputError(f"The tap {quoted(text)}: {error.text}", code="bad_tap", option="--tap") from None


def in_headers(formula: Formula, table: Table, skipped: Sequence[str] = ()) -> list[Tap]:
    """The taps that a table's headers declare, but for those on the `skipped` legs. An empty column is none."""
    marked = [(column, *column.name.rpartition("@")[::2]) for column in table.columns if "@" in column.name]
    on_legs = [column for column, leg, _ in marked if any(names.same(leg, name) for name in formula.legs)]
    taps = []
    for column, leg, place in marked:
        # Beside other taps, 'upstrem@2m' is a slip of the pen; 'density@20C' is not.
        unit = (_size(place) or (0, ""))[1]
        if column not in on_legs and not (on_legs and not skipped and (unit == "D" or units.fits(unit, _METRES))):
            continue
        if any(names.same(leg, name) for name in skipped) or (column.flags & numbers.MISSING).all():
            continue
        try:
            taps.append(replace(_tap(formula, leg.strip(), f"#{column.position}", place), header=column))
        except InputError as error:
            text = f"{table.name}, column {column.position}, the tap {quoted(column.header)}: {error.text}"
            raise InputError(text, code="bad_tap", file=table.name, column=column.position) from None
    return taps


def declared(formula: Formula, table: Table, options: Sequence[str], friction: Friction) -> list[Tap]:
    """All the taps of a table. Those that the options give for a leg take the place of its headers'."""
    if options and not formula.legs:
        raise InputError(
            f"{formula.name} takes no taps. The tees, the throttle and local-loss do, and so does a formula file "
            "that declares its legs.",
            code="bad_tap",
            option="--tap",
        )
    given = [_from_option(formula, text, friction) for text in options]
    taps, seen = [], Counter[str]()
    for tap in given + in_headers(formula, table, [tap.leg for tap in given]):
        seen[tap.name] += 1
        taps.append(replace(tap, serial=seen[tap.name]))
    return taps
