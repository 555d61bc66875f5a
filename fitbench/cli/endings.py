"""Each way in which a command can be cut short, as one line and an exit code."""

import _thread
import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import NoReturn, TextIO

from ..messages import FitError, InputError
from ..output.words.text import visible

NO_FIT, REFUSED = 1, 2
INTERRUPTED, CLOSED_PIPE = 130, 141  # as a shell reports SIGINT and SIGPIPE
_interrupted = False


def hear_interrupts() -> None:
    """Remember a Ctrl-C, since a library that is loading may turn it into an error of another kind."""

    def interrupt(*_: object) -> NoReturn:
        global _interrupted
        _interrupted = True
        raise KeyboardInterrupt

    def unraisable(error: "sys.UnraisableHookArgs") -> None:
        # In a finaliser or a weak reference's callback, Python would print the interrupt and carry on.
        if error.exc_type is KeyboardInterrupt:
            threading.Timer(0.01, _thread.interrupt_main).start()
        else:
            sys.__unraisablehook__(error)

    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, interrupt)
        sys.unraisablehook = unraisable


@contextmanager
def one_line_endings() -> Iterator[None]:
    try:
        try:
            yield
        finally:
            sys.stdout.flush()  # a full disk may only show here
    except (Exception, KeyboardInterrupt) as error:
        if not (ending := _ending(error)):
            raise
        _end(*ending)


def _ending(error: BaseException) -> tuple[str, int] | None:
    if _interrupted or isinstance(error, KeyboardInterrupt):
        return "Interrupted.", INTERRUPTED
    from concurrent.futures import BrokenExecutor  # it loads `logging`, which would slow every start

    match error:
        case InputError():
            return f"Error: {error.message}", REFUSED
        case FitError():
            return f"Error: {error.message}", NO_FIT
        case MemoryError():
            return "Error: there is not enough memory for this. Select fewer rows or resamples.", REFUSED
        case BrokenExecutor():
            return "Error: a worker process was stopped, perhaps for lack of memory. Nothing was written.", REFUSED
        case BrokenPipeError():
            return "Stopped: the output was closed before its end.", CLOSED_PIPE
        case OSError(filename=None):
            return f"Error: cannot write the output: {error.strerror or error}.", REFUSED
        case OSError():
            return f"Error: cannot use {error.filename}: {error.strerror}.", REFUSED
    return None


def _end(line: str, code: int) -> NoReturn:
    if _interrupted:  # an impatient second Ctrl-C must not add a second line
        signal.signal(signal.SIGINT, signal.SIG_IGN)
    with suppress(OSError):
        print(visible(line), file=sys.stderr)
    for stream in (sys.stdout, sys.stderr):
        _flush_or_drop(stream)
    sys.exit(code)


def _flush_or_drop(stream: TextIO) -> None:
    """Python would try again as it exits, and complain."""
    try:
        stream.flush()
    except OSError:
        with suppress(OSError):
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
