"""Which of a table's rows are used: --where, and the reason for every line that is not."""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import PurePath

import numpy as np
import pandas as pd

from ..arrays import Array
from ..formulas.expression import Node, parse
from ..formulas.program import compile_program
from ..messages import Diagnostic, InputError, count, listing, quoted, suggestion
from ..tables import names, numbers
from ..tables.table import Column, numbered
from . import cells, column_matching
from .quantities import Quantities
from .records import SOURCE

_TESTS = ("<", "<=", ">", ">=", "==", "!=", "and", "or", "not")
_FLAGS = {**cells.TRUTHS, "x": 1.0}
HIDDEN = "hidden"


class RowFilter:
    """`keep` marks the rows still in use. `excluded` says why the others are not, for the read summary."""

    def __init__(self, quantities: Quantities) -> None:
        self.quantities, self.table = quantities, quantities.table
        self.keep = np.ones(len(self.table.lines), bool)
        self.excluded: list[str] = []
        self.warnings: list[Diagnostic] = []

    def exclude(self, rows: Array, reason: str, code: str | None = None) -> None:
        """`code` is that of the warning, where the user did not ask for it."""
        table = self.table
        rows = rows & self.keep
        if not rows.any():
            return
        self.keep[rows] = False
        unnamed = table.is_dataset
        self.excluded.append(f"{count(int(rows.sum()), 'row')} {reason}" if unnamed else table.rows(rows, reason))
        if code and not table.is_dataset:
            remedy, fix = self._for_gaps(rows) if code == "missing_values" else ("", None)
            self.warnings.append(Diagnostic(code, f"{table.name}: excluded {self.excluded[-1]}.{remedy}", fix))

    def _for_gaps(self, rows: Array) -> tuple[str, list[str] | None]:
        """The remedy and its fix. A size may be typed once for all runs, but so may the only reading that was made."""
        for name, quantity in self.quantities.found.items():
            empty = np.isnan(quantity.values)
            is_read = len(quantity.columns) == 1 and not quantity.parts
            if is_read and len(empty) > 2 and not empty[0] and empty[1:].all() and empty[rows].all():
                unit = "" if quantity.variable.unit in (None, "1") else f" {quantity.variable.unit}"
                remedy = f" {quoted(quantity.columns[0].header)} is filled in only once; it may hold for all."
                return remedy, ["--col", f"{name}={quantity.values[0]:.12g}{unit}"]
        return " Fill in what was read, if anything was.", None

    def refuse_faults(self) -> None:
        """The first among the rows that are still kept."""
        faults = [fault for fault in self.quantities.faults if (fault.rows & self.keep).any()]
        if faults:
            first_rows = [int((fault.rows & self.keep).argmax()) for fault in faults]
            raise faults[np.argmin(first_rows)].error(min(first_rows))

    def account_for_lines(self, where: str | None) -> None:
        """Name the lines that are no rows of the table, and the rows that its owner does not see."""
        table = self.table
        self.warnings += table.warnings
        reasons: dict[str, list[int]] = {}
        for line, skipped in table.skipped.items():
            reasons.setdefault(skipped.why, []).append(line)
        self.excluded += [f"{table.line_word} {numbered(lines)} ({why})" for why, lines in reasons.items()]
        if odd := [f"{line} ({quoted(s.text)}): {s.why}" for line, s in table.skipped.items() if not s.expected]:
            message = f"{table.name}: not read as data: {table.line_word} {listing(odd, 6)}."
            message += " If one is a test, mend its cells."
            self.warnings.append(Diagnostic("skipped_lines", message))
        if table.hidden and not speaks_of_hidden(where) and (hidden := table.is_hidden() & self.keep).any():
            text = f"{table.name}: used {table.rows(hidden, 'that the sheet hides or filters out')}."
            hint = 'To use only what you see, add --where "not hidden".'
            self.warnings.append(Diagnostic("hidden_rows", text, ["--where", "not hidden"], hint))
        if blank := [quoted(column.header) for column in table.columns if column.seen & numbers.UNCALCULATED]:
            self.warnings.append(
                Diagnostic("uncalculated", f"{table.name}, column {listing(blank)}: {cells.UNCALCULATED}")
            )

    def at_limits(self) -> Iterator[Diagnostic]:
        for name, rows in self.quantities.at_limit.items():
            if (moved := rows & self.keep).any():
                where = f" on {self.table.rows(moved)}" if self.table.line_word else ""
                message = f"{self.table.name}: {name} is just past its limit{where}, and is taken as that limit."
                message += " Check the meters if that is more than their error."
                yield Diagnostic("at_limit", message)


def flags(quantities: Quantities, column: Column) -> Array:
    """A column of true and false, yes and no, or 1 and 0. An empty cell is false."""
    return np.nan_to_num(quantities.own_units(column, _FLAGS)) != 0


