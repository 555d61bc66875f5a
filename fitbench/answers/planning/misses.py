"""How the formula would miss a new test piece along its sweep, judged by how it misses the pieces in hand.

Each piece in hand lends its residuals, taken at the rows nearest to those of the sweep. Their mean products are
the covariance. Nothing is assumed about the shape of a miss: it may be an offset, or grow towards the ends.
"""

from collections.abc import Sequence

import numpy as np

from ...arrays import Array
from ...formulas.records import Formula
from ...uncertainty.estimate import Estimate
from .space import Space

_PIECES, _ROWS = 500, 1000  # enough to judge by
_NEAR = 0.15  # of a sweep's span


def covariance(fit: Estimate, formulas: Sequence[Formula], space: Space) -> Array:
    """Of a new piece's weighted residuals: the rows of each formula in turn."""
    problem, linear_model = fit.problem, fit.linear_model
    assert linear_model.pieces
    # As in CR2, they are enlarged for the pull of the fit towards their own piece.
    residuals = linear_model.enlarged(linear_model.residuals, lambda rest: 1 / (np.sqrt(rest) + rest))
    whose = problem.by_row(np.array([block.formula.name for block in problem.blocks]))
    places, wanted = np.zeros((problem.n, len(space.sweep))), np.zeros((space.rows, len(space.sweep)))
    for j, (name, sweep) in enumerate(space.sweep.items()):
        values = np.concatenate([b.data.values.get(name, np.zeros(len(b.data))) for b in problem.blocks])
        span = np.ptp(np.r_[values, sweep]) or 1.0
        places[:, j], wanted[:, j] = values / span, sweep / span

    members = np.split(np.argsort(linear_model.pieces.codes, kind="stable"), np.cumsum(linear_model.pieces.sizes)[:-1])
    members = members[:: 1 + len(members) // _PIECES]
    lent = np.zeros((len(members), len(formulas), space.rows))
    distance = np.full(lent.shape, np.inf)
    for piece, rows in enumerate(members):
        for k, formula in enumerate(formulas):
            if (own := rows[whose[rows] == formula.name]).size:
                own = own[:: 1 + len(own) // _ROWS]
                apart = np.linalg.norm(wanted[:, None] - places[own], axis=2)
                in_turn = (np.arange(len(own)) - np.arange(space.rows)[:, None]) % len(own)  # among equally near rows
                lent[piece, k] = residuals[own[(apart + 1e-12 * in_turn).argmin(axis=1)]]
                distance[piece, k] = apart.min(axis=1)
    # A piece that was read over part of the sweep speaks for that part.
    weights = 1 / (1 + ((distance - distance.min(axis=0)) / _NEAR) ** 4)
    scaled = (lent * np.sqrt(weights / weights.sum(axis=0))).reshape(len(members), -1)
    # Where no piece was read, a new one is missed no less than they are on average.
    own = np.sum(scaled**2, axis=0)
    unseen = distance.min(axis=0).ravel() > _NEAR
    average = np.repeat([np.mean(residuals[whose == formula.name] ** 2) for formula in formulas], space.rows)
    scaled *= np.where(unseen & (own > 0) & (own < average), np.sqrt(average / np.maximum(own, 1e-300)), 1)
    return scaled.T @ scaled
