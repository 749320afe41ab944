"""Columns of names or numbers that say which device or quantity a row is about."""

import re
from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise

import numpy as np
import pandas as pd
import pyarrow as pa

from fridgebench.io.tables.numbers import is_number
from fridgebench.io.tables.table import Column, Rows, Table, name_key
from fridgebench.io.tables.time_columns import find_time_column, with_clock
from fridgebench.io.tables.times import Seconds, parse_times, time_likeness
from fridgebench.io.tables.units import sensor_named

ENTITY_NAMES = (
    "entity_id", "entity", "sensor", "sensor_id", "sensor_name", "device", "device_id", "field",
    "device_name", "metric", "variable", "parameter", "channel", "topic", "item", "name", "fridge",
    "fridge_id", "probe", "probe_id", "location", "node", "node_id", "statistic_id",
)  # fmt: skip
VALUE_NAMES = ("state", "value", "reading", "val", "mean")
_KEYS = frozenset(map(name_key, ENTITY_NAMES))
# A column of numbers under one of these names is more often a temperature than a list of devices.
_ALSO_READINGS = ("fridge", "sensor", "probe")
_MOST_NAMES = 10_000

_ID_HEADER = re.compile(
    r"(?i:(^|[\W_])(site|store|shop|asset|serial|s/?n|station|logger|equipment|imei|id|no|nr|number)"
    r"\W*$)|[a-z](ID|Id|No|Nr|Number)$|#$"
)
# These tell rows apart as devices' numbers do, and start over.
_COUNTER_HEADER = re.compile(
    r"(?i)^\W*(s$|(secs?|seconds?|sek\w*|ms|milli\w*|min(ute)?s?|samples?)\b)"
    r"|seq|packet|frame|record(?!er)|message|msg|index|count(?!ry|y)|reading|entry|\brow"
)
_MOST_WITH_OWN_TIMES = 200  # more values than this that never share a time are a counter's
_LONG_NUMBER = re.compile(r"\d{4,}(\.0)?")
_LONGEST_TURN_SECONDS = 12 * 3600  # a clock time repeats too, once a day


def entity_names(column: Column) -> list[str]:
    return [name for name in column.distinct()[0][:_MOST_NAMES] if name]


def is_entity_column(column: Column) -> bool:
    """Whether the column's header says that it holds entities."""
    doubtful = name_key(column.name) in _ALSO_READINGS and not _is_wordy(column)
    return _has_entity_name(column) and not doubtful


def find_entity_columns(table: Table, mapping: Mapping[str, str]) -> list[Column]:
    """The columns whose cells are mapped names or the paper's, the one with the most first."""
    keys = {name_key(key) for key in mapping if table.find([key]) is None}
    numbered = _numbered_columns(table, mapping)

    def hits(column: Column) -> int:
        named = is_entity_column(column) or column in numbered
        return sum(
            (name_key(name) in keys and (named or not name.isdigit()))
            or (sensor_named(name) is not None and name != column.name)
            for name in (entity_names(column) if named or _is_wordy(column) else ())
        )

    counts = {column: hits(column) for column in table.columns}
    return sorted(filter(counts.get, counts), key=lambda column: -counts[column])


def _numbered_columns(table: Table, mapping: Mapping[str, str]) -> list[Column]:
    """The columns of devices' numbers among which a mapped name is, whatever their headers."""
    numbers = {key for key in mapping if is_device_number(table, key, mapping)}
    if not numbers or (dates := find_time_column(table)) is None:
        return []
    mapped = [dates, *(table.find([key]) for key in mapping)]
    found = [c for c in table.columns if c not in mapped and numbers & set(entity_names(c))]
    if not found:
        return []
    times = parse_times(with_clock(dates, table.columns), keep_zoned=True)
    seconds = max((times.dmy, times.mdy, times.ymd), key=lambda own: np.isfinite(own).sum())
    return [
        column
        for column in found
        if _has_id_header(column)
        or (len(entity_names(column)) == 1 and any(mapped[1:]))  # an export of that device alone
        or _holds_identifiers(column, seconds)
    ]


def is_device_number(table: Table, key: str, mapping: Mapping[str, str]) -> bool:
    """Whether `key` is a number that names no column. A sensor with a header needs no position."""
    if not is_number(key) or table.find([key]) is not None:
        return False
    headed = {role for name, role in mapping.items() if table.find([name]) is not None}
    return mapping[key] in headed or not (key.isdecimal() and 0 < int(key) <= len(table.columns))


def keys_for(name: str, names: Sequence[str], keys: Iterable[str]) -> list[str]:
    """The keys that stand for one of the `names`: its own spelling, or one that no other has."""
    return [k for k in keys if k == name or (name_key(k) == name_key(name) and k not in names)]


