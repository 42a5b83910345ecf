"""Spreading outages over threads or a cluster, with progress that survives an interruption."""

import hashlib
from collections.abc import Generator
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import closing

import numpy as np

from pipewarden.hydraulics.checkpoint import Checkpoint, Columns
from pipewarden.hydraulics.cluster import on_cluster
from pipewarden.hydraulics.job import Job
from pipewarden.options import Compute
from pipewarden.ragged import Ragged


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
