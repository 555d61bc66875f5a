import copy

import pytest

import cases
import fitbench
from fitbench import bundled
from fitbench.audit import printed
from fitbench.formulas import lookup, papers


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

    yield Editor()
    lookup.paper.cache_clear()


def test_every_published_constant_has_a_verdict(audit):
    judged = {(papers.index()[c["formula"]], c["name"]) for c in audit["constants"]}
    for paper in papers.PAPERS:
        for name, entry in papers.content(paper)["constants"].items():
            if "published" in entry:
                assert any(p == paper and (n == name or n.startswith(f"{name}_")) for p, n in judged), name


def test_verdicts_and_what_they_rest_on(audit):
    found = {(c["formula"], c["name"]): c for c in audit["constants"]}
    assert found["tee-direct-run", "h0_gamma"]["verdict"] == "contradicted"
    assert "90°" in found["tee-direct-run", "h0_gamma"]["note"]
    assert found["tee-run", "a2"]["verdict"] == "untested"
    assert found["throttle", "k5"]["verdict"] == "undetermined"
    assert found["tee-combining-branch", "j3"]["other_scatter"] == {"constant": "contradicted"}
    assert "contradicted" not in {c["verdict"] for key, c in found.items() if key[0] == "throttle"}


def test_a_row_said_to_decide_a_verdict_does(audit):
    (j4,) = (c for c in audit["constants"] if c["name"] == "j4")
    ((place, other),) = j4["without_row"].items()
    assert verdicts("tee-combining-run", where=f"line != {place.split()[-1]}")["j4"] == other != j4["verdict"]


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


def test_errata_carry_computed_evidence(audit):
    errata = {erratum["id"]: erratum for erratum in audit["errata"]}
    assert {erratum["origin"] for erratum in errata.values()} == {"scan", "paper", "unresolved"}
    assert all(erratum["numbers"] for erratum in errata.values())
    numbers = errata["gardel1962-denominator"]["numbers"]
    assert numbers["scanned"] > 6 and round(numbers["corrected"], 2) == 0.07


def test_rivals(audit):
    winners = [rival["contenders"][0]["formula"] for rival in audit["rivals"]]
    assert winners == ["tee-combining-branch", "tee-combining-run", "tee-dividing-branch", "throttle"]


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


def test_tied_constants_are_not_judged():
    found = verdicts("tee-dividing-branch", where="delta == 90")
    assert (found["k1"], found["k2"]) == ("undetermined", "undetermined")


def test_the_1970_tests_contradict_a2(shared, cli):
    path = shared / "lab" / "gardel1970-run.csv"
    assert verdicts("tee-run", path)["a2"] == "contradicted"
    assert (cli("check", "tee-run", path).code, cli("check", "tee-run", path, "--strict").code) == (0, 1)


def test_strict_passes_without_a_contradiction(cli):
    assert cli("check", "tee-dividing-run", "--strict").code == 0


def test_the_whole_audit_fits_one_screen_and_the_rest_is_a_flag_away(cli):
    assert len(cli("check").out.splitlines()) <= 45
    details = cli("check", "--details", "--out", "audit").out
    assert "Sembrancher" in details and "unresolved" in details and "hammer-peaks" in details
