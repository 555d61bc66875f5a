"""The check of one formula on some data, and the audit of all five papers."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from .. import progress
from ..fitting.options import Options
from ..formulas import added_terms, lookup, papers
from ..formulas.lookup import FormulaLike
from ..inference.assembly import Data, assemble
from ..inference.comparison import Comparison, compare
from ..messages import InputError
from ..tables import sources
from . import campaigns, printed, verdicts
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
    if not lookup.is_inline(spec):
        formula, *others = lookup.find(spec)
        if data is None and not formula.datasets and not others:
            return verdicts.without_data(formula)
    elif not added_terms.catalogue_names(lookup.inline_names(str(spec))[1]):
        raise InputError(
            "An inline formula has no published constants to check. Use `fitbench fit`, or a formula file."
        )
    if options.selection.by or options.with_paper:
        return campaigns.side_by_side(spec, None if data is None else sources.read_all(data, options.hints), options)
    check = verdicts.audit(assemble(spec, data, options))
    return replace(check, verdicts=tuple(verdicts.holm(check.verdicts, options.level)))


def on_paper(name: str) -> FormulaCheck:
    """A catalogue formula on its own tables. One built from others is judged only on the constants that it adds."""
    (formula,) = lookup.find(name)
    if not formula.datasets:
        return verdicts.without_data(formula)
    return verdicts.audit(assemble(name, None, Options()), formula.audit)


def _shared_verdict(name: str, checks: Sequence[FormulaCheck]) -> Verdict:
    """The one verdict on a constant. Where several formulas test it, it comes from their joint fit."""
    by_formula = {check.formula.name: v for check in checks for v in check.verdicts if v.declared.name == name}
    tested = {formula: verdict for formula, verdict in by_formula.items() if verdict.p is not None}
    if len(tested) <= 1:
        return next(iter((tested or by_formula).values()))
    joint = assemble("+".join(tested), None, Options())
    (verdict,) = verdicts.audit(joint, [name]).verdicts
    return replace(verdict, reason=verdict.reason or f"judged in the joint fit {joint.name}")


def _as_one_family(checks: Sequence[FormulaCheck]) -> list[FormulaCheck]:
    """The checks with one verdict for each constant, and Holm's correction over them all."""
    names = list(dict.fromkeys(verdict.declared.name for check in checks for verdict in check.verdicts))
    corrected = verdicts.holm([_shared_verdict(name, checks) for name in names], Options().level)
    final = dict(zip(names, corrected, strict=True))
    return [replace(check, verdicts=tuple(final[v.declared.name] for v in check.verdicts)) for check in checks]


def audit_papers(done: Mapping[str, FormulaCheck] | None = None) -> PapersAudit:
    """`done` holds the checks that have been made already, by formula."""
    done = done or {}
    rivals = [rival for paper in papers.PAPERS for rival in printed.declared(paper).get("rivals", ())]
    apart = [name for paper in papers.PAPERS for name in printed.declared(paper).get("outside_tally", ())]
    families: dict[str, list[FormulaCheck]] = {}
    for name, paper in progress.track(papers.index().items(), "Checking constants"):
        family = name if name in apart else paper
        families.setdefault(family, []).append(done.get(name) or on_paper(name))
    return PapersAudit(
        formulas=tuple(check for family in families.values() for check in _as_one_family(family)),
        claims=tuple(claim for paper in papers.PAPERS for claim in printed.claims(paper)),
        errata=tuple(erratum for paper in papers.PAPERS for erratum in printed.errata(paper)),
        rivals=tuple((rival["question"], compare(rival["formulas"], None, Options())) for rival in rivals),
        apart=tuple(apart),
    )
