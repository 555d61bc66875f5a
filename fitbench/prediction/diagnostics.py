"""The warnings and notes of a prediction."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace

import numpy as np

from .. import warning_codes
from ..arrays import Array
from ..formulas.dependencies import dependencies
from ..formulas.records import Variable, with_unit
from ..messages import Diagnostic, count, listing, these_are
from ..observations import derived_checks
from ..observations.gathering import Observations
from ..observations.grouping import Resolution
from ..uncertainty.bands import Predictor
from .calculator import NO_PIECE, SEVERAL_PIECES, Calculator, IsGiven, Known

_LISTED = 4  # the most values or ranges in one sentence
_BASES = {"piece": "your piece's own curve", "refit": "the refit", "published": "the published formula"}
_NOT_RECOMMENDED = (
    "These values come from the refit. For a piece not yet tested, the published constants are recommended."
)


def on_rows(rows: Array) -> str:
    """' on 3 rows' for a mask; nothing where there is only one."""
    return f" on {count(int(rows.sum()), 'row')}" if rows.size > 1 else ""


def diagnose(
    calculator: Calculator, data: Observations, bands: Mapping[str, Array], from_constants: Array
) -> Iterator[Diagnostic]:
    """Of the inputs, the results and the fit. `from_constants` marks the rows that no piece's own curve gives."""
    predictor, formula = calculator.predictor, calculator.formula
    responses = {name: calculator.bands(name, data.values, len(data), None)["value"] for name in calculator.partners}
    derived = derived_checks.diagnose(formula, {**data.values, **responses}, on_rows, measured=False)
    falls_back = from_constants & calculator.falls_back(formula.response, data.values, len(data))
    from_refit = from_constants & ~falls_back & (not predictor.is_published)
    # A fit holds over its own ranges, and a piece's curve for that piece, whatever the paper tested.
    of_inputs = _without_range_warnings(data.warnings) if predictor.ranges and not falls_back.any() else data.warnings
    checks = [*of_inputs, *derived]
    yield from checks if from_constants.any() else _without_range_warnings(checks)
    uses_refit = from_refit.any()
    tested = calculator.covering(formula.response, data.values, len(data)) != NO_PIECE
    for warning in predictor.warnings if calculator.use != "published" else ():
        concerns_pieces = warning.code != "few_pieces" and not from_constants.all()
        concerns_series = warning.code == "series_differ" and tested.any()
        if uses_refit or concerns_pieces or concerns_series or warning_codes.kind(warning).suspect:
            yield _repeated(warning)
    if any(curve.reynolds for curve in predictor.piece_curves):
        yield from _of_reynolds(calculator, data)
    else:
        yield from _of_flows(predictor, data.readings, ~from_constants)
    if uses_refit:
        yield from _of_ranges(calculator, data.values, bands["value"], from_refit)
        yield from _of_refit(predictor, bands, from_refit)
    yield from _of_basis(calculator, data)
    if calculator.use == "best" and len(data) > 2:
        yield from _basis_changes(calculator, data.values, len(data))


def _without_range_warnings(warnings: Iterable[Diagnostic]) -> list[Diagnostic]:
    return [warning for warning in warnings if warning.code != "outside_tested_range"]


def _repeated(warning: Diagnostic) -> Diagnostic:
    """Its fix is an option of the fit, which a prediction would not take."""
    return replace(warning, fix=None, hint=warning.hint and f"{warning.hint} Then fit again.")


