"""The repository itself: its stored reports, its manual and its layers."""

import ast
import json
import re
import shlex
import shutil
from pathlib import Path

import pytest
import typer

import fitbench
from cases import ROOT
from fitbench import warning_codes
from fitbench.api import report
from fitbench.cli.verbs import app

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
ENGINE = ["formulas", "tables", "observations", "fitting", "uncertainty"]
LAYERS = [*ENGINE, "hydraulics", "inference", "prediction", "planning", "audit", "output", "api", "page", "cli"]


def leaves(value, path=""):
    if not isinstance(value, dict | list):
        return {path: value}
    items = value.items() if isinstance(value, dict) else enumerate(value)
    # Versions differ between installations, and the signs of a matrix's root between processors.
    kept = [(key, item) for key, item in items if key not in ("versions", "covariance_root")]
    return {name: leaf for key, item in kept for name, leaf in leaves(item, f"{path}/{key}").items()}


@pytest.mark.slow
def test_the_stored_reports_are_current(tmp_path):
    report.write(tmp_path)
    stored, remedy = ROOT / "reports", "reports/ is stale: run fitbench report"
    fresh = {path.relative_to(tmp_path) for path in tmp_path.rglob("*.*")}
    assert {path.relative_to(stored) for path in stored.rglob("*.*")} == fresh, remedy
    for path in fresh:
        old, new = ((folder / path).read_text(encoding="utf-8") for folder in (stored, tmp_path))
        if path.suffix == ".json":
            found = leaves(json.loads(new)).items()
            expected = {key: pytest.approx(v, rel=1e-4, abs=1e-7) if isinstance(v, float) else v for key, v in found}
            assert leaves(json.loads(old)) == expected, f"{remedy} ({path})"
        elif path.suffix in (".md", ".tex", ".html"):
            drawings_and_versions = re.compile(r"<svg.*?</svg>|python 3[^<]*", re.S)
            assert drawings_and_versions.sub("", old) == drawings_and_versions.sub("", new), f"{remedy} ({path})"


@pytest.mark.slow
@pytest.mark.parametrize(
    "page", [page for page in PAGES if "```console" in page.read_text("utf-8")], ids=lambda p: p.name
)
def test_the_manuals_commands_print_what_it_shows(cli, page):
    shutil.copytree(ROOT / "docs" / "examples", "docs/examples")
    for block in re.findall(r"```console\n(.*?)```", page.read_text(encoding="utf-8"), re.S):
        for command, shown in re.findall(r"^\$ fitbench (.*)\n((?:(?!\$ ).*\n)*)", block, re.M):
            ran = cli(*shlex.split(command))
            assert ran.code == 0, ran.err
            printed = " ".join((ran.out + ran.err).split())
            for line in shown.splitlines():
                assert line == "..." or " ".join(line.split()) in printed, command


@pytest.mark.slow
@pytest.mark.parametrize(
    "page", [page for page in PAGES if "```python" in page.read_text("utf-8")], ids=lambda p: p.name
)
def test_the_manuals_python_runs(cli, page):
    shutil.copytree(ROOT / "docs" / "examples", "docs/examples")
    names = {}
    for block in re.findall(r"```python\n(.*?)```", page.read_text(encoding="utf-8"), re.S):
        exec(block, names)
    assert isinstance(names["result"], fitbench.Result)


def test_the_manuals_links_and_listings_are_true():
    for page in PAGES:
        for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text(encoding="utf-8")):
            assert (page.parent / target).exists(), f"{page.name}: {target}"
    docs = ROOT / "docs"
    assert (docs / "examples" / "weir.toml").read_text() in (docs / "your-formula.md").read_text(encoding="utf-8")


def test_every_flag_and_warning_code_is_in_the_reference():
    group = typer.main.get_command(app)
    flags = {flag for command in (group, *group.commands.values()) for each in command.params for flag in each.opts}
    flags = {flag for flag in flags if flag.startswith("--")}
    assert {"--set", "--tap", "--strict", "--use"} < flags
    reference = (ROOT / "docs" / "reference.md").read_text(encoding="utf-8")
    assert [word for word in (*flags, *warning_codes.REGISTRY) if not re.search(rf"`{word}[` ]", reference)] == []


def test_the_citation_names_this_version():
    assert f"\nversion: {fitbench.__version__}\n" in (ROOT / "CITATION.cff").read_text(encoding="utf-8")


def imported_by(path, package):
    """The packages and root modules of fitbench that a file imports, however it spells them."""
    home = ["fitbench", *path.relative_to(package).parts[:-1]]
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            targets = [alias.name.split(".") for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            start = home[: len(home) + 1 - node.level] if node.level else []
            module = node.module.split(".") if node.module else []
            targets = [[*start, *module, alias.name] for alias in node.names]
        else:
            continue
        yield from (target[1] for target in targets if target[0] == "fitbench" and len(target) > 1)


@pytest.mark.slow
def test_imports_run_one_way():
    """Root modules import no package. The engine lies below hydraulics, and so knows nothing of it."""
    package = Path(fitbench.__file__).parent
    assert {path.parent.name for path in package.glob("*/__init__.py")} == set(LAYERS)
    for path in package.rglob("*.py"):
        top = path.relative_to(package).parts[0]
        if top in ("__init__.py", "__main__.py"):
            continue
        forbidden = set(LAYERS[LAYERS.index(top) + 1 :] if top in LAYERS else LAYERS)
        if top == "tables":
            forbidden.add("formulas")
        assert not forbidden.intersection(imported_by(path, package)), path
