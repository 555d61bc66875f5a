"""Which rows come from one test piece, and so err together."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Array
from ..fitting.problem import Block, Problem
from ..messages import InputError, count
from ..observations.gathering import LABORATORY, SOURCE
from ..observations.grouping import Resolution, group_settings

PIECE = "test piece"  # the label of a row's piece
ENOUGH = 3  # fewer pieces show nothing of how pieces differ
BLOCKS = "row order"
# Two geometries differ clearly if some size does by so many times its noise, and by this share of its tested range.
_CLEAR_NOISE, _CLEAR_RANGE = 8, 0.05
_SAMPLE = 10_000


@dataclass(frozen=True, eq=False)
class Pieces:
    """The rows of a problem, sorted into test pieces: the clusters of the cluster-robust covariance."""

    codes: Array  # each row's piece, counted in the order of the rows
    names: Sequence[str]
    by: tuple[str, ...]  # the columns that tell them apart
    geometries: int = ENOUGH  # how many differ clearly, counted up to ENOUGH; see count_geometries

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
    def _members(self) -> Any:
        from scipy import sparse  # a fit without pieces need not wait for it

        rows = len(self.codes)
        return sparse.csc_array((np.ones(rows), self.codes, np.arange(rows + 1)), (self.count, rows))


def find_pieces(problem: Problem) -> Pieces | None:
    """None where the rows count as independent."""
    problem = marked(problem)
    if not problem.pieces_by:
        return None
    codes, names = pd.factorize(problem.labels(PIECE))
    return Pieces(codes, list(names), problem.pieces_by, min(len(names), count_geometries(problem)))


def geometry_names(problem: Problem) -> list[str]:
    """The variables that make a piece according to the formula file, as far as the data have them."""
    return [n for n in problem.formulas[0].pieces if all(n in block.data.values for block in problem.blocks)]


def count_geometries(problem: Problem) -> int:
    """How many geometries differ clearly from each other, up to ENOUGH. It is ENOUGH where none is known."""
    sizes = _size_columns(problem, geometry_names(problem))
    if not sizes:
        return ENOUGH
    if problem.n > 5 * _SAMPLE:  # what a sample has, the table has
        sample = np.zeros(problem.n, bool)
        sample[:: problem.n // _SAMPLE] = True
        if count_geometries(problem.take(sample)) == ENOUGH:
            return ENOUGH
    variables = problem.formulas[0].variables

    def clear_of(row: int) -> Array:
        clear = np.zeros(problem.n, bool)
        for name, values in sizes.items():
            tested = variables[name].tested
            width = np.nan_to_num(tested.high - tested.low, posinf=0) if tested else 0
            noise = Resolution.for_variable(variables[name]).at(np.minimum(np.abs(values), abs(values[row])))
            clear |= np.abs(values - values[row]) > np.maximum(_CLEAR_NOISE * noise, _CLEAR_RANGE * width)
        return clear

    left, number = np.ones(problem.n, bool), 0
    while left.any() and number < ENOUGH:
        first = np.flatnonzero(left)
        for values in sizes.values():  # the smallest geometry, so that the order of the rows does not matter
            first = first[values[first] == values[first].min()]
        left &= clear_of(first[0])
        number += 1
    return number


def marked(problem: Problem) -> Problem:
    """The problem with each row's piece among its labels, where it stays when only some rows are taken."""
    if problem.pieces_by is not None:
        return problem
    wanted = problem.options.selection.pieces
    pieces: Pieces | None
    if isinstance(wanted, int):
        pieces = _blocks_of_rows(problem, wanted)
    elif wanted is None:
        pieces = _by_geometry(problem)
    else:
        pieces = group_rows(problem, wanted) if wanted else None
    if not pieces:
        return replace(problem, pieces_by=())
    labels = np.array(pieces.names, dtype=object)[pieces.codes]
    blocks = tuple(
        replace(block, data=replace(block.data, labels={**block.data.labels, PIECE: labels[span]}))
        for block, span in zip(problem.blocks, problem.spans, strict=True)
    )
    return replace(problem, blocks=blocks, pieces_by=pieces.by)


def at_mean_sizes(problem: Problem) -> Problem:
    """The problem with every row at its piece's mean geometry; the same object if no size varies within a piece."""
    names = geometry_names(problem)
    if not names or not set(names) <= set(problem.pieces_by or ()):
        return problem
    sizes = pd.DataFrame({name: _sizes(problem, name) for name in names}).groupby(problem.labels(PIECE))
    if not (varying := [name for name in names if (sizes[name].max() > sizes[name].min()).any()]):
        return problem
    means = {name: sizes[name].transform("mean").to_numpy() for name in varying}
    blocks = []
    for block, span in zip(problem.blocks, problem.spans, strict=True):
        built = {**block.data.as_built(block.formula), **{name: means[name][span] for name in varying}}
        values = replace(block.data, values=built).as_built(block.formula)  # reversal undoes itself
        blocks.append(replace(block, data=replace(block.data, values=values)))
    return replace(problem, blocks=tuple(blocks))


