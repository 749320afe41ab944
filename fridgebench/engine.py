"""Running independent jobs: on this machine's cores, or on a Dask cluster."""

import atexit
import gc
import os
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor, as_completed
from dataclasses import dataclass
from typing import TypeVar

from fridgebench.errors import FridgeBenchError, require_whole
from fridgebench.terminal import warn

Job = TypeVar("Job")
Outcome = TypeVar("Outcome")

_CONNECT_SECONDS = 10


@dataclass(frozen=True)
class Engine:
    """`address` is a Dask scheduler's; without it, `workers` local ones (default: all cores)."""

    workers: int | None = None
    address: str | None = None

    def __post_init__(self) -> None:
        if self.workers is not None:
            require_whole("workers", self.workers, 1)

    def run(
        self, function: Callable[[Job], Outcome], jobs: Sequence[Job]
    ) -> Generator[Outcome, None, None]:
        """Yield each job's outcome as it finishes. Local workers are threads.

        A cluster runs a job again if its worker dies, so jobs must be safe to repeat.
        """
        workers = min(self.workers or usable_cores(), len(jobs))
        if self.address is not None:
            yield from _on_cluster(self.address, function, jobs)
        elif workers <= 1:
            yield from map(function, jobs)
        else:
            yield from _on_threads(workers, function, jobs)


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _on_threads(
    workers: int, function: Callable[[Job], Outcome], jobs: Sequence[Job]
) -> Iterator[Outcome]:
    pool = ThreadPoolExecutor(workers)
    try:
        for future in as_completed([pool.submit(function, job) for job in jobs]):
            yield future.result()
    finally:
        pool.shutdown(cancel_futures=True)


def _on_cluster(
    address: str, function: Callable[[Job], Outcome], jobs: Sequence[Job]
) -> Iterator[Outcome]:
    try:
        import distributed
    except ImportError:
        raise FridgeBenchError(
            "Dask is not installed. Install fridgebench with its `dask` extra."
        ) from None
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError):
        raise FridgeBenchError(
            f"No Dask scheduler answers at {address!r}. Start one with `dask scheduler`, and give "
            "the address that it prints, such as tcp://127.0.0.1:8786."
        ) from None
    with client:
        if not client.nthreads():
            warn(f"The Dask scheduler at {address} has no worker yet. Waiting for one.")
        futures = [client.submit(function, job, pure=False) for job in jobs]
        for future in distributed.as_completed(futures, loop=client.loop):
            try:
                outcome = future.result()
            except (distributed.KilledWorker, CancelledError) as error:
                raise FridgeBenchError(
                    f"The Dask cluster at {address} lost a job: its scheduler stopped, or the job "
                    "ended every worker that took it. See the cluster's logs, and run this again."
                ) from error
            yield outcome


def spare_the_collector() -> None:
    """Searching the objects of Numba and SciPy, on import and on exit, takes about a second."""
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
