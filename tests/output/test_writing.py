"""Files are written whole, and never over the user's own."""

import csv
import errno
import os
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pandas as pd
import pytest

import fitbench
from fitbench.cli.app import expand_wildcards
from fitbench.output.files import ownership, table_files, writing
from fitbench.output.files.ownership import LEDGER, Owner
from fitbench.output.files.writing import Destination


def tree(folder):
    """Every file's bytes, and None for a folder."""
    return {p.relative_to(folder).as_posix(): p.read_bytes() if p.is_file() else None for p in folder.rglob("*")}


def refusal(to, contents, outdated=()):
    before = tree(to.folder)
    with pytest.raises(fitbench.InputError) as error:
        writing.write(to, contents, outdated)
    assert tree(to.folder) == before
    return error.value.message


def test_a_rerun_replaces_its_own_files_and_removes_the_outdated(tmp_path):
    writing.write(Destination(tmp_path), {"a": "1", "sub/deep/b": b"\0", "c": "kept"})
    (tmp_path / "mine").write_text("mine")
    writing.write(Destination(tmp_path), {"a": "2"}, ["sub/deep/b", "mine", "absent"])
    assert tree(tmp_path).keys() == {"a", "c", "mine", LEDGER}
    assert ownership.listed(tmp_path) == ["a", "c"] and (tmp_path / "a").read_text() == "2"


@pytest.mark.parametrize("change", ["foreign", "empty", "edited", "read-only", "link", "dangling link"])
def test_a_users_file_is_replaced_only_by_force(tmp_path, change):
    out, elsewhere = tmp_path / "out", tmp_path / "elsewhere"
    writing.write(Destination(out), {"a": "old"} if change in ("foreign", "empty") else {"a": "old", "b": "old"})
    elsewhere.write_text("old")
    if change == "read-only":
        (out / "b").chmod(0o444)
    elif "link" in change:
        (out / "b").unlink()
        (out / "b").symlink_to(elsewhere if change == "link" else tmp_path / "nowhere")
    else:
        (out / "b").write_text("" if change == "empty" else "own")
    message = refusal(Destination(out), {"a": "new", "b": "new"})
    assert "--force" in message and str(out / "b") in message and str(out / "a") not in message
    writing.write(Destination(out, force=True), {"a": "new", "b": "new"})
    writing.write(Destination(out), {"b": "newer"})
    assert (out / "b").read_text() == "newer" and elsewhere.read_text() == "old"
    assert not (tmp_path / "nowhere").exists()


def test_an_outdated_file_that_was_edited_is_neither_lost_nor_left_to_mislead(tmp_path):
    writing.write(Destination(tmp_path), {"a": "1", "b": "1"})
    (tmp_path / "b").write_text("annotated")
    (tmp_path / "c").write_text("never ours")
    assert "--force" in refusal(Destination(tmp_path), {"a": "2"}, ["b", "c"])
    writing.write(Destination(tmp_path, force=True), {"a": "2"}, ["b", "c"])
    assert tree(tmp_path).keys() == {"a", "c", LEDGER}


@pytest.mark.parametrize("link", [Path.symlink_to, Path.hardlink_to])
def test_an_input_stays_under_any_name_even_with_force(tmp_path, link):
    writing.write(Destination(tmp_path), {"a": "data"})
    link(tmp_path / "alias", tmp_path / "a")
    to = Destination(tmp_path, [tmp_path / "alias"], force=True)
    assert "overwrite an input" in refusal(to, {"a": "new"})
    writing.write(to, {"b": "new"}, ["a"])
    assert (tmp_path / "a").read_text() == "data"


