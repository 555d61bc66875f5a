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
        lines += [f"other columns: {listing(table.unused)}"] * bool(table.unused)
    return lines + [f"left out: {reason}" for reason in table.left_out]


def readings(tables: Iterable[Understanding]) -> Iterator[Block]:
    for first, *rest in dict.fromkeys(tuple(reading(table)) for table in tables):
        yield Line(f"Read {first}", "dim")
        yield from (Line(line, "dim", 2) for line in rest)


def warnings(findings: Iterable[Finding]) -> Iterator[Block]:
    return (Line(f"Warning: {finding.message}", "yellow") for finding in findings)
