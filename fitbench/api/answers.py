"""predict, and what a formula takes."""

from collections.abc import Iterable
from typing import Unpack
from warnings import warn as python_warning

import pandas as pd

from .. import keywords
from ..answers import description, request
from ..fitting.options import Options
from ..formulas.lookup import FormulaLike
from ..keywords import spelled_out
from ..messages import Diagnostic
from ..reading import sources


def warn(warnings: Iterable[Diagnostic]) -> None:
    """A DataFrame has no place for warnings, so those of a prediction are Python's."""
    for warning in warnings:
        python_warning(warning.message, UserWarning, stacklevel=4)


@spelled_out
def predict(formula: FormulaLike, data: sources.Source, **options: Unpack[keywords.Predict]) -> pd.DataFrame:
    """Values of a published formula; or with bands, of its refit or of a stored fit.json.

    `data` is a path, a DataFrame, or a dict in which a value may carry a unit ("900mm") or be a sweep ("-1:1:21").
    Given sizes and flows, the heads come too. With `solve`, `data` holds the wanted value in place of that input.
    The `attrs` of the result have its `units`, and `notes` that say what each answer means.
    """
    refit, solve = options.pop("refit", False), options.pop("solve", None)
    settings = Options.from_keywords(**options)
    table = request.read(data, settings.hints)
    found = request.run(formula, table, settings, refit=refit, own_level="level" not in options, solve=solve)
    warn(found.warnings)
    return found.like(data)


def variables(formula: FormulaLike) -> pd.DataFrame:
    """What `predict` takes and gives for a formula or a stored fit.json: one row for each name.

    `role` is input, reading, response, head or answer. `from` names the readings that can stand in for an input, or
    what must be given for a result. `solvable` ones can go under `solve`, and `wanted` ones can then be given.
    """
    return description.variables(request.described(formula))
