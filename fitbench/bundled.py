"""The datasets as text, digits as printed: the papers' own tables, and other campaigns."""

import csv
import json
from difflib import get_close_matches
from functools import cache
from pathlib import Path
from typing import Any

from .messages import InputError, listing, quoted

_PACKAGE = Path(__file__).parent
# A wheel carries data/ inside the package; in a checkout it stands beside it.
FOLDER = _PACKAGE / "data" if (_PACKAGE / "data").is_dir() else _PACKAGE.parent / "data"


@cache
def resources() -> dict[str, dict[str, Any]]:
    """Each dataset's entry in datapackage.json, by name."""
    package = json.loads((FOLDER / "datapackage.json").read_text(encoding="utf-8"))
    return {resource["name"]: resource for resource in package["resources"]}


def is_campaign(name: str) -> bool:
    """Whether it holds measurements that no catalogue formula was tuned on, and so counts as a user's file does."""
    return "campaign" in resources()[name]


def choices(name: str) -> str:
    """What to say of a name that is no dataset's."""
    near = get_close_matches(name.casefold(), list(resources()), 1)
    guess = f"Did you mean {quoted(near[0])}? " if near else ""
    return f"{guess}The datasets are {listing(resources(), len(resources()))}."


def path(name: str) -> Path:
    if name not in resources():
        raise InputError(f"There is no dataset {quoted(name)}. {choices(str(name))}")
    return FOLDER / resources()[name]["path"]


def rows(name: str) -> list[dict[str, str]]:
    with path(name).open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))
