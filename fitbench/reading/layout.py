"""A Table out of a heading and the cells under it, with every other line accounted for."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise

import numpy as np

from .. import limits
from ..arrays import Array
from ..messages import InputError, count
from . import heading as headings
from . import names, numbers
from .columns import from_heading
from .heading import Heading
from .numbers import Cells
from .rows import HEAD, Row, Span, error_at
from .strays import REPEATED, TITLE, Strays, another_table
from .table import Column, Skipped, Table

SECTION = "section"


def find_heading(rows: Sequence[Row], name: str, span: Span) -> Heading:
    if heading := headings.find(rows):
        check_size(name, 0, heading.width)
        return heading
    if span != Span() or len(rows) >= HEAD:
        searched = f"the chosen lines ({span})" if span != Span() else f"its first {HEAD:,} lines"
        text = f"{name} has no rows of numbers in {searched}. Give the table's first and last line."
        raise InputError(text, option="--lines", file=name, hint="For example: --lines 1200:1300.")
    comments = " Lines that begin with # are comments." if any(row.comment for row in rows) else ""
    raise InputError(f"{name} has no rows of numbers. It needs a header, then a row per test.{comments}", file=name)


def check_size(name: str, rows: int, columns: int) -> None:
    for size, most, what in ((rows, limits.ROWS, "row"), (columns, limits.COLUMNS, "column")):
        if size > most:
            text = f"{name} has {count(size, what)}, and the limit is {most:,}. Split or thin the file."
            raise InputError(text, code="too_large", file=name)


def build(
    name: str, heading: Heading, cells: Sequence[Cells], lines: Array, others: Mapping[int, Skipped], word: str = "line"
) -> Table:
    """`cells` may end with one more column, of all that lies past the header's end; `others` are lines not in them."""
    columns = from_heading(heading, cells, name, word)
    strays = Strays(columns, lines, heading)
    skipped = {**dict(_above(heading, name, word)), **others, **strays.skipped}
    strays.refuse_other_tables(name, word)
    if not strays.keep.all():
        columns, lines = [column.take(strays.keep) for column in columns], lines[strays.keep]
    if len(columns) > heading.width and (extra := columns.pop().flags & numbers.MISSING == 0).any():
        problem = (
            f"this row has more cells than the {'header' if heading.header else 'others'}. Name the extra column, "
            "put quotes around a cell that holds the separator, or end the table above this row."
        )
        raise error_at(name, lines[extra.argmax()], problem, heading.width + 1, word, option="--lines")
    if not any(names.same(c.name, SECTION) for c in columns) and (titles := _sections(heading, lines, skipped)):
        columns.append(titles)
    typed, phrases = tuple(column.with_unit_of_cells() for column in columns), tuple(_phrases(heading, word))
    return Table(name, typed, lines, phrases, dict(sorted(skipped.items())), line_word=word, headed=bool(heading.lines))


def comment(text: str) -> Skipped:
    return Skipped("a comment", text, expected=True, title=text)


def _phrases(heading: Heading, word: str) -> Iterator[str]:
    lines = [str(row.line) for row in heading.lines]
    span = f"{word}s {lines[0]} to {lines[-1]}" if len(lines) > 1 else f"{word} {''.join(lines)}"
    yield f"header on {span}" if lines else "no header"
    if heading.units:
        yield f"units on {word} {heading.units.line}"


def _sections(heading: Heading, lines: Array, skipped: dict[int, Skipped]) -> Column | None:
    """The title of each row's block, where titled blocks follow one another. Their titles then need no warning."""
    breaks = [line for line, other in skipped.items() if other.why in (TITLE, REPEATED)]
    starts = np.setdiff1d([0, *np.searchsorted(lines, breaks)], [len(lines)])
    lone = [row for row in heading.lines if len(row.filled) == 1 and row is not heading.header]
    texts = {line: other.title for line, other in skipped.items()}
    texts |= {row.line: " ".join(map(row.text, row.filled)) for row in (*heading.above, *lone)}
    blocks: dict[int, list[str]] = {start: [] for start in starts.tolist()}
    for line in sorted(filter(texts.get, texts), reverse=True) if breaks else ():
        blocks.get(int(np.searchsorted(lines, line)), []).append(texts[line])
    # Of several lines over each block, the nearest that tells the blocks apart is the title.
    if not (titles := next((level for level in zip(*blocks.values(), strict=False) if len(set(level)) > 1), None)):
        return None
    explained = [line for line in skipped if line in breaks or texts[line] in titles]
    skipped |= {line: skipped[line]._replace(expected=True) for line in explained if line < lines[-1]}
    return Column.added(SECTION, titles, np.repeat(np.arange(len(starts)), np.diff(starts, append=len(lines))))


def _above(heading: Heading, name: str, word: str) -> Iterator[tuple[int, Skipped]]:
    """The lines with numbers above the table. Where they are a table themselves, the user must choose."""
    rows = [row for row in heading.above if headings.values_in(row)]
    plain = [row for row in rows if not row.comment and not headings.is_setting(row, heading.labelled)]
    tabular = [row.line for row in plain if len(headings.values_in(row)) > 1]
    if heading.lines and any(after == line + 1 for line, after in pairwise(tabular)):
        raise another_table(name, word, heading.lines[0].line, None, f"this {word}", f":{tabular[-1]}")
    for row in rows:
        distinct = {numbers.read_cell(row.cells[i])[0] for i in headings.values_in(row) & heading.numeric}
        like_data = len(distinct) >= min(2, len(heading.numeric)) and (len(distinct) > 1 or row.line in tabular)
        expected = len(row.filled) > heading.width or not like_data
        why = "above the table"
        if row is heading.titles:
            why, expected = "titles over the columns", bool(heading.header) or len(heading.numeric) < heading.width
        yield row.line, comment(row.opening) if row.comment else Skipped(why, row.opening, expected)
