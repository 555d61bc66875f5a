"""The whole page for one state of the form."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any

import jinja2
from markupsafe import Markup

from .. import limits
from ..api.outlines import Need
from ..api.previews import Cell, TablePreview, Upload, Written, as_written
from ..messages import InputError, count
from ..render.words import text
from . import choices as chosen
from . import exclusions, questions, refusals
from .cache import Cache
from .choices import Call, Choices
from .exclusions import Exclusion
from .form import OPTIONS
from .refusals import Refusal
from .runs import Run

TOO_LARGE = f"The file is larger than {limits.FILE_BYTES >> 20} MiB, the limit. Split or thin it."
_MOST_ROWS, _MOST_CELLS = 200, 6000  # of a table, at a time


@dataclass(frozen=True)
class Row:
    line: int
    cells: Sequence[Cell]
    exclusion: Exclusion
    kept: bool


@dataclass(frozen=True)
class Excerpt:
    table: TablePreview
    first: int
    step: int
    rows: Sequence[Row]


def _excerpts(choices: Choices) -> Iterator[Excerpt]:
    tables, typed = choices.preview.tables if choices.preview else (), choices.form["first"]
    where = exclusions.where(choices.form["where"], choices.excluded)
    for index, table in enumerate(tables):
        step = max(10, min(_MOST_ROWS, _MOST_CELLS // len(table.columns)))
        first = int(typed) if typed.isdecimal() and len(typed) < 10 and int(typed) < len(table.lines) else 0
        kept = chosen.passes(choices, index, where)
        series = table.labels("series") if "stack" in choices.options else None
        rows = []
        for row, cells in enumerate(table.cells(slice(first, first + step)), first):
            within = {"source": table.name} if len(tables) > 1 else {}
            if series is not None:
                within["series"] = series[row]
            line = int(table.lines[row])
            rows.append(Row(line, cells, exclusions.of_row(line, table.line_word, within), kept is None or kept[row]))
        yield Excerpt(table, first, step, rows)


def _unread(choices: Choices) -> Written:
    """A refused file as it is written, so that its sheet or its lines can be chosen by sight."""
    if choices.preview or not choices.refusal or not isinstance(choices.data, Upload):
        return {}
    return _as_written(choices.data, choices.form["sheet"], choices.form["encoding"], choices.refusal.named_line)


@lru_cache(maxsize=1)  # a long file is not read again for each change in the form
def _as_written(upload: Upload, sheet: str, encoding: str, line: int | None) -> Written:
    try:
        return as_written(upload, sheet=sheet or None, encoding=encoding or None, around=line)
    except InputError:  # the refusal says why
        return {}


def _readers(choices: Choices) -> dict[str, list[Need]]:
    """By column, the variables that are read from it."""
    found: dict[str, list[Need]] = {}
    for need in choices.outline.needs if choices.outline else ():
        found.setdefault(choices.form[f"col.{need.name}"] or need.column or "", []).append(need)
    return found


def _linked(message: str) -> Markup:
    """Each flag in a message leads to its control."""
    link = Markup('<a href="#{}" data-control>{}</a>')
    parts = refusals.FLAG.split(text.visible(message))
    return Markup().join(link.format(refusals.CONTROLS[p], p) if p in refusals.CONTROLS else p for p in parts)


@cache
def _templates() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("fitbench.page"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"linked": _linked, "visible": text.visible, "unit": text.unit, "counted": count}
    environment.globals |= {
        "formulas": chosen.catalogue("formula"),
        "datasets": chosen.catalogue("dataset"),
        "flags": {name: option.flag for name, option in OPTIONS.items()},
        "placeholder": questions.placeholder,
        "controls": refusals.CONTROLS,
        "limit": {"bytes": limits.FILE_BYTES, "refusal": TOO_LARGE},
        **{name: getattr(chosen, name) for name in ("UPLOAD", "TYPED", "CONSTANT", "BOTH_TEES")},
    }
    return environment


def _state(choices: Choices, runs: Cache[Run]) -> dict[str, Any]:
    """The field `tried` has the last run, or `refused` if none could start; `run` has the last that gave a result."""
    form, refusal = choices.form, choices.refusal
    call: Call | None = None
    try:
        call = choices.call()
    except Refusal as unready:
        refusal = unready if form["tried"] == "refused" else refusal
    if tried := runs.get(form["tried"]):
        if tried.done:
            form.set("run", form["tried"])
        elif tried.failure and tried.call == call:
            refusal = choices.placed(tried.failure, "run")
    run = runs.get(form["run"])
    done = run.done if run else None
    same_formula = run is not None and run.call.formula == choices.formula
    published = None if choices.own_formula else choices.formula
    excerpts = list(_excerpts(choices))
    return {
        "form": form,
        "choices": choices,
        "refusal": refusal,
        "remedy": _remedy(refusal, excerpts),
        "excerpts": excerpts,
        "columns": excerpts[0].table.columns if excerpts else (),
        "unread": _unread(choices),
        "readers": _readers(choices),
        "excluded": {each.field for each in choices.excluded},
        "run": run if done else None,
        "stale": run is not None and run.call != call,
        "question": questions.from_form(form, published, done if same_formula else None),
    }


def _remedy(refusal: Refusal | None, excerpts: Sequence[Excerpt]) -> Exclusion | None:
    if refusal and refusal.line and len(excerpts) == 1:
        return exclusions.of_row(refusal.line, excerpts[0].table.line_word, {})
    return None


def render(template: str, choices: Choices, runs: Cache[Run]) -> str:
    return _templates().get_template(template).render(_state(choices, runs))
