"""Robust losses, on residuals in units of their scatter. The thresholds keep 95 % efficiency on normal data."""

import numpy as np

from ..arrays import Array

_HUBER, _CAUCHY = 1.345, 2.385


def weight(loss: str, z: Array) -> Array:
    if loss == "huber":
        return _HUBER / np.maximum(np.abs(z), _HUBER)
    return 1 / (1 + (z / _CAUCHY) ** 2) if loss == "cauchy" else np.ones_like(z)


def curvature(loss: str, z: Array) -> Array:
    """The second derivative of the loss."""
    if loss == "huber":
        return (np.abs(z) <= _HUBER) * 1.0
    return (1 - (z / _CAUCHY) ** 2) * weight(loss, z) ** 2 if loss == "cauchy" else np.ones_like(z)


def influence(loss: str, z: Array) -> Array:
    """Residuals that pull a least-squares fit as z pulls the robust one."""
    if loss == "linear":
        return z
    return z * weight(loss, z) / np.maximum(curvature(loss, z).mean(axis=-1, keepdims=True), 1 / z.shape[-1])


def as_squares(loss: str, z: Array) -> tuple[Array, Array]:
    """Residuals whose sum of squares is twice the loss, and their slope by z.

    Solver, profiles and tests can then treat every loss as least squares.
    """
    size = np.abs(z)
    if loss == "huber":
        root = np.where(size <= _HUBER, size, np.sqrt(_HUBER * np.abs(2 * size - _HUBER)))
    else:
        root = _CAUCHY * np.sqrt(np.log1p((z / _CAUCHY) ** 2))
    return np.copysign(root, z), np.where(root > 0, weight(loss, z) * size / np.where(root > 0, root, 1), 1)


def factors(loss: str, z: Array, dof: int) -> tuple[Array, Array]:
    """What to multiply (JᵀJ)⁻¹ by for the covariance, and the rise in the sum of squares that makes one unit of F.

    Huber's corrected sandwich (his H1) and the matching drop-in-dispersion test; both are s² for least squares.
    """
    n = z.shape[-1]
    spread = np.sum((z * weight(loss, z)) ** 2, axis=-1) / dof
    bend = curvature(loss, z)
    mean = np.maximum(bend.mean(axis=-1), 1 / n)
    dispersion = (1 + (n - dof) / n * bend.var(axis=-1) / mean**2) ** 2 * spread / mean
    return dispersion / mean, dispersion