def speaks_of_hidden(condition: str | None) -> bool:
    return bool(re.search(rf"\b{HIDDEN}\b", condition or ""))


def select(quantities: Quantities, condition: str, *, alone: bool, option: str = "--where") -> Array:
    """Columns count in the file's own units; then come the formula's variables, `line`, `source` and `hidden`.

    With several tables, a label that one of them lacks is no mistake, so only a table `alone` refuses it.
    """
    try:
        return _Condition(quantities, alone).rows_kept(condition)
    except InputError as error:
        if error.option not in (None, "--where"):
            raise
        raise error.but(option=option, hint=error.hint.replace("--where", option)) from None


class _Condition:
    """Turns a condition into arithmetic on arrays: each name and each test of a label becomes an entry of `arrays`."""

    def __init__(self, quantities: Quantities, alone: bool) -> None:
        self.quantities, self.table, self.alone = quantities, quantities.table, alone
        self.arrays: dict[str, Array] = {}

    def rows_kept(self, condition: str) -> Array:
        tree = parse(column_matching.backticked(condition, self.table), condition=True)
        for node in tree.walk():
            if node.op in ("==", "!=") and node.args[0].op == "name" and not self._is_known(node.args[0]):
                self.quantities.require(node.args[0].text, "--where")
            if node.op in ("and", "or") and any(arg.op == "number" for arg in node.args):
                raise InputError('"or" and "and" join whole tests. For several values write "line not in (3, 4)".')
        if tree.op not in _TESTS and tree.text != HIDDEN:
            raise InputError(f'The row filter needs a test, such as "b < 0.6"; {quoted(condition)} is none.')
        program = compile_program(self._as_arithmetic(tree))
        return np.broadcast_to(program(self.arrays) != 0, self.table.lines.shape)

    def _column(self, node: Node) -> Column | None:
        if node.op != "name":
            return None
        return self.quantities.column(node.text) or column_matching.named(self.table, node.text)

    def _is_known(self, node: Node) -> bool:
        return node.text in ("line", SOURCE, HIDDEN, "pi", *self.quantities.variables) or bool(self._column(node))

    def _as_arithmetic(self, node: Node) -> Node:
        if node.op in ("==", "!="):
            left, right = node.args
            if equal := self._has_label(left, right) or self._has_label(right, left):
                return equal if node.op == "==" else Node("not", (equal,))
        if node.op == "text":
            raise InputError(f"In the row filter, compare {quoted(node.text)} with a column, as in \"lens == 'A'\".")
        if node.op == "name" and node.text != "pi":
            self.arrays[node.text] = self._numbers(node)
        return replace(node, args=tuple(map(self._as_arithmetic, node.args)))

    def _has_label(self, subject: Node, label: Node) -> Node | None:
        """The test that a column, or the file's name, has a label. None where numbers are compared."""
        column, table = self._column(subject), self.table
        names_file = column is None or label.text == table.name  # the table may have a column `source` too
        if subject.op == "name" and subject.text == SOURCE and label.op == "text" and names_file:
            return Node("number", number=float(label.text in (table.name, PurePath(table.name).name)))
        if not column:
            return None
        if label.op == "text":
            return self._rows_labelled(column, label.text)
        if label.op == "name" and (
            not self._is_known(label) or (not column.is_numeric and label.text in column.labels)
        ):
            return self._rows_labelled(column, label.text)  # a word without its quotes
        if label.op == "number" and not column.is_numeric:
            return self._rows_labelled(column, f"{label.number:.12g}")
        return None

    def _rows_labelled(self, column: Column, text: str) -> Node:
        labels = pd.unique(column.labels)
        wanted = numbers.label(text)
        matches = [x for x in labels if x == wanted] or [x for x in labels if names.same(x, wanted)]
        if self.alone and not matches:
            near = suggestion(text, list(labels[:100]))
            message = f"{quoted(column.header)} is never {quoted(text)} in {self.table.name}. {near}"
            raise InputError(message, code="unknown_label", file=self.table.name, column=column.position or None)
        key = f"__{len(self.arrays)}"
        self.arrays[key] = pd.Series(column.labels, dtype=object).isin(matches).to_numpy(float)
        return Node("name", text=key)

    def _numbers(self, node: Node) -> Array:
        quantities, name = self.quantities, node.text
        variable = quantities.variables.get(name)
        if column := self._column(node):
            return quantities.own_units(column, {**_FLAGS, **(variable.words if variable else {})})
        if variable:
            return quantities.fresh().get(name).values.round(12)  # so that q == 0.3 holds
        if name == HIDDEN:
            return self.table.is_hidden().astype(float)
        return self.table.lines if name == "line" else quantities.require(name, "--where").values