def test_what_force_cannot_mend(tmp_path, monkeypatch):
    to = Destination(tmp_path, force=True)
    (tmp_path / "folder").mkdir()
    (tmp_path / "file").write_text("mine")
    (tmp_path / "loop").symlink_to("loop")
    assert "it is a folder" in refusal(to, {"a": "", "folder": ""})
    assert "file is not a folder" in refusal(to, {"a": "", "file/b": ""})
    assert "loop is not a folder" in refusal(Destination(tmp_path / "loop"), {"a": ""})
    assert "Cannot write" in refusal(to, {"a": "", "n" * 300: ""})
    assert "list of what it wrote" in refusal(to, {LEDGER: ""})
    if hasattr(os, "mkfifo"):
        os.mkfifo(tmp_path / "pipe")
        assert "a pipe" in refusal(to, {"pipe": ""})
    monkeypatch.setattr(os, "access", lambda *_: False)  # chmod would not stop root
    assert "read-only" in refusal(Destination(tmp_path / "new" / "deeper"), {"a": ""})


def test_own_files_are_known_after_a_move_through_a_link_and_from_inside(tmp_path):
    writing.write(Destination(tmp_path / "first"), {"page/figures/a": "1"})
    (tmp_path / "first").rename(tmp_path / "moved")
    (tmp_path / "link").symlink_to(tmp_path / "moved" / "page")
    writing.write(Destination(tmp_path / "link"), {"figures/a": "2"})
    writing.write(Destination(tmp_path / "moved"), {"page/figures/a": "3"})
    assert (tmp_path / "link" / "figures" / "a").read_text() == "3"


def test_names_that_differ_in_case_are_one_only_where_they_are_one_file(tmp_path):
    writing.write(Destination(tmp_path), {"p.bin": "1", "q.bin": "1"})
    if not (tmp_path / "P.bin").exists():
        (tmp_path / "Q.bin").write_text("1")
        assert ownership.owner(tmp_path, "Q.bin") is Owner.USER
        (tmp_path / "P.bin").hardlink_to(tmp_path / "p.bin")  # as Windows and macOS see it
    assert ownership.owner(tmp_path, "P.bin") is Owner.FITBENCH


def test_a_ledger_has_no_say_outside_its_folder(tmp_path):
    (tmp_path / LEDGER).write_bytes(ownership.ledger((name, "0" * 64) for name in ["../a", "/a", "b/../../a", "b"]))
    assert list(ownership.listed(tmp_path)) == ["b"]


def test_runs_that_share_a_folder_keep_each_others_entries(tmp_path):
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda i: writing.write_file(tmp_path / f"{i}.xlsx", bytes([i])), range(20)))
    assert len(ownership.listed(tmp_path)) == 20


def test_a_full_disk_leaves_the_old_files(tmp_path):
    def full(file):
        file.write(b"half")
        raise OSError(errno.ENOSPC, "No space left on device")

    writing.write(Destination(tmp_path), {"a": "old"})
    assert "No space" in refusal(Destination(tmp_path), {"a": "new", "new/folder/b": full})


@pytest.mark.parametrize("step", range(8))
@pytest.mark.parametrize("error", [KeyboardInterrupt(), PermissionError(errno.EACCES, "In use")], ids=repr)
def test_a_failure_at_any_move_brings_the_old_files_back(tmp_path, monkeypatch, step, error):
    writing.write(Destination(tmp_path), {"a": "old", "b": "old", "stale": "old"})
    before, moves, replace = tree(tmp_path), iter(range(99)), Path.replace

    def failing(path, target):
        if next(moves) == step:
            raise error
        return replace(path, target)

    monkeypatch.setattr(Path, "replace", failing)
    with pytest.raises((KeyboardInterrupt, fitbench.InputError)):
        writing.write(Destination(tmp_path), {"a": "new", "b": "new", "c": "new"}, ["stale"])
    assert tree(tmp_path) == before


