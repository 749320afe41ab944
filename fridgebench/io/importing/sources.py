"""Opening a fridge's files or DataFrame as tables, and giving times to those that lack them."""

import io
import os
import re
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from functools import partial
from pathlib import Path, PurePath
from typing import Any, cast

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from fridgebench.errors import FridgeBenchError
from fridgebench.files import PathLike
from fridgebench.io.importing.entities import ENTITY_NAMES, VALUE_NAMES
from fridgebench.io.importing.options import Options
from fridgebench.io.importing.summary import Notes
from fridgebench.io.tables.decoding import NotTextError, decode
from fridgebench.io.tables.layout import Expected
from fridgebench.io.tables.numbers import is_number
from fridgebench.io.tables.reading import ZIP, contents, parse_table
from fridgebench.io.tables.table import AmbiguityError, NoTableError, Table, quoted, within_memory
from fridgebench.io.tables.time_columns import find_time_column, is_clock, shown_clock, with_clock
from fridgebench.io.tables.times import TIME_NAMES, parse_times, time_likeness
from fridgebench.io.tables.typed import frame_table
from fridgebench.io.tables.units import SENSOR_NAMES

Source = PathLike | Iterable[PathLike] | pd.DataFrame

_HEADER_ONLY_BYTES, _REPORT_CHARACTERS = 2000, 100_000
# As in "Mean: 4.1", "- mean = 4.1", "12:" and "[day 1]", but not a clock time.
_LABELLED = re.compile(r"(?:- )?(?:([^\W\d][^:=,;\t]{0,40}?) *[:=]|[\d./-]+:(?: |$)|\[[\w .-]+\]$)")
_MARKUP = re.compile(r"\s*<[?!A-Za-z][^>]*>\s*<")

UNDATED_ADVICE = (
    " If the rows have only clock times, pass --start with the day of the earliest, as in --start "
    "2024-01-31. If they have no times, pass --step too, as in --step 1s."
)

_NAMED_DAY = re.compile(
    r"(?<!\d)((?:19|20)\d\d)[-_.]?(\d\d)[-_.]?(\d\d)(?:[T_ -]?(\d\d)[-_.:]?(\d\d)[-_.:]?(\d\d)?)?"
    r"(?!\d)"
)
_MIDNIGHT_SECONDS = 2 * 3600  # a longer step back is a new day; clocks go back by less


def source_paths(source: Source) -> list[Path]:
    """Each file once and sorted, so that the order they were named in changes nothing."""
    if isinstance(source, pd.DataFrame):
        return []
    several = isinstance(source, Iterable) and not isinstance(source, str | io.IOBase)
    named: list[Any] = list(cast("Iterable[PathLike]", source)) if several else [source]
    if not named or not all(isinstance(path, str | os.PathLike) for path in named):
        raise FridgeBenchError("A recording is a path, a list of paths or one pandas DataFrame.")
    paths = sorted(Path(path).expanduser() for path in named)
    return list({path.resolve(): path for path in paths}.values())


def open_tables(
    source: Source, options: Options, start: datetime | None, may_be_empty: bool, notes: Notes
) -> list[Table]:
    """Each table, with a column of times where it had none and can be given one."""
    if not isinstance(source, pd.DataFrame):
        tables = _open_files(source_paths(source), options, start, may_be_empty, notes)
    elif source.empty and not may_be_empty:
        raise FridgeBenchError("The DataFrame is empty. It needs a row for each reading.")
    else:
        tables = [] if source.empty else [frame_table(source)]
    if start and tables and (undated := sum(not is_dated(table) for table in tables)) != 1:
        raise FridgeBenchError(
            f"--start is for one file without dates, and here are {undated}. Leave it out: such "
            "files are dated by their names, as in 2024-01-31.csv, or added singly with --append."
        )
    return [_with_times(table, start, options, notes) for table in tables]


def _open_files(
    paths: list[Path], options: Options, start: datetime | None, may_be_empty: bool, notes: Notes
) -> list[Table]:
    tables, problems = [], []
    for path in paths:
        with within_memory(path):
            for name, data in contents(path):
                try:
                    tables.append(_open_table(data, name, options, start))
                except (NoTableError, NotTextError) as error:
                    # A logger that writes a file a day leaves a bare header on days it was off.
                    if not _is_bare(data) and name == str(path):
                        raise
                    may_be_empty &= _is_bare(data)
                    problems.append(error)
                    notes.warn(f"{name} was skipped, as it has no readings.")
    if not tables and not may_be_empty:
        raise problems[-1]
    return tables


