"""The registry of warnings: each code is declared here once, with its rank and its consequences."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from .messages import Diagnostic


@dataclass(frozen=True, kw_only=True)
class Kind:
    """What follows from a warning, beyond its being shown."""

    suspect: bool = False  # the data are probably not what the formula means, so no result should be trusted yet
    obstacle: str = ""  # why no refit is recommended while this warning stands; empty if one may be
    repeated: bool = False  # by every prediction from the fit, live or stored
    of_constants: bool = False  # it concerns the refitted constants alone, and not what a tested piece loses
    minor: bool = False  # it changes no number, and waits with the details
    explains: tuple[str, ...] = ()  # the codes that its cause also sets off, which are then not shown

    @property
    def blocks(self) -> bool:
        return bool(self.obstacle)


_SCATTER = ("unequal_scatter", "not_normal")
_PATTERNS = ("lack_of_fit", "serial", "trend", "offset", "source_offset")
_MISREAD = "the data are probably not what the formula means"
_SUSPECT = Kind(suspect=True, obstacle=_MISREAD, repeated=True)
_SLIP = Kind(suspect=True, obstacle=_MISREAD, repeated=True, explains=("poor_fit", *_PATTERNS, *_SCATTER))
_PLAIN = Kind()
_OF_CONSTANTS = Kind(of_constants=True)

# The gravest first.
REGISTRY: dict[str, Kind] = {
    # Likely slips
    "radians": _SLIP,
    "percent": _SLIP,
    "wrong_flow": _SLIP,
    "wrong_sign": _SLIP,
    "unmarked_reverse": replace(
        _SLIP, explains=(*_SLIP.explains, "wrong_sign", "mixed_pieces", "impossible", "head_rises")
    ),
    "mixed_pieces": _SLIP,
    "not_si": _SUSPECT,
    "assumed_unit": _SUSPECT,
    "gauge_pressure": _SUSPECT,
    "mercury": _SUSPECT,
    "velocity_heads_omitted": _SUSPECT,
    "wrong_size": _SLIP,
    "impossible": _SUSPECT,
    "head_rises": _SUSPECT,
    "jet_datum": _SLIP,
    "other_root": _SUSPECT,
    "not_valid": Kind(suspect=True, obstacle="some rows are outside what the formula is valid for", repeated=True),
    "duplicate_rows": Kind(
        suspect=True,
        obstacle="some rows seem to be pasted twice",
        repeated=True,
        explains=("lack_of_fit", "serial", "not_normal"),
    ),
    # How the file was read
    "header_factor": _PLAIN,
    "title_unit": _PLAIN,
    "cell_format": _PLAIN,
    "temperature_difference": _PLAIN,
    "sections": _PLAIN,
    "merged_settings": _PLAIN,
    "missing_rows": _PLAIN,
    "hidden_rows": _PLAIN,
    "mixed_units": _PLAIN,
    "time_of_day": _PLAIN,
    "constant_or_column": _PLAIN,
    "logarithm_base": _PLAIN,
    "decimal_comma": _PLAIN,
    # The rig
    "implausible_friction": _PLAIN,
    "unequal_slopes": Kind(explains=("trend",)),
    "transition": Kind(explains=("poor_fit", "outlier", *_PATTERNS, *_SCATTER)),
    "tap_off_line": _PLAIN,
    "tap_too_near": _PLAIN,
    "zero_offset": Kind(
        explains=(
            "tap_off_line",
            "trend",
        )
    ),
    # The fit as a whole
    "runaway": _OF_CONSTANTS,
    "poor_fit": Kind(obstacle="the formula does not describe these data", repeated=True, explains=_PATTERNS + _SCATTER),
    "no_errors": _PLAIN,
    "exact_fit": _PLAIN,
    # Rows that are not independent, so that every error and test is too confident
    "series_differ": Kind(repeated=True, explains=("serial", "trend", "source_offset", "not_normal")),
    "few_pieces": Kind(repeated=True, of_constants=True),
    "lack_of_fit": Kind(
        obstacle="repeated readings are counted as independent tests", repeated=True, explains=("offset", "not_normal")
    ),
    "serial": Kind(obstacle="the residuals drift along the file", repeated=True, explains=("not_normal",)),
    "source_offset": Kind(obstacle="the rigs disagree", repeated=True, explains=("offset", "not_normal")),
    "sources_disagree": Kind(
        obstacle="your data and the paper's disagree",
        repeated=True,
        explains=("trend", "offset", "serial", "source_offset", "not_normal"),
    ),
    # The scatter, the residuals and the constants
    "sigma_mismatch": _PLAIN,
    "relative_near_zero": _PLAIN,
    "few_rows": _PLAIN,
    "trend": Kind(explains=("offset", "not_normal")),
    "ill_conditioned": Kind(of_constants=True, explains=("lopsided_interval",)),
    "jump": Kind(repeated=True),
    "at_bound": _OF_CONSTANTS,
    "open_interval": _OF_CONSTANTS,
    "outlier": _PLAIN,
    "undetermined": _OF_CONSTANTS,
    "influential": _OF_CONSTANTS,
    "offset": _PLAIN,
    "unequal_scatter": Kind(explains=("not_normal",)),
    "lopsided_interval": _OF_CONSTANTS,
    "shared_scatter": _OF_CONSTANTS,
    # Side fits
    "group_failed": _OF_CONSTANTS,
    "bootstrap_failures": _OF_CONSTANTS,
    "bootstrap_few_rows": _OF_CONSTANTS,
    "tuned_on_data": _PLAIN,
    # Predictions and plans
    "not_best": _PLAIN,
    "ambiguous_piece": _PLAIN,
    "basis_changes": _PLAIN,
    "no_solution": _PLAIN,
    "several_solutions": _PLAIN,
    "no_prediction_band": _PLAIN,
    "independent_rows": _PLAIN,
    # For the record
    "uncalculated": _PLAIN,
    "unused_input": _PLAIN,
    "at_limit": _PLAIN,
    "outside_tested_range": _OF_CONSTANTS,
    "missing_values": _PLAIN,
    "skipped_lines": _PLAIN,
    "rejected_rows": _PLAIN,
    "down_weighted": _PLAIN,
    "not_normal": Kind(minor=True),
}
_OF_A_MISREADING = ("wrong_size", "impossible")
_OF_A_BAD_FIT = (
    "poor_fit", *_PATTERNS, *_SCATTER, "outlier", "influential", "ill_conditioned", "at_bound", "open_interval",
    "lopsided_interval", "sigma_mismatch",
)  # fmt: skip
_SYMPTOMS = {
    "radians": ("outside_tested_range",),
    "percent": ("outside_tested_range",),
    "unmarked_reverse": ("series_differ",),
    "mixed_pieces": ("series_differ",),
    "wrong_size": _OF_A_BAD_FIT,
    "impossible": _OF_A_BAD_FIT,
    "head_rises": ("implausible_friction", "tap_off_line"),
    "zero_offset": ("offset", "trend"),
    "poor_fit": tuple(code for code in _OF_A_BAD_FIT if code != "poor_fit"),
    "few_rows": ("lopsided_interval", "influential"),
    "outlier": ("influential",),
    "not_best": ("few_pieces",),
}
_RANKS = {code: rank for rank, code in enumerate(REGISTRY)}


def kind(warning: Diagnostic) -> Kind:
    """A fit that a later release stored may hold a code that is unknown here."""
    return REGISTRY.get(warning.code, _PLAIN)


def _symptoms(warning: Diagnostic) -> Iterable[str]:
    """The codes that its cause may well set off. Unlike those that it `explains`, they stay among the details."""
    if kind(warning).suspect and warning.code not in _OF_A_MISREADING:
        return (*_OF_A_MISREADING, *_OF_A_BAD_FIT, *_SYMPTOMS.get(warning.code, ()))
    return _SYMPTOMS.get(warning.code, ())


def bearing(warnings: Iterable[Diagnostic], *, on_constants: bool) -> list[Diagnostic]:
    """Those that belong beside the answer: the refitted constants, or else what one or two pieces lose."""
    weighty = [warning for warning in warnings if not kind(warning).minor]
    symptoms = {symptom for warning in weighty for symptom in _symptoms(warning)}
    weighty = [warning for warning in weighty if warning.code not in symptoms]
    return [warning for warning in weighty if on_constants or not kind(warning).of_constants]


def ranked(warnings: Iterable[Diagnostic]) -> tuple[Diagnostic, ...]:
    """One warning for each cause, the gravest first."""
    by_code: dict[str, list[Diagnostic]] = {}
    for warning in dict.fromkeys(warnings):
        by_code.setdefault(warning.code, []).append(warning)
    explained = {effect for code in by_code for effect in REGISTRY.get(code, _PLAIN).explains}
    codes = [code for code in by_code if code not in explained]
    codes.sort(key=lambda code: _RANKS.get(code, len(_RANKS)))
    return tuple(_merged(by_code[code]) for code in codes)


def _joined(texts: Sequence[str]) -> str:
    """One after another. What several of them end with, after a colon or a full stop, is said once."""
    by_ending: dict[str, list[str]] = {}
    for text in texts:
        endings = (text[mark.start() :] for mark in re.finditer(r"[:.] ", text))
        shared = next((ending for ending in endings if sum(other.endswith(ending) for other in texts) > 1), "")
        by_ending.setdefault(shared or text, []).append(text.removesuffix(shared) if shared else "")
    return " ".join("; ".join(openings) + ending for ending, openings in by_ending.items())


def _merged(warnings: Sequence[Diagnostic]) -> Diagnostic:
    """Two fixes may not go together, so the first stands. The next run offers whatever is still needed."""
    text = _joined(list(dict.fromkeys(warning.text for warning in warnings)))
    hint = " ".join(dict.fromkeys(warning.hint for warning in warnings if warning.hint))
    return Diagnostic(warnings[0].code, text, next((w.fix for w in warnings if w.fix), None), hint)
