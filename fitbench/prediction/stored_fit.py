"""The part of fit.json from which predictions are made, written and read back."""

import json
import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from .. import limits, warning_codes
from ..formulas import papers
from ..formulas.document import Document
from ..formulas.records import Formula
from ..messages import Diagnostic, InputError
from ..observations.grouping import Resolution
from ..uncertainty.bands import Predictor
from ..uncertainty.covariance import ClusterLeverage, Covariance
from ..uncertainty.piece_curves import PieceCurve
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
        "doubts": [{"code": w.code, "message": w.message, "text": w.text, "hint": w.hint} for w in first.warnings],
        "recommended": first.recommended,
        "parts": [
            {
                "formula": predictor.formula.name,
                "noise": asdict(predictor.noise) if predictor.noise else None,
                "ranges": dict(predictor.ranges),
                "level_ranges": {level: dict(ranges) for level, ranges in predictor.level_ranges.items()},
                "published_rms": predictor.published_rms,
                "readings": dict(predictor.readings),
                "piece_curves": [curve.to_dict() for curve in predictor.piece_curves],
                "document": _encode_inf(predictor.formula.document),
            }
            for predictor in predictors
        ],
    }


def load(path: Path) -> tuple[list[Predictor], float]:
    """The predictors of a stored fit, and its confidence level."""

    def damaged(problem: str, line: int | None = None, column: int | None = None) -> InputError:
        hint = "`fitbench fit ... --out DIR` writes it."
        return InputError(f"{problem} Fit again.", code="bad_fit", file=str(path), line=line, column=column, hint=hint)

    try:
        if path.stat().st_size > 16 * limits.FORMULA_FILE_BYTES:
            raise damaged(f"{path} is larger than any fit.json.")
        record = json.loads(path.read_bytes(), object_hook=_decode_inf, parse_constant=int)  # int refuses NaN
        if int(record["format"]) != FORMAT:
            problem = f"{path} has format {record['format']}, and this fitbench reads {FORMAT}. Upgrade it."
            raise InputError(problem, code="bad_fit", file=str(path))
        first, *others = (_predictor(record, part) for part in record["model"]["parts"])
        if not 0.5 <= (level := float(record["level"])) < 1:
            raise ValueError
        return [first, *others], level
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.", file=str(path)) from None
    except json.JSONDecodeError as error:
        line, column = error.lineno, error.colno
        raise damaged(f"{path}, line {line}, column {column}: this is not JSON.", line, column) from None
    except (KeyError, IndexError, TypeError, ValueError, AttributeError, RecursionError, OverflowError):
        raise damaged(f"{path} is not a whole fitbench fit: part of it is missing or damaged.") from None


def _predictor(record: Mapping[str, Any], part: Any) -> Predictor:
    model = record["model"]
    old_format = "recommended" not in model
    try:
        formula = Document(_completed(part["document"]) if old_format else part["document"]).formula(part["formula"])
    except InputError as error:
        raise ValueError from error
    free = [str(name) for name in model["free"]]
    values = {name: float(record["constants"][name]["value"]) for name in (*formula.constants, *free)}
    null_space = model["blind_directions"]
    measured_inputs = [name for name in formula.inputs if name != formula.by]
    predictor = Predictor(
        formula,
        values,
        free=free,
        covariance=_covariance(model, len(free)),
        null_space=np.array(null_space, float).reshape(len(null_space), len(free)),
        noise=_noise(part["noise"], formula) if part["noise"] else None,
        ranges=_ranges({name: part["ranges"][name] for name in measured_inputs}),
        at_bound=[name for name in free if record["constants"][name]["status"] == "at_bound"],
        undetermined=[name for name in free if record["constants"][name]["status"] == "undetermined"],
        warnings=[_warning(stored) for stored in model.get("doubts", ())],
        recommended=model.get("recommended"),
        piece_curves=[PieceCurve.from_dict(formula, curve) for curve in part.get("piece_curves", ())],
        old_format=old_format,
        readings=_ranges(part.get("readings", {})),
        published_rms=float(part["published_rms"]) if part.get("published_rms") else None,
        level_ranges={
            level: _ranges({name: ranges[name] for name in measured_inputs})
            for level, ranges in part.get("level_ranges", {}).items()
        },
    )
    if not old_format:
        return predictor
    return replace(predictor, recommended=_old_recommendation(record, predictor), piece_curves=_old_curves(predictor))


