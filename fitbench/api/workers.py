"""Jobs side by side in other processes, which Ctrl-C ends at once and without a word.

A worker is deaf to Ctrl-C while it starts, when Python would print a traceback, and while it hands a result back,
when its death would leave the pool waiting for the rest. Inside a job the signal simply kills it.
"""

import gc
import multiprocessing
import os
import signal
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager, suppress
from functools import partial
from itertools import starmap
from typing import Any, TypeVar

T = TypeVar("T")
_MOST = 4  # each holds its own copy of the libraries


def _defer_interrupts(deferred: bool) -> None:
    if hasattr(signal, "pthread_sigmask"):
        signal.pthread_sigmask(signal.SIG_BLOCK if deferred else signal.SIG_UNBLOCK, [signal.SIGINT])


def _begin(gc_thresholds: tuple[int, int, int]) -> None:
    gc.set_threshold(*gc_thresholds)  # as in the command, which saves much time by collecting seldom
    if signal.getsignal(signal.SIGINT) is not signal.SIG_IGN:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    _defer_interrupts(False)


def _work(function: Callable[..., T], arguments: tuple[Any, ...]) -> T:
    _defer_interrupts(False)
    try:
        return function(*arguments)
    finally:
        _defer_interrupts(True)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _submit(pool: ProcessPoolExecutor, function: Callable[..., T], jobs: Iterable[tuple[Any, ...]]) -> Iterator[T]:
    _defer_interrupts(True)  # a worker that starts here inherits this
    try:
        futures = [pool.submit(_work, function, job) for job in jobs]
    finally:
        _defer_interrupts(False)
    return (future.result() for future in futures)


@contextmanager
def side_by_side() -> Iterator[Callable[..., Iterator[Any]]]:
    """A function like itertools.starmap, whose calls run in workers. None of them outlives the block."""
    others = set(multiprocessing.active_children())
    try:
        spawning = multiprocessing.get_context("spawn")
        pool = ProcessPoolExecutor(min(_cores(), _MOST), spawning, _begin, (gc.get_threshold(),))
    except (OSError, NotImplementedError):  # some sandboxes allow no semaphores
        pool = None
    if pool is None:
        yield starmap
        return
    try:
        yield partial(_submit, pool)
    except BaseException:
        for worker in set(multiprocessing.active_children()) - others:
            with suppress(OSError):
                if worker.pid:
                    os.kill(worker.pid, signal.SIGINT)
        raise
    finally:
        pool.shutdown()
