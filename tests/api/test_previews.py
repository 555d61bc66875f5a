"""What a front asks before and after a fit."""

import shlex

import pytest

import fitbench
from cases import EXAMPLES
from fitbench import progress


def test_the_catalogue_is_what_list_prints(cli):
    listed, entries = cli("list", "--json").json(), fitbench.catalogue()
    assert list(entries.index) == [entry["name"] for entry in (*listed["formulas"], *listed["datasets"])]
    assert entries.loc["throttle", "data"] == ("gardel1962_fig24",)


def test_a_preview_shows_numbers_as_they_are_understood():
    upload = fitbench.Upload("mine.csv", b"Q [l/s];Q [m3/h];2\n1,5;5,4;open\n2,25;8,1;shut\n3;lost;open\n")
    (table,) = fitbench.preview(upload).tables
    assert fitbench.sheets(upload) == [] and list(table.lines) == [2, 3, 4]
    assert [column.reference for column in table.columns] == ["#1", "#2", "#3"]  # twins, and a header like a value
    assert [[cell.text for cell in row] for row in table.cells(slice(1, 3))] == [
        ["2.25", "8.1", "shut"],
        ["3", "lost", "open"],
    ]
    assert list(table.passes(None, {}, "line != 3")) == [True, False, True]


def test_an_outline_agrees_with_the_fit():
    path = EXAMPLES / "rig.csv"
    outline, result = fitbench.preview(path).outline("throttle"), fitbench.fit("throttle", path, intervals="linear")
    assert {f"{need.name}: {need.how}" for need in outline.needs} <= set(result.reading[0])
    assert {constant.name for constant in outline.constants if constant.free} == set(result.covariance)
    head = next(need for need in outline.needs if need.name == "head_loss")
    assert head.column == "Head loss" and {"m", "kPa"} <= set(head.units) and "l/s" not in head.units


def test_a_rehearsal_refuses_as_the_fit_does():
    path = EXAMPLES / "weir.csv"
    assert [need.how for need in fitbench.preview(path).outline("throttle").needs if need.name == "dh"] == [None]
    with pytest.raises(fitbench.InputError) as rehearsed:
        fitbench.preview(path).rehearse("throttle")
    with pytest.raises(fitbench.InputError) as fitted:
        fitbench.fit("throttle", path)
    assert str(rehearsed.value) == str(fitted.value)


def test_a_calculation_is_what_its_command_prints(cli):
    found = fitbench.calculate("throttle", {"a": "0.9", "b": "0.2:0.4:3", "c": "0"})
    ran = cli(*shlex.split(found.command)[1:])
    table = found.tables[0]
    assert [line.split() for line in ran.out.splitlines()[1:4]] == [" ".join(row).split() for row in table.rows]
    assert [warning.code for warning in found.warnings] == ["outside_tested_range"]


def test_a_listener_hears_the_outermost_loop_only():
    heard = []
    token = progress.listener.set(lambda *step: heard.append(step))
    try:
        found = [(i, j) for i in progress.track("ab", "outer") for j in progress.track("cd", "inner")]
    finally:
        progress.listener.reset(token)
    assert len(found) == 4 and heard == [("outer", 0, 2), ("outer", 1, 2)]
