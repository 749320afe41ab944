"""An infinite torch dataset of newly simulated fridges."""

import copy
import math
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import islice
from typing import Any, Literal, NoReturn, Self

import torch
from torch.utils.data import Dataset, IterableDataset, default_collate, get_worker_info

from fridgebench.data.episodes import HORIZON_HOURS
from fridgebench.data.features import Features
from fridgebench.data.fleet import selection
from fridgebench.data.fridge import Fridge
from fridgebench.dataset.epochs import ENDED, MOST_EPOCHS, MOST_FRIDGES, RESUMING, Progress, Shard
from fridgebench.dataset.items import Batch, Item
from fridgebench.dataset.loader import StreamLoader, rank_and_size
from fridgebench.dataset.streaming.kinds import Kinds, checked_kinds, draw, scaling_fridges
from fridgebench.dataset.streaming.passes import Pass, Supply
from fridgebench.dataset.view import Normalize, Record, Scaling, checked_view
from fridgebench.errors import FridgeBenchError, require_whole
from fridgebench.io.roots.spec import FleetSpec

STATE_VERSION = 1
VALIDATION_FRIDGES = 60
_MOST_VALIDATION_FRIDGES = 100_000
_MOST_MIXED_FRIDGES = 10_000
_MOST_WINDOWS_OF_A_FRIDGE = 10**8  # with their reuse; a round's order takes 40 bytes for each


class NoLengthError(FridgeBenchError, TypeError):
    """Also a TypeError, which is how torch, Lightning and tqdm detect that there is no length."""


