"""Warnings about readings that cannot be a fridge's, with the likely cause."""

import re
from collections.abc import Collection, Sequence
from itertools import pairwise, product

import numpy as np
import pandas as pd

from fridgebench.io.importing.gridding import MOST_USUAL_WATTS, Grid
from fridgebench.io.importing.series import Series
from fridgebench.io.importing.summary import Notes, duration
from fridgebench.io.importing.timelines import ENERGY, Timeline, Values, merged
from fridgebench.io.tables.times import Seconds, beside_long_gap, require_span
from fridgebench.io.tables.units import Unit, parse_unit, units_for
from fridgesim.outputs import DAY, OUTPUTS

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
# A median above these is a sign of another unit, even where each value alone is possible.
_HIGHEST_MEDIAN = {"temp_fridge_c": 25, "temp_freezer_c": -5, "power_w": MOST_USUAL_WATTS}
# Whole numbers that are usually above these while the fridge runs more likely count a fraction.
_HIGHEST_RUNNING = {
    "power_w": 500, "compressor_current_a": 5, "defrost_heater_current_a": 10, "temp_fridge_c": 15
}  # fmt: skip
_FRACTIONS = (0.1, 0.01, 0.001)
_STATED_FRACTION = re.compile(r"(?<![\d.])0[.,](0*1)(?![\d.])")
_CODE = re.compile(r"-|9\.?9\.?9|85$|255$|3276\.?[78]|655\.?3\.?5|2147483|4294967")
_MOST_CODES, _HIGHEST_NEGATIVE_CODE = 3, -99
_LEAST_JUMP = 2.5
_LEAST_RUNNING_WATTS = 3
_FEWEST_FOR_A_TREND = 30
_SUSPECT_GAP_DAYS = 180


