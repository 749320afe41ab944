"""Telling the user what was understood, and what looks wrong."""

from collections.abc import Sequence
from datetime import timedelta
from itertools import pairwise

import numpy as np

from fridgebench.data.fridge import Fridge, raw_samples
from fridgebench.importing.notes import Notes
from fridgebench.importing.series import Series
from fridgebench.tables.minutes import beyond_longest_gap
from fridgebench.tables.times import Seconds
from fridgebench.tables.units import units_for
from fridgesim.outputs import DAY, HOUR, OUTPUTS, RUNNING_TOTALS

# Wide enough for a shop's cooler or a fridge that has failed.
_PLAUSIBLE: dict[str, tuple[float, float]] = {
    "temp_fridge_c": (-15, 45),
    "temp_freezer_c": (-90, 45),
    "ambient_temp_c": (-30, 55),
    "evaporator_temp_c": (-100, 60),
    "condenser_temp_c": (-30, 110),
    "compressor_current_a": (0, 50),
    "defrost_heater_current_a": (0, 50),
    "fan_rpm": (0, 10_000),
    "power_w": (0, 10_000),
    "noise_db": (0, 120),
    "vibration_g": (-16, 16),
    "suction_pressure_bar": (-1, 60),
    "discharge_pressure_bar": (-1, 150),
    "cop_estimate": (0, 15),
}
_PLAUSIBLE_BY_UNIT: dict[str, tuple[float, float]] = {"on/off": (0, 1), "%": (0, 100)}
# A median above these is a sign of Fahrenheit, even where each value alone is possible.
_WARMEST_USUAL = {"temp_fridge_c": 25, "temp_freezer_c": -5}
_LEAST_RUNNING_WATTS = 3
_GAP_STEPS = 3
_SUSPECT_GAP_DAYS = 180


def describe(fridge: Fridge, series: Sequence[Series], notes: Notes) -> str:
    samples, sensors = raw_samples(fridge)
    filled = np.flatnonzero(~np.isnan(samples).all(axis=1))
    last = fridge.start + timedelta(minutes=int(filled[-1]))
    zone = "UTC" if series[0].utc.any() else "as written, with no time zone"
    lines = [
        f"{fridge.name} ({fridge.split}): readings in {len(filled):,} of {len(fridge):,} minutes",
        f"Span: {fridge.start:%Y-%m-%d %H:%M} to {last:%Y-%m-%d %H:%M} ({zone})",
    ]
    steps = []
    for sensor, values in zip(sensors, samples.T, strict=True):
        parts = [part for part in series if part.sensor == sensor]
        times = np.sort(np.concatenate([part.seconds for part in parts]))
        steps.append(_usual_step(times))
        lines += _describe_sensor(parts, values[~np.isnan(values)].astype(float), times)
    lines.append(_describe_gaps(np.diff(filled), max(1, min(steps) / 60)))
    lines.append(_describe_failures(fridge))
    return "\n".join(lines + notes.lines(warning=False))


def note_doubts(series: Sequence[Series], notes: Notes) -> None:
    for sensor in dict.fromkeys(part.sensor for part in series):
        parts = [part for part in series if part.sensor == sensor]
        values = np.concatenate([part.values for part in parts])
        order = np.argsort(np.concatenate([part.seconds for part in parts]), kind="stable")
        if doubt := _doubt(sensor, values[order]):
            used = {unit for part in parts for unit in part.units}
            others = [unit.lstrip("°") for unit in units_for(sensor) if unit not in used]
            fix = f", or give the unit, as in --unit {sensor}={others[0]}" if others else ""
            notes.add(f"{sensor} looks implausible: {doubt}. Check the column{fix}.", warning=True)
        _note_disagreement(parts, notes)
    timed = [(part.stamps, part.seconds) for part in series]
    gap = np.diff(np.unique(np.concatenate([part.seconds for part in series]))).max(initial=0)
    if gap > _SUSPECT_GAP_DAYS * DAY * 60:
        notes.add(
            f"{beyond_longest_gap(timed)} lies across a gap of {_duration(gap)}. Check its date.",
            warning=True,
        )


