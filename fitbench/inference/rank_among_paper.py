"""One or two test pieces cannot judge a formula, but can be set among the paper's own."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from ..fitting.model import Model
from ..fitting.options import Options
from ..fitting.problem import Problem
from ..uncertainty import pieces, scatter
from ..uncertainty.estimate import Estimate
from .assembly import assemble


@dataclass(frozen=True)
class Standing:
    """The rms residual of the published formula on each piece, weighted by its default scatter model."""

    own: Mapping[str, float]  # the user's pieces, by name
    paper: Array  # in rising order


def rank_among_paper(fit: Estimate) -> Standing | None:
    """None unless a few of the user's pieces are fitted by a fully published formula that has a table."""
    problem, tested = fit.problem, fit.pieces
    formula = problem.formulas[0]
    if not tested or fit.by_piece or len(problem.blocks) > 1 or problem.blocks[0].data.bundled:
        return None
    if not formula.datasets or formula.by or not formula.fully_published:
        return None
    paper = assemble(formula, None, Options())
    paper_squares = _squares(paper)
    if paper_pieces := pieces.find_pieces(paper):
        paper_squares = paper_pieces.sums(paper_squares) / paper_pieces.sizes
    rms = np.sqrt(tested.sums(_squares(problem)) / tested.sizes)
    if not np.isfinite(rms).all():
        return None
    return Standing(dict(zip(tested.names, rms.tolist(), strict=True)), np.sort(np.sqrt(paper_squares)))


def _squares(problem: Problem) -> Array:
    """Each row's squared weighted residual from the published formula."""
    formula = problem.formulas[0]
    model = Model(scatter.under(replace(problem, free=(), values=formula.published), formula.scatter))
    published = model.value(np.zeros(0))
    with np.errstate(all="ignore"):
        return ((model.measured - published) / scatter.sigmas(model.problem, np.zeros(0), published)) ** 2
