"""Every option, declared once. A function's keyword, a command's flag and the page's control all follow from it.

Each class below holds the options of one or more verbs. A new option needs its line there, and a field of the same
name in the record that carries it to where it acts: `Hints` for reading a file, `Selection` for columns and rows, or
`fitting.options.Options`. With a `Control` that names a `Group`, it appears in that group of the page.
"""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from enum import Enum
from functools import cache, wraps
from typing import Annotated, Any, ParamSpec, TypedDict, TypeVar, get_args

from .option_parsers import BOUNDS, ERRORS, NAMES, RANGES, REPEATED, SPAN, SWITCH, TESTS, TEXT, WHOLE, Parser, named

P = ParamSpec("P")
R = TypeVar("R")


class Group(Enum):
    """The options that stand together in the page, and their title."""

    READING = "If the table is misread"
    TAPS = "Pressure taps and pipe friction"
    ROWS = "Which rows"
    ERRORS = "Errors of the measurements"
    INFERENCE = "Intervals and groups"
    PROTOTYPE = "The prototype"
    FIGURES = "Figures"
    PLAN = "Plan"


@dataclass(frozen=True)
class Control:
    """An option in the page: a tick box for a switch, a menu if there is one, and else a field for text."""

    group: Group | None = None  # None if a template places it by name
    _: KW_ONLY
    placeholder: str = "none"  # what an empty field means
    hint: str = ""
    menu: Mapping[str, str] = field(default_factory=dict)  # each value with its words; "" is the default
    suggests: str = ""  # the id of a list of suggestions, such as "headers"
    last: bool = False  # so seldom wanted that it ends its group


@dataclass(frozen=True)
class Option:
    label: str  # in words, for the page
    help: str  # for --help
    _: KW_ONLY
    metavar: str = ""  # the form of its value, in --help
    parser: Parser = TEXT
    default: Any = None
    flag: str = ""  # where it is not the keyword itself
    last_counts: bool = False  # given twice, it is no error. Only for what every result states: a fix can be appended
    control: Control = field(default_factory=Control)
    type: Any = Any  # filled in from the annotation


def _switch(label: str, help: str, group: Group | None = None) -> Option:
    return Option(label, help, parser=SWITCH, default=False, control=Control(group))


_ENCODINGS = {
    "": "Automatic",
    "utf-8": "UTF-8",
    "utf-16": "UTF-16",
    "cp1252": "Western European (Windows)",
    "mac-roman": "Western European (Mac)",
    "cp850": "Western European (DOS)",
    "cp1250": "Central European",
    "cp1251": "Cyrillic",
    "cp1253": "Greek",
    "cp1254": "Turkish",
    "gb18030": "Chinese, simplified",
    "big5": "Chinese, traditional",
    "cp932": "Japanese",
    "cp949": "Korean",
}
_SCATTERS = {
    "": "The formula’s default",
    "constant": "Constant: the same on every row",
    "relative": "Relative: a share of the value",
    "mixed": "Mixed: constant, then relative",
    "power": "Power of the value, from the data",
}
_LOSSES = {
    "": "No: outliers count in full",
    "huber": "Huber: outliers count less",
    "cauchy": "Cauchy: outliers count much less",
}
_WITH_PAPER = _switch(
    "Pool with the paper’s data", "Pool your data with the paper's, and test whether they agree.", Group.INFERENCE
)


class FileOptions(TypedDict, total=False):
    sheet: Annotated[str | int | None, Option("Sheet", "The sheet of a workbook, by name or number.", metavar="NAME")]
    lines: Annotated[
        str | tuple[int | None, int | None] | None,
        Option(
            "Only these lines",
            "Read only these lines or sheet rows, header included; an end may be empty.",
            metavar="FIRST:LAST",
            parser=SPAN,
            last_counts=True,
            control=Control(
                Group.READING, placeholder="all", hint="First and last, header included: 4:30, or 4: to the end."
            ),
        ),
    ]
    transpose: Annotated[
        bool,
        _switch(
            "The runs stand in columns",
            "Read a table with a line for each quantity and a column for each run.",
            Group.READING,
        ),
    ]
    decimal: Annotated[
        str | None,
        Option(
            "Decimal mark",
            "The decimal mark, where 1,234 is ambiguous.",
            metavar="point|comma",
            control=Control(Group.READING, menu={"": "Automatic", "point": "Point: 1.5", "comma": "Comma: 1,5"}),
        ),
    ]
    encoding: Annotated[
        str | None,
        Option(
            "Encoding",
            "The encoding, where the guess is wrong.",
            metavar="NAME",
            control=Control(Group.READING, menu=_ENCODINGS),
        ),
    ]
    stack: Annotated[
        Mapping[str, str | Sequence[str]] | None,
        Option(
            "Pool columns into one",
            "Pool these columns into one, with a column `series`.",
            metavar="NAME=A,B",
            parser=named('"loss=loss 1,loss 2"', replacing=True),
            control=Control(Group.READING, hint="For repeats side by side: loss=loss 1,loss 2"),
        ),
    ]
    per_file: Annotated[
        Mapping[str, str | Sequence[str | float]] | None,
        Option(
            "A value for each file",
            "One value for each file, in order.",
            metavar="NAME=V1,V2",
            parser=named("delta=60,120"),
            control=Control(hint="For what the files do not hold, in their order: delta=60,120"),
        ),
    ]


