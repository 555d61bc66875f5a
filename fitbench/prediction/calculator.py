"""All that follows from a formula, with bands: its response, its heads, and its file's [answers]."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ..arrays import Array
from ..formulas.dependencies import dependencies
from ..formulas.document import Document
from ..formulas.operations import times
from ..formulas.program import Program
from ..formulas.records import Formula, Variable
from ..hydraulics.fitting_quantities import reference
from ..messages import listing
from ..observations.records import REYNOLDS
from ..uncertainty.bands import Predictor, band_columns
from ..uncertainty.piece_curves import RE_OF_READING, PieceCurve
from . import basis, heads
from .heads import Head

IsGiven = Callable[[str], bool]
Known = Mapping[str, Array]
NO_PIECE, SEVERAL_PIECES = -1, -2
_TURNED = "turned round"  # marks the known values of a fitting in reverse flow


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
    """Works out any named result of one formula from known inputs, with its bands.

    There are three kinds of result. A *response* is the left side of a formula, such as dh. A *head* is the reading
    that a response measures, such as head_loss. An *answer* is declared under [answers] in terms of responses, such
    as K_branch, which in combining flow needs the responses of two formulas. Hence `partners` and `siblings`.

    `known` holds an array for each input or reading that is given; the rest is derived, or is NaN.
    """

    predictor: Predictor
    partners: Mapping[str, Predictor]  # by response: its own, and those that hold for the same flow
    siblings: Mapping[str, Formula]  # by response: the formulas of its file that could be partners
    use: str | None = None  # under best and piece, a tested piece's own curve goes before the constants

    @property
    def formula(self) -> Formula:
        return self.predictor.formula

    @cached_property
    def heads(self) -> dict[str, Head]:
        return {h.variable.name: h for partner in self.partners.values() for h in heads.declared_heads(partner.formula)}

    @cached_property
    def variables(self) -> dict[str, Variable]:
        measured = {name: head.variable for name, head in self.heads.items()}
        return {**self.formula.variables, **measured, **self.formula.answers}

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
            answer = self.formula.answers[name]
            programs = (self.answer(name), *answer.at.values(), *([answer.valid] if answer.valid else []))
            return tuple(dict.fromkeys(part for program in programs for part in program.names))
        return (self.heads[name].response, *self.heads[name].others) if name in self.heads else (name,)

    def needs(self, names: Iterable[str], is_given: IsGiven, path: tuple[str, ...] = ()) -> Needs:
        total = Needs()
        for name in names:
            variable = self.formula.variables[name]
            program = variable.derivation or variable.default
            if name in self.partners and name not in path:
                part = self.needs(self.partners[name].formula.inputs, is_given, (*path, name))
            elif self.is_response(name):  # a measured one must not stand in for a prediction
                part = Needs(missing=[name])
            elif name in self.formula.assumes:
                part = Needs()
            elif is_given(name) or (name == REYNOLDS and self.formula.adds_to):  # the readings give a term's Re
                part = Needs(given=[name])
            elif program and name not in path:
                part = self.needs(program.names, is_given, (*path, name))
                # With none of its readings given, it is simpler to ask for the variable itself.
                none_given = variable.derivation and part.missing and not part.given
                part = Needs(part.given, [name] if none_given else part.missing, [*part.worked_out, name])
            else:
                part = Needs(missing=[name])
            total = total.joined(part)
        return total

    def remedy(self, name: str, missing: Sequence[str]) -> str:
        """What to do about an answer that lacks these."""
        if not any(map(self.is_response, missing)):
            return f"Add {listing(missing)}."
        behind = dependencies(self.formula.variables, self.parts(name))
        joint = [sibling.name for response, sibling in self.siblings.items() if response in behind]
        return f"Predict from a joint fit, {'+'.join(joint)}." if len(joint) > 1 else "Fit that too."

    def value(self, name: str, known: Known, path: tuple[str, ...] = ()) -> Array:
        """Of a variable that depends on no constant; NaN where it cannot be had."""
        if name in self.formula.assumes:
            return np.asarray(self.formula.assumes[name], float)
        if name in known:
            return known[name]
        variable = self.formula.variables[name]
        program = variable.derivation or variable.default
        if not program or name in path:
            return np.asarray(np.nan)
        return np.asarray(program({part: self.value(part, known, (*path, name)) for part in program.names}), float)

    def inputs(self, response: str, known: Known) -> dict[str, Array]:
        """Those of a response's formula, and the rest of the geometry that makes a test piece."""
        formula = self.partners[response].formula
        return {name: self.value(name, known) for name in dict.fromkeys((*formula.inputs, *formula.pieces))}

    def covering(self, response: str, known: Known, size: int) -> Array:
        """For each row, the index of the piece whose own curve holds there; or NO_PIECE, or SEVERAL_PIECES."""
        curves = self.partners[response].piece_curves
        inputs = self.inputs(response, known) if curves else {}
        # A symmetric piece has one geometry both ways. The curve that was read in the direction asked for goes first.
        wanted, other = np.full(size, NO_PIECE), np.full(size, NO_PIECE)
        with np.errstate(all="ignore"):
            for i, curve in enumerate(curves):
                if curve.matches(inputs, size).any():
                    index = wanted if curve.reverse == (_TURNED in known) else other
                    covered = curve.covers(inputs, size)
                    index[covered] = np.where(index[covered] == NO_PIECE, i, SEVERAL_PIECES)
        return np.where(wanted == NO_PIECE, other, wanted)

    def reynolds(self, curve: PieceCurve, known: Known) -> Array:
        """Re in the water that a piece was tested with; NaN without a flow and a size."""
        declared = self.formula.reference
        if not (declared and curve.reynolds):
            return np.asarray(np.nan)
        passage = reference(self.formula, {name: self.value(name, known) for name in declared.variables})
        assert passage
        velocity, diameter = passage
        return np.abs(velocity) * diameter / curve.reynolds.viscosity

    def curves_used(self, response: str, known: Known, size: int) -> Array:
        """As `covering`, if pieces' curves are to be used at all."""
        return self.covering(response, known, size) if self.use in ("best", "piece") else np.full(size, NO_PIECE)

    def falls_back(self, response: str, known: Known, size: int) -> Array:
        """The rows on which the published constants stand in for a refit that was not tested there."""
        partner = self.partners[response]
        return ~partner.holds(self.inputs(response, known), size) if partner.fallback else np.zeros(size, bool)

    def _responses_in(self, name: str, known: Known, size: int) -> tuple[Known, dict[str, Array]]:
        """The inputs at which this quantity is worked out, and the rows on which each response counts in it."""
        if name not in self.formula.answers:
            return known, {self.heads[name].response if name in self.heads else name: np.ones(size, bool)}
        known = self.moved(name, known)
        weights = self._linearised(name, known, size, known)[1]
        return known, {response: np.broadcast_to(weight != 0, size) for response, weight in weights.items()}

    def from_constants(self, name: str, known: Known, size: int) -> Array:
        """The rows on which a response, a head or an answer rests, if only in part, on no piece's own curve."""
        if self.use not in ("best", "piece"):
            return np.ones(size, bool)
        known, responses = self._responses_in(name, known, size)
        rows = np.zeros(size, bool)
        for response, counts in responses.items():
            rows |= counts & (self.covering(response, known, size) <= NO_PIECE)
        return rows

    def untested(self, name: str, known: Known, size: int) -> Array:
        """The rows on which it rests on a refit's constants, or their fallback, where the refit does not hold."""
        known, responses = self._responses_in(name, known, size)
        rows = np.zeros(size, bool)
        for response, counts in responses.items():
            partner, inputs = self.partners[response], self.inputs(response, known)
            beyond = ~partner.holds(inputs, size) if partner.fallback else partner.outside(inputs, size)
            rows |= counts & beyond & (self.curves_used(response, known, size) <= NO_PIECE)
        return rows

    def bases(self, known: Known, size: int) -> Array:
        """What the response rests on in each row: piece, refit or published."""
        response = self.formula.response
        published = self.predictor.is_published | self.falls_back(response, known, size)
        return np.where(self.from_constants(response, known, size), np.where(published, "published", "refit"), "piece")

    def as_published(self) -> "Calculator | None":
        """The same with the published constants throughout; None where there are none."""
        published = basis.as_published(self.predictor)
        return calculators_for([published])[0] if published else None

    def moved(self, name: str, known: Known) -> Known:
        """The inputs at which an answer is worked out: for reverse flow, those of the fitting turned round."""
        at = self.formula.answers[name].at
        moved = {key: self._evaluate(program, known) for key, program in at.items()}
        reversal = self.formula.reversal
        if at and reversal and at.keys() == reversal.inputs.keys():
            moved[_TURNED] = np.ones((), bool)
        return {**known, **moved}

    def applies(self, name: str, known: Known) -> Array:
        """Whether each row has this answer at all: a free jet has no reverse flow."""
        test = self.variables[name].valid
        return self._evaluate(test, known) != 0 if test else np.ones((), bool)

    def _evaluate(self, program: Program, known: Known) -> Array:
        return np.asarray(program({part: self.value(part, known) for part in program.names}), float)

    def bands(
        self, name: str, known: Known, size: int, level: float | None, anchor: Known | None = None
    ) -> dict[str, Array]:
        """The COLUMNS of a response, a head or an answer. With no level, the value alone.

        With an `anchor`, each row keeps the basis that it has at those inputs, even past the end of a piece's curve.
        """
        anchor = anchor or known
        if name in self.formula.answers:
            bands = self._answer_bands(name, self.moved(name, known), size, level, self.moved(name, anchor))
            defined = self.applies(name, known) & np.isfinite(bands["value"])
            return {key: np.where(defined, band, np.nan) for key, band in bands.items()}
        if name in self.heads:
            return self._head_bands(self.heads[name], known, size, level, anchor)
        if name in self.partners:
            return self._response_bands(name, known, size, level, anchor)
        return {"value": np.full(size, np.nan)}

    def _head_bands(self, head: Head, known: Known, size: int, level: float | None, anchor: Known) -> dict[str, Array]:
        others = {other: self.value(other, known) for other in head.others}
        response = self.bands(head.response, known, size, level, anchor)
        bands = {key: head.at(band, others) for key, band in response.items()}
        if level:
            for low, high in (("low", "high"), ("prediction_low", "prediction_high")):
                # A head that falls as the response rises has its ends the other way round.
                turned = (bands[low] > bands["value"]) | (bands[high] < bands["value"])
                bands[low], bands[high] = np.where(turned, (bands[high], bands[low]), (bands[low], bands[high]))
        return bands

    def _response_bands(
        self, name: str, known: Known, size: int, level: float | None, anchor: Known
    ) -> dict[str, Array]:
        partner, inputs = self.partners[name], self.inputs(name, known)
        used = self.curves_used(name, anchor, size)
        layers: list[tuple[Array, Predictor | PieceCurve]] = [(np.ones(size, bool), partner)]
        if partner.fallback:
            layers.append((self.falls_back(name, anchor, size), partner.fallback))
        layers += [(used == i, partner.piece_curves[i]) for i in np.unique(used[used > NO_PIECE])]
        stacked: dict[str, Array] = {}
        for rows, source in layers:  # each goes before those under it
            if isinstance(source, PieceCurve) and level:
                inputs[RE_OF_READING] = self.reynolds(source, known)
            layer = source.bands(inputs, size, level) if level else {"value": source.value(inputs, size)}
            stacked = {key: np.where(rows, layer[key], band) for key, band in (stacked or layer).items()}
        # A where() in the formula could hide an input that is absent.
        absent = np.isnan(sum((inputs[each] for each in partner.formula.inputs), np.zeros(size)))
        if self.use == "piece":
            absent |= used <= NO_PIECE
        return {key: np.where(absent, np.nan, band) for key, band in stacked.items()}

    def _linearised(self, name: str, known: Known, size: int, anchor: Known) -> tuple[Array, dict[str, Array]]:
        """An answer's value, and its derivative by each response in it."""
        program = self.answer(name)
        values = {
            part: self.bands(part, known, size, None, anchor)["value"]
            if self.is_response(part)
            else self.value(part, known)
            for part in program.names
        }
        responses = [part for part in program.names if part in self.partners]
        value, weights = program.slopes(values, responses)
        return np.broadcast_to(value, size) + 0.0, dict(zip(responses, weights, strict=True))

    def _answer_bands(self, name: str, known: Known, size: int, level: float | None, anchor: Known) -> dict[str, Array]:
        """How two heads of one test err together is unknown. The sum of their errors is the most that it can be."""
        value, weights = self._linearised(name, known, size, anchor)
        if not level:
            return {"value": value}
        summed = np.zeros((2, size))  # the half-widths of the confidence and the prediction band
        from_refit = np.full(size, not self.predictor.is_published)
        gradients = np.zeros((len(self.predictor.free), size))
        sigma = np.zeros(size)
        with np.errstate(all="ignore"):
            for response, weight in weights.items():
                partner, bands = self.partners[response], self.bands(response, known, size, level, anchor)
                for total, end in zip(summed, ("high", "prediction_high"), strict=True):
                    total += np.abs(times(weight, bands[end] - bands["value"]))
                if partner.is_published:
                    continue
                on_refit = (self.curves_used(response, anchor, size) <= NO_PIECE) & ~self.falls_back(
                    response, anchor, size
                )
                from_refit &= (weight == 0) | on_refit
                values: dict[str, Array | float] = {**self.inputs(response, known), **partner.values}
                for gradient, slope in zip(gradients, partner.gradients(values, size), strict=True):
                    gradient += times(weight, slope)
                scatter = partner.noise.sigma(partner.formula, values, bands["value"]) if partner.noise else np.nan
                sigma += np.abs(times(weight, scatter))
            # The responses of one refit share its constants, whose covariance is known.
            joint = self.predictor.half_widths(np.nan_to_num(gradients), sigma, level)
            return band_columns(value, *np.where(from_refit, joint, summed))


