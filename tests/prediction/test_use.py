"""--use: a tested piece's own curve, the refit or the published formula."""

import functools
import json
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import campaigns
import cases
import fitbench

ONE_THROTTLE = Path(__file__).with_name("one-throttle.csv")  # synthetic
SIZES = {"d_orifice": "80mm", "d_upstream": "150mm", "d_downstream": "150mm", "cone_angle": "120"}
GEOMETRY = ["phi", "delta", "rho"]
lenient = pytest.mark.filterwarnings("ignore::UserWarning")


def saved(result, folder):
    (folder / "fit.json").write_text(json.dumps(result.to_dict()))
    return folder / "fit.json"


def codes(path, values, **options):
    return [warning.code for warning in fitbench.calculate(path, values, **options).warnings]


@pytest.fixture(scope="module")
def throttle(tmp_path_factory):
    return saved(fitbench.fit("throttle", ONE_THROTTLE), tmp_path_factory.mktemp("throttle"))


@pytest.fixture(scope="module")
def tees(tmp_path_factory):
    """Four tees, read for q up to 0.5: the joint fit, its file, and the first tee's sizes."""
    rng = np.random.default_rng(2)
    data = campaigns.tees("tee-branch", 4, rng, flows=17).query("q <= 0.5").copy()
    data["h_gamma"] = fitbench.formula("tee-run").evaluate(dict(data)) + rng.normal(0, 0.03, len(data))
    result = fitbench.fit("tee-branch+tee-run", data)
    return result, saved(result, tmp_path_factory.mktemp("tees")), {n: f"{data[n][0]:.6g}" for n in GEOMETRY}


def test_best_takes_the_tested_piece_and_gardel_elsewhere(throttle):
    rows = fitbench.predict(throttle, SIZES | {"d_orifice": "80:70mm:2", "flow": "20l/s"}, use="best")
    assert list(rows["basis"]) == ["piece", "published"] and list(rows)[-1] == "basis"
    (own,) = json.loads(Path(throttle).read_text(encoding="utf-8"))["tested"]
    assert [rows["value"][0], rows["high"][0]] == pytest.approx([own["value"], own["high"]])
    assert rows["head_loss_high"][0] == pytest.approx(rows["high"][0] * rows["velocity"][0] ** 2 / (2 * 9.80665))
    assert rows["K_upstream_high"][0] == pytest.approx(rows["high"][0] * (150 / 80) ** 4)
    published = fitbench.predict("throttle", SIZES | {"d_orifice": "80:70mm:2", "flow": "20l/s"})
    pd.testing.assert_series_equal(rows.drop(columns="basis").iloc[1], published.iloc[1])
    # It was not tested backwards.
    assert rows["dh_reverse"][0] == published["dh_reverse"][0]
    assert any("do not give dh_reverse" in note for note in rows.attrs["notes"])
    assert "dh_reverse" not in fitbench.predict(throttle, SIZES, use="piece")


def test_a_geometry_typed_to_six_digits_is_the_tested_one(throttle):
    typed = {"a": "0.284444", "b": "0.333333", "c": "0.284444"}
    assert codes(throttle, typed) == ["few_pieces", "not_best"] and codes(throttle, typed, use="piece") == []
    assert "outside_tested_range" in codes(throttle, typed | {"a": "0.29"})


def test_a_flow_beyond_the_readings_is_warned_of(throttle):
    (warning,) = fitbench.calculate(throttle, SIZES | {"flow": "10,40,400l/s"}, use="best").warnings
    assert warning.code == "outside_tested_range" and "(159,000 to 634,000) on 1 row" in warning.text


def test_the_default_warns_and_its_fix_settles_it(cli, throttle):
    words = ["predict", throttle, "a=0.3", "b=0.5", "c=0", "--json"]
    record = cli(*words).json()
    assert "basis" not in record["rows"][0]
    assert [warning["fix"] for warning in record["warnings"] if warning["fix"]] == [["--use", "best"]]
    assert cli(*words, "--use", "best").json()["warnings"] == []
    assert "are recommended" in cli(*words, "--use", "refit").json()["notes"][0]


def test_a_recommended_refit_is_best(tmp_path):
    path = saved(fitbench.fit("throttle", cases.EXAMPLES / "rig.csv", scatter="relative"), tmp_path)
    given = {"a": 0.2, "b": 0.5, "c": 0.1}  # which is inside the tested range backwards too
    rows = fitbench.predict(path, given, use="best")
    pd.testing.assert_frame_equal(rows, fitbench.predict(path, given).assign(basis="refit"))


def test_a_flow_from_a_tested_throttle(throttle):
    (row,) = fitbench.predict(throttle, SIZES | {"head_loss": "2m"}, solve="flow", use="best").to_dict("records")
    flows = [1000 * np.pi * 0.04**2 * np.sqrt(2 * 9.80665 * 2 / row[band]) for band in ("value", "high", "low")]
    assert row["basis"] == "piece" and [row["flow"], row["flow_low"], row["flow_high"]] == pytest.approx(flows)


