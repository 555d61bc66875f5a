"""The part of fit.json from which predictions are made, written and read back."""

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from .. import limits
from ..fitting.options import confidence
from ..formulas.document import Document
from ..messages import InputError
from ..uncertainty.bands import Noise, Predictor

FORMAT = 1


def _spelled(value: Any) -> Any:
    """A formula file may hold inf, which strict JSON cannot."""
    if isinstance(value, Mapping):
        return {key: _spelled(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_spelled(item) for item in value]
    return {"$number": str(value)} if isinstance(value, float) and math.isinf(value) else value


def _unspelled(table: dict[str, Any]) -> Any:
    return float(table["$number"]) if "$number" in table else table


def dump(predictors: Sequence[Predictor]) -> dict[str, Any]:
    first = predictors[0]
    return {
        "free": list(first.free),
        "covariance_root": None if first.root is None else first.root.tolist(),
        "blind_directions": [] if first.blind is None else first.blind.tolist(),
        "scale_dof": None if math.isinf(first.dof) else first.dof,
        "parts": [
            {
                "formula": predictor.formula.name,
                "noise": asdict(predictor.noise) if predictor.noise else None,
                "ranges": dict(predictor.ranges),
                "document": _spelled(predictor.formula.document),
            }
            for predictor in predictors
        ],
    }


def load(path: Path) -> tuple[list[Predictor], float]:
    """The predictors of a stored fit, and its confidence level."""
    remedy = "Write it again with `fitbench fit ... --out DIR`."
    try:
        if path.stat().st_size > 16 * limits.FORMULA_FILE_BYTES:
            raise InputError(f"{path} is larger than any fit.json. {remedy}")
        record = json.loads(path.read_bytes(), object_hook=_unspelled, parse_constant=int)  # int refuses NaN
        if int(record["format"]) != FORMAT:
            raise InputError(f"{path} has format {record['format']}, and this fitbench reads {FORMAT}. Upgrade it.")
        first, *others = (_predictor(record, part) for part in record["model"]["parts"])
        return [first, *others], confidence(record["level"])
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}, column {error.colno}: this is not JSON. {remedy}") from None
    except (KeyError, TypeError, ValueError, AttributeError, RecursionError, OverflowError):
        raise InputError(f"{path} is not a whole fitbench fit: part of it is missing or damaged. {remedy}") from None


def _predictor(record: Mapping[str, Any], part: Any) -> Predictor:
    model = record["model"]
    try:
        formula = Document(part["document"]).formula(part["formula"])
    except InputError as error:
        raise ValueError from error
    free = [str(name) for name in model["free"]]
    values = {name: float(record["constants"][name]["value"]) for name in (*formula.constants, *free)}
    root, blind, noise = model["covariance_root"], model["blind_directions"], part["noise"]
    if noise:
        stated = {name: (float(amount), bool(share)) for name, (amount, share) in noise["stated"].items()}
        if not set(stated) <= {formula.response, *formula.inputs}:
            raise ValueError
        noise = Noise(str(noise["scatter"]), float(noise["s0"]), float(noise["scale"]), stated)
    return Predictor(
        formula,
        values,
        free,
        None if root is None else np.array(root, float).reshape(len(free), len(root[0]) if free else 0),
        np.array(blind, float).reshape(len(blind), len(free)),
        math.inf if model["scale_dof"] is None else float(model["scale_dof"]),
        noise,
        {
            name: (float(part["ranges"][name][0]), float(part["ranges"][name][1]))
            for name in formula.inputs
            if name != formula.by
        },
        [name for name in free if record["constants"][name]["status"] == "at_bound"],
    )
