"""An audit: of all five papers, or of one formula on some data."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from .. import progress
from ..fitting.assembly import Data, assemble
from ..fitting.options import Options
from ..formulas import lookup, papers
from ..formulas.lookup import FormulaLike
from ..inference.analysis import Analysis
from ..inference.comparison import Comparison, compare
from ..messages import Diagnostic, InputError
from ..observations.gathering import ReadSummary
from . import printed, verdicts
from .printed import Claim, Erratum
from .verdicts import FormulaAudit, Verdict


@dataclass(frozen=True)
class Audit:
    formulas: tuple[FormulaAudit, ...]
    claims: tuple[Claim, ...] = ()
    errata: tuple[Erratum, ...] = ()
    rivals: tuple[tuple[str, Comparison], ...] = ()
    apart: tuple[str, ...] = ()  # formulas that are not their paper's own, and stay out of its tally

    @property
    def _single(self) -> Analysis | None:
        return self.formulas[0].analysis if len(self.formulas) == 1 else None

    @property
    def tables(self) -> list[ReadSummary]:
        return self._single.tables if self._single else []

    @property
    def warnings(self) -> tuple[Diagnostic, ...]:
        """The warnings of a single formula's fit. Those of the whole audit stand in each report."""
        return self._single.warnings if self._single else ()

    @property
    def tally(self) -> dict[tuple[str, str], tuple[str, Verdict]]:
        """By paper and name, the one verdict that counts, with its formula."""
        found: dict[tuple[str, str], tuple[str, Verdict]] = {}
        for each in self.formulas:
            name = each.formula.name
            if name not in self.apart:
                for verdict in each.verdicts:
                    found.setdefault((each.formula.source.short, verdict.declared.name), (name, verdict))
        return found

    @property
    def contradicted(self) -> bool:
        return any(verdict.verdict == "contradicted" for _, verdict in self.tally.values())


def audit_formula(spec: FormulaLike, data: Data, options: Options) -> Audit:
    if lookup.is_inline(spec):
        raise InputError(
            "An inline formula has no published constants to check. Use `fitbench fit`, or a formula file."
        )
    formula, *others = lookup.find(spec)
    if data is None and not formula.datasets and not others:
        return Audit((verdicts.without_data(formula),))
    found = verdicts.audit(assemble(spec, data, options))
    return Audit((replace(found, verdicts=tuple(verdicts.holm(found.verdicts, options.level))),))


def on_paper(name: str) -> FormulaAudit:
    """A catalogue formula on its own tables. One built from others is judged only on the constants that it adds."""
    (formula,) = lookup.find(name)
    if not formula.datasets:
        return verdicts.without_data(formula)
    return verdicts.audit(assemble(name, None, Options()), formula.audit)


def _as_one_family(audits: Sequence[FormulaAudit]) -> list[FormulaAudit]:
    """One verdict for each name, from the joint fit of the formulas that share it; then Holm's correction."""
    final: dict[str, Verdict] = {}
    for name in dict.fromkeys(verdict.declared.name for each in audits for verdict in each.verdicts):
        own = [(each, v) for each in audits for v in each.verdicts if v.declared.name == name]
        tested = [(each, verdict) for each, verdict in own if verdict.p is not None]
        final[name] = (tested or own)[0][1]
        if len(tested) > 1:
            joint = assemble("+".join(each.formula.name for each, _ in tested), None, Options())
            (verdict,) = verdicts.audit(joint, [name]).verdicts
            final[name] = replace(verdict, reason=verdict.reason or f"judged in the joint fit {joint.name}")
    final = dict(zip(final, verdicts.holm(list(final.values()), Options().level), strict=True))
    return [replace(each, verdicts=tuple(final[v.declared.name] for v in each.verdicts)) for each in audits]


def audit_papers(done: Mapping[str, FormulaAudit] | None = None) -> Audit:
    """`done` holds the formulas whose audits have been made already."""
    rivals = [rival for paper in papers.PAPERS for rival in printed.declared(paper).get("rivals", ())]
    apart = [name for paper in papers.PAPERS for name in printed.declared(paper).get("outside_tally", ())]
    families: dict[str, list[FormulaAudit]] = {}
    for name, paper in progress.track(papers.index().items(), "Checking constants"):
        families.setdefault(name if name in apart else paper, []).append((done or {}).get(name) or on_paper(name))
    return Audit(
        tuple(each for family in families.values() for each in _as_one_family(family)),
        tuple(claim for paper in papers.PAPERS for claim in printed.claims(paper)),
        tuple(erratum for paper in papers.PAPERS for erratum in printed.errata(paper)),
        tuple((rival["question"], compare(rival["formulas"], None, Options())) for rival in rivals),
        tuple(apart),
    )
