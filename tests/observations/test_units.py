"""Units as laboratories spell them. The factors are those of NIST SP 811, or follow from the definitions."""

import pytest

import fitbench
from cases import fitted, values, warned
from fitbench.formulas.records import Variable
from fitbench.observations import units

GALLON = 3.785411784e-3


@pytest.mark.parametrize(
    ("spellings", "wanted", "factor"),
    [
        ("kNm|KNm|kN m|kN.m|kN·m|kN-m", "N*m", 1000),
        ("daNm|daN.m", "N*m", 10),
        ("mNm|mN m|Nmm", "N*m", 1e-3),
        ("MNm", "N*m", 1e6),
        ("ft-lb|lbf ft|ft lbs", "N*m", 1.355818),
        ("KN|kn", "N", 1000),
        ("mm Hg|mmHg|MMHG", "Pa", 133.3224),
        ("mmWG|mm w.g.|mmH2O|mmWS", "Pa", 9.80665),
        ("mH2O|m H2O|mCE|mca", "kPa", 9.80665),
        ("kPa", "mH2O", 1 / 9.80665),
        ("psid|psig|PSIA|psi (g)", "Pa", 6894.757),
        ("cfm|CFM", "m^3/s", 4.719474e-4),
        ("MGD|mgd", "m^3/s", 1e6 * GALLON / 86_400),
        ("gpm|USGPM|gal/min", "m^3/s", GALLON / 60),
        ("igpm", "m^3/s", 4.54609e-3 / 60),
        ("lph|LPH|L/hr", "m^3/s", 1e-3 / 3600),
        ("10^-4 m3/s|1e-4 m3/s|10⁻⁴ m³/s|10-4 m3/s", "m^3/s", 1e-4),
        ("m/100m|m/100 m|ft/100ft|%|percent|cm/m", "1", 0.01),
        ("‰|m/km|mm/m|1e-3", "1", 1e-3),
        ("gon", "deg", 0.9),
        ("mrad", "deg", 0.05729578),
        ("atm", "Pa", 101_325),
        ("rpm|RPM|rev/min|r/min|tr/min|U/min|rev min-1", "rad/s", 0.1047198),
        ("m3s-1|m3 s-1|m³s⁻¹|m^3 s^-1|m3.s-1|m³·s⁻¹|m^3s^{-1}|m**3 s**-1|m3 s−1|m3s^(-1)|M3/S", "m^3/s", 1),
        ("Ls-1|ls-1|l s-1|L.s⁻¹|dm3s-1|L/S", "m^3/s", 1e-3),
        ("Lmin-1|l·min⁻¹|lpm", "m^3/s", 1e-3 / 60),
        ("ms-1|ms⁻¹|m s-1|m.s-1", "m/s", 1),
        ("mms-1|mm s-1", "m/s", 1e-3),
        ("kgm-3|kg m-3|gL-1", "kg/m^3", 1),
        ("kNm-2|kN m-2|kN/m2|KPA|kPag|kPa (abs)", "Pa", 1000),
        ("kgm-1s-1|Pa.s|Pa s|Pas", "Pa*s", 1),
        ("mPa s|mPa·s|mPas|cP", "Pa*s", 1e-3),
        ("kPam-1|kPa m-1", "Pa/m", 1000),
        ("mmHg abs|mmHg(g)", "Pa", 133.3224),
        ("mm-1", "1/m", 1000),
        ("min-1|1/min", "Hz", 1 / 60),
        ("nm", "m", 1e-9),
        ("nm|Nm|NM|N.m|N-m", "N*m", 1),
        ("mPa", "Pa", 1e-3),
        ("MPa|Mpa|MPA|mpa|MPag", "Pa", 1e6),
        ("MW", "kW", 1000),
        ("mW", "KW", 1e-6),
        ("Mm3|Mm³|Mm^3|hm3", "m^3", 1e6),
        ("mm3|mm³", "m^3", 1e-9),
        ("ML/d|Ml/d|Ml d-1|MLD", "m^3/s", 1000 / 86_400),
        ("ml/min|mL/min|ML/MIN", "m^3/s", 1e-6 / 60),
        ("kg/cm2|kgf/cm²|kg/cm2g", "Pa", 98_066.5),
        ("Δ°F|delta_degF|°F", "K", 5 / 9),
        ("Mgal/d|mgal/d|MGAL/day", "m^3/s", 1e6 * GALLON / 86_400),
        ("Litres/Min|ltr/min|Ltrs/min|LITERS/MINUTE", "m^3/s", 1e-3 / 60),
        ("Feet|FEET", "m", 0.3048),
        ("Seconds", "min", 1 / 60),
        ("mm of Hg|Torr", "Pa", 133.3224),
        ("mmH20|mmAq|mm of H2O|mmH2O(g)", "Pa", 9.80665),
        ("lb/in2|psi, gauge", "Pa", 6894.757),
        ("1/min|min-1|min⁻¹", "rpm", 1),
    ],
)
def test_spellings(spellings, wanted, factor):
    for unit in spellings.split("|"):
        assert units.factor(unit, Variable("v", unit=wanted)) == pytest.approx(factor, rel=1e-6), unit


