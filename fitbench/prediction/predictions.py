"""Predictions for a table of inputs: the response, and the heads and answers that the table allows."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Array
from ..formulas.records import Formula, Variable
from ..hydraulics import blank_sheets
from ..hydraulics.rig_quantities import TEMPERATURE
from ..messages import Diagnostic, InputError, listing
from ..observations.gathering import Observations, ReadSummary, Selection
from ..observations.records import REYNOLDS
from ..tables import sources
from ..tables.rows import Origin
from ..tables.table import Table
from ..uncertainty.bands import COLUMNS
from ..uncertainty.published_band import PublishedBand
from . import diagnostics, input_table
from .calculator import SEVERAL_PIECES, Calculator, IsGiven

BANDS = COLUMNS[1:]


@dataclass(frozen=True, kw_only=True)
class Prediction:
    """A table of predicted values, with all that is needed to word it.

    Joint formulas have their rows one after the other, told apart by a column `response`.
    """

    formulas: tuple[Formula, ...]
    rows: pd.DataFrame  # the inputs, COLUMNS, the readings, and each answer with its bands
    level: float
    bases: Array  # what each row rests on: piece, refit or published
    published_band: PublishedBand | None
    by_piece: bool  # whether a refit's prediction band is for a new test piece
    tables: tuple[ReadSummary, ...]
    warnings: tuple[Diagnostic, ...]
    readings: Mapping[str, Variable]  # given, though no inputs of the formula
    answers: Mapping[str, Variable]
    notes: tuple[str, ...]
    hints: tuple[str, ...]  # notes that name a flag, for the terminal alone
    origins: Array  # each row's place in the table of inputs
    solved: str | None = None
    wanted: str | None = None  # the column that holds what it was solved for

    @property
    def published(self) -> bool:
        return bool(np.all(self.bases == "published"))

    @property
    def variables(self) -> dict[str, Variable]:
        """What each column holds, where that is one thing."""
        held = {column_name(name): f.variables[name] for f in self.formulas for name in f.inputs}
        held |= {**self.readings, **self.answers}
        for name in (*self.answers, *([self.solved] if self.solved else [])):
            held |= {f"{name}_{band}": held[name] for band in BANDS}
        if len(self.formulas) == 1:
            held |= dict.fromkeys(COLUMNS, self.formulas[0].variables[self.formulas[0].response])
        return {name: held[name] for name in self.rows if name in held}

    @property
    def units(self) -> dict[str, str]:
        return blank_sheets.units(self.variables)

    def with_words(self) -> pd.DataFrame:
        """The rows with a word such as free in place of an infinite size, which no file could hold."""
        return blank_sheets.with_words(self.rows, self.readings)

    def for_file(self) -> pd.DataFrame:
        """With units in the headers. Of a published formula the answers stand together, before any bands."""
        rows = self.with_words()
        if self.published:
            bands = [f"{name}_{band}" for name in (*self.answers, self.solved) for band in BANDS]
            filled = [name for name in bands if name in rows and rows[name].notna().any()]
            rows = rows[[*(name for name in rows if name not in bands), *filled]]
        return rows.rename(columns={name: f"{name} [{unit}]" for name, unit in self.units.items()})

    def like(self, data: object) -> pd.DataFrame:
        """The rows under the index of the DataFrame they came from; those of a file keep their lines."""
        rows = sources.labelled_like(data, self.rows, self.tables[0].line_word)
        rows.attrs = {"units": self.units, "notes": list(self.notes)}
        return rows


def column_name(name: str) -> str:
    return f"{name}_input" if name in COLUMNS else name


def predict(calculators: Sequence[Calculator], table: Table, selection: Selection, level: float) -> Prediction:
    parts = [_predict_one(calculator, table, selection, level) for calculator in calculators]
    unused = [name for name in parts[0].tables[0].unused if all(name in part.tables[0].unused for part in parts)]
    warnings = [warning for part in parts for warning in part.warnings]
    if not table.line_word:
        warnings += _idle_inputs([calculator.formula for calculator in calculators], unused)
    rows = parts[0].rows if len(parts) == 1 else _stacked(parts)
    inputs = {name for part in parts for name in part.formulas[0].inputs}
    return replace(
        parts[-1],
        formulas=tuple(calculator.formula for calculator in calculators),
        rows=rows,
        warnings=tuple(dict.fromkeys(warnings)),
        readings={name: v for part in parts for name, v in part.readings.items() if name not in inputs},
        answers={name: v for part in parts for name, v in part.answers.items()},
        origins=np.concatenate([part.origins for part in parts]),
        notes=tuple(dict.fromkeys(note for part in parts for note in part.notes)),
        bases=np.concatenate([part.bases for part in parts]),
    )


def takes_temperature(formulas: Sequence[Formula]) -> bool:
    """Whether an added term needs the water's, for its Reynolds number."""
    return any(formula.adds_to and formula.reference and REYNOLDS in formula.inputs for formula in formulas)


def _idle_inputs(formulas: Sequence[Formula], unused: Sequence[str]) -> list[Diagnostic]:
    """In a file a spare column is normal, but a typed value was meant to count."""
    indirect = [formula.by for formula in formulas] + ([TEMPERATURE] if takes_temperature(formulas) else [])
    idle = [name for name in unused if name not in indirect]
    if not idle:
        return []
    used = listing(dict.fromkeys(name for formula in formulas for name in formula.inputs)) or "no input"
    value = listing((formula.response for formula in formulas), word="or")
    return [Diagnostic("unused_input", f"{listing(idle)} played no part: the value is {value}, from {used}.")]


