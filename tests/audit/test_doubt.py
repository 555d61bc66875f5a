"""A constant whose interval includes its published value is seldom doubted."""

from pathlib import Path

import fitbench
from fitbench.audit.verdicts import Doubt, Verdict, holm
from fitbench.formulas.records import Constant

RIG = Path(__file__).parents[2] / "docs/examples/rig.csv"


def test_a_view_that_alone_excludes_a_value_must_pass_holms_correction():
    def supported(p_in_view):
        return Verdict(Constant("k", "k"), "supported", p=0.2, dissent=(Doubt("one row", "without it", p_in_view),))

    # Of three, the least p must be below 0.05/3.
    verdicts = holm([supported(0.016), supported(0.017), supported(0.04)], 0.95)
    assert [verdict.word for verdict in verdicts] == ["doubtful", "supported", "supported"]


def test_the_manuals_rig_is_not_doubted_in_what_was_not_shifted():
    constants = fitbench.check("throttle", RIG, scatter="relative").to_dict()["constants"]
    verdicts = {constant["name"]: constant["verdict"] for constant in constants}
    assert (verdicts["k3"], verdicts["k4"], verdicts["n3"]) == ("contradicted", "supported", "supported")
