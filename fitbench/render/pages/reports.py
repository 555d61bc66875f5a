"""The HTML reports. Each is one file that needs no network."""

from functools import cache
from typing import Any

import jinja2
import numpy as np
from markupsafe import Markup

from ...audit.audits import Audit
from ...audit.verdicts import FormulaAudit
from ...formulas import papers
from ...inference.analysis import Analysis
from ...inference.comparison import Comparison
from ...messages import listing
from ..figures import curves, gallery
from ..provenance import Provenance, versions
from ..words import audit_words, fit_words, formula_words, notices, text
from ..words.blocks import Grid
from . import typeset

_TABLE_ROWS = 200


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("fitbench.render.pages"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: value if isinstance(value, Markup) else text.visible(value),
    )
    environment.globals.update(
        fit_words=fit_words, audit_words=audit_words, formula_words=formula_words, notices=notices
    )
    return environment


def _residual_table(analysis: Analysis) -> tuple[Grid, str]:
    problem = analysis.problem
    rows = analysis.residuals(curves.sample(analysis, _TABLE_ROWS, _TABLE_ROWS))
    unit = float(np.median(np.abs(rows["residual"]))) if not analysis.fit.exact else 0.0
    cells: dict[str, list[str]] = {}
    for name, column in rows.items():
        if name in ("sigma", "published") or (name == "source" and len(analysis.tables) == 1):
            continue
        if name == "outlier":
            cells["flag"] = ["outlier" * flag for flag in column]
        elif column.dtype.kind != "f":
            cells[name] = [str(cell) if cell == cell else "" for cell in column]
        elif name in ("studentised", "leverage", "cooks_distance", "weight"):
            cells[name] = [f"{cell:z.2f}" if abs(cell) < 1e4 else text.figure(cell) for cell in column]
        elif name in ("predicted", "residual", "published_residual"):
            sizes = np.where(np.isfinite(rows["sigma"]) & (unit > 0), rows["sigma"], 1e-3 * np.abs(rows["measured"]))
            cells[name] = [text.by_error(cell, size) for cell, size in zip(column, sizes, strict=True)]
        else:
            cells[name] = [f"{cell:.5g}" if cell == cell else "" for cell in column]
    names = {"predicted": "refit", "published_residual": "residual, published", "cooks_distance": "Cook’s D"}
    grid = Grid([names.get(name, name) for name in cells], list(zip(*cells.values(), strict=True)), "r" * len(cells))
    note = f"The {_TABLE_ROWS} worst fitted of {problem.n:,} rows; residuals.csv has them all." * (
        problem.n > _TABLE_ROWS
    )
    return grid.trimmed(), note


def _drawn(plots: list[gallery.Plot]) -> list[dict[str, Any]]:
    return [
        {
            "name": plot.name,
            "caption": plot.caption,
            "panels": [Markup(gallery.panel_svg(panel, f"{plot.name}{i}")) for i, panel in enumerate(plot.panels)],
        }
        for plot in plots
    ]


def _verdict_sentence(audit: FormulaAudit | None) -> str:
    found = (
        {word: [v.declared.name for v in audit.verdicts if v.verdict == word] for word in audit_words.VERDICTS}
        if audit
        else {}
    )
    return " ".join(f"{word.capitalize()}: {listing(names, 8)}." for word, names in found.items() if names)


def fit(
    analysis: Analysis, plots: list[gallery.Plot], provenance: Provenance, audit: FormulaAudit | None = None
) -> str:
    return _environment().get_template("fit.html").render(
        analysis=analysis,
        audit=audit if audit and audit.verdicts else None,
        verdict_sentence=_verdict_sentence(audit),
        equations={f.name: list(map(Markup, typeset.equations(f))) for f in analysis.problem.formulas},
        plots=_drawn(plots),
        residuals=_residual_table(analysis),
        provenance=provenance,
        versions=versions(),
    )  # fmt: skip


def notebook(analysis: Analysis) -> str:
    """A fragment that leaves the notebook's own styles alone."""
    return (
        _environment()
        .get_template("notebook.html")
        .render(analysis=analysis, plots=_drawn(gallery.plots(analysis)[:1]))
    )


def audit(result: Audit, command: str, links: dict[str, str]) -> str:
    claims = {paper: [claim for claim in result.claims if claim.paper == paper] for paper in papers.PAPERS}
    return (
        _environment()
        .get_template("audit.html")
        .render(audit=result, claims=claims, links=links, command=command, versions=versions())
    )


def comparison(result: Comparison, plots: list[gallery.Plot], provenance: Provenance) -> str:
    return _environment().get_template("comparison.html").render(comparison=result, provenance=provenance)


def _table(grid: Grid) -> str:
    return _environment().from_string('{% import "parts.html" as parts %}{{ parts.table(grid) }}').render(grid=grid)


def notebook_check(result: Audit) -> str:
    return _table(audit_words.overview(result) if result.claims else audit_words.verdicts(result.formulas[0]))


def notebook_comparison(result: Comparison) -> str:
    return _table(audit_words.contenders(result))
