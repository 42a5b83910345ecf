"""What is spread over threads or a cluster."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, Generic, Protocol, TypeVar

from pipewarden.hydraulics.checkpoint import Columns
from pipewarden.ragged import Ragged

T = TypeVar("T")


class Job(Protocol):
    """Turns outages into columns of results. It can be pickled, and run on several threads at once."""

    @property
    def fingerprint(self) -> str:
        """Equal only for jobs that give equal results."""

    def run(self, outages: Ragged) -> Columns: ...


class Pool(Generic[T]):
    """Lends each thread an engine of its own, made on first need. Pickling leaves the engines behind."""

    def __init__(self, make: Callable[[], T]) -> None:
        self._make, self._lock = make, threading.Lock()
        self._idle: list[T] = []

    def __reduce__(self) -> tuple[Any, ...]:
        return Pool, (self._make,)

    @contextmanager
    def borrow(self) -> Iterator[T]:
        with self._lock:
            engine = self._idle.pop() if self._idle else None
        if engine is None:
            engine = self._make()
        yield engine
        self._idle.append(engine)  # not after an exception, which may have left it half-way
