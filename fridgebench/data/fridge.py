"""One refrigerator's record and failure log."""

from __future__ import annotations

import copy
import hashlib
import re
from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property
from pathlib import Path
from tokenize import TokenError
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fridgebench.data.episodes import Episode, failure_log
from fridgebench.data.readings import Readings, align, identified, sensor_index, spans_of
from fridgebench.errors import DamagedStoreError, FridgeBenchError, require_choice
from fridgebench.files import digest
from fridgesim.annotations import annotate
from fridgesim.field import Variation
from fridgesim.outputs import HOUR, OUTPUTS, SENSORS

if TYPE_CHECKING:
    import pandas as pd

SPLITS = ("train", "target")
ALL_SPLITS = ("train", "validation", "target")  # only a simulated fleet has validation fridges
_NAME = re.compile(r"\w(?:[\w .-]{0,62}\w)?")


def check_name(name: str) -> str:
    """Names become file names and spreadsheet cells, so they are plain words."""
    if not isinstance(name, str) or not _NAME.fullmatch(name):
        raise FridgeBenchError(
            f"{name!r} cannot name a fridge. Use up to 64 letters, digits and underscores, with "
            "spaces, dots or hyphens only between them, such as 'kitchen-2'."
        )
    return name


def check_new_name(name: str) -> str:
    """Refuse Windows' reserved device names. A fridge already stored under one still opens."""
    if re.match(r"(?i)(aux|con|nul|prn|(com|lpt)[1-9]) *(\.|$)", check_name(name)):
        raise FridgeBenchError(f"Windows reserves the name {name!r} for a device. Choose another.")
    return name


def check_split(split: str, known: Sequence[str] = SPLITS) -> str:
    require_choice("split", split, known)
    return split


@dataclass(frozen=True)
class Provenance:
    """All that decides a simulated fridge's values, as plain data."""

    config: Mapping[str, Any]
    seed: int
    field: Mapping[str, Any] | None
    household: bool
    equations: int
    variation: Variation | None = None

    @classmethod
    def of(cls, name: str, origin: Mapping[str, Any]) -> Provenance | None:
        """What a fleet's `origin` says of the fridge of that name."""
        if (config := origin.get("configs", {}).get(name)) is None:
            return None
        household = bool(origin.get("household"))
        return cls(config, origin["seed"], origin["field"], household, origin["equations"])

    @cached_property
    def key(self) -> str:
        recipe = [self.config, self.seed, self.field, self.household, self.equations]
        return digest([*recipe, *(self.variation or ())])


class SampleSource(ABC):
    """Samples that are read when they are used, so that a fridge pickles small."""

    minutes: int
    sha256: str

    def __len__(self) -> int:
        return self.minutes

    @abstractmethod
    def open(self, columns: int) -> NDArray[np.float32]: ...


@dataclass(frozen=True)
class SampleFile(SampleSource):
    path: Path
    minutes: int
    sha256: str

    def open(self, columns: int) -> NDArray[np.float32]:
        """Map the file, if it still has the shape that its manifest gave."""
        try:
            samples = np.load(self.path, mmap_mode="r", allow_pickle=False)
        except FileNotFoundError:
            raise DamagedStoreError(f"{self.path} is missing.") from None
        except (ValueError, EOFError, SyntaxError, TokenError):
            raise DamagedStoreError(f"{self.path} is truncated or unreadable.") from None
        samples = np.asarray(samples)
        shaped = samples.shape == (self.minutes, columns) and samples.flags.c_contiguous
        if not shaped or samples.dtype != "<f4":
            raise DamagedStoreError(f"{self.path} was changed after it was written.")
        return samples


class _OfReadings(SampleSource):
    """They are copied on first use, as a model that reads features never needs them."""

    def __init__(self, readings: Readings, present: NDArray[np.intp]) -> None:
        self.minutes, self._readings, self._present = len(readings), readings, present

    @cached_property
    def _samples(self) -> NDArray[np.float32]:
        mask, values = (
            one.T[self._present] for one in (self._readings.mask, self._readings.values)
        )
        return np.ascontiguousarray(np.where(mask, values, np.float32(np.nan)).T, np.float32)

    @cached_property
    def sha256(self) -> str:  # type: ignore[override]
        return hashlib.sha256(self._samples.data).hexdigest()

    def open(self, columns: int) -> NDArray[np.float32]:
        return self._samples


