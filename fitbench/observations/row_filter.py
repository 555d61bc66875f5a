"""Which of a table's rows are used, with the reason for every line that is not."""

from collections.abc import Iterator

import numpy as np

from ..arrays import Array
from ..messages import Diagnostic, count, listing, quoted
from ..tables import numbers
from ..tables.table import numbered
from . import cells, selection
from .quantities import Quantities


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
        unnamed = table.bundled and not code
        self.excluded.append(f"{count(int(rows.sum()), 'row')} {reason}" if unnamed else table.rows(rows, reason))
        if code and not table.bundled:
            self.warnings.append(Diagnostic(code, f"{table.name}: excluded {self.excluded[-1]}."))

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
            self.warnings.append(Diagnostic("skipped_lines", message))
        if table.hidden and not selection.speaks_of_hidden(where) and (hidden := table.is_hidden() & self.keep).any():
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
                yield Diagnostic("at_limit", message)
