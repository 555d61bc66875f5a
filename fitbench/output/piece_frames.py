"""The tested pieces and their uncertainty budgets as tables, for Python and for CSV files."""

from collections.abc import Mapping, Sequence
from dataclasses import fields
from typing import Any

import pandas as pd

from ..uncertainty.budget import BudgetLine

Records = Sequence[Mapping[str, Any]]  # the entries of `tested` in fit.json
_NUMBERS = ("offset", "published_rms", "own_rms", "value", "stderr", "low", "high", "published")
_LEADING = ("rows", *_NUMBERS[:3], "ordinary", *_NUMBERS[3:], "quantity", "budget")
_LINE = [field.name for field in fields(BudgetLine)]


def _beside(names: Sequence[Mapping[str, Any]], results: pd.DataFrame) -> pd.DataFrame:
    """The sizes and labels of each row, and then its results."""
    named = pd.DataFrame(list(names)).rename(columns={name: f"{name}_input" for name in results})
    return pd.concat([named, results], axis=1)


def tested(records: Records) -> pd.DataFrame:
    rows = [{key: value for key, value in record.items() if key != "piece"} for record in records]
    results = pd.DataFrame(rows) if rows else pd.DataFrame(columns=_LEADING)
    return _beside([record["piece"] for record in records], results.astype(dict.fromkeys(_NUMBERS, float)))


def _results(records: Records) -> list[tuple[Mapping[str, Any], dict[str, Any], Mapping[str, Any]]]:
    """For each piece's one value, or each point of its curve: the piece, what names the row, and the result."""
    results = []
    for record in records:
        for result in [record] if record["value"] is not None else record["points"]:
            group = {"group": record["group"]} if record["group"] is not None else {}
            results.append((record, {**record["piece"], **group, **result.get("at", {})}, result))
    return results


def pieces(records: Records) -> pd.DataFrame:
    """One plain value a cell: a row for each piece and direction, or for each point of a curve."""
    results, rows = _results(records), []
    for record, _, result in results:
        uncertainty = result["uncertainty"] or {}
        row = {"direction": record["direction"], "quantity": result["quantity"], "rows": record["rows"]}
        row |= {key: result[key] for key in ("value", "stderr", "low", "high", "published")}
        row |= {key: uncertainty.get(key) for key in ("k", "expanded")}
        for part in ("reynolds", "prototype"):
            row |= {f"{part}_{key}": value for key, value in (record[part] or {}).items()}
        rows.append(row)
    return _beside([names for _, names, _ in results], pd.DataFrame(rows))


def budget(records: Records) -> pd.DataFrame:
    """A row for each source of error of each of those results."""
    names, rows = [], []
    for record, row_names, result in _results(records):
        for line in result["uncertainty"]["lines"] if result["uncertainty"] else ():
            names.append(row_names)
            rows.append({"direction": record["direction"], "quantity": result["quantity"], **line})
    lines = pd.DataFrame(rows, columns=["direction", "quantity", *_LINE])
    lines = lines.astype(dict.fromkeys(("u", "sensitivity", "contribution", "dof"), float))
    return _beside(names, lines.fillna({"dof": float("inf")}))
