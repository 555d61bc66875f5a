"""Lines and tables on a terminal. Nothing is read as markup, so users' text stays text."""

import io
import sys
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TextIO

from rich.console import Console
from rich.padding import Padding
from rich.table import Table
from rich.text import Text

from .blocks import Grid
from .text import visible

_COLOURS = {"contradicted": "bold red", "differs": "bold red", "undetermined": "yellow", "untested": "dim"}
_PAGE = 132  # the width of tables in a file or a pipe


@dataclass(frozen=True)
class Line:
    text: str
    style: str = ""
    indent: int = 0


Block = str | Line | Grid


def show(blocks: Iterable[Block], file: TextIO | None = None) -> None:
    file = file or sys.stdout
    wraps = file.isatty()
    console = Console(file=file, width=None if wraps else _PAGE, force_jupyter=False)
    for block in blocks:
        if isinstance(block, Grid):
            with console.capture() as drawn:
                console.print(_table(block))
            file.writelines(line.rstrip() + "\n" for line in drawn.get().splitlines())
            continue
        line = Line(block) if isinstance(block, str) else block
        if wraps:
            console.print(Padding(Text(visible(line.text), line.style), (0, 0, 0, line.indent), expand=False))
        else:
            file.write(" " * line.indent + visible(line.text) + "\n")
    file.flush()


def as_text(blocks: Iterable[Block]) -> str:
    page = io.StringIO()
    show(blocks, page)
    return page.getvalue().rstrip("\n")


def _table(grid: Grid) -> Table:
    table = Table(box=None, pad_edge=False, header_style="bold")
    for i, header in enumerate(grid.header):
        brief = all(len(row[i]) <= 28 for row in grid.rows)
        width = max([len(word) for word in header.split()] + [len(row[i]) for row in grid.rows]) if brief else None
        table.add_column(
            Text(visible(header)),
            justify="right" if grid.right(i) else "left",
            overflow="fold",
            min_width=width,
            no_wrap=brief,
        )
    for row in grid.rows:
        table.add_row(*(Text(visible(cell), _COLOURS.get(cell.partition(":")[0], "")) for cell in row))
    return table
