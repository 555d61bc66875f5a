"""The fields that the page sends, and the keyword arguments that they stand for."""

from collections.abc import Collection, Iterable, Mapping
from typing import Any
from urllib.parse import parse_qs, urlencode

from ..option_parsers import SWITCH, WHOLE
from ..options import CheckOptions, CompareOptions, FitOptions, PlanOptions, SolveOptions, declared
from .errors import FormError, beside

# Entries of the menus that are no column, table or formula. TYPED opens a field for text.
UPLOAD, CONSTANT, TYPED, FROM_FILE = "(upload)", "(constant)", "(typed)", "(file) "

# A field has its keyword's name. The other keywords come from the menus of columns and taps, and from the constants.
READING = ("sheet", "lines", "decimal", "encoding", "stack", "per_file")
FITTING = (
    *("where", "keep_rejected", "pieces", "scatter", "sigma", "systematic"),
    *("loss", "level", "intervals", "by", "with_paper", "bootstrap", "seed"),
)
OWN_EQUATION = ("si", "each")
PLANNING = ("tests", "range", "for_")
OPTIONS = declared(FitOptions) | declared(PlanOptions) | declared(SolveOptions)
KEYWORDS = {option.flag: name for name, option in OPTIONS.items()}
VERBS = {"fit": FitOptions, "check": CheckOptions, "compare": CompareOptions, "plan": PlanOptions}
OF_CONSTANTS = ("free", "fixed", "start", "bounds")

LABELS = {
    "sheet": "Sheet",
    "lines": "Only these lines",
    "decimal": "Decimal mark",
    "encoding": "Encoding",
    "stack": "Pool columns into one",
    "per_file": "A value for each file",
    "col": "Use",
    "tap": "Tap",
    "friction": "Pipe friction",
    "si": "Convert the columns to SI units",
    "each": "A separate constant for each group",
    "free": "Fit only",
    "fixed": "Hold",
    "start": "Start from",
    "bounds": "Limit",
    "where": "Keep the rows where",
    "keep_rejected": "Use rows marked as rejected",
    "pieces": "Test pieces",
    "scatter": "Scatter",
    "sigma": "Known error of each row",
    "systematic": "Error common to all rows",
    "loss": "Robust fit",
    "level": "Confidence level",
    "intervals": "Intervals",
    "by": "Compare groups by column",
    "with_paper": "Pool with the paper’s data",
    "bootstrap": "Bootstrap resamples",
    "seed": "Random seed",
    "tests": "How many test pieces",
    "range": "What can be built",
    "for_": "Aim",
    "solve": "Find",
    "use": "Answer from",
}

Fields = Mapping[str, list[str]]  # an empty list removes its field


class Form:
    """Every choice of the user's. The browser holds it, and sends it with each request."""

    def __init__(self, body: str = "") -> None:
        self.fields = parse_qs(body)

    def __getitem__(self, name: str) -> str:
        """Empty for a field that is absent."""
        return self.fields.get(name, [""])[0].strip()

    @property
    def verb(self) -> str:
        """That of the button which was pressed last."""
        return self["verb"] if self["verb"] in VERBS else "fit"

    def all(self, name: str) -> list[str]:
        return list(dict.fromkeys(self.fields.get(name, ())))

    def set(self, name: str, *values: str) -> None:
        self.fields[name] = list(values)
        if not values:
            del self.fields[name]

    def take(self, kinds: Collection[str]) -> Fields:
        """Remove and return the fields called KIND or KIND.anything."""
        names = [name for name in self.fields if name in kinds or name.partition(".")[0] in kinds]
        return {name: self.fields.pop(name) for name in names}

    def encoded(self) -> str:
        return urlencode(self.fields, doseq=True)

    def filled(self, names: Iterable[str]) -> list[str]:
        return [name for name in names if self[name]]

    def under(self, prefix: str) -> dict[str, str]:
        """The filled fields called prefix.NAME, by NAME."""
        names = [name for name in self.fields if name.startswith(f"{prefix}.") and self[name]]
        return {name.removeprefix(f"{prefix}."): self[name] for name in names}

    def taps(self, leg: str) -> list[str]:
        """The numbers N of a leg's fields tap.LEG.N and at.LEG.N that are in use, and then a free one."""
        keys = {*self.under(f"tap.{leg}"), *self.under(f"at.{leg}")}
        used = sorted(int(key) for key in keys if key.isdecimal() and len(key) < 4)
        return [str(number) for number in (*used, max(used, default=0) + 1)]

    def options(self, names: Iterable[str]) -> dict[str, Any]:
        """Each field is read as the command reads its flag."""
        options = {}
        for name in self.filled(names):
            option, text = OPTIONS[name], self[name]
            typed: Any = text
            if option.spelling is SWITCH:
                typed = True
            elif option.spelling is WHOLE:
                if not (text.isdecimal() and len(text) < 19):
                    raise FormError(name, "This takes a whole number, without separators.")
                typed = int(text)
            elif repeats(name):
                typed = [text] if name == "where" else parts(text)
            with beside(name):
                options[name] = option.spelling.read(option.flag, typed)
        return options


def repeats(keyword: str) -> bool:
    """Whether the option's flag may be given more than once."""
    return bool(OPTIONS[keyword].spelling.typed == list[str] | None)


def parts(text: str) -> list[str]:
    """In a field, a semicolon stands for the flag given again."""
    return [part.strip() for part in text.split(";") if part.strip()]