def find_mixed_sources(columns: Sequence[Column], seconds: Seconds) -> Column | None:
    """A column that names several sources with readings from the same period."""
    timed = np.flatnonzero(np.isfinite(seconds))
    labels = [c for c in columns if _has_entity_name(c) or _is_wordy(c)]
    if len(timed) == 0:
        return None
    numbered = (column for column in columns if _holds_identifiers(column, seconds))
    return _find_mixed_names(labels, timed, seconds[timed]) or next(numbered, None)


def _find_mixed_names(labels: Sequence[Column], timed: Rows, seconds: Seconds) -> Column | None:
    repeats = pd.Series(seconds).duplicated().sum() if labels else 0
    for column in labels:
        names, places = column.take(timed).distinct()
        # Under another header the labels could be a status, which comes and goes.
        in_blocks = np.count_nonzero(np.diff(places)) < len(names) <= len(places) / 3
        if (is_entity_column(column) or in_blocks) and _periods_overlap(names, places, seconds):
            return column
        if repeats > len(seconds) / 3 and len(names) <= max(2, len(seconds) / 2):
            left = pd.DataFrame({"time": seconds, "name": places}).duplicated().sum()
            if left < repeats / 10:
                return column
    return None


def _periods_overlap(names: list[str], places: Rows, seconds: Seconds) -> bool:
    periods = pd.Series(seconds).groupby(places).agg(["min", "max"])
    spans = sorted((first, last) for place, first, last in periods.itertuples() if names[place])
    return any(later[0] < earlier[1] or later == earlier for earlier, later in pairwise(spans))


def _has_entity_name(column: Column) -> bool:
    return name_key(column.name.split(".")[-1]) in _KEYS


def _is_wordy(column: Column) -> bool:
    """Whether most cells are neither numbers nor times."""
    cells = column.sample(10) if pa.types.is_string(column.cells.type) else []
    return sum(not (is_number(cell) or time_likeness(cell)) for cell in cells) > len(cells) / 2


def _has_id_header(column: Column) -> bool:
    return bool(_ID_HEADER.search(column.name)) and not _COUNTER_HEADER.search(column.name)


def _holds_identifiers(column: Column, seconds: Seconds) -> bool:
    """Whether the column's values stand for sources that report over the same period."""
    timed = np.flatnonzero(np.isfinite(seconds))
    column, seconds = column.take(timed), seconds[timed]
    named, is_sorted = _has_id_header(column), _is_monotonic(seconds)
    is_long = all(map(_LONG_NUMBER.fullmatch, column.sample(10)))
    if _COUNTER_HEADER.search(column.name) or (is_sorted and not named and not is_long):
        return False
    names, places = column.distinct()
    if not 2 <= sum(map(bool, names)) <= len(places) / 2 or _are_seconds(names):
        return False
    rows = pd.DataFrame({"time": seconds, "source": places})[np.array(names, object)[places] != ""]
    spans = rows.groupby("source")["time"].agg(["min", "max", "nunique"])
    times = np.unique(rows["time"])
    spanned = times.searchsorted(spans["max"], "right") - times.searchsorted(spans["min"])
    if spanned.sum() < 1.2 * len(times) or spans["nunique"].median() < 2:
        return False  # one after the other, as a battery's levels are
    if np.count_nonzero(np.diff(rows["source"])) < len(names):
        return True  # each has a block of rows
    repeats, left = len(rows) - len(times), len(rows) - spans["nunique"].sum()
    if repeats > len(rows) / 10 and np.median(spans["nunique"] / spanned) >= 0.5:
        return bool(left < repeats / 10 or (named and left < 0.9 * repeats))
    if len(spans) > _MOST_WITH_OWN_TIMES:
        return False
    in_time = rows.sort_values("time", kind="stable")
    sources = in_time["source"].to_numpy()
    if named:  # a status has a number too, but it seldom changes
        return bool((np.diff(sources) != 0).mean() >= 0.3)
    turn = in_time.groupby("source")["time"].diff().median()
    return is_long and turn < _LONGEST_TURN_SECONDS and _take_turns(sources, len(spans))


def _is_monotonic(seconds: Seconds) -> bool:
    steps = np.diff(seconds)
    return bool((steps > 0).all() or (steps < 0).all())


def _take_turns(sources: Rows, count: int) -> bool:
    return bool((sources[count:] == sources[:-count]).mean() >= 0.8)


def _are_seconds(names: list[str]) -> bool:
    """As 0, 10, 20, 30, 40 and 50 are, beside times that have none."""
    numbers = sorted(int(name) for name in names if name.isdecimal() and len(name) <= 2)
    return len(numbers) == len(names) and numbers == list(range(0, 60, 60 // len(numbers) or 1))