def test_a_size_to_be_found_is_a_new_piece(throttle):
    given = {name: size for name, size in SIZES.items() if name != "d_orifice"} | {
        "flow": "20l/s",
        "head_loss": "1.07m",
    }
    rows = fitbench.predict(throttle, given, solve="d_orifice", use="best")
    assert rows["d_orifice"][0] == pytest.approx(80, abs=0.1)
    expected = fitbench.predict("throttle", given, solve="d_orifice")
    pd.testing.assert_frame_equal(rows, expected.assign(basis="published"))


@lenient
def test_a_tees_curve_holds_where_it_was_read(tees):
    _, path, sizes = tees
    rows = fitbench.predict(path, sizes | {"q": [-0.6, 0.3, 0.9]}, use="best")
    assert list(rows["basis"]) == ["piece", "piece", "published"] * 2
    branch, run = rows.iloc[0], rows.iloc[3]
    assert branch["K_branch"] == pytest.approx(branch["value"] - run["value"])
    assert branch["K_branch_high"] == pytest.approx(branch["high"] - run["low"])


@pytest.mark.slow
@lenient
def test_the_limits_of_a_flow_ratio_run_past_the_end_of_the_readings(tees):
    _, path, sizes = tees
    wanted = fitbench.predict(path, sizes | {"q": -0.999}, use="piece")["value"].iloc[0]
    row = fitbench.predict(path, sizes | {"h_beta": wanted}, solve="q", use="piece").iloc[0]
    assert row["q"] == pytest.approx(-0.999) and row["q"] < row["q_high"] < row["q_prediction_high"]
    wanted = fitbench.predict(path, sizes | {"q": 0.499}, use="piece")["value"].iloc[0]
    row = fitbench.predict(path, sizes | {"h_beta": wanted}, solve="q", use="piece").iloc[-1]
    assert row["q"] == pytest.approx(0.499) and row["q_prediction_high"] > 0.52


@pytest.mark.slow
@lenient
@pytest.mark.parametrize("use", [None, "best", "piece", "refit", "published"])
def test_live_and_stored_fits_predict_alike(tees, use):
    result, path, sizes = tees
    given = sizes | {"q": [-0.6, 0.3], "d_main": "200mm", "flow_total": "50l/s"}
    pd.testing.assert_frame_equal(result.predict(given, use=use), fitbench.predict(path, given, use=use))


def test_live_and_stored_fits_repeat_the_same_warnings(tmp_path):
    result, said = fitbench.fit("tee-direct-run"), []
    path = saved(result, tmp_path)
    for predict in (result.predict, functools.partial(fitbench.predict, path)):
        with pytest.warns(UserWarning) as caught:
            predict({"phi": 0.5})
        said.append([str(warning.message) for warning in caught])
        assert caught[0].filename == __file__
    assert said[0] == said[1] and said[0][0].startswith(result.warnings[0].text)
    assert codes(path, {}) == ["source_offset", "not_best"] and codes(path, {}, use="best") == []


def test_two_pieces_of_one_geometry_are_not_told_apart_in_silence(tmp_path):
    data = pd.read_csv(ONE_THROTTLE).assign(laboratory=["A", "B"] * 5)
    answer = fitbench.calculate(saved(fitbench.fit("throttle", data), tmp_path), SIZES, use="best")
    assert list(answer.frame["basis"]) == ["published"] and answer.warnings[-1].code == "ambiguous_piece"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("THROTTLE a=0.3 b=0.5 c=0 --use piece", "No piece of this geometry"),
        ("THROTTLE b=0.333333 c=0.284444 dh=1.39 --solve a --use piece", "makes another piece"),
        ("TEES SIZES q=0.9 --use piece", "read with q from -1 to 0.5"),
        ("TEES phi=0.5 delta=90 rho=0 h_beta=-1 --solve q --use piece", "No one tested piece"),
        ("throttle a=0.3 b=0.5 c=0 --use piece", "Fit them"),
        ("valve-kq lens=KS angle=25 --refit --use published", "has no published"),
    ],
)
def test_a_basis_that_is_not_to_be_had_is_refused_with_a_fix(cli, throttle, tees, words, message):
    sizes = " ".join(f"{name}={size}" for name, size in tees[2].items())
    arguments = [{"THROTTLE": throttle, "TEES": tees[1]}.get(w, w) for w in words.replace("SIZES", sizes).split()]
    ran = cli("predict", *arguments)
    assert ran.code == 2 and message in ran.err, ran.err
    assert cli("predict", *arguments, *ran.err.rstrip(".\n").split()[-2:]).code == 0


def test_calculate_gives_the_table_that_its_command_writes(cli):
    values = {"phi": "0.44", "delta": "60", "rho": "0.05", "q": "-1:1:201"}
    answer = fitbench.calculate("tee-branch", values, fixed={"k1": "1.2"}, use="best", level=0.9)
    assert cli(*shlex.split(answer.command)[1:], "--out", "K.csv").code == 0
    answer.save("same.csv")
    assert Path("same.csv").read_bytes() == Path("K.csv").read_bytes() and "--" not in " ".join(answer.notes)
    answer.save("K.xlsx")
    expected = fitbench.formula("tee-branch").evaluate({"phi": 0.44, "delta": 60, "rho": 0.05, "q": 1, "k1": 1.2})
    assert pd.read_excel("K.xlsx", engine="openpyxl")["value"].iloc[-1] == pytest.approx(expected)
