"""A formula's declaration in tables and as JSON."""

import math
from typing import Any

from ...formulas.records import Formula, Variable
from ...messages import listing
from . import text
from .blocks import TextTable


def variables(formula: Formula) -> TextTable:
    def row(variable: Variable) -> list[str]:
        default = f"; by default {variable.default_text}" if variable.default else ""
        possible = str(variable.physical).replace("any", "")
        return [
            variable.name,
            variable.meaning + default,
            text.unit(variable.unit),
            str(variable.tested or ""),
            possible,
        ]

    rows = [row(formula.variables[name]) for name in (formula.response, *formula.inputs)]
    return TextTable(["variable", "meaning", "unit", "tested", "possible"], rows).trimmed()


def readings(formula: Formula) -> list[str]:
    """What each variable can be worked out from."""
    derivations = {name: formula.variables[name].derivation for name in (*formula.inputs, formula.response)}
    return [f"{name} from {listing(program.names)}" for name, program in derivations.items() if program]


def constants(formula: Formula) -> TextTable:
    rows = []
    for name, constant in formula.constants.items():
        by_level = ", ".join(f"{value} at {level}" for level, value in constant.printed_by_level.items())
        printed = by_level or constant.printed
        kind = f"{constant.kind}, exact" if constant.exact else constant.kind
        rows.append(
            [
                name,
                printed or "none",
                text.unit(constant.unit),
                kind,
                "free" if name in formula.free else "fixed",
                constant.full_note,
            ]
        )
    return TextTable(["constant", "published", "unit", "kind", "by default", "note"], rows).trimmed()


def remarks(formula: Formula) -> list[str]:
    sentences = [formula.note]
    sentences += [f"It holds for {name} = {value:g}." for name, value in formula.assumes.items()]
    if formula.response in formula.expression.names():
        sentences.append(f"It is solved for {formula.response} row by row.")
    if formula.valid:
        sentences.append(f"It is valid only for {listing(condition.words for condition in formula.valid)}.")
    sentences += [
        f"It was tested for {v.meaning or v.name} of {v.tested}." for v in formula.derived.values() if v.tested
    ]
    if formula.by:
        separate = listing(dict.fromkeys(c.base for c in formula.constants.values() if c.level is not None))
        sentences.append(f"Each {formula.by} has its own {separate or 'constants'}.")
    return [remark for remark in sentences if remark]


def citation(formula: Formula) -> str:
    source = formula.source
    parts = [source.citation, formula.place, f"doi:{source.doi}" if source.doi else ""]
    return ", ".join(filter(None, parts))


def data(formula: Formula) -> str:
    return listing(formula.datasets) or "your own"


def record(formula: Formula) -> dict[str, Any]:
    def ends(low: float, high: float) -> list[float | None]:
        return [end if math.isfinite(end) else None for end in (low, high)]

    def described(v: Variable) -> dict[str, Any]:
        tested = v.tested and ends(v.tested.low, v.tested.high)
        return {
            "meaning": v.meaning,
            "unit": v.unit,
            "physical": ends(v.physical.low, v.physical.high),
            "tested": tested,
        }

    return {
        "format": 1,
        "name": formula.name,
        "title": formula.title,
        "equation": formula.equation,
        "definitions": dict(formula.definition_texts),
        "response": formula.response,
        "inputs": {name: described(formula.variables[name]) for name in formula.inputs},
        "constants": {
            name: {"published": c.published, "exact": c.exact, "kind": c.kind, "free": name in formula.free}
            for name, c in formula.constants.items()
        },
        "legs": list(formula.legs),
        "scatter": formula.scatter,
        "data": list(formula.datasets),
        "source": citation(formula),
    }
