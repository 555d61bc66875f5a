"""The check of one formula on some data, and the audit of all five papers."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from .. import progress
from ..fitting.assembly import Data, assemble
from ..fitting.options import Options
from ..formulas import lookup, papers
from ..formulas.lookup import FormulaLike
from ..inference.comparison import Comparison, compare
from ..messages import InputError
from . import printed, verdicts
from .printed import Claim, Erratum
from .verdicts import FormulaCheck, Verdict


@dataclass(frozen=True, kw_only=True)
class PapersAudit:
    """All five papers: each formula on its own tables, the printed numbers recomputed, and the errata."""

    formulas: tuple[FormulaCheck, ...]
    claims: tuple[Claim, ...] = ()
    errata: tuple[Erratum, ...] = ()
    rivals: tuple[tuple[str, Comparison], ...] = ()  # a question, and the comparison that answers it
    apart: tuple[str, ...] = ()  # formulas that are not their paper's own, and stay out of its tally

    @property
    def tally(self) -> dict[tuple[str, str], tuple[str, Verdict]]:
        """By paper and constant, the one verdict that counts, with the name of its formula."""
        counted: dict[tuple[str, str], tuple[str, Verdict]] = {}
        for check in self.formulas:
            if check.formula.name in self.apart:
                continue
            for verdict in check.verdicts:
                counted.setdefault((check.formula.source.short, verdict.declared.name), (check.formula.name, verdict))
        return counted

    @property
    def contradicted(self) -> bool:
        return any(verdict.verdict == "contradicted" for _, verdict in self.tally.values())


def check_formula(spec: FormulaLike, data: Data, options: Options) -> FormulaCheck:
    """One formula on the given data, or on its paper's table; its constants are one family for Holm's correction."""
    if lookup.is_inline(spec):
        raise InputError(
            "An inline formula has no published constants to check. Use `fitbench fit`, or a formula file."
        )
    formula, *others = lookup.find(spec)
    if data is None and not formula.datasets and not others:
        return verdicts.without_data(formula)
    check = verdicts.audit(assemble(spec, data, options))
    return replace(check, verdicts=tuple(verdicts.holm(check.verdicts, options.level)))


def on_paper(name: str) -> FormulaCheck:
    """A catalogue formula on its own tables. One built from others is judged only on the constants that it adds."""
    (formula,) = lookup.find(name)
    if not formula.datasets:
        return verdicts.without_data(formula)
    return verdicts.audit(assemble(name, None, Options()), formula.audit)


def _as_one_family(audits: Sequence[FormulaCheck]) -> list[FormulaCheck]:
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


def audit_papers(done: Mapping[str, FormulaCheck] | None = None) -> PapersAudit:
    """`done` holds the formulas whose audits have been made already."""
    rivals = [rival for paper in papers.PAPERS for rival in printed.declared(paper).get("rivals", ())]
    apart = [name for paper in papers.PAPERS for name in printed.declared(paper).get("outside_tally", ())]
    families: dict[str, list[FormulaCheck]] = {}
    for name, paper in progress.track(papers.index().items(), "Checking constants"):
        families.setdefault(name if name in apart else paper, []).append((done or {}).get(name) or on_paper(name))
    return PapersAudit(
        formulas=tuple(each for family in families.values() for each in _as_one_family(family)),
        claims=tuple(claim for paper in papers.PAPERS for claim in printed.claims(paper)),
        errata=tuple(erratum for paper in papers.PAPERS for erratum in printed.errata(paper)),
        rivals=tuple((rival["question"], compare(rival["formulas"], None, Options())) for rival in rivals),
        apart=tuple(apart),
    )