def _stacked(parts: Sequence[Prediction]) -> pd.DataFrame:
    """The rows of joint formulas, with the response, the inputs and the value first."""
    rows = pd.concat([part.rows.assign(response=part.formulas[0].response) for part in parts])
    leading = ["response"]
    for part in parts:
        leading += [*map(column_name, part.formulas[0].inputs), *COLUMNS]
    return rows[list(dict.fromkeys([*leading, *rows.columns]))]


def _predict_one(calculator: Calculator, table: Table, selection: Selection, level: float) -> Prediction:
    predictor, formula = calculator.predictor, calculator.formula
    data, rows = input_table.gather_inputs(formula, table, selection)
    size, known = len(data), dict(data.values)
    from_constants = calculator.from_constants(formula.response, known, size)
    if calculator.use == "piece" and from_constants.any():
        raise _untested(calculator, data, int(from_constants.argmax()))
    bands = calculator.bands(formula.response, known, size, level)
    if (undefined := ~np.isfinite(bands["value"])).any():
        row, fault = int(undefined.argmax()), "has no solution" if formula.program.implicit else "is undefined"
        at = listing(f"{name} = {data.values[name][row]:g}" for name in formula.inputs if name != formula.by)
        raise _at_row(data, row, f"{formula.name} {fault} there ({at}). Change the inputs.", code="undefined")

    source = input_table.Given(table, calculator.variables, selection.col)
    names = available_answers(calculator, source.has)
    parts = [part for name in (formula.response, *names) for part in calculator.parts(name)]
    needed = calculator.needs(parts, source.has).given
    extra = [name for name in formula.variables if name in needed and name not in formula.inputs]
    readings, summary, warnings = source.read(extra, rows, data.tables[0])
    known |= readings
    answers = {
        name: calculator.bands(name, known, size, level) for name in names if calculator.applies(name, known).any()
    }
    values = {name: answer["value"] for name, answer in answers.items()}

    columns: dict[str, Any] = {
        column_name(name): (data.labels if name == formula.by else data.values)[name] for name in formula.inputs
    }
    columns |= bands | {column_name(name): reading for name, reading in readings.items()}
    for name, answer in answers.items():
        untested = calculator.use == "piece" and calculator.from_constants(name, known, size).all()
        lacks_inputs = np.isnan(values[name]).all() and calculator.needs(calculator.parts(name), source.has).missing
        if untested or lacks_inputs:
            continue
        columns[column_name(name)] = answer["value"]
        if any(map(calculator.is_response, calculator.parts(name))):
            columns |= {f"{column_name(name)}_{band}": answer[band] for band in BANDS}
    notes = [*diagnostics.basis_notes(calculator, known, values, from_constants)]
    notes += diagnostics.answer_notes(calculator, source.has, values)
    head_notes, hints = diagnostics.head_advice(calculator, source.has, values)
    warnings += diagnostics.diagnose(calculator, replace(data, readings=readings), bands, from_constants)
    return Prediction(
        formulas=(formula,),
        rows=pd.DataFrame(columns, index=pd.Index(data.lines, name="line")),
        level=level,
        bases=calculator.bases(known, size),
        published_band=(predictor.fallback or predictor).band,
        by_piece=bool(predictor.noise and predictor.noise.pieces),
        tables=(summary,),
        warnings=tuple(warnings),
        readings={column_name(name): formula.variables[name] for name in readings},
        answers={column_name(name): calculator.variables[name] for name in answers if column_name(name) in columns},
        notes=(*notes, *head_notes),
        hints=hints,
        origins=rows,
    )


def _at_row(data: Observations, row: int, text: str, **fields: Any) -> InputError:
    """Typed values have no place to name."""
    if not data.tables[0].line_word:
        return InputError(text, **fields)
    place = Origin(data.tables[0].name, data.tables[0].line_word).fields(data.lines[row], None)
    return InputError(f"{data.place(row)}: {text}", **place, **fields)


def _untested(calculator: Calculator, data: Observations, row: int) -> InputError:
    response, curves = calculator.formula.response, calculator.predictor.piece_curves
    inputs = calculator.inputs(response, {name: values[row : row + 1] for name, values in data.values.items()})
    if calculator.covering(response, inputs, 1)[0] == SEVERAL_PIECES:
        why = "Several tested pieces have this geometry. For one piece's own curve, fit its readings alone."
    elif curve := next((curve for curve in curves if curve.matches(inputs, 1)[0]), None):
        read = listing(f"{name} from {curve.ranges[name][0]:g} to {curve.ranges[name][1]:g}" for name in curve.swept)
        at = listing(f"{name} = {inputs[name][0]:g}" for name in curve.swept)
        why = f"This piece was read with {read}, and those readings do not settle its curve at {at}."
    else:
        tested = (", ".join(f"{name} = {size:.4g}" for name, size in curve.geometry.items()) for curve in curves)
        geometries = listing((f"({sizes})" for sizes in tested), 4) or "none"
        why = f"No piece of this geometry was tested for {response}. Those tested: {geometries}."
    return _at_row(data, row, why, code="untested_piece", fix=["--use", "best"])


def available_answers(calculator: Calculator, is_given: IsGiven) -> list[str]:
    """The heads and answers that can be worked out, if only on some rows. Of each response, one head."""
    names = []
    for response in calculator.partners:
        heads = [name for name, head in calculator.heads.items() if head.response == response]
        names += [name for name in heads if not calculator.needs(calculator.parts(name), is_given).missing][:1]
    for name, answer in calculator.formula.answers.items():
        if answer.derivation:
            parts = calculator.parts(name)
            if calculator.formula.response in answer.derivation.names:
                parts = tuple(part for part in parts if not calculator.is_response(part))
            if not calculator.needs(parts, is_given).missing:
                names.append(name)
    return list(dict.fromkeys(names))
