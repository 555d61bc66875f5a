"""--with-paper: a test piece counts as one piece, however often it was read and however well it repeats.

Ten readings of one throttle agree far better than ten throttles do. So each of a piece's rows gets only its share
of the weight that one of the paper's pieces has, and a source's scale is how its pieces scatter about the formula.
"""

import numpy as np
import pandas as pd

from ..arrays import Array
from ..fitting.problem import Block, Problem
from .pieces import PIECE


def paper_blocks(problem: Problem) -> dict[int, int]:
    """For each of the user's blocks that is pooled piece by piece, the index of the paper's block for that formula."""
    if not (problem.options.with_paper and problem.pieces_by):
        return {}
    names = [block.formula.name for block in problem.blocks]
    return {i: i + 1 for i in range(len(names) - 1) if names[i] == names[i + 1]}


def piece_count(block: Block) -> int:
    return len(pd.unique(block.data.labels[PIECE]))


def rows_per_piece(block: Block) -> float:
    return len(block.data) / piece_count(block) if PIECE in block.data.labels else 1.0


def repeats(problem: Problem) -> Array:
    """For each row, its piece's rows over those of one of the paper's. Its variance is taken so many times larger."""
    ratios = np.ones(problem.n)
    for users, papers in paper_blocks(problem).items():
        codes = pd.factorize(problem.blocks[users].data.labels[PIECE])[0]
        ratios[problem.spans[users]] = np.bincount(codes)[codes] / rows_per_piece(problem.blocks[papers])
    return np.maximum(ratios, 1)
