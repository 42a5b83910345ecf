"""The same batches on a Dask cluster."""

import pickle
import time
import uuid
import zlib
from collections.abc import Generator

from pipewarden.errors import InputError, SolverError
from pipewarden.hydraulics.checkpoint import Columns
from pipewarden.hydraulics.job import Job
from pipewarden.ragged import Ragged
from pipewarden.wording import option

_CONNECT_S = 10
_WITHOUT_WORKERS_S = 60


def _unpack(packed: bytes, expected: str) -> Job:
    job = pickle.loads(zlib.decompress(packed))
    if job.fingerprint != expected:
        raise SolverError("A worker has another version of pipewarden. Install the same one everywhere.")
    return job


def _run(job: Job, batch: Ragged) -> Columns:
    return job.run(batch)


def on_cluster(job: Job, batches: dict[int, Ragged], address: str) -> Generator[tuple[int, Columns], None, None]:
    """The job is one task that all batches depend on, so each worker fetches it once and keeps its engines.

    Unlike scattered data, such a task is made again if the worker that held it dies.
    """
    try:
        import distributed
    except ImportError:
        raise InputError(f"{option('scheduler')} needs Dask.", "Install pipewarden with its extra 'cluster'.") from None
    try:
        client = distributed.Client(address, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        mend = "Start one with 'dask scheduler' and give the address that it prints."
        raise InputError(f"No Dask scheduler answers at {address}.", mend) from error
    with client:
        name = uuid.uuid4().hex
        shared = client.submit(_unpack, zlib.compress(pickle.dumps(job), 1), job.fingerprint, key=f"model-{name}")
        futures = {
            client.submit(_run, shared, batch, key=f"outages-{name}-{number}"): number
            for number, batch in batches.items()
        }
        finished, staffed_at = distributed.as_completed(futures, loop=client.loop), time.monotonic()
        try:
            while futures:
                if finished.has_ready():
                    future = next(finished)
                    yield futures.pop(future), future.result()
                    future.release()
                    continue
                time.sleep(0.05)
                if client.nthreads():
                    staffed_at = time.monotonic()
                elif time.monotonic() - staffed_at > _WITHOUT_WORKERS_S:
                    raise SolverError(f"The cluster has no workers. Start some with 'dask worker {address}'.")
        except SolverError:
            raise
        except Exception as error:  # a lost scheduler, a worker without pipewarden, and the like
            mend = "Mend it and run the same command again, which resumes."
            raise SolverError(f"The cluster failed ({type(error).__name__}: {error}). {mend}") from error
