"""Constants that take their own value at each level of a label, such as each weir or each valve angle."""

import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any

from .. import limits
from ..messages import InputError
from .expression import Node
from .program import label_codes
from .records import Constant


def constants_by_level(
    entry: Mapping[str, Any],
    bases: Sequence[str],
    declared: Callable[[str, str | None], Constant],
    taken: Collection[str],
) -> tuple[dict[str, Constant], dict[str, Node]]:
    """A formula's constants, and the definitions that pick among them and give each label its code.

    `entry` is the formula's, with `by`, `levels` and `each`. `declared` gives a constant of `bases` at a level.
    The new names avoid those that are `taken`.
    """
    by, levels = entry.get("by"), entry.get("levels", ())
    if len(levels) > limits.GROUPS:
        raise InputError(
            f"{by} has {len(levels)} different values, each with its own constants; the limit is "
            f"{limits.GROUPS}. Round that column, or select fewer rows.",
            code="too_many_groups",
            variable=by,
        )
    separate = [base for base in bases if base in entry.get("each", bases)] if by and len(levels) > 1 else []
    constants: dict[str, Constant] = {}
    choices: dict[str, list[Node]] = {base: [] for base in separate}
    for code, level in enumerate(levels):
        for base in separate:
            name = f"{base}_{_suffix(level, ascii_only='each' not in entry)}"
            while name in constants or name in taken:
                name += f"_{code}"
            constants[name] = replace(declared(base, level), name=name, level=code)
            choices[base].append(Node("name", text=name))
    for base in bases:
        if base not in separate:
            constants[base] = declared(base, levels[0] if levels else None)
    picks = {base: Node("pick", (Node("name", text=str(by)), *nodes)) for base, nodes in choices.items()}
    return constants, picks | (label_codes(levels) if by else {})


def _suffix(level: str, *, ascii_only: bool) -> str:
    """A level as the end of a constant's name. Stored fits without `each` have ASCII names."""
    if ascii_only:
        return re.sub(r"[^A-Za-z0-9]+", "_", level).strip("_")
    signed = re.sub(r"^[-−]", "minus_", level)
    return re.sub(r"[\W_]+", "_", signed).strip("_")
