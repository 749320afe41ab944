"""Compiled loops over stored samples. They sit in one file so that Numba's cache sees each edit."""

import math
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core.cgutils import get_or_insert_function
from numba.extending import intrinsic
from numpy.typing import NDArray

from fridgesim.compiling import compiled

Floats = NDArray[np.float32]
Flags = NDArray[np.bool_]

WIDTH = 24
LANES = 8
LONGEST_GAP_MIN = 60

_FLOAT_BYTES = 4
_CACHE_LINE_BYTES = 64
_ROWS_AHEAD = 64


def _define_as_pointer(typing: Any, address: Any) -> Any:
    pointer = numba.types.CPointer(numba.types.float32)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], context.get_value_type(pointer))

    return pointer(address), generate


def _define_prefetch(typing: Any, address: Any) -> Any:
    """A hint to fetch an address into the cache. It is harmless for any address."""
    pointer, number = ir.IntType(8).as_pointer(), ir.IntType(32)
    reading, second_level, data = number(0), number(2), number(1)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        kind = ir.FunctionType(ir.VoidType(), [pointer, number, number, number])
        hint = get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(hint, [builder.inttoptr(arguments[0], pointer), reading, second_level, data])

    return numba.types.none(address), generate


def _define_spread_lanes(
    typing: Any, stored: Any, present: Any, means: Any, gains: Any, x: Any, mask: Any
) -> Any:
    """Spread stored values over eight sensors, scale them and mask them, as one vector.

    Bit i of `present` says that sensor i takes the next stored value. The other arguments are
    addresses. Numba makes no vector code of such a loop, and scalar code is much slower.
    LLVM's expanding load reads only as many values as there are bits, on any processor.
    """
    floats, bits, flags = (
        ir.VectorType(lane, LANES) for lane in (ir.FloatType(), ir.IntType(1), ir.IntType(8))
    )

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        stored, present, means, gains, x, mask = arguments

        def at(address: Any, kind: Any) -> Any:
            return builder.inttoptr(address, kind.as_pointer())

        def call(name: str, *given: Any) -> Any:
            kind = ir.FunctionType(floats, [value.type for value in given])
            return builder.call(get_or_insert_function(builder.module, kind, name), given)

        zeros, infinities = (ir.Constant(floats, [value] * LANES) for value in (0.0, math.inf))
        lanes = builder.bitcast(present, bits)
        values = call("llvm.masked.expandload.v8f32", at(stored, floats.element), lanes, infinities)
        centred = builder.fsub(values, builder.load(at(means, floats), align=1))
        scaled = builder.fmul(centred, builder.load(at(gains, floats), align=1))
        measured = builder.fcmp_ordered("<", call("llvm.fabs.v8f32", scaled), infinities)
        builder.store(builder.select(measured, scaled, zeros), at(x, floats), align=1)
        builder.store(builder.zext(measured, flags), at(mask, flags), align=1)

    address = numba.types.intp
    return numba.types.none(address, numba.types.uint8, *[address] * 4), generate


_as_pointer = intrinsic(_define_as_pointer)
_prefetch = intrinsic(_define_prefetch)
_spread_lanes = intrinsic(_define_spread_lanes)


@compiled
def _increment(samples: Floats, row: int, column: int) -> float:
    """A running total's rise per minute since its last reading; NaN if unknown or reset."""
    for gap in range(1, min(row, LONGEST_GAP_MIN) + 1):
        if np.isfinite(samples[row - gap, column]):
            rise = float(samples[row, column] - samples[row - gap, column])
            return rise / gap if 0 <= rise < np.inf else np.nan
    return np.nan


@compiled
def add_moments(
    samples: Floats, first: int, last: int, is_total: Flags, moments: NDArray[np.float64]
) -> None:
    """Add each column's count, sum and sum of squares to the three rows of `moments`."""
    for row in range(first, last):
        for column in range(samples.shape[1]):
            value = np.float64(samples[row, column])
            if is_total[column]:
                value = np.float64(_increment(samples, row, column))
            if np.isfinite(value):
                moments[0, column] += 1
                moments[1, column] += value
                moments[2, column] += value * value


@compiled
def _row_address(layout: Any, row: int) -> int:
    return int(layout.address + row * layout.columns * _FLOAT_BYTES)


