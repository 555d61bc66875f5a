"""What is asked of the tables, and the checked arrays that come of them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields, is_dataclass, replace
from typing import Any, TypeVar

import numpy as np

from ..arrays import Array
from ..formulas.records import Formula
from ..messages import Diagnostic, listing
from ..tables.reshaping import SERIES
from ..tables.table import Table

SOURCE = "source"
LABORATORY = "laboratory"
DIRECTION = "direction"
FORWARD, REVERSE = "forward", "reverse"
REYNOLDS = "Re"
GAUGE = "gauge"
Record = TypeVar("Record")


@dataclass(frozen=True)
class Selection:
    """Which columns and rows the user wants."""

    col: Mapping[str, Any] = field(default_factory=dict)
    where: str | None = None
    by: str | None = None
    sigma: Any = None
    systematic: Any = None
    pieces: tuple[str, ...] | int | None = None  # columns, or so many blocks of rows; None for the formula's own
    keep_rejected: bool = False
    tap: tuple[str, ...] = ()  # each is LEG=COLUMN@DISTANCE
    friction: str | None = None
    reverse: str | None = None  # the test for rows that ran backwards though their flow is positive
    subtract_zero: bool = False
    shared: bool = False  # with other formulas, which may use what this one does not
    group: str = ""  # that of a table without the column `by`

    @property
    def piece_columns(self) -> tuple[str, ...]:
        return self.pieces if isinstance(self.pieces, tuple) else ()


@dataclass(frozen=True, kw_only=True)
class ReadSummary:
    """How one table was read."""

    name: str
    sha256: str
    layout: tuple[str, ...]  # what was found out about the file, such as 'decimal commas'
    variables: Mapping[str, str]  # how each was had
    unused: tuple[str, ...]  # headers
    used: int  # rows
    excluded: tuple[str, ...]  # the other rows and lines, by their reasons
    bundled: bool
    line_word: str  # 'line' or 'row'; empty for values that were typed
    stacked: bool = False  # so that a line holds several rows
    notes: tuple[str, ...] = ()  # clauses on what the reader assumed or did
    assumed: tuple[str, ...] = ()  # the variables whose column, unit or value the user did not state
    # So that a plot can show any of its columns. None for a long one, which would hold too much memory.
    table: Table | None = field(default=None, compare=False, repr=False)


@dataclass(frozen=True)
class StatedError:
    """An error as the user gave it, for an uncertainty budget."""

    name: str
    u: float  # the standard uncertainty, in `unit`; for a column of them, their mean
    unit: str  # as typed, such as % or mm; empty for a pure number
    distribution: str  # normal or rectangular


@dataclass(frozen=True, kw_only=True)
class Observations:
    """The rows that a fit uses, checked and in the formula's units. Nothing later needs to look at a table.

    Every array has one value for each row. A row's file is labels[SOURCE], and its line there is in `lines`.
    """

    values: Mapping[str, Array]  # the response, the inputs, and context where every row has it
    labels: Mapping[str, Array]  # texts that group the rows
    lines: Array
    shifts: Mapping[str, Mapping[str, Array]]  # see sigmas.of_each_row
    tables: tuple[ReadSummary, ...]
    warnings: tuple[Diagnostic, ...]
    systematic: Mapping[str, Mapping[str, Array]]  # like shifts, of the errors common to all rows
    readings: Mapping[str, Array]  # the rig readings that the table has, for checks and plots
    # The reader's record of its steps, such as hydraulics' Reduction: dataclasses and mappings of arrays, or None.
    reduction: Any = None
    stated: Mapping[str, StatedError] = field(default_factory=dict)  # by the keys of `systematic`; some share a name
    extras: Mapping[str, Array] = field(default_factory=dict)  # what the reader works out beside the variables: Re
    # Marks the rows that ran backwards, whose inputs are those of the fitting turned round. None if none did.
    reverse: Array | None = None
    # Like shifts. Under GAUGE: of an independent error of 1 m in every gauge. Under a flow: of a relative error of 1.
    sensitivities: Mapping[str, Mapping[str, Array]] = field(default_factory=dict)
    spare_labels: Mapping[str, Array] = field(default_factory=dict)  # unused columns that may name series, as a day
    # What each row's sigma under the scatter model is multiplied by, once a piece's own weights are known.
    relative_sigma: Array | None = None
    excluded: tuple["Observations", ...] = ()  # the rows that are not used, for plots; they may hold NaN

    def __len__(self) -> int:
        return len(self.lines)

    @property
    def bundled(self) -> bool:
        return all(table.bundled for table in self.tables)

    def take(self, rows: Array | slice) -> "Observations":
        def cut(arrays: Mapping[str, Array]) -> dict[str, Array]:
            return {name: array[rows] for name, array in arrays.items()}

        return replace(
            self,
            values=cut(self.values),
            labels=cut(self.labels),
            spare_labels=cut(self.spare_labels),
            lines=self.lines[rows],
            shifts={name: cut(moved) for name, moved in self.shifts.items()},
            systematic={name: cut(moved) for name, moved in self.systematic.items()},
            readings=cut(self.readings),
            reduction=take_rows(self.reduction, rows),
            extras=cut(self.extras),
            reverse=take_rows(self.reverse, rows),
            relative_sigma=take_rows(self.relative_sigma, rows),
            sensitivities=take_rows(self.sensitivities, rows),
        )

    def as_built(self, formula: Formula) -> Mapping[str, Array]:
        """The values with each size as it was built, and so the same for both directions of one piece."""
        if self.reverse is None or not formula.reversal:
            return self.values
        values = dict(self.values)
        for name, program in formula.reversal.inputs.items():
            if {name, *program.names} <= self.values.keys():
                values[name] = np.where(self.reverse, program(self.values), self.values[name])
        return values

    def origin(self, row: int) -> tuple[str, str]:
        """('mine.csv', 'line 4'). Values that were typed have no line."""
        table = next(table for table in self.tables if table.name == self.labels[SOURCE][row])
        line = f"{table.line_word} {self.lines[row]}" if table.line_word else ""
        return table.name, f"{line} ({self.labels[SERIES][row]})" if table.stacked and SERIES in self.labels else line

    def series(self, row: int) -> str:
        """What tells a row from the others of its line, where a line holds several."""
        return self.labels[SERIES][row] if SERIES in self.labels and any(t.stacked for t in self.tables) else ""

    def place(self, row: int) -> str:
        return places([self.origin(row)])

    def places(self, rows: Sequence[int] | Array, most: int = 6) -> str:
        return places([self.origin(int(row)) for row in rows[:most]], len(rows) - most)


def direction_labels(reverse: Array) -> Array:
    return np.array([FORWARD, REVERSE], dtype=object)[reverse.astype(int)]


def places(origins: Sequence[tuple[str, str]], more: int = 0) -> str:
    """'mine.csv line 4, line 9 and 3 more', from what Observations.origin gives."""
    texts, last = [], None
    for file, line in origins:
        texts.append(line if line and file == last else f"{file} {line}".rstrip())
        last = file
    if more > 0:
        texts.append(f"{more:,} more")
    return listing(texts)


def join(parts: Sequence[Observations]) -> Observations:
    """The rows of all the parts, with the variables and labels that all of them have."""
    if len(parts) == 1:
        return parts[0]

    def shared(each: Sequence[Mapping[str, Array]]) -> dict[str, Array]:
        return {k: np.concatenate([one[k] for one in each]) for k in each[0] if all(k in one for one in each)}

    def padded(each: Sequence[Mapping[str, Mapping[str, Array]]]) -> dict[str, dict[str, Array]]:
        """A shift that one part lacks is 0 there."""
        shifts: dict[str, dict[str, Array]] = {}
        for source, target in dict.fromkeys((s, t) for one in each for s in one for t in one[s]):
            arrays = [
                one.get(source, {}).get(target, np.zeros(len(part))) for one, part in zip(each, parts, strict=True)
            ]
            shifts.setdefault(source, {})[target] = np.concatenate(arrays)
        return shifts

    def with_gaps(arrays: Sequence[Array | None]) -> Array:
        """A step that one part lacks is NaN there."""
        filled = [np.full(len(part), np.nan) if a is None else a for a, part in zip(arrays, parts, strict=True)]
        return np.concatenate(filled)

    reverse = np.concatenate([np.zeros(len(part), bool) if part.reverse is None else part.reverse for part in parts])
    return Observations(
        values=shared([part.values for part in parts]),
        labels=shared([part.labels for part in parts]),
        spare_labels=shared([part.spare_labels for part in parts]),
        lines=np.concatenate([part.lines for part in parts]),
        shifts=padded([part.shifts for part in parts]),
        tables=tuple(table for part in parts for table in part.tables),
        warnings=tuple(warning for part in parts for warning in part.warnings),
        systematic=padded([part.systematic for part in parts]),
        readings=shared([part.readings for part in parts]),
        reduction=_combined([part.reduction for part in parts], with_gaps),
        stated={key: error for part in parts for key, error in part.stated.items()},
        extras=shared([part.extras for part in parts]),
        reverse=reverse if reverse.any() else None,
        sensitivities=padded([part.sensitivities for part in parts]) if all(p.sensitivities for p in parts) else {},
        excluded=tuple(rows for part in parts for rows in part.excluded),
    )


def take_rows(record: Record, rows: Array | slice) -> Record:
    """The record with these rows of each array in it, however deep."""
    return _combined([record], lambda arrays: arrays[0][rows])


def _combined(records: Sequence[Any], combine: Callable[[Sequence[Any]], Array]) -> Any:
    """A record like these, each of whose arrays is made from theirs. A record, or a part of one, may be None."""
    first: Any = next((record for record in records if record is not None), None)
    if isinstance(first, np.ndarray):
        return combine(records)
    if isinstance(first, Mapping):
        mappings = [record or {} for record in records]
        keys = dict.fromkeys(key for mapping in mappings for key in mapping)
        return {key: _combined([mapping.get(key) for mapping in mappings], combine) for key in keys}
    if is_dataclass(first) and not isinstance(first, type):
        parts = {f.name: _combined([getattr(r, f.name, None) for r in records], combine) for f in fields(first)}
        return replace(first, **parts)
    return first
