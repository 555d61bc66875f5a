"""A call of one of the library's functions, as a value that can be compared with another."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import fitbench

from ..messages import InputError
from ..options import Group, declared, in_group
from . import formulas
from .choices import Choices, chosen_columns
from .errors import FormError, beside
from .form import VERBS, parts
from .formulas import Spec
from .sessions import File

Source = Spec | File  # a formula, or the content of a fit.json


@dataclass(frozen=True)
class Call:
    """A result is current while its call is the form's."""

    verb: str
    formulas: tuple[Source, ...]  # several only for compare
    data: tuple[File | str, ...]
    options: dict[str, Any]

    def make(self) -> Any:
        if self.verb == "predict":
            with as_argument(self.formulas[0]) as formula:
                return fitbench.calculate(formula, **self.options)
        first_argument = list(self.formulas) if self.verb == "compare" else self.formulas[0]
        return getattr(fitbench, self.verb)(first_argument, list(self.data) or None, **self.options)


@contextmanager
def as_argument(source: Source) -> Iterator[Spec | Path]:
    """A fit answers from a fit.json in a temporary folder, just as the command that the page shows does."""
    if not isinstance(source, File):
        yield source
        return
    with TemporaryDirectory() as folder:
        path = Path(folder, "fit.json")
        path.write_bytes(source.content)
        try:
            yield path
        except InputError as error:
            raise error.but(text=error.text.replace(str(path), source.name)) from None


def for_verb(choices: Choices, verb: str) -> Call:
    """What the button of fit, check, compare or plan would call. Raises the form's first error."""
    if choices.error:
        raise choices.error
    if not choices.formula:
        raise FormError("formula", "Choose a formula, or type your own.")
    if not choices.tables and verb != "plan":
        raise FormError("source", "This formula comes with no table. Choose a file, or paste your cells.")
    options = {name: value for name, value in choices.options.items() if name in declared(VERBS[verb])}
    if verb == "plan":
        options |= _plan_options(choices)
    if verb == "compare":
        contenders = _contenders(choices)
        return Call(verb, contenders, choices.data, options | _options_of(choices, contenders))
    return Call(verb, (choices.formula,), choices.data, options)


def _plan_options(choices: Choices) -> dict[str, Any]:
    """Each size has a field of its own for the option `range`."""
    options, typed = choices.form.options(in_group(Group.PLAN)), choices.form.under("range")
    names = [size.name for size in choices.outline.sizes] if choices.outline else []
    sizes = {name: typed[name] for name in names if name in typed}
    return options | {"range": sizes | options.get("range", {})} if sizes else options


def _options_of(choices: Choices, contenders: Sequence[Spec]) -> dict[str, Any]:
    """The constants and columns that these formulas have. A joint fit has more, and a rival may have others."""
    names = {name for spec in contenders for name in formulas.names_in(spec)}
    given: dict[str, Any] = choices.options | {"col": chosen_columns(choices, every=True).get("col")}
    options: dict[str, Any] = {}
    for keyword in ("col", "fixed", "start", "bounds", "each"):
        options[keyword] = {name: each for name, each in (given.get(keyword) or {}).items() if name in names} or None
    if isinstance(given.get("free"), list):
        options["free"] = [name for name in given["free"] if name in names] or ","
    return options


def _contenders(choices: Choices) -> tuple[Spec, ...]:
    offered = formulas.rivals(choices.contender, choices.uploaded_formulas)
    ticked = [entry for entry in choices.form.under("rival") if entry in offered]
    texts = ticked + parts(choices.form["rival.equations"])
    with beside("compare"):
        if not texts:
            raise InputError("Tick a formula to compare with, or type an equation.")
        return (choices.contender, *(formulas.checked(text, choices.uploaded_formulas) for text in texts))
