"""predict."""

from pathlib import Path
from typing import Annotated, Unpack

import typer

from .. import keywords
from ..messages import InputError
from ..spellings import pairs
from . import arguments as a
from .presenting import accompanied, print_json


@a.with_flags
def predict(
    formula: Annotated[str, typer.Argument(metavar="FORMULA|fit.json", help="A published formula, or a stored fit.")],
    inputs: Annotated[
        list[str] | None, typer.Argument(metavar="NAME=VALUE|FILE", help="A value may carry a unit: D=200mm.")
    ] = None,
    as_json: a.Json = False,
    out: a.OutFile = None,
    force: a.Force = False,
    **options: Unpack[keywords.Predict],
) -> None:
    """Work out a formula's value, with bands where it was fitted."""
    refit = options.pop("refit", False)
    paths = [word for word in inputs or () if "=" not in word or Path(word[:250]).is_file()]
    values = pairs("The input", [word for word in inputs or () if word not in paths], "b=0.5")
    a.check_csv(out)
    if len(paths) > 1:
        raise InputError("predict takes one file, or inputs written without spaces, like b=0.5.")
    from ..answers import request
    from ..fitting.options import Options
    from ..reading import sources
    from ..render import answer_records, csv_text, printing, provenance, writing
    from ..render.words import answer_words, notices

    read = (*provenance.inputs([formula], paths), Path(formula), Path(formula, "fit.json"))
    if out:
        writing.check_file(out, read, force=force)
    settings = Options.of(**{**options, "col": {**(options.get("col") or {}), **(values if paths else {})}})
    table = sources.read(paths[0], settings.hints) if paths else sources.from_values(values, settings.hints)
    found = request.run(formula, table, settings, refit=refit, own_level="level" not in options)
    if out:
        writing.write_file(out, csv_text.csv_of(found.with_units().reset_index(drop=not paths)), read, force=force)
    with accompanied([notices.reading(table) for table in found.tables] if paths else [], found.findings, out):
        if as_json:
            print_json(answer_records.prediction(found))
        else:
            printing.show(answer_words.prediction(found))


COMMANDS = (predict,)
