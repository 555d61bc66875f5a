"""What a table of inputs gives beyond the formula's own: flows, sizes, a wanted head."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from ..formulas.records import Formula, Variable
from ..hydraulics.rig_quantities import RigQuantities
from ..hydraulics.rigs import HYDRAULICS
from ..messages import Diagnostic, InputError
from ..observations import gathering
from ..observations.gathering import Observations, ReadSummary, Selection
from ..tables.table import Column, Table

_ROW = "row of the table"


def gather_inputs(formula: Formula, table: Table, selection: Selection) -> tuple[Observations, Array]:
    """The formula's inputs, and each one's row in the table. Its line would not do: a sweep repeats lines."""
    counter = replace(Column.from_cells(_ROW, 0, np.arange(len(table.lines), dtype=float)), header="")
    counted = replace(formula, inputs=(*formula.inputs, _ROW), variables={**formula.variables, _ROW: Variable(_ROW)})
    with_counter = replace(table, columns=(*table.columns, counter))
    data = gathering.gather(counted, [with_counter], selection, HYDRAULICS, response=False)
    values = dict(data.values)
    rows = values.pop(_ROW).astype(int)
    (read,) = data.tables
    read = replace(read, variables={name: how for name, how in read.variables.items() if name != _ROW})
    return gathering.coded(formula, replace(data, values=values, tables=(read,))), rows


@dataclass(frozen=True, eq=False)
class Given:
    table: Table
    variables: Mapping[str, Variable]
    col: Mapping[str, object]

    def column(self, name: str) -> Column | None:
        return RigQuantities(self.table, self.variables, self.col).column(name)

    def has(self, name: str) -> bool:
        try:
            return name in self.col or self.column(name) is not None
        except InputError:  # two columns match, and reading it will say so
            return True

    def read(
        self, names: Iterable[str], rows: Array, so_far: ReadSummary
    ) -> tuple[dict[str, Array], ReadSummary, list[Diagnostic]]:
        """These variables, where the table gives them soundly. The response does without them, so no row is lost."""
        values, warnings = {}, []
        for name in names:
            quantities = RigQuantities(self.table, self.variables, self.col)
            try:
                quantity = quantities.get(name)
            except InputError as error:
                warnings.append(self._unusable(error, name))
                continue
            values[name] = quantity.values[rows]
            for fault in quantities.faults:
                if (wrong := fault.rows[rows]).any():
                    values[name][wrong] = np.nan
                    warnings.append(self._unusable(fault.error(int(rows[wrong.argmax()])), name))
            for gap in quantities.gaps.values():
                values[name][gap[rows]] = np.nan
            used = [column.header for column in quantity.columns]
            unused = tuple(header for header in so_far.unused if header not in used)
            so_far = replace(so_far, variables={**so_far.variables, name: quantity.how}, unused=unused)
            warnings += quantities.warnings
        return values, so_far, warnings

    def _unusable(self, error: InputError, name: str) -> Diagnostic:
        if not self.table.line_word:
            raise error.but(variable=error.variable or name)
        return Diagnostic(
            "unused_input", f"{error.text} Until then, what rests on {name} is left empty.", hint=error.hint
        )
