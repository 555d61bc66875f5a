"""The `fitbench` command as a process: its streams, its signals and its exit codes."""

import gc
import glob
import io
import os
import signal
import sys
import warnings
from pathlib import Path

from .. import progress
from ..output import signs
from ..output.words.text import visible
from . import endings


def run(arguments: list[str] | None = None) -> None:
    """Exit with 0 for a result, 1 for no convergence or a strict contradiction, and otherwise as endings.py says."""
    token = progress.wanted.set(True)
    try:
        with endings.one_line_endings():
            from .arguments import refuse_repeats
            from .verbs import app

            if arguments is None:
                arguments = expand_wildcards(sys.argv[1:]) if sys.platform == "win32" else sys.argv[1:]
            refuse_repeats(arguments)
            app(arguments, prog_name="fitbench")
    finally:
        progress.wanted.reset(token)


def expand_wildcards(words: list[str]) -> list[str]:
    """Windows' shells leave * and ? to the program. Brackets are part of a name there, as in 'run[1].csv'."""
    expanded = []
    for word in map(os.path.expanduser, words):
        pattern = word.replace("[", "[[]")
        matches = sorted(glob.glob(pattern, recursive=True)) if {"*", "?"} & set(word) else []  # noqa: PTH207
        expanded += matches or [word]
    return expanded


def _warning_line(message: Warning | str, *_: object, **__: object) -> str:
    return f"Warning: {visible(message)}\n"


def main() -> None:
    endings.hear_interrupts()
    # The matrices here are thin, and threads only get in each other's way on them.
    for variable in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    # Importing the libraries makes many lasting objects, which the collector would keep rescanning.
    gc.set_threshold(200_000)
    warnings.formatwarning = _warning_line
    for name in ("stdout", "stderr"):
        stream = getattr(sys, name)
        if stream is None:  # closed by the shell, as with >&-
            setattr(sys, name, Path(os.devnull).open("w", encoding="utf-8"))  # noqa: SIM115
        elif isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=signs.SPELL_OUT)
    try:
        run()
    finally:
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # nothing is left to stop
        gc.freeze()  # or Python would search all those objects for garbage again as it exits
