"""Predictions for a table of inputs: the response, and the heads and answers that the table allows."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Array
from ..formulas.records import Formula, Variable
from ..messages import Diagnostic, InputError, listing
from ..observations.gathering import ReadSummary, Selection
from ..reading.table import Table
from ..uncertainty.bands import COLUMNS
from . import diagnostics, given
from .calculator import Calculator, IsGiven

BANDS = COLUMNS[1:]


@dataclass(frozen=True)
class Prediction:
    formulas: tuple[Formula, ...]
    rows: pd.DataFrame  # the inputs, COLUMNS, the readings, and each answer with its bands
    level: float
    published: bool
    by_piece: bool  # whether the prediction band is for a new test piece
    tables: tuple[ReadSummary, ...]
    warnings: tuple[Diagnostic, ...]
    readings: Mapping[str, Variable]  # given, though no inputs of the formula
    answers: Mapping[str, Variable]
    notes: tuple[str, ...]
    origins: Array  # each row's place in the table of inputs
    solved: str | None = None
    wanted: str | None = None  # the column that holds what it was solved for

    @property
    def variables(self) -> dict[str, Variable]:
        """What each column holds, where that is one thing."""
        found = {column_name(name): f.variables[name] for f in self.formulas for name in f.inputs}
        found |= {**self.readings, **self.answers}
        for name in (*self.answers, *([self.solved] if self.solved else [])):
            found |= {f"{name}_{band}": found[name] for band in BANDS}
        if len(self.formulas) == 1:
            found |= dict.fromkeys(COLUMNS, self.formulas[0].variables[self.formulas[0].response])
        return {name: found[name] for name in self.rows if name in found}

    @property
    def units(self) -> dict[str, str]:
        return {name: v.unit for name, v in self.variables.items() if v.unit and v.unit != "1"}

    def with_words(self) -> pd.DataFrame:
        """The rows with a word such as free in place of an infinite size, which no file could hold."""
        rows = self.rows.copy(deep=False)
        for name, variable in self.readings.items():
            word = next((word for word, value in variable.words.items() if value == np.inf), None)
            if word and (rows[name] == np.inf).any():
                rows[name] = rows[name].astype(object).mask(rows[name] == np.inf, word)
        return rows

    def for_file(self) -> pd.DataFrame:
        """With units in the headers, and without the answers' bands where there are none."""
        rows = self.with_words()
        if self.published:
            rows = rows.drop(
                columns=[f"{n}_{band}" for n in (*self.answers, self.solved) for band in BANDS], errors="ignore"
            )
        return rows.rename(columns={name: f"{name} [{unit}]" for name, unit in self.units.items()})

    def like(self, data: object) -> pd.DataFrame:
        """The rows under the index of the DataFrame they came from; those of a file keep their lines."""
        rows = self.rows
        if isinstance(data, pd.DataFrame):
            rows = rows.set_axis(data.index[rows.index - 1])
        elif isinstance(data, Mapping):
            rows = rows.set_axis(rows.index.to_numpy() - 1)
        rows.attrs = {"units": self.units, "notes": list(self.notes)}
        return rows


def column_name(name: str) -> str:
    return f"{name}_input" if name in COLUMNS else name


def predict(calculators: Sequence[Calculator], table: Table, wanted: Selection, level: float) -> Prediction:
    parts = [_predict_one(calculator, table, wanted, level) for calculator in calculators]
    unused = [name for name in parts[0].tables[0].unused if all(name in part.tables[0].unused for part in parts)]
    warnings = [warning for part in parts for warning in part.warnings]
    formula = calculators[0].formula
    if not table.line_word and len(parts) == 1 and (idle := [name for name in unused if name != formula.by]):
        used = listing(formula.inputs) or "no input"
        warnings.append(
            Diagnostic("unused_input", f"{listing(idle)} played no part: the value is {formula.response}, from {used}.")
        )
    rows = parts[0].rows
    if len(parts) > 1:
        rows = pd.concat([part.rows.assign(response=part.formulas[0].response) for part in parts])
        first = dict.fromkeys(
            ["response", *(n for part in parts for n in [*map(column_name, part.formulas[0].inputs), *COLUMNS])]
        )
        rows = rows[[*first, *(name for name in rows if name not in first)]]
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
    )


