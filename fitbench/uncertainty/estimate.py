"""A best fit with its errors under its whole error model. Intervals, tests, bands and verdicts all ask here."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..arrays import Array
from ..fitting import losses
from ..messages import InputError
from ..observations.records import StatedError
from ..observations.sigmas import by_stated_name
from . import cross_validation, pieces
from .covariance import WHOLE, Covariance, welch
from .errors_in_variables import Distances
from .linear_model import LinearModel, wald
from .pieces import Pieces
from .power import Powers
from .row_error import on_residual
from .significance import Test, quantile, t_cdf
from .weighted import OWN_SCALE, Weighted

_PROFILE_ROWS = 10_000  # above this the two kinds of interval agree, and the linear one is quicker
_CV_REFIT_ROWS = 10_000  # above this, one linear step gives each refit of a cross-validation


@dataclass(frozen=True, eq=False)
class Estimate(Weighted):
    """A weighted fit, with the errors of its constants. `estimation.estimate` makes it.

    `Weighted` holds the best constants (`theta`), the final weights, and what follows if rows are independent. This
    class decides which theory of errors applies, so that no caller has to:

    - `by_squares`: independent rows. The covariance is s²(JᵀJ)⁻¹, intervals are profiles, and tests are F tests.
    - `by_piece`: three test pieces or more. The covariance is cluster-robust, each constant has degrees of freedom
      of its own, intervals are linear, and tests are Wald's (see `linear_model`).
    - A systematic error adds a term to either covariance, and makes intervals linear and tests Wald's.
    - With `powers` and independent rows, all is averaged over the powers of the scatter by their likelihood.

    An index `j` and a mask of constants both follow `problem.free`. Arrays of rows follow the problem's blocks.
    """

    powers: Powers | None = None  # the fits at each power of the scatter, where that was estimated

    @property
    def has_errors(self) -> bool:
        """False where there are as many constants as rows, and no stated sigmas."""
        return bool(np.isfinite(self.variance))

    @cached_property
    def pieces(self) -> Pieces | None:
        return pieces.find_pieces(self.problem)

    @property
    def by_piece(self) -> bool:
        """Whether the errors come from how the pieces differ, and not from the scatter of the rows."""
        return self.pieces is not None and self.pieces.count >= pieces.ENOUGH and self.has_errors

    @property
    def on_paper(self) -> bool:
        return all(block.data.bundled for block in self.problem.blocks)

    @cached_property
    def few_geometries(self) -> bool:
        """Whether too few pieces differ clearly to judge a constant, however the rows are counted."""
        geometries = self.pieces.geometries if self.pieces else pieces.count_geometries(self.problem)
        return geometries < pieces.ENOUGH

    @property
    def describes_its_pieces(self) -> bool:
        """Whether a published formula is refitted on too few pieces to say anything of others."""
        published = self.problem.published.keys() >= set(self.problem.free)
        declared = self.problem.formulas[0].pieces
        return bool(published and declared and self.pieces and self.few_geometries)

    @property
    def too_few_pieces(self) -> bool:
        """Whether the user's pieces leave too few spare, beyond the constants, to show how pieces scatter."""
        if self.describes_its_pieces:
            return True
        if self.on_paper or not (self.by_piece and self.problem.formulas[0].pieces):
            return False
        return self.linear_model.clusters.spare_pieces < OWN_SCALE - 1e-6

    @property
    def by_squares(self) -> bool:
        """Whether ordinary least-squares theory holds: independent rows, and no systematic error."""
        return not (self.by_piece or self._systematic_shifts)

    @property
    def _averaged_powers(self) -> Powers | None:
        """The sandwich holds for any weights, and a robust loss has no likelihood, so neither is averaged."""
        return self.powers if not self.by_piece and self.objective.loss == "linear" else None

    @property
    def interval_method(self) -> str:
        """Of the intervals: profile or linear."""
        if self.problem.options.intervals:
            return self.problem.options.intervals
        return "profile" if self.by_squares and self.problem.n <= _PROFILE_ROWS else "linear"

    @cached_property
    def _systematic_shifts(self) -> dict[str, Array]:
        """How one sigma of each systematic error shifts the weighted residuals."""
        shifts_by_name: dict[str, Array] = {}
        constants = self.problem.at(self.theta)
        for index, (block, span) in enumerate(zip(self.problem.blocks, self.problem.spans, strict=True)):
            if not (shifts := block.data.systematic):
                continue
            inputs = self.model.true_inputs(index) if isinstance(self.model, Distances) else block.data.values
            effects = on_residual(block.formula, {**inputs, **constants}, shifts, self.fitted[span])
            for name, effect in zip(shifts, effects, strict=True):
                shifts_by_name.setdefault(name, np.zeros(self.problem.n))[span] = effect / self.objective.sigma[span]
        for name, shift in shifts_by_name.items():
            if not np.isfinite(shift).all():
                places = self.problem.places(np.flatnonzero(~np.isfinite(shift)))
                raise InputError(
                    f"The systematic error of {name} has no finite effect at {places}. Give it as a percentage.",
                    option="--systematic",
                )
        return shifts_by_name

    @cached_property
    def linear_model(self) -> LinearModel:
        return LinearModel(
            basis=self.basis,
            residuals=losses.influence(self.objective.loss, self.weighted),
            variance=self.variance,
            dof=self.scale_dof,
            pieces=self.pieces if self.by_piece else None,
            common=self._systematic_shifts,
        )

    @cached_property
    def covariance(self) -> Covariance:
        """Of the free constants. Those that are held or at a bound have rows of zeros."""
        if self.by_squares:
            covariance = Covariance(self.root * np.sqrt(self.variance), self.scale_dof)
        else:
            covariance = self.linear_model.covariance.transformed(self.root)
        if powers := self._averaged_powers:
            return replace(covariance, scatter=self._averaged_root(powers))
        return covariance

    def _averaged_root(self, powers: Powers) -> Array:
        """The root of the mean covariance over the powers, plus the covariance of their best fits."""
        offsets = (powers.theta - self.theta)[:, :, None]
        parts = np.concatenate([powers.roots, offsets], axis=2) * np.sqrt(powers.weights)[:, None, None]
        stacked = np.hstack(list(parts))
        return np.asarray(np.linalg.qr(stacked.T, mode="r")).T

    @cached_property
    def _stderr_and_dofs(self) -> tuple[Array, Array]:
        stderr, dofs = self.covariance.propagate(np.eye(len(self.theta)))
        usable = self.moving & self.has_errors
        return np.where(usable, stderr, np.nan), np.where(usable, dofs, np.nan)

    @property
    def stderr(self) -> Array:
        return self._stderr_and_dofs[0]

    @property
    def dofs(self) -> Array:
        return self._stderr_and_dofs[1]

    @cached_property
    def cv_residuals(self) -> Array | None:
        """Each row's weighted residual from the fit without its piece; None where some such fit fails."""
        if (self.pieces and not self.by_piece) or not self.dof:
            return None
        if self.problem.n <= _CV_REFIT_ROWS:
            return cross_validation.fold_residuals(self, cross_validation.folds(self.problem, self.pieces))
        if self.pieces:
            return self.linear_model.adjusted_residuals(self.weighted, np.reciprocal)
        return self.weighted / np.where(self.leverage < WHOLE, 1 - self.leverage, 1)

    def budget(self, j: int) -> dict[str, float]:
        """The standard deviations whose squares add up to that of a constant's error."""
        parts = {name: abs(float(shift[j])) for name, shift in self.covariance.common.items()}
        return {"scatter": float(np.linalg.norm(self.covariance.scatter[j])), **by_stated_name(parts, self._stated)}

    @property
    def _stated(self) -> dict[str, StatedError]:
        return {key: error for block in self.problem.blocks for key, error in block.data.stated.items()}

    @property
    def systematic_names(self) -> list[str]:
        """The systematic errors as the user named them. One name, such as taps, may stand for several."""
        return list(by_stated_name(dict.fromkeys(self.covariance.common, 0.0), self._stated))

    @cached_property
    def unconfirmed(self) -> Array:
        """The constants that describe too few pieces to be set against a published value."""
        if self.pieces and not self.by_piece:
            return np.ones(len(self.theta), bool)
        clusters = self.covariance.clusters
        return clusters.rests_on_one(self.root.T) if clusters else np.zeros(len(self.theta), bool)

    def _mixture(self, j: int, powers: Powers) -> Callable[[float], float]:
        """The confidence that a constant lies below a value, averaged over the powers."""
        scatter = np.linalg.norm(powers.roots[:, j], axis=1)
        total = np.hypot(scatter, np.linalg.norm([shift[j] for shift in self.covariance.common.values()]))
        dofs = welch(self.scale_dof, scatter, total)
        return lambda value: float(powers.weights @ t_cdf((value - powers.theta[:, j]) / total, dofs))

    def half_widths(self, j: int, level: float) -> tuple[float, float]:
        """How far the linear interval of a constant runs down and up."""
        half_width = float(quantile(level, self.dofs[j]) * self.stderr[j])
        if not (powers := self._averaged_powers):
            return half_width, half_width
        from scipy.optimize import brentq

        best, cdf = self.theta[j], self._mixture(j, powers)

        def limit(confidence: float) -> float:
            """In half-widths from the best value."""
            return brentq(lambda t: cdf(best + t * half_width) - confidence, -1e3, 1e3, xtol=1e-9)

        down, up = -limit((1 - level) / 2), limit((1 + level) / 2)
        return max(down, 0.05) * half_width, max(up, 0.05) * half_width

    def profile_targets(self, j: int, level: float) -> tuple[float, float]:
        """The profile t statistics at a constant's two limits; in a linear fit they give the linear interval."""
        if self.pinned[j]:
            target = float(quantile(level, self._pinned_dof) * self._inflation)
            return target, target
        down, up = self.half_widths(j, level)
        return down / self.naive_stderr[j], up / self.naive_stderr[j]

    def p_value(self, j: int, profile_t: float) -> float:
        """Two-sided, of a value of the constant with this profile t statistic, which is negative below the best."""
        if self.pinned[j]:
            return float(2 * t_cdf(-abs(profile_t) / self._inflation, self._pinned_dof))
        distance = profile_t * self.naive_stderr[j]
        if powers := self._averaged_powers:
            cdf = self._mixture(j, powers)(self.theta[j] + distance)
            return 2 * min(cdf, 1 - cdf)
        return float(2 * t_cdf(-abs(distance) / self.stderr[j], self.dofs[j]))

    @property
    def _pinned_dof(self) -> float:
        """A constant at a bound has no error of its own. It is treated as the worst of the others."""
        return self.pieces.count - 1 if self.pieces and self.by_piece else self.scale_dof

    @property
    def _inflation(self) -> float:
        """How much wider than by independent rows to make the interval of a constant at a bound."""
        ratios = (self.stderr / self.naive_stderr)[self.moving]
        if ratios.size and not self.by_squares:
            return float(max(ratios.max(), 1))
        if self.pieces and self.by_piece:  # at the worst, a piece's rows tell no more than one of them
            return float(np.sqrt(self.problem.n / self.pieces.count))
        return 1.0

    def without_each(self, j: int) -> tuple[Array, Array, float]:
        """A constant, its error and its degrees of freedom without each piece (or row) in turn.

        These are the one-step deletion formulas of linear regression (DFBETA).
        """
        model = self.linear_model
        z, root = model.residuals, self.root[j]
        if model.pieces:
            changes = model.scores(z, model.clusters.complement(np.reciprocal)) @ root
            variance_left = np.maximum(self.stderr[j] ** 2 - (model.scores(z) @ root) ** 2, 0)
            stderr = np.sqrt(variance_left) * model.pieces.count / (model.pieces.count - 1)
            return self.theta[j] - changes, stderr, max(self.dofs[j] - 1, 1)
        one_less_leverage = np.maximum(1 - self.leverage, 1e-12)
        sensitivity = self.basis @ root  # of the constant to each row
        variance_ratio = 1 + sensitivity**2 / one_less_leverage / (root @ root)
        if not self.absolute:  # the scatter is estimated anew, too
            variance_ratio *= np.maximum(self.dof - z**2 / one_less_leverage / self.variance, 1e-300) / (self.dof - 1)
        values = self.theta[j] - sensitivity * z / one_less_leverage
        return values, self.stderr[j] * np.sqrt(variance_ratio), self.dofs[j] - 1

    def test_values(self, values: Array, chosen: Array, by_squares: Callable[[], Test | None]) -> Test | None:
        """Whether the chosen constants could have these values. `by_squares` makes the extra-sum-of-squares test."""
        if self.by_squares and not self._averaged_powers:
            return by_squares()
        # A value for a held constant amounts to other values for those tied to it.
        gaps = np.where(chosen, values - self.theta, 0)
        gaps -= gaps[self.held] @ self.null_space
        chosen = chosen & self.moving
        if self.by_piece:
            chosen &= ~self.unconfirmed
        return wald(self.covariance, np.eye(len(values))[:, chosen], gaps[chosen]) if self.has_errors else None

    def test_groups(self, masks: list[Array], by_squares: Callable[[], Test | None]) -> Test | None:
        """Whether groups of rows could share the constants."""
        if self.by_squares:
            return by_squares()
        # Each group after the first gets its own copy of the Jacobian's columns, and those copies are tested.
        terms = np.vstack([self.basis.T * mask for mask in masks[1:]])
        return self.linear_model.test_terms(terms[np.linalg.norm(terms, axis=1) > 1e-6])[0]
