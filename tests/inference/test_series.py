"""Files, days and other series of one piece. All the data but the named campaigns are synthetic."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import fitbench

SIZES = {"a": 0.3, "b": 0.4, "c": 0.3}
TEE = {"phi": 0.5, "delta": 60.0, "rho": 0.0}


def throttle(dh, seed, **labels):
    return pd.DataFrame({**SIZES, "dh": dh + np.random.default_rng(seed).normal(0, 0.005, 8), **labels})


def tee(shift, seed, q, **labels):
    h = fitbench.formula("tee-run").evaluate({**TEE, "q": q}) + shift
    return pd.DataFrame({**TEE, "q": q, "h_gamma": h + np.random.default_rng(seed).normal(0, 0.005, len(q)), **labels})


def warned(result):
    return next((warning for warning in result.warnings if warning.code == "series_differ"), None)


@pytest.mark.slow
def test_series_that_differ_are_drawn_apart_and_named_without_their_folder(tmp_path):
    sheet = pd.read_csv(Path(__file__).parents[2] / "docs/examples/raw-throttle.csv", comment="#")
    (flow,) = [name for name in sheet if name.startswith("flow")]
    sheet.to_csv(tmp_path / "sharp.csv", index=False)
    sheet.assign(**{flow: sheet[flow] * 1.05}).to_csv(tmp_path / "worn.csv", index=False)
    result = fitbench.fit("throttle", [tmp_path / "sharp.csv", tmp_path / "worn.csv"])
    assert [axes.get_title("left") for axes in result.plot("data").axes] == ["sharp.csv", "worn.csv"]
    assert tmp_path.name not in result.to_html()


def test_a_piece_before_and_after_wear_is_not_averaged_in_silence(tmp_path):
    parts = {"sharp.csv": throttle(1.39, 1), "worn.csv": throttle(1.25, 2)}
    for name, frame in parts.items():
        frame.to_csv(tmp_path / name, index=False)
    files = [tmp_path / name for name in parts]
    result = fitbench.fit("throttle", files)
    assert list(warned(result).fix) == ["--by", "source"] and "Use your" not in result.to_text()
    assert "sharp.csv" in result.finding[0] and "dh = 1.39" in result.finding[0] and "1.32 ±" not in result.to_text()
    result.save(tmp_path / "fit")
    answer = fitbench.calculate(tmp_path / "fit" / "fit.json", SIZES, use="best")
    assert list(answer.frame["basis"]) == ["published"]

    apart = fitbench.fit("throttle", files, by="source")
    assert not warned(apart) and apart.to_dict()["pieces"]["count"] == 1
    assert [Path(name).name for name in apart.tested["group"]] == list(parts)
    assert list(apart.tested["value"]) == pytest.approx([frame["dh"].mean() for frame in parts.values()], abs=1e-3)


@pytest.mark.parametrize("days", [("Mon", "Tue"), (1, 2), ("2024-03-01", "2024-03-02")])
def test_a_column_that_no_option_names_may_hold_the_series(days):
    differing = pd.concat([throttle(1.39, 1, day=days[0]), throttle(1.41, 2, day=days[1])])
    assert list(warned(fitbench.fit("throttle", differing)).fix) == ["--by", "day"]
    equal = pd.concat([throttle(1.39, 1, day=days[0]), throttle(1.39, 2, day=days[1])])
    assert not warned(fitbench.fit("throttle", equal))


@pytest.mark.parametrize("option", [{"by": "day"}, {"each": {"k0": "day"}}])
def test_each_day_has_its_own_loss(option):
    data = pd.concat([throttle(1.39, 1, day="Mon"), throttle(1.30, 2, day="Tue")])
    tested = fitbench.fit("throttle", data, **option).to_dict()["tested"]
    assert [(row["group"], row["rows"]) for row in tested] == [("Mon", 8), ("Tue", 8)]
    assert [row["value"] for row in tested] == pytest.approx(list(data.groupby("day")["dh"].mean()), abs=1e-3)


def test_groups_that_agree_predict_as_one_piece():
    data = pd.concat([throttle(1.39, 1, day="Mon"), throttle(1.39, 2, day="Tue")])
    (row,) = fitbench.fit("throttle", data, by="day").predict(SIZES, use="best").to_dict("records")
    assert row["basis"] == "piece" and row["value"] == pytest.approx(data["dh"].mean(), abs=1e-3)


def test_a_tees_series_are_compared_where_their_sweeps_overlap():
    q = np.linspace(-1, 1, 13)
    assert warned(fitbench.fit("tee-run", pd.concat([tee(0, 1, q, day="Mon"), tee(0.02, 2, q, day="Tue")])))
    halves = pd.concat([tee(0, 1, q[:6], regime="combining"), tee(0.05, 2, q[6:], regime="dividing")])
    assert not warned(fitbench.fit("tee-run", halves))


def test_a_local_loss_in_two_series():
    velocity = np.tile(np.linspace(1, 3, 6), 2)
    loss = np.repeat([2.0, 2.2], 6) * np.random.default_rng(0).normal(1, 0.004, 12)
    data = {"V [m/s]": velocity, "h [m]": loss * velocity**2 / (2 * 9.80665), "day": np.repeat(["Mon", "Tue"], 6)}
    result = fitbench.fit("local-loss", data)
    assert warned(result) and "Use your" not in result.to_text()
    assert list(fitbench.fit("local-loss", data, by="day").tested["value"]) == pytest.approx([2.0, 2.2], abs=0.01)


def test_each_campaign_keeps_its_own_rows_and_tees():
    record = fitbench.fit("tee-branch", ["blaisdell1963", "gardel1970_tables"], with_paper=True, by="source").to_dict()
    assert record["groups"]["fits"]["blaisdell1963"]["n"] == 337  # the rows of that file
    assert set(record["sources"]["fits"]) == {"your 2 files", "the paper"}
    rows = [row["rows"] for row in record["tested"] if row["group"] == "blaisdell1963"]
    assert len(rows) == 9 and sum(rows) == 337
