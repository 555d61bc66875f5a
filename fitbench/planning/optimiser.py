"""An exact optimal design by Fedorov's exchange, and a bound on its efficiency from the equivalence theorem.

A piece adds two matrices: its information JᵀJ, and the covariance of its scores Jᵀr. They are the same where rows
are independent. The constants are scaled so that the information of an average plan is the identity.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import product

import numpy as np

from ..arrays import Array
from . import new_rows, planned_errors
from .new_rows import ReadingModel
from .planned_errors import ExistingRows
from .space import DesignSpace, TooClose

_OTHERS = 0.02  # under --for, enough weight to keep the other constants determined
_RIDGE = 1e-10  # lets a plan that determines too little be compared with others
_PASSES, _SHORTLIST = 12, 120
_THOROUGH = 30  # up to so many tests, the last passes try every candidate in every place
_STEPS = np.array([-1, -0.5, -0.2, 0.2, 0.5, 1])


@dataclass(frozen=True, eq=False, kw_only=True)
class Optimiser:
    """Turns candidate pieces into information matrices, runs the search, and rates its result."""

    space: DesignSpace
    models: Sequence[ReadingModel]
    old: ExistingRows
    free: Array  # the constants that these ranges can determine
    scaling: Array  # from the search's coordinates to the constants
    residual_covariance: Array  # the covariance of a new piece's weighted residuals
    variance: float  # of a weighted residual, were the rows independent
    by_piece: bool  # whether the rows of a new piece err together

    def choose(self, tests: int, target: int | None, rng: np.random.Generator) -> tuple[Array, Array, float]:
        """The pieces, the planned standard errors, and their efficiency."""
        space = self.space
        criterion = Criterion()
        if target is not None:
            criterion = Criterion(self.scaling[target] / np.linalg.norm(self.scaling[target]), _OTHERS)
        # From few pieces, the cluster-robust covariance gives one variance well enough, but not a determinant.
        sandwich = self.by_piece and target is not None
        existing = self._existing(sandwich)
        per_candidate = self._contributions(space.candidates, sandwich)
        too_close, starts = space.starts(tests, rng)

        def best_on_grid(criterion: Criterion) -> Array:
            return space.candidates[exchange(criterion, existing, per_candidate, starts, too_close, rng)]

        contributions = partial(self._contributions, sandwich=sandwich)
        chosen = polished(criterion, existing, contributions, space, best_on_grid(criterion))
        errors = self._planned_errors(chosen)
        if target is not None and not space.distinct:
            # The least error on one constant may come from tests that leave the others open, such as all at x = 0.
            alone = best_on_grid(replace(criterion, others=0.0))
            errors_alone = self._planned_errors(alone)
            leaves_others_open = np.isnan(errors_alone[self.free]).any()
            if leaves_others_open and errors_alone[target] < np.nan_to_num(errors[target], nan=np.inf):
                chosen, errors = alone, errors_alone
        information = np.ascontiguousarray(per_candidate[:, 0])
        of_chosen = self._contributions(chosen)[:, 0]
        return chosen, errors, efficiency(criterion, existing[0], information, of_chosen, space.distinct)

    def _planned_errors(self, pieces: Array) -> Array:
        rows = new_rows.rows_of_pieces(self.models, self.space, pieces)
        return planned_errors.errors(self.old, rows, self.residual_covariance, self.free)

    def _existing(self, sandwich: bool) -> Array:
        """The information of the tests in hand; with `sandwich`, also the covariance of their scores."""
        jacobian, scores = self.old.jacobian @ self.scaling, self.old.scores(self.scaling)
        matrices = [jacobian.T @ jacobian]
        if sandwich:
            matrices.append(scores @ scores.T / (self.variance or 1))
        return np.array(matrices)

    def _contributions(self, pieces: Array, sandwich: bool = False) -> Array:
        """The same for each new piece, as (pieces, 1 or 2, p, p). NaN for one that cannot be tested."""
        rows = new_rows.rows_of_pieces(self.models, self.space, pieces)
        slopes = np.where(rows.usable[:, None, None], rows.slopes, np.nan) @ self.scaling
        matrices = [slopes.swapaxes(1, 2) @ slopes]
        if sandwich:
            matrices.append(slopes.swapaxes(1, 2) @ self.residual_covariance @ slopes / (self.variance or 1))
        return np.stack(matrices, axis=1)


@dataclass(frozen=True)
class Criterion:
    """What is minimised: the log variance of one constant (c-optimal), or the log determinant (D-optimal)."""

    constant: Array | None = None  # its direction
    others: float = 0.0  # the weight that the D-criterion keeps beside it

    def loss(self, totals: Array) -> Array:
        """`totals` are (..., 1 or 2, p, p): the information, and the covariance of the scores if that differs."""
        size = totals.shape[-1]
        totals = totals + _RIDGE * np.eye(size)
        information, scores = totals[..., 0, :, :], totals[..., -1, :, :]
        log_volume = -np.linalg.slogdet(information)[1] / size if self.constant is None or self.others else 0.0
        if self.constant is None:
            return np.asarray(log_volume)
        solved = np.linalg.solve(information, self.constant[:, None])
        variance = (solved.swapaxes(-1, -2) @ scores @ solved)[..., 0, 0]
        return np.log(np.maximum(variance, 1e-300)) + self.others * log_volume

    def sensitivities(self, information: Array, per_candidate: Array) -> Array:
        """How fast the loss of independent rows falls with each candidate's information."""
        inverse = np.linalg.inv(information + _RIDGE * np.eye(len(information)))
        slope = inverse / len(inverse)
        if self.constant is not None:
            solved = inverse @ self.constant
            slope = np.outer(solved, solved) / (solved @ self.constant) + self.others * slope
        return np.einsum("gjk,jk->g", per_candidate, slope)