def _predict_one(calculator: Calculator, table: Table, wanted: Selection, level: float) -> Prediction:
    predictor, formula = calculator.predictor, calculator.formula
    data, rows = given.gather_inputs(formula, table, wanted)
    bands = predictor.bands(data.values, len(data), level)
    if (undefined := ~np.isfinite(bands["value"])).any():
        row, fault = int(undefined.argmax()), "has no solution" if formula.program.implicit else "is undefined"
        at = listing(f"{name} = {data.values[name][row]:g}" for name in formula.inputs if name != formula.by)
        raise InputError(f"{data.place(row)}: {formula.name} {fault} there ({at}). Change the inputs.")

    source = given.Given(table, calculator.variables, wanted.col)
    names = available_answers(calculator, source.has)
    parts = [part for name in (formula.response, *names) for part in calculator.parts(name)]
    needed = calculator.needs(parts, source.has).given
    extra = [name for name in formula.variables if name in needed and name not in formula.inputs]
    readings, summary, warnings = source.read(extra, rows, data.tables[0])
    known = {**readings, **{name: data.values[name] for name in formula.inputs}}

    columns: dict[str, Any] = {
        column_name(name): (data.labels if name == formula.by else data.values)[name] for name in formula.inputs
    }
    columns |= bands | {column_name(name): values for name, values in readings.items()}
    worked = {name: calculator.bands(name, known, len(data), level) for name in names}
    notes = tuple(_notes(calculator, source.has, {name: found["value"] for name, found in worked.items()}))
    for name, found in worked.items():
        if np.isnan(found["value"]).all() and calculator.needs(calculator.parts(name), source.has).missing:
            names.remove(name)
            continue
        columns[column_name(name)] = found["value"]
        if any(map(calculator.is_response, calculator.parts(name))):
            columns |= {f"{column_name(name)}_{band}": found[band] for band in BANDS}
    warnings += [f for f in data.warnings if not (predictor.ranges and f.code == "outside_tested_range")]
    warnings += diagnostics.diagnose_fit(predictor, data.values, bands)
    return Prediction(
        (formula,),
        pd.DataFrame(columns, index=pd.Index(data.lines, name="line")),
        level,
        predictor.null_space is None,
        bool(predictor.noise and predictor.noise.pieces),
        (summary,),
        tuple(warnings),
        {column_name(name): formula.variables[name] for name in readings},
        {column_name(name): calculator.variables[name] for name in names},
        notes,
        rows,
    )


def available_answers(calculator: Calculator, is_given: IsGiven) -> list[str]:
    """The heads and answers that can be worked out, if only on some rows. Of each response, one head."""
    found = []
    for response in calculator.partners:
        own = [name for name, head in calculator.heads.items() if head.response == response]
        found += [name for name in own if not calculator.needs(calculator.parts(name), is_given).missing][:1]
    for name, answer in calculator.formula.answers.items():
        if answer.derivation:
            parts = calculator.parts(name)
            if calculator.formula.response in answer.derivation.names:
                parts = tuple(part for part in parts if not calculator.is_response(part))
            if not calculator.needs(parts, is_given).missing:
                found.append(name)
    return list(dict.fromkeys(found))


def _notes(calculator: Calculator, is_given: IsGiven, answers: Mapping[str, Array]) -> Iterator[str]:
    formula = calculator.formula
    if calculator.predictor.no_better:
        yield "These are the refit's values. It did not predict left-out tests better than the published constants."
    for name, values in answers.items():
        meaning = calculator.variables[name].meaning
        if meaning not in ("", name.replace("_", " ")) and not np.isnan(values).all():
            yield f"{name}: {meaning}."
        missing = calculator.needs(calculator.parts(name), is_given).missing
        if missing and (empty := np.isnan(values)).any():
            needs = f"it needs {listing(missing)} as well"
            yield f"{name} is not given{diagnostics.on_rows(empty)}: {needs}. {calculator.remedy(name, missing)}"
    own = [name for name, head in calculator.heads.items() if head.response == formula.response]
    if own and not set(own) & set(answers):
        missing = calculator.needs(calculator.parts(own[0]), is_given).missing
        if is_given(own[0]) and len(missing) == 1:
            yield f"To find {missing[0]} from {own[0]}, add --solve {missing[0]}."
        else:
            yield f"For {own[0]}, give {listing(missing)} too."
