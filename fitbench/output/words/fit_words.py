"""A fit in sentences and tables. The terminal and the report say the same things."""

from collections.abc import Iterable, Iterator, Mapping

from ...audit.verdicts import Verdict
from ...fitting.problem import Problem
from ...inference.analysis import Analysis
from ...inference.groups import Grouping
from ...inference.intervals import FittedConstant
from ...messages import listing
from ...uncertainty import assumptions
from . import advice, piece_words, text
from .blocks import TextTable


def title(problem: Problem) -> str:
    """Formulas of one family name it once."""
    first, *others = (formula.title for formula in problem.formulas)
    family = first.partition(": ")[0] + ": "
    return " and ".join([first, *(other.removeprefix(family) for other in others)])


def finding(analysis: Analysis) -> list[str]:
    """What the fit comes to, in plain words."""
    return advice.sentences(analysis)


def details(analysis: Analysis) -> list[str]:
    return advice.details(analysis)


def tested(analysis: Analysis) -> TextTable | None:
    return piece_words.table(analysis)


def method(analysis: Analysis) -> str:
    options, parts = analysis.problem.options, assumptions.words(analysis.fit)
    if options.loss != "linear":
        parts.append(f"{options.loss.title()} loss")
    if analysis.problem.free:
        parts.append(f"{analysis.fit.interval_method} intervals")
    if resampled := analysis.bootstrap:
        parts.append(f"{resampled.resamples:,} resamples with seed {options.seed}, {resampled.failed:,} failed")
    return ", ".join(parts) + "."


def refit(constant: FittedConstant) -> str:
    if constant.status in ("fixed", "undetermined"):
        return f"{constant.value:g}"
    return text.plus_minus(constant.value, constant.stderr)


def interval(constant: FittedConstant) -> str:
    if constant.status in ("fixed", "undetermined"):
        return ""
    if constant.gap:
        return " to ".join("open" if end is None else f"{end:.6g}" for end in (constant.low, constant.high))
    if constant.stderr is None and not constant.profile:
        return "unknown"
    return text.interval(constant.value, constant.low, constant.high, constant.stderr)


def dof(constant: FittedConstant) -> str:
    """Few degrees of freedom are what makes an interval wide for its error."""
    if constant.dof is None:
        return ""
    return "∞" if constant.dof > 1e5 else f"{constant.dof:.1f}" if constant.dof < 30 else f"{constant.dof:,.0f}"


def budget(analysis: Analysis) -> TextTable | None:
    """With systematic errors: each cause's standard deviation, and its share of each constant's variance."""
    return _budget(analysis, "constant", [(name, c.stderr, c.budget) for name, c in analysis.constants.items()])


def piece_budget(analysis: Analysis) -> TextTable | None:
    """The same for the pieces' own values, where they lead."""
    own = [(piece, piece.value) for piece in analysis.tested if piece.value and analysis.pieces_lead]
    entries = [(f"{v.name} ({piece_words.label(p)})" if len(own) > 1 else v.name, v.stderr, v.budget) for p, v in own]
    return _budget(analysis, "quantity", entries)


def _budget(
    analysis: Analysis, subject: str, entries: Iterable[tuple[str, float | None, Mapping[str, float]]]
) -> TextTable | None:
    causes = list(analysis.fit.covariance.common)
    rows = [
        [name, text.figure(stderr, 2), *(_share(parts.get(cause, 0), stderr) for cause in ("scatter", *causes))]
        for name, stderr, parts in entries
        if stderr
    ]
    header = [subject, "error", "from the scatter", *(f"from {cause}" for cause in causes)]
    return TextTable(header, rows, "lrr" + "r" * len(causes)) if causes and rows else None


def _share(part: float, whole: float) -> str:
    return f"{text.figure(part, 2)} ({100 * (part / whole) ** 2:.0f} %)" if part > 1e-6 * whole else "0"


