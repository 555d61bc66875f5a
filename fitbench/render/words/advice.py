"""What a fit comes to: which constants to use on a test piece that is not yet tested, and why."""

import numpy as np

from ... import warning_codes
from ...inference.analysis import Analysis
from ...inference.standing import Standing
from ...messages import count, listing
from ...uncertainty.assumptions import sigmas_hold
from ...uncertainty.pieces import ENOUGH
from ...uncertainty.significance import SIGNIFICANT, Test
from . import text


def test(result: Test) -> str:
    if result.dof > 1e9:
        return f"χ² = {text.figure(result.F * result.df)} on {result.df:,} degrees of freedom, {text.p_value(result.p)}"
    dof = f"{result.dof:,.0f}" if result.dof >= 30 or result.dof == round(result.dof) else f"{result.dof:.1f}"
    return f"F({result.df}, {dof}) = {text.figure(result.F)}, {text.p_value(result.p)}"


def _measure(analysis: Analysis) -> tuple[str, str, float]:
    """The name, unit and factor of the rms that the fit minimises."""
    problem = analysis.problem
    kind = problem.blocks[0].scatter if len(problem.blocks) == 1 and problem.options.loss == "linear" else ""
    if kind == "constant":
        return "rms", f" {text.unit(problem.formulas[0].variables[problem.formulas[0].response].unit)}".rstrip(), 1
    if len(problem.blocks) > 1 or analysis.fit.absolute:
        return "rms", " sigma", 1
    return ("relative rms", " %", 100) if kind == "relative" else ("weighted rms", "", 1)


def change(analysis: Analysis, *sizes: float) -> str:
    """'rms 0.0571 → 0.0537', of weighted sizes."""
    name, unit, factor = _measure(analysis)
    least = 1e-12 * np.abs(analysis.fit.fitted / analysis.fit.objective.sigma).max()
    return f"{name} {' → '.join(text.figure(factor * size if size > least else 0) for size in sizes)}{unit}"


def misfit(analysis: Analysis) -> str:
    """The rms that was minimised, before and after; and the unweighted one where that is another."""
    before, now = analysis.published_misfit, analysis.misfit
    both = [before, now] if before and analysis.problem.free else [now]
    said = change(analysis, *(each.weighted for each in both))
    if len(both) == 1 and abs(now.rms - now.weighted) > 1e-9 * now.rms and len(analysis.problem.formulas) == 1:
        formula = analysis.problem.formulas[0]
        said += f"; unweighted {text.figure(now.rms)} {text.unit(formula.variables[formula.response].unit)}".rstrip()
    return said


def obstacle(analysis: Analysis) -> str | None:
    """What a warning holds against any advice from this fit."""
    return next((kind.obstacle for kind in map(warning_codes.kind, analysis.warnings) if kind.blocks), None)


def _advice(analysis: Analysis) -> str:
    published, pieces = analysis.published, analysis.fit.pieces
    assert published
    keep = "For a piece not yet tested, keep the published constants"
    if any(warning_codes.kind(warning).suspect for warning in analysis.warnings):
        return f"Settle the first warning before you choose between the constants: {obstacle(analysis)}."
    if pieces and pieces.count < ENOUGH:
        return f"{keep}: a refit on {count(pieces.count, 'test piece')} describes no other."
    if not (trial := published.cross_validation) or trial.p is None:
        return f"{keep}: these data are too few to show whether the refit predicts better."
    unit = "pieces" if pieces else "rows"
    evidence = change(analysis, trial.published_rms, trial.refit_rms)
    evidence += f"; {text.p_value(trial.p)}" if pieces and pieces.repeated else ""
    predicts = f"predicts left-out {unit} better ({evidence})"
    if published.better and (doubt := obstacle(analysis)):
        return f"{keep} until the warnings are settled: the refit {predicts}, but {doubt}."
    if published.better:
        return f"For a piece not yet tested, use the refit: it {predicts}."
    if trial.refit_rms >= trial.published_rms:
        return f"{keep}: the refit does not predict left-out {unit} better ({evidence})."
    if trial.p < SIGNIFICANT:
        return f"{keep}: the refit {predicts}, but the systematic error may account for that."
    return f"{keep}: the refit's gain on left-out {unit} may be chance ({evidence})."


def _standing(standing: Standing) -> str:
    paper = standing.paper
    own = [
        f"{name if len(standing.own) > 1 else 'this piece'} by {text.figure(rms, 2)}, which is "
        + ("ordinary" if standing.worse(name) >= 0.1 * len(paper) else "more than nine in ten of them")
        for name, rms in standing.own.items()
    ]
    return (
        f"The published formula misses the paper's own {len(paper)} pieces by an rms of up to "
        f"{text.figure(paper[-1], 2)} (median {text.figure(float(np.median(paper)), 2)}). "
        f"It misses {'; and '.join(own)}."
    )


def sentences(analysis: Analysis) -> list[str]:
    """The advice first, then what it rests on."""
    problem, published, result = analysis.problem, analysis.published, analysis.published_test
    if not problem.free:
        found = [f"Nothing is refitted: the formula as it stands is used ({misfit(analysis)})."]
    elif not published:
        verb = "is fitted"
        if any(warning.code == "poor_fit" for warning in analysis.warnings):
            verb = "does not describe these data"
        elif analysis.patterns.trends:
            verb = f"is fitted, but misses part of the effect of {listing(analysis.patterns.trends)}"
        found = [f"The formula {verb} ({misfit(analysis)}). It has no published constants to compare with."]
    else:
        found = [_advice(analysis), f"On the rows fitted, published → refit: {misfit(analysis)}."]
        if result and (analysis.fit.by_piece or not analysis.fit.pieces):
            differ = "differ" if result.significant else "do not clearly differ"
            found[1] += f" There the constants together {differ} from the published ones ({test(result)})."
    if published and published.refitted:
        found.append(f"{listing(published.refitted)}, with no published value, is fitted on both sides.")
    changed = [
        n for n, c in analysis.constants.items() if c.status == "fixed" and c.declared.published not in (None, c.value)
    ]
    if changed and result:
        found.append(
            f"The joint test keeps {listing(changed)} as you set it on both sides; the published rms does not."
        )
    if analysis.standing:
        found.append(_standing(analysis.standing))
    if analysis.goodness:
        size = "agree with" if sigmas_hold(analysis.goodness) else "do not agree with"
        found.append(f"The residuals {size} the stated sigmas ({test(analysis.goodness)}).")
    return found
