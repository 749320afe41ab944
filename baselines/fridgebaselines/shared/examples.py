"""The training fridges' hours: their features, a sample of them, and how noisy they are.

They are read a fridge at a time, so that a large fleet fits in memory.
"""

import warnings
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple, TypeVar
from weakref import WeakKeyDictionary

import numpy as np

from fridgebaselines.features.baseline import Baseline
from fridgebaselines.features.drift import Drift, OutlierFilter
from fridgebaselines.features.likelihood import Signatures
from fridgebaselines.features.residuals import Residuals, residuals_of
from fridgebaselines.features.series import Flags, Floats, Rows
from fridgebaselines.features.signals import SETTLING_MINUTES, SIGNALS
from fridgebaselines.features.summary import Summary, SummaryStream
from fridgebaselines.features.threads import one_blas_thread
from fridgebench import Fridge, FridgeBenchError
from fridgebench.toolkit import spread
from fridgesim.outputs import HOUR

_MOST_HOURS = 120_000
_OUTLIER_SHARE = 0.001
_MOST_FRIDGES = 40

Kept = TypeVar("Kept")


class Examples(NamedTuple):
    """Consecutive hours of one fridge, with their labels."""

    summary: Summary
    labels: Flags


class Extraction(NamedTuple):
    """How a model gets its features. Without a `baseline`, a fridge's first week gives one."""

    signatures: Signatures | None
    baseline: Baseline | None
    views: int
    drift: Drift | None

    def summaries(self) -> SummaryStream:
        return SummaryStream(self.signatures, views=self.views, drift=self.drift)


class Packed(NamedTuple):
    """Residuals in float32, without the signals that their fridge lacks."""

    signals: Rows
    sums: Floats
    restart: Flags

    def unpacked(self) -> Residuals:
        sums = np.zeros((2, len(self.restart), len(SIGNALS)), np.float32)
        sums[:, :, self.signals] = self.sums
        return Residuals(sums[0], sums[1], self.restart)


def healthy_minutes(fridge: Fridge) -> Flags:
    """The minutes outside every degradation, failure and settling period after a repair."""
    healthy = np.ones(len(fridge), np.bool_)
    healthy[:SETTLING_MINUTES] = False
    for episode in fridge.episodes:
        healthy[max(0, episode.onset) : max(0, episode.failure_end + SETTLING_MINUTES)] = False
    return healthy


# Residuals depend on nothing that is fitted, and cross-validation asks for them again and again.
_known: WeakKeyDictionary[Fridge, Packed] = WeakKeyDictionary()


def training_residuals(fridges: Sequence[Fridge]) -> list[Packed]:
    missing = [fridge for fridge in fridges if fridge not in _known]
    _known.update(zip(missing, spread(_pack, missing), strict=True))
    return [_known[fridge] for fridge in fridges]


def unpacked_residuals(fridges: Sequence[Fridge]) -> Iterator[tuple[Residuals, Fridge]]:
    return zip(map(Packed.unpacked, training_residuals(fridges)), fridges, strict=True)


def require_signals(model: object, fridges: Sequence[Fridge]) -> None:
    if fridges and not any(len(training_residuals([one])[0].signals) for one in fridges):
        sensors = sorted({name for one in fridges for name in one.sensors})
        raise FridgeBenchError(
            f"The training fridges' sensors ({', '.join(sensors)}) give {type(model).__name__} no "
            "signal. It needs one such as power_w or a temperature, which varies and has a first "
            "week of readings. Keep such a sensor, or choose another model."
        )


def reduced_examples(
    fridges: Sequence[Fridge], extraction: Extraction, reduce: Callable[[Examples], Kept]
) -> Iterator[Kept]:
    """What `reduce` keeps of each fridge's examples. It may run in another process."""
    labels = (fridge.hourly_labels() for fridge in fridges)
    records = training_residuals(fridges) if extraction.baseline is None else fridges
    return spread(partial(_reduce, extraction, reduce), list(zip(records, labels, strict=True)))


