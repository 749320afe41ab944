"""Which column, or which entity's rows, holds which sensor."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from fridgebench.errors import FridgeBenchError, unknown
from fridgebench.io.importing.entities import (
    VALUE_NAMES,
    entity_names,
    find_entity_columns,
    is_device_number,
    is_entity_column,
    keys_for,
)
from fridgebench.io.importing.options import TIME_ROLE, VALUE_ROLE
from fridgebench.io.importing.sources import UNDATED_ADVICE, is_dated
from fridgebench.io.importing.summary import Notes
from fridgebench.io.tables.numbers import is_number
from fridgebench.io.tables.table import Column, Table, name_key, name_stem, quoted
from fridgebench.io.tables.time_columns import find_time_column, holds_clock_times, with_clock
from fridgebench.io.tables.times import TIME_EXAMPLE
from fridgebench.io.tables.units import parse_unit, sensor_named, units_for, without_unit
from fridgesim.outputs import SENSORS

_UNIT_NAMES = ("unit", "units", "unitofmeasurement", "uom", "einheit", "unité", "unidad", "eenheid")


@dataclass(frozen=True, eq=False)
class Pick:
    """A column that was asked for, or that has one of the paper's names."""

    sensor: str
    name: str
    label: str
    column: Column


@dataclass(frozen=True, eq=False)
class Stream:
    """Rows that share a column of times: a wide table, or one entity's part of a long one."""

    table: Table
    stamps: Column
    picks: tuple[Pick, ...]
    keys: frozenset[str]


def _find_streams(table: Table, mapping: Mapping[str, str]) -> list[Stream]:
    labels = find_entity_columns(table, mapping)
    listed = {name for column in labels for name in entity_names(column)}
    devices = {key for key in listed & mapping.keys() if is_device_number(table, key, mapping)}
    found = {key: _column_for(table, key, listed) for key in mapping if key not in devices}
    places = {key: column.position - 1 for key, column in found.items() if column is not None}
    rest = {key: role for key, role in mapping.items() if key not in places}
    in_columns = {mapping[key] for key in places} | {sensor_named(c.name) for c in table.columns}
    table, entities, rest = _of_chosen_devices(table, labels, rest, in_columns)
    used = frozenset(mapping.keys() - rest.keys())
    mapped = [(mapping[key], table.columns[place]) for key, place in places.items()]
    roles = dict(mapped)
    stamps = _stamps(table, roles.get(TIME_ROLE))
    unmapped = [column for column in table.columns if column.position - 1 not in places.values()]
    named = [(s, c) for c in unmapped if (s := sensor_named(c.name)) and s not in roles]
    picks = tuple(
        Pick(sensor, c.name, c.label if c.name else f"column {c.position}", c)
        for sensor, c in mapped + named
        if sensor in SENSORS
    )
    whole = Stream(table, stamps, picks, used)
    streams = [whole] if picks else []
    if entities is not None:
        streams += _entity_streams(whole, table.columns[entities], rest, roles)
    _require_one_source_each(table, streams)
    return streams


def _column_at(table: Table, key: str) -> Column | None:
    """The column whose position is `key`."""
    return next((column for column in table.columns if str(column.position) == key), None)


def _of_chosen_devices(
    table: Table, labels: Sequence[Column], names: dict[str, str], in_columns: set[str | None]
) -> tuple[Table, int | None, dict[str, str]]:
    """A mapped name that gives no sensor its values picks a device, for all sensors.

    Returns those rows, the place of the column that names sensors, and the names that are left.
    """
    entities, taken = None, set[str]()
    for place in (column.position - 1 for column in labels):
        cells, of_row = table.columns[place].distinct()
        keys = [set(keys_for(cell, cells, names)) for cell in cells]
        chosen = set[str]().union(*keys)
        if entities is None and not (chosen and {names[key] for key in chosen} <= in_columns):
            entities, taken = place, chosen
        elif chosen := chosen - taken:
            wanted = np.array([bool(chosen & of_cell) for of_cell in keys])
            table = table.take(np.flatnonzero(wanted[of_row]))
            names = {key: role for key, role in names.items() if key not in chosen}
    return table, entities, names


def _column_for(table: Table, key: str, entities: set[str]) -> Column | None:
    if (column := table.find([key])) is not None:
        return column
    if (column := _column_at(table, key.lstrip("0"))) is not None:
        if key in entities:
            raise FridgeBenchError(
                f"{table.source}: {key} is both a column's position and an entity's name. Name "
                "the column by its header, or rename the entity."
            )
        return column
    # "Temperature" is enough for "Temperature (°F)", and "Power" for the nested "ENERGY.Power".
    for shorten in (name_stem, lambda name: name.rpartition(".")[2], without_unit):
        alike = [c for c in table.columns if name_key(shorten(c.name)) == name_key(key)]
        if len(alike) == 1 and key:
            return alike[0]
    return None


def unit_column(stream: Stream, pick: Pick) -> Column | None:
    """The column that gives each row's unit: the next one, or the only one that could."""

    def fits(column: Column) -> bool:
        units = [parse_unit(cell) for cell in column.sample()]
        return bool(units) and all(unit and unit.name in units_for(pick.sensor) for unit in units)

    named = [c for c in stream.table.columns if name_key(c.name).endswith(_UNIT_NAMES)]
    for column in stream.table.columns[pick.column.position :][:1]:
        if (column in named or not column.name) and fits(column):
            return column
    if len(stream.picks) > 1:
        return None
    plain = [column for column in named if name_key(column.name) in _UNIT_NAMES]
    found = list(filter(fits, named)) or plain
    return found[0] if len(found) == 1 else None


