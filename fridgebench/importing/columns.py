"""Which column, or which entity's rows, holds which sensor."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fridgebench.errors import FridgeBenchError, unknown
from fridgebench.importing.entities import (
    entity_names,
    find_entity_columns,
    keys_for,
    named_entity_columns,
)
from fridgebench.tables.numbers import is_number
from fridgebench.tables.table import (
    Column,
    Table,
    distinct,
    name_key,
    name_stem,
    quoted,
    sample_cells,
)
from fridgebench.tables.time_columns import find_time_column, with_clock
from fridgebench.tables.times import TIME_EXAMPLE
from fridgebench.tables.units import parse_unit, sensor_named, units_for, without_unit
from fridgesim.outputs import SENSORS

TIME_ROLE = "timestamp"
VALUE_ROLE = "value"

UNDATED_ADVICE = (
    " If the rows have only clock times, pass --start with the day of the earliest, as in --start "
    "2024-01-31. If they have no times, pass --step too, as in --step 1s."
)

VALUE_NAMES = ("state", "value", "reading", "val", "mean")
_UNIT_NAMES = ("unit", "units", "unitofmeasurement", "uom", "einheit", "unité", "unidad", "eenheid")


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
    labels = find_entity_columns(table, mapping)
    listed = {name for column in labels for name in entity_names(column)}
    found = {key: _column_for(table, key, listed) for key in mapping}
    places = {key: column.position - 1 for key, column in found.items() if column is not None}
    rest, used = {k: role for k, role in mapping.items() if k not in places}, set(places)
    in_columns = {mapping[key] for key in places} | {sensor_named(c.name) for c in table.columns}
    entities: int | None = None
    taken: set[str] = set()
    for place in (column.position - 1 for column in labels):
        names, of_row = distinct(table.columns[place].text())
        keys = [keys_for(name, names, rest) for name in names]
        chosen = {key for of_name in keys for key in of_name}
        if entities is None and not (chosen and {rest[key] for key in chosen} <= in_columns):
            entities, taken = place, chosen
        elif chosen := chosen - taken:
            # A name that gives no sensor its values picks a device, for all sensors.
            wanted = np.array([bool(chosen.intersection(of_name)) for of_name in keys])
            table, used = table.take(np.flatnonzero(wanted[of_row])), used | chosen
            rest = {key: role for key, role in rest.items() if key not in chosen}
    mapped = {key: table.columns[place] for key, place in places.items()}
    roles = {mapping[key]: column for key, column in mapped.items()}
    stamps = with_clock(roles.get(TIME_ROLE) or _time_column(table), table.columns)
    picks = [_pick(mapping[key], c) for key, c in mapped.items() if mapping[key] in SENSORS]
    picks += [
        _pick(sensor, column)
        for column in table.columns
        if (sensor := sensor_named(column.name))
        and sensor not in roles
        and column not in mapped.values()
    ]
    picks = [replace(p, units=_unit_column(table, p, len(picks) == 1)) for p in picks]
    streams = [Stream(table, stamps, tuple(picks), frozenset(used))] if picks else []
    if entities is not None:
        streams += _entity_streams(
            table, stamps, table.columns[entities], rest, roles, frozenset(used)
        )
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
    # "Temperature" is enough for "Temperature (°F)", and "Power" for the nested "ENERGY.Power".
    for shorten in (name_stem, lambda name: name.rpartition(".")[2], without_unit):
        alike = [c for c in table.columns if name_key(shorten(c.name)) == name_key(key)]
        if len(alike) == 1 and key:
            return alike[0]
    return None


def _unit_column(table: Table, pick: Pick, alone: bool) -> Column | None:
    """The column that gives each row's unit: the next one, or the only one that could."""

    def fits(column: Column) -> bool:
        units = [parse_unit(cell) for cell in sample_cells(column)]
        return bool(units) and all(unit and unit.name in units_for(pick.sensor) for unit in units)

    named = [c for c in table.columns if name_key(c.name).endswith(_UNIT_NAMES)]
    for column in table.columns[pick.column.position :][:1]:
        if (column in named or not column.name) and fits(column):
            return column
    if not alone:
        return None
    plain = [column for column in named if name_key(column.name) in _UNIT_NAMES]
    found = list(filter(fits, named)) or plain
    return found[0] if len(found) == 1 else None


def _time_column(table: Table) -> Column:
    if (column := find_time_column(table)) is None:
        raise FridgeBenchError(
            f"{table.source} has no column of dates and times like {TIME_EXAMPLE}. If one holds "
            f"them, name it with --map COLUMN={TIME_ROLE}.{UNDATED_ADVICE}"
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
        keys = keys_for(name, names, mapping)
        sensor = mapping[keys[0]] if keys else sensor_named(name)
        if sensor in SENSORS and (keys or sensor not in (*mapping.values(), *roles)):
            values = roles.get(VALUE_ROLE) or _value_column(table, stamps, entities)
            rows = np.flatnonzero(places == place)
            part = table.take(rows)
            column = part.columns[values.position - 1]
            header = f"{name} {values.name}" if "(" in values.name else name
            pick = Pick(sensor, header, quoted(name), column)
            pick = replace(pick, units=_unit_column(part, pick, alone=True))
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
