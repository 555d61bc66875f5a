"""--solve: the input that gives a wanted response, head or answer, and the limits within which it is known."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from ..formulas.dependencies import dependencies
from ..formulas.records import Variable, with_unit
from ..hydraulics import water
from ..hydraulics.fitting_quantities import reference
from ..hydraulics.rig_quantities import RigQuantities
from ..messages import Diagnostic, InputError, count, listing, one_of
from ..observations.gathering import Observations, Selection
from ..observations.records import REYNOLDS
from ..tables.table import Column, Table
from . import all_roots, input_table, predictions, sweeps
from .all_roots import Roots
from .calculator import Calculator, calculators_for
from .predictions import BANDS, Prediction

_MOST = 20  # solutions for one row; an oscillation has no end of them


@dataclass(frozen=True, eq=False)
class Question:
    """At which value of `unknown` does `target` have its wanted value, on each row of `data`?"""

    calculator: Calculator
    unknown: Variable
    target: Variable
    data: Observations  # the wanted value, and all else that is given
    between: Sequence[str]  # the variables worked out on the way, each of which must stay possible
    unfitted: Sequence[str]  # responses that the target needs for some inputs, and that a fit does not give
    viscosity: Array | None = None  # on each row, where an added term's Re must follow the unknown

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
        inputs = [part for part in self.calculator.parts(self.target.name) if not self.calculator.is_response(part)]
        return bool(self.unfitted) and self.unknown.name in dependencies(self.calculator.formula.variables, inputs)

    @property
    def tested_range(self) -> tuple[float, float] | None:
        """Of the unknown, in the fit or else in the paper."""
        tested = (self.unknown.tested.low, self.unknown.tested.high) if self.unknown.tested else None
        return self.calculator.predictor.ranges.get(self.unknown.name) or tested

    def bands(
        self, trials: Array, rows: Array, level: float | None = None, roots: Array | None = None
    ) -> dict[str, Array]:
        """The target at trial values of the unknown. With `roots`, each trial keeps the basis of its solution."""
        known = {name: values[rows] for name, values in self.data.values.items() if name != self.target.name}
        anchor = None if roots is None else self._completed(known, roots, rows)
        known = self._completed(known, trials, rows)
        impossible = np.zeros(len(trials), bool)
        for name in self.between:
            impossible |= self.calculator.variables[name].physical.excludes(self.calculator.value(name, known))
        bands = self.calculator.bands(self.target.name, known, len(trials), level, anchor)
        return {key: np.where(impossible, np.nan, band) for key, band in bands.items()}

    def _completed(self, given: Mapping[str, Array], trials: Array, rows: Array) -> dict[str, Array]:
        known, formula = {**given, self.unknown.name: trials}, self.calculator.formula
        if self.viscosity is not None and formula.reference:
            sizes = {name: self.calculator.value(name, known) for name in formula.reference.variables}
            passage = reference(formula, sizes)
            assert passage
            velocity, diameter = passage
            known[REYNOLDS] = np.abs(velocity) * diameter / self.viscosity[rows]
        return known


def solve(calculators: Sequence[Calculator], table: Table, selection: Selection, level: float, name: str) -> Prediction:
    calculators, notes = _for_unknown(calculators, table, selection, name)
    question, rows = _question(calculators, table, selection, name)
    trials = all_roots.search_grid(question.unknown.physical, question.tested_range)
    solutions = all_roots.find(lambda x, asked: question.bands(x, asked)["value"], question.wanted, trials)
    warnings = [warning for warning in question.data.warnings if warning.code != "outside_tested_range"]
    warnings += _diagnose(question, solutions)
    kept = _nearest_tests(solutions, question.tested_range)
    asked, roots = solutions.rows[kept], solutions.at[kept]

    # The solutions become inputs like any others, and so meet the same checks.
    target = input_table.Given(table, question.calculator.variables, selection.col).column(question.target.name)
    rest = replace(table, columns=tuple(c for c in table.columns if c is not target), skipped={}, hidden=frozenset())
    answered = sweeps.extended(rest, rows[asked], [Column.from_cells(name, 0, roots, question.unknown.unit)])
    col = {key: text for key, text in selection.col.items() if key != question.target.name}
    result = predictions.predict(calculators, answered, Selection(col), level)

    column, limits = predictions.column_name(name), _limits(question, roots, asked, trials, level)
    frame = result.rows.assign(**{f"{column}_{band}": limits[band][result.origins] for band in BANDS})
    return replace(
        result,
        rows=frame,
        tables=question.data.tables,
        warnings=tuple(dict.fromkeys([*warnings, *result.warnings])),
        notes=(*notes, *result.notes),
        solved=column,
        wanted=question.target.name if question.target.name in frame else "value",
    )


def _for_unknown(
    calculators: Sequence[Calculator], table: Table, selection: Selection, name: str
) -> tuple[Sequence[Calculator], list[str]]:
    """A size that is still to be found is that of a new piece, which has no curve of its own. With a note on that."""
    first = calculators[0]
    source = input_table.Given(table, first.variables, selection.col)
    sizes = first.needs(first.formula.pieces, lambda each: each == name or source.has(each)).given
    if name not in sizes or not any(each.predictor.piece_curves for each in calculators):
        return calculators, []
    new_piece = f"Another {name} makes another piece, for which no tested piece's own curve holds."
    if first.use == "piece":
        raise InputError(new_piece, code="untested_piece", variable=name, fix=["--use", "best"])
    without = [replace(each.predictor, piece_curves=()) for each in calculators]
    return calculators_for(without, first.use), [new_piece] if first.use == "best" else []


def _question(
    calculators: Sequence[Calculator], table: Table, selection: Selection, name: str
) -> tuple[Question, Array]:
    calculator, target = _target(calculators, table, selection, name)
    formula, source = calculator.formula, input_table.Given(table, calculator.variables, selection.col)
    unknown = formula.variables[name]
    if source.has(name):
        raise InputError(
            f"{name} is given, but it is what you want to find. Leave it out of the inputs.",
            option="--solve",
            variable=name,
        )
    if unknown.integer or name == formula.by:
        raise InputError(
            f"{name} takes only certain values, so it cannot be solved for. Sweep it, as in {name}=1:9:9.",
            option="--solve",
            variable=name,
        )
    needs = calculator.needs(calculator.parts(target), lambda each: each == name or source.has(each))
    reynolds_follows = (
        bool(formula.adds_to) and REYNOLDS in needs.given and name != REYNOLDS and not source.has(REYNOLDS)
    )
    if reynolds_follows and formula.reference:
        behind = calculator.needs(formula.reference.variables, lambda each: each == name or source.has(each))
        needs = replace(needs, given=[each for each in needs.given if each != REYNOLDS]).joined(behind)
    if name not in needs.given:
        raise InputError(
            f"With these inputs {name} has no bearing on {target}, which follows from "
            f"{listing(needs.given) or 'constants alone'}. Solve for one of those, or give readings in their place.",
            option="--solve",
            variable=name,
        )
    missing = [each for each in needs.missing if not calculator.is_response(each)]
    if missing:
        raise InputError(
            f"To find {name} from {target}, {listing(missing)} must be known.",
            code="missing_variable",
            variable=missing[0],
            hint=f"Add {missing[0]}=VALUE.",
        )
    inputs = (*(each for each in needs.given if each != name), target)
    variables = calculator.variables | {target: replace(calculator.variables[target], derivation=None)}
    data, rows = input_table.gather_inputs(replace(formula, inputs=inputs, variables=variables), table, selection)
    geometry = [each for each in formula.pieces if each in data.values and calculator.predictor.piece_curves]
    data = replace(data, values={each: data.values[each] for each in (*inputs, *geometry)})
    viscosity = None
    if reynolds_follows:
        temperature = RigQuantities(table, formula.variables, selection.col).temperature_if_sound()
        viscosity = water.kinematic_viscosity(temperature.values[rows])
    return Question(calculator, unknown, variables[target], data, needs.worked_out, needs.missing, viscosity), rows


def _target(calculators: Sequence[Calculator], table: Table, selection: Selection, name: str) -> tuple[Calculator, str]:
    """What the inputs give that would otherwise be predicted."""
    offered: dict[str, Calculator] = {}
    choices: list[str] = []
    for calculator in calculators:
        source = input_table.Given(table, calculator.variables, selection.col)
        candidates = [each for each in targets(calculator) if each != name]
        choices += candidates
        responses = set()
        for each in filter(source.has, candidates):
            # Of two readings behind one response, the first is the target and the second a known.
            if not (head := calculator.heads.get(each)) or head.response not in responses:
                offered.setdefault(each, calculator)
            if head:
                responses.add(head.response)
    unknowns = list(dict.fromkeys(each for calculator in calculators for each in solvable(calculator)))
    if name not in unknowns and any(name in targets(calculator) for calculator in calculators):
        raise InputError(
            f"{name} is a result, not an input. Predict it directly, or solve for {listing(unknowns, word='or')}.",
            option="--solve",
            hint="Leave --solve out to predict it.",
        )
    one_of("The unknown", name, unknowns, option="--solve")
    if not offered:
        answers = [each for each in dict.fromkeys(choices) if each in calculators[0].formula.answers]
        measured = listing((each for each in dict.fromkeys(choices) if each not in answers), word="or")
        others = f"; {listing(answers, word='or')} will do too" if answers else ""
        raise InputError(
            f"To find {name}, give the value that you want. Add {measured} to the inputs{others}.",
            code="missing_variable",
            variable=next(iter(choices), None),
        )
    if len(offered) > 1:
        raise InputError(
            f"{listing(offered)} are all given, and one {name} can be found for one of them only. Keep one.",
            variable=list(offered)[-1],
        )
    ((target, calculator),) = offered.items()
    one_of("The unknown", name, solvable(calculator), option="--solve")
    return calculator, target


def targets(calculator: Calculator) -> list[str]:
    """The results whose value can be asked for."""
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
    names = dependencies(formula.variables, [name for name in (*inputs, *parts) if name not in formula.assumes])
    measured = {head.reading for head in calculator.heads.values() if head.datum}
    return [name for name in formula.variables if name in names and name not in measured]


def _amount(value: float, variable: Variable) -> str:
    return with_unit(f"{value:.6g}", variable)


def _no_solution(question: Question, solutions: Roots, row: int) -> str:
    name, target, wanted = question.unknown.name, question.target, question.wanted[row]
    goal = f"{target.name} = {_amount(wanted, target)}"
    least, most = solutions.reached[row]
    if np.isfinite(solutions.flat[row]).all():
        low, high = solutions.flat[row]
        return (
            f"every {name} from {low:.6g} to {_amount(high, question.unknown)} gives {goal}. Solve for another input."
        )
    if np.isnan(least):
        remedy = question.unfitted_message if question.unfitted else "Check the other inputs."
        if question.calculator.use == "piece":
            remedy = "No one tested piece has this geometry."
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
        return f"no {name} was found that gives {goal}. {question.unfitted_message}"
    if least < wanted < most:
        reach += ", but jumps past that value"
    return f"no possible {name} gives {goal}: {reach}. Change the wanted value, or another input."


def _row_prefix(question: Question, row: int) -> str:
    """What tells this row from the others, to open a message: its line, and the inputs that vary."""
    data = question.data
    words = [data.place(row)] if data.tables[0].line_word else []
    varied = [name for name, values in data.values.items() if (values != values[0]).any()]
    settings = [f"{name} = {data.values[name][row]:g}" for name in varied if name != question.target.name]
    if settings:
        words.append(f"at {listing(settings)}")
    return f"{', '.join(words)}: " if words else ""


def _diagnose(question: Question, solutions: Roots) -> Iterator[Diagnostic]:
    data, name = question.data, question.unknown.name
    counts = np.bincount(solutions.rows, minlength=len(data))
    failed = np.flatnonzero((counts == 0) | np.isfinite(solutions.flat[:, 0]))
    if failed.size:
        first = int(failed[0])
        problem = _row_prefix(question, first) + _no_solution(question, solutions, first)
        if not counts.any():
            fix = ["--use", "best"] if question.calculator.use == "piece" else None
            raise InputError(problem, code="no_solution", variable=question.target.name, fix=fix)
        yield Diagnostic(
            "no_solution", f"{name} has no solution on {count(failed.size, 'row')} of {len(data)}. {problem}"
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


def _nearest_tests(solutions: Roots, usual: tuple[float, float] | None) -> Array:
    """The solutions to give: of very many, those nearest the middle of the tests."""
    order = np.lexsort([np.abs(solutions.at - np.mean(usual or 0)), solutions.rows])
    first_of_row = np.searchsorted(solutions.rows, solutions.rows)
    rank_in_row = np.arange(len(order)) - first_of_row
    return np.sort(order[rank_in_row < _MOST])


def _limits(question: Question, roots: Array, rows: Array, trials: Array, level: float) -> Mapping[str, Array]:
    """Inverse prediction (Fieller): the stretch around each solution over which a band still holds the wanted value."""
    limits = {band: np.full(len(roots), np.nan) for band in BANDS}
    at_roots = question.bands(roots, rows, level)
    for low, high in (BANDS[:2], BANDS[2:]):

        def holds(x: Array, which: Array, low: str = low, high: str = high) -> Array:
            bands, wanted = question.bands(x, rows[which], level, roots[which]), question.wanted[rows[which]]
            return (bands[low] <= wanted) & (wanted <= bands[high])

        if (banded := np.isfinite(at_roots[low])).any():
            limits[low], limits[high] = np.where(banded, all_roots.extent(holds, roots, trials), np.nan)
    return limits
