"""Which column, or which entity's rows, holds which sensor."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from fridgebench.errors import FridgeBenchError, unknown
from fridgebench.tables.numbers import is_number
from fridgebench.tables.table import Column, Table, distinct, name_key, quoted
from fridgebench.tables.times import (
    TIME_EXAMPLE,
    TIME_NAMES,
    sample_cells,
    time_likeness,
    with_clock,
)
from fridgebench.tables.units import sensor_named
from fridgesim.outputs import SENSORS

TIME_ROLE = "timestamp"
VALUE_ROLE = "value"

VALUE_NAMES = ("state", "value", "reading", "val", "mean")
ENTITY_NAMES = (
    "entity_id", "entity", "sensor", "sensor_id", "sensor_name", "device", "device_id", "field",
    "metric", "variable", "parameter", "channel", "topic", "item", "name", "fridge",
)  # fmt: skip
_UNIT_NAMES = ("unit", "units", "unit_of_measurement", "uom")


@dataclass(frozen=True, eq=False)
class Pick:
    """A column that was asked for, or that has one of the paper's names."""

    sensor: str
    name: str
    label: str
    column: Column
    units: Column | None = None


@dataclass(frozen=True, eq=False)
class Stream:
    """Rows that share a column of times: a wide table, or one entity's part of a long one."""

    table: Table
    stamps: Column
    picks: tuple[Pick, ...]
    keys: frozenset[str]


def check_mapping(
    columns: Mapping[str, str] | Mapping[int, str] | Mapping[str | int, str],
) -> dict[str, str]:
    """The mapping with text for keys, and each sensor spelled as in `SENSORS`."""
    roles = {name_key(role): role for role in (*SENSORS, TIME_ROLE, VALUE_ROLE)}
    roles[name_key("duty_cycle_15m")] = "duty_cycle"
    for key, sensor in columns.items():
        if name_key(str(sensor)) not in roles:
            swapped = " The column comes first: COLUMN=SENSOR." if key in SENSORS else ""
            raise FridgeBenchError(unknown("sensor", sensor, SENSORS) + swapped)
    return {str(key).strip(): roles[name_key(sensor)] for key, sensor in columns.items()}


def find_streams(table: Table, mapping: Mapping[str, str]) -> list[Stream]:
    entities = _entity_column(table, mapping)
    listed = set() if entities is None else set(distinct(entities.text())[0])
    found = {key: _column_for(table, key, listed) for key in mapping}
    mapped = {key: column for key, column in found.items() if column is not None}
    roles = {mapping[key]: column for key, column in mapped.items()}
    stamps = with_clock(table, roles[TIME_ROLE] if TIME_ROLE in roles else _time_column(table))
    picks = [
        Pick(mapping[key], column.name, column.label, column)
        for key, column in mapped.items()
        if mapping[key] in SENSORS
    ]
    picks += [
        Pick(sensor, column.name, column.label, column)
        for column in table.columns
        if (sensor := sensor_named(column.name))
        and sensor not in roles
        and column not in mapped.values()
    ]
    streams = []
    if picks:
        if len(picks) == 1 and (units := table.find(_UNIT_NAMES)) is not None:
            picks = [Pick(picks[0].sensor, picks[0].name, picks[0].label, picks[0].column, units)]
        streams.append(Stream(table, stamps, tuple(picks), frozenset(mapped)))
    if entities is not None:
        rest = {key: role for key, role in mapping.items() if key not in mapped}
        streams += _entity_streams(table, stamps, entities, rest, roles, frozenset(mapped))
    _require_one_source_each(table, streams)
    return streams


def choices(table: Table) -> list[str]:
    """What --map could name in this table."""
    names = [column.name or str(column.position) for column in table.columns]
    entities = _named_entity_column(table)
    return names + ([] if entities is None else distinct(entities.text())[0][:1000])


def mixed_entities(stream: Stream) -> tuple[Column, list[str]] | None:
    """The column of entities and their names, if several take turns in the stream's rows."""
    column = _named_entity_column(stream.table)
    if column is None:
        return None
    names = [name for name in distinct(column.text())[0] if name and name != column.name]
    return (column, names) if len(names) > 1 else None


def _named_entity_column(table: Table) -> Column | None:
    keys = set(map(name_key, ENTITY_NAMES))
    named = [column for column in table.columns if name_key(column.name) in keys]
    return max(named, key=lambda column: len(column.cells.unique()), default=None)


