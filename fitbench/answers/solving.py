"""--solve: the input that gives a wanted response, head or answer, and the limits within which it is known."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from ..formulas.records import Variable
from ..messages import Diagnostic, InputError, count, listing, one_of
from ..observations.gathering import Observations, Selection
from ..reading.table import Column, Table
from . import crossings, given, heads, prediction, sweeps
from .calculator import Calculator
from .crossings import Crossings
from .prediction import BANDS, Prediction

_MOST = 20  # solutions for one row; an oscillation has no end of them


@dataclass(frozen=True, eq=False)
class Question:
    calculator: Calculator
    unknown: Variable
    target: Variable
    data: Observations  # the wanted value, and all else that is given
    between: Sequence[str]  # the variables worked out on the way, each of which must stay possible
    unfitted: Sequence[str]  # responses that the target needs for some inputs, and that a fit does not give

    @property
    def wanted(self) -> Array:
        return self.data.values[self.target.name]

    @property
    def unfitted_message(self) -> str:
        remedy = self.calculator.remedy(self.target.name, self.unfitted)
        return f"Where {self.target.name} needs {listing(self.unfitted)} as well, no solution can be found. {remedy}"

    @property
    def partly_searched(self) -> bool:
        """Whether the unknown itself decides if those responses are needed, as q does for K_branch."""
        own = [part for part in self.calculator.parts(self.target.name) if not self.calculator.is_response(part)]
        return bool(self.unfitted) and self.unknown.name in heads.behind(self.calculator.formula, own)

    @property
    def usual(self) -> tuple[float, float] | None:
        tested = (self.unknown.tested.low, self.unknown.tested.high) if self.unknown.tested else None
        return self.calculator.predictor.ranges.get(self.unknown.name) or tested

    def bands(self, trials: Array, rows: Array, level: float | None = None) -> dict[str, Array]:
        known = {name: values[rows] for name, values in self.data.values.items() if name != self.target.name}
        known[self.unknown.name] = trials
        impossible = np.zeros(len(trials), bool)
        for name in self.between:
            impossible |= self.calculator.variables[name].physical.excludes(self.calculator.value(name, known))
        found = self.calculator.bands(self.target.name, known, len(trials), level)
        return {key: np.where(impossible, np.nan, band) for key, band in found.items()}


def solve(calculators: Sequence[Calculator], table: Table, wanted: Selection, level: float, name: str) -> Prediction:
    question, rows = _question(calculators, table, wanted, name)
    trials = crossings.search_grid(question.unknown.physical, question.usual)
    found = crossings.find(lambda x, own: question.bands(x, own)["value"], question.wanted, trials)
    warnings = [f for f in question.data.warnings if f.code != "outside_tested_range"] + list(
        _diagnose(question, found)
    )
    kept = _nearest_tests(found, question.usual)
    own, roots = found.rows[kept], found.at[kept]

    # The solutions become inputs like any others, and so meet the same checks.
    target = given.Given(table, question.calculator.variables, wanted.col).column(question.target.name)
    rest = replace(table, columns=tuple(c for c in table.columns if c is not target), skipped={}, hidden=frozenset())
    answered = sweeps.extended(rest, rows[own], [Column.from_cells(name, 0, roots, question.unknown.unit)])
    col = {key: text for key, text in wanted.col.items() if key != question.target.name}
    result = prediction.predict(calculators, answered, Selection(col), level)

    column = prediction.column_name(name)
    limits = _limits(question, roots, own, trials, None if result.published else level)
    frame = result.rows.assign(**{f"{column}_{band}": limits[band][result.origins] for band in BANDS})
    warnings = list(dict.fromkeys([*warnings, *result.warnings]))
    wish = question.target.name if question.target.name in frame else "value"
    return replace(
        result, rows=frame, tables=question.data.tables, warnings=tuple(warnings), solved=column, wanted=wish
    )


def _question(calculators: Sequence[Calculator], table: Table, wanted: Selection, name: str) -> tuple[Question, Array]:
    calculator, target = _target(calculators, table, wanted, name)
    formula, source = calculator.formula, given.Given(table, calculator.variables, wanted.col)
    unknown = formula.variables[name]
    if source.has(name):
        raise InputError(f"{name} is given, and --solve is to find it. Leave it out of the inputs.")
    if unknown.integer or name == formula.by:
        raise InputError(f"{name} takes only certain values, so --solve cannot find it. Sweep it, as in {name}=1:9:9.")
    needs = calculator.needs(calculator.parts(target), lambda each: each == name or source.has(each))
    if name not in needs.given:
        raise InputError(
            f"With these inputs {name} has no bearing on {target}, which follows from "
            f"{listing(needs.given) or 'constants alone'}. Solve for one of those, or give readings in their place."
        )
    missing = [each for each in needs.missing if not calculator.is_response(each)]
    if missing:
        raise InputError(f"To find {name} from {target}, {listing(missing)} must be known. Add {missing[0]}=VALUE.")
    inputs = (*(each for each in needs.given if each != name), target)
    variables = calculator.variables | {target: replace(calculator.variables[target], derivation=None)}
    data, rows = given.gather_inputs(replace(formula, inputs=inputs, variables=variables), table, wanted)
    data = replace(data, values={each: data.values[each] for each in inputs})
    return Question(calculator, unknown, variables[target], data, needs.worked_out, needs.missing), rows


def _target(calculators: Sequence[Calculator], table: Table, wanted: Selection, name: str) -> tuple[Calculator, str]:
    """What the inputs give that would otherwise be predicted."""
    found: dict[str, Calculator] = {}
    options: list[str] = []
    for calculator in calculators:
        source = given.Given(table, calculator.variables, wanted.col)
        own = [each for each in targets(calculator) if each != name]
        options += own
        responses = set()
        for each in filter(source.has, own):
            # Two readings behind one response are one wish: the second is then a known.
            if not (head := calculator.heads.get(each)) or head.response not in responses:
                found.setdefault(each, calculator)
            if head:
                responses.add(head.response)
    unknowns = list(dict.fromkeys(each for calculator in calculators for each in solvable(calculator)))
    if name not in unknowns and any(name in targets(calculator) for calculator in calculators):
        raise InputError(
            f"{name} is what predict gives. Leave --solve out, or solve for {listing(unknowns, word='or')}."
        )
    one_of("--solve", name, unknowns)
    if not found:
        choices = listing(dict.fromkeys(options), word="or")
        raise InputError(f"--solve {name} needs the value that you want. Add {choices} to the inputs, as NAME=VALUE.")
    if len(found) > 1:
        raise InputError(f"{listing(found)} are all given, and one {name} can be found for one of them only. Keep one.")
    ((target, calculator),) = found.items()
    one_of("--solve", name, solvable(calculator))
    return calculator, target


def targets(calculator: Calculator) -> list[str]:
    """What can be wished for."""
    answers = [name for name, answer in calculator.formula.answers.items() if answer.derivation]
    predicted = [name for name in answers if any(part in calculator.partners for part in calculator.parts(name))]
    return [*calculator.partners, *calculator.heads, *predicted]


def solvable(calculator: Calculator) -> list[str]:
    """What can be solved for."""
    formula = calculator.formula
    parts = [
        part for name in targets(calculator) for part in calculator.parts(name) if not calculator.is_response(part)
    ]
    inputs = [name for partner in calculator.partners.values() for name in partner.formula.inputs]
    names = heads.behind(formula, [name for name in (*inputs, *parts) if name not in formula.assumes])
    measured = {head.reading for head in calculator.heads.values() if head.datum}
    return [name for name in formula.variables if name in names and name not in measured]


def _amount(value: float, variable: Variable) -> str:
    return f"{value:.6g} {variable.unit}" if variable.unit not in (None, "1") else f"{value:.6g}"


def _no_solution(question: Question, found: Crossings, row: int) -> str:
    name, target, wanted = question.unknown.name, question.target, question.wanted[row]
    wish = f"{target.name} = {_amount(wanted, target)}"
    least, most = found.reached[row]
    if np.isfinite(found.flat[row]).all():
        low, high = found.flat[row]
        return (
            f"every {name} from {low:.6g} to {_amount(high, question.unknown)} gives {wish}. Solve for another input."
        )
    if np.isnan(least):
        remedy = question.unfitted_message if question.unfitted else "Check the other inputs."
        return f"{target.name} cannot be worked out for any {name}. {remedy}"
    huge = 1e6 * max(abs(wanted), 1)
    if least == most:
        reach = f"it is {_amount(least, target)} whatever {name} is"
    elif most > huge and least > -huge:
        reach = f"it is at least {_amount(least, target)}"
    elif least < -huge and most < huge:
        reach = f"it is at most {_amount(most, target)}"
    else:
        reach = f"it runs from {least:.6g} to {_amount(most, target)}"
    if question.partly_searched:
        return f"no {name} was found that gives {wish}. {question.unfitted_message}"
    if least < wanted < most:
        reach += ", but jumps past that value"
    return f"no possible {name} gives {wish}: {reach}. Change the wanted value, or another input."


def _diagnose(question: Question, found: Crossings) -> Iterator[Diagnostic]:
    data, name = question.data, question.unknown.name
    counts = np.bincount(found.rows, minlength=len(data))
    failed = np.flatnonzero((counts == 0) | np.isfinite(found.flat[:, 0]))
    if failed.size:
        first = int(failed[0])
        varied = [
            each for each, values in data.values.items() if each != question.target.name and (values != values[0]).any()
        ]
        at = listing(f"{each} = {data.values[each][first]:g}" for each in varied)
        problem = f"{data.place(first)}{f', at {at}' if at else ''}: {_no_solution(question, found, first)}"
        if not counts.any():
            raise InputError(problem)
        yield Diagnostic(
            "no_solution", f"{name} is not settled on {count(failed.size, 'row')} of {len(data)}. {problem}"
        )
    if question.partly_searched:
        yield Diagnostic("no_solution", question.unfitted_message)
    if counts.max() > _MOST:
        yield Diagnostic(
            "several_solutions", f"{name} has many solutions; only the {_MOST} nearest the tests are given."
        )
    elif counts.max() > 1:
        several = (
            f"on {count(int((counts > 1).sum()), 'row')} it has several" if len(data) > 1 else f"it has {counts[0]}"
        )
        yield Diagnostic(
            "several_solutions", f"{name} has no single solution: {several}, and each is a row. Choose one."
        )


def _nearest_tests(found: Crossings, usual: tuple[float, float] | None) -> Array:
    """The solutions to give: of very many, those nearest the middle of the tests."""
    order = np.lexsort([np.abs(found.at - np.mean(usual or 0)), found.rows])
    return np.sort(order[np.arange(len(order)) - np.searchsorted(found.rows, found.rows) < _MOST])


def _limits(question: Question, roots: Array, rows: Array, trials: Array, level: float | None) -> Mapping[str, Array]:
    """The stretch around each solution over which a band still holds the wanted value."""
    found = {band: np.full(len(roots), np.nan) for band in BANDS}
    for low, high in (BANDS[:2], BANDS[2:]) if level else ():

        def holds(x: Array, own: Array, low: str = low, high: str = high) -> Array:
            bands, wanted = question.bands(x, rows[own], level), question.wanted[rows[own]]
            return (bands[low] <= wanted) & (wanted <= bands[high])

        banded = np.isfinite(question.bands(roots, rows, level)[low])
        found[low], found[high] = np.where(banded, crossings.extent(holds, roots, trials), np.nan)
    return found
