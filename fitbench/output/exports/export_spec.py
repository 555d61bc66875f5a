"""From what `predict` works with to the functions of an export: one for each response, and one for each answer."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import cycle

import numpy as np

from ...arrays import Array
from ...formulas.expression import Node
from ...formulas.records import Formula
from ...messages import InputError, listing
from ...observations import settings
from ...prediction.calculator import Calculator
from ...uncertainty.bands import Predictor
from ...uncertainty.piece_curves import PieceCurve
from . import notes, ranges, slopes
from .functions import (
    EXAMPLES,
    NO_VALUE,
    Check,
    Function,
    expression,
    joined,
    named,
    needed_parts,
    number,
    rewritten,
    substituted,
    tree,
    unique_name,
)


def refuse_implicit(formula: Formula) -> None:
    if formula.program.implicit:
        raise InputError(
            f"{formula.name} has {formula.response} on both sides and is solved by iteration, so it cannot be exported "
            "as a formula. Write a table of predictions instead.",
            code="implicit",
            hint="Use `fitbench predict` with a sweep and --out.",
        )


def functions(calculators: Sequence[Calculator], level: float) -> list[Function]:
    """The responses, the answers such as K_branch, and then what they call. `level` is that of the usual error."""
    use = calculators[0].use
    predictors = {each.formula.name: each.predictor for each in calculators}
    asked_for = list(predictors)
    for calculator in calculators:
        for partner in calculator.partners.values():
            predictors.setdefault(partner.formula.name, partner)
    responses = [predictor.formula.response for predictor in predictors.values()]
    by_formula: dict[str, list[Function]] = {}
    turned: dict[str, Function] = {}  # what an answer for reverse flow calls
    for key, predictor in predictors.items():
        refuse_implicit(formula := predictor.formula)
        name = formula.response if responses.count(formula.response) == 1 else formula.name
        by_formula[key] = _Response(predictor, use, name).functions(level)
        turned[key] = by_formula[key][0]
        if use in ("best", "piece") and len(_distinct(predictor.piece_curves)) < len(predictor.piece_curves):
            in_reverse, *helpers = _Response(predictor, use, f"{name}_turned", reverse=True).functions(level)
            turned[key] = replace(in_reverse, quantity="", notes=())
            by_formula[key] += [turned[key], *helpers]

    answers: dict[str, Function] = {}
    for calculator in calculators:
        keys = {response: partner.formula.name for response, partner in calculator.partners.items()}
        for name, declared in calculator.formula.answers.items():
            partners = {response: turned[key] if declared.at else by_formula[key][0] for response, key in keys.items()}
            if name not in answers and name not in responses and (answer := _answer(calculator, name, partners)):
                answers[name] = answer
    called = {node.text for each in answers.values() for node in each.parts.values()}
    kept = [group for key, group in by_formula.items() if key in asked_for or group[0].name in called]
    return [*(group[0] for group in kept), *answers.values(), *(each for group in kept for each in group[1:])]


def _distinct(curves: Sequence[PieceCurve], *, reverse: bool = False) -> list[PieceCurve]:
    """A symmetric piece has one geometry both ways. Of its two curves, only that of this direction is kept."""
    wanted = [curve for curve in curves if curve.reverse == reverse]
    return [c for c in curves if c in wanted or not any(other.matches(c.geometry, 1)[0] for other in wanted)]


class _Response:
    """A response as `predict` gives it: from a piece's own curve, from the refit, or from the published constants."""

    def __init__(self, predictor: Predictor, use: str | None, name: str, *, reverse: bool = False) -> None:
        self.predictor, self.formula, self.use, self.name = predictor, predictor.formula, use, name
        self.curves = _distinct(predictor.piece_curves, reverse=reverse) if use in ("best", "piece") else []
        sizes = [size for curve in self.curves for size in curve.geometry]
        self.inputs = tuple(dict.fromkeys([*self.formula.inputs, *sizes]))
        self.helpers: list[Function] = []
        self.parts: dict[str, Node] = {}

    def functions(self, level: float) -> list[Function]:
        """The one that the user calls, and then those that it calls."""
        formula, predictor = self.formula, self.predictor
        if self.curves or self.use == "piece" or predictor.fallback:
            function = self._choosing()
        else:
            function = replace(_equation(formula, predictor.values, self.name), checks=ranges.checks(predictor))
            if function.checks and formula.fully_published and not predictor.is_published:
                function = replace(function, published=self._with(formula.published).call())
        programs = {name: formula.variables[name].default for name in formula.inputs}
        defaults = {name: tree(p) for name, p in programs.items() if p and set(p.names) <= set(formula.inputs)}
        examples = self._examples()
        function = replace(
            function,
            quantity=formula.response,
            sheet=self.name,
            defaults=defaults,
            units=_units(formula),
            examples={name: values for name, values in examples.items() if name not in defaults},
            notes=notes.of_response(predictor, self.use, self.curves, examples, level),
        )
        return [_taking_labels(function, formula), *self.helpers]

    def _with(self, constants: Mapping[str, float]) -> Function:
        """The bare equation with these constants."""
        constants = {name: constants[name] for name in self.formula.constants}
        for helper in self.helpers:
            if helper.constants == constants:
                return helper
        kind = "published" if constants == self.formula.published else "refit"
        name = unique_name(f"{self.name}_{kind}", [helper.name for helper in self.helpers])
        self.helpers.append(_equation(self.formula, constants, name))
        return self.helpers[-1]

    def _part(self, name: str, node: Node) -> Node:
        name = unique_name(name, [*self.formula.variables, *self.parts])
        self.parts[name] = node
        return named(name)

    def _choosing(self) -> Function:
        result, checks = self._from_constants()
        if self.curves:
            tests = [self._part(f"on_piece_{i}", ranges.curve_holds(each)) for i, each in enumerate(self.curves, 1)]
            values = [self._part(f"piece_{i}", self._own_curve(each)) for i, each in enumerate(self.curves, 1)]
            on_piece, own = tests[0], values[0]
            if len(tests) > 1:  # where two pieces have one geometry, neither is the one that is meant
                on_piece = self._part("on_one_piece", expression("count == 1", count=joined("+", tests)))
                own = joined("+", [Node("where", (*pair, number(0))) for pair in zip(tests, values, strict=True)])
            result = Node("where", (on_piece, own, result))
            checks = tuple(ranges.unless(on_piece, check) for check in checks)
        return Function(name=self.name, inputs=self.inputs, result=result, parts=self.parts, checks=checks)

    def _from_constants(self) -> tuple[Node, tuple[Check, ...]]:
        """What is given off the pieces' own curves."""
        predictor = self.predictor
        if self.use == "piece":
            return NO_VALUE, (Check(number(1), "No tested piece has this geometry and range, so there is no value."),)
        value = self._with(predictor.values).call()
        if not (fallback := predictor.fallback):
            return value, ranges.checks(predictor)
        holds = self._part("refit_holds", ranges.refit_holds(predictor))
        published = self._with(fallback.values).call()
        checks = tuple(ranges.unless(holds, check) for check in ranges.checks(fallback))
        return expression("where(holds, refit, published)", holds=holds, refit=value, published=published), checks

    def _own_curve(self, curve: PieceCurve) -> Node:
        """As PieceCurve.value: a size inside what was read is the piece's own, and only the excess moves it."""
        sizes = {}
        for name, mean in curve.geometry.items():
            low, high = curve.ranges[name]
            if low < high:
                text = "mean + x - min(max(x, low), high)"
                sizes[name] = expression(text, x=named(name), mean=mean, low=low, high=high)
        if curve.coefficients:
            direction = dict(zip(curve.coefficients, curve.correction, strict=True))
            correction = slopes.change(self.formula.program, {**curve.geometry, **curve.constants}, direction)
        else:
            correction = number(curve.correction[0])
        return Node("+", (self._with(curve.constants).call(sizes), correction))

    def _examples(self) -> dict[str, Array]:
        """Round values inside the tested range; with own curves, those of the first pieces."""
        given = [name for name in self.inputs if not self.formula.variables[name].default]
        examples = self.formula.with_defaults({name: _example(self.predictor, name) for name in given})
        examples = {name: np.broadcast_to(values, EXAMPLES).copy() for name, values in examples.items()}
        for row, curve in zip(range(EXAMPLES), cycle(self.curves)):
            swept = {name: _inside(*curve.ranges[name])[row] for name in curve.swept}
            for name, value in {**curve.geometry, **swept}.items():
                examples[name][row] = value
        return examples


