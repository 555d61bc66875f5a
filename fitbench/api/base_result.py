"""What the results of fit, check, compare and plan share."""

import os
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, TextIO

import pandas as pd

from .. import warning_codes
from ..messages import Diagnostic, InputError, in_python, listing, one_of, quoted
from ..observations.gathering import ReadSummary
from ..output import printing
from ..output.provenance import Provenance
from ..output.sections import Document
from ..output.words import notices

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from ..output.figures.plot import Plot
    from ..output.files.writing import Content
    from ..output.html.reports import Material

_NUMBERS = ("value", "stderr", "low", "high", "published", "dof", "printed", "computed", "F", "p")
SCORES = ("rms", "weighted_rms", "cv_rms", "group_cv_rms", "aicc")


def frame_of(rows: Sequence[Mapping[str, Any]], columns: Sequence[str]) -> pd.DataFrame:
    """A list from the JSON, with NaN for an unknown number. `columns` are those that even an empty one has."""
    frame = pd.DataFrame(rows) if rows else pd.DataFrame(columns=columns)
    return frame.astype({name: float for name in (*_NUMBERS, *SCORES) if name in frame})


class Outcome(ABC):
    """A frozen result, with all that a front needs in order to present it."""

    def __init__(self, provenance: Provenance, tables: Iterable[ReadSummary], warnings: Iterable[Diagnostic]) -> None:
        self._provenance = provenance
        self._tables = tuple(tables)
        self._warnings = tuple(warnings)

    def __setattr__(self, name: str, value: object) -> None:
        if name in vars(self) or not name.startswith("_"):
            raise AttributeError("A result cannot be changed. Fit again with other options.")
        super().__setattr__(name, value)

    @property
    def finding(self) -> tuple[str, ...]:
        """What the result comes to, in plain sentences."""
        return self._document().finding

    @property
    def warnings(self) -> tuple[Diagnostic, ...]:
        """Each has a `code` for programs, a `message` that says what to do, and any options that `fix` it."""
        return self._warnings

    @property
    def reading(self) -> tuple[tuple[str, ...], ...]:
        """How the data were read: some lines for each file, the first of which names it."""
        return tuple(tuple(notices.reading(table)) for table in notices.merged(self._tables))

    @property
    def command(self) -> str:
        """The command that repeats this result."""
        return self._provenance.command

    @abstractmethod
    def to_dict(self) -> dict[str, Any]:
        """What the command prints with --json."""

    def to_html(self) -> str:
        """The report, as one page that needs no other file."""
        from ..output.html import reports

        return reports.report(self._material(), self._provenance)

    def to_text(self, *, verbose: bool = False) -> str:
        """What the command prints on standard output: the answer, and with `verbose` all the details."""
        return printing.as_text(printing.laid_out(self._document(), verbose=verbose))

    def show(self, file: TextIO | None = None, *, verbose: bool = False) -> None:
        """Print `to_text()`; on a terminal, in colour and to its width."""
        printing.show(printing.laid_out(self._document(), verbose=verbose), file)

    @abstractmethod
    def _document(self) -> Document: ...

    @abstractmethod
    def _material(self) -> "Material": ...

    def _bearing(self) -> Sequence[Diagnostic]:
        """The document's `warnings`, without the work of wording its sections."""
        return warning_codes.bearing(self.warnings, on_constants=True)

    def __repr__(self) -> str:
        blocks = [*printing.laid_out(self._document()), *notices.blocks((), self._bearing())]
        return in_python(printing.as_text(blocks))

    def _repr_html_(self) -> str:
        from ..output.html import reports

        return reports.notebook(self._material())


def document_of(result: Outcome) -> Document:
    """For a front that lays the sections out itself."""
    return result._document()


def notices_of(result: Outcome, *, verbose: bool) -> Iterable[printing.Block]:
    """For standard error: how the files were read, and the warnings."""
    return notices.blocks(result._tables, result.warnings if verbose else result._bearing(), verbose=verbose)


class Reported(Outcome):
    """A result that is saved as a folder with a report."""

    def save(self, folder: str | os.PathLike[str], *, figures: str = "svg", force: bool = False) -> None:
        """Write what the command's --out does: report.html, the JSON, any tables, and figures/ as svg or pdf.

        The files of an earlier result there are replaced. If one of yours is in the way, or one that you have
        edited, InputError is raised and nothing is written, unless `force` is set. An input is never replaced.
        """
        from ..output.files import contents, writing

        one_of("The format of the figures", figures, contents.FIGURE_KINDS, "--figures")
        contents.save(writing.Destination(Path(folder), self._provenance.inputs, force), self._files(figures))

    def plot(self, name: str = "data", *, ax: "Axes | Sequence[Axes] | None" = None, **keys: str | None) -> "Figure":
        """A matplotlib figure, by its name under figures/: data, residuals, campaigns, agreement and so on.

        Parameters
        ----------
        ax : Axes, or one for each panel, optional
            Draw there, and not in a figure of its own. A single one gets all the data in one panel.
        **keys
            Those of --plot. `x`, `y` (the response, a head or a K) and `panels` (a column, or "none" for one) arrange
            the figure "data". `color` names a column. `width` has a unit, as in "90mm".
        """
        from ..output.figures import gallery

        of_data = name in ("data", "pooled")
        if not of_data and any(keys.get(key) for key in ("x", "y", "panels")):
            raise InputError(f"x, y and panels arrange the figure data, and not {quoted(name)}.", code="bad_plot")
        if of_data and ax is not None and not isinstance(ax, Iterable):
            keys = {"panels": "none", **keys}
        plots = {plot.name: plot for plot in self._plots(keys)}
        if name not in plots:
            choices = f"Choose from {listing(plots, len(plots), 'or')}." if plots else "It has none."
            raise InputError(f"This result has no figure {quoted(name)}. {choices}", code="bad_plot")
        return gallery.sheet(plots[name]) if ax is None else gallery.draw_into(plots[name], ax)

    @abstractmethod
    def _plots(self, keys: Mapping[str, Any]) -> "Sequence[Plot]": ...

    @abstractmethod
    def _files(self, figures: str) -> Mapping[str, "Content"]: ...
