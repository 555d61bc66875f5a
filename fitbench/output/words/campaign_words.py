"""Campaigns side by side, in sentences and tables."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from ... import bundled
from ...audit.campaigns import JUDGED, Campaign
from ...messages import count, listing
from ..sections import Document, Figure, Finding, Heading, Note, Section, Table
from . import audit_words, fit_words, text
from .blocks import TextTable

_NAMED = 6  # campaigns in one sentence


def _by_label(campaigns: Sequence[Campaign], *words: str) -> dict[str, list[str]]:
    """For each campaign, the constants that have one of these verdicts, over all its formulas."""
    names: dict[str, list[str]] = {campaign.label: [] for campaign in campaigns}
    for campaign in campaigns:
        names[campaign.label] += [name for word in words for name in campaign.named(word)]
    return {label: list(dict.fromkeys(constants)) for label, constants in names.items()}


def _clauses(by_label: dict[str, list[str]], verb: str) -> str:
    """'A contradicts k1 and k2; B contradicts a2'."""
    clauses = [f"{label} {verb} {listing(names)}" for label, names in by_label.items() if names]
    more = [f"and {len(clauses) - _NAMED} more"] if len(clauses) > _NAMED else []
    return "; ".join([*clauses[:_NAMED], *more])


def sentences(campaigns: Sequence[Campaign]) -> list[str]:
    contradicted, judged = _by_label(campaigns, "contradicted"), _by_label(campaigns, *JUDGED)
    silent = [label for label, names in judged.items() if not names]
    clear = [label for label, names in judged.items() if names and not contradicted[label]]
    said = []
    if any(contradicted.values()):
        said.append(f"Taken alone, {_clauses(contradicted, 'contradicts')}.")
        if clear:
            said.append(f"No constant is contradicted by {listing(clear, _NAMED, 'or')}.")
    elif clear:
        said.append("Taken alone, no campaign contradicts a published constant.")
    if len(silent) == len(judged):
        said.append("No campaign can judge a constant alone.")
    elif silent:
        said.append(f"No constant can be judged by {listing(silent, _NAMED, 'or')} alone.")
    if len(judged) <= _NAMED and (apart := _disagreements(campaigns)):  # among many, some lie apart by chance
        said.append(f"The campaigns disagree on {listing(apart)}: their intervals do not all overlap.")
    biases = [f"{_bias(campaign)} in {campaign.label}" for campaign in campaigns if _bias(campaign)]
    if len(judged) <= _NAMED and biases:
        said.append(f"Against the published formula, {listing(biases)}.")
    return said


def _bias(campaign: Campaign) -> str:
    """'dh is on average 0.094 lower'. Empty unless the interval excludes 0."""
    bias, low, high = campaign.bias, campaign.bias_low, campaign.bias_high
    if bias is None or low is None or high is None or low <= 0 <= high:
        return ""
    response = campaign.formula.variables[campaign.formula.response]
    size = text.with_unit(text.by_error(abs(bias), high - bias), response.unit)
    return f"{response.name} is on average {size} {'higher' if bias > 0 else 'lower'}"


def _disagreements(campaigns: Sequence[Campaign]) -> list[str]:
    """The constants for which one campaign's interval lies wholly above another's."""
    lows: dict[str, list[float]] = {}
    highs: dict[str, list[float]] = {}
    for verdict in (verdict for campaign in campaigns for verdict in campaign.verdicts):
        fitted = verdict.fitted
        if verdict.word in JUDGED and fitted and fitted.low is not None and fitted.high is not None:
            lows.setdefault(verdict.declared.name, []).append(fitted.low)
            highs.setdefault(verdict.declared.name, []).append(fitted.high)
    return [name for name in lows if max(lows[name]) > min(highs[name])]


def _is_joint(campaigns: Sequence[Campaign]) -> bool:
    return len({campaign.formula.name for campaign in campaigns}) > 1


def overview(campaigns: Sequence[Campaign], level: float) -> TextTable:
    rows = []
    for each in campaigns:
        bias, interval = text.figure(each.bias, 2) if each.bias is not None else "", ""
        if each.bias is not None and each.bias_low is not None and each.bias_high is not None:
            half_width = each.bias_high - each.bias
            bias = text.by_error(each.bias, half_width)
            interval = " to ".join(text.by_error(end, half_width) for end in (each.bias_low, each.bias_high))
        rms = "" if each.rms is None else text.figure(each.rms)
        in_band = "" if each.in_band is None else f"{100 * each.in_band:.1f} %"
        response = each.formula.response if _is_joint(campaigns) else ""
        rows.append([each.label, response, f"{each.rows:,}", str(each.pieces), bias, interval, rms, in_band])
    header = ["campaign", "of", "rows", "pieces", "bias", f"{text.percent(level)} interval", "rms", "in band"]
    return TextTable(header, rows, "llrrrrrr").trimmed()


def _tally(campaigns: Sequence[Campaign]) -> TextTable:
    by_word = [_by_label(campaigns, word) for word in JUDGED]
    rows = [[label, *(", ".join(names[label]) for names in by_word)] for label in by_word[0]]
    return TextTable(["campaign", *JUDGED], [row for row in rows if any(row[1:])]).trimmed()


def constants(campaigns: Sequence[Campaign], level: float) -> TextTable:
    """Each constant's refit and verdict in every campaign that can judge it."""
    by_constant: dict[str, dict[str, list[str]]] = {}
    for campaign in campaigns:
        for verdict in campaign.verdicts:
            by_label = by_constant.setdefault(verdict.declared.name, {})
            if verdict.fitted and verdict.word in JUDGED:
                numbers = [fit_words.refit(verdict.fitted), fit_words.interval(verdict.fitted)]
                by_label[campaign.label] = [str(verdict.declared.printed), campaign.label, *numbers, verdict.word]
    rows = []
    for name, by_label in by_constant.items():
        for i, (published, *cells) in enumerate(by_label.values()):
            rows.append(["", "", *cells] if i else [name, published, *cells])
    header = ["constant", "published", "campaign", "refit ± error", f"{text.percent(level)} interval", "verdict"]
    return TextTable(header, rows, "lrlrr")


