"""What the server keeps between requests."""

import secrets
import threading
from collections.abc import Callable
from typing import Generic, TypeVar

T = TypeVar("T")


class Cache(Generic[T]):
    """Things under keys that cannot be guessed. Past its capacity it drops those that have lain unused longest."""

    def __init__(self, capacity: int, size: Callable[[T], int] = lambda _: 1) -> None:
        self._capacity, self._size = capacity, size
        self._things: dict[str, T] = {}
        self._lock = threading.Lock()

    def put(self, thing: T) -> str:
        key = secrets.token_urlsafe(16)
        with self._lock:
            self._things[key] = thing
            while len(self._things) > 1 and sum(map(self._size, self._things.values())) > self._capacity:
                del self._things[next(iter(self._things))]
        return key

    def get(self, key: str) -> T | None:
        with self._lock:
            if key in self._things:
                self._things[key] = self._things.pop(key)
            return self._things.get(key)
