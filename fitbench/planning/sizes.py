"""A piece's sizes, such as diameters, and the ratios that a formula makes of them: each from the other."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from ..arrays import Array
from ..formulas.records import Formula
from ..messages import InputError
from .prior import Prior


@dataclass(frozen=True)
class PowerLaw:
    """ratio = factor × the product of each size to its exponent, as a = (d_orifice/d_upstream)²."""

    ratio: str
    factor: float
    exponents: Mapping[str, float]

    @property
    def pipes(self) -> list[str]:
        """The sizes that the others are measured against."""
        return [name for name, exponent in self.exponents.items() if exponent < 0]

    def unknown(self, known: Collection[str]) -> list[str]:
        return [name for name in (self.ratio, *self.exponents) if name not in known]

    def solve(self, name: str, values: Mapping[str, Array | float]) -> Array:
        """The ratio or one size, from all the others. A ratio of 0 goes with an infinite pipe."""
        with np.errstate(all="ignore"):
            product = np.asarray(self.factor)
            for size, exponent in self.exponents.items():
                if size != name:
                    product = product * np.asarray(values[size], float) ** exponent
            if name == self.ratio:
                return product
            return (values[self.ratio] / product) ** (1 / self.exponents[name])


def power_laws(formulas: Sequence[Formula]) -> list[PowerLaw]:
    """For those variables of a piece that the formula file derives from its sizes in this way."""
    laws = {}
    for formula in formulas:
        for name in formula.pieces:
            program = formula.variables[name].derivation
            if not program or not all(formula.variables[size].reading for size in program.names):
                continue
            with np.errstate(all="ignore"):
                factor, slopes = program.slopes(dict.fromkeys(program.names, 1.0), list(program.names))
                exponents = {size: float(slope / factor) for size, slope in zip(program.names, slopes, strict=True)}
                law = PowerLaw(name, float(factor), exponents)
                elsewhere = {size: 2.0 + i for i, size in enumerate(program.names)}
                if all(exponents.values()) and np.isclose(law.solve(name, elsewhere), program(elsewhere)):
                    laws[name] = law
    return list(laws.values())


@dataclass(frozen=True, kw_only=True)
class Sizes:
    """How the rest of a piece's sizes and ratios follow from those that a plan chooses."""

    names: Sequence[str] = ()  # of the sizes that are chosen, held or worked out
    held: Mapping[str, float] = field(default_factory=dict)  # the pipes of the rig in hand
    steps: Sequence[tuple[str, PowerLaw]] = ()  # what is worked out, in turn, and by which law
    asked: bool = False  # whether --range named a size

    @property
    def derived(self) -> list[str]:
        """The ratios that follow from sizes, and so are not chosen."""
        return [name for name, law in self.steps if name == law.ratio]

    def complete(self, chosen: Mapping[str, Array], count: int) -> dict[str, Array]:
        """What is chosen for so many pieces, and all that follows from it."""
        values = {name: np.full(count, size) for name, size in self.held.items()} | dict(chosen)
        for name, law in self.steps:
            values[name] = law.solve(name, values)
        return values


def arrange(known: Prior, laws: Sequence[PowerLaw], requested: Collection[str]) -> Sizes:
    """Decides which ratios follow from the sizes that were given, and which sizes from the ratios that are chosen.

    Where an orifice is to be chosen, the pipes stay those in hand. Otherwise only the first pipe does, to give the
    plan a scale without narrowing its choice.
    """
    given = [size for law in laws for size in law.exponents if size in requested]
    scaled = any(size in given for law in laws if law.pipes for size in law.exponents)
    staying = [law for law in laws if law.pipes and law.ratio not in requested] if scaled else []
    held: dict[str, float] = {}
    for law in staying or [law for law in laws if law.pipes and not scaled][:1]:
        held |= {pipe: size for pipe in law.pipes if pipe not in given and (size := _size_in_hand(known, pipe))}

    have, steps = {*given, *held}, []

    def work_out() -> None:
        while law := next((law for law in laws if len(law.unknown(have)) == 1), None):
            (name,) = law.unknown(have)
            steps.append((name, law))
            have.add(name)

    work_out()
    for law in sorted(laws, key=lambda law: law.ratio not in requested):
        if law.ratio in have:
            continue
        if scaled and len(law.unknown(have)) > 2:
            raise InputError(
                f"The sizes that you gave do not settle {law.ratio}. Give {law.pipes[0]} too.",
                option="--range",
                variable=law.pipes[0],
                hint=f"Add --range {law.pipes[0]}=150mm, or whatever it is.",
            )
        have.add(law.ratio)
        work_out()
    names = dict.fromkeys(size for law in laws for size in law.exponents if size in have)
    return Sizes(names=list(names), held=held, steps=steps, asked=bool(given))


def _size_in_hand(known: Prior, name: str) -> float | None:
    """A size that all the user's tests share, to within 1 %."""
    data = known.problem.blocks[0].data
    if not known.in_hand or data.bundled or name not in data.readings:
        return None
    low, high = data.readings[name].min(), data.readings[name].max()
    return float(np.median(data.readings[name])) if high <= 1.01 * low else None
