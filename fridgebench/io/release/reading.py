"""Reading one fridge's folder in the layout of the authors' release."""

import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv as arrow_csv
from numpy.typing import NDArray

from fridgebench.data.episodes import Episode
from fridgebench.data.fridge import ALL_SPLITS, Fridge
from fridgebench.data.readings import spans_of
from fridgebench.errors import FridgeBenchError
from fridgebench.files import read_document
from fridgebench.io.failure_logs import FAILURE_LOG, FailureLog, parse_failure_log
from fridgebench.io.release import layout
from fridgebench.io.tables import units
from fridgebench.io.tables.layout import Expected
from fridgebench.io.tables.reading import read_table
from fridgebench.io.tables.table import (
    AmbiguityError,
    Column,
    NoTableError,
    Table,
    name_key,
    within_memory,
    without_flags,
)
from fridgebench.io.tables.time_columns import require_time_of_day, with_clock
from fridgebench.io.tables.times import (
    NO_TIME,
    TIME_EXAMPLE,
    TIME_NAMES,
    Seconds,
    Times,
    minute_means,
    parse_times,
    require_span,
    settle_order,
    to_datetime,
)
from fridgesim.annotations import ANNOTATIONS
from fridgesim.outputs import COMPARTMENT_SENSORS, SENSORS

_INDICATORS = ("fault_indicator", "degradation_indicator")
_EXPECTED = Expected("a fridge's readings", (*TIME_NAMES, *units.SENSOR_NAMES), time_series=True)


@dataclass(frozen=True)
class _Record:
    """Sensors, then any indicators, as columns on the minute grid. `start` is in seconds."""

    start: float
    names: list[str]
    values: NDArray[np.float32]
    date_order: str
    utc: bool = False


def measured_sensors(names: Sequence[str], values: NDArray[np.float32]) -> list[str]:
    """The sensors among the columns, without empty ones and the zeros of an absent compartment."""

    def measured(name: str, column: NDArray[np.float32]) -> bool:
        real = ~np.isnan(column)
        return bool((real & (column != 0) if name in COMPARTMENT_SENSORS else real).any())

    return [
        name
        for name, column in zip(names, values.T, strict=True)
        if name in SENSORS and (measured(name, column[:100]) or measured(name, column))
    ]


@without_flags()
def read_fridge(folder: Path) -> Fridge:
    files = [path for path in layout.read_files(folder) if path.name != layout.SIDECAR]
    data, *surplus = filter(layout.is_data_file, files)
    if surplus:
        raise FridgeBenchError(
            f"{folder} has both {data.name} and {surplus[0].name}. Keep one data file in it."
        )
    log = _find_log([path for path in files if path != data])
    with within_memory(data):
        record = _read_clean(data, log) or _read_any(data, log)
    if log is None:
        episodes = _derive_episodes(record)
    else:
        episodes = log.episodes(partial(_log_seconds, record), record.start, len(record.values))
    name = unicodedata.normalize("NFC", folder.name)
    split, kept = _read_sidecar(folder / layout.SIDECAR)
    measured = measured_sensors(record.names, record.values)
    sensors = [sensor for sensor in record.names if sensor in measured or sensor in kept]
    if not sensors:
        raise FridgeBenchError(
            f"{data} has no readings under the paper's column names, such as temp_fridge_c. "
            "Rename its columns, or bring it in with `fridgebench import`."
        )
    samples = record.values
    if dropped := [place for place, sensor in enumerate(record.names) if sensor not in sensors]:
        samples = np.delete(samples, dropped, axis=1)
    start = to_datetime(record.start)
    return Fridge(name, split or layout.split_by_name(name), start, sensors, samples, episodes)


def _log_seconds(record: _Record, times: Times) -> Seconds:
    seconds = times.seconds(record.date_order)
    _require_one_clock(times, seconds, record.utc)
    return seconds


def _require_one_clock(times: Times, seconds: Seconds, utc: bool) -> None:
    problem = f"has {'no' if utc else 'an'} offset, unlike other times of this fridge."
    fix = "Write all of them with an offset, or none."
    times.column.refuse(np.isfinite(seconds) & (times.utc != utc), f"{problem} {fix}")


def _find_log(paths: Sequence[Path]) -> FailureLog | None:
    """A log is known by its file's name or by the paper's column, not by a mere `start`."""
    logs = []
    for path in paths:
        named = path.name.lower().startswith("failure_log")
        try:
            table = read_table(path, FAILURE_LOG)
        except NoTableError:
            if named and path.stat().st_size > 2:
                raise
        else:
            if named or any(name_key(c.name).startswith("failurestart") for c in table.columns):
                logs.append(parse_failure_log(table))
    if len(logs) > 1:
        raise FridgeBenchError(
            f"{logs[0].table.source} and {logs[1].table.source} are both failure logs. Keep one."
        )
    return logs[0] if logs else None


def _read_sidecar(path: Path) -> tuple[str | None, list[str]]:
    """The split and the sensors, where names and zeros would mislead."""
    if not path.exists():
        return None, []
    document = read_document(path, *layout.SIDECAR_FORMAT)
    split, sensors = document.get("split"), document.get("sensors", [])
    if split not in (None, *ALL_SPLITS) or not (
        isinstance(sensors, list) and all(sensor in SENSORS for sensor in sensors)
    ):
        raise FridgeBenchError(
            f'{path} needs "train" or "target" as its "split", and a list of the paper\'s column '
            'names as its "sensors". Correct it, or remove the file.'
        )
    return split, sensors


