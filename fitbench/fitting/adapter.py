"""The one place that asks lmfit to minimise."""

from functools import cache
from typing import Any

import numpy as np

from ..arrays import Array
from . import rank
from .objective import Objective

METHODS = ("leastsq", "least_squares")  # Levenberg-Marquardt, then trust-region reflective
_TIGHT = {"ftol": 1e-15, "xtol": 1e-15}


@cache
def _minimizer() -> Any:
    """lmfit takes a second to import, so it waits until something is minimised."""
    import lmfit

    class Minimizer(lmfit.Minimizer):
        def _calculate_uncertainties_correlations(self) -> None:
            """Left out: the errors come from elsewhere, and lmfit's own would warn of every singular matrix."""

    return Minimizer


def run(method: str, objective: Objective, start: Array, moving: Array, patience: int) -> Array:
    """The best point that the method reaches. The caller judges convergence: lmfit's own verdict is not used.

    lmfit's unknowns are offsets from the start, scaled so that one unit moves the fit by a share of the
    residual. Nothing then depends on units or on a start being near 0. lmfit's bound transform, which
    has no slope at a bound, is left out: a step past a bound is cut off there instead.
    """
    import lmfit

    problem = objective.model.problem
    first = objective.triangle(start)
    assert first is not None
    size = float(np.linalg.norm(first[:, -1]))
    if size <= objective.noise:
        return start
    lower, upper, origin = problem.lower[moving], problem.upper[moving], start[moving]
    scale = size / rank.scaled(first[:, :-1][:, moving])[1]
    # From a poor start a full Gauss-Newton step can leave the region where the formula responds at all.
    nonlinear = ~objective.model.linear(moving)[moving] & (origin != 0)
    reach = np.min(np.abs(origin / scale)[nonlinear], initial=100.0)
    best, lowest = start, size

    def evaluate(parameters: lmfit.Parameters) -> tuple[Array | None, Array]:
        nonlocal best, lowest
        wanted = origin + scale * np.array([parameter.value for parameter in parameters.values()])
        theta = start.copy()
        theta[moving] = np.clip(wanted, lower, upper)
        triangle = objective.triangle(theta)
        if triangle is not None and (length := float(np.linalg.norm(triangle[:, -1]))) < lowest:
            best, lowest = theta, length
        return triangle, theta[moving] == wanted

    def residual(parameters: lmfit.Parameters, **_: object) -> Array:
        triangle, _inside = evaluate(parameters)
        # Outside the formula's domain: a residual so large that the method takes a shorter step.
        return np.full(len(first), 1e3) if triangle is None else triangle[:, -1] / size

    def jacobian(parameters: lmfit.Parameters, **_: object) -> Array:
        triangle, inside = evaluate(parameters)
        return -(first if triangle is None else triangle)[:, :-1][:, moving] * (scale * inside / size)

    parameters = lmfit.Parameters()
    for j in range(len(origin)):
        limits = {"min": (lower[j] - origin[j]) / scale[j], "max": (upper[j] - origin[j]) / scale[j]}
        usable = method == "least_squares" and limits["max"] - limits["min"] > 1e-10
        parameters.add(f"u{j}", value=0.0, **(limits if usable else {}))
    settings = (
        {"Dfun": jacobian, "gtol": objective.precision, "factor": max(reach, 1e-3)}
        if method == "leastsq"
        else {"jac": jacobian, "gtol": None, "x_scale": "jac"}
    )
    with np.errstate(all="ignore"):
        try:
            _minimizer()(residual, parameters, max_nfev=patience).minimize(method, **_TIGHT, **settings)
        except (ValueError, ArithmeticError, np.linalg.LinAlgError):
            return best  # a breakdown of the method is one more way of not converging
    return best
