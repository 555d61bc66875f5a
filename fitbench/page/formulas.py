"""The formulas that the form names. The library takes a path for a formula too, so none may pass here."""

import re
from dataclasses import replace
from functools import cache, lru_cache

import pandas as pd

import fitbench

from ..formulas import added_terms, lookup
from ..formulas.expression import split_equation
from ..formulas.records import Formula
from ..inference.assembly import catalogue_formula_in
from ..messages import InputError, quoted, suggestion
from .form import FROM_FILE
from .sessions import File

BOTH_TEES = "tee-branch+tee-run"
Spec = str | Formula  # catalogue names or an equation; or a formula of an uploaded file


@cache
def catalogue(kind: str) -> pd.DataFrame:
    entries = fitbench.catalogue()
    return entries[entries["kind"] == kind]


@lru_cache(maxsize=4)
def in_file(file: File) -> dict[str, Formula]:
    """The formulas of an uploaded formula file, by their entries in the menu."""
    document = lookup.document(file.name, file.content)
    names = added_terms.own_formulas(document)
    for name in names:
        if not re.fullmatch(r"[\w -]+", name):  # so that no name can be taken for a path
            raise InputError(f"{file.name}: {quoted(name)} cannot be a formula's name. Use letters, digits and -.")
    return {
        FROM_FILE + name: replace(document.formula(name), argument=f"{file.name}:{name}" if names[1:] else file.name)
        for name in names
    }


def checked(text: str, uploaded: dict[str, Formula]) -> Spec:
    """An entry of the menu or a typed equation, as the library may have it."""
    if text in uploaded:
        return uploaded[text]
    if text.startswith(FROM_FILE):
        raise InputError("The server no longer holds your formula file. Choose it again.")
    text, known = " ".join(text.split()), catalogue("formula").index
    names = [name.strip() for name in text.split("+")]
    if all(name in known for name in names):
        return "+".join(names)
    if lookup.is_inline(text) and ".toml" not in text.lower() and not text.lower().endswith(".json"):
        split_equation(text)  # refuses one that lacks a side
        return text
    if any(sign in text.lower() for sign in (".toml", ".json", "\\")) or text.startswith(("/", "~", ".")):
        raise InputError("The page opens no file by its name. Choose the formula file, or type the equation itself.")
    near = suggestion(text, list(known))
    remedy = near if len(near) < 60 else "Put the measured quantity on the left, as in y = a*x^b."
    raise InputError(f"An equation needs an equals sign. {remedy}")


def declared(spec: Spec | None) -> tuple[Formula, ...]:
    """Empty for an own equation."""
    return () if spec is None or lookup.is_inline(spec) else lookup.find(spec)


def behind(spec: Spec | None) -> tuple[Formula, ...]:
    """As `declared`; but for an equation that adds a term to a catalogue formula, that formula."""
    base = catalogue_formula_in(spec) if spec else None
    return declared(base or spec)


def rivals(spec: Spec, uploaded: dict[str, Formula]) -> dict[str, Formula]:
    """The other formulas that give the same quantity and assume no more. An own equation may meet any."""
    others = uploaded | {name: lookup.declared(name) for name in catalogue("formula").index}
    if not behind(spec):
        return others
    chosen = behind(spec)[0]
    return {
        entry: other
        for entry, other in others.items()
        if spec not in (entry, other)
        and other.response == chosen.response
        and other.assumes.items() <= chosen.assumes.items()
    }


def names_in(spec: Spec) -> set[str]:
    """Its variables, labels and constants."""
    names = {name for side in lookup.inline_names(str(spec)) for name in side} if lookup.is_inline(spec) else set()
    for formula in behind(spec):
        names |= {*formula.variables, *(constant.base for constant in formula.constants.values()), formula.by or ""}
    return names


def with_a_term(spec: Spec | None) -> str | None:
    """An equation to start from, which adds a term to this formula. None unless it is one of the catalogue's."""
    if not (isinstance(spec, str) and spec in catalogue("formula").index):
        return None
    formula = lookup.declared(spec)
    if not formula.fitting.sketch:
        return None
    return f"{formula.response} = {spec.replace('-', '_')} + k_new*{formula.inputs[0]}"
