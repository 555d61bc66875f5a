"""The arguments that commands share, and the library's keywords as flags."""

import inspect
from collections.abc import Callable, Sequence
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from ..messages import InputError
from ..option_parsers import SWITCH
from ..options import OPTIONS, unpacked

Command = Callable[..., None]


def _flag(flag: str, metavar: str, help: str) -> Any:
    return Option(flag, metavar=metavar or None, help=help, show_default=False)


FormulaArgument = Annotated[
    str, Argument(metavar="FORMULA", help='A catalogue name, A+B, a .toml file, or "y = a*x**b".')
]
FilesArgument = Annotated[
    list[str] | None,
    Argument(
        metavar="FILE",
        help="CSV, text, xlsx, xlsb, xls, ods, a dataset, or - for standard input. None: the paper's data.",
    ),
]
JsonFlag = Annotated[bool, Option("--json", help="Print JSON, and nothing else, on standard output.")]
VerboseFlag = Annotated[bool, Option("--verbose", help="Print the details too, and how each column was read.")]
OutFolder = Annotated[Path | None, _flag("--out", "DIR", "Write the report and its files here.")]
OutCsv = Annotated[Path | None, _flag("--out", "FILE", "Write a CSV file.")]
OutSheet = Annotated[Path | None, _flag("--out", "FILE", "Write a .csv or .xlsx file.")]
FiguresFlag = Annotated[str | None, _flag("--figures", "svg|pdf", "Save every figure in this format.")]
ForceFlag = Annotated[bool, Option("--force", help="Replace files that fitbench did not write, or that you edited.")]


def with_flags(command: Command) -> Command:
    """Give the command a flag for each keyword of its `**options: Unpack[...]`; it gets those that were typed."""
    parameters, options = unpacked(command)

    @wraps(command)
    def run(**given: Any) -> None:
        for name, option in options.items():
            typed = given.pop(name)
            if typed is not None and typed is not False and typed != []:
                given[name] = option.parser.read(option.flag, typed)
        command(**given)

    flags = [
        inspect.Parameter(
            name,
            inspect.Parameter.KEYWORD_ONLY,
            default=False if option.parser is SWITCH else None,
            annotation=Annotated[option.parser.cli_type, _flag(option.flag, option.metavar, option.help)],
        )
        for name, option in options.items()
    ]
    vars(run)["__signature__"] = inspect.signature(command).replace(parameters=[*parameters, *flags])
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in (*parameters, *flags)}
    return run


def refuse_repeats(words: Sequence[str]) -> None:
    """Typer would keep the last of two values, without a word."""
    given = [word.partition("=")[0] for word in words]
    single = [
        option.flag
        for option in OPTIONS.values()
        if not (option.parser is SWITCH or option.parser.repeats or option.last_counts)
    ]
    for flag in (*single, "--out", "--figures"):
        if given.count(flag) > 1:
            raise InputError(f"{flag} is given twice, and takes one value. Keep one.", option=flag)


def check_csv(out: Path | None) -> None:
    if out and out.suffix.lower() not in ("", ".csv"):
        raise InputError(f"This writes CSV, which any spreadsheet opens. Write --out {out.with_suffix('.csv')}.")
