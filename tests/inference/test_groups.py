"""Selecting, grouping, pooling, joint fits and comparisons."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import optimize, stats
from statsmodels.stats.anova import anova_lm

import cases
import fitbench
from campaigns import tees
from cases import fitted, values, warned
from fitbench.inference.groups import _differing_constants

RNG = np.random.default_rng(5)
TWO = pd.DataFrame({"x": np.tile(np.arange(1.0, 11), 2), "rig": np.repeat(["old", "new one"], 10)})
TWO["y"] = 1 + 2 * TWO["x"] + 0.1 * TWO["x"] * (TWO["rig"] == "old") + RNG.normal(0, 0.3, 20)


def test_groups_are_tested_as_by_anova():
    groups = fitted("y = a + b*x", TWO, by="rig")["groups"]
    table = anova_lm(smf.ols("y ~ x", TWO).fit(), smf.ols("y ~ x*rig", TWO).fit())
    assert (groups["F"], groups["p"]) == pytest.approx((table["F"][1], table["Pr(>F)"][1]))
    assert values(groups["fits"]["old"])["b"] == pytest.approx(np.polyfit(TWO["x"][:10], TWO["y"][:10], 1)[0])


@pytest.mark.slow
def test_lausanne_against_munich_and_lens_against_lens():
    tees = fitted("tee-dividing-branch", by="laboratory")
    assert tees["groups"]["p"] < 0.01 and "Munich" in warned(tees, "undetermined")
    lenses = fitted("valve-kq", by="lens", where="lens in ('A', 'B')")["groups"]
    assert values(lenses["fits"]["A"])["k30"] == pytest.approx(values(fitted("valve-kq"))["k30_A"])
    assert lenses["df"] == 3


def test_each_group_has_the_published_values_of_its_level():
    data = pd.concat(cases.simulate("local-loss", {"K": k}, 8).assign(branch=b) for b, k in (("A", 1.4), ("C", 0.7)))
    fits = fitted("local-loss", data, by="branch")["groups"]["fits"]
    assert [fits[branch]["constants"]["K"]["published"] for branch in "AC"] == [1.43, 0.75]


def test_several_files_are_one_table(write):
    paths = [write("x [m],y\n1,3.1\n2,4.8\n", "a.csv"), write("y;x [cm]\n7,2;300\n8,8;400\n11,1;500\n", "b.csv")]
    result = fitbench.fit("y = a + b*x", paths)
    assert values(result.to_dict()) == pytest.approx({"a": 1, "b": 2})
    assert list(result.residuals["line"]) == [2, 3, 2, 3, 4]


def test_pooling_gives_each_source_its_own_scatter():
    mine = pd.DataFrame({"h_gamma": -0.35 + 0.002 * np.array([1, -1, 2, -2, 0.5, -0.5, 1, -1])})
    result = fitbench.fit("tee-dividing-run", mine, with_paper=True)
    sigmas = result.residuals.groupby("source")["sigma"].first()
    assert sigmas["DataFrame"] == pytest.approx(mine["h_gamma"].std(), rel=0.02)
    assert sigmas["gardel1957_c"] == pytest.approx(fitbench.dataset("gardel1957_c")["h_gamma"].std(), rel=0.02)
    assert result.to_dict()["sources"]["p"] > 0.5


def test_pooling_says_when_the_sources_disagree():
    record = fitted("throttle", cases.simulate("throttle", {"k3": 1.0}, 30, 0.01), with_paper=True)
    assert record["n"] == 105 and record["sources"]["p"] < 1e-4 and warned(record, "sources_disagree")


@pytest.mark.parametrize(
    ("formula", "data", "options", "reason"),
    [
        ("throttle", "gardel1962_fig23", {"with_paper": True}, "never pool"),
        ("valve-kq", ["gaden1938_i", "gaden1938_ii"], {}, "never pool"),
        ("throttle", [cases.EXAMPLES / "rig.csv"] * 2, {}, "repeats the data"),
        ("tee-branch+tee-combining-branch", None, {}, "twice"),
        ("tee-branch+tee-branch-to-run", None, {}, "twice"),
        ("throttle+tee-dividing-branch", None, {}, "different papers"),
    ],
)
def test_nothing_is_counted_twice_or_mixed_up(formula, data, options, reason):
    with pytest.raises(fitbench.InputError, match=reason):
        fitbench.fit(formula, data, **options)


def test_a_joint_fit_shares_j3():
    result = fitbench.fit("tee-combining-branch+tee-combining-run")
    d, rows = fitbench.dataset("gardel1957_d"), result.residuals
    x = np.cos(np.radians(d.delta)) / d.phi

    def residuals(p):
        j1, j2, j3, j4 = p
        branch = 1 + j1 * (x - 1) - j2 * (1 - 1 / d.phi**2) + (1 - d.phi) * (x - j3)
        run = 1 + (j4 - np.sqrt(d.rho)) * (x - 1) - j3 * (1 - d.phi)
        return np.concatenate([d.h_beta - branch, d.h_gamma - run]) / rows["sigma"]

    theirs = optimize.least_squares(residuals, np.ones(4), xtol=1e-14, ftol=1e-14).x
    assert [values(result.to_dict())[name] for name in ("j1", "j2", "j3", "j4")] == pytest.approx(theirs, rel=1e-6)
    assert list(result.predict({"phi": 0.5, "delta": 90, "rho": 0.1}, use="refit")["response"]) == ["h_beta", "h_gamma"]


def test_a_joint_fit_takes_a_sigma_for_each_response():
    rows = fitbench.fit("tee-dividing-run+tee-dividing-branch", sigma={"h_gamma": 0.02, "h_beta": 0.3}).residuals
    assert rows.groupby("response")["sigma"].mean().to_dict() == pytest.approx({"h_gamma": 0.02, "h_beta": 0.3})


@pytest.mark.slow
def test_the_paper_is_a_group_of_its_own():
    groups = fitted("throttle", cases.EXAMPLES / "rig.csv", with_paper=True, by="series", intervals="linear")["groups"]
    assert list(groups["fits"]) == ["drowned", "open", "the paper"]


def test_rigs_half_a_velocity_head_apart_are_told_apart():
    data = fitbench.dataset("blaisdell1963").query("junction != '135/2.12'")
    shifted = data["junction"].isin(["135/1", "45/1", "90/2.12", "90/4"])
    data = data.assign(rig=np.where(shifted, "B", "A"), h_gamma=data["h_gamma"] + 0.5 * shifted)
    groups = fitbench.fit("tee-run", data, by="rig")._analysis.groups
    assert groups.outcome == "differ" and "h0_gamma" in groups.differing


def test_few_pieces_are_compared_by_welch_and_never_said_to_agree():
    data = tees("tee-run", 6, np.random.default_rng(1)).assign(rig=np.repeat(["A", "B"], 45))
    assert fitbench.fit("tee-run", data, by="rig")._analysis.groups.outcome == "cannot_tell"
    # With one constant and equal pieces, the cluster-robust errors are those of the pieces' means.
    means = np.array([1.0, 1.1, 0.95, 2.0, 2.3, 2.1])
    data = pd.DataFrame({"piece": np.repeat(range(6), 2), "y": np.repeat(means, 2) + np.tile([-0.01, 0.01], 6)})
    data = data.assign(x=1.0, rig=np.where(data["piece"] < 3, "A", "B"))
    groups = fitbench.fit("y = k*x", data, by="rig", pieces="piece")._analysis.groups
    fits = [fitbench.fit("y = k*x", rows, pieces="piece")._analysis.fit for _, rows in data.groupby("rig")]
    assert groups.outcome == "differ"
    assert _differing_constants(fits) == {"k": pytest.approx(stats.ttest_ind(means[:3], means[3:], equal_var=False)[1])}


def test_agreement_needs_a_test_that_could_have_shown_a_difference():
    rng, x = np.random.default_rng(3), np.tile(np.arange(1.0, 7), 2)
    for noise, outcome in ((0.1, "agree"), (8, "cannot_tell")):
        data = {"x": x, "y": 2 * x + rng.normal(0, noise, 12), "rig": np.repeat(["A", "B"], 6)}
        assert fitbench.fit("y = a + b*x", data, by="rig")._analysis.groups.outcome == outcome
