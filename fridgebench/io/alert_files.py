"""Lists of alerts: a fridge and a time on each row."""

import re
import unicodedata
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from fridgebench.errors import FridgeBenchError
from fridgebench.io.tables.layout import Expected
from fridgebench.io.tables.numbers import is_number, parse_numbers
from fridgebench.io.tables.reading import read_table
from fridgebench.io.tables.table import Column, Flags, Table, name_key, without_flags
from fridgebench.io.tables.time_columns import with_clock
from fridgebench.io.tables.times import NO_TIME, has_local_offsets, parse_times, settle_order
from fridgebench.terminal import warn

_FRIDGE = ("fridge", "fridge_name", "fridge_id", "refrigerator")
_TIME = ("timestamp", "alert_time", "datetime", "date", "time")
_OPTIONAL = ("setting", "held_out")
_FLAG = re.compile(r"(?i)al[ae]r[mt]|anomal|flag|pred|outlier|score|risk|warn|detect|raised|fired")
_ABOUT_AN_ALERT = re.compile(
    r"(?i)true|false|correct|ack|confirm|resolved|sent|seed|index|level|type|^$|^unnamed"
    r"|(^|[\W_])(id|no|nr|number)$"
)
_EXPECTED = Expected("a list of alerts", (*_FRIDGE, *_TIME, *_OPTIONAL))


def read_alerts(path: Path, *, date_order: str | None = None) -> pd.DataFrame:
    """The columns `fridge`, `timestamp` and `line`, and `setting` and `held_out` if present.

    Times with an offset are turned to UTC, with a warning. A row that cannot be read is an error.
    Where a column such as `alert` holds 1 and 0, only the rows with 1 are alerts.
    """
    return flagged_alerts(*read_rows(path, date_order))


def read_rows(path: Path, date_order: str | None) -> tuple[Table, pd.DataFrame]:
    """The table, and those columns for every one of its rows."""
    with without_flags():
        table = read_table(Path(path), _EXPECTED)
        fridges, stamps = table.find(_FRIDGE), table.find(_TIME)
        if fridges is not None:
            table.require_known_code_page(fridges)
    if fridges is None or stamps is None:
        raise FridgeBenchError(
            f"{table.source} has no column {'fridge' if fridges is None else 'timestamp'}. A list "
            "of alerts needs the header fridge,timestamp; this one has "
            f"{', '.join(column.label for column in table.columns)}."
        )
    table.require_aligned()
    times = parse_times(with_clock(stamps, table.columns))
    seconds = times.seconds(settle_order([times], date_order))
    times.column.refuse(np.isnan(seconds), NO_TIME)
    zoned = times.column.take(np.flatnonzero(times.utc))
    if len(zoned) and has_local_offsets(zoned, zoned.distinct()[0]):
        _say_shifted(table.source, Path(path).stat().st_mtime_ns)
    moments = seconds.astype(np.int64).astype("datetime64[s]")
    alerts = pd.DataFrame({"fridge": _names(fridges), "timestamp": moments, "line": fridges.lines})
    if (unnamed := (alerts["fridge"] == "").to_numpy()).any():
        raise FridgeBenchError(
            f"{fridges.where(unnamed.argmax())} names no fridge. Fill it in, or remove the row."
        )
    for name in _OPTIONAL:
        if (column := table.find([name, f"{name}s"])) is not None:
            alerts[name] = _names(column)
    if "setting" in alerts:
        alerts["setting"] = alerts["setting"].map(name_key).astype("str")
    return table, alerts


@cache
def _say_shifted(source: str, _modified: int) -> None:
    """Once for each state of a file, which a ranking reads several times."""
    warn(
        f"Warning: {source} has times with an offset, which were shifted to UTC. If they are on "
        "the clock of the fridges' own records, remove the offsets."
    )


def flagged_alerts(table: Table, alerts: pd.DataFrame) -> pd.DataFrame:
    used = (*_FRIDGE, *_OPTIONAL, "settings")
    for column in table.columns:
        if name_key(column.name) not in map(name_key, used):
            alerts = alerts[_raised(table, column)[alerts.index]]
    return alerts.reset_index(drop=True)


def _raised(table: Table, column: Column) -> Flags:
    """Which rows are alerts, if the column flags them. Detectors often write a row every hour."""
    everything = np.ones(len(table), np.bool_)
    if _ABOUT_AN_ALERT.search(column.name) or not all(map(is_number, column.sample())):
        return everything
    values = parse_numbers(table, column, switch=True, small=True).values
    seen = set(np.unique(values[np.isfinite(values)]))
    flag = _FLAG.search(column.name)
    if flag and seen and seen <= {0, 1}:
        return np.asarray(values == 1)
    if seen in ({0, 1}, {-1, 1}) or (flag and 0 in seen):
        raise FridgeBenchError(
            f"{table.source}: column {column.label} may mark some rows as non-alerts, but every "
            "row counts as one. Keep only the alerts' rows and remove that column, or make it a "
            "column named alert with 1 for an alert and 0 for none."
        )
    return everything


def _names(column: Column) -> "pd.Series[str]":
    column.require_computed()
    cells, places = column.distinct()
    names = np.array([unicodedata.normalize("NFC", cell) for cell in cells], object)
    return pd.Series(names[places], dtype="str")
