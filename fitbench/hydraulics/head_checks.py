"""The usual slips in a column of heads: its sign, a mercury manometer, and velocity heads left out."""

import re
from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from ..arrays import Array
from ..formulas.papers import GRAVITY
from ..messages import Diagnostic, InputError, command, command_line, listing, quoted
from ..observations.input_checks import CheckedRows, sampled
from ..observations.quantities import Quantity, values_of
from .fitting_quantities import FittingQuantities, in_si, reference
from .grade_lines import head_tolerance
from .tap_quantities import pipe_flow

_FAR_OFF = 0.2  # an rms miss, in velocity heads, that the scatter of a real tee does not reach
_LEAST_REVERSE = 0.1  # in velocity heads; a smaller loss below 0 may be the scatter of a piece that loses nothing
_MERCURY_UNIT = re.compile(r"([cm]m|in)\W*hg", re.IGNORECASE)
_MERCURY_WORD = re.compile(r"(?<![a-z])hg(?![a-z])|mercur|quecksilber", re.IGNORECASE)
_NO_PIEZOMETER = re.compile(r"total|pitot|energ|fric|zero|offset", re.IGNORECASE)
_GAUGE_DIFFERENCE = re.compile(
    r"^\w+\d ?[-−–] ?\w+\d$|mano|diff[eé]ren|pi[eé]zo|u.?tube|pressure.?drop|^(d|Δ|∆|delta)[ _]?p\b", re.IGNORECASE
)
_BACKWARDS = re.compile(r"rev(\.|erse|ersed)?( flow)?|back(wards?|flow)?|inverse|retour|rückwärts", re.IGNORECASE)


def sign(rows: CheckedRows[FittingQuantities]) -> Iterator[Diagnostic]:
    """Measurements that agree far better with the published formula once their sign, or a flow's, is changed."""
    formula = rows.formula
    if not (formula.constants and formula.fully_published):
        return
    sample = rows.sample()
    measured, published = sample[formula.response], formula.evaluate(sample)
    as_given, negated = np.mean((measured - published) ** 2), np.mean((measured + published) ** 2)
    if as_given > _FAR_OFF**2 and (warning := _direction(rows, sample, min(negated, as_given / 9))):
        yield warning
    elif 4 * negated < as_given:
        text = f"{formula.response} in {rows.table.name} has the opposite sign to the published formula"
        if fix := rows.remap(rows.read[formula.response], "-{}"):
            convention = f", which {formula.fitting.sign_hint}" if formula.fitting.sign_hint else ""
            text += f"{convention}. If yours are counted the other way, change their sign."
        else:
            text += ". Check which leg each tap is on, and which side of a differential gauge is the higher."
        yield Diagnostic("wrong_sign", text, fix)


def unmarked_reverse(rows: CheckedRows[FittingQuantities]) -> Iterator[Diagnostic]:
    """Rows that a label, or a loss well below 0 among positive ones, shows to have run backwards."""
    if not rows.formula.reversal or rows.reverse is not None or rows.quantities.wanted.reverse:
        return
    test, backwards = "", np.zeros(0, bool)
    for name, heads in rows.values.items():
        if name in rows.formula.variables and rows.formula.variables[name].between:
            backwards = heads < 0
            noise = head_tolerance(rows.reduction) / in_si(rows.formula.variables[name])
            clear = np.maximum(0.05 * np.abs(heads).max(), noise)
            least = 0.0
            if passage := reference(rows.formula, rows.values):
                least = _LEAST_REVERSE * np.sum(passage[0][backwards] ** 2) / (2 * GRAVITY)
            is_large = -heads[backwards].sum() * in_si(rows.formula.variables[name]) > least
            if is_large and min((heads < -clear).sum(), (heads > clear).sum()) > 1:
                test = f"{name} < 0"
    for column in rows.table.columns:
        labels = () if column.is_numeric else pd.unique(sampled(column.labels[rows.chosen]))
        if label := next((label for label in labels if _BACKWARDS.fullmatch(label)), None):
            test, backwards = f'`{column.header}` == "{label}"', column.labels[rows.chosen] == label
            test = test.replace("`", "") if column.header.isidentifier() else test
    if test:
        yield Diagnostic(
            "unmarked_reverse",
            f"The flow seems to run backwards{rows.on_rows(backwards)}, but is positive there, and so is taken as "
            "forward. Mark those rows as reverse flow.",
            ["--reverse", test],
        )


def _direction(rows: CheckedRows[FittingQuantities], sample: Mapping[str, Array], to_beat: float) -> Diagnostic | None:
    """A meter shows no sign, so a combining flow is easily typed as a dividing one. `to_beat` is a mean square."""
    formula = rows.formula
    for name in formula.inputs:
        signs = formula.variables[name].signs
        if len(signs) < 2 or name not in rows.quantities.found or rows.values[name].min() < 0:
            continue
        trial = rows.quantities.supposing(name, -rows.quantities.found[name].values)
        measured = sampled(trial.get(formula.response).values[rows.chosen])
        if np.mean((measured - formula.evaluate({**sample, name: -sample[name]})) ** 2) < to_beat:
            return Diagnostic(
                "wrong_sign",
                f"{name} in {rows.table.name} is positive, which means {signs['positive']}, but the heads are "
                f"much more like those of {signs['negative']}. If that is what you tested, change its sign.",
                rows.remap(rows.read[name], "-{}"),
            )
    return None