def exchange(
    criterion: Criterion,
    existing: Array,
    per_candidate: Array,
    starts: Sequence[Array],
    too_close: TooClose,
    rng: np.random.Generator,
) -> Array:
    """The indices of the chosen candidates, by Fedorov's exchange.

    `existing` holds the matrices of the tests in hand, (1 or 2, p, p), and `per_candidate` those that each candidate
    would add. A pass takes the plan's pieces in turn, and swaps each for the candidate that lowers the loss most, of
    those not too close to the other pieces. Passes go on until nothing is swapped. That ends in a local optimum, so it
    is done from each of the `starts`. To save time those runs try only a shortlist: the candidates along which the
    loss falls fastest, and as many drawn at random. The best plan then gets passes over all the candidates.
    """
    information = np.ascontiguousarray(per_candidate[:, 0])

    def shortlist(allowed: Array, without_piece: Array) -> Array:
        sensitivities = criterion.sensitivities(without_piece[0], information)[allowed]
        steepest = np.argpartition(-sensitivities, _SHORTLIST)[:_SHORTLIST]
        return np.r_[allowed[steepest], rng.choice(allowed, _SHORTLIST)]

    def improved(chosen: Array, *, thorough: bool) -> Array:
        for _ in range(_PASSES):
            swapped = False
            total = existing + per_candidate[chosen].sum(axis=0)
            clashes = np.sum([too_close(index) for index in chosen], axis=0)  # of each candidate with the plan
            for i, old in enumerate(chosen):
                without_piece = total - per_candidate[old]
                clashes = clashes - too_close(old)
                allowed = np.flatnonzero(clashes == 0)
                if not thorough and len(allowed) > 2 * _SHORTLIST:
                    allowed = shortlist(allowed, without_piece)
                tried = np.r_[old, allowed].astype(int)
                losses = criterion.loss(without_piece + per_candidate[tried])
                if losses.min() < losses[0] - 1e-7:
                    chosen[i] = tried[losses.argmin()]
                    swapped = True
                total = without_piece + per_candidate[chosen[i]]
                clashes = clashes + too_close(chosen[i])
            if not swapped:
                break
        return chosen

    plans = [improved(start.copy(), thorough=False) for start in starts]
    best = min(plans, key=lambda chosen: float(criterion.loss(existing + per_candidate[chosen].sum(axis=0))))
    return improved(best, thorough=True) if len(best) <= _THOROUGH else best


