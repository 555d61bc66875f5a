"""The [derived] quantities of a formula file: hidden extrapolation, and results that no real fitting gives."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..formulas.records import Formula, Range
from ..messages import Diagnostic

_AS_BUILT = 0.005  # how far a measured size may pass the end of a tested range, as a share of that end


def as_built(tested: Range) -> Range:
    """The range that measured sizes may have: a tee that is built for 45° may measure 44.83°."""
    low, high = (_AS_BUILT * min(abs(end), tested.high - tested.low) for end in (tested.low, tested.high))
    return Range(tested.low - low, tested.high + high) if np.isfinite(low + high) else tested


def diagnose(
    formula: Formula,
    values: Mapping[str, Array],
    on_rows: Callable[[Array], str],
    *,
    measured: bool,
    allowance: Array | float = 0.0,
) -> Iterator[Diagnostic]:
    """Warn of derived quantities outside their tested range (`outside_tested_range`) or possible one (`impossible`).

    Parameters
    ----------
    values
        The inputs and responses that are known, measured or predicted. A row that needs an absent one is not judged.
    on_rows
        Names the rows of a mask, as in " on 3 rows", or gives "" where there is only one.
    measured
        Whether the values are readings, which may miss a limit by their error.
    allowance
        How much further than its `slack` each row may pass a physical limit, for its own error.
    """
    shape = np.broadcast_shapes((1,), *map(np.shape, values.values()))
    known = {**formula.assumes, **values}
    for variable in formula.derived.values():
        assert variable.derivation
        parts = {name: known.get(name, np.nan) for name in variable.derivation.names}
        derived = np.broadcast_to(variable.derivation(parts), shape)
        subject = variable.meaning or variable.name
        tested, possible = variable.tested, variable.physical
        if tested and (outside := (as_built(tested) if measured else tested).excludes(derived)).any():
            yield Diagnostic(
                "outside_tested_range",
                f"{subject} reaches {_farthest(derived[outside], tested):.3g}{on_rows(outside)}, outside the tested "
                f"range, {tested}: the published formula is extrapolated, and may be off by more than its usual error.",
            )
        slack = variable.slack if measured else 1e-12
        excused = (derived > possible.low - slack - allowance) & (derived < possible.high + slack + allowance)
        wrong = _widened(possible, slack).excludes(derived) & ~excused
        # Among many sound readings, scatter alone takes a few a little further.
        if wrong.sum() > wrong.size / 5 or (wrong & _widened(possible, 3 * slack).excludes(derived)).any():
            kind = "reading" if measured else "result"
            remedy = "Check the signs, the gauges, the flows and the sizes." if measured else "Do not use it."
            reason = f"{variable.hint} " if variable.hint else f"It must be {possible}. "
            yield Diagnostic(
                "impossible",
                f"The {kind}{on_rows(wrong)} is impossible: {subject} comes to "
                f"{_farthest(derived[wrong], possible):.3g}. {reason}{remedy}",
            )


def _widened(limits: Range, slack: float) -> Range:
    return replace(limits, low=limits.low - slack, high=limits.high + slack)


def _farthest(values: Array, limits: Range) -> float:
    return float(values[np.abs(values - np.clip(values, limits.low, limits.high)).argmax()])
