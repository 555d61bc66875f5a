"""A fit in sentences and tables. The terminal and the report say the same things."""

from collections.abc import Iterator, Mapping, Sequence

from ...audit.verdicts import Verdict
from ...fitting.problem import Problem
from ...formulas.records import Constant
from ...inference.analysis import Analysis
from ...inference.groups import Grouping
from ...inference.intervals import FittedConstant
from ...messages import count, listing
from ...uncertainty import assumptions
from ..sections import Table
from . import text
from .blocks import TextTable


def title(problem: Problem) -> str:
    """Formulas of one family name it once."""
    first, *others = (formula.title for formula in problem.formulas)
    family = first.partition(": ")[0] + ": "
    return " and ".join([first, *(other.removeprefix(family) for other in others)])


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
    words = text.interval(constant.value, constant.low, constant.high, constant.stderr)
    return words.replace("open", "unknown") if constant.profile and any(constant.profile.lost) else words


def dof(constant: FittedConstant) -> str:
    """Few degrees of freedom are what makes an interval wide for its error."""
    if constant.dof is None:
        return ""
    return "∞" if constant.dof > 1e5 else f"{constant.dof:.1f}" if constant.dof < 30 else f"{constant.dof:,.0f}"


def budget(analysis: Analysis) -> TextTable | None:
    """With systematic errors: each cause's standard deviation, and its share of each constant's variance."""
    causes = analysis.fit.systematic_names
    rows = [
        [name, text.figure(c.stderr, 2), *(_share(c.budget.get(cause, 0), c.stderr) for cause in ("scatter", *causes))]
        for name, c in analysis.constants.items()
        if c.stderr
    ]
    header = ["constant", "error", "from the scatter", *(f"from {cause}" for cause in causes)]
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
    """Every constant, held or not, for constants.tex."""
    rows = [cells(c.declared, c, analysis) | {"note": _remark(c)} for c in analysis.constants.values()]
    return constants_grid(rows, analysis.problem.options.level)


def cells(declared: Constant, fitted: FittedConstant | None, analysis: Analysis | None) -> dict[str, str]:
    """One constant's row, by column."""
    published = "any" if declared.shapes_term else declared.printed or ""
    row = {"constant": declared.name, "published": published, "unit": text.unit(declared.unit)}
    if fitted and analysis:
        row |= {"refit": refit(fitted), "interval": interval(fitted)}
        if not analysis.fit.by_squares:
            row["dof"] = dof(fitted)
        if analysis.bootstrap and (ends := analysis.bootstrap.intervals.get(declared.name)):
            row["bootstrap"] = text.interval(fitted.value, *ends, fitted.stderr)
    return row


def constants_grid(rows: Sequence[Mapping[str, str]], level: float) -> TextTable:
    columns = ("constant", "published", "refit", "interval", "dof", "bootstrap", "unit", "verdict", "note")
    fitted = "refit" if any(row["published"] for row in rows) else "value"
    titles = {"refit": f"{fitted} ± error", "interval": f"{text.percent(level)} interval"}
    body = [[row.get(column, "") for column in columns] for row in rows]
    return TextTable([titles.get(column, column) for column in columns], body, "lrrrrr").trimmed()


def constants_table(analysis: Analysis, *, brief: bool) -> Table:
    """A row for each constant that was fitted. The caption names those that were held."""
    everyone = analysis.constants.values()
    fitted = [c for c in everyone if c.status not in ("fixed", "undetermined")]
    grid = constants_grid([cells(c.declared, c, analysis) for c in fitted], analysis.problem.options.level)
    caption = [
        errors_caption(analysis, grid),
        _held("Undetermined, and so held", [c for c in everyone if c.status == "undetermined"]),
        _held("Held fixed", [c for c in everyone if c.status == "fixed"]),
        "One fit gives no verdict on a published value; a check does." if analysis.published and brief else "",
    ]
    return Table(
        grid,
        brief,
        " ".join(filter(None, caption)),
        remarks=[_status(c) for c in fitted],
        constants=[c.declared.name for c in fitted],
    )


def errors_caption(analysis: Analysis, grid: TextTable) -> str:
    sentences = ["± is one standard error."]
    if "dof" in grid.header:
        sentences.append("Few degrees of freedom (dof) make an interval wide for its error.")
    # Narrow intervals far from the published values would otherwise read as a refutation.
    if (pieces := analysis.fit.pieces) and not analysis.fit.by_piece:
        tested = count(pieces.count, "test piece")
        sentences.append(f"These errors come from the readings of {tested}. Another piece would differ by far more.")
    return " ".join(sentences)


def _status(constant: FittedConstant) -> str:
    if constant.gap:
        return "The curve jumps here. The interval is the gap between two readings."
    if constant.tied_to:
        return f"Known only given {listing(constant.tied_to)}."
    return "At its bound." if constant.status == "at_bound" else ""


def _held(opening: str, held: Sequence[FittedConstant]) -> str:
    def said(constant: FittedConstant) -> str:
        declared = constant.declared
        if declared.published == constant.value:
            return f"{declared.name} = {declared.printed}"
        if constant.status == "undetermined":
            return f"{declared.name} = {constant.value:g}"
        instead = f", for the published {declared.printed}" if declared.printed else ""
        return f"{declared.name} = {constant.value:g} (as you set it{instead})"

    return f"{opening}: {listing(map(said, held), 100)}." if held else ""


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
    return " ".join(f"{text.capitalised(said)}." for said in (doubt(verdict), verdict.reason) if said)


def groupings(analysis: Analysis) -> Iterator[tuple[str, TextTable]]:
    """For --by and --with-paper: a sentence, and each group's constants."""
    for grouping, subject in ((analysis.groups, "The groups by {}"), (analysis.sources, "Your data and the paper's")):
        if grouping and grouping.groups and analysis.problem.free:
            sentence = _groups_sentence(grouping, subject.format(grouping.column), of_pieces=analysis.pieces_lead)
            yield sentence, _groups(grouping, analysis.problem.options.level)


def _groups_sentence(grouping: Grouping, subject: str, *, of_pieces: bool) -> str:
    """`subject` is in the plural: "The groups by rig". A result about one or two pieces does not speak of constants."""
    test = grouping.test
    if of_pieces and grouping.outcome == "differ":
        return f"{subject} differ beyond their errors."
    if grouping.differing:
        names, p = listing(grouping.differing), text.p_value(min(grouping.differing.values()))
        return f"{subject} need different constants: they differ in {names} ({p})."
    if grouping.outcome == "differ" and test:
        return f"{subject} need different constants ({text.p_value(test.p)})."
    unseen = f"{text.figure(100 * grouping.resolution, 2)} %" if grouping.resolution else ""
    if grouping.outcome == "agree":
        within = f", to about {unseen} of the value" if unseen else ""
        return f"{subject} agree within their errors{within}{'' if of_pieces else ': one set of constants will do'}."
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
