"""The library's refusals, each beside the control that mends it."""

import re
import traceback
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from .. import keywords
from ..messages import FitError, InputError

CONTROLS = {option.flag: name for name, option in keywords.declared(keywords.Fit).items() if name != "per_file"}
CONTROLS |= dict.fromkeys(("--free", "--set", "--start", "--bound"), "constants") | {"--col": "columns"}
FLAG = re.compile(r"(?<![\w'-])(--[a-z][a-z-]*)")
TYPED = "(typed)"  # the entry of a menu that opens a field for text
_SPELLED_OUT = re.compile(r"--(col|lines|stack) (?:(\d+:\d*|\w+=\w+(?:,\w+)*(?=[.,]?(?: |$)))|'([^']+=[^']+)'(?!\"))")

# Remedies that only tell a terminal's user how to type what is a menu here.
_REWORDINGS = {
    r" Choose one: --sheet .*": " Choose one.",
    r" Its columns are .*\. Add --col (\w+)=.*?(, or pool several with --stack .*)?; a fixed value .*": (
        r" Choose a column or a value for \1\2."
    ),
    r" (?:Choose from .*\. )?Name it with --col \w+=HEADER\.$": " Choose its column.",
    r" (?:Choose from .*\. )?Name it with --col \w+=HEADER, or pool": " Choose its column, or pool",
    r", which has .*\. Name the input with --col NAME=HEADER\.": ". Choose the column of each input.",
    r" Name each column by its position, .*": " Choose each variable's column by its number.",
    r" Choose by position, as in --col .*?, or pool": " Choose one, or pool",
    r" Add it there, or by --col .*": " Choose it here.",
    r", or name another column with --col\.": ", or choose another column.",
    r": --decimal comma or --decimal point\.": ".",
    r"skip the row with --where \"line != \d+\"": "leave the row out",
}


class Refusal(Exception):
    def __init__(self, control: str, message: str, line: int | None = None) -> None:
        super().__init__(message)
        self.control, self.message = control, message
        self.line = line  # of the file, where leaving that out would be a remedy

    @property
    def named_line(self) -> int | None:
        """The line of the file that the message is about."""
        found = re.search(r", (?:line|row) (\d+)[,:]", self.message)
        return int(found[1]) if found else None

    @property
    def offers(self) -> dict[str, dict[str, str]]:
        """Each remedy that the message spells out in full, with the fields that apply it."""
        found = {}
        for flag, bare, quoted in _SPELLED_OUT.findall(self.message):
            name, _, text = (bare or quoted).partition("=")
            if flag == "lines":
                first, _, last = bare.partition(":")
                found[f"lines {first} to {last or 'the end'}"] = {flag: bare}
            elif flag == "stack":
                found[f"{name} = {text} pooled"] = {flag: bare or quoted}
            elif text and not re.search(r"HEADER|UNIT", text):
                found[f"{name} = {text}"] = {f"col.{name}": TYPED, f"typed.{name}": text}
        return found


def placed(message: str, otherwise: str, columns: Mapping[str, int | None]) -> Refusal:
    """`columns` has the variables that have a menu, each with the position of its column."""
    control = next((CONTROLS[flag] for flag in FLAG.findall(message) if flag in CONTROLS), otherwise)
    cell = re.search(r", (?:line|row) (\d+)(?:, column \d+ |: )", message) if columns else None
    if control in ("columns", otherwise) or (cell and control == "where"):
        control = _menu(message, columns) or control
    whole_file = control == "decimal" or "have no header above" in message
    for remedy, rewording in _REWORDINGS.items():
        message = re.sub(remedy, rewording, message)
    return Refusal(control, message, int(cell[1]) if cell and not whole_file else None)


def _menu(message: str, columns: Mapping[str, int | None]) -> str | None:
    if "--col NAME=" in message:
        return "columns"
    names = re.findall(r"--col '?([^\s=:']+)", message)
    for position in re.findall(r", column (\d+) \(", message):
        names += [name for name, own in columns.items() if own == int(position)]
    return next((f"col.{name}" for name in names if name in columns), None)


def message_of(error: Exception) -> str:
    if isinstance(error, InputError | FitError):
        return str(error)
    if isinstance(error, MemoryError):
        return "There is not enough memory for this. Select fewer rows or resamples."
    traceback.print_exception(error)
    return f"fitbench itself has failed here ({type(error).__name__}). The terminal that runs it has the details."


@contextmanager
def beside(control: str, *, or_its_flag: bool = False) -> Iterator[None]:
    """Any failure in the block is a refusal beside this control."""
    try:
        yield
    except Refusal:
        raise
    except Exception as error:
        message = message_of(error)
        raise (placed(message, control, {}) if or_its_flag else Refusal(control, message)) from None
