"""The papers' printed numbers and errata, as declared in papers/*.toml.

Beside the keys of a calculation (see recompute), a claim has:

    id, place, what   `what` may quote a term, as in {name:.2f}
    printed           a number as printed, or the column or constant that holds it
    rounded           the printed inputs whose own rounding counts
    exact             the printed number has no rounding
    relation          "<" or ">", where the paper claims no more than that
    each              one claim for every row, labelled by these columns

An erratum has id, place, origin, problem, and `evidence` that quotes its terms.
"""

import tomllib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from ..formulas.records import printed_value, rounding
from . import recompute


@dataclass(frozen=True)
class Claim:
    id: str
    paper: str
    place: str
    what: str
    row: str
    printed: str
    relation: str
    computed: float
    verdict: str


@dataclass(frozen=True)
class Erratum:
    id: str
    paper: str
    place: str
    origin: str  # scan, paper or unresolved
    problem: str
    evidence: str
    numbers: Mapping[str, float]


@cache
def declared(paper: str) -> dict[str, Any]:
    return tomllib.loads((Path(__file__).parent / "papers" / f"{paper}.toml").read_text(encoding="utf-8"))


def _terms(entry: Mapping[str, Any], scope: recompute.Scope) -> dict[str, float]:
    values = recompute.enter(entry, scope).values
    return {name: float(np.ravel(values[name])[0]) for name in entry.get("terms", ())}


def claims(paper: str) -> Iterator[Claim]:
    scope = recompute.paper_scope(paper)
    for entry in declared(paper)["claims"]:
        table = recompute.rows(entry) if "each" in entry else [{}]
        computed = np.broadcast_to(recompute.run(entry, scope), len(table))
        low, high = computed.copy(), computed.copy()
        for name in entry.get("rounded", ()):
            shifts = [recompute.run(entry, replace(scope, nudge=(name, side))) - computed for side in (-1, 1)]
            low += np.minimum(np.min(shifts, axis=0), 0)
            high += np.maximum(np.max(shifts, axis=0), 0)
        what = entry["what"].format(**_terms(entry, scope))
        for i, row in enumerate(table):
            printed = str({**scope.printed, **row}.get(entry["printed"], entry["printed"]))
            value, relation = printed_value(printed), entry.get("relation", "=")
            slack = (0 if entry.get("exact") else rounding(printed)) + 1e-9
            agrees = {"=": low[i] - slack <= value <= high[i] + slack, "<": low[i] < value, ">": high[i] > value}
            labels = [row[column] for column in entry.get("each", ())]
            yield Claim(
                "-".join([paper, entry["id"], *labels]),
                paper,
                entry["place"],
                what,
                ", ".join(f"{column} {row[column]}" for column in entry.get("each", ())),
                printed,
                relation,
                float(computed[i]),
                "agrees" if agrees[relation] else "differs",
            )


def errata(paper: str) -> Iterator[Erratum]:
    scope = recompute.paper_scope(paper)
    for entry in declared(paper)["errata"]:
        numbers = _terms(entry, scope)
        evidence = entry["evidence"].format(**numbers)
        yield Erratum(
            f"{paper}-{entry['id']}", paper, entry["place"], entry["origin"], entry["problem"], evidence, numbers
        )
