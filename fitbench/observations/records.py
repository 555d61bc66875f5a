"""What is asked of the tables, and the checked arrays that come of them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..arrays import Array
from ..hydraulics.grade_lines import Reduction
from ..messages import Diagnostic, listing
from ..tables.reshaping import SERIES

SOURCE = "source"
LABORATORY = "laboratory"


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
    group: str = ""  # that of a table without the column `by`

    @property
    def piece_columns(self) -> tuple[str, ...]:
        return self.pieces if isinstance(self.pieces, tuple) else ()


@dataclass(frozen=True)
class ReadSummary:
    """How one table was read."""

    name: str
    sha256: str
    layout: tuple[str, ...]
    variables: Mapping[str, str]
    unused: tuple[str, ...]
    used: int
    excluded: tuple[str, ...]
    bundled: bool
    line_word: str
    stacked: bool = False  # so that a line holds several rows


@dataclass(frozen=True)
class Observations:
    values: Mapping[str, Array]  # the response, the inputs, and context where every row has it
    labels: Mapping[str, Array]
    lines: Array
    shifts: Mapping[str, Mapping[str, Array]]  # see sigmas.shifts
    tables: tuple[ReadSummary, ...]
    warnings: tuple[Diagnostic, ...]
    systematic: Mapping[str, Mapping[str, Array]]  # like shifts, of the errors common to all rows
    readings: Mapping[str, Array]  # the rig readings that the table has, for checks and plots
    reduction: Reduction | None = None  # from taps to heads, where some table has taps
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
            lines=self.lines[rows],
            shifts={name: cut(moved) for name, moved in self.shifts.items()},
            systematic={name: cut(moved) for name, moved in self.systematic.items()},
            readings=cut(self.readings),
            reduction=self.reduction and self.reduction.take(rows),
        )

    def origin(self, row: int) -> tuple[str, str]:
        """('mine.csv', 'line 4'). Values that were typed have no line."""
        table = next(table for table in self.tables if table.name == self.labels[SOURCE][row])
        line = f"{table.line_word} {self.lines[row]}" if table.line_word else ""
        return table.name, f"{line} ({self.labels[SERIES][row]})" if table.stacked and SERIES in self.labels else line

    def place(self, row: int) -> str:
        return places([self.origin(row)])

    def places(self, rows: Sequence[int] | Array, most: int = 6) -> str:
        return places([self.origin(int(row)) for row in rows[:most]], len(rows) - most)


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

    return Observations(
        shared([part.values for part in parts]),
        shared([part.labels for part in parts]),
        np.concatenate([part.lines for part in parts]),
        padded([part.shifts for part in parts]),
        tuple(table for part in parts for table in part.tables),
        tuple(warning for part in parts for warning in part.warnings),
        padded([part.systematic for part in parts]),
        shared([part.readings for part in parts]),
        Reduction.joined([part.reduction for part in parts], [len(part) for part in parts]),
        tuple(rows for part in parts for rows in part.excluded),
    )
