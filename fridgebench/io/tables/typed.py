"""Tables whose cells have types: DataFrames, Parquet files and xlsx workbooks."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime, time, timedelta
from itertools import islice, repeat
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fridgebench.errors import FridgeBenchError, unknown
from fridgebench.io.tables.layout import (
    HEAD_ROWS,
    Expected,
    Layout,
    Row,
    find_layout,
    gather,
    table_of,
)
from fridgebench.io.tables.numbers import EITHER_WAY
from fridgebench.io.tables.table import (
    MAX_COLUMNS,
    UNCOMPUTED,
    AmbiguityError,
    Table,
    require_size,
    uncomputed,
)

if TYPE_CHECKING:
    import pandas as pd

# Spreadsheets keep times as fractions of a day, so 10:00 may be 09:59:59.997.
_ROUNDING = timedelta(milliseconds=5)

MAX_SHEET_ROWS = 1_048_576  # as in Excel

_USUAL_EPOCH = datetime(1899, 12, 30)
_LITERAL = re.compile(r'"[^"]*"|[\\_*].')


def _cell_text(value: object) -> str:
    """A typed cell as text that can be read in one way only."""
    if isinstance(value, datetime):
        return str((value + _ROUNDING).replace(microsecond=0))
    if isinstance(value, time) and value.tzinfo is None:
        value = datetime.combine(datetime.min, value) - datetime.min
    if isinstance(value, timedelta):
        minutes, seconds = divmod(int((value + _ROUNDING).total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    text = "" if value is None else str(value)
    return text + "0" * (isinstance(value, float) and bool(EITHER_WAY.fullmatch(text.lstrip("-"))))


def frame_table(frame: "pd.DataFrame", source: str = "the DataFrame") -> Table:
    """A DataFrame as a table. An index that has a name or holds times becomes the last column."""
    require_size(source, rows=len(frame), columns=frame.shape[1])
    named = [(str(name), frame.iloc[:, place]) for place, name in enumerate(frame.columns)]
    for index in map(frame.index.get_level_values, range(frame.index.nlevels)):
        if index.name not in frame.columns and (index.name or index.dtype.kind in "MO"):
            named.append((str(index.name or "index"), index.to_series()))
    return _typed_table(source, [(name, _from_pandas(cells)) for name, cells in named])


def read_parquet(data: bytes, source: str) -> Table:
    from pyarrow.parquet import ParquetFile

    try:
        layout = ParquetFile(pa.BufferReader(data)).metadata
        groups = list(map(layout.row_group, range(layout.num_row_groups)))
        size = sum(group.total_byte_size for group in groups)
        size += layout.num_rows * sum(column.length for column in layout.schema)
        require_size(source, size=size, rows=layout.num_rows, columns=layout.num_columns)
        # Repeated text stays packed until its size is known, and lists are never unpacked.
        chunks = [group.column(place) for group in groups for place in range(group.num_columns)]
        packed = {chunk.path_in_schema for chunk in chunks if chunk.has_dictionary_page}
        file = ParquetFile(
            pa.BufferReader(data), read_dictionary=packed, page_checksum_verification=True
        )
        flat = [field.name for field in file.schema_arrow if not pa.types.is_nested(field.type)]
        table = file.read(list(dict.fromkeys(flat)), use_threads=False)
        table.validate(full=True)
        require_size(source, size=sum(_unpacked_bytes(c) for cs in table for c in cs.chunks))
        arrays = (column.combine_chunks() for column in table)
        names, nulls = file.schema_arrow.names, pa.nulls(len(table))
        return _typed_table(source, [(n, next(arrays) if n in flat else nulls) for n in names])
    except MemoryError:
        raise
    except (pa.ArrowException, OSError, UnicodeError, OverflowError) as error:
        raise FridgeBenchError(
            f"{source} is not a readable Parquet file ({error}). Export it again."
        ) from None


def _typed_table(source: str, named: list[tuple[str, pa.Array]]) -> Table:
    rows = np.arange(len(named[0][1]) if named else 0, dtype=np.int64) + 1
    layout = Layout([name.strip() for name, _ in named])
    return table_of(source, layout, [_simple(cells) for _, cells in named], rows, line_word="row")


def _unpacked_bytes(cells: pa.Array) -> int:
    if not pa.types.is_dictionary(cells.type) or pa.types.is_primitive(cells.type.value_type):
        return 0
    return pc.sum(pc.binary_length(cells.dictionary).take(cells.indices)).as_py() or 0


def _from_pandas(cells: "pd.Series[Any]") -> pa.Array:
    if str(cells.dtype).startswith("period"):
        cells = cells.dt.to_timestamp()
    # Arrow would give a column of mixed objects the type or time zone of its first one.
    if cells.dtype != object:
        with suppress(pa.ArrowException):
            array = pa.array(cells, from_pandas=True)
            return array.combine_chunks() if isinstance(array, pa.ChunkedArray) else array
    pairs = zip(cells, cells.isna(), strict=True)
    return pa.array(["" if missing else _cell_text(cell) for cell, missing in pairs], pa.string())


def _simple(cells: pa.Array) -> pa.Array:
    """Keep numbers, switches and times as they are, and make the rest text."""
    if pa.types.is_dictionary(cells.type):
        cells = cells.dictionary_decode()
    if pa.types.is_float16(cells.type) or pa.types.is_decimal(cells.type):
        return cells.cast(pa.float64())
    if pa.types.is_duration(cells.type):
        return pa.array(map(_cell_text, cells.to_pylist()), pa.string())
    kinds = (pa.types.is_floating, pa.types.is_integer, pa.types.is_boolean, pa.types.is_timestamp)
    with suppress(pa.ArrowInvalid, pa.ArrowNotImplementedError):
        return cells if any(is_kind(cells.type) for is_kind in kinds) else cells.cast(pa.string())
    return pa.nulls(len(cells), pa.string())


def read_workbook(data: bytes, source: str, expected: Expected, sheet: str | None) -> Table | None:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not read
            return _read_sheet(_Workbook(data, source), source, expected, sheet)
    except (FridgeBenchError, MemoryError):
        raise
    except Exception as error:  # openpyxl has no error of its own for a damaged file
        raise FridgeBenchError(
            f"{source} is not a readable xlsx workbook ({error}). Save it again as xlsx or CSV."
        ) from None


class _Workbook:
    """openpyxl gives either formulas or their results, so a book with formulas is opened twice."""

    def __init__(self, data: bytes, source: str) -> None:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            require_size(source, size=sum(entry.file_size for entry in archive.infolist()))
            parts = [name for name in archive.namelist() if "worksheets/" in name]
            computes = any(re.search(rb"[<:]f[ >/]", archive.read(name)) for name in parts)
            books = [name for name in archive.namelist() if name.endswith("workbook.xml")]
            # Some writers put 0 for each result, and ask the spreadsheet to work them out.
            self.zeros_are_stale = any(b'fullCalcOnLoad="1"' in archive.read(n) for n in books)
        self.source, self.sheets = source, _open_sheets(data, results=True)
        self.formulas = _open_sheets(data, results=False) if computes else {}

    def rows(self, title: str) -> Iterator[Row]:
        formulas = self.formulas[title].iter_rows() if self.formulas else repeat(())
        cells = 0
        for line, (row, written) in enumerate(zip(self.sheets[title].rows, formulas, strict=False)):
            require_size(self.source, rows=(cells := cells + len(row)), columns=1)
            if line == MAX_SHEET_ROWS:
                raise FridgeBenchError(
                    f"{self.source} has a cell below row {line:,}, where a sheet ends. Remove it."
                )
            texts = [_shown(cell) for cell in row[: MAX_COLUMNS + 1]]
            for place, cell in enumerate(written[: MAX_COLUMNS + 1]):
                absent = row[place].value is None and row[place].data_type != "str"
                stale = self.zeros_are_stale and texts[place] == "0"
                if cell.data_type == "f" and (absent or stale):
                    texts[place] = UNCOMPUTED
            yield texts


def _shown(cell: Any) -> str:
    """A percentage is stored as a fraction. A quoted % in the format is only a label."""
    form = cell.number_format if type(cell.value) in (int, float) else ""
    if "%" in form and "%" in _LITERAL.sub("", form):
        return f"{_cell_text(round(cell.value * 100, 10))}%"
    return _cell_text(cell.value)


def _open_sheets(data: bytes, results: bool) -> dict[str, Any]:
    from openpyxl.reader.excel import ExcelReader

    reader = ExcelReader(io.BytesIO(data), read_only=True, data_only=results)
    reader.read_chartsheet = lambda *_: None  # it holds no cells, and an empty one fails to load
    reader.read()
    for sheet in reader.wb.worksheets:
        sheet.reset_dimensions()  # some writers state them wrongly
    return {sheet.title: sheet for sheet in reader.wb.worksheets}


def _read_sheet(book: _Workbook, source: str, wanted: Expected, sheet: str | None) -> Table | None:
    if sheet is not None and sheet not in book.sheets:
        raise FridgeBenchError(f"{source}: {unknown('sheet', sheet, book.sheets)}")
    layouts, computed = {}, True
    for title in book.sheets if sheet is None else [sheet]:
        head = [[cell.strip() for cell in row] for row in islice(book.rows(title), HEAD_ROWS)]
        while head and not any(head[-1]):
            head.pop()
        computed &= not any(UNCOMPUTED in row for row in head)
        if layout := find_layout(head, wanted):
            layouts[title] = layout
    if not layouts:
        if not computed:
            raise uncomputed(source)
        return None
    hits = {title: wanted.hits(layout.names) for title, layout in layouts.items()}
    best = [title for title in layouts if hits[title] == max(hits.values())]
    if len(best) > 1:
        raise AmbiguityError(
            f"{source} has {wanted.what} on several sheets: {', '.join(map(repr, best))}.",
            "--sheet NAME",
            "save each sheet as a file of its own",
        )
    layout = layouts[best[0]]
    source = f"{source}, sheet {best[0]!r}" if len(book.sheets) > 1 else source
    rows = islice(enumerate(book.rows(best[0]), 1), layout.body, None)
    arrays, lines, _ = gather(source, ((line, row) for line, row in rows if any(row)), layout.width)
    epoch_days = (book.sheets[best[0]].parent.epoch - _USUAL_EPOCH).days
    return table_of(source, layout, arrays, lines, line_word="row", epoch_days=epoch_days)
