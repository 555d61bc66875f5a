"""From the piezometric heads at a leg's taps to its total head at the fitting, as in Gardel 1962, sections C and D.

The hydraulic grade line of each leg is carried to the fitting, which removes the pipe's own friction. The velocity
head V²/2g is then added, with no profile factor. Everything here is in SI units, with one value for each row.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..arrays import Array
from ..formulas.papers import GRAVITY
from . import water

READABLE = 0.0015  # m; two scales that are read to the millimetre may differ by less


@dataclass(frozen=True)
class Friction:
    """Where the slope of the grade lines comes from: from the taps themselves, unless one of these is given."""

    roughness: float | None = None
    factor: float | None = None  # Darcy's f; 0 for no correction

    @property
    def from_taps(self) -> bool:
        return self.roughness is None and self.factor is None

    def __str__(self) -> str:
        if self.roughness is not None:
            pipe = f"a roughness of {self.roughness * 1000:g} mm" if self.roughness else "smooth pipes"
            return f"pipe friction removed by Colebrook's equation for {pipe}"
        if self.factor is not None:
            return f"pipe friction removed with f = {self.factor:g}" if self.factor else "pipe friction not removed"
        return "pipe friction removed by a straight line through each leg's taps"


@dataclass(frozen=True, kw_only=True)
class GradeLine:
    """One leg. At a distance x from the fitting its piezometric head is `piezometric_head + gradient * x`."""

    inlet: bool  # whether the leg is drawn before the fitting
    distances: Mapping[str, Array]  # by tap
    heads: Mapping[str, Array]  # by tap; NaN where it was not read
    diameter: Array  # infinite for a free jet or a reservoir
    velocity: Array  # towards the fitting; negative where the flow leaves it
    reynolds: Array
    gradient: Array
    piezometric_head: Array  # carried to the fitting
    correction: Array  # that head less the mean of the taps

    @property
    def velocity_head(self) -> Array:
        return self.velocity**2 / (2 * GRAVITY)

    @property
    def total_head(self) -> Array:
        return self.piezometric_head + self.velocity_head

    @property
    def is_free_jet(self) -> Array:
        """The rows on which the water leaves into the air, and no tap says where its head stands."""
        unread = np.all([np.isnan(heads) for heads in self.heads.values()], axis=0)
        return np.isinf(self.diameter) & unread

    def error_at_fitting(self, friction: Friction) -> Array:
        """The standard deviation of the head at the fitting, if every tap errs independently with one of 1."""
        read = ~np.isnan(list(self.heads.values()))
        distances, count = np.array(list(self.distances.values())), read.sum(0)
        with np.errstate(all="ignore"):
            variance = 1 / count
            if friction.from_taps:  # that of a least-squares intercept
                centre = np.sum(distances, axis=0, where=read) / count
                spread = np.sum((distances - centre) ** 2, axis=0, where=read)
                variance += np.where(self.velocity == 0, 0.0, centre**2 / spread)
        return np.sqrt(np.where(count == 0, 0.0, variance))

    @property
    def friction_slope(self) -> Array:
        """The fall of the head per metre along the flow."""
        return self.gradient * np.sign(self.velocity) + 0.0

    @property
    def friction_factor(self) -> Array:
        """The Darcy f that the slope implies; NaN without flow."""
        with np.errstate(all="ignore"):
            return self.friction_slope * self.diameter / self.velocity_head


@dataclass(frozen=True)
class Reduction:
    """How taps became heads. The rows of a table without taps, or without some leg or tap, hold NaN there."""

    friction: Friction
    legs: Mapping[str, GradeLine]
    heads: Mapping[str, Array]  # by reading, such as head_loss: those behind the formula's response
    corrections: Mapping[str, Array]  # by reading: how much of it is the correction for friction
    results: Mapping[str, Array]  # every variable that the taps give, in its own unit

    @property
    def friction_share(self) -> float:
        """The correction for friction as a share of the loss that remains, over all rows. It may exceed 1."""
        corrections = np.nansum(np.abs(list(self.corrections.values())))
        heads = np.nansum(np.abs(list(self.heads.values())))
        return float(corrections / heads) if heads else np.nan


def straight_line(distances: Array, heads: Array) -> tuple[Array, Array, Array]:
    """The mean distance, the mean head and the least-squares gradient of each row, over the taps that were read.

    Both arguments are taps × rows. The gradient is NaN where the taps that were read stand at one distance.
    """
    read = ~np.isnan(heads)
    total = partial(np.sum, axis=0, where=True if read.all() else read)
    count = read.sum(0)
    with np.errstate(all="ignore"):
        centre, level = total(distances) / count, total(heads) / count
        offsets = distances - centre
        spread = total(offsets**2)
        gradient = total(offsets * (heads - level)) / spread
    return centre, level, np.where(spread > 1e-12, gradient, np.nan)


def tap_scatter(reduction: Reduction | None) -> tuple[float, int]:
    """The sum of the squares of the taps' residuals from their straight lines, in m², and its degrees of freedom.

    What lasts is no scatter. So each tap's residuals first lose a constant, for its zero, and a multiple of the
    velocity head in each direction, for a burr or a disturbed flow. A leg needs three taps to show any.
    """
    squares, dof = 0.0, 0
    for line in reduction.legs.values() if reduction else ():
        if len(line.heads) < 3:
            continue
        distances, heads = np.array(list(line.distances.values())), np.array(list(line.heads.values()))
        centre, level, gradient = straight_line(distances, heads)
        residuals = (heads - level - gradient * (distances - centre)).T
        rows = np.isfinite(residuals).all(axis=1) & np.isfinite(line.velocity)
        if not rows.any():
            continue
        velocity, velocity_head = line.velocity[rows], line.velocity_head[rows]
        lasting = np.column_stack(
            [np.ones(len(velocity)), velocity_head * (velocity > 0), velocity_head * (velocity < 0)]
        )
        sizes, _, rank, _ = np.linalg.lstsq(lasting, residuals[rows])
        squares += float(np.sum((residuals[rows] - lasting @ sizes) ** 2))
        dof += (len(line.heads) - 2) * (len(velocity) - int(rank))
    return squares, dof


def reading_scatter(reduction: Reduction | None) -> tuple[float, int]:
    """The variance of one reading in m², and its degrees of freedom; both 0 where no leg has two taps.

    Where the lines have no taps to spare, it comes from how their slopes scatter about a smooth pipe's law.
    """
    squares, dof = tap_scatter(reduction)
    for line in reduction.legs.values() if reduction and dof < 3 else ():
        if len(line.heads) < 2:
            continue
        first, *_, last = line.heads
        fall = (line.heads[last] - line.heads[first]) / np.sqrt(2)
        growth = line.velocity * np.abs(line.velocity) ** 0.8 / line.diameter**1.2  # Blasius
        growth = growth * (line.distances[last] - line.distances[first])
        rows = np.isfinite(fall + growth)
        terms = np.column_stack([np.ones(rows.sum()), growth[rows]])
        sizes, _, rank, _ = np.linalg.lstsq(terms, fall[rows])
        squares += float(np.sum((fall[rows] - terms @ sizes) ** 2))
        dof += len(terms) - int(rank)
    return (squares / dof if dof else 0.0), dof


def head_tolerance(reduction: Reduction | None) -> Array | float:
    """How far the gauges' scatter alone may move a head between legs, in m: four standard deviations."""
    if not reduction:
        return 0.0
    sigma = min(np.sqrt(reading_scatter(reduction)[0]), 2 * READABLE)  # more is a fault, and no scatter
    errors = [line.error_at_fitting(reduction.friction) for line in reduction.legs.values() if line.heads]
    return 4 * sigma * np.nan_to_num(np.linalg.norm(errors, axis=0))


