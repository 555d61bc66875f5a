"""All that follows from a formula, with bands: its response, its heads, and its file's [answers]."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ..arrays import Array
from ..formulas.document import Document
from ..formulas.operations import times
from ..formulas.program import Program
from ..formulas.records import Formula, Variable
from ..messages import listing
from ..uncertainty.bands import COLUMNS, Predictor
from . import heads
from .heads import Head

IsGiven = Callable[[str], bool]


@dataclass(frozen=True)
class Needs:
    """What a quantity rests on."""

    given: list[str] = field(default_factory=list)
    missing: list[str] = field(default_factory=list)
    worked_out: list[str] = field(default_factory=list)  # variables between those given and the quantity

    def joined(self, other: "Needs") -> "Needs":
        return Needs(
            list(dict.fromkeys(self.given + other.given)),
            list(dict.fromkeys(self.missing + other.missing)),
            list(dict.fromkeys(self.worked_out + other.worked_out)),
        )


@dataclass(frozen=True, eq=False)
class Calculator:
    predictor: Predictor
    partners: Mapping[str, Predictor]  # by response: its own, and those that hold for the same flow
    siblings: Mapping[str, Formula]  # by response: the formulas of its file that could be partners

    @property
    def formula(self) -> Formula:
        return self.predictor.formula

    @cached_property
    def heads(self) -> dict[str, Head]:
        return {h.variable.name: h for partner in self.partners.values() for h in heads.declared_heads(partner.formula)}

    @cached_property
    def variables(self) -> dict[str, Variable]:
        own = {name: head.variable for name, head in self.heads.items()}
        return {**self.formula.variables, **own, **self.formula.answers}

    def is_response(self, name: str) -> bool:
        return name in self.partners or name in self.siblings or self._made_of_responses(name) is not None

    def _made_of_responses(self, name: str) -> Program | None:
        """The derivation of a variable, such as a difference of two heads, that other responses make up."""
        derivation = self.formula.variables[name].derivation
        known = {*self.partners, *self.siblings}
        return derivation if derivation and derivation.names and set(derivation.names) <= known else None

    def answer(self, name: str) -> Program:
        """One of the [answers], in terms of the responses at hand."""
        program = self.formula.answers[name].derivation
        assert program
        return heads.inlined(program, lambda part: None if part in self.partners else self._made_of_responses(part))

    def parts(self, name: str) -> tuple[str, ...]:
        """What a response, a head or an answer is directly made of."""
        if name in self.formula.answers:
            return self.answer(name).names
        return (self.heads[name].response, *self.heads[name].others) if name in self.heads else (name,)

    def needs(self, names: Iterable[str], is_given: IsGiven, path: tuple[str, ...] = ()) -> Needs:
        found = Needs()
        for name in names:
            variable = self.formula.variables[name]
            program = variable.derivation or variable.default
            if name in self.partners and name not in path:
                own = self.needs(self.partners[name].formula.inputs, is_given, (*path, name))
            elif self.is_response(name):  # a measured one must not stand in for a prediction
                own = Needs(missing=[name])
            elif name in self.formula.assumes:
                own = Needs()
            elif is_given(name):
                own = Needs(given=[name])
            elif program and name not in path:
                own = self.needs(program.names, is_given, (*path, name))
                # With none of its readings given, it is simpler to ask for the variable itself.
                none_given = variable.derivation and own.missing and not own.given
                own = Needs(own.given, [name] if none_given else own.missing, [*own.worked_out, name])
            else:
                own = Needs(missing=[name])
            found = found.joined(own)
        return found

    def remedy(self, name: str, missing: Sequence[str]) -> str:
        """For an answer that lacks these."""
        if not any(map(self.is_response, missing)):
            return f"Add {listing(missing)}."
        behind = heads.behind(self.formula, self.parts(name))
        joint = [sibling.name for response, sibling in self.siblings.items() if response in behind]
        return f"Predict from a joint fit, {'+'.join(joint)}." if len(joint) > 1 else "Fit that too."

    def value(self, name: str, known: Mapping[str, Array], path: tuple[str, ...] = ()) -> Array:
        """Of a variable that no constant bears on; NaN where it cannot be had."""
        if name in self.formula.assumes:
            return np.asarray(self.formula.assumes[name], float)
        if name in known:
            return known[name]
        variable = self.formula.variables[name]
        program = variable.derivation or variable.default
        if not program or name in path:
            return np.asarray(np.nan)
        return np.asarray(program({part: self.value(part, known, (*path, name)) for part in program.names}), float)

    def bands(self, name: str, known: Mapping[str, Array], size: int, level: float | None) -> dict[str, Array]:
        """The COLUMNS of a response, a head or an answer. With no level, the value alone."""
        if name in self.formula.answers:
            return self._answer_bands(name, known, size, level)
        if head := self.heads.get(name):
            others = {other: self.value(other, known) for other in head.others}
            found = {key: head.at(band, others) for key, band in self.bands(head.response, known, size, level).items()}
            for low, high in (COLUMNS[1:3], COLUMNS[3:]) if level else ():
                turned = (found[low] > found["value"]) | (found[high] < found["value"])
                found[low], found[high] = np.where(turned, (found[high], found[low]), (found[low], found[high]))
            return found
        if name not in self.partners:
            return {"value": np.full(size, np.nan)}
        partner = self.partners[name]
        inputs = {each: self.value(each, known) for each in partner.formula.inputs}
        if level:
            found = partner.bands(inputs, size, level)
        else:
            found = {"value": np.broadcast_to(partner.formula.program({**inputs, **partner.values}), size)}
        absent = np.isnan(sum(inputs.values(), np.zeros(size)))  # a where() in the formula could hide that
        return {key: np.where(absent, np.nan, band) for key, band in found.items()}

    def _answer_bands(self, name: str, known: Mapping[str, Array], size: int, level: float | None) -> dict[str, Array]:
        program = self.answer(name)
        values = {
            part: self.bands(part, known, size, None)["value"] if self.is_response(part) else self.value(part, known)
            for part in program.names
        }
        used = [part for part in program.names if part in self.partners]
        value, weights = program.slopes(values, used)
        value = np.broadcast_to(value, size) + 0.0
        if not level:
            return {"value": value}
        gradients, sigma = np.zeros((len(self.predictor.free), size)), np.zeros(size)
        with np.errstate(all="ignore"):
            for response, weight in zip(used, weights, strict=True):
                partner = self.partners[response]
                inputs: dict[str, Array | float] = {each: self.value(each, known) for each in partner.formula.inputs}
                inputs |= partner.values
                for gradient, slope in zip(
                    gradients, partner.formula.program.slopes(inputs, partner.free)[1], strict=True
                ):
                    gradient += times(weight, slope)
                own = partner.noise.sigma(partner.formula, inputs, values[response]) if partner.noise else np.nan
                # How two heads of one test err together is unknown. The sum of their sigmas is the most it can be.
                sigma += np.abs(times(weight, own))
            true, single = self.predictor.half_widths(np.nan_to_num(gradients), sigma, level)
        return dict(zip(COLUMNS, (value, value - true, value + true, value - single, value + single), strict=True))


def calculators_for(predictors: Sequence[Predictor]) -> list[Calculator]:
    """One for each. A published formula is completed by its paper's others; a fit only by what was fitted with it."""
    found = []
    for predictor in predictors:
        formula, siblings = predictor.formula, _siblings(predictor.formula)
        partners = {formula.response: predictor}
        for other in predictors:
            if _same_flow(other.formula, formula):
                partners.setdefault(other.formula.response, other)
        if predictor.null_space is None:
            for response, sibling in siblings.items():
                values = sibling.published | {k: v for each in predictors for k, v in each.values.items()}
                partners.setdefault(response, Predictor(sibling, values))
        found.append(Calculator(predictor, partners, siblings))
    return found


