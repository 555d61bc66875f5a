"""The whole page for one state of the form."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import jinja2
from markupsafe import Markup

from .. import limits
from ..api.formula_mapping import HEAD_UNITS, Need
from ..hydraulics.standard_equations import READY
from ..option_parsers import SWITCH
from ..options import OPTIONS, Group, declared, in_group
from ..output.exports import FORMATS
from ..output.html import templating
from ..output.sections import Note, Table
from ..output.words import text
from . import calls, fixes, formulas, questions, table, tap_fields
from . import form as fields
from .cache import Cache
from .choices import Choices, campaigns
from .errors import FormError
from .form import TAP_UNIT, UPLOAD, VERBS
from .memory import Setting
from .placement import placed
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
    environment.tests["Note"] = lambda section: isinstance(section, Note)
    environment.tests["Table"] = lambda section: isinstance(section, Table)
    environment.globals |= {
        "formulas": formulas.catalogue("formula"),
        "datasets": formulas.catalogue("dataset"),
        "campaigns": campaigns(),
        "with_a_term": formulas.with_a_term,
        "placeholder": questions.placeholder,
        "degrees": questions.degrees,
        "sheets_of": questions.sheets_of,
        "zip": zip,
        "label": fields.label,
        "HEAD_UNITS": HEAD_UNITS,
        "EXPORT_FORMATS": FORMATS,
        "limit": {"bytes": limits.FILE_BYTES, "refusal": TOO_LARGE},
        **{"TABS": TABS, "READY": READY, "BOTH_TEES": formulas.BOTH_TEES},
        **{
            name: getattr(fields, name)
            for name in ("UPLOAD", "TYPED", "CONSTANT", "FROM_FILE", "FOLDS", "PASTED", "TAP_UNIT")
        },
        **{"OPTIONS": OPTIONS, "SWITCH": SWITCH, "Group": Group, "in_group": in_group},
    }
    return environment


def _error(choices: Choices, runs: Cache[Run]) -> FormError | None:
    """The field `tried` has the last run, or `refused` if none could start. One that ended well takes its slot."""
    form, tried = choices.form, runs.get(choices.form["tried"])
    if tried and tried.call.verb not in VERBS:
        return choices.error
    if tried and tried.done:
        form.set(slot := SLOTS[tried.call.verb], form["tried"])
        form.set(f"ran.{slot}", tried.call.verb)  # so that a session can run each again
    verb = tried.call.verb if tried else form.verb
    try:
        call = calls.for_verb(choices, verb)
    except FormError as unready:
        return unready if form["tried"] == "refused" else choices.error
    if tried and tried.failure and tried.call == call:
        return placed(choices, verb if verb in TABS else "run", tried.failure)
    return None


def _shown(choices: Choices, runs: Cache[Run], slot: str) -> Shown | None:
    if not ((run := runs.get(choices.form[slot])) and run.done):
        return None
    old, taken = True, declared(VERBS[run.call.verb])
    with suppress(FormError):
        old = run.call != calls.for_verb(choices, run.call.verb)
    unused = [OPTIONS[name].label for name, value in choices.options.items() if value and name not in taken]
    return Shown(choices.form[slot], run, old, [] if old else unused)


def _needs_by_column(choices: Choices) -> dict[str, list[Need]]:
    by_column: dict[str, list[Need]] = {}
    for need in choices.needs:
        by_column.setdefault(choices.form[f"col.{need.name}"] or need.column or "", []).append(need)
    return by_column


def _is_in_use(setting: Setting, choices: Choices) -> bool:
    """False for one that waits for a control that the page lacks now, such as a tap where the formula has no legs."""
    outline = choices.outline
    if setting.key in fields.READING:
        return choices.form["source"] == UPLOAD
    if not outline:
        return True
    match setting.kind:
        case "col":
            return setting.name in choices.labels
        case "constant":
            return any(constant.name == setting.name for constant in outline.constants)
        case "tap":
            return setting.name.partition(".")[0] in outline.legs
        case "header_tap":
            return any(tap.column == setting.name for tap in outline.column_taps)
        case "si":
            return choices.own_equation
    if setting.key == TAP_UNIT:
        return tap_fields.any_lacks_unit(choices.form, outline, choices.headings)
    return bool(outline.legs) or setting.key not in in_group(Group.TAPS)


def _context(choices: Choices, runs: Cache[Run]) -> dict[str, Any]:
    """Only the open tab is rendered, so what is costly is left for its template to call."""
    form, error = choices.form, _error(choices, runs)
    tab = form["tab"] if form["tab"] in TABS else "table"
    shown = {slot: _shown(choices, runs, slot) for slot in (SLOTS[verb] for verb in VERBS)}
    fit, cause = shown["run"], error.cause if error else None
    bad_line = choices.cell_of(cause)[0] if cause else None
    question = questions.from_form(choices, runs) if tab == "predict" else None
    return {
        "form": form,
        "choices": choices,
        "tab": tab,
        "error": error,
        "bad_row": choices.exclusion(cause.file, bad_line) if cause and bad_line else None,
        "placed": [],  # the templates note here that the error has found its control
        "fix_button": partial(fixes.button_for, choices),
        "question_buttons": partial(fixes.for_question, form),
        "remembered": [each for each in choices.memory.remembered.values() if _is_in_use(each, choices)],
        "aside": choices.memory.offered,
        "taps_lack_unit": choices.outline and tap_fields.any_lacks_unit(form, choices.outline, choices.headings),
        "columns": choices.columns,
        "needs_by_column": _needs_by_column(choices),
        "fit": fit,
        "shown": shown,
        "current": shown.get(f"run.{tab}", fit),
        "question": question,
        "rivals": lambda: formulas.rivals(choices.contender, choices.uploaded_formulas),
        **{each.__name__: partial(each, choices) for each in (table.excerpts, table.plot, table.unread)},
    }


def render(template: str, choices: Choices, runs: Cache[Run]) -> str:
    return _templates().get_template(template).render(_context(choices, runs))
