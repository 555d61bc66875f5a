"""Which column a name refers to."""

import difflib
import re
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from ..messages import InputError, command, listing, quoted, suggestion
from ..tables import names
from ..tables.table import Column, Table

# Endings of a header, as in h_mm, that can only be a unit: h_l and h_f are head losses.
UNIT_ENDING = re.compile(r"(?i)[ _](mm|cm|km|ft|[hkm]?pa|m?bar|psi|lp[smh]|gpm|cfs|rpm|deg|mmhg|[cm]mh2o)$")


def find(
    table: Table,
    name: str,
    aliases: Sequence[str] = (),
    *,
    rivals: Collection[str] = (),
    taken: Collection[Column] = (),
) -> Column | None:
    """The one column called `name`, or else by an alias. A column that spells a rival exactly is the rival's."""
    columns = [c for c in table.columns if c not in taken and (c.name == name or c.name not in rivals)]
    return _only(table, name, table.called(name, aliases, columns), name)


def named(table: Table, text: str, variable: str | None = None) -> Column | None:
    """The column that an option names, for `variable` if it is --col. Here an exact spelling settles it."""
    return _only(table, text, table.spelled(text), variable)


def mapped(table: Table, mappings: Mapping[str, Any]) -> dict[str, Column]:
    """The columns that --col gives to variables as they stand, by variable."""
    return {name: column for name, text in mappings.items() if (column := named(table, str(text).strip(), name))}


def _only(table: Table, text: str, columns: Sequence[Column], variable: str | None) -> Column | None:
    if len(columns) < 2:
        return next(iter(columns), None)
    positions = [f"#{column.position}" for column in columns]
    choices = listing(f"{c.position} ({quoted(c.header)})" for c in columns)
    fix = ["--col", f"{variable}={positions[0]}"] if variable else None
    hint = f"Write {listing(positions, word='or')} in its place."
    if fix:
        hint = f"Add {command(*fix)}, or pool them: {command('--stack', f'{text}=' + ','.join(positions))}."
    message = f"{table.name}: {table.column_word}s {choices} all match {text}. Choose one."
    raise InputError(message, code="ambiguous_column", variable=variable, file=table.name, fix=fix, hint=hint)


def _beginning_with(table: Table, name: str, ends: str = "[ _]") -> list[Column]:
    return [column for column in table.columns if names.same(re.split(ends, column.name)[0], name)]


def by_first_word(table: Table, name: str) -> Column | None:
    """'Flow rate' for flow, where no other header begins with that word."""
    columns = _beginning_with(table, name)
    return columns[0] if len(columns) == 1 and len(name) > 2 else None


def near(table: Table, name: str, spare: Sequence[Column]) -> list[Column]:
    """The spare columns that a name may mean: it begins them, is their symbol, or misspells them."""
    is_word = len(name) > 2
    if is_word and (beginning := [column for column in _beginning_with(table, name) if column in spare]):
        return beginning
    if defining := [column for column in spare if _has_symbol(column, name)]:
        return defining
    extended = [c for c in spare if re.fullmatch(rf"{re.escape(name)}([ _]?\d+|[ _]\w+)", c.name)]
    if len(extended) > 1 or (extended and UNIT_ENDING.fullmatch(extended[0].name, len(name))):  # Q1 and Q2; h_mm
        return extended
    similar = difflib.get_close_matches(name.casefold(), [column.name.casefold() for column in spare], 2, 0.75)
    return [column for column in spare if column.name.casefold() in similar] if is_word else []


def _has_symbol(column: Column, symbol: str) -> bool:
    """As 'U=Q/A', 'Velocity U' and 'Velocity (U) m/s' have U. 'D (m)' does not define m."""
    escaped = re.escape(symbol)
    in_name = re.compile(rf"^{escaped} ?[=:,]|(?:[=:,] ?|[a-z]{{5}} ){escaped}$|[(\[]{escaped}[)\]]$")
    may_be_unit = names.looks_like_unit(symbol) or symbol in ("A", "a", "d", "t")
    return any(map(in_name.search, (column.name, *column.other_names))) or (column.unit == symbol and not may_be_unit)


def absent(table: Table, name: str, mappings: Mapping[str, Any]) -> InputError:
    """Why no column is left for `name`, which must have one."""
    users = {column: user for user, column in mapped(table, mappings).items()}
    if not table.headed:
        return unnamed(table, name)
    if (column := named(table, name, name)) and column in users:
        text = f"{table.name}: the column {quoted(column.header)} is given to {users[column]}, so {name} has none."
        return _missing(
            table, name, f"{text} Choose it for both, or another.", fix=["--col", f"{name}={column.header}"]
        )
    spare = [column.header for column in table.columns if column.header and column not in users]
    hint = f"Name it with --col {name}=HEADER{pooling(table, name)}."
    return _missing(table, name, f"{table.name} has no column {quoted(name)}. {suggestion(name, spare)}", hint=hint)


def unnamed(table: Table, name: str) -> InputError:
    text = f"{table.place(0)}: the numbers have no header above them. Choose each column by its position, or add one."
    return _missing(table, name, text, hint=f"For example: --col '{name}=#{len(table.columns)}'.")


def _missing(table: Table, name: str, text: str, **fields: Any) -> InputError:
    return InputError(text, code="missing_column", option="--col", variable=name, file=table.name, **fields)


def pooling(table: Table, name: str) -> str:
    """The end of a hint, where several headers begin with the name, as 'loss 1' and 'loss 2' do."""
    texts = [f"#{c.position}" if "," in c.name else c.name for c in _beginning_with(table, name, r"[ _\d]")]
    return f", or pool several with {command('--stack', name + '=' + ','.join(texts))}" if len(texts) > 1 else ""


def backticked(text: str, table: Table) -> str:
    """Put backticks around the positions, and the headers of several words, that an expression spells out."""
    spellings = {text for column in table.columns for text in (column.header, column.name, *column.other_names)}
    spaced = sorted((text for text in spellings if re.fullmatch(r"[^\W\d].*[ \[].*", text)), key=len, reverse=True)
    options = "|".join([*map(re.escape, spaced), names.POSITION.pattern])
    pattern = re.compile(rf"""(`[^`]*`|'[^']*'|"[^"]*")|(?<!\w)(?:{options})(?!\w)""", re.IGNORECASE)
    return pattern.sub(lambda match: match[1] or f"`{match[0]}`", text)
