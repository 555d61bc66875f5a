"""Beside which control an error of the library's is shown."""

from typing import TYPE_CHECKING

from ..api.formula_mapping import Need
from ..messages import FitError, InputError
from .errors import FormError
from .form import KEYWORDS, OF_CONSTANTS, TAP_UNIT

if TYPE_CHECKING:
    from .choices import Choices


def placed(choices: "Choices", otherwise: str, error: InputError | FitError) -> FormError:
    """The error beside the menu of its variable, else beside the control of its option."""
    keyword = KEYWORDS.get(error.option or "")
    if keyword == "range" and choices.outline and error.variable in [size.name for size in choices.outline.sizes]:
        return FormError(f"range.{error.variable}", error)
    if keyword == "tap" and error.code == "missing_unit":
        return FormError(TAP_UNIT, "The taps' columns state no unit. Choose it.", question=True)
    if otherwise == "compare" and error.variable in choices.rival_names - set(choices.labels):
        return FormError("compare", error)
    about_a_column = keyword in (None, "col") or (keyword == "where" and choices.cell_of(error)[1])
    if about_a_column and (at_menu := _beside_its_menu(choices, error)):
        return at_menu
    if keyword in OF_CONSTANTS:
        return FormError("constants", error)
    return FormError("columns" if keyword == "col" else keyword or otherwise, error)


def _beside_its_menu(choices: "Choices", error: InputError | FitError) -> FormError | None:
    tables = [table for table in choices.tables if error.file in (None, table.name)]
    _, position = choices.cell_of(error)
    references = [each.reference for table in tables[:1] for each in table.columns if each.position == position]
    has_headers = any(column.name for table in tables for column in table.columns)
    unchosen = has_headers and not (choices.own_equation or error.fix or choices.form[f"col.{error.variable}"])
    for need in choices.needs:
        if need.name == error.variable and error.code == "missing_column" and unchosen:
            return _asking_for(choices, need, error)
        if need.name == error.variable or (choices.form[f"col.{need.name}"] or need.column) in references:
            return FormError(f"col.{need.name}", error)
    return None


def _asking_for(choices: "Choices", need: Need, error: InputError | FitError) -> FormError:
    """In place of one of the formula's own variables, the first reading that is missing is asked for."""
    missing = [each for each in choices.needs if each.role == "reading" and not each.how]
    if missing and need.derived and not choices.part:
        need = missing[0]
    table = error.file or "The table"
    if need.from_taps and choices.lacks_loss:
        text = f"{table} has no column for the loss itself. Name your pressure taps below, or choose the column."
        return FormError(f"col.{need.name}", error.but(text=text), question=True)
    words = choices.labels[need.name]
    named = need.name if words == need.name else f"the {words[0].lower()}{words[1:]}"
    text = f"{table} has no column for {named}. Choose one, or type a value."
    return FormError(f"col.{need.name}", error.but(text=text))
