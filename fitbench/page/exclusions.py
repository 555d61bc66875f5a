"""Rows and test pieces that are left out, as tests for --where, so that the command repeats them."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

_ONE_LINE = re.compile(r"line != (\d+)")


@dataclass(frozen=True)
class Exclusion:
    test: str  # the rows that stay pass it
    label: str

    @property
    def field(self) -> str:
        """As the form holds it."""
        return f"{self.test}\t{self.label}"

    @classmethod
    def from_field(cls, field: str) -> "Exclusion":
        test, _, label = field.partition("\t")
        return cls(test, label or test)


def equals(column: str, value: object) -> str:
    name = column if column.isidentifier() else f"`{column}`"
    if not isinstance(value, str):
        return f"{name} == {value:.12g}"
    # Double quotes, since the command puts the whole test in single ones.
    return f"{name} == '{value}'" if '"' in value else f'{name} == "{value}"'


def runs(lines: Iterable[int]) -> list[tuple[int, int]]:
    """The first and last of each stretch of consecutive lines."""
    found: list[tuple[int, int]] = []
    for line in sorted(set(lines)):
        first = found.pop()[0] if found and found[-1][1] == line - 1 else line
        found.append((first, line))
    return found


def without(lines: Iterable[int], within: Mapping[str, str]) -> str:
    """`within` holds the source or series, where a line alone would name several rows."""
    stretches = runs(lines)
    tests = [f"{first} <= line <= {last}" for first, last in stretches if last - first > 2]
    few = [str(line) for first, last in stretches if last - first <= 2 for line in range(first, last + 1)]
    if few and not tests and not within:
        return f"line != {few[0]}" if len(few) == 1 else f"line not in ({', '.join(few)})"
    if few:
        tests.append(f"line == {few[0]}" if len(few) == 1 else f"line in ({', '.join(few)})")
    test = f"({' or '.join(tests)})" if within and len(tests) > 1 else " or ".join(tests)
    return f"not ({' and '.join([*(equals(name, value) for name, value in within.items()), test])})"


def of_row(line: int, word: str, within: Mapping[str, str]) -> Exclusion:
    return Exclusion(without([line], within), " ".join([*within.values(), word, str(line)]))


def where(own: str | None, excluded: Sequence[Exclusion]) -> str | None:
    """One test for the user's own and all the exclusions."""
    lines = [int(match[1]) for each in excluded if (match := _ONE_LINE.fullmatch(each.test))]
    tests = [each.test for each in excluded if not _ONE_LINE.fullmatch(each.test)]
    if lines:
        tests.append(without(lines, {}))
    if own:
        tests.insert(0, f"({own})" if tests else own)
    return " and ".join(tests) or None
