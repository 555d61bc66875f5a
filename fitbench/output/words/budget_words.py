"""What a piece's ± rests on, and what its value means at full size."""

import math
from collections.abc import Callable, Iterator, Sequence

from ...hydraulics.prototype import Prototype
from ...inference.analysis import Analysis
from ...inference.piece_results import TestedPiece
from ...inference.piece_values import PieceValue
from ...messages import command, listing
from ...uncertainty.budget import REYNOLDS, SCATTER, Budget, BudgetLine
from ..sections import NO_ROWS, Note, Section, Table
from . import answer_words, curve_words, text
from .blocks import TextTable

Namer = Callable[[TestedPiece], str]  # what tells a record from the others of its result; empty if it is the only one
_SOURCES = {SCATTER: "scatter of the readings", REYNOLDS: "remaining trend with Re"}


def in_words(source: str, analysis: Analysis) -> str:
    """A cause of error: 'orifice diameter' for d_orifice."""
    variable = analysis.problem.formulas[0].variables.get(source)
    return answer_words.in_words(variable) if variable and variable.reading else _SOURCES.get(source, source)


def instruments(analysis: Analysis) -> Iterator[Section]:
    """One line: the largest part of the ±, or else what an error of the flow meter would do."""
    level = analysis.problem.options.level
    results = [(piece, value) for piece in analysis.tested for _, value in piece.points(level) if value.uncertainty]
    if not results:
        return
    if analysis.fit.systematic_names:
        own = max((value for _, value in results), key=lambda value: value.stderr or 0)
        if own.stderr:
            source, part = max(own.budget.items(), key=lambda item: item[1])
            cause = f"the {'' if source in _SOURCES else 'error of '}{in_words(source, analysis)}"
            share = f"{100 * (part / own.stderr) ** 2:.0f} % of the variance"
            yield Note([f"The largest part of the ± is {cause} ({share})."], brief=True)
    elif effect := _meter_effect(results[0][0], analysis):
        flow, words = effect
        hint = f"State them, as in {command('--systematic', f'{flow}=0.5%')}."
        missing = "Errors of calibration" if analysis.fit.absolute else "Your instruments"
        yield Note([f"{missing} are not counted: {words}."], brief=True, hint=hint)


def _meter_effect(piece: TestedPiece, analysis: Analysis) -> tuple[str, str] | None:
    """The flow that matters most, and what 1 % in it does. None where the table gives no flows."""
    if not (piece.fit and piece.curve and piece.fit.by_meter):
        return None
    if piece.value:
        flow, shift = max(piece.fit.by_meter.items(), key=lambda item: abs(item[1][0]))
        share = abs(100 * shift[0] / piece.value.value) if piece.value.value else math.inf
        size = f"{share:.2g} %" if share < 50 else text.figure(abs(shift[0]), 2)
        return flow, f"1 % in the {'flow' if 'flow' in flow else 'velocity'} moves {piece.value.name} by {size}"
    responses = curve_words.responses_of(piece, analysis.tested)
    if not (shifts := list(curve_words.meter_shifts(responses, analysis.problem.options.level))):
        return None
    largest, flow, quantity = max(shifts)
    return flow, f"1 % in the {in_words(flow, analysis)} moves {quantity} by up to {text.figure(largest, 2)}"


def _half_width(prototype: Prototype) -> float | None:
    return None if prototype.high is None else prototype.high - prototype.head_loss


def _resistance(prototype: Prototype, rounded: Callable[[float, float | None], str] = text.with_band) -> str:
    half_width = _half_width(prototype)
    return rounded(prototype.k, half_width and half_width / prototype.flow**2)


