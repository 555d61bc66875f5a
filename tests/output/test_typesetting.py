"""Numbers, equations and LaTeX."""

import ast
import re
import shutil
import subprocess
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import fitbench
from fitbench.formulas.operations import FUNCTIONS
from fitbench.output.html import typeset
from fitbench.output.words import latex, text
from fitbench.output.words.blocks import TextTable


@pytest.mark.parametrize(
    ("value", "error", "shown"),
    [
        (1.02458, 0.00857, "1.0246 ± 0.0086"), (525.88, 9.76, "525.9 ± 9.8"), (-6841.1, 7812, "-6800 ± 7800"),
        (0.5, 0.0996, "0.50 ± 0.10"), (2e-12, 6.83e-14, "2.000e-12 ± 6.8e-14"), (-0.0001, 0.3, "0.00 ± 0.30"),
    ],
)  # fmt: skip
def test_values_are_rounded_by_their_error(value, error, shown):
    assert text.plus_minus(value, error) == shown


@pytest.mark.parametrize(
    ("unit", "shown"),
    [("m^3/s", "m³/s"), ("m**3*s**-1", "m³·s⁻¹"), ("m^0.5/s", "m^0.5/s"), ("m^12.5", "m^12.5"), ("m^1/3", "m^1/3")],
)
def test_only_whole_powers_of_units_are_raised(unit, shown):
    assert text.unit(unit) == shown


def test_no_number_parts_from_its_unit():
    said = text.unbroken("rms 14.5 %; 3 l/s and 2 m in 5 rows of 4 furlongs, k = 1.2 ± 0.3 m³/s", ["furlongs"])
    assert said.replace("\u00a0", "~") == "rms 14.5~%; 3~l/s and 2~m in 5 rows of 4~furlongs, k = 1.2 ± 0.3~m³/s"


def read_aloud(element):
    """MathML as a reader sees it: {…/…} is a fraction, ^{…} a power, and a thin space is a space."""
    parts = [read_aloud(child) for child in element]
    match element.tag, element.get("class"):
        case "mfrac", _:
            return f"{{{{{parts[0]}}}/{{{parts[1]}}}}}"
        case "msup", _:
            return f"{parts[0]}^{{{parts[1]}}}"
        case "msqrt", _:
            return f"sqrt({''.join(parts)})"
        case "mspace", _:
            return " "
        case "mtr", _:
            return " ".join(parts) + ";"
        case "mrow", "tall":
            return f"({''.join(parts)})"
        case "mrow", "bars":
            return f"|{''.join(parts)}|"
    return (element.text or "").replace("\u00a0", " ") + "".join(parts)


def reading(right):
    (markup,) = typeset.equations(fitbench.formula(f"y = {right}"))
    return read_aloud(ElementTree.fromstring(markup)).removeprefix("y=")


@pytest.mark.parametrize(
    ("right", "reads"),
    [
        ("sin(a)*b", "sin(a)·b"), ("sin(a*b)", "sin(a b)"), ("sind(a)", "sin(a)"), ("sin(x)**a", "(sin(x))^{a}"),
        ("2*(1/3)*x", "2·{{1}/{3}}·x"), ("2*3**x", "2×3^{x}"), ("2*x", "2 x"), ("x*2", "x·2"), ("Re*Pr", "Re·Pr"),
        ("a*(b + x)", "a·(b+x)"), ("(a + b)*x", "(a+b) x"), ("a - (b - x)", "a−(b−x)"), ("(-a)**x", "(−a)^{x}"),
        ("a*-b", "a·(−b)"), ("c*(-a*b)", "c·(−a b)"), ("c - -a*b", "c−(−a b)"), ("-(a + b)*x", "−(a+b) x"),
        ("a/b/x", "{{({{a}/{b}})}/{x}}"), ("log(x)*log10(a)", "ln(x)·log10(a)"), ("1e-6*x", "1×10^{−6}·x"),
        ("x*1e-6**a", "x·(1×10^{−6})^{a}"), ("abs(a)*b*abs(x)", "|a|·b·|x|"), ("(a < b) < x", "((a<b)<x)"),
        ("where(x > 0, a, b)*c", "(a if x>0;b otherwise;) c"),
        ("where(x>1, where(a, 1, 2), where(b>0, 3, 4))", "1 if x>1 and a≠0;2 else if x>1;3 else if b>0;4 otherwise;"),
    ],
)  # fmt: skip
def test_equations_are_set_so_that_they_cannot_mislead(right, reads):
    assert reading(right) == reads


