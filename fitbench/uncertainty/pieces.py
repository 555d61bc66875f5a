"""Which rows come from one test piece, and so err together."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse

from ..arrays import Array
from ..fitting.problem import Block, Problem
from ..messages import InputError, count
from ..observations.gathering import LABORATORY, SOURCE

PIECE = "test piece"  # the label of a row's piece
ENOUGH = 3  # fewer pieces show nothing of how pieces differ
BLOCKS = "row order"
_ROUNDING = 0.01  # sizes closer than this share are one size, measured twice
_SAMPLE = 10_000


@dataclass(frozen=True, eq=False)
class Pieces:
    codes: Array  # each row's piece, counted in the order of the rows
    names: Sequence[str]
    by: tuple[str, ...]

    @property
    def count(self) -> int:
        return len(self.names)

    @cached_property
    def sizes(self) -> Array:
        return np.bincount(self.codes)

    @property
    def repeated(self) -> bool:
        return self.count < len(self.codes)

    def sums(self, rows: Array) -> Array:
        """The sum over each piece of an array whose first axis is the rows."""
        return (self._members @ rows.reshape(len(rows), -1)).reshape(self.count, *rows.shape[1:])

    @cached_property
    def _members(self) -> sparse.csc_array:
        rows = len(self.codes)
        return sparse.csc_array((np.ones(rows), self.codes, np.arange(rows + 1)), (self.count, rows))


def find_pieces(problem: Problem) -> Pieces | None:
    """None where the rows count as independent."""
    problem = marked(problem)
    if not problem.pieces_by:
        return None
    codes, names = pd.factorize(problem.labels(PIECE))
    return Pieces(codes, list(names), problem.pieces_by)


def marked(problem: Problem) -> Problem:
    """The problem with each row's piece among its labels, where it stays when rows are left out."""
    if problem.pieces_by is not None:
        return problem
    wanted = problem.options.selection.pieces
    found: Pieces | None
    if isinstance(wanted, int):
        found = _blocks_of_rows(problem, wanted)
    else:
        found = _declared(problem) if wanted is None else _alike(problem, wanted) if wanted else None
    if not found:
        return replace(problem, pieces_by=())
    labels = np.array(found.names, dtype=object)[found.codes]
    blocks = tuple(
        replace(block, data=replace(block.data, labels={**block.data.labels, PIECE: labels[span]}))
        for block, span in zip(problem.blocks, problem.spans, strict=True)
    )
    return replace(problem, blocks=blocks, pieces_by=found.by)


def _blocks_of_rows(problem: Problem, number: int) -> Pieces:
    """In a joint fit each formula's rows are cut alike, since they are readings of the same tests."""
    codes = np.empty(problem.n, int)
    formulas = problem.by_row(np.array([block.formula.name for block in problem.blocks]))
    for formula in problem.formulas:
        size = int((rows := formulas == formula.name).sum())
        if number > size:
            raise InputError(f"--pieces {number} is more than the {count(size, 'row')}. Choose about 10.")
        codes[rows] = np.arange(size) * number // size
    return Pieces(codes, [f"block {code + 1}" for code in range(number)], (BLOCKS,))


def _declared(problem: Problem) -> Pieces | None:
    """The formula's own pieces, if most rows of some source share theirs with another row."""
    names = [n for n in problem.formulas[0].pieces if all(n in block.data.values for block in problem.blocks)]
    if not names:
        return None
    if problem.n > 5 * _SAMPLE:  # a sample shows at once that a long table repeats no geometry
        sample = np.zeros(problem.n, bool)
        sample[problem.options.rng("pieces").choice(problem.n, _SAMPLE, replace=False)] = True
        if _alike(problem.take(sample), names).count > _SAMPLE - 3:
            return None
    found = _alike(problem, names)
    shared = found.sizes[found.codes] > 1
    return found if any(shared[span].mean() > 0.5 for span in problem.spans) else None


