"""check --by: campaigns side by side."""

import re
from pathlib import Path

import pandas as pd
import pytest
from scipy import stats

import fitbench
from fitbench.audit import campaigns
from fitbench.output.files import contents
from fitbench.output.words import campaign_words

# Rows, pieces, bias, its standard error, rms, and the per cent in the band: from an independent calculation.
EXPECTED = {
    ("tee-run", "blaisdell1963"): (337, 9, 0.0268, 0.0236, 0.1010, 100),
    ("tee-run", "gardel1970_tables"): (97, 33, 0.0460, 0.0061, 0.0793, 99),
    ("tee-run", "gardel1970_split"): (292, 4, 0.0304, 0.0103, 0.0745, 100),
    ("tee-branch", "blaisdell1963"): (337, 9, -0.0040, 0.0384, 0.2256, 97),
    ("tee-branch", "gardel1970_tables"): (97, 33, 0.0216, 0.0362, 0.3252, 94),
    ("tee-branch", "gardel1970_split"): (302, 4, 0.0376, 0.0072, 0.0875, 100),
}
KEYS = ("value", "low", "high", "verdict", "doubtful")


@pytest.fixture(scope="module")
def bundled_tees():
    return [campaigns.on_dataset(formula, name) for formula, name in EXPECTED]


def verdicts_alone(formula, data, **options):
    constants = fitbench.check(formula, data, **options).to_dict()["constants"]
    return {c["name"]: {key: c[key] for key in KEYS} for c in constants}


def verdicts_of(campaign):
    return {name: {key: c[key] for key in KEYS} for name, c in campaign["constants"].items()}


@pytest.mark.slow
def test_bias_rms_and_share_in_the_band(bundled_tees):
    for campaign, (rows, pieces, bias, error, rms, in_band) in zip(bundled_tees, EXPECTED.values(), strict=True):
        assert (campaign.rows, campaign.pieces, round(100 * campaign.in_band)) == (rows, pieces, in_band)
        half_width = (campaign.bias_high - campaign.bias_low) / 2
        numbers = campaign.bias, half_width / stats.t.ppf(0.975, pieces - 1), campaign.rms
        assert numbers == pytest.approx((bias, error, rms), abs=5.1e-5)


@pytest.mark.slow
def test_the_readmes_finding(bundled_tees):
    independent, own = campaign_words.headline(bundled_tees)
    assert "1963 contradict none" in independent and "1970 contradict 6 of" in own
    assert "contradicts six" in (Path(__file__).parents[2] / "README.md").read_text(encoding="utf-8")


@pytest.mark.slow
def test_the_reports_page_has_a_figure_and_a_command_for_each_formula(bundled_tees):
    page = contents.laboratory_files(bundled_tees, 0.95, None)["report.html"]
    assert page.count("filled: contradicted") == 2 and "thiemom/combaero" in page
    assert "fitbench check tee-branch blaisdell1963 gardel1970_tables gardel1970_split --by source" in re.sub(
        "<[^>]*>", "", page
    )


@pytest.mark.slow
def test_each_source_gets_the_verdicts_that_it_gets_alone(write):
    """Only the file names its laboratories, which make its pieces; read together with a dataset, it would lose them."""
    mine = write(pd.concat(fitbench.dataset(f"gardel1957_{table}") for table in "bcd").to_csv(index=False), "mine.csv")
    result = fitbench.check("tee-run", [mine, "blaisdell1963"], by="source", with_paper=True)
    records = result.to_dict()["campaigns"]
    assert list(result.campaigns["name"]) == [str(mine), "blaisdell1963", "the paper"]
    for record, data in zip(records, (mine, "blaisdell1963", None), strict=True):
        assert verdicts_of(record) == verdicts_alone("tee-run", data)


@pytest.mark.slow
def test_a_column_makes_campaigns_and_one_that_cannot_be_fitted_keeps_its_bias():
    rows = fitbench.dataset("gardel1970_tables")
    rows["rig"] = ["A" if phi == 1 else "B" for phi in rows["phi"]]
    rows.loc[0, "rig"] = "C"
    result = fitbench.check("tee-run", rows, by="rig", free="h0_gamma,h1_gamma")
    a, _, c = result.to_dict()["campaigns"]
    assert verdicts_of(a) == verdicts_alone("tee-run", rows, where="rig == 'A'", free="h0_gamma,h1_gamma")
    assert (c["rows"], c["bias"], c["bias_low"]) == (1, pytest.approx(0.02 + 0.03), None)  # at q = 0 Gardel has -0.03
    assert "group_failed" in [warning.code for warning in result.warnings]


@pytest.mark.slow
def test_a_users_file_with_its_own_headers_stands_beside_a_dataset(cli, write):
    rows = fitbench.dataset("blaisdell1963").query("junction == '90/1'").rename(columns={"h_gamma": "my run"})
    mine = write("Rig 2\n" + rows.drop(columns="delta").to_csv(index=False), "mine.csv")
    options = ["--col", "h_gamma=my run", "--col", "delta=90", "--lines", "2:30", "--by", "source", "--strict"]
    ran = cli("check", "tee-run", mine, "gardel1970_split", *options, "--out", "out")
    assert ran.code == 1 and "gardel1970_split contradicts a2" in ran.out and "mine.csv alone" in ran.out
    table = pd.read_csv("out/campaigns.csv")
    assert table[["rows", "pieces", "a2_verdict"]].values.tolist() == [[28, 1, "untested"], [292, 4, "contradicted"]]
    assert r"gardel1970\_split & 292 & 4 & 0.030" in Path("out/campaigns.tex").read_text()
    assert "filled: contradicted" in Path("out/figures/campaigns.svg").read_text(encoding="utf-8")
    assert "Each campaign alone" in Path("out/report.html").read_text(encoding="utf-8")


@pytest.mark.slow
def test_a_joint_check_has_a_row_for_each_formula_and_one_campaign_is_enough():
    table = fitbench.check("tee-run+tee-branch", "gardel1970_split", by="source").campaigns
    assert table[["formula", "rows"]].values.tolist() == [["tee-run", 292], ["tee-branch", 302]]
    assert list(table["bias"]) == pytest.approx([0.0304, 0.0376], abs=5.1e-5)


@pytest.mark.slow
def test_a_dataset_without_the_users_column_is_a_campaign_of_its_own():
    mine = fitbench.dataset("blaisdell1963").query("junction == '90/1'").assign(rig="A")
    assert list(fitbench.check("tee-run", [mine, "gardel1970_split"], by="rig").campaigns["rows"]) == [62, 292]


def test_without_by_there_are_no_campaigns():
    result = fitbench.check("pipe-strickler")
    assert result.to_dict()["campaigns"] == [] and result.campaigns.empty and "bias" in result.campaigns


def test_fit_by_writes_its_groups_constants(cli, write):
    data = write("rig,x,y\nA,1,2.1\nA,2,3.9\nA,3,6.1\nB,1,3.1\nB,2,5.9\nB,3,9.1\n")
    assert cli("fit", "y = a*x", data, "--by", "rig", "--out", "out").code == 0
    groups = pd.read_csv("out/groups.csv")
    assert groups[["group", "constant", "rows"]].values.tolist() == [["A", "a", 3], ["B", "a", 3]]
    assert list(groups["value"]) == pytest.approx([28.2 / 14, 42.2 / 14])  # Σxy/Σx²
    assert "2.014" in Path("out/groups.tex").read_text()
    assert cli("fit", "y = a*x", data, "--out", "out").code == 0 and not Path("out/groups.csv").exists()
