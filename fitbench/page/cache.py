"""What the server keeps between requests."""

import secrets
import threading
from collections.abc import Callable
from typing import Any, Generic, ParamSpec, TypeVar

T = TypeVar("T")
P = ParamSpec("P")


def last_kept(function: Callable[P, T]) -> Callable[P, T]:
    """Like lru_cache(1), for arguments that cannot be hashed. Most changes in the form leave most work as it is."""
    last: list[tuple[Any, T]] = []

    def kept(*arguments: P.args, **keywords: P.kwargs) -> T:
        for known, result in last:
            if known == (arguments, keywords):
                return result
        result = function(*arguments, **keywords)
        last[:] = [((arguments, keywords), result)]
        return result

    return kept


class Cache(Generic[T]):
    """A least-recently-used cache, under keys that cannot be guessed."""

    def __init__(self, capacity: int, size: Callable[[T], int] = lambda _: 1) -> None:
        self._capacity, self._size = capacity, size
        self._entries: dict[str, T] = {}
        self._lock = threading.Lock()

    def put(self, entry: T) -> str:
        key = secrets.token_urlsafe(16)
        with self._lock:
            self._entries[key] = entry
            while len(self._entries) > 1 and sum(map(self._size, self._entries.values())) > self._capacity:
                del self._entries[next(iter(self._entries))]
        return key

    def get(self, key: str) -> T | None:
        with self._lock:
            if key in self._entries:
                self._entries[key] = self._entries.pop(key)
            return self._entries.get(key)
