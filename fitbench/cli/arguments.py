"""The options that commands share, and their text as the values that the library takes."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from ..messages import InputError, quoted


def _text(flag: str, form: str, says: str) -> Any:
    return Option(flag, metavar=form, help=says, show_default=False)


Formula = Annotated[str, Argument(metavar="FORMULA", help='A catalogue name, A+B, a .toml file, or "y = a*x**b".')]
Files = Annotated[
    list[str] | None,
    Argument(
        metavar="FILE",
        help="CSV, text, xlsx, xls, ods, a dataset, or - for standard input. None: the paper's data.",
    ),
]
Free = Annotated[list[str] | None, _text("--free", "A,B|all", "Constants to refit, in place of the default set.")]
Set = Annotated[list[str] | None, _text("--set", "K=V", "Fix a constant at a value.")]
Start = Annotated[list[str] | None, _text("--start", "K=V", "First guess for a constant.")]
Bound = Annotated[list[str] | None, _text("--bound", "K=LO:HI", "Limits for a constant; either may be empty.")]
Col = Annotated[
    list[str] | None,
    _text("--col", "NAME=WHAT", "A variable from a header, a value or an expression; [unit] may follow."),
]
Where = Annotated[list[str] | None, _text("--where", "TEST", 'Keep the rows that pass, such as "b < 0.6".')]
Sheet = Annotated[str | None, _text("--sheet", "NAME", "The sheet of a workbook, by name or number.")]
Decimal = Annotated[str | None, _text("--decimal", "point|comma", "The decimal mark, where 1,234 is ambiguous.")]
Encoding = Annotated[str | None, _text("--encoding", "NAME", "The encoding, where the guess is wrong.")]
By = Annotated[str | None, _text("--by", "COLUMN", "Groups of rows to set against each other.")]
WithPaper = Annotated[
    bool, Option("--with-paper", help="Pool your data with the paper's, and test whether they agree.")
]
KeepRejected = Annotated[bool, Option("--keep-rejected", help="Use the rows that the author rejected.")]
Scatter = Annotated[str | None, _text("--scatter", "constant|relative|mixed", "How errors grow with the value.")]
Sigma = Annotated[list[str] | None, _text("--sigma", "[INPUT=]COLUMN|VALUE|N%", "A known standard deviation.")]
Loss = Annotated[str | None, _text("--loss", "linear|huber|cauchy", "huber and cauchy give outliers less weight.")]
Intervals = Annotated[str | None, _text("--intervals", "profile|linear", "Default: profile, up to 10,000 rows.")]
Level = Annotated[str | None, _text("--level", "P", "Confidence level. Default: 0.95.")]
Bootstrap = Annotated[int | None, _text("--bootstrap", "N", "Add intervals from N resamples, such as 2000.")]
Seed = Annotated[int | None, _text("--seed", "N", "Seed of the bootstrap and of the search for a start. Default: 0.")]
Json = Annotated[bool, Option("--json", help="Print JSON, and nothing else, on standard output.")]
Out = Annotated[Path | None, _text("--out", "DIR", "Write the report and its files here.")]
OutFile = Annotated[Path | None, _text("--out", "FILE", "Write a CSV file.")]
Figures = Annotated[str | None, _text("--figures", "svg|pdf", "Save every figure in this format.")]

_PLAIN = (
    "sheet", "decimal", "encoding", "by", "with_paper", "keep_rejected", "scatter", "loss", "intervals", "level",
    "bootstrap", "seed",
)  # fmt: skip


def refuse_repeats(words: Sequence[str]) -> None:
    """The parser would keep the last of two values, without a word."""
    flags = [word.partition("=")[0] for word in words]
    for flag in ("--" + name.replace("_", "-") for name in (*_PLAIN, "out", "figures")):
        if flags.count(flag) > 1:
            raise InputError(f"{flag} is given twice, and takes one value. Keep one.")


def check_csv(out: Path | None) -> None:
    if out and out.suffix.lower() in (".xlsx", ".xls", ".ods"):
        raise InputError(f"This writes CSV, which any spreadsheet opens. Write --out {out.with_suffix('.csv')}.")


def pairs(flag: str, texts: list[str], example: str, *, lists: bool = False) -> dict[str, str]:
    """NAME=VALUE options. With `lists`, one may hold several: a=1,b=2."""
    found: dict[str, str] = {}
    for text in texts:
        parts = text.split(",") if lists and all("=" in part for part in text.split(",")) else [text]
        for name, equals, value in (map(str.strip, part.partition("=")) for part in parts):
            if not (name and equals and value):
                raise InputError(f"{flag} {quoted(text)} is not of the form NAME=VALUE. Write it like {example}.")
            if name in found:
                raise InputError(f"{flag} gives {name} twice. Keep one.")
            found[name] = value
    return found


def _bounds(texts: list[str]) -> dict[str, tuple[str | None, str | None]]:
    found = {}
    for name, value in pairs("--bound", texts, "b=0:5", lists=True).items():
        if value.count(":") != 1:
            raise InputError(f"--bound {name}={value} needs one colon. Write {name}=0:5, {name}=0: or {name}=:5.")
        low, high = (None if end.strip().lstrip("+-") in ("", "inf") else end for end in value.split(":"))
        found[name] = (low, high)
    return found


def _sigmas(texts: list[str]) -> dict[str, str]:
    bare = [text for text in texts if "=" not in text]
    if len(bare) > 1:
        raise InputError("--sigma is given twice for the response. Write an input's as INPUT=VALUE.")
    return dict.fromkeys([""] * len(bare), "".join(bare)) | pairs("--sigma", [t for t in texts if "=" in t], "flow=1%")


def keywords(given: Mapping[str, Any]) -> dict[str, Any]:
    """A command's options as the library's keyword arguments; those not given are left out."""
    found = {name: given[name] for name in _PLAIN if given.get(name) not in (None, False)}
    if texts := given.get("free"):
        found["free"] = ",".join(texts)
    if texts := given.get("where"):
        found["where"] = texts[0] if len(texts) == 1 else " and ".join(f"({text})" for text in texts)
    for name, flag in (("fixed", "--set"), ("start", "--start")):
        if texts := given.get(name):
            found[name] = pairs(flag, texts, "k=1.5", lists=True)
    if texts := given.get("col"):
        found["col"] = pairs("--col", texts, 'flow="Flow rate"')
    if texts := given.get("bounds"):
        found["bounds"] = _bounds(texts)
    if texts := given.get("sigma"):
        found["sigma"] = _sigmas(texts)
    return found
