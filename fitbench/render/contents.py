"""The files of one fit's output folder."""

from collections.abc import Collection, Mapping
from pathlib import Path

import pandas as pd

from ..audit.verdicts import FormulaAudit
from ..inference.analysis import Analysis
from ..messages import one_of
from . import records, strict_json, writing
from .figures import gallery
from .pages import reports
from .provenance import Provenance
from .words import fit_words
from .writing import Content

FIGURE_KINDS = ("svg", "pdf")


def contents(
    analysis: Analysis,
    provenance: Provenance,
    audit: FormulaAudit | None = None,
    kind: str = "svg",
    sheets: Collection[str] = gallery.NAMES,
) -> dict[str, Content]:
    one_of("--figures", kind, FIGURE_KINDS)
    record, plots = records.fit(analysis, provenance), gallery.plots(analysis)
    found: dict[str, Content] = {
        "report.html": reports.fit(analysis, plots, provenance, audit),
        "fit.json": strict_json.dumps(record),
        "residuals.csv": writing.csv_of(analysis.residuals()),
    }
    if analysis.constants:
        rows = [
            {"constant": name, **entry, "tied_to": " ".join(entry["tied_to"])}
            for name, entry in record["constants"].items()
        ]
        found["constants.csv"] = writing.csv_of(pd.DataFrame(rows))
        found["constants.tex"] = fit_words.constants(analysis).latex()
    return found | {f"figures/{p.name}.{kind}": gallery.sheet_file(p, kind) for p in plots if p.name in sheets}


def save(folder: Path, found: Mapping[str, Content], provenance: Provenance) -> None:
    # A figure left from another fit would pass for this one's.
    outdated = [folder / "figures" / f"{name}.{kind}" for name in gallery.NAMES for kind in FIGURE_KINDS]
    writing.write({folder / name: content for name, content in found.items()}, provenance.inputs, outdated)
