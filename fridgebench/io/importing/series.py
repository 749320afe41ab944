"""From a fridge's tables to timed values in the paper's units."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import tzinfo
from functools import cached_property

import numpy as np

from fridgebench.errors import FridgeBenchError
from fridgebench.io.importing.clock import ZONE_LABEL, place_times
from fridgebench.io.importing.columns import Pick, Stream, unit_column
from fridgebench.io.importing.entities import entity_names, find_mixed_sources
from fridgebench.io.importing.options import Options
from fridgebench.io.importing.summary import Notes
from fridgebench.io.importing.timelines import ENERGY, READINGS, Timeline, Values, timeline_of
from fridgebench.io.tables.numbers import Numbers, is_number
from fridgebench.io.tables.table import Column, Flags, Rows, quoted
from fridgebench.io.tables.time_columns import require_time_of_day
from fridgebench.io.tables.times import FLOAT32_OVERFLOW, TIME_EXAMPLE, Seconds, Times
from fridgebench.io.tables.units import (
    Unit,
    in_stored_unit,
    parse_readings,
    parse_unit,
    stated_unit,
    stored_unit,
)

_SUMMARY = (
    r"(?i)^\W*(min(imum)?|max(imum)?|lowest|highest|average|avg|mean|(grand )?total|sum(me)?|count"
    r"|mittel(wert)?|gesamt|moyenne|promedio|mkt|std|samples|readings|records|rows)\b|:$"
)
_ENERGY_NAME = re.compile(r"(?i)energ|verbrauch|consum|usage")


@dataclass(frozen=True, eq=False)
class Series:
    """One sensor's readings from one file.

    Attributes:
        stamps: the rows' times as they were written, and `seconds` as they were read.
        zone: the zone that local times were read in; None if times stay as written.
        values: NaN where a row has no reading.
        lost: the rows that say that the sensor went missing.
        units: those that the file had.
        like_energy: whether it was read as power though its name suggests energy.
    """

    sensor: str
    label: str
    stamps: Column
    seconds: Seconds
    zone: tzinfo | None
    values: Values
    lost: Flags
    units: tuple[Unit, ...]
    like_energy: bool

    @property
    def key(self) -> tuple[str, str]:
        """Which of the fridge's timelines it belongs to."""
        as_stored = self.units[0].stored == stored_unit(self.sensor).name
        return self.sensor, READINGS if as_stored else ENERGY

    @cached_property
    def timeline(self) -> Timeline:
        rows = np.isfinite(self.values) | self.lost
        return timeline_of(self.seconds[rows], self.values[rows])


def read_series(
    stream: Stream, times: Times, order: str, options: Options, notes: Notes
) -> list[Series]:
    seconds = times.seconds(order)
    _note_untimed(stream, np.isnan(seconds), notes)
    seconds = np.where(_summary_rows(stream, np.isfinite(seconds), notes), np.nan, seconds)
    _require_one_entity(stream, seconds)
    require_time_of_day(stream.stamps, seconds)
    seconds, zone = place_times(stream.table, times, seconds, options.zone, notes)
    timed = np.flatnonzero(np.isfinite(seconds))
    stream.table.take(timed).require_aligned()
    stamps, seconds = stream.stamps.take(timed), seconds[timed]
    read = {pick: _read_values(stream, pick, timed, options, notes) for pick in stream.picks}
    return [Series(pick.sensor, pick.label, stamps, seconds, zone, *read[pick]) for pick in read]


def _note_untimed(stream: Stream, untimed: Flags, notes: Notes) -> None:
    if untimed.all():
        raise FridgeBenchError(
            f"{stream.stamps.cite(0)} is not a date and time, nor is any other cell of column "
            f"{stream.stamps.label}. Write them like {TIME_EXAMPLE}."
        )
    below = np.arange(np.flatnonzero(~untimed)[-1] + 1, len(untimed))
    columns = (column.take(below).text().to_pylist() for column in stream.table.columns)
    footer = np.zeros_like(untimed)
    for row, cells in zip(below, zip(*columns, strict=True), strict=True):
        valued = any(is_number(cells[pick.column.position - 1]) for pick in stream.picks)
        footer[row] = not valued or bool(re.search(_SUMMARY, next(filter(None, cells))))
    reason = "Rows skipped, as their time cannot be read"
    notes.count(reason, stream.stamps, untimed & ~footer, warning=True)
    notes.count("Rows skipped below the table", stream.stamps, footer)


