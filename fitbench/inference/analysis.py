"""One fit, and everything that follows from it, as a frozen record."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ..arrays import Array
from ..fitting.problem import Problem
from ..messages import Finding, FitError, count, listing
from ..observations import mistakes
from ..observations.gathering import SOURCE, Understanding
from ..uncertainty import bands
from ..uncertainty.estimate import Estimate, has_own_scale
from . import diagnostics, groups, identifiability, intervals, significance
from .bootstrap import Bootstrap, bootstrap
from .groups import Grouping
from .intervals import FittedConstant


@dataclass(frozen=True)
class Misfit:
    rms: float  # unweighted, in the response's unit
    relative: float | None  # of residual / predicted


@dataclass(frozen=True, eq=False)
class Analysis:
    fit: Estimate
    constants: Mapping[str, FittedConstant]
    published: significance.Published | None
    goodness: significance.Test | None
    influence: diagnostics.Influence
    bootstrap: Bootstrap | None
    groups: Grouping | None
    sources: Grouping | None
    findings: tuple[Finding, ...]

    @property
    def problem(self) -> Problem:
        return self.fit.problem

    @property
    def tables(self) -> list[Understanding]:
        return [table for block in self.problem.blocks for table in block.data.tables]

    @property
    def on_paper(self) -> bool:
        return all(block.data.bundled for block in self.problem.blocks)

    @property
    def published_test(self) -> significance.Test | None:
        return self.published.test if self.published else None

    @cached_property
    def misfit(self) -> Misfit:
        return _misfit(self.fit.model.measured, self.fit.fitted)

    @cached_property
    def published_misfit(self) -> Misfit | None:
        return _misfit(self.fit.model.measured, self.published.fitted) if self.published else None

    @cached_property
    def predictors(self) -> list[bands.Predictor]:
        return bands.predictors(self.fit)

    @cached_property
    def correlations(self) -> pd.DataFrame:
        root = self.fit.root[self.fit.moving]
        root = root / np.linalg.norm(root, axis=1, keepdims=True)
        names = self.problem.names(self.fit.moving)
        return pd.DataFrame(np.clip(root @ root.T, -1, 1), index=names, columns=names)

    @property
    def scatter_sizes(self) -> Array:
        """Each block's estimated scatter, as a factor on the shape of its scatter model."""
        return self.fit.scales * (np.sqrt(self.fit.variance) if self.fit.objective.loss == "linear" else 1)

    def residuals(self, rows: Array | None = None) -> pd.DataFrame:
        """One row for each observation, or for those of a mask. A residual is measured - predicted."""
        problem = self.problem if rows is None else self.problem.take(rows)
        chosen = slice(None) if rows is None else rows
        measured, fitted, influence = self.fit.model.measured[chosen], self.fit.fitted[chosen], self.influence
        own = {"measured": measured, "predicted": fitted, "residual": measured - fitted}
        if self.published:
            published = self.published.fitted[chosen]
            own |= {"published": published, "published_residual": measured - published}
        own |= {
            "sigma": self.fit.objective.sigma[chosen] * np.sqrt(self.fit.variance),
            "studentised": influence.studentised[chosen],
            "leverage": influence.leverage[chosen],
            "cooks_distance": influence.cooks[chosen],
            "outlier": influence.outlier[chosen],
        }
        if self.fit.objective.loss != "linear":
            own["weight"] = influence.weight[chosen]
        frames = []
        for block in problem.blocks:
            data, formula = block.data, block.formula
            columns = {SOURCE: data.labels[SOURCE], "line": data.lines}
            if len(self.problem.formulas) > 1:
                columns["response"] = np.full(len(data), formula.response, dtype=object)
            for name, array in ({**data.values} | {**data.labels}).items():
                if name not in (SOURCE, formula.response):
                    columns[name + "_input" * (name in own or name in columns)] = array
            frames.append(pd.DataFrame(columns))
        return pd.concat(frames, ignore_index=True).assign(**own)