class ReadingOptions(FileOptions, total=False):
    col: Annotated[
        Mapping[str, str | float] | None,
        Option(
            "Use",
            "A variable from a header, a value or an expression; [unit] may follow.",
            metavar="NAME=WHAT",
            parser=named('flow="Flow rate"', replacing=True),
        ),
    ]
    where: Annotated[
        str | None,
        Option(
            "Keep the rows where",
            'Keep the rows that pass, such as "b < 0.6".',
            metavar="TEST",
            parser=TESTS,
            control=Control(
                Group.ROWS, placeholder="all", hint='A test in the file’s own units: b < 0.6, or series == "open".'
            ),
        ),
    ]


class _Fixed(TypedDict, total=False):
    fixed: Annotated[
        Mapping[str, float] | None,
        Option("Hold", "Fix a constant at a value.", metavar="K=V", parser=named("k=1.5", lists=True), flag="--set"),
    ]


class _Si(TypedDict, total=False):
    si: Annotated[
        bool,
        _switch(
            "Convert the columns to SI units", "Convert every column that has a unit to SI, for your own equation."
        ),
    ]


class _Level(TypedDict, total=False):
    level: Annotated[
        float,
        Option(
            "Confidence level",
            "Confidence level. Default: 0.95.",
            metavar="P",
            default=0.95,
            control=Control(Group.INFERENCE, placeholder="0.95"),
        ),
    ]


class ReduceOptions(ReadingOptions, total=False):
    tap: Annotated[
        Sequence[str] | str | Mapping[str, str | Sequence[str]] | None,
        Option(
            "Tap",
            "A piezometer tap, so far from the fitting: upstream=P1@0.5m.",
            metavar="LEG=COLUMN@DISTANCE",
            parser=REPEATED,
        ),
    ]
    friction: Annotated[
        str | None,
        Option(
            "Pipe friction",
            "Pipe friction between taps and fitting. Default: from the taps.",
            metavar="taps|smooth|0.01mm|f=0.02|none",
            last_counts=True,
            control=Control(
                Group.TAPS,
                placeholder="from the taps",
                hint="From the taps needs two on each leg. Else type smooth, a roughness (0.01mm), f=0.02, or none.",
                suggests="frictions",
            ),
        ),
    ]

    reverse: Annotated[
        str | None,
        Option(
            "Rows in reverse flow",
            'The rows that ran backwards though their flow is positive, such as "run > 12".',
            metavar="TEST",
            control=Control(
                Group.ROWS,
                placeholder="those with a negative flow",
                hint='A test such as run > 12, or direction == "back".',
            ),
        ),
    ]
    subtract_zero: Annotated[
        bool,
        _switch("Subtract the gauges’ zeros", "Subtract what each gauge reads in the row at zero flow.", Group.TAPS),
    ]


