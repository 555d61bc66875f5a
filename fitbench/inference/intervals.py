"""Each constant with its interval, its status and the verdict on its published value."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from ..arrays import Array
from ..fitting import breakpoints, rank
from ..fitting.problem import Problem
from ..formulas.records import Constant
from ..messages import Diagnostic, FitError, listing
from ..uncertainty import profile_t
from ..uncertainty.estimate import Estimate
from ..uncertainty.estimation import estimate
from .diagnostics import identifiability
from .profiles import LowerMinimum, Profile, walk


@dataclass(frozen=True)
class FittedConstant:
    """A constant after the fit. An end of its interval is None where it is open, or unknown."""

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
    gap: bool = False  # the curve jumps here, so the interval runs from one row to another and there is no error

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
        wholly_above = self.low is not None and self.low > published + slack
        wholly_below = self.high is not None and self.high < published - slack
        if wholly_above or wholly_below:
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
        "Free fewer constants, or limit them.",
        option="--bound",
        hint="Use --free or --bound.",
    )


def _profiles(fit: Estimate, only: Collection[str] | None, jumps: Array) -> dict[int, Profile]:
    problem = fit.problem
    if not fit.has_errors or fit.interval_method != "profile":
        return {}
    if not fit.absolute and fit.squares <= (1e6 * fit.objective.noise) ** 2:
        return {}
    if (fit.model.linear(fit.moving) == ~fit.held).all() and rank.condition(fit.jacobian[:, fit.moving]) > 1e5:
        return {}  # a linear formula's profile is straight, and here the refits would lose their digits
    smooth = ~fit.held & ~jumps
    wanted = [j for j, name in enumerate(problem.free) if smooth[j] and (only is None or name in only)]
    targets = {j: fit.profile_targets(j, problem.options.level) for j in wanted}
    profiles = walk(fit, targets, ~fit.held & ~(jumps & fit.pinned))
    ends = {
        (j, side): end
        for j, each in profiles.items()
        for side, end in enumerate((each.low, each.high))
        if end is not None
    }
    factors = profile_t.end_corrections(
        fit, np.array([j for j, _ in ends]), np.array([*ends.values()]), np.array([targets[j][s] for j, s in ends])
    )
    stretch = dict(zip(ends, factors.tolist(), strict=True))
    return {
        j: _stretched(each, fit.theta[j], stretch.get((j, 0), 1), stretch.get((j, 1), 1))
        for j, each in profiles.items()
    }


def _gap(fit: Estimate, j: int) -> tuple[float | None, float | None]:
    """The gaps that a likelihood-ratio test does not reject.

    Its limit, 7.35 at 95 %, is the one used in threshold regression; the χ² limit of a smooth constant is too low.
    """
    rise = -2 * np.log(1 - np.sqrt(fit.problem.options.level)) * fit.dispersion if fit.has_errors else 0.0
    return breakpoints.gap(fit.objective, fit.theta, fit.moving, j, fit.squares + rise + fit.objective.floor)


def _stretched(profile: Profile, best: float, down: float, up: float) -> Profile:
    low = None if profile.low is None else float(best + down * (profile.low - best))
    high = None if profile.high is None else float(best + up * (profile.high - best))
    values = best + np.where(profile.values < best, down, up) * (profile.values - best)
    values, distinct = np.unique(values, return_index=True)  # rounding joins those that are tiny beside the best
    return replace(profile, low=low, high=high, values=values, t=profile.t[distinct])


def _constants(fit: Estimate, only: Collection[str] | None) -> dict[str, FittedConstant]:
    problem = fit.problem
    jumps = breakpoints.jumps(fit.objective, fit.theta) & ~fit.held
    profiles, ties = _profiles(fit, only, jumps), identifiability.ties(fit)
    constants = {name: FittedConstant(c, problem.values[name], "fixed") for name, c in problem.constants.items()}
    for j, name in enumerate(problem.free):
        value = float(fit.theta[j])
        status = "undetermined" if fit.held[j] else "at_bound" if fit.pinned[j] else "fitted"
        constant = FittedConstant(problem.constants[name], value, status, tied_to=tuple(ties[name]))
        if jumps[j]:
            low, high = _gap(fit, j)
            constant = replace(constant, status="fitted", low=low, high=high, gap=True)
        elif np.isfinite(fit.stderr[j]):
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
        constants[name] = constant
    return constants


def _is_lopsided(constant: FittedConstant) -> bool:
    if constant.low is None or constant.high is None or not constant.profile:
        return False
    shorter, longer = sorted((constant.high - constant.value, constant.value - constant.low))
    return longer > 2 * shorter


def _missing_ends(constants: Mapping[str, FittedConstant], *, lost: bool) -> list[str]:
    """Such as 'b (below)': the ends for which the search gave up, or else those that do not exist."""
    named = []
    for name, constant in constants.items():
        lost_below, lost_above = constant.profile.lost if constant.profile else (False, False)
        below = constant.low is None and lost_below == lost
        above = constant.high is None and lost_above == lost
        if below or above:
            named.append(f"{name} ({'on either side' if below and above else 'below' if below else 'above'})")
    return named


def diagnose(constants: Mapping[str, FittedConstant]) -> Iterator[Diagnostic]:
    for name, c in constants.items():
        if c.gap:
            span = " to ".join("open" if end is None else f"{end:.6g}" for end in (c.low, c.high))
            yield Diagnostic(
                "jump",
                f"The curve jumps at {name}, which the data place only in the range {span}. Either branch may hold "
                "there: take readings in that range to narrow it.",
            )
    measured = {name: c for name, c in constants.items() if c.stderr is not None}
    if ends := _missing_ends(measured, lost=False):
        yield Diagnostic(
            "open_interval",
            f"The data set no limit on {listing(ends)}, so the ± error is too hopeful. Quote the "
            "interval, and test over a wider range.",
        )
    if ends := _missing_ends(measured, lost=True):
        yield Diagnostic(
            "open_interval",
            f"The search for a limit on {listing(ends)} gave up where the fit broke down, so there may be one "
            "further out. Treat it as unknown, and free fewer constants.",
        )
    if lopsided := [name for name, constant in measured.items() if _is_lopsided(constant)]:
        yield Diagnostic(
            "lopsided_interval",
            f"The interval of {listing(lopsided)} is lopsided, wider on one side: quote it, not the ± error.",
        )
