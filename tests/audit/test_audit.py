import copy

import numpy as np
import pytest

import cases
import fitbench
from fitbench import bundled
from fitbench.audit import printed
from fitbench.audit.verdicts import Verdict, holm
from fitbench.formulas import lookup, papers
from fitbench.formulas.records import Constant
from fitbench.tables import sources


def verdicts(*arguments, **options):
    return {c["name"]: c["verdict"] for c in fitbench.check(*arguments, **options).to_dict()["constants"]}


def differing(paper):
    return {claim.id.removeprefix(f"{paper}-") for claim in printed.claims(paper) if claim.verdict == "differs"}


@pytest.fixture(scope="module")
def audit():
    return fitbench.check().to_dict()


@pytest.fixture
def edit(monkeypatch, tmp_path):
    """Change a constant of the catalogue, or a cell of a dataset, for one test."""

    class Editor:
        def constant(self, paper, name, value):
            original, changed = papers.content, copy.deepcopy(papers.content(paper))
            changed["constants"][name]["published"] = value
            monkeypatch.setattr(papers, "content", lambda key: changed if key == paper else original(key))
            lookup.paper.cache_clear()

        def cells(self, dataset, old, new):
            original, path = bundled.path, tmp_path / dataset
            text = original(dataset).read_text(encoding="utf-8")
            assert old in text
            path.write_text(text.replace(old, new), encoding="utf-8")
            monkeypatch.setattr(bundled, "path", lambda name: path if name == dataset else original(name))
            sources.dataset.cache_clear()

    yield Editor()
    sources.dataset.cache_clear()
    lookup.paper.cache_clear()


@pytest.mark.slow
def test_every_published_constant_has_a_verdict(audit):
    judged = {(papers.index()[c["formula"]], c["name"]) for c in audit["constants"]}
    for paper in papers.PAPERS:
        for name, entry in papers.content(paper)["constants"].items():
            if "published" in entry:
                assert any(p == paper and (n == name or n.startswith(f"{name}_")) for p, n in judged), name


@pytest.mark.slow
def test_no_contradiction_on_the_papers_tables_is_firm(audit):
    found = {(c["formula"], c["name"]): c for c in audit["constants"]}
    assert "contradicted" not in {c["verdict"] for c in found.values() if c["tallied"]}
    doubts = {c["name"]: c["reason"] for c in found.values() if c["doubtful"] and c["tallied"]}
    assert set(doubts) == {"h0_gamma", "n2", "j4", "m1"}
    assert all("laboratory" in doubts[name] for name in ("h0_gamma", "n2"))
    assert all("scatter power" in doubts[name] for name in ("j4", "m1"))
    assert all("chance among 16 constants" in doubts[name] for name in ("h0_gamma", "n2", "j4"))
    assert {c["verdict"] for c in found.values() if c["doubtful"]} == {"undetermined"}
    assert "90°" in found["tee-direct-run", "h0_gamma"]["note"]
    assert found["tee-run", "a2"]["verdict"] == "untested"
    assert found["tee-combining-run", "j4"]["other_scatter"]["power"] == "supported"


@pytest.mark.slow
def test_why_none_is_firm(audit):
    """The figures are from independent fits, whose profiles keep the final weights."""
    p = {c["name"]: c["p"] for c in audit["constants"] if c["doubtful"]}
    assert (p["h0_gamma"], p["j4"]) == pytest.approx((0.012, 0.017), abs=5e-4)
    assert 0.05 / 16 < p["n2"] < 0.05  # 0.010 there
    munich = cases.fitted("tee-direct-run", where="laboratory == 'Munich'")["constants"]["h0_gamma"]
    assert (munich["low"], munich["high"]) == pytest.approx((-0.048, -0.026), abs=5e-4)
    rows = fitbench.dataset("gardel1957_c")
    n2 = cases.fitted(
        "h_beta = -(k1*cotd(delta/2) - k2 + (k3 - k4*phi)/phi**2)*(1 - k5*(rho/phi)**n2)*(1 + f*munich)",
        rows.assign(munich=(rows["laboratory"] == "Munich") * 1),
        scatter="relative",
        start={"k1": 1.3, "k2": 0.3, "k3": 0.4, "k4": 0.1, "k5": 0.9, "n2": 0.5, "f": 0},
    )["constants"]["n2"]
    assert n2["value"] == pytest.approx(0.65, abs=0.005) and 0 < n2["low"] < 0.5 < n2["high"]  # 0.04 to 1.82 there
    options = {"scatter": "power", "free": "j1,j2,j3,m1", "where": "phi != 0.16"}
    for name, formula, own in (
        ("m1", "tee-combining-branch", options),
        ("j4", "tee-combining-run", {"scatter": "power"}),
    ):
        found = cases.fitted(formula, **own)["constants"][name]
        assert found["low"] < found["published"] < found["high"]


