"""Opening a table, whatever it was saved as. The content decides, not the file's extension."""

from __future__ import annotations

import re
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from fridgebench.errors import FridgeBenchError
from fridgebench.tables.decoding import decode
from fridgebench.tables.delimited import read_delimited
from fridgebench.tables.grid import MAX_FILE_BYTES, require_size
from fridgebench.tables.layout import HEAD_ROWS, Expected
from fridgebench.tables.repeats import without_repeated_headers
from fridgebench.tables.table import Column, NoTableError, Table, quoted
from fridgebench.tables.workbooks import cell_text, read_workbook

if TYPE_CHECKING:
    import pandas as pd

_REFUSED = {
    b"\xd0\xcf\x11\xe0": "an old or encrypted Excel workbook. Save it as xlsx or CSV",
    b"\x1f\x8b": "compressed. Unpack it first",
    b"%PDF": "a PDF document. Export the readings as CSV",
}
_HINT_CHARACTERS = 10_000


def read_table(
    path: Path, expected: Expected, *, encoding: str | None = None, sheet: str | None = None
) -> Table:
    source = str(path)
    data = _read_bytes(path)
    table: Table | None
    text = ""
    if data.startswith(b"PK\x03\x04"):
        table = read_workbook(data, source, expected, sheet)
    elif data.startswith(b"PAR1") and b"\x15" in data[4:8]:
        table = _read_parquet(data, source)
    else:
        text, guessed = decode(data, source, encoding, expected.names)
        del data
        if not text or text.isspace():
            raise NoTableError(f"{source} is empty. It should hold {expected.what}.")
        table = read_delimited(text, source, expected)
        table = None if table is None else replace(table, guessed_encoding=guessed)
    if table is None:
        needed = (
            "rows with a date and time, such as 2024-01-31 14:05, and a value"
            if expected.time_series
            else f"a header with the column {expected.names[0]}"
        )
        raise NoTableError(
            f"{source} does not hold {expected.what}: its first {HEAD_ROWS:,} lines need {needed}."
            + (_unread_time(text) if expected.time_series else "")
        )
    return without_repeated_headers(table.without_empty_rows())


def frame_table(frame: pd.DataFrame, source: str = "the DataFrame") -> Table:
    """A DataFrame as a table. An index that has a name or holds times becomes the last column."""
    require_size(source, rows=len(frame), columns=frame.shape[1])
    named = [(str(name), frame.iloc[:, place]) for place, name in enumerate(frame.columns)]
    for level in range(frame.index.nlevels):
        index = frame.index.get_level_values(level)
        if index.name not in frame.columns and (index.name or index.dtype.kind in "MO"):
            named.append((str(index.name or "index"), index.to_series()))
    return _typed_table(source, [(name, _from_pandas(cells)) for name, cells in named])


def _unread_time(text: str) -> str:
    """Name a line that has a clock time, since its date is what could not be read."""
    for number, line in enumerate(text[:_HINT_CHARACTERS].splitlines(), 1):
        if re.search(r"\d:\d\d", line):
            return (
                f" Line {number} is {quoted(line)}. A time needs a whole date, and a zone needs to "
                "be an offset such as -06:00."
            )
    return ""


def _read_bytes(path: Path) -> bytes:
    if path.is_dir():
        raise FridgeBenchError(f"{path} is a folder. Name the files in it, as in {path / '*.csv'}.")
    try:
        require_size(str(path), size=path.stat().st_size)
        with path.open("rb") as file:
            data = file.read() if path.is_file() else file.read(MAX_FILE_BYTES + 1)
    except FileNotFoundError:
        raise FridgeBenchError(f"{path} does not exist. Check the path.") from None
    require_size(str(path), size=len(data))
    for start, advice in _REFUSED.items():
        if data.startswith(start):
            raise FridgeBenchError(f"{path} is {advice}.")
    return data


def _read_parquet(data: bytes, source: str) -> Table:
    import pyarrow.parquet as parquet

    try:
        file = parquet.ParquetFile(pa.BufferReader(data))
        require_size(source, rows=file.metadata.num_rows, columns=file.metadata.num_columns)
        table = file.read()
    except (pa.ArrowException, OSError) as error:
        raise FridgeBenchError(
            f"{source} is not a readable Parquet file ({error}). Export it again."
        ) from None
    arrays = (column.combine_chunks() for column in table.columns)
    return _typed_table(source, list(zip(table.column_names, arrays, strict=True)))


def _from_pandas(cells: pd.Series[Any]) -> pa.Array:
    if str(cells.dtype).startswith("period"):
        cells = cells.dt.to_timestamp()
    elif cells.dtype.kind == "m":
        cells = cells.astype(str).str.removeprefix("0 days ").astype(object)
    try:
        # Arrow would give a column of mixed objects the type or time zone of its first one.
        if cells.dtype != object:
            array = pa.array(cells, from_pandas=True)
            return array.combine_chunks() if isinstance(array, pa.ChunkedArray) else array
    except pa.ArrowException:
        pass
    pairs = zip(cells, cells.isna(), strict=True)
    return pa.array(["" if missing else cell_text(cell) for cell, missing in pairs], pa.string())


def _typed_table(source: str, named: list[tuple[str, pa.Array]]) -> Table:
    rows = np.arange(len(named[0][1]) if named else 0, dtype=np.int64) + 1
    columns = tuple(
        Column(source, position, name.strip(), _simple(cells), rows, line_word="row")
        for position, (name, cells) in enumerate(named, 1)
    )
    return Table(source, columns)


def _simple(cells: pa.Array) -> pa.Array:
    """Keep numbers, switches and times as they are, and make the rest text."""
    if pa.types.is_dictionary(cells.type):
        cells = cells.dictionary_decode()
    kinds = (pa.types.is_floating, pa.types.is_integer, pa.types.is_boolean, pa.types.is_timestamp)
    if pa.types.is_float16(cells.type) or pa.types.is_decimal(cells.type):
        return cells.cast(pa.float64())
    if any(is_kind(cells.type) for is_kind in kinds):
        return cells
    try:
        return cells.cast(pa.string())
    except pa.ArrowException:
        return pa.nulls(len(cells), pa.string())
