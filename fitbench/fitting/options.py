"""What the user asks of a fit, checked before any work begins."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from numbers import Integral
from typing import Any, get_args, get_origin

import numpy as np

from .. import limits
from ..formulas.records import SCATTERS, Variable
from ..messages import InputError, command, one_of, quoted
from ..observations import conversion
from ..observations.gathering import Selection
from ..option_parsers import REPEATED
from ..options import OPTIONS
from ..tables import numbers
from ..tables.sources import Hints

LOSSES = ("linear", "huber", "cauchy")


def number(value: Any, option: str, name: str = "") -> float:
    """The value of an option, or of one `name` under it, as a finite number."""
    try:
        result = float(value)
    except (TypeError, ValueError, OverflowError):
        result = math.nan
    if not math.isfinite(result):
        flag, _, name = f"{option} {name}".strip().partition(" ")
        text = f"{name or flag.removeprefix('--').capitalize()} needs a number, such as 1.5; {quoted(value)} is none."
        has_unit = flag == "--set" and re.fullmatch(r"[\d.]+ *[^\d\s.,].*", str(value))
        hint = f"For a value with its unit, use {command('--col', f'{name}={value}')}."
        raise InputError(text, option=flag, hint=hint if has_unit else f"Correct {flag}.")
    return result


def confidence(level: Any) -> float:
    value = number(level, "--level")
    value = value / 100 if value >= 50 else value
    if not 0.5 <= value < 1:
        text = f"The confidence level must be at least 0.5 and below 1, such as 0.95 (or 95); not {level}."
        raise InputError(text, option="--level")
    return value


def _pieces(given: Any) -> tuple[str, ...] | int:
    """Columns, a number of blocks, or () for none."""
    names = tuple(str(name).strip() for name in (given if isinstance(given, list | tuple) else str(given).split(",")))
    if names in (("none",), ("None",), ("False",)):
        return ()
    if len(names) == 1 and names[0].isdecimal() and int(names[0]) > 0:
        return int(names[0])
    if not all(name.strip("+-.0123456789") for name in names):
        text = f"Test pieces are given by columns, by a number of blocks such as 10, or as none; not {quoted(given)}."
        raise InputError(text, option="--pieces")
    return names


def _scale(given: Any) -> float:
    """15, or 1:15 as a model's scale is written."""
    ratio = re.fullmatch(r"\s*1\s*[:/](.+)", str(given))
    scale = number(ratio[1] if ratio else given, "--scale")
    if not 1 <= scale <= 1e4:
        text = f"The scale says how many times larger the prototype is, as 15 does for a model at 1:15; not {given}."
        raise InputError(text, option="--scale")
    return scale


def _design_flow(given: Any) -> float:
    """In m³/s, which is also the unit of a bare number."""
    amount, unit = numbers.split_value(str(given).strip())
    flow, flags = numbers.read_cell(amount)
    if flags & (numbers.NO_NUMBER | numbers.MAYBE_COMMA | numbers.PERCENT) or not 0 < flow < 1e12:
        text = f"The design flow must be a number above 0 with its unit, such as 30m3/s; not {quoted(given)}."
        raise InputError(text, option="--design-flow")
    variable = Variable("the design flow", unit="m^3/s")
    return float(flow * conversion.for_stated_unit(unit, variable, amount, "--design-flow").factor)


def _take_fields(record: Any, given: dict[str, Any]) -> dict[str, Any]:
    """Remove and return the keyword arguments that are fields of this dataclass."""
    return {each.name: given.pop(each.name) for each in fields(record) if each.name in given}


def _of_declared_type(name: str, value: Any) -> Any:
    """The value, unless its option is declared as a dict or as text, and it is none."""
    declared = OPTIONS[name].type if name in OPTIONS else Any
    if [get_origin(each) for each in get_args(declared)] == [Mapping, None]:
        if not isinstance(value, Mapping):
            raise InputError(f"{name} must be a dict, with names as its keys.")
        return dict(value)
    if declared in (str, str | None) and not isinstance(value, str):
        raise InputError(f"{name} must be text, not a {type(value).__name__}.")
    return value


