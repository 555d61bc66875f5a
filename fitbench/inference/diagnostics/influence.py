"""Rows that lie far off the fit, or rule it. They are flagged, never removed."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ...fitting import losses
from ...messages import Diagnostic, count, listing
from ...uncertainty import scatter
from ...uncertainty.covariance import WHOLE
from ...uncertainty.estimate import Estimate
from ...uncertainty.significance import quantile

LEAST_DOF = 5  # with fewer spare rows the residuals show nothing
_CHUNK = 16_384  # rows at a time, so that a long table needs no more memory than the results


@dataclass(frozen=True, kw_only=True)
class Influence:
    studentised: Array  # each residual over the scatter of the other rows
    leverage: Array
    cooks: Array
    weight: Array  # given by a robust loss
    outlier: Array
    threshold: float  # of an outlier


def influence(fit: Estimate) -> Influence:
    """Each row's externally studentised residual, leverage and Cook's distance, in closed form."""
    problem, leverage, loss = fit.problem, fit.leverage, fit.objective.loss
    weight = losses.weight(loss, fit.weighted)
    studentised, cooks = np.empty(problem.n), np.empty(problem.n)
    for first in range(0, problem.n, _CHUNK):
        rows = slice(first, first + _CHUNK)
        studentised[rows], cooks[rows] = _studentised_and_cooks(fit, rows, weight[rows])
    threshold = quantile(1 - 0.05 / problem.n, fit.scale_dof - 1)  # Bonferroni's, for the largest of n
    return Influence(
        studentised=studentised,
        leverage=leverage,
        cooks=cooks,
        weight=weight,
        outlier=np.abs(studentised) > threshold,
        threshold=threshold,
    )


def _studentised_and_cooks(fit: Estimate, rows: slice, weight: Array) -> tuple[Array, Array]:
    leverage, repeats = fit.leverage[rows], fit.repeats[rows]
    z = fit.weighted[rows] * np.sqrt(repeats)
    with np.errstate(all="ignore"):
        residual_share = np.where(leverage < WHOLE, 1 - leverage, np.nan)
        if fit.absolute or fit.objective.loss != "linear":  # the scale is known
            studentised = internal = z / np.sqrt(residual_share)
        elif fit.dof > 1 and not fit.exact:
            internal = z / np.sqrt(residual_share * fit.variance)
            # The closed form of statsmodels's external residual, which there takes one refit for each row.
            studentised = internal * np.sqrt((fit.dof - 1) / np.maximum(fit.dof - internal**2, 1e-12))
        else:
            studentised = internal = np.full(len(z), np.nan)
        return studentised, (internal * weight) ** 2 / repeats * leverage / residual_share / max(fit.moving.sum(), 1)


def diagnose(fit: Estimate, rows: Influence) -> Iterator[Diagnostic]:
    yield from _outliers(fit, rows)
    yield from _down_weighted(fit, rows)
    yield from _influential(fit, rows)


def _worst_places(fit: Estimate, mask: Array, size: Array, most: int = 6) -> str:
    """The lines of the rows of a mask, the largest size first."""
    chosen = np.flatnonzero(mask)
    return fit.problem.places(chosen[np.argsort(-np.abs(size[chosen]), kind="stable")], most)


def _outliers(fit: Estimate, rows: Influence) -> Iterator[Diagnostic]:
    if not rows.outlier.any():
        return
    largest = np.nanmax(np.abs(rows.studentised))
    up_to = "up to " if rows.outlier.sum() > 1 else ""
    distance = f"{up_to}{largest:.1f} standard deviations" if largest < 1000 else "far"
    places = _worst_places(fit, rows.outlier, rows.studentised)
    readings, them = ("reading", "it") if rows.outlier.sum() == 1 else ("readings", "them")
    text = f"Check the {readings} at {places}: {distance} off the fit, but kept in it."
    enough_rows = fit.dof > max(fit.problem.n - fit.dof, 3)  # a robust loss needs the scatter of ordinary rows
    if fit.objective.loss == "linear" and enough_rows and not (fit.absolute or fit.on_paper):
        yield Diagnostic("outlier", f"{text} A robust fit would give {them} less weight.", ["--loss", "huber"])
    else:
        yield Diagnostic("outlier", text)


def _down_weighted(fit: Estimate, rows: Influence) -> Iterator[Diagnostic]:
    loss = fit.objective.loss
    reduced = rows.weight < (1 if loss == "huber" else 0.5)  # Cauchy's loss gives no row its full weight
    if reduced.any():
        amount = "less than half weight" if loss == "cauchy" else "less weight"
        places = _worst_places(fit, reduced, fit.weighted, 20)
        yield Diagnostic(
            "down_weighted",
            f"The robust fit gives {amount} to {count(int(reduced.sum()), 'row')}: {places}. Check the first of them.",
        )


def _influential(fit: Estimate, rows: Influence) -> Iterator[Diagnostic]:
    if fit.dof < LEAST_DOF or fit.exact or fit.describes_its_pieces or not fit.moving.any():
        return
    if scatter.by_instruments(fit.problem):  # the largest flow is read best, and rightly counts most
        return
    ruling = (rows.cooks > 1) | (rows.leverage > 0.9)
    if not ruling.any():
        return
    root = fit.root[fit.moving]
    effects = np.abs(fit.basis[ruling] @ root.T) / np.linalg.norm(root, axis=1)  # in standard errors
    constants = fit.problem.names(fit.moving)
    most_moved = listing(dict.fromkeys(constants[j] for j in effects.argmax(axis=1)))
    subject = "One row largely sets" if ruling.sum() == 1 else "A few rows largely set"
    advice = "" if fit.on_paper else " Repeat the test there, or add others nearby."
    yield Diagnostic("influential", f"{subject} {most_moved}: {_worst_places(fit, ruling, rows.leverage)}.{advice}")
