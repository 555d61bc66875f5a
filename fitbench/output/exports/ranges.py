"""Where constants and own curves hold, as tests in an export. They follow those of `predict`."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ...arrays import Array
from ...fitting import rank
from ...formulas.expression import Node
from ...formulas.records import Formula, Range
from ...uncertainty.bands import Predictor
from ...uncertainty.piece_curves import PieceCurve
from . import slopes
from .functions import Check, expression, joined, named, number, substituted, tree

_SAMPLES = 400  # of the inputs, to find which directions of a null space matter
_ROUNDING = 1e-9


def tested(predictor: Predictor, name: str) -> Range | None:
    """In the fit, or else in the paper."""
    return Range(*predictor.ranges[name]) if name in predictor.ranges else predictor.formula.variables[name].tested


def checks(predictor: Predictor) -> tuple[Check, ...]:
    """Of each input, of what the formula file derives from the inputs, and of where the formula is valid."""
    formula, found = predictor.formula, []
    for name in formula.inputs:
        if name in predictor.ranges and predictor.level_ranges:
            message = f"{name} is outside the range that was tested for this {formula.by}."
            found.append(Check(Node("not", (_in_fitted_range(predictor, name),)), message))
        elif name != formula.by and (span := tested(predictor, name)):
            allowed = predictor.fitted_range(name) if name in predictor.ranges else span
            found.append(_range_check(named(name), allowed, name, span))
    assumed = {name: number(value) for name, value in formula.assumes.items()}
    known = {*formula.inputs, *assumed}
    for name, variable in formula.derived.items():
        if variable.tested and variable.derivation and set(variable.derivation.names) <= known:
            value = substituted(tree(variable.derivation), assumed)
            found.append(_range_check(value, variable.tested, variable.meaning or name, variable.tested))
    for condition in formula.valid:
        if set(condition.test.names) <= known:
            fails = Node("not", (substituted(tree(condition.test), assumed),))
            found.append(Check(fails, f"The formula is valid only for {condition.words}."))
    return tuple(found)


def _range_check(value: Node, allowed: Range, subject: str, stated: Range) -> Check:
    span = str(stated) if stated.low < stated.high else f"{stated.low:g} only"
    return Check(
        Node("not", (_within(value, allowed.low, allowed.high),)), f"{subject} is outside the tested range ({span})."
    )


def unless(test: Node, check: Check) -> Check:
    return replace(check, fails=expression("fails and not test", fails=check.fails, test=test))


def _within(value: Node, low: float, high: float) -> Node:
    """As in Range, an end forgives the last-digit error of a unit conversion."""
    ends = {"x >= end": low - _ROUNDING * abs(low), "x <= end": high + _ROUNDING * abs(high)}
    tests = [expression(text, x=value, end=float(f"{end:.11g}")) for text, end in ends.items() if math.isfinite(end)]
    return joined("and", tests, empty=1)


def _in_fitted_range(predictor: Predictor, name: str) -> Node:
    """Under --each, in that of the row's own level."""
    levels = predictor.formula.levels if predictor.level_ranges else (None,)
    spans = [predictor.fitted_range(name, level) for level in levels]
    tests = [_within(named(name), span.low, span.high) for span in spans]
    return Node("pick", (named(str(predictor.formula.by)), *tests)) if len(tests) > 1 else tests[0]


def curve_holds(curve: PieceCurve) -> Node:
    """As PieceCurve.covers."""
    tests = [_within(named(name), low, high) for name, (low, high) in curve.limits.items()]
    spans = {name: curve.ranges[name] for name in curve.swept}
    held = {**curve.geometry, **curve.constants}
    return joined("and", tests + _determined(curve.formula, held, spans, curve.coefficients, curve.null_space), 1)


def refit_holds(predictor: Predictor) -> Node:
    """As Predictor.holds."""
    tests = [_in_fitted_range(predictor, name) for name in predictor.ranges]
    spans = {name: (low, high) for name, (low, high) in predictor.ranges.items() if low < high}
    held = {name: low for name, (low, high) in predictor.ranges.items() if low == high} | dict(predictor.values)
    if predictor.null_space is not None:
        tests += _determined(predictor.formula, held, spans, predictor.free, predictor.null_space)
    return joined("and", tests, empty=1)


def _determined(
    formula: Formula,
    held: Mapping[str, float],
    spans: Mapping[str, tuple[float, float]],
    constants: Sequence[str],
    null_space: Array,
) -> list[Node]:
    """Tests that the value does not change along a direction of the constants that the data leave free.

    Most such directions move it nowhere within the spans, and need no test.
    """
    if not (constants and null_space.size):
        return []
    rng = np.random.default_rng(0)
    sample = {name: rng.permutation(np.linspace(low, high, _SAMPLES)) for name, (low, high) in spans.items()}
    if formula.by in formula.inputs and formula.by not in held:
        sample[str(formula.by)] = np.resize(np.arange(len(formula.levels), dtype=float), _SAMPLES)
    gradients = np.array(
        [np.broadcast_to(s, _SAMPLES) for s in formula.program.slopes({**held, **sample}, constants)[1]]
    )
    tests = []
    for direction, moved in zip(null_space, rank.moved(null_space, gradients), strict=True):
        if moved.any():
            change = slopes.change(formula.program, held, dict(zip(constants, direction, strict=True)))
            rounding = _ROUNDING * np.nanmax(np.abs(direction) @ np.abs(gradients))
            tests.append(expression("abs(change) <= rounding", change=change, rounding=rounding))
    return tests
