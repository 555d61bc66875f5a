"""fit, check, compare and report."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Unpack

import typer

import fitbench

from ..messages import InputError
from ..options import CheckOptions, CompareOptions, FitOptions
from .arguments import (
    FiguresFlag,
    FilesArgument,
    ForceFlag,
    FormulaArgument,
    JsonFlag,
    OutFolder,
    VerboseFlag,
    with_flags,
)
from .presenting import follow_with, present, print_json

if TYPE_CHECKING:
    from ..api.base_result import Reported


def _check_out(
    verb: str, formulas: list[str], files: list[str] | None, out: Path | None, figures: str | None, force: bool
) -> None:
    """Refuse an --out that cannot be written before the work, not after it."""
    if figures and not out:
        raise InputError("Figures need a folder to be written to.", option="--figures", hint="Add --out DIR.")
    if out:
        from ..output import provenance
        from ..output.files import contents, writing

        destination = writing.Destination(out, provenance.inputs(formulas, files or ()), force)
        contents.check(destination, verb, figures or "svg", fitted=len(formulas) == 1)


def _saved(result: "Reported", out: Path | None, figures: str | None, force: bool) -> Path | None:
    """The report, if one was asked for."""
    if not out:
        return None
    result.save(out, figures=figures or "svg", force=force)
    return out / "report.html"


@with_flags
def fit(
    formula: FormulaArgument,
    files: FilesArgument = None,
    verbose: VerboseFlag = False,
    as_json: JsonFlag = False,
    out: OutFolder = None,
    figures: FiguresFlag = None,
    force: ForceFlag = False,
    **options: Unpack[FitOptions],
) -> None:
    """Refit a formula on your data or the paper's."""
    _check_out("fit", [formula], files, out, figures, force)
    result = fitbench.fit(formula, files or None, **options)
    present(result, _saved(result, out, figures, force), as_json=as_json, verbose=verbose, saved_in=out)


@with_flags
def check(
    formula: Annotated[str | None, typer.Argument(metavar="FORMULA", help="None: all five papers.")] = None,
    files: FilesArgument = None,
    details: Annotated[bool, typer.Option("--details", help="The same as --verbose.")] = False,
    strict: Annotated[bool, typer.Option("--strict", help="Exit with 1 if a constant is contradicted.")] = False,
    verbose: VerboseFlag = False,
    as_json: JsonFlag = False,
    out: OutFolder = None,
    figures: FiguresFlag = None,
    force: ForceFlag = False,
    **options: Unpack[CheckOptions],
) -> None:
    """Judge the published constants and printed numbers."""
    _check_out("check", [formula] if formula else [], files, out, figures, force)
    result = fitbench.check(formula, files or None, **options)
    present(result, _saved(result, out, figures, force), as_json=as_json, verbose=verbose or details)
    if strict and result.contradicted:
        raise typer.Exit(1)


@with_flags
def compare(
    formulas: Annotated[list[str], typer.Argument(metavar="FORMULA", help="Two or more, for the same response.")],
    data: Annotated[list[str] | None, typer.Option("--data", metavar="FILE", help="Default: their table.")] = None,
    verbose: VerboseFlag = False,
    as_json: JsonFlag = False,
    out: OutFolder = None,
    figures: FiguresFlag = None,
    force: ForceFlag = False,
    **options: Unpack[CompareOptions],
) -> None:
    """Rank rival formulas on the same rows."""
    for name in formulas:
        is_formula = "=" in name or name.endswith(".toml") or not Path(name).suffix
        if not is_formula and Path(name).is_file():
            raise InputError(
                f"{name} is data, not a formula.", option="--data", file=name, hint=f"Write --data {name}."
            )
    _check_out("compare", formulas, data, out, figures, force)
    result = fitbench.compare(formulas, data or None, **options)
    present(result, _saved(result, out, figures, force), as_json=as_json, verbose=verbose)


def report(
    out: Annotated[Path, typer.Option("--out", metavar="DIR", help="The folder to write.")] = Path("reports"),
    figures: FiguresFlag = None,
    force: ForceFlag = False,
    as_json: JsonFlag = False,
) -> None:
    """Refit and audit all five papers, into reports/."""
    from ..api.report import write
    from ..output import printing

    written = write(out, figures, force=force)
    if as_json:
        print_json(written.record)
    else:
        printing.show(written.summary)
    follow_with([], out / "index.html")
