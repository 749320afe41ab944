"""Which random numbers a transform gets, in any process and under any loader."""

import hashlib
import random
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import Any

import numpy as np
import torch

_UNSET = -1
_of_loader: ContextVar[int] = ContextVar("epoch", default=_UNSET)


class Epochs:
    """The epoch that a user has set lies in shared memory, where persistent workers see it."""

    def __init__(self) -> None:
        self.latest = self.next_pass = 0
        with torch.inference_mode(False):
            self._set = torch.tensor(_UNSET)
        self._share()

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._share()

    def set(self, epoch: int) -> None:
        self.latest = self.next_pass = self._set.numpy()[()] = epoch

    @property
    def pinned(self) -> int | None:
        """The epoch of the `loader` that is asking, else the one that was set, else None."""
        return next((at for at in (_of_loader.get(), int(self._set)) if at != _UNSET), None)

    def _share(self) -> None:
        with suppress(RuntimeError):  # without shared memory there are no workers either
            self._set.share_memory_()  # type: ignore[no-untyped-call]


@contextmanager
def in_epoch(epoch: int) -> Iterator[None]:
    token = _of_loader.set(epoch)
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
