"""predict, and what a formula takes."""

from typing import Any, Unpack
from warnings import warn

import pandas as pd

from ..formulas.lookup import FormulaLike
from ..messages import in_python
from ..options import PredictOptions, spelled_out
from ..prediction import description, request
from ..tables import sources
from ..uncertainty.bands import Predictor


def predicted(
    spec: FormulaLike | list[Predictor], data: sources.Source, *, depth: int = 3, **options: Any
) -> pd.DataFrame:
    """A prediction as a DataFrame. Its warnings become Python's, raised at the caller so many frames up."""
    result = request.predict(spec, data, **options)
    for warning in result.warnings:
        warn(in_python(warning.message), UserWarning, stacklevel=depth)
    return result.like(data)


@spelled_out
def predict(formula: FormulaLike, data: sources.Source, **options: Unpack[PredictOptions]) -> pd.DataFrame:
    """Work out a formula's value and heads, with their bands; or the input that gives them.

    Parameters
    ----------
    formula : str, path or Formula
        A published formula, an equation, or a stored fit.json.
    data : path, DataFrame or dict
        The inputs, or the sizes and flows that give them. In a dict a value may carry a unit ("900mm") or be a
        sweep ("-1:1:21").
    **options
        With `solve`, `data` holds the wanted value in place of that input. `use` is best, piece, refit or published;
        best takes a tested piece's own curve where it holds, and the recommended constants elsewhere.

    Returns
    -------
    DataFrame
        The inputs, `value` with its bands, each head and answer with its bands, and with `use` a column `basis`.
        An unknown band is NaN. Its `attrs` hold the `units`, and `notes` that say what each answer means.
    """
    return predicted(formula, data, depth=4, **options)


def variables(formula: FormulaLike) -> pd.DataFrame:
    """List what `predict` takes and gives.

    Parameters
    ----------
    formula : str, path or Formula
        A formula, or a stored fit.json.

    Returns
    -------
    DataFrame
        One row for each name. `role` is input, reading, response, head or answer. `from` names the readings that can
        stand in for an input, or what a result needs. `solvable` ones can go under `solve`, and `wanted` ones can
        then be given.
    """
    return description.variables(request.described(formula))
