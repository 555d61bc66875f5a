"""The files that are made when they are asked for. Each is written by the library, into a temporary folder."""

import tempfile
import zipfile
from collections.abc import Callable
from io import BytesIO
from pathlib import Path

import pandas as pd

from ..api import reductions
from ..hydraulics import blank_sheets
from ..messages import InputError
from ..options import ReduceOptions, declared
from ..output.exports import FORMATS
from ..output.files import table_files
from . import calls, formulas, questions
from .cache import Cache
from .choices import Choices
from .runs import SLOTS, Done, Run


def archive(done: Done, figures: str) -> bytes:
    """All that --out writes."""
    packed = BytesIO()
    with tempfile.TemporaryDirectory() as folder, zipfile.ZipFile(packed, "w") as zipped:
        done.result.save(folder, figures=figures)
        for path in sorted(Path(folder).rglob("*.*")):
            zipped.write(path, path.relative_to(folder), zipfile.ZIP_DEFLATED)
    return packed.getvalue()


def _export(path: Path, choices: Choices, runs: Cache[Run]) -> None:
    if not (question := questions.basis(choices, runs)):
        raise InputError("There is nothing to export yet. Choose a published formula, or fit your own.")
    questions.export(question.source, path, question.export_options)


def _prediction(path: Path, choices: Choices, runs: Cache[Run]) -> None:
    question = questions.from_form(choices, runs)
    if not (question and question.answer):
        raise InputError("There is no table yet. Press Calculate first.")
    question.answer.save(path)


def _plan(path: Path, choices: Choices, runs: Cache[Run]) -> None:
    if not ((run := runs.get(choices.form[SLOTS["plan"]])) and run.done):
        raise InputError("The server no longer holds this plan. Plan again.")
    run.done.result.save(path, readings=bool(choices.outline and choices.outline.has_readings))


def _reduced(path: Path, choices: Choices, _: Cache[Run]) -> None:
    call = calls.for_verb(choices, "fit")
    assert choices.formula
    options = {name: value for name, value in call.options.items() if name in declared(ReduceOptions)}
    table_files.write(path, reductions.reduced(choices.formula, list(call.data), options).for_file(), (), force=False)


def _blank(path: Path, choices: Choices, _: Cache[Run]) -> None:
    declared, taps = formulas.behind(choices.formula), path.stem == "taps"
    columns = [each for formula in declared for each in blank_sheets.variables(formula, readings=True, taps=taps)]
    table_files.write(
        path, pd.DataFrame(columns=list(dict.fromkeys(map(blank_sheets.header, columns)))), (), force=False
    )


WRITERS: dict[str, Callable[[Path, Choices, Cache[Run]], None]] = {
    **{f"formula{suffix}": _export for suffix in FORMATS},
    **dict.fromkeys(("table.csv", "table.xlsx"), _prediction),
    **dict.fromkeys(("plan.csv", "plan.xlsx"), _plan),
    **dict.fromkeys(("readings.csv", "taps.csv"), _blank),
    "reduced.csv": _reduced,
}


def content(name: str, choices: Choices, runs: Cache[Run]) -> bytes:
    """`name` is a key of WRITERS."""
    with tempfile.TemporaryDirectory() as folder:
        WRITERS[name](Path(folder, name), choices, runs)
        return Path(folder, name).read_bytes()
