"""What an export says of itself: its source, units, signs, constants, tested range and usual error."""

from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np

from ... import warning_codes
from ...arrays import Array
from ...fitting import rank
from ...messages import Diagnostic, listing
from ...prediction.calculator import Calculator
from ...uncertainty.bands import Predictor
from ...uncertainty.piece_curves import PieceCurve
from ..words import text
from . import ranges
from .functions import EXAMPLES


def of_response(
    predictor: Predictor, use: str | None, curves: Sequence[PieceCurve], examples: Mapping[str, Array], level: float
) -> tuple[str, ...]:
    notes = list(_formula_notes(predictor))
    if curves:
        elsewhere = "there is none" if use == "piece" else "it comes from these constants"
        notes.append(f"For a tested piece, the value is that piece's own. For any other {elsewhere}.")
        notes[-1:-1] = (_piece_note(place, curve, level) for place, curve in enumerate(curves, 1))
    if use != "piece":
        notes += [*_constant_notes(predictor), _usual_error(predictor, examples, level)]
    notes += [f"Warning from the fit: {warning.text}" for warning in warnings(predictor, use)]
    return _visible(notes)


def warnings(predictor: Predictor, use: str | None) -> list[Diagnostic]:
    """Those of the fit, less the ones about refitted constants that the export does not hold."""
    holds_refit = use != "piece" and not predictor.is_published
    return [each for each in predictor.warnings if holds_refit or not warning_codes.kind(each).of_constants]


def of_answer(calculator: Calculator, name: str, responses: Sequence[str]) -> tuple[str, ...]:
    meaning = calculator.formula.answers[name].meaning
    notes = [
        f"{name}: {meaning}." if meaning else name,
        f"It follows from {listing(responses)}, whose notes hold here too.",
    ]
    needed = [part for part in calculator.answer(name).names if calculator.is_response(part)]
    if absent := [part for part in needed if part not in responses]:
        notes.append(
            f"It has no value where {listing(absent)} would be needed as well. {calculator.remedy(name, absent)}"
        )
    return _visible(notes)


def _visible(notes: Iterable[str]) -> tuple[str, ...]:
    return tuple(text.visible(note) for note in notes if note)


def _formula_notes(predictor: Predictor) -> Iterator[str]:
    formula, source = predictor.formula, predictor.formula.source
    yield formula.title if formula.title == formula.equation else f"{formula.title}: {formula.equation}"
    if origin := ", ".join(filter(None, (source.citation or source.short, formula.place))):
        yield f"Source: {origin}." + (f" doi:{source.doi}" if source.doi else "")
    yield formula.note
    yield source.convention
    for name in (formula.response, *formula.inputs):
        variable = formula.variables[name]
        facts = [variable.meaning, {None: "unit not stated", "1": "no unit"}.get(variable.unit, f"in {variable.unit}")]
        facts += [f"{sign} for {meaning}" for sign, meaning in variable.signs.items()]
        if name == formula.by:
            facts = [listing(formula.levels, len(formula.levels), "or")]
        elif name != formula.response and (span := ranges.tested(predictor, name)):
            facts.append(f"tested {span}" if span.low < span.high else f"tested only at {span.low:g}")
        if variable.default_text and name != formula.response:
            facts.append(f"by default {variable.default_text}")
        yield f"{name}: {'; '.join(filter(None, facts))}."
    yield from (
        f"Also tested only for {v.meaning or v.name}: {v.tested}." for v in formula.derived.values() if v.tested
    )
    limits = [f"{name} = {value:g}" for name, value in formula.assumes.items()] + [c.words for c in formula.valid]
    limits += [f"{formula.by} {formula.levels[0]}"] if len(formula.levels) == 1 else []
    yield f"Valid only for {listing(limits)}." if limits else ""


def _constant_notes(predictor: Predictor) -> Iterator[str]:
    constants = predictor.formula.constants
    if predictor.is_published:
        typed = [name for name, constant in constants.items() if predictor.values[name] != constant.published]
        yield f"Constants: {listing(typed)} as given by the user." if typed else "Constants: as published."
        return
    fitted = [name for name in predictor.free if name in constants and name not in predictor.undetermined]
    held = [name for name in constants if name not in fitted]
    yield f"Constants fitted to measurements: {listing(fitted, 50) or 'none'}."
    yield f"Constants held, not fitted: {listing(held, 50)}." if held else ""
    assert predictor.null_space is not None
    loose = rank.moved(predictor.null_space, np.eye(len(predictor.free))).any(axis=0)
    if tied := [name for name in np.array(predictor.free)[loose] if name in fitted]:
        yield f"The measurements do not determine {listing(tied)} apart from the held ones."
    if predictor.fallback:
        yield "Outside the tested range, the published constants are used."
    elif predictor.recommended == "published":
        yield "For a piece not yet tested, the published constants are recommended instead."


def _piece_note(place: int, curve: PieceCurve, level: float) -> str:
    facts = [f"{name} = {size:.6g}" for name, size in curve.geometry.items()]
    facts += [f"{name} from {curve.ranges[name][0]:g} to {curve.ranges[name][1]:g}" for name in curve.swept]
    note = f"Piece {place}{', in reverse' if curve.reverse else ''}: {listing(facts, 20) or 'as tested'}."
    if not set(curve.formula.inputs) <= set(curve.ranges):  # a K, whose head grows without end with the velocity
        return note
    bands = curve.bands({name: np.linspace(*curve.ranges[name], 21) for name in curve.swept}, 21, level)
    widths = (bands["high"] - bands["value"])[np.isfinite(bands["high"])]
    if not widths.size:
        return note
    return f"{note} Its error is at most ±{text.figure(widths.max(), 2)} ({text.percent(level)})."


def _usual_error(predictor: Predictor, examples: Mapping[str, Array], level: float) -> str:
    response = predictor.formula.response
    opening = f"Usual error: inside the tested range, {text.percent(level)} of new measurements lie within"
    if band := predictor.band:
        shape = {"mixed": f"·√({band.s0**2:g} + {response}²)", "relative": f"·|{response}|"}.get(band.scatter, "")
        return f"{opening} {response} ± {text.figure(band.factor(level), 2)}{shape}."
    bands = predictor.bands(examples, EXAMPLES, level)
    pairs = zip(bands["value"], bands["prediction_high"] - bands["value"], strict=True)
    widths = [f"±{text.figure(w, 2)} at {response} = {text.by_error(v, w)}" for v, w in pairs if np.isfinite(w)]
    return f"{opening} about {listing(dict.fromkeys(widths))}." if widths else "Usual error: not known."
