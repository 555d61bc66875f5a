"""The public functions. Their keyword arguments are the command's options; docs/reference.md lists them."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from .. import bundled
from ..answers import request
from ..audit import audits
from ..fitting.assembly import Data, assemble
from ..fitting.options import Options
from ..formulas import lookup
from ..formulas.lookup import FormulaLike
from ..formulas.records import Formula
from ..inference import comparison
from ..inference.analysis import analyse
from ..messages import InputError
from ..reading import sources
from ..render import provenance
from .results import CheckResult, CompareResult, Result, warn

_READING = ("col", "where", "sheet", "decimal", "encoding")
_FITTING = (*_READING, "free", "fixed", "start", "bounds", "scatter", "sigma", "keep_rejected", "seed")


def _options(function: str, given: Mapping[str, Any], allowed: Sequence[str], data: Data) -> Options:
    for name in given:
        if name not in allowed:
            raise TypeError(f"{function}() takes no argument {name!r}; it takes {', '.join(allowed)}")
    return Options.of(**{**given, "sigma": _by_index(given.get("sigma"), data)})


def _by_index(sigma: Any, data: Data) -> Any:
    """A Series of sigmas goes with the rows of a DataFrame by index, as everywhere in pandas."""
    if isinstance(sigma, Mapping):
        return {name: _by_index(statement, data) for name, statement in sigma.items()}
    if not (isinstance(sigma, pd.Series) and isinstance(data, pd.DataFrame)) or sigma.index.equals(data.index):
        return sigma
    if not (sigma.index.is_unique and data.index.isin(sigma.index).all()):
        raise InputError("The index of sigma does not match the DataFrame's. Make it a column, and give its name.")
    return sigma.loc[data.index]


def fit(
    formula: FormulaLike,
    data: Data = None,
    *,
    free: Sequence[str] | str | None = None,
    fixed: Mapping[str, float] | None = None,
    start: Mapping[str, float] | None = None,
    bounds: Mapping[str, tuple[float | None, float | None]] | None = None,
    scatter: str | None = None,
    sigma: Any = None,
    loss: str = "linear",
    intervals: str | None = None,
    level: float = 0.95,
    bootstrap: int = 0,
    seed: int = 0,
    col: Mapping[str, str | float] | None = None,
    where: str | None = None,
    by: str | None = None,
    with_paper: bool = False,
    keep_rejected: bool = False,
    sheet: str | int | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Result:
    """Fit a catalogue formula, a .toml file or an inline equation.

    `data` is a path, a dataset's name, a DataFrame, a dict of columns, or a list of those; None is the
    paper's own table. `sigma` is a number, "2%", a column's name or an array, or a dict of those by
    variable. Intervals are profile ones unless there are more than 10,000 rows.

    Raises InputError for bad input, and FitError where there is no best fit.
    """
    sigma = _by_index(sigma, data)
    options = Options.of(**{name: value for name, value in locals().items() if name not in ("formula", "data")})
    return Result(analyse(assemble(formula, data, options)), provenance.of("fit", formula, data, options))


def check(formula: FormulaLike | None = None, data: Data = None, **options: Any) -> CheckResult:
    """Judge one formula's published constants on the data; or, given nothing, audit all five papers."""
    if formula is None:
        if data is not None or options:
            raise InputError("Data and options apply to one formula. Name it, as in: check throttle mine.csv")
        return CheckResult(audits.of_papers(), provenance.Provenance("fitbench check"))
    settings = _options("check", options, (*_FITTING, "loss", "level", "intervals"), data)
    return CheckResult(audits.of_formula(formula, data, settings), provenance.of("check", formula, data, settings))


def compare(formulas: Sequence[FormulaLike], data: Data = None, **options: Any) -> CompareResult:
    """Rank rival formulas on the same rows. `by` names the groups that cross-validation leaves out."""
    specs = [formulas] if isinstance(formulas, str) else formulas
    return CompareResult(comparison.compare(specs, data, _options("compare", options, (*_FITTING, "by"), data)))


def predict(
    formula: FormulaLike | os.PathLike[str], data: sources.Source, *, refit: bool = False, **options: Any
) -> pd.DataFrame:
    """Values of a published formula; or with bands, of its refit or of a stored fit.json."""
    settings = _options("predict", options, (*_READING, "fixed", "level"), data)
    table = sources.read(data, settings.hints)
    found = request.run(formula, table, settings, refit=refit, own_level="level" not in options)
    warn(found.findings)
    return found.like(data)


def dataset(name: str) -> pd.DataFrame:
    """One of the papers' tables. data/datapackage.json gives its units and source."""
    return pd.read_csv(bundled.path(name))


def formula(name: FormulaLike, inputs: Sequence[str] | None = None) -> Formula:
    """A catalogue formula or a .toml file; or an inline equation, whose `inputs` are x unless named."""
    if lookup.is_inline(name):
        left, _ = lookup.inline_names(str(name))
        return lookup.inline(str(name), {variable: {} for variable in (*left, *(inputs or ["x"]))})
    return lookup.declared(name)
