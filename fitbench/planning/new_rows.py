"""Rows that have not been measured yet: their sigmas and their weighted Jacobian."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from ..fitting.problem import STATED, Block
from ..formulas.records import Formula
from ..observations.sigmas import SHARE
from ..uncertainty import row_error, scatter
from .prior import Prior
from .space import DesignSpace


@dataclass(frozen=True)
class ErrorRule:
    """How a stated error carries over to a new row: it is a fixed amount, or a share of the value."""

    amount: float
    proportional_to: str  # "one", "value" or "size"
    exact: bool  # whether the rows in hand follow it exactly

    def at(self, values: Array) -> Array:
        bases = {"one": np.ones_like(values), "value": values, "size": np.abs(values)}
        return self.amount * bases[self.proportional_to]


ErrorRules = Mapping[str, Mapping[str, ErrorRule]]  # by source of error, and by the variable that it moves


@dataclass(frozen=True)
class WeightedRows:
    value: Array
    sigma: Array
    slopes: Array  # (rows, constants), weighted
    shifts: Mapping[str, Array]  # of the weighted residuals, by one sigma of each systematic error
    usable: Array  # where the formula is defined, possible and valid


@dataclass(frozen=True, eq=False, kw_only=True)
class ReadingModel:
    """One formula, with the scatter that a new reading of it would have."""

    formula: Formula
    constants: Mapping[str, float]
    free: Sequence[str]
    scatter: str
    s0: float
    power: float
    scale: float
    stated: ErrorRules
    systematic: ErrorRules
    least: float = 0.0  # a smaller value is too near zero for a scatter that vanishes with it

    @property
    def exact(self) -> bool:
        """Whether the stated errors follow a rule that surely holds for new rows."""
        return all(
            rule.exact for rules in (*self.stated.values(), *self.systematic.values()) for rule in rules.values()
        )

    def rows(self, inputs: Mapping[str, Array], size: int) -> WeightedRows:
        formula = self.formula
        values = {**formula.with_defaults(inputs), **self.constants}
        value, slopes = formula.program.slopes(values, self.free)
        value = np.broadcast_to(value, size) + 0.0
        sizes = {**values, formula.response: value, SHARE: value}

        def shifts(rules: ErrorRules) -> row_error.Shifts:
            return {
                name: {k: rule.at(np.asarray(sizes[k], float)) for k, rule in by_target.items()}
                for name, by_target in rules.items()
            }

        with np.errstate(all="ignore"):
            if self.scatter == STATED:
                sigma = row_error.effective(formula, values, shifts(self.stated), value)
            else:
                sigma = self.scale * row_error.shape(self.scatter, self.s0, self.power, value)
            weighted = np.column_stack([slope / sigma for slope in slopes])
            moved = row_error.on_residual(formula, values, shifts(self.systematic), value)
            common = {name: shift / sigma for name, shift in zip(self.systematic, moved, strict=True)}
        usable = np.isfinite(np.column_stack([value, sigma, weighted, *common.values()])).all(axis=1)
        usable &= np.abs(value) >= self.least
        for name in (*formula.inputs, formula.response):
            if name != formula.by:
                usable &= ~formula.variables[name].physical.excludes(np.asarray(sizes[name]))
        for condition in formula.valid:
            usable &= ~condition.excludes(inputs)
        return WeightedRows(value, sigma, weighted, common, usable)


def reading_models(known: Prior, space: DesignSpace) -> list[ReadingModel]:
    """One for each formula."""
    return [_model(known, space, formula) for formula in known.problem.formulas]


def _model(known: Prior, space: DesignSpace, formula: Formula) -> ReadingModel:
    # Where sources are pooled, a new measurement scatters like the user's first.
    first = next(block for block in known.problem.blocks if block.formula.name == formula.name)
    scatters_like, scale = first, 1.0
    if reference_fit := known.reference_fit:
        index = [block.formula.name for block in reference_fit.problem.blocks].index(formula.name)
        scatters_like, scale = reference_fit.problem.blocks[index], float(reference_fit.scales[index])
    model = ReadingModel(
        formula=formula,
        constants=known.problem.at(known.theta),
        free=known.problem.free,
        scatter=scatters_like.scatter,
        s0=scatter.floor(scatters_like),
        power=scatters_like.power,
        scale=scale,
        stated=_rules(first, first.data.shifts),
        systematic=_rules(first, first.data.systematic),
    )
    rows = model.rows(space.inputs(space.candidates), len(space.candidates) * space.rows)
    defined = np.isfinite(rows.value) & np.isfinite(rows.sigma)
    if not defined.any():
        return model
    value, sigma = rows.value[defined], rows.sigma[defined]
    typical = float(np.median(np.abs(value)))
    has_readings = known.reference_fit or known.in_hand
    if model.s0 and not has_readings and not formula.s0:  # that floor came from placeholder rows
        return replace(model, s0=typical)
    if scatter.changes_sign(value) and sigma[np.abs(value).argmin()] < 0.1 * np.median(sigma):
        smallest = float(np.abs(scatters_like.measured).min()) if has_readings else 0.0
        return replace(model, least=min(smallest or typical / 10, typical))
    return model


def _rules(block: Block, shifts: row_error.Shifts) -> ErrorRules:
    """For each stated error, the rule that best reproduces its amounts on the rows in hand."""

    def rule(target: str, amounts: Array) -> ErrorRule:
        values = np.ones(len(amounts)) if target == SHARE else block.data.values[target]
        tried = []
        for kind in ("one", "value", "size"):
            base = ErrorRule(1.0, kind, True).at(values)
            amount = float(base @ amounts / (base @ base or 1))
            misfit = float(np.linalg.norm(amounts - amount * base) / (np.linalg.norm(amounts) or 1))
            tried.append((round(misfit, 6), ErrorRule(amount, kind, misfit < 1e-6)))
        return min(tried, key=lambda pair: pair[0])[1]

    return {name: {target: rule(target, amounts) for target, amounts in shifts[name].items()} for name in shifts}


def rows_of_pieces(models: Sequence[ReadingModel], space: DesignSpace, pieces: Array) -> WeightedRows:
    """With a first axis for the pieces, and a second for the rows of each formula in turn; `usable` is by piece."""
    inputs, shape = space.inputs(pieces), (len(pieces), space.rows)
    parts = [model.rows(inputs, shape[0] * shape[1]) for model in models]

    def joined(arrays: Sequence[Array]) -> Array:
        return np.concatenate([array.reshape(*shape, *array.shape[1:]) for array in arrays], axis=1)

    names = dict.fromkeys(name for part in parts for name in part.shifts)
    return WeightedRows(
        joined([part.value for part in parts]),
        joined([part.sigma for part in parts]),
        joined([part.slopes for part in parts]),
        {name: joined([part.shifts.get(name, np.zeros(len(part.value))) for part in parts]) for name in names},
        np.all(joined([part.usable for part in parts]), axis=1) & space.allows(pieces),
    )
