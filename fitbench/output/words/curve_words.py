"""A piece that was read over a sweep, as a tee is over q: its table, and the sentences that are read off it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ...inference.piece_results import TestedPiece
from ...prediction.calculator import calculators_for
from ...uncertainty.bands import Predictor
from . import answer_words, text
from .blocks import TextTable


@dataclass(frozen=True)
class _Point:
    """One quantity at one setting, as it is printed. The difference is that of the printed numbers."""

    setting: str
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
    measured = calculators_for([Predictor(c.formula, c.constants, piece_curves=[c]) for c in curves], "piece")[0]
    published = None
    if all(piece.published is not None for piece in responses):
        published = calculators_for([Predictor(c.formula, c.formula.published) for c in curves])[0]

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


def _point(setting: float, value: float, half_width: float, published: float) -> _Point:
    if not np.isfinite(value):
        return _Point(f"{setting:.3g}", "")
    measured = text.with_band(value, half_width)
    if not np.isfinite(published):
        return _Point(f"{setting:.3g}", measured)
    return _Point(
        f"{setting:.3g}", measured, text.by_band(published, half_width), text.difference(value, published, half_width)
    )
