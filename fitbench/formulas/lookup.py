"""What the FORMULA argument names: catalogue entries, a TOML file or an inline equation."""

import codecs
import math
import os
import re
import tomllib
from collections.abc import Collection, Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any

from .. import bundled, limits
from ..messages import InputError, listing, one_of, quoted, suggestion
from . import added_terms, papers
from .document import Document
from .expression import Node, parse, split_equation
from .records import Formula
from .schema import Origin

FormulaLike = str | os.PathLike[str] | Formula
_E = Node("name", text="e")
_FILE = re.compile(r"(.+\.toml)(?::([^:/\\]+))?", re.IGNORECASE)
_DATA = re.compile(r"[^*`]+\.(csv|tsv|txt|dat|asc|prn|lvm|rdb|log|xls[xmb]?|ods)", re.IGNORECASE)


@cache
def paper(name: str) -> Document:
    return Document(papers.content(name), Origin(f"{name}.toml"))


def is_inline(spec: FormulaLike) -> bool:
    if not isinstance(spec, str) or _FILE.fullmatch(spec) or _DATA.fullmatch(spec):
        return False
    # A path may hold a tilde too: at its start, or as in Windows's PROGRA~1.
    return "=" in spec or "<-" in spec or bool(re.match(r"[^~/\\]+~(?!\d([/\\]|$))", spec))


def find(spec: FormulaLike, also: Sequence[str] = ()) -> tuple[Formula, ...]:
    """The formulas named; more than one for a joint fit."""
    if isinstance(spec, Formula):
        return (spec,)
    if not isinstance(spec, str | os.PathLike):
        raise InputError(f"A formula is a name, a .toml path or an equation, not a {type(spec).__name__}.")
    text = os.fspath(spec).strip()
    if match := _FILE.fullmatch(text):
        document = _read(Path(match[1]))
        known = added_terms.own_formulas(document)
        if not match[2] and len(known) > 1:
            raise InputError(f"{match[1]} holds {listing(known)}. Name one, as in {match[1]}:{known[0]}.")
        names = (match[2] or known[0]).split("+")
        for name in names:
            one_of(f"A formula of {match[1]}", name, known)
        return tuple(document.formula(name) for name in names)
    index = papers.index(papers.FILES)
    if text not in index and (_DATA.fullmatch(text) or text in bundled.resources()):
        raise InputError(
            f"{quoted(text)} looks like data, but stands where the formula belongs. Name the formula first: one from "
            '`fitbench list`, a .toml file, or an equation such as "y = a*x**b".'
        )
    if text.lower().endswith(".json"):
        raise InputError(f"{quoted(text)} is a stored fit, which only predict takes. Name the formula, then its data.")
    names = [name.strip() for name in text.split("+")]
    for name in names:
        if name not in index:
            if re.search(r"[*/()^]", text):
                raise InputError(f'{quoted(text)} needs a left side, as in "y = a*x**b", or a .toml ending.')
            raise InputError(f"There is no formula {quoted(name)}. {suggestion(name, [*index, *also])}")
    return tuple(paper(index[name]).formula(name) for name in names)


def declared(spec: FormulaLike, also: Sequence[str] = ()) -> Formula:
    """One formula from the catalogue or a file. `also` are other names that the user may have meant."""
    if is_inline(spec):
        raise InputError("An inline equation has no inputs until it meets a file. Name a formula or a .toml file.")
    first, *others = find(spec, also)
    if others:
        raise InputError(f"{spec} is a joint fit of several formulas. Name one of them.")
    return first


def _read(path: Path) -> Document:
    try:
        with path.open("rb") as file:
            return document(str(path), file.read(limits.FORMULA_FILE_BYTES + 1))
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.", file=str(path)) from None


def document(name: str, raw: bytes) -> Document:
    """A formula file from its bytes. `name` only labels it in messages."""
    if len(raw) > limits.FORMULA_FILE_BYTES:
        raise InputError(f"{name} is larger than 1 MiB, the limit for a formula file. Split it.", file=name)
    try:
        text = raw.decode("utf-16" if raw[:2] in (codecs.BOM_LE, codecs.BOM_BE) else "utf-8-sig")
        text = re.sub(r"\r+\n?", "\n", text)
        return added_terms.document(papers.parse(text), Origin(name, text))
    except UnicodeDecodeError as error:
        line = error.object[: error.start].count(b"\n") + 1
        message = f"{name}, line {line}: this is not UTF-8 text. Save the file as UTF-8."
        raise InputError(message, file=name, line=line) from None
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        message = f"{name} is not valid TOML: {error}. Text needs straight quotes around it."
        raise InputError(message, file=name) from None


def inline_names(equation: str) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The names on the left and on the right of an inline equation."""
    left, right = (parse(side).names() for side in split_equation(equation))
    if not left:
        raise InputError(f"The left side of {quoted(equation)} must name the measured column.")
    return left, right


def inline_unknown(equation: str) -> str | None:
    """The response of an implicit equation: the one name of the left side, where the right side has it too."""
    left, right = inline_names(equation)
    return left[0] if len(left) == 1 and left[0] in right else None


def has_euler(equation: str) -> bool:
    """Whether e stands only as the base of exponentials, as in e^(-t/tau)."""
    nodes = [node for side in split_equation(equation) for node in parse(side).walk()]
    bases = sum(node.op == "**" and node.args[0] == _E and bool(node.args[1].names()) for node in nodes)
    return 0 < bases == nodes.count(_E)


def inline(
    equation: str,
    inputs: Mapping[str, Mapping[str, Any]],
    named: Collection[str] = (),
    definitions: Mapping[str, str] | None = None,
    brought: Collection[str] = (),
    **keys: Any,
) -> Formula:
    """An equation in which `inputs` (name: its entry as in a formula file) are data, and the rest constants.

    Exceptions are the `definitions`, the names `brought` by a catalogue formula, and Euler's number unless e is among
    the constants that the user has `named`. `keys` go into the formula's entry. See `inline_equation.formula_for`.
    """
    _, right = inline_names(equation)
    variables, definitions = {name: dict(entry) for name, entry in inputs.items()}, dict(definitions or {})
    if "e" not in (*inputs, *named) and has_euler(equation):
        definitions["e"] = repr(math.e)
    response = split_equation(equation)[0]
    if parse(response).op != "name" and not inline_unknown(equation):
        variables[response] = {"from": response}
    constants: dict[str, Any] = {name: {} for name in right if name not in {*variables, *definitions, *brought}}
    name = " ".join(equation.split())
    content: dict[str, Any] = {
        "variables": variables,
        "constants": constants,
        "formulas": {name: {"equation": equation, **keys}},
    }
    if definitions:
        content["definitions"] = definitions
    return added_terms.document(content, Origin()).formula(name)


def file_of(spec: str) -> Path | None:
    return Path(match[1]) if (match := _FILE.fullmatch(spec.strip())) else None
