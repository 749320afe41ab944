"""Resampling a fridge's timelines to minutes. Every choice here sees the whole record.

A log of changes is held until its next row, and energy becomes the power that it stands for.
"""

import re
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fridgebench.errors import FridgeBenchError
from fridgebench.io.importing.options import Options
from fridgebench.io.importing.summary import Notes, duration
from fridgebench.io.importing.timelines import (
    ENERGY,
    GAP_STEPS,
    MINUTES,
    Timeline,
    Timelines,
    Values,
    measured_seconds,
    usual_step,
)
from fridgebench.io.tables.table import AmbiguityError
from fridgebench.io.tables.times import MAX_GAP_YEARS, Seconds, minute_means
from fridgesim.outputs import DAY, SENSORS, YEAR

_SUSPECT_HOLD_DAYS = 7

_FEWEST_ROWS = 6
_IDLE_SHARE = 0.1  # as a share of the running power

MOST_USUAL_WATTS = 3000
_LEAST_USUAL_WATTS = 10
_JOULES_PER_KWH = 3.6e6
_LONGEST_SPREAD_SECONDS = 6 * 3600
_NEARBY_STEPS = 5


@dataclass(frozen=True, eq=False)
class Grid:
    """`samples` has a column per sensor, and a row per minute from the second `start`."""

    start: float
    sensors: list[str]
    samples: NDArray[np.float32]


