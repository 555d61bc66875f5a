"""What goes with every result: how its tables were read, and its warnings."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from os.path import commonprefix

from ...messages import Diagnostic, count, listing
from ...observations.records import ReadSummary
from ..printing import Block, Line


def merged(tables: Iterable[ReadSummary]) -> list[ReadSummary]:
    """One summary for each table, though a joint fit reads it once for each of its formulas."""
    by_table: dict[tuple[str, str], ReadSummary] = {}
    for table in tables:
        first = by_table.setdefault((table.name, table.sha256), table)
        variables = dict(first.variables)
        for name, how in table.variables.items():
            variables[name] = _both(variables.get(name, how), how)
        by_table[table.name, table.sha256] = replace(
            first,
            variables=variables,
            assumed=tuple(dict.fromkeys((*first.assumed, *table.assumed))),
            notes=tuple(dict.fromkeys((*first.notes, *table.notes))),
            unused=tuple(header for header in first.unused if header in table.unused),
            used=max(first.used, table.used),
            excluded=tuple(dict.fromkeys((*first.excluded, *table.excluded))),
        )
    return list(by_table.values())


def _both(one: str, other: str) -> str:
    """'it is 47 % of h and 9 % of H': the words that both begin with are said once."""
    if one == other:
        return one
    shared = commonprefix([one, other]).rpartition(" ")[0]  # noqa: RUF071
    return f"{one} and {other.removeprefix(shared).strip()}"


def reading(table: ReadSummary) -> list[str]:
    """How a table was understood."""
    lines = [f"{table.name}: {count(table.used, 'row')} used; {', '.join(table.layout)}"]
    if not table.bundled:
        lines += [f"{name}: {how}" for name, how in table.variables.items()]
        if table.unused:
            lines.append(f"other columns: {listing(table.unused)}")
    return [*lines, *table.notes] + [f"excluded: {reason}" for reason in table.excluded]


def _brief_reading(table: ReadSummary, warnings: Sequence[Diagnostic]) -> str:
    """The file, its rows, and whatever was guessed, assumed or excluded, unless a warning says so."""
    parts = [reading(table)[0]]
    if not table.bundled:
        parts += [f"{name}: {table.variables[name]}" for name in table.assumed if name in table.variables]
    parts += table.notes
    parts += [f"excluded: {reason}" for reason in table.excluded if not any(reason in w.text for w in warnings)]
    return "; ".join(parts)


def blocks(tables: Iterable[ReadSummary], warnings: Sequence[Diagnostic], *, verbose: bool = False) -> Iterator[Block]:
    """For standard error."""
    for table in merged(tables):
        first, *rest = reading(table) if verbose else [_brief_reading(table, warnings)]
        yield from (Line(f"Read {first}", "dim"), *(Line(line, "dim", 2) for line in rest))
    yield from (Line(f"Warning: {warning.message}", "yellow") for warning in warnings)
