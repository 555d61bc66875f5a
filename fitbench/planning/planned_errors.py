"""The standard errors that a fit of the tests in hand, and of some new pieces with them, would have."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag

from ..arrays import Array
from ..fitting import rank
from ..formulas.records import Formula
from ..uncertainty.covariance import root_of
from ..uncertainty.estimate import Estimate
from ..uncertainty.pieces import find_pieces
from .new_rows import ReadingModel, WeightedRows
from .prior import Prior
from .space import DesignSpace

_DETERMINED = 1e8  # a worse condition number determines nothing in practice
_PIECES, _ROWS = 500, 1000  # enough to judge by
_ROWS_IN_HAND = 60  # of one piece, which stand for all
_NEAR = 0.15  # of a sweep's span


@dataclass(frozen=True)
class ExistingRows:
    """Some rows, as their weighted Jacobian J and how their errors e enter the fit."""

    jacobian: Array  # or any matrix with the same JᵀJ
    scatter: Array  # L, in the coordinates of that matrix's rows, with JᵀL LᵀJ the covariance of Jᵀe
    common: Mapping[str, Array]  # the same coordinates of one sigma of each systematic error

    def scores(self, scaling: Array) -> Array:
        return (self.jacobian @ scaling).T @ self.scatter


def in_hand(known: Prior, models: Sequence[ReadingModel], space: DesignSpace, variance: float) -> ExistingRows:
    """From the fit's own covariance, so that the plan holds whatever its error model has found."""
    if fit := known.fit:
        jacobian, covariance = fit.jacobian, fit.covariance
        plane = jacobian @ fit.root
        # The fit has no error for a constant at a bound; in that direction the rows count as independent.
        rest = np.sqrt(variance) * (np.eye(len(jacobian)) - plane @ plane.T)
        common = {name: jacobian @ shift for name, shift in covariance.common.items()}
        return ExistingRows(jacobian, np.hstack([jacobian @ covariance.scatter, rest]), common)
    parts = list(_rows_in_hand(known, models, space, variance)) if known.in_hand else []
    jacobian = np.vstack([np.zeros((0, len(known.theta))), *(part.jacobian for part in parts)])
    common = {
        name: np.concatenate([part.common.get(name, np.zeros(len(part.jacobian))) for part in parts])
        for name in {name for part in parts for name in part.common}
    }
    return ExistingRows(jacobian, block_diag(np.zeros((0, 0)), *(part.scatter for part in parts)), common)