class FittingOptions(ReduceOptions, _Fixed, _Si, total=False):
    each: Annotated[
        Mapping[str, str] | None,
        Option(
            "A separate constant for each group",
            "One K for each value of this column; the others are shared.",
            metavar="K=COLUMN",
            parser=named("C=weir", lists=True),
            control=Control(
                hint="C=weir fits one C for each value of the column weir. The other constants are shared."
            ),
        ),
    ]
    free: Annotated[
        Sequence[str] | str | None,
        Option("Fit only", "Constants to refit, in place of the default set.", metavar="A,B|all", parser=NAMES),
    ]
    start: Annotated[
        Mapping[str, float] | None,
        Option("Start from", "First guess for a constant.", metavar="K=V", parser=named("k=1.5", lists=True)),
    ]
    bounds: Annotated[
        Mapping[str, tuple[float | None, float | None]] | None,
        Option(
            "Limit", "Limits for a constant; either may be empty.", metavar="K=LO:HI", parser=BOUNDS, flag="--bound"
        ),
    ]
    keep_rejected: Annotated[
        bool, _switch("Use rows marked as rejected", "Use the rows that the author rejected.", Group.ROWS)
    ]
    pieces: Annotated[
        Sequence[str] | str | int | None,
        Option(
            "Test pieces",
            "What makes a test piece; source for each file; N blocks of rows; or none.",
            metavar="COLUMNS|N|none",
            last_counts=True,
            control=Control(
                Group.ERRORS,
                placeholder="automatic",
                hint="A test piece is one fitting, whose readings err together. "
                "Give the columns that tell pieces apart, a number of blocks, or none.",
                suggests="headers",
            ),
        ),
    ]
    scatter: Annotated[
        str | None,
        Option(
            "Scatter",
            "How errors grow with the value.",
            metavar="constant|relative|mixed|power",
            last_counts=True,
            control=Control(Group.ERRORS, menu=_SCATTERS),
        ),
    ]
    sigma: Annotated[
        Any,
        Option(
            "Known error of each row",
            "A known standard deviation of each row.",
            metavar="[INPUT=]COLUMN|VALUE|N%",
            parser=ERRORS,
            control=Control(
                Group.ERRORS,
                placeholder="from the scatter",
                hint="One standard deviation: 0.02, 1%, or a column. Of an input: flow=1%. Put ; between several.",
                suggests="headers",
            ),
        ),
    ]
    systematic: Annotated[
        Any,
        Option(
            "Error common to all rows",
            'An error common to all rows: flow=0.5%, "flow=1% (k=2)" or "D=0.1mm (limit)".',
            metavar="NAME=VALUE|N%",
            parser=ERRORS,
            control=Control(
                Group.ERRORS,
                hint="As on a certificate: flow=1% (k=2); d_orifice=0.05mm (limit). A gauge’s zero: taps=0.5mm.",
            ),
        ),
    ]
    seed: Annotated[
        int,
        Option(
            "Random seed",
            "Seed of the bootstrap and of the search for a start. Default: 0.",
            metavar="N",
            parser=WHOLE,
            default=0,
            control=Control(Group.INFERENCE, placeholder="0", last=True),
        ),
    ]


class CompareOptions(FittingOptions, total=False):
    by: Annotated[
        str | None,
        Option(
            "Compare groups by column",
            "Groups of rows to set against each other; source for the files.",
            metavar="COLUMN",
            control=Control(Group.INFERENCE, suggests="headers"),
        ),
    ]
    plot: Annotated[
        Mapping[str, str] | None,
        Option(
            "Axes, colours and size",
            "Shape the figures: x, y (a K too), color, panels (none for one), width (90mm).",
            metavar="KEY=VALUE",
            parser=named("x=q", lists=True, replacing=True),
            control=Control(
                Group.FIGURES,
                placeholder="automatic",
                hint="Any of x=q; y=K_run; color=source; panels=none; width=90mm. The width is that of saved figures.",
            ),
        ),
    ]


class CheckOptions(CompareOptions, _Level, total=False):
    with_paper: Annotated[bool, _WITH_PAPER]
    loss: Annotated[
        str,
        Option(
            "Robust fit",
            "huber and cauchy give outliers less weight.",
            metavar="linear|huber|cauchy",
            default="linear",
            last_counts=True,
            control=Control(Group.ERRORS, menu=_LOSSES),
        ),
    ]
    intervals: Annotated[
        str | None,
        Option(
            "Intervals",
            "Default: profile, up to 10,000 independent rows.",
            metavar="profile|linear",
            control=Control(Group.INFERENCE, menu={"": "Automatic", "profile": "Profile", "linear": "Linear: quicker"}),
        ),
    ]
    scale: Annotated[
        float | str | None,
        Option(
            "Scale of the model",
            "Give the loss of a prototype so many times as large, such as 15.",
            metavar="FACTOR",
            control=Control(Group.PROTOTYPE, hint="15 for a model at 1:15."),
        ),
    ]
    design_flow: Annotated[
        float | str | None,
        Option(
            "Design flow",
            "The prototype's flow, such as 30m3/s. Default: the largest tested, by Froude's law.",
            metavar="FLOW",
            control=Control(Group.PROTOTYPE, placeholder="the largest tested", hint="Such as 30 m3/s."),
        ),
    ]


