"""Audits and comparisons in sentences and tables."""

import math
from collections import Counter
from collections.abc import Sequence

from ...audit.audits import PapersAudit
from ...audit.printed import Claim
from ...audit.verdicts import FormulaCheck, Verdict
from ...formulas import papers
from ...formulas.records import printed_value, rounding
from ...inference.analysis import Analysis
from ...messages import listing
from . import advice, fit_words, text
from .blocks import TextTable

VERDICTS = ("supported", "contradicted", "doubtful", "undetermined", "untested")
NOT_INDEPENDENT = (
    "Agreement with the tables that an author tuned on is no independent validation: "
    "for that, run fitbench check FORMULA FILE on new measurements."
)
RULE = (
    "Supported: the constant's interval includes the published value. Contradicted: it excludes that value and its "
    "rounding, and still does after allowing for chance among many constants, for another scatter model, for each "
    "laboratory, and without any one test piece. Doubtful: it does so in only some of those checks. Undetermined: "
    "the interval is open or wider than the value itself, the pieces are too few, or the data cannot tell it from "
    "another constant. Untested: it has no effect on these data."
)
ALONE = "A constant is judged while it is refitted with the default set; alone, it takes the blame for the others."
_NOTABLE = 0.02  # a smaller gap is left to the detailed list


def short(paper: str) -> str:
    return papers.content(paper)["source"]["short"]


def overview(audit: PapersAudit) -> TextTable:
    rows = []
    for paper in papers.PAPERS:
        tally = Counter(v.word for (source, _), (_, v) in audit.tally.items() if source == short(paper))
        tally.update(claim.verdict for claim in audit.claims if claim.paper == paper)
        errata = sum(erratum.paper == paper for erratum in audit.errata)
        rows.append([short(paper), *(str(tally[word]) for word in (*VERDICTS, "agrees", "differs")), str(errata)])
    return TextTable(["paper", *VERDICTS, "agree", "differ", "errata"], rows, "lrrrrrrrr")


def contradicted(audit: PapersAudit) -> TextTable:
    """The constants that some view contradicts, firmly or not."""
    rows = [
        [formula, v.declared.name, str(v.declared.printed), fit_words.interval(v.fitted), v.word, _causes(v)]
        for formula, v in audit.tally.values()
        if v.word in ("contradicted", "doubtful") and v.fitted
    ]
    return TextTable(
        ["formula", "constant", "published", "95 % interval", "verdict", "hangs on"], rows, "llrr"
    ).trimmed()


def _causes(verdict: Verdict) -> str:
    return ", ".join(dict.fromkeys(doubt.cause for doubt in verdict.dissent))


def fragile(audit: PapersAudit) -> str:
    """Whether any contradiction is firm."""
    firm = [f"{v.declared.name} in {formula}" for formula, v in audit.tally.values() if v.verdict == "contradicted"]
    return f"Firmly contradicted: {listing(firm)}." if firm else "No constant is firmly contradicted."


def _advice(analysis: Analysis) -> str:
    reasons = {"predicts_better": "refit is better", "blocked_by_warning": "refit, in doubt"}
    return reasons.get(analysis.recommendation.reason, "keep published")


def better_refits(audit: PapersAudit) -> str:
    better = []
    for each in audit.formulas:
        if each.analysis and each.formula.name not in audit.apart:
            recommendation = each.analysis.recommendation
            if recommendation.reason == "predicts_better":
                better.append(each.formula.name)
            elif recommendation.reason == "blocked_by_warning":
                better.append(f"{each.formula.name} (but {recommendation.obstacle})")
    return f"A refit predicts other tests better than the published constants for {listing(better) or 'no formula'}."


def joint_tests(audit: PapersAudit) -> TextTable:
    rows = []
    for each in audit.formulas:
        if (analysis := each.analysis) and (test := analysis.published_test) and analysis.published:
            trial = analysis.published.cross_validation
            cv_rms = advice.change(analysis, trial.published_rms, trial.refit_rms) if trial else ""
            cells = [advice.misfit(analysis), cv_rms.rpartition("rms ")[2], advice.test(test), _advice(analysis)]
            rows.append([each.formula.name, str(analysis.problem.n), *cells])
    return TextTable(["formula", "rows", "published → refit", "cross-validated", "joint test", "finding"], rows, "lrrr")


def verdicts(each: FormulaCheck) -> TextTable:
    level = text.percent(each.analysis.problem.options.level if each.analysis else 0.95)
    rows = [
        [
            v.declared.name,
            str(v.declared.printed),
            fit_words.refit(v.fitted) if v.fitted else "",
            fit_words.interval(v.fitted) if v.fitted else "",
            v.word,
        ]
        for v in each.verdicts
    ]
    return TextTable(["constant", "published", "refit ± error", f"{level} interval", "verdict"], rows, "lrrr").trimmed()


def _gap(claim: Claim) -> float:
    printed = printed_value(claim.printed)
    gap = abs(claim.computed - printed) / (abs(printed) or 1)
    return gap if math.isfinite(gap) else math.inf


def _computed(claim: Claim) -> str:
    if abs(claim.computed) < 1e-9 or claim.computed.is_integer():
        return f"{round(claim.computed)}"
    if claim.relation != "=" or not printed_value(claim.printed) or not math.isfinite(claim.computed):
        return text.figure(claim.computed)
    return text.by_error(claim.computed, 2 * rounding(claim.printed))


def claims(chosen: Sequence[Claim]) -> TextTable:
    rows = [
        [
            c.place,
            f"{c.what} ({c.row})" if c.row else c.what,
            c.printed if c.relation == "=" else f"{c.relation} {c.printed}",
            _computed(c),
            c.verdict,
        ]
        for c in chosen
    ]
    return TextTable(["place", "what", "printed", "computed", "verdict"], rows, "llrr")


def largest_differences(audit: PapersAudit) -> tuple[TextTable, str]:
    """The worst claim of each table or passage, where it is well off; and a sentence on the rest."""
    differing = [claim for claim in audit.claims if claim.verdict == "differs"]
    worst: dict[tuple[str, str], Claim] = {}
    for claim in sorted(differing, key=_gap):
        if _gap(claim) > _NOTABLE:
            worst[claim.paper, claim.place] = claim
    chosen = [claim for claim in differing if claim in worst.values()]
    rows = [[short(c.paper), *row[:4]] for c, row in zip(chosen, claims(chosen).rows, strict=True)]
    small = sum(_gap(claim) <= _NOTABLE for claim in differing)
    sentence = (
        f"{len(differing)} of {len(audit.claims)} printed numbers differ, {small} of them by {100 * _NOTABLE:g} % or "
        "less; a difference may be the scan's. The largest in each passage:"
    )
    return TextTable(["paper", "place", "what", "printed", "computed"], rows, "lllrr"), sentence


def errata(audit: PapersAudit) -> TextTable:
    rows = [[f"{short(e.paper)}, {e.place}", e.origin, e.problem, e.evidence] for e in audit.errata]
    return TextTable(["where", "origin", "what is wrong", "evidence"], rows)


def headline(audit: PapersAudit) -> str:
    tally = Counter(verdict.word for _, verdict in audit.tally.values())
    agreeing = sum(claim.verdict == "agrees" for claim in audit.claims)
    return (
        f"The papers' own tables support {tally['supported']} published constants, firmly contradict "
        f"{tally['contradicted'] or 'none'} and leave {tally['doubtful']} in doubt; they cannot determine "
        f"{tally['undetermined']}, and do not test {tally['untested']}. Of {len(audit.claims)} printed numbers, "
        f"{agreeing} recompute."
    )
