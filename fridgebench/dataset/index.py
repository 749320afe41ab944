"""Which windows exist, and their labels. Memory grows with the failures, not with the windows."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fridgebench.data.fridge import Fridge, stopped_spans
from fridgebench.data.readings import spans_of
from fridgebench.errors import FridgeBenchError
from fridgesim.faults import FAULTS, HOUSEHOLD_FAULTS
from fridgesim.outputs import HOUR

BEYOND_ANY_RECORD = 2**32  # minutes
TARGETS = ("degradation", "horizon", "fault_type", "rul")
CLASS_CODES = tuple({**FAULTS, **HOUSEHOLD_FAULTS})
UNKNOWN_FAULT = -100  # the class that torch's cross entropy ignores


def running_spans(fridge: Fridge) -> Iterator[tuple[int, int]]:
    first = 0
    for stopped, resumed in [*stopped_spans(fridge), (len(fridge), len(fridge))]:
        if min(stopped, len(fridge)) > first:
            yield first, min(stopped, len(fridge))
        first = max(first, resumed)


class RunningSteps:
    """Which steps lie wholly inside a running span, with the fridges far apart on one timeline."""

    def __init__(self, fridges: Sequence[Fridge]) -> None:
        spans = [
            (at * BEYOND_ANY_RECORD + first, at * BEYOND_ANY_RECORD + end)
            for at, fridge in enumerate(fridges)
            for first, end in running_spans(fridge)
        ]
        self._firsts, self._ends = np.array([(-1, -1), *spans], np.int64).T.copy()

    def at(
        self, owners: NDArray[np.int64], starts: NDArray[np.int64], steps: int, resolution: int
    ) -> NDArray[np.bool_]:
        firsts = (owners * BEYOND_ANY_RECORD + starts)[:, None] + np.arange(steps) * resolution
        span = np.searchsorted(self._firsts, firsts, side="right") - 1
        return np.asarray(firsts + resolution <= self._ends[span])


class WindowIndex:
    """Windows start at multiples of `stride` and lie inside one running span of one fridge.

    `steps` is for a label at each step: a step's minutes, and the first minute whose label counts.
    Windows then cover the whole record, and those without a running step that counts are left out.
    """

    def __init__(
        self,
        fridges: Sequence[Fridge],
        window: int,
        stride: int,
        min_readings: int = 0,
        steps: tuple[int, int] | None = None,
    ) -> None:
        self._stride = min(stride, BEYOND_ANY_RECORD)  # so that the sums fit in 64 bits
        self._window, self._min_readings, self._steps = window, min_readings, steps
        runs = [(at, *run) for at, fridge in enumerate(fridges) for run in self._runs(fridge)]
        self._owners, self._starts, counts = np.array(runs, np.int64).reshape(-1, 3).T.copy()
        self._offsets = np.concatenate([[0], np.cumsum(counts)])
        served = set(self._owners.tolist())
        self.left_out = [fridge.name for at, fridge in enumerate(fridges) if at not in served]

    def __len__(self) -> int:
        return int(self._offsets[-1])

    def locate(self, indices: NDArray[np.int64]) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """Each window's fridge (its index in `fridges`) and first minute."""
        span = np.searchsorted(self._offsets, indices, side="right") - 1
        within = indices - self._offsets[span]
        return self._owners[span], self._starts[span] + within * self._stride

    def require_windows(self, fridges: Sequence[Fridge]) -> None:
        if len(self):
            return
        fewer = ", or a lower min_readings" if self._min_readings else ""
        if self._steps is not None:
            raise FridgeBenchError(
                "No window has a step to learn from: per_step=True excludes each fridge's first "
                "week and its failures from the loss. Give longer records, a shorter "
                f"stride{fewer}."
            )
        lengths = (end - first for fridge in fridges for first, end in running_spans(fridge))
        raise FridgeBenchError(
            f"No window of {self._window:,} minutes at a stride of {self._stride:,} fits: the "
            f"longest stretch without a failure has {max(lengths, default=0):,} minutes. Choose a "
            f"shorter window{fewer}."
        )

    def _runs(self, fridge: Fridge) -> Iterator[tuple[int, int]]:
        """The first minute and the number of each run of consecutive windows."""
        window, stride = self._window, self._stride
        if self._min_readings:
            measured = np.cumsum(np.append(0, fridge.readings.mask.any(axis=1)))
        if self._steps is None:
            spans = running_spans(fridge)
            runs = [range(-(-at // stride) * stride, end - window + 1, stride) for at, end in spans]
        else:
            counted = spans_of(self._has_a_counted_step(fridge, *self._steps))
            runs = [range(first * stride, end * stride, stride) for first, end in counted]
        for starts in filter(None, runs):
            if not self._min_readings:
                yield starts[0], len(starts)
                continue
            ends = np.minimum(np.add(starts, window), len(fridge))
            enough = measured[ends] - measured[starts] >= self._min_readings
            yield from ((starts[at], until - at) for at, until in spans_of(enough))

    def _has_a_counted_step(self, fridge: Fridge, step: int, since: int) -> NDArray[np.bool_]:
        """For each multiple of the stride, up to the first window that reaches the record's end."""
        until = min(len(fridge), max(len(fridge) - self._window, 0) + self._stride)
        starts = np.arange(0, until, self._stride)
        counted = np.zeros(len(starts), np.bool_)
        for first, end in running_spans(fridge):
            skipped = np.maximum(-((starts - first) // step), (since - starts) // step).clip(0)
            counted |= (skipped + 1) * step <= np.minimum(end - starts, self._window)
        return counted


class Targets:
    """The fridges are laid far apart on one timeline, so one search labels a whole batch."""

    def __init__(
        self, fridges: Sequence[Fridge], target: str, horizon_hours: int, rul_cap: float = math.inf
    ) -> None:
        self._target, self._horizon = target, horizon_hours * HOUR
        self._cap = rul_cap * HOUR
        classes = {code: number for number, code in enumerate(CLASS_CODES, start=1)}
        rows = []
        for at, fridge in enumerate(fridges):
            base = at * BEYOND_ANY_RECORD
            for episode in fridge.episodes:
                fault = classes.get(episode.fault_code, UNKNOWN_FAULT)
                rows.append((base + episode.failure_start, base + episode.onset, fault, False))
            # A log may know of a failure after the record's last minute.
            end = max([len(fridge), *(episode.failure_start + 1 for episode in fridge.episodes)])
            rows.append((base + end, base + end, 0, True))
        columns = np.array(sorted(rows)).T.copy()
        self._ends, self._onsets, self._faults, self._is_record_end = columns

    def at(self, fridges: NDArray[np.int64], minutes: NDArray[np.int64]) -> dict[str, NDArray[Any]]:
        now = fridges * BEYOND_ANY_RECORD + minutes
        upcoming = np.searchsorted(self._ends, now, side="right")
        if self._target == "degradation":
            return {"y": (now >= self._onsets[upcoming]).astype(np.float32)}
        if self._target == "fault_type":
            return {"y": np.where(now >= self._onsets[upcoming], self._faults[upcoming], 0)}
        remaining = self._ends[upcoming] - now
        censored = self._is_record_end[upcoming] == 1
        if self._target == "rul":
            hours = np.minimum(remaining, self._cap) / HOUR
            return {"y": hours.astype(np.float32), "censored": censored & (remaining < self._cap)}
        near = remaining <= self._horizon
        return {"y": (near & ~censored).astype(np.float32), "censored": near & censored}