@pytest.mark.slow
def test_one_name_gets_one_verdict_and_a_reconstruction_is_not_tallied(audit):
    counted = [(papers.index()[c["formula"]], c["name"]) for c in audit["constants"] if c["tallied"]]
    assert len(counted) == len(set(counted))
    assert not any(c["tallied"] for c in audit["constants"] if c["formula"] == "throttle-first")
    joint = cases.fitted("tee-combining-branch+tee-combining-run")["constants"]["j3"]
    shown = [(c["value"], c["low"], c["high"]) for c in audit["constants"] if c["name"] == "j3"]
    assert shown == [pytest.approx((joint["value"], joint["low"], joint["high"]))] * 2


@pytest.mark.slow
def test_a_constant_without_information_has_no_number(audit):
    (k5,) = (c for c in audit["constants"] if (c["formula"], c["name"]) == ("throttle", "k5"))
    assert (k5["verdict"], k5["value"], k5["low"]) == ("undetermined", None, None)
    assert "no information" in k5["reason"]


@pytest.mark.slow
def test_a_row_said_to_decide_a_verdict_does(audit):
    (j4,) = (c for c in audit["constants"] if c["name"] == "j4")
    ((place, other),) = j4["without_row"].items()
    without = cases.fitted("tee-combining-run", where=f"line != {place.split()[-1]}")["constants"]["j4"]
    assert other == "supported" and without["low"] < 1.625 < j4["low"]


@pytest.mark.slow
def test_remarks_on_the_scan_are_for_the_papers_own_data():
    def notes(*data):
        return " ".join(c["note"] for c in fitbench.check("throttle", *data).to_dict()["constants"])

    assert "Scanned" in notes() and "scan" not in notes(cases.EXAMPLES / "rig.csv").lower()


@pytest.mark.slow
def test_claims(audit):
    claims = {claim["id"]: claim for claim in audit["claims"]}
    assert len(claims) == len(audit["claims"])
    assert sum(len(printed.declared(paper)["claims"]) for paper in papers.PAPERS) >= 60
    for name in ("358", "363", "366", "123", "m"):
        assert claims[f"gardel1962-example-{name}"]["verdict"] == "agrees"
    # Recomputed independently: Tableau D's row 8, the free jet at 60°, and Carey's two increases.
    for name, computed in (
        ("gardel1957-closure-8", -0.53),
        ("gardel1962-reduction-668-free-60", 1.60),
        ("carey1919-increase-0.20", 54.9),
        ("carey1919-increase-0.40", 67.3),
    ):
        assert (claims[name]["verdict"], claims[name]["computed"]) == ("differs", pytest.approx(computed, rel=1e-3))
    gaps = sorted(abs(c["printed"] - c["computed"]) for name, c in claims.items() if "reduction" in name)
    assert len(gaps) == 74 and gaps[-2] < 0.025


@pytest.mark.slow
def test_errata_carry_computed_evidence(audit):
    errata = {erratum["id"]: erratum for erratum in audit["errata"]}
    assert {erratum["origin"] for erratum in errata.values()} == {"scan", "paper", "unresolved"}
    assert all(erratum["numbers"] for erratum in errata.values())
    numbers = errata["gardel1962-denominator"]["numbers"]
    assert numbers["scanned"] > 6 and round(numbers["corrected"], 2) == 0.07


@pytest.mark.slow
def test_rivals(audit):
    winners = [rival["contenders"][0]["formula"] for rival in audit["rivals"]]
    assert winners == ["tee-combining-branch", "tee-combining-run", "tee-dividing-branch", "throttle"]


@pytest.mark.slow
def test_changing_a_constant_changes_what_rests_on_it(edit):
    before = differing("gardel1962"), verdicts("throttle")
    edit.constant("gardel1962", "k3", "1.68")
    assert differing("gardel1962") - before[0] == {f"example-{name}" for name in ("358", "363", "366", "123", "m")}
    assert (before[1]["k3"], verdicts("throttle")["k3"]) == ("supported", "contradicted")


