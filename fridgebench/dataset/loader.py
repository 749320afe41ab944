"""The loaders of a dataset and of a stream, which gather whole batches and shard them by rank."""

import inspect
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
import torch
import torch.distributed as distributed
from numpy.typing import NDArray
from torch.utils.data import (
    DataLoader,
    Dataset,
    DistributedSampler,
    IterableDataset,
    SequentialSampler,
    default_collate,
    get_worker_info,
)

from fridgebench.dataset.epochs import ENDED, MOST_WORKERS, WINDOWS, Shard, in_epoch
from fridgebench.errors import FridgeBenchError, require_choice, require_whole

_ORDERING = ("dataset", "batch_size", "shuffle", "sampler", "batch_sampler", "drop_last")
WORKER_OPTIONS = tuple(
    name for name in inspect.signature(DataLoader).parameters if name not in _ORDERING
)
"""The arguments of a DataLoader that leave the choice of windows alone."""


class _Loader(DataLoader[Any]):
    """A DataLoader, as Fabric takes nothing else, that leaves batching to its own `__iter__`.

    To predict, Lightning builds it anew from its public attributes, and adds samplers to ignore.
    """

    dataset: Any
    batch_size: int
    sampler: Any
    _is_accelerate_prepared = True  # or Accelerate would replace it by a loader of its own

    def __init__(
        self,
        dataset: Any,
        batch_size: int,
        drop_last: bool,
        shard: bool,
        options: Mapping[str, Any],
        seed: int = 0,
        shuffle: bool = False,
        sampler: None = None,
        batch_sampler: None = None,
    ) -> None:
        for name in options:
            require_choice("loader argument", name, WORKER_OPTIONS)
        require_whole("num_workers", options.get("num_workers", 0), 0, MOST_WORKERS)
        require_whole("prefetch_factor", options.get("prefetch_factor") or 0, 0, 10_000)
        try:
            super().__init__(dataset, None, **options)
        except ValueError as error:
            raise FridgeBenchError(str(error)) from None
        self.shard, self.options, self.seed, self.shuffle = shard, options, seed, shuffle
        # A DataLoader refuses plain assignments to these.
        vars(self).update(batch_size=batch_size, drop_last=drop_last, sampler=self._sampler())

    def _sampler(self) -> Any:
        """What trainers see. On an order that is not sequential, some would try to replace it."""
        return SequentialSampler(self.dataset)

    def _passing_on(self, batches: Dataset[Any], **own: Any) -> DataLoader[Any]:
        """A DataLoader for whole batches. Workers take no draw from torch's global generator."""
        generator = self.generator or torch.Generator().manual_seed(torch.initial_seed())
        own |= {"generator": generator, "collate_fn": _as_it_is}
        return DataLoader(batches, None, **{**self.options, **own})


class BatchLoader(_Loader):
    """Each pass is one epoch, and a shuffled order depends on the seed and the epoch alone.

    A new loader continues where the dataset's last pass ended. Under torch.distributed each process
    gets its own windows, in the same number of batches.
    """

    def _sampler(self) -> Any:
        return (_Sharded if self.shuffle else _InOrder)(self.dataset)

    @cached_property
    def _workers(self) -> DataLoader[Any]:
        return self._passing_on(_Batches(self), sampler=[])

    def set_epoch(self, epoch: int) -> None:
        """Choose the epoch of the next pass, as when resuming."""
        self.sampler.set_epoch(require_whole("epoch", epoch, 0))

    def __len__(self) -> int:
        windows, per_step = len(self.dataset), self.batch_size * rank_and_size(self.shard)[1]
        return windows // per_step if self.drop_last else -(-windows // per_step)

    def __iter__(self) -> Iterator[Any]:  # type: ignore[override]
        """A generator, as a resumed trainer sets the epoch only after it has called `iter`."""
        epoch = self.sampler.epoch
        self.set_epoch(epoch + 1)
        if self.shuffle or self.dataset.transform is not None:
            self.dataset._latest_epoch, self.dataset._next_epoch = epoch, epoch + 1
        order = np.arange(len(self.dataset))
        if self.shuffle:
            np.random.default_rng([self.seed, epoch]).shuffle(order)
        rank, processes = rank_and_size(self.shard)
        own, steps = order[rank::processes], len(self)
        if len(own) < steps:  # a process that ran out early would leave the others waiting
            own = np.append(own, order[0])
        edges = np.arange(steps + 1) * self.batch_size
        edges = np.minimum(edges, len(own) - np.arange(steps, -1, -1))  # no batch is empty
        tasks = ((epoch, own[first:last]) for first, last in pairwise(edges))
        if self.options:
            self._workers.sampler[:] = tasks  # type: ignore[index]
            yield from self._workers
        else:
            yield from map(_Batches(self).__getitem__, tasks)


