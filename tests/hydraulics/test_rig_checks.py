"""A rig's slips: each is named, its fix settles it, and a sound rig is left alone."""

import numpy as np
import pytest

import fitbench
import rigs
from fitbench.api.reductions import reduced

SIZES = ["d_orifice [mm]", "d_upstream [mm]", "d_downstream [mm]", "cone_angle [deg]", "flow [l/s]"]
Q = np.linspace(-1, 1, 11)


def warnings_of(sheet, formula="throttle", **options):
    return {warning.code: warning for warning in reduced(formula, sheet, options).warnings}


def gardel_tee(**keywords):
    inputs = {"phi": 4 / 9, "delta": 60, "rho": 0, "q": Q}
    return rigs.tee(Q, *(fitbench.formula(name).evaluate(inputs) for name in ("tee-branch", "tee-run")), **keywords)


@pytest.fixture
def settled(cli, write):
    """The rows after a warning's fix has been added to the command, which must then raise none."""

    def rows(sheet, warning, *options):
        record = cli("reduce", "throttle", write(sheet.to_csv(index=False)), "--json", *options, *warning.fix).json()
        assert record["warnings"] == []
        return np.array([row["dh"] for row in record["rows"]])

    return rows


@pytest.mark.slow
@pytest.mark.parametrize("noise", [0, 0.5, 2])
def test_sound_rigs_raise_no_warning(noise):
    for seed in range(5):
        assert warnings_of(rigs.throttle(noise=noise, seed=seed)) == {}
        assert warnings_of(gardel_tee(noise=noise, seed=seed), "tee-branch") == {}


def test_taps_in_the_wrong_order_make_the_head_rise():
    sheet = rigs.throttle(noise=0.5)
    swapped = {"downstream@2m [mm]": "downstream@4m [mm]", "downstream@4m [mm]": "downstream@2m [mm]"}
    assert "downstream leg on 10 rows" in warnings_of(sheet.rename(columns=swapped))["head_rises"].text


def test_a_combining_flow_typed_as_dividing_makes_the_head_rise():
    sheet = gardel_tee(noise=0.3)
    sheet["flow_branch [l/s]"] = sheet["flow_branch [l/s]"].abs()
    assert "branch leg on 5 rows" in warnings_of(sheet, "tee-branch")["head_rises"].text


@pytest.mark.parametrize("name", ["tee-branch", "tee-run"])
@pytest.mark.parametrize("raw", [True, False])
def test_a_combining_flow_without_its_sign_is_named_and_the_fix_restores_it(cli, write, name, raw):
    sheet = gardel_tee(noise=0.3)[Q <= 0]
    if not raw:
        heads = fitbench.reduce(name, sheet).filter(regex="^head_(beta|gamma)$").add_suffix(" [m]")
        sheet = sheet.filter(regex="^[^@]+$").join(heads)
    right = fitbench.fit(name, sheet).tested
    unsigned = write(sheet.assign(**{"flow_branch [l/s]": sheet["flow_branch [l/s]"].abs()}).to_csv(index=False))
    first = cli("fit", name, unsigned, "--json").json()["warnings"][0]
    assert (first["code"], first["fix"]) == ("wrong_sign", ["--col", "flow_branch=-flow_branch"])
    (piece,) = cli("fit", name, unsigned, "--json", *first["fix"]).json()["tested"]
    assert piece["published_rms"] == pytest.approx(right["published_rms"].item()) and piece["ordinary"]


@pytest.mark.parametrize("tap", ["upstream@0.5m", "upstream@1.5m", "downstream@2m", "downstream@4m"])
def test_a_tap_off_its_line_is_named(settled, tap):
    sheet = rigs.throttle(noise=0.3)
    sheet[f"{tap} [mm]"] -= 10
    warning = warnings_of(sheet)["tap_off_line"]
    assert f"likeliest is {tap}, " in warning.text
    assert "too low" in warning.text
    assert settled(sheet, warning).mean() == pytest.approx(1.3, abs=0.002)


def test_one_misread_tap_is_named_with_its_row():
    sheet = rigs.throttle(noise=0.3)
    sheet.loc[4, "downstream@3m [mm]"] += 20
    assert "(row 5). The likeliest is downstream@3m" in warnings_of(sheet)["tap_off_line"].text


def test_a_tap_in_the_disturbed_zone(settled):
    sheet = rigs.throttle().assign(**{"downstream@2D [mm]": lambda s: s["downstream@2m [mm]"] - 100})
    warning = warnings_of(sheet)["tap_too_near"]
    assert warning.text.startswith("downstream@2D is less than 6 D behind")
    assert settled(sheet, warning) == pytest.approx(1.3)