def _remark(constant: FittedConstant) -> str:
    if constant.gap:
        return "jump: anywhere in its interval"
    if constant.status == "fitted":
        return f"depends on the held {listing(constant.tied_to)}" if constant.tied_to else ""
    return {"fixed": "fixed", "undetermined": "undetermined: held", "at_bound": "at bound"}[constant.status]


def constants(analysis: Analysis) -> TextTable:
    level = text.percent(analysis.problem.options.level)
    resampled = analysis.bootstrap.intervals if analysis.bootstrap else {}
    rows = [
        [
            name,
            c.declared.printed or "",
            refit(c),
            interval(c),
            "" if analysis.fit.by_squares else dof(c),
            text.interval(c.value, *resampled[name], c.stderr) if name in resampled else "",
            text.unit(c.declared.unit),
            _remark(c),
        ]
        for name, c in analysis.constants.items()
    ]
    header = ["constant", "published", "refit ± error", f"{level} interval", "dof", "bootstrap", "unit", "note"]
    return TextTable(header, rows, "lrrrrr").trimmed()


def doubt(verdict: Verdict) -> str:
    """What a doubtful verdict hangs on."""
    if not verdict.doubtful:
        return ""
    views = listing((each.view for each in verdict.dissent), word="or")
    if verdict.plain == "contradicted":
        return f"the interval excludes the published value, but includes it {views}"
    return f"the interval includes the published value, but excludes it {views}"


def plain(word: str) -> str:
    """What one interval does, in words that nobody takes for a verdict."""
    said = {"contradicted": "excludes the published value", "supported": "includes the published value"}
    return f"its interval {said.get(word, 'is too wide to tell')}"


def alone(verdict: Verdict) -> str:
    return "" if verdict.alone in (None, verdict.plain) else f"Freed alone, {plain(str(verdict.alone))}."


def remarks(verdict: Verdict) -> str:
    return " ".join(f"{said[0].upper()}{said[1:]}." for said in (doubt(verdict), verdict.reason) if said)


def groupings(analysis: Analysis) -> Iterator[tuple[str, TextTable]]:
    """For --by and --with-paper: a sentence, and each group's constants."""
    for grouping, subject in ((analysis.groups, "The groups by {}"), (analysis.sources, "Your data and the paper's")):
        if grouping and grouping.groups and analysis.problem.free:
            sentence = _groups_sentence(grouping, subject.format(grouping.column))
            yield sentence, _groups(grouping, analysis.problem.options.level)


def _groups_sentence(grouping: Grouping, subject: str) -> str:
    """`subject` is in the plural: "The groups by rig"."""
    test = grouping.test
    if grouping.differing:
        names, p = listing(grouping.differing), text.p_value(min(grouping.differing.values()))
        return f"{subject} need different constants: they differ in {names} ({p})."
    if grouping.outcome == "differ" and test:
        return f"{subject} need different constants ({text.p_value(test.p)})."
    unseen = f"{text.figure(100 * grouping.resolution, 2)} %" if grouping.resolution else ""
    if grouping.outcome == "agree":
        within = f", to about {unseen} of the value" if unseen else ""
        return f"{subject} agree within their errors{within}: one set of constants will do."
    fitted = [{name for name, c in group.constants.items() if c.stderr} for group in grouping.groups.values()]
    reason = "each needs more tests" if set.intersection(*fitted) else "they do not determine the same constants"
    return f"{subject} may or may not differ. These data cannot tell: {reason}."


def _groups(grouping: Grouping, level: float) -> TextTable:
    rows = []
    for label, group in grouping.groups.items():
        first = [label, f"{group.n:,}", text.figure(group.rms)]
        for name, c in group.constants.items():
            if c.status != "fixed":
                rows.append([*first, name, refit(c), interval(c), _remark(c)])
                first = ["", "", ""]
    header = [grouping.column, "rows", "rms", "constant", "refit ± error", f"{text.percent(level)} interval", "note"]
    return TextTable(header, rows, "lrrlrr").trimmed()