def calculators_for(predictors: Sequence[Predictor], use: str | None = None) -> list[Calculator]:
    """One for each. A published formula is completed by its paper's others; a fit only by what was fitted with it."""
    calculators = []
    for predictor in predictors:
        formula, siblings = predictor.formula, siblings_of(predictor.formula)
        partners = {formula.response: predictor}
        for other in predictors:
            if _same_flow(other.formula, formula):
                partners.setdefault(other.formula.response, other)
        if predictor.is_published:
            for response, sibling in siblings.items():
                values = sibling.published | {k: v for each in predictors for k, v in each.values.items()}
                partners.setdefault(response, Predictor(sibling, values))
        calculators.append(Calculator(predictor, partners, siblings, use))
    return calculators


def _same_flow(other: Formula, formula: Formula) -> bool:
    return (
        other.document["variables"] == formula.document["variables"]
        and other.assumes.items() <= formula.assumes.items()
        and not other.by
        and other.response not in dependencies(formula.variables, formula.inputs)
    )


def siblings_of(formula: Formula) -> dict[str, Formula]:
    """The published formulas of its file that give what the [answers] rest on, each where it alone does so."""
    used = (name for answer in formula.answers.values() if answer.derivation for name in answer.derivation.names)
    wanted = dependencies(formula.variables, used)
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
        if other.response in wanted and other.fully_published and alike and _same_flow(other, formula):
            rivals.setdefault(other.response, []).append(other)
    single = {response: others[0] for response, others in rivals.items() if len(others) == 1}
    # One that is made of the others, such as their difference, follows from them.
    return {r: f for r, f in single.items() if not set(dependencies(formula.variables, [r])[1:]) & set(rivals)}