def _column_for(table: Table, key: str, entities: set[str]) -> Column | None:
    if (column := table.find([key])) is not None:
        return column
    if key.isascii() and key.isdigit() and 1 <= int(key) <= len(table.columns):
        if key in entities:
            raise FridgeBenchError(
                f"{table.source}: {key} is both a column's position and an entity's name. Name "
                "the column by its header, or rename the entity."
            )
        return table.columns[int(key) - 1]
    # "Temperature" is enough for "Temperature (°F)".
    stems = [
        c
        for c in table.columns
        if name_key(c.name.replace("[", "(").split("(")[0]) == name_key(key)
    ]
    return stems[0] if len(stems) == 1 and key else None


def _time_column(table: Table) -> Column:
    """The column that holds times. Numbers that could be times count only under a fitting name."""
    ranks = {name_key(name): rank for rank, name in enumerate(TIME_NAMES)}
    candidates = []
    for column in table.columns:
        cells = sample_cells(column, 25)
        likeness = sorted(map(time_likeness, cells))[len(cells) * 3 // 4] if cells else 0
        key = name_key(column.name)
        named = any(word in key for word in ranks if len(word) > 2) or key in ranks
        if likeness > 1 or (likeness == 1 and named):
            candidates.append(((not named, -likeness, ranks.get(key, len(ranks))), column))
    if not candidates:
        raise FridgeBenchError(
            f"{table.source} has no column of dates and times like {TIME_EXAMPLE}. If one holds "
            f"them, name it with --map COLUMN={TIME_ROLE}."
        )
    return min(candidates, key=lambda candidate: candidate[0])[1]


def _entity_column(table: Table, mapping: Mapping[str, str]) -> Column | None:
    """The column whose cells are the mapped names or the paper's, as in a long table."""
    keys = {name_key(key) for key in mapping if table.find([key]) is None}
    named = set(map(name_key, ENTITY_NAMES))
    best, most = None, 0
    for column in table.columns:
        cells = sample_cells(column, 10)
        wordy = pa.types.is_string(column.cells.type) and not all(
            is_number(cell) or time_likeness(cell) for cell in cells
        )
        if name_key(column.name) in named or wordy:
            names = distinct(column.text())[0][:10_000]
            hits = sum(
                (name_key(name) in keys and (name_key(column.name) in named or not name.isdigit()))
                or (sensor_named(name) is not None and name != column.name)
                for name in names
                if name
            )
            if hits > most:
                best, most = column, hits
    return best


def _entity_streams(
    table: Table,
    stamps: Column,
    entities: Column,
    mapping: Mapping[str, str],
    roles: Mapping[str, Column],
    used: frozenset[str],
) -> list[Stream]:
    names, places = distinct(entities.text())
    streams = []
    for place, name in enumerate(names):
        keys = [
            k for k in mapping if k == name or (k not in names and name_key(k) == name_key(name))
        ]
        sensor = mapping[keys[0]] if keys else sensor_named(name)
        if sensor in SENSORS and (keys or sensor not in (*mapping.values(), *roles)):
            values = (
                roles[VALUE_ROLE] if VALUE_ROLE in roles else _value_column(table, stamps, entities)
            )
            rows = np.flatnonzero(places == place)
            part = table.take(rows)
            column = part.columns[values.position - 1]
            pick = Pick(
                sensor,
                f"{name} {values.name}" if "(" in values.name else name,
                quoted(name),
                column,
                part.find(_UNIT_NAMES),
            )
            streams.append(Stream(part, stamps.take(rows), (pick,), used.union(keys)))
    return streams


def _value_column(table: Table, stamps: Column, entities: Column) -> Column:
    if (named := table.find(VALUE_NAMES)) is not None:
        return named
    numeric = [
        column
        for column in table.columns
        if column.position not in (stamps.position, entities.position)
        and any(map(is_number, sample_cells(column)))
    ]
    if len(numeric) != 1:
        raise FridgeBenchError(
            f"{table.source} has a row per entity, but it is unclear which column holds the "
            f"values. Name it with --map COLUMN={VALUE_ROLE}."
        )
    return numeric[0]


def _require_one_source_each(table: Table, streams: Sequence[Stream]) -> None:
    first: dict[str, Pick] = {}
    for pick in (pick for stream in streams for pick in stream.picks):
        other = first.setdefault(pick.sensor, pick)
        respelled = other.column.position == pick.column.position and name_key(
            other.name
        ) == name_key(pick.name)
        if not respelled:
            raise FridgeBenchError(
                f"{table.source}: both {other.label} and {pick.label} would be {pick.sensor}. "
                "Choose one with --map, by its name or its position."
            )
