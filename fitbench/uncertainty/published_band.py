"""The usual error of a published formula: its residuals on the paper's own table, as a prediction band."""

import math
from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np

from ..arrays import Array
from ..formulas.document import Document
from ..formulas.records import Formula
from ..observations import gathering
from ..observations.gathering import LABORATORY, Selection
from ..tables import sources
from .row_error import shape


@dataclass(frozen=True)
class PublishedBand:
    """Where a measurement on a new test piece should lie, inside the tested range: value ± t·rms·shape(value)."""

    rms: float  # of residual / shape on the paper's table
    pieces: int  # in that table; t has one degree of freedom less
    scatter: str  # the shape: constant, relative, or mixed for √(s0² + value²)
    s0: float
    widened: bool = False  # whether `rms` is instead the larger one on the user's pieces

    def factor(self, level: float = 0.95) -> float:
        """The half-width over the shape: the 0.25 of ±0.25·√(1 + h²)."""
        return _student_t(level, self.pieces - 1) * self.rms

    def half_width(self, value: Array | float, level: float = 0.95) -> Array:
        """Around these values of the published formula."""
        return self.factor(level) * shape(self.scatter, self.s0, 1.0, np.asarray(value, float))


def new_piece_scatter(formula: Formula) -> tuple[str, float]:
    """How the formula's error grows with its value from piece to piece: a scatter model, and its s0.

    A file that gives s0, as the tees' does, has a response that passes through zero and also grows large.
    """
    if formula.s0:
        return "mixed", formula.s0
    return "relative" if formula.scatter == "relative" else "constant", 0.0


@lru_cache(maxsize=32)
def published_band(formula: Formula) -> PublishedBand | None:
    """The band of a formula with its published constants.

    Returns
    -------
    PublishedBand or None
        None without a paper's table or without published values. Also for a formula with constants for each level,
        since those were worked out from the very rows that would test them.
    """
    if formula.adds_to and not formula.datasets and any(constant.of_term for constant in formula.constants.values()):
        base = Document(formula.document).formula(formula.adds_to)  # the paper's tables lack an input of the term
        return published_band(base) if base.response == formula.response else None
    if not formula.datasets or formula.by or not formula.fully_published:
        return None
    tables = [sources.dataset(name) for name in _datasets(formula)]
    paper = gathering.gather(formula, tables, Selection(), gathering.PLAIN)
    published = np.broadcast_to(formula.evaluate(paper.values), len(paper))
    scatter, s0 = new_piece_scatter(formula)
    with np.errstate(all="ignore"):
        residuals = (paper.values[formula.response] - published) / shape(scatter, s0, 1.0, published)
    geometry = [paper.values[name] for name in formula.pieces if name in paper.values]
    laboratory = [paper.labels[LABORATORY]] if LABORATORY in paper.labels else []
    pieces = len(set(zip(*geometry, *laboratory, strict=True))) if geometry else len(paper)
    rms = float(np.sqrt(np.mean(residuals**2)))
    return PublishedBand(rms, pieces, scatter, s0) if pieces > 1 and math.isfinite(rms) else None


def _datasets(formula: Formula) -> list[str]:
    """Its tables, and those of the formulas that it is built from, which may cover other flows."""
    entries = formula.document["formulas"]
    parts = [entry for name, entry in entries.items() if name.replace("-", "_") in formula.definitions]
    return list(dict.fromkeys([*formula.datasets, *(name for entry in parts for name in entry.get("data", ()))]))


@cache
def _student_t(level: float, dof: int) -> float:
    """The two-sided quantile, without scipy, whose import would slow a published prediction by a quarter.

    With t = √dof·tan(angle), the angle's density is proportional to cos(angle)^(dof − 1).
    """
    nodes, weights = np.polynomial.legendre.leggauss(96)

    def area(angle: float) -> float:
        return angle * float(weights @ np.cos(angle * nodes) ** (dof - 1))

    wanted, low, high = level * area(math.pi / 2), 0.0, math.pi / 2
    for _ in range(52):
        middle = (low + high) / 2
        low, high = (middle, high) if area(middle) < wanted else (low, middle)
    return math.sqrt(dof) * math.tan(low)
