"""The panel that asks for a prediction or a size."""

import re
import tempfile
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import fitbench

from ..api.calculations import Calculation
from ..render.words.blocks import Grid
from . import refusals
from .form import Form
from .refusals import Refusal
from .runs import Done


@dataclass
class Question:
    bases: list[str]  # refit, published: whose constants can be used
    advice: str = ""  # the fit's own, on that choice
    basis: str = ""
    variables: list[dict[str, Any]] = field(default_factory=list)  # the rows of fitbench.variables
    solve: str = ""
    answer: Calculation | None = None
    refusal: Refusal | None = None

    def asked(self, *roles: str) -> list[dict[str, Any]]:
        return [v for v in self.variables if v["role"] in roles and v["name"] != self.solve]

    @property
    def tables(self) -> Iterator[tuple[list[str], Grid]]:
        """A sweep's table is narrow enough for the panel once the inputs that do not vary are said above it."""
        given = {v["name"] for v in self.asked("input", "reading")}
        for grid in self.answer.tables if self.answer else ():
            columns = list(zip(grid.header, zip(*grid.rows, strict=True), strict=True))
            steady = {h: c[0] for h, c in columns if len(c) > 1 and len(set(c)) == 1 and h.split(" [")[0] in given}
            rest = [(header, cells) for header, cells in columns if header not in steady]
            rows = list(zip(*(cells for _, cells in rest), strict=True))
            yield [f"{header} = {cell}" for header, cell in steady.items()], Grid([header for header, _ in rest], rows)

    @property
    def notes(self) -> list[str]:
        remedy = "For bands, press Fit first." if len(self.bases) == 1 else "The fitted ones have bands."
        return [re.sub(r"For bands, .*", remedy, note) for note in (self.answer.notes if self.answer else ())]

    @property
    def wanted(self) -> list[dict[str, Any]]:
        given = self.asked("input", "reading")
        return [v for v in self.variables if self.solve and v["wanted"] and v not in given and v["name"] != self.solve]


def placeholder(variable: Mapping[str, Any]) -> str:
    """What an empty field shows in grey."""
    if variable["optional"]:
        return "optional"
    low, high = variable["tested_low"], variable["tested_high"]
    if low == high:
        return f"tested at {low:.3g}"
    return f"{low:.3g} to {high:.3g}" if low < high else ""  # NaN where there is no range


def from_form(form: Form, published: str | None, fitted: Done | None) -> Question:
    """`published` is a catalogue formula."""
    bases = [basis for basis, there in (("refit", fitted), ("published", published)) if there]
    question = Question(bases, fitted.advice if fitted else "")
    if not question.bases or form["tab"] != "predict":
        return question
    question.basis = "published" if form["published"] and published else question.bases[0]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "fit.json")
        path.write_text(fitted.files["fit.json"] if fitted else "", encoding="utf-8")
        try:
            _ask(question, form, published if published and question.basis == "published" else path)
        except Exception as error:
            question.refusal = _placed(refusals.message_of(error), question)
    return question


def _ask(question: Question, form: Form, formula: str | Path) -> None:
    question.variables = fitbench.variables(formula).reset_index().to_dict("records")
    question.solve = next((v["name"] for v in question.variables if v["solvable"] and v["name"] == form["solve"]), "")
    if not form["asked"]:
        return
    values = {}
    for variable in (*question.asked("input", "reading"), *question.wanted):
        name, unit = variable["name"], variable["unit"]
        if text := form[f"ask.{name}"]:
            # The command wants a unit with each reading. Here it stands beside the field.
            bare = variable["role"] not in ("input", "response") and re.fullmatch(r"[-+\d.,:eE ]+", text)
            values[name] = f"{text}{unit}" if bare else text
    question.answer = fitbench.calculate(formula, values, solve=question.solve or None)


def _placed(message: str, question: Question) -> Refusal:
    """Beside the field that the remedy names; else beside the first that the message does."""
    names = [v["name"] for v in (*question.asked("input", "reading"), *question.wanted)]
    message = message.removeprefix("The values given: ").removeprefix("The values given, ")
    named = [
        *re.findall(r"(?:Add|unless you give the) (\w+)[=.]", message),
        *re.findall(r"^(\w+)(?: = |: | \(| is missing)", message),
    ]
    control = next((f"ask.{name}" for name in named if name in names), "question")
    message = re.sub(r"Add --set .*", "A fit to your data would give the missing constants.", message)
    return Refusal(control, re.sub(r"Add (\w+)=VALUE", r"Fill in \1", message))
