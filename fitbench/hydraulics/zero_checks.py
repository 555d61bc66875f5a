"""Heads that are counted from the wrong level: a gauge's zero, and the datum of a free jet."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..messages import Diagnostic
from ..observations.grouping import group_settings
from ..observations.input_checks import CheckedRows
from .fitting_quantities import FittingQuantities
from .friction_checks import added_term
from .grade_lines import READABLE, Reduction, reading_scatter

_CHANCE = 0.01  # of a warning on a sound rig
_NEGLIGIBLE = 0.001  # as a share of the result
_LEAST_DATUM = 0.01  # m; a gauge's zero may be off by less


def zero_readings(rows: CheckedRows[FittingQuantities]) -> Iterator[Diagnostic]:
    """With no flow all taps must stand level, and a lone differential gauge at 0."""
    reader, response = rows.quantities, rows.formula.response
    if reader.wanted.subtract_zero or not reader.still.any():
        return
    # Another head, such as a pump's or a weir's, need not be 0 without flow.
    losses = [name for name, q in reader.found.items() if q.variable.between or q.variable.reading]
    zeros = {name: zero[rows.chosen] for name, zero in reader.zeros.items() if name in losses}
    if not zeros:
        return
    gauges = list(zeros)
    heads = np.array([*zeros.values(), np.zeros(len(rows.values[response]))])[: max(len(gauges), 2)]
    heads = heads[:, np.ptp(heads, axis=0).argmax()]  # the worst, in a sheet with several rows at zero flow
    if np.ptp(heads) <= READABLE:
        return
    measured = rows.values[response]
    corrected = reader.unread(replace(reader.wanted, subtract_zero=True)).get(response).values[rows.chosen]
    share = np.median(np.abs(measured - corrected)) / np.median(np.abs(corrected))
    if not (share > _NEGLIGIBLE and _beyond_chance(heads, rows.reduction, share)):
        return
    size = f"{1000 * np.ptp(heads):.3g} mm"
    if len(gauges) == 1:
        fault = f"{gauges[0]} is {size} from 0"
    else:
        fault = f"{gauges[heads.argmax()]} stands {size} above {gauges[heads.argmin()]}"
    yield Diagnostic(
        "zero_offset",
        f"{rows.table.name}: with no flow, {fault}. Such zeros {_effect(response, measured, corrected)}: "
        "subtract them.",
        ["--subtract-zero"],
    )


def _beyond_chance(heads: Array, reduction: Reduction | None, share: float) -> bool:
    """Whether gauges in still water differ by more than readings do.

    Their scatter is known from the grade lines, if a leg has two taps. But still water reads more steadily, so
    one gauge that stands out from the others counts too (Grubbs's test).
    """
    from scipy import special  # a prediction loads this module, and need not wait for scipy

    variance, dof = reading_scatter(reduction)
    if dof < 3:
        return bool(np.ptp(heads) > 1.9 * READABLE or share > 0.02)
    if heads.var(ddof=1) > special.fdtri(len(heads) - 1, dof, 1 - 3 * _CHANCE) * variance:
        return True
    if len(heads) < 4:
        return False
    odd = np.abs(heads - np.median(heads)).argmax()
    others = np.delete(heads, odd)
    critical = special.stdtrit(len(others) - 1, 1 - _CHANCE / 2 / len(heads)) * np.sqrt(1 + 1 / len(others))
    return bool(abs(heads[odd] - others.mean()) > max(READABLE, critical * others.std(ddof=1)))


def _effect(name: str, measured: Array, corrected: Array) -> str:
    """'make dh 0.17 to 0.68 % too low'. A result that changes its sign, as a tee's may, has no per cent."""
    errors = measured - corrected
    if (corrected <= 0).any():
        return f"move {name} by up to {np.abs(errors).max():.2g}"
    percent = 100 * np.abs(errors) / corrected
    ends = dict.fromkeys(f"{float(f'{end:.2g}'):g}" for end in (percent.min(), percent.max()))
    if errors.min() < 0 < errors.max():
        return f"move {name} by {' to '.join(ends)} %"
    return f"make {name} {' to '.join(ends)} % too {'low' if errors.min() < 0 else 'high'}"


def jet_datum(rows: CheckedRows[FittingQuantities]) -> Iterator[Diagnostic]:
    """A free jet has no tap to cancel the level that heads are read from, so a wrong one stays in every loss.

    It shows as the intercept of the losses against Q², with a slope for each piece. A Reynolds effect gives a small
    intercept too, but is better described by a term in Q.
    """
    reduction: Reduction | None = rows.reduction
    if not reduction:
        return
    for name, heads in reduction.heads.items():
        inlet, outlet = rows.formula.variables[name].between
        free = reduction.legs[outlet].is_free_jet
        if free.sum() < 4:
            continue
        sizes = [rows.values[size][free] for size in rows.formula.pieces if size in rows.values]
        pieces = group_settings(sizes) if sizes else np.zeros(free.sum(), int)
        velocity, losses = np.abs(reduction.legs[inlet].velocity[free]), heads[free]
        offset, squares, p_value = added_term(np.ones(len(losses)), losses, velocity**2, pieces)
        share = abs(offset) / np.median(np.abs(losses))
        unlike_reynolds = share > 0.03 or (
            share > 0.005 and added_term(velocity, losses, velocity**2, pieces)[1] > 2 * squares
        )
        if p_value < _CHANCE and abs(offset) > _LEAST_DATUM and unlike_reynolds:
            yield Diagnostic(
                "jet_datum",
                f"{rows.table.name}: the heads seem to be read from a level {abs(offset):.2g} m "
                f"{'below' if offset > 0 else 'above'} the orifice's axis, which is the datum of a free jet; that "
                f"moves the loss by about {100 * share:.2g} %. Measure the axis on your gauges' scale, and give it as "
                f"the {outlet} tap.",
                ["--tap", f"{outlet}={offset:.3g}m@0"] if free.all() else None,
            )
