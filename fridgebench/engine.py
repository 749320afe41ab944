"""Running independent jobs: on this machine's cores, or on a Dask cluster."""

import atexit
import gc
import multiprocessing
import os
import signal
import sys
import threading
import warnings
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import (
    CancelledError,
    Executor,
    Future,
    ProcessPoolExecutor,
    ThreadPoolExecutor,
    as_completed,
)
from contextlib import ExitStack, contextmanager
from contextvars import Context, ContextVar
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

from fridgebench.errors import FridgeBenchError, needs_extra, require_whole
from fridgebench.terminal import warn

Job = TypeVar("Job")
Outcome = TypeVar("Outcome")

_CONNECT_SECONDS = 10
_MOST_PROCESSES = 4  # each takes memory, and the steps between them run on one core
_spreader: ContextVar[Callable[..., Iterator[Any]] | None] = ContextVar("spreader", default=None)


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
        """Yield each job's outcome, in any order. Local workers are threads.

        A cluster runs a job again if its worker dies, so jobs must be safe to repeat.
        """
        workers = min(self.workers or usable_cores(), len(jobs))
        if self.address is not None:
            with _connected(self.address) as client:
                yield from _over_cluster(client, function, jobs)
        elif workers <= 1:
            yield from map(function, jobs)
        else:
            yield from _on_threads(workers, function, jobs)

    @contextmanager
    def spreading(self, may_fork: bool) -> Iterator[None]:
        """Let `spread` use the cluster or this machine's cores.

        They are forked on Linux if `may_fork`. New ones take seconds, so `workers` must ask.
        """
        helpers = (self.workers or min(usable_cores(), _MOST_PROCESSES)) - 1
        with ExitStack() as stack:
            chosen: Any = None
            if self.address is not None:
                chosen = partial(_over_cluster, stack.enter_context(_connected(self.address)))
            elif may_fork and helpers and sys.platform == "linux":
                pool = ProcessPoolExecutor(
                    helpers, multiprocessing.get_context("fork"), _serve_as_helper
                )
                stack.callback(pool.shutdown, cancel_futures=True)
                with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
                    pool.submit(int)  # forks now, while this process is still small
                chosen = partial(_over_helpers, pool, helpers)
            elif helpers and self.workers:
                chosen = partial(_over_processes, stack.enter_context(_new_processes(self.workers)))
            stack.callback(_spreader.reset, _spreader.set(chosen))
            yield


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


@contextmanager
def _connected(address: str) -> Iterator[Any]:
    with needs_extra("dask"):
        import distributed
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
        try:
            yield client
        except (distributed.KilledWorker, CancelledError) as error:
            raise FridgeBenchError(
                f"The Dask cluster at {address} lost a job: its scheduler stopped, or the job "
                "killed every worker that took it. See the cluster's logs, and run this again."
            ) from error


def spread(function: Callable[[Job], Outcome], jobs: Sequence[Job]) -> Iterator[Outcome]:
    """A parallel `map`, on the active engine's workers if there is one.

    The function, its arguments and its results must be picklable.
    """
    return map(function, jobs) if (chosen := _spreader.get()) is None else chosen(function, jobs)


def _over_cluster(
    client: Any, function: Callable[[Any], Any], jobs: Sequence[Any]
) -> Iterator[Any]:
    futures = deque(client.submit(function, job, pure=False) for job in jobs)
    while futures:
        yield futures.popleft().result()


def _over_helpers(
    pool: Executor, helpers: int, function: Callable[[Any], Any], jobs: Sequence[Any]
) -> Iterator[Any]:
    """This process takes the next job whenever the workers are busy, which saves one worker."""
    pending: deque[Future[Any]] = deque()
    for left, job in zip(range(len(jobs), 0, -1), jobs, strict=True):
        if sum(not future.done() for future in pending) < min(2 * helpers, left - 1):
            pending.append(pool.submit(function, job))
        else:
            pending.append(Future())
            pending[-1].set_result(Context().run(function, job))  # no nested parallelism
        while pending and pending[0].done():
            yield pending.popleft().result()
    while pending:
        yield pending.popleft().result()


@contextmanager
def _new_processes(workers: int) -> Iterator[Any]:
    """Unlike a fork, they are safe after torch has started threads, and they take any class."""
    from joblib.externals.loky import ProcessPoolExecutor as Pool

    # torch's sums depend on its number of threads, so that is kept where the cores allow it.
    threads = getattr(sys.modules.get("torch"), "get_num_threads", lambda: 1)()
    threads = min(threads, max(2, usable_cores() // workers))
    environment = {"OMP_NUM_THREADS": str(threads), "OMP_WAIT_POLICY": "PASSIVE"}
    pool = Pool(workers, env=environment)
    try:
        yield pool
    finally:
        pool.shutdown(kill_workers=True)


def _over_processes(
    pool: Any, function: Callable[[Any], Any], jobs: Sequence[Any]
) -> Iterator[Any]:
    from joblib.externals.loky.backend.reduction import dumps

    try:
        dumps((function, jobs[:1]))
    except Exception as error:  # a model may hold anything
        warnings.warn(
            f"The model cannot be sent to a worker ({error}), so one process does all the work.",
            stacklevel=1,
        )
        return map(function, jobs)
    outcomes: Iterator[Any] = pool.map(function, jobs)
    return outcomes


def _serve_as_helper() -> None:
    def end_with_parent() -> None:
        multiprocessing.parent_process().join()  # type: ignore[union-attr]
        os._exit(1)

    _spreader.set(None)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=end_with_parent, daemon=True).start()


def spare_the_collector() -> None:
    """Avoid collecting garbage among Numba's and SciPy's objects, which takes about a second."""
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
