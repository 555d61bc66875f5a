"""A fit's rows and test pieces, the worst first, each with the exclusion that removes it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..output.words import text
from . import exclusions
from .choices import Choices
from .exclusions import Exclusion

MOST = 200
_PIECE, _SERIES = "test piece", "series"
# The columns of a fit's residuals that are shown, with their headers.
_RESPONSE = {
    "measured": "measured",
    "published": "published formula",
    "published_residual": "residual from the published",
    "predicted": "refit",
    "residual": "residual from the refit",
}
_FEW_STRETCHES = 4


@dataclass(frozen=True)
class Entry:
    label: str
    cells: Sequence[str]
    exclusion: Exclusion | None  # None for the paper's rows beside the user's: --where does not reach them
    outlier: bool = False


@dataclass(frozen=True)
class LargestResiduals:
    count: int
    row_header: Sequence[str]
    rows: Sequence[Entry]
    piece_count: int
    piece_header: Sequence[str]
    pieces: Sequence[Entry]


def _plain(value: Any) -> str:
    if isinstance(value, str):
        return value
    if pd.isna(value):
        return ""
    return f"{value:,.0f}" if 1e4 <= abs(value) < 1e9 else f"{value:.4g}"


def largest_residuals(residuals: pd.DataFrame, pieces: Mapping[str, Any] | None, choices: Choices) -> LargestResiduals:
    assert choices.preview
    tables = {table.name: table for table in choices.preview.tables}
    keys = ["source"] if len(tables) > 1 else []
    if "stack" in choices.options:
        keys.append(_SERIES)
    names = list(residuals.columns[: residuals.columns.get_loc("measured")].drop(["source", "line"]))
    inputs = [name for name in names if name not in (_PIECE, *keys) and residuals[name].nunique() > 1]
    typical = float(residuals["residual"].abs().median())  # sets the last digit shown
    response = {name: header for name, header in _RESPONSE.items() if name in residuals}
    kinds = [name for name in ("published_residual", "residual") if name in response]
    rows = []
    worst = residuals["studentised"].fillna(0).abs().nlargest(MOST).index
    for row in residuals.loc[worst].to_dict("records"):
        cells = [_plain(row[name]) for name in inputs] + [text.by_error(row[name], typical) for name in response]
        cells.append(f"{row['studentised']:.1f}" if np.isfinite(row["studentised"]) else "")
        if table := tables.get(row["source"]):
            exclusion = exclusions.for_row(row["line"], table.line_word, {key: row[key] for key in keys})
            rows.append(Entry(exclusion.label, cells, exclusion, row["outlier"]))
        else:
            rows.append(Entry(f"{row['source']} line {row['line']}", cells, None, row["outlier"]))
    entries = []
    if pieces:
        labels = residuals[_PIECE]
        if "direction" in inputs:  # a piece's two directions have losses of their own, whose residuals may cancel
            labels = labels + ", " + residuals["direction"]
        groups = residuals.groupby(labels, sort=False)
        means = groups[kinds].mean()
        for name in means["residual"].abs().nlargest(MOST).index:
            members = groups.get_group(name)
            mean_residuals = [text.by_error(means.loc[name, kind], typical) for kind in kinds]
            cells = [f"{len(members):,}", *mean_residuals, str(members["outlier"].sum() or "")]
            reachable = members["source"].isin(list(tables)).all()
            exclusion_of_piece = Exclusion(_test(members, pieces["by"], keys, choices), name) if reachable else None
            entries.append(Entry(name, cells, exclusion_of_piece))
    return LargestResiduals(
        count=len(residuals),
        row_header=[*inputs, *response.values(), "studentised, from the refit"],
        rows=rows,
        piece_count=pieces["count"] if pieces else 0,
        piece_header=["rows", *(f"mean {response[kind]}" for kind in kinds), "outliers"],
        pieces=entries,
    )


def _test(members: pd.DataFrame, by: Sequence[str], keys: list[str], choices: Choices) -> str:
    """By its lines; or, where those are scattered, by its values, if they select the very same rows."""
    assert choices.preview
    if len(exclusions.runs(members["line"])) > _FEW_STRETCHES and not keys and set(by) <= set(members):
        test = f"not ({' and '.join(exclusions.equals(name, members[name].iloc[0]) for name in by)})"
        kept = choices.passes(0, test)
        before = choices.passes(0, choices.options.get("where"))
        if kept is not None:
            gone = ~kept if before is None else before & ~kept
            if np.array_equal(choices.preview.tables[0].lines[gone], np.unique(members["line"])):
                return test
    if not keys:
        return exclusions.without(members["line"], {})
    parts = members.groupby(keys, sort=False)["line"]
    return " and ".join(exclusions.without(lines, dict(zip(keys, key, strict=True))) for key, lines in parts)
