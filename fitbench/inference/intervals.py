"""Each constant with its interval, its status and the verdict on its published value."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from ..fitting.problem import Problem
from ..formulas.records import Constant
from ..messages import Diagnostic, FitError, listing
from ..uncertainty import profile_t
from ..uncertainty.estimate import Estimate
from ..uncertainty.estimation import estimate
from . import identifiability
from .profiles import LowerMinimum, Profile, walk


@dataclass(frozen=True)
class FittedConstant:
    declared: Constant
    value: float
    status: str  # fitted, fixed, undetermined or at_bound
    stderr: float | None = None
    low: float | None = None
    high: float | None = None
    tied_to: tuple[str, ...] = ()
    profile: Profile | None = None
    dof: float | None = None
    budget: Mapping[str, float] = field(default_factory=dict)  # the causes of its error, with a standard deviation each

    @property
    def verdict(self) -> str | None:
        """What this one interval says of the published value. Only audit/ tells whether that is firm."""
        published, slack = self.declared.published, self.declared.slack
        if published is None or self.status == "fixed":
            return None
        if self.tied_to:
            return "undetermined"
        if self.status == "undetermined":
            return "untested"
        if (self.low is not None and self.low > published + slack) or (
            self.high is not None and self.high < published - slack
        ):
            return "contradicted"
        if self.low is None or self.high is None or (self.high - self.low) / 2 > abs(published):
            return "undetermined"
        return "supported"


def fit_with_intervals(
    problem: Problem, only: Collection[str] | None = None, fit: Estimate | None = None
) -> tuple[Estimate, dict[str, FittedConstant]]:
    """Fit and profile; and where a profile comes upon a better fit, begin again from there."""
    fit = fit or estimate(problem)
    for _ in range(4):
        try:
            return fit, _constants(fit, only)
        except LowerMinimum as lower:
            fit = estimate(problem, lower.theta)
    raise FitError(
        f"The fit of {problem.name} did not converge: each best fit has a better one nearby. "
        "Free fewer constants, or limit them with --bound."
    )


def _profiles(fit: Estimate, only: Collection[str] | None) -> dict[int, Profile]:
    problem = fit.problem
    if not fit.has_errors or fit.interval_method != "profile":
        return {}
    if not fit.absolute and fit.squares <= (1e6 * fit.objective.noise) ** 2:
        return {}
    wanted = [j for j, name in enumerate(problem.free) if not fit.held[j] and (only is None or name in only)]
    targets = {j: fit.profile_targets(j, problem.options.level) for j in wanted}
    found = walk(fit, targets)
    ends = {(j, side): end for j in found for side, end in enumerate((found[j].low, found[j].high)) if end is not None}
    factors = profile_t.end_corrections(
        fit, np.array([j for j, _ in ends]), np.array([*ends.values()]), np.array([targets[j][s] for j, s in ends])
    )
    stretch = dict(zip(ends, factors.tolist(), strict=True))
    return {j: _stretched(found[j], fit.theta[j], stretch.get((j, 0), 1), stretch.get((j, 1), 1)) for j in found}


def _stretched(profile: Profile, best: float, down: float, up: float) -> Profile:
    low = None if profile.low is None else float(best + down * (profile.low - best))
    high = None if profile.high is None else float(best + up * (profile.high - best))
    values = best + np.where(profile.values < best, down, up) * (profile.values - best)
    return replace(profile, low=low, high=high, values=values)


def _constants(fit: Estimate, only: Collection[str] | None) -> dict[str, FittedConstant]:
    problem = fit.problem
    profiles, ties = _profiles(fit, only), identifiability.ties(fit)
    found = {name: FittedConstant(c, problem.values[name], "fixed") for name, c in problem.constants.items()}
    for j, name in enumerate(problem.free):
        value = float(fit.theta[j])
        status = "undetermined" if fit.held[j] else "at_bound" if fit.pinned[j] else "fitted"
        constant = FittedConstant(problem.constants[name], value, status, tied_to=tuple(ties[name]))
        if np.isfinite(fit.stderr[j]):
            down, up = fit.half_widths(j, problem.options.level)
            constant = replace(
                constant,
                stderr=float(fit.stderr[j]),
                dof=float(fit.dofs[j]),
                budget=fit.budget(j),
                low=value - down if value - down >= problem.lower[j] else None,
                high=value + up if value + up <= problem.upper[j] else None,
            )
        if j in profiles:
            constant = replace(constant, low=profiles[j].low, high=profiles[j].high, profile=profiles[j])
        found[name] = constant
    return found


def diagnose(constants: Mapping[str, FittedConstant]) -> Iterator[Diagnostic]:
    measured = {name: c for name, c in constants.items() if c.stderr is not None}
    sides = {
        name: "on either side" if c.low is None and c.high is None else "below" if c.low is None else "above"
        for name, c in measured.items()
        if c.low is None or c.high is None
    }
    lost = {name for name, c in measured.items() if c.profile and c.profile.lost}
    if ends := [f"{name} ({side})" for name, side in sides.items() if name not in lost]:
        yield Diagnostic(
            "open_interval",
            f"The data set no limit on {listing(ends)}, so the standard error understates the doubt: quote the "
            "interval, and test over a wider range.",
        )
    if ends := [f"{name} ({side})" for name, side in sides.items() if name in lost]:
        yield Diagnostic(
            "open_interval",
            f"No limit could be found for {listing(ends)}, because the refits run away or leave the formula's "
            "domain first: treat these as unknown, and free fewer constants.",
        )
    lopsided = [
        name
        for name, c in measured.items()
        if c.low is not None and c.high is not None and c.profile
        and max(c.high - c.value, c.value - c.low) > 2 * min(c.high - c.value, c.value - c.low)
    ]  # fmt: skip
    if lopsided:
        yield Diagnostic(
            "lopsided_interval", f"The interval of {listing(lopsided)} is lopsided: quote it, not the ± error."
        )
