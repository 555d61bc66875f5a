"""The results of the public functions."""

import pandas as pd
import pytest

import cases
import fitbench


def test_a_result_is_frozen_and_shows_itself():
    data = pd.DataFrame(cases.LINE, index=list("vwxyz"), dtype=float)
    result = fitbench.fit("y = a + b*x", data)
    before = result.to_dict()
    rows = result.residuals
    data.loc["v", "y"] = rows.loc[0, "measured"] = 99
    assert result.to_dict() == before and result.residuals["measured"][0] == 3.1
    with pytest.raises(AttributeError):
        result.rms = 0
    assert "2.000 ± 0.068" in repr(result) and "2.000 ± 0.068" in result._repr_html_()
    assert list(result.predict(data).index) == list("vwxyz")
