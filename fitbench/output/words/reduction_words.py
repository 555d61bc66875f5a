"""A reduced sheet in tables and as JSON."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from ...hydraulics.reduced_rows import STEPS, ReducedRows
from ..printing import Block, Line
from ..strict_json import FORMAT, strict
from . import text
from .answer_words import headed
from .blocks import TextTable

_ROWS = 50


def _cell(value: Any, unit: str | None) -> str:
    """Heads to a tenth of a millimetre, so that they can be subtracted as they stand."""
    if not isinstance(value, float):
        return str(value)
    return f"{value:.4f}" if unit == "m" and math.isfinite(value) else text.figure(value, 4)


def blocks(result: ReducedRows) -> Iterator[Block]:
    frame = result.worded().head(_ROWS)
    rows, units = frame.to_dict("records"), result.units

    def grid(titles: Mapping[str, str]) -> TextTable:
        header = [headed(title, result.variables.get(name)) for name, title in titles.items()]
        return TextTable(
            header, [[_cell(row[name], units.get(name)) for name in titles] for row in rows], "r" * len(header)
        )

    keys = {name: name for name in frame if name not in result.variables}
    for leg in result.legs:
        steps = {f"{leg}_{step}": variable.name for step, variable in STEPS.items()}
        yield from (Line(f"The {leg} leg", "bold"), grid(keys | steps), "")
    steps_of_legs = {f"{leg}_{step}" for leg in result.legs for step in STEPS}
    settings = [name for name in result.variables if name not in {*steps_of_legs, *result.results}]
    varied = [name for name in settings if frame[name].nunique() > 1]
    yield Line(result.formula.title, "bold")
    yield grid(keys | {name: name for name in (*varied, *result.results)})
    if len(result.rows) > _ROWS:
        yield f"... and {len(result.rows) - _ROWS:,} more rows. --out FILE.csv or --json gives them all."
    if result.friction_share and (corrected := [name for name in result.results if name.endswith("_friction")]):
        yield Line(f"{corrected[0]} is the correction for pipe friction, which the head beside it includes.", "dim")


def record(result: ReducedRows) -> dict[str, Any]:
    return strict(
        {
            "format": FORMAT,
            "formula": result.formula.name,
            "rows": result.worded().to_dict("records"),
            "units": result.units,
            "friction_share": result.friction_share,
            "warnings": [warning.to_dict() for warning in result.warnings],
        }
    )
