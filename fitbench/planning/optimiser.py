"""Optimal design: turns candidate pieces into information matrices, runs the search, and rates its result."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..arrays import Array
from . import new_rows, planned_errors, search
from .new_rows import ReadingModel
from .planned_errors import ExistingRows
from .search import Criterion
from .space import DesignSpace

_OTHERS = 0.02  # under --for, enough weight to keep the other constants determined


@dataclass(frozen=True, eq=False, kw_only=True)
class Optimiser:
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
            return space.candidates[search.exchange(criterion, existing, per_candidate, starts, too_close, rng)]

        contributions = partial(self._contributions, sandwich=sandwich)
        chosen = search.polished(criterion, existing, contributions, space, best_on_grid(criterion))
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
        return chosen, errors, search.efficiency(criterion, existing[0], information, of_chosen, space.distinct)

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
