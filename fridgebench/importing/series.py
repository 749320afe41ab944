"""From a fridge's tables to timed values in the paper's units."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import tzinfo

import numpy as np
from numpy.typing import NDArray

from fridgebench.errors import FridgeBenchError, unknown
from fridgebench.importing.clock import (
    OFFSET_REWRITE,
    TIMEZONE_FLAG,
    require_no_repeated_hour,
    to_utc,
)
from fridgebench.importing.columns import Pick, Stream
from fridgebench.importing.entities import entity_names, find_mixed_sources
from fridgebench.importing.notes import Notes
from fridgebench.tables.minutes import FLOAT32_OVERFLOW
from fridgebench.tables.numbers import Numbers
from fridgebench.tables.table import AmbiguityError, Column, Flags, distinct, quoted
from fridgebench.tables.time_columns import require_time_of_day
from fridgebench.tables.times import TIME_EXAMPLE, Seconds, Times
from fridgebench.tables.units import (
    Unit,
    in_stored_unit,
    parse_readings,
    parse_unit,
    sensor_named,
    stored_unit,
    unit_in_header,
    units_for,
)
from fridgesim.outputs import SENSORS


@dataclass(frozen=True, eq=False)
class Series:
    """One sensor's readings from one file. `stamps` has their times as they were written."""

    sensor: str
    label: str
    units: tuple[str, ...]
    stamps: Column
    seconds: Seconds
    utc: Flags
    values: NDArray[np.float64]


@dataclass(frozen=True)
class Conventions:
    """How a fridge's files are to be read, where they do not say so themselves."""

    date_order: str
    zone: tzinfo | None
    decimal: str | None
    units: Mapping[str, Unit]


def check_units(units: Mapping[str, str], mapping: Mapping[str, str]) -> dict[str, Unit]:
    """Each sensor's unit. A mapped column's name may stand for its sensor."""
    if not isinstance(units, Mapping):
        raise FridgeBenchError(f'units is a dict such as {{"power_w": "kW"}}, not {units!r}.')
    checked = {}
    for key, text in units.items():
        sensor = sensor_named(mapping.get(str(key), str(key)))
        if sensor is None:
            raise FridgeBenchError(unknown("sensor in --unit", key, SENSORS))
        stored = stored_unit(sensor)
        unit = stored if text == (stored.name or "none") else parse_unit(str(text))
        if unit is None or unit.stored != stored.name:
            raise FridgeBenchError(unknown(f"unit for {sensor}", text, units_for(sensor)))
        checked[sensor] = unit
    return checked


def read_series(stream: Stream, times: Times, rules: Conventions, notes: Notes) -> list[Series]:
    seconds = times.seconds(rules.date_order)
    _note_untimed(stream, np.isnan(seconds), notes)
    _require_one_entity(stream, seconds)
    require_time_of_day(stream.stamps, seconds)
    if rules.zone is None:
        require_no_repeated_hour(stream.stamps, seconds, ~times.utc)
    else:
        wall, seconds = seconds, to_utc(stream.stamps, seconds, ~times.utc, rules.zone)
        unplaced = np.isnan(seconds) & np.isfinite(wall)
        reason = "Rows skipped, as their hour occurs twice and their order does not say which it is"
        notes.count(reason, stream.stamps, unplaced, warning=True)
    timed = np.flatnonzero(np.isfinite(seconds))
    stream.table.take(timed).require_aligned()
    found = []
    for pick in stream.picks:
        values, units = _read_values(stream, pick, timed, rules, notes)
        rows = timed[np.isfinite(values)]
        utc = times.utc[rows] | (rules.zone is not None)
        stamps = stream.stamps if len(rows) == len(seconds) else stream.stamps.take(rows)
        kept = values[np.isfinite(values)]
        found.append(Series(pick.sensor, pick.label, units, stamps, seconds[rows], utc, kept))
    return found


def require_one_clock(series: Sequence[Series]) -> None:
    aware = next((part for part in series if part.utc.any()), None)
    local = next((part for part in series if not part.utc.all()), None)
    if aware is not None and local is not None:
        raise AmbiguityError(
            f"{local.stamps.cite(local.utc.argmin())} has no offset, but "
            f"{aware.stamps.cite(aware.utc.argmax())} is tied to UTC.",
            TIMEZONE_FLAG,
            OFFSET_REWRITE,
        )


def _note_untimed(stream: Stream, untimed: Flags, notes: Notes) -> None:
    if untimed.all():
        raise FridgeBenchError(
            f"{stream.stamps.cite(0)} is not a date and time, nor is any other cell of column "
            f"{stream.stamps.label}. Write them like {TIME_EXAMPLE}."
        )
    inside = untimed.copy()
    inside[np.flatnonzero(~untimed)[-1] :] = False
    notes.count("Rows skipped for want of a readable time", stream.stamps, inside, warning=True)
    notes.count("Rows skipped below the table", stream.stamps, untimed & ~inside)


def _require_one_entity(stream: Stream, seconds: Seconds) -> None:
    """Several devices' readings from the same period must not be averaged into one."""
    used = {stream.stamps.position, *(pick.column.position for pick in stream.picks)}
    others = [column for column in stream.table.columns if column.position not in used]
    filled = np.any([pick.column.filled() for pick in stream.picks], axis=0)
    if (column := find_mixed_sources(others, np.where(filled, seconds, np.nan))) is not None:
        names = entity_names(column)
        raise FridgeBenchError(
            f"{column.source}: column {column.label} names several sources, such as "
            f"{quoted(names[0])} and {quoted(names[1])}, whose readings would be mixed. Choose one "
            f"with --map NAME={stream.picks[0].sensor}, or give each a file of its own."
        )


def _read_values(
    stream: Stream, pick: Pick, timed: NDArray[np.intp], rules: Conventions, notes: Notes
) -> tuple[NDArray[np.float64], tuple[str, ...]]:
    column, sensor = pick.column.take(timed), pick.sensor
    unit = rules.units.get(sensor) or unit_in_header(column.source, pick.name, column.unit, sensor)
    numbers = parse_readings(stream.table, column, unit, rules.decimal)
    if numbers.unreadable.sum() > np.isfinite(numbers.values).sum():
        raise FridgeBenchError(
            f"{column.cite(numbers.unreadable.argmax())} is not a number, like most of "
            f"{pick.label}. Map another column to {sensor}, or correct the cells."
        )
    notes.count(f"Words or dashes taken as missing in {pick.label}", column, numbers.words)
    reason = f"Cells skipped in {pick.label}, as they are not numbers"
    notes.count(reason, column, numbers.unreadable, warning=True)
    if pick.units is not None and sensor not in rules.units and unit.name != "on/off":
        numbers = _with_unit_column(numbers, pick.units.take(timed))
    values = in_stored_unit(column, numbers, sensor, unit)
    huge = np.abs(values) >= FLOAT32_OVERFLOW
    notes.count(reason, column, huge, warning=True)
    values[huge] = np.nan
    named = [(parse_unit(text) or unit).name for text in numbers.units]
    return values + 0.0, tuple(named or [unit.name])  # adding 0.0 turns -0.0 into 0.0


def _with_unit_column(numbers: Numbers, column: Column) -> Numbers:
    cells, places = distinct(column.text())
    known = np.isfinite(numbers.values)
    units = {cell: (places == place) & known for place, cell in enumerate(cells) if cell}
    units = {cell: rows for cell, rows in units.items() if rows.any()}
    return replace(numbers, units=units | numbers.units)
