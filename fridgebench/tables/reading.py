"""Opening a table, whatever it was saved as. The content decides, not the file's extension."""

import re
from dataclasses import replace
from pathlib import Path

from fridgebench.errors import FridgeBenchError
from fridgebench.tables.decoding import decode
from fridgebench.tables.delimited import read_delimited
from fridgebench.tables.grid import MAX_FILE_BYTES, require_size, within_memory
from fridgebench.tables.layout import HEAD_ROWS, Expected
from fridgebench.tables.repeats import without_repeated_headers
from fridgebench.tables.table import NoTableError, Table, quoted
from fridgebench.tables.typed import read_parquet
from fridgebench.tables.workbooks import read_workbook

_REFUSED = {
    b"\xd0\xcf\x11\xe0": "an old or encrypted Excel workbook. Save it as xlsx or CSV",
    b"\x1f\x8b": "compressed. Unpack it first",
    b"%PDF": "a PDF document. Export the readings as CSV",
}
_HINT_CHARACTERS = 10_000


def read_table(
    path: Path, expected: Expected, *, encoding: str | None = None, sheet: str | None = None
) -> Table:
    with within_memory(path):
        return parse_table(_read_bytes(path), str(path), expected, encoding, sheet)


def parse_table(
    data: bytes, source: str, expected: Expected, encoding: str | None, sheet: str | None
) -> Table:
    table: Table | None
    text = ""
    if data.startswith(b"PK\x03\x04"):
        table = read_workbook(data, source, expected, sheet)
    elif data.startswith(b"PAR1") and b"\x15" in data[4:8]:
        table = read_parquet(data, source)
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