class _Sharded(DistributedSampler[Any]):
    """Holds the epoch. Trainers set that here, and on seeing this class do not shard again."""

    def __init__(self, dataset: Any) -> None:
        super().__init__(dataset, num_replicas=1, rank=0, shuffle=False)
        self.epoch = dataset._next_epoch


class _InOrder(_Sharded, SequentialSampler):
    """Trainers recognise a fixed order by this class."""


class _Batches(Dataset[Any]):
    def __init__(self, loader: BatchLoader) -> None:
        self._dataset, self._seed = loader.dataset, loader.seed
        self._collate = loader.options.get("collate_fn")

    def __getitem__(self, task: tuple[int, NDArray[np.int64]]) -> Any:
        with in_epoch(task[0], self._seed):
            if self._collate is None:
                return self._dataset.batch(task[1])
            return self._collate([*self._dataset.__getitems__(task[1].tolist())])


class StreamLoader(_Loader):
    """Each pass is one epoch. It knows exactly which windows have reached the training loop."""

    def __bool__(self) -> bool:
        return True

    def set_epoch(self, epoch: int) -> None:
        self.dataset.set_epoch(epoch)

    def state_dict(self) -> dict[str, Any]:
        return dict(self.dataset.state_dict())

    def load_state_dict(self, state: Mapping[str, Any]) -> None:
        self.dataset.load_state_dict(state)

    def __iter__(self) -> Iterator[Any]:  # type: ignore[override]
        workers, place = self.num_workers or 1, rank_and_size(self.shard)
        shards = [self.dataset._begin(worker, workers, *place) for worker in range(workers)]
        turn = int(np.argmin([one.row[WINDOWS] for one in shards]))  # whose batch was next
        own = [replace(one, row=one.row.copy()) for one in shards[turn:] + shards[:turn]]
        unused: list[tuple[int, list[int]]] = []

        def count(leaving: int) -> None:
            while len(unused) > leaving:
                worker, row = unused.pop(0)
                shards[worker].row[:] = row

        for worker, row, batch in self._passing_on(_StreamBatches(self, own)):
            unused.append((worker, row))
            count(leaving=self._fetched_ahead())
            yield batch
        count(leaving=0)
        for one in shards:
            one.row[ENDED] = True

    def _fetched_ahead(self) -> int:
        """How many batches its consumer has prefetched but not used."""
        return 0


class _StreamBatches(IterableDataset[Any]):
    """A worker's batches, each with that worker's progress."""

    def __init__(self, loader: StreamLoader, shards: list[Shard]) -> None:
        self._stream, self._shards = loader.dataset, shards
        collate = loader.options.get("collate_fn") or default_collate
        self._batching = loader.batch_size, loader.drop_last, collate

    def __iter__(self) -> Iterator[tuple[int, list[int], Any]]:
        worker = get_worker_info()
        shard = self._shards[worker.id if worker else 0]
        for batch in self._stream._batches(shard, *self._batching):
            yield shard.worker, shard.row.tolist(), batch


def rank_and_size(shard: bool = True) -> tuple[int, int]:
    """Queried each time, as a loader is often made before the process group is initialised."""
    if shard and distributed.is_available() and distributed.is_initialized():
        return distributed.get_rank(), distributed.get_world_size()
    return 0, 1


def _as_it_is(batch: Any) -> Any:
    return batch
