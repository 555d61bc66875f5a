"""What a microcontroller prints, and what a serial monitor adds. All synthetic."""

import pytest

import fitbench
from cases import fitted, warned
from fitbench.tables import sources
from fitbench.tables.hints import Hints

ROWS = [[1, 2.5], [2, 4.5], [3, 6.5], [4, 8.25]]


def body(pattern):
    return "".join(pattern.format(x=x, y=y) + "\n" for x, y in ROWS)


def rows(path, **options):
    return fitbench.fit("y = k*x", path, **options).residuals[["x", "measured"]].to_numpy().tolist()


@pytest.mark.parametrize(
    "text",
    [
        body("x:{x},y:{y}"),
        body("x={x} y={y};"),
        body("x: {x} L/min\ty: {y} kPa"),
        body("x = {x}mm | y = {y}kPa"),
        body("Pump state: on, x: {x} turns, y: {y} counts"),
        "Ready\n" + body("10:15:0{x}.120 -> x [l/s]: {x}  y [m]: {y}"),
        "10:15:00.000 -> Starting\n10:15:00.020 -> x,y\n" + body("10:15:0{x}.120 -> {x},{y}"),
        "10:15:00.020 -> x\ty\n" + body("10:15:0{x}.120 -> {x}\t{y}"),
    ],
)
def test_values_are_found_by_name(write, text):
    assert rows(write(text)) == ROWS


def test_the_monitors_stamp_is_a_column(write):
    assert rows(write(body("10:15:0{x}.120 -> {x}, {y}")), col={"x": "#2", "y": "#3"}) == ROWS
    result = fitbench.fit("y = a + b*clock", write(body("10:15:0{x}.120 -> y: {y}")))
    assert list(result.residuals["clock"]) == [0, 1, 2, 3]


def test_units_and_line_numbers_are_kept_and_odd_lines_named(write):
    path = write("Offset: 8388\n" + body("x: {x} l/s, y: {y} kPa") + "x: 5 l/s\nx: 6 l/s, y: 1.2.3\n")
    table = sources.read(path, Hints())
    assert [column.unit for column in table.columns] == ["l/s", "kPa"]
    assert list(table.lines) == [2, 3, 4, 5, 6] and list(table.skipped) == [1, 7]
    result = fitted("y = k*x", path)
    assert warned(result, "skipped_lines") and warned(result, "missing_values")
    assert rows(path, lines=(3, 5)) == ROWS[1:]
