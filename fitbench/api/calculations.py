"""calculate: `predict` for typed values, as the command words it."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Unpack

import pandas as pd

from ..formulas.lookup import FormulaLike
from ..formulas.records import Formula
from ..messages import Diagnostic, command_line
from ..options import FileOptions, PredictOptions, command_words, spelled_out
from ..output import provenance
from ..output.files import table_files
from ..output.sections import Document, Table
from ..output.words import answer_words, prediction_sections
from ..output.words.blocks import TextTable
from ..prediction import request
from ..tables.upload import Upload


@dataclass(frozen=True)
class Calculation:
    """A prediction in words and rounded tables, as `fitbench.calculate` returns it."""

    tables: tuple[TextTable, ...]  # each has a `header` and `rows` of text, rounded by the errors
    notes: tuple[str, ...]
    warnings: tuple[Diagnostic, ...]
    command: str  # to be run in the folder of the fit.json, if there is one
    frame: pd.DataFrame = field(default_factory=pd.DataFrame, compare=False, repr=False)  # what --out writes
    finding: tuple[str, ...] = ()  # for one case; several have the first table
    document: Document | None = field(default=None, compare=False, repr=False)  # its sections, for a front to lay out
    _first_sheet: pd.DataFrame | None = field(default=None, compare=False, repr=False)
    _inputs: tuple[Path, ...] = field(default=(), compare=False, repr=False)

    def save(self, path: str | os.PathLike[str], *, force: bool = False) -> None:
        """Write the whole table as .csv or .xlsx. A file of the user's own is replaced only if `force` is set."""
        table_files.write(Path(path), self.frame, self._inputs, force=force, first_sheet=self._first_sheet)


@spelled_out
def calculate(
    formula: FormulaLike,
    values: Mapping[str, str | float],
    *,
    data: Upload | str | os.PathLike[str] | None = None,
    solve: str | None = None,
    use: str | None = None,
    fixed: Mapping[str, float | str] | None = None,
    level: float | None = None,
    **reading: Unpack[FileOptions],
) -> Calculation:
    """Predict for typed values, and give the result as the command would print it.

    Parameters
    ----------
    formula : str, path or Formula
        A published formula, or the path of a fit.json.
    values : dict
        The inputs as numbers, or as text: "0.3", "200 mm" or a sweep, "0:1:11".
    data : path or Upload, optional
        A file with a case on each row. `values` then give what it lacks.
    solve, use, fixed, level, **reading
        As for `predict`.

    Returns
    -------
    Calculation
    """
    options: dict[str, Any] = {"solve": solve, "use": use, "fixed": fixed or None, "level": level, **reading}
    typed = {name: str(value) for name, value in values.items()}
    if data is None:
        result = request.predict(formula, typed, typed=True, **options)
    else:
        result = request.predict(formula, data, col=typed, **options)
    paths = [] if data is None or isinstance(data, Upload) else [os.fspath(data)]
    files = [data.name] if isinstance(data, Upload) else paths
    word = (formula.argument or formula.name) if isinstance(formula, Formula) else os.fspath(formula)
    shown = Path(word).name if isinstance(formula, Path) else word
    inputs = [f"{name}={text}" for name, text in typed.items()]
    document = prediction_sections.document(result)
    return Calculation(
        tuple(section.grid for section in document.sections if isinstance(section, Table)),
        tuple(answer_words.notes(result)),
        result.warnings,
        command_line(["fitbench", "predict", shown, *files, *inputs, *command_words(PredictOptions, options)]),
        result.for_file().reset_index(drop=data is None),
        document.finding,
        document,
        prediction_sections.k_sheet(result),
        (*provenance.inputs([word], paths), Path(word), Path(word, "fit.json")),
    )
