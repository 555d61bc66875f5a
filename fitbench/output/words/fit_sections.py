"""The sections of a fit, and of the check of one formula. Here alone is it decided what is brief."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from ... import warning_codes
from ...audit.campaigns import CampaignsCheck
from ...audit.verdicts import FormulaCheck
from ...inference.analysis import Analysis
from ...messages import Diagnostic, count, listing
from ..sections import Document, Figure, Finding, Heading, Note, Section, Table
from . import advice, audit_words, budget_words, campaign_words, equation_words, fit_words, next_step, piece_words
from .blocks import TextTable

_CHECK_LINES = 22  # of a terminal, with the read summary and the warnings
_OF_THE_POOL = {"offset", "serial", "lack_of_fit", "unequal_scatter", "source_offset"}


def fit(analysis: Analysis, saved_in: str | None = None) -> Document:
    """`saved_in` is the folder that holds its fit.json, if it was saved."""
    analysis = analysis.with_series_apart()
    leads = advice.subject(analysis) == "constants"
    finding = Finding([*advice.sentences(analysis), *_group_sentences(analysis)])
    constants: list[Section] = [fit_words.constants_table(analysis, brief=leads)]
    constants.append(Note(equation_words.notes(analysis), brief=leads))
    prediction: list[Section] = [
        Heading("Next"),
        Note((), brief=bool(saved_in), hint=next_step.hint(analysis, saved_in)),
    ]
    return _document(analysis, [finding, *_body(analysis, constants), *prediction], warnings(analysis))


def check(checked: FormulaCheck) -> Document:
    if isinstance(checked, CampaignsCheck):
        return _campaigns(checked)
    analysis = checked.analysis.with_series_apart() if checked.analysis else None
    verdicts = audit_words.verdict_sentences(checked)
    rule = Note([audit_words.RULE, audit_words.ALONE])
    if not analysis:
        table = audit_words.verdict_table(checked, brief=True)
        alone: list[Section] = [Finding(verdicts), table, rule, audit_words.second_views(checked)]
        return Document(title=checked.formula.title, sections=alone)
    sentences = [*advice.sentences(analysis), *_group_sentences(analysis)]
    if analysis.pieces_lead:
        sentences += verdicts
    elif analysis.recommendation.reason == "suspect_data":
        sentences[1:1] = verdicts
    else:
        sentences[:0] = verdicts
    bearing, partial_refit = warnings(analysis, judged=True), audit_words.partial_refit(checked)
    files = {table.name for table in analysis.tables}
    other_lines = len(sentences) + len(partial_refit.sentences) + len(files) + len(bearing) + 2  # header, and "Wrote"
    table = audit_words.verdict_table(checked, brief=not analysis.pieces_lead, room=max(_CHECK_LINES - other_lines, 0))
    constants: list[Section] = [table, rule, *([audit_words.second_views(checked)] if table.brief else [])]
    return _document(analysis, [Finding(sentences), partial_refit, *_body(analysis, constants)], bearing)


def _campaigns(checked: CampaignsCheck) -> Document:
    """Each campaign alone is the answer. All of them pooled are a detail."""
    analysis = checked.analysis
    assert analysis
    sentences = campaign_words.sentences(checked.campaigns)
    pooled = [verdict.declared.name for verdict in checked.verdicts if verdict.verdict == "contradicted"]
    if set(pooled) - {name for campaign in checked.campaigns for name in campaign.named("contradicted")}:
        sentences.append(f"Pooled, they contradict {listing(pooled)}.")
    sections: list[Section] = [
        Finding(sentences),
        Figure("data", brief=True),
        *campaign_words.sections(checked.campaigns, analysis.problem.options.level, Figure("campaigns"), brief=True),
        Heading("All campaigns pooled"),
        Note([*audit_words.verdict_sentences(checked), *_group_sentences(analysis)[:1]]),
        audit_words.verdict_table(checked),
        Note([audit_words.RULE, fit_words.method(analysis)]),
        *map(Figure, ("pooled", "residuals", "agreement")),
    ]
    number = len({campaign.name for campaign in checked.campaigns})
    return replace(_document(analysis, sections, list(checked.warnings)), subtitle=f"{count(number, 'campaign')}.")


def warnings(analysis: Analysis, *, judged: bool = False) -> list[Diagnostic]:
    """Those that say something of the brief sections' numbers. `judged`: verdicts tell what is undetermined."""
    bearing = warning_codes.bearing(analysis.warnings, on_constants=advice.subject(analysis) != "pieces")
    aside = {"undetermined"} if judged else set()
    if analysis.on_paper:  # nobody can repeat the paper's tests
        aside |= {"offset", "influential"}
    if analysis.pieces_lead and analysis.problem.options.with_paper:  # these are about the paper's rows
        aside |= _OF_THE_POOL | ({"trend"} if analysis.patterns.trends else set())
        if not any(analysis.influence.outlier[piece.rows].any() for piece in analysis.tested):
            aside.add("outlier")
    if analysis.pieces_lead and analysis.groups and analysis.groups.outcome == "differ":  # each has its own result
        aside |= _OF_THE_POOL | {"poor_fit"}
    return [warning for warning in bearing if warning.code not in aside]


