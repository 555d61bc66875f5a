"""The finding of a fit: its recommendation in words, and the statistics behind it."""

from collections.abc import Iterator
from typing import Literal

import numpy as np

from ...hydraulics.tap_quantities import FRICTION
from ...inference.added_term import AddedTerm
from ...inference.analysis import Analysis
from ...inference.piece_results import level_constant
from ...messages import listing
from ...uncertainty.assumptions import sigmas_hold
from ...uncertainty.significance import Test
from . import fit_words, piece_words, text

_IN_FINDING = 6  # the most constants whose values are spelled out
_NO_MEAN = "These series differ beyond their scatter, so no one result stands for them all."
_LEAST_DOF = 4  # with fewer, a χ² test would pass almost any sigmas


def test(result: Test) -> str:
    if result.dof > 1e9:
        return f"χ² = {text.figure(result.F * result.df)} on {result.df:,} degrees of freedom, {text.p_value(result.p)}"
    dof = f"{result.dof:,.0f}" if result.dof >= 30 or result.dof == round(result.dof) else f"{result.dof:.1f}"
    return f"F({result.df}, {dof}) = {text.figure(result.F)}, {text.p_value(result.p)}"


def _measure(analysis: Analysis) -> tuple[str, str, float]:
    """The name, unit and factor of the rms that the fit minimises."""
    problem = analysis.problem
    block, *others = problem.blocks
    is_plain = not others and problem.options.loss == "linear" and block.data.relative_sigma is None
    kind = block.scatter if is_plain else ""
    if kind == "constant":
        return "rms", f" {text.unit(problem.formulas[0].variables[problem.formulas[0].response].unit)}".rstrip(), 1
    return ("relative rms", " %", 100) if kind == "relative" else ("weighted rms", "", 1)


def _size(analysis: Analysis, weighted: float) -> str:
    least = 1e-12 * np.abs(analysis.fit.fitted / analysis.fit.objective.sigma).max()
    return text.figure(_measure(analysis)[2] * weighted if weighted > least else 0)


def _gain(published: float, refit: float) -> str:
    """'21 % lower', for sizes that mean nothing by themselves."""
    percent = round(100 * (refit / published - 1)) if published else 0
    return f"{abs(percent)} % {'lower' if percent < 0 else 'higher'}" if percent else "about the same"


def change(analysis: Analysis, *sizes: float) -> str:
    """'rms 0.0571 → 0.0537', of weighted sizes."""
    name, unit, _ = _measure(analysis)
    if len(sizes) == 2 and (name == "weighted rms" or analysis.fit.absolute):
        return f"{name} {_gain(*sizes)}"
    return f"{name} {' → '.join(_size(analysis, size) for size in sizes)}{unit}"


def _evidence(analysis: Analysis, published: float, refit: float) -> str:
    """The two errors of cross-validation, side by side."""
    name, unit, _ = _measure(analysis)
    if name == "weighted rms":
        return f"its error is {_gain(published, refit)}"
    whose = piece_words.author(analysis.problem.formulas[0])
    return f"off by {_size(analysis, refit)}{unit} rms, and {whose} formula by {_size(analysis, published)}{unit}"


def misfit(analysis: Analysis) -> str:
    """The rms that was minimised, before and after; and the unweighted one where that is another."""
    before, now = analysis.published_misfit, analysis.misfit
    both = [before, now] if before and analysis.problem.free else [now]
    said = change(analysis, *(each.weighted for each in both))
    if len(both) == 1 and abs(now.rms - now.weighted) > 1e-9 * now.rms and len(analysis.problem.formulas) == 1:
        formula = analysis.problem.formulas[0]
        said += f"; unweighted {text.figure(now.rms)} {text.unit(formula.variables[formula.response].unit)}".rstrip()
    return said


def _own_pieces(analysis: Analysis) -> str:
    """The advice for one or two pieces, which cannot correct a formula."""
    formula, one = analysis.problem.formulas[0], len({piece.name for piece in analysis.tested}) == 1
    kind, whose = formula.fitting.noun, piece_words.author(formula)
    own = "value" if all(piece.value for piece in analysis.tested) else "curve"
    usable = [bool(piece.curve and piece.curve.has_errors) for piece in analysis.tested]
    if not any(usable):
        return f"Use {whose} formula until more readings give your {own} an error."
    if not all(usable):
        return f"Use your {own} where it has a ±, and {whose} formula elsewhere."
    use = f"Use your {own} for this {kind}" if one else f"Use your {own}s for these {kind}s"
    if analysis.groups and analysis.groups.outcome == "differ":
        use = f"Use each group's own {own}"
    return f"{use}{' over the range that you read' if own == 'curve' else ''}, and {whose} formula for others."


def _tested_range(analysis: Analysis) -> str:
    """' inside the tested range only (a from 0.11 to 0.44, b = 0.333)'."""
    variables = {name: formula.variables[name] for formula in analysis.problem.formulas for name in formula.inputs}
    spans = []
    for name, ends in analysis.recommendation.range.items():
        low, high = (f"{end:.3g}" for end in ends)
        if not variables[name].default:  # one that has follows from the others
            span = f"= {low}" if low == high else f"from {low} to {high}"
            spans.append(f"{name} {text.with_unit(span, variables[name].unit)}")
    return f" inside the tested range only ({', '.join(spans)})" if spans else ""


