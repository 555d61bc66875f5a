"""Timestamps, times of day and durations. The expected seconds follow from the calendar."""

import pandas as pd
import pytest

import fitbench
from cases import warned


def seconds(write, cells, header="t", **options):
    text = f"{header};y\n" + "".join(f"{cell};{i + 1}\n" for i, cell in enumerate(cells))
    return fitbench.fit("y = a*t", write(text), **options).residuals["t"].tolist()


@pytest.mark.parametrize(
    ("cells", "header", "expected"),
    [
        (["2024-02-28 23:59:30", "2024-02-29 00:00:00", "2024-03-01"], "t", [0, 30, 86_430]),
        (["2024-03-05T10:00:00.25Z", "2024-03-05T11:00:01.5+01:00"], "t", [0, 1.25]),
        (["2024/03/05 10:00", "2024/03/05 24:00"], "t [h]", [0, 14]),
        (["03/05/24 11:59:00 AM", "03/05/24 12:01:00 PM", "03/05/24 01:00:00 PM"], "t", [0, 120, 3660]),
        (["12/05/2024 10:00", "13/05/2024 10:00"], "t", [0, 86_400]),
        (["05/12/24 10:00", "05/13/24 10:00"], "t", [0, 86_400]),
        (["13/05/24 10:00", "14/05/24 10:00"], "t", [0, 86_400]),
        (["24/05/13 10:00", "24/05/14 10:00"], "t [yy/mm/dd hh:mm]", [0, 86_400]),
        (["03.05.2024 10:00:00,5", "04.05.2024 10:00:01,0"], "t", [0, 86_400.5]),
        (["31-Jan-2024", "1 February 2024"], "t [days]", [0, 1]),
        (["03/05/2024", "04/05/2024"], "t [dd/mm/yyyy]", [0, 86_400]),
        (["23:59:50", "00:00:10", "00:01:00"], "t", [0, 20, 70]),
        (["12:59:30", "12:59:50", "1:00:10"], "t", [0, 20, 40]),
        (["23:59:50", "24:00:00", "00:00:10"], "t", [0, 10, 20]),
        (["59:57.5", "59:58.5", "59:59.5", "00:00.5", "00:01.5"], "t", [0, 1, 2, 3, 4]),
        ([f"{hour % 24}:30:00" for hour in range(27)], "t [h]", list(range(27))),
        (["10:00.0", "20:00.0", "35:00.0", "50:00.0", "40:00.0"], "t [min]", [10, 20, 35, 50, 40]),
        (["0:10:00", "0:20:00", "0:30:00", "0:40:00", "0:10:00"], "t [min]", [10, 20, 30, 40, 10]),
        (["12:00:00", "24:00:00"], "t", [43_200, 86_400]),
        (["01:30:75", "00:45:25"], "t (min:s:ms)", [90.75, 45.25]),
        (["00:01:30", "00:02:00"], "t (mm:ss)", [90, 120]),
        (["59:30", "1:02:00"], "t (mm:ss)", [3570, 3720]),
        (["0:00:45", "0:00:32", "0:01:02"], "t", [45, 32, 62]),
        (["1:00:00", "2:00:00"], "t (elapsed)", [3600, 7200]),
        (["20:00:00", "30:00:00"], "t", [72_000, 108_000]),
        (["01:30.5", "02:00.0"], "t", [90.5, 120]),
        (["1:30", "2:00"], "t (mm:ss)", [90, 120]),
        (["1:30", "2:00"], "t [min]", [1.5, 2]),
        (["9:30", "10:00"], "t [hh:mm]", [0, 1800]),
        (["0:00:10", "", "NaN", "0:00:30"], "t", [10, 30]),
    ],
)
def test_times_become_numbers(write, cells, header, expected):
    assert seconds(write, cells, header) == expected


@pytest.mark.parametrize(
    ("cells", "form", "expected"),
    [
        (["03/05/2024 10:00", "04/05/2024 10:00"], "dd/mm/yyyy", [0, 86_400]),
        (["03/05/2024 10:00", "04/05/2024 10:00"], "mm/dd/yyyy", [0, 31 * 86_400]),
        (["12:30", "12:45"], "mm:ss", [750, 765]),
        (["12:30", "12:45"], "hh:mm", [0, 900]),
    ],
)
def test_what_may_be_read_two_ways_is_refused_until_told(write, cells, form, expected):
    with pytest.raises(fitbench.InputError, match=rf"line 2, column 1.*col=.'t': 't \[{form}\]'"):
        seconds(write, cells)
    assert seconds(write, cells, col={"t": f"t [{form}]"}) == expected


@pytest.mark.parametrize(("form", "expected"), [("mm:ss:cc", [45, 90]), ("hh:mm:ss", [2700, 5400])])
def test_minutes_that_a_spreadsheet_has_turned_into_hours_are_refused_until_told(write, form, expected):
    cells = ["0:45:00", "1:30:00"]
    with pytest.raises(fitbench.InputError, match=rf"line 3, column 1.*col=.'t': 't \[{form}\]'"):
        seconds(write, cells, "t (mm:ss)")
    assert seconds(write, cells, "t (mm:ss)", col={"t": f"t [{form}]"}) == expected