def test_changing_a_cell_changes_what_rests_on_it(edit):
    before = differing("gardel1957")
    edit.cells("gardel1957_d", "0.72,0.19", "0.72,0.14")
    assert before - differing("gardel1957") == {"closure-8"}
    edit.cells("gardel1957_b", ",-0.09\n", ",0.05\n")
    assert "mean-run" in differing("gardel1957") - before
    assert verdicts("tee-direct-run") == {"h0_gamma": "supported"}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("formula", "name", "value"), [("throttle", "k3", 1.5), ("tee-combining-run", "j3", 0.5), ("tee-run", "a2", 0.4)]
)
def test_one_shifted_constant_is_the_one_contradicted(formula, name, value):
    found = verdicts(formula, cases.simulate(formula, {name: value}, noise=0.004))
    assert [key for key, verdict in found.items() if verdict == "contradicted"] == [name]


def test_rounding_is_allowed_for_unless_the_constant_is_exact():
    assert verdicts("tee-dividing-run", cases.simulate("tee-dividing-run", {"h1_gamma": -0.354})) == {
        "h1_gamma": "supported"
    }
    assert verdicts("pipe-strickler", cases.simulate("pipe-strickler", {"n2": 0.504}))["n2"] == "contradicted"


@pytest.mark.slow
def test_tied_constants_are_not_judged():
    found = verdicts("tee-dividing-branch", where="delta == 90")
    assert (found["k1"], found["k2"]) == ("undetermined", "undetermined")


@pytest.mark.slow
def test_four_tees_of_1970_contradict_a2_and_two_cannot(cli):
    path = "gardel1970_split"
    assert verdicts("tee-run", path)["a2"] == verdicts("tee-run", path, where="q > 0")["a2"] == "contradicted"
    assert (cli("check", "tee-run", path).code, cli("check", "tee-run", path, "--strict").code) == (0, 1)
    two_tees = verdicts("tee-run", path, where="delta == 90 and phi == 1")
    assert set(two_tees.values()) == {"undetermined", "untested"}


@pytest.mark.slow
def test_a_default_fit_that_runs_away_still_gives_verdicts(write):
    formula = write(
        'format = 1\n[variables]\nx = {}\ny = {}\n[constants]\nv = { published = "50" }\nk = { published = "7" }\n'
        '[formulas.f]\nequation = "y = v*x/(k**2 + x)"\n',
        "f.toml",
    )
    data = {"x": [1, 2, 3, 4, 5, 6], "y": [0.9, 1.9, 3.0, 4.1, 5.2, 6.4]}
    with pytest.raises(fitbench.FitError):
        fitbench.fit(formula, data)
    record = fitbench.check(formula, data).to_dict()
    assert [c["name"] for c in record["constants"]] == ["v", "k"]
    assert "contradicted" not in [c["verdict"] for c in record["constants"]]
    assert "held at its published" in cases.warned(record["formulas"][0], "runaway")


def test_holms_correction_steps_down():
    # Of four, the limits are 0.05/4, 0.05/3, 0.05/2 and 0.05; the first that fails ends the list.
    plain = [Verdict(Constant("k", "k"), "contradicted", p=p) for p in (0.03, 0.01, 0.016, 0.04)]
    assert [v.word for v in holm(plain, 0.95)] == ["doubtful", "contradicted", "contradicted", "doubtful"]


def test_a_constant_that_one_laboratory_bears_out_is_only_doubtful():
    rng = np.random.default_rng(0)
    data = {"h_gamma": np.tile([-0.35, -0.45], 12) + rng.normal(0, 0.01, 24)}
    assert verdicts("tee-dividing-run", data) == {"h1_gamma": "contradicted"}
    (found,) = fitbench.check("tee-dividing-run", data | {"lab": ["A", "B"] * 12}).to_dict()["constants"]
    assert found["doubtful"] and "each laboratory" in found["reason"]


def test_a_meter_error_enters_the_verdicts():
    data = cases.simulate("tee-dividing-run", {"h1_gamma": -0.37})
    assert verdicts("tee-dividing-run", data) == {"h1_gamma": "contradicted"}
    assert verdicts("tee-dividing-run", data, systematic="4%") == {"h1_gamma": "supported"}


def test_strict_passes_without_a_contradiction(cli):
    assert cli("check", "tee-dividing-run", "--strict").code == 0


@pytest.mark.slow
def test_the_whole_audit_fits_one_screen_and_the_rest_is_a_flag_away(cli):
    assert len(cli("check").out.splitlines()) <= 22
    details = cli("check", "--details", "--out", "audit").out
    assert "Sembrancher" in details and "unresolved" in details and "hammer-peaks" in details
