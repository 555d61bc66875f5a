"""The best set of pieces, by exchange; and a proof of how near the best it is, by the equivalence theorem.

A piece brings two matrices: its information JᵀJ, and the covariance of its pull Jᵀr on the constants. They are
the same where rows are independent. The constants are scaled so that an average plan has the identity.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from ...arrays import Array
from .space import Alike, Space

_RIDGE = 1e-10  # lets a plan that determines too little be compared with others
_PASSES, _SHORTLIST = 12, 120
_THOROUGH = 30  # up to so many tests, the last passes try every candidate in every place
_STEPS = np.array([-1, -0.5, -0.2, 0.2, 0.5, 1])


@dataclass(frozen=True)
class Aim:
    """What is to be least: the logarithm of one constant's variance, or the mean of that over all directions."""

    constant: Array | None = None  # its direction
    others: float = 0.0  # the weight that they then keep

    def loss(self, totals: Array) -> Array:
        """`totals` are (..., 1 or 2, p, p): the information, and the covariance of the pull if that differs."""
        size = totals.shape[-1]
        totals = totals + _RIDGE * np.eye(size)
        information, pull = totals[..., 0, :, :], totals[..., -1, :, :]
        volume = -np.linalg.slogdet(information)[1] / size if self.constant is None or self.others else 0.0
        if self.constant is None:
            return np.asarray(volume)
        solved = np.linalg.solve(information, self.constant[:, None])
        variance = (solved.swapaxes(-1, -2) @ pull @ solved)[..., 0, 0]
        return np.log(np.maximum(variance, 1e-300)) + self.others * volume

    def gains(self, information: Array, each: Array) -> Array:
        """How fast the loss of independent rows falls with each candidate's information."""
        inverse = np.linalg.inv(information + _RIDGE * np.eye(len(information)))
        slope = inverse / len(inverse)
        if self.constant is not None:
            solved = inverse @ self.constant
            slope = np.outer(solved, solved) / (solved @ self.constant) + self.others * slope
        return np.einsum("gjk,jk->g", each, slope)


def exchange(
    aim: Aim, held: Array, each: Array, starts: Sequence[Array], alike: Alike, rng: np.random.Generator
) -> Array:
    """The chosen candidates' places. `held` is what the tests in hand bring, and `each` what a candidate would."""
    information = np.ascontiguousarray(each[:, 0])

    def improved(chosen: Array, thorough: bool) -> Array:
        for _ in range(_PASSES):
            total, moved = held + each[chosen].sum(axis=0), False
            clashes = np.sum([alike(own) for own in chosen], axis=0)
            for i, old in enumerate(chosen):
                rest, clashes = total - each[old], clashes - alike(old)
                tried = np.flatnonzero(clashes == 0)
                if not thorough and len(tried) > 2 * _SHORTLIST:
                    best = np.argpartition(-aim.gains(rest[0], information)[tried], _SHORTLIST)[:_SHORTLIST]
                    tried = np.r_[tried[best], rng.choice(tried, _SHORTLIST)]
                tried = np.r_[old, tried].astype(int)
                losses = aim.loss(rest + each[tried])
                if losses.min() < losses[0] - 1e-7:
                    chosen[i], moved = tried[losses.argmin()], True
                total, clashes = rest + each[chosen[i]], clashes + alike(chosen[i])
            if not moved:
                break
        return chosen

    plans = [improved(start.copy(), False) for start in starts]
    best = min(plans, key=lambda chosen: float(aim.loss(held + each[chosen].sum(axis=0))))
    return improved(best, True) if len(best) <= _THOROUGH else best


