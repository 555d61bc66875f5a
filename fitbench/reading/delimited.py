"""CSV and its relatives."""

import csv
import io
import re
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import islice

import numpy as np
import pandas as pd

from .. import limits
from ..arrays import Array
from ..messages import InputError
from . import aligned, layout, numbers
from .layout import COMMENT, HEAD, Row
from .table import Table

_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
_DECLARED = re.compile(r'"?sep=(.)"?[,;\t]*\n', re.IGNORECASE)
_LONG = 20_000  # lines from which pandas's parser is worth trying


def _lines(text: str) -> Iterator[str]:
    return (match[0] for match in re.finditer(r"[^\n]*\n|[^\n]+", text))


def _rows(lines: Iterable[str], separator: str, sample: Sequence[str], name: str) -> Iterator[Row]:
    if separator == " ":
        split = aligned.splitter(sample)
        for number, line in enumerate(lines, 1):
            mark = COMMENT.match(line)
            yield Row(number, split((" " * mark.end() + line[mark.end() :] if mark else line).rstrip()), bool(mark))
        return
    comments: set[int] = set()

    def uncommented() -> Iterator[str]:
        for number, line in enumerate(lines, 1):
            if mark := COMMENT.match(line):
                comments.add(number)
            yield line[mark.end() :].replace('"', "") if mark else line

    reader = csv.reader(uncommented(), delimiter=separator, skipinitialspace=True)
    start = 1
    try:
        for cells in reader:
            if reader.line_num > start and (column := _swallowing(cells, separator)):
                raise InputError(f"{name}, line {start}, column {column}: a quote is never closed. Close it.")
            yield Row(start, [cell.strip() for cell in cells], start in comments)
            start = reader.line_num + 1
    except csv.Error:
        raise InputError(f"{name}, line {start}: a cell is too long. Look for a quote that is not closed.") from None


def _swallowing(cells: Sequence[str], separator: str) -> int | None:
    """The column of a cell that has run on over rows of numbers."""
    for position, cell in enumerate(cells, 1):
        for line in cell.split("\n")[1:]:
            if sum(map(numbers.is_number, line.split(separator))) > 1:
                return position
    return None


def _separator(sample: Sequence[str], name: str) -> str:
    counted = [re.sub(r'"[^"]*"', "0", line) for line in sample if re.search(r"\d", line)]
    for separator in "\t;|":
        if 2 * sum(separator in line.strip(" ") for line in counted) > len(counted):
            return separator

    def merit(separator: str) -> tuple[bool, float]:
        """Whether header and rows are equally wide, then how much of it reads as numbers."""
        try:
            rows = list(_rows(sample, separator, sample, name))
            heading = layout.find_heading(rows, name)
        except InputError:
            return False, -1.0
        body = [row.cells for row in rows[heading.first :] if any(row.cells)]
        width = Counter(map(len, body)).most_common(1)[0][0]
        cells = [cell for row in body for cell in row if cell]
        return len(heading.header.cells) >= width, sum(map(numbers.is_number, cells)) / len(cells)

    candidates = [s for s in ",\t;| " if s == " " or any(s in line for line in counted)]
    if "," in candidates and not any(re.search(r"\S[ \t]+\S", line) for line in counted):
        return ","
    return max(candidates, key=merit)


def read(text: str, name: str, decimal: str | None) -> Table:
    declared = _DECLARED.match(text)
    if declared:
        text = text[declared.end() - 1 :]
    total = text.count("\n") + (not text.endswith("\n"))
    layout.check_size(name, total - 1, 0)
    head = list(islice(_lines(text), 2 * HEAD))
    if (longest := max(head, key=len, default="")) and len(longest) > limits.LINE_LENGTH:
        raise InputError(
            f"{name}, line {head.index(longest) + 1} is longer than {limits.LINE_LENGTH:,} characters, the limit. "
            "Put each test on a line of its own."
        )
    sample = [line.rstrip("\n") for line in head[:HEAD] if line.strip() and not COMMENT.match(line)]
    separator = declared[1] if declared else _separator(sample, name)
    source = _rows(_lines(text), separator, sample, name)
    rows = list(islice(source, HEAD))
    heading = layout.find_heading(rows, name)
    width = len(heading.header.cells)
    layout.check_size(name, 0, width)
    body = rows[heading.first :]
    if separator == " " and width > max(len(row.cells) for row in body):
        raise InputError(
            f"{name}, line {heading.header.line}: the header has more words than the rows have cells. "
            "Put two spaces between headers, or quotes around those of several words."
        )
    notes = [f"separated by {_SEPARATORS.get(separator, repr(separator))}"]
    if total > _LONG:
        lines = np.arange(body[0].line, total + 1)
        plain, comments = _without_comments(text[sum(map(len, head[: lines[0] - 1])) :], int(lines[0]))
        if cells := _quickly(plain, separator, width, _mark(body, decimal), len(lines)):
            return replace(
                layout.build(name, heading, cells, lines, notes + layout.comment_note(comments)),
                continental=separator == ";",
            )
    body.extend(source)
    notes += layout.comment_note([row.line for row in body if row.comment])
    body = [row for row in body if not row.comment]
    cells = layout.transposed(body, width)
    cells.append(np.array(["".join(row.cells[width:]) for row in body], dtype=object))
    return replace(
        layout.build(name, heading, cells, np.array([row.line for row in body]), notes), continental=separator == ";"
    )


def _without_comments(text: str, first: int) -> tuple[bytes, list[int]]:
    """The text with its comment lines emptied, and their numbers."""
    comments: list[int] = []
    position = 0

    def emptied(match: re.Match[str]) -> str:
        nonlocal position, first
        first, position = first + text.count("\n", position, match.start()), match.start()
        comments.append(first)
        return ""

    plain = re.sub(rf"(?m)^{COMMENT.pattern}.*", emptied, text) if any(s in text for s in "#/%") else text
    return plain.encode() + b"\n" * (not text.endswith("\n")), comments


def _mark(rows: Sequence[Row], stated: str | None) -> str:
    """The decimal mark of the first rows; '' where they leave it in doubt."""
    flags = [numbers.read_cell(cell)[1] for row in rows if not row.comment for cell in row.cells]
    seen = int(np.bitwise_or.reduce(flags))
    if stated or not seen & (numbers.COMMA | numbers.MAYBE_COMMA):
        return stated or "."
    return "," if seen & numbers.COMMA and not seen & numbers.POINT else ""


def _quickly(body: bytes, separator: str, width: int, mark: str, lines: int) -> list[Array] | None:
    """The cells of a long, regular file. None where it takes the line-by-line reader to get them right."""
    if mark in ("", separator):
        return None
    with warnings.catch_warnings(), suppress(ValueError, Warning):
        warnings.simplefilter("error")
        frame = pd.read_csv(
            io.BytesIO(body),
            sep=r"\s+" if separator == " " else separator,
            decimal=mark,
            header=None,
            names=range(width + 1),
            index_col=False,
            skip_blank_lines=False,
            skipinitialspace=True,
            keep_default_na=False,
            na_values=[""],
            low_memory=False,
        )
        shifted = separator == " " and (frame[width - 1].isna() & frame[0].notna()).any()
        if len(frame) == lines and not shifted:
            return [
                column.to_numpy(float) if column.dtype.kind in "iuf"
                else column.fillna("").astype(str).str.strip().to_numpy(object)
                for _, column in frame.items()
            ]  # fmt: skip
    return None