def _read_clean(path: Path, log: FailureLog | None) -> _Record | None:
    """The fast path: the paper's header, plain numbers and a row for every minute, in order."""
    with path.open("rb") as file:
        time, *header = file.readline(4096).decode("utf-8-sig", "replace").rstrip().split(",")
    headers = {units.sensor_named(name) or name: name for name in header}
    names = [name for name in (*SENSORS, *(() if log else _INDICATORS)) if name in headers]
    plain = time == "timestamp" and {*header} <= {*units.SENSOR_NAMES, *ANNOTATIONS}
    if not (plain and names and len(headers) == len(header)):
        return None
    types = {time: pa.timestamp("s"), **{headers[name]: pa.float32() for name in names}}
    options = arrow_csv.ConvertOptions(column_types=types, include_columns=types, null_values=[""])
    try:
        table = arrow_csv.read_csv(path, arrow_csv.ReadOptions(use_threads=False), None, options)
    except pa.ArrowException:
        return None
    seconds = table[time].cast(pa.int64()).to_numpy()
    values = np.array([column.to_numpy() for column in table.columns[1:]]).T
    regular = len(seconds) and seconds[0] % 60 == 0 and (np.diff(seconds) == 60).all()
    if not regular or np.isinf(values).any():
        return None
    order = settle_order(log.times.values() if log else ())
    return _Record(float(seconds[0]), names, values, order)


def _read_any(path: Path, log: FailureLog | None) -> _Record:
    table = read_table(path, _EXPECTED)
    stamps = table.find(TIME_NAMES)
    if stamps is None:
        raise FridgeBenchError(f"{path} has no column timestamp. Add the paper's header to it.")
    times = parse_times(with_clock(stamps, table.columns))
    order = _settle_order(times, log)
    seconds = times.seconds(order)
    timed = np.flatnonzero(np.isfinite(seconds))
    _require_no_lost_rows(times.column, np.isnan(seconds))
    require_time_of_day(times.column, seconds)
    _require_one_clock(times, seconds, bool(times.utc.any()))
    table, seconds = table.take(timed), seconds[timed]
    table.require_aligned()
    require_span([(times.column.take(timed), seconds)], np.sort(seconds))
    start = seconds.min() // 60 * 60
    minutes = ((seconds - start) // 60).astype(np.intp)
    columns = _named_columns(table, () if log else _INDICATORS)
    values = np.empty((minutes.max() + 1, len(columns)), np.float32)
    for place, (name, column) in enumerate(columns.items()):
        values[:, place] = minute_means(minutes, _read_values(table, column, name), len(values))
    return _Record(start, list(columns), values, order, bool(times.utc.any()))


def _settle_order(times: Times, log: FailureLog | None) -> str:
    columns = [times, *(log.times.values() if log else ())]
    try:
        return settle_order(columns)
    except AmbiguityError:
        # This layout has a row for every minute, which only one order gives past a midnight.
        for order, other in (("dmy", "mdy"), ("mdy", "dmy")):
            steps, other_steps = (np.diff(np.unique(times.seconds(o))) for o in (order, other))
            if not (steps > 60).any() and (other_steps > 60).any():
                return settle_order(columns, order)
        raise


def _require_no_lost_rows(stamps: Column, untimed: NDArray[np.bool_]) -> None:
    """Only a footer may lack a time."""
    if untimed.all():
        raise FridgeBenchError(f"{stamps.source} has no row with a time like {TIME_EXAMPLE}.")
    inside = np.arange(len(untimed)) < np.flatnonzero(~untimed)[-1]
    stamps.refuse(untimed & (inside | stamps.matches(r"(?s)^\p{N}.*:")), NO_TIME)


def _named_columns(table: Table, indicators: Sequence[str]) -> dict[str, Column]:
    found: dict[str, Column] = {}
    for column in table.columns:
        sensor = units.sensor_named(column.name)
        if sensor is not None and found.setdefault(sensor, column) is not column:
            raise FridgeBenchError(
                f"{table.source}: columns {found[sensor].position} and {column.position} both "
                f"hold {sensor}. Remove one."
            )
    ordered = {sensor: found[sensor] for sensor in SENSORS if sensor in found}
    flags = {name: table.find([name]) for name in indicators}
    return ordered | {name: column for name, column in flags.items() if column is not None}


def _read_values(table: Table, column: Column, name: str) -> NDArray[np.float64]:
    sensor = "compressor_state" if name in _INDICATORS else name  # on or off, like that one
    unit = units.stated_unit(column, column.name, sensor) or units.stored_unit(sensor)
    numbers = units.parse_readings(table, column, unit)
    problem = f"in column {column.label} is not a number. Correct the cell, or leave it empty."
    column.refuse(numbers.unreadable, problem)
    return units.in_stored_unit(column, numbers, sensor, unit)


def _derive_episodes(record: _Record) -> list[Episode]:
    """A failure for each run of `fault_indicator`, with the degradation that leads up to it."""

    def runs(name: str) -> list[tuple[int, int]]:
        if name not in record.names:
            return []
        flags = record.values[:, record.names.index(name)]
        known = np.flatnonzero(~np.isnan(flags))  # a gap does not end a run
        minutes = np.append(known, len(flags)).tolist()
        return [(minutes[first], minutes[end]) for first, end in spans_of(flags[known] > 0)]

    degradations = runs("degradation_indicator")
    return [
        Episode(first, end, next((d for d, until in degradations if d < first <= until), None))
        for first, end in runs("fault_indicator")
    ]
