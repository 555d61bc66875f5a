"""export."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ..option_parsers import pairs
from ..output.exports import CHOICES
from .arguments import ForceFlag
from .presenting import follow_with

_USE = "best: your tested pieces' own curves, and the recommended constants elsewhere."


def export(
    formula: Annotated[str, Argument(metavar="FORMULA|fit.json", help="A published formula, or a stored fit.")],
    out: Annotated[Path, Option("--out", metavar="FILE", help=f"Where to write {CHOICES}.")],
    use: Annotated[str | None, Option("--use", metavar="best|piece|refit|published", help=_USE)] = None,
    fixed: Annotated[list[str] | None, Option("--set", metavar="NAME=VALUE", help="A constant's value.")] = None,
    force: ForceFlag = False,
) -> None:
    """Write a formula with its constants as Python or as a workbook."""
    from ..api import exports
    from ..output.words import notices

    warnings = exports.write(formula, out, use=use, fixed=pairs("--set", fixed or [], "k=1", lists=True), force=force)
    follow_with(notices.blocks((), warnings), out)
