"""Each constant with its interval, its status and the verdict on its published value."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from ..fitting.problem import Problem
from ..formulas.records import Constant
from ..messages import Finding, FitError, listing
from ..uncertainty.estimate import Estimate, estimate, quantile
from . import identifiability
from .profiles import LowerMinimum, Profile, profile

PROFILE_ROWS = 10_000  # above this the two kinds of interval agree, and the linear one is quicker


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

    @property
    def verdict(self) -> str | None:
        """What this interval says of the published value."""
        published, allowance = self.declared.published, self.declared.allowance
        if published is None or self.status == "fixed":
            return None
        if self.tied_to:
            return "undetermined"
        if self.status == "undetermined":
            return "untested"
        slack = allowance + 1e-9 * abs(published)
        if (self.low is not None and self.low > published + slack) or (
            self.high is not None and self.high < published - slack
        ):
            return "contradicted"
        if self.low is None or self.high is None or (self.high - self.low) / 2 > abs(published):
            return "undetermined"
        return "supported"


def method(problem: Problem) -> str:
    return problem.options.intervals or ("linear" if problem.n > PROFILE_ROWS else "profile")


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


def _constants(fit: Estimate, only: Collection[str] | None) -> dict[str, FittedConstant]:
    problem, level = fit.problem, fit.problem.options.level
    known = bool(np.isfinite(fit.variance))
    wanted = [j for j, name in enumerate(problem.free) if not fit.held[j] and (only is None or name in only)]
    profiled = (
        known and method(problem) == "profile" and (problem.stated or fit.squares > (1e6 * fit.objective.noise) ** 2)
    )
    profiles = profile(fit, wanted, level) if profiled else {}
    ties = identifiability.ties(fit)
    found = {name: FittedConstant(c, problem.values[name], "fixed") for name, c in problem.constants.items()}
    for j, name in enumerate(problem.free):
        value = float(fit.theta[j])
        stderr = float(fit.stderr[j]) if np.isfinite(fit.stderr[j]) else None
        low = high = None
        if j in profiles:
            low, high = profiles[j].low, profiles[j].high
        elif stderr is not None:
            reach = quantile(level, fit.scale_dof) * stderr
            low = value - reach if value - reach >= problem.lower[j] else None
            high = value + reach if value + reach <= problem.upper[j] else None
        status = "undetermined" if fit.held[j] else "at_bound" if fit.pinned[j] else "fitted"
        found[name] = FittedConstant(
            problem.constants[name], value, status, stderr, low, high, tuple(ties[name]), profiles.get(j)
        )
    return found


def findings(constants: Mapping[str, FittedConstant]) -> Iterator[Finding]:
    measured = {name: c for name, c in constants.items() if c.stderr is not None}
    sides = {
        name: "on either side" if c.low is None and c.high is None else "below" if c.low is None else "above"
        for name, c in measured.items()
        if c.low is None or c.high is None
    }
    lost = {name for name, c in measured.items() if c.profile and c.profile.lost}
    if ends := [f"{name} ({side})" for name, side in sides.items() if name not in lost]:
        yield Finding(
            "open_interval",
            f"The data set no limit on {listing(ends)}, so the standard error understates the doubt: quote the "
            "interval, and test over a wider range.",
        )
    if ends := [f"{name} ({side})" for name, side in sides.items() if name in lost]:
        yield Finding(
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
        yield Finding(
            "lopsided_interval", f"The interval of {listing(lopsided)} is lopsided: quote it, not the ± error."
        )
