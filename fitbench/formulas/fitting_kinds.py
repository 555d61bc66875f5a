"""What kind of fitting a formula describes: the word for one, its drawings, and its convention of signs."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass

# By a file's `sketch`: the drawing of the fitting's sizes, and that of its pressure taps.
SKETCHES: dict[str, tuple[str | None, str]] = {
    "tee": ("tee", "tee-taps"),
    "throttle": ("throttle", "throttle-taps"),
    "pipe": (None, "throttle-taps"),
}
_ANY_PIECE = "test piece"
_SKETCH_VARIABLES = {"tee": {"phi", "delta", "q", "d_branch"}, "throttle": {"a", "b", "c", "d_orifice", "cone_angle"}}
_TEE_SIGNS = "counts a loss along the flow as negative where handbooks print a positive K"


@dataclass(frozen=True, kw_only=True)
class FittingKind:
    noun: str = _ANY_PIECE  # as in "Your tee"
    sketch: str | None = None  # the drawing of its sizes
    taps_sketch: str | None = None
    sign_hint: str = ""  # for data of the wrong sign; it follows "the published formula, which"


def stated(entry: Mapping[str, str]) -> FittingKind:
    """From the `[fitting]` table of a formula file."""
    sketch, taps_sketch = SKETCHES[entry["sketch"]] if "sketch" in entry else (None, None)
    return FittingKind(
        noun=entry.get("noun", _ANY_PIECE), sketch=sketch, taps_sketch=taps_sketch, sign_hint=entry.get("sign_hint", "")
    )


def guessed(title: str, variables: Collection[str], legs: Collection[str], *, has_pieces: bool) -> FittingKind:
    """For a file without `[fitting]`, as are all formula files and stored fits up to version 0.3."""
    in_title = re.search(r"\b(tee|throttle)\b", title.lower())
    sketches = [name for name, needed in _SKETCH_VARIABLES.items() if needed.issubset(variables)]
    return FittingKind(
        noun=in_title[1] if in_title and has_pieces else _ANY_PIECE,
        sketch=sketches[0] if sketches else None,
        taps_sketch="tee-taps" if "branch" in legs else "throttle-taps",
        sign_hint=_TEE_SIGNS if "tee" in sketches else "",
    )
