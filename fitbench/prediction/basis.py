"""--use: whether a prediction rests on the refit or on the published constants, where no piece's own curve gives it."""

from collections.abc import Sequence
from dataclasses import replace

from ..messages import InputError, listing
from ..uncertainty.bands import Predictor

USES = ("best", "piece", "refit", "published")


def chosen(predictors: Sequence[Predictor], use: str | None) -> list[Predictor]:
    """The predictors with the constants that `use` asks for. They keep their pieces' curves.

    Under `best`, a recommended refit gets the published constants as its fallback, for rows where it was not tested.
    Their band is then widened, if they were further off the user's pieces than off the paper's.
    """
    first = predictors[0]
    if use == "piece" and not any(predictor.piece_curves for predictor in predictors):
        raise InputError(_why_no_curves(first), code="untested_piece", option="--use", hint="Try --use best.")
    if first.is_published or use not in ("best", "published"):
        return list(predictors)
    unpublished = [name for p in predictors for name, c in p.formula.constants.items() if c.published is None]
    if use == "published" and unpublished:
        raise InputError(
            f"{first.formula.name} has no published {listing(dict.fromkeys(unpublished))}. Use the refit.",
            code="no_published_constants",
            constants=unpublished,
            fix=["--use", "refit"],
        )
    set_by_user = not first.free and not all(predictor.has_published_values for predictor in predictors)
    if use == "best" and (unpublished or set_by_user):
        return list(predictors)
    if use == "best" and first.recommended == "refit":
        return [replace(each, fallback=as_published(each)) for each in predictors]
    return [
        Predictor(
            each.formula,
            each.formula.published,
            published_rms=each.published_rms if use == "best" and each.recommended else None,
            warnings=each.warnings,
            piece_curves=each.piece_curves,
            old_format=each.old_format,
            readings=each.readings,
        )
        for each in predictors
    ]


def as_published(predictor: Predictor) -> Predictor | None:
    """The published formula, as a rival to a refit. None where a published constant is that of another piece."""
    formula = predictor.formula
    if not formula.fully_published or (formula.by and formula.datasets and not formula.pieces):
        return None
    return Predictor(formula, formula.published, published_rms=predictor.published_rms)


def _why_no_curves(predictor: Predictor) -> str:
    if predictor.is_published:
        return "A piece's own curve comes from your readings of it. Fit them, and predict from that fit."
    if predictor.old_format:
        return "An earlier release stored this fit, without the curves of its pieces. Fit again."
    return "This fit has no piece with a geometry and enough readings for a curve of its own."
