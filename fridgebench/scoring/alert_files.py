"""Lists of alerts: a fridge and a time on each row."""

import unicodedata
from pathlib import Path

import numpy as np
import pandas as pd

from fridgebench.errors import FridgeBenchError
from fridgebench.tables.layout import Expected
from fridgebench.tables.reading import read_table
from fridgebench.tables.table import Column, distinct, name_key, without_flags
from fridgebench.tables.time_columns import with_clock
from fridgebench.tables.times import TIME_EXAMPLE, parse_times, settle_order

_FRIDGE = ("fridge", "fridge_name", "fridge_id", "refrigerator")
_TIME = ("timestamp", "alert_time", "datetime", "date", "time")
_OPTIONAL = ("setting", "held_out")
_EXPECTED = Expected("a list of alerts", (*_FRIDGE, *_TIME, *_OPTIONAL))


def read_alerts(path: Path, *, date_order: str | None = None) -> pd.DataFrame:
    """The columns `fridge`, `timestamp` and `line`, and `setting` and `held_out` if present.

    Times with an offset are turned to UTC. A row that cannot be read is an error.
    """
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
    if np.isnan(seconds).any():
        raise FridgeBenchError(
            f"{times.column.cite(np.isnan(seconds).argmax())} is not a date and time. Write it "
            f"like {TIME_EXAMPLE}, or remove the row."
        )
    alerts = pd.DataFrame(
        {
            "fridge": _names(fridges),
            "timestamp": seconds.astype(np.int64).astype("datetime64[s]"),
            "line": fridges.lines,
        }
    )
    unnamed = (alerts["fridge"] == "").to_numpy()
    if unnamed.any():
        raise FridgeBenchError(
            f"{fridges.where(unnamed.argmax())} names no fridge. Fill it in, or remove the row."
        )
    for name in _OPTIONAL:
        if (column := table.find([name, f"{name}s"])) is not None:
            alerts[name] = _names(column)
    if "setting" in alerts:
        alerts["setting"] = alerts["setting"].map(name_key).astype("str")
    return alerts


def _names(column: Column) -> "pd.Series[str]":
    column.require_computed()
    cells, places = distinct(column.text())
    names = np.array([unicodedata.normalize("NFC", cell) for cell in cells], object)
    return pd.Series(names[places], dtype="str")
