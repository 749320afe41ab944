"""Compiled loops over stored samples. They sit in one file so that Numba's cache sees each edit."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import intrinsic
from numpy.typing import NDArray

Function = TypeVar("Function", bound=Callable[..., Any])
Floats = NDArray[np.float32]

WIDTH = 24
LONGEST_GAP_MIN = 60


def _compiled(function: Function) -> Function:
    try:
        return cast(Function, numba.njit(function, cache=True, nogil=True, error_model="numpy"))
    except RuntimeError:  # no writable cache folder
        return cast(Function, numba.njit(function, nogil=True, error_model="numpy"))


def _pointer_type(context: Any, address: Any) -> Any:
    pointer = numba.types.CPointer(numba.types.float32)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], context.get_value_type(pointer))

    return pointer(address), generate


_as_pointer = intrinsic(_pointer_type)


@_compiled
def _increment(samples: Floats, row: int, column: int) -> float:
    """A running total's rise per minute since its last reading; NaN if unknown or reset."""
    for gap in range(1, min(row, LONGEST_GAP_MIN) + 1):
        if not np.isnan(samples[row - gap, column]):
            rise = samples[row, column] - samples[row - gap, column]
            return rise / gap if rise >= 0 else np.nan  # type: ignore[no-any-return]
    return np.nan


@_compiled
def add_moments(
    samples: Floats, first: int, last: int, is_total: NDArray[np.bool_], moments: NDArray[np.float64]
) -> None:
    """Add each column's count, sum and sum of squares to the three rows of `moments`."""
    for row in range(first, last):
        for column in range(samples.shape[1]):
            value = float(_increment(samples, row, column) if is_total[column] else samples[row, column])
            if not np.isnan(value):
                moments[0, column] += 1
                moments[1, column] += value
                moments[2, column] += value * value


@_compiled
def _spread_rows(
    samples: Floats,
    start: int,
    sources: NDArray[np.uint32],
    gains: Floats,
    means: Floats,
    totals: NDArray[np.int64],
    x: Floats,
    mask: NDArray[np.bool_],
) -> None:
    for step in range(len(x)):
        row = samples[np.uint64(start + step)]
        for sensor in range(WIDTH):
            value = (row[sources[sensor]] - means[sensor]) * gains[sensor]
            measured = not np.isnan(value)
            x[step, sensor] = value if measured else np.float32(0)
            mask[step, sensor] = measured
    for sensor in totals:
        if not np.isnan(gains[sensor]):
            for step in range(len(x)):
                rise = _increment(samples, start + step, sources[sensor])
                x[step, sensor] = 0 if np.isnan(rise) else (rise - means[sensor]) * gains[sensor]


@_compiled
def gather_windows(
    tables: NDArray[np.int64],
    sources: NDArray[np.uint32],
    gains: Floats,
    means: Floats,
    totals: NDArray[np.int64],
    fridges: NDArray[np.int64],
    starts: NDArray[np.int64],
    resolution: int,
    x: Floats,
    mask: NDArray[np.bool_],
) -> None:
    """Fill `x` and `mask` (`[windows, steps, 24]`) with scaled windows.

    A row of `tables` has a fridge's address, rows and columns: addresses let one call read from
    any number of memory maps. `sources[fridge, sensor]` is the stored column, and the gain is
    NaN for a sensor that the fridge lacks. The sensors in `totals` become increments.
    """
    fine_x = np.empty((resolution, WIDTH), np.float32)
    fine_mask = np.empty((resolution, WIDTH), np.bool_)
    counts = np.empty(WIDTH, np.float32)
    sums = np.empty(WIDTH, np.float32)
    for window in range(len(fridges)):
        fridge, start = fridges[window], starts[window]
        samples = numba.carray(_as_pointer(tables[fridge, 0]), (tables[fridge, 1], tables[fridge, 2]))
        source, gain = sources[fridge], gains[fridge]
        if resolution == 1:
            _spread_rows(samples, start, source, gain, means, totals, x[window], mask[window])
            continue
        for step in range(x.shape[1]):
            first = start + step * resolution
            _spread_rows(samples, first, source, gain, means, totals, fine_x, fine_mask)
            counts[:] = 0
            sums[:] = 0
            for minute in range(resolution):
                for sensor in range(WIDTH):
                    counts[sensor] += fine_mask[minute, sensor]
                    sums[sensor] += fine_x[minute, sensor]
            for sensor in range(WIDTH):
                x[window, step, sensor] = sums[sensor] / max(counts[sensor], 1)
                mask[window, step, sensor] = counts[sensor] > 0
