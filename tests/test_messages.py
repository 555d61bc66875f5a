"""Warnings and errors are data: every code is registered, and no sentence has to be parsed."""

import ast
import pickle
import re
from pathlib import Path

import pytest

import fitbench
from fitbench import warning_codes
from fitbench.messages import Diagnostic, command_line

PACKAGE = Path(fitbench.__file__).parent
TREES = {path.relative_to(PACKAGE).as_posix(): ast.parse(path.read_text("utf-8")) for path in PACKAGE.rglob("*.py")}
FLAG = re.compile(r"(?<![\w-])--[a-z]")


def calls(*names):
    for path, tree in TREES.items():
        for node in ast.walk(tree):
            if isinstance(node, ast.Call) and getattr(node.func, "id", None) in names:
                yield path, node


def literals(node):
    return [part.value for part in ast.walk(node) if isinstance(part, ast.Constant) and isinstance(part.value, str)]


def test_the_registry_holds_the_codes_in_use_and_no_others():
    raised = {call.args[0].value for _, call in calls("Diagnostic") if isinstance(call.args[0], ast.Constant)}
    assert len(raised) > 40 and raised <= set(warning_codes.REGISTRY)
    mentioned = {text for path, tree in TREES.items() if path != "warning_codes.py" for text in literals(tree)}
    assert set(warning_codes.REGISTRY) <= mentioned
    assert {code for kind in warning_codes.REGISTRY.values() for code in kind.explains} <= set(warning_codes.REGISTRY)


@pytest.mark.slow
def test_flags_stand_in_hints_and_not_in_texts():
    texts = [(path, call.args[1]) for path, call in calls("Diagnostic") if len(call.args) > 1]
    texts += [(path, call.args[0]) for path, call in calls("InputError", "FitError", "one_of") if call.args]
    library = [(path, text) for path, text in texts if not path.startswith("cli/")]
    assert len(library) > 200
    assert [f"{path}:{text.lineno}" for path, text in library if FLAG.search(" ".join(literals(text)))] == []


def test_one_warning_for_each_cause_the_gravest_first():
    warnings = [Diagnostic("outlier", "A."), Diagnostic("offset", "B."), Diagnostic("trend", "C.")]
    warnings += [Diagnostic("outlier", "D.", ["--loss", "huber"]), Diagnostic("of_a_later_release", "E.")]
    assert [warning.to_dict() for warning in warning_codes.ranked(warnings)] == [
        {"code": "trend", "message": "C.", "fix": None},
        {"code": "outlier", "message": "A. D. Add --loss huber.", "fix": ["--loss", "huber"]},
        {"code": "of_a_later_release", "message": "E.", "fix": None},
    ]


def test_an_error_carries_its_place_also_between_processes(write):
    path = write("x,y\n1,2\n2,4.x\n3,6\n")
    with pytest.raises(fitbench.InputError) as raised:
        fitbench.fit("y = a*x", path)
    error = pickle.loads(pickle.dumps(raised.value))
    assert (error.file, error.line, error.column, error.fix) == (str(path), 3, 2, ["--where", "line != 3"])
    assert str(error) == str(raised.value) and error.message == f"{error.text} {error.hint}"


@pytest.mark.parametrize(
    ("typed", "keywords"),
    [
        ("Add --scatter relative.", "Add scatter='relative'."),
        ("Add --col 'flow=Flow [l/s]', or --start k=1.5.", "Add col={'flow': 'Flow [l/s]'}, or start={'k': 1.5}."),
        ("Add --set g=9.80665 --si.", "Add fixed={'g': 9.80665}, si=True."),
        ("Add --bound b=0: or --sigma 2%.", "Add bounds={'b': (0, None)} or sigma='2%'."),
        ("Add --lines 4: or --pieces 5.", "Add lines='4:' or pieces=5."),
        ("Add --tap upstream=P1@0.5m.", "Add tap=['upstream=P1@0.5m']."),
        ("Leave out --sigma or --with-paper.", "Leave out `sigma` or with_paper=True."),
        ("Leave --set out; --start gives a guess.", "Leave `fixed` out; `start` gives a guess."),
        ("The column '--si' is empty. Run `fitbench plan --tests 3`.", None),
    ],
)
def test_a_message_in_python_names_keywords(typed, keywords):
    error = fitbench.InputError("Wrong.", hint=typed)
    assert (str(error), error.message) == (f"Wrong. {keywords or typed}", f"Wrong. {typed}")


def test_on_windows_a_command_has_double_quotes(monkeypatch):
    """cmd.exe takes <, >, & and ^ as text within double quotes, and a C program's start-up reads "" there as one."""
    monkeypatch.setattr("sys.platform", "win32")
    words = ["fit", "y = a*x^2", r"C:\lab\a.csv", "--where", "b<0.6", 'rig == "A&B"', "my runs\\", "", "flow=1%"]
    expected = r'''fit "y = a*x^2" C:\lab\a.csv --where "b<0.6" "rig == ""A&B""" "my runs\\" "" "flow=1%"'''
    assert command_line(words) == expected
