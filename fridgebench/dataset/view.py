"""What a network sees of a fridge. The dataset and `TorchModel` both cut their windows here."""

import math
import sys
import weakref
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np
import torch
from numpy.typing import ArrayLike, NDArray

from fridgebench.data.features import Features, check_features, hourly_columns
from fridgebench.data.fridge import Fridge, from_readings, raw_samples, with_sensors
from fridgebench.data.readings import FIRST_WEEK, Readings, sensor_index
from fridgebench.dataset.index import RunningSteps, running_spans
from fridgebench.dataset.kernels import LANES, WIDTH, add_moments, gather_rows, gather_windows
from fridgebench.errors import FridgeBenchError, require_whole
from fridgesim.outputs import HOUR, RUNNING_TOTALS, SENSORS, YEAR

Normalize = bool | Literal["fridge"]
Windows = tuple[torch.Tensor, torch.Tensor]
_LONGEST_WINDOW = 100 * YEAR

Table = NDArray[np.float32] | None
"""A fridge's hourly features; None where its sensors are served."""

LAYOUT = np.dtype(
    [
        ("address", np.intp),  # lets one compiled call read from any number of memory maps
        ("columns", np.intp),
        ("minutes", np.intp),
        ("means", np.float32, (WIDTH,)),
        ("gains", np.float32, (WIDTH,)),  # NaN for a sensor that is absent or left out
        ("column_of", np.uint8, (WIDTH,)),  # for an absent sensor, the next one's column
        ("present", np.uint8, (WIDTH // LANES,)),  # a bit for each stored sensor
    ],
    align=True,
)


Moments = NDArray[np.float64]
"""`[3, columns]`: counts, sums and sums of squares."""


class Scaling(NamedTuple):
    mean: NDArray[np.float32]
    std: NDArray[np.float32]


def unscaled(width: int) -> Scaling:
    return Scaling(np.zeros(width, np.float32), np.ones(width, np.float32))


def checked_scaling(given: Scaling, width: int) -> Scaling:
    try:
        pair = np.array(given, np.float32)
    except (TypeError, ValueError):
        pair = np.zeros(0, np.float32)
    if pair.shape != (2, width) or not np.isfinite(pair).all() or (pair[1] <= 0).any():
        raise FridgeBenchError(
            f"scaling must hold {width} means and {width} standard deviations above 0. Pass the "
            "`scaling` of a dataset or stream with the same features."
        )
    return Scaling(*pair)


def fit_scaling(parts: Iterable[Moments], fallback: Scaling) -> Scaling:
    """A column that was never seen, or never varied, takes what it lacks from `fallback`."""
    moments = sum(parts, np.zeros((3, len(fallback.mean))))
    mean, mean_square = moments[1:] / np.maximum(moments[0], 1)
    std = np.sqrt(np.maximum(mean_square - mean**2, 0))
    return Scaling(
        np.where(moments[0] > 0, mean, fallback.mean).astype(np.float32),
        np.where(std > 1e-5 * np.abs(mean), std, fallback.std).astype(np.float32),
    )


class Record(NamedTuple):
    """`first_week` is given where the fridge is scaled by its own first week."""

    fridge: Fridge
    table: Table
    first_week: Moments | None = None

    @property
    def width(self) -> int:
        return len(SENSORS) if self.table is None else self.table.shape[1]

    def moments(self, minutes: int = sys.maxsize) -> Moments:
        """The moments of its first `minutes`, without those in a failure."""
        if self.table is None:
            (rows, columns), step = raw_samples(self.fridge), 1
        else:
            rows, columns, step = np.ascontiguousarray(self.table), (None,) * self.width, HOUR
        is_total = np.array([name in RUNNING_TOTALS for name in columns], np.bool_)
        own = np.zeros((3, len(columns)))
        for first, last in running_spans(self.fridge):
            add_moments(rows, -(-first // step), min(last, minutes) // step, is_total, own)
        if self.table is not None:
            return own
        moments = np.zeros((3, len(SENSORS)))
        for at, name in enumerate(columns):
            if name is not None:
                moments[:, SENSORS.index(name)] = own[:, at]
        return moments


@dataclass(frozen=True)
class View:
    """The dataset's arguments that determine `x` and `mask`."""

    window: int = 60
    resolution: int = 1
    sensors: tuple[str, ...] = SENSORS
    normalize: Normalize = True
    features: Features | None = None

    def windows_of(
        self, readings: Readings, scaling: Scaling | None = None
    ) -> Callable[..., Windows]:
        """A function from windows' first minutes to a dataset's `x` and `mask` of that record.

        Its `minutes` gives them another length than the view's. As with `per_step=True`, steps that
        touch a failure or lie past the record's end are masked.
        """
        record = self.record(from_readings(readings), scaling and len(scaling.mean))
        cut = Cutter(self, [record], scaling or unscaled(record.width), crossing=True)

        def windows(starts: ArrayLike, minutes: int | None = None) -> Windows:
            firsts, length = np.array(starts, np.int64).reshape(-1), len(record.fridge)
            if ((firsts < 0) | (firsts >= length)).any():
                raise IndexError(f"A window starts outside the record's {length:,} minutes.")
            minutes = self.window if minutes is None else minutes
            minutes = require_whole("minutes", minutes, 1, _LONGEST_WINDOW)
            x, mask, _ = cut(np.zeros_like(firsts), firsts, minutes)
            return torch.from_numpy(x), torch.from_numpy(mask)

        return windows

    def table(self, fridge: Fridge, width: int | None = None) -> Table:
        if self.features is None:
            return None
        return hourly_columns(self.features, with_sensors(fridge, self.sensors).readings, width)

    def record(self, fridge: Fridge, width: int | None = None) -> Record:
        record = Record(fridge, self.table(fridge, width))
        first_week = record.moments(FIRST_WEEK) if self.normalize == "fridge" else None
        return Record(with_sensors(fridge, self.sensors), record.table, first_week)


def checked_view(
    window: int,
    resolution: int,
    sensors: Iterable[str] | None,
    normalize: Normalize,
    features: Features | None,
) -> View:
    window = require_whole("window", window, 1, _LONGEST_WINDOW)
    resolution = require_whole("resolution", resolution, 1)
    if check_features(features) is not None:
        if resolution not in (1, HOUR):
            raise FridgeBenchError("Features are hourly, so leave resolution out.")
        resolution = HOUR
    if window % resolution:
        raise FridgeBenchError(
            f"window ({window}) must be a multiple of resolution ({resolution})."
        )
    if isinstance(normalize, str) and normalize != "fridge":
        raise FridgeBenchError(f"normalize must be True, False or 'fridge', not {normalize!r}.")
    normalize = "fridge" if normalize == "fridge" else bool(normalize)
    return View(window, resolution, checked_sensors(sensors), normalize, features)


def checked_sensors(sensors: Iterable[str] | None) -> tuple[str, ...]:
    named = SENSORS if sensors is None else [sensors] if isinstance(sensors, str) else sensors
    if not (kept := tuple(sorted(named, key=sensor_index))):
        raise FridgeBenchError("sensors is empty. Name at least one, or pass None for all.")
    return kept


class Cutter:
    """Holds open maps and their addresses, so it belongs to one process and is never pickled.

    With `crossing`, windows may reach into a failure or past the end, and are masked there.
    """

    def __init__(
        self, view: View, records: Sequence[Record], pooled: Scaling, crossing: bool
    ) -> None:
        self._resolution, self._width = view.resolution, records[0].width
        fridges = [record.fridge for record in records]
        scalings = [
            pooled if record.first_week is None else fit_scaling([record.first_week], pooled)
            for record in records
        ]
        self._hourly = records[0].table is not None
        if self._hourly:
            self._arrays = [np.ascontiguousarray(one.table, np.float32) for one in records]
            if np.shape(pooled) != (2, self._width):
                raise FridgeBenchError(f"mean and std need {self._width} values each.")
            places = np.array([(one.ctypes.data, len(one)) for one in self._arrays], np.intp)
            self._sources: tuple[Any, Any] = places, np.array(scalings, np.float32)
        else:
            _allow_open_files(len(fridges))
            self._arrays = [raw_samples(fridge)[0] for fridge in fridges]
            totals = [SENSORS.index(name) for name in RUNNING_TOTALS if view.normalize]
            self._sources = _layouts(fridges, self._arrays, scalings), np.array(totals, np.uint8)
        self._running = RunningSteps(fridges) if crossing else None
        self._x_memory, self._mask_memory = _Recycler(np.float32), _Recycler(np.bool_)

    def __call__(
        self, owners: NDArray[np.int64], starts: NDArray[np.int64], minutes: int
    ) -> tuple[NDArray[np.float32], NDArray[np.bool_], NDArray[np.bool_] | None]:
        """`x`, `mask` and the running steps, from indices in `records` and first minutes."""
        shape = (len(owners), minutes // self._resolution, self._width)
        x, mask = self._x_memory.empty(shape), self._mask_memory.empty(shape)
        if self._hourly:
            gather_rows(*self._sources, owners, starts // self._resolution, x, mask)
        else:
            gather_windows(*self._sources, owners, starts, self._resolution, x, mask)
        if self._running is None:
            return x, mask, None
        running = self._running.at(owners, starts, x.shape[1], self._resolution)
        stopped = np.nonzero(~running)  # also the steps past a record's end, which are unwritten
        x[stopped], mask[stopped] = 0, False
        return x, mask, running


def _layouts(
    fridges: Sequence[Fridge], mapped: Sequence[NDArray[np.float32]], scalings: Sequence[Scaling]
) -> NDArray[Any]:
    present = np.array([[name in f._stored_sensors for name in SENSORS] for f in fridges])
    kept = np.array([[name in f._columns for name in SENSORS] for f in fridges])
    layouts = np.zeros(len(fridges), LAYOUT)
    layouts["address"] = [samples.ctypes.data for samples in mapped]
    layouts["columns"] = present.sum(axis=1)
    layouts["minutes"] = [len(samples) for samples in mapped]
    layouts["means"] = [scaling.mean for scaling in scalings]
    layouts["gains"] = np.where(kept, [1 / scaling.std for scaling in scalings], np.nan)
    layouts["column_of"] = present.cumsum(axis=1) - present
    layouts["present"] = np.packbits(present, axis=1, bitorder="little")
    return layouts


class _Recycler:
    """Reuses a large array's memory once nothing refers to it.

    The system clears fresh memory first, which takes half as long as filling a batch.
    """

    LEAST_ELEMENTS = 2**20

    def __init__(self, dtype: type[np.generic]) -> None:
        self._dtype = dtype
        self._unused: deque[NDArray[Any]] = deque(maxlen=2)

    def empty(self, shape: tuple[int, ...]) -> NDArray[Any]:
        size = math.prod(shape)
        if size < self.LEAST_ELEMENTS:
            return np.empty(shape, self._dtype)
        try:
            block = self._unused.pop()
        except IndexError:
            block = np.empty(size, self._dtype)
        if len(block) != size:
            block = np.empty(size, self._dtype)
        # Made from a buffer, so that every view and tensor keeps `lent` alive and not just `block`.
        lent = np.frombuffer(block.data, self._dtype)
        weakref.finalize(lent, self._unused.append, block)
        return lent.reshape(shape)


def _allow_open_files(maps: int) -> None:
    """Each map holds a file open, and the usual soft limit is 1,024."""
    if sys.platform != "win32" and maps > 100:
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        wanted = 4 * maps + 1024 if hard < 0 else min(4 * maps + 1024, hard)
        if 0 <= soft < wanted:
            resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))
