"""The torch dataset."""

import operator
import os
import sys
import warnings
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any

import numpy as np
import torch
from numpy.typing import ArrayLike, NDArray
from torch.utils.data import Dataset, default_collate

from fridgebench.data.episodes import HORIZON_HOURS
from fridgebench.data.features import Features
from fridgebench.data.fleet import SELECTIONS, Fleet, selection
from fridgebench.data.fridge import Fridge, check_split, raw_samples, stopped_spans, with_sensors
from fridgebench.data.readings import FIRST_WEEK
from fridgebench.dataset.base import BatchMaker, Windowed
from fridgebench.dataset.epochs import UNSET, SharedWithWorkers, in_epoch, seed_and_epoch
from fridgebench.dataset.items import Batch, Item, LazyItems, items_of, transform_items
from fridgebench.dataset.loader import BatchLoader
from fridgebench.dataset.view import Normalize, Scaling, checked_view
from fridgebench.errors import FridgeBenchError, require_whole
from fridgebench.files import PathLike
from fridgebench.io.roots.loading import load_fleet
from fridgebench.io.roots.spec import FleetSpec

FIRST_WEEKS = "first_weeks"  # what unsupervised domain adaptation may see of the targets


class FridgeDataset(Windowed, Dataset[Any]):
    """Windows of refrigerator records, with every fridge's sensors aligned to `SENSORS`.

    An item is a dict: `x` (float32 `[window / resolution, 24]`, 0 where masked), `mask` (True
    where measured), `y`, `fridge` (a position in `self.fleet`) and `minute` (the window's last).

    Args:
        root: a data folder (see `load_fleet`), fridges that are already open, or None to
            simulate the fleet in memory.
        generate: simulate the fleet if the root lacks it.
        split: "train", "target" (or "test") or "all". "fit" and "validation" (or "val") are as
            in `Fleet.select`. "first_weeks" is the target fridges' first weeks, without labels.
        seed: the fleet's seed; it also seeds `loader` and `transform`.
        window, stride: in minutes. No window crosses into a failure or another fridge.
        resolution: minutes averaged into each step.
        target: the label: "degradation", "horizon", "fault_type" or "rul"; see docs/dataset.md.
        horizon: the hours ahead in which a failure counts for `target="horizon"`.
        rul_cap: the cap, in hours, on the remaining useful life of `target="rul"`.
        sensors: the sensors to keep. The others are masked.
        normalize: standardise by the training fridges, or with "fridge" by each one's first week.
            Either turns running totals into increments.
        features: a causal function from `Readings` to hourly columns, which replace the sensors.
        min_readings: leave out windows in which fewer minutes hold a reading.
        per_step: give each step a label, and a `loss_mask` that is True where it counts. Windows
            may then cross failures and the record's end.
        transform: applied to each item.
        scaling: another dataset's `scaling`, in place of the training fridges'.
        fleet: which simulated fleet, if not the reference one.

    >>> ds = FridgeDataset("data", generate=True, window=120)  # doctest: +SKIP
    >>> ds[0]["x"].shape  # doctest: +SKIP
    torch.Size([120, 24])
    """

    def __init__(
        self,
        root: PathLike | Iterable[Fridge] | None,
        generate: bool = False,
        *,
        split: str = "train",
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
        fleet: FleetSpec | None = None,
    ) -> None:
        view = checked_view(window, resolution, sensors, normalize, features)
        super().__init__(
            view, seed, stride, target, horizon, rul_cap, min_readings, per_step, transform
        )
        self._labelled = check_split(split, (*SELECTIONS, FIRST_WEEKS)) != FIRST_WEEKS
        self.split = selection(split) if self._labelled else split
        if isinstance(root, str | os.PathLike | None):
            self.fleet = load_fleet(root, generate, seed, fleet=fleet, progress=True)
        else:
            self.fleet = root if isinstance(root, Fleet) else Fleet(root)
        if not self._labelled:
            self.fleet = _with_first_weeks(self.fleet, self.window, self.per_step)
        self._fridges = self.fleet.select(split if self._labelled else "target")
        kept = [with_sensors(fridge, view.sensors) for fridge in self._fridges]
        if not kept:
            raise FridgeBenchError(f"No fridge here is in the split {split!r}. Try split='all'.")
        if not any(fridge.sensors for fridge in kept):
            raise FridgeBenchError(
                f"No {split} fridge measures {', '.join(view.sensors)}. Choose other sensors."
            )
        names = set(self.fridge_names)
        self._positions = np.flatnonzero([fridge.name in names for fridge in self.fleet])
        self._index = self._index_of(kept, self._labelled)
        self._index.require_windows(kept)
        if left_out := ", ".join(self._index.left_out):
            lack = "has a step to learn from" if per_step else "fits"
            warnings.warn(
                f"No window of {self.window:,} minutes {lack} in {left_out}.", stacklevel=2
            )
        first = view.record(self._fridges[0])
        self._records = [first, *(view.record(other, first.width) for other in self._fridges[1:])]
        training = self.fleet.select("train")  # all of them, so that every split has one scaling
        if view.normalize is True and scaling is None and not training:
            warnings.warn(
                "No training fridge to compute the scaling from: values keep their units.",
                stacklevel=2,
            )
        self._scale(training, self._records, scaling)
        self._latest_epoch = self._next_epoch = 0
        self._chosen_epoch = SharedWithWorkers(UNSET)  # where persistent workers see it
        self._maker: tuple[bytes, BatchMaker] | None = None

    def __len__(self) -> int:
        return len(self._index)

    def __getitem__(self, index: int) -> Any:
        indices = [operator.index(index)]
        if self._overrides("__getitems__") and not self._overrides("__getitem__"):
            return self.__getitems__(indices)[0]
        return self._items(indices)[0]

    def __getitems__(self, indices: Sequence[int]) -> list[Any]:
        """Several items from one gather. A DataLoader calls this by itself."""
        if self._is_plain():
            return LazyItems.of(partial(self._gather, np.array(indices)))
        if self._overrides("__getitem__"):
            return [self[index] for index in indices]
        return self._items(indices)

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_maker": None}

    def __repr__(self) -> str:
        return (
            f"FridgeDataset(split={self.split!r}, fridges={len(self._fridges)}, "
            f"windows={len(self):,}, {self._settings()})"
        )

    @property
    def fridge_names(self) -> list[str]:
        return [fridge.name for fridge in self._fridges]

    @property
    def epoch(self) -> int:
        return self._latest_epoch

    def set_epoch(self, epoch: int) -> None:
        """Seed a `transform` by seed, epoch and index alone from now on, under any loader."""
        epoch = require_whole("epoch", epoch, 0, sys.maxsize)
        self._latest_epoch = self._next_epoch = self._chosen_epoch.array[()] = epoch

    def labels(self) -> torch.Tensor:
        """Every window's `y`, without reading any values; for class weights and samplers."""
        self._require_labels()
        return self._y(self._fridges, self.target, *self._index.locate(np.arange(len(self._index))))

    def sample(self, count: int) -> Batch:
        count = min(self._checked_size("count", count, len(self._index)), len(self._index))
        return self._gather(np.linspace(0, len(self._index) - 1, count).astype(np.int64))

    def batch(self, indices: ArrayLike) -> Any:
        """These items as one batch, equal to what a DataLoader would collate."""
        if self._is_plain():
            return self._gather(indices)
        return default_collate(self.__getitems__(np.ravel(indices).tolist()))

    def loader(
        self,
        batch_size: int = 256,
        shuffle: bool = False,
        *,
        drop_last: bool = False,
        shard: bool = True,
        seed: int | None = None,
        **options: Any,
    ) -> BatchLoader:
        """A fast loader of whole batches. Under torch.distributed, `shard` splits them by process.

        `seed` replaces the fleet's in the shuffle and in a `transform`. The `options` are those of
        a DataLoader, such as `num_workers` and `collate_fn`.
        """
        seed = self.seed if seed is None else require_whole("seed", seed, 0)
        batch_size = self._checked_size("batch_size", batch_size, len(self._index))
        return BatchLoader(self, batch_size, drop_last, shard, options, seed, shuffle=shuffle)

    def _first_window(self) -> tuple[torch.Tensor, Any, Any]:
        with in_epoch(0):
            first = self[0]
        with in_epoch(1):
            return self.sample(1)["x"][0], first, self[0]

    def _fridge_at(self, number: int) -> Fridge:
        self._require_labels()
        return self.fleet[number]

    def _require_labels(self) -> None:
        if not self._labelled:
            raise FridgeBenchError(
                f"The split {FIRST_WEEKS!r} has no labels. Take those from split='fit'."
            )

    def _is_plain(self) -> bool:
        return self.transform is None and not self._overrides("__getitem__", "__getitems__")

    def _overrides(self, *methods: str) -> bool:
        kind = type(self)
        return any(getattr(kind, name) is not getattr(FridgeDataset, name) for name in methods)

    def _checked(self, indices: ArrayLike) -> NDArray[np.int64]:
        array, windows = np.asarray(indices).reshape(-1), len(self._index)
        if not array.size or array.dtype.kind not in "iu":
            raise IndexError("Give one or more whole numbers as indices.")
        self._checked_size("The number of indices", array.size, array.size)
        if array.min() < -windows or array.max() >= windows:
            raise IndexError(f"An index is out of range for {windows:,} windows.")
        return np.asarray(array, np.int64) % windows

    def _items(self, indices: Sequence[int]) -> list[Any]:
        items = items_of(self._gather(indices))
        if self.transform is None:
            return items
        seed, epoch = seed_and_epoch(self.seed, self._chosen_epoch)
        return transform_items(self.transform, items, self._checked(indices).tolist(), seed, epoch)

    def _gather(self, indices: ArrayLike) -> Batch:
        key = b"".join(one.tobytes() for one in self.scaling)
        if self._maker is None or self._maker[0] != key:
            self._maker = key, BatchMaker(self, self._records, self._positions, self._labelled)
        return self._maker[1](*self._index.locate(self._checked(indices)))


def _with_first_weeks(fleet: Fleet, window: int, per_step: bool) -> Fleet:
    """The same fridges in the same order, with each target replaced by a copy of its first week.

    The result holds no reference to a target's later readings, its failure log or its
    configuration.
    """
    if window > FIRST_WEEK and not per_step:
        raise FridgeBenchError(
            f"A first week has {FIRST_WEEK:,} minutes, so no window of {window:,} fits. Choose a "
            "shorter window."
        )
    targets = set(fleet.select("target"))
    return Fleet(_first_week(fridge) if fridge in targets else fridge for fridge in fleet)


def _first_week(fridge: Fridge) -> Fridge:
    samples, columns = raw_samples(fridge)
    kept = samples[:FIRST_WEEK, [name is not None for name in columns]]  # a copy
    week = Fridge(fridge.name, fridge.split, fridge.start, fridge.sensors, kept)
    stops = stopped_spans(fridge)
    week._hidden = tuple((at, min(end, len(week))) for at, end in stops if at < len(week))
    return week
