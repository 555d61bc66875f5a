"""export: a formula with its constants, as a Python module or a workbook."""

import os
from collections.abc import Collection, Mapping
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from warnings import warn

from ..formulas.lookup import FormulaLike
from ..messages import Diagnostic, InputError, in_python
from ..observations.gathering import Selection
from ..output import provenance
from ..output.exports import export_spec, format_for, notes
from ..output.files import writing
from ..prediction import request
from ..prediction.calculator import calculators_for
from ..tables import sources
from ..uncertainty.bands import Predictor


def export(
    formula: FormulaLike,
    path: str | os.PathLike[str],
    *,
    use: str | None = None,
    fixed: Mapping[str, float | str] | None = None,
    force: bool = False,
) -> Path:
    """Write a formula with its constants as a file that works without fitbench.

    Parameters
    ----------
    formula : str, path or Formula
        A published formula, an explicit equation, or a stored fit.json.
    path : str or path
        A .py for a module that needs only numpy, or an .xlsx for a workbook with live formulas.
    use : {"best", "piece", "refit", "published"}, optional
        As in `predict`: best holds each tested piece's own curve, and the recommended constants elsewhere.
        By default a fit's own constants, and otherwise the published ones.
    fixed : dict, optional
        Values of constants, in place of the published ones.
    force : bool
        Replace a file that fitbench did not write, or that was edited since.

    Returns
    -------
    Path
        The file that was written.
    """
    for warning in write(formula, Path(path), use=use, fixed=fixed, force=force):
        warn(in_python(warning.message), UserWarning, stacklevel=2)
    return Path(path)


def write(
    spec: FormulaLike | list[Predictor],
    path: Path,
    *,
    use: str | None = None,
    fixed: Mapping[str, float | str] | None = None,
    force: bool = False,
    level: float | None = None,
    inputs: Collection[Path] = (),
) -> list[Diagnostic]:
    """As `export`, also from a live fit's predictors, with its `level` and its `inputs`. Returns the warnings."""
    file_format = format_for(path)
    if isinstance(spec, str | os.PathLike):
        inputs = (*provenance.inputs([os.fspath(spec)]), Path(spec))
    writing.check_file(path, inputs, force=force)
    predictors, stored_level = _predictors(spec, use, fixed)
    functions = export_spec.functions(calculators_for(predictors, use), level or stored_level)
    writing.write_file(path, file_format.content(functions, version("fitbench")), inputs, force=force)
    warnings = notes.warnings(predictors[0], use)
    if use is None and not predictors[0].is_published:
        warnings += _not_best(predictors)
    return warnings


def _not_best(predictors: list[Predictor]) -> list[Diagnostic]:
    reasons = []
    if any(predictor.piece_curves and not predictor.old_format for predictor in predictors):
        reasons.append("For a piece that you tested, its own curve is the best answer.")
    if predictors[0].recommended == "published":
        reasons.append("For a piece not yet tested, the published constants are recommended.")
    if not reasons:
        return []
    fix = ["--use", "best" if any(predictor.piece_curves for predictor in predictors) else "published"]
    return [Diagnostic("not_best", " ".join(["This exports the refit.", *reasons]), fix)]


def _predictors(
    spec: FormulaLike | list[Predictor], use: str | None, fixed: Mapping[str, float | str] | None
) -> tuple[list[Predictor], float]:
    """Without a label such as the valve's angle where the constants need none, and else for every published level."""
    with suppress(InputError):
        return request.predictors_for(spec, use, fixed, inputs=(sources.from_values({}, sources.Hints()), Selection()))
    try:
        return request.predictors_for(spec, use, fixed)
    except InputError as error:
        if error.option != "--set" or isinstance(spec, list):
            raise
        for predictor in request.described(spec):
            export_spec.refuse_implicit(predictor.formula)
        hint = f"Give {error.constants[0]} its value with --set, or export a fit.json." if error.constants else ""
        raise error.but(hint=hint) from None
