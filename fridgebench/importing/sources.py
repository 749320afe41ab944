"""Opening a fridge's files or DataFrame, and finding the sensors in them."""

import io
import os
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any, cast

import numpy as np
import pandas as pd

from fridgebench.errors import FridgeBenchError, unknown
from fridgebench.files import PathLike
from fridgebench.importing.columns import UNDATED_ADVICE, VALUE_NAMES, Stream, choices, find_streams
from fridgebench.importing.entities import ENTITY_NAMES
from fridgebench.importing.notes import Notes
from fridgebench.importing.options import Options
from fridgebench.importing.undated import is_clock, is_value, start_in_name, with_days, with_steps
from fridgebench.tables.archives import contents
from fridgebench.tables.decoding import NotTextError
from fridgebench.tables.grid import within_memory
from fridgebench.tables.layout import Expected
from fridgebench.tables.reading import parse_table
from fridgebench.tables.table import NoTableError, Table, quoted, sample_cells
from fridgebench.tables.time_columns import find_time_column
from fridgebench.tables.times import TIME_NAMES, time_likeness
from fridgebench.tables.typed import frame_table
from fridgebench.tables.units import SENSOR_NAMES

Source = PathLike | Iterable[PathLike] | pd.DataFrame

_HEADER_ONLY_BYTES = 2000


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
    source: list[Path] | pd.DataFrame,
    options: Options,
    start: datetime | None,
    notes: Notes,
    may_be_empty: bool,
) -> list[Table]:
    if isinstance(source, pd.DataFrame):
        if source.empty and not may_be_empty:
            raise FridgeBenchError("The DataFrame is empty. It needs a row for each reading.")
        frames = [] if source.empty else [frame_table(source)]
        return [t if _is_dated(t) else _with_times(t, options, start) or t for t in frames]
    tables, problems, undated = [], [], 0
    for path in source:
        with within_memory(path):
            for name, data in contents(path):
                try:
                    table, dated = _open_table(data, name, options, start)
                except (NoTableError, NotTextError) as error:
                    # A logger that writes a file a day leaves a bare header on days it was off.
                    if not _is_bare(data) and name == str(path):
                        raise
                    may_be_empty &= _is_bare(data)
                    problems.append(error)
                    notes.add(f"{name} was skipped, as it has no readings.", warning=True)
                else:
                    tables.append(table)
                    undated += not dated
                    if not dated and start is None:
                        remark = "Files without dates are dated by their names, or else by --start."
                        notes.add(remark, warning=not options.step)
    if not tables and not may_be_empty:
        raise problems[-1]
    if start is not None and undated != 1 and tables:
        raise FridgeBenchError(
            f"--start is for one file without dates, and here are {undated}. Leave it out: such "
            "files are dated by their names, as in 2024-01-31.csv, or added singly with --append."
        )
    return tables


def open_streams(
    tables: list[Table], mapping: Mapping[str, str], required: Iterable[str], notes: Notes
) -> list[Stream]:
    """Each `required` name must occur in some file, and every file must hold some sensor."""
    found = [find_streams(table, mapping) for table in tables]
    streams = [stream for of_table in found for stream in of_table]
    for key in mapping if streams else ():
        if not any(key in stream.keys for stream in streams):
            if key in required:
                raise _unknown_column(key, tables)
            notes.add(f"These files have no {quoted(key)}, unlike earlier ones.", warning=True)
    for table, of_table in zip(tables, found, strict=True):
        if not of_table:
            for key in mapping:
                if key not in choices(table) and not _is_place(key, table):
                    raise _unknown_column(key, [table])
            raise FridgeBenchError(
                f"{table.source} has none of the paper's column names. Say which column is which "
                "sensor with --map COLUMN=SENSOR, as in --map 2=power_w. It has: "
                f"{', '.join(choices(table)[:30])}."
            )
        _note_table(table, of_table, notes)
    return streams


def named_places(
    tables: list[Table], mapping: Mapping[str, str], earlier: Mapping[str, str]
) -> dict[str, str]:
    """The header at each mapped position, which no file may have at another position."""
    places = dict(earlier)
    for key, table in product(mapping, tables):
        names = [column.name for column in table.columns]
        if _is_place(key, table) and key not in choices(table) and names[int(key) - 1]:
            first = places.setdefault(key, names[int(key) - 1])
            if first in names and names[int(key) - 1] != first:
                others = (
                    t.source
                    for t in tables
                    if first in [c.name for c in t.columns][int(key) - 1 :][:1]
                )
                raise FridgeBenchError(
                    f"Column {key} is {quoted(first)} in {next(others, 'an earlier import')}, but "
                    f"not in {table.source}. Give --map its name in place of its position."
                )
    return places


def _open_table(
    data: bytes, source: str, options: Options, start: datetime | None
) -> tuple[Table, bool]:
    """The table with a column of dates, and whether the file had them."""
    names = (*TIME_NAMES, *SENSOR_NAMES, *ENTITY_NAMES, *VALUE_NAMES, *options.columns)
    expected = Expected("readings", names, time_series=True)
    read = partial(parse_table, data, source, encoding=options.encoding, sheet=options.sheet)
    table, problem = None, None
    try:
        table = read(expected)
    except NoTableError as error:
        problem = error if _is_bare(data) else NoTableError(f"{error}{UNDATED_ADVICE}")
    if (options.step or start or start_in_name(source)) and not (table and _is_dated(table)):
        marks, width = (is_value, 1) if options.step else (is_clock, 2)
        with suppress(NoTableError):
            undated = read(replace(expected, marks_row=marks, least_width=width))
            if timed := _with_times(undated, options, start):
                return timed, False
    if not table:
        raise problem or NoTableError(f"{source} has no rows. It should hold readings.")
    return table, True


def _with_times(table: Table, options: Options, given: datetime | None) -> Table | None:
    start = given or start_in_name(table.source)
    if options.step and len(table):
        return with_steps(table, start, options)
    clocks = any(any(map(is_clock, sample_cells(column))) for column in table.columns)
    return with_days(table, start, given is None) if start and clocks else None


def _is_dated(table: Table) -> bool:
    """A date above a table without any must not pass for a column of them."""
    column = find_time_column(table)
    if column is None or column.filled().mean() <= 0.5:
        return False
    return bool(np.median([time_likeness(cell) > 0 for cell in sample_cells(column)]) > 0.5)


def _is_bare(data: bytes) -> bool:
    """Whether a file has at most one line, and no number that could be a reading."""
    lines = data.strip().splitlines() if len(data) < _HEADER_ONLY_BYTES else [b"", b""]
    return len(lines) <= 1 and not re.search(rb"\d:\d\d|^PK|^PAR1", data)


def _is_place(key: str, table: Table) -> bool:
    return key in [str(column.position) for column in table.columns]


def _unknown_column(key: str, tables: list[Table]) -> FridgeBenchError:
    known = dict.fromkeys(name for table in tables for name in choices(table))
    guessed = any(table.guessed_encoding for table in tables)
    return FridgeBenchError(
        f"{tables[0].source}: {unknown('column or entity', key, known)} A position from 1 to "
        f"{len(tables[0].columns)} works too."
        + (" If the names look garbled, pass --encoding." if guessed else "")
        + ("" if _is_dated(tables[0]) else UNDATED_ADVICE)
    )


def _note_table(table: Table, streams: list[Stream], notes: Notes) -> None:
    notes.add(f"Times come from column {streams[0].stamps.label}.")
    if table.unread:
        notes.add(
            f"Lines of {table.source} skipped, though they may be readings: {len(table.unread):,} "
            f"(first at line {table.unread[0]}).",
            warning=True,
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
