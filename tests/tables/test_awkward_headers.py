"""Headers and labels that could be misread in silence. All data are synthetic; the constants are by numpy."""

import numpy as np
import pytest

import fitbench
from cases import warned
from fitbench.tables.table import Column

LOSS = "Speed [m/s],{}\n0.6,23\n0.9,52\n1.2,93\n1.5,138\n1.8,213\n2.1,281\n"
WEIR = "{},Q (l/s)\n22,0.295\n31.6,0.511\n41.2,0.752\n50.8,1.023\n60.4,1.341\n70,1.672\n"


def codes(result):
    return [warning.code for warning in result.warnings]


@pytest.mark.parametrize(
    ("header", "unit"),
    [
        *(
            (header, "mm")
            for header in ("Loss (h) mm", "Loss (h) in mm", "Loss(h), mm", "Loss [h] / mm", "Loss (Δh) mm")
        ),
        ("Loss (h) mm (avg)", "mm"),
        ("Loss (h) mm upstream", "mm"),
        ("Head (h) above crest (mm)", "mm"),
        ("Length (L) m", "m"),
        ("Mass (m) kg", "kg"),
        ("Velocity (V) m/s", "m/s"),
        ("Diameter (D) in", "in"),
        ("Pressure (p) kPa (abs)", "kPa (abs)"),
        ("Level (mm) in", "mm"),
        ("Level (m) C", "m"),
        ("Sensor (V) 0-10 bar", "V"),
        ("Reading (mm) Hg", "mm Hg"),
        ("Flow (l)/min", None),
        *((header, "×10^-3 m") for header in ("H 10-3(m)", "H10-3 [m]", "H (m) 10−3", "H 10-3 m", "Hx10-3 (m)")),
        ("Head (10-3)m", "×10^-3 m"),
        ("Head/10-3 m", "×10^-3 m"),
        ("Head (H) x10^-3 m", "×10^-3 m"),
        ("Q ×104 (m3/s)", "×10^4 m3/s"),
        ("Re/105", "×10^5"),
        ("dp 10-9 [mm]", "mm"),
        ("Level 10-3-24 [mm]", "mm"),
        ("Tap 103 [mm]", "mm"),
    ],
)
def test_the_unit_of_a_header(header, unit):
    assert Column.from_cells(header, 1, np.ones(2)).unit == unit


def test_a_symbol_before_its_unit(write):
    inline = fitbench.fit("h = K*V^2/(2*g)", write(LOSS.format("Loss (h) mm")), col={"h": "#2", "V": "#1"})
    assert inline.constants["value"]["K"] == pytest.approx(1.256, abs=5e-4)
    text = "Flow [l/min],Head loss (H) mm H2O\n12,50.2\n17.6,109.9\n23.2,185.1\n28.8,281.5\n34.4,417.4\n40,552.4\n"
    listed = fitbench.fit("local-loss", write(text), col={"flow": "#1", "h": "#2", "D": "18 mm"}, scatter="relative")
    assert listed.constants["value"]["K"] == pytest.approx(1.589, abs=5e-4)


def test_a_symbol_in_the_row_of_units(write):
    (table,) = fitbench.preview(write("Head,Flow\n(h) mm,(Q) l/s\n22,0.295\n31.6,0.511\n")).tables
    assert [column.unit for column in table.columns] == ["mm", "l/s"]


@pytest.mark.parametrize(
    ("name", "header"), [("h", "Loss (h)"), ("y", "Loss (h)"), ("h", "Loss [h]"), ("y", "Loss (h) mms")]
)
def test_a_symbol_without_a_unit_is_not_taken_for_hours(write, name, header):
    equation, path = f"{name} = K*V^2/(2*g)", write(LOSS.format(header))
    with pytest.raises(fitbench.InputError, match="its symbol or its unit"):
        fitbench.fit(equation, path, col={name: "#2", "V": "#1"})
    told = fitbench.fit(equation, path, col={name: "#2 [mm]", "V": "#1"})
    assert told.constants["value"]["K"] == pytest.approx(1.256, abs=5e-4)


