"""A fit in sentences and tables. The terminal and the report say the same things."""

from collections.abc import Iterator, Mapping

import numpy as np

from ...audit.verdicts import Verdict
from ...fitting.problem import STATED, Problem
from ...inference import intervals
from ...inference.analysis import Analysis
from ...inference.groups import Grouping
from ...inference.intervals import FittedConstant
from ...inference.significance import Test, sigmas_hold
from ...messages import count, listing
from . import text
from .blocks import Grid


def title(problem: Problem) -> str:
    return " and ".join(formula.title for formula in problem.formulas)


def test(result: Test) -> str:
    if np.isinf(result.dof):
        return f"χ² = {text.figure(result.F * result.df)} on {result.df:,} degrees of freedom, {text.p_value(result.p)}"
    return f"F({result.df}, {result.dof:,.0f}) = {text.figure(result.F)}, {text.p_value(result.p)}"


def finding(analysis: Analysis) -> list[str]:
    """What the fit comes to, in plain words."""
    problem, now, before = analysis.problem, analysis.misfit, analysis.published_misfit
    units = {text.unit(formula.variables[formula.response].unit) for formula in problem.formulas}
    unit = f" {units.pop()}".rstrip() if len(units) == 1 else ""
    relative = problem.blocks[0].scatter == "relative" and now.relative is not None
    change = " → ".join(
        text.figure(m.rms if m.rms > 1e-12 * np.abs(analysis.fit.fitted).max() else 0)
        for m in (before, now)
        if m and (problem.free or m is now)
    )
    misfit = f"rms {change}{unit}"
    if relative and analysis.fit.dof:
        misfit += "; relative rms " + " → ".join(
            f"{text.figure(100 * m.relative)} %"
            for m in (before, now)
            if m and m.relative is not None and (problem.free or m is now)
        )
    result = analysis.published_test
    if not problem.free:
        sentences = [f"Nothing is refitted: the formula as it stands is used ({misfit})."]
    elif not analysis.published:
        sentences = [f"The formula is fitted ({misfit}). It has no published constants to compare with."]
    elif not result:
        sentences = [f"These data allow no test of the published constants against the refit ({misfit})."]
    elif result.significant:
        sentences = [f"The refit is really better than the published constants ({misfit}; {test(result)})."]
    else:
        sentences = [
            f"The refit is not significantly better than the published constants ({misfit}; {test(result)}): "
            "these data give no reason to change them."
        ]
    if analysis.published and analysis.published.refitted:
        sentences.append(f"{listing(analysis.published.refitted)}, with no published value, is fitted on both sides.")
    changed = [
        n for n, c in analysis.constants.items() if c.status == "fixed" and c.declared.published not in (None, c.value)
    ]
    if changed and result:
        sentences.append(f"The test keeps {listing(changed)} as you set it on both sides; the first rms does not.")
    if analysis.goodness:
        size = "agree with" if sigmas_hold(analysis.goodness) else "do not agree with"
        sentences.append(f"The residuals {size} the stated sigmas ({test(analysis.goodness)}).")
    return sentences


def scatter(problem: Problem) -> str:
    kinds = {
        "constant": "constant scatter",
        "relative": "relative scatter (proportional to the value)",
        STATED: "stated sigmas, taken as absolute",
    }
    return listing(
        dict.fromkeys(kinds.get(b.scatter, f"mixed scatter (relative above {b.s0:.3g})") for b in problem.blocks)
    )


def method(analysis: Analysis) -> str:
    problem, options = analysis.problem, analysis.problem.options
    parts = [count(problem.n, "row"), f"{analysis.fit.dof:,} degrees of freedom", scatter(problem)]
    if len(problem.blocks) > 1 and not problem.stated:
        sizes = zip(problem.blocks, analysis.scatter_sizes, strict=True)
        parts.append("a scale for each source (" + listing(f"{b.label}: {text.figure(s, 2)}" for b, s in sizes) + ")")
    if options.loss != "linear":
        parts.append(f"{options.loss.title()} loss")
    if problem.free:
        parts.append(f"{intervals.method(problem)} intervals")
    if analysis.bootstrap:
        parts.append(
            f"{analysis.bootstrap.resamples:,} resamples with seed {options.seed}, {analysis.bootstrap.failed:,} failed"
        )
    return ", ".join(parts) + "."


