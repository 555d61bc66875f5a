"""What the public functions return: frozen results that can show and save themselves."""

import os
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, TextIO

import pandas as pd

from ..audit.audits import PapersAudit
from ..audit.campaigns import CampaignsCheck
from ..audit.verdicts import FormulaCheck
from ..inference.analysis import Analysis
from ..inference.comparison import Comparison
from ..inference.recommendation import Recommendation
from ..messages import Diagnostic, in_python
from ..output import audit_records, fit_records, piece_frames, printing
from ..output.provenance import Provenance
from ..output.sections import Document
from ..output.words import advice, audit_words, comparison_words, fit_sections
from ..tables import sources
from .base_result import SCORES, Reported, frame_of

if TYPE_CHECKING:
    import lmfit

    from ..output.figures.plot import Plot
    from ..output.files.writing import Content
    from ..output.html.reports import Material


class Result(Reported):
    """A finished fit, as `fitbench.fit` returns it."""

    def __init__(self, analysis: Analysis, provenance: Provenance) -> None:
        super().__init__(provenance, analysis.tables, analysis.warnings)
        self._analysis = analysis

    @property
    def recommendation(self) -> Recommendation:
        """Which constants to use for a piece not yet tested: `use` is "published", "refit" or None, for a `reason`."""
        return self._analysis.recommendation

    @property
    def advice(self) -> str:
        """The recommendation as the finding words it. Empty where there is nothing to choose between."""
        return advice.recommendation(self._analysis)

    @property
    def tested(self) -> pd.DataFrame:
        """One row for each test piece: a column for each of its sizes or labels, then those that fit.json has."""
        return piece_frames.tested(fit_records.tested(self._analysis))

    @property
    def budget(self) -> pd.DataFrame:
        """The uncertainty budget (JCGM 100): a row for each source of error of each piece's value.

        A curve has one for each of a few settings. `contribution` is a standard uncertainty of the value.
        """
        return piece_frames.budget(fit_records.tested(self._analysis))

    @property
    def n(self) -> int:
        """The number of rows used."""
        return self._analysis.problem.n

    @property
    def dof(self) -> int:
        """The rows less the constants that they determine."""
        return self._analysis.fit.dof

    @property
    def rms(self) -> float:
        """Of the unweighted residuals, in the unit of the response."""
        return self._analysis.misfit.rms

    @property
    def r_squared(self) -> float:
        """1 - (sum of squared residuals)/(sum of squares about the mean), unweighted. NaN if nothing varies."""
        return float("nan") if self._analysis.r_squared is None else self._analysis.r_squared

    @property
    def constants(self) -> pd.DataFrame:
        """One row for each constant, by name, with the columns that fit.json has. An open end is NaN."""
        rows = [{"constant": name, **entry} for name, entry in self.to_dict()["constants"].items()]
        return frame_of(rows, ["constant", "value", "stderr", "low", "high", "published", "status"]).set_index(
            "constant"
        )

    @property
    def covariance(self) -> pd.DataFrame:
        """Of the constants that were fitted. Its diagonal holds the squares of their standard errors."""
        return self._analysis.covariance.copy()

    @property
    def residuals(self) -> pd.DataFrame:
        """One row for each observation used, with its file, line and readings. A residual is measured - predicted."""
        return self._analysis.residuals()

    @property
    def groups(self) -> pd.DataFrame:
        """One row for each constant of each group of `by`, fitted alone; or of each side under `with_paper`.

        Its `attrs` hold the `column`, the `outcome` (differ, agree or cannot_tell) and that test's `p`.
        """
        record = fit_records.grouping(self._analysis.groups or self._analysis.sources) or {"fits": {}}
        rows = [
            {"group": label, "rows": fit["n"], "rms": fit["rms"], "constant": name, **constant}
            for label, fit in record["fits"].items()
            for name, constant in fit["constants"].items()
            if constant["status"] != "fixed"
        ]
        columns = ["group", "rows", "rms", "constant", "value", "stderr", "low", "high", "published", "status"]
        frame = frame_of(rows, columns)[columns]
        frame.attrs = {key: record.get(key) for key in ("column", "outcome", "p")}
        return frame

    @property
    def variables(self) -> pd.DataFrame:
        """What `predict` takes and gives, as `fitbench.variables` has it."""
        from ..prediction import description

        return description.variables(self._analysis.predictors)

    def predict(
        self, data: sources.Source, *, level: float | None = None, solve: str | None = None, use: str | None = None
    ) -> pd.DataFrame:
        """As `fitbench.predict` with this fit stored. The fit's warnings that bear on a prediction are raised again.

        Parameters
        ----------
        data : path, DataFrame or dict
            The inputs, or the sizes and flows that give them.
        level : float, optional
            Of the bands; the fit's by default.
        solve : str, optional
            The input to find, for the wanted value that `data` holds.
        use : {"best", "piece", "refit", "published"}, optional
            "best" takes a tested piece's own curve where it holds, and the recommended constants elsewhere.
            The default is the refit, with a warning where that is not the best.

        Returns
        -------
        DataFrame
            The inputs, `value` with its bands, and any heads. An unknown band is NaN.
        """
        from .predictions import predicted

        level = self._analysis.problem.options.level if level is None else level
        return predicted(self._analysis.predictors, data, level=level, solve=solve, use=use)

    def export(self, path: str | os.PathLike[str], *, use: str | None = None, force: bool = False) -> Path:
        """As `fitbench.export`: the fitted formula as a Python module (.py) or a workbook (.xlsx)."""
        from .exports import write

        level, inputs = self._analysis.problem.options.level, self._provenance.inputs
        for warning in write(self._analysis.predictors, Path(path), use=use, force=force, level=level, inputs=inputs):
            warnings.warn(in_python(warning.message), UserWarning, stacklevel=2)
        return Path(path)

    def to_lmfit(self, part: str | float | None = None) -> "tuple[lmfit.Model, lmfit.Parameters]":
        """The fit as lmfit's objects, to carry on there.

        Parameters
        ----------
        part : str, optional
            The formula of a joint fit, or the level of a fit with constants for each level.

        Returns
        -------
        model : lmfit.Model
            It takes the formula's inputs as keywords. Weights are not part of it.
        parameters : lmfit.Parameters
            The fitted values with their bounds, `stderr` and `correl`. Fixed and undetermined ones do not vary.
        """
        from .to_lmfit import model_and_parameters

        return model_and_parameters(self._analysis, part)

    def _plots(self, keys: Mapping[str, Any]) -> "Sequence[Plot]":
        from ..output.figures import gallery

        return gallery.plots(self._analysis, None, keys)

    def to_dict(self) -> dict[str, Any]:
        return fit_records.fit(self._analysis, self._provenance)

    def show(
        self, file: TextIO | None = None, *, verbose: bool = False, saved_in: str | os.PathLike[str] | None = None
    ) -> None:
        """Print `to_text()`. `saved_in` is the folder given to `save`, for the `predict` command at its end."""
        document = fit_sections.fit(self._analysis, None if saved_in is None else os.fspath(saved_in))
        printing.show(printing.laid_out(document, verbose=verbose), file)

    def _document(self) -> Document:
        return fit_sections.fit(self._analysis)

    def _bearing(self) -> Sequence[Diagnostic]:
        return fit_sections.warnings(self._analysis)

    def _material(self) -> "Material":
        from ..output.html import reports

        return reports.of_fit(self._analysis)

    def _files(self, figures: str) -> Mapping[str, "Content"]:
        from ..output.files import contents

        return contents.fit_files(self._analysis, self._provenance, kind=figures)