def _of_reynolds(calculator: Calculator, data: Observations) -> Iterator[Diagnostic]:
    """A piece's curve holds for any similar piece, but is known only over the Reynolds numbers that it rests on."""
    known = {**data.readings, **data.values}
    used = calculator.curves_used(calculator.formula.response, known, len(data))
    for i in np.unique(used[used > NO_PIECE]):
        curve = calculator.predictor.piece_curves[i]
        if not (span := curve.reynolds):
            continue
        numbers = np.broadcast_to(calculator.reynolds(curve, known), len(data))
        outside = (used == i) & (numbers > 0) & ~Resolution().matches(numbers, span.low, span.high)
        if outside.any():
            low, high, first = (f"{float(f'{each:.3g}'):,.0f}" for each in (span.low, span.high, numbers[outside][0]))
            yield Diagnostic(
                "outside_tested_range",
                f"Re{f' = {first}' if len(data) == 1 else ''} is outside the range that your piece's value rests on "
                f"({low} to {high}){on_rows(outside)}: the band does not allow for a change with Re.",
            )


def _of_flows(predictor: Predictor, readings: Known, from_piece: Array) -> Iterator[Diagnostic]:
    """The same by the flows that were read, for curves that know no Reynolds number, as those of version 0.3."""
    formula = predictor.formula
    sizes = dependencies(formula.variables, formula.pieces)
    for name, (low, high) in predictor.readings.items():
        if name in readings and name not in sizes:
            outside = from_piece & np.isfinite(readings[name]) & ~Resolution().matches(readings[name], low, high)
            if outside.any():
                yield Diagnostic(
                    "outside_tested_range",
                    f"{name} is outside what you read ({low:g} to {high:g} {formula.variables[name].unit})"
                    f"{on_rows(outside)}: the band does not allow for the loss coefficient changing with the flow.",
                )


def _span(low: float, high: float, variable: Variable) -> str:
    top = with_unit(f"{high:g}", variable)
    return f"{low:g} to {top}" if f"{low:g}" != f"{high:g}" else f"{top} only"


def _ranges_left(predictor: Predictor, values: Known, rows: Array) -> Iterator[str]:
    """For each input that leaves the fitted range on these rows: 'b is outside the range of the fitted data (…)'."""
    formula = predictor.formula
    for level, in_level in predictor.rows_by_level(values, len(rows)).items():
        whose = f" for {formula.by} {level}" if level else ""
        for name, ends in predictor.level_ranges.get(level or "", predictor.ranges).items():
            outside = predictor.fitted_range(name, level).excludes(values[name]) & rows & in_level
            if outside.any():
                span = _span(*ends, formula.variables[name])
                yield f"{name} is outside the range of the fitted data{whose} ({span}){on_rows(outside)}"


def _published_there(calculator: Calculator, name: str, known: Known, refit: Array, rows: Array) -> str:
    """What the published formula gives on these rows; of many, where it is furthest from the refit."""
    if not (published := calculator.as_published()):
        return ""
    values = published.bands(name, known, len(rows), None)["value"]
    chosen = np.flatnonzero(rows & np.isfinite(values) & np.isfinite(refit))
    if not chosen.size:
        return ""
    if len(chosen) <= _LISTED:
        return f" The published formula gives {name} = {listing(f'{value:#.3g}' for value in values[chosen])}."
    row = chosen[np.abs(values - refit)[chosen].argmax()]
    both = f"the refit gives {name} = {refit[row]:#.3g} and the published formula {values[row]:#.3g}"
    return f" Where they differ most, {both}."


def _of_ranges(calculator: Calculator, known: Known, refit: Array, rows: Array) -> Iterator[Diagnostic]:
    predictor = calculator.predictor
    if faults := list(_ranges_left(predictor, known, rows)):
        outside = rows & predictor.outside(known, len(rows))
        instead = _published_there(calculator, predictor.formula.response, known, refit, outside)
        text = f"{listing(faults, _LISTED)}: the bands do not allow for the formula being wrong there.{instead}"
        # Where the refit is not recommended at all, `not_best` offers this fix.
        offers_best = instead and not calculator.use and predictor.recommended == "refit"
        yield Diagnostic("outside_tested_range", text, ["--use", "best"] if offers_best else None)


