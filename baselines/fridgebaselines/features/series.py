"""Causal operations on series of minutes."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fridgesim.outputs import HOUR

Floats = NDArray[np.floating[Any]]
Flags = NDArray[np.bool_]
Rows = NDArray[np.intp]

CONTEXT_MINUTES = 24 * HOUR
"""No signal looks further back than this, which lets a stream forget what is older."""


class Observed(NamedTuple):
    """A signal's samples: their rows, their values, and their covariates in a healthy fridge."""

    rows: Rows
    values: Floats
    inputs: tuple[Floats | Flags, ...] = ()
    repeated: Flags | None = None  # the sensor has not moved for two minutes


def delayed(series: NDArray[Any], minutes: int = 1) -> NDArray[Any]:
    """The series as it was `minutes` earlier; zero before its start."""
    shifted = np.empty(series.shape, series.dtype)
    shifted[:minutes] = 0
    shifted[minutes:] = series[:-minutes]
    return shifted


def recently(flags: Flags, minutes: int) -> Flags:
    """Whether a flag was set in the last `minutes`, this one included."""
    seen, covered = flags, 1
    while covered < minutes:
        step = min(covered, minutes - covered)
        seen, covered = seen | delayed(seen, step), covered + step
    return seen


def all_hour(flags: Flags) -> Flags:
    """For each whole hour, whether the flag was set in all its minutes."""
    return np.asarray(flags[: len(flags) // HOUR * HOUR].reshape(-1, HOUR).all(axis=1))


def latest(flags: Flags) -> NDArray[np.int32]:
    """For each minute, the last row at which the flag was set; -1 if never."""
    rows = np.arange(len(flags), dtype=np.int32)
    return np.maximum.accumulate(np.where(flags, rows, np.int32(-1)))


def trailing_counts(flags: Flags, rows: Rows, *windows: int) -> tuple[Floats, ...]:
    """How often the flag was set in each window of minutes that ends at one of `rows`."""
    total = np.cumsum(flags, dtype=np.int32)
    return tuple((total - delayed(total, window))[rows].astype(np.float32) for window in windows)