def _same_flow(other: Formula, formula: Formula) -> bool:
    return (
        other.document["variables"] == formula.document["variables"]
        and other.assumes.items() <= formula.assumes.items()
        and not other.by
        and other.response not in heads.behind(formula, formula.inputs)
    )


def _siblings(formula: Formula) -> dict[str, Formula]:
    """The published formulas of its file that give what the [answers] rest on, each where it alone does so."""
    wanted = heads.behind(formula, (n for a in formula.answers.values() if a.derivation for n in a.derivation.names))
    if formula.response not in wanted:
        return {}
    document, rivals = Document(formula.document), dict[str, list[Formula]]()
    for name, entry in formula.document["formulas"].items():
        if entry.get("assumes", {}) != formula.assumes:  # seen before building it, which takes time
            continue
        other = formula if name == formula.name else document.formula(name)
        alike = all(
            variable.physical == formula.variables[key].physical
            for key, variable in other.variables.items()
            if key in formula.variables
        )
        if (
            other.response in wanted
            and set(other.published) == set(other.constants)
            and alike
            and _same_flow(other, formula)
        ):
            rivals.setdefault(other.response, []).append(other)
    single = {response: others[0] for response, others in rivals.items() if len(others) == 1}
    # One that is made of the others, such as their difference, follows from them.
    return {r: f for r, f in single.items() if not set(heads.behind(formula, [r])[1:]) & set(rivals)}