def prototype_sentence(records: Sequence[TestedPiece]) -> str:
    """Of one piece, in each direction."""
    scaled = [(piece, piece.prototype) for piece in records if piece.prototype]
    if not scaled:
        return ""
    losses = [
        f"{text.with_band(full.head_loss, _half_width(full))} m{' in reverse' if piece.reverse else ''} "
        f"(k = {_resistance(full, text.by_band)} s²/m⁵)"
        for piece, full in scaled
    ]
    first = scaled[0][1]
    subject = "the piece as tested, not scaled," if first.scale == 1 else f"a prototype {first.scale:g} times as large"
    return f"At {first.flow:.4g} m³/s, {subject} loses {', and '.join(losses)}. Cavitation is not judged."


def prototype_table(analysis: Analysis, name: Namer) -> Iterator[Section]:
    rows = [
        [name(piece), f"1:{full.scale:g}", _resistance(full), f"{full.flow:.4g}", loss]
        for piece in analysis.tested
        if (full := piece.prototype)
        for loss in [text.with_band(full.head_loss, _half_width(full))]
    ]
    if not rows:
        return
    grid = TextTable(["prototype", "scale", "k [s²/m⁵]", "flow Q [m³/s]", "head loss [m]"], rows, "lrrrr").trimmed()
    caption = "The head loss is k·Q², with the coefficient of the highest Re tested."
    if analysis.problem.options.design_flow is None:
        caption += " The flow is the largest tested, by Froude's law."
    if analysis.pieces_lead:
        yield Table(grid, brief=True, caption=caption, abridged=NO_ROWS)
    else:
        yield Table(grid, brief=True, caption=caption)
        yield Note(["Cavitation is not judged."], brief=True)


def budget_table(analysis: Analysis, name: Namer, *, brief: bool = True) -> Iterator[Section]:
    """A budget for each value; for a curve, that of its least certain point."""
    rows = []
    for piece in analysis.tested:
        points = [(at, own) for at, own in piece.points(analysis.problem.options.level) if own.uncertainty]
        if points:
            at, own = max(points, key=lambda point: point[1].stderr or 0)
            where = listing(f"{swept} = {setting:g}" for swept, setting in at.items())
            title = ", ".join(filter(None, [name(piece), where and f"{own.name} at {where}"]))
            rows += _budget_rows(title, own, analysis)
    header = ["", "source", "type", "distribution", "standard uncertainty", "sensitivity", "contribution", "dof"]
    caption = "The uncertainty budget (JCGM 100). Type A is estimated from the readings, and type B is stated."
    if not all(piece.value for piece in analysis.tested):
        caption += " That of a curve is for the quantity that was measured, where it is least certain."
    if rows:
        yield Table(TextTable(header, rows, "llllrrrr").trimmed(), brief, caption, abridged=NO_ROWS)


def _budget_rows(title: str, own: PieceValue, analysis: Analysis) -> list[list[str]]:
    budget = own.uncertainty
    assert budget
    rows = [["", in_words(line.source, analysis), *_line_cells(line, budget)] for line in budget.lines]
    rows[0][0] = title
    expanded = f"U = {text.by_band(budget.expanded, budget.expanded)} (k = {budget.k:.2f})"
    rows.append(["", f"combined; {expanded}", "", "", "", "", text.figure(budget.standard, 2), _dof(budget.dof)])
    return rows


def _line_cells(line: BudgetLine, budget: Budget) -> list[str]:
    negligible = line.contribution < 1e-6 * budget.standard
    is_stated = line.source not in _SOURCES
    sensitivity = "1"
    if is_stated:
        sensitivity = "0" if negligible or line.sensitivity is None else text.figure(line.sensitivity)
        sensitivity += f" per {text.unit(line.unit)}" if text.unit(line.unit) and not negligible else ""
    return [
        line.type,
        line.distribution,
        text.with_unit(text.figure(line.u, 2), line.unit or None),
        sensitivity,
        "0" if negligible else text.figure(line.contribution, 2),
        _dof(line.dof),
    ]


def _dof(dof: float) -> str:
    return "∞" if dof > 1e3 else f"{dof:,.0f}"
