"""A piece that was read over a sweep, as a tee is over q: its table, and the sentences that are read off it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Array
from ...inference.piece_results import TestedPiece
from ...prediction.calculator import Calculator, calculators_for
from ...uncertainty.bands import Predictor
from ...uncertainty.piece_curves import PieceCurve
from . import answer_words, text
from .blocks import TextTable


@dataclass(frozen=True)
class _Point:
    """One quantity at one setting, as it is printed. The difference is that of the printed numbers."""

    setting: str
    value: float
    measured: str
    published: str = ""
    difference: str = ""


@dataclass(frozen=True)
class CurveTable:
    swept: str
    columns: dict[str, list[_Point]]  # by quantity

    def grid(self, author: str) -> TextTable:
        """The setting and the piece's own values lead; the published ones follow."""
        header = [self.swept, *self.columns]
        for name in self.columns:
            header += [f"{author} {name}".removeprefix("the "), "difference"]
        rows = []
        for points in zip(*self.columns.values(), strict=True):
            compared = [cell for point in points for cell in (point.published, point.difference)]
            rows.append([points[0].setting, *(point.measured for point in points), *compared])
        return TextTable(header, rows, "r" * len(header)).trimmed()

    def departures(self, author: str) -> Iterator[str]:
        """For each quantity, the row with the largest difference."""
        for name, points in self.columns.items():
            if compared := [point for point in points if point.difference]:
                worst = max(compared, key=lambda point: abs(float(point.difference)))
                where = f"{self.swept} = {worst.setting}"
                yield f"{name} departs most at {where}: {worst.measured}, against {author} {worst.published}."


def responses_of(piece: TestedPiece, tested: Sequence[TestedPiece]) -> list[TestedPiece]:
    """Its record under each formula of a joint fit."""
    return [other for other in tested if (other.name, other.group) == (piece.name, piece.group)]


def own_calculator(curves: Sequence[PieceCurve]) -> Calculator:
    """What follows from one piece's curves, of which there is one for each response."""
    return calculators_for([Predictor(c.formula, c.constants, piece_curves=[c]) for c in curves], "piece")[0]


def published_calculator(curves: Sequence[PieceCurve]) -> Calculator:
    return calculators_for([Predictor(c.formula, c.formula.published) for c in curves])[0]


def tabulate(responses: Sequence[TestedPiece], level: float) -> CurveTable | None:
    """One piece's curves at a few round settings: as the handbook's K, if the curves give that at every setting."""
    curves = [piece.curve for piece in responses if piece.curve]
    swept = {curve.swept for curve in curves}
    if len(curves) < len(responses) or len(swept) > 1 or len(curves[0].swept) != 1:
        return None
    (name,) = curves[0].swept
    settings = np.unique([at[name] for piece in responses for at, _ in piece.points(level)])
    size = len(settings)
    if not size:
        return None
    known: dict[str, Array] = {n: np.full(size, value) for curve in curves for n, value in curve.geometry.items()}
    known[name] = settings
    measured = own_calculator(curves)
    published = published_calculator(curves) if all(piece.published is not None for piece in responses) else None

    bands = {n: measured.bands(n, known, size, level) for n in answer_words.loss_coefficients(measured.formula)}
    bands = {n: band for n, band in bands.items() if np.isfinite(band["value"]).all()}
    if len(bands) < len(curves):
        bands = {c.formula.response: measured.bands(c.formula.response, known, size, level) for c in curves}
    columns = {}
    for quantity, band in bands.items():
        theirs = published.bands(quantity, known, size, None)["value"] if published else np.full(size, np.nan)
        rows = zip(settings, band["value"], band["high"] - band["value"], theirs, strict=True)
        columns[quantity] = [_point(*row) for row in rows]
    return CurveTable(name, columns)


def tabulated_answers(tested: Sequence[TestedPiece], level: float) -> list[str]:
    """The K that the table of every piece gives. The main figure shows the same."""
    names = set(tested[0].formula.answers)
    for piece in tested:
        table = tabulate(responses_of(piece, tested), level)
        names &= set(table.columns if table else ())
    return sorted(names)


def meter_shifts(responses: Sequence[TestedPiece], level: float) -> Iterator[tuple[float, str, str]]:
    """For each flow and each quantity of the table: the most that 1 % in that flow moves it, and their names."""
    table, fits = tabulate(responses, level), [piece.fit for piece in responses if piece.fit]
    if not table:
        return
    for flow in fits[0].by_meter:
        moved = []
        for piece, fit in zip(responses, fits, strict=True):
            curve = replace(fit.curve, correction=fit.curve.correction + fit.by_meter.get(flow, 0))
            moved.append(replace(piece, fit=replace(fit, curve=curve)))
        for quantity, points in (tabulate(moved, level) or table).columns.items():
            gaps = [abs(new.value - old.value) for new, old in zip(points, table.columns[quantity], strict=True)]
            yield float(np.nan_to_num(gaps).max()), flow, quantity


def _point(setting: float, value: float, half_width: float, published: float) -> _Point:
    if not np.isfinite(value):
        return _Point(f"{setting:.3g}", value, "")
    measured = text.with_band(value, half_width)
    if not np.isfinite(published):
        return _Point(f"{setting:.3g}", value, measured)
    compared = text.by_band(published, half_width), text.difference(value, published, half_width)
    return _Point(f"{setting:.3g}", value, measured, *compared)
