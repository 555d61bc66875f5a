"""xlsx, xlsb, xls and ods files: from a choice of sheet to its table."""

import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from .. import limits
from ..messages import Diagnostic, InputError, listing, quoted, suggestion
from . import heading, names
from .hints import Hints
from .sheet_cells import Sheet, SheetCells, TooLarge
from .sheet_tables import SheetRows
from .table import Table

_ZIP, _OLE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
# The stream of an encrypted xlsx, or the record FilePass at the start of an xls.
_ENCRYPTED = re.compile("EncryptedPackage".encode("utf-16-le") + rb"|\x09\x08\x10\0.{16}(\x86\0\0\0)?/\0", re.DOTALL)


def is_workbook(raw: bytes) -> bool:
    return raw.startswith((_ZIP, _OLE))


@contextmanager
def _opening(raw: bytes, name: str) -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt:
        raise
    except (TooLarge, MemoryError) as error:
        size = f"spans {error}, which is past the limit" if isinstance(error, TooLarge) else "does not fit in memory"
        text = f"A sheet of {name} {size}. Copy the table to a new workbook, or save it as CSV."
        raise InputError(text, code="too_large", file=name) from None
    except BaseException:  # a damaged file can make calamine panic, and a panic is no Exception
        if raw.startswith(_OLE) and _ENCRYPTED.search(raw):
            text = f"{name} is protected by a password. Save a copy without one."
            raise InputError(text, code="encrypted", file=name) from None
        text = f"{name} cannot be opened as a workbook: it is damaged, or something else. Save it again as xlsx or CSV."
        raise InputError(text, code="damaged", file=name) from None


def sheets(raw: bytes, name: str) -> list[Sheet]:
    from . import ods, xls, xlsx  # a text file need not wait for these

    with _opening(raw, name):
        if raw.startswith(_OLE):
            return xls.sheets(raw)
        archive = zipfile.ZipFile(io.BytesIO(raw))
        if (size := sum(info.file_size for info in archive.infolist())) > limits.WORKBOOK_BYTES:
            raise TooLarge(f"{size >> 20:,} MiB unpacked")
        if "xl/workbook.bin" in archive.namelist():
            return xls.xlsb_sheets(raw, archive)
        return ods.sheets(archive) if "content.xml" in archive.namelist() else list(xlsx.sheets(archive))


def grids(raw: bytes, name: str, wanted: str | None) -> dict[str, SheetCells]:
    """The cells of the wanted sheet, or of every visible one, by its title."""
    known = sheets(raw, name)
    chosen = [sheet for sheet in known if sheet.visible]
    if wanted is not None:
        by_title = [sheet for sheet in known if sheet.title == wanted]
        by_spelling = [sheet for sheet in known if names.same(sheet.title, wanted)]
        by_number = [sheet for number, sheet in enumerate(known, 1) if str(number) == wanted]
        chosen = (by_title or by_spelling or by_number)[:1]
        if not chosen:
            text = f"{name} has no sheet {quoted(wanted)}. {suggestion(wanted, [s.title for s in known])}"
            raise InputError(text, code="unknown_sheet", option="--sheet", file=name)
    with _opening(raw, name):
        return {sheet.title: sheet.load() for sheet in chosen}


def read(raw: bytes, name: str, hints: Hints) -> Table:
    loaded = grids(raw, name, hints.sheet)
    with _opening(raw, name):
        contents = {title: SheetRows(grid, hints.lines, hints.transpose) for title, grid in loaded.items()}
    headings = {title: head for title, content in contents.items() if (head := heading.find(content.rows))}
    titles = [title for title, head in headings.items() if head.header] or list(headings)
    if len(titles) > 1:
        text = f"{name} has data on the sheets {listing(map(quoted, titles))}. Choose one."
        raise InputError(text, code="several_sheets", file=name, fix=["--sheet", titles[0]])
    title = next(iter(titles or contents), "")
    table = (contents.get(title) or SheetRows(SheetCells(), hints.lines, False)).table(name, "row")
    phrases = [f"sheet {quoted(title)}", *table.layout]
    if unread := [other for other in headings if other != title]:
        phrases.append(f"not the numbers on {listing(map(quoted, unread))}, which have no header")
    warnings = [Diagnostic(code, f"{name}: {text}") for code, text in loaded[title].warnings.items()]
    return replace(table, sheet=title, layout=tuple(phrases), warnings=(*warnings, *table.warnings))