def _rows_in_hand(
    known: Prior, models: Sequence[ReadingModel], space: DesignSpace, variance: float
) -> Iterator[ExistingRows]:
    """Tests that are too few for errors of their own. Each piece counts as much as a new one, and errs as it would."""
    problem, reference = known.problem, known.reference_fit
    pieces = find_pieces(problem) if reference else None
    for block, span in zip(problem.blocks, problem.spans, strict=True):
        model = next(model for model in models if model.formula.name == block.formula.name)
        read = model.rows(block.data.values, len(block.data))
        codes = pieces.codes[span] if pieces else np.zeros(len(block.data), int)
        for code in np.unique(codes[read.usable]):
            rows = np.flatnonzero(read.usable & (codes == code))
            weight, covariance = 1.0, None
            if pieces and reference:
                rows = rows[:: 1 + len(rows) // _ROWS_IN_HAND]
                weight = space.rows / len(rows)
                covariance = np.full((len(rows), len(rows)), variance)
                if reference.by_piece:
                    sweep = {name: block.data.values[name][rows] for name in space.sweep if name in block.data.values}
                    covariance = piece_covariance(reference, [block.formula], sweep, len(rows))
            root = np.sqrt(variance) * np.eye(len(rows)) if covariance is None else root_of(covariance)
            scale = np.sqrt(weight)
            common = {name: scale * shift[rows] for name, shift in read.shifts.items()}
            yield ExistingRows(scale * read.slopes[rows], scale * root, common)


def errors(old: ExistingRows, new: WeightedRows, residual_covariance: Array, free: Array) -> Array:
    """Sandwich standard errors of the weighted fit. NaN for a constant that is not free, or still not determined."""
    flat = new.slopes.reshape(-1, len(free))
    jacobian = np.vstack([old.jacobian, flat])
    kept = rank.independent(jacobian, np.flatnonzero(free).tolist(), _DETERMINED)
    determined = kept.copy()
    determined[free] &= ~rank.null_space(jacobian[:, free], ~kept[free]).any(axis=0)
    scaling = np.zeros((len(free), int(kept.sum())))
    scaling[kept] = rank.root_of_inverse(jacobian[:, kept])

    slopes, scores = new.slopes @ scaling, old.scores(scaling)
    covariance = scores @ scores.T + (slopes.swapaxes(1, 2) @ residual_covariance @ slopes).sum(axis=0)
    for name in {*old.common, *new.shifts}:
        of_old = old.common.get(name, np.zeros(len(old.jacobian)))
        of_new = new.shifts.get(name, 0 * new.value).ravel()
        moved = (jacobian @ scaling).T @ np.r_[of_old, of_new]
        covariance += np.outer(moved, moved)
    return np.where(determined, np.sqrt(np.abs(np.einsum("jk,kl,jl->j", scaling, covariance, scaling))), np.nan)


def piece_covariance(fit: Estimate, formulas: Sequence[Formula], sweep: Mapping[str, Array], size: int) -> Array:
    """The covariance of a new piece's weighted residuals along a sweep of `size` rows: those of each formula in turn.

    It is the mean product of the residuals of the pieces in hand, each taken at its rows nearest to the sweep's.
    Nothing is assumed about their shape: a piece may be off by a constant, or more so towards the ends.
    """
    problem, linear_model = fit.problem, fit.linear_model
    assert linear_model.pieces
    # As in CR2, they are enlarged for their own piece's leverage.
    residuals = linear_model.adjusted_residuals(linear_model.residuals, lambda rest: 1 / (np.sqrt(rest) + rest))
    residuals *= np.sqrt(fit.repeats)
    formula_names = problem.by_row(np.array([block.formula.name for block in problem.blocks]))
    borrowed, distance = _nearest_residuals(fit, residuals, formula_names, formulas, sweep, size)
    # A piece that was read over part of the sweep counts for that part only.
    weights = 1 / (1 + ((distance - distance.min(axis=0)) / _NEAR) ** 4)
    scaled = (borrowed * np.sqrt(weights / weights.sum(axis=0))).reshape(len(borrowed), -1)
    # Where no piece was read, a new one's residuals are no smaller than their average.
    variances = np.sum(scaled**2, axis=0)
    unseen = distance.min(axis=0).ravel() > _NEAR
    average = np.repeat([np.mean(residuals[formula_names == formula.name] ** 2) for formula in formulas], size)
    too_small = unseen & (variances > 0) & (variances < average)
    scaled *= np.where(too_small, np.sqrt(average / np.maximum(variances, 1e-300)), 1)
    return scaled.T @ scaled


def _nearest_residuals(
    fit: Estimate,
    residuals: Array,
    formula_names: Array,
    formulas: Sequence[Formula],
    sweep: Mapping[str, Array],
    size: int,
) -> tuple[Array, Array]:
    """Each piece's residual nearest to each row of the sweep, and how far off it was read, as a share of the span.

    Both are (pieces, formulas, rows of the sweep).
    """
    problem, pieces = fit.problem, fit.pieces
    assert pieces
    read_at = np.zeros((problem.n, len(sweep)))
    planned_at = np.zeros((size, len(sweep)))
    for j, (name, planned) in enumerate(sweep.items()):
        values = np.concatenate([b.data.values.get(name, np.zeros(len(b.data))) for b in problem.blocks])
        span = np.ptp(np.r_[values, planned]) or 1.0
        read_at[:, j], planned_at[:, j] = values / span, planned / span

    members = np.split(np.argsort(pieces.codes, kind="stable"), np.cumsum(pieces.sizes)[:-1])
    members = members[:: 1 + len(members) // _PIECES]
    nearest = np.zeros((len(members), len(formulas), size))
    distance = np.full(nearest.shape, np.inf)
    for piece, piece_rows in enumerate(members):
        for k, formula in enumerate(formulas):
            rows = piece_rows[formula_names[piece_rows] == formula.name]
            if not rows.size:
                continue
            rows = rows[:: 1 + len(rows) // _ROWS]
            apart = np.linalg.norm(planned_at[:, None] - read_at[rows], axis=2)
            in_turn = (np.arange(len(rows)) - np.arange(size)[:, None]) % len(rows)  # breaks ties
            nearest[piece, k] = residuals[rows[(apart + 1e-12 * in_turn).argmin(axis=1)]]
            distance[piece, k] = apart.min(axis=1)
    return nearest, distance
