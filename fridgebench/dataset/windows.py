"""The torch dataset."""

import operator
import os
import warnings
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
import torch
from numpy.typing import ArrayLike, NDArray
from torch.utils.data import Dataset, default_collate

from fridgebench.data.episodes import HORIZON_HOURS
from fridgebench.data.fleet import SELECTIONS, Fleet
from fridgebench.data.fridge import Fridge, check_split, with_sensors
from fridgebench.data.readings import sensor_index
from fridgebench.dataset.gathering import Gatherer
from fridgebench.dataset.index import WindowIndex
from fridgebench.dataset.items import Batch, Item, items_of, transform_items
from fridgebench.dataset.loader import BatchLoader
from fridgebench.dataset.scaling import fit_scaling
from fridgebench.dataset.targets import TARGETS, Targets
from fridgebench.errors import FridgeBenchError, require_whole, unknown
from fridgebench.files import PathLike
from fridgebench.roots.loading import load_fleet
from fridgebench.roots.spec import FleetSpec
from fridgesim.outputs import SENSORS


class FridgeDataset(Dataset[Any]):
    """Windows of refrigerator records, with every fridge's sensors aligned to `SENSORS`.

    An item is a dict: `x` (float32 `[window / resolution, 24]`, 0 where masked), `mask` (True
    where measured), `y`, `fridge` (a position in `self.fleet`) and `minute` (the window's last).

    Args:
        root: a data folder (see `load_fleet`), or fridges that are already open.
        generate: simulate the fleet if the root lacks it.
        split: "train", "target" or "all".
        seed: the fleet's seed; it also seeds `loader` and `transform`.
        window, stride: in minutes. No window crosses into a failure or another fridge.
        resolution: minutes averaged into each step.
        target: "degradation", "horizon", "fault_type" or "rul"; see docs/dataset.md.
        horizon: the hours ahead in which a failure counts for `target="horizon"`.
        sensors: the sensors to keep. The others are masked.
        normalize: scale by the training fridges, and turn running totals into increments.
        transform: applied to each item. Its random numbers depend on seed, epoch and index.
        fleet: which simulated fleet, if not the reference one.

    >>> ds = FridgeDataset("data", generate=True, window=120)  # doctest: +SKIP
    >>> ds[0]["x"].shape  # doctest: +SKIP
    torch.Size([120, 24])
    """

    def __init__(
        self,
        root: PathLike | Iterable[Fridge],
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
        normalize: bool = True,
        transform: Callable[[Item], Any] | None = None,
        fleet: FleetSpec | None = None,
    ) -> None:
        self.window = require_whole("window", window, 1)
        self.stride = require_whole("stride", stride, 1)
        self.resolution = require_whole("resolution", resolution, 1)
        self.seed = require_whole("seed", seed, 0)
        horizon = require_whole("horizon", horizon, 1)
        if self.window % self.resolution:
            raise FridgeBenchError(
                f"window ({window}) must be a multiple of resolution ({resolution})."
            )
        if target not in TARGETS:
            raise FridgeBenchError(unknown("target", target, TARGETS))
        check_split(split, SELECTIONS)  # a mistyped split should not wait for the simulation
        kept = _kept_sensors(sensors)
        self.split, self.target, self.transform = split, target, transform

        if isinstance(root, str | os.PathLike):
            self.fleet = load_fleet(root, generate, seed, fleet=fleet, progress=True)
        else:
            self.fleet = root if isinstance(root, Fleet) else Fleet(root)
        self._fridges = [with_sensors(fridge, kept) for fridge in self.fleet.select(split)]
        if not self._fridges:
            raise FridgeBenchError(f"No fridge here is in the split {split!r}. Try split='all'.")
        if not any(fridge.sensors for fridge in self._fridges):
            raise FridgeBenchError(
                f"No {split} fridge measures {', '.join(kept)}. Choose other sensors."
            )
        names = {fridge.name for fridge in self._fridges}
        self._positions = np.flatnonzero([fridge.name in names for fridge in self.fleet])
        self._index = WindowIndex(self._fridges, self.window, self.stride)
        self._targets = Targets(self._fridges, target, horizon)

        training = self.fleet.select("train")
        if normalize and not training:
            warnings.warn("No training fridge to scale by: values keep their units.", stacklevel=2)
        self._normalize = normalize
        self._scaling = fit_scaling(training if normalize else [])
        self.mean, self.std = self._scaling
        self._epoch = torch.zeros((), dtype=torch.int64)
        if transform is not None:
            self._epoch.share_memory_()  # type: ignore[no-untyped-call]  # for persistent workers
        self._gatherer: Gatherer | None = None

    def __len__(self) -> int:
        return len(self._index)

    def __getitem__(self, index: int) -> Any:
        return self.__getitems__([operator.index(index)])[0]

    def __getitems__(self, indices: Sequence[int]) -> list[Any]:
        """Several items from one gather. A DataLoader calls this by itself."""
        checked = self._checked(indices)
        items = items_of(self._gather(checked))
        if self.transform is None:
            return items
        return transform_items(self.transform, items, checked.tolist(), self.seed, self.epoch)

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_gatherer": None}

    def __repr__(self) -> str:
        return (
            f"FridgeDataset(split={self.split!r}, fridges={len(self._fridges)}, "
            f"windows={len(self):,}, window={self.window}, stride={self.stride}, "
            f"resolution={self.resolution}, target={self.target!r}, normalize={self._normalize})"
        )

    @property
    def epoch(self) -> int:
        return int(self._epoch)

    def set_epoch(self, epoch: int) -> None:
        """Give a random `transform` fresh numbers. `loader` does so on each pass."""
        self._epoch.fill_(require_whole("epoch", epoch, 0))

    def labels(self) -> torch.Tensor:
        """Every window's `y`, without reading any values; for class weights and samplers."""
        fridges, starts = self._index.locate(np.arange(len(self)))
        return torch.from_numpy(self._targets.at(fridges, starts + self.window - 1)["y"])

    def batch(self, indices: ArrayLike) -> Any:
        """These items as one batch, equal to what a DataLoader would collate."""
        checked = self._checked(indices)
        if self.transform is None:
            return self._gather(checked)
        return default_collate(self.__getitems__(checked.tolist()))

    def loader(
        self,
        batch_size: int = 256,
        shuffle: bool = False,
        *,
        drop_last: bool = False,
        shard: bool = True,
    ) -> BatchLoader:
        """Batches without workers. Under torch.distributed, `shard` gives each process its part."""
        return BatchLoader(
            self, require_whole("batch_size", batch_size, 1), shuffle, drop_last, shard
        )

    def _checked(self, indices: ArrayLike) -> NDArray[np.int64]:
        array = np.asarray(indices).reshape(-1)
        if not array.size or array.dtype.kind not in "iu":
            raise IndexError("Give one or more whole numbers as indices.")
        if array.min() < -len(self) or array.max() >= len(self):
            raise IndexError(f"An index is out of range for {len(self):,} windows.")
        return np.asarray(array, np.int64) % len(self)

    def _gather(self, indices: NDArray[np.int64]) -> Batch:
        if self._gatherer is None:
            self._gatherer = Gatherer(self._fridges, self._scaling, self._normalize)
        fridges, starts = self._index.locate(indices)
        x, mask = self._gatherer(fridges, starts, self.window, self.resolution)
        minutes = starts + self.window - 1
        labels = self._targets.at(fridges, minutes)
        batch = {
            "x": x,
            "mask": mask,
            **labels,
            "fridge": self._positions[fridges],
            "minute": minutes,
        }
        return {key: torch.from_numpy(array) for key, array in batch.items()}


def _kept_sensors(sensors: Iterable[str] | None) -> list[str]:
    if sensors is None:
        return list(SENSORS)
    kept = sorted([sensors] if isinstance(sensors, str) else sensors, key=sensor_index)
    if not kept:
        raise FridgeBenchError("sensors is empty. Name at least one, or pass None for all.")
    return kept
