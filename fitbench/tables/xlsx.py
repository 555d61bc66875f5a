"""The sheets of an xlsx file.

The libraries either fill the whole rectangle up to a stray cell, or stream without telling of hidden rows, of formats,
or of a formula together with its value. One pass over the XML gives them all.
"""

import html
import posixpath
import re
from collections.abc import Iterator
from functools import cache, cached_property, lru_cache, partial
from itertools import chain, pairwise
from typing import Any
from xml.etree.ElementTree import Element, fromstring, iterparse
from zipfile import ZipFile

from . import numbers, sheet_cells
from .sheet_cells import Sheet, SheetCells

_ESCAPE = re.compile(r"_x([0-9A-Fa-f]{4})_")
# A sheet's XML is flat, and patterns read it three times as fast as a parser's elements.
_NS = r"(?:\w+:)?"
_PREFIX = re.compile(r"(?:(?<=<)|(?<=</))\w+:")
_ROW = re.compile(rf"<{_NS}row\b([^<>]*)>")
_NUMBER = re.compile(r"""\sr=["'](\d+)""")
_HIDDEN = re.compile(r"""\s(?:hidden=["'](?:1|true)|ht=["']0["'])""")
_CELL = re.compile(
    rf"""<{_NS}c\b(?: r="([A-Z]{{1,3}})\d+")?([^<>]*)>\s*(<{_NS}f\b[^<>]*>[^<]*(?:</{_NS}f>\s*)?)?"""
    rf"(?:<{_NS}v\b[^<>]*+(?<!/)>\s*([^<]*)|<{_NS}is\b[^<>]*>((?:[^<]|<(?!/?{_NS}(?:is|c)\b))*+)</{_NS}is>)?"
)
_MERGED = re.compile(r"""mergeCell\s+ref=["']([A-Z]{1,3})(\d+):([A-Z]{1,3})(\d+)""")
_COLUMNS = re.compile(rf"<{_NS}col\b([^<>]*)>")
_LAST_ROW = re.compile(r"""dimension\s+ref=["'][A-Z]+\d+:[A-Z]+(\d+)""")


def sheets(archive: ZipFile) -> Iterator[Sheet]:
    book = _Book(archive)
    for sheet in book.root.iterfind("{*}sheets/{*}sheet"):
        link = next((value for key, value in sheet.items() if key.endswith("}id")), "")
        kind, path = book.parts.get(link, ("", ""))
        if kind == "worksheet":
            yield Sheet(sheet.get("name", ""), sheet.get("state", "visible") == "visible", partial(book.load, path))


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
    return _unescaped("".join(t.text or "" for path in ("{*}t", "{*}r/{*}t") for t in element.iterfind(path)))


def _unescaped(text: str) -> str:
    """_x0394_ is Δ. The numbers are UTF-16 code units, so two may make one character."""
    text = _ESCAPE.sub(lambda match: chr(int(match[1], 16)), text)
    return text.encode("utf-16", "surrogatepass").decode("utf-16", "replace").strip()


def _decoded(raw: bytes) -> str:
    xml = raw.decode("utf-16" if raw.startswith((b"\xff\xfe", b"\xfe\xff")) else "utf-8")
    if not re.search(rf"</{_NS}worksheet\s*>", xml[-1000:]):
        raise ValueError("the sheet is cut short")
    return re.sub(r"(?s)<!--.*?(?:-->|$)", "", xml) if "<!--" in xml else xml


def _rows(xml: str) -> Iterator[tuple[str, str]]:
    """The attributes of each row, and the text from there to the next."""
    end_of_text = re.compile(r"\Z").finditer(xml, len(xml))
    for row, following in pairwise(chain(_ROW.finditer(xml), end_of_text)):
        yield row[1], xml[row.end() : following.start()]


def _hidden_columns(xml: str) -> Iterator[int]:
    for attributes in _COLUMNS.findall(xml, 0, xml.find("sheetData")):
        ends = dict(re.findall(r"""\b(min|max)=["'](\d{1,5})""", attributes))
        if _HIDDEN.search(attributes) and len(ends) == 2:
            yield from range(int(ends["min"]) - 1, int(ends["max"]))


