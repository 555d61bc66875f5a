import json

import pytest

from fitbench.output.files import unchanged, writing


def result(value=1.2345649, words="Gardel holds", fitbench="1", numpy="2.1", root=1.0, x=10.01):
    record = {
        "value": value,
        "model": {"covariance_root": [[root]]},
        "versions": {"fitbench": fitbench, "numpy": numpy},
    }
    drawing = f'<svg><path d="M {x} 0"/><text>dh</text></svg>'
    return {
        "throttle/fit.json": json.dumps(record),
        "throttle/report.html": f"{words}: {value:.6g} {drawing} numpy {numpy}",
    }


def rewritten(folder, **changes):
    writing.write(writing.Destination(folder), old := result())
    kept = unchanged.keeping_old(folder, result(**changes))
    return [name for name in old if writing.as_bytes(kept[name]) != old[name].encode()]


def test_another_processors_last_digits_change_nothing(tmp_path):
    assert rewritten(tmp_path, value=1.2345651, numpy="2.2rc1", root=-1.0, x=10.02) == []


@pytest.mark.parametrize("change", [{"value": 1.24}, {"fitbench": "2", "x": 10.02}])
def test_a_new_number_or_release_renews_the_whole_result(tmp_path, change):
    assert rewritten(tmp_path, **change) == list(result())


def test_new_words_renew_their_file(tmp_path):
    assert rewritten(tmp_path, words="Gardel fails") == ["throttle/report.html"]
