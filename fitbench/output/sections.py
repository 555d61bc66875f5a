"""A result as one list of sections. The terminal, the report, the notebook and the page only lay these out.

The brief sections are the answer: about twelve lines on a terminal, and the first page of a report. The others
are details, which `--verbose` prints and a report has under its headings. No sentence names a flag; a `hint` may.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from ..messages import Diagnostic
from .words.blocks import TextTable

NO_ROWS = TextTable((), ())


@dataclass(frozen=True)
class Finding:
    """The answer, a line for each sentence. The first sentence of the first finding must stand by itself."""

    sentences: Sequence[str]
    hint: str = ""  # ends the last line, on a terminal only
    brief = True


@dataclass(frozen=True)
class Note:
    sentences: Sequence[str]
    brief: bool = False
    hint: str = ""  # ends the last line, on a terminal only; there may be no sentence before it


@dataclass(frozen=True)
class Table:
    grid: TextTable
    brief: bool = False
    caption: str = ""  # how to read it; left out of a terminal's brief form, as the remarks are
    abridged: TextTable | None = None  # what that form has in place of the grid; NO_ROWS if the finding says it all
    remarks: Sequence[str] = ()  # one for each row
    constants: Sequence[str] = ()  # the constant of each row, whose interval a report draws beside it


@dataclass(frozen=True)
class Figure:
    """One of the gallery, by name. It is passed over if the result has none of that name."""

    name: str
    brief: bool = False


@dataclass(frozen=True)
class Heading:
    """Over the details that follow it. It is left out if there are none."""

    text: str
    folded: bool = False  # an appendix, which a reader on screen has to open
    brief = False


Section = Finding | Note | Table | Figure | Heading


@dataclass(frozen=True, kw_only=True)
class Document:
    title: str
    subtitle: str = ""  # the rows and the method
    sections: Sequence[Section]
    warnings: Sequence[Diagnostic] = ()  # those that bear on the brief sections, the gravest first
    other_warnings: Sequence[Diagnostic] = ()

    @property
    def finding(self) -> tuple[str, ...]:
        return tuple(sentence for each in self.sections if isinstance(each, Finding) for sentence in each.sentences)

    @property
    def brief(self) -> list[Section]:
        return [section for section in self.sections if section.brief]

    @property
    def chapters(self) -> list[tuple[Heading, list[Section]]]:
        """The details, under their headings."""
        chapters: list[tuple[Heading, list[Section]]] = [(Heading("Details"), [])]
        for section in self.sections:
            if isinstance(section, Heading):
                chapters.append((section, []))
            elif not (section.brief or _is_empty(section)):
                chapters[-1][1].append(section)
        return [(heading, sections) for heading, sections in chapters if sections]


def _is_empty(section: Section) -> bool:
    if isinstance(section, Table):
        return not section.grid.rows
    return isinstance(section, Note) and not (section.sentences or section.hint)