def _of_refit(predictor: Predictor, bands: Mapping[str, Array], rows: Array) -> Iterator[Diagnostic]:
    if predictor.covariance is None:
        yield Diagnostic("no_errors", "The fit had no more rows than constants, so there are no bands. Add readings.")
        return
    if (unknown := rows & ~np.isfinite(bands["low"])).any():
        yield Diagnostic(
            "undetermined",
            f"The value{on_rows(unknown)} rests on a constant that the fit could not determine, so it has no band. "
            "Fit tests that are more like this case.",
        )
    if not predictor.noise:
        yield Diagnostic(
            "no_prediction_band",
            "The stated sigmas differ from row to row, so there is no band for a new reading. Add that reading's own "
            "error to the confidence band.",
        )
    if predictor.at_bound:
        yield Diagnostic(
            "at_bound",
            f"The bands take {listing(predictor.at_bound)} as fixed at the bound, so they "
            "may be too narrow. Check that bound.",
        )


def _of_basis(calculator: Calculator, data: Observations) -> Iterator[Diagnostic]:
    predictor = calculator.predictor
    if calculator.use not in (None, "best") or (calculator.use is None and predictor.is_published):
        return
    pieces = calculator.covering(predictor.formula.response, data.values, len(data))
    if calculator.use == "best":
        if (several := pieces == SEVERAL_PIECES).any():
            yield Diagnostic(
                "ambiguous_piece",
                f"Several tested pieces have this geometry{on_rows(several)}, so the recommended constants are used. "
                "For one piece's own curve, fit its readings alone.",
            )
        return
    reasons = []
    tested = pieces > NO_PIECE
    if tested.any() and not predictor.old_format and predictor.formula.pieces:  # a constant of its own is its refit
        reasons.append(f"You tested this piece{on_rows(tested)}: its own curve is the best answer, not the refit.")
    if predictor.recommended == "published" and not tested.all():
        reasons.append(_NOT_RECOMMENDED)
    if reasons:
        yield Diagnostic("not_best", " ".join(reasons), ["--use", "best"])


def _basis_changes(calculator: Calculator, known: Known, size: int) -> Iterator[Diagnostic]:
    """The largest step that a sweep makes where it passes from one basis to another."""
    formula, bases = calculator.formula, calculator.bases(known, size)
    if (bases == bases[0]).all():
        return
    inputs = [name for name in formula.inputs if name != formula.by]
    # Neighbouring rows belong to a sweep if the inputs move between them as they do just before or after.
    moves = np.sign(np.diff([known[name] for name in inputs], axis=1)).reshape(len(inputs), size - 1)
    goes_on = (moves[:, 1:] == moves[:, :-1]).all(axis=0)
    in_sweep = np.r_[goes_on, False] | np.r_[False, goes_on]
    before = np.flatnonzero((bases[1:] != bases[:-1]) & in_sweep & moves.any(axis=0))
    if not before.size:
        return
    # Both bases are worked out on the row of the one with the narrower range, where both hold.
    order = list(_BASES)
    narrower_first = np.array([order.index(bases[row]) < order.index(bases[row + 1]) for row in before])
    inner, outer = np.where(narrower_first, (before, before + 1), (before + 1, before))
    at, anchor = ({name: values[rows] for name, values in known.items()} for rows in (inner, outer))
    own = calculator.bands(formula.response, at, len(before), None)["value"]
    other = calculator.bands(formula.response, at, len(before), None, anchor)["value"]
    largest = int(np.nan_to_num(np.abs(own - other)).argmax())
    row = inner[largest]
    swept = [name for name, move in zip(inputs, moves[:, before[largest]], strict=True) if move]
    yield Diagnostic(
        "basis_changes",
        f"{formula.response} steps by about {abs(own[largest] - other[largest]):.2g} (judged at "
        f"{listing(f'{name} = {known[name][row]:.4g}' for name in swept)}): between two rows the values pass from "
        f"{_BASES[bases[row]]} to {_BASES[bases[outer[largest]]]}. Smooth that step before a model uses it.",
    )


