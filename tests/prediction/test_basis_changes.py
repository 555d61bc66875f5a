import warnings

import pytest

import cases
import fitbench


@pytest.fixture(scope="module")
def throttle():
    return fitbench.fit("throttle", cases.EXAMPLES / "raw-throttle.csv")


def test_a_sweep_through_a_tested_piece_warns_of_the_step(throttle):
    sizes = {"d_orifice": "80mm", "d_upstream": "150mm", "d_downstream": "150mm", "cone_angle": "60:180:5"}
    piece = throttle.tested.iloc[0]
    with pytest.warns(UserWarning, match=f"about {piece['value'] - piece['published']:.2g} .judged at b = 0.3333"):
        rows = throttle.predict(sizes, use="best")
    assert rows["basis"].tolist() == ["published", "published", "piece", "published", "published"]


def test_a_list_of_unrelated_pieces_has_no_step(throttle):
    pieces = {"a": [0.4, (80 / 150) ** 2, 0.5], "b": [0.5, 1 / 3, 0.6], "c": [0.1, (80 / 150) ** 2, 0.2]}
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert throttle.predict(pieces, use="best")["basis"].tolist() == ["published", "piece", "published"]