def _alike(problem: Problem, names: Sequence[str]) -> Pieces:
    """Rows that agree in all these columns. A laboratory or a file also parts those of one geometry."""
    keys = {name: _key(problem, name) for name in names}
    if all(name in problem.blocks[0].data.values for name in names):
        keys |= {name: key for name, key in _origins(problem).items() if len(key[1]) > 1}
    codes = np.zeros(problem.n, np.int64)
    for own, distinct in keys.values():
        codes = pd.factorize(codes * len(distinct) + own)[0]
    first = np.empty(codes.max() + 1, int)
    first[codes[::-1]] = np.arange(problem.n)[::-1]
    parts = []
    for name, (own, distinct) in keys.items():
        sizes = _sizes(problem, name)
        texts = _texts(distinct[own[first]] if sizes is None else sizes[first])
        parts.append(texts if name in (LABORATORY, SOURCE) else [f"{name} {text}" for text in texts])
    return Pieces(codes, [", ".join(row) for row in zip(*parts, strict=True)], tuple(keys))


def _texts(values: Array) -> list[str]:
    return [f"{value:.4g}" for value in values] if values.dtype.kind == "f" else list(values)


def _sizes(problem: Problem, name: str) -> Array | None:
    if all(name in block.data.values and name != block.formula.by for block in problem.blocks):
        return np.concatenate([block.data.values[name] for block in problem.blocks])
    return None


def _key(problem: Problem, name: str) -> tuple[Array, Array]:
    """Each row's place among the distinct values of a column, and those values."""
    if (sizes := _sizes(problem, name)) is not None:
        return _rounded(sizes)
    # The paper's rows lack the user's column: there each geometry is a piece.
    return pd.factorize(
        np.concatenate([b.data.labels[name] if name in b.data.labels else _geometries(b) for b in problem.blocks])
    )


def _geometries(block: Block) -> Array:
    sizes = [block.data.values[name] for name in block.formula.pieces if name in block.data.values]
    rows = zip(*(sizes or [block.data.lines]), strict=True)
    return np.array([f"of the paper ({', '.join(_texts(np.array(row, float)))})" for row in rows], dtype=object)


def _origins(problem: Problem) -> dict[str, tuple[Array, Array]]:
    """A paper's tables are one source. In a joint fit, the first file of one formula goes with the first of another."""
    files: dict[str, list[str]] = {}
    sources = []
    for block in problem.blocks:
        seen = files.setdefault(block.formula.name, [])
        titles = {table.name: "the paper" if table.bundled else table.name for table in block.data.tables}
        seen += [title for title in dict.fromkeys(titles.values()) if title not in seen]
        if len(set(titles.values())) == 1:
            sources.append(np.full(len(block.data), seen.index(next(iter(titles.values())))))
        else:
            codes, names = pd.factorize(block.data.labels[SOURCE])
            sources.append(np.array([seen.index(titles[name]) for name in names])[codes])
    found = {SOURCE: (np.concatenate(sources), np.array(max(files.values(), key=len), dtype=object))}
    if any(LABORATORY in block.data.labels for block in problem.blocks):
        labels = [b.data.labels.get(LABORATORY, np.full(len(b.data), "your laboratory")) for b in problem.blocks]
        found = {LABORATORY: pd.factorize(np.concatenate(labels))} | found
    return found


def _rounded(values: Array) -> tuple[Array, Array]:
    """Values that differ by rounding count as one. A long chain of close values is a sweep, and stays apart."""
    codes, distinct = pd.factorize(values, sort=True)
    with np.errstate(invalid="ignore"):
        opens = np.r_[True, ~(np.diff(distinct) < _ROUNDING * np.abs(distinct[1:]))]
        low, high = distinct[opens], distinct[np.r_[opens[1:], True]]
        opens |= (high - low > 2 * _ROUNDING * np.abs(high))[np.cumsum(opens) - 1]
    return (np.cumsum(opens) - 1)[codes], distinct[opens]
