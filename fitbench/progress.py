"""Progress bars for long work. They appear only in the command, and only on a terminal."""

import sys
import time
from collections.abc import Iterable, Iterator, Sized
from contextvars import ContextVar
from typing import TypeVar

T = TypeVar("T")
wanted: ContextVar[bool] = ContextVar("progress", default=False)
_PATIENCE = 0.5  # seconds of work before a bar is worth showing


def track(items: Iterable[T], label: str, total: int | None = None) -> Iterator[T]:
    """Yield the items, with a bar on stderr once they prove slow. Only the outermost loop shows one."""
    if not (wanted.get() and sys.stderr.isatty()):
        yield from items
        return
    from rich.console import Console
    from rich.progress import Progress

    bar = Progress(console=Console(stderr=True), transient=True, redirect_stdout=False)
    task = bar.add_task(label, total=len(items) if isinstance(items, Sized) else total)
    began = time.monotonic()
    wanted.set(False)
    try:
        for item in items:
            yield item
            bar.advance(task)
            if time.monotonic() - began > _PATIENCE:
                bar.start()
    finally:
        if bar.live.is_started:
            bar.stop()
        wanted.set(True)