@pytest.mark.parametrize(
    ("symbols", "wanted"),
    [("alpha|α|ζ|zeta|pi|π|count|bit|g_e|mil|turn", "1"), ("c|speed_of_light", "m/s"), ("a0|a_0|r_e", "m"),
     ("g0|g_n", "m/s^2"), ("grad|Grad|GRAD|mil", "deg"), ("ton/h|tons/h", "kg/s")],
)  # fmt: skip
def test_physical_constants_are_no_units(symbols, wanted):
    assert [unit for unit in symbols.split("|") if units.fits(unit, Variable("v", unit=wanted))] == []


def test_the_common_units_agree_with_pint():
    for si_unit, sizes in units._COMMON.items():
        for unit, size in sizes.items():
            assert units._in_si(units._for_pint(unit, True)[1]) == (pytest.approx(size), si_unit)


def test_a_size_in_a_header_is_no_factor():
    with pytest.raises(fitbench.InputError, match="'100 mm' is not known"):
        fitbench.fit("local-loss", {"V": [1, 2], "h (100 mm)": [1, 4]})


def test_gallons_are_said_to_be_american():
    record = fitted("local-loss", {"flow [gpm]": [10, 20], "h": [0.1, 0.4]}, col={"D": "1 in"})
    assert "gpm (US gallons)" in record["data"][0]["columns"]["flow"]


def test_temperatures_convert_with_their_zero_and_their_sigmas_without():
    data = [{"T [°C]": [10, 20], "y": [1, 2.1], "s [K]": 0.5}, {"T [K]": [303.15], "y": [3], "s [°F]": 0.9}]
    by_column, by_value = (fitbench.fit("y = a*T", data, sigma={"y": 0.1, "T": s}) for s in ("s", 0.5))
    assert by_column.residuals["T"].tolist() == pytest.approx([10, 20, 30])
    assert values(by_column.to_dict(), "stderr") == pytest.approx(values(by_value.to_dict(), "stderr"))


def test_an_inline_formula_takes_a_headers_factor_only_when_told():
    data = {"Re x10^5": [1, 2], "y": [1, 2.1]}
    assert "--col 'Re=Re [1e5]'" in warned(fitted("y = a*Re", data), "header_factor")
    assert fitbench.fit("y = a*Re", data, col={"Re": "Re [1e5]"}).residuals["Re"].tolist() == [1e5, 2e5]


def test_an_inline_formula_keeps_the_unit_that_a_column_is_given():
    result = fitbench.fit("y = a*x", {"meter": [1, 2, 3], "y": [2, 4, 6]}, col={"x": "meter [l/s]"})
    assert result.constants["value"]["a"] == pytest.approx(2)
    assert result.predict({"x [l/min]": [60]})["value"][0] == pytest.approx(2)


def formula_in(write, unit, name="x"):
    """A formula file whose constant a is the mean of its one variable, in the unit given."""
    text = f'format = 1\n[variables]\n{name} = {{ meaning = "a value", unit = "{unit}" }}\n'
    text += f'[constants]\na = {{ start = 1 }}\n[formulas.own]\ntitle = "own"\nequation = "{name} = a"\n'
    return str(write(text, "own.toml"))


@pytest.mark.parametrize(
    ("data", "name", "unit", "col", "value"),
    [
        ({"T_w [°C]": 20}, "T", "K", "T_w", 293.15),
        ({"ΔT [°C]": 20}, "x", "K", "ΔT", 20),
        ({"Temperature rise [°F]": 18}, "x", "degC", "Temperature rise", 10),
        ({"Riser temperature [°C]": 20}, "x", "K", "Riser temperature", 293.15),
        ({"Tout-Tin [°C]": 20}, "x", "K", "Tout-Tin", 20),
        ({"TempRise [°C]": 20}, "x", "K", "TempRise", 20),
        ({"Tdiff [°C]": 20}, "x", "K", "Tdiff", 20),
        ({"Temp out - Temp in [°C]": 20}, "x", "K", "#1", 20),
        ({"T [K]": 5}, "dT", "degC", "T", 5),
        ({"x [Δ°C]": 5}, "x", "K", None, 5),
        ({"T1 [°C]": 30, "T2 [K]": 293.15}, "x", "degC", "T1 - T2", 10),
        ({"T1 [°C]": 30, "T2 [°C]": 20}, "x", "K", "T1 - T2 [°C]", 10),
        ({"T1 [°C]": 30, "T2 [°F]": 68}, "x", "K", "mean(T1, T2)", 298.15),
        ({"T1 [°C]": 30, "T2 [°C]": 20}, "x", "K", "(T1 + T2)/2 [°C]", 298.15),
        ({"T [°C]": 30, "dT [K]": 5}, "x", "degC", "T + dT", 35),
        ({"p1 [barg]": 3, "p2 [psig]": 0}, "x", "kPa", "p1 - p2", 300),
        ({"h1 [mm]": 300, "h2 [cm]": 50}, "x", "m", "mean(h1, h2)", 0.4),
    ],
)
def test_temperatures_and_their_differences(write, data, name, unit, col, value):
    rows = {header: [cell] * 2 for header, cell in data.items()}
    record = fitted(formula_in(write, unit, name), rows, col={name: col} if col else {})
    assert values(record)["a"] == pytest.approx(value) and not warned(record, "temperature_difference")


