"""The catalogue's formula files, as plain content. Light enough for `fitbench list`."""

import tomllib
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any

from .. import bundled

PAPERS = ("gardel1957", "gardel1962", "gaden1938", "dubois1936", "carey1919")
FILES = (*PAPERS, "colebrook1939", "crane")  # the last two are in the catalogue, but not in the audit
FOLDER = Path(__file__).parent / "catalogue"
GRAVITY = 9.80665  # m/s², the standard value


def parse(text: str) -> dict[str, Any]:
    """The content of a formula file, with the number in place of a definition g = "standard gravity"."""
    document = tomllib.loads(text)
    definitions = document.get("definitions")
    if isinstance(definitions, dict) and definitions.get("g") == "standard gravity":
        definitions["g"] = str(GRAVITY)
    return document


@cache
def content(paper: str) -> dict[str, Any]:
    document = parse((FOLDER / f"{paper}.toml").read_text(encoding="utf-8"))
    for name, constant in document.setdefault("constants", {}).items():
        # Values printed in a table are kept in that dataset alone.
        if dataset := constant.pop("published_in", None):
            by = next(entry["by"] for entry in document["formulas"].values() if dataset in entry.get("data", ()))
            constant["published"] = {row[by]: row[name] for row in bundled.rows(dataset)}
    if lender := document.pop("variables_of", None):
        _borrow(document, content(lender))
    return document


def _borrow(document: dict[str, Any], lender: dict[str, Any]) -> None:
    """A rival is written in the same variables, but was not tested over the same ranges."""
    document["source"]["convention"] = lender["source"]["convention"]
    document |= {key: lender[key] for key in ("fitting", "reference", "reversal") if key in lender}
    for section in ("variables", "readings", "answers", "derived", "legs"):
        entries = lender.get(section, {}).items()
        document[section] = {name: {k: v for k, v in entry.items() if k != "tested"} for name, entry in entries}


def index(files: Sequence[str] = PAPERS) -> dict[str, str]:
    """The file of each formula: of the audited papers, or with FILES of the whole catalogue."""
    return {name: file for file in files for name in content(file)["formulas"]}
