"""The files of one result's output folder."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd

from ...audit.audits import PapersAudit
from ...audit.campaigns import Campaign, CampaignsCheck
from ...audit.verdicts import FormulaCheck
from ...inference.analysis import Analysis
from ...inference.comparison import Comparison
from ...messages import one_of
from .. import audit_records, fit_records, piece_frames, strict_json
from ..figures import gallery
from ..html import reports
from ..provenance import Provenance
from ..words import campaign_words, fit_words
from . import table_files, writing
from .writing import Content, Destination

FIGURE_KINDS = ("svg", "pdf")
OF_A_FIT = ("fit.json", "residuals.csv", "constants.csv", "constants.tex")
_OF_GROUPS = ("groups.csv", "groups.tex", "campaigns.csv", "campaigns.tex")


def fit_files(
    analysis: Analysis,
    provenance: Provenance,
    audit: FormulaCheck | None = None,
    kind: str = "svg",
    sheets: Collection[str] | None = None,
) -> dict[str, Content]:
    """`sheets` names the figures that get a file of their own, if not all."""
    record, plots = fit_records.fit(analysis, provenance), gallery.plots(analysis, audit)
    files: dict[str, Content] = {
        "report.html": reports.report(reports.of_fit(analysis, audit, plots), provenance),
        "fit.json": strict_json.dumps(record),
        "residuals.csv": table_files.csv_of(analysis.residuals()),
    }
    if not analysis.on_paper:
        frames = {
            "pieces.csv": piece_frames.pieces(record["tested"]),
            "budget.csv": piece_frames.budget(record["tested"]),
        }
        files |= {name: table_files.csv_of(frame) for name, frame in frames.items() if len(frame)}
    if analysis.constants:
        files["constants.csv"] = table_files.csv_of(_flat(record["constants"]))
        files["constants.tex"] = fit_words.constants(analysis).latex()
    if isinstance(audit, CampaignsCheck):
        files |= _campaign_tables(audit.campaigns, analysis.problem.options.level)
    elif analysis.groups and analysis.groups.groups and analysis.problem.free:
        files["groups.csv"] = table_files.csv_of(_groups(record["groups"]))
        files["groups.tex"] = next(fit_words.groupings(analysis))[1].latex()
    return files | _figures([plot for plot in plots if sheets is None or plot.name in sheets], kind)


def check_files(audit: FormulaCheck | PapersAudit, provenance: Provenance, kind: str) -> dict[str, Content]:
    if isinstance(audit, FormulaCheck) and audit.analysis:
        files = fit_files(audit.analysis, provenance, audit, kind)
    else:
        files = {"report.html": check_page(audit, provenance)}
    return files | {"check.json": strict_json.dumps(audit_records.audit(audit))}


def check_page(audit: FormulaCheck | PapersAudit, provenance: Provenance) -> str:
    if isinstance(audit, PapersAudit):
        return reports.audit(audit, provenance.command, {})
    return reports.report(reports.of_check(audit), provenance)


def laboratory_files(campaigns: Sequence[Campaign], level: float, kind: str | None) -> dict[str, Content]:
    """The report's page on the bundled campaigns. With a `kind`, its figures are files too."""
    material = reports.of_laboratories(campaigns, level)
    return {
        "report.html": reports.report(material, Provenance("fitbench report")),
        **_campaign_tables(campaigns, level),
        **(_figures(material.plots, kind) if kind else {}),
    }


def _campaign_tables(campaigns: Sequence[Campaign], level: float) -> dict[str, Content]:
    return {
        "campaigns.csv": table_files.csv_of(audit_records.campaigns_frame(campaigns)),
        "campaigns.tex": campaign_words.latex(campaigns, level),
    }


def comparison_files(comparison: Comparison, provenance: Provenance, kind: str) -> dict[str, Content]:
    plots = gallery.comparison_plots(comparison)
    return {
        "report.html": reports.report(reports.of_comparison(comparison, plots), provenance),
        "compare.json": strict_json.dumps(fit_records.comparison(comparison)),
        **_figures(plots, kind),
    }


def _figures(plots: Iterable[gallery.Plot], kind: str) -> dict[str, Content]:
    return {f"figures/{plot.name}.{kind}": gallery.sheet_file(plot, kind) for plot in plots}


def _flat(constants: Mapping[str, Mapping[str, object]]) -> pd.DataFrame:
    """One plain value a cell: a list of names is joined, and a budget gets a column for each of its parts."""
    rows = [{"constant": name, **entry} for name, entry in constants.items()]
    frame = pd.json_normalize(rows, sep="_")
    frame["tied_to"] = frame["tied_to"].map(" ".join)
    nested = {key for row in rows for key, value in row.items() if isinstance(value, Mapping)}
    return frame.drop(columns=list(nested), errors="ignore")


def _groups(grouping: Mapping[str, Any]) -> pd.DataFrame:
    """The constants of each group's own fit, one group under the other."""
    frames = [_flat(fit["constants"]).assign(rows=fit["n"], rms=fit["rms"]) for fit in grouping["fits"].values()]
    return pd.concat(frames, keys=list(grouping["fits"]), names=["group", None]).reset_index("group")


def results_in(folder: Path) -> list[str]:
    """Every name under which a result may have left a file. One left there would pass for the next result's."""
    figures = []
    with suppress(OSError):
        paths = sorted((folder / "figures").iterdir())
        figures = [f"figures/{path.name}" for path in paths if path.suffix[1:] in FIGURE_KINDS]
    return ["report.html", "check.json", "compare.json", *OF_A_FIT, *_OF_GROUPS, "pieces.csv", "budget.csv", *figures]


def check(to: Destination, verb: str, kind: str, *, fitted: bool) -> None:
    """Raise an error before any work if the files of `fit`, `check` or `compare` could not be written."""
    one_of("The format of the figures", kind, FIGURE_KINDS, "--figures")
    names = ["report.html", f"{verb}.json"]
    if fitted:
        names += [*OF_A_FIT, *(f"figures/{name}.{kind}" for name in ("data", "agreement", "residuals"))]
    writing.check(to, names, results_in(to.folder))


def save(to: Destination, files: Mapping[str, Content]) -> None:
    writing.write(to, files, results_in(to.folder))
