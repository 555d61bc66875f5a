"""The one entrance for data: tables become checked arrays that remember their file and line."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..arrays import Array
from ..formulas.document import amended
from ..formulas.records import Formula
from ..messages import Finding, InputError, count, listing, quoted, suggestion
from ..reading import numbers
from ..reading.table import Table
from . import matching, mistakes, selection, sigmas
from .quantities import Quantities

SOURCE = "source"
LABORATORY = "laboratory"


@dataclass(frozen=True)
class Selection:
    """Which columns and rows the user wants."""

    col: Mapping[str, Any] = field(default_factory=dict)
    where: str | None = None
    by: str | None = None
    sigma: Any = None
    systematic: Any = None
    pieces: tuple[str, ...] | int | None = None  # columns, or so many blocks of rows; None for the formula's own
    keep_rejected: bool = False
    group: str = ""  # that of a table without the column `by`

    @property
    def piece_columns(self) -> tuple[str, ...]:
        return self.pieces if isinstance(self.pieces, tuple) else ()


@dataclass(frozen=True)
class Understanding:
    """How one table was read."""

    name: str
    sha256: str
    layout: tuple[str, ...]
    variables: Mapping[str, str]
    unused: tuple[str, ...]
    used: int
    left_out: tuple[str, ...]
    bundled: bool
    line_word: str


@dataclass(frozen=True)
class Observations:
    values: Mapping[str, Array]  # the response, the inputs, and context where every row has it
    labels: Mapping[str, Array]
    lines: Array
    shifts: Mapping[str, Mapping[str, Array]]  # see sigmas.shifts
    tables: tuple[Understanding, ...]
    findings: tuple[Finding, ...]
    systematic: Mapping[str, Mapping[str, Array]]  # like shifts, of the errors common to all rows
    readings: Mapping[str, Array]  # the rig readings that the table has, for checks and plots

    def __len__(self) -> int:
        return len(self.lines)

    @property
    def bundled(self) -> bool:
        return all(table.bundled for table in self.tables)

    def take(self, rows: Array | slice) -> "Observations":
        def cut(arrays: Mapping[str, Array]) -> dict[str, Array]:
            return {name: array[rows] for name, array in arrays.items()}

        return replace(
            self,
            values=cut(self.values),
            labels=cut(self.labels),
            lines=self.lines[rows],
            shifts={name: cut(moved) for name, moved in self.shifts.items()},
            systematic={name: cut(moved) for name, moved in self.systematic.items()},
            readings=cut(self.readings),
        )

    def origin(self, row: int) -> tuple[str, str]:
        """('mine.csv', 'line 4'). Values that were typed have no line."""
        table = next(table for table in self.tables if table.name == self.labels[SOURCE][row])
        return table.name, f"{table.line_word} {self.lines[row]}" if table.line_word else ""

    def place(self, row: int) -> str:
        return places([self.origin(row)])

    def places(self, rows: Sequence[int] | Array, most: int = 6) -> str:
        return places([self.origin(int(row)) for row in rows[:most]], len(rows) - most)


def places(origins: Sequence[tuple[str, str]], more: int = 0) -> str:
    """'mine.csv line 4, line 9 and 3 more', from what Observations.origin gives."""
    texts, last = [], None
    for file, line in origins:
        texts.append(line if line and file == last else f"{file} {line}".rstrip())
        last = file
    if more > 0:
        texts.append(f"{more:,} more")
    return listing(texts)


def gather(formula: Formula, tables: Sequence[Table], wanted: Selection, *, response: bool = True) -> Observations:
    known = [name for name in (*formula.variables, formula.by) if name]
    for name in wanted.col:
        if name not in known:
            raise InputError(f"--col names {quoted(name)}, which the formula does not have. {suggestion(name, known)}")
    parts = [_from_table(formula, table, wanted, response, len(tables) == 1) for table in tables]
    joined = join(parts)
    if not len(joined):
        reasons = listing(reason for table in joined.tables for reason in table.left_out)
        raise InputError(f"{listing(t.name for t in tables)}: no rows are left ({reasons}). Fill in or select more.")
    return joined


def join(parts: Sequence[Observations]) -> Observations:
    if len(parts) == 1:
        return parts[0]

    def shared(each: Sequence[Mapping[str, Array]]) -> dict[str, Array]:
        return {k: np.concatenate([one[k] for one in each]) for k in each[0] if all(k in one for one in each)}

    def padded(each: Sequence[Mapping[str, Mapping[str, Array]]]) -> dict[str, dict[str, Array]]:
        """A shift that one part lacks is 0 there."""
        found: dict[str, dict[str, Array]] = {}
        for source, target in dict.fromkeys((s, t) for one in each for s in one for t in one[s]):
            own = [one.get(source, {}).get(target, np.zeros(len(part))) for one, part in zip(each, parts, strict=True)]
            found.setdefault(source, {})[target] = np.concatenate(own)
        return found

    return Observations(
        shared([part.values for part in parts]),
        shared([part.labels for part in parts]),
        np.concatenate([part.lines for part in parts]),
        padded([part.shifts for part in parts]),
        tuple(table for part in parts for table in part.tables),
        tuple(finding for part in parts for finding in part.findings),
        padded([part.systematic for part in parts]),
        shared([part.readings for part in parts]),
    )


def has_response(formula: Formula, table: Table, wanted: Selection) -> bool:
    return not Quantities(table, formula.variables, wanted.col).lacking(formula.response)


def levels_of(formula: Formula, *parts: Observations) -> tuple[str, ...]:
    """The values of the formula's label, such as the lens or the angle."""
    return in_order({label for part in parts for label in part.labels.get(formula.by or "", ())})