class CheckResult(Reported):
    """Verdicts, as `fitbench.check` returns them."""

    def __init__(self, audit: FormulaCheck | PapersAudit, provenance: Provenance) -> None:
        # The warnings of the papers' audit stand in each formula's report.
        analysis = audit.analysis if isinstance(audit, FormulaCheck) else None
        warned = analysis.warnings if analysis else ()
        if isinstance(audit, CampaignsCheck):
            warned = audit.warnings
        super().__init__(provenance, analysis.tables if analysis else [], warned)
        self._audit = audit
        self._analysis = analysis

    @property
    def contradicted(self) -> bool:
        """Whether any constant is; with `by`, in any campaign or in all of them pooled."""
        return self._audit.contradicted

    @property
    def constants(self) -> pd.DataFrame:
        """One row for each published constant, with its verdict."""
        return frame_of(
            self.to_dict()["constants"],
            ["formula", "name", "published", "value", "low", "high", "verdict", "doubtful", "p"],
        )

    @property
    def campaigns(self) -> pd.DataFrame:
        """With `by`, one row for each campaign: how far it lies from the formula, and its verdicts. Else empty."""
        return audit_records.campaigns_frame(self._audit.campaigns if isinstance(self._audit, CampaignsCheck) else ())

    @property
    def claims(self) -> pd.DataFrame:
        """The papers' printed numbers, recomputed. Empty in the check of one formula."""
        return frame_of(self.to_dict()["claims"], ["id", "paper", "place", "what", "printed", "computed", "verdict"])

    @property
    def errata(self) -> pd.DataFrame:
        """What is wrong in the papers or their scans. Empty in the check of one formula."""
        return frame_of(self.to_dict()["errata"], ["id", "paper", "place", "origin", "problem", "evidence"])

    @property
    def fit(self) -> Result | None:
        """The fit behind the check of one formula; None for all five papers, or without data."""
        return Result(self._analysis, self._provenance) if self._analysis else None

    def to_dict(self) -> dict[str, Any]:
        return audit_records.audit(self._audit)

    def to_html(self) -> str:
        from ..output.files import contents

        return contents.check_page(self._audit, self._provenance)

    def to_text(self, *, verbose: bool = False, details: bool = False) -> str:
        """`details` is another name for `verbose`."""
        return super().to_text(verbose=verbose or details)

    def show(self, file: TextIO | None = None, *, verbose: bool = False, details: bool = False) -> None:
        super().show(file, verbose=verbose or details)

    def _document(self) -> Document:
        if isinstance(self._audit, PapersAudit):
            return audit_words.document(self._audit)
        return fit_sections.check(self._audit)

    def _bearing(self) -> Sequence[Diagnostic]:
        if isinstance(self._audit, CampaignsCheck) or not self._analysis:
            return self.warnings
        return fit_sections.warnings(self._analysis, judged=True)

    def _plots(self, keys: Mapping[str, Any]) -> "Sequence[Plot]":
        from ..output.figures import gallery

        if isinstance(self._audit, PapersAudit) or not self._analysis:
            return ()
        return gallery.plots(self._analysis, self._audit, keys)

    def _material(self) -> "Material":
        from ..output.html import reports

        if isinstance(self._audit, PapersAudit):
            return reports.Material(document=self._document())
        return reports.of_check(self._audit)

    def _files(self, figures: str) -> Mapping[str, "Content"]:
        from ..output.files import contents

        return contents.check_files(self._audit, self._provenance, figures)


