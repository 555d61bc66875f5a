"""Student's t, the F test and Holm's correction."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

SIGNIFICANT = 0.05
_NORMAL = 1e12  # degrees of freedom that stand in for infinity


def quantile(level: float, dof: Any) -> Any:
    """Two-sided Student's t; the normal value for infinite dof, and NaN for none."""
    from scipy import special  # a published formula has no bands, and its prediction need not wait for this

    return special.stdtrit(np.minimum(dof, _NORMAL), (1 + level) / 2)


def t_cdf(t: Any, dof: Any) -> Any:
    """Student's cumulative distribution."""
    from scipy import special

    return special.stdtr(np.minimum(dof, _NORMAL), t)


@dataclass(frozen=True)
class Test:
    """F on df and dof degrees of freedom. With stated sigmas dof is infinite, and F * df is χ²."""

    F: float
    df: int
    dof: float
    p: float

    @property
    def significant(self) -> bool:
        return self.p < SIGNIFICANT


def f_test(extra: float, df: int, dispersion: float, dof: float, floor: float = 0.0) -> Test | None:
    """`extra` is how much the sum of squares rises when df constants are tied down."""
    from scipy import special

    if df <= 0 or not dof > 0 or not np.isfinite(extra) or not np.isfinite(dispersion):
        return None
    ratio = (extra if extra > floor else 0.0) / df / max(dispersion, floor / dof, 1e-300)
    p = special.chdtrc(df, ratio * df) if np.isinf(dof) else special.fdtrc(df, dof, ratio)
    return Test(float(ratio), df, dof, float(p))


def holm_corrected(p_values: Sequence[float]) -> list[float]:
    """The p values after Holm's step-down correction for testing them all.

    statsmodels has it too, but runs a full garbage collection in each call, which takes a tenth of a second.
    """
    rising = np.argsort(p_values)
    still_in_question = np.arange(len(p_values), 0, -1)
    corrected = np.empty(len(p_values))
    corrected[rising] = np.maximum.accumulate(np.take(p_values, rising) * still_in_question)
    return np.minimum(corrected, 1).tolist()
