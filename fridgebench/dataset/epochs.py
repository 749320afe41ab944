"""Where a dataset or a stream is in its epochs, and the random numbers that follow from that."""

import hashlib
import os
import random
import warnings
import weakref
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch.utils.data import get_worker_info

from fridgebench.errors import FridgeBenchError, require_whole

MOST_FRIDGES = 10**9
"""The most fridges in an epoch. Those of epoch `e` are numbered from `e * MOST_FRIDGES`."""

MOST_EPOCHS = 10**9
MOST_WORKERS = 256
EPOCH, WORKERS, RANKS, RESUMING, WINDOWS, ENDED, FRIDGES = range(7)
UNSET = -1
_of_loader: ContextVar[tuple[int, int | None]] = ContextVar("epoch", default=(UNSET, None))


class SharedWithWorkers:
    """An array that a process shares with its DataLoader workers, and with no other process.

    Any other child, such as a rank, gets an array of its own, with the values it was started with.
    """

    def __init__(self, values: int | list[list[int]]) -> None:
        self._inherited, self._owner = values, os.getpid()
        self._share(values)

    def __getstate__(self) -> dict[str, Any]:
        self.bequeath()
        return vars(self)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._share(self._tensor)

    @property
    def array(self) -> NDArray[np.int64]:
        if self._owner != os.getpid() and get_worker_info() is None:
            self._owner = os.getpid()
            self._share(self._inherited)
        return self._tensor.numpy()

    def bequeath(self) -> None:
        """Call it before a child starts. A rank then has its own array before its workers do."""
        self._inherited = self.array.tolist()

    def _share(self, values: Any) -> None:
        with torch.inference_mode(False):
            self._tensor: torch.Tensor = torch.as_tensor(values, device="cpu")
        with suppress(RuntimeError):  # without shared memory there are no workers either
            self._tensor.share_memory_()  # type: ignore[no-untyped-call]
        _shared.add(self)


def _before_forking() -> None:
    for one in list(_shared):
        one.bequeath()


_shared = weakref.WeakSet[SharedWithWorkers]()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_before_forking)


@dataclass(frozen=True)
class Shard:
    """One worker's part of one pass. It skips `row[WINDOWS]` windows, and counts on in `row`."""

    row: NDArray[np.int64] = field(default_factory=lambda: np.zeros(FRIDGES + 1, np.int64))
    epoch: int = 0
    worker: int = 0
    workers: int = 1
    rank: int = 0
    ranks: int = 1
    occasion: int = 0  # another one gives a transform other draws


class Progress(SharedWithWorkers):
    """A stream's position. Each worker has a row that no other writes to, so none needs a lock.

    Of `n` workers, each keeps every `n`th row up to date, so the next pass may have another number.
    """

    def __init__(self) -> None:
        super().__init__([[0] * (FRIDGES + 1)] * MOST_WORKERS)
        self.set_epoch(0)

    @property
    def next_epoch(self) -> int:
        return int(self.array[0, EPOCH]) + (not _goes_on(self.array[0]))

    def set_epoch(self, epoch: int) -> None:
        """A loaded state keeps its position if it belongs to this epoch."""
        if self.array[0, RESUMING] and self.array[0, EPOCH] == epoch:
            self.array[:, ENDED] = False
        else:
            self.array[:, :FRIDGES] = epoch, 0, 0, True, 0, False

    def begin(self, worker: int, workers: int, rank: int, ranks: int) -> Shard:
        """Start a pass, which goes on from a loaded position or else is the next epoch."""
        row = self.array[require_whole("A worker's number", worker, 0, MOST_WORKERS - 1)]
        goes_on = _goes_on(row)
        if goes_on and row[WORKERS] and (row[WORKERS], row[RANKS]) != (workers, ranks):
            goes_on = False
            warnings.warn(
                "The stream was saved with a different number of workers or processes, so it "
                "resumes with the next epoch's fridges.",
                stacklevel=2,
            )
        epoch, windows = int(row[EPOCH]) + (not goes_on), row[WINDOWS] * goes_on
        self.array[worker::workers, :FRIDGES] = epoch, workers, ranks, False, windows, False
        return Shard(row, epoch, worker, workers, rank, ranks)

    def state(self) -> dict[str, Any]:
        """StatefulDataLoader calls this and `load` in each worker, which answers for itself."""
        rows = self.array.copy()
        own = rows[_own_rows()]
        used = rows[: own[0, WORKERS]]
        return {
            "epoch": int(own[0, EPOCH]),
            "ranks": int(own[0, RANKS]),
            "windows": used[:, WINDOWS].tolist(),
            "ended": get_worker_info() is None and bool(len(used) and used[:, ENDED].all()),
            "fridges_served": int(own[:, FRIDGES].sum()),
        }

    def load(self, state: Mapping[str, Any]) -> None:
        try:
            windows = [require_whole("windows", count, 0, 2**62) for count in state["windows"]]
            epoch = require_whole("epoch", state["epoch"], 0, MOST_EPOCHS)
            counts = (require_whole(k, state[k], 0, 2**62) for k in ("ranks", "fridges_served"))
            (ranks, served), ended = counts, bool(state["ended"])
            require_whole("The number of workers", len(windows), 0, MOST_WORKERS)
        except (KeyError, TypeError, FridgeBenchError) as error:
            raise FridgeBenchError(
                f"The stream's state is damaged ({error}). Load another checkpoint."
            ) from None
        rows = np.tile([epoch, len(windows), ranks, True, 0, ended, 0], (MOST_WORKERS, 1))
        rows[: len(windows), WINDOWS], rows[_own_rows().start, FRIDGES] = windows, served
        self.array[_own_rows()] = rows[_own_rows()]


def _own_rows() -> slice:
    worker = get_worker_info()
    return slice(0, None) if worker is None else slice(worker.id, None, worker.num_workers)


def _goes_on(row: NDArray[np.int64]) -> bool:
    return bool(row[RESUMING] and not row[ENDED])


def seed_and_epoch(seed: int, chosen: SharedWithWorkers) -> tuple[int, int | None]:
    """The calling `loader`'s seed and epoch; else `seed` and any epoch that was `chosen`."""
    epoch, loaders_seed = _of_loader.get()
    epoch = int(chosen.array) if epoch == UNSET else epoch
    return seed if loaders_seed is None else loaders_seed, None if epoch == UNSET else epoch


@contextmanager
def in_epoch(epoch: int, seed: int | None = None) -> Iterator[None]:
    token = _of_loader.set((epoch, seed))
    try:
        yield
    finally:
        _of_loader.reset(token)


@contextmanager
def generators_restored() -> Iterator[None]:
    saved = torch.get_rng_state(), np.random.get_state(), random.getstate()
    try:
        yield
    finally:
        torch.set_rng_state(saved[0])
        np.random.set_state(saved[1])
        random.setstate(saved[2])


def seed_generators(*labels: object) -> None:
    """Seed the global generators of torch, NumPy and Python."""
    digest = hashlib.sha256("/".join(map(str, labels)).encode()).digest()
    torch.default_generator.manual_seed(int.from_bytes(digest[:4]))
    np.random.seed(int.from_bytes(digest[4:8]))
    random.seed(int.from_bytes(digest[8:16]))