class FridgeStream(Supply, IterableDataset[Any]):
    """Windows of new training fridges, simulated on demand. None of them is in any track.

    Items are those of `FridgeDataset`, and `fridge` is a number that is unique in the stream. Each
    pass is an epoch with new fridges, and each worker and rank gets different ones.

    Args:
        fleet: the kind of fleet. A list mixes kinds in equal parts, and `(FleetSpec(), sensors)`
            is a kind with those sensors alone.
        fridges: end each pass after this many fridges. By default a pass is infinite.
        reuse: how often each window is served before its fridge is dropped.
        mix: how many fridges a worker holds and mixes at a time.
        split: "fit", or "validation" for fridges that are the same in every pass and at every seed.
        seed: seeds the fridges, their order and a `transform`'s draws.
        window, stride, resolution, target, horizon, sensors, rul_cap, normalize, features,
            min_readings, per_step, transform, scaling: as for `FridgeDataset`.

    >>> stream = FridgeStream(FleetSpec(field=True), window=120)  # doctest: +SKIP
    >>> next(iter(DataLoader(stream, 32)))["x"].shape  # doctest: +SKIP
    torch.Size([32, 120, 24])
    """

    def __init__(
        self,
        fleet: Kinds | None = None,
        *,
        fridges: int | None = None,
        reuse: int = 1,
        mix: int = 24,
        split: str = "fit",
        seed: int = 0,
        window: int = 60,
        stride: int = 60,
        resolution: int = 1,
        target: str = "degradation",
        horizon: int = HORIZON_HOURS,
        sensors: Iterable[str] | None = None,
        rul_cap: float | None = None,
        normalize: Normalize = True,
        features: Features | None = None,
        min_readings: int = 0,
        per_step: bool = False,
        transform: Callable[[Item], Any] | None = None,
        scaling: Scaling | None = None,
    ) -> None:
        view = checked_view(window, resolution, sensors, normalize, features)
        super().__init__(
            view, seed, stride, target, horizon, rul_cap, min_readings, per_step, transform
        )
        self.kinds = checked_kinds(FleetSpec() if fleet is None else fleet)
        if split not in ("fit", "train", "validation", "val"):
            raise FridgeBenchError(
                f"A stream's split is 'fit' or 'validation', not {split!r}. FridgeDataset "
                "provides the target fridges."
            )
        self.split = "validation" if selection(split) == "validation" else "fit"
        self.fridges = VALIDATION_FRIDGES if self.split == "validation" else None
        if fridges is not None:
            self.fridges = require_whole("fridges", fridges, 1, MOST_FRIDGES)
        all_fit = (self.fridges or math.inf) <= _MOST_MIXED_FRIDGES
        self.mix = require_whole("mix", mix, 1, math.inf if all_fit else _MOST_MIXED_FRIDGES)
        samples = scaling_fridges(self.kinds, view.sensors)
        index = self._index_of(samples)
        index.require_windows(samples)
        self._windows_of_a_fridge = -(-len(index) // len(samples))
        most_reuse = _MOST_WINDOWS_OF_A_FRIDGE // self._windows_of_a_fridge
        self.reuse = require_whole("reuse", reuse, 1, most_reuse)
        self._scale(samples, [Record(samples[0], view.table(samples[0]))], scaling)
        self._progress, self._rank = Progress(), (0, 1)
        self._assigned: Shard | None = None

    def __iter__(self) -> Iterator[Any]:
        """Not a generator: a worker has to note the pass even if it is asked for nothing."""
        if self._assigned is not None:
            shard = self._assigned
        elif worker := get_worker_info():  # a spawned one knows nothing of torch.distributed
            place = self._place() if rank_and_size()[1] > 1 else self._rank
            shard = self._begin(worker.id, worker.num_workers, *place)
        else:
            loaded_at_an_end = self._progress.array[0, [RESUMING, ENDED]].all()
            shard = self._begin(0, 1, *self._place())
            # StatefulDataLoader then drops its first iterator unread, which must cost no epoch.
            shard.row[RESUMING] = loaded_at_an_end
        return Pass(self, shard).items()

    def __len__(self) -> NoReturn:
        cause = "This stream is infinite, so it has no len() and takes no sampler. Count steps"
        if self.fridges is not None:
            cause = (
                "Each pass of a stream has its own number of windows, so it has no len() and "
                "takes no sampler. count_windows() counts the next pass. Or count steps"
            )
        raise NoLengthError(f"{cause}, as with itertools.islice. It shuffles and shards by itself.")

    def __getitem__(self, index: int) -> NoReturn:
        raise NoLengthError(
            "A stream has no indices and takes no sampler. Iterate over it, or call sample(count)."
        )

    def __bool__(self) -> bool:
        return True

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_rank": self._place()}

    def __repr__(self) -> str:
        return (
            f"FridgeStream(split={self.split!r}, kinds={len(self.kinds)}, seed={self.seed}, "
            f"fridges={self.fridges or 'endless'}, reuse={self.reuse}, {self._settings()})"
        )

    @property
    def fridge_names(self) -> list[str]:
        return []

    @property
    def fridges_served(self) -> int:
        """How many fridges have given a window to this process and its workers, in all passes."""
        return int(self._progress.state()["fridges_served"])

    @property
    def epoch(self) -> int:
        return int(self._progress.state()["epoch"])

    def set_epoch(self, epoch: int) -> None:
        """Set the next pass's epoch. A loaded state of that epoch keeps its position."""
        if getattr(_accelerated(self), "use_stateful_dataloader", False) and rank_and_size()[1] > 1:
            raise FridgeBenchError(  # it has begun a pass unannounced, which it would shard again
                "Accelerate's use_stateful_dataloader would skip a part of a stream. Prepare "
                "stream.loader() instead of a DataLoader, and save its state_dict()."
            )
        self._progress.set_epoch(require_whole("epoch", epoch, 0, MOST_EPOCHS))

    def fridge(self, number: int) -> Fridge:
        """The fridge of an item's `fridge` key. Each access to its readings simulates it."""
        number = require_whole("A fridge's number", number, -MOST_FRIDGES)
        return draw(self.kinds, self.seed, number).fridge(lazy=True)

    def validation_fridges(self, count: int = VALIDATION_FRIDGES) -> list[Fridge]:
        """The fridges of `validation(count)` as whole records, for choosing a threshold."""
        return [self.fridge(-1 - place) for place in range(_how_many(count))]

    def validation(self, fridges: int = VALIDATION_FRIDGES) -> Self:
        """A validation stream: each window once, with the same scaling and no transform."""
        changes = {"split": "validation", "reuse": 1, "transform": None, "_progress": Progress()}
        return self._changed(fridges=_how_many(fridges), **changes)

    def count_windows(self) -> int:
        """How many windows the next pass has, in all processes together."""
        if self.fridges is None:
            self.__len__()
        return Pass(self, Shard(epoch=self._progress.next_epoch)).count_windows()

    def sample(self, count: int) -> Batch:
        count = self._checked_size("count", count, self._windows_in_a_pass)
        return next(Pass(self._changed(mix=4), Shard()).batches(count))

    def alters_x(self) -> Literal["no", "always", "randomly"]:
        return "no" if self.transform is None and self._iterates_plainly() else super().alters_x()

    def loader(
        self,
        batch_size: int = 256,
        shuffle: bool = True,
        *,
        drop_last: bool = False,
        shard: bool = True,
        **options: Any,
    ) -> StreamLoader:
        """A loader of shuffled batches. Its `state_dict` is exact even with several workers.

        The `options` are those of a DataLoader, such as `num_workers` and `collate_fn`.
        """
        if {"sampler", "batch_sampler"} & set(options):
            raise FridgeBenchError(
                "A stream takes no sampler: it shuffles its windows and shards its fridges itself."
            )
        batch_size = self._checked_size("batch_size", batch_size, self._windows_in_a_pass)
        options["persistent_workers"] = False  # each pass has its own shards
        return StreamLoader(self, batch_size, drop_last, shard, options)

    def state_dict(self) -> dict[str, Any]:
        """The stream's position, as plain data for a checkpoint."""
        return {"format_version": STATE_VERSION, "order": self._order(), **self._progress.state()}

    def load_state_dict(self, state: Mapping[str, Any]) -> None:
        """Resume the next pass from a position that `state_dict` returned."""
        version = state.get("format_version") if isinstance(state, Mapping) else None
        if version != STATE_VERSION or not isinstance(state.get("order"), Mapping):
            raise FridgeBenchError(
                f"This is not a stream's state_dict() of format {STATE_VERSION}. Pass the one "
                "that was saved, or upgrade fridgebench if a newer release saved it."
            )
        for name, value in self._order().items():
            if (saved := state["order"].get(name)) != value:
                raise FridgeBenchError(
                    f"The state comes from a stream with {name}={saved!r:.200}, and this one has "
                    f"{value!r:.200}. Give it the same settings, or call set_epoch to go on."
                )
        self._progress.load(state)

    def _order(self) -> dict[str, Any]:
        """The settings that decide which windows come when."""
        names = ("split", "seed", "fridges", "reuse", "mix", "window", "stride", "per_step")
        return {
            "fleet": [kind.as_dict() for kind in self.kinds],
            **{name: getattr(self, name) for name in names},
            "min_readings": self._min_readings,
        }

    def _changed(self, **attributes: Any) -> Self:
        changed = copy.copy(self)
        vars(changed).update(attributes)
        return changed

    def _iterates_plainly(self) -> bool:
        return type(self).__iter__ is FridgeStream.__iter__

    @property
    def _windows_in_a_pass(self) -> float:
        """An estimate."""
        return (self.fridges or math.inf) * self._windows_of_a_fridge * self.reuse

    def _batches(self, shard: Shard, size: int, drop_last: bool, collate: Any) -> Iterator[Any]:
        """A worker's part of `loader`."""
        if collate is default_collate and self.transform is None and self._iterates_plainly():
            batches = Pass(self, shard).batches(size)
            return (batch for batch in batches if len(batch["x"]) == size or not drop_last)
        items = iter(self._changed(_assigned=shard))
        parts = iter(lambda: list(islice(items, size)), [])
        return (collate(part) for part in parts if len(part) == size or not drop_last)

    def _first_window(self) -> tuple[torch.Tensor, Any, Any]:
        twins = (self._changed(mix=4, _assigned=Shard(occasion=at)) for at in (0, 1))
        first, second = (next(iter(twin)) for twin in twins)
        return self.sample(1)["x"][0], first, second

    _fridge_at = fridge

    def _place(self) -> tuple[int, int]:
        """The rank and the number of ranks. Accelerate divides a whole pass by itself."""
        return rank_and_size(shard=_accelerated(self) is None)

    def _begin(self, worker: int, workers: int, rank: int, ranks: int) -> Shard:
        if ranks > 1 and self.split == "fit" and (self.fridges or math.inf) < workers * ranks:
            raise FridgeBenchError(
                f"{self.fridges} fridges are too few for {workers} workers in each of {ranks} "
                "processes. Raise fridges."
            )
        return self._progress.begin(worker, workers, rank, ranks)


def _how_many(fridges: int) -> int:
    return require_whole("The number of validation fridges", fridges, 1, _MOST_VALIDATION_FRIDGES)


def _accelerated(stream: FridgeStream) -> Any:
    """The loader that Hugging Face's Accelerate is running, if it reads from this stream."""
    state = sys.modules.get("accelerate.state")
    loader = state and state.GradientState().active_dataloader
    return loader if loader is not None and _wraps(loader.dataset, stream) else None


def _wraps(outer: Any, stream: FridgeStream, depth: int = 6) -> bool:
    if depth and outer is not stream and isinstance(outer, Dataset | list | tuple):
        parts = vars(outer).values() if isinstance(outer, Dataset) else outer
        return any(_wraps(part, stream, depth - 1) for part in parts)
    return outer is stream
