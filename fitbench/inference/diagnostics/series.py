"""Whether the files, days or other series in which one piece was read differ by more than their scatter."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...arrays import Array
from ...messages import Diagnostic, count, quoted
from ...observations.records import SOURCE
from ...tables.reshaping import SERIES
from ...uncertainty.estimate import Estimate
from ...uncertainty.linear_model import LinearModel
from ...uncertainty.significance import f_test
from ..piece_results import TestedPiece, in_groups

_ALARM = 0.03  # for all the tests of a fit together. At 1 %, short series would often hide a gap of five errors
_OWN_DOF = 3  # that a series needs to show its own scatter


@dataclass(frozen=True, kw_only=True)
class Difference:
    """One piece's series, by one column."""

    piece: TestedPiece
    column: str
    labels: Array  # of the piece's rows; empty for a row in no series
    p: float
    offsets: Mapping[str, float]  # each series' weighted mean residual from the piece's own curve


def differences(tested: Sequence[TestedPiece], fit: Estimate) -> list[Difference]:
    """For each piece whose series differ, the column that shows it best; the plainest first.

    The test is the extra-sum-of-squares F test; Welch's form of it, where each series shows its own scatter.
    Bonferroni's correction allows for all the pieces and columns that are tried.
    """
    tried = []
    for piece in () if fit.on_paper else tested:
        for column, labels in _series(piece, fit.problem.options.selection.by):
            sigma = fit.objective.sigma[piece.rows] if piece.sigma is None else piece.sigma
            if difference := _tested(piece, column, labels, sigma):
                tried.append(difference)
    plainest: dict[TestedPiece, Difference] = {}
    for difference in sorted(tried, key=lambda difference: difference.p):
        if difference.p < _ALARM / len(tried):
            plainest.setdefault(difference.piece, difference)
    return list(plainest.values())


def _series(piece: TestedPiece, by: str | None) -> Iterator[tuple[str, Array]]:
    """Each different way in which a column divides the piece's rows.

    A column that only names the flows is left out, for a Reynolds effect has its own check. So are series over
    separate parts of a sweep: a step between them may be the curve's own shape.
    """
    data, formula = piece.data, piece.formula
    named = {name: data.labels[name] for name in (by or SOURCE, SOURCE, SERIES) if name in data.labels}
    swept = [data.values[name] for name in piece.curve.swept] if piece.curve else []
    derivation = formula.variables[formula.response].derivation
    flows = [data.readings[name] for name in data.readings if derivation and name in derivation.names]
    flows += [] if piece.curve else [data.values[name] for name in formula.inputs if name != formula.by]
    seen: list[Array] = []
    for column, labels in {**named, **data.spare_labels}.items():
        codes, names = pd.factorize(pd.Series(labels).mask(labels == ""))
        if len(names) < 2 or any(np.array_equal(codes, other) for other in seen):
            continue
        seen.append(codes)
        names_flows = column not in named and any(_one_setting_each(flow, codes) for flow in flows)
        if not (names_flows or any(_never_overlap(values, codes) for values in swept)):
            yield column, labels


def _ranges(values: Array, codes: Array) -> Array:
    """Each series' lowest and highest value, as rows in rising order."""
    return pd.Series(values[codes >= 0]).groupby(codes[codes >= 0]).agg(["min", "max"]).sort_values("min").to_numpy()


def _one_setting_each(values: Array, codes: Array) -> bool:
    varies = np.ptp(values) > 0.1 * np.abs(values).max()
    return bool(varies and np.ptp(_ranges(values, codes), axis=1).max() < 0.1 * np.ptp(values))


def _never_overlap(values: Array, codes: Array) -> bool:
    ends = _ranges(values, codes)
    return bool(np.all(ends[1:, 0] >= ends[:-1, 1]))


