"""The progress of long work: a bar in the command, if on a terminal, or calls to a listener."""

import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sized
from contextvars import ContextVar
from typing import TypeVar

T = TypeVar("T")
wanted: ContextVar[bool] = ContextVar("progress", default=False)
# Before each step it gets the label, the steps done and their total. It stops the work by raising.
listener: ContextVar[Callable[[str, int, int | None], None] | None] = ContextVar("listener", default=None)
_PATIENCE = 0.5  # seconds of work before a bar is worth showing


def track(items: Iterable[T], label: str, total: int | None = None) -> Iterator[T]:
    """Yield the items, and show how far they have come. Only the outermost loop does."""
    total = len(items) if isinstance(items, Sized) else total
    if tell := listener.get():
        listener.set(None)
        try:
            for done, item in enumerate(items):
                tell(label, done, total)
                yield item
        finally:
            listener.set(tell)
    elif wanted.get() and sys.stderr.isatty():
        yield from _with_bar(items, label, total)
    else:
        yield from items


def _with_bar(items: Iterable[T], label: str, total: int | None) -> Iterator[T]:
    """The bar appears on stderr once the items prove slow."""
    from rich.console import Console
    from rich.progress import Progress

    bar = Progress(console=Console(stderr=True), transient=True, redirect_stdout=False)
    task = bar.add_task(label, total=total)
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