@pytest.mark.parametrize("earlier", [{"a": "old", "sub/b": "old", "stale": "old"}, {}], ids=["rerun", "first run"])
def test_after_a_kill_at_any_move_the_next_run_recovers_unaided(tmp_path, monkeypatch, earlier):
    out, replace, states = tmp_path / "out", Path.replace, []
    writing.write(Destination(out), earlier)

    def watched(path, target):  # a killed process leaves the folder as it stands before a move
        states.append(shutil.copytree(out, tmp_path / f"killed {len(states)}"))
        return replace(path, target)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", watched)
        writing.write(Destination(out), {"a": "new", "sub/b": "new", "c": "new"}, ["stale"])
    assert len(states) >= 5
    for folder in (out, *states):
        writing.write(Destination(folder), {"a": "newer", "sub/b": "newer"}, ["stale", "c"])
        assert tree(folder) == tree(out) and tree(folder).keys() == {"a", "sub", "sub/b", LEDGER}


def test_all_that_version_0_1_wrote_is_known(released):
    names = [name for name, content in tree(released).items() if content]
    assert len(names) == 20 and {ownership.owner(released, name) for name in names} == {Owner.FITBENCH}


def test_nothing_that_was_added_to_is_known(released):
    for name, content in tree(released).items():
        if content:
            (released / name).write_bytes(content + b"checked by me\n")
            assert ownership.owner(released, name) is Owner.USER, name
            (released / name).write_bytes(content)


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("fit/fit.json", b'"format": 1,', b'"format": 1,\n "note": "mine",'),
        ("fit/report.html", b"</body>", b"<p>Mine</p></body>"),
        ("fit/constants.csv", b"fitted", b"good"),
        ("fit/constants.tex", rb"k\_1", b"$k_1$"),
        ("fit/residuals.csv", b",3.1,", b",3.2,"),
        ("fit/figures/data.pdf", b"/Producer", b"/CreationDate (D:2026) /Producer"),
        ("reports/README.md", b"## Errata", b"My remark.\n\n## Errata"),
        ("p.csv", b"4.545454545", b"4.5"),
        ("q.csv", b"[m^3/s]\n", b"[m^3/s],measured\n"),
    ],
)
def test_an_edit_inside_an_unlisted_file_makes_it_the_users(released, name, old, new):
    path = released / name
    assert old in path.read_bytes()
    path.write_bytes(path.read_bytes().replace(old, new))
    assert ownership.owner(released, name) is Owner.USER


def test_an_unlisted_file_saved_long_after_its_fit_is_the_users(released):
    later = (released / "fit/fit.json").stat().st_mtime + 3600
    os.utime(released / "fit/report.html", (later, later))
    assert ownership.owner(released, "fit/report.html") is Owner.USER


@pytest.mark.parametrize("label", ["A;=2+2;", 'A; "@SUM(1)"', "A,=2+2", "=2+2", "A;-2+2"])
def test_a_label_stays_text_under_either_separator(label):
    frame = pd.DataFrame({label: [label], "x": [1.5], "again": [label]})
    lines = writing.as_bytes(table_files.csv_of(frame)).decode().splitlines()
    for separator in ",;":
        cells = [cell for row in csv.reader(lines, delimiter=separator) for cell in row]
        assert not any(cell.lstrip(' "').startswith(tuple("=+-@")) for cell in cells)
    assert [cell.replace("'", "") for cell in list(csv.reader(lines))[1]] == [label, "1.5", label]


def test_an_unknown_suffix_is_an_error(cli, tmp_path):
    ran = cli("predict", "tee-branch", "phi=1", "delta=90", "rho=0", "q=0.5", "--out", "K.inp")
    assert ran.code == 2 and "K.csv" in ran.err and not list(tmp_path.iterdir())


def test_on_windows_only_stars_and_question_marks_are_wildcards(write, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in "run1.csv", "run[1].csv", "run[2].csv":
        write("", name)
    words = ["y = a*x", "run[1].csv", "run[3].csv", "run[?].csv", "%PATH%"]
    assert expand_wildcards(words) == [*words[:3], "run[1].csv", "run[2].csv", "%PATH%"]