def _tested(piece: TestedPiece, column: str, labels: Array, sigma: Array) -> Difference | None:
    """Whether a shift for each series, or else a whole curve for each, would fit better than one curve does."""
    if piece.own is None:
        return None
    rows = labels != ""
    residuals = (piece.measured - piece.own)[rows]
    sigma = piece_sigma = sigma[rows]
    if not np.abs(residuals).max() > 1e-9 * np.abs(piece.measured).max():
        return None
    terms = (piece.curve.terms(piece.data.values, len(labels))[1] if piece.curve else piece.own[None])[:, rows]
    codes, names = pd.factorize(labels[rows])
    in_series = codes == np.arange(len(names))[:, None]

    # One day's readings may well scatter more than another's.
    alone = [_regression(terms[:, mask], residuals[mask], sigma[mask]) for mask in in_series]
    welch_dof = None
    if all(each.dof >= _OWN_DOF and each.variance > 0 for each in alone):
        variances, dofs = np.array([(each.variance, each.dof) for each in alone]).T
        sigma = sigma * np.sqrt(variances[codes])
        weights = in_series @ sigma**-2.0
        welch_dof = (len(names) ** 2 - 1) / (3 * np.sum((1 - weights / weights.sum()) ** 2 / dofs))

    model = _regression(terms, residuals, sigma)
    tests = [model.test_terms(np.vstack([model.basis.T * mask for mask in in_series[1:]]))[0]]
    if model.basis.shape[1] > 1:
        shifts = np.vstack([np.ones(len(codes)), in_series[1:]]) * piece_sigma / sigma
        tests.append(model.test_terms(shifts, 1)[0])
    if welch_dof:
        correction = 1 + 2 * (len(names) - 2) / (3 * welch_dof)
        tests = [f_test(test.F * test.df, test.df, correction, welch_dof) for test in tests if test]
    if not (p_values := [test.p for test in tests if test]):
        return None
    offsets = in_series @ (residuals / sigma**2) / (in_series @ sigma**-2.0)
    return Difference(
        piece=piece,
        column=column,
        labels=labels,
        p=min(p_values) * len(p_values),
        offsets=dict(zip(names, offsets.tolist(), strict=True)),
    )


def _regression(terms: Array, residuals: Array, sigma: Array) -> LinearModel:
    """What is left of the residuals when the curve's terms (the rows of `terms`) are fitted to them."""
    design = (terms / sigma).T
    vectors, lengths, _ = np.linalg.svd(design / (np.linalg.norm(design, axis=0) + 1e-300), full_matrices=False)
    basis = vectors[:, lengths > 1e-7]
    left = residuals / sigma - basis @ (residuals / sigma @ basis)
    dof = len(left) - basis.shape[1]
    return LinearModel(basis=basis, residuals=left, variance=left @ left / max(dof, 1), dof=dof, pieces=None, common={})


def diagnose(tested: Sequence[TestedPiece], fit: Estimate) -> Iterator[Diagnostic]:
    """One warning, which names the plainest difference."""
    if not (differing := differences(tested, fit)):
        return
    first = differing[0]
    piece, offsets = first.piece, first.offsets
    higher, lower = max(offsets, key=offsets.__getitem__), min(offsets, key=offsets.__getitem__)
    one, other = (
        f"in {name}" if first.column == SOURCE else f"for {first.column} {quoted(name)}" for name in (higher, lower)
    )
    noun = piece.formula.fitting.noun
    subject = f"Your {noun}"
    if len({each.name for each in tested}) > 1:
        sizes = (f"{name} {value if isinstance(value, str) else f'{value:.4g}'}" for name, value in piece.piece.items())
        subject = f"The {noun} with {', '.join(sizes)}"
    if piece.value:
        alone = (
            in_groups(piece, first.column, np.where(first.labels == name, name, ""), fit) for name in (higher, lower)
        )
        high, low = ((part.value or piece.value).value for (part,) in alone)
        fault = f"{subject} has {piece.value.name} = {high:#.4g} {one} and {low:#.4g} {other}"
    else:
        fault = f"{subject} has another curve of {piece.formula.response} {one} than {other}"
    others = len({difference.piece.name for difference in differing}) - 1
    also = f" (likewise {count(others, f'more {noun}')})" if others else ""
    fix = ["--by", first.column]
    if fit.problem.options.selection.by:
        fix = ["--pieces", ",".join([*piece.piece, first.column])]
    text = f"{fault}, beyond their scatter{also}. Their mean describes neither, so keep them apart."
    yield Diagnostic("series_differ", text, fix)
