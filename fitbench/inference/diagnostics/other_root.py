"""Measurements that belong to another root of an implicit equation than the one that the fit takes."""

from collections.abc import Iterator

import numpy as np

from ...messages import Diagnostic, command
from ...uncertainty.estimate import Estimate


def diagnose(fit: Estimate) -> Iterator[Diagnostic]:
    """The slope of (left side - right side) changes sign between two roots, so it tells which a value is nearer."""
    problem = fit.problem
    beyond = np.zeros(problem.n, bool)
    for block, span in zip(problem.blocks, problem.spans, strict=True):
        if equation := block.formula.program.steps[-1].equation:
            both = np.array([block.measured, fit.fitted[span]])
            values = {**block.data.values, **problem.at(fit.theta), equation.unknown: both}
            _, (slopes,) = equation.gap.slopes(values, [equation.unknown])
            at_measured, at_fitted = np.broadcast_to(slopes, both.shape)
            beyond[span] = np.sign(at_measured) == -np.sign(at_fitted)
    if beyond.any():
        lines = np.concatenate([block.data.lines for block in problem.blocks])[beyond]
        exclusion = command("--where", " and ".join(f"line != {line}" for line in lines[:3]))
        yield Diagnostic(
            "other_root",
            f"The equation has a second root, and the measurements at {problem.places(np.flatnonzero(beyond))} lie on "
            "its side, as supercritical flow would. Exclude them, or rearrange the equation to get that root.",
            hint=f"Rows are excluded as in {exclusion}; a formula file can also state its `root`.",
        )