@compiled
def _spread_minutes(layout: Any, start: int, upcoming: int, x: Floats, mask: Flags) -> None:
    """Fill `x` and `mask` (`[minutes, 24]`) from a fridge's rows, beginning at `start`.

    Waiting for memory would take most of the time, so the `upcoming` address is fetched meanwhile.
    """
    means, gains = np.intp(layout.means.ctypes.data), np.intp(layout.gains.ctypes.data)
    first_row, row_bytes = _row_address(layout, start), layout.columns * _FLOAT_BYTES
    for step in range(len(x)):
        _prefetch(upcoming + step * row_bytes)
        _prefetch(upcoming + step * row_bytes + _CACHE_LINE_BYTES)
        for block in range(WIDTH // LANES):
            sensor = block * LANES
            _spread_lanes(
                first_row + step * row_bytes + layout.column_of[sensor] * _FLOAT_BYTES,
                layout.present[block],
                means + sensor * _FLOAT_BYTES,
                gains + sensor * _FLOAT_BYTES,
                np.intp(x.ctypes.data) + (step * WIDTH + sensor) * _FLOAT_BYTES,
                np.intp(mask.ctypes.data) + step * WIDTH + sensor,
            )


@compiled
def _write_increments(layout: Any, start: int, sensor: np.uint8, x: Floats) -> None:
    """Replace a running total in `x` by its scaled increments; by 0, their mean, where unknown."""
    samples = numba.carray(_as_pointer(layout.address), (start + len(x), layout.columns))
    column, mean, gain = layout.column_of[sensor], layout.means[sensor], layout.gains[sensor]
    rows = samples[start:]
    previous = samples[start - 1, column] if start else np.float32(np.nan)
    for step in range(len(x)):
        rise, previous = rows[step, column] - previous, rows[step, column]
        if not 0 <= rise < np.float32(np.inf):
            rise = np.float32(_increment(samples, start + step, column))
            rise = mean if np.isnan(rise) else rise
        x[step, sensor] = (rise - mean) * gain


@compiled
def _fill_minutes(
    layout: Any, start: int, upcoming: int, totals: NDArray[np.uint8], x: Floats, mask: Flags
) -> None:
    _spread_minutes(layout, start, upcoming, x, mask)
    for sensor in totals:
        if not np.isnan(layout.gains[sensor]):
            _write_increments(layout, start, sensor, x)


@compiled
def gather_windows(
    layouts: NDArray[np.void],
    totals: NDArray[np.uint8],
    fridges: NDArray[np.int64],
    starts: NDArray[np.int64],
    resolution: int,
    x: Floats,
    mask: Flags,
) -> None:
    """Fill `x` and `mask` (`[windows, steps, 24]`) with scaled windows.

    `layouts` has a `view.LAYOUT` for each fridge. The sensors in `totals` become increments.
    """
    fine_x = np.empty((resolution, WIDTH), np.float32)
    fine_mask = np.empty((resolution, WIDTH), np.bool_)
    counts = np.empty(WIDTH, np.float32)
    sums = np.empty(WIDTH, np.float32)
    for window in range(len(fridges)):
        layout, start = layouts[fridges[window]], starts[window]
        steps = min(x.shape[1], (layout.minutes - start) // resolution)
        if resolution == 1:
            following = min(window + 1, len(fridges) - 1)
            upcoming = _row_address(layouts[fridges[following]], starts[following])
            _fill_minutes(layout, start, upcoming, totals, x[window, :steps], mask[window, :steps])
            continue
        for step in range(steps):
            first = start + step * resolution
            upcoming = _row_address(layout, first + _ROWS_AHEAD)
            _fill_minutes(layout, first, upcoming, totals, fine_x, fine_mask)
            counts[:] = 0
            sums[:] = 0
            for minute in range(resolution):
                for sensor in range(WIDTH):
                    counts[sensor] += fine_mask[minute, sensor]
                    sums[sensor] += fine_x[minute, sensor]
            for sensor in range(WIDTH):
                x[window, step, sensor] = sums[sensor] / max(counts[sensor], 1)
                mask[window, step, sensor] = counts[sensor] > 0


@compiled
def gather_rows(
    tables: NDArray[np.intp],
    scalings: Floats,
    fridges: NDArray[np.int64],
    starts: NDArray[np.int64],
    x: Floats,
    mask: Flags,
) -> None:
    """The same for features. `tables` has each fridge's address and number of rows."""
    for window in range(len(fridges)):
        fridge, start = fridges[window], starts[window]
        table = numba.carray(_as_pointer(tables[fridge, 0]), (tables[fridge, 1], x.shape[2]))
        means, deviations = scalings[fridge, 0], scalings[fridge, 1]
        for step in range(min(x.shape[1], len(table) - start)):
            row, scaled, measured = table[start + step], x[window, step], mask[window, step]
            for column in range(len(row)):
                value = (row[column] - means[column]) / deviations[column]
                known = abs(value) < np.float32(np.inf)
                scaled[column], measured[column] = value if known else np.float32(0), known