@pytest.mark.parametrize("stretch", [0.1, 10])
def test_wrong_distances_imply_an_unreal_friction_factor(stretch):
    taps = [f"upstream=#{6 + i}@{x * stretch}m" for i, x in enumerate((0.5, 1.5, 2.5))]
    assert "upstream leg imply" in warnings_of(rigs.throttle(noise=0.3), tap=taps)["implausible_friction"].text


@pytest.mark.parametrize(("friction", "doubted"), [("f=0.004", True), ("0.05m", True), ("0.05mm", False)])
def test_a_stated_friction_is_checked_too(friction, doubted):
    assert ("implausible_friction" in warnings_of(rigs.throttle(), friction=friction)) == doubted


def test_a_fitting_that_creates_energy():
    assert "cannot create energy" in warnings_of(rigs.throttle(dh=-0.1))["impossible"].text
    # One path may gain what the other loses.
    assert warnings_of(rigs.tee([-0.5], -0.5, -0.4), "tee-run") == {}
    assert "comes to -0.25" in warnings_of(rigs.tee([-0.5], -1.3, -0.4), "tee-run")["impossible"].text


def test_the_scatter_of_real_tees_is_not_impossible():
    assert "impossible" not in warnings_of("blaisdell1963", "tee-run")


def test_a_fit_of_impossible_readings_says_so():
    result = fitbench.fit("throttle", rigs.throttle(dh=-0.1, noise=0.5))
    assert "impossible" in [warning.code for warning in result.warnings]


def test_reduced_readings_are_held_to_the_derived_ranges_too():
    sheet = {"phi": 0.16, "delta": 90, "rho": [0.03, 0.2], "h_beta": [-5, 0.1]}
    found = warnings_of(sheet, "tee-dividing-branch")
    assert "rho/phi in dividing flow reaches 1.25 on 1 row" in found["outside_tested_range"].text
    assert "(row 2) is impossible" in found["impossible"].text
    assert warnings_of(sheet, "tee-combining-branch") == {}


@pytest.mark.parametrize(("downstream", "omitted"), [(0.12, True), (0.15, False)])
def test_a_difference_of_gauges_omits_the_velocity_heads(downstream, omitted):
    sheet = rigs.throttle(downstream=downstream)
    sheet = sheet[SIZES].assign(**{"P1 [mm]": sheet.iloc[:, 5], "P2 [mm]": sheet.iloc[:, 8]})
    for text in ("P1 - P2", "(P1 - P2)/1000 [m]"):
        assert ("velocity_heads_omitted" in warnings_of(sheet, col={"head_loss": text})) == omitted
    headed = sheet.assign(**{"P1-P2 [mm]": sheet["P1 [mm]"] - sheet["P2 [mm]"]})
    assert ("velocity_heads_omitted" in warnings_of(headed, col={"head_loss": "#8"})) == omitted
    assert warnings_of(sheet, col={"head_loss": "mean(P1, P2)"}) == {}


@pytest.mark.parametrize("header", ["h [mmHg]", "mercury [mm]"])
def test_mercury_under_water(settled, header):
    sheet = rigs.throttle()
    loss = fitbench.reduce("throttle", sheet)["head_loss"]
    sheet = sheet[SIZES].assign(**{header: 1000 * loss / 12.6})
    warning = warnings_of(sheet, col={"head_loss": "#6"})["mercury"]
    assert settled(sheet, warning, "--col", "head_loss=#6") == pytest.approx(1.3)


def test_mercury_on_the_taps(settled):
    sheet = rigs.throttle()
    taps = (sheet.drop(columns=SIZES) / 12.6).rename(columns=lambda name: name.replace("[mm]", "[mmHg]"))
    sheet = sheet[SIZES].join(taps)
    assert settled(sheet, warnings_of(sheet)["mercury"]) == pytest.approx(1.3)


@pytest.mark.parametrize(("offset", "warned"), [(1, False), (15, True)])
def test_gauges_must_agree_at_zero_flow(offset, warned):
    sheet = rigs.throttle()
    sheet.loc[10] = [80, 150, 120, 120, 0, 900 + offset, 900, 900, 900, 900, 900]
    result = reduced("throttle", sheet, {})
    assert result.tables[0].excluded == ("1 row at zero flow (row 11)",)
    assert ["upstream@0.5m stands 15 mm above" in warning.text for warning in result.warnings] == [True] * warned


def test_a_lone_gauge_must_read_zero_at_zero_flow():
    sheet = {"flow [l/s]": [0, 1, 2], "D [mm]": 25, "h [mm]": [-8, 100, 400]}
    assert "h is 8 mm from 0" in warnings_of(sheet, "local-loss")["zero_offset"].text
