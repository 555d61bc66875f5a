"""Choices that were made for other data, or for another formula, must not act on the present ones unseen.

The form notes what its choices were made for. The same file keeps them all, also after a restart of the server. An
edited file, or another sheet, loses its excluded rows and typed values, since lines may have moved and it may hold
another test. Another file loses every choice that speaks of a table. The page lists those, and offers them back.
"""

import re
from collections.abc import Mapping
from urllib.parse import urlencode

from ..options import OPTIONS
from .exclusions import Exclusion
from .form import READING, TYPED, Form

PASTED = "pasted.txt"  # the name of all pasted cells, however different
_RESULTS = ("run", "ran", "tried", "first")
_OF_A_TABLE = (
    *(*READING, "out", "where", "keep_rejected", "col", "typed", "unit", "tap", "at", "friction"),
    *("pieces", "sigma", "systematic", "by", "each"),
)
_OF_A_FORMULA = ("free", "value", "low", "high", "ask", "asked", "solve", "use", "rival", "range", "for_", "axis")


def note_formula(form: Form) -> None:
    """An own equation keeps its constants while it is edited."""
    if form["made_for.formula"] not in ("", form["formula"]):
        form.take(_OF_A_FORMULA)
    form.set("made_for.formula", form["formula"])


def note_data(form: Form, digests: Mapping[str, str]) -> None:
    """`digests` has a checksum for each table's name."""

    def identity() -> list[str]:
        return [f"{name}\t{digest} {form['sheet']} {form['stack']}".strip() for name, digest in digests.items()]

    before = form.all("made_for.data")
    if before and sorted(before) != sorted(identity()):
        same_file = any(name in digests and name != PASTED for name in last_files(form))
        form.take(_RESULTS)
        typed = [f"col.{name}" for name, text in form.under("col").items() if text == TYPED]
        by_line = ["where"] if re.search(r"\bline\b", form["where"]) else []
        if lapsed := form.take(("out", "typed", *typed, *by_line) if same_file else _OF_A_TABLE):
            form.set("aside", urlencode(lapsed, doseq=True))
    form.set("made_for.data", *identity())


def last_files(form: Form) -> list[str]:
    return [each.partition("\t")[0] for each in form.all("made_for.data")]


def in_words(aside: Form) -> list[str]:
    """Each choice that was set aside."""
    columns = {name: aside[f"typed.{name}"] if text == TYPED else text for name, text in aside.under("col").items()}
    return [
        *(f"{name} = {text}" for name, text in columns.items()),
        *(f"tap {column} at {aside[f'at.{key}']}" for key, column in aside.under("tap").items()),
        *(f"{OPTIONS[name].label.lower()}: {aside[name]}" for name in aside.filled(OPTIONS)),
        *(f"exclude {Exclusion.from_field(field).label}" for field in aside.all("out")),
    ]
