"""Whether a result that is written again says anything new.

Another processor or library version changes last digits, and with them a drawing's coordinates. `fitbench report`
leaves such files as they are, so that a checkout stays clean.
"""

import json
import math
import re
from collections.abc import Mapping
from pathlib import Path, PurePosixPath
from typing import Any

from . import ownership, writing
from .writing import Content

_RECORDS = ("fit.json", "check.json")
# A matrix's root is fixed only up to a rotation. The errors and correlations that it gives stand elsewhere.
_ARBITRARY = {"covariance_root", "piece_shares"}
_RELATIVE, _ABSOLUTE = 1e-4, 1e-7
_DRAWING = re.compile(r"<svg\b.*?</svg>", re.S)
_LIBRARIES = re.compile(r"\b(python|lmfit|numpy|scipy|pandas|statsmodels) \d[\w.+]*")
_NUMBER = re.compile(r"[-−]?\d+(\.\d+)?(e[-+]?\d+)?")


def keeping_old(out: Path, files: Mapping[str, Content]) -> dict[str, Content]:
    """The files, each with its present content where its result has the same numbers and it has the same words."""
    records = [name for name in files if PurePosixPath(name).name in _RECORDS]
    changed = {_folder(name) for name in records if not _has_same_numbers(out, name, files[name])}
    settled = set(map(_folder, records)) - changed
    kept = dict(files)
    for name, content in files.items():
        if _folder(name) in settled and not name.endswith(".pdf") and ownership.lists(out, name):
            old = (out / name).read_bytes()
            if name in records or _words(old) == _words(writing.as_bytes(content)):
                kept[name] = old
    return kept


def _folder(name: str) -> str:
    """That of the result to which the file belongs; empty for the index and what stands beside it."""
    return name.partition("/")[0] if "/" in name else ""


def _has_same_numbers(out: Path, name: str, content: Content) -> bool:
    if not ownership.lists(out, name):
        return False
    return _same(json.loads((out / name).read_bytes()), json.loads(writing.as_bytes(content)))


def _same(old: Any, new: Any) -> bool:
    if isinstance(old, dict) and isinstance(new, dict):
        if "versions" in old and "versions" in new:
            old, new = ({**each, "versions": each["versions"]["fitbench"]} for each in (old, new))
        return old.keys() == new.keys() and all(_same(old[key], new[key]) for key in old.keys() - _ARBITRARY)
    if isinstance(old, list) and isinstance(new, list):
        return len(old) == len(new) and all(map(_same, old, new))
    if isinstance(old, float) and isinstance(new, float):
        return math.isclose(old, new, rel_tol=_RELATIVE, abs_tol=_ABSOLUTE)
    return bool(old == new)


def _words(content: bytes) -> str:
    """The text without its numbers and the libraries' versions, and of each drawing only the lettering."""
    text = _DRAWING.sub(
        lambda drawing: " ".join(re.findall(r">([^<]+)</(?:text|tspan)>", drawing[0])), content.decode()
    )
    return _NUMBER.sub("#", _LIBRARIES.sub("", text))
