"""What should make the user of a prediction hesitate."""

from collections.abc import Iterator, Mapping

import numpy as np

from ..arrays import Array
from ..formulas.records import Range
from ..messages import Diagnostic, count, listing
from ..uncertainty.bands import Predictor


def on_rows(rows: Array) -> str:
    """' on 3 rows' for a mask; nothing where there is only one."""
    return f" on {count(int(rows.sum()), 'row')}" if rows.size > 1 else ""


def diagnose_fit(predictor: Predictor, values: Mapping[str, Array], bands: Mapping[str, Array]) -> Iterator[Diagnostic]:
    for name, (low, high) in predictor.ranges.items():
        if (outside := Range(low, high).excludes(values[name])).any():
            yield Diagnostic(
                "outside_tested_range",
                f"{name} is outside the range of the fitted data ({low:g} to {high:g}){on_rows(outside)}: "
                "the bands do not allow for the formula being wrong there.",
            )
    if predictor.null_space is None:
        return
    yield from predictor.doubts
    if predictor.covariance is None:
        yield Diagnostic("no_errors", "The fit had no spare rows, so there are no bands.")
        return
    if (unknown := ~np.isfinite(bands["low"])).any():
        yield Diagnostic(
            "undetermined",
            f"The value{on_rows(unknown)} rests on a constant that the fit could not determine, so it has no band.",
        )
    if not predictor.noise:
        yield Diagnostic(
            "no_prediction_band", "The stated sigmas differ from row to row, so that of a new test is unknown."
        )
    if predictor.at_bound:
        yield Diagnostic("at_bound", f"The bands take {listing(predictor.at_bound)} as fixed at the bound.")
