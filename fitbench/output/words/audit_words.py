"""Audits and comparisons in sentences and tables."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence

from ...audit.audits import PapersAudit
from ...audit.printed import Claim
from ...audit.verdicts import FormulaCheck, Verdict
from ...formulas import papers
from ...formulas.records import printed_value, rounding
from ...inference.analysis import Analysis
from ...messages import listing, these_are
from ..sections import Document, Finding, Heading, Note, Section, Table
from . import advice, comparison_words, fit_words, text
from .blocks import TextTable

VERDICTS = ("supported", "contradicted", "doubtful", "undetermined", "untested")
NOT_INDEPENDENT = (
    "Agreement with the tables that an author tuned on is no independent validation: "
    "that takes a check on new measurements."
)
RULE = (
    "Supported: the constant's interval includes the published value. Contradicted: it excludes that value and its "
    "rounding, and still does after allowing for chance among many constants, for another scatter model, for each "
    "laboratory, and without any one test piece. Doubtful: it does so in only some of those checks. Undetermined: "
    "the interval is open or wider than the value itself, the pieces are too few, or the data cannot tell it from "
    "another constant. Untested: it has no effect on these data."
)
ALONE = "A constant is judged while it is refitted with the default set; alone, it takes the blame for the others."
_DAGGER = "† Held at its published value in the fit and the figures; its line is from a fit that frees it as well."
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


def verdict_sentences(checked: FormulaCheck) -> list[str]:
    """'k3 is contradicted: 1.196 (1.103 to 1.302), published 1.38.' Then the names under each other verdict."""
    if not checked.verdicts:
        return [f"{checked.formula.name} has no published constants."]
    by_word = {word: [v for v in checked.verdicts if v.word == word] for word in VERDICTS}
    firm = by_word.pop("contradicted")
    others = "; ".join(f"{_are(verdicts)} {word}" for word, verdicts in by_word.items() if verdicts)
    if not firm:
        if by_word["supported"] or by_word["doubtful"]:
            return [f"No constant is contradicted: {others}."]
        if checked.analysis:
            return [f"These data can judge none of the published constants: {others}."]
        return [f"The paper prints no measurements for this formula, so {others}."]
    opening = f"{_are(firm)} contradicted"
    if len(firm) == 1 and (fitted := firm[0].fitted):
        value = text.by_error(fitted.value, fitted.stderr)
        opening += f": {value} ({fit_words.interval(fitted)}), published {firm[0].declared.printed}"
    return [f"{opening}.", *([f"No other constant is: {others}."] if others else [])]


def _are(verdicts: Sequence[Verdict]) -> str:
    return these_are([verdict.declared.name for verdict in verdicts], 20)


def partial_refit(checked: FormulaCheck) -> Note:
    firm = [verdict.declared.name for verdict in checked.verdicts if verdict.verdict == "contradicted"]
    analysis = checked.analysis
    if not (firm and analysis and analysis.published) or analysis.published.better:
        return Note(())
    if set(firm) == set(analysis.problem.free):
        return Note(())
    advised = "A refit of only what is contradicted may predict better."
    return Note([advised], brief=True, hint=f"Fit with --free {','.join(firm)}.")


def verdict_table(checked: FormulaCheck, *, brief: bool = False, room: int = 12) -> Table:
    """A row for each constant that has a number. The caption gives the reasons of the others.

    A terminal has `room` for so many rows. Where there are more, its brief form has only those in doubt.
    """
    analysis = checked.analysis
    shown = [verdict for verdict in checked.verdicts if verdict.fitted or not analysis]
    rows = [fit_words.cells(v.declared, v.fitted, analysis) | {"verdict": v.word} for v in shown]
    level = analysis.problem.options.level if analysis else 0.95
    doubted = [row for word in ("contradicted", "doubtful") for row in rows if row["verdict"] == word]
    abridged = fit_words.constants_grid(rows if len(rows) <= room else doubted[:room], level)
    freed = [row for row in rows if analysis and row["constant"] not in analysis.problem.free]
    for row in freed:
        row["constant"] += "\u00a0†"
    grid = fit_words.constants_grid(rows, level)
    caption = [fit_words.errors_caption(analysis, grid)] if analysis and rows else []
    caption += [_DAGGER] if freed else []
    by_reason: dict[tuple[str, str], list[Verdict]] = {}
    for verdict in checked.verdicts:
        if verdict not in shown:
            by_reason.setdefault((verdict.word, verdict.reason), []).append(verdict)
    caption += [f"{_are(verdicts)} {word} ({reason})." for (word, reason), verdicts in by_reason.items()]
    remarks = [fit_words.remarks(verdict) if brief else _all_remarks(verdict) for verdict in shown]
    return Table(grid, brief, " ".join(caption), abridged, remarks, [verdict.declared.name for verdict in shown])


def second_views(checked: FormulaCheck) -> Table:
    """What the brief table leaves out: where each constant comes from, and what other fits say of it."""
    rows = [[verdict.declared.name, _second_views(verdict)] for verdict in checked.verdicts]
    return Table(TextTable(["constant", "remarks"], [row for row in rows if row[1]]))


def _all_remarks(verdict: Verdict) -> str:
    return f"{fit_words.remarks(verdict)} {_second_views(verdict)}".strip()


def _second_views(verdict: Verdict) -> str:
    remarks = [verdict.note, fit_words.alone(verdict)]
    remarks += [f"With {kind} scatter, {fit_words.plain(word)}." for kind, word in verdict.other_scatter.items()]
    return " ".join(filter(None, remarks))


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


def document(audit: PapersAudit) -> Document:
    return Document(title="The five papers' constants, printed numbers and errata", sections=list(_sections(audit)))


def _sections(audit: PapersAudit) -> Iterator[Section]:
    yield Finding([headline(audit)])
    yield Table(overview(audit), brief=True)
    yield Note([f"{fragile(audit)} In doubt on the papers' own tables:"], brief=True)
    yield Table(contradicted(audit), brief=True)
    yield Note([better_refits(audit), NOT_INDEPENDENT], brief=True, hint="--verbose lists every constant and number.")
    yield from (Heading("Verdicts"), Note([RULE, ALONE]))
    for each in audit.formulas:
        yield from (Heading(f"{each.formula.name}: {each.formula.title}"), verdict_table(each))
    yield from (Heading("Each formula's default set together"), Table(joint_tests(audit)))
    differences, sentence = largest_differences(audit)
    yield from (Heading("Printed numbers"), Note([sentence]), Table(differences))
    for paper in papers.PAPERS:
        yield Heading(f"Printed numbers of {short(paper)}")
        yield Table(claims([claim for claim in audit.claims if claim.paper == paper]))
    yield from (Heading("Errata"), Table(errata(audit)))
    for question, rivals in audit.rivals:
        yield from (Heading(question), Table(comparison_words.contenders(rivals)))
        yield Note([comparison_words.preference(rivals), *comparison_words.notes(rivals)])