@dataclass(frozen=True)
class Options:
    """The keywords that `fitbench.options` declares, each in the record of the step that acts on it."""

    free: Sequence[str] | str | None = None
    fixed: Mapping[str, Any] = field(default_factory=dict)
    start: Mapping[str, Any] = field(default_factory=dict)
    bounds: Mapping[str, Any] = field(default_factory=dict)
    scatter: str | None = None
    loss: str = "linear"
    intervals: str | None = None
    level: float = 0.95
    bootstrap: int = 0
    seed: int = 0
    with_paper: bool = False
    si: bool = False
    each: Mapping[str, str] = field(default_factory=dict)  # by constant, the column whose values each get their own
    plot: Mapping[str, Any] = field(default_factory=dict)  # the keys of the figures, which output/figures reads
    scale: float | None = None  # a prototype's lengths over the model's
    design_flow: float | None = None  # the prototype's, in m³/s
    selection: Selection = field(default_factory=Selection)
    hints: Hints = field(default_factory=Hints)
    persistent: bool = True  # False for side fits that start near their answer: they give up early

    @classmethod
    def from_keywords(cls, **given: Any) -> "Options":
        """From the keyword arguments of the public functions, where None means the default."""
        given = {name: value for name, value in given.items() if value is not None}
        hints = _take_fields(Hints, given)
        given = {name: _of_declared_type(name, value) for name, value in given.items()}
        if "tap" in given:
            given["tap"] = tuple(REPEATED.write(given["tap"]))
        if "pieces" in given:
            given["pieces"] = _pieces(given["pieces"])
        if "scale" in given:
            given["scale"] = _scale(given["scale"])
        if "design_flow" in given:
            given["design_flow"] = _design_flow(given["design_flow"])
        selection = Selection(**_take_fields(Selection, given))
        return cls(**given, selection=selection, hints=Hints.from_keywords(**hints))

    def __post_init__(self) -> None:
        object.__setattr__(self, "level", confidence(self.level))
        one_of("The scatter model", self.scatter or "constant", SCATTERS, option="--scatter")
        one_of("The loss", self.loss, LOSSES, option="--loss")
        one_of("The kind of interval", self.intervals or "profile", ("profile", "linear"), option="--intervals")
        if not isinstance(self.seed, Integral) or self.seed < 0:
            raise InputError(f"The seed must be a whole number, 0 or more; not {self.seed}.", option="--seed")
        if not isinstance(self.bootstrap, Integral) or (
            self.bootstrap and not 50 <= self.bootstrap <= limits.RESAMPLES
        ):
            text = f"A bootstrap takes 50 to {limits.RESAMPLES:,} resamples; 2000 is a good choice."
            raise InputError(text, option="--bootstrap")
        if self.selection.sigma is not None:
            self._check_sigma()

    def _check_sigma(self) -> None:
        if self.scatter:
            raise InputError(
                "Sigmas state the scatter, and a scatter model estimates it from the residuals. Use one of the two.",
                option="--scatter",
                hint="Leave out --sigma or --scatter. For a known relative scatter write --sigma 2%.",
            )
        if self.loss != "linear":
            raise InputError(
                f"Sigmas say that the errors are normal and of known size, and the {self.loss} loss that they are "
                "not, so the intervals would not hold. Use one of the two.",
                option="--loss",
                hint="Leave out --sigma or --loss.",
            )
        if self.with_paper:
            raise InputError(
                "Rows with sigmas cannot be pooled with the paper's, which has none. Without sigmas, your data and "
                "the paper's each get their own scatter.",
                option="--sigma",
                hint="Leave out --sigma or --with-paper.",
            )

    def rng(self, purpose: str) -> np.random.Generator:
        """Numbers of their own for each purpose. The bare seed would repeat those that made a user's test data."""
        return np.random.default_rng([self.seed, *purpose.encode()])

    @property
    def free_names(self) -> list[str] | None:
        if self.free is None:
            return None
        names = self.free.split(",") if isinstance(self.free, str) else self.free
        return [str(name).strip() for name in names if str(name).strip()]

    @property
    def named_constants(self) -> set[str]:
        return {*(self.free_names or ()), *self.fixed, *self.start, *self.bounds, *self.each}