def _blocks_of_rows(problem: Problem, number: int) -> Pieces:
    """In a joint fit each formula's rows are cut alike, since they are readings of the same tests."""
    codes = np.empty(problem.n, int)
    formulas = problem.by_row(np.array([block.formula.name for block in problem.blocks]))
    for formula in problem.formulas:
        rows = formulas == formula.name
        size = int(rows.sum())
        if number > size:
            raise InputError(
                f"{count(number, 'block')} is more than the {count(size, 'row')}. Choose fewer.",
                fix=["--pieces", str(min(size, 10))],
            )
        codes[rows] = np.arange(size) * number // size
    return Pieces(codes, [f"block {code + 1}" for code in range(number)], (BLOCKS,))


def _by_geometry(problem: Problem) -> Pieces | None:
    """The pieces by geometry, if most rows of some source share theirs with another row."""
    if not (names := geometry_names(problem)):
        return None
    if problem.n > 5 * _SAMPLE and not _sample_repeats(problem, names):
        return None
    codes = _codes(problem, names)
    shared = np.bincount(codes)[codes] > 1
    return _named(problem, names, codes) if any(shared[span].mean() > 0.5 for span in problem.spans) else None


def _sample_repeats(problem: Problem, names: Sequence[str]) -> bool:
    """A sample shows at once that a long table repeats no geometry. Some of its rows lie close by chance alone."""
    rows = np.zeros(problem.n, bool)
    rows[problem.options.rng("pieces").choice(problem.n, _SAMPLE, replace=False)] = True
    sample = problem.take(rows)
    exact_repeats = pd.DataFrame({name: _sizes(sample, name) for name in names}, range(_SAMPLE)).duplicated().sum()
    return bool(exact_repeats >= 3 or _codes(sample, names).max() < 0.9 * _SAMPLE)


def group_rows(problem: Problem, names: Sequence[str]) -> Pieces:
    """The rows that agree in all these columns, sizes to within their noise. Files play no part."""
    return _named(problem, names, _codes(problem, names))


def _codes(problem: Problem, names: Sequence[str]) -> Array:
    sizes = _size_columns(problem, names)
    codes = np.zeros(problem.n, np.int64)
    if sizes:
        variables = problem.formulas[0].variables
        resolutions = [Resolution.for_variable(variables[name]) for name in sizes]
        codes = pd.factorize(group_settings(list(sizes.values()), resolutions))[0]
    for labels in _labels(problem, names).values():
        numbers, distinct = pd.factorize(labels)
        codes = pd.factorize(codes * len(distinct) + numbers)[0]
    return codes


def _named(problem: Problem, names: Sequence[str], codes: Array) -> Pieces:
    """The pieces, named by their mean sizes and their labels."""
    labels = _labels(problem, names)
    first_rows = np.unique(codes, return_index=True)[1]
    by = tuple(dict.fromkeys([*names, *labels]))
    parts = []
    for name in by:
        if (sizes := _sizes(problem, name)) is None:
            texts = list(labels[name][first_rows])
        else:
            texts = [f"{mean:.4g}" for mean in np.bincount(codes, sizes) / np.bincount(codes)]
        parts.append(texts if name in (LABORATORY, SOURCE) else [f"{name} {text}" for text in texts])
    return Pieces(codes, [", ".join(row) for row in zip(*parts, strict=True)], by)


def _sizes(problem: Problem, name: str) -> Array | None:
    """As built, so that both directions of flow are one piece. None for a label."""
    if all(name in block.data.values and name != block.formula.by for block in problem.blocks):
        return np.concatenate([block.data.as_built(block.formula)[name] for block in problem.blocks])
    return None


def _size_columns(problem: Problem, names: Sequence[str]) -> dict[str, Array]:
    """Those of the columns that are sizes, and not labels."""
    columns = {name: _sizes(problem, name) for name in names}
    return {name: values for name, values in columns.items() if values is not None}


def _labels(problem: Problem, names: Sequence[str]) -> dict[str, Array]:
    """Those of the columns that are labels. Where all are sizes, the origin: another laboratory has another piece."""
    blocks = problem.blocks
    labels = {
        name: np.concatenate([b.data.labels[name] if name in b.data.labels else _paper_labels(b) for b in blocks])
        for name in names
        if _sizes(problem, name) is None
    }
    if labels:
        return labels
    if any(LABORATORY in block.data.labels for block in blocks):
        each = [b.data.labels.get(LABORATORY, np.full(len(b.data), "your laboratory")) for b in blocks]
        labels[LABORATORY] = np.concatenate(each)
    if len({table.bundled for block in blocks for table in block.data.tables}) > 1:
        labels[SOURCE] = np.where(from_paper(problem), "the paper", "your data").astype(object)
    return {name: column for name, column in labels.items() if (column != column[0]).any()}


def from_paper(problem: Problem) -> Array:
    """Which rows come from a table that the papers print."""
    papers = [table.name for block in problem.blocks for table in block.data.tables if table.bundled]
    return pd.Series(problem.labels(SOURCE)).isin(papers).to_numpy() if papers else np.zeros(problem.n, bool)


def _paper_labels(block: Block) -> Array:
    """The paper's rows lack the user's column: there each geometry is a piece."""
    sizes = [block.data.values[name] for name in block.formula.pieces if name in block.data.values]
    rows = zip(*(sizes or [block.data.lines]), strict=True)
    return np.array([f"of the paper ({', '.join(f'{size:.4g}' for size in row)})" for row in rows], dtype=object)