def mercury(rows: CheckedRows[FittingQuantities]) -> Iterator[Diagnostic]:
    """The water that stands on the lower mercury column takes one unit off mercury's 13.6."""
    taps = rows.quantities.taps
    doubted = {}
    for name, quantity in rows.read.items():
        if not quantity.variable.head or quantity.variable.unit is None or not quantity.columns:
            continue
        as_pressure = next(filter(None, map(_MERCURY_UNIT.fullmatch, quantity.units)), None)
        as_water = not quantity.parts and _MERCURY_WORD.search(quantity.columns[0].name)
        if as_pressure or (as_water and quantity.units[:1] in (("m",), ("cm",), ("mm",), ("in",))):
            doubted[name] = as_pressure[1].lower() if as_pressure else quantity.units[0]
    if not doubted:
        return
    name, unit = next(iter(doubted.items()))
    fix, hint = None, ""
    if name not in taps:
        fix = rows.remap(rows.read[name], f"12.6*{{}} [{unit}]")
    elif all(tap.header and tap.name in doubted for tap in taps.values() if tap.name in rows.read):
        scaled = [taps[n].option(f"12.6*`{rows.read[n].columns[0].header}` [{u}]") for n, u in doubted.items()]
        fix = [word for option in scaled for word in option]
    else:
        scaled_column = f"12.6*`{rows.read[name].columns[0].header}` [{unit}]"
        hint = f"Write each tap like {command(*taps[name].option(scaled_column))}."
    taken = f"13.6 of a pressure in {unit}Hg" if unit not in rows.read[name].units else "1 that is taken here"
    headers = listing(dict.fromkeys(quoted(c.header) for name in doubted for c in rows.read[name].columns), 3)
    yield Diagnostic(
        "mercury",
        f"{rows.table.name}: {headers} may be read on mercury under water, where 1 {unit} is 12.6 {unit} of head, "
        f"and not the {taken}. If so, multiply the readings by 12.6; for a true pressure, by 13.6.",
        fix,
        hint,
    )


def gauge_differences(rows: CheckedRows[FittingQuantities]) -> Iterator[Diagnostic]:
    """Piezometers show no velocity head, so their difference is the loss only between equal velocities."""
    for name, quantity in rows.read.items():
        legs = [rows.formula.legs[leg] for leg in quantity.variable.between]
        if not legs or name not in rows.quantities.mappings or not _is_gauge_difference(quantity):
            continue
        trial = rows.quantities.fresh()
        try:
            known = {part: trial.get(part).values[rows.chosen] for leg in legs for part in leg.variables}
        except InputError:
            continue
        pipes = [pipe_flow(rows.formula, leg, known) for leg in legs]
        one, other = ((flow / (np.pi * diameter**2 / 4)) ** 2 / (2 * GRAVITY) for diameter, flow in pipes)
        omitted, typed = np.nansum(np.abs(one - other)), np.abs(rows.values[name]).sum() * in_si(quantity.variable)
        if omitted > 0.01 * typed > 0:
            first, second = quantity.variable.between
            source = rows.quantities.mappings[name]
            can_fix = "@" not in source and rows.reverse is None  # a loss in reverse may be typed without its sign
            as_taps = ["--tap", f"{first}={source}", "--tap", f"{second}=0", "--friction", "none"]
            yield Diagnostic(
                "velocity_heads_omitted",
                f"{name} is the difference of two gauges, but the water is faster at one than at the other: the "
                f"velocity heads that this omits come to {100 * omitted / typed:.0f} % of it. If these are "
                f"piezometers, give it as a differential gauge, {first} less {second}.",
                as_taps if can_fix else None,
                "" if can_fix else f"Replace --col {name} by {command_line(as_taps)}, and check the signs.",
            )


def _is_gauge_difference(quantity: Quantity) -> bool:
    """Whether it is headed like P1 - P2 or 'manometer', or stays the same when all its columns rise alike."""
    if not quantity.parts:
        return any(_GAUGE_DIFFERENCE.search(c.name) and not _NO_PIEZOMETER.search(c.name) for c in quantity.columns)
    if not quantity.function or any(map(_NO_PIEZOMETER.search, quantity.parts)):
        return False
    if all(map(_is_gauge_difference, quantity.parts.values())):  # such as 12.6*manometer
        return True
    raised = quantity.function({name: values + 100 for name, values in values_of(quantity.parts).items()})
    return len(quantity.parts) > 1 and bool(np.allclose(raised, quantity.values, equal_nan=True))
