"""Which windows exist. Memory grows with the number of failures, not of windows."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from fridgebench.data.fridge import Fridge, stopped_spans
from fridgebench.data.readings import spans_of
from fridgebench.errors import FridgeBenchError

BEYOND_ANY_RECORD = 2**32  # minutes


def running_spans(fridge: Fridge) -> Iterator[tuple[int, int]]:
    first = 0
    for stopped, resumed in [*stopped_spans(fridge), (len(fridge), len(fridge))]:
        if min(stopped, len(fridge)) > first:
            yield first, min(stopped, len(fridge))
        first = max(first, resumed)


class WindowIndex:
    """Windows start at multiples of `stride` and lie inside one running span of one fridge."""

    def __init__(
        self, fridges: Sequence[Fridge], window: int, stride: int, min_readings: int = 0
    ) -> None:
        self._stride = min(stride, BEYOND_ANY_RECORD)  # so that the sums fit in 64 bits
        runs = [
            (at, *run)
            for at, fridge in enumerate(fridges)
            for run in _runs(fridge, window, self._stride, min_readings)
        ]
        if not runs:
            lengths = (end - first for f in fridges for first, end in running_spans(f))
            raise FridgeBenchError(
                f"No window of {window:,} minutes at a stride of {stride:,} fits: the longest "
                f"stretch without a failure has {max(lengths, default=0):,} minutes. Choose a "
                f"shorter window{', or a lower min_readings' if min_readings else ''}."
            )
        self._owners, self._starts, counts = np.array(runs, np.int64).T.copy()
        self._offsets = np.concatenate([[0], np.cumsum(counts)])
        served = set(self._owners.tolist())
        self.left_out = [fridge.name for at, fridge in enumerate(fridges) if at not in served]

    def __len__(self) -> int:
        return int(self._offsets[-1])

    def locate(self, indices: NDArray[np.int64]) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """Each window's fridge (its place in `fridges`) and first minute."""
        span = np.searchsorted(self._offsets, indices, side="right") - 1
        return self._owners[span], self._starts[span] + (
            indices - self._offsets[span]
        ) * self._stride


def _runs(fridge: Fridge, window: int, stride: int, min_readings: int) -> Iterator[tuple[int, int]]:
    """The first minute and the number of each run of consecutive windows."""
    if min_readings:
        measured = np.cumsum(np.append(0, fridge.readings.mask.any(axis=1)))
    for first, end in running_spans(fridge):
        starts = range(-(-first // stride) * stride, end - window + 1, stride)
        if starts and min_readings:
            enough = measured[np.add(starts, window)] - measured[starts] >= min_readings
            yield from ((starts[at], until - at) for at, until in spans_of(enough))
        elif starts:
            yield starts[0], len(starts)
