"""reduce: from a rig's raw readings to a formula's variables."""

from collections.abc import Mapping
from typing import Any, Unpack
from warnings import warn

import pandas as pd

from ..fitting.options import Options
from ..formulas import lookup
from ..formulas.lookup import FormulaLike
from ..hydraulics import reduced_rows
from ..hydraulics.reduced_rows import ReducedRows
from ..messages import InputError, in_python
from ..options import ReduceOptions, spelled_out
from ..tables import sources

Sheets = sources.Source | list[sources.Source] | tuple[sources.Source, ...]


def reduced(formula: FormulaLike, data: Sheets, options: Mapping[str, Any]) -> ReducedRows:
    """The whole record, with its warnings as data, for the command and the page."""
    if lookup.is_inline(formula):
        raise InputError(
            "An equation has no rig readings to reduce. Name a formula, such as throttle, or a .toml file."
        )
    first, settings = lookup.find(formula)[0], Options.from_keywords(**options)
    return reduced_rows.reduce(first, sources.read_all(data, settings.hints), settings.selection)


@spelled_out
def reduce(formula: FormulaLike, data: Sheets, **options: Unpack[ReduceOptions]) -> pd.DataFrame:
    """Work out total heads and loss coefficients from the readings of taps, and show each step.

    Parameters
    ----------
    formula
        A catalogue name or a .toml file.
    data
        A path, a DataFrame, a dict of columns, or a list of those.
    **options
        `tap` is a list such as ``["upstream=P1@0.5m", "downstream=P2@20D"]``; headers such as ``upstream@0.5m [mm]``
        need none. `friction` is "taps", "smooth", a roughness such as "0.01mm", "f=0.02" or "none". `reverse` is a
        test for rows that ran backwards though their flow is positive. `subtract_zero` takes off what each gauge
        reads at zero flow. The others are those of `fit`.

    Returns
    -------
    DataFrame
        The rows that `fit` would use, under their lines in the file or their labels in the DataFrame. Beside the
        formula's variables and Re, each leg has LEG_velocity, LEG_velocity_head, LEG_reynolds, LEG_friction_slope,
        LEG_f, LEG_piezometric_head and LEG_total_head. `attrs` has the `units` and the `friction_share`.
    """
    result = reduced(formula, data, options)
    for warning in result.warnings:
        warn(in_python(warning.message), UserWarning, stacklevel=3)
    rows = sources.labelled_like(data, result.rows, result.tables[0].line_word)
    rows.attrs = {"units": result.units, "friction_share": result.friction_share}
    return rows
