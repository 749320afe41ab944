"""Giving times to tables that have only clock times, or only a fixed step."""

import re
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from pathlib import PurePath

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from fridgebench.errors import FridgeBenchError
from fridgebench.io.importing.notes import Notes
from fridgebench.io.importing.options import Options
from fridgebench.io.tables.numbers import is_number
from fridgebench.io.tables.table import AmbiguityError, Table, sample_cells
from fridgebench.io.tables.time_columns import (
    find_time_column,
    is_clock,
    with_clock,
    without_day_zero,
)
from fridgebench.io.tables.times import parse_times, time_likeness

UNDATED_ADVICE = (
    " If the rows have only clock times, pass --start with the day of the earliest, as in --start "
    "2024-01-31. If they have no times, pass --step too, as in --step 1s."
)

_NAMED_DAY = re.compile(
    r"(?<!\d)((?:19|20)\d\d)[-_.]?(\d\d)[-_.]?(\d\d)(?:[T_ -]?(\d\d)[-_.:]?(\d\d)[-_.:]?(\d\d)?)?"
    r"(?!\d)"
)
_MIDNIGHT_SECONDS = 2 * 3600  # a longer step back is a new day; clocks go back by less


def with_times(table: Table, start: datetime | None, options: Options, notes: Notes) -> Table:
    """Add a column of times to a table that lacks one, where the flags or its name give them."""
    begin = start or start_in_name(table.source)
    clocks = (is_clock(cell) for column in table.columns for cell in sample_cells(column))
    if not (options.step or (begin and any(clocks))) or is_dated(table):
        return table
    if begin is None:
        problem = f"{table.source} has no times, and its name does not say when it starts."
        flag = "--start with the time of its first row, as in --start '2024-01-31 14:05'"
        raise AmbiguityError(problem, flag, "name the file by its day, as in 2024-01-31.csv")
    if start is None:
        remark = "Files without dates are dated by their names, or else by --start."
        notes.add(remark, warning=not options.step)
    if options.step and len(table) == 1 < len(table.columns):
        remark = f"{table.source} has one row, so one time. For a series, put each value on a line."
        notes.add(remark, warning=True)
    if options.step:
        return _with_steps(table, begin, options)
    return _with_days(table, begin, named=start is None)


def is_dated(table: Table) -> bool:
    """A date above a table without any must not pass for a column of them."""
    column = find_time_column(table)
    if column is None or column.filled().mean() <= 0.5:
        return False
    return bool(np.median([time_likeness(cell) > 0 for cell in sample_cells(column)]) > 0.5)


def is_value(cell: str) -> bool:
    number = is_number(cell) and cell.casefold() not in ("n", "y")  # more often a column's name
    return number or cell.casefold() in ("nan", "na", "n/a", "null", "none", "-")


def start_in_name(source: str) -> datetime | None:
    """The one date, with the year first, that a file's name holds."""
    found = _NAMED_DAY.findall(PurePath(source).name)
    with suppress(ValueError):
        ((year, month, day, *clock),) = found
        return datetime.fromisoformat(f"{year}-{month}-{day} {':'.join(p or '00' for p in clock)}")
    return None


def _with_steps(table: Table, start: datetime, options: Options) -> Table:
    """Add a column of times. An empty line takes a step too, as its value is missing."""
    table = _with_decimal_commas(table, options)
    first = table.columns[0]
    spacing = 2 if len(first) > 10 and (np.diff(first.lines) == 2).all() else 1  # double-spaced
    headed = first.line_word != "record" and (first.name or first.above.strip() or spacing > 1)
    origin = first.lines[0] if headed else 1
    elapsed = (first.lines - origin) // spacing * (options.step or 0)
    zone = start.tzinfo or options.zone
    begin = pd.Timestamp(start.replace(tzinfo=zone)).timestamp()
    seconds = np.floor(begin + elapsed + 1e-6).astype(np.int64)
    cells = pa.array(seconds, pa.timestamp("s", "UTC" if zone else None))
    return _with_column(table, "time by --step", cells)


def _with_days(table: Table, start: datetime, named: bool) -> Table:
    """Add a column of dates, which move on wherever the clock passes midnight."""
    first_day = np.datetime64(start.date())
    dated = _with_column(table, "start date", pa.repeat(str(first_day), len(table)))
    clocks = map(without_day_zero, table.columns)
    seconds = pd.Series(parse_times(with_clock(dated.columns[-1], clocks)).dmy)
    steps = seconds.ffill().diff().fillna(0).to_numpy()
    direction = -1 if np.sign(steps).sum() < 0 else 1
    days = direction * np.cumsum(direction * steps < -_MIDNIGHT_SECONDS)
    if named and days.any():  # the name may give the first day or that of the download
        raise FridgeBenchError(f"{table.source} has no dates, and passes midnight.{UNDATED_ADVICE}")
    return _with_column(table, "start date", pa.array((first_day + days - days.min()).astype(str)))


def _with_column(table: Table, name: str, cells: pa.Array) -> Table:
    position = len(table.columns) + 1
    column = replace(table.columns[0], position=position, name=name, cells=cells, unit="")
    return replace(table, columns=(*table.columns, column))


def _with_decimal_commas(table: Table, options: Options) -> Table:
    """With neither a header nor times, 12,5 may be two columns or one number."""
    if table.separator != "," or len(table.columns) != 2 or options.decimal == "point":
        return table
    whole, fraction = table.columns
    if fraction.name or not all(map(str.isdigit, sample_cells(fraction))):
        return table
    if options.decimal is None:
        problem = f"{whole.where(0)} may hold two columns, or one with a decimal comma."
        raise AmbiguityError(problem, "--decimal point or --decimal comma", "add a header")
    cells = pc.utf8_rtrim(pc.binary_join_element_wise(whole.text(), fraction.text(), ","), ",")
    return replace(table, columns=(replace(whole, cells=cells),))