def polished(
    criterion: Criterion, existing: Array, contributions: Callable[[Array], Array], space: DesignSpace, pieces: Array
) -> Array:
    """The pieces, moved off the grid to where they do most. `contributions` is NaN for one that cannot be tested.

    It is a compass search: each piece tries steps along each input, which grow after a gain and shrink otherwise.
    """
    axes = [j for j, name in enumerate(space.levels) if name in space.movable]
    if not axes:
        return pieces
    grids = [np.unique(column) for column in space.candidates.T]
    low, high = space.candidates.min(axis=0), space.candidates.max(axis=0)
    spacing = np.zeros(pieces.shape)
    for j in axes:
        spacing[:, j] = np.interp(pieces[:, j], grids[j], np.gradient(grids[j])) if len(grids[j]) > 1 else 0
    moves = (np.eye(pieces.shape[1])[axes, None] * _STEPS[:, None]).reshape(-1, pieces.shape[1])
    pieces = pieces.copy()
    per_piece = contributions(pieces)
    step = np.ones(len(pieces))  # in grid spacings
    for _ in range(150):
        trials = np.clip(pieces[:, None] + step[:, None, None] * spacing[:, None] * moves, low, high)
        per_trial = contributions(trials.reshape(-1, pieces.shape[1])).reshape(*trials.shape[:2], *per_piece.shape[1:])
        total = existing + per_piece.sum(axis=0)
        for i in range(len(pieces)):
            tried = np.where(np.isnan(per_trial[i]), per_piece[i], per_trial[i])
            losses = criterion.loss(total - per_piece[i] + np.concatenate([per_piece[i, None], tried]))
            if losses.min() < losses[0] - 1e-14:
                best = losses.argmin() - 1
                total = total - per_piece[i] + tried[best]
                pieces[i], per_piece[i] = trials[i, best], tried[best]
                step[i] *= 2 * np.abs(moves[best]).max()
            else:
                step[i] = max(step[i] / 4, 1e-4)
        if step.max() <= 1e-4:
            break
    # Where an input makes no difference, the top of its range is easier to set than whatever the search left.
    for i, j in product(range(len(pieces)), axes):
        trial = np.where(np.arange(pieces.shape[1]) == j, high, pieces[i])
        total, other = existing + per_piece.sum(axis=0), contributions(trial[None])[0]
        if np.isfinite(other).all() and criterion.loss(total - per_piece[i] + other) <= criterion.loss(total) + 1e-12:
            pieces[i], per_piece[i] = trial, other
    rounded = _rounded(pieces, spacing, low, high)
    return rounded if np.isfinite(contributions(rounded)).all() else pieces


def _rounded(pieces: Array, spacing: Array, low: Array, high: Array) -> Array:
    """To the digits that matter, so that repeats of one test read alike."""
    rounded = pieces.copy()
    for i, j in zip(*np.nonzero((spacing > 0) & (pieces > low) & (pieces < high)), strict=True):
        twin = np.flatnonzero(np.abs(pieces[:, j] - pieces[i, j]) <= 0.01 * spacing[i, j])[0]
        digits = 2 - int(np.floor(np.log10(spacing[i, j])))
        rounded[i, j] = rounded[twin, j] if twin < i else round(pieces[i, j], digits) + 0.0
    return np.clip(rounded, low, high)


def efficiency(criterion: Criterion, existing: Array, per_candidate: Array, chosen: Array, distinct: bool) -> float:
    """A lower bound on the best plan's variance over this one's, for independent rows. All three are information.

    The loss is convex in the number of times each candidate is tested, so its tangent plane anywhere lies under the
    best plan. Frank and Wolfe's steps lead to where that bound is close.
    """
    criterion, tests = replace(criterion, others=0.0), len(chosen)
    per_candidate = per_candidate if distinct else np.concatenate([per_candidate, chosen])
    reached = float(criterion.loss((existing + chosen.sum(axis=0))[None]))
    least = -np.inf  # no plan has a smaller loss
    shares = np.geomspace(1e-4, 0.9, 24)[:, None, None]
    for new in (chosen.sum(axis=0), tests * per_candidate.mean(axis=0)):
        for _ in range(120):
            sensitivities = criterion.sensitivities(existing + new, per_candidate)
            best = np.argsort(-sensitivities)[:tests] if distinct else np.full(tests, sensitivities.argmax())
            fall = sensitivities[best].sum() - criterion.sensitivities(existing + new, new[None])[0]
            least = max(least, float(criterion.loss((existing + new)[None])) - fall)
            if fall < 1e-4:
                break
            mixed = new + shares * (per_candidate[best].sum(axis=0) - new)
            new = mixed[criterion.loss((existing + mixed)[:, None]).argmin()]
    return float(min(np.exp(least - reached), 1.0))