def recommendation(analysis: Analysis) -> str:
    """Analysis.recommendation in a sentence; empty where there is nothing to choose between."""
    chosen, published, pieces = analysis.recommendation, analysis.published, analysis.fit.pieces
    trial = published.cross_validation if published else None
    evidence = _evidence(analysis, trial.published_rms, trial.refit_rms) if trial else ""
    when = f"when each {'piece' if pieces else 'row'} is predicted from the others"
    keep = "For a piece not yet tested, keep the published constants"
    if chosen.reason in ("few_pieces", "few_geometries") and analysis.pieces_lead:
        return _own_pieces(analysis)
    return {
        "suspect_data": f"Settle the first warning before you use these numbers: {chosen.obstacle}.",
        "series_differ": _NO_MEAN,
        "own_constants": "Use your own values: the published ones belong to the paper's pieces.",
        "few_pieces": f"{keep}: a refit on so few test pieces describes no other.",
        "few_geometries": f"{keep}: a refit needs three clearly different geometries, and these are too much alike.",
        "too_few_data": f"{keep}: these data are too few to show whether the refit predicts better.",
        "blocked_by_warning": f"{keep} until the warnings are settled: the refit does better {when} ({evidence}), "
        f"but {chosen.obstacle}.",
        "predicts_better": f"For a piece not yet tested, use the refit{_tested_range(analysis)}: it does better {when} "
        f"({evidence}).",
        "predicts_no_better": f"{keep}: the refit does no better {when} ({evidence}).",
        "systematic_error": f"{keep}: the refit does better {when} ({evidence}), but the systematic error may "
        "account for that.",
        "gain_may_be_chance": f"{keep}: {when}, the refit gains so little that it may be chance ({evidence}).",
    }.get(chosen.reason, "")


def term_finding(term: AddedTerm) -> str:
    """Whether a term added to a catalogue formula helps."""
    trial, evidence = term.cross_validation, ""
    if trial:
        unit = "piece" if term.by_piece else "row"
        gain = _gain(trial.published_rms, trial.refit_rms)
        evidence = f"when each {unit} is predicted from the others, the error with it is {gain}"
    undecided = "The data cannot tell whether the term helps"
    return {
        "predicts_better": f"The term helps: {evidence}.",
        "predicts_no_better": f"The term does not help; drop it. {text.capitalised(evidence)}.",
        "gain_may_be_chance": f"{undecided}: {evidence}, but that may be chance. Test more.",
        "undetermined": f"{undecided}: they do not determine {listing(term.constants)}.",
        "few_pieces": f"{undecided}: that takes three clearly different test pieces.",
        "too_few_data": f"{undecided}: they no longer settle it once some are left out.",
    }[term.reason]


def _published_misfit(analysis: Analysis) -> Iterator[str]:
    """How far off the published formula is, in the response's own unit."""
    before, (formula, *others) = analysis.published_misfit, analysis.problem.formulas
    if not (before and analysis.published) or others:
        return
    size = f"{text.figure(before.rms)} {text.unit(formula.variables[formula.response].unit)}".rstrip()
    # Under relative scatter the recommendation quotes the weighted figure, and the two must be one.
    relative = before.weighted if _measure(analysis)[0] == "relative rms" else before.relative or 0
    near_zero = np.abs(analysis.published.fitted).min() < 0.25 * (formula.s0 or 0)
    share = f", or {text.figure(100 * relative)} %" if 0 < relative < 0.5 and not near_zero else ""
    whose = text.capitalised(piece_words.author(formula))
    yield f"{whose} formula is off the measured {formula.response} by {size} (rms){share}."


def _values(analysis: Analysis) -> str:
    """'a = 1.99 ± 0.03'; nothing where the constants are many, or some need the table's remarks."""
    free = [constant for constant in analysis.constants.values() if constant.status != "fixed"]
    plain = all(c.status == "fitted" and (c.stderr or c.gap or analysis.fit.exact) and not c.tied_to for c in free)
    if not plain or not 0 < len(free) <= _IN_FINDING:
        return ""
    values = []
    for constant in free:
        number = fit_words.interval(constant) if constant.gap else fit_words.refit(constant)
        values.append(f"{constant.declared.name} = {number} {text.unit(constant.declared.unit)}".strip())
    return listing(values)


def _without_choice(analysis: Analysis) -> Iterator[str]:
    """What there is to say of a fit that has no rival constants."""
    if not analysis.problem.free:
        yield f"Nothing is refitted: the formula as it stands is used ({misfit(analysis)})."
    elif analysis.published:
        return
    elif any(warning.code == "poor_fit" for warning in analysis.warnings):
        yield f"The formula does not describe these data ({misfit(analysis)})."
    else:
        trends, values = listing(analysis.patterns.trends), _values(analysis)
        opening = f"The fit gives {values}" if values else "The formula is fitted"
        errors = "± one standard error; " if "±" in values else ""
        misses = f", but misses part of the effect of {trends}" if trends else ""
        yield f"{opening} ({errors}{misfit(analysis)}){misses}."


