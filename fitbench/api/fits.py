"""fit, check and compare. Their keyword arguments are the command's options; docs/reference.md lists them."""

from collections.abc import Mapping, Sequence
from typing import Any, Unpack

import pandas as pd

from .. import keywords
from ..audit import audits
from ..fitting.assembly import Data, assemble
from ..fitting.options import Options
from ..formulas.lookup import FormulaLike
from ..inference import comparison
from ..inference.analysis import analyse
from ..keywords import spelled_out
from ..messages import InputError
from ..render import provenance
from .results import CheckResult, CompareResult, Result


def options_for(data: Data, given: Mapping[str, Any]) -> Options:
    return Options.from_keywords(**{**given, "sigma": _by_index(given.get("sigma"), data)})


def _by_index(sigma: Any, data: Data) -> Any:
    """A Series of sigmas goes with the rows of a DataFrame by index, as everywhere in pandas."""
    if isinstance(sigma, Mapping):
        return {name: _by_index(statement, data) for name, statement in sigma.items()}
    if not (isinstance(sigma, pd.Series) and isinstance(data, pd.DataFrame)) or sigma.index.equals(data.index):
        return sigma
    if not (sigma.index.is_unique and data.index.isin(sigma.index).all()):
        raise InputError("The index of sigma does not match the DataFrame's. Make it a column, and give its name.")
    return sigma.loc[data.index]


@spelled_out
def fit(formula: FormulaLike, data: Data = None, **options: Unpack[keywords.Fit]) -> Result:
    """Fit a catalogue formula, a .toml file or an inline equation.

    `data` is a path, a dataset's name, a DataFrame, a dict of columns, or a list of those; None is the
    paper's own table. `sigma` is a number, "2%", a column's name or an array, or a dict of those by
    variable. Intervals are profile ones unless there are more than 10,000 rows.

    Raises InputError for bad input, and FitError where there is no best fit.
    """
    analysis = analyse(assemble(formula, data, options_for(data, options)))
    return Result(analysis, provenance.record("fit", formula, data, options))


@spelled_out
def check(formula: FormulaLike | None = None, data: Data = None, **options: Unpack[keywords.Check]) -> CheckResult:
    """Judge one formula's published constants on the data; or, given nothing, audit all five papers."""
    if formula is None:
        if data is not None or options:
            raise InputError("Data and options apply to one formula. Name it, as in: check throttle mine.csv")
        return CheckResult(audits.of_papers(), provenance.Provenance("fitbench check"))
    audit = audits.of_formula(formula, data, options_for(data, options))
    return CheckResult(audit, provenance.record("check", formula, data, options))


@spelled_out
def compare(formulas: Sequence[FormulaLike], data: Data = None, **options: Unpack[keywords.Compare]) -> CompareResult:
    """Rank rival formulas on the same rows. `by` names the groups that cross-validation leaves out."""
    specs = [formulas] if isinstance(formulas, str) else formulas
    ranked = comparison.compare(specs, data, options_for(data, options))
    return CompareResult(ranked, provenance.of_comparison(specs, data, options))