def polished(aim: Aim, held: Array, brought: Callable[[Array], Array], space: Space, pieces: Array) -> Array:
    """The pieces, moved off the grid to where they do most. `brought` is NaN for one that cannot be tested."""
    axes = [j for j, name in enumerate(space.levels) if name in space.movable]
    if not axes:
        return pieces
    grids = [np.unique(column) for column in space.candidates.T]
    low, high = space.candidates.min(axis=0), space.candidates.max(axis=0)
    spacing = np.zeros(pieces.shape)
    for j in axes:
        spacing[:, j] = np.interp(pieces[:, j], grids[j], np.gradient(grids[j])) if len(grids[j]) > 1 else 0
    moves = (np.eye(pieces.shape[1])[axes, None] * _STEPS[:, None]).reshape(-1, pieces.shape[1])
    pieces, own, reach = pieces.copy(), brought(pieces), np.ones(len(pieces))
    for _ in range(150):
        trials = np.clip(pieces[:, None] + reach[:, None, None] * spacing[:, None] * moves, low, high)
        theirs = brought(trials.reshape(-1, pieces.shape[1])).reshape(*trials.shape[:2], *own.shape[1:])
        total = held + own.sum(axis=0)
        for i in range(len(pieces)):
            tried = np.where(np.isnan(theirs[i]), own[i], theirs[i])
            losses = aim.loss(total - own[i] + np.concatenate([own[i, None], tried]))
            if losses.min() < losses[0] - 1e-14:
                best = losses.argmin() - 1
                total, pieces[i], own[i] = total - own[i] + tried[best], trials[i, best], tried[best]
                reach[i] *= 2 * np.abs(moves[best]).max()
            else:
                reach[i] = max(reach[i] / 4, 1e-4)
        if reach.max() <= 1e-4:
            break
    # Where an input makes no difference, the top of its range is easier to set than whatever the search left.
    for i, j in product(range(len(pieces)), axes):
        trial = np.where(np.arange(pieces.shape[1]) == j, high, pieces[i])
        total, other = held + own.sum(axis=0), brought(trial[None])[0]
        if np.isfinite(other).all() and aim.loss(total - own[i] + other) <= aim.loss(total) + 1e-12:
            pieces[i], own[i] = trial, other
    rounded = _rounded(pieces, spacing, low, high)
    return rounded if np.isfinite(brought(rounded)).all() else pieces


def _rounded(pieces: Array, spacing: Array, low: Array, high: Array) -> Array:
    """To the digits that matter, so that repeats of one test read alike."""
    rounded = pieces.copy()
    for i, j in zip(*np.nonzero((spacing > 0) & (pieces > low) & (pieces < high)), strict=True):
        twin = np.flatnonzero(np.abs(pieces[:, j] - pieces[i, j]) <= 0.01 * spacing[i, j])[0]
        digits = 2 - int(np.floor(np.log10(spacing[i, j])))
        rounded[i, j] = rounded[twin, j] if twin < i else round(pieces[i, j], digits) + 0.0
    return np.clip(rounded, low, high)


def efficiency(aim: Aim, held: Array, each: Array, chosen: Array, distinct: bool) -> float:
    """A lower bound on the best plan's variance over this one's, for independent rows. All three are information.

    The loss is convex in the number of times each candidate is tested, so its tangent plane anywhere lies under the
    best plan. Frank and Wolfe's steps lead to where that bound is close.
    """
    aim, tests = replace(aim, others=0.0), len(chosen)
    each = each if distinct else np.concatenate([each, chosen])
    reached, least = float(aim.loss((held + chosen.sum(axis=0))[None])), -np.inf
    shares = np.geomspace(1e-4, 0.9, 24)[:, None, None]
    for new in (chosen.sum(axis=0), tests * each.mean(axis=0)):
        for _ in range(120):
            gains = aim.gains(held + new, each)
            best = np.argsort(-gains)[:tests] if distinct else np.full(tests, gains.argmax())
            fall = gains[best].sum() - aim.gains(held + new, new[None])[0]
            least = max(least, float(aim.loss((held + new)[None])) - fall)
            if fall < 1e-4:
                break
            mixed = new + shares * (each[best].sum(axis=0) - new)
            new = mixed[aim.loss((held + mixed)[:, None]).argmin()]
    return float(min(np.exp(least - reached), 1.0))