@one_blas_thread()
def _pack(fridge: Fridge) -> Packed:
    score, information, restart = residuals_of(fridge.readings)
    live = np.flatnonzero(information.any(axis=0))
    return Packed(live, np.array([score[:, live], information[:, live]], np.float32), restart)


@one_blas_thread()
def _reduce(
    extraction: Extraction, reduce: Callable[[Examples], Kept], job: tuple[Packed | Fridge, Flags]
) -> Kept:
    record, labels = job
    if isinstance(record, Packed):
        residuals = record.unpacked()
    else:
        residuals = residuals_of(record.readings, extraction.baseline)
    return reduce(Examples(extraction.summaries().update(residuals), labels))


def sample_hours(
    fridges: Sequence[Fridge], extraction: Extraction, columns: Callable[[Summary], Floats]
) -> tuple[Floats, Flags, Floats]:
    """Columns, labels, and weights that restore the true class shares."""
    parts = sample_hours_by_fridge(fridges, extraction, columns)
    return tuple(np.concatenate(arrays) for arrays in zip(*parts, strict=True))  # type: ignore[return-value]


def sample_hours_by_fridge(
    fridges: Sequence[Fridge], extraction: Extraction, columns: Callable[[Summary], Floats]
) -> Iterator[tuple[Floats, Flags, Floats]]:
    """Neighbouring hours are nearly alike, so every second degrading hour and every fifth healthy
    one is enough; large fleets are subsampled further.
    """
    thinning = 1 + sum(len(fridge) // HOUR for fridge in fridges) // (4 * _MOST_HOURS)
    return reduced_examples(fridges, extraction, partial(thinned, thinning, columns))


def thinned(
    thinning: int, columns: Callable[[Summary], Floats], examples: Examples
) -> tuple[Floats, Flags, Floats]:
    summary, labels = examples
    steps = np.where(labels, 2, 5)
    kept = (np.arange(len(labels)) % (steps * thinning) == 0) & ~summary.restart
    return columns(Summary(*(array[kept] for array in summary))), labels[kept], steps[kept] / 2


def have_outliers(fridges: Sequence[Fridge]) -> bool:
    """Whether healthy hours contain outliers and level shifts, as under field conditions."""
    seen = kept = 0
    for given, filtered, healthy in _with_and_without_outliers(fridges):
        seen += int(np.count_nonzero(given.information[healthy]))
        kept += int(np.count_nonzero(filtered.information[healthy]))
    return seen - kept > _OUTLIER_SHARE * seen


def learn_trust(fridges: Sequence[Fridge]) -> Floats:
    """Each signal's weight: the inverse variance of its healthy 72-hour z-score."""
    squares, counts = np.zeros((2, len(SIGNALS)))
    for _, filtered, healthy in _with_and_without_outliers(fridges):
        z = SummaryStream(None).update(filtered).z[healthy, 1, -1]
        squares += (z**2).sum(axis=0)
        counts += (z != 0).sum(axis=0)
    return np.asarray(1 / np.maximum(1, squares / np.maximum(counts, 1)))


def _with_and_without_outliers(
    fridges: Sequence[Fridge],
) -> Iterator[tuple[Residuals, Residuals, Flags]]:
    """The residuals of some of the fridges, each with its healthy hours."""
    chosen = fridges[:: -(-len(fridges) // _MOST_FRIDGES)]
    for given, fridge in unpacked_residuals(chosen):
        yield given, OutlierFilter().update(given), ~fridge.hourly_labels()


def warn_without_sensors(model: object, fridges: Sequence[Fridge], read: Sequence[str]) -> None:
    """For a model that learns nothing from these fridges, whose targets may be better equipped."""
    if fridges and not any(name in one.sensors for one in fridges for name in read):
        warnings.warn(
            f"The training fridges' sensors give {type(model).__name__} no signal, so it never "
            f"alerts on such fridges. It reads {' or '.join(read)}.",
            stacklevel=1,
        )
