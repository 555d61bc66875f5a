"""`plan`: from what is known and what can be built, to the next test pieces."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Array
from ..fitting import rank
from ..fitting.problem import Problem
from ..formulas import lookup
from ..formulas.dependencies import dependencies
from ..formulas.records import Formula, Variable
from ..hydraulics import blank_sheets
from ..messages import Diagnostic, InputError, count, listing, one_of
from ..uncertainty import pooling
from . import new_rows, planned_errors
from . import space as spaces
from .new_rows import ReadingModel
from .optimiser import Optimiser
from .prior import Prior
from .sizes import power_laws
from .space import DesignSpace

MOST_TESTS = 200


@dataclass(frozen=True, eq=False, kw_only=True)
class Plan:
    """The pieces to test next, and the errors that a fit should have once they are tested."""

    known: Prior
    space: DesignSpace
    models: Sequence[ReadingModel]
    chosen: Array  # (pieces, chosen inputs)
    target: str | None  # the constant of --for
    before: Array  # standard errors of the free constants; NaN where there is none
    after: Array
    efficiency: float  # a lower bound, against the best plan of as many tests
    by_piece: bool  # whether the rows of a new piece are taken to err together
    warnings: tuple[Diagnostic, ...] = ()

    @property
    def pieces(self) -> pd.DataFrame:
        """The formula's own inputs for each piece."""
        return self._labelled(self._geometry(self.space.settings))

    @property
    def sizes(self) -> pd.DataFrame:
        """The same pieces by their sizes, as far as those are known."""
        return self._geometry(self.space.sizes.names).map(lambda size: float(f"{size:.4g}"))

    def sizes_with_words(self) -> pd.DataFrame:
        """With a word such as free in place of an infinite size."""
        return blank_sheets.with_words(
            self.sizes, {name: self.space.variables[name] for name in self.space.sizes.names}
        )

    def _geometry(self, names: Sequence[str]) -> pd.DataFrame:
        geometry = self.space.geometry(self.chosen)
        index = pd.RangeIndex(1, len(self.chosen) + 1, name="piece")
        return pd.DataFrame({name: geometry[name] for name in names}, index)

    @property
    def rows(self) -> pd.DataFrame:
        index = self.pieces.index.repeat(self.space.rows)
        inputs = self.space.inputs(self.chosen)
        return self._labelled(pd.DataFrame({n: inputs[n] for n in self.space.variables if n in inputs}, index))

    def _labelled(self, frame: pd.DataFrame) -> pd.DataFrame:
        for formula in {formula.by: formula for formula in self.known.problem.formulas if formula.levels}.values():
            codes = frame[formula.by].to_numpy(int) if formula.by in formula.inputs else np.zeros(len(frame), int)
            frame[formula.by] = np.array(formula.levels, dtype=object)[codes]
        return frame


def check(tests: Any, requested: Any) -> None:
    if not isinstance(tests, Integral) or not 1 <= int(tests) <= MOST_TESTS:
        raise InputError(
            f"The number of tests is a whole number from 1 to {MOST_TESTS}; not {tests}.", option="--tests"
        )
    if not isinstance(requested, Mapping):
        raise InputError('range must be a dict, such as {"phi": (0.2, 1), "delta": [45, 90]}.', option="--range")


