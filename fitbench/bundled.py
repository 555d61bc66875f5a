"""The papers' tables as text, digits as printed."""

import csv
import json
from functools import cache
from pathlib import Path
from typing import Any

from .messages import InputError, quoted, suggestion

_PACKAGE = Path(__file__).parent
# A wheel carries data/ inside the package; in a checkout it stands beside it.
FOLDER = _PACKAGE / "data" if (_PACKAGE / "data").is_dir() else _PACKAGE.parent / "data"


@cache
def resources() -> dict[str, dict[str, Any]]:
    """Each dataset's entry in datapackage.json, by name."""
    package = json.loads((FOLDER / "datapackage.json").read_text(encoding="utf-8"))
    return {resource["name"]: resource for resource in package["resources"]}


def path(name: str) -> Path:
    if name not in resources():
        raise InputError(f"There is no dataset {quoted(name)}. {suggestion(name, list(resources()))}")
    return FOLDER / resources()[name]["path"]


def rows(name: str) -> list[dict[str, str]]:
    with path(name).open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))