def in_order(labels: set[str]) -> tuple[str, ...]:
    """Numbers by size, then words."""
    return tuple(sorted(labels, key=lambda x: (0, float(x), "") if numbers.is_number(x) else (1, 0, x)))


def leveled(formula: Formula, levels: Sequence[str]) -> Formula:
    return amended(formula, levels=list(levels)) if tuple(levels) != formula.levels else formula


def coded(formula: Formula, data: Observations) -> Observations:
    """The data with the formula's label as the number that its program expects."""
    if not formula.by or not formula.levels or (formula.by not in data.labels and len(formula.levels) == 1):
        return data
    choice = listing(formula.levels, 20, "or")
    if formula.by not in data.labels:
        raise InputError(f"{formula.by} is missing: each has its own constants. Give {formula.by} as {choice}.")
    codes = np.full(len(data), np.nan)
    for code, level in enumerate(formula.levels):
        codes[data.labels[formula.by] == level] = code
    if np.isnan(codes).any():
        row = int(np.isnan(codes).argmax())
        label = quoted(data.labels[formula.by][row])
        raise InputError(f"{data.place(row)}: there are no constants for {formula.by} {label}. Use {choice}.")
    return replace(data, values={**data.values, formula.by: codes}) if formula.by in formula.inputs else data


def _repeated(text: str, size: int) -> Array:
    return np.broadcast_to(np.array(text, dtype=object), size)


def _labels(formula: Formula, quantities: Quantities, wanted: Selection) -> dict[str, Array]:
    table, by, fallback = quantities.table, wanted.by, wanted.group
    labels = {SOURCE: _repeated(table.name, len(table.lines))}
    for name in dict.fromkeys(name for name in (LABORATORY, formula.by, by, *wanted.piece_columns) if name):
        variable = formula.variables.get(name)
        column = matching.find(table, name, ("lab",)) if name == LABORATORY else quantities.column(name)
        if variable and variable.unit and not quantities.lacking(name):
            distinct, codes = np.unique(quantities.get(name).values, return_inverse=True)
            labels[name] = np.array(["" if v != v else f"{v:.6g}" for v in distinct], dtype=object)[codes]
        elif column := column or matching.named(table, name):
            labels[SOURCE + " column" if name == SOURCE else name] = column.labels
        elif name in quantities.mappings:
            labels[name] = _repeated(numbers.label(quantities.mappings[name]), len(table.lines))
        elif name in (SOURCE, "file"):
            labels[name] = labels[SOURCE]
        elif name == by and fallback:
            labels[name] = _repeated(fallback, len(table.lines))
        elif name == by:
            quantities.require(name, "--by")
        elif name in wanted.piece_columns:
            quantities.require(name, "--pieces")
    return labels


