"""What a formula is, once its file has been read and checked."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from typing import TYPE_CHECKING, Any

import numpy as np

from ..arrays import Array
from .expression import Node
from .fitting_kinds import FittingKind
from .program import Program

if TYPE_CHECKING:
    import lmfit

SCATTERS = ("constant", "relative", "mixed", "power")


def printed_value(text: str) -> float:
    """The number in '1.03' or '2/3'."""
    above, _, below = text.partition("/")
    return float(above) / float(below or 1)


def rounding(text: str) -> float:
    """Half the last digit of a printed number. A fraction has none."""
    return 0.0 if "/" in text else 0.5 * 10.0 ** int(Decimal(text).as_tuple().exponent)


@dataclass(frozen=True)
class Range:
    """An interval of values. An open end is not itself in the range."""

    low: float = -math.inf
    high: float = math.inf
    low_open: bool = False
    high_open: bool = False

    def excludes(self, values: Array) -> Array:
        # A closed end forgives the last-digit error of a unit conversion.
        below = values <= self.low if self.low_open else values < self.low - 1e-9 * abs(self.low)
        above = values >= self.high if self.high_open else values > self.high + 1e-9 * abs(self.high)
        return below | above

    def __str__(self) -> str:
        low = f"{'above' if self.low_open else 'at least'} {self.low:g}"
        high = f"{'below' if self.high_open else 'at most'} {self.high:g}"
        if math.isinf(self.low):
            return high if math.isfinite(self.high) else "any"
        if math.isinf(self.high):
            return low
        return f"{low} and {high}" if self.low_open or self.high_open else f"{self.low:g} to {self.high:g}"


@dataclass(frozen=True)
class Variable:
    """An input, a response or a rig reading."""

    name: str
    meaning: str = ""
    symbol: str = ""
    refers_to: str = ""  # of a loss coefficient: the velocity of its V²/2g, as "the orifice's velocity"
    convention: str = ""  # a sentence on how it is measured, which stands under every table of K
    unit: str | None = None  # "1" for a pure number; None for whatever unit the file has
    physical: Range = Range()
    tested: Range | None = None
    aliases: tuple[str, ...] = ()
    words: Mapping[str, float] = field(default_factory=dict)
    integer: bool = False
    head: bool = False  # may be given as a pressure of water
    slack: float = 0.0  # how far a value from readings may pass its physical range, or miss an assumed value
    hint: str = ""  # the likely cause of an impossible value
    fix: tuple[str, ...] = ()  # the options that would then settle it
    reading: bool = False
    derivation: Program | None = None
    default: Program | None = None
    default_text: str = ""  # as written
    signs: Mapping[str, str] = field(default_factory=dict)  # what a "positive" and a "negative" value mean
    between: tuple[str, ...] = ()  # two legs: this head is the total head in the first less that in the second
    at: Mapping[str, Program] = field(default_factory=dict)  # of an answer: the inputs at which it is worked out
    reverse: bool = False  # of an answer: whether `at` and `valid` are those of the file's reversal
    valid: Program | None = None  # of an answer: the test that a row must pass to have one


def unit_to_state(variable: Variable) -> str:
    """Its unit; empty for a pure number, and where none is known."""
    return "" if variable.unit in (None, "1") else str(variable.unit)


def with_unit(amount: str, variable: Variable) -> str:
    """'0.2 m', in the formula file's own spelling, which can be typed back in."""
    return f"{amount} {unit_to_state(variable)}".rstrip()


def word_for(variable: Variable, value: float) -> str | None:
    """The word that stands for this value, as 'free' does for an infinite diameter."""
    return next((word for word, meaning in variable.words.items() if meaning == value), None)


@dataclass(frozen=True)
class Leg:
    """A pipe that meets the fitting. Its programs take their variables in SI units."""

    name: str
    diameter: Program
    inflow: Program  # the flow towards the fitting; negative where it leaves
    inlet: bool  # whether it is declared by its inflow, and so drawn before the fitting

    @property
    def variables(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys((*self.diameter.names, *self.inflow.names)))


