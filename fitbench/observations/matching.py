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
        return next((column for column in table.columns if column.position == int(position[1]) > 0), None)
    columns = [c for c in table.columns if c not in taken and (c.name == name or c.name not in rivals)]
    own = {column: (column.name, column.header) for column in columns}
    # A title 'A' over some columns is no reason to take the constant a for one of them.
    others = {c: tuple(text for text in c.other_names if len(text) > 1 or text == name) for c in columns}
    for spellings, texts in (([name], own), (aliases, own), ([name], others), (aliases, others)):
        found = [c for c in columns if any(names.same(s, text) for s in spellings for text in texts[c])]
        # Q and q are different quantities, where DH and dh are hardly so.
        if len(name) == 1 and any(column.name == name for column in found):
            found = [column for column in found if column.name != name.swapcase()]
        if len(found) > 1:
            choices = listing(f"{c.position} ({quoted(c.header)})" for c in found)
            positions = [f"#{column.position}" for column in found]
            raise InputError(
                f"{table.name}: columns {choices} all match {name}. Choose by position, as in "
                f"--col {quoted(f'{name}={positions[0]}')}, or pool them: --stack '{name}={','.join(positions)}'."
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
    if not table.headed:
        return unnamed(table, name)
    near = suggestion(name, [column.header for column in table.columns if column.header and column not in users])
    remedy = f"Name it with --col {name}=HEADER{pooling(table, name)}."
    return InputError(f"{table.name} has no column {quoted(name)}. {near} {remedy}")


def unnamed(table: Table, name: str) -> InputError:
    return InputError(
        f"{table.place(0)}: the numbers have no header above them. Name each column by its position, as in "
        f"--col '{name}=#{len(table.columns)}', or add a line that names them."
    )


def pooling(table: Table, name: str) -> str:
    """The end of a remedy, where several headers begin with the name, as 'loss 1' and 'loss 2' do."""
    found = [column for column in table.columns if names.same(re.split(r"[ _\d]", column.name)[0], name)]
    if len(found) < 2:
        return ""
    texts = [f"#{column.position}" if "," in column.name else column.name for column in found]
    return f", or pool several with {command('--stack', name + '=' + ','.join(texts))}"


def backticked(text: str, table: Table) -> str:
    """Put backticks around the headers of several words that an expression spells out."""
    spaced = {
        h for c in table.columns for h in (c.header, c.name, *c.other_names) if re.fullmatch(r"[^\W\d].*[ \[].*", h)
    }
    options = "".join(rf"|(?<!\w){re.escape(header)}(?!\w)" for header in sorted(spaced, key=len, reverse=True))
    pattern = re.compile(r"""(`[^`]*`|'[^']*'|"[^"]*")""" + options, re.IGNORECASE)
    return pattern.sub(lambda match: match[1] or f"`{match[0]}`", text)
