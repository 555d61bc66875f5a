"""The published constants against the refit: do they differ, which predict better, and which to use for a new piece?

Every front and every prediction reads the one `Recommendation`.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np

from .. import warning_codes
from ..arrays import Array
from ..fitting import losses
from ..messages import Diagnostic, FitError, InputError
from ..uncertainty import cross_validation, pieces, predictors
from ..uncertainty.estimate import Estimate
from ..uncertainty.estimation import with_weights
from ..uncertainty.significance import SIGNIFICANT, Test, f_test

Reason = Literal[
    "suspect_data",  # a warning says that the data are probably misread
    "nothing_refitted",
    "no_published_constants",
    "own_constants",  # each piece has a constant of its own, so a published one is another piece's
    "series_differ",  # so the piece has no one value
    "few_pieces",
    "few_geometries",
    "too_few_data",  # to cross-validate
    "blocked_by_warning",
    "predicts_better",
    "predicts_no_better",
    "systematic_error",  # may account for the gain
    "gain_may_be_chance",
]


@dataclass(frozen=True)
class CrossValidation:
    """Weighted rms when each test piece (or row) is predicted from the others, and the p of the difference."""

    published_rms: float
    refit_rms: float
    p: float | None


@dataclass(frozen=True, kw_only=True)
class Published:
    """How the published constants do on the rows of a fit, with that fit's weights."""

    values: dict[str, float]  # every constant; those without a published value are refitted or as set
    fitted: Array
    weighted_rms: float
    test: Test | None  # whether the free constants could have their published values
    refitted: tuple[str, ...]  # the free constants that have none
    cross_validation: CrossValidation | None
    better: bool | None  # whether the refit predicts significantly better; None if that cannot be tried


def weighted_rms(fit: Estimate, z: Array) -> float:
    """The rms that the fit minimises, of weighted residuals z. With one source it has no estimated scale in it."""
    z = z if fit.objective.loss == "linear" else losses.as_squares(fit.objective.loss, z)[0]
    return float(np.sqrt(z @ z / np.sum(1 / fit.repeats)) * (fit.scales[0] if len(fit.scales) == 1 else 1))


def _nested(fit: Estimate, values: dict[str, float]) -> Estimate:
    """The fit with the given constants fixed."""
    problem = fit.problem
    free = tuple(name for name in problem.free if name not in values)
    smaller = replace(problem, free=free, values={**problem.at(fit.theta), **values})
    return with_weights(smaller, fit.objective.sigma, smaller.start, fit.objective.loss)


def against_published(fit: Estimate) -> Published | None:
    """The test is over the free constants; one that the user has set keeps that value on both sides."""
    return against_values(fit, fit.problem.published)


def against_values(fit: Estimate, published: dict[str, float]) -> Published | None:
    """The fit against one with these values of some constants, and any other free ones refitted."""
    problem = fit.problem
    changed = [name for name, value in published.items() if name not in problem.free and problem.values[name] != value]
    tested = {name: value for name, value in published.items() if name in problem.free}
    if not (tested or changed or problem.fully_published):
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
        values=whole.problem.at(whole.theta),
        fitted=whole.fitted,
        weighted_rms=weighted_rms(fit, whole.weighted),
        test=test,
        refitted=tuple(name for name in problem.free if name not in published),
        cross_validation=trial,
        better=_better(fit, trial, test),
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


@dataclass(frozen=True)
class Recommendation:
    use: Literal["published", "refit"] | None  # None where there is no choice, or none can be made yet
    reason: Reason
    warning: Diagnostic | None = None  # the gravest one that stands in the way of a refit
    range: Mapping[str, tuple[float, float]] = field(default_factory=dict)  # of each input; a refit holds there only

    @property
    def obstacle(self) -> str:
        return warning_codes.kind(self.warning).obstacle if self.warning else ""

    def to_dict(self) -> dict[str, Any]:
        return {"use": self.use, "reason": self.reason, "range": {name: [*ends] for name, ends in self.range.items()}}


def recommend(
    fit: Estimate, published: Published | None, warnings: Sequence[Diagnostic], own_constants: bool
) -> Recommendation:
    """The refit only if it predicts better in cross-validation, on three clearly different geometries or more.

    Cross-validation says nothing of a size that no piece had, so the advice goes with the range of the data.
    """
    choice = _choice(fit, published, warnings, own_constants)
    return replace(choice, range=predictors.fitted_ranges(fit.problem.blocks))


def _choice(
    fit: Estimate, published: Published | None, warnings: Sequence[Diagnostic], own_constants: bool
) -> Recommendation:
    if suspect := next((warning for warning in warnings if warning_codes.kind(warning).suspect), None):
        return Recommendation(None, "suspect_data", suspect)
    blocking = next((warning for warning in warnings if warning_codes.kind(warning).blocks), None)
    if not fit.problem.free:
        return Recommendation(None, "nothing_refitted", blocking)
    if not published:
        return Recommendation(None, "no_published_constants", blocking)
    series_differ = any(warning.code == "series_differ" for warning in warnings)
    if own_constants:
        return Recommendation("refit", "series_differ" if series_differ else "own_constants", blocking)
    if series_differ and fit.few_geometries:
        return Recommendation("published", "series_differ", blocking)
    reason = _reason(fit, published, blocked=blocking is not None)
    return Recommendation("refit" if reason == "predicts_better" else "published", reason, blocking)


def _reason(fit: Estimate, published: Published, blocked: bool) -> Reason:
    trial = published.cross_validation
    if fit.pieces and fit.pieces.count < pieces.ENOUGH:
        return "few_pieces"
    if fit.few_geometries:
        return "few_geometries"
    if not trial or trial.p is None:
        return "too_few_data"
    if published.better:
        return "blocked_by_warning" if blocked else "predicts_better"
    if trial.refit_rms >= trial.published_rms:
        return "predicts_no_better"
    return "systematic_error" if trial.p < SIGNIFICANT else "gain_may_be_chance"
