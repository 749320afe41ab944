"""What `FridgeDataset` and `FridgeStream` have in common: their settings, and making a batch."""

import math
import sys
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, Literal

import numpy as np
import torch
from numpy.typing import NDArray
from torch.utils._pytree import tree_leaves

from fridgebench.data.fridge import Fridge
from fridgebench.data.readings import FIRST_WEEK
from fridgebench.dataset.index import TARGETS, RunningSteps, Targets, WindowIndex
from fridgebench.dataset.items import Batch, Item
from fridgebench.dataset.view import (
    Cutter,
    Record,
    Scaling,
    View,
    checked_scaling,
    fit_scaling,
    unscaled,
)
from fridgebench.errors import FridgeBenchError, require_choice, require_positive, require_whole
from fridgesim.outputs import HOUR

Places = NDArray[np.int64]

_MOST_VALUES_IN_A_BATCH = 2**32  # 21 GB, with the mask
_MOST_WINDOWS_IN_A_BATCH = 10**7


class Windowed(ABC):
    """The members that a model may rely on, whichever of the two it is given."""

    split: str
    mean: NDArray[np.float32]
    std: NDArray[np.float32]

    def __init__(
        self,
        view: View,
        seed: int,
        stride: int,
        target: str,
        horizon: int,
        rul_cap: float | None,
        min_readings: int,
        per_step: bool,
        transform: Callable[[Item], Any] | None,
    ) -> None:
        self.view, self.window, self.resolution = view, view.window, view.resolution
        self.stride = require_whole("stride", stride, 1)
        self.seed = require_whole("seed", seed, 0)
        self.horizon = require_whole("horizon", horizon, 1)
        self._cap = math.inf if rul_cap is None else require_positive("rul_cap", rul_cap)
        self._min_readings = require_whole("min_readings", min_readings, 0, self.window)
        if view.features is not None and self.stride % HOUR:
            raise FridgeBenchError("Features are hourly, so make stride a multiple of 60.")
        self.target = require_choice("target", target, TARGETS)
        self.per_step = require_flag("per_step", per_step)
        if transform is not None and not callable(transform):
            raise FridgeBenchError(f"transform must be a function, not {transform!r:.80}.")
        self.transform = transform

    @property
    def scaling(self) -> Scaling:
        """A copy of the current `mean` and `std`, which a user may have reassigned."""
        return Scaling(*(np.asarray(one, np.float32).copy() for one in (self.mean, self.std)))

    @property
    @abstractmethod
    def fridge_names(self) -> list[str]:
        """The names of the fleet's fridges that its windows come from."""

    @abstractmethod
    def sample(self, count: int) -> Batch:
        """Up to `count` windows from several fridges, before any transform or subclass override."""

    def alters_x(self) -> Literal["no", "always", "randomly"]:
        """Whether a transform or a subclass changes `x` from what `view` and `scaling` give."""
        plain, *items = self._first_window()
        served = [[one for one in tree_leaves(item) if torch.is_tensor(one)] for item in items]
        if any(torch.equal(plain, one.to(plain)) for one in served[0]):
            return "no"
        return "always" if all(map(torch.equal, *served)) else "randomly"

    def labels_of(self, batch: Batch, target: str) -> torch.Tensor:
        """The labels `y` that a batch's windows would have under another `target`."""
        numbers, owners = np.unique(batch["fridge"].cpu().numpy(), return_inverse=True)
        fridges = [self._fridge_at(number) for number in numbers.tolist()]
        starts = batch["minute"].cpu().numpy() + 1 - self.window
        return self._y(fridges, require_choice("target", target, TARGETS), owners, starts)

    @abstractmethod
    def _first_window(self) -> tuple[torch.Tensor, Any, Any]:
        """One window's plain `x`, and its item as it is served under two random draws."""

    @abstractmethod
    def _fridge_at(self, number: int) -> Fridge: ...

    def _windows_in(self, values: int) -> int:
        return max(values // (self.window // self.resolution * len(self.mean)), 1)

    def _checked_size(self, name: str, size: int, available: float) -> int:
        """A batch's size, which may be any number if all the `available` windows fit in one."""
        most = min(self._windows_in(_MOST_VALUES_IN_A_BATCH), _MOST_WINDOWS_IN_A_BATCH)
        if min(size := require_whole(name, size, 1, sys.maxsize), available) > most:
            raise FridgeBenchError(
                f"{name} is {size:,}, but a batch holds at most {most:,} windows of this size. "
                "Take fewer at a time."
            )
        return size

    def _scale(
        self, fridges: Sequence[Fridge], known: Sequence[Record], given: Scaling | None
    ) -> None:
        """Take the `given` scaling, or fit one on `fridges`, with the tables that are `known`."""
        width, tables = known[0].width, {one.fridge.name: one.table for one in known}
        parts = (
            Record(f, tables[f.name] if f.name in tables else self.view.table(f, width)).moments()
            for f in fridges
        )
        if given is None:
            self.mean, self.std = fit_scaling(parts if self.view.normalize else (), unscaled(width))
        else:
            self.mean, self.std = checked_scaling(given, width)

    def _index_of(self, fridges: Sequence[Fridge], labelled: bool = True) -> WindowIndex:
        steps = (self.resolution, FIRST_WEEK * labelled) if self.per_step else None
        return WindowIndex(fridges, self.window, self.stride, self._min_readings, steps)

    def _y(
        self, fridges: Sequence[Fridge], target: str, owners: Places, starts: Places
    ) -> torch.Tensor:
        running = None
        if self.per_step:
            steps = self.window // self.resolution
            running = RunningSteps(fridges).at(owners, starts, steps, self.resolution)
        targets = Targets(fridges, target, self.horizon, self._cap)
        return torch.from_numpy(_labels(targets, self.view, owners, starts, running)["y"])

    def _settings(self) -> str:
        per_step = ", per_step=True" if self.per_step else ""
        return (
            f"window={self.window}, stride={self.stride}, resolution={self.resolution}, "
            f"target={self.target!r}, normalize={self.view.normalize!r}{per_step}"
        )


class BatchMaker:
    """Batches from some records, whose `fridge` keys are `numbers`. It is never pickled."""

    def __init__(
        self, settings: Windowed, records: Sequence[Record], numbers: Places, labelled: bool = True
    ) -> None:
        self._view, self._numbers = settings.view, numbers
        self._cut = Cutter(settings.view, records, settings.scaling, settings.per_step)
        labelling = settings.target, settings.horizon, settings._cap
        self._targets = Targets([one.fridge for one in records], *labelling) if labelled else None

    def __call__(self, owners: Places, starts: Places) -> Batch:
        x, mask, running = self._cut(owners, starts, self._view.window)
        batch: dict[str, NDArray[Any]] = {"x": x, "mask": mask}
        if self._targets is not None:
            batch |= _labels(self._targets, self._view, owners, starts, running)
        batch |= {"fridge": self._numbers[owners], "minute": starts + self._view.window - 1}
        return {key: torch.from_numpy(array) for key, array in batch.items()}


def require_flag(name: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise FridgeBenchError(f"{name} must be True or False, not {value!r:.80}.")
    return bool(value)


def _labels(
    targets: Targets, view: View, owners: Places, starts: Places, running: NDArray[np.bool_] | None
) -> dict[str, NDArray[Any]]:
    """One for each window, or, where its `running` steps are given, one for each step."""
    if running is None:
        return targets.at(owners, starts + view.window - 1)
    minutes = starts[:, None] + np.arange(view.resolution - 1, view.window, view.resolution)
    labels = targets.at(owners[:, None], np.where(running, minutes, 0))
    return {
        **{key: label * running for key, label in labels.items()},
        "loss_mask": running & (minutes >= FIRST_WEEK),
    }