def subject(analysis: Analysis) -> Literal["pieces", "values", "constants"]:
    """What the answer is about: one or two pieces, the one value of each of many, or the formula's constants.

    Without a published formula to set a piece's curve against, the constants are all that describes it.
    """
    each_has_a_value = all(piece.value for piece in analysis.tested)
    if analysis.pieces_lead:
        return (
            "pieces" if each_has_a_value or analysis.published or analysis.problem.formulas[0].pieces else "constants"
        )
    is_a_value = len(analysis.problem.formulas) == 1 and level_constant(analysis.problem.formulas[0])
    return "values" if is_a_value and piece_words.is_surveyed(analysis) else "constants"


def sentences(analysis: Analysis) -> list[str]:
    """The answer first: what one or two pieces lose, or else which constants to use."""
    advice = [sentence] if (sentence := recommendation(analysis)) else []
    if (term := analysis.term) and analysis.recommendation.reason != "suspect_data":
        is_all_that_is_fitted = term.constants == analysis.problem.free and not analysis.pieces_lead
        said_already = is_all_that_is_fitted and analysis.recommendation.reason != "blocked_by_warning"
        advice = [term_finding(term), *([] if said_already else advice)]
    if subject(analysis) == "values":
        span = piece_words.span_of_values(analysis)
        said = [*advice, span] if analysis.recommendation.reason == "suspect_data" else [span, *advice]
    elif subject(analysis) == "constants":
        off = _published_misfit(analysis) if analysis.problem.free else ()
        said = [*advice, *_without_choice(analysis), *filter(None, [" ".join([*off, *piece_words.tally(analysis)])])]
    elif analysis.recommendation.reason == "suspect_data":
        said = [*advice, *piece_words.sentences(analysis)]
    else:
        pooled = analysis.problem.options.with_paper and analysis.recommendation.reason != "own_constants"
        pooled &= analysis.recommendation.reason != "series_differ"
        on_yours = _NO_MEAN if analysis.series_differ else "Use your own result for what you tested."
        said = [
            *piece_words.sentences(analysis),
            *([on_yours] if pooled else []),
            *advice,
        ]
    if goodness := analysis.goodness:
        if not sigmas_hold(goodness):
            said.append("The residuals do not agree with the stated sigmas.")
        elif goodness.df >= _LEAST_DOF:
            said.append("The residuals agree with the stated sigmas.")
        else:
            said.append("There are too few readings to check the stated sigmas.")
    return said


def assumed_friction(analysis: Analysis) -> list[str]:
    """Taps that show no slope leave the correction unmeasured, and its error out of the scatter."""
    reductions = [block.data.reduction for block in analysis.problem.blocks if block.data.reduction]
    share = max((each.friction_share for each in reductions if not each.friction.from_taps), default=0)
    if not share > 0.1 or FRICTION in analysis.fit.covariance.common:
        return []
    return [
        "The pipe friction is assumed, not measured, and the ± leaves its error out. "
        f"If it is 10 % off, the loss is {text.figure(10 * share, 2)} % off."
    ]


def details(analysis: Analysis) -> list[str]:
    """The statistics behind the finding."""
    published, joint, pieces, said = analysis.published, analysis.published_test, analysis.fit.pieces, []
    if len(analysis.tested) > 1 and not analysis.on_paper and level_constant(analysis.problem.formulas[0]):
        said.append("Quote each piece's own ±: that of the constants assumes that all the pieces scatter alike.")
    if analysis.problem.free and (published or analysis.pieces_lead):
        said.append(f"On the rows fitted{', published → refit' if published else ''}: {misfit(analysis)}.")
        if joint and (analysis.fit.by_piece or not pieces):
            differ = "differ" if joint.significant else "do not clearly differ"
            said[-1] += f" There the constants together {differ} from the published ones ({test(joint)})."
    if published and (trial := published.cross_validation) and trial.p is not None and pieces and pieces.repeated:
        said.append(f"Paired test of published against refit, cross-validated by piece: {text.p_value(trial.p)}.")
    if analysis.term:
        said.append(f"“Published” is {analysis.term.base} without the term.")
    if published and published.refitted:
        said.append(f"{listing(published.refitted)}, with no published value, is fitted on both sides.")
    changed = [
        n for n, c in analysis.constants.items() if c.status == "fixed" and c.declared.published not in (None, c.value)
    ]
    if changed and joint:
        said.append(f"The joint test keeps {listing(changed)} as you set it on both sides; the published rms does not.")
    if analysis.goodness:
        said.append(f"Residuals against the stated sigmas: {test(analysis.goodness)}.")
    if analysis.r_squared is not None and not analysis.pieces_lead:
        said.append(f"R² = {_r_squared(analysis.r_squared)}.")
    return said


def _r_squared(value: float) -> str:
    """Down to the first two digits that tell it from 1."""
    return text.by_error(value, min(max(1 - value, 1e-9), 0.1) if value < 1 else 0)