def darcy_gradient(factor: Array | float, diameter: Array, velocity: Array) -> Array:
    """The rise of the head per metre away from the fitting, by Darcy and Weisbach."""
    with np.errstate(all="ignore"):
        return np.where(velocity == 0, 0.0, factor * velocity * np.abs(velocity) / (2 * GRAVITY * diameter))


def grade_line(
    *,
    inlet: bool,
    diameter: Array,
    inflow: Array,
    distances: Mapping[str, Array],
    heads: Mapping[str, Array],
    friction: Friction,
    temperature: Array,
    scale: Array | float = 1.0,
) -> GradeLine:
    """Reduce one leg. `scale` multiplies the friction slope, so that its error can be carried through."""
    shape = (len(heads), len(diameter))
    tap_distances = np.reshape(list(distances.values()), shape)
    tap_heads = np.reshape(list(heads.values()), shape)
    centre, level, gradient = straight_line(tap_distances, tap_heads)
    with np.errstate(all="ignore"):
        velocity = inflow / (np.pi * diameter**2 / 4) + 0.0
        reynolds = np.abs(inflow) / (np.pi * diameter / 4 * water.kinematic_viscosity(temperature))
        if friction.roughness is not None:
            factor = water.friction_factor(reynolds, friction.roughness / diameter)
            gradient = darcy_gradient(factor, diameter, velocity)
        elif friction.factor is not None:
            gradient = darcy_gradient(friction.factor, diameter, velocity)
        # Still water is level, whatever the scatter of its taps.
        gradient = np.where(velocity == 0, 0.0, gradient * scale)
        correction = np.where(gradient == 0, 0.0, -gradient * centre)
    # A free jet needs no tap: its head is 0, at the orifice's axis.
    level = np.where(np.isinf(diameter) & np.isnan(level) & (inflow < 0), 0.0, level)
    return GradeLine(
        inlet=inlet,
        distances=distances,
        heads=heads,
        diameter=diameter,
        velocity=velocity,
        reynolds=reynolds,
        gradient=gradient,
        piezometric_head=level + correction,
        correction=correction,
    )
