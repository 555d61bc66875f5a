"""The papers' formula files, as plain content. Light enough for `fitbench list`."""

import tomllib
from functools import cache
from pathlib import Path
from typing import Any

from .. import bundled

PAPERS = ("gardel1957", "gardel1962", "gaden1938", "dubois1936", "carey1919")
FOLDER = Path(__file__).parent / "catalogue"


@cache
def content(paper: str) -> dict[str, Any]:
    found = tomllib.loads((FOLDER / f"{paper}.toml").read_text(encoding="utf-8"))
    for name, constant in found["constants"].items():
        # Values printed in a table are kept in that dataset alone.
        if dataset := constant.pop("published_in", None):
            by = next(entry["by"] for entry in found["formulas"].values() if dataset in entry.get("data", ()))
            constant["published"] = {row[by]: row[name] for row in bundled.rows(dataset)}
    return found


def index() -> dict[str, str]:
    """The paper of each catalogue formula."""
    return {name: paper for paper in PAPERS for name in content(paper)["formulas"]}