def _from_table(formula: Formula, table: Table, wanted: Selection, response: bool, alone: bool) -> Observations:
    quantities = Quantities(table, formula.variables, wanted.col)
    keep = np.ones(len(table.lines), bool)
    left_out: list[str] = []
    findings: list[Finding] = []

    def leave_out(rows: Array, reason: str, code: str | None = None) -> None:
        if (rows := rows & keep).any():
            keep[rows] = False
            left_out.append(table.rows(rows, reason) if code else f"{count(int(rows.sum()), 'row')} {reason}")
            if code and not table.bundled:
                findings.append(Finding(code, f"{table.name}: left out {left_out[-1]}."))

    def refuse_faults() -> None:
        faults = [(int((f.rows & keep).argmax()), f) for f in quantities.faults if (f.rows & keep).any()]
        if faults:
            row, fault = min(faults, key=lambda pair: pair[0])
            raise InputError(fault.explain(row))

    if wanted.where:
        chosen = selection.select(quantities, wanted.where, alone=alone)
        refuse_faults()
        leave_out(~chosen, "outside --where")
    if response and not wanted.keep_rejected and (rejected := matching.find(table, "rejected")):
        leave_out(selection.flags(quantities, rejected), "marked as rejected", "rejected_rows")
    inputs = [name for name in formula.inputs if name != formula.by]
    values = {name: quantities.get(name).values for name in inputs + [formula.response] * response}
    labels = _labels(formula, quantities, wanted)
    shifts = sigmas.shifts(quantities, wanted.sigma, formula.response, inputs)
    systematic = sigmas.shifts(quantities, wanted.systematic, formula.response, inputs, common=True)
    refuse_faults()
    for name, array in values.items():
        leave_out(np.isnan(array), f"without {name}", "missing_values")
    for name, moved in (*shifts.items(), *systematic.items()):
        leave_out(np.isnan(sum(moved.values(), np.zeros(len(keep)))), f"without a sigma for {name}", "missing_values")
    for name in set(labels).intersection((formula.by, wanted.by, *wanted.piece_columns)):
        leave_out(labels[name] == "", f"without {name}", "missing_values")
    if table.skipped:
        texts = listing((f"{line} ({quoted(text)})" for line, text in table.skipped.items()), 6)
        findings.append(Finding("skipped_lines", f"{table.name}: not read as data: {table.line_word} {texts}."))

    context = _optional(formula, formula.context, quantities, keep)
    readings = _optional(formula, formula.conditions if response else (), quantities, keep)
    used = {column.header for quantity in (quantities.found | context).values() for column in quantity.columns}
    used |= {column.header for name in labels if (column := matching.named(table, name))}
    understanding = Understanding(
        table.name,
        table.sha256,
        table.layout + ("decimal commas",) * any(c.seen & numbers.COMMA and c.is_numeric for c in table.columns),
        {name: quantity.how for name, quantity in quantities.found.items()},
        tuple(header for header in table.headers() if header not in used),
        int(keep.sum()),
        tuple(left_out),
        table.bundled,
        table.line_word,
    )
    if keep.any() and not table.bundled:
        findings += quantities.findings
        findings += mistakes.look_for(formula, table, quantities.found | context, keep, response)
    values |= {name: quantity.values for name, quantity in context.items()}
    rig = {name: quantity.values for name, quantity in readings.items()}
    data = Observations(values, labels, table.lines, shifts, (understanding,), tuple(findings), systematic, rig)
    return data if keep.all() else data.take(keep)


def _optional(formula: Formula, names: Sequence[str], quantities: Quantities, keep: Array) -> dict[str, Any]:
    """The optional variables that this table gives in full. The fit does not rest on them, so none is refused."""
    found = {}
    for name in names:
        trial = Quantities(quantities.table, formula.variables, quantities.mappings)
        try:
            quantity = quantities.found.get(name) or trial.get(name)
        except InputError:
            continue
        if name in formula.assumes or (not trial.faults and np.isfinite(quantity.values[keep]).all()):
            found[name] = quantity
    return found
