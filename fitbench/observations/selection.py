"""--where: which rows of a table to keep."""

import re
from dataclasses import replace
from pathlib import PurePath

import numpy as np
import pandas as pd

from ..arrays import Array
from ..formulas.expression import Node, parse
from ..formulas.program import compile_program
from ..messages import InputError, quoted, suggestion
from ..tables import names, numbers
from ..tables.table import Column
from . import cells, column_matching
from .quantities import Quantities
from .records import SOURCE

_TESTS = ("<", "<=", ">", ">=", "==", "!=", "and", "or", "not")
_FLAGS = {**cells.TRUTHS, "x": 1.0}
HIDDEN = "hidden"


def flags(quantities: Quantities, column: Column) -> Array:
    """A column of true and false, yes and no, or 1 and 0. An empty cell is false."""
    return np.nan_to_num(quantities.own_units(column, _FLAGS)) != 0


def speaks_of_hidden(condition: str | None) -> bool:
    return bool(re.search(rf"\b{HIDDEN}\b", condition or ""))


def select(quantities: Quantities, condition: str, *, alone: bool) -> Array:
    """Columns count in the file's own units; then come the formula's variables, `line`, `source` and `hidden`.

    With several tables, a label that one of them lacks is no mistake, so only a table `alone` refuses it.
    """
    try:
        return _rows_kept(quantities, condition, alone)
    except InputError as error:
        raise error.but(option=error.option or "--where") from None


def _rows_kept(quantities: Quantities, condition: str, alone: bool) -> Array:
    table = quantities.table
    tree = parse(column_matching.backticked(condition, table), condition=True)
    values: dict[str, Array] = {}

    def column_of(node: Node) -> Column | None:
        if node.op != "name":
            return None
        return quantities.column(node.text) or column_matching.named(table, node.text)

    def is_known(node: Node) -> bool:
        return node.text in ("line", SOURCE, HIDDEN, "pi", *quantities.variables) or column_of(node) is not None

    def names_file(column: Column | None, text: str) -> bool:
        """Whether `source` means the file, in a table that may have a column of that name too."""
        return column is None or text == table.name

    def label_test(column: Column, text: str) -> Node:
        labels = pd.unique(column.labels)
        wanted = numbers.label(text)
        matches = [x for x in labels if x == wanted] or [x for x in labels if names.same(x, wanted)]
        if alone and not matches:
            near = suggestion(text, list(labels[:100]))
            message = f"{quoted(column.header)} is never {quoted(text)} in {table.name}. {near}"
            raise InputError(message, code="unknown_label", file=table.name, column=column.position or None)
        values[key := f"__{len(values)}"] = pd.Series(column.labels, dtype=object).isin(matches).to_numpy(float)
        return Node("name", text=key)

    def rewrite(node: Node) -> Node:
        if node.op in ("==", "!="):
            for left, right in (node.args, node.args[::-1]):
                column = column_of(left)
                if left.op == "name" and left.text == SOURCE and right.op == "text" and names_file(column, right.text):
                    same = right.text in (table.name, PurePath(table.name).name)
                    return Node("number", number=float(same == (node.op == "==")))
                if not column:
                    continue
                worded = right.op == "name" and (
                    not is_known(right) or (not column.is_numeric and right.text in column.labels)
                )
                if right.op == "text" or worded:
                    test = label_test(column, right.text)
                elif right.op == "number" and not column.is_numeric:
                    test = label_test(column, f"{right.number:.12g}")
                else:
                    continue
                return test if node.op == "==" else Node("not", (test,))
        if node.op == "text":
            raise InputError(f"In the row filter, compare {quoted(node.text)} with a column, as in \"lens == 'A'\".")
        if node.op == "name" and node.text != "pi":
            values[node.text] = numbers_of(node)
        return replace(node, args=tuple(map(rewrite, node.args)))

    def numbers_of(node: Node) -> Array:
        variable = quantities.variables.get(node.text)
        if column := column_of(node):
            return quantities.own_units(column, {**_FLAGS, **(variable.words if variable else {})})
        if variable:
            return quantities.fresh().get(node.text).values.round(12)  # so that q == 0.3 holds
        if node.text == HIDDEN:
            return table.is_hidden().astype(float)
        return table.lines if node.text == "line" else quantities.require(node.text, "--where").values

    for node in tree.walk():
        if node.op in ("==", "!=") and node.args[0].op == "name" and not is_known(node.args[0]):
            quantities.require(node.args[0].text, "--where")
        if node.op in ("and", "or") and any(arg.op == "number" for arg in node.args):
            raise InputError('"or" and "and" join whole tests. For several values write "line not in (3, 4)".')
    if tree.op not in _TESTS and tree.text != HIDDEN:
        raise InputError(f'The row filter needs a test, such as "b < 0.6"; {quoted(condition)} is none.')
    return np.broadcast_to(compile_program(rewrite(tree))(values) != 0, table.lines.shape)
