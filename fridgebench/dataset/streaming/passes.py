"""One worker's pass over a stream, which mixes the windows of a few fridges at a time.

A worker goes through rounds. In each, one fridge joins the pool and one leaves it, and every fridge
in the pool gives an equal share of its windows. So fridges are simulated at an even pace, memory
stays flat, and a round's size is known without simulating anything, which makes resuming quick.
"""

import sys
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
import torch

from fridgebench.data.fridge import with_sensors
from fridgebench.dataset.base import BatchMaker, Places, Windowed
from fridgebench.dataset.epochs import ENDED, FRIDGES, MOST_FRIDGES, RESUMING, WINDOWS, Shard
from fridgebench.dataset.items import Batch, items_of, transform_items
from fridgebench.dataset.streaming.kinds import Kind, draw
from fridgebench.dataset.view import Record
from fridgebench.errors import FridgeBenchError

_VALUES_IN_A_GATHER = 2**19
_MOST_COUNTED_FRIDGES = 10**6


class Supply(Windowed):
    """The settings that a stream has beyond the dataset's."""

    kinds: tuple[Kind, ...]
    fridges: int | None
    reuse: int
    mix: int


class Pass:
    """Ranks divide the training fridges, but the windows of the validation fridges."""

    def __init__(self, stream: Supply, shard: Shard) -> None:
        self._stream, self._shard = stream, shard
        self._served = int(shard.row[WINDOWS])
        self._validating = stream.split == "validation"
        self._seed = 0 if self._validating else stream.seed
        self._pooled = partial(Pooled, stream, self._seed)

    def count_windows(self, rank: int = 0) -> int:
        """The same worker's window count in that rank, from the fridges' failure logs alone."""
        if (self._stream.fridges or 0) > _MOST_COUNTED_FRIDGES:
            raise FridgeBenchError(
                f"The windows of at most {_MOST_COUNTED_FRIDGES:,} fridges can be counted, as "
                "count_windows() and several ranks need. Lower fridges, or leave it out and count "
                "steps."
            )
        return sum(self._pooled(number).tickets for number in self._numbers(rank))

    def items(self) -> Iterator[Any]:
        counts, transform = self._shard.row.data, self._stream.transform
        size = self._stream._windows_in(_VALUES_IN_A_GATHER)
        for one, places in self._rounds():
            for part in (places[at : at + size] for at in range(0, len(places), size)):
                items = items_of(one.batch(part))
                if transform is not None:
                    names, occasion = one.names(part), self._shard.occasion
                    items = transform_items(transform, items, names, self._seed, occasion)
                for place, item in zip(part, items, strict=True):
                    counts[WINDOWS] += 1
                    counts[FRIDGES] += place in one.first_appearances
                    yield item
        counts[ENDED] = True

    def batches(self, size: int) -> Iterator[Batch]:
        """The same windows without a transform, never cut into items."""
        counts, parts, room = self._shard.row.data, list[Batch](), size
        for one, places in self._rounds():
            while part := places[:room]:
                parts.append(one.batch(part))
                counts[WINDOWS] += len(part)
                counts[FRIDGES] += sum(place in part for place in one.first_appearances)
                places, room = places[room:], room - len(part)
                if not room:
                    yield _joined(parts)
                    parts, room = [], size
        if parts:
            yield _joined(parts)

    def _rounds(self) -> Iterator[tuple["Round", range]]:
        """Each round, and the indices to serve of it.

        A rank with fewer windows than another starts over, or the others would wait for it.
        """
        shard, again = self._shard, False
        shard.row[RESUMING] = False
        first, left = self._span()
        skip, marking = first + self._served, self._validating and shard.ranks > 1
        while True:
            before, numbers = left, self._numbers(shard.rank)
            for name, shares in shares_by_round(numbers, self._stream.mix, self._pooled):
                size = min(left, sum(len(share.tickets) for share in shares))
                if size > skip:
                    seeds = [self._seed, abs(name), 2]
                    yield Round(self._stream, seeds, shares, again, marking), range(skip, size)
                skip, left = max(skip - size, 0), left - size
                if not left:
                    return
            if shard.ranks == 1 or left == before:
                return
            again = True

    def _span(self) -> tuple[int, int]:
        """Where this rank's windows start and end, among those of its fridges."""
        shard = self._shard
        if self._stream.fridges is None or shard.ranks == 1:
            return 0, sys.maxsize
        if not self._validating:
            return 0, max(map(self.count_windows, range(shard.ranks)))
        each = -(-self.count_windows() // shard.ranks)
        return shard.rank * each, (shard.rank + 1) * each

    def _numbers(self, rank: int) -> range:
        shard, fridges = self._shard, self._stream.fridges or MOST_FRIDGES
        if self._validating:
            return range(-1 - shard.worker, -1 - fridges, -shard.workers)
        numbers = range(shard.epoch * MOST_FRIDGES, shard.epoch * MOST_FRIDGES + fridges)
        return numbers[rank :: shard.ranks][shard.worker :: shard.workers]


class Pooled:
    """A fridge in the pool. Its tickets index its windows in shuffled order, `reuse` times over."""

    def __init__(self, stream: Supply, seed: int, number: int) -> None:
        self._stream, self._drawn, self.number = stream, draw(stream.kinds, seed, number), number
        self._outline = with_sensors(self._drawn.fridge(lazy=True), stream.view.sensors)
        self._index = stream._index_of([self._outline])
        self.tickets = len(self._index) * stream.reuse
        self._random = np.random.default_rng([seed, abs(number), 1])
        self._phase = int(self._random.integers(2**32))

    @cached_property
    def record(self) -> Record:
        """Simulates it. With features, the readings are then no longer needed."""
        record = self._stream.view.record(self._drawn.fridge(lazy=False), len(self._stream.mean))
        return record if record.table is None else record._replace(fridge=self._outline)

    @cached_property
    def starts(self) -> Places:
        return self._index.locate(self._random.permutation(len(self._index)))[1]

    def share(self, turn: int, turns: int) -> range:
        """The tickets for one turn. A phase spreads them evenly if there are fewer than turns."""
        edges = ((at * self.tickets + self._phase % turns) // turns for at in (turn, turn + 1))
        return range(*edges)


class Share(NamedTuple):
    fridge: Pooled
    tickets: range


def shares_by_round(
    numbers: range, mix: int, pooled: Callable[[int], Pooled]
) -> Iterator[tuple[int, list[Share]]]:
    """Each round is named by a fridge's number, and has the `mix` fridges around that one."""
    ahead, pool = mix // 2, deque[tuple[Pooled, range]]()
    for now in range(len(numbers)):
        for at in range(now + ahead if now else 0, min(now + ahead + 1, len(numbers))):
            rounds = range(max(at - ahead, 0), min(at - ahead + mix, len(numbers)))
            pool.append((pooled(numbers[at]), rounds))
        shares = (Share(one, one.share(now - life.start, len(life))) for one, life in pool)
        yield numbers[now], [share for share in shares if share.tickets]
        while pool and pool[0][1].stop == now + 1:
            pool.popleft()


class Round:
    """A round's windows, shuffled. With `marking`, they say whether they are served `again`."""

    def __init__(
        self, stream: Supply, seeds: list[int], shares: list[Share], again: bool, marking: bool
    ) -> None:
        pool, sizes = [share.fridge for share in shares], [len(share.tickets) for share in shares]
        tickets = [np.arange(share.tickets.start, share.tickets.stop) for share in shares]
        starts = [one.starts[at % len(one.starts)] for one, at in zip(pool, tickets, strict=True)]
        order = np.random.default_rng(seeds).permutation(sum(sizes))
        self._tickets, self._starts = np.concatenate(tickets)[order], np.concatenate(starts)[order]
        self._owners = np.repeat(np.arange(len(pool)), sizes)[order]
        self._numbers = np.array([one.number for one in pool])
        self._make = BatchMaker(stream, [one.record for one in pool], self._numbers)
        self._marks = {"repeated": again} if marking else {}
        new = (at for at, share in enumerate(shares) if share.tickets.start == 0 and not again)
        self.first_appearances = {int(np.argmax(self._owners == at)) for at in new}

    def names(self, places: range) -> list[str]:
        """Identifiers that are unique in a stream, and so can seed a transform."""
        owners = self._owners[places]
        pairs = zip(self._numbers[owners].tolist(), self._tickets[places].tolist(), strict=True)
        return [f"{number}:{ticket}" for number, ticket in pairs]

    def batch(self, places: range) -> Batch:
        part = slice(places.start, places.stop)
        marks = {key: torch.full([len(places)], mark) for key, mark in self._marks.items()}
        return self._make(self._owners[part], self._starts[part]) | marks


def _joined(parts: Sequence[Batch]) -> Batch:
    if len(parts) == 1:
        return parts[0]
    return {key: torch.from_numpy(np.concatenate([one[key] for one in parts])) for key in parts[0]}