def latex(campaigns: Sequence[Campaign], level: float) -> str:
    grids = overview(campaigns, level), constants(campaigns, level)
    return "\n".join(grid.latex() for grid in grids if grid.rows)


def _remarks(campaigns: Sequence[Campaign]) -> TextTable:
    """What a doubt hangs on, and each campaign's own warnings."""
    rows = []
    for campaign in campaigns:
        doubted = [verdict for verdict in campaign.verdicts if verdict.doubtful]
        rows += [(campaign.label, f"{verdict.declared.name}: {fit_words.remarks(verdict)}") for verdict in doubted]
        rows += [(campaign.label, warning.text) for warning in campaign.warnings]
    return TextTable(["campaign", "remarks"], list(dict.fromkeys(rows)))


def sections(campaigns: Sequence[Campaign], level: float, figure: Figure, *, brief: bool) -> Iterator[Section]:
    """All but the finding. Those that are not `brief` begin with a heading of the caller's."""
    caption = (
        "The bias is the mean of measured − published, each test piece counted once; the rms is over rows. "
        f"“In band” is the share of rows within the published formula's {text.percent(level)} band."
    )
    yield Table(overview(campaigns, level), brief, caption)
    if brief:
        yield from [Table(tally, brief)] if (tally := _tally(campaigns)).rows else []
        yield Heading("Each campaign alone")
    yield figure
    yield Table(constants(campaigns, level), caption="A constant that a campaign cannot judge is left out.")
    if brief:
        yield from (Heading("Remarks on each campaign", folded=True), Table(_remarks(campaigns)))


def by_formula(campaigns: Sequence[Campaign]) -> dict[str, list[Campaign]]:
    grouped: dict[str, list[Campaign]] = {}
    for campaign in campaigns:
        grouped.setdefault(campaign.formula.name, []).append(campaign)
    return grouped


def headline(campaigns: Sequence[Campaign]) -> list[str]:
    """Of bundled campaigns: a sentence for each publication, over all its datasets and formulas."""
    by_authors = [replace(campaign, label=bundled.resources()[campaign.name]["campaign"]) for campaign in campaigns]
    nouns = {campaign.label: campaign.formula.fitting.noun for campaign in by_authors}
    contradicted = _by_label(by_authors, "contradicted")
    said = []
    for authors, judged in _by_label(by_authors, *JUDGED).items():
        firm = contradicted[authors]
        biases = [_bias(campaign) for campaign in by_authors if campaign.label == authors and _bias(campaign)]
        which = f", but {listing(biases)} than the formula's" if biases else ""
        if firm:
            which = f": {listing(firm, len(firm))}"
        tested = f"the {count(len(judged), f'{nouns[authors]} constant')} that they can judge"
        said.append(f"The tests of {authors} contradict {len(firm) or 'none'} of {tested}{which}.")
    return said


def laboratories(campaigns: Sequence[Campaign], level: float) -> Document:
    """The report's page on the bundled campaigns. Each formula's figure has the formula's name."""
    parts: list[Section] = [Finding(headline(campaigns))]
    for name, members in by_formula(campaigns).items():
        parts += [Heading(f"{members[0].formula.title} ({name})"), Note(sentences(members))]
        parts += sections(members, level, Figure(name), brief=False)
        parts.append(Note([w.text for member in members for w in member.warnings if w.code == "outside_tested_range"]))
        parts.append(Note([f"To repeat it: `fitbench check {name} {' '.join(c.name for c in members)} --by source`."]))
    parts.append(Heading("The measurements"))
    for name in dict.fromkeys(campaign.name for campaign in campaigns):
        entry = bundled.resources()[name]
        credits = [f"{', '.join(source.values())}." for source in entry["sources"]]
        parts.append(Note([f"{name}: {entry['title']}.", entry["description"], *credits]))
    parts += [Heading("Verdicts and remarks", folded=True), Note([audit_words.RULE]), Table(_remarks(campaigns))]
    return Document(title="Gardel's formulas against other campaigns", sections=parts)