def on_the_grid(
    timelines: Timelines, changes: Collection[str], options: Options, notes: Notes
) -> Grid:
    """`changes` names the sensors whose files say that they log only changes."""
    logs = {key: t for key, t in sorted(timelines.items()) if np.isfinite(t.values).any()}
    held = [key for key in logs if _is_held(*key, logs[key], changes, options, notes)]
    first, last = measured_seconds(logs)[[0, -1]]
    # A last value holds for as long as any of these logs is known to have run.
    until = max((logs[key].seconds[-1] for key in held), default=last)
    start, until = first // 60 * 60, min(until, last + MAX_GAP_YEARS * YEAR * 60)
    length = int((max(last, until) - start) // 60) + 1
    sensors = [sensor for sensor in SENSORS if any(key[0] == sensor for key in logs)]
    samples = np.full((length, len(sensors)), np.nan, np.float32)
    for key in sorted(logs, key=lambda key: key[1] == MINUTES):
        sensor, kind = key
        seconds, values, lasts = _readings(sensor, kind, logs[key], key in held, options, notes)
        if lasts:
            means = _held_means(seconds, values, start, length)
            if kind != ENERGY:
                means[int((until - start) // 60) + 1 :] = np.nan
                _note_held(sensor, np.diff(seconds, append=until)[np.isfinite(values)], notes)
        else:
            means = minute_means(((seconds - start) // 60).astype(np.intp), values, length)
        column, rows = samples[:, sensors.index(sensor)], ~np.isnan(means)
        if kind == MINUTES:  # these are kept, except the last, which may be incomplete
            end = int((seconds[-1] - start) // 60)
            rows[end] = np.isnan(column[end])
        column[rows] = means[rows]
    filled = np.flatnonzero(~np.isnan(samples).all(axis=1))
    if len(filled) == 0:
        raise FridgeBenchError(
            "The column is in kWh, but power_w is in W, and it takes two readings of energy to "
            "give one of power. Add more readings, or map the column to energy_kwh."
        )
    return Grid(start + 60.0 * filled[0], sensors, samples[filled[0] : filled[-1] + 1])


def _is_held(
    sensor: str, kind: str, log: Timeline, changes: Collection[str], options: Options, notes: Notes
) -> bool:
    if kind == MINUTES or options.hold is not None:
        return kind != MINUTES and bool(options.hold)
    if sensor in changes or kind == ENERGY:
        return sensor in changes
    if (evidence := _evidence_of_changes(sensor, log)) == 1:
        notes.warn(
            f"{sensor} may be logged only when it changes, and its gaps were left empty. Pass "
            "--hold to keep each value until the next row, or --no-hold if they are true gaps."
        )
    return evidence == 2


def _readings(
    sensor: str, kind: str, log: Timeline, held: bool, options: Options, notes: Notes
) -> tuple[Seconds, Values, bool]:
    """Times and values in the sensor's own unit, and whether each lasts until the next."""
    if kind == ENERGY:
        meaning = options.energy or _energy_kind(log)
        if meaning is None and len(np.unique(log.known().seconds)) > 1:
            raise AmbiguityError(
                f"The energy for {sensor} could be a running total, or what each interval used.",
                "--energy total or --energy interval",
                "add more readings",
            )
        if meaning == "interval":
            notes.add(f"{sensor} is the energy of each interval, divided by its length.")
            return *_interval_power(log), False
        notes.add(f"{sensor} is the rise of a running total, divided by the time that it took.")
        return *_total_power(log, held), True
    if sensor == "energy_kwh" and kind != MINUTES and options.energy != "total":
        falls = np.count_nonzero(np.diff(log.values) < 0)
        if options.energy or (falls > 1 and _energy_kind(log) == "interval"):
            notes.add(
                f"{sensor} should be a running total, so the energy of each interval was added up. "
                "--energy interval confirms this, and --energy total undoes it.",
                warning=options.energy is None,
            )
            return *_running_total(log), False
    return log.seconds, log.values, held


def _note_held(sensor: str, spans: Seconds, notes: Notes) -> None:
    notes.add(
        f"{sensor} is logged only when it changes, so each value holds until the next row, for up "
        f"to {duration(spans.max())}. If those are gaps, pass --no-hold.",
        warning=bool(spans.max() > _SUSPECT_HOLD_DAYS * DAY * 60),
    )


def header_says_changes(name: str, timeline: Timeline) -> bool:
    """A poller may also call its times "updated", but it then repeats values."""
    if re.search(r"(?i)chang|änderung", name):
        return True
    repeats = int((np.diff(timeline.values) == 0).sum())
    return bool(re.search(r"(?i)last.?updat", name)) and repeats <= len(timeline.values) / 10


def _evidence_of_changes(sensor: str, timeline: Timeline) -> int:
    """2 if the rows show that only changes are logged, 1 if they suggest it, else 0.

    A logger on a timer repeats values now and then, and its gaps fall anywhere.
    """
    steps = np.diff(timeline.seconds)
    moved = (steps > 0) & np.isfinite(timeline.values[:-1])
    steps, before, after = steps[moved], timeline.values[:-1][moved], timeline.values[1:][moved]
    repeats = np.count_nonzero(before == after)
    if len(steps) + 1 < _FEWEST_ROWS or repeats > len(steps) / 20:
        return 0
    usual = usual_step(timeline.seconds)
    counts = np.unique(before, return_counts=True)[1]
    by_chance = (counts * (counts - 1.0)).sum() / len(steps)
    # A timer may take a burst of readings each time, so short steps do not count.
    pauses = np.sort(steps[steps >= 60])
    timer = pauses[len(pauses) // 2] if len(pauses) else 0
    irregular = (np.abs(pauses - timer) > timer / 4).sum() > len(pauses) / 4
    if irregular and by_chance >= 5 and repeats <= by_chance / 10:
        return 2
    gaps, idle = steps > GAP_STEPS * usual, before <= _IDLE_SHARE * np.quantile(before, 0.9)
    if sensor == "power_w" and gaps.any() and idle[gaps].mean() >= 0.8:
        if gaps[idle].mean() > 0.6:
            return 2
        if steps[gaps].sum() > steps.sum() / 4:
            return 1
    return int(irregular and by_chance >= 1 and repeats == 0)


def _held_means(seconds: Seconds, values: Values, start: float, length: int) -> NDArray[np.float32]:
    """Each minute's mean over time, where a value lasts until the next, and NaN is a gap."""
    edges = np.concatenate([seconds, start + 60.0 * np.arange(length + 1)])
    edges = np.sort(edges[(edges >= start) & (edges <= start + 60 * length)], kind="stable")
    current = np.append(np.nan, values)[np.searchsorted(seconds, edges[:-1], "right")]
    known = np.isfinite(current) & (np.diff(edges) > 0)
    minutes, spans = ((edges[:-1][known] - start) // 60).astype(np.intp), np.diff(edges)[known]
    covered = np.bincount(minutes, spans, length)
    sums = np.bincount(minutes, spans * current[known], length)
    return (sums / np.where(covered > 0, covered, np.nan)).astype(np.float32)


def _energy_kind(timeline: Timeline) -> str | None:
    """Whether the values are a "total" or per "interval"; None if they could be either."""
    seconds, kwh = _one_per_time(timeline)
    rises, falls = (int((sign * np.diff(kwh) > 0).sum()) for sign in (1, -1))
    if falls >= 2 and falls >= rises / 3:
        return "interval"
    too_much = np.median(kwh) * _JOULES_PER_KWH > MOST_USUAL_WATTS * usual_step(seconds)
    # A few values that creep up may be intervals by chance, as a total would rise faster.
    brisk = np.ptp(kwh) * _JOULES_PER_KWH > _LEAST_USUAL_WATTS * np.ptp(seconds)
    rising = rises >= (3 if brisk else 10) and falls <= rises / 10
    if not kwh.any() or rising or (too_much and falls <= max(1, rises)):
        return "total"
    # A total is mostly far larger than its steps.
    jumpy = falls and np.median(kwh) <= 3 * np.median(np.abs(np.diff(kwh)))
    return "interval" if jumpy or falls > rises else None


def _interval_power(timeline: Timeline) -> tuple[Seconds, Values]:
    """An interval is as long as the steps around it, so a gap does not dilute its energy."""
    seconds, kwh = _one_per_time(timeline)
    steps = pd.Series(np.diff(seconds, append=np.nan))
    nearby = steps.rolling(_NEARBY_STEPS, min_periods=1, center=True).quantile(0.5, "lower")
    return seconds, kwh * _JOULES_PER_KWH / nearby.to_numpy()


def _total_power(timeline: Timeline, held: bool) -> tuple[Seconds, Values]:
    """The mean power from each time to the next; NaN across a reset or a long gap."""
    seconds, kwh = _one_per_time(timeline)
    # A meter that restarts may report 0 for a while, and then go on from its total.
    counted = pd.Series(kwh).where(kwh > 0)
    dropout = (kwh == 0) & (counted.bfill() >= counted.ffill()).to_numpy()
    seconds, kwh = seconds[~dropout], kwh[~dropout]
    steps = np.diff(seconds, append=np.nan)
    watts = np.diff(kwh, append=np.nan) * _JOULES_PER_KWH / steps
    watts[watts < 0] = np.nan
    if held:
        watts[np.searchsorted(seconds, timeline.seconds[np.isnan(timeline.values)]) - 1] = np.nan
    else:
        watts[steps > max(GAP_STEPS * usual_step(seconds), _LONGEST_SPREAD_SECONDS)] = np.nan
    return seconds, watts


def _running_total(timeline: Timeline) -> tuple[Seconds, Values]:
    seconds, kwh = _one_per_time(timeline)
    return seconds, np.cumsum(kwh)


def _one_per_time(timeline: Timeline) -> tuple[Seconds, Values]:
    known = timeline.known()
    means = pd.Series(known.values).groupby(known.seconds).mean()
    return means.index.to_numpy(np.float64), np.asarray(means, np.float64)