def answer_notes(calculator: Calculator, is_given: IsGiven, answers: Mapping[str, Array]) -> Iterator[str]:
    """What each answer means, and why it is empty. Those that are empty for one reason share a note."""
    unanswered: dict[str, list[str]] = {}
    for name, values in answers.items():
        meaning = calculator.variables[name].meaning
        if meaning not in ("", name.replace("_", " ")) and not np.isnan(values).all():
            yield f"{name}: {meaning}."
        missing = calculator.needs(calculator.parts(name), is_given).missing
        if missing and np.isnan(values).any():
            why = f"{listing(missing)} would be needed as well. {calculator.remedy(name, missing)}"
            unanswered.setdefault(why, []).append(name)
    for why, names in unanswered.items():
        yield f"{these_are(names)} not given{on_rows(np.isnan(answers[names[0]]))}: {why}"


def basis_notes(
    calculator: Calculator, known: Known, answers: Mapping[str, Array], from_constants: Array
) -> Iterator[str]:
    """What the values rest on, where that is not what the user would suppose."""
    predictor, size = calculator.predictor, len(from_constants)
    if calculator.use == "refit" and predictor.recommended == "published":
        yield _NOT_RECOMMENDED
    response = calculator.formula.response
    falls_back = from_constants & calculator.falls_back(response, known, size)
    if falls_back.any():
        why = listing(_ranges_left(predictor, known, falls_back), _LISTED)
        why = why or f"Your tests do not determine {response}{on_rows(falls_back)}"
        yield f"{why}, so the published constants are used there."
    borrowed, measured, extrapolated, untested = [], [], [], {}
    for name, values in answers.items():
        on_constants = calculator.from_constants(name, known, size) & ~np.isnan(values)
        if (on_constants & ~from_constants).any():
            borrowed.append(name)
        if not calculator.variables[name].at:
            continue
        if (from_constants & ~on_constants & ~np.isnan(values)).any():
            measured.append(name)
        if predictor.is_published:
            for key, moved in calculator.moved(name, known).items():
                limits = calculator.variables[key].tested if key in calculator.variables[name].at else None
                if limits and (limits.excludes(moved) & on_constants).any():
                    extrapolated.append(name)
        elif (rows := calculator.untested(name, known, size) & on_constants & ~falls_back).any():
            untested[name] = rows
    if borrowed:
        constants = "published constants" if predictor.is_published else "refit"
        constants = "recommended constants" if predictor.fallback else constants
        yield f"Your readings of this piece alone do not give {listing(borrowed)}. The rest comes from the {constants}."
    if measured:
        yield f"From your piece's own readings: {listing(measured)}."
    if extrapolated:
        yield f"Extrapolated beyond the tested range: {listing(dict.fromkeys(extrapolated))}."
    if untested and predictor.fallback:
        yield f"From the published constants, where the refit was not tested: {listing(untested)}."
    elif untested:
        name, rows = next(iter(untested.items()))
        instead = _published_there(calculator, name, known, answers[name], rows)
        yield f"Extrapolated beyond the fitted range: {listing(untested)}.{instead}"
    if predictor.old_format and calculator.use == "best" and predictor.formula.pieces and not predictor.piece_curves:
        yield "An earlier release stored this fit, without the curves of its pieces. Fit again to have them."


def head_advice(
    calculator: Calculator, is_given: IsGiven, answers: Mapping[str, Array]
) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """A note or a hint on how to get the head, if it is not among the answers."""
    names = [name for name, head in calculator.heads.items() if head.response == calculator.formula.response]
    if not names or set(names) & set(answers):
        return (), ()
    missing = calculator.needs(calculator.parts(names[0]), is_given).missing
    if is_given(names[0]) and len(missing) == 1:
        return (), (f"To find {missing[0]} from {names[0]}, add --solve {missing[0]}.",)
    wanted = "the heads" if len(calculator.partners) > 1 else names[0]
    return (f"For {wanted}, give {listing(missing)} too.",), ()
