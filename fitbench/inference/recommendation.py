"""Which constants to use for a piece that was not tested. Every front and every prediction reads this."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from .. import warning_codes
from ..messages import Diagnostic
from ..uncertainty import pieces
from ..uncertainty.estimate import Estimate
from ..uncertainty.significance import SIGNIFICANT
from .published import Published

Reason = Literal[
    "suspect_data",  # a warning says that the data are probably misread
    "nothing_refitted",
    "no_published_constants",
    "own_constants",  # each piece has a constant of its own, so a published one is another piece's
    "few_pieces",
    "few_geometries",
    "too_few_data",  # to cross-validate
    "blocked_by_warning",
    "predicts_better",
    "predicts_no_better",
    "systematic_error",  # may account for the gain
    "gain_may_be_chance",
]


@dataclass(frozen=True)
class Recommendation:
    use: Literal["published", "refit"] | None  # None where there is no choice, or none can be made yet
    reason: Reason
    warning: Diagnostic | None = None  # the gravest one that stands in the way of a refit

    @property
    def obstacle(self) -> str:
        return warning_codes.kind(self.warning).obstacle if self.warning else ""

    def to_dict(self) -> dict[str, str | None]:
        return {"use": self.use, "reason": self.reason}


def recommend(
    fit: Estimate, published: Published | None, warnings: Sequence[Diagnostic], own_constants: bool
) -> Recommendation:
    """The refit only if it predicts better in cross-validation, on three clearly different geometries or more."""
    if suspect := next((warning for warning in warnings if warning_codes.kind(warning).suspect), None):
        return Recommendation(None, "suspect_data", suspect)
    blocking = next((warning for warning in warnings if warning_codes.kind(warning).blocks), None)
    if not fit.problem.free:
        return Recommendation(None, "nothing_refitted", blocking)
    if not published:
        return Recommendation(None, "no_published_constants", blocking)
    if own_constants:
        return Recommendation("refit", "own_constants", blocking)
    reason = _reason(fit, published, blocked=blocking is not None)
    return Recommendation("refit" if reason == "predicts_better" else "published", reason, blocking)


def _reason(fit: Estimate, published: Published, blocked: bool) -> Reason:
    trial = published.cross_validation
    if fit.pieces and fit.pieces.count < pieces.ENOUGH:
        return "few_pieces"
    if fit.few_geometries:
        return "few_geometries"
    if not trial or trial.p is None:
        return "too_few_data"
    if published.better:
        return "blocked_by_warning" if blocked else "predicts_better"
    if trial.refit_rms >= trial.published_rms:
        return "predicts_no_better"
    return "systematic_error" if trial.p < SIGNIFICANT else "gain_may_be_chance"
