"""`fitbench report`: every formula on its paper's tables, the audit, and the other campaigns, into one folder."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .. import progress
from ..audit import audits, campaigns
from ..audit.campaigns import Campaign
from ..audit.verdicts import FormulaCheck
from ..fitting.options import Options
from ..fitting.problem import Problem
from ..formulas import lookup, papers
from ..inference.analysis import analyse
from ..inference.assembly import assemble
from ..messages import InputError, one_of
from ..output import audit_records, provenance, strict_json
from ..output.files import contents, first_release, ownership, unchanged, writing
from ..output.html import readme, reports
from ..output.printing import Block
from ..output.words import audit_words, campaign_words
from .workers import side_by_side

# Tableau I is another regime than these curves' default table, so it gets reports of its own.
_SECOND_TABLES = (("valve-kq", "gaden1938_i"), ("valve-kc", "gaden1938_i"))
_LABORATORIES = "laboratories"  # the folder of the page on other campaigns
_FRONT = ("index.html", "check.json", "README.md", f"{_LABORATORIES}/report.html")


@dataclass(frozen=True)
class Written:
    record: dict[str, Any]  # check.json
    summary: tuple[Block, ...]


@dataclass(frozen=True)
class _Page:
    folder: str
    title: str
    files: dict[str, bytes]


def _folder(name: str, dataset: str | None) -> str:
    return f"{name}-{dataset}" if dataset else name


def _has_residuals(problem: Problem) -> bool:
    """With a row for each constant the formula passes through every point, and a page would show nothing."""
    return problem.n > len(problem.free)


def _page(name: str, dataset: str | None, kind: str | None, audit: FormulaCheck | None) -> _Page | None:
    analysis = audit.analysis if audit else analyse(assemble(name, dataset, Options()))
    if not (analysis and _has_residuals(analysis.problem)):
        return None
    origin = provenance.record("check" if audit and audit.verdicts else "fit", name, dataset, {})
    found = contents.fit_files(analysis, origin, audit, kind or "svg", None if kind else ["data"])
    title = analysis.problem.formulas[0].title
    written = {path: writing.as_bytes(content) for path, content in found.items()}
    return _Page(_folder(name, dataset), f"{title}, on {dataset}" if dataset else title, written)


def _laboratories(tested: list[Campaign], kind: str | None) -> dict[str, bytes]:
    files = contents.laboratory_files(tested, Options().level, kind)
    return {f"{_LABORATORIES}/{path}": writing.as_bytes(content) for path, content in files.items()}


def _earlier_pages(out: Path) -> list[str]:
    """The folders that an earlier report wrote, but for those where the user has since saved a result."""
    listed = [name.removesuffix("/fit.json") for name in ownership.listed(out) if name.endswith("/fit.json")]
    return [
        folder for folder in listed or first_release.report_pages(out) if not ownership.lists(out / folder, "fit.json")
    ]


def _results_in(out: Path, folders: list[str]) -> list[str]:
    return [f"{folder}/{name}" for folder in folders for name in contents.results_in(out / folder)]


def _look_ahead(to: writing.Destination, name: str, dataset: str | None, kind: str) -> None:
    """Whether a formula gets a page is only worked out where something is in that page's way."""
    folder = _folder(name, dataset)
    try:
        writing.check(to, [f"{folder}/{file}" for file in ("report.html", *contents.OF_A_FIT, f"figures/data.{kind}")])
    except InputError:
        if lookup.declared(name).datasets and _has_residuals(assemble(name, dataset, Options())):
            raise


def write(out: Path, kind: str | None = None, *, force: bool = False) -> Written:
    """`kind` (svg or pdf) asks for every figure as a file; otherwise each report has its main one."""
    one_of("The format of figures", kind or "svg", contents.FIGURE_KINDS, option="--figures")
    tables = [*((name, None) for name in papers.index()), *_SECOND_TABLES]
    to, earlier = writing.Destination(out, force=force), _earlier_pages(out)
    writing.check(to, _FRONT, _results_in(out, earlier))
    for name, dataset in tables:
        _look_ahead(to, name, dataset, kind or "svg")
    names = list(papers.index())
    with side_by_side() as each:
        judged = progress.track(each(audits.on_paper, [(name,) for name in names]), "Refitting", len(names))
        elsewhere = each(campaigns.on_dataset, campaigns.other_laboratories())
        # A verdict depends on the others of its paper, so no page is drawn until all are in.
        audit = audits.audit_papers(dict(zip(names, judged, strict=True)))
        final = {formula.formula.name: formula for formula in audit.formulas}
        jobs = [(name, dataset, kind, None if dataset else final[name]) for name, dataset in tables]
        pages, tested = each(_page, jobs), list(elsewhere)
        drawn = each(_laboratories, [(tested, kind)])
        done = [page for page in progress.track(pages, "Drawing", len(jobs)) if page]
        (laboratories,) = drawn
    titles = {page.folder: page.title for page in done}
    files: dict[str, writing.Content] = {f"{p.folder}/{name}": data for p in done for name, data in p.files.items()}
    headline, record = campaign_words.headline(tested), audit_records.audit(audit)
    record["campaigns"] = strict_json.strict([audit_records.campaign(campaign) for campaign in tested])
    files |= laboratories
    files["index.html"] = reports.audit(audit, "fitbench report", titles, headline)
    files["check.json"] = strict_json.dumps(record)
    files["README.md"] = readme.markdown(audit, titles, headline)
    writing.write(
        to, files if force else unchanged.keeping_old(out, files), _results_in(out, [*earlier, *titles, _LABORATORIES])
    )
    return Written(record, (audit_words.joint_tests(audit), "", audit_words.headline(audit), *headline))
