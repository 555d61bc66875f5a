"""A plan as a page, and in a notebook."""

from ...answers.planning.plan import Plan
from ..words import plan_words
from . import reports


def page(plan: Plan, command: str) -> str:
    return reports.page("plan.html", plan.known.problem.formulas, plan=plan, words=plan_words, command=command)


def notebook(plan: Plan) -> str:
    return reports.page("notebook/plan.html", plan.known.problem.formulas, plan=plan, words=plan_words)
