"""fit, check, compare and report."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Unpack

import typer

import fitbench

from ..messages import InputError
from ..options import CheckOptions, CompareOptions, FitOptions
from . import arguments as a
from .presenting import accompanied, print_json

if TYPE_CHECKING:
    from ..api.base_result import Reported


def _look_ahead(
    verb: str, formulas: list[str], files: list[str] | None, out: Path | None, figures: str | None, force: bool
) -> None:
    """Refuse an --out that cannot be written before the work, not after it."""
    if figures and not out:
        raise InputError("Figures need a folder to be written to.", option="--figures", hint="Add --out DIR.")
    if out:
        from ..output import provenance
        from ..output.files import contents, writing

        to = writing.Destination(out, provenance.inputs(formulas, files or ()), force)
        contents.check(to, verb, figures or "svg", fitted=len(formulas) == 1)


def _present(
    result: "Reported", as_json: bool, out: Path | None, figures: str | None, force: bool, **showing: bool | Path | None
) -> None:
    if out:
        result.save(out, figures=figures or "svg", force=force)
    with accompanied(result.reading, result.warnings, out and out / "report.html"):
        if as_json:
            print_json(result.to_dict())
        else:
            result.show(sys.stdout, **showing)


@a.with_flags
def fit(
    formula: a.Formula,
    files: a.Files = None,
    as_json: a.Json = False,
    out: a.Out = None,
    figures: a.Figures = None,
    force: a.Force = False,
    **options: Unpack[FitOptions],
) -> None:
    """Refit a formula on your data or the paper's."""
    _look_ahead("fit", [formula], files, out, figures, force)
    _present(fitbench.fit(formula, files or None, **options), as_json, out, figures, force, saved_in=out)


@a.with_flags
def check(
    formula: Annotated[str | None, typer.Argument(metavar="FORMULA", help="None: all five papers.")] = None,
    files: a.Files = None,
    details: Annotated[bool, typer.Option("--details", help="List every constant, number and erratum.")] = False,
    strict: Annotated[bool, typer.Option("--strict", help="Exit with 1 if a constant is contradicted.")] = False,
    as_json: a.Json = False,
    out: a.Out = None,
    figures: a.Figures = None,
    force: a.Force = False,
    **options: Unpack[CheckOptions],
) -> None:
    """Judge the published constants and printed numbers."""
    _look_ahead("check", [formula] if formula else [], files, out, figures, force)
    result = fitbench.check(formula, files or None, **options)
    _present(result, as_json, out, figures, force, details=details)
    if strict and result.contradicted:
        raise typer.Exit(1)


@a.with_flags
def compare(
    formulas: Annotated[list[str], typer.Argument(metavar="FORMULA", help="Two or more, for the same response.")],
    data: Annotated[list[str] | None, typer.Option("--data", metavar="FILE", help="Default: their table.")] = None,
    as_json: a.Json = False,
    out: a.Out = None,
    figures: a.Figures = None,
    force: a.Force = False,
    **options: Unpack[CompareOptions],
) -> None:
    """Rank rival formulas on the same rows."""
    for name in formulas:
        if "=" not in name and not name.endswith(".toml") and Path(name).suffix and Path(name).is_file():
            raise InputError(
                f"{name} is data, not a formula.", option="--data", file=name, hint=f"Write --data {name}."
            )
    _look_ahead("compare", formulas, data, out, figures, force)
    _present(fitbench.compare(formulas, data or None, **options), as_json, out, figures, force)


def report(
    out: Annotated[Path, typer.Option("--out", metavar="DIR", help="The folder to write.")] = Path("reports"),
    figures: a.Figures = None,
    force: a.Force = False,
    as_json: a.Json = False,
) -> None:
    """Refit and audit all five papers, into reports/."""
    from ..api.report import write
    from ..output import printing

    written = write(out, figures, force=force)
    with accompanied([], [], out / "index.html"):
        if as_json:
            print_json(written.record)
        else:
            printing.show(written.summary)
