"""Which constants a Jacobian determines. Its columns are scaled to length 1, so that units do not matter."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Array

_SINGULAR = 1e11  # a condition number that only exact dependence reaches


def scaled(jacobian: Array) -> tuple[Array, Array]:
    """The Jacobian with columns of length 1, and their lengths before. A zero column stays zero."""
    largest = np.abs(jacobian).max(axis=0, initial=0.0)
    largest = np.where(largest > 1e-150, largest, np.inf)
    lengths = np.linalg.norm(jacobian / largest, axis=0) * np.where(np.isinf(largest), 0, largest)
    return jacobian / np.where(lengths > 0, lengths, np.inf), np.where(lengths > 0, lengths, 1.0)


def condition(jacobian: Array) -> float:
    if not jacobian.shape[1]:
        return 1.0
    values = np.linalg.svd(scaled(jacobian)[0], compute_uv=False)
    short = len(values) < jacobian.shape[1] or values[-1] <= values[0] * 1e-30
    return np.inf if short else float(values[0] / values[-1])


def independent(jacobian: Array, order: Sequence[int], limit: float = _SINGULAR) -> Array:
    """A largest set of columns, taken in the order given, whose condition number stays under the limit."""
    kept = np.zeros(jacobian.shape[1], bool)
    if condition(jacobian[:, list(order)]) < limit:
        kept[list(order)] = True
        return kept
    for j in order:
        kept[j] = True
        kept[j] = condition(jacobian[:, kept]) < limit
    return kept


def rank(jacobian: Array) -> int:
    return int(independent(jacobian, range(jacobian.shape[1])).sum())


def least_squares(jacobian: Array, target: Array) -> Array:
    unit, lengths = scaled(jacobian)
    return np.linalg.lstsq(unit, target, rcond=0.1 / _SINGULAR)[0] / lengths


def root_of_inverse(jacobian: Array) -> Array:
    """L with L Lᵀ = (JᵀJ)⁻¹, by SVD: forming JᵀJ would square the condition number."""
    if not jacobian.shape[1]:
        return np.zeros((0, 0))
    unit, lengths = scaled(jacobian)
    _, values, rows = np.linalg.svd(unit, full_matrices=False)
    return rows.T / np.maximum(values, 1e-30) / lengths[:, None]


def null_space(jacobian: Array, held: Array) -> Array:
    """For each held constant, a change of the constants that moves it by 1 and leaves the fit as it is."""
    _, lengths = scaled(jacobian)
    directions = np.zeros((int(held.sum()), len(held)))
    for direction, j in zip(directions, np.flatnonzero(held), strict=True):
        direction[~held] = -least_squares(jacobian[:, ~held], jacobian[:, j])
        direction[np.abs(direction) * lengths < 1e-7 * lengths[j]] = 0
        direction[j] = 1
    return directions


def moved(directions: Array, slopes: Array) -> Array:
    """For each direction and each row, whether the formula's value changes along it by more than rounding."""
    return np.abs(directions @ slopes) > 1e-6 * (np.abs(directions) @ np.abs(slopes))
