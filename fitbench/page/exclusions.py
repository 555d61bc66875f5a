"""Excluded rows and test pieces, as tests for --where, so that the command repeats them."""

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
    stretches: list[tuple[int, int]] = []
    for line in sorted(set(lines)):
        if stretches and stretches[-1][1] == line - 1:
            stretches[-1] = (stretches[-1][0], line)
        else:
            stretches.append((line, line))
    return stretches


def without(lines: Iterable[int], within: Mapping[str, str]) -> str:
    """The test that all rows pass but these. `within` holds the source or series, where a line is in several."""
    tests: list[str] = []
    singles: list[str] = []
    for first, last in runs(lines):
        if last - first > 2:
            tests.append(f"{first} <= line <= {last}")
        else:
            singles += map(str, range(first, last + 1))
    listed = ", ".join(singles)
    if singles and not tests and not within:
        return f"line != {listed}" if len(singles) == 1 else f"line not in ({listed})"
    if singles:
        tests.append(f"line == {listed}" if len(singles) == 1 else f"line in ({listed})")
    on_those_lines = " or ".join(tests)
    if within and len(tests) > 1:
        on_those_lines = f"({on_those_lines})"
    in_that_table = [equals(name, value) for name, value in within.items()]
    return f"not ({' and '.join([*in_that_table, on_those_lines])})"


def for_row(line: int, word: str, within: Mapping[str, str]) -> Exclusion:
    return Exclusion(without([line], within), " ".join([*within.values(), word, str(line)]))


def where(typed: str | None, excluded: Sequence[Exclusion]) -> str | None:
    """One test for the user's own and all the exclusions."""
    lines = [int(match[1]) for each in excluded if (match := _ONE_LINE.fullmatch(each.test))]
    tests = [each.test for each in excluded if not _ONE_LINE.fullmatch(each.test)]
    if lines:
        tests.append(without(lines, {}))
    if typed:
        tests.insert(0, f"({typed})" if tests else typed)
    return " and ".join(tests) or None