@dataclass(frozen=True)
class Constant:
    """A constant as its file declares it. `printed` is the published value as text, since its digits count."""

    name: str
    base: str  # its name before it was given one value for each level
    printed: str | None = None
    exact: bool = False
    kind: str = "coefficient"
    low: float = -math.inf
    high: float = math.inf
    start: float | None = None
    unit: str = ""
    note: str = ""
    scan_note: str = ""  # of the paper's own text and tables, so of no concern with other data
    level: int | None = None  # the code of the only level whose rows it bears on
    of_term: bool = False  # of a term added to a catalogue formula; its published value is that without the term
    shapes_term: bool = False  # as n in a*q**n: without the term any value will do
    printed_by_level: Mapping[str, str] = field(default_factory=dict, compare=False)

    @property
    def published(self) -> float | None:
        return None if self.printed is None else printed_value(self.printed)

    @property
    def to_test(self) -> float | None:
        """The published value, if a fitted one can be held against it."""
        return None if self.shapes_term else self.published

    @property
    def full_note(self) -> str:
        return f"{self.note} {self.scan_note}".strip()

    @property
    def slack(self) -> float:
        """How far an interval may miss the published value: its rounding, and that of the arithmetic."""
        return self.allowance + 1e-9 * abs(self.published or 0)

    @property
    def allowance(self) -> float:
        return 0.0 if self.exact or self.printed is None else rounding(self.printed)


@dataclass(frozen=True)
class View:
    """How the paper draws it: against x, a panel for each value of one input, a curve for another."""

    x: str
    panels: str | None = None
    series: str | None = None


@dataclass(frozen=True)
class Condition:
    """One limit to where a formula is valid."""

    words: str  # they follow "is valid only for"
    test: Program

    def excludes(self, values: Mapping[str, Array]) -> Array:
        """The rows that are known to fail it: none where a variable that it needs is not given."""
        if not set(self.test.names) <= set(values):
            return np.zeros((), bool)
        failed = np.asarray(self.test(values) == 0)
        for name in self.test.names:
            failed = failed & ~np.isnan(values[name])
        return failed


@dataclass(frozen=True)
class Reference:
    """The velocity and the diameter that a loss coefficient refers to. Their programs take variables in SI units."""

    velocity: Program
    diameter: Program

    @property
    def variables(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys((*self.velocity.names, *self.diameter.names)))


@dataclass(frozen=True)
class Reversal:
    """What a flow that runs backwards does: the formula holds for the fitting turned round."""

    inputs: Mapping[str, Program]  # those that change, from the others. Applied twice, they are as before
    valid: tuple[Condition, ...]  # which fittings can run backwards
    note: str  # to be said beside a prediction for reverse flow