def test_a_flattened_power_of_ten_is_refused_like_any_other(write):
    equation, col = "Q = 2/3*Cd*b*sqrt(2*g)*h^1.5", {"h": "#1", "Q": "#2", "b": "0.05 m"}
    refusals = []
    for header in ("Head x 10-3 (m)", "Head 10-3(m)"):
        with pytest.raises(fitbench.InputError, match="both ways") as refusal:
            fitbench.fit(equation, write(WEIR.format(header)), col=col)
        refusals.append((refusal.value.code, refusal.value.fix))
    assert refusals[0] == refusals[1]
    told = fitbench.fit(equation, write(WEIR.format(header)), col=col | {"h": refusal.value.fix[1].removeprefix("h=")})
    assert told.constants["value"]["Cd"] == pytest.approx(0.611, abs=5e-4)


@pytest.mark.parametrize(
    "text",
    [
        "run,direction,Q [l/s],P1 [mm]\n1,in,4.1,30\n2,in,5.0,45\n3,out,6.5,77\n4,out,8.0,120\n",
        "h [mm],weir,Q [l/s]\n20,A,0.895\n30,B new,3.28\n40,c,7.61\n50,A,3.54\n60,B new,9.28\n70,c,17.6\n",
        "Weir tests of 5 March\nh [mm],weir,Q [l/s]\n20,A;1,0.895\n30,A;2,3.28\n40,B;1,7.61\n",
        "name,x\nRun 1,2\nRun 2,5\nRun 3,7\n",
    ],
)
def test_labels_do_not_hide_the_commas(write, text):
    (table,) = fitbench.preview(write(text)).tables
    assert "separated by commas" in table.layout
    assert len(table.columns) == text.splitlines()[-1].count(",") + 1


def test_a_titles_unit_is_doubted_where_it_may_not_reach(write):
    path = write("Q [l/s],Heads [mm],,\n,h1,h2,L\n1,10,4,2\n2,40,17,3\n3,90,35,4\n")
    assert "title_unit" not in codes(fitbench.fit("h2 = a*h1", path))
    assert "'Heads [mm]'" in warned(fitbench.fit("h2 = a*L", path).to_dict(), "title_unit")
    assert "title_unit" not in codes(fitbench.fit("h2 = a*L", path, col={"L": "L [m]"}))


@pytest.mark.parametrize("unit", ["ML/hr", "ML/h", "ML/Min", "ML/SEC"])
def test_a_capital_m_is_not_taken_for_mega_in_a_small_flow(write, unit):
    with pytest.raises(fitbench.InputError, match="often typed for milli"):
        fitbench.fit("local-loss", write(f"flow [{unit}],h [mm]\n100,1\n200,4\n300,9\n"), col={"D": "5 mm"})


@pytest.mark.parametrize("equation", ["rho = c/T", "rho = a + b*T", "rho = a*exp(b/T)"])
def test_a_bare_t_that_the_fit_shows_to_be_a_temperature_gets_no_warning(write, equation):
    path = write("T [°C],rho [kg/m3]\n0,1.292\n10,1.247\n20,1.204\n30,1.164\n40,1.127\n")  # air, 353 K kg/m³ over T
    assert not {"temperature_difference", "assumed_unit"} & set(codes(fitbench.fit(equation, path, si=True)))


def test_a_bare_t_may_be_a_difference(write):
    path = write("T [°C],P [W]\n2,8.4\n4,16.7\n6,25.1\n")
    assert "adds 273.15" in warned(fitbench.fit("P = c*T", path, si=True).to_dict(), "temperature_difference")
    assert fitbench.fit("P = c*T", path, si=True, col={"T": "T [Δ°C]"}).constants["value"]["c"] == pytest.approx(
        4.18, abs=0.01
    )
    assert "temperature_difference" not in codes(fitbench.fit("P = c*T", path, si=True, col={"T": "#1 [°C]"}))
