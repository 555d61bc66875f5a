"""Excluded rows, and what the server keeps."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fitbench
from fitbench.page import exclusions
from fitbench.page.cache import Cache

ROWS = "".join(f"{i},{i + 1},{i + 2}\n" for i in range(2, 30))
lines = st.sets(st.integers(2, 29), min_size=1)


@pytest.mark.slow
@settings(max_examples=40)
@given(lines, lines, lines)
def test_the_where_of_some_exclusions_drops_just_their_rows(rows, piece, of_one_series):
    (table,) = fitbench.preview(fitbench.Upload("t.csv", f"x,p,q's\n{ROWS}".encode()), stack={"y": "p,q's"}).tables
    excluded = [exclusions.for_row(line, "line", {}) for line in rows]
    excluded += [exclusions.Exclusion(exclusions.without(piece, {}), "a piece")]
    excluded += [exclusions.Exclusion(exclusions.without(of_one_series, {"series": "q's"}), "another")]
    kept = table.passes(None, {}, exclusions.where("x < 5 or x > 6", excluded))
    assert list(kept) == [
        line not in {5, 6, *rows, *piece} and not (series == "q's" and line in of_one_series)
        for line, series in zip(table.lines, table.labels("series"), strict=True)
    ]


def test_a_full_cache_drops_what_has_lain_unused_longest():
    cache = Cache(5, len)
    first, second = cache.put("aa"), cache.put("bb")
    cache.get(first)
    third = cache.put("cc")
    assert [cache.get(key) for key in (first, second, third)] == ["aa", None, "cc"]
