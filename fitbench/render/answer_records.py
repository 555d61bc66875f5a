"""Predictions as JSON. docs/reference.md describes the keys, which are a promise to users."""

from dataclasses import asdict
from typing import Any

from ..answers.prediction import Prediction
from .strict_json import FORMAT, strict


def prediction(result: Prediction) -> dict[str, Any]:
    return strict(
        {
            "format": FORMAT,
            "formula": "+".join(formula.name for formula in result.formulas),
            "level": result.level,
            "rows": result.rows.to_dict("records"),
            "warnings": [asdict(finding) for finding in result.findings],
        }
    )
