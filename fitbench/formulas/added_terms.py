"""A catalogue formula named in a user's equation or file, as in h_beta = tee_branch + a4*q*(1 - abs(q)).

The catalogue's file is merged into the user's. The result is an ordinary formula file, which a stored fit can hold
whole. Its entry gains `adds_to`, and each of the user's constants `without_term`: the value at which the equation is
the catalogue's formula again. That value counts as the published one.
"""

import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from itertools import product
from typing import Any

import numpy as np

from ..messages import InputError, listing
from . import papers
from .document import Document
from .expression import parse, split_equation
from .records import Formula
from .schema import Origin, validate

Content = Mapping[str, Any]
_VARIABLES = ("variables", "readings")
_NOT_INHERITED = ("title", "place", "note", "free", "free_on_paper", "audit", "data", "root", "unpublished")
_MOST_SEARCHED = 10  # constants, each tried at 0 and at 1


def catalogue_names(names: Iterable[str]) -> list[str]:
    """The catalogue's formulas that these names of an expression stand for, with _ for -."""
    by_reference = {name.replace("-", "_"): name for name in papers.index(papers.FILES)}
    return [by_reference[name] for name in names if name in by_reference]


def paper_of(formulas: list[str]) -> Content:
    """The content of the one catalogue file that holds these formulas."""
    index = papers.index(papers.FILES)
    if len({index[name] for name in formulas}) > 1:
        text = f"{listing(formulas)} come from different papers, whose names mean different things. Use one of them."
        raise InputError(text, code="bad_formula")
    return papers.content(index[formulas[0]])


def declared_names(content: Content) -> set[str]:
    names = {name for section in (*_VARIABLES, "constants", "definitions") for name in content.get(section, {})}
    return names | {name.replace("-", "_") for name in content["formulas"]}


def usable_answers(paper: Content) -> dict[str, str]:
    """The expression of each of the paper's answers, such as the velocity, that rests on no response."""
    responses = {split_equation(entry["equation"])[0] for entry in paper["formulas"].values()}
    texts = {name: entry["from"] for name, entry in paper.get("answers", {}).items() if "from" in entry}
    return {name: text for name, text in texts.items() if not responses.intersection(parse(text).names())}


def refuse_hyphens(equation: str) -> None:
    """tee-branch would be read as a difference of two constants."""
    for name in papers.index(papers.FILES):
        if "-" in name and re.search(rf"(?<![\w`'\"]){name}(?![\w-])", equation):
            text = f"In an equation {name} is a difference. For the formula, write {name.replace('-', '_')}."
            raise InputError(text, code="bad_expression")


def own_formulas(document: Document) -> list[str]:
    """The names of a file's formulas, without those that a catalogue formula brought along."""
    entries = document.content["formulas"]
    bases = [entry["adds_to"] for entry in entries.values() if "adds_to" in entry]
    brought = paper_of(bases)["formulas"] if bases and set(bases) <= set(papers.index(papers.FILES)) else {}
    return [name for name in entries if name not in brought]


def document(content: Content, origin: Origin) -> Document:
    """A user's file or equation as a Document, with any catalogue formula that it names."""
    validate(content, origin)
    used = {name: _undeclared(content, entry["equation"]) for name, entry in content["formulas"].items()}
    in_catalogue = {name: catalogue_names(names) for name, names in used.items() if names}
    named = {name: formulas for name, formulas in in_catalogue.items() if formulas}
    if not named:
        return Document(content, origin)
    paper = paper_of([formula for formulas in named.values() for formula in formulas])
    merged = _merged(paper, content, origin)
    undeclared = {name for names in used.values() for name in names}
    merged["definitions"] = {n: t for n, t in usable_answers(paper).items() if n in undeclared} | merged.get(
        "definitions", {}
    )
    plain = Document(merged, origin)
    for name, formulas in named.items():
        own = plain.formula(name)
        term = [constant for constant in own.constants if constant not in paper["constants"]]
        # tee_run - tee_branch is another formula of the paper, so those for the same response are tried too.
        rivals = [each for each in own.general if each in paper["formulas"]]
        base, nulls = _base(own, [plain.formula(each) for each in (*formulas, *rivals)], term, paper)
        for constant, value in (nulls or {}).items():
            shapes_term = _reduces_to(own, base, {**(nulls or {}), constant: value + 0.5})
            inferred = {"without_term": value, "shapes_term": shapes_term}
            merged["constants"][constant] = inferred | merged["constants"][constant]
        # The paper's tables serve if they hold all that the equation needs.
        on_paper = nulls is not None and own.response == base.response and set(own.inputs) <= set(base.inputs)
        merged["formulas"][name] = _inherited(own, base, term, on_paper=on_paper) | merged["formulas"][name]
    return Document(merged, origin)


