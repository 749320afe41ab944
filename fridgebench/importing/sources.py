"""Opening a fridge's files or DataFrame, and finding the sensors in them."""

import io
import os
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, cast

import pandas as pd

from fridgebench.errors import FridgeBenchError, unknown
from fridgebench.files import PathLike
from fridgebench.importing.columns import VALUE_NAMES, Stream, choices, find_streams
from fridgebench.importing.entities import ENTITY_NAMES
from fridgebench.importing.notes import Notes
from fridgebench.tables.layout import Expected
from fridgebench.tables.reading import read_table
from fridgebench.tables.table import NoTableError, Table
from fridgebench.tables.times import TIME_NAMES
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


def open_streams(
    source: list[Path] | pd.DataFrame,
    mapping: Mapping[str, str],
    encoding: str | None,
    sheet: str | None,
    notes: Notes,
) -> list[Stream]:
    """A mapped name must occur in some file, and every file must hold some sensor."""
    tables = list(_tables(source, mapping, encoding, sheet, notes))
    found = [find_streams(table, mapping) for table in tables]
    streams = [stream for of_table in found for stream in of_table]
    for key in mapping if streams else ():
        if not any(key in stream.keys for stream in streams):
            raise _unknown_column(key, tables)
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
    _require_same_places(tables, mapping)
    return streams


def _tables(
    source: list[Path] | pd.DataFrame,
    mapping: Mapping[str, str],
    encoding: str | None,
    sheet: str | None,
    notes: Notes,
) -> Iterator[Table]:
    if isinstance(source, pd.DataFrame):
        if source.empty:
            raise FridgeBenchError("The DataFrame is empty. It needs a row for each reading.")
        yield frame_table(source)
        return
    names = (*TIME_NAMES, *SENSOR_NAMES, *ENTITY_NAMES, *VALUE_NAMES, *mapping)
    expected = Expected("readings", names, time_series=True)
    skipped = 0
    for path in source:
        try:
            yield read_table(path, expected, encoding=encoding, sheet=sheet)
        except NoTableError:
            # A logger that writes a file a day leaves a bare header on the days it was off.
            skipped += 1
            if skipped == len(source) or not _is_bare(path):
                raise
            notes.add(f"{path} was skipped, as it has no readings.", warning=True)


def _require_same_places(tables: list[Table], mapping: Mapping[str, str]) -> None:
    """A position must not stand for different columns in files that order them differently."""
    for key in mapping:
        placed = [table for table in tables if _is_place(key, table) and key not in choices(table)]
        first = next((c for table in placed if (c := table.columns[int(key) - 1]).name), None)
        for table in placed:
            names = [column.name for column in table.columns]
            if first is not None and first.name in names and names[int(key) - 1] != first.name:
                raise FridgeBenchError(
                    f"Column {key} is {first.label} in {first.source}, but not in {table.source}. "
                    "Give --map its name in place of its position."
                )


def _is_bare(path: Path) -> bool:
    small = path.stat().st_size < _HEADER_ONLY_BYTES
    return small and len(path.read_bytes().strip().splitlines()) <= 1


def _is_place(key: str, table: Table) -> bool:
    return key in [str(column.position) for column in table.columns]


def _unknown_column(key: str, tables: list[Table]) -> FridgeBenchError:
    known = dict.fromkeys(name for table in tables for name in choices(table))
    guessed = any(table.guessed_encoding for table in tables)
    return FridgeBenchError(
        f"{tables[0].source}: {unknown('column or entity', key, known)} A position from 1 to "
        f"{len(tables[0].columns)} works too."
        + (" If the names look garbled, pass --encoding." if guessed else "")
    )


def _note_table(table: Table, streams: list[Stream], notes: Notes) -> None:
    notes.add(f"Times come from column {streams[0].stamps.label}.")
    if table.lines_above:
        notes.add(f"Lines skipped above the table: {table.lines_above:,}.")
    used = {pick.column.position for stream in streams for pick in stream.picks}
    named = [c for c in table.columns if c.position not in used and c.name]
    unused = [column.label for column in named if column.name not in streams[0].stamps.name]
    if (left := len(table) - sum(len(stream.table) for stream in streams)) > 0:
        notes.add(f"Rows of other entities skipped in {table.source}: {left:,}.")
    elif unused and len(streams[0].table) == len(table):
        notes.add(f"Columns not used: {', '.join(unused[:30])}.")
