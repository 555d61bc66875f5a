"""serve."""

import sys
from importlib.util import find_spec
from typing import Annotated

import typer

from ..messages import InputError, command_line

_EXTRA = ("starlette", "uvicorn")


def serve(
    port: Annotated[
        int | None,
        typer.Option("--port", metavar="N", help="Default: 8350, or any free port. 0: any free port."),
    ] = None,
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Print the address, but do not open it.")] = False,
) -> None:
    """Open the workbench as a page in your browser."""
    if not all(map(find_spec, _EXTRA)):
        raise InputError(
            'The page needs the extra fitbench[page]. In the folder of fitbench\'s source run: pip install -e ".[page]"'
            f" Or, from anywhere: {command_line([sys.executable, '-m', 'pip', 'install', *_EXTRA])}"
        )
    from ..page import server

    server.serve(port, browser=not no_browser)
