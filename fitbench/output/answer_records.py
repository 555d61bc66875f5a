"""Predictions and plans as JSON. docs/reference.md describes the keys, which are a promise to users."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from ..prediction.predictions import Prediction
from .strict_json import FORMAT, strict

if TYPE_CHECKING:  # a prediction should not wait for the fitting to load
    from ..planning.plan import Plan


def prediction(result: Prediction) -> dict[str, Any]:
    return strict(
        {
            "format": FORMAT,
            "formula": "+".join(formula.name for formula in result.formulas),
            "level": result.level,
            "solved": result.solved,
            "rows": result.with_words().to_dict("records"),
            "units": result.units,
            "notes": [*result.notes, *result.hints],
            "warnings": [warning.to_dict() for warning in result.warnings],
        }
    )


def plan(result: "Plan", notes: Iterable[str], command: str) -> dict[str, Any]:
    known = result.known
    columns = zip(known.problem.free, known.theta, result.before, result.after, strict=True)
    constants = {name: {"value": value, "before": before, "after": after} for name, value, before, after in columns}
    return strict(
        {
            "format": FORMAT,
            "formula": known.problem.name,
            "for": result.target,
            "pieces": result.pieces.to_dict("records"),
            "sizes": list(result.sizes_with_words().to_dict("index").values()),
            "rows": result.rows.to_dict("records"),
            "constants": constants,
            "scatter_from": known.scatter_from,
            "by_piece": result.by_piece,
            "efficiency": result.efficiency,
            "notes": list(notes),
            "warnings": [warning.to_dict() for warning in result.warnings],
            "command": command,
        }
    )