def test_a_column_that_may_be_a_difference_is_warned_of(write):
    formula, data = formula_in(write, "K"), {"x [°C]": [4, 6]}
    (warning,) = (w for w in fitted(formula, data)["warnings"] if w["code"] == "temperature_difference")
    assert values(fitted(formula, data, col=dict([warning["fix"][1].split("=")])))["a"] == pytest.approx(5)


@pytest.mark.parametrize(
    ("header", "unit", "code", "value"),
    [
        ("x [psig]", "kPa(a)", "gauge_pressure", 6.894757 + 101.325),
        ("x [bar abs]", "kPag", "gauge_pressure", 100 - 101.325),
        ("x [ML/min]", "l/min", "ambiguous_unit", 1e-3),
        ("x [ML/HR]", "l/h", "ambiguous_unit", 1e-3),
        ("x [MV]", "V", "ambiguous_unit", 1e-3),
        ("x [Mg/l]", "kg/m^3", "ambiguous_unit", 1e-3),
        ("x [Mbar]", "Pa", "ambiguous_unit", 100),
        ("x [Mm2]", "m^2", "ambiguous_unit", 1e-6),
        ("x [MM3]", "m^3", "ambiguous_unit", 1e-9),
    ],
)
def test_a_doubtful_unit_is_refused_with_a_fix_that_works(write, header, unit, code, value):
    formula, data = formula_in(write, unit), {header: [1, 1]}
    with pytest.raises(fitbench.InputError) as caught:
        fitbench.fit(formula, data)
    assert (caught.value.code, caught.value.variable, caught.value.column) == (code, "x", 1)
    mended = fitted(formula, data, col=dict([caught.value.fix[1].split("=")]))
    assert values(mended)["a"] == pytest.approx(value, rel=1e-4)


@pytest.mark.parametrize(
    "header",
    ["p gauge (kPa)", "p [kPa] gauge", "p_rel [kPa]", "Gage pressure [kPa]", "p_kPag", "Gauge pressure\np\nkPa"],
)
def test_any_name_of_a_column_may_say_that_it_is_gauge_pressure(write, header):
    formula, path = formula_in(write, "kPa(a)"), write(f"{header}\n10\n30\n")
    with pytest.raises(fitbench.InputError) as caught:
        fitbench.fit(formula, path, col={"x": "#1"})
    mended = fitted(formula, path, col=dict([caught.value.fix[1].split("=")]))
    assert (caught.value.code, values(mended)["a"]) == ("gauge_pressure", pytest.approx(20 + 101.325))


@pytest.mark.parametrize(("title", "doubtful"), [("Temperature rise", True), ("Temperature", False)])
def test_a_title_may_say_that_a_temperature_is_a_difference(write, title, doubtful):
    path = write(f"run,{title} (°C),\n,left,right\n1,4,5\n2,6,7\n")
    assert bool(warned(fitted(formula_in(write, "K"), path, col={"x": "right"}), "temperature_difference")) == doubtful


@pytest.mark.parametrize("headers", [("p1 [psia]", "p2 [psig]"), ("p1 (abs) [kPa]", "Gauge pressure [kPa]")])
def test_gauge_beside_absolute_pressure_is_warned_of(headers):
    data = {headers[0]: [30, 40, 52], headers[1]: [10, 11, 12], "V": [1, 2, 3]}
    assert warned(fitted("local-loss", data, col={"h": "#1 - #2"}), "gauge_pressure")
    assert warned(fitted("p = a + b*q", data, col={"p": "#1", "q": "#2"}), "gauge_pressure")


def test_an_inline_expression_of_unlike_units_is_warned_of():
    data = {"p1 [bar]": [3, 4, 5], "p2 [kPa]": [10, 11, 12], "x": [1, 2, 3]}
    assert warned(fitted("y = a*x", data, col={"y": "p1 - p2"}), "mixed_units")
