"""A loader that gathers a whole batch in one call, and shards under torch.distributed."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any, Protocol, Self

import numpy as np
import torch.distributed as distributed

from fridgebench.dataset.epochs import Epochs, in_epoch
from fridgebench.errors import require_whole


class Batches(Protocol):
    seed: int
    transform: Any
    _epochs: Epochs

    def __len__(self) -> int: ...
    def batch(self, indices: Any) -> Any: ...


class BatchLoader:
    """Each pass is one epoch, and a shuffled order depends on the seed and the epoch alone.

    A new loader goes on where the dataset's last pass ended. Under torch.distributed each process
    gets its own windows, in the same number of batches.
    """

    batch_sampler = None  # as on a DataLoader, for the trainers that look at `sampler`

    def __init__(
        self, dataset: Batches, batch_size: int, shuffle: bool, drop_last: bool, shard: bool
    ) -> None:
        self.dataset, self.batch_size = dataset, batch_size
        self._shuffle, self._drop_last, self._shard = shuffle, drop_last, shard
        self._epoch = dataset._epochs.next_pass

    def set_epoch(self, epoch: int) -> None:
        """Choose the epoch of the next pass, as when resuming."""
        self._epoch = require_whole("epoch", epoch, 0)

    @property
    def sampler(self) -> Self:
        """Lightning and its like call `sampler.set_epoch`, also after a resume."""
        return self

    def __len__(self) -> int:
        windows, per_step = len(self.dataset), self.batch_size * self._place()[1]
        return windows // per_step if self._drop_last else -(-windows // per_step)

    def __iter__(self) -> Iterator[Any]:
        """A generator, as a resumed trainer sets the epoch only after it has called `iter`."""
        epoch, self._epoch = self._epoch, self._epoch + 1
        if self._shuffle or self.dataset.transform is not None:
            self.dataset._epochs.latest, self.dataset._epochs.next_pass = epoch, epoch + 1
        order = np.arange(len(self.dataset))
        if self._shuffle:
            np.random.default_rng([self.dataset.seed, epoch]).shuffle(order)
        rank, processes = self._place()
        own, steps = order[rank::processes], len(self)
        if len(own) < steps:  # a process that ran out early would leave the others waiting
            own = np.append(own, order[0])
        edges = np.arange(steps + 1) * self.batch_size
        edges = np.minimum(edges, len(own) - np.arange(steps, -1, -1))  # no batch is empty
        for first, last in pairwise(edges):
            with in_epoch(epoch):
                batch = self.dataset.batch(own[first:last])
            yield batch

    def _place(self) -> tuple[int, int]:
        """Asked anew each time, as a loader is often made before the processes have met."""
        if self._shard and distributed.is_available() and distributed.is_initialized():
            return distributed.get_rank(), distributed.get_world_size()
        return 0, 1
