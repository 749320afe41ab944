"""Tables in xlsx workbooks."""

import io
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from datetime import datetime, timedelta
from itertools import islice
from typing import Any

from fridgebench.errors import FridgeBenchError, unknown
from fridgebench.tables.grid import MAX_COLUMNS, gather, name_columns, require_size
from fridgebench.tables.layout import HEAD_ROWS, Expected, Row, find_layout
from fridgebench.tables.numbers import EITHER_WAY
from fridgebench.tables.table import AmbiguityError, Table

_DAMAGE = (zipfile.BadZipFile, zlib.error, KeyError, ValueError, TypeError, SyntaxError, OSError)


def read_workbook(data: bytes, source: str, expected: Expected, sheet: str | None) -> Table | None:
    from openpyxl import load_workbook

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            require_size(source, size=sum(entry.file_size for entry in archive.infolist()))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not read
            workbook = load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            return _read_sheet(workbook, source, expected, sheet)
    except FridgeBenchError:
        raise
    except _DAMAGE as error:
        raise FridgeBenchError(
            f"{source} is not a readable xlsx workbook ({error}). Unpack it if it is an archive, "
            "or save it again as xlsx or CSV."
        ) from None


def cell_text(value: object) -> str:
    """A typed cell as text that can be read in one way only."""
    if isinstance(value, datetime):
        # Spreadsheets keep times as fractions of a day, so 10:00 may be 09:59:59.9997.
        return str((value + timedelta(milliseconds=5)).replace(microsecond=0))
    text = "" if value is None else str(value)
    return (
        text + "0" if isinstance(value, float) and EITHER_WAY.fullmatch(text.lstrip("-")) else text
    )


def _read_sheet(workbook: Any, source: str, expected: Expected, sheet: str | None) -> Table | None:
    sheets = {page.title: page for page in workbook.worksheets}
    if sheet is not None and sheet not in sheets:
        raise FridgeBenchError(f"{source}: {unknown('sheet', sheet, sheets)}")
    layouts = {}
    for title in sheets if sheet is None else [sheet]:
        head = [[cell.strip() for cell in row] for row in islice(_rows(sheets[title]), HEAD_ROWS)]
        if layout := find_layout(head, expected):
            layouts[title] = layout
    if not layouts:
        return None
    hits = {title: expected.hits(layout.names) for title, layout in layouts.items()}
    best = [title for title in layouts if hits[title] == max(hits.values())]
    if len(best) > 1:
        raise AmbiguityError(
            f"{source} has {expected.what} on several sheets: {', '.join(map(repr, best))}.",
            "--sheet NAME",
            "save each sheet as a file of its own",
        )
    layout = layouts[best[0]]
    source = f"{source}, sheet {best[0]!r}" if len(sheets) > 1 else source
    rows = islice(enumerate(_rows(sheets[best[0]]), 1), layout.body, None)
    arrays, lines, _ = gather(source, ((line, row) for line, row in rows if any(row)), layout.width)
    return Table(source, name_columns(source, layout, arrays, lines, "row"), lines_above=layout.top)


def _rows(sheet: Any) -> Iterator[Row]:
    sheet.reset_dimensions()  # some writers state them wrongly
    for row in sheet.iter_rows(values_only=True):
        yield [cell_text(value) for value in row[: MAX_COLUMNS + 1]]
