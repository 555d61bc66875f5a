"""An audit: of all five papers, or of one formula on some data."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from .. import progress
from ..fitting.assembly import Data, assemble
from ..fitting.options import Options
from ..formulas import lookup, papers
from ..formulas.lookup import FormulaLike
from ..inference.analysis import Analysis
from ..inference.comparison import Comparison, compare
from ..messages import Finding, InputError
from ..observations.gathering import Understanding
from . import printed, verdicts
from .printed import Claim, Erratum
from .verdicts import FormulaAudit


@dataclass(frozen=True)
class Audit:
    formulas: tuple[FormulaAudit, ...]
    claims: tuple[Claim, ...] = ()
    errata: tuple[Erratum, ...] = ()
    rivals: tuple[tuple[str, Comparison], ...] = ()

    @property
    def _single(self) -> Analysis | None:
        return self.formulas[0].analysis if len(self.formulas) == 1 else None

    @property
    def tables(self) -> list[Understanding]:
        return self._single.tables if self._single else []

    @property
    def findings(self) -> tuple[Finding, ...]:
        """The warnings of a single formula's fit. Those of the whole audit stand in each report."""
        return self._single.findings if self._single else ()

    @property
    def contradicted(self) -> bool:
        return any(v.verdict == "contradicted" for formula in self.formulas for v in formula.verdicts)


def of_formula(spec: FormulaLike, data: Data, options: Options) -> Audit:
    if lookup.is_inline(spec):
        raise InputError(
            "An inline formula has no published constants to check. Use `fitbench fit`, or a formula file."
        )
    formula, *others = lookup.find(spec)
    if data is None and not formula.datasets and not others:
        return Audit((verdicts.without_data(formula),))
    return Audit((verdicts.audit(assemble(spec, data, options)),))


def on_paper(name: str) -> FormulaAudit:
    """A catalogue formula on its own tables. One built from others is judged only on the constants that it adds."""
    (formula,) = lookup.find(name)
    if not formula.datasets:
        return verdicts.without_data(formula)
    return verdicts.audit(assemble(name, None, Options()), formula.entry.get("audit"))


def of_papers(done: Mapping[str, FormulaAudit] | None = None) -> Audit:
    """`done` holds the formulas whose audits have been made already."""
    names: Sequence[str] = list(papers.index())
    rivals = [rival for paper in papers.PAPERS for rival in printed.declared(paper).get("rivals", ())]
    return Audit(
        tuple((done or {}).get(name) or on_paper(name) for name in progress.track(names, "Checking constants")),
        tuple(claim for paper in papers.PAPERS for claim in printed.claims(paper)),
        tuple(erratum for paper in papers.PAPERS for erratum in printed.errata(paper)),
        tuple((rival["question"], compare(rival["formulas"], None, Options())) for rival in rivals),
    )
