"""Which column, or which entity's rows, holds which sensor."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fridgebench.errors import FridgeBenchError, unknown
from fridgebench.importing.entities import entity_names, find_entity_column, named_entity_columns
from fridgebench.tables.numbers import is_number
from fridgebench.tables.table import Column, Table, distinct, name_key, quoted, sample_cells
from fridgebench.tables.time_columns import find_time_column, with_clock
from fridgebench.tables.times import TIME_EXAMPLE
from fridgebench.tables.units import sensor_named
from fridgesim.outputs import SENSORS

TIME_ROLE = "timestamp"
VALUE_ROLE = "value"

VALUE_NAMES = ("state", "value", "reading", "val", "mean")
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


def check_mapping(columns: Mapping[Any, str]) -> dict[str, str]:
    """The mapping with text for keys, and each sensor spelled as in `SENSORS`."""
    if not isinstance(columns, Mapping):
        raise FridgeBenchError(f'columns is a dict such as {{"P": "power_w"}}, not {columns!r}.')
    roles = {name_key(role): role for role in (*SENSORS, TIME_ROLE, VALUE_ROLE)}
    roles[name_key("duty_cycle_15m")] = "duty_cycle"
    for key, sensor in columns.items():
        if name_key(str(sensor)) not in roles:
            swapped = " The column comes first: COLUMN=SENSOR." if key in SENSORS else ""
            raise FridgeBenchError(unknown("sensor", sensor, SENSORS) + swapped)
    return {str(key).strip(): roles[name_key(sensor)] for key, sensor in columns.items()}


def find_streams(table: Table, mapping: Mapping[str, str]) -> list[Stream]:
    entities = find_entity_column(table, mapping)
    listed = set() if entities is None else set(entity_names(entities))
    found = {key: _column_for(table, key, listed) for key in mapping}
    mapped = {key: column for key, column in found.items() if column is not None}
    roles = {mapping[key]: column for key, column in mapped.items()}
    dates = roles[TIME_ROLE] if TIME_ROLE in roles else _time_column(table)
    stamps = with_clock(dates, table.columns)
    picks = [_pick(mapping[key], c) for key, c in mapped.items() if mapping[key] in SENSORS]
    picks += [
        _pick(sensor, column)
        for column in table.columns
        if (sensor := sensor_named(column.name))
        and sensor not in roles
        and column not in mapped.values()
    ]
    streams = []
    if picks:
        if len(picks) == 1 and (units := table.find(_UNIT_NAMES)) is not None:
            picks = [replace(picks[0], units=units)]
        streams.append(Stream(table, stamps, tuple(picks), frozenset(mapped)))
    if entities is not None:
        rest = {key: role for key, role in mapping.items() if key not in mapped}
        streams += _entity_streams(table, stamps, entities, rest, roles, frozenset(mapped))
    _require_one_source_each(table, streams)
    return streams


def choices(table: Table) -> list[str]:
    """What --map could name in this table."""
    names = [column.name or str(column.position) for column in table.columns]
    return names + [name for c in named_entity_columns(table.columns) for name in entity_names(c)]


def _pick(sensor: str, column: Column) -> Pick:
    label = column.label if column.name else f"column {column.position}"
    return Pick(sensor, column.name, label, column)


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
    stems = [c for c in table.columns if name_key(re.split(r"[(\[]", c.name)[0]) == name_key(key)]
    return stems[0] if len(stems) == 1 and key else None


def _time_column(table: Table) -> Column:
    if (column := find_time_column(table)) is None:
        raise FridgeBenchError(
            f"{table.source} has no column of dates and times like {TIME_EXAMPLE}. If one holds "
            f"them, name it with --map COLUMN={TIME_ROLE}."
        )
    return column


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
        alike = (key for key in mapping if key not in names and name_key(key) == name_key(name))
        keys = [name] * (name in mapping) + list(alike)
        sensor = mapping[keys[0]] if keys else sensor_named(name)
        if sensor in SENSORS and (keys or sensor not in (*mapping.values(), *roles)):
            values = roles.get(VALUE_ROLE) or _value_column(table, stamps, entities)
            rows = np.flatnonzero(places == place)
            part = table.take(rows)
            column = part.columns[values.position - 1]
            header = f"{name} {values.name}" if "(" in values.name else name
            pick = Pick(sensor, header, quoted(name), column, part.find(_UNIT_NAMES))
            streams.append(Stream(part, stamps.take(rows), (pick,), used.union(keys)))
    return streams


def _value_column(table: Table, stamps: Column, entities: Column) -> Column:
    if (named := table.find(VALUE_NAMES)) is not None:
        return named
    others = (c for c in table.columns if c.position not in (stamps.position, entities.position))
    numeric = [column for column in others if any(map(is_number, sample_cells(column)))]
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
        same_column = other.column.position == pick.column.position
        if not same_column or name_key(other.name) != name_key(pick.name):
            raise FridgeBenchError(
                f"{table.source}: both {other.label} and {pick.label} would be {pick.sensor}. "
                "Choose one with --map, by its name or its position."
            )
