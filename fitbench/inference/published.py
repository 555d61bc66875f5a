"""The published formula against the refit: do the constants differ, and which predict better?"""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from ..fitting import losses
from ..messages import FitError, InputError
from ..uncertainty import cross_validation
from ..uncertainty.estimate import Estimate
from ..uncertainty.estimation import with_weights
from ..uncertainty.significance import SIGNIFICANT, Test, f_test


@dataclass(frozen=True)
class CrossValidation:
    """Weighted rms when each test piece (or row) is predicted from the others, and the p of the difference."""

    published_rms: float
    refit_rms: float
    p: float | None


@dataclass(frozen=True)
class Published:
    values: dict[str, float]  # every constant; those without a published value are refitted or as set
    fitted: Array
    weighted_rms: float
    test: Test | None
    refitted: tuple[str, ...]
    cross_validation: CrossValidation | None
    better: bool | None


def weighted_rms(fit: Estimate, z: Array) -> float:
    """The rms that the fit minimises, of weighted residuals z. With one source it has no estimated scale in it."""
    z = z if fit.objective.loss == "linear" else losses.as_squares(fit.objective.loss, z)[0]
    return float(np.sqrt(z @ z / len(z)) * (fit.scales[0] if len(fit.scales) == 1 else 1))


def _nested(fit: Estimate, values: dict[str, float]) -> Estimate:
    """The fit with the given constants fixed."""
    problem = fit.problem
    free = tuple(name for name in problem.free if name not in values)
    smaller = replace(problem, free=free, values={**problem.at(fit.theta), **values})
    return with_weights(smaller, fit.objective.sigma, smaller.start, fit.objective.loss)


def against_published(fit: Estimate) -> Published | None:
    """The test is over the free constants; one that the user has set keeps that value on both sides."""
    problem = fit.problem
    published = problem.published
    changed = [name for name, value in published.items() if name not in problem.free and problem.values[name] != value]
    tested = {name: value for name, value in published.items() if name in problem.free}
    if not (tested or changed or len(published) == len(problem.constants)):
        return None
    try:
        nested = _nested(fit, tested)
        whole = _nested(fit, published) if changed else nested
    except (FitError, InputError):
        return None
    if not np.isfinite(whole.fitted).all():
        return None
    test = None
    if all(problem.bounds[name][0] <= value <= problem.bounds[name][1] for name, value in tested.items()):
        test = fit.test_values(
            np.array([tested.get(name, 0.0) for name in problem.free]),
            np.array([name in tested for name in problem.free], bool),
            lambda: f_test(
                nested.squares - fit.squares, nested.dof - fit.dof, fit.dispersion, fit.scale_dof, fit.objective.floor
            ),
        )
    trial = _cross_validate(fit, whole, test) if tested and fit.moving.any() else None
    return Published(
        whole.problem.at(whole.theta),
        whole.fitted,
        weighted_rms(fit, whole.weighted),
        test,
        tuple(name for name in problem.free if name not in published),
        trial,
        _better(fit, trial, test),
    )


def _cross_validate(fit: Estimate, published: Estimate, test: Test | None) -> CrossValidation | None:
    """With repeated readings p is that of a paired test by piece; otherwise the joint test's."""
    if (refit := fit.cv_residuals) is None:
        return None
    if (before := published.cv_residuals if published.problem.free else published.weighted) is None:
        return None
    p = test.p if test else None
    if fit.pieces and fit.pieces.repeated:
        p = cross_validation.paired_p(fit.pieces, before, refit)
    return CrossValidation(weighted_rms(fit, before), weighted_rms(fit, refit), p)


def _better(fit: Estimate, trial: CrossValidation | None, test: Test | None) -> bool | None:
    if not trial or trial.p is None:
        return None
    if not (trial.refit_rms < trial.published_rms and trial.p < SIGNIFICANT):
        return False
    # Every fold of a cross-validation has the same systematic error, so only the joint test can allow for it.
    if fit.covariance.common:
        return test.significant if test else None
    return True