def _ranges(stored: Mapping[str, Any]) -> dict[str, tuple[float, float]]:
    return {name: (float(low), float(high)) for name, (low, high) in stored.items()}


def _warning(stored: Mapping[str, Any]) -> Diagnostic:
    text, hint = stored.get("text", stored["message"]), stored.get("hint", "")
    return Diagnostic(str(stored["code"]), str(text), hint=str(hint))


def _completed(document: Mapping[str, Any]) -> Mapping[str, Any]:
    """An old copy of a catalogue file, with the answers, checks and test pieces that the catalogue has gained since."""

    def meanings(content: Mapping[str, Any]) -> set[tuple[str, Any, Any]]:
        entries = {**content.get("variables", {}), **content.get("readings", {})}
        return {(name, entry.get("unit"), entry.get("from")) for name, entry in entries.items()}

    for paper in map(papers.content, papers.FILES):
        if paper["source"] == document.get("source") and meanings(document) <= meanings(paper):
            gained = {key: {**paper.get(key, {}), **document.get(key, {})} for key in ("answers", "derived")}
            formulas = {
                name: {"pieces": paper["formulas"].get(name, {}).get("pieces", []), **entry}
                for name, entry in document["formulas"].items()
            }
            gained |= {key: paper[key] for key in ("reference", "reversal") if key in paper and key not in document}
            completed = {**document, **gained, "formulas": formulas}
            with suppress(InputError):  # a user's own version of the file may lack what they need
                Document(completed).formula(next(iter(formulas)))
                return completed
    return document


def _is_one_geometry(predictor: Predictor) -> bool:
    formula = predictor.formula
    spans = [(formula.variables[name], *predictor.ranges.get(name, (0, np.inf))) for name in formula.pieces]
    return bool(spans) and all(Resolution.for_variable(size).matches(high, low, low) for size, low, high in spans)


def _old_recommendation(record: Mapping[str, Any], predictor: Predictor) -> str | None:
    """From what 0.2 recorded. It took one piece in three files for three; 0.1 did not cross-validate at all."""
    published = record.get("published", {})
    if "better" not in published or published["rms"] is None or not predictor.free:
        return None
    kinds = [warning_codes.kind(_warning(stored)) for stored in record["warnings"]]
    if any(kind.suspect for kind in kinds):
        return None
    holds = published["better"] and not any(kind.blocks for kind in kinds) and not _is_one_geometry(predictor)
    return "refit" if holds else "published"


def _old_curves(predictor: Predictor) -> list[PieceCurve]:
    """A refit on one piece alone is that piece's own curve."""
    covariance, noise, null_space = predictor.covariance, predictor.noise, predictor.null_space
    if not (_is_one_geometry(predictor) and covariance and noise and predictor.free) or noise.stated or noise.pieces:
        return []
    assert null_space is not None
    formula, free, ranges = predictor.formula, tuple(predictor.free), predictor.ranges
    geometry = {name: sum(span) / 2 for name, span in ranges.items() if name in formula.pieces or span[0] == span[1]}
    curve = PieceCurve(
        formula=formula,
        constants=predictor.values,
        geometry=geometry,
        ranges=ranges,
        coefficients=free,
        correction=np.zeros(len(free)),
        covariance=covariance,
        null_space=null_space,
        noise=noise,
    )
    return [curve]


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
    root = np.array(rows, float).reshape(size, len(rows[0]) if size else 0)
    names = model.get("systematic", [])  # of the root's last columns
    random = root.shape[1] - len(names) if size else 0
    clusters = None
    if stored := model.get("piece_shares"):
        plane = np.array(stored["plane"], float).reshape(size, -1)
        clusters = ClusterLeverage(plane, np.array(stored["each"], float).reshape(-1, plane.shape[1], plane.shape[1]))
    common = dict(zip(names, root.T[random:], strict=True)) if size else {}
    dof = math.inf if model["scale_dof"] is None else float(model["scale_dof"])
    return Covariance(root[:, :random], dof, clusters, common)
