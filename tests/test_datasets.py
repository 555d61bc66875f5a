import csv

import pandas as pd
import pytest

import fitbench
from fitbench import bundled


@pytest.mark.parametrize(
    ("name", "rows"),
    [
        ("gardel1957_b", 21),
        ("gardel1957_c", 26),
        ("gardel1957_d", 29),
        ("gardel1962_fig23", 74),
        ("gardel1962_fig24", 77),
        ("gaden1938_i", 7),
        ("gaden1938_ii", 24),
    ],
)
def test_row_counts_are_the_papers(name, rows):
    assert len(fitbench.dataset(name)) == rows


def test_every_file_is_described_column_by_column():
    assert {path.stem for path in bundled.FOLDER.glob("*.csv")} == set(bundled.resources())
    for name, resource in bundled.resources().items():
        frame = fitbench.dataset(name)
        assert [field["name"] for field in resource["schema"]["fields"]] == list(frame.columns)
        for field in resource["schema"]["fields"]:
            assert field["description"]
            if field["type"] == "number":
                assert field["unit"] and pd.api.types.is_numeric_dtype(frame[field["name"]])


def test_gardel_rejected_two_results():
    rejected = fitbench.dataset("gardel1962_fig24").query("rejected")
    assert rejected[["a", "b", "c"]].round(3).values.tolist() == [[0.593, 0.75, 0.053], [0.593, 0.833, 0.593]]


def test_lost_values_stay_lost():
    assert fitbench.dataset("gardel1957_b")["h_beta"].isna().sum() == 4
    row = fitbench.dataset("gardel1962_fig23").query("d_upstream == 200 and d_downstream == '668'")
    assert list(row["cone_angle"]) == [60, 120, 180, 240, 300]


def test_each_correction_names_the_value_in_use():
    checked = 0
    for entry in bundled.rows("corrections"):
        assert entry["evidence"] and entry["read"] != entry["used"]
        if entry["row"].isdigit():
            assert bundled.rows(entry["dataset"])[int(entry["row"]) - 1][entry["column"]] == entry["used"]
            checked += 1
    assert checked > 30


def test_files_are_rectangular_utf8():
    for name in bundled.resources():
        with bundled.path(name).open(encoding="utf-8", newline="") as file:
            assert len({len(row) for row in csv.reader(file)}) == 1


def test_a_mistyped_dataset_gets_a_suggestion_and_the_choices():
    with pytest.raises(fitbench.InputError, match=r"Did you mean 'gardel1957_c'.*weisbach_plates"):
        fitbench.dataset("gardel_1957_c")
    with pytest.raises(fitbench.InputError, match=r"The datasets are .*blaisdell1963, gardel1970_tables"):
        fitbench.fit("tee-run", "idelchik")


@pytest.mark.parametrize(
    ("formula", "name"),
    [
        ("tee-run", "blaisdell1963"),
        ("tee-run", "gardel1970_tables"),
        ("tee-branch", "gardel1970_split"),
        ("throttle", "weisbach_plates"),
    ],
)
def test_another_campaign_is_credited_and_fitted_as_a_users_file_is(formula, name):
    resource, declared = bundled.resources()[name], fitbench.formula(formula)
    assert resource["sources"] and "model-transcribed subset" in resource["description"]
    assert name not in declared.datasets
    as_file = fitbench.dataset(name).dropna(subset=declared.response)
    by_name, by_file = (fitbench.fit(formula, data, intervals="linear") for data in (name, as_file))
    pd.testing.assert_frame_equal(by_name.constants, by_file.constants)
    assert by_name.recommendation == by_file.recommendation
    assert [warning.code for warning in by_name.warnings] == [warning.code for warning in by_file.warnings]
