"""Which windows exist. Memory grows with the number of failures, not of windows."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from fridgebench.data.fridge import Fridge, stopped_spans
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

    def __init__(self, fridges: Sequence[Fridge], window: int, stride: int) -> None:
        spans = [(at, *span) for at, fridge in enumerate(fridges) for span in running_spans(fridge)]
        owners, firsts, ends = np.array(spans, np.int64).reshape(-1, 3).T
        self._stride = min(stride, BEYOND_ANY_RECORD)  # so that the sums fit in 64 bits
        starts = -(-firsts // self._stride) * self._stride
        counts = (ends - min(window, BEYOND_ANY_RECORD) - starts) // self._stride + 1
        used = counts > 0
        if not used.any():
            raise FridgeBenchError(
                f"No window of {window:,} minutes at a stride of {stride:,} fits: the longest "
                f"stretch without a failure has {(ends - firsts).max(initial=0):,} minutes. "
                "Choose a shorter window."
            )
        self._owners, self._starts = owners[used], starts[used]
        self._offsets = np.concatenate([[0], np.cumsum(counts[used])])

    def __len__(self) -> int:
        return int(self._offsets[-1])

    def locate(self, indices: NDArray[np.int64]) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """Each window's fridge (its place in `fridges`) and first minute."""
        span = np.searchsorted(self._offsets, indices, side="right") - 1
        return self._owners[span], self._starts[span] + (
            indices - self._offsets[span]
        ) * self._stride
