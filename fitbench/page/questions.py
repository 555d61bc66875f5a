"""The panel that asks for a prediction or a size."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import fitbench

from ..api import exports
from ..api.calculations import Calculation
from ..formulas.records import Formula
from ..messages import FitError, InputError
from ..output.exports import FORMATS
from ..prediction import description, request, sweeps
from . import errors
from .cache import Cache, last_kept
from .calls import Call, Source, as_argument
from .choices import Choices
from .errors import FormError
from .form import READING, Form, label
from .runs import SLOTS, Run
from .sessions import File

_USES = {
    "best": "The best for each case",
    "piece": "Your tested piece alone",
    "refit": "The fitted constants",
    "published": "The published constants",
}
_PATIENCE = 1.0  # seconds for which a request waits for the answer. After that the page shows the progress
_EVERY_SPLIT = "-1:1:21"


@dataclass
class Question:
    source: Source  # a formula, or a fit.json
    uses: dict[str, str]  # what the answer can rest on, the default first
    use: str
    fit: Run | None = None  # where the source is the last fit
    constants: dict[str, str] = field(default_factory=dict)  # typed values, which replace published ones
    formula: Formula | None = None  # the first, of a joint fit
    variables: list[dict[str, Any]] = field(default_factory=list)  # the rows of fitbench.variables
    solve: str = ""
    inputs: File | None = None  # a table with a case on each row
    pending: str = ""  # the key of the run that is still working on the answer
    answer: Calculation | None = None
    error: FormError | None = None

    @property
    def from_fit(self) -> bool:
        return isinstance(self.source, File)

    def asked(self, *roles: str) -> list[dict[str, Any]]:
        return [each for each in self.variables if each["role"] in roles and each["name"] != self.solve]

    @property
    def wanted(self) -> list[dict[str, Any]]:
        """The results of which one is given, to solve for an input."""
        given = self.asked("input", "reading")
        results = [each for each in self.variables if each["wanted"] and each not in given]
        return [each for each in results if self.solve and each["name"] != self.solve]

    @property
    def fields(self) -> dict[str, dict[str, Any]]:
        """The variables that have a field, by name."""
        return {each["name"]: each for each in (*self.asked("input", "reading"), *self.wanted)}

    @property
    def export_options(self) -> dict[str, Any]:
        return {"use": self.use} if self.from_fit else {"fixed": self.constants or None}

    @property
    def export_refusals(self) -> dict[str, str]:
        """By the suffix of each format that cannot hold this formula, why not."""
        return _export_refusals(self.source, self.export_options)


def export(source: Source, path: Path, options: Mapping[str, Any]) -> None:
    with as_argument(source) as formula:
        exports.write(formula, path, **options)


@last_kept
def _export_refusals(source: Source, options: Mapping[str, Any]) -> dict[str, str]:
    refusals = {}
    with TemporaryDirectory() as folder:
        for suffix in FORMATS:
            try:
                export(source, Path(folder, f"formula{suffix}"), options)
            except Exception as error:
                refusals[suffix] = errors.for_user(error).text
    return refusals


@last_kept
def _described(source: Source) -> tuple[Formula, list[dict[str, Any]]]:
    with as_argument(source) as formula:
        predictors = request.described(formula)
    return predictors[0].formula, description.variables(predictors).reset_index().to_dict("records")


@last_kept
def sheets_of(inputs: File) -> list[str]:
    """Empty for a file that is no workbook, or a damaged one."""
    with suppress(InputError):
        return fitbench.sheets(inputs)
    return []


def placeholder(variable: Mapping[str, Any]) -> str:
    """What an empty field shows in grey."""
    if variable["optional"]:
        return "optional"
    low, high = variable["tested_low"], variable["tested_high"]
    if low == high:
        return f"tested at {low:.3g}"
    return f"{low:.3g} to {high:.3g}" if low < high else ""  # NaN where there is no range


def degrees(text: str) -> float | None:
    """A typed angle that can be drawn; None for anything else."""
    with suppress(InputError):
        angle, unit = sweeps.amount("angle", text)
        if unit in (None, "deg") and 0 < angle < 180:
            return angle
    return None


def basis(choices: Choices, runs: Cache[Run]) -> Question | None:
    """What an answer would rest on: an opened fit.json, else the last fit of the chosen formula, else that formula."""
    run = runs.get(choices.form[SLOTS["fit"]])
    fit = run if run and run.done and run.call.formulas == (choices.formula,) else None
    if choices.stored_fit:
        offered = list(_USES)
        with suppress(InputError):  # from_form shows it
            offered = offered if _described(choices.stored_fit)[0].published else ["best", "refit"]
    elif fit:
        offered = ["best", "refit"] if choices.typed_equation else list(_USES)
    elif choices.formula and not choices.typed_equation:
        offered = ["published"]
    else:
        return None
    uses = {name: _USES[name] for name in offered}
    use = choices.form["use"] if choices.form["use"] in offered else offered[0]
    if choices.stored_fit:
        return Question(choices.stored_fit, uses, use)
    if fit and use != "published":
        return Question(File("fit.json", fit.text("fit.json").encode()), uses, use, fit=fit)
    assert choices.formula
    return Question(choices.formula, uses, use, constants=choices.typed_constants)


def from_form(choices: Choices, runs: Cache[Run]) -> Question | None:
    """The fields to fill in, and once Calculate has been pressed, the answer."""
    if not (question := basis(choices, runs)):
        return None
    form, question.inputs = choices.form, choices.inputs
    try:
        question.formula, question.variables = _described(question.source)
        solvable = [each["name"] for each in question.variables if each["solvable"]]
        question.solve = form["solve"] if form["solve"] in solvable else ""
        if form["asked"]:
            _answer(question, choices, runs)
    except FormError as error:
        question.error = FormError("question", error.cause)
    except Exception as failure:
        question.error = _placed(errors.for_user(failure), question, form)
    return question


def _answer(question: Question, choices: Choices, runs: Cache[Run]) -> None:
    """It is worked out in a run, so that a long one shows its progress and can be stopped."""
    form, slot = choices.form, SLOTS["predict"]
    call, run = _call(question, form), runs.get(form[slot])
    if run and run.call == call and run.stopped:
        form.take(["asked", slot])
        return
    if not run or run.call != call:
        if run:
            run.stop()
        run = Run(call, choices)
        form.set(slot, runs.put(run))
        run.ended.wait(_PATIENCE)
    if not run.ended.is_set():
        question.pending = form[slot]
    elif run.failure:
        question.error = _placed(run.failure, question, form)
    elif run.done:
        question.answer = run.done.result


def _call(question: Question, form: Form) -> Call:
    values = {}
    for name, variable in question.fields.items():
        if text := form[f"ask.{name}"]:
            # The command wants a unit with each reading. Here it stands beside the field.
            is_bare = variable["role"] not in ("input", "response") and re.fullmatch(r"[-+\d.,:eE ]+", text)
            values[name] = f"{text}{variable['unit']}" if is_bare else text
    lacks_split = "q" in question.fields and not {"q", "flow_branch"} & set(values)
    if lacks_split and not question.solve and (form["asked"] == "splits" or not question.inputs):
        values["q"] = _EVERY_SPLIT
    options = {"values": values, "solve": question.solve or None, **question.export_options}
    if not question.from_fit and form["level"]:
        options["level"] = form["level"]
    if question.inputs:
        options |= {"data": question.inputs, **form.part("inputs").options(READING)}
    return Call("predict", (question.source,), (), options)


def _placed(error: InputError | FitError, question: Question, form: Form) -> FormError:
    """Beside its field. Where one of the formula's own variables is missing, the reading behind it is asked for."""
    fields = question.fields
    if error.variable not in fields or (question.inputs and error.line):
        return FormError("question", error)
    for name in fields[error.variable]["from"] if error.code == "missing_column" and not question.inputs else ():
        if name in fields and not form[f"ask.{name}"]:
            return FormError(f"ask.{name}", f"{label(name, fields[name]['meaning'])[0]} is missing.")
    if error.option == "--decimal" and form[f"ask.{error.variable}"]:
        error = error.but(text=f"The comma in {form[f'ask.{error.variable}']} can be read in two ways. Which is meant?")
    return FormError(f"ask.{error.variable}", error)
