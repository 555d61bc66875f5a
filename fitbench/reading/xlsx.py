"""The sheets of an xlsx file.

The libraries either fill the whole rectangle up to a stray cell, or stream without telling of hidden rows, of formats,
or of a formula together with its value. One pass over the XML gives them all.
"""

import codecs
import html
import io
import posixpath
import re
from collections.abc import Callable, Iterator
from functools import cache, cached_property, lru_cache, partial
from typing import Any
from xml.etree.ElementTree import Element, fromstring, iterparse
from zipfile import ZipFile

from . import grid
from .grid import Grid, Sheet

_ESCAPE = re.compile(r"_x(00[0-9A-F]{2})_")
# A sheet's XML is flat, and patterns read it three times as fast as a parser's elements.
_NS = r"(?:\w+:)?"
_PREFIX = re.compile(r"(?:(?<=<)|(?<=</))\w+:")
_ROW = re.compile(rf"<{_NS}row\b([^<>]*)>")
_NUMBER = re.compile(r"""\sr=["'](\d+)""")
_HIDDEN = re.compile(r"""\s(?:hidden=["'](?:1|true)|ht=["']0["'])""")
_CELL = re.compile(
    rf"""<{_NS}c\b(?: r="([A-Z]{{1,3}})\d+")?([^<>]*)>\s*(<{_NS}f\b[^<>]*>[^<]*(?:</{_NS}f>\s*)?)?"""
    rf"(?:<{_NS}v\b[^<>]*>([^<]*)|<{_NS}is\b[^<>]*>((?:[^<]|<(?!/?{_NS}(?:is|c)\b))*+)</{_NS}is>)?"
)
_MERGED_DOWN = re.compile(r"""mergeCell\s+ref=["']([A-Z]{1,3})(\d+):\1(\d+)""")


def sheets(archive: ZipFile) -> list[Sheet]:
    book = _Book(archive)
    found = []
    for sheet in book.root.iterfind("{*}sheets/{*}sheet"):
        kind, path = book.parts.get(next((v for k, v in sheet.items() if k.endswith("}id")), ""), ("", ""))
        if kind == "worksheet":
            found.append(
                Sheet(sheet.get("name", ""), sheet.get("state", "visible") == "visible", partial(book.load, path))
            )
    return found


def _is_on(element: Element | None, attribute: str) -> bool:
    return element is not None and element.get(attribute) in ("1", "true")


@cache
def _column(letters: str) -> int:
    return sum((ord(letter) - 64) * 26**i for i, letter in enumerate(reversed(letters.upper()))) - 1


@lru_cache(maxsize=4096)
def _attributes(text: str) -> tuple[str, str, str]:
    """A cell's column, kind and style."""
    given = dict(re.findall(r"""(\w+)\s*=\s*["']([^"']*)""", text))
    return given.get("r", "").rstrip("0123456789")[:3], given.get("t", "n"), given.get("s", "0")


def _text(element: Element) -> str:
    """Of a string in one piece or in several fonts, without its phonetic guide."""
    pieces = [*element.iterfind("{*}t"), *element.iterfind("{*}r/{*}t")]
    return _ESCAPE.sub(lambda match: chr(int(match[1], 16)), "".join(piece.text or "" for piece in pieces)).strip()


