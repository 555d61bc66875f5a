"""One or two test pieces cannot judge a formula, but can be set among the paper's own."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from ..fitting.assembly import assemble
from ..fitting.model import Model
from ..fitting.options import Options
from ..fitting.problem import Problem
from ..uncertainty import pieces, scatter
from ..uncertainty.estimate import Estimate


@dataclass(frozen=True)
class Standing:
    """By how much the published formula misses each piece: the rms, weighted by its default scatter model."""

    own: Mapping[str, float]
    paper: Array  # in rising order

    def worse(self, name: str) -> int:
        """How many of the paper's pieces it misses by more."""
        return int(np.sum(self.paper > self.own[name]))


def rank_among_paper(fit: Estimate) -> Standing | None:
    problem, own = fit.problem, fit.pieces
    formula = problem.formulas[0]
    if not own or fit.by_piece or len(problem.blocks) > 1 or problem.blocks[0].data.bundled:
        return None
    if not formula.datasets or formula.by or len(formula.published) < len(formula.constants):
        return None
    paper = assemble(formula, None, Options())
    mine, theirs = _squares(problem), _squares(paper)
    if by := pieces.find_pieces(paper):
        theirs = by.sums(theirs) / by.sizes
    misses = np.sqrt(own.sums(mine) / own.sizes)
    if not np.isfinite(misses).all():
        return None
    return Standing(dict(zip(own.names, misses.tolist(), strict=True)), np.sort(np.sqrt(theirs)))


def _squares(problem: Problem) -> Array:
    formula = problem.formulas[0]
    model = Model(scatter.under(replace(problem, free=(), values=formula.published), formula.scatter))
    published = model.value(np.zeros(0))
    with np.errstate(all="ignore"):
        return ((model.measured - published) / scatter.sigmas(model.problem, np.zeros(0), published)) ** 2
