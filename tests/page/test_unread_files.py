"""What is shown of a file that has been refused."""

from fitbench.api.previews import Upload, as_written


def test_a_long_file_shows_its_opening_and_the_lines_around_the_fault():
    upload = Upload("long.txt", "".join(f"{n}\t\xb5m\r\n" for n in range(1, 1001)).encode("cp1252"))
    (lines,) = as_written(upload, encoding="cp1252", around=500).values()
    assert [number for number, _ in lines] == [*range(1, 61), *range(490, 511)]
    assert all(cells == [str(number), "µm"] for number, cells in lines)


def test_a_workbook_shows_each_sheet_or_the_chosen_one_under_its_own_row_numbers(messy):
    upload = Upload(messy.name, messy.read_bytes())
    every = as_written(upload)
    assert list(every) == ["Calibration", "Run 2"] and every["Calibration"][1] == (2, ["1", "1.02"])
    (chosen,) = as_written(upload, sheet="Run 2").values()
    assert [number for number, _ in chosen] == [1, *range(3, 29)]
