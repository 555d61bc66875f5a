"""Warnings for what the user gave, and the fit did not use. In a file a spare column is normal; an option is not."""

from collections.abc import Collection, Iterator, Mapping

import pandas as pd

from ..formulas.dependencies import dependencies
from ..messages import Diagnostic, listing, quoted
from ..tables import names
from ..tables.layout import SECTION
from ..tables.table import Table
from . import units
from .quantities import Quantities
from .records import Selection


def added_columns(table: Table, unused: Collection[str], wanted: Selection, *, measured: bool) -> Iterator[Diagnostic]:
    """Those of --per-file and --stack, and the titles of blocks. `unused` are the headers that nothing took."""
    for column in table.columns:
        in_file = column.position and not column.parts
        if in_file or column.header not in unused or _is_spoken_of(column.name, wanted):
            continue
        if column.parts:
            yield Diagnostic("unused_input", f"The columns pooled as {column.name} played no part: check that name.")
        elif column.name != SECTION:
            text = f"The value of {column.name} for each file played no part: check its name."
            yield Diagnostic("unused_input", text)
        elif measured:
            text = (
                f"{table.name} has blocks titled {listing(map(quoted, pd.unique(column.labels)), 6)}, which are fitted "
                f"as one. To tell them apart, group by the column {quoted(SECTION)}."
            )
            yield Diagnostic("sections", text, None if wanted.by else ["--by", SECTION])


def _is_spoken_of(name: str, wanted: Selection) -> bool:
    """Whether a test of the rows or a stated error has the name in it."""
    statements = [wanted.where, wanted.reverse]
    for errors in (wanted.sigma, wanted.systematic):
        statements += [*errors, *errors.values()] if isinstance(errors, Mapping) else [errors]
    return any(names.is_in(name, text) for text in statements if isinstance(text, str))


def mappings(quantities: Quantities, wanted: Selection, unused: Collection[str]) -> Iterator[Diagnostic]:
    """The variables of --col that a column has taken the place of, or that nothing has asked for."""
    for name in wanted.col:
        if name not in quantities.variables or name in quantities.found or _is_spoken_of(name, wanted):
            continue
        if displacing := _displacing(quantities, name):
            yield from _displaced(quantities, name, displacing, unused)
        elif name not in quantities.asked_for and not wanted.shared:
            yield Diagnostic("unused_input", f"What you gave for {name} played no part: the formula does not use it.")


def _displacing(quantities: Quantities, name: str) -> str | None:
    """A variable in use that was given outright, and could have been worked out from this one."""
    given = [other for other in quantities.found if other in quantities.variables and quantities.is_supplied(other)]
    return next((other for other in given if name in dependencies(quantities.variables, [other])), None)


def _displaced(quantities: Quantities, name: str, displacing: str, unused: Collection[str]) -> Iterator[Diagnostic]:
    """A fixed size may still serve, as for the Reynolds number. Then only a spare column for the rest is a sign."""
    variable = quantities.variables[displacing]
    assert variable.derivation
    lacking = list(dict.fromkeys(end for part in variable.derivation.names for end in quantities.lacking(part)))
    spare = [column for column in quantities.table.columns if column.header in unused and column.unit]
    fitting = [c for c in spare if len(lacking) == 1 and units.fits(str(c.unit), quantities.variables[lacking[0]])]
    is_fixed = not quantities.fresh().get(name).columns
    if is_fixed and quantities.extras and not fitting:
        return
    text = f"What you gave for {name} plays no part in {displacing} ({quantities.found[displacing].how})."
    if displacing in quantities.mappings or not lacking:
        yield Diagnostic("unused_input", f"{text} Keep one of the two.")
        return
    fix = ["--col", f"{lacking[0]}=#{fitting[0].position}"] if len(fitting) == 1 else None
    yield Diagnostic("unused_input", f"{text} To work {displacing} out from it, give {listing(lacking)} too.", fix)