def _misfit(measured: Array, predicted: Array) -> Misfit:
    residual = measured - predicted
    with np.errstate(all="ignore"):
        relative = float(np.sqrt(np.mean((residual / predicted) ** 2)))
    return Misfit(float(np.sqrt(np.mean(residual**2))), relative if np.isfinite(relative) else None)


def analyse(problem: Problem) -> Analysis:
    options = problem.options
    try:
        fit, constants = intervals.fit_with_intervals(problem)
    except FitError as error:  # a slip in the data is the likeliest cause, and its warning must not be lost
        slips = [finding.message for finding in problem.findings if finding.code in mistakes.SLIPS]
        raise FitError(" ".join([*slips, str(error)])) from None
    influence, goodness = diagnostics.influence(fit), significance.goodness(fit)
    findings = [
        *problem.findings,
        *_footing(fit, goodness),
        *identifiability.findings(fit),
        *intervals.findings(constants),
    ]
    findings += diagnostics.findings(fit, influence)
    resampled = grouping = sources = None
    if options.bootstrap:
        resampled, more = bootstrap(fit, options.bootstrap)
        findings += more
    if options.selection.by:
        grouping, more = groups.by_column(fit, options.selection.by)
        findings += more
    if options.with_paper:
        sources, more = groups.by_source(fit)
        findings += more
    published = significance.against_published(fit)
    findings += _out_of_scale(fit, published)
    return Analysis(fit, constants, published, goodness, influence, resampled, grouping, sources, tuple(findings))


def _out_of_scale(fit: Estimate, published: significance.Published | None) -> Iterator[Finding]:
    """A wrong unit fits as well as the right one; only the published formula shows it up."""
    for block, span in zip(fit.problem.blocks, fit.problem.spans, strict=True):
        sizes = [np.median(np.abs(values)) for values in (block.measured, published.fitted[span])] if published else [0]
        if min(sizes) > 0 and max(sizes) > 8 * min(sizes):
            yield Finding(
                "wrong_size",
                f"{block.formula.response} in {block.label} is typically {sizes[0] / sizes[1]:.2g} times the published "
                "formula's: check the units and the decimal mark.",
            )


def _footing(fit: Estimate, goodness: significance.Test | None) -> Iterator[Finding]:
    """Doubts about the scatter on which every error rests."""
    problem = fit.problem
    if goodness and not significance.sigmas_hold(goodness):
        ratio = np.sqrt(goodness.F)
        advice = (
            "the sigmas are too small or the formula is wrong, and the errors shown are too small"
            if ratio > 1
            else "the sigmas, and so the errors shown, are probably too large"
        )
        yield Finding("sigma_mismatch", f"The residuals are {ratio:.2g} times the stated sigma: {advice}.")
    if problem.stated:
        return
    if not fit.dof:
        yield Finding(
            "no_errors",
            f"{count(problem.n, 'row')} for as many constants: the formula passes through every point, so no error "
            "can be estimated. Add rows, or state the errors with --sigma.",
        )
    elif fit.exact:
        yield Finding("exact_fit", "The data lie on the formula to the last digit: they look calculated, not measured.")
    elif fit.dof < 3:
        message = (
            f"With {count(fit.dof, 'spare row')} the scatter is barely known and the fit cannot be checked: add rows."
        )
        yield Finding("few_rows", message)
    if len(problem.blocks) > 1 and (
        small := [b.label for b, own in zip(problem.blocks, has_own_scale(fit), strict=True) if not own]
    ):
        yield Finding(
            "shared_scatter", f"{listing(small)} has too few rows to show its own scatter, so it gets the common one."
        )
    for block, span in zip(problem.blocks, problem.spans, strict=True):
        fitted = fit.fitted[span]
        if block.scatter == "relative" and fitted.min() < 0 < fitted.max():
            yield Finding(
                "relative_near_zero",
                "The formula changes sign, and relative scatter lets the rows nearest 0 rule the fit: "
                "use --scatter mixed.",
            )
            break
