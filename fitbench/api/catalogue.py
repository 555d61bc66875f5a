"""The formulas and the papers' tables."""

from collections.abc import Sequence

import pandas as pd

from .. import bundled
from ..formulas import lookup
from ..formulas.lookup import FormulaLike
from ..formulas.records import Formula


def dataset(name: str) -> pd.DataFrame:
    """One of the papers' tables. data/datapackage.json gives its units and source."""
    return pd.read_csv(bundled.path(name))


def formula(name: FormulaLike, inputs: Sequence[str] | None = None) -> Formula:
    """A catalogue formula or a .toml file; or an inline equation, whose `inputs` are x unless named."""
    if lookup.is_inline(name):
        left, _ = lookup.inline_names(str(name))
        return lookup.inline(str(name), {variable: {} for variable in (*left, *(inputs or ["x"]))})
    return lookup.declared(name)
