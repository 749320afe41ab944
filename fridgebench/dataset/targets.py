"""A window's label, which is that of its last minute."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fridgebench.data.fridge import Fridge
from fridgebench.dataset.index import BEYOND_ANY_RECORD
from fridgesim.faults import FAULTS, HOUSEHOLD_FAULTS
from fridgesim.outputs import HOUR

TARGETS = ("degradation", "horizon", "fault_type", "rul")
CLASS_CODES = tuple({**FAULTS, **HOUSEHOLD_FAULTS})
UNKNOWN_FAULT = -100  # the class that torch's cross entropy ignores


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