def note_doubts(series: Sequence[Series], grid: Grid, named: Collection[str], notes: Notes) -> None:
    """`named` are the sensors whose unit the user gave."""
    for sensor, kind in dict.fromkeys(part.key for part in series):
        parts = [part for part in series if part.key == (sensor, kind)]
        seconds, _, values = merged([part.timeline for part in parts]).known()
        record = grid.samples[:, grid.sensors.index(sensor)].astype(float)
        if kind == ENERGY:
            first, last = np.maximum(0, (seconds[[0, -1]] - grid.start) // 60).astype(int)
            values = record[first : last + 1][np.isfinite(record[first : last + 1])]
        if len(values) and (doubt := _doubt(sensor, values) or _jump(values, parts[0])):
            notes.warn(f"{sensor} looks implausible: {doubt}. {_advice(values, parts[0])}.")
        elif label := next((part.label for part in parts if part.like_energy), None):
            notes.warn(
                f"{label} was read as power, but its name suggests energy. If it is, pass --unit "
                "power_w=Wh or --unit power_w=kWh. --unit power_w=W confirms that it is power."
            )
        elif len(values) and sensor not in named and (unit := _likely_fraction(record, parts[0])):
            notes.warn(
                f"{parts[0].label} holds only whole numbers, which likely count steps of "
                f"{unit.name}. If so, pass {_flag(sensor, unit)}. "
                f"{_flag(sensor, parts[0].units[0])} confirms them as they are."
            )


def check_span(series: Sequence[Series], record: Seconds, notes: Notes) -> None:
    """Gaps between stored readings had their warning when they came."""
    timed = [(part.stamps, part.seconds) for part in series]
    require_span(timed, record)
    cited, gap = beside_long_gap(timed, record, _SUSPECT_GAP_DAYS * DAY * 60)
    if cited:
        notes.warn(f"{cited} lies across a gap of {duration(gap)}. Check its date.")


def note_overlaps(parts: Sequence[Series], stored: Sequence[Timeline], notes: Notes) -> None:
    """Files that overlap with other values are likely of different fridges."""
    ordered = sorted(parts, key=lambda part: part.seconds.min(initial=np.inf))
    neighbours = [(earlier.timeline, later) for earlier, later in pairwise(ordered)]
    for earlier, later in [*product(stored, parts), *neighbours]:
        shared = earlier.take(earlier.seconds >= later.seconds.min(initial=np.inf)).known()
        # Several readings may share a second, so each is compared with the range of the others.
        ranges = pd.Series(shared.values).groupby(shared.seconds).agg(["min", "max"])
        nearest = np.clip(later.values, *ranges.reindex(later.seconds).to_numpy().T)
        differs = np.isfinite(nearest) & ~np.isclose(later.values, nearest, 0.01, 0.01)
        reason = f"Times at which two files differ in {later.sensor}, and were averaged"
        notes.count(reason, later.stamps, differs, warning=True)


def _doubt(sensor: str, values: Values) -> str | None:
    unit, (low, high) = OUTPUTS[sensor].unit, _bounds(sensor)
    if len(outside := values[(values < low) | (values > high)]):
        return (
            f"{len(outside):,} of {len(values):,} readings, such as {outside[0]:g}, are outside "
            f"{low:g} to {high:g} {unit}"
        ).rstrip()
    if sensor == "power_w" and _only_rises(values):
        return "it only rises, like a running total"
    if np.median(values) > _HIGHEST_MEDIAN.get(sensor, np.inf):
        return f"its median is {np.median(values):.1f} {unit}"
    if sensor == "power_w" and 0 < values.max() < _LEAST_RUNNING_WATTS:
        return f"it never exceeds {values.max():g} {unit}"
    if unit == "%" and "humidity" in sensor and 0 < values.max() <= 1:
        return "it never exceeds 1 %, as if it were a fraction"
    if sensor == "door_open_count" and (np.diff(values) < 0).sum() > max(1, len(values) / 10):
        return "it often falls, but should be a running total"
    return None


def _advice(values: Values, series: Series) -> str:
    """Only flags under which the same readings are plausible are advised."""
    sensor, used = series.sensor, series.units[0]
    written = used.revert(values).round(6)
    if not written.any():
        return "It is 0 throughout, as from a probe that is not connected. Check the column"
    if codes := _placeholders(values, series):
        named, rest = [f"{code:.10g}" for code in codes], values[~np.isin(written, codes)]
        stand, flags = "stand" + "s" * (len(named) == 1), " --missing ".join(named)
        advice = f"If {' and '.join(named)} {stand} for no reading, pass --missing {flags}"
        if not _doubt(sensor, rest):
            return advice
        if unit_advice := _unit_advice(rest, series, coded=True):
            return f"{advice}. {unit_advice}"
    if sensor == "power_w" and used.stored == "W" and _only_rises(values):
        return "If it is energy, pass --unit power_w=kWh or --unit power_w=Wh"
    return _unit_advice(values, series) or "Check the column"


def _unit_advice(values: Values, series: Series, coded: bool = False) -> str | None:
    sensor, used = series.sensor, series.units[0]
    units = (u for u in map(parse_unit, units_for(sensor)) if u and u.stored == used.stored)
    unit = next((u for u in units if not _doubt(sensor, u.convert(used.revert(values)))), None)
    fraction = _fitting_fraction(values, series)
    if unit and series.like_energy:
        flags = f"{_flag(sensor, unit)}h or {_flag(sensor, unit)}"
        return f"It is likely in {unit.name}h or {unit.name}: pass {flags}"
    likeliest = unit or fraction
    advice = likeliest and f"It is likely in {likeliest.name}: pass {_flag(sensor, likeliest)}"
    if unit and fraction and not coded and not np.isclose(unit.scale, fraction.scale, atol=0):
        return f"If it counts steps of {fraction.name}, pass {_flag(sensor, fraction)}. {advice}"
    return advice


def _flag(sensor: str, unit: Unit) -> str:
    return f"--unit {sensor}={re.sub('[° ]', '', unit.name) or 'none'}"


def _likely_fraction(record: Values, series: Series) -> Unit | None:
    """Judged by the header, or by the whole record: one appended day may be that of a failure."""
    values = record[np.isfinite(record)]
    if (stated := _STATED_FRACTION.search(series.label)) and _counts_steps(series):
        return series.units[0].times(float(f"0.{stated[1]}"))
    return _fitting_fraction(values, series) if _runs_high(series.sensor, values) else None


def _fitting_fraction(values: Values, series: Series) -> Unit | None:
    """The largest fraction of their unit in which whole numbers would be ordinary readings."""
    used = series.units[0]
    for unit in map(used.times, _FRACTIONS if _counts_steps(series) else ()):
        scaled = unit.convert(used.revert(values))
        if not _doubt(series.sensor, scaled) and not _runs_high(series.sensor, scaled):
            return unit
    return None


def _counts_steps(series: Series) -> bool:
    """Whether it was written in whole numbers, and no factor is given yet."""
    used = series.units[0]
    written = used.revert(series.values[np.isfinite(series.values)]).round(6)
    return used.factor == 1 and used.name != "on/off" and not (written % 1).any()


def _runs_high(sensor: str, values: Values) -> bool:
    high = values > values.mean() / 2
    running = values[1:][high[1:] & high[:-1]]  # a lone peak is the compressor's start
    return len(running) > 0 and bool(np.median(running) > _HIGHEST_RUNNING.get(sensor, np.inf))


def _jump(values: Values, series: Series) -> str | None:
    codes = _placeholders(values, series)
    return f"it jumps to exactly {codes[0]:g}, far from all its other readings" if codes else None


def _placeholders(values: Values, series: Series) -> list[float]:
    """The numbers, as they were written, that look like a logger's codes for no reading."""
    used, (low, high) = series.units[0], _bounds(series.sensor)
    if used.stored != OUTPUTS[series.sensor].unit:
        return []
    written = used.revert(values).round(6) + 0.0
    outside = np.unique(written[(values < low) | (values > high)])
    codes = [float(code) for code in outside if _CODE.match(f"{code:.10g}")]
    # among several, a negative sign alone proves nothing: they may be a freezer's
    if len(outside) > 1:
        codes = [code for code in codes if code > 0 or code <= _HIGHEST_NEGATIVE_CODE or code == -1]
    codes = codes if len(codes) <= _MOST_CODES else []
    if used.stored == "°C" or "humidity" in series.sensor:
        rest = written[~np.isin(written, codes)]
        codes += [code for code in (0.0, -1.0) if _stands_apart(code, rest)]
    return [] if np.isin(written, codes).all() else codes


def _stands_apart(code: float, written: Values) -> bool:
    """A temperature that really reaches a value also passes through the values before it."""
    others = written[written != code]
    if len(others) < 2 or len(others) > len(written) - 2:
        return False
    spread = np.ptp(np.percentile(others, [25, 75]))
    return bool(np.abs(others - code).min() > max(_LEAST_JUMP, spread))


def _bounds(sensor: str) -> tuple[float, float]:
    return _PLAUSIBLE.get(sensor) or _PLAUSIBLE_BY_UNIT.get(OUTPUTS[sensor].unit, (0, np.inf))


def _only_rises(values: Values) -> bool:
    steps, creeping = np.diff(values), np.ptp(values) < values[0] / 50
    enough = 3 if creeping else _FEWEST_FOR_A_TREND
    return bool((steps > 0).sum() >= enough and (steps >= 0).all())
