"""fit, check, compare, predict and report."""

import sys
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..messages import Finding, InputError
from . import arguments as a

if TYPE_CHECKING:
    from ..observations.gathering import Understanding
    from ..render.printing import Block


def _present(
    as_json: bool,
    record: Callable[[], dict[str, Any]],
    blocks: Iterable["Block"],
    tables: Sequence["Understanding"],
    findings: Sequence[Finding],
    written: Path | None = None,
) -> None:
    """The result on standard output; how the files were read, and the warnings, on standard error."""
    from ..render import printing, records
    from ..render.words import outputs

    printing.show(outputs.readings(tables), sys.stderr)
    if as_json:
        print(records.dumps(record()), end="", flush=True)
    else:
        printing.show(blocks)
    printing.show([*outputs.warnings(findings), *([f"Wrote {written}"] if written else [])], sys.stderr)


def _figures(out: Path | None, figures: str | None) -> str:
    if figures and not out:
        raise InputError("--figures needs a folder to write to. Add --out DIR.")
    return figures or "svg"


def fit(
    formula: a.Formula, files: a.Files = None, free: a.Free = None, fixed: a.Set = None, start: a.Start = None,
    bounds: a.Bound = None, col: a.Col = None, where: a.Where = None, sheet: a.Sheet = None,
    decimal: a.Decimal = None, encoding: a.Encoding = None, by: a.By = None, with_paper: a.WithPaper = False,
    keep_rejected: a.KeepRejected = False, scatter: a.Scatter = None, sigma: a.Sigma = None, loss: a.Loss = None,
    intervals: a.Intervals = None, level: a.Level = None, bootstrap: a.Bootstrap = None, seed: a.Seed = None,
    as_json: a.Json = False, out: a.Out = None, figures: a.Figures = None,
) -> None:  # fmt: skip
    """Refit a formula on your data or the paper's."""
    options, kind = a.keywords(locals()), _figures(out, figures)
    from ..api import fits
    from ..render.words import outputs

    result = fits.fit(formula, files or None, **options)
    if out:
        result.save(out, figures=kind)
    analysis = result._analysis
    _present(
        as_json, result.to_dict, outputs.fit(analysis), analysis.tables, analysis.findings, out and out / "report.html"
    )


def check(
    formula: Annotated[str | None, typer.Argument(metavar="FORMULA", help="None: all five papers.")] = None,
    files: a.Files = None,
    details: Annotated[bool, typer.Option("--details", help="List every constant, number and erratum.")] = False,
    strict: Annotated[bool, typer.Option("--strict", help="Exit with 1 if a constant is contradicted.")] = False,
    free: a.Free = None, fixed: a.Set = None, start: a.Start = None, bounds: a.Bound = None, col: a.Col = None,
    where: a.Where = None, sheet: a.Sheet = None, decimal: a.Decimal = None, encoding: a.Encoding = None,
    keep_rejected: a.KeepRejected = False, scatter: a.Scatter = None, sigma: a.Sigma = None, loss: a.Loss = None,
    intervals: a.Intervals = None, level: a.Level = None, seed: a.Seed = None, as_json: a.Json = False,
    out: a.Out = None, figures: a.Figures = None,
) -> None:  # fmt: skip
    """Judge the published constants and printed numbers."""
    options, kind = a.keywords(locals()), _figures(out, figures)
    from ..api import fits
    from ..render.words import outputs

    result = fits.check(formula, files or None, **options)
    if out:
        result.save(out, figures=kind)
    audit = result._audit
    _present(
        as_json,
        result.to_dict,
        outputs.audit(audit, details),
        audit.tables,
        audit.findings,
        out and out / "report.html",
    )
    if strict and audit.contradicted:
        raise typer.Exit(1)


def compare(
    formulas: Annotated[list[str], typer.Argument(metavar="FORMULA", help="Two or more, for the same response.")],
    data: Annotated[list[str] | None, typer.Option("--data", metavar="FILE", help="Default: their table.")] = None,
    free: a.Free = None, fixed: a.Set = None, start: a.Start = None, bounds: a.Bound = None, col: a.Col = None,
    where: a.Where = None, sheet: a.Sheet = None, decimal: a.Decimal = None, encoding: a.Encoding = None,
    by: a.By = None, keep_rejected: a.KeepRejected = False, scatter: a.Scatter = None, sigma: a.Sigma = None,
    seed: a.Seed = None, as_json: a.Json = False,
) -> None:  # fmt: skip
    """Rank rival formulas on the same rows."""
    options = a.keywords(locals())
    for name in formulas:
        if "=" not in name and not name.endswith(".toml") and Path(name).suffix and Path(name).is_file():
            raise InputError(f"compare takes its data as an option. Write --data {name}.")
    from ..api import fits
    from ..render.words import outputs

    result = fits.compare(formulas, data or None, **options)
    found = result._comparison
    _present(as_json, result.to_dict, outputs.comparison(found), found.tables, found.findings)


def predict(
    formula: Annotated[str, typer.Argument(metavar="FORMULA|fit.json", help="A published formula, or a stored fit.")],
    inputs: Annotated[
        list[str] | None, typer.Argument(metavar="NAME=VALUE|FILE", help="A value may carry a unit: D=200mm.")
    ] = None,
    refit: Annotated[bool, typer.Option("--refit", help="Use the refit on the paper's data, with bands.")] = False,
    fixed: a.Set = None, col: a.Col = None, where: a.Where = None, sheet: a.Sheet = None, decimal: a.Decimal = None,
    encoding: a.Encoding = None, level: a.Level = None, as_json: a.Json = False, out: a.OutFile = None,
) -> None:  # fmt: skip
    """Work out a formula's value, with bands where it was fitted."""
    options = a.keywords(locals())
    paths = [word for word in inputs or () if "=" not in word or Path(word[:250]).is_file()]
    values = a.pairs("The input", [word for word in inputs or () if word not in paths], "b=0.5")
    a.check_csv(out)
    if len(paths) > 1:
        raise InputError("predict takes one file, or inputs written without spaces, like b=0.5.")
    from ..answers import request
    from ..fitting.options import Options
    from ..reading import sources
    from ..render import records, writing
    from ..render.words import outputs

    settings = Options.of(**options | ({"col": options.get("col", {}) | values} if paths else {}))
    table = sources.read(paths[0], settings.hints) if paths else sources.from_values(values, settings.hints)
    found = request.run(formula, table, settings, refit=refit, own_level=level is None)
    if out:
        writing.write(
            {out: writing.csv_of(found.with_units().reset_index(drop=not paths))}, map(Path, [formula, *paths])
        )
    _present(
        as_json,
        lambda: records.prediction(found),
        outputs.prediction(found),
        found.tables * len(paths),
        found.findings,
        out,
    )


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
    _present(as_json, lambda: records.audit(audit), blocks, [], [], out / "index.html")
