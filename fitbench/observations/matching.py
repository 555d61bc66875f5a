"""Which column a name refers to."""

import re
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from ..messages import InputError, command, listing, quoted, suggestion
from ..reading import names
from ..reading.table import Column, Table


def find(
    table: Table,
    name: str,
    aliases: Sequence[str] = (),
    *,
    rivals: Collection[str] = (),
    taken: Collection[Column] = (),
) -> Column | None:
    """The one column called `name`, or else by an alias. A column that spells a rival exactly is the rival's."""
    if position := re.fullmatch(r"#(\d{1,9})", name):
        return next((column for column in table.columns if column.position == int(position[1])), None)
    columns = [c for c in table.columns if c not in taken and (c.name == name or c.name not in rivals)]
    for spellings in ([name], aliases):
        found = [c for c in columns if any(names.same(s, text) for s in spellings for text in (c.name, c.header))]
        # Q and q are different quantities, where DH and dh are hardly so.
        if len(name) == 1 and any(column.name == name for column in found):
            found = [column for column in found if column.name != name.swapcase()]
        if len(found) > 1:
            choices = listing(f"{c.position} ({quoted(c.header)})" for c in found)
            raise InputError(
                f"{table.name}: columns {choices} all match {name}. Choose by position, as in "
                f"--col {quoted(f'{name}=#{found[0].position}')}."
            )
        if found:
            return found[0]
    return None


def named(table: Table, text: str) -> Column | None:
    """The column that an option names. Here an exact spelling settles it."""
    for exact in (
        [column for column in table.columns if column.header == text],
        [column for column in table.columns if column.name == text],
        [column for column in table.columns if column.header.casefold() == text.casefold() and column.unit],
    ):
        if len(exact) == 1:
            return exact[0]
    # Loose matching ignores signs, so neither '-K' nor 'K [%]' must be taken for the header 'K'.
    return find(table, text) if re.fullmatch(r"#\d+|(?![\d_])[\w ]+", text) else None


def by_first_word(table: Table, name: str) -> Column | None:
    """'Flow rate' for flow, where no other header begins with that word."""
    found = [column for column in table.columns if names.same(re.split(r"[ _]", column.name)[0], name)]
    return found[0] if len(found) == 1 and len(name) > 2 else None


def absent(table: Table, name: str, mappings: Mapping[str, Any]) -> InputError:
    """Why no column is left for `name`, which must have one."""
    users = {column: user for user, text in mappings.items() if (column := named(table, str(text)))}
    if (column := named(table, name)) and column in users:
        return InputError(
            f"{table.name}: --col gives the column {quoted(column.header)} to {users[column]}, so none is left for "
            f"{name}. If {name} is that column too, add {command('--col', f'{name}={column.header}')}."
        )
    near = suggestion(name, [column.header for column in table.columns if column.header and column not in users])
    return InputError(f"{table.name} has no column {quoted(name)}. {near} Name it with --col {name}=HEADER.")


def backticked(text: str, table: Table) -> str:
    """Put backticks around the headers of several words that an expression spells out."""
    spaced = {h for c in table.columns for h in (c.header, c.name) if re.fullmatch(r"[^\W\d].*[ \[].*", h)}
    options = "".join(rf"|(?<!\w){re.escape(header)}(?!\w)" for header in sorted(spaced, key=len, reverse=True))
    pattern = re.compile(r"""(`[^`]*`|'[^']*'|"[^"]*")""" + options, re.IGNORECASE)
    return pattern.sub(lambda match: match[1] or f"`{match[0]}`", text)
