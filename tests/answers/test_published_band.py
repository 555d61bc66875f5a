"""The band of a published formula."""

import numpy as np
import pytest
from scipy import stats

from fitbench.formulas import lookup
from fitbench.uncertainty.published_band import PublishedBand, published_band


@pytest.mark.parametrize(
    ("name", "pieces", "factor", "grows"),
    [("tee-run", 36, 0.230, True), ("tee-branch", 36, 0.250, True), ("throttle", 75, 0.114, False)],
)
def test_the_band_comes_from_the_papers_table(name, pieces, factor, grows):
    # From a separate transcription of the tables.
    band, values = published_band(lookup.declared(name)), np.array([0.0, -3.0])
    assert band.pieces == pieces
    assert band.half_width(values) / (np.hypot(1, values) if grows else 1) == pytest.approx(factor, abs=5e-4)


@pytest.mark.parametrize("name", ["valve-flow", "valve-kq", "crane-run", "tee-dividing-branch-similar"])
def test_no_band_without_a_table_that_tests_published_constants(name):
    assert published_band(lookup.declared(name)) is None


@pytest.mark.parametrize("pieces", [2, 3, 17, 36, 75, 155])
def test_its_quantile_is_students(pieces):
    for level in (0.5, 0.95, 0.999):
        expected = stats.t.ppf((1 + level) / 2, pieces - 1)
        assert PublishedBand(1.0, pieces, "constant", 0.0).factor(level) == pytest.approx(expected, rel=1e-8)
