"""predict, export and plan."""

from pathlib import Path
from typing import Annotated, Unpack

import typer

import fitbench

from ..messages import InputError
from ..option_parsers import pairs
from ..options import PlanOptions, PredictOptions
from ..output.exports import CHOICES
from .arguments import ForceFlag, FormulaArgument, JsonFlag, OutSheet, VerboseFlag, with_flags
from .presenting import follow_with, present, print_json

_USE = "best: your tested pieces' own curves, and the recommended constants elsewhere."


def _file_and_values(words: list[str]) -> tuple[list[str], dict[str, str]]:
    """The file of inputs, if one is named, and the inputs typed as NAME=VALUE."""
    longest_name = 250  # the system refuses to look for a longer one
    paths = [word for word in words if "=" not in word or Path(word[:longest_name]).is_file()]
    values = pairs("The input", [word for word in words if word not in paths], "b=0.5")
    if len(paths) > 1:
        raise InputError("predict takes one file, or inputs written without spaces, like b=0.5.")
    return paths, values


@with_flags
def predict(
    formula: Annotated[str, typer.Argument(metavar="FORMULA|fit.json", help="A published formula, or a stored fit.")],
    inputs: Annotated[
        list[str] | None, typer.Argument(metavar="NAME=VALUE|FILE", help="With a unit, D=200mm; or a sweep, q=-1:1:21.")
    ] = None,
    verbose: VerboseFlag = False,
    as_json: JsonFlag = False,
    out: OutSheet = None,
    force: ForceFlag = False,
    **options: Unpack[PredictOptions],
) -> None:
    """Work out a formula's value and heads, or the input that gives them."""
    paths, values = _file_and_values(inputs or [])
    from ..output import answer_records, printing
    from ..output.words import notices, prediction_sections
    from ..prediction import request

    if out:
        from ..output import provenance
        from ..output.files import table_files

        read = (*provenance.inputs([formula], paths), Path(formula), Path(formula, "fit.json"))
        table_files.check(out, read, force=force)
    if paths:
        options["col"] = {**(options.get("col") or {}), **values}
    result = request.predict(formula, paths[0] if paths else values, typed=not paths, **options)
    if out:
        frame = result.for_file().reset_index(drop=not paths)
        first_sheet = prediction_sections.k_sheet(result) if out.suffix.lower() == ".xlsx" else None
        table_files.write(out, frame, read, force=force, first_sheet=first_sheet)
    if as_json:
        print_json(answer_records.prediction(result))
    else:
        printing.show(printing.laid_out(prediction_sections.document(result), verbose=verbose))
    warnings = result.warnings if verbose else prediction_sections.warnings(result)
    follow_with(notices.blocks(result.tables if paths else [], warnings, verbose=verbose), out)


def export(
    formula: Annotated[str, typer.Argument(metavar="FORMULA|fit.json", help="A published formula, or a stored fit.")],
    out: Annotated[Path, typer.Option("--out", metavar="FILE", help=f"Where to write {CHOICES}.")],
    use: Annotated[str | None, typer.Option("--use", metavar="best|piece|refit|published", help=_USE)] = None,
    fixed: Annotated[list[str] | None, typer.Option("--set", metavar="NAME=VALUE", help="A constant's value.")] = None,
    force: ForceFlag = False,
) -> None:
    """Write a formula with its constants as Python or as a workbook."""
    from ..api import exports
    from ..output.words import notices

    warnings = exports.write(formula, out, use=use, fixed=pairs("--set", fixed or [], "k=1", lists=True), force=force)
    follow_with(notices.blocks((), warnings), out)


@with_flags
def plan(
    formula: FormulaArgument,
    files: Annotated[
        list[str] | None, typer.Argument(metavar="FILE", help="The tests in hand. None: plan from nothing.")
    ] = None,
    verbose: VerboseFlag = False,
    as_json: JsonFlag = False,
    out: OutSheet = None,
    readings: Annotated[bool, typer.Option("--readings", help="Give the sheet columns for flows and heads.")] = False,
    force: ForceFlag = False,
    **options: Unpack[PlanOptions],
) -> None:
    """Choose the next test pieces, and show how far the errors would fall."""
    if readings and not out:
        raise InputError(
            "Columns for rig readings go in the sheet to fill in, so name one.",
            option="--readings",
            hint="Add --out sheet.csv.",
        )
    if out:
        from ..output import provenance
        from ..output.files import table_files

        table_files.check(out, provenance.inputs([formula], files or ()), force=force)
    result = fitbench.plan(formula, files or None, **options)
    if out:
        result.save(out, readings=readings, force=force)
    present(result, out, as_json=as_json, verbose=verbose)