class _Book:
    def __init__(self, archive: ZipFile) -> None:
        self.archive = archive
        self.paths = {path.replace("\\", "/").casefold(): path for path in archive.namelist()}
        main = next(path for kind, path in self._related("").values() if kind == "officeDocument")
        self.root, self.parts = fromstring(archive.read(main)), self._related(main)

    def _related(self, part: str) -> dict[str, tuple[str, str]]:
        """The kind and path of what a part refers to, by id."""
        folder, file = posixpath.split(part)
        found = {}
        for link in fromstring(
            self.archive.read(self.paths[posixpath.join(folder, "_rels", f"{file}.rels").casefold()])
        ):
            target = posixpath.normpath(posixpath.join(folder, link.get("Target", ""))).lstrip("/").casefold()
            if target in self.paths:
                found[link.get("Id", "")] = (link.get("Type", "").rpartition("/")[2], self.paths[target])
        return found

    def _elements(self, path: str | None, *tags: str) -> Iterator[tuple[str, Element]]:
        if path is None:
            return
        with self.archive.open(path) as member:
            for _, element in iterparse(member):
                if (name := element.tag.rpartition("}")[2]) in tags:
                    yield name, element
                    element.clear()

    def _path(self, wanted: str) -> str | None:
        return next((path for kind, path in self.parts.values() if kind == wanted), None)

    @cached_property
    def strings(self) -> list[str]:
        return [_text(element) for _, element in self._elements(self._path("sharedStrings"), "si")]

    @cached_property
    def displays(self) -> dict[str, Callable[[float], Any] | None]:
        """By a cell's style."""
        codes, formats = dict(grid.BUILT_IN), []
        for name, element in self._elements(self._path("styles"), "numFmts", "cellXfs"):
            if name == "numFmts":
                codes |= {int(entry.get("numFmtId", 0)): entry.get("formatCode", "") for entry in element}
            else:
                formats = [int(style.get("numFmtId", 0)) for style in element]
        epoch_1904 = _is_on(self.root.find("{*}workbookPr"), "date1904")
        return {str(style): grid.display(codes.get(number, ""), epoch_1904) for style, number in enumerate(formats)}

    def _pieces(self, path: str) -> Iterator[str]:
        """A sheet's XML, in pieces that end between rows."""
        with self.archive.open(path) as member:
            encoding = "utf-16" if member.read(2) in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE) else "utf-8"
        with io.TextIOWrapper(self.archive.open(path), encoding) as text:
            rest = ""
            while block := text.read(2**22):
                piece, end, rest = (rest + block).rpartition("row>")
                yield piece + end
            yield rest

    def load(self, path: str) -> Grid:
        sheet, number = Grid(), 0
        formulas: list[tuple[int, int, str]] = []
        for piece in self._pieces(path):
            parts = _ROW.split(piece)
            for attributes, content in zip(parts[1::2], parts[2::2], strict=True):
                number = int(given[1]) if (given := _NUMBER.search(attributes)) else number + 1
                sheet.add(number, self._cells(content, number, formulas))
                if number in sheet.rows and _HIDDEN.search(attributes):
                    sheet.hidden.add(number)
            if "mergeCell" in piece:
                for left, top, bottom in _MERGED_DOWN.findall(piece):
                    sheet.merged.append((int(top), int(bottom), _column(left)))
        # Some writers store 0 for every formula, and leave the rest to Excel.
        if _is_on(self.root.find("{*}calcPr"), "fullCalcOnLoad") and all(v in ("0", "") for _, _, v in formulas):
            for row, column, _ in formulas:
                sheet.rows[row][column] = grid.UNCALCULATED
        return sheet

    def _cells(self, row: str, number: int, formulas: list[tuple[int, int, str]]) -> list[Any]:
        cells: list[Any] = []
        column, displays = -1, self.displays
        for letters, attributes, formula, stored, inline in _CELL.findall(row):
            later_letters, kind, style = _attributes(attributes)
            column = _column(letters or later_letters) if letters or later_letters else column + 1
            if stored and kind == "n":
                cell = display(float(stored)) if (display := displays.get(style)) else float(stored)
            else:
                cell = self._other(kind, stored, inline)
            if formula and (stored or kind != "str"):
                formulas.append((number, column, stored))
                cell = grid.UNCALCULATED if cell == "" else cell
            if column == len(cells) and cell != "":
                cells.append(cell)
            elif cell != "":
                cells += [""] * (column + 1 - len(cells))
                cells[column] = cell
        return cells

    def _other(self, kind: str, stored: str, inline: str) -> str:
        if inline:
            return _text(fromstring(_PREFIX.sub("", f"<is>{inline}</is>")))
        if not stored:
            return ""
        if kind == "s":
            return self.strings[int(stored)]
        return {"b": grid.truth(stored in ("1", "true")), "e": grid.ERROR}.get(kind) or html.unescape(stored).strip()