class CompareResult(Reported):
    """Rival formulas ranked, as `fitbench.compare` returns them."""

    def __init__(self, comparison: Comparison, provenance: Provenance) -> None:
        super().__init__(provenance, comparison.tables, comparison.warnings)
        self._comparison = comparison

    @property
    def finding(self) -> tuple[str, ...]:
        return (comparison_words.preference(self._comparison), *comparison_words.notes(self._comparison))

    @property
    def contenders(self) -> pd.DataFrame:
        """Each formula, as published and as refitted; the best first."""
        return frame_of(self.to_dict()["contenders"], ["formula", "kind", "constants", *SCORES])

    @property
    def tests(self) -> pd.DataFrame:
        """One row for each contender (`inner`) that another (`outer`) contains."""
        return frame_of(self.to_dict()["tests"], ["inner", "outer", "F", "df", "dof", "p"])

    def to_dict(self) -> dict[str, Any]:
        return fit_records.comparison(self._comparison)

    def _document(self) -> Document:
        return comparison_words.document(self._comparison)

    def _plots(self, keys: Mapping[str, Any]) -> "Sequence[Plot]":
        from ..output.figures import gallery

        return gallery.comparison_plots(self._comparison, keys)

    def _material(self) -> "Material":
        from ..output.html import reports

        return reports.of_comparison(self._comparison)

    def _files(self, figures: str) -> Mapping[str, "Content"]:
        from ..output.files import contents

        return contents.comparison_files(self._comparison, self._provenance, figures)
