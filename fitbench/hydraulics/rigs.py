"""What gathering is handed for a hydraulic rig: the reader of its sheets, and the checks of what was read."""

from collections.abc import Iterator

from ..formulas.papers import GRAVITY
from ..formulas.records import Formula
from ..messages import Diagnostic, InputError, quoted
from ..observations import derived_checks
from ..observations.gathering import Domain, optional_quantities
from ..observations.input_checks import CheckedRows
from ..observations.records import Observations, Selection
from ..tables.table import Table
from . import friction_checks, head_checks, rig_checks, taps, zero_checks
from .fitting_quantities import FittingQuantities, reference
from .grade_lines import head_tolerance
from .rig_quantities import TEMPERATURE
from .tap_quantities import TapQuantities


def quantities_for(formula: Formula, table: Table, wanted: Selection) -> FittingQuantities:
    """What reads the formula's variables from the table: from taps, where it has any."""
    if wanted.reverse and not formula.reversal:
        text = (
            f"{formula.name} has no reverse flow. The throttle and local-loss do, and a formula file with a [reversal]."
        )
        raise InputError(text, option="--reverse")
    has_taps = taps.declared(formula, table, wanted.tap, taps.friction_model(wanted.friction))
    reader = (TapQuantities if has_taps else FittingQuantities)(table, formula, wanted)
    if wanted.subtract_zero and not (has_taps or reader.head_gauges()):
        text = f"No head is read from {table.name}, so there is no gauge's zero to subtract. Leave that option out."
        raise InputError(text, option="--subtract-zero", file=table.name)
    return reader


def _derived_ranges(rows: CheckedRows[FittingQuantities]) -> Iterator[Diagnostic]:
    """Check the formula file's [derived] quantities, with every head that the taps give."""
    formula = rows.formula
    known = rows.values | (dict(rows.reduction.results) if rows.reduction else {})
    needed = {name for v in formula.derived.values() if v.derivation for name in v.derivation.names}
    others = optional_quantities(formula, sorted(needed - known.keys()), rows.quantities, rows.keep)
    known |= {name: quantity.values[rows.keep] for name, quantity in others.items()}
    # At a low flow the gauges' scatter alone can make a loss coefficient negative.
    sizes = reference(formula, known) if rows.reduction else None
    allowance = head_tolerance(rows.reduction) / (sizes[0] ** 2 / (2 * GRAVITY)) if sizes else 0.0
    return derived_checks.diagnose(formula, known, rows.on_rows, measured=True, allowance=allowance)


def _refuse_unused(formula: Formula, wanted: Selection, data: Observations) -> None:
    if wanted.reverse and not wanted.where and (data.reverse is None or not data.reverse.any()):
        text = f"No row passes the test for reverse flow, {quoted(wanted.reverse)}. Correct it, or leave it out."
        raise InputError(text, code="no_rows", option="--reverse")
    if data.reduction:
        return
    if wanted.tap:
        text = f"The taps play no part, since {formula.response} is given in another way too. Keep one of the two."
        raise InputError(text, code="bad_tap", option="--tap", hint="Remove --tap, or the --col for the head.")
    if not taps.friction_model(wanted.friction).from_taps:
        text = "Pipe friction can only be removed from the readings of taps, and none are named."
        raise InputError(text, code="bad_friction", option="--friction", hint="Add --tap LEG=COLUMN@DISTANCE for each.")


HYDRAULICS = Domain(
    reader=quantities_for,
    checks=(
        head_checks.mercury,
        head_checks.gauge_differences,
        head_checks.unmarked_reverse,
        head_checks.sign,
        _derived_ranges,
        rig_checks.grade_lines,
        friction_checks.unequal_slopes,
        friction_checks.transition,
        zero_checks.zero_readings,
        zero_checks.jet_datum,
    ),
    extra_variables=lambda formula: [TEMPERATURE] if formula.legs or formula.reference else [],
    refuse_unused=_refuse_unused,
)
