"""The whole page for one state of the form."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import jinja2
from markupsafe import Markup

from .. import limits
from ..api.formula_mapping import Need
from ..hydraulics.standard_equations import READY
from ..option_parsers import SWITCH
from ..options import OPTIONS, Group, declared, in_group
from ..output.exports import FORMATS
from ..output.html import templating
from ..output.words import text
from . import fixes, formulas, memory, questions, table
from . import form as fields
from .cache import Cache
from .choices import Choices
from .errors import FormError
from .form import VERBS, Form
from .runs import SLOTS, Run

TOO_LARGE = f"The file is larger than {limits.FILE_BYTES >> 20} MiB, the limit. Split or thin it."
TABS = {
    "table": "Plot and table",
    "result": "Result",
    "report": "Report",
    "rows": "Rows and pieces",
    "predict": "Predict",
    "compare": "Compare",
    "plan": "Plan",
}


@dataclass(frozen=True)
class Shown:
    """A finished run, held against the form as it is now."""

    key: str
    run: Run
    old: bool
    unused: Sequence[str]  # the labels of options that are set, but that its verb does not take


def _figure(html: str) -> Markup:
    """The page's content security policy allows no style attribute, so its script applies them."""
    return Markup(html.replace(' style="', ' data-style="'))


@cache
def _templates() -> jinja2.Environment:
    environment = templating.environment("fitbench.page")
    environment.filters |= {"figure": _figure, "unbroken": text.unbroken}
    environment.globals |= {
        "formulas": formulas.catalogue("formula"),
        "datasets": formulas.catalogue("dataset"),
        "placeholder": questions.placeholder,
        "zip": zip,
        "EXPORT_FORMATS": FORMATS,
        "limit": {"bytes": limits.FILE_BYTES, "refusal": TOO_LARGE},
        **{"TABS": TABS, "READY": READY, "BOTH_TEES": formulas.BOTH_TEES, "PASTED": memory.PASTED},
        **{name: getattr(fields, name) for name in ("UPLOAD", "TYPED", "CONSTANT", "FROM_FILE", "FOLDS")},
        **{"OPTIONS": OPTIONS, "SWITCH": SWITCH, "Group": Group, "in_group": in_group},
    }
    return environment


def _error(choices: Choices, runs: Cache[Run]) -> FormError | None:
    """The field `tried` has the last run, or `refused` if none could start. One that ended well takes its slot."""
    form, tried = choices.form, runs.get(choices.form["tried"])
    if tried and tried.done:
        form.set(slot := SLOTS[tried.call.verb], form["tried"])
        form.set(f"ran.{slot}", tried.call.verb)  # so that a session can run each again
    verb = tried.call.verb if tried else form.verb
    try:
        call = choices.call(verb)
    except FormError as unready:
        return unready if form["tried"] == "refused" else choices.error
    if tried and tried.failure and tried.call == call:
        return choices.placed(verb if verb in TABS else "run", tried.failure)
    return None


def _shown(choices: Choices, runs: Cache[Run], slot: str) -> Shown | None:
    if not ((run := runs.get(choices.form[slot])) and run.done):
        return None
    old, taken = True, declared(VERBS[run.call.verb])
    with suppress(FormError):
        old = run.call != choices.call(run.call.verb)
    unused = [OPTIONS[name].label for name, value in choices.options.items() if value and name not in taken]
    return Shown(choices.form[slot], run, old, [] if old else unused)


def _needs_by_column(choices: Choices) -> dict[str, list[Need]]:
    by_column: dict[str, list[Need]] = {}
    for need in choices.needs:
        by_column.setdefault(choices.form[f"col.{need.name}"] or need.column or "", []).append(need)
    return by_column


def _context(choices: Choices, runs: Cache[Run]) -> dict[str, Any]:
    """Only the open tab is rendered, so what is costly is left for its template to call."""
    form, error = choices.form, _error(choices, runs)
    tab = form["tab"] if form["tab"] in TABS else "table"
    shown = {slot: _shown(choices, runs, slot) for slot in SLOTS.values()}
    fit, cause, aside = shown["run"], error.cause if error else None, Form(form["aside"])
    constants = [constant.name for constant in choices.outline.constants] if choices.outline else []
    return {
        "form": form,
        "choices": choices,
        "tab": tab,
        "error": error,
        "bad_row": choices.exclusion(cause.file, cause.line) if cause and cause.line else None,
        "placed": [],  # the templates note here that the error has found its control
        "fix_button": partial(fixes.button, form=form, constants=constants),
        "aside": aside.fields,
        "aside_in_words": memory.in_words(aside),
        "columns": choices.columns,
        "needs_by_column": _needs_by_column(choices),
        "fit": fit,
        "shown": shown,
        "current": shown.get(f"run.{tab}", fit),
        "question": questions.from_form(choices, fit.run if fit else None) if tab == "predict" else None,
        "rivals": lambda: formulas.rivals(choices.contender, choices.uploaded_formulas),
        **{each.__name__: partial(each, choices) for each in (table.excerpts, table.plot, table.unread)},
    }


def render(template: str, choices: Choices, runs: Cache[Run]) -> str:
    return _templates().get_template(template).render(_context(choices, runs))
