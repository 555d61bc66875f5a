"""What goes with every result: how its tables were read, and its warnings."""

from collections.abc import Iterable, Iterator

from ...messages import Finding, count, listing
from ...observations.gathering import Understanding
from ..printing import Block, Line


def reading(table: Understanding) -> list[str]:
    """How a table was understood."""
    lines = [f"{table.name}: {count(table.used, 'row')} used; {', '.join(table.layout)}"]
    if not table.bundled:
        lines += [f"{name}: {how}" for name, how in table.variables.items()]
        if table.unused:
            lines.append(f"other columns: {listing(table.unused)}")
    return lines + [f"left out: {reason}" for reason in table.left_out]


def warnings(findings: Iterable[Finding]) -> Iterator[Block]:
    return (Line(f"Warning: {finding.message}", "yellow") for finding in findings)