class FitOptions(CheckOptions, total=False):
    bootstrap: Annotated[
        int,
        Option(
            "Bootstrap resamples",
            "Add intervals from N resamples, such as 2000.",
            metavar="N",
            parser=WHOLE,
            default=0,
            control=Control(Group.INFERENCE, hint="2000 is a good choice."),
        ),
    ]


class SolveOptions(_Level, total=False):
    solve: Annotated[str | None, Option("Find", "Find this input, given the wanted value or head.", metavar="NAME")]
    use: Annotated[
        str | None,
        Option(
            "Answer from",
            "best: a tested piece's own curve, or else the recommended constants.",
            metavar="best|piece|refit|published",
            last_counts=True,
        ),
    ]


class PredictOptions(ReadingOptions, _Fixed, _Si, SolveOptions, total=False):
    refit: Annotated[
        bool, _switch("Use the refit on the paper’s data", "Use the refit on the paper's data, with bands.")
    ]


class PlanOptions(FittingOptions, total=False):
    with_paper: Annotated[bool, replace(_WITH_PAPER, help="Count the paper's tests among those in hand.")]
    tests: Annotated[
        int,
        Option(
            "How many test pieces",
            "How many test pieces to plan. Default: 10.",
            metavar="N",
            parser=WHOLE,
            default=10,
            control=Control(Group.PLAN, placeholder="10"),
        ),
    ]
    range: Annotated[
        Mapping[str, str | float | tuple[float | str, float | str] | list[float] | list[str]] | None,
        Option(
            "What can be built",
            "What can be built. Default: the tested range.",
            metavar="NAME=LO:HI|V1,V2",
            parser=RANGES,
            control=Control(
                Group.PLAN, placeholder="the tested range", hint="A span, or the only values: a=0.1:0.5; b=0.25,0.5"
            ),
        ),
    ]
    for_: Annotated[
        str | None,
        Option(
            "Aim", "Plan for the least error on this constant alone.", metavar="CONSTANT", control=Control(Group.PLAN)
        ),
    ]


@cache
def declared(keywords: Any) -> dict[str, Option]:
    """The options of one of the classes above, by keyword."""
    options = {}
    for name, annotation in keywords.__annotations__.items():
        python_type, option = get_args(annotation)
        flag = option.flag or "--" + name.rstrip("_").replace("_", "-")
        options[name] = replace(option, type=python_type, flag=flag)
    return options


OPTIONS = declared(FitOptions) | declared(PlanOptions) | declared(PredictOptions)


def in_group(group: Group) -> list[str]:
    """The keywords of a group's options, in the order of their controls."""
    names = [name for name, option in OPTIONS.items() if option.control.group is group]
    return sorted(names, key=lambda name: OPTIONS[name].control.last)


def command_words(keywords: Any, given: Mapping[str, Any]) -> list[str]:
    """The arguments of a command that stand for these keyword arguments."""
    words: list[str] = []
    for name, option in declared(keywords).items():
        value = given.get(name)
        if value is None or (option.default is not None and str(value) == str(option.default)):
            continue
        if option.parser is SWITCH:
            words += [option.flag] if value else []
        else:
            for text in option.parser.write(value):
                words += [option.flag, text]
    return words


def unpacked(function: Callable[..., Any]) -> tuple[list[inspect.Parameter], dict[str, Option]]:
    """A function's ordinary parameters, and the options of the `**options: Unpack[...]` that follows them."""
    *parameters, rest = inspect.signature(function).parameters.values()
    return parameters, declared(get_args(rest.annotation)[0])


def spelled_out(function: Callable[P, R]) -> Callable[P, R]:
    """Name each keyword of `**options: Unpack[...]` in the function's signature, and refuse any other."""
    parameters, options = unpacked(function)
    known = {*options, *(parameter.name for parameter in parameters)}

    @wraps(function)
    def checked(*arguments: P.args, **given: P.kwargs) -> R:
        for name in given:
            if name not in known:
                raise TypeError(f"{function.__name__}() takes no argument {name!r}; it takes {', '.join(options)}")
        return function(*arguments, **given)

    keywords = [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=option.default, annotation=option.type)
        for name, option in options.items()
    ]
    vars(checked)["__signature__"] = inspect.signature(function).replace(parameters=[*parameters, *keywords])
    return checked
