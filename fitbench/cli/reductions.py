"""reduce."""

from typing import Annotated, Unpack

import typer

from ..options import ReduceOptions
from .arguments import ForceFlag, JsonFlag, OutSheet, with_flags
from .presenting import follow_with, print_json


@with_flags
def reduce(
    formula: Annotated[str, typer.Argument(metavar="FORMULA", help="A catalogue name or a .toml file.")],
    files: Annotated[list[str], typer.Argument(metavar="FILE", help="The raw sheet: taps, flows and sizes.")],
    as_json: JsonFlag = False,
    out: OutSheet = None,
    force: ForceFlag = False,
    **options: Unpack[ReduceOptions],
) -> None:
    """Turn the readings of taps into total heads and loss coefficients, step by step."""
    from ..api import reductions
    from ..output import printing, provenance
    from ..output.files import table_files
    from ..output.words import notices, reduction_words

    read = provenance.inputs([formula], files)
    if out:
        table_files.check(out, read, force=force)
    result = reductions.reduced(formula, list(files), options)
    if out:
        table_files.write(out, result.for_file(), read, force=force)
    if as_json:
        print_json(reduction_words.record(result))
    else:
        printing.show(reduction_words.blocks(result))
    follow_with(notices.blocks(result.tables, result.warnings, verbose=True), out)
