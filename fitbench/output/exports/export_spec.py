"""What an export holds in either form: the formula's parts in order, example inputs, and notes for its reader."""

import math
import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ...fitting import rank
from ...formulas.expression import Node
from ...formulas.program import Program
from ...formulas.records import Formula, Range
from ...messages import InputError, listing
from ...uncertainty.bands import Predictor
from ..words import text

EXAMPLES = 3
TEST_ARGUMENTS = {"and": 2, "or": 2, "not": 1, "where": 1}  # how many of their first arguments are true or false


@dataclass(frozen=True)
class ExportSpec:
    formula: Formula
    constants: Mapping[str, float]
    defaults: Mapping[str, Node]  # of the inputs that may be omitted
    parts: Mapping[str, Node]  # each rests only on inputs, constants and earlier parts
    examples: Mapping[str, Array]  # of each input; for a label, the codes of its levels
    notes: tuple[str, ...]

    def label_code(self, label: str) -> int:
        return self.formula.levels.index(label) if label in self.formula.levels else -1


def refuse_implicit(formula: Formula) -> None:
    if formula.program.implicit:
        raise InputError(
            f"{formula.name} has {formula.response} on both sides and is solved by iteration, so it cannot be exported "
            "as a formula. Write a table of predictions instead.",
            code="implicit",
            hint="Use `fitbench predict` with a sweep and --out.",
        )


def outline(predictor: Predictor, level: float) -> ExportSpec:
    """With the formula's usual error at this confidence level."""
    refuse_implicit(formula := predictor.formula)
    definitions = dict(formula.definitions)
    for base in {constant.base for constant in formula.constants.values() if constant.level is not None}:
        choices = [name for name, constant in formula.constants.items() if constant.base == base]
        definitions[base] = Node("pick", tuple(Node("name", text=name) for name in (str(formula.by), *choices)))
    parts: dict[str, Node] = {}

    def add_parts(node: Node) -> None:
        for name in node.names():
            if name in definitions and name not in parts:
                add_parts(definitions[name])
                parts[name] = definitions[name]

    add_parts(formula.expression)
    programs = {name: formula.variables[name].default for name in formula.inputs}
    defaults = {name: _tree(p) for name, p in programs.items() if p and set(p.names) <= set(formula.inputs)}
    examples = formula.with_defaults({n: _example(predictor, n) for n in formula.inputs if n not in defaults})
    notes = tuple(text.visible(note) for note in _notes(predictor, examples, level) if note)
    constants = {name: float(predictor.values[name]) for name in formula.constants}
    return ExportSpec(formula, constants, defaults, parts, examples, notes)


def unique_name(wanted: str, taken: Collection[str]) -> str:
    """The name with all but its letters and digits replaced, and lengthened until it is not taken."""
    name = re.sub(r"\W+", "_", "".join(c if f"_{c}".isidentifier() else " " for c in wanted)).strip("_")
    name = name if name.isidentifier() else f"x{name}"
    while name in taken:
        name += "_"
    return name


def _tree(program: Program, index: int = -1) -> Node:
    step = program.steps[index]
    return Node(step.op, tuple(_tree(program, arg) for arg in step.args), step.number, step.name)


def _span(predictor: Predictor, name: str) -> Range | None:
    return Range(*predictor.ranges[name]) if name in predictor.ranges else predictor.formula.variables[name].tested


def _example(predictor: Predictor, name: str) -> Array:
    """Round values inside the tested range; failing that, possible ones."""
    variable = predictor.formula.variables[name]
    if name == predictor.formula.by:
        return np.arange(float(EXAMPLES)) % len(predictor.formula.levels)
    span = _span(predictor, name) or variable.physical
    low = span.low if math.isfinite(span.low) else min(0, span.high - EXAMPLES - 1)
    high = span.high if math.isfinite(span.high) else low + EXAMPLES + 1
    if low == high:
        return np.full(EXAMPLES, float(low))
    decimals = 0 if variable.integer else 2 - math.floor(math.log10(high - low))
    return np.linspace(low, high, EXAMPLES + 2)[1:-1].round(decimals)


def _notes(predictor: Predictor, examples: Mapping[str, Array], level: float) -> Iterator[str]:
    formula, source = predictor.formula, predictor.formula.source
    yield formula.title if formula.title == formula.equation else f"{formula.title}: {formula.equation}"
    if origin := ", ".join(filter(None, (source.citation or source.short, formula.place))):
        yield f"Source: {origin}." + (f" doi:{source.doi}" if source.doi else "")
    yield formula.note
    yield from _constant_notes(predictor)
    yield source.convention
    for name in (formula.response, *formula.inputs):
        variable = formula.variables[name]
        facts = [variable.meaning, {None: "unit not stated", "1": "no unit"}.get(variable.unit, f"in {variable.unit}")]
        facts += [f"{sign} for {meaning}" for sign, meaning in variable.signs.items()]
        if name == formula.by:
            facts = [listing(formula.levels, len(formula.levels), "or")]
        elif name != formula.response and (span := _span(predictor, name)):
            facts.append(f"tested {span}" if span.low < span.high else f"tested only at {span.low:g}")
        if variable.default_text and name != formula.response:
            facts.append(f"by default {variable.default_text}")
        yield f"{name}: {'; '.join(filter(None, facts))}."
    yield from (
        f"Also tested only for {v.meaning or v.name}: {v.tested}." for v in formula.derived.values() if v.tested
    )
    limits = [f"{name} = {value:g}" for name, value in formula.assumes.items()] + [c.words for c in formula.valid]
    limits += [f"{formula.by} {formula.levels[0]}"] if len(formula.levels) == 1 else []
    yield f"Valid only for {listing(limits)}." if limits else ""
    yield _usual_error(predictor, examples, level)
    yield "No range is checked here, as it is in fitbench's own predictions."
    yield from (f"Warning from the fit: {warning.text}" for warning in predictor.warnings)


def _constant_notes(predictor: Predictor) -> Iterator[str]:
    if predictor.null_space is None:
        typed = [name for name, c in predictor.formula.constants.items() if predictor.values[name] != c.published]
        yield f"Constants: {listing(typed)} as given by the user." if typed else "Constants: as published."
        return
    yield f"Constants: {listing(predictor.free, 50) or 'none'} fitted to measurements; any others were held."
    if (loose := rank.moved(predictor.null_space, np.eye(len(predictor.free))).any(axis=0)).any():
        yield f"The measurements did not determine {listing(np.array(predictor.free)[loose])}."
    if predictor.recommended == "published":
        yield "For a piece not yet tested, the published constants are recommended instead."


def _usual_error(predictor: Predictor, examples: Mapping[str, Array], level: float) -> str:
    response = predictor.formula.response
    opening = f"Usual error: inside the tested range, {text.percent(level)} of new measurements lie within"
    if band := predictor.band:
        shape = {"mixed": f"·√({band.s0**2:g} + {response}²)", "relative": f"·|{response}|"}.get(band.scatter, "")
        return f"{opening} {response} ± {text.figure(band.factor(level), 2)}{shape}."
    bands = predictor.bands(examples, EXAMPLES, level)
    pairs = zip(bands["value"], bands["prediction_high"] - bands["value"], strict=True)
    widths = [f"±{text.figure(w, 2)} at {response} = {text.by_error(v, w)}" for v, w in pairs if np.isfinite(w)]
    return f"{opening} about {listing(dict.fromkeys(widths))}." if widths else "Usual error: not known."
