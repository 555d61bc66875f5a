"""fit, check, compare and report."""

from pathlib import Path
from typing import Annotated, Unpack

import typer

from .. import keywords
from ..messages import InputError
from . import arguments as a
from .presenting import present


def _figures(out: Path | None, figures: str | None) -> str:
    if figures and not out:
        raise InputError("--figures needs a folder to write to. Add --out DIR.")
    return figures or "svg"


@a.with_flags
def fit(
    formula: a.Formula,
    files: a.Files = None,
    as_json: a.Json = False,
    out: a.Out = None,
    figures: a.Figures = None,
    **options: Unpack[keywords.Fit],
) -> None:
    """Refit a formula on your data or the paper's."""
    kind = _figures(out, figures)
    from ..api import fits
    from ..render.words import outputs

    result = fits.fit(formula, files or None, **options)
    if out:
        result.save(out, figures=kind)
    analysis = result._analysis
    present(
        as_json, result.to_dict, outputs.fit(analysis), analysis.tables, analysis.findings, out and out / "report.html"
    )


@a.with_flags
def check(
    formula: Annotated[str | None, typer.Argument(metavar="FORMULA", help="None: all five papers.")] = None,
    files: a.Files = None,
    details: Annotated[bool, typer.Option("--details", help="List every constant, number and erratum.")] = False,
    strict: Annotated[bool, typer.Option("--strict", help="Exit with 1 if a constant is contradicted.")] = False,
    as_json: a.Json = False,
    out: a.Out = None,
    figures: a.Figures = None,
    **options: Unpack[keywords.Check],
) -> None:
    """Judge the published constants and printed numbers."""
    kind = _figures(out, figures)
    from ..api import fits
    from ..render.words import outputs

    result = fits.check(formula, files or None, **options)
    if out:
        result.save(out, figures=kind)
    audit = result._audit
    blocks = outputs.audit(audit, details)
    present(as_json, result.to_dict, blocks, audit.tables, audit.findings, out and out / "report.html")
    if strict and audit.contradicted:
        raise typer.Exit(1)


@a.with_flags
def compare(
    formulas: Annotated[list[str], typer.Argument(metavar="FORMULA", help="Two or more, for the same response.")],
    data: Annotated[list[str] | None, typer.Option("--data", metavar="FILE", help="Default: their table.")] = None,
    as_json: a.Json = False,
    **options: Unpack[keywords.Compare],
) -> None:
    """Rank rival formulas on the same rows."""
    for name in formulas:
        if "=" not in name and not name.endswith(".toml") and Path(name).suffix and Path(name).is_file():
            raise InputError(f"compare takes its data as an option. Write --data {name}.")
    from ..api import fits
    from ..render.words import outputs

    result = fits.compare(formulas, data or None, **options)
    found = result._comparison
    present(as_json, result.to_dict, outputs.comparison(found), found.tables, found.findings)


def report(
    out: Annotated[Path, typer.Option("--out", metavar="DIR", help="The folder to write.")] = Path("reports"),
    figures: a.Figures = None,
    as_json: a.Json = False,
) -> None:
    """Refit and audit all five papers, into reports/."""
    from ..api.report import write
    from ..render import records
    from ..render.words import audit_words

    audit = write(out, figures)
    blocks = (audit_words.joint_tests(audit), "", audit_words.headline(audit))
    present(as_json, lambda: records.audit(audit), blocks, [], [], out / "index.html")
