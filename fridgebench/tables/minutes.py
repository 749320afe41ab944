"""Putting timed readings on the minute grid."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from fridgebench.errors import FridgeBenchError
from fridgebench.tables.table import Column
from fridgebench.tables.times import Seconds, to_datetime
from fridgesim.outputs import YEAR

MAX_SPAN_YEARS = 20
MAX_GAP_YEARS = 3
FLOAT32_OVERFLOW = 2.0**128 - 2.0**103  # anything smaller rounds to a finite float32

Timed = tuple[Column, Seconds]


def require_span(parts: Sequence[Timed]) -> None:
    """Refuse a mistyped year before the minutes up to it are allocated."""
    seconds = np.sort(np.concatenate([seconds for _, seconds in parts]))
    span, gap = seconds[-1] - seconds[0], np.diff(seconds).max(initial=0)
    year = YEAR * 60
    if span > MAX_SPAN_YEARS * year or gap > MAX_GAP_YEARS * year:
        raise FridgeBenchError(
            f"{beyond_longest_gap(parts)} makes the record run from "
            f"{to_datetime(seconds[0]).date()} to {to_datetime(seconds[-1]).date()}. A record may "
            f"span {MAX_SPAN_YEARS} years, with no gap of over {MAX_GAP_YEARS} years. Correct the "
            "date if it is mistyped, or make each period a fridge of its own."
        )


def beyond_longest_gap(parts: Sequence[Timed]) -> str:
    """Cite the time next to the longest gap, on the side that has fewer readings."""
    ordered = np.sort(np.concatenate([seconds for _, seconds in parts]))
    before = int(np.diff(ordered).argmax())
    stray = ordered[before] if before + 1 < len(ordered) / 2 else ordered[before + 1]
    return next(c.cite((seconds == stray).argmax()) for c, seconds in parts if stray in seconds)


def minute_means(
    minutes: NDArray[np.intp], values: NDArray[np.float64], length: int
) -> NDArray[np.float32]:
    """The mean of each minute's values; NaN for a minute that has none."""
    usable = np.abs(values) < FLOAT32_OVERFLOW
    minutes, values = minutes[usable], values[usable]
    counts = np.bincount(minutes, minlength=length)[minutes]
    means = np.full(length, np.nan, np.float32)
    # A lone value is copied, since a sum would turn -0.0 into 0.0 and change the fingerprint.
    means[minutes] = np.where(counts == 1, values, np.bincount(minutes, values)[minutes] / counts)
    return means