def test_a_minute_has_no_75_seconds(write):
    with pytest.raises(fitbench.InputError, match=r"line 3, column 1.*no time"):
        seconds(write, ["0:00:10", "0:00:75", "0:01:30"])


@pytest.mark.parametrize("bad", ["2024-02-30 10:00", "2024-02-03 10:00:75", "noon", "17", "10:05:00"])
def test_a_cell_that_is_no_time_is_refused(write, bad):
    with pytest.raises(fitbench.InputError, match=r"line 4, column 1.*no time"):
        seconds(write, ["2024-02-01 10:00", "2024-02-02 10:00", bad, "2024-03-01 10:00"])


def test_the_date_may_stand_in_a_column_beside(write):
    assert seconds(write, ["2024-03-05;10:00:00", "2024-03-07;10:00:30"], "day;t") == [0, 172_830]
    assert seconds(write, ["10:00:00;2024-03-05", "10:00:30;2024-03-07"], "t;day") == [0, 172_830]


def test_a_stopwatch_beside_dates_stays_one(write):
    assert seconds(write, ["2024-03-05;0:00:45", "2024-03-07;0:00:32"], "day;t") == [45, 32]


def test_hours_that_may_be_durations_get_a_warning_and_a_remedy(write):
    record = fitbench.fit("y = a*t", write("t,y\n1:00:00,1\n2:00:00,2\n")).to_dict()
    assert "--col 't=t [elapsed]'" in warned(record, "time_of_day")
    assert seconds(write, ["1:00:00", "2:00:00"], col={"t": "t [elapsed]"}) == [3600, 7200]


def test_a_clock_that_starts_again_at_the_hour_gets_the_same_warning(write):
    cells = ["59:57.5", "59:58.5", "59:59.5", "00:00.5", "00:01.5"]
    assert warned(fitbench.fit("y = a*t", {"t": cells, "y": [0, 1, 2, 3, 4.1]}).to_dict(), "time_of_day")
    assert seconds(write, cells, col={"t": "t [elapsed]"}) == [3597.5, 3598.5, 3599.5, 0.5, 1.5]


@pytest.mark.parametrize(
    ("cells", "as_clock"),
    [(["0:30:00", "0:30:10", "0:30:20"], [0, 10, 20]), (["10:00:30", "10:00:00", "10:01:00"], [0, -30, 30])],
)
def test_durations_that_may_be_times_of_day_get_a_warning_and_a_remedy(write, cells, as_clock):
    assert "time of day]" in warned(fitbench.fit("y = a*t", {"t": cells, "y": [1, 2, 3]}).to_dict(), "time_of_day")
    assert seconds(write, cells, col={"t": "t [time of day]"}) == as_clock


@pytest.mark.parametrize(
    "cells", [["0:00:10", "0:00:20", "0:00:30"], ["0:01:45", "0:01:32", "0:01:02"], ["1:30", "1:40", "1:55"]]
)
def test_a_stopwatch_gets_none(cells):
    record = fitbench.fit("y = a*t", {"t [min]": cells, "y": [1, 2, 3]}).to_dict()
    assert "time_of_day" not in [warning["code"] for warning in record["warnings"]]


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["10:00:00;10:00:45", "10:05:00;10:05:32"], [45, 32]),
        (["0:59:30;1:00:15", "1:05:00;1:05:32"], [45, 32]),
        (["23:59:30;0:00:15", "0:05:00;0:05:32"], [45, 32]),
        (["10:00:00;11:00:00", "10:05:00;10:05:32"], [3600, 32]),
        (["2024-03-05 10:00;2024-03-06 10:00", "2024-03-07 10:00;2024-03-07 10:01"], [86_400, 60]),
    ],
)
def test_a_difference_of_two_clocks(write, cells, expected):
    assert seconds(write, cells, "start;end", col={"t": "end - start"}) == expected


def test_a_pause_beside_two_clocks_is_a_duration(write):
    cells = ["10:00:00;10:00:45;0:00:05", "10:05:00;10:05:32;0:00:07"]
    assert seconds(write, cells, "start;end;pause", col={"t": "end - start - pause"}) == [40, 25]


@pytest.mark.parametrize(
    "cells", [["2024-03-05 10:00:00;10:00:45", "2024-03-05 10:05:00;10:05:32"], ["0:58:00;1:02:00", "0:40:00;1:10:00"]]
)
def test_a_difference_of_unlike_times_is_refused(write, cells):
    with pytest.raises(fitbench.InputError, match="different kinds of time"):
        seconds(write, cells, "start;end", col={"t": "end - start"})


def test_times_in_a_dataframe():
    stamps = pd.date_range("2024-03-05", periods=3, freq="90min", tz="UTC")
    for times, expected in ((stamps, [0, 5400, 10_800]), (pd.to_timedelta([1, 2, 25], "h"), [3600, 7200, 90_000])):
        assert fitbench.fit("y = a*t", {"t": times, "y": [1, 2, 3]}).residuals["t"].tolist() == expected
