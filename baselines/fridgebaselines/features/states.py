"""Each sensor's hourly statistics within each operating state, as an input for any network.

An hourly mean mostly tells how long the compressor happened to run. These statistics remove that,
and treat all sensors alike: they hold no formula for any sensor or fault.
"""

import math
import warnings
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fridgebaselines.features.series import Flags, Floats, Rows, all_hour
from fridgebaselines.features.signals import running_power
from fridgebench import SENSORS, FridgeBenchError, Readings
from fridgebench.toolkit import FIRST_WEEK, cached
from fridgesim.compiling import compiled
from fridgesim.outputs import COMPARTMENT_SENSORS, HOUR, RUNNING_TOTALS

States = NDArray[np.int8]

UNKNOWN, RESTING, RUNNING, DEFROSTING, DOOR_OPEN = range(-1, 4)
_STATES = ("resting", "running", "defrosting")
_ON_OFF = ("compressor_state", "defrost_state", "door_open", "door_open_duration")
MEASURED = tuple(name for name in SENSORS if name not in (*_ON_OFF, *RUNNING_TOTALS))
"""The sensors that get statistics. The others tell the state, or add up what another measures."""

PER_SENSOR = 2 * len(_STATES)
COLUMNS = [
    *(
        f"{one}, {what}, {state}"
        for one in MEASURED
        for what in ("mean", "change")
        for state in _STATES
    ),
    *(f"share, {state}" for state in (*_STATES, "door open")),
    *(f"duration, {state}" for state in _STATES),
    "switches",
    "failed",
]

_LOADS = ("power_w", "compressor_current_a")
_RUNNING_ABOVE, _DEFROSTING_ABOVE = 0.5, 1.75  # shares of the load while running
_TURNING_SHARE = 0.25  # of a temperature's interquartile range
_SETTLING_MINUTES = 2
_DURATIONS_ROW, _SWITCHES_ROW = 4, 7
_WEEK_HOURS = FIRST_WEEK // HOUR
_LEAST_HOURS = 24  # of a first week, and of a sensor in it that is to tell the state
_LEAST_HOURS_OF_A_COLUMN = 5  # a week may have only seven defrosts
_USUAL_DAYS = 14  # sensors drift and seasons turn, so the level is a recent one
_LARGEST_Z = 30


def state_statistics(readings: Readings) -> NDArray[np.float32]:
    """Hourly statistics by the compressor's state, as `[hours, 117]` z-scores; see docs/models.md.

    For 18 sensors and 3 states, they are the mean and the mean change per minute, less their usual
    level, in units of the first week's spread. They are NaN in that week, and where a sensor or a
    state is absent. `state_statistics.columns` has their names, such as "fan_rpm, mean, running".
    """
    size = readings.hours * len(COLUMNS) * np.float32().itemsize
    return cached(readings, "state statistics", size, partial(_table, readings)).copy()


state_statistics.columns = COLUMNS  # type: ignore[attr-defined]
state_statistics.inputs = "state statistics"  # type: ignore[attr-defined]


def _table(readings: Readings) -> NDArray[np.float32]:
    readings = readings[: readings.hours * HOUR]
    table = np.full((readings.hours, len(COLUMNS)), np.nan, np.float32)
    table[:, -1] = ~all_hour(readings.running)
    if (week := _first_week(readings)) is None:
        return table
    states, step = _states(readings, week * HOUR)
    door = readings.column("door_open")[0] > 0.5
    spans, sums, counts = _follow_states(states, door, _fixed(readings.running), step)
    parts = {len(MEASURED): (sums, counts)}
    for at, sensor in enumerate(MEASURED):
        values, measured = readings.column(sensor)
        if measured[: week * HOUR].any():
            parts[at] = _sensor_sums(_fixed(values), _fixed(measured), spans)
    for at, (sums, counts) in parts.items():
        spreads = _spreads(sums[:, :week], counts[:, :week])
        _write_z_scores(sums, counts, spreads, table[week:, at * PER_SENSOR : -1])
    return table


def _fixed(series: NDArray[Any]) -> NDArray[Any]:
    """Contiguous and read-only, as Numba compiles anew for each kind of array."""
    view = np.ascontiguousarray(series).view()
    view.flags.writeable = False
    return view