def _open_table(data: bytes, source: str, options: Options, start: datetime | None) -> Table:
    """The rows that have dates, or else those that the flags or the file's name can date."""
    names = (*TIME_NAMES, *SENSOR_NAMES, *ENTITY_NAMES, *VALUE_NAMES, *options.columns)
    expected = Expected("readings", names, time_series=True, stepped=bool(options.step))
    read = partial(parse_table, data, source, encoding=options.encoding, sheet=options.sheet)
    table, problem = None, f"{source} has no rows. It should hold readings."
    try:
        table = read(expected)
    except NoTableError as error:
        problem = f"{error}{'' if _is_bare(data) else UNDATED_ADVICE}"
    if not options.step and not (table and is_dated(table)):
        _refuse_a_report(data, source, options.encoding)
    if (options.step or start or _start_in_name(source)) and not (table and is_dated(table)):
        marks, width = (_is_value, 1) if options.step else (is_clock, 2)
        with suppress(NoTableError):
            table = read(replace(expected, marks_row=marks, least_width=width)) or table
    if not table:
        raise NoTableError(problem)
    return table


def _refuse_a_report(data: bytes, source: str, encoding: str | None) -> None:
    """No flag reads settings, a nested summary or a web page, so none is advised."""
    if data.startswith((ZIP, b"PAR1")):
        return
    text = decode(data, source, encoding)[0][:_REPORT_CHARACTERS]
    lines = [line for line in map(str.strip, text.splitlines()) if line and line[0] not in "#;"]
    labels = Counter(found[1] or "" for line in lines if (found := _LABELLED.match(line)))
    # Where all lines open with one label, each may be a reading.
    is_nested = len(labels) > 1 and labels.total() >= max(3, 0.8 * len(lines))
    if is_nested or _MARKUP.match(text):
        kind = "a report of labelled lines" if is_nested else "XML or a web page"
        raise NoTableError(
            f"{source} is not a table of readings: it is {kind}, such as "
            f"{quoted(lines[len(lines) // 2])}. Export the readings themselves, as CSV with a row "
            "for each time."
        )


def _is_bare(data: bytes) -> bool:
    """Whether a file has at most one line, and no number that could be a reading."""
    lines = data.strip().splitlines() if len(data) < _HEADER_ONLY_BYTES else [b"", b""]
    return len(lines) <= 1 and not re.search(rb"\d:\d\d|^PK|^PAR1", data)


def _with_times(table: Table, start: datetime | None, options: Options, notes: Notes) -> Table:
    """Add a column of times to a table that lacks one, where the flags or its name give them."""
    begin = start or _start_in_name(table.source)
    clocks = (is_clock(cell) for column in table.columns for cell in column.sample())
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
        notes.warn(remark)
    if options.step:
        return _with_steps(table, begin, options)
    return _with_days(table, begin, named=start is None)


def is_dated(table: Table) -> bool:
    """A date above a table without any must not pass for a column of them."""
    column = find_time_column(table)
    if column is None or column.filled().mean() <= 0.5:
        return False
    return bool(np.median([time_likeness(cell) > 0 for cell in column.sample()]) > 0.5)


def _is_value(cell: str) -> bool:
    number = is_number(cell) and cell.casefold() not in ("n", "y")  # more often a column's name
    return number or cell.casefold() in ("nan", "na", "n/a", "null", "none", "-")


def _start_in_name(source: str) -> datetime | None:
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
    clocks = map(shown_clock, table.columns)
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
    if fraction.name or not all(map(str.isdigit, fraction.sample())):
        return table
    if options.decimal is None:
        problem = f"{whole.where(0)} may hold two columns, or one with a decimal comma."
        raise AmbiguityError(problem, "--decimal point or --decimal comma", "add a header")
    cells = pc.utf8_rtrim(pc.binary_join_element_wise(whole.text(), fraction.text(), ","), ",")
    return replace(table, columns=(replace(whole, cells=cells),))