def refit(constant: FittedConstant) -> str:
    if constant.status in ("fixed", "undetermined"):
        return f"{constant.value:g}"
    return text.plus_minus(constant.value, constant.stderr)


def interval(constant: FittedConstant) -> str:
    if constant.status in ("fixed", "undetermined"):
        return ""
    if constant.stderr is None and not constant.profile:
        return "unknown"
    return text.interval(constant.value, constant.low, constant.high, constant.stderr)


def _remark(constant: FittedConstant) -> str:
    if constant.status == "fitted":
        return f"only given {listing(constant.tied_to)}" if constant.tied_to else ""
    return {"fixed": "fixed", "undetermined": "undetermined: held", "at_bound": "at bound"}[constant.status]


def constants(analysis: Analysis, *, verdicts: bool = False) -> Grid:
    level = text.percent(analysis.problem.options.level)
    resampled = analysis.bootstrap.intervals if analysis.bootstrap else {}
    rows = [
        [
            name,
            c.declared.printed or "",
            refit(c),
            interval(c),
            text.interval(c.value, *resampled[name], c.stderr) if name in resampled else "",
            text.unit(c.declared.unit),
            (c.verdict or "") * verdicts,
            _remark(c),
        ]
        for name, c in analysis.constants.items()
    ]
    header = ["constant", "published", "refit ± error", f"{level} interval", "bootstrap", "unit", "verdict", "note"]
    return Grid(header, rows, "lrrrr").trimmed()


def verdicts(judged: Mapping[str, Verdict], level: float) -> Grid:
    rows = [
        [
            name,
            str(v.declared.printed),
            refit(v.fitted) if v.fitted and v.fitted.status != "undetermined" else "",
            interval(v.fitted) if v.fitted else "",
            v.verdict,
            f"({v.alone})" if v.alone and v.alone != v.verdict else "",
            " ".join(filter(None, [remarks(v), v.declared.note])),
        ]
        for name, v in judged.items()
    ]
    header = [
        "constant",
        "published",
        "refit ± error",
        f"{text.percent(level)} interval",
        "verdict",
        "if freed alone",
        "remarks",
    ]
    return Grid(header, rows, "lrrr").trimmed()


def remarks(verdict: Verdict) -> str:
    sentences = [verdict.reason] * bool(verdict.reason) + [f"but {'; '.join(verdict.caveats)}"] * bool(verdict.caveats)
    return " ".join(f"{sentence[0].upper()}{sentence[1:]}." for sentence in sentences)


def groupings(analysis: Analysis) -> Iterator[tuple[str, Grid]]:
    """For --by and --with-paper: a sentence, and each group's constants."""
    for grouping, subject in ((analysis.groups, "The groups by {}"), (analysis.sources, "Your data and the paper's")):
        if grouping and grouping.groups and analysis.problem.free:
            subject = subject.format(grouping.column)
            if not grouping.test:
                sentence = f"{subject} cannot be tested against each other: they do not determine the same constants."
            elif grouping.test.significant:
                sentence = f"{subject} need different constants ({test(grouping.test)})."
            else:
                sentence = f"{subject} agree: one set of constants will do ({test(grouping.test)})."
            yield sentence, _groups(grouping, analysis.problem.options.level)


def _groups(grouping: Grouping, level: float) -> Grid:
    rows = []
    for label, group in grouping.groups.items():
        first = [label, f"{group.n:,}", text.figure(group.rms)]
        for name, c in group.constants.items():
            if c.status != "fixed":
                rows.append([*first, name, refit(c), interval(c), _remark(c)])
                first = ["", "", ""]
    header = [grouping.column, "rows", "rms", "constant", "refit ± error", f"{text.percent(level)} interval", "note"]
    return Grid(header, rows, "lrrlrr").trimmed()
