"""A figure before it is drawn: its panels, its key and its caption."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes

from ...arrays import Array

Drawing = Callable[[Axes], None]
SMALL = (2.75, 2.1)  # inches; three of them fill a journal's page
WIDE = 4.6  # two of them fill the report's width


@dataclass(frozen=True)
class Entry:
    """One item of a key: a marker, a line, or with neither a band."""

    label: str
    colour: str
    marker: str = ""
    line: str = ""
    hollow: bool = False
    opacity: float = 1.0
    group: str = ""  # entries of one group stay on one line of a page


@dataclass(frozen=True)
class Row:
    file: str
    line: int
    series: str  # where a line holds several rows
    kind: str  # "", "excluded", or "paper" for one of the paper's that is pooled with the user's
    place: str
    values: Sequence[str]


@dataclass(frozen=True)
class Points:
    """Those of one panel."""

    x: Array
    y: Array
    rows: Sequence[Row]

    @property
    def excluded(self) -> Array:
        return np.array([row.kind == "excluded" for row in self.rows], bool)


@dataclass(frozen=True)
class Plot:
    """A figure as data. `canvas` draws it: panel by panel for a page, or as one sheet for a file."""

    name: str
    caption: str
    panels: Sequence[Drawing]
    key: Sequence[Entry] = ()  # holds for every panel
    size: tuple[float, float] = SMALL  # of one panel, in inches
    columns: int = 3  # of a sheet
    paired: bool = False  # each two panels belong side by side
    rigid: bool = False  # its panels hold a line for each of many names, and cannot be made lower
    width: float | None = None  # of its sheet, in inches, where the user gives one
    in_report: bool = True  # False where the report shows the same in another way
    points: Callable[[], Sequence[Points]] | None = None  # of each panel, with their rows; only the page asks


def sentences(*parts: str) -> str:
    return " ".join(filter(None, parts))
