"""The order of a fit's warnings, and which of them only echo another."""

from collections.abc import Iterable

from ..messages import Diagnostic
from ..observations.mistakes import SLIPS

# The data are probably not what the formula means.
SUSPECT = (*SLIPS, "wrong_size", "other_root", "not_valid", "duplicate_rows")
# The rows are not independent, or not as precise as stated, so every error and test is too confident.
OVERCONFIDENT = ("lack_of_fit", "serial", "source_offset", "sources_disagree")
# These bear on every prediction from a fit of the user's data.
LASTING = ("poor_fit", "few_pieces", "lack_of_fit", "serial")

_PATTERNS = ("poor_fit", "lack_of_fit", "serial", "trend", "offset", "source_offset")
_ORDER = (
    *SUSPECT, "header_factor", "hidden_rows", "mixed_units", "time_of_day", "constant_or_column",
    "runaway", "poor_fit", "no_errors", "exact_fit", "few_pieces", *OVERCONFIDENT, "sigma_mismatch",
    "relative_near_zero", "few_rows", "trend", "ill_conditioned", "at_bound", "open_interval", "outlier",
    "undetermined", "influential", "offset", "unequal_scatter", "lopsided_interval", "",
    "outside_tested_range", "missing_values", "skipped_lines", "rejected_rows", "down_weighted", "not_normal",
)  # fmt: skip
# For each code, those that its cause also sets off.
_ECHOES = {
    **dict.fromkeys((*SLIPS, "wrong_size"), (*_PATTERNS, "unequal_scatter", "not_normal")),
    "poor_fit": (*_PATTERNS[1:], "unequal_scatter", "not_normal"),
    "duplicate_rows": ("lack_of_fit", "serial", "not_normal"),
    "serial": ("not_normal",),
    "sources_disagree": ("trend", "offset", "serial", "source_offset", "not_normal"),
    "ill_conditioned": ("lopsided_interval",),
    **dict.fromkeys(("lack_of_fit", "trend", "source_offset"), ("offset", "not_normal")),
    "unequal_scatter": ("not_normal",),
}


def ranked(warnings: Iterable[Diagnostic]) -> tuple[Diagnostic, ...]:
    """One warning for each cause, the gravest first."""
    messages: dict[str, dict[str, None]] = {}
    for warning in warnings:
        messages.setdefault(warning.code, {})[warning.message] = None
    echoes = {echo for code in messages for echo in _ECHOES.get(code, ())}
    codes = sorted((c for c in messages if c not in echoes), key=lambda c: _ORDER.index(c if c in _ORDER else ""))
    return tuple(Diagnostic(code, " ".join(messages[code])) for code in codes)
