"""Whether the residuals scatter as the fit assumes."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...arrays import Array
from ...messages import Diagnostic
from ...uncertainty import scatter
from ...uncertainty.estimate import Estimate
from ...uncertainty.significance import f_test
from .influence import Influence
from .patterns import ALARM, NOTICEABLE

_SHAPIRO = 5_000  # rows, above which that test's p value is unreliable
_SAMPLE = 50_000  # rows, which are enough to show any heteroscedasticity that matters


def diagnose(fit: Estimate, rows: Influence) -> Iterator[Diagnostic]:
    if scatter.by_instruments(fit.problem):  # the weights were fitted to these very residuals
        return
    with np.errstate(all="ignore"):
        yield from _unequal_scatter(fit, rows)
        # Errors by piece do not assume it, and rows that err together cannot show it.
        if fit.objective.loss == "linear" and not fit.pieces:
            yield from _not_normal(fit, rows)


def _unequal_scatter(fit: Estimate, rows: Influence) -> Iterator[Diagnostic]:
    """Heteroscedasticity: Breusch and Pagan's regression of the squared residuals on the size of the value."""
    size = np.abs(fit.fitted)
    usable = np.isfinite(rows.studentised) & ~rows.outlier  # which has a warning of its own
    few_pieces = fit.pieces and not fit.by_piece
    values_vary = np.ptp(size) > 1e-9 * size.max()
    if fit.powers or few_pieces or usable.sum() < 8 or not values_vary:
        return
    size = np.log(size + 0.05 * size.mean())
    size -= size.mean()
    squares = (fit.weighted * rows.weight) ** 2 * fit.repeats / (1 - rows.leverage)
    centred = np.where(usable, squares - squares[usable].mean(), 0)
    if fit.by_piece:
        p, r_squared = _breusch_pagan_by_piece(fit, centred, size)
    else:
        chosen = np.flatnonzero(usable)
        if len(chosen) > _SAMPLE:
            chosen = fit.problem.options.rng("scatter").choice(chosen, _SAMPLE, replace=False)
        p, r_squared = _breusch_pagan(np.sqrt(squares[chosen]), size[chosen])
    if p < ALARM and r_squared > NOTICEABLE:
        yield _advice(fit, rows, large=size @ centred > 0)


def _breusch_pagan(residuals: Array, size: Array) -> tuple[float, float]:
    """The p value of its F form, and the R² of the regression."""
    squares = residuals**2
    if not (np.ptp(size) > 0 and np.ptp(squares) > 0):
        return 1.0, 0.0
    r_squared = float(np.corrcoef(squares, size)[0, 1] ** 2)
    dof = len(size) - 2
    test = f_test(r_squared, 1, (1 - r_squared) / dof, dof)
    return test.p if test else 1.0, r_squared


def _breusch_pagan_by_piece(fit: Estimate, centred_squares: Array, size: Array) -> tuple[float, float]:
    """The same regression with cluster-robust errors."""
    n = fit.problem.n
    about_mean = replace(fit.linear_model, basis=np.full((n, 1), n**-0.5), residuals=centred_squares, common={})
    test, r_squared = about_mean.test_terms(size[None])
    return test.p if test else 1.0, r_squared


_IN_WORDS = {
    "constant": "the same on every row",
    "relative": "a share of the value",
    "mixed": "constant for small values, and a share of large ones",
    scatter.POWER: "growing with a power of the value",
}


def _advice(fit: Estimate, rows: Influence, large: bool) -> Diagnostic:
    fault = f"{'Large' if large else 'Small'} values scatter more than the fit assumes"
    if fit.absolute:
        return Diagnostic("unequal_scatter", f"{fault}. Check the errors that you stated.")
    if not large and all(block.scatter == "constant" for block in fit.problem.blocks):
        text = f"{fault}, so they count too much. Give each row's error in a column of its own."
        return Diagnostic("unequal_scatter", text, hint="If that column is headed error, add --sigma error.")
    best = _likeliest(fit, rows)
    if best is None or best == fit.problem.blocks[0].scatter:
        text = f"{fault}, so they count too much. Let the fit find how the scatter grows with the value."
        return Diagnostic("unequal_scatter", text, ["--scatter", scatter.POWER])
    text = f"{fault}, so they count too much. Take the scatter as {_IN_WORDS[best]}."
    return Diagnostic("unequal_scatter", text, ["--scatter", best])


def _likeliest(fit: Estimate, rows: Influence) -> str | None:
    """The scatter model under which the present residuals are most likely, each block with a scale of its own."""
    residuals = (fit.model.measured - fit.fitted) * rows.weight

    def deviance(kind: str) -> float:
        sigma = scatter.sigmas(scatter.under(fit.problem, kind), fit.theta, fit.fitted)
        by_block = [residuals[span] / sigma[span] for span in fit.problem.spans]
        log_variances = [len(z) * np.log(np.mean(z**2)) for z in by_block]
        return float(np.nan_to_num(sum(log_variances) + 2 * np.log(sigma).sum(), nan=np.inf, neginf=np.inf))

    kinds = {fit.problem.blocks[0].scatter, *scatter.alternatives(fit.problem, fit.fitted)} - {scatter.POWER}
    return min(sorted(kinds), key=deviance, default=None)


def _jarque_bera(errors: Array) -> tuple[float, float, float]:
    """The p value, the skewness and the kurtosis. The statistic is χ² on 2 degrees of freedom."""
    n = len(errors)
    centred = errors - errors.mean()
    squares = centred**2
    variance = squares.mean()
    skewness = squares @ centred / n / variance**1.5
    kurtosis = squares @ squares / n / variance**2
    statistic = n / 6 * (skewness**2 + (kurtosis - 3) ** 2 / 4)
    return np.exp(-statistic / 2), skewness, kurtosis


def _not_normal(fit: Estimate, rows: Influence) -> Iterator[Diagnostic]:
    """Shapiro and Wilk's test; on a long table, Jarque and Bera's, with a departure large enough to matter."""
    errors = rows.studentised[np.isfinite(rows.studentised) & ~rows.outlier]
    if len(errors) < 20 or not np.ptp(errors) > 0:
        return
    if len(errors) <= _SHAPIRO:
        from scipy import stats  # it takes half a second to load

        suspect = stats.shapiro(errors).pvalue < ALARM
    else:
        p, skewness, kurtosis = _jarque_bera(errors)
        suspect = p < ALARM and (abs(skewness) > 0.1 or abs(kurtosis - 3) > 0.2)
    if suspect:
        text = "The residuals are not bell-shaped, so the band for a new reading is rough."
        if fit.problem.options.bootstrap:
            yield Diagnostic("not_normal", text)
        else:
            hint = "To do so, fit with --bootstrap 2000."
            yield Diagnostic("not_normal", f"{text} A bootstrap checks the intervals.", ["--bootstrap", "2000"], hint)
