"""The arguments that commands share, and the library's keywords as flags."""

import inspect
from collections.abc import Callable, Sequence
from functools import wraps
from pathlib import Path
from typing import Annotated, Any, get_args

from typer import Argument, Option

from ..messages import InputError
from ..option_parsers import SPAN, SWITCH, TEXT, WHOLE
from ..options import FitOptions, PlanOptions, PredictOptions, declared

Command = Callable[..., None]


def _text(flag: str, form: str, says: str) -> Any:
    return Option(flag, metavar=form or None, help=says, show_default=False)


Formula = Annotated[str, Argument(metavar="FORMULA", help='A catalogue name, A+B, a .toml file, or "y = a*x**b".')]
Files = Annotated[
    list[str] | None,
    Argument(
        metavar="FILE",
        help="CSV, text, xlsx, xlsb, xls, ods, a dataset, or - for standard input. None: the paper's data.",
    ),
]
Json = Annotated[bool, Option("--json", help="Print JSON, and nothing else, on standard output.")]
Out = Annotated[Path | None, _text("--out", "DIR", "Write the report and its files here.")]
OutFile = Annotated[Path | None, _text("--out", "FILE", "Write a CSV file.")]
Figures = Annotated[str | None, _text("--figures", "svg|pdf", "Save every figure in this format.")]
Force = Annotated[bool, Option("--force", help="Replace files that fitbench did not write, or that you edited.")]


def with_flags(command: Command) -> Command:
    """Give the command a flag for each keyword of its `**options: Unpack[...]`; it gets those that were typed."""
    signature = inspect.signature(command)
    *own, rest = signature.parameters.values()
    options = declared(get_args(rest.annotation)[0])

    @wraps(command)
    def run(**given: Any) -> None:
        for name, option in options.items():
            if (typed := given.pop(name)) is not None and typed is not False and typed != []:
                given[name] = option.spelling.read(option.flag, typed)
        command(**given)

    flags = [
        inspect.Parameter(
            name,
            inspect.Parameter.KEYWORD_ONLY,
            default=False if option.spelling is SWITCH else None,
            annotation=Annotated[option.spelling.typed, _text(option.flag, option.form, option.says)],
        )
        for name, option in options.items()
    ]
    vars(run)["__signature__"] = signature.replace(parameters=[*own, *flags])
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in (*own, *flags)}
    return run


def refuse_repeats(words: Sequence[str]) -> None:
    """The parser would keep the last of two values, without a word.

    That is allowed only for choices that every result states, so that a warning's fix can be appended.
    """
    stated = ("--scatter", "--pieces", "--loss", "--friction", "--use", "--lines")
    flags = [word.partition("=")[0] for word in words]
    options = [o for each in (FitOptions, PredictOptions, PlanOptions) for o in declared(each).values()]
    for flag in (*(o.flag for o in options if o.spelling in (TEXT, WHOLE, SPAN)), "--out", "--figures"):
        if flags.count(flag) > 1 and flag not in stated:
            raise InputError(f"{flag} is given twice, and takes one value. Keep one.", option=flag)


def check_csv(out: Path | None) -> None:
    if out and out.suffix.lower() not in ("", ".csv"):
        raise InputError(f"This writes CSV, which any spreadsheet opens. Write --out {out.with_suffix('.csv')}.")
