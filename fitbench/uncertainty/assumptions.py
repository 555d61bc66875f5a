"""What the errors rest on: in words, and the warnings where it does not hold."""

from collections.abc import Iterator

import numpy as np

from ..fitting.problem import STATED, Problem
from ..messages import Diagnostic, count, listing
from . import pieces, pooling, scatter
from .estimate import Estimate
from .significance import Test, f_test


def goodness(fit: Estimate) -> Test | None:
    """Whether the residuals are as small as the stated sigmas promise."""
    return f_test(fit.squares, fit.dof, 1.0, np.inf) if fit.absolute else None


def sigmas_hold(test: Test) -> bool:
    """Whether the residuals are neither too large nor too small for the stated sigmas."""
    return 0.01 < test.p < 0.999


def scatter_words(problem: Problem) -> str:
    if scatter.by_instruments(problem):
        return "weights from the estimated errors of gauges and meters"
    kinds = {
        "constant": "constant scatter",
        "relative": "relative scatter (proportional to the value)",
        "mixed": "mixed scatter (relative above {s0:.3g})",
        scatter.POWER: "scatter that grows as the value to the power {power:.2f}",
        STATED: "stated sigmas, with the true inputs fitted" if scatter.has_input_errors(problem) else "stated sigmas",
    }
    return listing(dict.fromkeys(kinds[b.scatter].format(s0=b.s0, power=b.power) for b in problem.blocks))


def words(fit: Estimate) -> list[str]:
    """The error model, phrase by phrase."""
    problem = fit.problem
    phrases = [count(problem.n, "row")]
    if fit.pieces:
        by = "" if fit.pieces.by == (pieces.BLOCKS,) else f" (by {', '.join(fit.pieces.by)})"
        phrases[0] += f" of {count(fit.pieces.count, 'test piece')}{by}"
    phrases.append("errors by piece" if fit.by_piece else f"{fit.dof:,} degrees of freedom")
    phrases.append(scatter_words(problem))
    if powers := fit.powers:
        phrases[-1] += f" ({powers.low:.2f} {'or more' if powers.open_above else f'to {powers.high:.2f}'})"
    if len(problem.blocks) > 1 and not fit.absolute:
        sizes = fit.scales * (np.sqrt(fit.variance) if fit.objective.loss == "linear" else 1)
        one_each = len(problem.blocks) == len(problem.formulas)
        labels = [block.formula.response if one_each else block.label for block in problem.blocks]
        scales = listing(f"{size:#.2g} for {label}" for label, size in zip(labels, sizes, strict=True))
        phrases.append(f"scatter of {scales}")
    if pooling.paper_blocks(problem):
        phrases.append("each of your pieces weighted as one piece")
    if common := fit.systematic_names:
        phrases.append(f"a systematic error in {listing(common)}")
    return phrases


def diagnose(fit: Estimate) -> Iterator[Diagnostic]:
    yield from few_pieces(fit)
    if (test := goodness(fit)) and not sigmas_hold(test):
        ratio = np.sqrt(test.F)
        if fit.by_piece:
            advice = "The errors shown come from how the pieces differ, so your sigmas serve as weights only"
        elif ratio > 1:
            advice = "So the errors shown are too small: check the sigmas, and then whether the formula suits"
        else:
            advice = "So the errors shown are probably too large: check that each sigma is one standard deviation"
        yield Diagnostic("sigma_mismatch", f"The residuals are {ratio:.2g} times the stated sigma. {advice}.")
    if not fit.absolute:
        yield from _estimated_scatter(fit)


def few_pieces(fit: Estimate) -> Iterator[Diagnostic]:
    if not (fit.has_errors and fit.moving.any()):
        return
    if fit.few_geometries:
        number = fit.pieces.count if fit.pieces else 0
        these = {1: "this test piece", 2: "these two test pieces"}.get(number, "pieces of nearly this geometry")
        yield Diagnostic(
            "few_pieces",
            f"The refitted constants and their errors describe {these} only. To say anything of other pieces, "
            "test three clearly different ones at the least, and better eight.",
        )
    elif names := fit.problem.names(fit.unconfirmed & fit.moving):
        errors = "its error is" if len(names) == 1 else "their errors are"
        yield Diagnostic(
            "few_pieces",
            f"Only one test piece determines {listing(names)}, so {errors} too small for any other piece. "
            "Test a second piece like it.",
        )


def _estimated_scatter(fit: Estimate) -> Iterator[Diagnostic]:
    problem = fit.problem
    if not fit.dof:
        yield Diagnostic(
            "no_errors",
            f"{count(problem.n, 'row')} for as many constants: the formula passes through every point, so no error "
            "can be estimated. Add rows, or state the errors of your readings.",
            hint="If they are good to 1 %, add --sigma 1%.",
        )
    elif fit.exact:
        yield Diagnostic(
            "exact_fit",
            "The data lie on the formula to the last digit: they look calculated, not measured. Check the column.",
        )
    elif fit.dof < 3:
        spare = count(fit.dof, "more row")
        yield Diagnostic(
            "few_rows",
            f"With only {spare} than constants, the scatter is barely known and the fit cannot be checked. Add rows.",
        )
    small = [block.label for block, enough in zip(problem.blocks, fit.own_scales, strict=True) if not enough]
    if len(problem.blocks) > 1 and small and not pooling.paper_blocks(problem):
        yield Diagnostic(
            "shared_scatter",
            f"Too few rows of {listing(small)} to show their own scatter, so they get the common one. Add rows there.",
        )
    spans = [span for block, span in zip(problem.blocks, problem.spans, strict=True) if block.scatter == "relative"]
    if any(scatter.changes_sign(fit.fitted[span]) for span in spans):
        yield Diagnostic(
            "relative_near_zero",
            "The formula changes sign, and with relative scatter the rows nearest 0 rule the fit. Use mixed scatter.",
            ["--scatter", "mixed"],
        )
