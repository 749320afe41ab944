"""Opening a table, however it was saved or packed. The content decides, not the extension."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fridgebench.errors import FridgeBenchError
from fridgebench.io.tables.decoding import decode
from fridgebench.io.tables.delimited import read_delimited
from fridgebench.io.tables.json_records import is_json, read_json
from fridgebench.io.tables.layout import HEAD_ROWS, Expected
from fridgebench.io.tables.table import (
    NoTableError,
    Table,
    name_key,
    quoted,
    require_size,
    to_flags,
    within_memory,
)
from fridgebench.io.tables.times import time_likeness
from fridgebench.io.tables.typed import read_parquet, read_workbook

_HINT_CHARACTERS = 10_000

MAX_MEMBERS = 10_000
ZIP = b"PK\x03\x04"

_PACKERS: dict[bytes, Callable[[io.BytesIO], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY&SY": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
}
_REFUSED = {
    rb"\xd0\xcf\x11\xe0": "an old or encrypted Excel workbook. Save it as xlsx or CSV",
    rb"PK.{28}mimetype": "an OpenDocument file. Save it as xlsx or CSV",
    rb"%PDF": "a PDF document. Export the readings as CSV",
    rb".{257}ustar[\x00 ]|7z\xbc\xaf|Rar!\x1a": "a tar, 7z or rar archive. Unpack it first",
    b"|".join(_PACKERS): "compressed inside an archive. Unpack it first",
}
_DAMAGE = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, OSError, RuntimeError)
_CHUNK_BYTES = 1 << 20


def read_table(path: Path, expected: Expected, *, encoding: str | None = None) -> Table:
    with within_memory(path):
        (source, data), *others = contents(path)
        if others:
            raise FridgeBenchError(f"{path} holds several files. Unpack it, and name one.")
        table = parse_table(data, source, expected, encoding, sheet=None)
    if table.unread:
        raise FridgeBenchError(
            f"{table.source}, line {table.unread[0]} cannot be read as a row of the table. Correct "
            "or remove it."
        )
    return table


def parse_table(
    data: bytes, source: str, expected: Expected, encoding: str | None, sheet: str | None
) -> Table:
    table: Table | None
    text = ""
    if data.startswith(ZIP):
        table = read_workbook(data, source, expected, sheet)
    elif data.startswith(b"PAR1") and b"\x15" in data[4:8]:
        table = read_parquet(data, source)
    else:
        text, guessed = decode(data, source, encoding, expected.names)
        if not text or text.isspace():
            raise NoTableError(f"{source} is empty. It should hold {expected.what}.")
        if is_json(text):
            table = read_json(text, source, expected.stepped)
        else:
            table = read_delimited(text, source, expected)
        table = None if table is None else replace(table, guessed_encoding=guessed)
    if table is None:
        needed = f"a header with the column {expected.names[0]}."
        if expected.time_series:
            needed = "rows with a date and time, such as 2024-01-31 14:05, and a value."
            needed += _unread_time(text)
        raise NoTableError(
            f"{source} does not hold {expected.what}: its first {HEAD_ROWS:,} lines need {needed}"
        )
    return _without_repeated_headers(table.without_empty_rows())


def _without_repeated_headers(table: Table) -> Table:
    """Drop copies of the header, and refuse one that would give the columns other meanings."""
    named = [column for column in table.columns if column.name]
    names = pa.array([column.name for column in named], pa.string())
    suspect = np.zeros(len(table), np.bool_)
    for column in named[:2]:
        if pa.types.is_string(column.cells.type):
            suspect |= to_flags(pc.is_in(column.text(), names))
    header, copies = [name_key(column.name) for column in table.columns], []
    for index in np.flatnonzero(suspect).tolist():
        row = table.row(index)
        if list(map(name_key, row)) == header:
            copies.append(index)
        elif any(map(time_likeness, row)):
            continue  # the name is data here, as for a fridge that is called "fridge"
        elif index + 1 < len(table) and any(map(time_likeness, table.row(index + 1))):
            raise FridgeBenchError(
                f"{named[0].where(index)} is a second header with other columns. Save each part "
                "as a file of its own."
            )
    return table.without_rows(copies)


def _unread_time(text: str) -> str:
    """Name a line that has a clock time, since its date is what could not be read."""
    for number, line in enumerate(text[:_HINT_CHARACTERS].splitlines(), 1):
        if re.search(r"\d:\d\d", line):
            return f" Line {number} is {quoted(line)}. A time needs a whole date, in such a form."
    return ""


def contents(path: Path) -> Iterator[tuple[str, bytes]]:
    """A name for messages and the unpacked bytes: once, or for each file of a zip archive."""
    data = _read_bytes(path)
    try:
        for source, unpacked in _unpack(data, str(path)):
            for start, advice in _REFUSED.items():
                if re.match(start, unpacked, re.DOTALL):
                    raise FridgeBenchError(f"{source} is {advice}.")
            yield source, unpacked
    except _DAMAGE as error:
        raise FridgeBenchError(
            f"{path} is not a readable xlsx workbook or archive ({error}). Download it again, or "
            "unpack it if it has a password."
        ) from None


def _read_bytes(path: Path) -> bytes:
    if path.is_dir():
        raise FridgeBenchError(f"{path} is a folder. Name the files in it, as in {path / '*.csv'}.")
    try:
        require_size(str(path), size=path.stat().st_size)
        with path.open("rb") as file:
            return _read_within_limit(file, str(path))
    except FileNotFoundError:
        raise FridgeBenchError(f"{path} does not exist. Check the path.") from None


def _read_within_limit(stream: IO[bytes], source: str) -> bytes:
    """A pipe or a small compressed file must not fill the memory before it is refused."""
    data = io.BytesIO()
    while data.write(stream.read(_CHUNK_BYTES)):
        require_size(source, size=data.tell())
    return data.getvalue()


def _unpack(data: bytes, source: str) -> Iterator[tuple[str, bytes]]:
    if unpack := next((_PACKERS[start] for start in _PACKERS if re.match(start, data)), None):
        data = _read_within_limit(unpack(io.BytesIO(data)), source)
    archive = zipfile.ZipFile(io.BytesIO(data)) if data.startswith(ZIP) else None
    if archive is None or {"[Content_Types].xml", "mimetype"} & {*archive.namelist()}:
        yield source, data
        return
    names = sorted(n for n in archive.namelist() if not re.search(r"(^|/)\.[^/.]|/$", n))
    require_size(source, size=sum(entry.file_size for entry in archive.infolist()))
    if not 0 < len(names) <= MAX_MEMBERS:
        raise FridgeBenchError(
            f"{source} holds {len(names):,} files. An archive may hold 1 to {MAX_MEMBERS:,}."
        )
    for name in names:
        with archive.open(name) as member:
            yield f"{source}/{name}", _read_within_limit(member, source)