class _Book:
    def __init__(self, archive: ZipFile) -> None:
        self.archive = archive
        self.paths = {path.replace("\\", "/").casefold(): path for path in archive.namelist()}
        main = next(path for kind, path in self._related("").values() if kind == "officeDocument")
        self.root, self.parts = fromstring(archive.read(main)), self._related(main)

    def _related(self, part: str) -> dict[str, tuple[str, str]]:
        """The kind and path of what a part refers to, by id."""
        folder, file = posixpath.split(part)
        parts = {}
        links = self.archive.read(self.paths[posixpath.join(folder, "_rels", f"{file}.rels").casefold()])
        for link in fromstring(links):
            target = posixpath.normpath(posixpath.join(folder, link.get("Target", ""))).lstrip("/").casefold()
            if target in self.paths:
                parts[link.get("Id", "")] = (link.get("Type", "").rpartition("/")[2], self.paths[target])
        return parts

    def _is_on(self, tag: str, attribute: str) -> bool:
        return any(element.get(attribute) in ("1", "true") for element in self.root.iterfind("{*}" + tag))

    def _elements(self, part: str, *tags: str) -> Iterator[tuple[str, Element]]:
        for path in {path for kind, path in self.parts.values() if kind == part}:
            for _, element in iterparse(self.archive.open(path)):
                if (name := element.tag.rpartition("}")[2]) in tags:
                    yield name, element
                    element.clear()

    @cached_property
    def strings(self) -> list[str]:
        return [_text(element) for _, element in self._elements("sharedStrings", "si")]

    @cached_property
    def readers(self) -> dict[str, sheet_cells.Reader | None]:
        """By a cell's style."""
        codes, styles = dict(sheet_cells.BUILT_IN), []
        for name, element in self._elements("styles", "numFmts", "cellXfs"):
            if name == "numFmts":
                codes |= {int(entry.get("numFmtId", 0)): entry.get("formatCode", "") for entry in element}
            else:
                styles = [int(style.get("numFmtId", 0)) for style in element]
        epoch_1904 = self._is_on("workbookPr", "date1904")
        return {
            str(style): sheet_cells.reader(codes.get(number, ""), epoch_1904) for style, number in enumerate(styles)
        }

    def load(self, path: str) -> SheetCells:
        sheet, number, xml = SheetCells(), 0, _decoded(self.archive.read(path))
        formulas: dict[int, dict[int, str]] = {}  # their stored numbers, by column and row
        for attributes, content in _rows(xml):
            stated = _NUMBER.search(attributes)
            number = int(stated[1]) if stated else number + 1
            hidden = "h" in attributes and bool(_HIDDEN.search(attributes))  # the first test only saves time
            sheet.add(number, self._cells(content, number, formulas), hidden)
        sheet.hidden_columns = set(_hidden_columns(xml))
        ranges = _MERGED.findall(xml, xml.rfind("sheetData"))
        sheet.merged = [(int(top), int(bottom), _column(left), _column(right)) for left, top, right, bottom in ranges]
        if (declared := _LAST_ROW.search(xml, 0, 4096)) and int(declared[1]) > max([number, *sheet.rows]):
            counts = f"the sheet says that it has {int(declared[1]):,} rows, but ends at row {number:,}."
            sheet.warnings["missing_rows"] = f"{counts} Check that your last reading is there."
        # Some writers store 0 for every formula, and leave the rest to Excel.
        for column, stored in formulas.items():
            if self._is_on("calcPr", "fullCalcOnLoad") and set(stored.values()) <= {"0", ""}:
                for line in stored:
                    sheet.rows[line][column] = numbers.NO_RESULT
        return sheet

    def _cells(self, row: str, number: int, formulas: dict[int, dict[int, str]]) -> list[Any]:
        cells: list[Any] = []
        column, readers = -1, self.readers
        for letters, attributes, formula, stored, inline in _CELL.findall(row):
            later_letters, kind, style = _attributes(attributes)
            column = _column(letters or later_letters) if letters or later_letters else column + 1
            if stored and kind == "n":
                read = readers.get(style)
                cell = read(float(stored)) if read else float(stored)
            else:
                cell = self._not_a_number(kind, stored.strip(), inline)
            if formula and (kind == "n" or stored == "0"):
                formulas.setdefault(column, {})[number] = stored
                cell = numbers.NO_RESULT if cell == "" else cell
            if column == len(cells) and cell != "":
                cells.append(cell)
            elif cell != "":
                cells += [""] * (column + 1 - len(cells))
                cells[column] = cell
        return cells

    def _not_a_number(self, kind: str, stored: str, inline: str) -> str:
        if inline:
            return _text(fromstring(_PREFIX.sub("", f"<is>{inline}</is>")))
        if stored and kind == "s":
            return self.strings[int(stored)]
        if stored and kind == "b":
            return sheet_cells.from_python(stored in ("1", "true"))
        return sheet_cells.ERROR if kind == "e" else _unescaped(html.unescape(stored))