def make(known: Prior, tests: int, requested: Mapping[str, Any], target: str | None) -> Plan:
    """The best plan of so many tests, within the `requested` ranges: for all the free constants, or for `target`."""
    problem = known.problem
    _check_constants(problem, target)
    space = spaces.design_space(known, requested)
    models = new_rows.reading_models(known, space)
    space = _buildable(known, space, models, tests)
    variance = known.reference_fit.variance if known.reference_fit else 1.0
    by_piece = bool(known.reference_fit and known.reference_fit.by_piece)
    residual_covariance = variance * np.eye(space.rows * len(models))
    if known.reference_fit and by_piece:
        residual_covariance = planned_errors.piece_covariance(
            known.reference_fit, problem.formulas, space.sweep, space.rows
        )
        if known.pooled:  # the fit will give each new piece the weight of one of the paper's
            repeats = max(space.rows / pooling.rows_per_piece(known.reference_fit.problem.blocks[-1]), 1)
            models = [replace(model, scale=model.scale * np.sqrt(repeats)) for model in models]
            residual_covariance /= repeats
    old = planned_errors.in_hand(known, models, space, variance)

    # An average plan shows which constants can be determined at all, and gives the search its scale.
    slopes = new_rows.rows_of_pieces(models, space, space.candidates).slopes
    average = np.vstack([old.jacobian, slopes.reshape(-1, len(problem.free)) * np.sqrt(tests / len(slopes))])
    average = np.asarray(np.linalg.qr(average, mode="r"))
    free, warnings = _identifiable(known, average, target)
    if warnings and len(space.candidates) == 1 and not space.sweep and (name := next(iter(space.levels), None)):
        raise InputError(
            f"More of the same test cannot settle the constants. Allow other values of {name}.",
            option="--range",
            variable=name,
            hint=f"Add --range {name}=LO:HI.",
        )
    scaling = np.zeros((len(free), int(free.sum())))
    scaling[free] = rank.root_of_inverse(average[:, free])
    optimiser = Optimiser(
        space=space,
        models=models,
        old=old,
        free=free,
        scaling=scaling,
        residual_covariance=residual_covariance,
        variance=variance,
        by_piece=by_piece,
    )
    target_index = problem.free.index(target) if target else None
    chosen, after, efficiency = optimiser.choose(tests, target_index, problem.options.rng("plan"))

    unsettled = problem.names(free & np.isnan(after))
    if unsettled and (target is None or target in unsettled):
        raise InputError(
            f"{count(tests, 'test')} cannot determine {listing(unsettled)}. Plan more tests, or refit fewer constants.",
            option="--tests",
            constants=unsettled,
            hint="See --tests and --free.",
        )
    if unsettled:
        warnings.append(
            Diagnostic(
                "undetermined",
                f"These tests serve {target} alone, and leave {listing(unsettled)} open. Plan more to settle those.",
            )
        )
    plan = Plan(
        known=known,
        space=space,
        models=models,
        chosen=chosen[np.lexsort(chosen.T[::-1])] if chosen.shape[1] else chosen,
        target=target,
        before=known.fit.stderr if known.fit else np.full(len(free), np.nan),
        after=after,
        efficiency=efficiency,
        by_piece=by_piece,
    )
    return replace(plan, warnings=(*warnings, *_diagnose(plan), *known.warnings))


def _check_constants(problem: Problem, target: str | None) -> None:
    if not problem.free:
        raise InputError(f"{problem.name} has no free constant, so no test could improve it.", option="--free")
    if target is None:
        return
    if target in problem.constants and target not in problem.free:
        held_by_user = problem.options.free or target in problem.options.fixed
        fix = None if held_by_user else ["--free", ",".join((*problem.free, target))]
        raise InputError(f"{target} is not refitted. Free it first.", option="--for", constants=[target], fix=fix)
    one_of("The constant to plan for", target, problem.free, option="--for")


def _buildable(known: Prior, space: DesignSpace, models: Sequence[ReadingModel], tests: int) -> DesignSpace:
    """The space without the candidates that cannot be tested; and without those in hand, if enough are left."""
    usable = new_rows.rows_of_pieces(models, space, space.candidates).usable
    if space.sizes.asked:
        space, usable = _within_tested_ratios(space, usable, tests)
    if not usable.any():
        if any(model.least for model in models):
            raise InputError(
                "Every test would pass near zero, where relative scatter cannot hold. Use mixed scatter.",
                fix=["--scatter", "mixed"],
            )
        raise InputError(
            f"{known.problem.name} is undefined, impossible or not valid in these ranges. Change them.",
            option="--range",
        )
    if space.distinct:
        if usable.sum() < tests:
            raise InputError(
                f"These ranges hold only {count(int(usable.sum()), 'distinct piece')}. Plan fewer tests or widen the "
                "ranges; or, if a repeat is as good as a new piece, count the rows as independent.",
                option="--tests",
                fix=["--pieces", "none"],
            )
        new = usable & ~spaces.already_tested(known, space)
        if new.sum() >= tests:
            usable = new
    return replace(space, candidates=space.candidates[usable])


def _within_tested_ratios(space: DesignSpace, usable: Array, tests: int) -> tuple[DesignSpace, Array]:
    """Of candidates given by their sizes: one of each shape, and only those in the tested range if enough are."""
    geometry = space.geometry(space.candidates)
    usable = usable & ~pd.DataFrame({name: geometry[name] for name in space.settings}).round(6).duplicated().to_numpy()
    tested = {name: bound for name in space.sizes.derived if (bound := space.variables[name].tested)}
    narrower = replace(space, bounds={**tested, **space.bounds})
    inside = usable & narrower.allows(space.candidates)
    return (narrower, inside) if inside.sum() >= tests else (space, usable)