def _equation(formula: Formula, constants: Mapping[str, float], name: str) -> Function:
    """The formula alone. A label, such as the lens, is here the code of its level."""

    def with_codes(node: Node) -> Node:
        if node.op != "text":
            return node
        return number(formula.levels.index(node.text) if node.text in formula.levels else -1)

    definitions = {key: rewritten(node, with_codes) for key, node in formula.definitions.items()}
    for base in {constant.base for constant in formula.constants.values() if constant.level is not None}:
        choices = [key for key, constant in formula.constants.items() if constant.base == base]
        definitions[base] = Node("pick", tuple(map(named, (str(formula.by), *choices))))
    result = rewritten(formula.expression, with_codes)
    return Function(
        name=name,
        inputs=formula.inputs,
        result=result,
        constants={key: float(constants[key]) for key in formula.constants},
        parts=needed_parts(definitions, result),
    )


def _taking_labels(function: Function, formula: Formula) -> Function:
    """The function with the label, or the measured setting, in place of its level's code."""
    by = formula.by
    if by is None or by not in function.inputs:
        return function
    examples = dict(function.examples)
    codes = examples.pop(by).astype(int)
    inputs, labels, checks = function.inputs, {}, function.checks
    if spans := settings.level_spans(formula):
        # The groups of --each C=d follow from d, where that is an input too.
        derivation = formula.variables[by].derivation
        setting = derivation.names[0] if derivation and set(derivation.names) <= set(inputs) else by
        inputs = tuple(name for name in inputs if name != by or name == setting)
        examples[setting] = np.array([float(level) for level in formula.levels])[codes]
        places = [
            expression("where(x > low and x <= high, place, 0)", x=named(setting), low=low, high=high, place=place)
            for place, (low, high) in enumerate(spans, 1)
        ]
        code = expression("place - 1", place=joined("+", places))
        message = f"There are no constants for this {setting}. Use {listing(formula.levels, 20, 'or')}."
        checks = (Check(expression("code < 0", code=named(by)), message, fatal=True), *checks)
    else:
        labels = {by: formula.levels}
        examples[by] = np.array(formula.levels, object)[codes]
        code = Node("level", (named(by), *(Node("text", text=level) for level in formula.levels)))
    level = unique_name("level", [*function.inputs, *function.constants, *function.parts])

    def coded(node: Node) -> Node:
        return substituted(node, {by: named(level)})

    return replace(
        function,
        inputs=inputs,
        labels=labels,
        examples=examples,
        parts={level: code, **{name: coded(node) for name, node in function.parts.items()}},
        result=coded(function.result),
        published=function.published and coded(function.published),
        checks=tuple(replace(check, fails=coded(check.fails)) for check in checks),
    )