def _note_disagreement(parts: Sequence[Series], notes: Notes) -> None:
    """Files that overlap with other values are likely of different fridges."""
    ordered = sorted(parts, key=lambda part: part.seconds.min())
    for earlier, later in pairwise(ordered):
        if later.seconds.min() <= earlier.seconds.max():
            _, here, there = np.intersect1d(later.seconds, earlier.seconds, return_indices=True)
            differs = np.zeros(len(later.seconds), np.bool_)
            differs[here] = ~np.isclose(later.values[here], earlier.values[there], 0.01, 0.01)
            reason = f"Times at which two files differ in {later.sensor}, and were averaged"
            notes.count(reason, later.stamps, differs, warning=True)


def _doubt(sensor: str, values: Seconds) -> str | None:
    unit = OUTPUTS[sensor].unit
    low, high = _PLAUSIBLE.get(sensor) or _PLAUSIBLE_BY_UNIT.get(unit, (0, np.inf))
    outside = values[(values < low) | (values > high)]
    if len(outside):
        return (
            f"{len(outside):,} of {len(values):,} readings, such as {outside[0]:g}, are outside "
            f"{low:g} to {high:g} {unit}"
        ).rstrip()
    if np.median(values) > _WARMEST_USUAL.get(sensor, np.inf):
        return f"its median is {np.median(values):.1f} {unit}"
    if sensor == "power_w" and 0 < values.max() < _LEAST_RUNNING_WATTS:
        return f"it never exceeds {values.max():g} {unit}"
    if sensor in RUNNING_TOTALS and (np.diff(values) < 0).sum() > max(1, len(values) / 10):
        return "it often falls, but should be a running total"
    return None


def _describe_sensor(parts: Sequence[Series], means: Seconds, times: Seconds) -> list[str]:
    sensor = parts[0].sensor
    unit = OUTPUTS[sensor].unit
    labels = ", ".join(dict.fromkeys(part.label for part in parts))
    given = ", ".join(dict.fromkeys(name for part in parts for name in part.units))
    converted = "" if given == unit else f", converted from {given}"
    step, repeats = _usual_step(times), int((np.diff(times) == 0).sum())
    return [
        f"{sensor}{f' in {unit}' if unit else ''}, from {labels}{converted}",
        f"  {len(means):,} minutes, mean {means.mean():.2f}, from {means.min():.2f} to "
        f"{means.max():.2f}",
        f"  {len(times):,} readings"
        + (f", usual step {_duration(step)}" if step else "")
        + (f", {repeats:,} at a repeated time (averaged)" if repeats else ""),
    ]


def _usual_step(times: Seconds) -> float:
    steps = np.diff(times)
    return float(np.quantile(steps[steps > 0], 0.5, method="lower")) if steps.any() else 0


def _describe_gaps(steps: Seconds, usual_minutes: float) -> str:
    gaps = steps[steps > _GAP_STEPS * usual_minutes] * 60
    if len(gaps) == 0:
        return "Gaps: none"
    return (
        f"Gaps: {len(gaps):,} of over {_duration(_GAP_STEPS * usual_minutes * 60)}, "
        f"{_duration(gaps.sum())} in all, the longest {_duration(gaps.max())}"
    )


def _describe_failures(fridge: Fridge) -> str:
    lacking = sum(episode.degradation_start is None for episode in fridge.episodes)
    brief = sum(e.failure_end == e.failure_start + 1 for e in fridge.episodes)
    return (
        f"Failures: {len(fridge.episodes) or 'none'}"
        + (f"; {lacking} without a degradation start, so use protocol=horizon" if lacking else "")
        + (f"; {brief} taken to last one minute, as no later end is given" if brief else "")
    )


def _duration(seconds: float) -> str:
    for name, length in (("days", DAY * 60), ("h", HOUR * 60)):
        if seconds >= 2 * length:
            return f"{round(seconds / length, 1):g} {name}"
    return f"{round(seconds / 60, 1):g} min" if seconds >= 60 else f"{seconds:g} s"
