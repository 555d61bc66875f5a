"""Campaigns side by side: how far each lies from a published formula, and its own verdicts on the constants."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import PurePath

import numpy as np
import pandas as pd

from .. import bundled, limits, progress, warning_codes
from ..arrays import Array
from ..fitting.options import Options
from ..fitting.problem import Problem
from ..formulas.lookup import FormulaLike
from ..formulas.records import Formula
from ..inference.assembly import assemble, from_tables
from ..messages import Diagnostic, FitError, InputError, count, quoted
from ..observations import gathering
from ..observations.records import SOURCE, Selection
from ..tables.table import Table
from ..uncertainty import pieces
from ..uncertainty.published_band import published_band
from ..uncertainty.significance import quantile
from . import verdicts
from .verdicts import FormulaCheck, Verdict

PAPER = "the paper"
JUDGED = ("contradicted", "doubtful", "supported")  # the verdicts on a constant that the data can judge


@dataclass(frozen=True, kw_only=True)
class Campaign:
    """One campaign's rows of one formula, taken alone. A joint check has one for each formula that it measured.

    The numbers are of measured - published, and None where the formula is not fully published."""

    name: str  # a source as it was given, or a cell of the column
    label: str  # for tables and figures: 'mine.csv', 'day 2'
    formula: Formula
    rows: int
    pieces: int  # a row that repeats no geometry is a piece of its own
    bias: float | None = None  # the mean of the pieces' means, so that a piece counts once however often it was read
    bias_low: float | None = None  # its t interval; None with one piece
    bias_high: float | None = None
    rms: float | None = None  # over the rows
    in_band: float | None = None  # the share of the rows inside the published band, if the formula has one
    verdicts: tuple[Verdict, ...]
    warnings: tuple[Diagnostic, ...]  # of its own fit

    def named(self, word: str) -> list[str]:
        """The constants on which this is its verdict."""
        return [verdict.declared.name for verdict in self.verdicts if verdict.word == word]


@dataclass(frozen=True, kw_only=True)
class CampaignsCheck(FormulaCheck):
    """The check of all the rows pooled, and of each campaign alone."""

    campaigns: tuple[Campaign, ...]

    @property
    def contradicted(self) -> bool:
        return super().contradicted or any(campaign.named("contradicted") for campaign in self.campaigns)

    @property
    def warnings(self) -> tuple[Diagnostic, ...]:
        """Those that bear on the campaigns: on how the files were read, and any that puts a whole campaign in doubt."""
        assert self.analysis
        of_fits = [
            Diagnostic(warning.code, f"In {campaign.label} alone: {warning.text}")
            for campaign in self.campaigns
            for warning in campaign.warnings
            if warning_codes.kind(warning).suspect or warning.code in ("runaway", "group_failed")
        ]
        return warning_codes.ranked([*self.analysis.problem.warnings, *of_fits])


def side_by_side(spec: FormulaLike, tables: list[Table] | None, options: Options) -> CampaignsCheck:
    """The campaigns are the groups of `by`, or else the sources; and the paper's own, with `with_paper`."""
    column = options.selection.by or SOURCE
    pooled = from_tables(spec, tables, options)
    parts = list(_parts(spec, tables, _grouped_by(replace(options, with_paper=False), column)))
    if options.selection.by and len(parts) == 1:  # there are no groups to set against each other
        pooled = replace(pooled, options=_grouped_by(options, None))
    if options.with_paper:
        selection = Selection(keep_rejected=options.selection.keep_rejected)
        parts.append((PAPER, from_tables(spec, None, replace(options, with_paper=False, selection=selection))))
    labels = _labels([name for name, _ in parts], column)
    campaigns = []
    for name, part in progress.track(parts, "Campaigns"):
        campaigns += alone(part, name, labels[name])
    whole = verdicts.audit(pooled)
    corrected = tuple(verdicts.holm(whole.verdicts, options.level))
    return CampaignsCheck(whole.formula, whole.analysis, corrected, campaigns=tuple(campaigns))


def other_laboratories() -> list[tuple[str, str]]:
    """Each catalogue formula that a bundled campaign can test, with that dataset's name."""
    pairs = [(formula, name) for name, entry in bundled.resources().items() for formula in entry.get("formulas", ())]
    order = list(dict.fromkeys(formula for formula, _ in pairs))
    return sorted(pairs, key=lambda pair: order.index(pair[0]))


def on_dataset(formula: str, dataset: str) -> Campaign:
    (campaign,) = alone(assemble(formula, dataset, Options()), dataset, dataset)
    return campaign


