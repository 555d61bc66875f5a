"""The panel that asks for a prediction or a size."""

import re
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import fitbench

from ..api.calculations import Calculation
from ..messages import FitError, InputError
from ..output.words.blocks import TextTable
from . import errors
from .choices import Choices
from .errors import FormError
from .form import Form
from .runs import Run

_USES = {
    "best": "The best for each case",
    "piece": "Your tested piece alone",
    "refit": "The fitted constants",
    "published": "The published constants",
}


@dataclass
class Question:
    uses: dict[str, str]  # what the answer can rest on, the default first
    use: str
    fit: Run | None  # None where the answer does not rest on a fit
    constants: dict[str, str]  # typed values, which replace published ones
    variables: list[dict[str, Any]] = field(default_factory=list)  # the rows of fitbench.variables
    solve: str = ""
    answer: Calculation | None = None
    error: FormError | None = None

    def asked(self, *roles: str) -> list[dict[str, Any]]:
        return [v for v in self.variables if v["role"] in roles and v["name"] != self.solve]

    @property
    def wanted(self) -> list[dict[str, Any]]:
        given = self.asked("input", "reading")
        return [v for v in self.variables if self.solve and v["wanted"] and v not in given and v["name"] != self.solve]

    @property
    def exported(self) -> str:
        """Whose constants an export has: `refit` or `published`. A piece's own curve is no formula to export."""
        if self.use in ("refit", "published"):
            return self.use
        assert self.fit and self.fit.done and self.fit.done.record
        return str(self.fit.done.record["recommendation"]["use"] or "refit")

    @property
    def tables(self) -> Iterator[tuple[list[str], TextTable]]:
        """Each table, after the inputs that are the same on all its rows."""
        given = {v["name"] for v in self.asked("input", "reading")}
        grids = list(self.answer.tables) if self.answer else []
        if grids:  # a solution, heads and K come before the formula's own variables
            grids.append(grids.pop(1 if self.solve else 0))
        for grid in grids:
            columns = list(zip(grid.header, zip(*grid.rows, strict=True), strict=True))
            steady = {h: c[0] for h, c in columns if len(set(c)) == 1 and h.split(" [")[0] in given}
            rest = [(header, cells) for header, cells in columns if header not in steady]
            rows = list(zip(*(cells for _, cells in rest), strict=True))
            varying = TextTable([header for header, _ in rest], rows, "r" * len(rest))
            yield [f"{header} = {cell}" for header, cell in steady.items()], varying


def placeholder(variable: Mapping[str, Any]) -> str:
    """What an empty field shows in grey."""
    if variable["optional"]:
        return "optional"
    low, high = variable["tested_low"], variable["tested_high"]
    if low == high:
        return f"tested at {low:.3g}"
    return f"{low:.3g} to {high:.3g}" if low < high else ""  # NaN where there is no range


def basis(choices: Choices, run: Run | None) -> Question | None:
    """What an answer would rest on. None if there is neither a published formula nor a fit of this one."""
    fit = run if run and run.call.formulas == (choices.formula,) else None
    if not choices.formula or (choices.own_equation and not fit):
        return None
    offered = ["published"] if not fit else ["best", "refit"] if choices.own_equation else list(_USES)
    use = choices.form["use"] if choices.form["use"] in offered else offered[0]
    uses = {name: _USES[name] for name in offered}
    return Question(uses, use, None, choices.typed_constants) if use == "published" else Question(uses, use, fit, {})


@contextmanager
def formula_or_fit(question: Question, choices: Choices) -> Iterator[Any]:
    """A fit answers from its fit.json, just as the command that the page shows does."""
    with tempfile.TemporaryDirectory() as folder:
        stored = Path(folder, "fit.json")
        if question.fit:
            stored.write_text(question.fit.text("fit.json"), encoding="utf-8")
        yield stored if question.fit else choices.formula


def from_form(choices: Choices, run: Run | None) -> Question | None:
    """The fields to fill in, and once Calculate has been pressed, the answer."""
    if not (question := basis(choices, run)):
        return None
    with formula_or_fit(question, choices) as formula:
        try:
            _ask(question, choices, formula)
        except Exception as failure:
            question.error = _placed(errors.for_user(failure), question, choices.form)
    return question


def _placed(error: InputError | FitError, question: Question, form: Form) -> FormError:
    """Beside its field. Where one of the formula's own variables is missing, the reading behind it is asked for."""
    fields = {v["name"]: v for v in (*question.asked("input", "reading"), *question.wanted)}
    if error.variable not in fields:
        return FormError("question", error)
    for name in fields[error.variable]["from"] if error.code == "missing_column" else ():
        if name in fields and not form[f"ask.{name}"]:
            return FormError(f"ask.{name}", f"{name} is missing; it is needed for {error.variable}.")
    return FormError(f"ask.{error.variable}", error)


def _ask(question: Question, choices: Choices, formula: Any) -> None:
    form = choices.form
    question.variables = fitbench.variables(formula).reset_index().to_dict("records")
    question.solve = next((v["name"] for v in question.variables if v["solvable"] and v["name"] == form["solve"]), "")
    if not form["asked"]:
        return
    values = {}
    for variable in (*question.asked("input", "reading"), *question.wanted):
        if text := form[f"ask.{variable['name']}"]:
            # The command wants a unit with each reading. Here it stands beside the field.
            bare = variable["role"] not in ("input", "response") and re.fullmatch(r"[-+\d.,:eE ]+", text)
            values[variable["name"]] = f"{text}{variable['unit']}" if bare else text
    if form["asked"] == "splits" and not {"q", "flow_branch"} & set(values):
        values["q"] = "-1:1:21"
    options: dict[str, Any] = {"use": question.use} if question.fit else {"fixed": question.constants or None}
    if not question.fit and form["level"]:
        options["level"] = form["level"]
    question.answer = fitbench.calculate(formula, values, solve=question.solve or None, **options)