EXPRESSIONS = st.recursive(
    st.sampled_from(["a", "b", "x", "2", "3", "0.5"]),
    lambda inner: st.one_of(
        st.tuples(inner, st.sampled_from(["+", "-", "*", "*", "/", "**"]), inner).map(
            lambda t: "({} {} {})".format(*t)
        ),
        st.tuples(st.sampled_from(["-", "sin", "sind", "sqrt", "exp"]), inner).map(lambda t: "({}({}))".format(*t)),
    ),
    max_leaves=7,
)


@pytest.mark.slow
@settings(max_examples=150)
@given(EXPRESSIONS)
def test_an_equation_read_by_the_rules_of_school_has_its_value(right):
    """Python's parser is the reader: it knows only precedence, and what is printed."""
    values = {"a": np.float64(1.3), "b": np.float64(0.7), "x": np.float64(2.1)}
    values |= {name: operation.value for name, operation in FUNCTIONS.items()}

    def value(source):
        with np.errstate(all="ignore"):
            return eval(compile(ast.parse(source, mode="eval"), "", "eval"), {}, values)

    try:
        seen = reading(f"x + {right}")
    except fitbench.InputError:  # a part made of numbers alone is undefined
        assume(False)
    assert not re.search(r"\d[ ·]\d|\d \{", seen)  # one number, or a mixed one
    spelled = seen.translate(str.maketrans({"{": "(", "}": ")", "^": "**", "·": "*", "×": "*", " ": "*", "−": "-"}))
    if typeset.angles([fitbench.formula(f"y = x + {right}")]) == ["Angles are in degrees."]:
        spelled = spelled.replace("sin(", "sind(")
    assert value(spelled) == pytest.approx(value(f"x + {right}"), rel=1e-9, nan_ok=True)


def test_the_unit_of_each_angle_is_said():
    assert typeset.angles([fitbench.formula("y = sind(a)")]) == ["Angles are in degrees."]
    (said,) = typeset.angles([fitbench.formula("y = sind(a)*cos(x)")])
    assert "ends in d takes degrees" in said and reading("sind(a)*cos(x)") == "sind(a)·cos(x)"


@pytest.mark.parametrize(
    ("words", "source"),
    [
        ("m³·s⁻¹", r"m$^{3}$$\cdot$s$^{-1}$"), ("Δλ₁₂", r"$\Delta$$\lambda$$_{12}$"),
        ("µm", r"$\mu$m"), ("-0.5 to -1e-3", "$-$0.5 to $-$1e-3"), ("débit", r"d\'{e}bit"), ("水", "{[}U+6C34{]}"),
        (r"\input{x} 5% $", r"\textbackslash{}input\{x\} 5\% \$"),
    ],
)  # fmt: skip
def test_latex_spells_what_pdflatex_cannot_read(words, source):
    assert latex.escaped(words) == source


def compiled(folder, table):
    (folder / "table.tex").write_text(table, encoding="ascii")
    (folder / "paper.tex").write_text(r"\documentclass{article}\begin{document}\input{table}\end{document}")
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "-no-shell-escape", "paper.tex"]
    ran = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace", check=False)
    assert ran.returncode == 0, ran.stdout
    assert "Missing character" not in (folder / "paper.log").read_text(errors="replace")


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_constants_compile_with_pdflatex(tmp_path):
    Path(tmp_path, "weir.toml").write_text(
        'format = 1\n[variables]\nh = { unit = "m" }\nQ = { unit = "m^3/s" }\n'
        '[constants]\n"μ_Ω" = { published = "1.8", unit = "m³·s⁻¹" }\n"α" = { published = "1.5", unit = "°C‰" }\n'
        '[formulas.weir]\nequation = "Q = μ_Ω*h**α"\n',
        encoding="utf-8",
    )
    fitbench.fit(tmp_path / "weir.toml", {"h": [1, 2, 3, 4], "Q": [1.8, 5.2, 9.3, 14.5]}).save(tmp_path / "out")
    compiled(tmp_path, (tmp_path / "out" / "constants.tex").read_text(encoding="utf-8"))
    # Latin, Greek and Cyrillic letters, punctuation, indices, and the signs of units and mathematics.
    blocks = [(0x20, 0x250), (0x370, 0x460), (0x2010, 0x2190), (0x2200, 0x2270), (0x3380, 0x33E0)]
    signs = "".join(chr(code) for block in blocks for code in range(*block))
    compiled(tmp_path, TextTable(["sign"], [[signs[i : i + 30]] for i in range(0, len(signs), 30)]).latex())
