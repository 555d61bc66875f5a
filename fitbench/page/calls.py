"""A call of one of the library's functions, as a value that can be compared with another."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import fitbench

from ..messages import InputError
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
        formulas = list(self.formulas) if self.verb == "compare" else self.formulas[0]
        return getattr(fitbench, self.verb)(formulas, list(self.data) or None, **self.options)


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
