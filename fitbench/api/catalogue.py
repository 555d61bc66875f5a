"""The formulas and the datasets."""

from collections.abc import Sequence

import pandas as pd

from .. import bundled
from ..formulas import lookup, papers
from ..formulas.lookup import FormulaLike
from ..formulas.records import Formula
from ..hydraulics.gravity import Gravity
from ..observations import inline_equation
from ..tables import sources


def catalogue() -> pd.DataFrame:
    """What `fitbench list` prints.

    Returns
    -------
    DataFrame
        By name: `kind` (formula or dataset), `title`, `paper`, and `data`, which names a formula's own tables.
    """
    rows = {}
    for paper in papers.FILES:
        content = papers.content(paper)
        for name, entry in content["formulas"].items():
            rows[name] = ("formula", entry["title"], content["source"]["short"], tuple(entry.get("data", ())))
    for name, resource in bundled.resources().items():
        rows[name] = ("dataset", resource["title"], "", ())
    return pd.DataFrame.from_dict(rows, orient="index", columns=["kind", "title", "paper", "data"]).rename_axis("name")


def dataset(name: str) -> pd.DataFrame:
    """One of the papers' tables, or another campaign's measurements.

    Parameters
    ----------
    name : str
        As `catalogue` lists it.

    Returns
    -------
    DataFrame
        `fitbench show NAME` gives its units and source.
    """
    return pd.read_csv(bundled.path(name))


def formula(name: FormulaLike, inputs: Sequence[str] | None = None) -> Formula:
    """A formula as an object, to inspect it or to take it to lmfit.

    Parameters
    ----------
    name : str or path
        A catalogue name, a .toml file or an equation.
    inputs : sequence of str, optional
        The inputs of an equation; x by default. Its other names are constants.

    Returns
    -------
    Formula
        With `name`, `inputs` and `to_lmfit()`.
    """
    if lookup.is_inline(name):
        table = sources.from_values(dict.fromkeys(inputs or ["x"], "1"), sources.Hints())
        return inline_equation.formula_for(str(name), table, {}, (), Gravity(), task="plan")[0]
    return lookup.declared(name)