def _stamps(table: Table, mapped: Column | None) -> Column:
    """The rows' times. A mapped column of clock times gets its dates from another."""
    if mapped is not None and not holds_clock_times(mapped):
        return with_clock(mapped, table.columns)
    if (dates := find_time_column(table)) is None:
        raise FridgeBenchError(
            f"{table.source} has no column of dates and times like {TIME_EXAMPLE}. If one holds "
            f"them, name it with --map COLUMN={TIME_ROLE}.{UNDATED_ADVICE}"
        )
    others = [c for c in table.columns if mapped in (None, c) or not holds_clock_times(c)]
    return with_clock(dates, others)


def _entity_streams(
    whole: Stream, entities: Column, mapping: Mapping[str, str], roles: Mapping[str, Column]
) -> list[Stream]:
    table, stamps, (names, places) = whole.table, whole.stamps, entities.distinct()
    streams = []
    for place, name in enumerate(names):
        keys = keys_for(name, names, mapping)
        sensor = mapping[keys[0]] if keys else sensor_named(name)
        if sensor in SENSORS and (keys or sensor not in (*mapping.values(), *roles)):
            values = roles.get(VALUE_ROLE) or _value_column(table, stamps, entities)
            rows = np.flatnonzero(places == place)
            part = table.take(rows)
            column = part.columns[values.position - 1]
            header = name if without_unit(values.name) == values.name else f"{name} {values.name}"
            pick = Pick(sensor, header, quoted(name), column)
            streams.append(Stream(part, stamps.take(rows), (pick,), whole.keys.union(keys)))
    return streams


def _value_column(table: Table, stamps: Column, entities: Column) -> Column:
    if (named := table.find(VALUE_NAMES)) is not None:
        return named
    others = (c for c in table.columns if c.position not in (stamps.position, entities.position))
    numeric = [column for column in others if any(map(is_number, column.sample()))]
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


def open_streams(
    tables: Sequence[Table], mapping: Mapping[str, str], required: Collection[str], notes: Notes
) -> list[Stream]:
    """Each `required` name must occur in some file, and every file must hold some sensor."""
    found = [_find_streams(table, mapping) for table in tables]
    streams = [stream for of_table in found for stream in of_table]
    absent = [key for key in mapping if not any(key in stream.keys for stream in streams)]
    for key in absent if streams else ():
        if key in required:
            raise _unknown_column(key, tables)
        notes.warn(f"These files have no {quoted(key)}, unlike earlier ones.")
    for table, of_table in zip(tables, found, strict=True):
        if not of_table:
            for key in mapping:
                if key not in _choices(table) and _column_at(table, key) is None:
                    raise _unknown_column(key, [table])
            raise FridgeBenchError(
                f"{table.source} has none of the paper's column names. Say which column is which "
                "sensor with --map COLUMN=SENSOR, as in --map 2=power_w. It has: "
                f"{', '.join(_choices(table)[:30])}."
            )
        _note_table(table, of_table, notes)
    return streams


def named_places(
    tables: Sequence[Table], mapping: Mapping[str, str], earlier: Mapping[str, str]
) -> dict[str, str]:
    """The header at each mapped position, which no file may have at another position."""
    places = {key: (name, "an earlier import") for key, name in earlier.items()}
    for key, table in product(mapping, tables):
        if (column := _column_at(table, key)) and column.name and key not in _choices(table):
            name, source = places.setdefault(key, (column.name, table.source))
            if name != column.name and any(other.name == name for other in table.columns):
                raise FridgeBenchError(
                    f"Column {key} is {quoted(name)} in {source}, but not in {table.source}. "
                    "Give --map its name in place of its position."
                )
    return {key: name for key, (name, _) in places.items()}


def _choices(table: Table) -> list[str]:
    """What --map could name in this table."""
    names = [column.name or str(column.position) for column in table.columns]
    return names + [n for c in filter(is_entity_column, table.columns) for n in entity_names(c)]


def _unknown_column(key: str, tables: Sequence[Table]) -> FridgeBenchError:
    known = dict.fromkeys(name for table in tables for name in _choices(table))
    guessed = any(table.guessed_encoding for table in tables)
    return FridgeBenchError(
        f"{tables[0].source}: {unknown('column or entity', key, known)} A position from 1 to "
        f"{len(tables[0].columns)} works too."
        + (" If the names look garbled, pass --encoding." if guessed else "")
        + ("" if is_dated(tables[0]) else UNDATED_ADVICE)
    )


def _note_table(table: Table, streams: Sequence[Stream], notes: Notes) -> None:
    notes.add(f"Times come from column {streams[0].stamps.label}.")
    if table.unread:
        notes.warn(
            f"Lines of {table.source} skipped, though they may be readings: {len(table.unread):,} "
            f"(first at line {table.unread[0]})."
        )
    if table.lines_above:
        notes.add(f"Lines skipped above the table: {table.lines_above:,}.")
    used = {pick.column.position for stream in streams for pick in stream.picks}
    named = [c for c in table.columns if c.position not in used and c.name]
    unused = [column.label for column in named if column.name not in streams[0].stamps.name]
    if (left := len(table) - sum(len(stream.table) for stream in streams)) > 0:
        notes.add(f"Rows of other entities skipped in {table.source}: {left:,}.")
    elif unused and len(streams[0].table) == len(table):
        notes.add(f"Columns not used: {', '.join(unused[:30])}.")
