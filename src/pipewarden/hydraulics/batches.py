"""Spreading outages over threads or a cluster, with progress that survives an interruption."""

import hashlib
import threading
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import closing, contextmanager
from typing import Any, Generic, Protocol, TypeVar

import numpy as np

from pipewarden.hydraulics.checkpoint import Checkpoint, Columns
from pipewarden.options import Compute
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


def run_batches(job: Job, outages: Ragged, compute: Compute, label: str, size: int) -> list[Columns]:
    """The job's results for each `size` outages in turn. The split never depends on who does the work."""
    batches = [outages.take(np.arange(row, min(row + size, len(outages)))) for row in range(0, len(outages), size)]
    with closing(Checkpoint(compute.checkpoint)) as saved:
        keys = [_key(job, batch) if compute.checkpoint else "" for batch in batches]
        results = {number: columns for number, key in enumerate(keys) if (columns := saved.get(key))}
        done = sum(len(batches[number]) for number in results)
        label += " (resumed)" if done else ""
        compute.report(label, done, len(outages))
        waiting = {number: batch for number, batch in enumerate(batches) if number not in results}
        if compute.scheduler and waiting:
            from pipewarden.hydraulics.cluster import on_cluster

            finished = on_cluster(job, waiting, compute.scheduler)
        else:
            finished = _on_threads(job, waiting, compute.threads)
        with closing(finished):
            for number, columns in finished:
                results[number] = columns
                saved.put(keys[number], columns)
                done += len(batches[number])
                compute.report(label, done, len(outages))
    return [results[number] for number in range(len(batches))]


def joined(results: list[Columns], name: str) -> np.ndarray:
    return np.concatenate([columns[name] for columns in results]) if results else np.zeros(0, np.int64)


def _key(job: Job, batch: Ragged) -> str:
    return hashlib.sha256(job.fingerprint.encode() + batch.start.tobytes() + batch.items.tobytes()).hexdigest()


def _on_threads(job: Job, batches: dict[int, Ragged], threads: int) -> Generator[tuple[int, Columns], None, None]:
    pool = ThreadPoolExecutor(threads, "pipewarden")
    try:
        futures = {pool.submit(job.run, batch): number for number, batch in batches.items()}
        for future in as_completed(futures):
            yield futures[future], future.result()
    finally:
        pool.shutdown(cancel_futures=True)