def _document(analysis: Analysis, sections: list[Section], bearing: list[Diagnostic]) -> Document:
    return Document(
        title=fit_words.title(analysis.problem),
        subtitle=piece_words.extent(analysis) if analysis.pieces_lead else fit_words.method(analysis),
        sections=sections,
        warnings=bearing,
        other_warnings=[warning for warning in analysis.warnings if warning not in bearing],
    )


def _group_sentences(analysis: Analysis) -> list[str]:
    return [sentence for sentence, _ in fit_words.groupings(analysis)]


def _body(analysis: Analysis, constants: list[Section]) -> Iterator[Section]:
    """All that follows the finding. `constants` are the fitted values, or the verdicts on them."""
    if analysis.on_paper and analysis.published:
        constants = [*constants, Note([audit_words.NOT_INDEPENDENT])]
    yield Figure("data", brief=True)
    about = _about_pieces if advice.subject(analysis) == "pieces" else _about_constants
    yield from about(analysis, constants)


def _about_pieces(analysis: Analysis, constants: list[Section]) -> Iterator[Section]:
    """One or two pieces. The refit says nothing of others, so it is an appendix, without its figures."""
    yield Figure("sketch", brief=True)
    yield from piece_words.own_sections(analysis)
    name = partial(piece_words.distinction, analysis)
    yield from budget_words.prototype_table(analysis, name)
    # Without stated errors a curve's budget has one line, which its table has given.
    has_parts = bool(analysis.fit.systematic_names) or any(piece.value for piece in analysis.tested)
    yield from budget_words.budget_table(analysis, name, brief=has_parts)
    yield from budget_words.instruments(analysis)
    yield Note(advice.assumed_friction(analysis), brief=True)
    yield Heading("Your readings")
    yield Note(piece_words.details(analysis))
    yield from map(Figure, ("formula", "standing", "taps", "residuals", "order"))
    yield Heading("The formula's constants, refitted", folded=True)
    yield from constants
    yield from _budget(fit_words.budget(analysis), brief=False)
    yield Note([fit_words.method(analysis), *advice.details(analysis)])
    yield from (Table(grid) for _, grid in fit_words.groupings(analysis))
    yield Figure("pooled")


def _about_constants(analysis: Analysis, constants: list[Section]) -> Iterator[Section]:
    name, of_values = partial(piece_words.distinction, analysis), advice.subject(analysis) == "values"
    if of_values:
        yield from piece_words.survey(analysis, brief=True)
        yield from budget_words.instruments(analysis)
    yield Heading("Constants")
    yield from constants
    yield from _budget(fit_words.budget(analysis), brief=not of_values)
    yield Note(advice.assumed_friction(analysis), brief=True)
    yield from budget_words.prototype_table(analysis, name)
    yield Heading("Each group alone")
    asked = bool(analysis.groups)  # the paper's constants beside the user's come unasked
    yield from (Table(grid, brief=asked and len(grid.rows) <= 20) for _, grid in fit_words.groupings(analysis))
    yield Heading("Test pieces")
    yield from budget_words.budget_table(analysis, name, brief=False) if of_values else piece_words.survey(analysis)
    yield Figure("standing")
    yield from (Heading("From taps to heads"), Figure("taps"))
    yield from (Heading("Residuals"), Note(advice.details(analysis)))
    yield from map(Figure, ("residuals", "pieces", "readings", "order"))
    yield Heading("Checks on the fit", folded=True)
    yield from map(Figure, ("agreement", "checks", "profiles", "correlations"))


def _budget(grid: TextTable | None, *, brief: bool) -> list[Section]:
    caption = (
        "The uncertainty budget: each cause's standard deviation, and its share of the variance. "
        "More readings shrink only the part from the scatter."
    )
    return [Table(grid, brief, caption)] if grid else []
