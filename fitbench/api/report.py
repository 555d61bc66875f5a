"""`fitbench report`: every formula on its paper's tables, and the audit, into one folder."""

import multiprocessing
import os
from concurrent.futures import Executor, ProcessPoolExecutor, ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

from .. import progress
from ..audit import audits
from ..audit.audits import Audit
from ..audit.verdicts import FormulaAudit
from ..fitting.assembly import assemble
from ..fitting.options import Options
from ..formulas import papers
from ..inference.analysis import analyse
from ..messages import one_of
from ..render import contents, provenance, records, strict_json, writing
from ..render.figures import gallery
from ..render.pages import reports, summary

# Tableau I is another regime than these curves' default table, so it gets reports of its own.
_SECOND_TABLES = (("valve-kq", "gaden1938_i"), ("valve-kc", "gaden1938_i"))


@dataclass(frozen=True)
class _Page:
    folder: str
    title: str
    audit: FormulaAudit | None
    files: dict[str, bytes]


def _page(name: str, dataset: str | None, kind: str | None) -> _Page:
    audit = None if dataset else audits.on_paper(name)
    analysis = audit.analysis if audit else analyse(assemble(name, dataset, Options()))
    if not analysis:
        return _Page(name, "", audit, {})
    origin = provenance.of("check" if audit and audit.verdicts else "fit", name, dataset, {})
    found = contents.contents(analysis, origin, audit, kind or "svg", gallery.NAMES if kind else ["data"])
    title = analysis.problem.formulas[0].title + f", on {dataset}" * bool(dataset)
    written = {path: writing.as_bytes(content) for path, content in found.items()}
    return _Page(f"{name}-{dataset}" if dataset else name, title, audit, written)


def _pool() -> Executor:
    try:
        return ProcessPoolExecutor(min(os.cpu_count() or 1, 4), multiprocessing.get_context("spawn"))
    except (OSError, NotImplementedError):  # some sandboxes allow no semaphores
        return ThreadPoolExecutor(1)


def write(out: Path, kind: str | None = None) -> Audit:
    """`kind` (svg or pdf) asks for every figure as a file; otherwise each report has its main one."""
    one_of("--figures", kind or "svg", contents.FIGURE_KINDS)
    jobs = [*((name, None) for name in papers.index()), *_SECOND_TABLES]
    pool = _pool()
    try:
        futures = [pool.submit(_page, name, dataset, kind) for name, dataset in jobs]
        done = [future.result() for future in progress.track(futures, "Refitting and drawing")]
    finally:
        pool.shutdown(cancel_futures=True)
    audit = audits.of_papers({page.folder: page.audit for page in done if page.audit})
    titles = {page.folder: page.title for page in done if page.files}
    everything: dict[Path, writing.Content] = {
        out / p.folder / name: data for p in done for name, data in p.files.items()
    }
    everything[out / "index.html"] = reports.audit(audit, "fitbench report", titles)
    everything[out / "check.json"] = strict_json.dumps(records.audit(audit))
    everything[out / "README.md"] = summary.markdown(audit, titles)
    writing.write(everything)
    return audit
