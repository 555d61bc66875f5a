"""Lines and tables on a terminal. Nothing is read as markup, so users' text stays text."""

import io
import sys
import textwrap
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import TextIO, TypeGuard

from rich.cells import cell_len
from rich.console import Console, JustifyMethod, RenderableType
from rich.padding import Padding
from rich.table import Table
from rich.text import Text

from . import signs
from .sections import Document, Finding, Note, Section
from .sections import Table as TableSection
from .words.blocks import TextTable
from .words.text import visible

_COLOURS = {"contradicted": "bold red", "differs": "bold red", "undetermined": "yellow", "untested": "dim"}
_WIDEST_UNWRAPPED = 28  # a wider column is prose, and may wrap
_NARROWEST_PROSE = 18
_PAGE = 132  # the width of tables in a file or a pipe


@dataclass(frozen=True)
class Line:
    text: str
    style: str = ""
    indent: int = 0


Block = str | Line | TextTable


def laid_out(document: Document, *, verbose: bool = False) -> Iterator[Block]:
    """The brief sections, close together; or all of them, with room between."""
    if not verbose:
        blocks = [block for section in _notes_joined(document.brief) for block in _blocks(section, verbose=False)]
        for before, block in pairwise(["", *blocks]):
            if isinstance(before, TextTable) and isinstance(block, TextTable):
                yield ""
            yield block
        return
    parts = [list(_blocks(section, verbose=True)) for section in document.brief]
    if document.subtitle:
        parts.append([Line(document.title, "bold"), document.subtitle])
    for heading, sections in document.chapters:
        printed = [list(_blocks(section, verbose=True)) for section in sections]
        if any(printed):
            first, *rest = filter(None, printed)
            parts += [[Line(heading.text, "bold"), *first], *rest]
    for position, part in enumerate(filter(None, parts)):
        yield from ["", *part] if position else part


def _notes_joined(sections: Iterable[Section]) -> list[Section]:
    """Notes of one line that follow each other make one paragraph. A hint ends it."""
    joined: list[Section] = []
    for section in sections:
        last = joined[-1] if joined else None
        if _is_one_line(last) and _is_one_line(section) and not last.hint:
            joined[-1] = replace(section, sentences=[f"{last.sentences[0]} {section.sentences[0]}"])
        else:
            joined.append(section)
    return joined


def _is_one_line(section: Section | None) -> TypeGuard[Note]:
    return isinstance(section, Note) and len(section.sentences) == 1


def _blocks(section: Section, *, verbose: bool) -> Iterator[Block]:
    if isinstance(section, Finding | Note):
        *lines, last = section.sentences or [""]
        yield from filter(None, [*lines, f"{last} {section.hint}".strip()])
    elif isinstance(section, TableSection):
        grid = section.grid if verbose else section.abridged or section.grid
        if grid.rows:
            yield grid
        if verbose:  # the remarks stand under the table, which then fits a narrow window
            remarks = zip(grid.rows, section.remarks, strict=False)
            yield from (Line(f"{row[0]}: {remark}", indent=2) for row, remark in remarks if remark)
            yield from [Line(section.caption, "dim")] if section.caption else []


def show(blocks: Iterable[Block], file: TextIO | None = None) -> None:
    file = file or sys.stdout
    wraps = file.isatty()
    console = Console(file=file, width=None if wraps else _PAGE, force_jupyter=False)
    encoding = getattr(file, "encoding", None) or "utf-8"

    def legible(text: str) -> str:  # before the layout, since a sign that is spelled out is wider
        return signs.within(encoding, visible(text))

    for block in blocks:
        if isinstance(block, TextTable):
            header, *rows = ([legible(cell) for cell in row] for row in (block.header, *block.rows))
            table, width = _table(replace(block, header=header, rows=rows), console.width)
            file.write(_drawn(table, width, console))
            continue
        line = Line(block) if isinstance(block, str) else block
        if wraps and line.text:
            padded = Padding(Text(legible(line.text), line.style), (0, 0, 0, line.indent), expand=False)
            file.write(_drawn(padded, console.width, console))
        else:
            file.write(" " * line.indent + legible(line.text) + "\n")
    file.flush()


def _drawn(what: RenderableType, width: int, like: Console) -> str:
    """Rich only draws. If it wrote too, it would end the program in its own way at a closed pipe."""
    page = io.StringIO()
    styled = like.is_terminal and not like.legacy_windows
    Console(file=page, width=width, force_terminal=styled, force_jupyter=False, legacy_windows=False).print(what)
    return "".join(line.rstrip() + "\n" for line in page.getvalue().splitlines())


def as_text(blocks: Iterable[Block]) -> str:
    page = io.StringIO()
    show(blocks, page)
    return page.getvalue().rstrip("\n")


def _table(grid: TextTable, room: int) -> tuple[Table, int]:
    """The table and the width to draw it in. Only prose and headers wrap; numbers run past the edge, uncut."""
    gaps = len(grid.header) - 1
    widths = [max(map(cell_len, column)) for column in zip(grid.header, *grid.rows, strict=True)]
    if _least(widths) + gaps > room:
        words = [max(header.split(), key=cell_len, default="") for header in grid.header]
        widths = [max(map(cell_len, column)) for column in zip(words, *grid.rows, strict=True)]
    gap = 2 if _least(widths) + 2 * gaps <= room else 1
    table = Table(box=None, padding=(0, gap, 0, 0), pad_edge=False, header_style="bold")
    for i, (header, width) in enumerate(zip(grid.header, widths, strict=True)):
        justify: JustifyMethod = "right" if grid.right(i) else "left"
        is_prose = width > _WIDEST_UNWRAPPED
        lines = header if is_prose else "\n".join(textwrap.wrap(header, max(width, 1), break_long_words=False))
        table.add_column(Text(lines), justify=justify, overflow="fold", no_wrap=not is_prose)
    for row in grid.rows:
        table.add_row(*(Text(cell, _COLOURS.get(cell.partition(":")[0], "")) for cell in row))
    return table, max(room, _least(widths) + gap * gaps)


def _least(widths: Iterable[int]) -> int:
    return sum(width if width <= _WIDEST_UNWRAPPED else _NARROWEST_PROSE for width in widths)
