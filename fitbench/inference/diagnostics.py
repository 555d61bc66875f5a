"""Whether the residuals look as the fit assumes. Rows are flagged, never removed."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import stats
from statsmodels.stats.diagnostic import het_breuschpagan
from statsmodels.stats.stattools import jarque_bera

from .. import limits
from ..arrays import Array
from ..fitting import losses
from ..formulas.records import SCATTERS
from ..messages import Finding, count
from ..observations.gathering import LABORATORY, SOURCE
from ..uncertainty import scatter
from ..uncertainty.estimate import Estimate, quantile
from .significance import f_test

_ALARM = 0.01  # several tests run on every fit, so each must be stricter than 5 %
_LEAST_DOF = 5
_NOTICEABLE = 0.005  # on a long table, a pattern must also make this share of the variance


@dataclass(frozen=True)
class Influence:
    studentised: Array  # each residual over the scatter of the other rows
    leverage: Array
    cooks: Array
    weight: Array  # given by a robust loss
    outlier: Array
    threshold: float  # of an outlier


def influence(fit: Estimate) -> Influence:
    problem, z, leverage, loss = fit.problem, fit.weighted, fit.leverage, fit.objective.loss
    studentised, cooks = np.full((2, problem.n), np.nan)
    known_scale = problem.stated or loss != "linear"
    with np.errstate(all="ignore"):
        spare = np.where(leverage < 1 - 1e-8, 1 - leverage, np.nan)
        if known_scale or (fit.dof > 1 and not fit.exact):
            inner = z / np.sqrt(spare * (1 if known_scale else fit.variance))
            cooks = (inner * losses.weight(loss, z)) ** 2 * leverage / spare / max(fit.moving.sum(), 1)
            # The closed form of statsmodels's external residual, which there takes one refit for each row.
            left = np.maximum(fit.dof - inner**2, 1e-12)
            studentised = inner if known_scale else inner * np.sqrt((fit.dof - 1) / left)
    threshold = quantile(1 - 0.05 / problem.n, fit.scale_dof - 1)  # Bonferroni's, for the largest of n
    return Influence(studentised, leverage, cooks, losses.weight(loss, z), np.abs(studentised) > threshold, threshold)


def findings(fit: Estimate, rows: Influence) -> Iterator[Finding]:
    problem, loss = fit.problem, fit.objective.loss

    def worst(mask: Array, size: Array, most: int = 6) -> str:
        chosen = np.flatnonzero(mask)
        return problem.places(chosen[np.argsort(-np.abs(size[chosen]), kind="stable")], most)

    if rows.outlier.any():
        kept = "kept in the fit" + (", and --loss huber would limit the harm" if loss == "linear" else "")
        yield Finding(
            "outlier",
            f"Check the reading at {worst(rows.outlier, rows.studentised)}: up to "
            f"{np.nanmax(np.abs(rows.studentised)):.1f} standard deviations off the fit, but {kept}.",
        )
    if (reduced := rows.weight < (1 if loss == "huber" else 0.5)).any():
        yield Finding(
            "down_weighted",
            f"The {loss} loss gives {'less than half weight' if loss == 'cauchy' else 'less weight'} to "
            f"{count(int(reduced.sum()), 'row')}: {worst(reduced, fit.weighted, 20)}.",
        )
    if fit.dof < _LEAST_DOF or fit.exact:
        return
    if (ruling := (rows.cooks > 1) | (rows.leverage > 0.9)).any():
        yield Finding(
            "influential",
            f"A single row largely sets some constant, at {worst(ruling, rows.leverage)}: "
            "repeat that test, or add others near it.",
        )
    with np.errstate(all="ignore"):
        patterns = list(_patterns(fit))
        yield from patterns
        yield from _unequal_scatter(fit, rows)
        if loss == "linear":
            yield from _not_normal(rows)


def _explained(z: Array, basis: Array, terms: Array) -> tuple[float, int]:
    """The sum of squares that extra terms remove from residuals z, and how many of them are new."""
    shared = terms @ basis
    gram = terms @ terms.T
    lengths = np.sqrt(np.diag(gram)) + 1e-150
    values, vectors = np.linalg.eigh((gram - shared @ shared.T) / np.outer(lengths, lengths))
    new = values > 1e-9
    pull = vectors.T @ ((terms @ z - shared @ (z @ basis)) / lengths)
    return float(np.sum(pull[new] ** 2 / values[new])), int(new.sum())


def _patterns(fit: Estimate) -> Iterator[Finding]:
    """Would an offset, a parabola in one input, or an offset for each laboratory improve the fit?"""
    problem = fit.problem
    z = fit.weighted * losses.weight(fit.objective.loss, fit.weighted)
    total, ones = float(z @ z), np.ones(problem.n)
    offset = _explained(z, fit.basis, ones[None])

    def p_value(gain: tuple[float, int], given: tuple[float, int] = offset) -> float:
        dof = fit.dof - gain[1]
        test = f_test(gain[0] - given[0], gain[1] - given[1], (total - gain[0]) / max(dof, 1), dof)
        return test.p if test and gain[0] - given[0] > _NOTICEABLE * total else 1.0

    if (p := p_value(offset, (0.0, 0))) < _ALARM:
        yield Finding(
            "offset",
            f"Shifting every value by a common offset would fit better (p = {p:.2g}): look for a zero error in the "
            "gauges, or a loss that the formula leaves out.",
        )
    inputs = dict.fromkeys(n for f in problem.formulas for n in (*f.inputs, *f.context) if n != f.by)
    for name in inputs:
        if all(name in block.data.values for block in problem.blocks):
            x = np.concatenate([block.data.values[name] for block in problem.blocks])
            if not 0 < np.ptp(x) < np.inf:
                continue
            x = (x - x.mean()) / np.ptp(x)
            if (p := p_value(_explained(z, fit.basis, np.array([ones, x, x * x])))) < _ALARM / len(inputs):
                yield Finding(
                    "trend",
                    f"The residuals follow {name} (p = {p:.2g}): the formula misses part of its effect, so look at "
                    "that residual plot before you trust the intervals.",
                )
    for column in (LABORATORY, SOURCE):
        one_file = len({table.name for block in problem.blocks for table in block.data.tables}) == 1
        if column == SOURCE and (one_file or problem.options.with_paper):  # which has a test of its own
            continue
        if (labels := problem.labels(column)) is None:
            continue
        codes, names = pd.factorize(labels, sort=True)
        if not 1 < len(names) <= limits.GROUPS:
            continue
        members = (codes == np.arange(len(names))[:, None]) * 1.0
        if (p := p_value(_explained(z, fit.basis, members))) < _ALARM:
            means = members @ z / members.sum(axis=1)
            yield Finding(
                "source_offset",
                f"{names[means.argmax()]} reads higher than {names[means.argmin()]} (p = {p:.2g}), so the rows are "
                f"not independent and the intervals are too narrow: compare them with --by {column}.",
            )


def _unequal_scatter(fit: Estimate, rows: Influence) -> Iterator[Finding]:
    problem = fit.problem
    usable = np.isfinite(rows.studentised)
    size = np.abs(fit.fitted[usable])
    if usable.sum() < 8 or not np.ptp(size) > 1e-9 * size.max():
        return
    size = np.log(size + 0.05 * size.mean())
    errors = (fit.weighted * rows.weight)[usable] / np.sqrt(1 - rows.leverage[usable])
    statistic, p = het_breuschpagan(errors, np.column_stack([np.ones_like(size), size - size.mean()]))[:2]
    if not (p < _ALARM and statistic > _NOTICEABLE * len(size)):
        return

    def deviance(kind: str) -> float:
        total = 0.0
        for block, span in zip(problem.blocks, problem.spans, strict=True):
            sigma = scatter.shape(kind, block.s0, fit.fitted[span])
            z = (block.measured - fit.fitted[span]) * rows.weight[span] / sigma
            total += len(z) * np.log(np.mean(z**2)) + 2 * np.log(sigma).sum()
        return total if np.isfinite(total) else np.inf

    best = min(SCATTERS, key=deviance)
    advice = f"--scatter {best} suits these data better"
    if problem.stated or best == problem.blocks[0].scatter:
        advice = "check the sigmas" if problem.stated else "no other --scatter does better, so state it with --sigma"
    grows = np.corrcoef(size, errors**2)[0, 1] > 0
    yield Finding(
        "unequal_scatter",
        f"{'Large' if grows else 'Small'} values scatter more than the fit assumes (p = {p:.2g}): {advice}.",
    )


def _not_normal(rows: Influence) -> Iterator[Finding]:
    errors = rows.studentised[np.isfinite(rows.studentised) & ~rows.outlier]
    if len(errors) < 20 or not np.ptp(errors) > 0:
        return
    if len(errors) <= 5000:
        suspect = stats.shapiro(errors).pvalue < _ALARM
    else:
        _, p, skew, kurtosis = jarque_bera(errors)
        suspect = p < _ALARM and (abs(skew) > 0.1 or abs(kurtosis - 3) > 0.2)
    if suspect:
        yield Finding(
            "not_normal",
            "The residuals are not bell-shaped, so prediction bands are rough: check the intervals with "
            "--bootstrap 2000.",
        )
