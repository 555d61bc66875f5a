import pytest
from statsmodels.stats.multitest import multipletests

from fitbench.uncertainty.significance import holm_corrected


@pytest.mark.parametrize("p_values", [[0.04], [0.04, 0.001, 0.03, 0.03, 0.6, 0.0, 1.0]])
def test_holms_correction_is_that_of_statsmodels(p_values):
    assert holm_corrected(p_values) == multipletests(p_values, method="holm")[1].tolist()


def test_no_p_values_need_no_correction():
    assert holm_corrected([]) == []