class Fridge:
    """One fridge's per-minute record and its failure log.

    Attributes:
        name, split: `split` is "train", "validation" or "target".
        start: the time of minute 0.
        sensors: what this fridge measures, in the order of `SENSORS`.
        episodes: the failure log with times in minutes; `failures` has it as a table.
    """

    def __init__(
        self,
        name: str,
        split: str,
        start: datetime,
        sensors: Sequence[str],
        samples: NDArray[np.float32] | SampleSource,
        episodes: Iterable[Episode] = (),
    ) -> None:
        """`samples` is float32 `[minutes, len(sensors)]`, NaN where nothing was measured."""
        if list(sensors) != sorted(set(sensors), key=sensor_index):
            raise FridgeBenchError("List each sensor once, in the order of SENSORS.")
        if not isinstance(samples, SampleSource):
            samples = np.ascontiguousarray(samples, np.float32)
            if samples.shape[1:] != (len(sensors),):
                raise FridgeBenchError(f"samples needs a column per sensor, not {samples.shape}.")
        self.name, self.split, self.start = check_name(name), check_split(split, ALL_SPLITS), start
        self.episodes = tuple(sorted(episodes, key=lambda episode: episode.failure_start))
        self._source = samples
        self._minutes = len(samples)
        self._stored_sensors = tuple(sensors)
        self._columns: tuple[str | None, ...] = self._stored_sensors
        self._hidden: tuple[tuple[int, int], ...] = ()
        self._held: Readings | None = None
        self._provenance: Provenance | None = None

    def __len__(self) -> int:
        return self._minutes

    def __repr__(self) -> str:
        return (
            f"Fridge({self.name!r}, split={self.split!r}, minutes={len(self):,}, "
            f"sensors={len(self.sensors)}, failures={len(self.episodes)})"
        )

    @property
    def sensors(self) -> tuple[str, ...]:
        return tuple(name for name in self._columns if name is not None)

    @property
    def readings(self) -> Readings:
        """The model's input, without labels. It is rebuilt on each access, so keep a reference."""
        if self._held is not None:
            return self._held
        readings = align(*raw_samples(self), stopped_spans(self), self._hidden)
        if not isinstance(self._source, SampleSource):
            return readings
        # Hashed, as the spans would reveal future failures.
        facts = (samples_key(self), len(self), self._columns, stopped_spans(self), self._hidden)
        return identified(readings, hashlib.sha256(repr(facts).encode()).digest())

    @property
    def failures(self) -> pd.DataFrame:
        """The failure log as a DataFrame, with the paper's columns."""
        return failure_log(self.episodes, self.start)

    def hourly_labels(self) -> NDArray[np.bool_]:
        """Per whole hour: whether its last minute lies between an onset and its failure."""
        labels = np.zeros(len(self) // HOUR, np.bool_)
        for episode in self.episodes:
            labels[episode.onset // HOUR : episode.failure_start // HOUR] = True
        return labels

    def timestamps(self, minutes: ArrayLike) -> NDArray[np.datetime64]:
        """The times of the given minutes of the record."""
        offsets = np.asarray(minutes, np.int64) * np.timedelta64(60, "s")
        return np.asarray(np.datetime64(self.start, "s") + offsets)

    def to_frame(self) -> pd.DataFrame:
        """`timestamp`, the 24 sensors (NaN where unmeasured) and the four annotation columns."""
        import pandas as pd

        readings = self.readings
        columns = {name: _as_decimals(readings, name) for name in SENSORS}
        times = self.timestamps(np.arange(len(self)))
        labels = annotate(self.episodes, len(self))
        return pd.DataFrame({"timestamp": times, **columns, **labels}, copy=False)


def _as_decimals(readings: Readings, sensor: str) -> NDArray[np.float64]:
    """Widen to float64 so that a stored 3.77 reads 3.77, not 3.7699999809."""
    values, mask = readings.column(sensor)
    wide = values.astype(np.float64)
    rounded = wide.round(OUTPUTS[sensor].decimals)
    return np.where(mask, np.where(rounded.astype(np.float32) == values, rounded, wide), np.nan)


# The functions below are internal to the store, the dataset and the evaluation.


def raw_samples(fridge: Fridge) -> tuple[NDArray[np.float32], tuple[str | None, ...]]:
    """The samples as stored, and each column's sensor (None for one that is withheld)."""
    source = fridge._source
    if isinstance(source, SampleSource):
        source = source.open(len(fridge._columns))
    return source[: len(fridge)], fridge._columns


def provenance(fridge: Fridge) -> Provenance | None:
    """None for a fridge that was imported, or made from a user's own samples."""
    return fridge._provenance


def with_provenance(fridge: Fridge, origin: Mapping[str, Any]) -> Fridge:
    fridge._provenance = Provenance.of(fridge.name, origin)
    return fridge


def is_in_field(fridge: Fridge) -> bool:
    return fridge._provenance is not None and fridge._provenance.field is not None


def samples_digest(fridge: Fridge) -> str:
    source = fridge._source
    if isinstance(source, SampleSource):
        return source.sha256
    return hashlib.sha256(source.data).hexdigest()


def samples_key(fridge: Fridge) -> str:
    """Equal for equal samples. Unlike their digest, it never takes a simulation."""
    return fridge._provenance.key if fridge._provenance else samples_digest(fridge)


def identity(fridge: Fridge) -> Hashable:
    """Equal for two fridges that a model cannot tell apart."""
    seen = (samples_key(fridge), len(fridge), fridge._columns, fridge._hidden, fridge.episodes)
    return fridge.name, fridge.start, *seen


def stopped_spans(fridge: Fridge) -> list[tuple[int, int]]:
    """The half-open spans of minutes in which the fridge is not running, in order."""
    failed = [(episode.failure_start, episode.failure_end) for episode in fridge.episodes]
    return sorted([*failed, *fridge._hidden])


def with_sensors(fridge: Fridge, sensors: Iterable[str]) -> Fridge:
    """The same fridge with all other sensors withheld."""
    kept = set(sensors)
    view = copy.copy(fridge)
    view._columns = tuple(name if name in kept else None for name in fridge._columns)
    view._held = fridge._held if view._columns == fridge._columns else None
    return view


def with_samples(fridge: Fridge, source: SampleSource, variation: Variation) -> Fridge:
    """The same fridge, with the samples that this variation gives it."""
    view = copy.copy(fridge)
    view._source, view._held = source, None
    view._provenance = fridge._provenance and replace(fridge._provenance, variation=variation)
    return view


def without_fault(fridge: Fridge, fault_code: str) -> Fridge:
    """The same fridge with one fault type's episodes cut from the log and from the readings."""
    view = copy.copy(fridge)
    dropped = [episode for episode in fridge.episodes if episode.fault_code == fault_code]
    view.episodes = tuple(episode for episode in fridge.episodes if episode not in dropped)
    view._hidden += tuple((episode.onset, episode.failure_end) for episode in dropped)
    view._held = None
    return view


def in_memory(fridge: Fridge) -> Fridge:
    """The same fridge holding its readings, so that `until` costs nothing."""
    view = copy.copy(fridge)
    view._held = fridge.readings
    return view


def until(fridge: Fridge, minute: int) -> Fridge:
    """The record before `minute`, with the failures that were over by then."""
    view = copy.copy(fridge)
    view._minutes = min(minute, len(fridge))
    view.episodes = tuple(episode for episode in fridge.episodes if episode.failure_end <= minute)
    view._hidden = tuple(span for span in fridge._hidden if span[0] < minute)
    view._held = None if fridge._held is None else fridge._held[:minute]
    return view


def from_readings(readings: Readings) -> Fridge:
    """A nameless fridge with these readings, whose failures are where it was not running."""
    present = np.flatnonzero(readings.mask.any(axis=0))
    stopped = [Episode(first, end) for first, end in spans_of(~readings.running)]
    sensors = [SENSORS[at] for at in present]
    fridge = Fridge(
        "record", "target", datetime.min, sensors, _OfReadings(readings, present), stopped
    )
    fridge._held = readings
    return fridge


def hourly_truth(fridge: Fridge) -> tuple[NDArray[np.str_], NDArray[np.float64]]:
    """Each hour's fault code and remaining life in hours; "" and NaN outside a degradation."""
    count = len(fridge) // HOUR
    codes, left = np.full(count, "", object), np.full(count, np.nan)
    for episode in fridge.episodes:
        hours = np.arange(episode.onset // HOUR, min(count, episode.failure_start // HOUR))
        codes[hours], left[hours] = (
            episode.fault_code,
            (episode.failure_start + 1) / HOUR - hours - 1,
        )
    return codes.astype(str), left
