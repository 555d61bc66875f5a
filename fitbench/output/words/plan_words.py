"""A plan in tables and sentences."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd

from ...messages import count, listing
from ...planning.plan import Plan
from ...planning.sizes import power_laws
from ..sections import Document, Finding, Heading, Note, Section, Table
from . import text
from .answer_words import given, headed
from .blocks import TextTable

_LARGER = (
    "Expect larger errors than planned: on real tees they came out typically 1.1 to 1.3 times as large, and over "
    "1.5 times for one constant in three."
)
_FORM = "The plan assumes the formula's form and these constants. To try the form, add a test in mid-range."


def _are_pieces(plan: Plan) -> bool:
    return plan.space.distinct or plan.space.rows > 1


def _finding(plan: Plan) -> str:
    """What to test, and what the table of constants says that it gains."""
    what = count(len(plan.chosen), "test piece" if _are_pieces(plan) else "test")
    opening = f"Next for {plan.known.problem.name}: the {what} below"
    errors = zip(plan.known.problem.free, plan.before, plan.after, strict=True)
    falls = {name: 100 * (1 - after / before) for name, before, after in errors if before > 0 and np.isfinite(after)}
    falls = {name: fall for name, fall in falls.items() if np.isfinite(plan.before).all() or name == plan.target}
    if plan.target in falls and 0 < falls[plan.target] < 100:
        return f"{opening}, to lower the error of {plan.target} by {falls[plan.target]:.0f} %."
    if plan.target:
        return f"{opening}, for the least error on {plan.target}."
    if not falls or min(falls.values()) <= 0:
        return f"{opening}, for the least errors on the constants together."
    span = " to ".join(dict.fromkeys(f"{fall:.0f}" for fall in (min(falls.values()), max(falls.values()))))
    return f"{opening}, to lower the constants' errors by {span} %."


def pieces(plan: Plan) -> TextTable:
    """Repeats of one test share a line."""
    derived = plan.space.sizes.derived
    settings = plan.pieces.apply(lambda column: column.round(3) if column.name in derived else column)
    frame, variables = pd.concat([plan.sizes_with_words(), settings], axis=1), plan.space.variables
    lines: dict[tuple[str, ...], list[int]] = {}
    for number, row in zip(frame.index, frame.to_numpy(object), strict=True):
        lines.setdefault(tuple(cell if isinstance(cell, str) else f"{cell:.7g}" for cell in row), []).append(number)
    header = [headed(name, variables.get(name)) for name in frame]
    if len(lines) == len(frame):
        return TextTable(
            ["piece" if _are_pieces(plan) else "test", *header],
            [[str(numbers[0]), *row] for row, numbers in lines.items()],
            "r" * (len(header) + 1),
        )
    return TextTable(
        ["times", *header], [[str(len(numbers)), *row] for row, numbers in lines.items()], "r" * (len(header) + 1)
    )


def sweep(plan: Plan) -> list[str]:
    space = plan.space
    parts = []
    for name, values in space.sweep.items():
        distinct, unit = np.unique(values), text.unit(space.variables[name].unit)
        span = f"{distinct[0]:g} to {distinct[-1]:g} ({len(distinct)} values)"
        spelled = listing(map(given, distinct)) if len(distinct) < 6 else span
        parts.append(f"{name} = {spelled} {unit}".rstrip())
    if parts:
        return [f"Read each at {', and at '.join(parts)}."]
    return [f"Read each {space.rows} times, like the pieces in hand."] if space.rows > 1 else []


def constants(plan: Plan) -> TextTable:
    known, rows = plan.known, []
    for j, name in enumerate(known.problem.free):
        before, after = float(plan.before[j]), float(plan.after[j])
        none = "at a bound" if known.fit and known.fit.pinned[j] else "undetermined"
        none_before = none if known.fit else ""
        now = text.figure(before, 2) if math.isfinite(before) else none_before
        later = text.figure(after, 2) if math.isfinite(after) else none
        change = f"{100 * (after / before - 1):+.0f} %" if before > 0 and math.isfinite(after) else ""
        rows.append([name, f"{known.theta[j]:.4g}", now, later, change])
    return TextTable(["constant", "value", "error now", "error after", "change"], rows, "lrrrr").trimmed()


def _scatter(plan: Plan) -> str:
    source, model = plan.known.scatter_from, plan.models[0]
    if source is None:
        response = model.formula.response
        unit = text.unit(model.formula.variables[response].unit)
        if model.scatter == "constant":
            one = f"1 {unit}".rstrip()
            return f"The errors are for a scatter of {one} in {response}: multiply them by yours, or state it."
        return (
            f"The errors are for a scatter as large as {response} itself: multiply them by yours (0.02 for 2 %), "
            "or state it."
        )
    like = {
        "tests": "scatter like those in hand",
        "paper": "scatter like the paper's",
        "sigma": "have the stated sigma",
    }
    words = f"New tests are taken to {like[source]}"
    return f"{words}, and each new piece to differ from the formula as those do." if plan.by_piece else f"{words}."


def notes(plan: Plan) -> list[str]:
    return [_scatter(plan), *_assumptions(plan), _LARGER, _FORM]


def _assumptions(plan: Plan) -> Iterator[str]:
    known, fit = plan.known, plan.known.fit
    if not known.in_hand:
        yield "No tests are in hand."
    elif not fit:
        yield "The tests in hand count, but are too few to have errors of their own."
    elif (tied := (fit.null_space != 0).any(axis=0) & fit.moving).any() and np.isfinite(plan.after[fit.held]).any():
        held = listing(np.array(known.problem.names(fit.held))[fit.null_space[:, fit.moving].any(axis=1)])
        yield f"The errors of {listing(known.problem.names(tied))} now take {held} as known; those after do not."
    if any(model.systematic for model in plan.models):
        yield "The systematic errors are common to old and new tests, and do not average out."
    if not all(model.exact for model in plan.models):
        yield "The stated errors differ from row to row; new rows are given typical ones."
    for model in plan.models:
        if model.least:
            small = f"|{model.formula.response}| is below {model.least:.2g}"
            yield f"No test is put where {small}, since a relative scatter cannot hold near zero."
    among = "the best distinct pieces of such round sizes" if plan.space.distinct else "the best in these ranges"
    counted = ", counting rows as independent" if plan.by_piece and plan.space.rows > 1 else ""
    yield f"The plan is at least {min(math.floor(100 * plan.efficiency), 99)} % as efficient as {among}{counted}."


def document(plan: Plan) -> Document:
    known = plan.known
    has_paper = all(formula.datasets for formula in known.problem.formulas)
    hints = [] if known.scatter_from else ["--sigma states the scatter."]
    hints += ["--with-paper counts the paper's tests."] if has_paper and not known.in_hand else []
    pipes = [pipe for law in power_laws(known.problem.formulas) for pipe in law.pipes]
    if pipes and pipes[0] not in plan.space.sizes.names:
        hints.append(f"--range {pipes[0]}=150mm gives the pieces as sizes.")
    criterion = [] if plan.target else ["The plan is D-optimal: it makes the constants' joint uncertainty least."]
    sections: list[Section] = [
        Finding([_finding(plan), *sweep(plan)]),
        Table(pieces(plan), brief=True),
        Table(constants(plan), brief=True),
        Note([*([_LARGER] if _are_pieces(plan) else []), _scatter(plan)], brief=True, hint=" ".join(hints)),
        Heading("What the plan assumes"),
        Note([*criterion, *_assumptions(plan), *([] if _are_pieces(plan) else [_LARGER]), _FORM]),
    ]
    return Document(title="What to test next", sections=sections, warnings=plan.warnings)
