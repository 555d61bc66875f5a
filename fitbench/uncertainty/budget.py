"""The uncertainty budget of one result, as in the GUM (JCGM 100): a line for each independent source of error."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from ..observations.records import StatedError
from .significance import quantile

SCATTER, REYNOLDS = "scatter", "reynolds"


@dataclass(frozen=True, kw_only=True)
class BudgetLine:
    source: str
    type: str  # A if it is estimated from the readings, B if it is stated
    distribution: str
    u: float  # the source's standard uncertainty
    unit: str
    sensitivity: float | None  # of the result, for each unit of the source
    contribution: float  # a standard uncertainty of the result
    dof: float


@dataclass(frozen=True)
class Budget:
    lines: tuple[BudgetLine, ...]
    level: float

    @property
    def standard(self) -> float:
        """The combined standard uncertainty."""
        return math.hypot(*(line.contribution for line in self.lines))

    @property
    def dof(self) -> float:
        """Welch and Satterthwaite's effective degrees of freedom."""
        if not self.standard:
            return min(line.dof for line in self.lines)
        inverse = sum((line.contribution / self.standard) ** 4 / line.dof for line in self.lines)
        return 1 / inverse if inverse else math.inf

    @property
    def k(self) -> float:
        """The coverage factor."""
        return float(quantile(self.level, self.dof))

    @property
    def expanded(self) -> float:
        return self.k * self.standard


def estimated_line(source: str, contribution: float, unit: str, dof: float) -> BudgetLine:
    """A line that is in the result's own unit. With stated sigmas, whose dof are infinite, it is of type B."""
    return BudgetLine(
        source=source,
        type="A" if math.isfinite(dof) else "B",
        distribution="normal",
        u=abs(contribution),
        unit="" if unit == "1" else unit,
        sensitivity=1.0,
        contribution=abs(contribution),
        dof=dof,
    )


def stated_lines(shifts: Mapping[str, float], errors: Mapping[str, StatedError]) -> list[BudgetLine]:
    """From how far one standard uncertainty of each error moves the result.

    Independent errors that were stated under one name, as are the zeros of several gauges, share a line.
    """
    lines = []
    for error in dict.fromkeys(errors[key] for key in shifts):
        parts = [shift for key, shift in shifts.items() if errors[key] == error]
        shift = parts[0] if len(parts) == 1 else math.hypot(*parts)
        lines.append(
            BudgetLine(
                source=error.name,
                type="B",
                distribution=error.distribution,
                u=error.u,
                unit=error.unit,
                sensitivity=shift / error.u if error.u else None,
                contribution=abs(shift),
                dof=math.inf,
            )
        )
    return lines