def _summary_rows(stream: Stream, timed: Flags, notes: Notes) -> Flags:
    """Rows such as "Highest", with its time, before or after rows that have no such label."""
    labels = stream.table.columns[0]
    edges = np.zeros_like(timed)
    if labels.position != stream.stamps.position:
        named = labels.matches(_SUMMARY)
        plain = np.flatnonzero(timed & ~named)
        if len(plain) and all(map(is_number, labels.take(plain).sample())):
            edges = named & timed
    notes.count("Rows of a summary skipped", labels, edges)
    return edges


def _require_one_entity(stream: Stream, seconds: Seconds) -> None:
    """Several devices' readings from the same period must not be averaged into one."""
    used = {stream.stamps.position, *(pick.column.position for pick in stream.picks)}
    others = [column for column in stream.table.columns if column.position not in used]
    others = [column for column in others if not ZONE_LABEL.search(column.name)]
    filled = np.any([pick.column.filled() for pick in stream.picks], axis=0)
    if (column := find_mixed_sources(others, np.where(filled, seconds, np.nan))) is not None:
        names = entity_names(column)
        raise FridgeBenchError(
            f"{column.source}: column {column.label} names several sources, such as "
            f"{quoted(names[0])} and {quoted(names[1])}, whose readings would be mixed. Choose one "
            f"by adding --map NAME={stream.picks[0].sensor}, or give each a file of its own."
        )


def _read_values(
    stream: Stream, pick: Pick, timed: Rows, options: Options, notes: Notes
) -> tuple[Values, Flags, tuple[Unit, ...], bool]:
    """The last four fields of a `Series`."""
    column, sensor = pick.column.take(timed), pick.sensor
    stated = options.unit(sensor) or stated_unit(column, pick.name, sensor, energy=True)
    unit = stated or stored_unit(sensor)
    numbers = parse_readings(stream.table, column, unit, options.mark)
    if numbers.unreadable.sum() > np.isfinite(numbers.values).sum():
        fix = f"Map another column to {sensor}, or correct the cells."
        column.refuse(numbers.unreadable, f"is not a number, like most of {pick.label}. {fix}")
    notes.count(f"Words or dashes taken as missing in {pick.label}", column, numbers.words)
    reason = f"Cells skipped in {pick.label}, as they are not numbers"
    notes.count(reason, column, numbers.unreadable, warning=True)
    coded = np.isin(numbers.values, options.missing or ())
    notes.count(f"Codes taken as missing in {pick.label}", column, coded)
    if sensor not in options.units and unit.name != "on/off" and (own := unit_column(stream, pick)):
        numbers = _with_unit_column(numbers, own.take(timed))
    units = tuple(parse_unit(text) or unit for text in numbers.units) or (unit,)
    if sensor == "power_w" and units[0].stored == "kWh":
        unit = unit if unit.stored == "kWh" else units[0]
    like_energy = unit.stored == "W" and not numbers.units and _names_energy(pick.name, stated)
    values = in_stored_unit(column, numbers, sensor, unit)
    huge = np.abs(values) >= FLOAT32_OVERFLOW
    notes.count(reason, column, huge, warning=True)
    values[huge | coded] = np.nan
    lost = numbers.words | numbers.unreadable | huge | coded
    if pick.name != column.name:  # an entity's own row; in a wide one, another sensor changed
        lost |= ~column.filled()
    return values + 0.0, lost, units, like_energy  # adding 0.0 turns -0.0 into 0.0


def _names_energy(name: str, stated: Unit | None) -> bool:
    if stated:  # by --unit, against the header
        return bool(re.search(r"Wh\b(?!/)", name))
    return bool(_ENERGY_NAME.search(name)) and not re.search(r"(?i)power|leistung", name)


def _with_unit_column(numbers: Numbers, column: Column) -> Numbers:
    cells, places = column.distinct()
    known = np.isfinite(numbers.values)
    units = {cell: (places == place) & known for place, cell in enumerate(cells) if cell}
    units = {cell: rows for cell, rows in units.items() if rows.any()}
    return replace(numbers, units=units | numbers.units)


def describe_source(sensor: str, series: Sequence[Series]) -> str:
    parts, unit = [part for part in series if part.sensor == sensor], stored_unit(sensor).name
    labels = ", ".join(dict.fromkeys(part.label for part in parts)) or "earlier imports"
    given = ", ".join(dict.fromkeys(own.name for part in parts for own in part.units))
    converted = "" if given in (unit, "") else f", converted from {given}"
    return f"{sensor}{f' in {unit}' if unit else ''}, from {labels}{converted}"
