"""The `fitbench` command: its verbs, and how errors become exit codes."""

import gc
import io
import os
import sys
from typing import Annotated

import typer

from .. import progress
from ..messages import FitError, InputError
from ..render.words.text import visible
from . import answers, catalogue, fits
from .arguments import refuse_repeats

app = typer.Typer(
    help="Refit and audit hydraulic formulas on laboratory data, with honest uncertainties.\n\n"
    "Try: fitbench fit throttle",
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)


def _version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"fitbench {version('fitbench')}")
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")] = False,
) -> None:
    pass


app.command("list")(catalogue.list_all)
for command in (catalogue.show, catalogue.template, fits.fit, fits.check, fits.compare, *answers.COMMANDS, fits.report):
    app.command()(command)


def run(arguments: list[str] | None = None) -> None:
    """Exit with 0 for a result, 1 for no convergence or a strict contradiction, and 2 for bad input."""
    token = progress.wanted.set(True)
    try:
        refuse_repeats(sys.argv[1:] if arguments is None else arguments)
        app(arguments, prog_name="fitbench")
    except (InputError, FitError) as error:
        print(f"Error: {visible(error)}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except MemoryError:
        print("Error: there is not enough memory for this. Select fewer rows or resamples.", file=sys.stderr)
        sys.exit(2)
    finally:
        progress.wanted.reset(token)


def main() -> None:
    # The matrices here are thin, and threads only get in each other's way on them.
    for variable in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    # Importing the libraries makes many lasting objects, which the collector would keep rescanning.
    gc.set_threshold(200_000)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    run()
