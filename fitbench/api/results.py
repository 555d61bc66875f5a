"""What the public functions return: frozen results that can show and save themselves."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from ..answers import prediction
from ..audit.audits import Audit
from ..fitting.options import confidence
from ..inference.analysis import Analysis
from ..inference.comparison import Comparison
from ..messages import one_of
from ..observations.gathering import Selection
from ..reading import sources
from ..render import printing, records, strict_json
from ..render.provenance import Provenance
from ..render.words import notices, outputs
from .answers import warn

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class _Frozen:
    def __setattr__(self, name: str, value: object) -> None:
        if name in vars(self) or not name.startswith("_"):
            raise AttributeError("A result cannot be changed. Fit again with other options.")
        super().__setattr__(name, value)


class Result(_Frozen):
    """A finished fit, as `fitbench.fit` returns it."""

    def __init__(self, analysis: Analysis, provenance: Provenance) -> None:
        self._analysis = analysis
        self._provenance = provenance

    def to_dict(self) -> dict[str, Any]:
        """The content of fit.json."""
        return records.fit(self._analysis, self._provenance)

    @property
    def residuals(self) -> pd.DataFrame:
        """One row for each observation used, with its file and line. A residual is measured - predicted."""
        return self._analysis.residuals()

    def predict(self, data: sources.Source, *, level: float | None = None) -> pd.DataFrame:
        """The inputs with value, low, high, prediction_low and prediction_high; NaN where a band is unknown."""
        level = confidence(self._analysis.problem.options.level if level is None else level)
        table = sources.read(data, sources.Hints())
        found = prediction.predict(self._analysis.predictors, table, Selection(), level)
        warn(found.findings)
        return found.like(data)

    def plot(self, name: str = "data") -> "Figure":
        """A matplotlib figure: data, agreement, residuals, checks, profiles or correlations."""
        from ..render.figures import gallery

        plots = {plot.name: plot for plot in gallery.plots(self._analysis)}
        one_of("The plot of this fit", name, list(plots))
        return gallery.sheet(plots[name])

    def save(self, folder: str | os.PathLike[str], *, figures: str = "svg") -> None:
        """Write report.html, fit.json, residuals.csv, constants.csv, constants.tex and figures/ (svg or pdf)."""
        from ..render.contents import contents, save

        save(Path(folder), contents(self._analysis, self._provenance, kind=figures), self._provenance)

    def __repr__(self) -> str:
        return printing.as_text([*outputs.fit(self._analysis), *notices.warnings(self._analysis.findings)])

    def _repr_html_(self) -> str:
        from ..render.pages import reports

        return reports.notebook(self._analysis)


class CheckResult(_Frozen):
    """Verdicts, as `fitbench.check` returns them."""

    def __init__(self, audit: Audit, provenance: Provenance) -> None:
        self._audit = audit
        self._provenance = provenance

    def to_dict(self) -> dict[str, Any]:
        return records.audit(self._audit)

    def save(self, folder: str | os.PathLike[str], *, figures: str = "svg") -> None:
        """Write report.html and check.json; for one formula, the files of its fit as well."""
        from ..render import writing
        from ..render.contents import contents, save
        from ..render.pages import reports

        record, first = strict_json.dumps(self.to_dict()), self._audit.formulas[0]
        if first.analysis and not self._audit.claims:
            found = contents(first.analysis, self._provenance, first, figures)
            save(Path(folder), found | {"check.json": record}, self._provenance)
        else:
            page = reports.audit(self._audit, self._provenance.command, {})
            writing.write(
                {Path(folder, "report.html"): page, Path(folder, "check.json"): record}, self._provenance.inputs
            )

    def __repr__(self) -> str:
        return printing.as_text([*outputs.audit(self._audit, details=False), *notices.warnings(self._audit.findings)])


class CompareResult(_Frozen):
    """Rival formulas ranked, as `fitbench.compare` returns them."""

    def __init__(self, comparison: Comparison) -> None:
        self._comparison = comparison

    def to_dict(self) -> dict[str, Any]:
        return records.comparison(self._comparison)

    def __repr__(self) -> str:
        return printing.as_text([*outputs.comparison(self._comparison), *notices.warnings(self._comparison.findings)])
