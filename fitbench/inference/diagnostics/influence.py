"""Rows that lie far off the fit, or rule it. They are flagged, never removed."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ...fitting import losses
from ...messages import Diagnostic, count, listing
from ...uncertainty.covariance import WHOLE
from ...uncertainty.estimate import Estimate
from ...uncertainty.significance import quantile

LEAST_DOF = 5  # with fewer spare rows the residuals show nothing


@dataclass(frozen=True)
class Influence:
    studentised: Array  # each residual over the scatter of the other rows
    leverage: Array
    cooks: Array
    weight: Array  # given by a robust loss
    outlier: Array
    threshold: float  # of an outlier


def influence(fit: Estimate) -> Influence:
    problem, z, leverage, loss = fit.problem, fit.weighted, fit.leverage, fit.objective.loss
    studentised, cooks = np.full((2, problem.n), np.nan)
    known_scale = fit.absolute or loss != "linear"
    with np.errstate(all="ignore"):
        residual_share = np.where(leverage < WHOLE, 1 - leverage, np.nan)
        if known_scale or (fit.dof > 1 and not fit.exact):
            internal = z / np.sqrt(residual_share * (1 if known_scale else fit.variance))
            cooks = (internal * losses.weight(loss, z)) ** 2 * leverage / residual_share / max(fit.moving.sum(), 1)
            # The closed form of statsmodels's external residual, which there takes one refit for each row.
            left = np.maximum(fit.dof - internal**2, 1e-12)
            studentised = internal if known_scale else internal * np.sqrt((fit.dof - 1) / left)
    threshold = quantile(1 - 0.05 / problem.n, fit.scale_dof - 1)  # Bonferroni's, for the largest of n
    return Influence(studentised, leverage, cooks, losses.weight(loss, z), np.abs(studentised) > threshold, threshold)


def diagnose(fit: Estimate, rows: Influence) -> Iterator[Diagnostic]:
    problem, loss = fit.problem, fit.objective.loss

    def worst(mask: Array, size: Array, most: int = 6) -> str:
        chosen = np.flatnonzero(mask)
        return problem.places(chosen[np.argsort(-np.abs(size[chosen]), kind="stable")], most)

    if rows.outlier.any():
        largest = np.nanmax(np.abs(rows.studentised))
        distance = f"up to {largest:.1f} standard deviations" if largest < 1000 else "far"
        text = f"Check the reading at {worst(rows.outlier, rows.studentised)}: {distance} off the fit, but kept in it."
        # A robust loss needs the scatter of ordinary rows.
        if loss == "linear" and not fit.absolute and fit.dof > max(problem.n - fit.dof, 3) and not fit.on_paper:
            text += " A robust fit would give it less weight."
            yield Diagnostic("outlier", text, ["--loss", "huber"])
        else:
            yield Diagnostic("outlier", text)
    if (reduced := rows.weight < (1 if loss == "huber" else 0.5)).any():
        yield Diagnostic(
            "down_weighted",
            f"The {loss} loss gives {'less than half weight' if loss == 'cauchy' else 'less weight'} to "
            f"{count(int(reduced.sum()), 'row')}: {worst(reduced, fit.weighted, 20)}.",
        )
    if fit.dof < LEAST_DOF or fit.exact or fit.describes_its_pieces or not fit.moving.any():
        return
    if (ruling := (rows.cooks > 1) | (rows.leverage > 0.9)).any():
        root = fit.root[fit.moving]
        effects = np.abs(fit.basis[ruling] @ root.T) / np.linalg.norm(root, axis=1)  # in standard errors
        names = listing(dict.fromkeys(problem.names(fit.moving)[j] for j in effects.argmax(axis=1)))
        subject = "One row largely sets" if ruling.sum() == 1 else "A few rows largely set"
        advice = "" if fit.on_paper else " Repeat the test there, or add others nearby."
        yield Diagnostic("influential", f"{subject} {names}: {worst(ruling, rows.leverage)}.{advice}")
