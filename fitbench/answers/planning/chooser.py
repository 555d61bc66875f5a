"""Pieces as the matrices that the search works on, and the search's result as pieces again."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Array
from . import future, promise, search
from .future import Gauge
from .promise import Evidence
from .search import Aim
from .space import Space

_OTHERS = 0.02  # under --for, enough weight to keep the other constants determined


@dataclass(frozen=True, eq=False)
class Chooser:
    space: Space
    gauges: Sequence[Gauge]
    old: Evidence
    free: Array  # the constants that these ranges can determine
    scaling: Array  # from the search's coordinates to the constants
    misses: Array  # the covariance of a new piece's weighted residuals
    variance: float
    by_piece: bool

    def choose(self, tests: int, wanted: int | None, rng: np.random.Generator) -> tuple[Array, Array, float]:
        """The pieces, the errors that they promise, and their efficiency."""
        space = self.space
        aim = Aim() if wanted is None else Aim(self.scaling[wanted] / np.linalg.norm(self.scaling[wanted]), _OTHERS)
        # A few pieces tell the sandwich well enough for one variance. Its determinant would be mostly their noise.
        sandwich = self.by_piece and wanted is not None
        held, each = self._held(sandwich), self._brought(space.candidates, sandwich)
        alike, starts = space.starts(tests, rng)

        chosen = space.candidates[search.exchange(aim, held, each, starts, alike, rng)]
        chosen = search.polished(aim, held, lambda pieces: self._brought(pieces, sandwich), space, chosen)
        after = self._promised(chosen)
        if wanted is not None and not space.distinct:
            # The least error on one constant may come from tests that leave the others open, such as all at x = 0.
            alone = space.candidates[search.exchange(replace(aim, others=0.0), held, each, starts, alike, rng)]
            own = self._promised(alone)
            if np.isnan(own[self.free]).any() and own[wanted] < np.nan_to_num(after[wanted], nan=np.inf):
                chosen, after = alone, own
        information = np.ascontiguousarray(each[:, 0])
        return chosen, after, search.efficiency(aim, held[0], information, self._brought(chosen)[:, 0], space.distinct)

    def _promised(self, pieces: Array) -> Array:
        return promise.errors(self.old, future.of_pieces(self.gauges, self.space, pieces), self.misses, self.free)

    def _held(self, sandwich: bool) -> Array:
        jacobian, pull = self.old.jacobian @ self.scaling, self.old.pull(self.scaling)
        matrices = [jacobian.T @ jacobian]
        if sandwich:
            matrices.append(pull @ pull.T / (self.variance or 1))
        return np.array(matrices)

    def _brought(self, pieces: Array, sandwich: bool = False) -> Array:
        rows = future.of_pieces(self.gauges, self.space, pieces)
        slopes = np.where(rows.usable[:, None, None], rows.slopes, np.nan) @ self.scaling
        matrices = [slopes.swapaxes(1, 2) @ slopes]
        if sandwich:
            matrices.append(slopes.swapaxes(1, 2) @ self.misses @ slopes / (self.variance or 1))
        return np.stack(matrices, axis=1)
