"""A figure before it is drawn: its panels, its key and its caption."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from matplotlib.axes import Axes

from .hover import Points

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
class Plot:
    name: str
    caption: str
    panels: Sequence[Drawing]
    key: Sequence[Entry] = ()  # holds for every panel
    size: tuple[float, float] = SMALL  # of one panel
    columns: int = 3
    paired: bool = False  # each two panels belong side by side
    in_report: bool = True  # False where the report shows the same in another way
    points: Callable[[], Sequence[Points]] | None = None  # of each panel, with their rows; only the page asks


def sentences(*parts: str) -> str:
    return " ".join(filter(None, parts))
