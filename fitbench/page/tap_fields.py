"""From the fields beside the sketch of the taps to the option `tap`."""

from collections.abc import Sequence

from ..api.formula_mapping import ColumnTap, FormulaMapping
from ..api.previews import Heading
from .errors import FormError
from .form import TAP_UNIT, Form, bracketed_unit, columns_named


def is_used(tap: ColumnTap, form: Form) -> bool:
    return form[f"header_tap.{tap.column}"] != "off"


def lacks_unit(source: str, columns: Sequence[Heading]) -> bool:
    """Whether a tap is read from columns, and neither they nor its text state a unit."""
    named = columns_named(source, columns)
    return bool(named) and not bracketed_unit(source)[1] and not any(column.unit for column in named)


def any_lacks_unit(form: Form, outline: FormulaMapping, columns: Sequence[Heading]) -> bool:
    sources = [*form.under("tap").values(), *(tap.column for tap in outline.column_taps)]
    return any(lacks_unit(source, columns) for source in sources)


def taps(form: Form, outline: FormulaMapping, columns: Sequence[Heading]) -> list[str]:
    """Each is LEG=COLUMN@DISTANCE. The option replaces all a leg's header taps, so a changed leg names those too."""
    options = []
    for leg in outline.legs:
        in_headers = [tap for tap in outline.column_taps if tap.leg == leg]
        typed = _typed(form, leg)
        retyped = {bracketed_unit(source)[0] for source, _ in typed}
        kept = [(tap.column, tap.distance) for tap in in_headers if is_used(tap, form) and tap.column not in retyped]
        if in_headers and not (kept or typed):
            raise FormError("tap", f"The {leg} leg needs a tap. Tick one, or name another column.")
        chosen = [(_with_unit(source, form, columns), distance) for source, distance in (*kept, *typed)]
        if chosen != [(tap.column, tap.distance) for tap in in_headers]:
            if leg in outline.unlike_legs:
                raise FormError(
                    "tap",
                    f"The files' headers declare different {leg} taps, and a change here would hold for them all. "
                    "Undo it and change the headers, or take the files one at a time.",
                )
            options += [f"{leg}={source}@{distance}" for source, distance in chosen]
    return options


def _typed(form: Form, leg: str) -> list[tuple[str, str]]:
    """The column and the distance of each tap that is typed for a leg."""
    typed = [(form[f"tap.{leg}.{number}"], form[f"at.{leg}.{number}"]) for number in form.taps(leg)[:-1]]
    if not all(column and distance for column, distance in typed):
        raise FormError("tap", f"Give each {leg} tap both its column and its distance.")
    return typed


def _with_unit(source: str, form: Form, columns: Sequence[Heading]) -> str:
    return f"{source} [{form[TAP_UNIT]}]" if form[TAP_UNIT] and lacks_unit(source, columns) else source