def _answer(calculator: Calculator, name: str, partners: Mapping[str, Function]) -> Function | None:
    """One of the formula file's [answers]; None if it needs readings such as the flow, or a response that is absent."""
    formula, answer = calculator.formula, calculator.formula.answers[name]
    inputs = tuple(dict.fromkeys(each for partner in partners.values() for each in partner.inputs))
    if not answer.derivation:
        return None

    def resolved(node: Node, known: Mapping[str, Node]) -> Node:
        """With each name as what the function has for it."""
        return substituted(node, {each: value(each, known) for each in node.names()})

    def value(key: str, known: Mapping[str, Node]) -> Node:
        if key in known or key in formula.assumes:
            return known.get(key) or number(formula.assumes[key])
        program = formula.variables[key].derivation
        is_direct = program and set(program.names) <= set(known)
        return resolved(tree(program), known) if program and is_direct and not calculator.is_response(key) else NO_VALUE

    given = {each: named(each) for each in inputs}
    moved = given | {key: resolved(tree(program), given) for key, program in answer.at.items()}
    result = resolved(tree(calculator.answer(name)), moved | {response: named(response) for response in partners})
    if answer.valid:
        result = Node("where", (resolved(tree(answer.valid), given), result, NO_VALUE))
    calls = {response: partner.call(moved) for response, partner in partners.items() if response in result.names()}
    if not calls or _never_has_a_value(result):
        return None
    first = partners[next(iter(calls))]
    return Function(
        name=name,
        quantity=name,
        inputs=inputs,
        result=result,
        parts=calls,
        labels=first.labels,
        defaults=first.defaults,
        units=first.units,
        examples={key: values for each in (*partners.values(), first) for key, values in each.examples.items()},
        notes=notes.of_answer(calculator, name, list(calls)),
        sheet=name if answer.at else "K",
    )


def _never_has_a_value(node: Node) -> bool:
    if node.op == "where":
        return _never_has_a_value(node.args[0]) or all(map(_never_has_a_value, node.args[1:]))
    return math.isnan(node.number) or any(map(_never_has_a_value, node.args))


def _units(formula: Formula) -> dict[str, str]:
    stated = {name: variable.unit for name, variable in {**formula.variables, **formula.answers}.items()}
    stated |= {name: constant.unit for name, constant in formula.constants.items()}
    return {name: unit for name, unit in stated.items() if unit and unit != "1"}


def _example(predictor: Predictor, name: str) -> Array:
    """Inside the tested range; failing that, inside the possible one."""
    variable = predictor.formula.variables[name]
    if name == predictor.formula.by:
        return np.arange(float(EXAMPLES)) % len(predictor.formula.levels)
    span = ranges.tested(predictor, name) or variable.physical
    low = span.low if math.isfinite(span.low) else min(0, span.high - EXAMPLES - 1)
    high = span.high if math.isfinite(span.high) else low + EXAMPLES + 1
    return _inside(low, high).round() if variable.integer else _inside(low, high)


def _inside(low: float, high: float) -> Array:
    if low == high:
        return np.full(EXAMPLES, float(low))
    return np.linspace(low, high, EXAMPLES + 2)[1:-1].round(2 - math.floor(math.log10(high - low)))
