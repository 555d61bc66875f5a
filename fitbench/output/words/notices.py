"""What goes with every result: how its tables were read, and its warnings."""

from collections.abc import Iterable, Iterator

from ...messages import Diagnostic, count, listing
from ...observations.gathering import ReadSummary
from ..printing import Block, Line


def reading(table: ReadSummary) -> list[str]:
    """How a table was understood."""
    lines = [f"{table.name}: {count(table.used, 'row')} used; {', '.join(table.layout)}"]
    if not table.bundled:
        lines += [f"{name}: {how}" for name, how in table.variables.items()]
        if table.unused:
            lines.append(f"other columns: {listing(table.unused)}")
    return lines + [f"excluded: {reason}" for reason in table.excluded]


def warnings(warnings: Iterable[Diagnostic]) -> Iterator[Block]:
    return (Line(f"Warning: {warning.message}", "yellow") for warning in warnings)
