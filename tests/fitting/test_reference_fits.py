"""Expected values: scipy.optimize.least_squares on a separate transcription of the tables, and NIST."""

import pytest

import cases
import fitbench
import nist

FITS = {
    "throttle": (75, 0.0571, 0.0537, 1.862, 0.112, {
        "k0": (1.0246, 0.0086), "k2": (1.0289, 0.0115), "k3": (1.3331, 0.0583), "n1": (1.4363, 0.0446),
        "n2": (0.6364, 0.0517)}),
    "tee-dividing-branch": (26, 0.6164, 0.2885, 3.631, 0.016, {
        "k1": (1.0782, 0.1233), "k2": (0.8846, 0.4826), "k3": (0.3433, 0.1580), "k4": (-0.5832, 0.6313),
        "k5": (0.7020, 0.1502)}),
    "tee-combining-branch": (29, 0.8636, 0.9615, 0.022, 0.995, {
        "j1": (0.4203, 0.0107), "j2": (0.7823, 0.0699), "j3": (0.2547, 0.6574)}),
    "tee-combining-run": (29, 0.2601, 0.2311, 3.593, 0.041, {"j4": (1.7426, 0.0462), "j3": (0.3747, 0.1177)}),
    "tee-direct-branch": (17, 0.0590, 0.0587, 0.130, 0.723, {"h0_beta": (-0.9447, 0.0147)}),
    "tee-direct-run": (21, 0.0287, 0.0219, 14.403, 0.0011, {"h0_gamma": (-0.0486, 0.0049)}),
    "tee-dividing-run": (26, 0.0236, 0.0235, 0.167, 0.686, {"h1_gamma": (-0.3519, 0.0047)}),
}  # fmt: skip
NIST = """Bennett5 BoxBOD Chwirut1 Chwirut2 DanWood ENSO Eckerle4 Gauss1 Gauss2 Gauss3 Hahn1 Kirby2 Lanczos1 Lanczos2
Lanczos3 MGH09 MGH10 MGH17 Misra1a Misra1b Misra1c Misra1d Nelson Rat42 Rat43 Roszman1 Thurber"""


def four_decimals(expected):
    return pytest.approx(expected, abs=5e-5)


def assert_constants(record, expected):
    for name, pair in expected.items():
        assert (record["constants"][name]["value"], record["constants"][name]["stderr"]) == four_decimals(pair), name


@pytest.mark.parametrize("name", FITS)
def test_default_fit(name):
    n, before, after, ratio, p, constants = FITS[name]
    record = cases.fitted(name)
    assert (record["n"], record["dof"]) == (n, n - len(constants))
    assert (record["published"]["rms"], record["rms"]) == four_decimals((before, after))
    assert (record["published"]["F"], record["published"]["p"]) == pytest.approx((ratio, p), abs=5e-4)
    assert_constants(record, constants)


def test_throttle_in_other_ways():
    constants = cases.fitted("throttle")["constants"]
    assert [constants[name][end] for name in ("k0", "n2") for end in ("low", "high")] == four_decimals(
        [1.0076, 1.0418, 0.5409, 0.7484]
    )
    assert cases.fitted("throttle", scatter="relative")["published"]["p"] == pytest.approx(0.027, abs=5e-4)
    assert cases.fitted("throttle", keep_rejected=True)["published"]["rms"] == four_decimals(0.0716)


def test_constant_scatter_lets_one_row_rule_the_combining_branch():
    record = cases.fitted("tee-combining-branch", scatter="constant")
    assert [record["constants"]["j3"][key] for key in ("value", "stderr")] == pytest.approx([2.63, 0.23], abs=0.005)
    assert "line 6" in cases.warned(record, "influential")


@pytest.mark.parametrize("name", ["valve-kq", "valve-kp", "valve-kc"])
def test_a_parabola_in_log_k_follows_each_lens(name):
    rows = fitbench.fit(name).residuals
    squares = (rows["residual"] / rows["predicted"]) ** 2
    assert list(squares.groupby(rows["lens"]).mean() ** 0.5 < 0.03) == [True] * 3


def test_the_1970_split_flow_tests():
    record = cases.fitted("tee-run", "gardel1970_split", where="shape == 'fig12' or (shape == 'fig13' and q >= 0)")
    assert record["n"] == 92
    assert (record["published"]["rms"], record["rms"]) == four_decimals((0.0766, 0.0239))
    expected = {"h1_gamma": (-0.3217, 0.0120), "j4": (1.4734, 0.0088), "a2": (0.5936, 0.0306), "a3": (2.3898, 0.0311)}
    assert_constants(record, expected)
    assert record["constants"]["j3"]["status"] == "undetermined"
    assert cases.warned(record, "few_pieces")
    branch = cases.fitted(
        "tee-branch", "gardel1970_split", where="(shape == 'fig12' and q >= 0) or (shape == 'fig13' and q > 0)"
    )
    assert branch["n"] == 51 and branch["rms"] < branch["published"]["rms"]


@pytest.mark.parametrize("kind", ["csv", "xlsx"])
def test_the_dosing_tube_in_its_own_units(shared, kind):
    constants = cases.fitted("flow = k*head^n", shared / "lab" / f"aguaclara_dosing_tube.{kind}")["constants"]
    assert (constants["k"]["value"], constants["k"]["stderr"]) == pytest.approx((525.88, 9.76), abs=0.005)
    assert (constants["n"]["value"], constants["n"]["stderr"]) == four_decimals((0.9126, 0.0108))


def test_stanton_and_pannell_follow_blasius(shared):
    record = cases.fitted(
        "f = k*Re**-0.25",
        shared / "lab" / "stanton_pannell_1914.csv",
        col={"f": "8*Friction coefficient", "Re": "Reynolds number"},
        where="4000 < Reynolds number < 1e5",
    )
    assert record["constants"]["k"]["value"] == pytest.approx(0.3164, rel=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("start", [0, 1])
@pytest.mark.parametrize("problem", NIST.split())
def test_nist(nist_folder, problem, start):
    equation, data, starts, certified = nist.load(nist_folder / f"{problem}.dat")
    record = cases.fitted(equation, data, start=starts[start])
    assert cases.values(record) == pytest.approx({k: v for k, (v, _) in certified.items()}, rel=1e-6, abs=0)
    if problem != "Lanczos1":  # its residuals are rounding error
        assert cases.values(record, "stderr") == pytest.approx(
            {k: e for k, (_, e) in certified.items()}, rel=1e-4, abs=0
        )