def _first_week(readings: Readings) -> int | None:
    """The hours that pass until 168 have had a reading; None if the record ends before that."""
    found: list[int] = []
    for first in range(0, len(readings), FIRST_WEEK):
        part = readings[first : first + FIRST_WEEK]
        read = ~all_hour(~(part.mask.any(axis=1) & part.running))
        found += (first // HOUR + np.flatnonzero(read)).tolist()
        if first == 0 and len(part) == FIRST_WEEK and len(found) < _LEAST_HOURS:
            warnings.warn(
                f"Only {len(found)} hours of a record's first week have readings, which is too "
                f"little to scale by. Its state statistics are NaN until {_WEEK_HOURS} hours have "
                "had readings. Check its sensors, or let it start where its readings are regular.",
                stacklevel=1,
            )
        if len(found) >= _WEEK_HOURS:
            return found[_WEEK_HOURS - 1] + 1
    return None


def _states(readings: Readings, week: int) -> tuple[States, int]:
    """Each minute's state by the best sensor of the first `week` minutes, and that one's step."""
    for sensor in ("compressor_state", *_LOADS, *COMPARTMENT_SENSORS):
        values, measured = readings.column(sensor)
        rows = np.flatnonzero(measured[:week] & readings.running[:week])
        if np.count_nonzero(np.bincount(rows // HOUR)) < _LEAST_HOURS or not np.ptp(values[rows]):
            continue
        if sensor in COMPARTMENT_SENSORS:
            turn = _TURNING_SHARE * np.ptp(np.quantile(values[rows], [0.25, 0.75]))
            states = _is_falling(_fixed(values), _fixed(measured), float(turn))
        else:
            level = running_power(values[rows])
            states = (values > _RUNNING_ABOVE * level).astype(np.int8)
            states += values > _DEFROSTING_ABOVE * level
        states[readings.column("defrost_state")[0] > 0.5] = DEFROSTING
        states[~measured] = UNKNOWN
        return states, min(int(np.quantile(np.diff(rows), 0.9)), HOUR)
    raise FridgeBenchError(
        "state_statistics cannot tell when a fridge's compressor runs: in its first week, none of "
        f"{', '.join(('compressor_state', *_LOADS, *COMPARTMENT_SENSORS))} is read in "
        f"{_LEAST_HOURS} hours and varies. Keep one of those sensors, or leave features out."
    )


@compiled
def _is_falling(values: Floats, measured: Flags, turn: float) -> States:
    """A compartment cools while the compressor runs. A turn counts once it exceeds `turn`."""
    states, falling, extreme = np.zeros(len(values), np.int8), False, -np.inf
    for minute in range(len(values)):
        if measured[minute]:
            back = values[minute] - extreme if falling else extreme - values[minute]
            if back > turn:
                falling = not falling
            if back > turn or back < 0:
                extreme = values[minute]
        states[minute] = falling
    return states


@compiled
def _follow_states(
    states: States, door: Flags, running: Flags, step: int
) -> tuple[Rows, Floats, Floats]:
    """The settled spans, and `[8, hours]` sums and counts of the shares, durations and switches.

    A span lies in one hour. Its row holds its start, its end, its state, and since when that has
    been undisturbed. A reading of the state holds for `step` minutes, and a switch is dated just
    after the reading before it.
    """
    sums, counts = np.zeros((8, len(states) // HOUR)), np.zeros((8, len(states) // HOUR))
    spans, found = np.empty((len(states), 4), np.intp), 0  # the unused rows take no memory
    state, read, began, since, saw_start = UNKNOWN, -1, 0, 0, False
    for hour in range(len(states) // HOUR):
        known, in_span = 0, False
        for minute in range(hour * HOUR, (hour + 1) * HOUR):
            if not running[minute] or (states[minute] == UNKNOWN and minute - read >= step):
                state = UNKNOWN
            elif states[minute] != UNKNOWN:
                if states[minute] != state:
                    if state != UNKNOWN:
                        sums[_SWITCHES_ROW, hour] += 1
                        sums[_DURATIONS_ROW + state, hour] += saw_start * math.log(minute - began)
                        counts[_DURATIONS_ROW + state, hour] += saw_start
                    saw_start, state, began, in_span = (
                        state != UNKNOWN,
                        states[minute],
                        minute,
                        False,
                    )
                    since = max(since, read + 1, minute + 1 - step)
                read = minute
            if state == UNKNOWN:
                continue
            known += 1
            sums[state, hour] += 1
            if door[minute]:
                sums[DOOR_OPEN, hour] += 1
                since, in_span = minute + 1, False
            elif minute - since >= _SETTLING_MINUTES:
                if not in_span:
                    spans[found, 0], spans[found, 2], spans[found, 3] = minute, state, since
                    found, in_span = found + 1, True
                spans[found - 1, 1] = minute + 1
        counts[:_DURATIONS_ROW, hour] = counts[_SWITCHES_ROW, hour] = known
    return spans[:found], sums, counts


@compiled
def _sensor_sums(values: Floats, measured: Flags, spans: Rows) -> tuple[Floats, Floats]:
    """`[6, hours]` each: the sums of the values and of their changes by state, and their counts.

    A change runs from the sensor's previous reading, if the state has held since then. It counts
    for the minutes between the two.
    """
    sums, counts = np.zeros((6, len(values) // HOUR)), np.zeros((6, len(values) // HOUR))
    for at in range(len(spans)):
        start, end, state, since = spans[at, 0], spans[at, 1], spans[at, 2], spans[at, 3]
        total, count = 0.0, 0
        for minute in range(start, end):
            if measured[minute]:
                total, count = total + values[minute], count + 1
        if not count:
            continue
        first, last, hour = start - 1, end - 1, start // HOUR
        while first >= since and not measured[first]:
            first -= 1
        while first < since or not measured[first]:
            first += 1
        while not measured[last]:
            last -= 1
        sums[state, hour] += total
        counts[state, hour] += count
        sums[3 + state, hour] += values[last] - values[first]
        counts[3 + state, hour] += last - first
    return sums, counts


def _spreads(sums: Floats, counts: Floats) -> Floats:
    """Of each row's hourly means, times the root of their counts; NaN without a scale to give."""
    hours = np.count_nonzero(counts, axis=1)
    mean = sums.sum(axis=1) / np.maximum(counts.sum(axis=1), 1)
    squares = (sums - mean[:, None] * counts) ** 2 / np.maximum(counts, 1)
    spread = np.sqrt(squares.sum(axis=1) / np.maximum(hours, 1))
    varies = spread > 1e-6 * np.abs(mean)
    return np.where(varies & (hours >= _LEAST_HOURS_OF_A_COLUMN), spread, np.nan)


@compiled
def _write_z_scores(sums: Floats, counts: Floats, spreads: Floats, scores: Floats) -> None:
    """Of the last hours. A mean of n minutes counts √n times, so that all are equally noisy."""
    first = sums.shape[1] - len(scores)
    for column in range(len(sums)):
        if math.isnan(spreads[column]):
            continue
        total, count = sums[column], counts[column]
        levels = _usual_levels(total, count)
        for hour in range(first, len(total)):
            if count[hour]:
                excess = total[hour] - levels[hour // 24] * count[hour]
                z = excess / (math.sqrt(count[hour]) * spreads[column])
                scores[hour - first, column] = min(max(z, -_LARGEST_Z), _LARGEST_Z)


@compiled
def _usual_levels(total: Floats, count: Floats) -> Floats:
    """For each day, the median of the latest daily means before it."""
    levels, means = np.full(len(total) // 24 + 1, np.nan), np.empty(len(total) // 24)
    ordered, known = np.empty(_USUAL_DAYS), 0  # kept sorted, which is quicker than np.median
    for day in range(len(means)):
        minutes = count[24 * day : 24 * day + 24].sum()
        if not minutes:
            levels[day + 1] = levels[day]
            continue
        means[known] = mean = total[24 * day : 24 * day + 24].sum() / minutes
        size = min(known + 1, _USUAL_DAYS)
        at = size - 1  # the place of the oldest, which makes way
        while known >= _USUAL_DAYS and at and ordered[at] != means[known - _USUAL_DAYS]:
            at -= 1
        while at + 1 < size and ordered[at + 1] < mean:
            ordered[at], at = ordered[at + 1], at + 1
        while at and ordered[at - 1] > mean:
            ordered[at], at = ordered[at - 1], at - 1
        ordered[at], known = mean, known + 1
        levels[day + 1] = (ordered[(size - 1) // 2] + ordered[size // 2]) / 2
    return levels
