"""Whether the residuals scatter as the fit assumes."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..messages import Diagnostic
from ..uncertainty import scatter
from ..uncertainty.estimate import Estimate
from .influence import Influence
from .patterns import ALARM, NOTICEABLE, p_words

_SHAPIRO = 5_000


def diagnose(fit: Estimate, rows: Influence) -> Iterator[Diagnostic]:
    with np.errstate(all="ignore"):
        yield from _unequal_scatter(fit, rows)
        # Errors by piece do not assume it, and rows that err together cannot show it.
        if fit.objective.loss == "linear" and not fit.pieces:
            yield from _not_normal(rows)


def _unequal_scatter(fit: Estimate, rows: Influence) -> Iterator[Diagnostic]:
    """Breusch and Pagan's regression of the squared residuals on the size of the value."""
    size, n = np.abs(fit.fitted), fit.problem.n
    usable = np.isfinite(rows.studentised) & ~rows.outlier  # which has a warning of its own
    if fit.powers or (fit.pieces and not fit.by_piece) or usable.sum() < 8 or not np.ptp(size) > 1e-9 * size.max():
        return
    size = np.log(size + 0.05 * size.mean())
    squares = (fit.weighted * rows.weight) ** 2 / (1 - rows.leverage)
    squares = np.where(usable, squares - squares[usable].mean(), 0)
    about_mean = replace(fit.linear_model, basis=np.full((n, 1), n**-0.5), residuals=squares, common={})
    test, share = about_mean.test_of(size[None] - size.mean())
    if not (test and test.p < ALARM and share > NOTICEABLE):
        return
    advice = "check the sigmas" if fit.absolute else "--scatter power lets the data say how it grows"
    if not fit.absolute and (best := _likeliest(fit, rows)) not in (fit.problem.blocks[0].scatter, None):
        advice += f"; of the fixed models, --scatter {best} suits them best"
    large = size @ squares > 0
    if not large and all(block.scatter == "constant" for block in fit.problem.blocks):
        advice = "no --scatter makes small values the less precise, so state the errors with --sigma"
    yield Diagnostic(
        "unequal_scatter",
        f"{'Large' if large else 'Small'} values scatter more than the fit assumes ({p_words(test.p)}): {advice}.",
    )


def _likeliest(fit: Estimate, rows: Influence) -> str | None:
    residuals = (fit.model.measured - fit.fitted) * rows.weight

    def deviance(kind: str) -> float:
        sigma = scatter.sigmas(scatter.under(fit.problem, kind), fit.theta, fit.fitted)
        spreads = [len(z) * np.log(np.mean(z**2)) for z in ((residuals / sigma)[span] for span in fit.problem.spans)]
        return float(np.nan_to_num(sum(spreads) + 2 * np.log(sigma).sum(), nan=np.inf, neginf=np.inf))

    kinds = {fit.problem.blocks[0].scatter, *scatter.alternatives(fit.problem, fit.fitted)} - {scatter.POWER}
    return min(sorted(kinds), key=deviance, default=None)


def _not_normal(rows: Influence) -> Iterator[Diagnostic]:
    from scipy import stats

    errors = rows.studentised[np.isfinite(rows.studentised) & ~rows.outlier]
    if len(errors) < 20 or not np.ptp(errors) > 0:
        return
    if len(errors) <= _SHAPIRO:
        suspect = stats.shapiro(errors).pvalue < ALARM
    else:  # Jarque and Bera's test, and a departure that matters
        z = (errors - errors.mean()) / errors.std()
        squares = z * z
        skew, excess = squares @ z / len(z), squares @ squares / len(z) - 3
        rare = stats.chi2.sf(len(z) * (skew**2 / 6 + excess**2 / 24), 2) < ALARM
        suspect = rare and (abs(skew) > 0.1 or abs(excess) > 0.2)
    if suspect:
        yield Diagnostic(
            "not_normal",
            "The residuals are not bell-shaped, so prediction bands are rough: check the intervals with "
            "--bootstrap 2000.",
        )
