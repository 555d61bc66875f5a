"""fit, check and compare. Their keyword arguments are the command's options; docs/reference.md lists them."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeVar, Unpack

import pandas as pd

from ..audit import audits
from ..fitting.options import Options
from ..formulas.lookup import FormulaLike
from ..inference import comparison
from ..inference.analysis import analyse
from ..inference.assembly import Data, assemble
from ..messages import InputError
from ..options import CheckOptions, CompareOptions, FitOptions, spelled_out
from ..output import provenance
from .results import CheckResult, CompareResult, Result

R = TypeVar("R", Result, CheckResult, CompareResult)


def options_for(data: Data, given: Mapping[str, Any]) -> Options:
    options = Options.from_keywords(**{**given, "sigma": _by_index(given.get("sigma"), data)})
    if options.plot:  # a wrong key is refused before the work
        from ..output.figures.plot_keys import PlotKeys

        PlotKeys.read(options.plot)
    return options


def _with_plot_checked(result: R, given: Mapping[str, Any]) -> R:
    """A column that `plot` names wrongly is refused now, and not when a figure is first drawn."""
    if given.get("plot"):
        result._plots({})
    return result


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
def fit(formula: FormulaLike, data: Data = None, **options: Unpack[FitOptions]) -> Result:
    """Fit a catalogue formula, a .toml file or an inline equation.

    Parameters
    ----------
    formula : str, path or Formula
        A catalogue name, names joined by +, a .toml file, or an equation such as "y = a*x**b".
    data : path, str, DataFrame, dict, Upload or a list of those, optional
        The measurements, or a dataset's name. By default, the paper's own table.
    **options
        The options of `fitbench fit`, as listed in docs/reference.md. `sigma` is a number, "2%", a column's name or
        an array, or a dict of those by variable.

    Returns
    -------
    Result
        The tested pieces, the constants with their intervals, the recommendation and the warnings.

    Raises
    ------
    InputError
        For bad input.
    FitError
        Where there is no best fit.
    """
    analysis = analyse(assemble(formula, data, options_for(data, options)))
    return _with_plot_checked(Result(analysis, provenance.record("fit", formula, data, options)), options)


@spelled_out
def check(formula: FormulaLike | None = None, data: Data = None, **options: Unpack[CheckOptions]) -> CheckResult:
    """Judge one formula's published constants on the data; or, given nothing, audit all five papers.

    Parameters
    ----------
    formula : str, path or Formula, optional
        A formula with published constants. By default, every formula and printed number of the papers.
    data : as for `fit`, optional
        By default, the paper's own table.
    **options
        The options of `fitbench check`. `by` sets campaigns side by side: "source" for the files, or a column.

    Returns
    -------
    CheckResult
        A verdict on each constant.
    """
    if formula is None:
        if data is not None or options:
            raise InputError("Data and options apply to one formula. Name it, as in: check throttle mine.csv")
        return CheckResult(audits.audit_papers(), provenance.Provenance("fitbench check"))
    checked = audits.check_formula(formula, data, options_for(data, options))
    return _with_plot_checked(CheckResult(checked, provenance.record("check", formula, data, options)), options)


@spelled_out
def compare(formulas: Sequence[FormulaLike], data: Data = None, **options: Unpack[CompareOptions]) -> CompareResult:
    """Rank rival formulas on the same rows.

    Parameters
    ----------
    formulas : sequence of str, path or Formula
        Two or more, for the same response.
    data : as for `fit`, optional
        By default, the published table that they have in common.
    **options
        The options of `fitbench compare`. `by` names groups, each of which is also predicted from the others.

    Returns
    -------
    CompareResult
        Each formula as published and as refitted, the best first.
    """
    specs = [formulas] if isinstance(formulas, str) else formulas
    ranked = comparison.compare(specs, data, options_for(data, options))
    return _with_plot_checked(CompareResult(ranked, provenance.record_comparison(specs, data, options)), options)