def _labels(names: Sequence[str], column: str) -> dict[str, str]:
    """A file loses its folder, if its name still tells it apart. Any label but a proper name gets its column's."""
    if column == SOURCE:
        short = {name: PurePath(name).name for name in names}
        return short if len(set(short.values())) == len(names) else {name: name for name in names}
    return {name: name if len(name) > 3 and name[0].isupper() else f"{column} {name}" for name in names}


def _grouped_by(options: Options, column: str | None) -> Options:
    return replace(options, selection=replace(options.selection, by=column))


def _parts(spec: FormulaLike, tables: list[Table] | None, options: Options) -> Iterator[tuple[str, Problem]]:
    """Each group's name and rows. Sources keep the order in which they were given."""
    column, whole = str(options.selection.by), from_tables(spec, tables, options)
    labels, sources = whole.labels(column), whole.labels(SOURCE)
    assert labels is not None and sources is not None
    names = list(pd.unique(labels)) if column == SOURCE else gathering.in_order(set(labels))
    if len(names) > limits.GROUPS:
        text = f"The column {quoted(column)} makes {count(len(names), 'group')}, and {limits.GROUPS} is the most."
        raise InputError(f"{text} Name a column that labels the campaigns.", option="--by")
    for name in names:
        part = whole.take(labels == name)
        own_tables = [table for table in tables or () if table.name in set(sources[labels == name])]
        if own_tables and own_tables != tables:
            # Tables that are read together keep only the columns that all of them have, such as a tee's angle.
            with suppress(InputError):  # alone they may lack one response of a joint check
                apart = from_tables(spec, own_tables, options)
                part = apart.take(np.asarray(apart.labels(column)) == name)
        blocks = [
            replace(block, formula=gathering.leveled(block.formula, [name]))
            if block.formula.by == column and not block.formula.levels
            else block
            for block in part.blocks
        ]
        yield name, replace(part, blocks=tuple(blocks), options=_grouped_by(options, None), warnings=())


def alone(rows: Problem, name: str, label: str) -> list[Campaign]:
    """The campaign of these rows, for each formula. One that cannot be fitted still has its bias."""
    try:
        check = verdicts.audit(rows.reposed(rows.blocks, rows.options))  # how many are free depends on the rows
        assert check.analysis
        judged: Sequence[Verdict] = verdicts.holm(check.verdicts, rows.options.level)
        warnings = check.analysis.warnings
    except (FitError, InputError) as error:
        published = {n: c for f in rows.formulas for n, c in f.constants.items() if c.published is not None}
        judged = [Verdict(constant, "undetermined", reason="there is no fit") for constant in published.values()]
        warnings = (Diagnostic("group_failed", f"There is no fit, and so no verdict. {error.text}"),)
    marked = pieces.marked(rows)
    campaigns = []
    for formula in marked.formulas:
        own = replace(marked, blocks=tuple(block for block in marked.blocks if block.formula.name == formula.name))
        piece_of_row = own.labels(pieces.PIECE) if own.pieces_by else np.arange(own.n)
        codes = np.unique(np.asarray(piece_of_row), return_inverse=True)[1]
        campaigns.append(
            Campaign(
                name=name,
                label=label,
                formula=formula,
                rows=own.n,
                pieces=int(codes.max()) + 1,
                **_misfit(own, codes),
                verdicts=tuple(verdict for verdict in judged if verdict.declared.name in formula.constants),
                warnings=warnings,
            )
        )
    return campaigns


def _misfit(problem: Problem, piece_of_row: Array) -> dict[str, float]:
    """Those of a Campaign's numbers that these rows of one formula give."""
    formula, level = problem.formulas[0], problem.options.level
    if not formula.fully_published:
        return {}
    blocks = problem.blocks
    published = np.concatenate([np.broadcast_to(formula.evaluate(b.data.values), len(b.data)) for b in blocks])
    residuals = np.concatenate([block.measured for block in blocks]) - published
    if not np.isfinite(residuals).all():
        return {}
    means = np.bincount(piece_of_row, residuals) / np.bincount(piece_of_row)
    numbers = {"bias": means.mean(), "rms": np.sqrt(np.mean(residuals**2))}
    if len(means) > 1:
        half_width = quantile(level, len(means) - 1) * means.std(ddof=1) / np.sqrt(len(means))
        numbers |= {"bias_low": means.mean() - half_width, "bias_high": means.mean() + half_width}
    if band := published_band(formula):
        numbers["in_band"] = np.mean(np.abs(residuals) <= band.half_width(published, level))
    return {name: float(number) for name, number in numbers.items()}
