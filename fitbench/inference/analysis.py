"""One fit, and everything that follows from it, as a frozen record."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from .. import warning_codes
from ..arrays import Array
from ..fitting import rank
from ..fitting.model import Model
from ..fitting.problem import Problem
from ..messages import Diagnostic, FitError, InputError, listing
from ..observations.gathering import SOURCE, ReadSummary
from ..uncertainty import assumptions, pieces, predictors
from ..uncertainty.bands import Predictor
from ..uncertainty.estimate import Estimate
from ..uncertainty.significance import Test
from . import added_term, groups, intervals, piece_results, rank_among_paper
from .added_term import AddedTerm
from .bootstrap import Bootstrap, bootstrap
from .diagnostics import (
    duplicates,
    identifiability,
    influence,
    other_root,
    patterns,
    piece_checks,
    scatter_checks,
    series,
    temperatures,
)
from .diagnostics.influence import Influence
from .diagnostics.patterns import Patterns
from .groups import Grouping
from .intervals import FittedConstant
from .piece_results import PieceResults, TestedPiece
from .rank_among_paper import Standing
from .recommendation import Published, Recommendation, against_published, recommend, weighted_rms


@dataclass(frozen=True)
class Misfit:
    rms: float  # unweighted, in the response's unit
    relative: float | None  # of residual / predicted
    weighted: float  # with the weights of the refit, which minimises it


@dataclass(frozen=True, eq=False, kw_only=True)
class Analysis:
    """A fit with its intervals, checks and advice. It holds no words or figures: `output/` makes those from it.

    `analyse` fills the fields, which are all that can raise a warning. The properties are worked out on demand.
    Three answer the user's questions: `tested` (what does each piece lose?), `recommendation` (which
    constants for a piece not yet tested?) and `predictors` (what `predict` and `fit.json` need).
    """

    fit: Estimate
    constants: Mapping[str, FittedConstant]  # all of them, free or not
    published: Published | None  # None where the formula has no published constants
    goodness: Test | None  # χ², where the sigmas are stated
    influence: Influence
    bootstrap: Bootstrap | None  # with --bootstrap
    groups: Grouping | None  # with --by
    sources: Grouping | None  # with --with-paper: the user's data against the paper's
    patterns: Patterns  # in the residuals
    piece_results: PieceResults
    warnings: tuple[Diagnostic, ...]  # the gravest first
    series_apart: bool = False  # see `with_series_apart`

    @cached_property
    def tested(self) -> tuple[TestedPiece, ...]:
        """Each piece; with --by, each piece in each group."""
        tested, options = self.piece_results.by_group, self.problem.options
        if not self.series_apart:
            return tested
        return piece_results.with_prototypes(tuple(self._distinct(tested)), options.scale, options.design_flow)

    @property
    def problem(self) -> Problem:
        return self.fit.problem

    @property
    def tables(self) -> list[ReadSummary]:
        return [table for block in self.problem.blocks for table in block.data.tables]

    @property
    def on_paper(self) -> bool:
        return self.fit.on_paper

    @property
    def published_test(self) -> Test | None:
        return self.published.test if self.published else None

    @cached_property
    def misfit(self) -> Misfit:
        return _misfit(self.fit.model.measured, self.fit.fitted, weighted_rms(self.fit, self.fit.weighted))

    @cached_property
    def published_misfit(self) -> Misfit | None:
        published = self.published
        return _misfit(self.fit.model.measured, published.fitted, published.weighted_rms) if published else None

    @cached_property
    def predictors(self) -> list[Predictor]:
        """One for each formula. A prediction knows a piece by its geometry, or by its own constant."""
        whole = () if self.on_paper else self.piece_results.whole
        known = [piece for piece in self._distinct(whole) if piece.formula.pieces or piece.constant]
        curves = [p.curve for p in known if p.curve and set(p.formula.pieces) <= set(p.curve.geometry)]
        return [
            replace(
                each,
                piece_curves=tuple(c for c in curves if c.has_errors and c.formula.name == each.formula.name),
            )
            for each in predictors.from_fit(self.fit, self.warnings, self.recommendation.use)
        ]

    def _distinct(self, tested: Sequence[TestedPiece]) -> Iterator[TestedPiece]:
        """Each piece as it is, or in its series if they differ, since their mean then describes neither."""
        differing = {each.piece: each for each in series.differences(tested, self.fit)}
        for piece in tested:
            if difference := differing.get(piece):
                yield from piece_results.in_groups(piece, difference.column, difference.labels, self.fit)
            else:
                yield piece

    @property
    def series_differ(self) -> bool:
        return any(warning.code == "series_differ" for warning in self.warnings)

    def with_series_apart(self) -> "Analysis":
        """For the answer about one or two pieces: a record for each series that differs, in place of their mean."""
        return replace(self, series_apart=True) if self.series_differ and self.pieces_lead else self

    @cached_property
    def term(self) -> AddedTerm | None:
        """Whether a term added to a catalogue formula helps."""
        return added_term.judge(self.fit)

    @cached_property
    def standing(self) -> Standing | None:
        return rank_among_paper.rank_among_paper(self.fit)

    @property
    def pieces_lead(self) -> bool:
        """Whether the answer is what one or two pieces lose, and the constants come second."""
        return not self.on_paper and piece_results.lead(self.tested)

    @cached_property
    def recommendation(self) -> Recommendation:
        own_constants = all(map(piece_results.level_constant, self.problem.formulas)) and not self.on_paper
        return recommend(self.fit, self.published, self.warnings, own_constants)

    @cached_property
    def r_squared(self) -> float | None:
        """Unweighted, as lmfit and spreadsheets have it. In a joint fit each response is taken about its own mean."""
        measured = pd.Series(self.fit.model.measured)
        responses = self.problem.by_row(pd.factorize(np.array([b.formula.response for b in self.problem.blocks]))[0])
        total = float(np.mean((measured - measured.groupby(responses).transform("mean")) ** 2))
        return 1 - self.misfit.rms**2 / total if total > 1e-26 * float(np.mean(measured**2)) else None

    @cached_property
    def covariance(self) -> pd.DataFrame:
        """Of the constants that have errors."""
        root, names = self.fit.covariance.root[self.fit.moving], self.problem.names(self.fit.moving)
        return pd.DataFrame(root @ root.T, index=names, columns=names)

    @cached_property
    def correlations(self) -> pd.DataFrame:
        fit = self.fit
        root = (fit.covariance.root if fit.has_errors and not fit.exact else fit.root)[fit.moving]
        root = root / np.linalg.norm(root, axis=1, keepdims=True)
        names = self.problem.names(fit.moving)
        return pd.DataFrame(np.clip(root @ root.T, -1, 1), index=names, columns=names)

    def residuals(self, rows: Array | None = None) -> pd.DataFrame:
        """One row for each observation, or for those of a mask. A residual is measured - predicted.

        The rig's readings, such as the flow, come last, each in the unit that the formula file gives it.
        """
        problem = self.problem if rows is None else self.problem.take(rows)
        chosen = slice(None) if rows is None else rows
        measured, fitted = self.fit.model.measured[chosen], self.fit.fitted[chosen]
        influence = self.influence
        results = {"measured": measured, "predicted": fitted, "residual": measured - fitted}
        if self.published:
            published = self.published.fitted[chosen]
            results |= {"published": published, "published_residual": measured - published}
        results |= {
            "sigma": self.fit.row_sigma[chosen],
            "studentised": influence.studentised[chosen],
            "leverage": influence.leverage[chosen],
            "cooks_distance": influence.cooks[chosen],
            "outlier": influence.outlier[chosen],
        }
        if self.fit.objective.loss != "linear":
            results["weight"] = influence.weight[chosen]
        frames, readings = [], []
        for block in problem.blocks:
            data, formula = block.data, block.formula
            columns = {SOURCE: data.labels[SOURCE], "line": data.lines}
            if len(self.problem.formulas) > 1:
                columns["response"] = np.full(len(data), formula.response, dtype=object)
            for name, array in {**data.values, **data.extras, **data.labels}.items():
                if name not in (SOURCE, formula.response):
                    taken = name in results or name in columns
                    columns[f"{name}_input" if taken else name] = array
            frames.append(pd.DataFrame(columns))
            readings.append(pd.DataFrame(data.readings, index=frames[-1].index))
        frame = pd.concat(frames, ignore_index=True).assign(**results)
        read = pd.concat(readings, ignore_index=True)
        return frame.join(read.drop(columns=frame.columns, errors="ignore"))


def _misfit(measured: Array, predicted: Array, weighted: float) -> Misfit:
    residual = measured - predicted
    with np.errstate(all="ignore"):
        relative = float(np.sqrt(np.mean((residual / predicted) ** 2)))
    return Misfit(float(np.sqrt(np.mean(residual**2))), relative if np.isfinite(relative) else None, weighted)


def analyse(problem: Problem) -> Analysis:
    """Fits the problem, and runs every check on the fit."""
    options = problem.options
    problem = pieces.marked(problem)
    try:
        fit, constants, narrowed = _fit(problem)
    except (FitError, InputError) as error:  # a slip is the likeliest cause, and its warning must not be lost
        slips = [w for w in problem.warnings if warning_codes.kind(w).suspect or w.code == "constant_or_column"]
        text = " ".join([*(warning.message for warning in slips), error.text])
        raise error.but(text=text, fix=next((w.fix for w in slips if w.fix), error.fix)) from None
    results = PieceResults(problem, fit, constants)
    # The paper's own pieces get no checks, so they can wait, unless a prototype may have to be refused.
    can_wait = fit.on_paper and options.scale is None and options.design_flow is None
    tested = () if can_wait else results.by_group
    checked_alone = () if fit.on_paper else piece_checks.checked_alone(tested)
    if checked_alone and (reweighted := piece_results.with_own_weights(problem, checked_alone)):
        with suppress(FitError, InputError):  # the pieces' own results stand without it
            fit, constants, narrowed = _fit(reweighted)
    row_influence = piece_checks.with_own_outliers(influence.influence(fit), checked_alone)
    published = against_published(fit)
    warnings = [
        *(warning for warning in problem.warnings if not temperatures.is_settled(warning, fit)),
        *narrowed,
        *_out_of_scale(fit, published),
        *assumptions.diagnose(fit),
        *identifiability.diagnose(fit),
        *intervals.diagnose(constants),
        *influence.diagnose(fit, row_influence),
        *duplicates.diagnose(fit),
        *other_root.diagnose(fit),
        *piece_checks.diagnose(checked_alone),
        *series.diagnose(tested, fit),
    ]
    residual_patterns = Patterns()
    if fit.dof >= influence.LEAST_DOF and not fit.exact:
        residual_patterns = patterns.look_for(fit, bool(published and published.better), checked_alone)
        warnings += [*residual_patterns.warnings, *scatter_checks.diagnose(fit, row_influence)]
    resampled = grouping = sources = None
    if options.bootstrap:
        resampled, more = bootstrap(fit, options.bootstrap)
        warnings += more
    if options.selection.by:
        grouping, more = groups.by_column(fit, options.selection.by)
        warnings += more
    if options.with_paper:
        sources, more = groups.by_source(fit)
        warnings += more
    return Analysis(
        fit=fit,
        constants=constants,
        published=published,
        goodness=assumptions.goodness(fit),
        influence=row_influence,
        bootstrap=resampled,
        groups=grouping,
        sources=sources,
        patterns=residual_patterns,
        piece_results=results,
        warnings=warning_codes.ranked(warnings),
    )


def _fit(problem: Problem) -> tuple[Estimate, Mapping[str, FittedConstant], list[Diagnostic]]:
    """The fit, made so that a few test pieces still get their answer.

    Noise on a measured size must not be what determines a constant: there the pieces' mean sizes are used.
    And if the default constants are more than the pieces can settle, the last of them stay as published.
    """
    if (averaged := pieces.at_mean_sizes(problem)) is not problem and _rank(averaged) < _rank(problem):
        problem = averaged
    try:
        return *intervals.fit_with_intervals(problem), []
    except FitError:
        options = problem.options
        as_published = set(problem.free) <= set(problem.published) and not (options.named_constants or options.free)
        if not (as_published and pieces.geometry_names(problem)):
            raise
        order = [problem.free[j] for j in problem.preference()]
        most = max(min(3, len(order) - 1), 1)
        for size in range(most, 0, -1):
            with suppress(FitError):
                fewer = replace(problem, free=tuple(name for name in problem.free if name in order[:size]))
                text = f"These tests cannot settle all the constants, so {listing(order[size:])} stay as published."
                return *intervals.fit_with_intervals(fewer), [Diagnostic("undetermined", text)]
        raise


def _rank(problem: Problem) -> int:
    with np.errstate(all="ignore"):
        return rank.rank(np.nan_to_num(Model(problem).slopes(problem.start).T, posinf=0, neginf=0))


def _out_of_scale(fit: Estimate, published: Published | None) -> Iterator[Diagnostic]:
    """A wrong unit fits as well as the right one; only the published formula shows it up."""
    if not published:
        return
    for block, span in zip(fit.problem.blocks, fit.problem.spans, strict=True):
        sample = slice(None, None, 1 + len(block.data) // 20_000)
        measured = np.median(np.abs(block.measured[sample]))
        expected = np.median(np.abs(published.fitted[span][sample]))
        smaller, larger = sorted([measured, expected])
        if smaller > 0 and larger > 8 * smaller:
            yield Diagnostic(
                "wrong_size",
                f"{block.formula.response} in {block.label} is typically {measured / expected:.2g} times the published "
                "formula's: check the units and the decimal mark.",
            )