def _undeclared(content: Content, equation: str) -> list[str]:
    """The names in an equation, or in the definitions that it uses, that its file does not declare."""
    definitions, names = content.get("definitions", {}), list[str]()
    with suppress(InputError):  # the Document says where a text is wrong
        names += parse(split_equation(equation)[1]).names()
        for name in names:
            if name in definitions:
                names += [part for part in parse(definitions[name]).names() if part not in names]
    declared = declared_names(content)
    return [name for name in names if name not in declared]


def _merged(paper: Content, content: Content, origin: Origin) -> dict[str, Any]:
    """The paper's file with the user's additions. The user may describe its variables, but not change their meaning."""
    merged: dict[str, Any] = {key: dict(table) for key, table in paper.items() if isinstance(table, dict)}
    taken, whose = declared_names(paper), paper["source"]["short"]
    for section, table in content.items():
        if not isinstance(table, dict):
            continue
        for name, entry in table.items():
            home = next((each for each in _VARIABLES if section in _VARIABLES and name in paper.get(each, {})), None)
            if home and all(entry.get(key) in (None, paper[home][name].get(key)) for key in ("unit", "from")):
                merged[home][name] = paper[home][name] | entry
                continue
            is_name = section in (*_VARIABLES, "constants", "definitions", "formulas")
            if is_name and name.replace("-", "_") in taken and entry != paper.get(section, {}).get(name):
                raise origin.error((section, name), f"{whose} uses {name} already. Give yours another name.")
            merged.setdefault(section, {})[name] = entry
    return merged


def _base(
    own: Formula, candidates: list[Formula], term: list[str], paper: Content
) -> tuple[Formula, dict[str, int] | None]:
    """The first candidate that the equation can reduce to, with the values that do it; or the first, with None."""
    for candidate in candidates:
        if own.response == candidate.response or own.response not in paper["variables"]:
            nulls = _values_without_term(own, candidate, term)
            if nulls is not None:
                return candidate, nulls
    return candidates[0], None


def _values_without_term(own: Formula, base: Formula, term: list[str]) -> dict[str, int] | None:
    """Values of 0 or 1, with the fewest zeros, that make the equation the catalogue's. None if there are none."""
    if any(own.constants[name].published is not None for name in term):
        return None
    choices = product((1, 0), repeat=len(term)) if len(term) <= _MOST_SEARCHED else [(0,) * len(term)]
    candidates = (dict(zip(term, choice, strict=True)) for choice in sorted(choices, key=sum, reverse=True))
    return next((values for values in candidates if _reduces_to(own, base, values)), None)


def _reduces_to(own: Formula, base: Formula, values: Mapping[str, float]) -> bool:
    """Whether these values make the equation the catalogue's. Another response may have the other sign, as K has."""
    rng = np.random.default_rng(0)
    probe: dict[str, Any] = {name: rng.uniform(0.2, 0.8, 16) for name in (*own.program.names, *base.program.names)}
    probe |= base.published | own.published
    wanted = np.broadcast_to(base.program(probe), 16)
    usable = np.isfinite(wanted)
    signs = (1,) if own.response == base.response else (1, -1)
    got = np.broadcast_to(own.program({**probe, **values}), 16)[usable]
    return bool(got.size) and any(np.allclose(sign * got, wanted[usable], rtol=1e-12, atol=0) for sign in signs)


def _inherited(own: Formula, base: Formula, term: list[str], *, on_paper: bool) -> dict[str, Any]:
    """The keys that an entry takes from the catalogue formula's: its pieces, scatter, plots and limits."""
    entry = base.document["formulas"][base.name]
    keys = {key: value for key, value in entry.items() if key not in _NOT_INHERITED}
    # Such as a pipe's roughness: it has no one published value, so it is fitted as in the catalogue's formula.
    unknown = [name for name, constant in own.constants.items() if constant.published is None and name not in term]
    keys |= {
        "adds_to": base.name,
        "title": f"{base.title}, with a term added",
        "note": f"Only {base.name} is the source's.",
        "free": [*term, *unknown],
    }
    if on_paper:
        keys["data"] = list(base.datasets)
    if base.by:
        keys["each"] = [name for name in base.constants if name in own.constants]
    return keys