@dataclass(frozen=True)
class Source:
    """Where the formulas of a file come from."""

    short: str = ""
    citation: str = ""
    doi: str = ""
    convention: str = ""


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Formula:
    """One equation of a formula file, ready to be worked out. Only name, inputs and to_lmfit() are public.

    `program` gives the `response` from the `inputs` and the `constants`. `variables` holds more than those: every
    variable and rig reading of the file, so that an input or the response can be derived from a rig's readings.

    A formula is never edited. To change one, change its `document` and build it again (see `document.amended`);
    a stored fit keeps only that document.
    """

    name: str
    title: str
    equation: str  # as written
    place: str  # in the source
    note: str
    source: Source
    fitting: FittingKind
    response: str
    expression: Node  # the right side
    definitions: Mapping[str, Node]  # the named parts that it uses
    definition_texts: Mapping[str, str]  # the same, as written
    program: Program
    inputs: tuple[str, ...]  # the variables that the right side uses
    variables: Mapping[str, Variable]
    constants: Mapping[str, Constant]
    free: tuple[str, ...]  # the constants that are fitted unless the user says otherwise
    free_on_paper: tuple[str, ...]  # takes the place of `free` on the paper's own tables
    audit: tuple[str, ...] | None  # the constants that the audit of the papers judges here; None for all
    multistart: bool  # whether a fit always searches beyond its start
    scatter: str  # the default scatter model, one of SCATTERS
    s0: float | None  # the size of response below which a relative scatter stops shrinking
    datasets: tuple[str, ...]  # the paper's own tables
    assumes: Mapping[str, float]  # variables that it holds for at one value only, such as q = 1
    valid: tuple[Condition, ...]
    general: tuple[str, ...]  # the formulas of its file that give the same response and assume nothing
    views: tuple[View, ...]
    by: str | None  # a label, such as the lens, with its own constants for each level
    levels: tuple[str, ...]
    pieces: tuple[str, ...]  # the variables that make one test piece
    answers: Mapping[str, Variable]  # what the file says can be worked out from the variables, such as a handbook's K
    document: Mapping[str, Any]  # the file's content, enough to build this formula again
    derived: Mapping[str, Variable] = field(default_factory=dict)  # quantities that only serve to check a range
    legs: Mapping[str, Leg] = field(default_factory=dict)  # where taps can stand
    reference: Reference | None = None
    reversal: Reversal | None = None
    adds_to: str | None = None  # the catalogue formula that its equation names
    argument: str = ""  # how a command names it, where that is not its name: weir.toml:weir

    def __repr__(self) -> str:
        return f"<Formula {self.name}: {self.equation}>"

    @property
    def context(self) -> tuple[str, ...]:
        """Variables that the formula ignores, but that plots and checks use where a file has them."""
        plotted = [name for view in self.views for name in (view.x, view.panels, view.series) if name]
        limited = [name for condition in self.valid for name in condition.test.names]
        names = dict.fromkeys([*plotted, *limited, *self.assumes, *self.pieces])
        return tuple(name for name in names if name not in self.inputs)

    @property
    def rig_settings(self) -> tuple[str, ...]:
        """The rig readings that set up a test: not those, such as a head loss, that the response is a multiple of."""
        own_variables = {*self.inputs, *self.context}
        behind_inputs: set[str] = set()  # such as the diameters that give an area ratio
        outcomes: set[str] = set()
        for name, variable in self.variables.items():
            if not variable.derivation:
                continue
            if name in self.inputs:
                behind_inputs.update(variable.derivation.names)
            elif name not in own_variables:
                outcomes.update(part for part in variable.derivation.names if variable.derivation.is_linear_in([part]))
        behind_inputs -= {self.response, *own_variables}

        def is_setting(variable: Variable) -> bool:
            if variable.name in behind_inputs:
                return variable.reading or not variable.head
            return variable.reading and variable.name not in outcomes

        return tuple(name for name, variable in self.variables.items() if is_setting(variable))

    @property
    def published(self) -> dict[str, float]:
        return {name: c.published for name, c in self.constants.items() if c.published is not None}

    @property
    def fully_published(self) -> bool:
        """Whether every constant has a published value, so that it can be worked out without a fit."""
        return all(constant.published is not None for constant in self.constants.values())

    def with_defaults(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """The values, with each optional input that is absent filled in."""
        filled = dict(values)
        for name in self.inputs:
            if filled.get(name) is None and (default := self.variables[name].default):
                filled[name] = default(filled)
        return filled

    def to_lmfit(self) -> "lmfit.Model":
        """An lmfit.Model whose parameters start at the published values; the default set varies."""
        from .lmfit_model import build_model

        hints = {}
        for name, constant in self.constants.items():
            value = next(v for v in (constant.published, constant.start, 1.0) if v is not None)
            hints[name] = {"value": value, "min": constant.low, "max": constant.high, "vary": name in self.free}
        optional = [name for name in self.inputs if self.variables[name].default]
        return build_model(self.name, self.evaluate, self.inputs, optional, hints)

    def evaluate(self, values: Mapping[str, Any]) -> Array:
        """The published formula at the given inputs. A constant among them overrides the published one."""
        return np.asarray(self.program(self.published | self.with_defaults(values)))
