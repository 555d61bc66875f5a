"""The part of fit.json from which predictions are made, written and read back."""

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from .. import limits
from ..formulas import papers
from ..formulas.document import Document
from ..formulas.records import Formula
from ..messages import Diagnostic, InputError
from ..uncertainty.bands import Predictor
from ..uncertainty.covariance import ClusterLeverage, Covariance
from ..uncertainty.row_error import Noise

FORMAT = 1


def _encode_inf(value: Any) -> Any:
    """A formula file may hold inf, which strict JSON cannot."""
    if isinstance(value, Mapping):
        return {key: _encode_inf(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_encode_inf(item) for item in value]
    return {"$number": str(value)} if isinstance(value, float) and math.isinf(value) else value


def _decode_inf(table: dict[str, Any]) -> Any:
    return float(table["$number"]) if "$number" in table else table


def dump(predictors: Sequence[Predictor]) -> dict[str, Any]:
    first, covariance = predictors[0], predictors[0].covariance
    clusters = covariance.clusters if covariance else None
    return {
        "free": list(first.free),
        # The columns of the systematic errors come last, one for each name.
        "covariance_root": covariance.root.tolist() if covariance else None,
        "systematic": list(covariance.common) if covariance else [],
        "blind_directions": [] if first.null_space is None else first.null_space.tolist(),
        "scale_dof": covariance.dof if covariance else None,
        "piece_shares": {"plane": clusters.plane.tolist(), "each": clusters.each.tolist()} if clusters else None,
        "doubts": [warning.to_dict() for warning in first.doubts],
        "parts": [
            {
                "formula": predictor.formula.name,
                "noise": asdict(predictor.noise) if predictor.noise else None,
                "ranges": dict(predictor.ranges),
                "document": _encode_inf(predictor.formula.document),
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
        record = json.loads(path.read_bytes(), object_hook=_decode_inf, parse_constant=int)  # int refuses NaN
        if int(record["format"]) != FORMAT:
            raise InputError(f"{path} has format {record['format']}, and this fitbench reads {FORMAT}. Upgrade it.")
        first, *others = (_predictor(record, part) for part in record["model"]["parts"])
        if not 0.5 <= (level := float(record["level"])) < 1:
            raise ValueError
        return [first, *others], level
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
        formula = Document(_with_answers(part["document"])).formula(part["formula"])
    except InputError as error:
        raise ValueError from error
    free = [str(name) for name in model["free"]]
    values = {name: float(record["constants"][name]["value"]) for name in (*formula.constants, *free)}
    null_space = model["blind_directions"]
    return Predictor(
        formula,
        values,
        free,
        _covariance(model, len(free)),
        np.array(null_space, float).reshape(len(null_space), len(free)),
        _noise(part["noise"], formula) if part["noise"] else None,
        {
            name: (float(part["ranges"][name][0]), float(part["ranges"][name][1]))
            for name in formula.inputs
            if name != formula.by
        },
        [name for name in free if record["constants"][name]["status"] == "at_bound"],
        [Diagnostic(str(doubt["code"]), str(doubt["message"])) for doubt in model.get("doubts", ())],
        record.get("published", {}).get("better") is False,
    )


def _with_answers(document: Mapping[str, Any]) -> Mapping[str, Any]:
    """A fit of version 0.1 holds its paper's file without [answers], which the catalogue can lend."""

    def meanings(content: Mapping[str, Any]) -> dict[str, Any]:
        entries = {**content.get("variables", {}), **content.get("readings", {})}
        return {name: (entry.get("unit"), entry.get("from")) for name, entry in entries.items()}

    if "answers" not in document:
        for paper in map(papers.content, papers.PAPERS):
            if (
                "answers" in paper
                and paper["source"] == document.get("source")
                and meanings(paper) == meanings(document)
            ):
                return {**document, "answers": paper["answers"]}
    return document


def _noise(stored: Mapping[str, Any], formula: Formula) -> Noise:
    stated = {name: (float(amount), bool(share)) for name, (amount, share) in stored["stated"].items()}
    if not set(stated) <= {formula.response, *formula.inputs}:
        raise ValueError
    power, pieces = float(stored.get("power", 1)), int(stored.get("pieces", 0))
    return Noise(str(stored["scatter"]), float(stored["s0"]), float(stored["scale"]), stated, power, pieces)


def _covariance(model: Mapping[str, Any], size: int) -> Covariance | None:
    """A file from before test pieces and systematic errors lacks their keys."""
    if (rows := model["covariance_root"]) is None:
        return None
    root, names = np.array(rows, float).reshape(size, len(rows[0]) if size else 0), model.get("systematic", [])
    own = root.shape[1] - len(names) if size else 0
    clusters = None
    if stored := model.get("piece_shares"):
        plane = np.array(stored["plane"], float).reshape(size, -1)
        clusters = ClusterLeverage(plane, np.array(stored["each"], float).reshape(-1, plane.shape[1], plane.shape[1]))
    common = dict(zip(names, root.T[own:], strict=True)) if size else {}
    return Covariance(
        root[:, :own], math.inf if model["scale_dof"] is None else float(model["scale_dof"]), clusters, common
    )
