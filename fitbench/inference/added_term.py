"""Whether a term that the user has added to a catalogue formula helps."""

from dataclasses import dataclass
from typing import Any, Literal

from ..uncertainty import pieces
from ..uncertainty.estimate import Estimate
from .recommendation import CrossValidation, against_values

_WORTH_HAVING = 0.02  # the least fall in the cross-validated rms for which a term is worth keeping
_LEAST_DOF = 5

Reason = Literal[
    "predicts_better", "predicts_no_better", "gain_may_be_chance", "undetermined", "few_pieces", "too_few_data"
]


@dataclass(frozen=True)
class AddedTerm:
    base: str  # the catalogue formula
    constants: tuple[str, ...]  # the term's
    by_piece: bool  # whether test pieces are cross-validated, or rows
    reason: Reason
    cross_validation: CrossValidation | None = None  # its `published_rms` is that without the term

    @property
    def verdict(self) -> str:
        return {"predicts_better": "helps", "predicts_no_better": "does_not_help"}.get(self.reason, "cannot_tell")

    def to_dict(self) -> dict[str, Any]:
        trial = self.cross_validation
        return {
            "base": self.base,
            "constants": list(self.constants),
            "verdict": self.verdict,
            "reason": self.reason,
            "cv_rms": trial and trial.refit_rms,
            "cv_rms_without": trial and trial.published_rms,
            "p": trial and trial.p,
        }


def judge(fit: Estimate) -> AddedTerm | None:
    """The fit against one without the term, in which any other free constants are refitted. None without a term."""
    problem = fit.problem
    base = problem.formulas[0].adds_to
    names = tuple(name for name in problem.free if problem.constants[name].of_term)
    if not base or not names:
        return None
    return AddedTerm(base, names, fit.pieces is not None, *_reason(fit, names))


def _reason(fit: Estimate, names: tuple[str, ...]) -> tuple[Reason, CrossValidation | None]:
    problem = fit.problem
    if fit.few_geometries and problem.formulas[0].pieces:
        return "few_pieces", None
    if fit.pieces and fit.pieces.count < pieces.ENOUGH:
        return "few_pieces", None
    if not set(names) & set(problem.names(fit.moving)):
        return "undetermined", None
    without = against_values(fit, {name: problem.published[name] for name in names})
    trial = without.cross_validation if without else None
    if not without or not trial or without.better is None:
        return "too_few_data", None
    if trial.refit_rms < (1 - _WORTH_HAVING) * trial.published_rms:
        return "predicts_better" if without.better else "gain_may_be_chance", trial
    return "predicts_no_better" if fit.dof >= _LEAST_DOF else "too_few_data", trial
