"""Every option, declared once. The functions' signatures, the commands' flags and a result's command follow from it."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, wraps
from typing import Annotated, Any, ParamSpec, TypedDict, TypeVar, get_args

from .option_parsers import BOUNDS, ERRORS, NAMES, RANGES, REPEATED, SPAN, SWITCH, TESTS, TEXT, WHOLE, Spelling, named

P = ParamSpec("P")
R = TypeVar("R")


@dataclass(frozen=True)
class Option:
    form: str  # of its value, in the help
    says: str
    spelling: Spelling = TEXT
    default: Any = None
    flag: str = ""  # where it is not the keyword itself
    type: Any = Any


def _switch(says: str) -> Option:
    return Option("", says, SWITCH, False)


class FileOptions(TypedDict, total=False):
    sheet: Annotated[str | int | None, Option("NAME", "The sheet of a workbook, by name or number.")]
    lines: Annotated[
        str | tuple[int | None, int | None] | None,
        Option("FIRST:LAST", "Read only these lines or sheet rows, header included; an end may be empty.", SPAN),
    ]
    decimal: Annotated[str | None, Option("point|comma", "The decimal mark, where 1,234 is ambiguous.")]
    encoding: Annotated[str | None, Option("NAME", "The encoding, where the guess is wrong.")]
    stack: Annotated[
        Mapping[str, str | Sequence[str]] | None,
        Option(
            "NAME=A,B",
            "Pool these columns into one, with a column `series`.",
            named('"loss=loss 1,loss 2"', replacing=True),
        ),
    ]
    per_file: Annotated[
        Mapping[str, str | Sequence[str | float]] | None,
        Option("NAME=V1,V2", "One value for each file, in order.", named("delta=60,120")),
    ]


class ReadingOptions(FileOptions, total=False):
    col: Annotated[
        Mapping[str, str | float] | None,
        Option(
            "NAME=WHAT",
            "A variable from a header, a value or an expression; [unit] may follow.",
            named('flow="Flow rate"', replacing=True),
        ),
    ]
    where: Annotated[str | None, Option("TEST", 'Keep the rows that pass, such as "b < 0.6".', TESTS)]


class _Fixed(TypedDict, total=False):
    fixed: Annotated[
        Mapping[str, float] | None,
        Option("K=V", "Fix a constant at a value.", named("k=1.5", lists=True), flag="--set"),
    ]


class _Level(TypedDict, total=False):
    level: Annotated[float, Option("P", "Confidence level. Default: 0.95.", default=0.95)]


class ReduceOptions(ReadingOptions, total=False):
    tap: Annotated[
        Sequence[str] | str | Mapping[str, str | Sequence[str]] | None,
        Option("LEG=COLUMN@DISTANCE", "A piezometer tap, so far from the fitting: upstream=P1@0.5m.", REPEATED),
    ]
    friction: Annotated[
        str | None,
        Option("taps|smooth|0.01mm|f=0.02|none", "Pipe friction between taps and fitting. Default: from the taps."),
    ]


class FittingOptions(ReduceOptions, _Fixed, total=False):
    si: Annotated[bool, _switch("Convert every column that has a unit to SI, for your own equation.")]
    each: Annotated[
        Mapping[str, str] | None,
        Option("K=COLUMN", "One K for each value of this column; the others are shared.", named("C=weir", lists=True)),
    ]
    free: Annotated[
        Sequence[str] | str | None, Option("A,B|all", "Constants to refit, in place of the default set.", NAMES)
    ]
    start: Annotated[
        Mapping[str, float] | None, Option("K=V", "First guess for a constant.", named("k=1.5", lists=True))
    ]
    bounds: Annotated[
        Mapping[str, tuple[float | None, float | None]] | None,
        Option("K=LO:HI", "Limits for a constant; either may be empty.", BOUNDS, flag="--bound"),
    ]
    keep_rejected: Annotated[bool, _switch("Use the rows that the author rejected.")]
    pieces: Annotated[
        Sequence[str] | str | int | None,
        Option("COLUMNS|N|none", "What makes a test piece; source for each file; N blocks of rows; or none."),
    ]
    scatter: Annotated[str | None, Option("constant|relative|mixed|power", "How errors grow with the value.")]
    sigma: Annotated[Any, Option("[INPUT=]COLUMN|VALUE|N%", "A known standard deviation of each row.", ERRORS)]
    systematic: Annotated[
        Any, Option("NAME=VALUE|N%", "The standard deviation of an error common to all rows, as of a meter.", ERRORS)
    ]
    seed: Annotated[int, Option("N", "Seed of the bootstrap and of the search for a start. Default: 0.", WHOLE, 0)]


class CheckOptions(FittingOptions, _Level, total=False):
    loss: Annotated[str, Option("linear|huber|cauchy", "huber and cauchy give outliers less weight.", default="linear")]
    intervals: Annotated[str | None, Option("profile|linear", "Default: profile, up to 10,000 independent rows.")]


class CompareOptions(FittingOptions, total=False):
    by: Annotated[str | None, Option("COLUMN", "Groups of rows to set against each other.")]


class FitOptions(CheckOptions, CompareOptions, total=False):
    with_paper: Annotated[bool, _switch("Pool your data with the paper's, and test whether they agree.")]
    bootstrap: Annotated[int, Option("N", "Add intervals from N resamples, such as 2000.", WHOLE, 0)]


class SolveOptions(_Level, total=False):
    solve: Annotated[str | None, Option("NAME", "Find this input, given the wanted value or head.")]
    use: Annotated[
        str | None,
        Option("best|piece|refit|published", "best: a tested piece's own curve, or else the recommended constants."),
    ]


class PredictOptions(ReadingOptions, _Fixed, SolveOptions, total=False):
    refit: Annotated[bool, _switch("Use the refit on the paper's data, with bands.")]


class PlanOptions(FittingOptions, total=False):
    with_paper: Annotated[bool, _switch("Count the paper's tests among those in hand.")]
    tests: Annotated[int, Option("N", "How many test pieces to plan. Default: 10.", WHOLE, 10)]
    range: Annotated[
        Mapping[str, str | float | tuple[float | str, float | str] | list[float] | list[str]] | None,
        Option("NAME=LO:HI|V1,V2", "What can be built. Default: the tested range.", RANGES),
    ]
    for_: Annotated[str | None, Option("CONSTANT", "Plan for the least error on this constant alone.")]


@cache
def declared(keywords: Any) -> dict[str, Option]:
    """The options of one of the classes above, by keyword."""
    found = {}
    for name, annotation in keywords.__annotations__.items():
        kind, option = get_args(annotation)
        found[name] = replace(option, type=kind, flag=option.flag or "--" + name.rstrip("_").replace("_", "-"))
    return found


def command_words(keywords: Any, given: Mapping[str, Any]) -> list[str]:
    """The arguments of a command that stand for these keyword arguments."""
    found: list[str] = []
    for name, option in declared(keywords).items():
        value = given.get(name)
        if value is None or (option.default is not None and str(value) == str(option.default)):
            continue
        if option.spelling is SWITCH:
            found.append(option.flag)
        else:
            found += [word for text in option.spelling.write(value) for word in (option.flag, text)]
    return found


def spelled_out(function: Callable[P, R]) -> Callable[P, R]:
    """Name each keyword of `**options: Unpack[...]` in the function's signature, and refuse any other."""
    signature = inspect.signature(function)
    *own, rest = signature.parameters.values()
    options = declared(get_args(rest.annotation)[0])

    @wraps(function)
    def checked(*arguments: P.args, **given: P.kwargs) -> R:
        for name in given:
            if name not in options and name not in (parameter.name for parameter in own):
                raise TypeError(f"{function.__name__}() takes no argument {name!r}; it takes {', '.join(options)}")
        return function(*arguments, **given)

    keywords = [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=option.default, annotation=option.type)
        for name, option in options.items()
    ]
    vars(checked)["__signature__"] = signature.replace(parameters=[*own, *keywords])
    return checked