def _identifiable(known: Prior, jacobian: Array, target: str | None) -> tuple[Array, list[Diagnostic]]:
    """The constants that tests in these ranges can determine. The others are held, as a fit would hold them."""
    problem, fit = known.problem, known.fit
    order = [j for j in problem.preference() if not (fit and fit.pinned[j]) or problem.free[j] == target]
    order.sort(key=lambda j: (problem.free[j] != target, bool(fit and fit.held[j])))
    free = rank.independent(jacobian, order)
    moving = np.isin(np.arange(len(free)), order)
    null_space = rank.null_space(jacobian[:, moving], ~free[moving])
    warnings = []
    for name, direction in zip(problem.names(moving & ~free), null_space, strict=True):
        tied = [other for other, moved in zip(problem.names(moving), direction, strict=True) if moved and other != name]
        use = f"can tell {name} from {listing(tied)}" if tied else f"depends on {name}"
        message = f"No test in these ranges {use}"
        if target in (name, *tied) or not free.any():
            raise InputError(
                f"{message}. Widen them{f', or fix {name}' if tied else ''}.", option="--range", constants=[name, *tied]
            )
        warnings.append(
            Diagnostic("undetermined", f"{message}, so the plan holds {name} fixed. Widen the ranges if you can.")
        )
    return free, warnings


def _diagnose(plan: Plan) -> Iterator[Diagnostic]:
    space, options = plan.space, plan.known.problem.options
    if space.rows > 1 and not plan.by_piece and options.selection.pieces != ():
        yield Diagnostic(
            "independent_rows",
            f"With fewer than three pieces tested, the plan counts a piece's {space.rows} readings as independent, so "
            f"the real errors could be up to {np.sqrt(space.rows):.1f} times larger. Plan again after three pieces.",
        )
    for name, values in space.inputs(plan.chosen).items():
        tested = space.variables[name].tested
        if tested and name not in (f.by for f in plan.known.problem.formulas) and tested.excludes(values).any():
            yield Diagnostic(
                "outside_tested_range",
                f"The plan takes {name} outside the tested range, {tested}, where the formula's form may not hold. "
                "Narrow the range, unless you mean to try it there.",
            )


def blank_sheet(plan: Plan, *, readings: bool = False) -> pd.DataFrame:
    """The sheet to fill in: the plan's rows, under headers that `fit` reads.

    With `readings`, the rig readings behind the response take its place.
    """
    formulas, rows = plan.known.problem.formulas, _rows_by_size(plan, readings)
    variables = {name: variable for formula in formulas for name, variable in formula.variables.items()}
    blank = [name for formula in formulas for name in formula.pieces if name not in plan.space.settings]
    blank += [name for formula in formulas for name in _measured(formula, readings) if name not in rows]
    if readings and {formula.response for formula in formulas} & set(blank):
        raise InputError(
            f"{plan.known.problem.name} defines no rig readings, so its sheet cannot have them.",
            option="--readings",
            hint="Leave --readings out.",
        )
    inline = lookup.is_inline(plan.known.problem.name)

    def header(name: str) -> str:
        variable = variables.get(name, Variable(name))
        # An equation's columns go by the names that they have in the tests in hand.
        return blank_sheets.header(variable, variable.aliases[0] if inline and variable.aliases else name)

    columns = {header(name): rows[name].to_numpy() for name in rows}
    columns |= {header(name): np.full(len(rows), np.nan) for name in blank}
    piece_columns = [name for name in plan.known.problem.options.selection.piece_columns if name not in variables]
    if piece_columns or plan.space.rows > 1:
        # Under the user's own heading the pieces need names that those in hand do not have.
        labels = [f"new {piece}" for piece in rows.index] if piece_columns else rows.index.to_numpy()
        columns = {**dict.fromkeys(piece_columns or ["piece"], labels), **columns}
    return pd.DataFrame(columns)


def _rows_by_size(plan: Plan, readings: bool) -> pd.DataFrame:
    """The rows; with sizes in place of ratios, if they are all known and the user works with sizes."""
    sizes, rows = plan.space.sizes, plan.rows
    laws = [law for law in power_laws(plan.known.problem.formulas) if law.ratio in rows]
    if not (sizes.asked or readings) or not all(set(law.exponents) <= set(sizes.names) for law in laws):
        return rows
    return pd.concat([plan.sizes_with_words().loc[rows.index], rows.drop(columns=[law.ratio for law in laws])], axis=1)


def _measured(formula: Formula, readings: bool) -> list[str]:
    if formula.response.isidentifier() and not readings:
        return [formula.response]
    derivation = formula.variables[formula.response].derivation
    if not derivation:
        return [formula.response]
    behind = dependencies(formula.variables, derivation.names)
    return [name for name, variable in formula.variables.items() if name in behind and not variable.derivation]
