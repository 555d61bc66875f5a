"""predict."""

import warnings
from collections.abc import Iterable
from typing import Unpack

import pandas as pd

from .. import keywords
from ..answers import request
from ..fitting.options import Options
from ..formulas.lookup import FormulaLike
from ..keywords import spelled_out
from ..messages import Finding
from ..reading import sources


def warn(findings: Iterable[Finding]) -> None:
    """A DataFrame has no place for warnings, so those of a prediction are Python's."""
    for finding in findings:
        warnings.warn(finding.message, UserWarning, stacklevel=4)


@spelled_out
def predict(formula: FormulaLike, data: sources.Source, **options: Unpack[keywords.Predict]) -> pd.DataFrame:
    """Values of a published formula; or with bands, of its refit or of a stored fit.json."""
    refit = options.pop("refit", False)
    settings = Options.of(**options)
    table = sources.read(data, settings.hints)
    found = request.run(formula, table, settings, refit=refit, own_level="level" not in options)
    warn(found.findings)
    return found.like(data)
