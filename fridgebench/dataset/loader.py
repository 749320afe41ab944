"""A loader that gathers a whole batch in one call, and shards under torch.distributed."""

from collections.abc import Iterator
from typing import Any, Protocol

import numpy as np
import torch.distributed as distributed

from fridgebench.errors import require_whole


class Batches(Protocol):
    seed: int

    @property
    def epoch(self) -> int: ...
    def __len__(self) -> int: ...
    def set_epoch(self, epoch: int) -> None: ...
    def batch(self, indices: Any) -> Any: ...


class BatchLoader:
    """Each pass is one epoch, and a shuffled order depends on the seed and the epoch alone.

    Under torch.distributed each process gets its own windows, in the same number of batches.
    """

    def __init__(
        self, dataset: Batches, batch_size: int, shuffle: bool, drop_last: bool, shard: bool
    ) -> None:
        self.dataset, self.batch_size = dataset, batch_size
        self._shuffle, self._drop_last = shuffle, drop_last
        sharded = shard and distributed.is_available() and distributed.is_initialized()
        self._rank = distributed.get_rank() if sharded else 0
        self._processes = distributed.get_world_size() if sharded else 1
        self._epoch = dataset.epoch

    def set_epoch(self, epoch: int) -> None:
        """Choose the epoch of the next pass, as when resuming."""
        self._epoch = require_whole("epoch", epoch, 0)

    def __len__(self) -> int:
        per_step = self.batch_size * self._processes
        return (
            len(self.dataset) // per_step if self._drop_last else -(-len(self.dataset) // per_step)
        )

    def __iter__(self) -> Iterator[Any]:
        self.dataset.set_epoch(self._epoch)
        order = np.arange(len(self.dataset))
        if self._shuffle:
            np.random.default_rng([self.dataset.seed, self._epoch]).shuffle(order)
        self._epoch += 1
        own, steps = order[self._rank :: self._processes], len(self)
        if len(own) < steps:  # a process that ran out early would leave the others waiting
            own = np.append(own, order[0])
        edges = np.arange(steps + 1) * self.batch_size
        edges = np.minimum(edges, len(own) - np.arange(steps, -1, -1))  # no batch is empty
        return (self.dataset.batch(own[edges[step] : edges[step + 1]]) for step in range(steps))
