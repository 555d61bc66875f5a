"""Extra-sum-of-squares tests, and the published formula against the refit."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from ..arrays import Array
from ..fitting.model import Model
from ..messages import FitError, InputError
from ..uncertainty.estimate import Estimate, with_weights

SIGNIFICANT = 0.05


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


def f_test(extra: float, df: int, yardstick: float, dof: float, floor: float = 0.0) -> Test | None:
    """`extra` is how much the sum of squares rises when df constants are tied down."""
    if df <= 0 or not dof > 0 or not np.isfinite(extra) or not np.isfinite(yardstick):
        return None
    ratio = (extra if extra > floor else 0.0) / df / max(yardstick, floor / dof, 1e-300)
    p = special.chdtrc(df, ratio * df) if np.isinf(dof) else special.fdtrc(df, dof, ratio)
    return Test(float(ratio), df, dof, float(p))


@dataclass(frozen=True)
class Published:
    values: dict[str, float]  # every constant; those without a published value are refitted or as set
    fitted: Array
    test: Test | None
    refitted: tuple[str, ...]


def _nested(fit: Estimate, values: dict[str, float]) -> tuple[dict[str, float], float, int]:
    """The fit with the given constants fixed: all constants, the sum of squares, and how many it determines."""
    problem = fit.problem
    free = tuple(name for name in problem.free if name not in values)
    smaller = replace(problem, free=free, values={**problem.at(fit.theta), **values})
    if not free:
        squares = replace(fit.objective, model=Model(smaller)).squares(np.zeros(0))
        return dict(smaller.values), float(squares), 0
    other = with_weights(smaller, fit.objective.sigma, smaller.start, fit.objective.loss)
    return smaller.at(other.theta), other.squares, int((~other.held).sum())


def against_published(fit: Estimate) -> Published | None:
    """The test is over the free constants; one that the user has set keeps that value on both sides."""
    problem = fit.problem
    published = problem.published
    changed = [name for name, value in published.items() if name not in problem.free and problem.values[name] != value]
    tested = {name: value for name, value in published.items() if name in problem.free}
    if not (tested or changed or len(published) == len(problem.constants)):
        return None
    try:
        values, squares, used = _nested(fit, tested)
        if changed:
            values = _nested(fit, published)[0]
    except (FitError, InputError):
        return None
    fitted = Model(replace(problem, free=(), values=values)).value(np.zeros(0))
    if not np.isfinite(fitted).all():
        return None
    reachable = all(problem.bounds[name][0] <= value <= problem.bounds[name][1] for name, value in tested.items())
    df = int((~fit.held).sum()) - used
    test = f_test(squares - fit.squares, df, fit.yardstick, fit.scale_dof, fit.objective.floor) if reachable else None
    return Published(values, fitted, test, tuple(name for name in problem.free if name not in published))


def sigmas_hold(goodness: Test) -> bool:
    """Whether the residuals are neither too large nor too small for the stated sigmas."""
    return 0.01 < goodness.p < 0.999


def goodness(fit: Estimate) -> Test | None:
    """Whether the residuals are as small as the stated sigmas promise."""
    return f_test(fit.squares, fit.dof, 1.0, np.inf) if fit.problem.stated else None
