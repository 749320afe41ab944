"""The fast path for a clean CSV file: an ISO time and plain numbers for every minute, in order.

Knowing each row's time and the form of its numbers beforehand makes this several times quicker
than a general parser. Any surprise gives None, and the general reader takes over.
"""

import os
import re
from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from io import BufferedIOBase

import numpy as np
from numpy.typing import NDArray

from fridgesim.compiling import cached_alone
from fridgesim.outputs import DAY, HOUR

Bytes = NDArray[np.uint8]
Floats = NDArray[np.float32]

_BLOCK_BYTES = 1 << 19  # stays in the processor's cache between reading and parsing
_LINE_BYTES = 4096
_STAMP = re.compile(rb"\d{4}-\d\d-\d\d[ T]\d\d:\d\d:00(?=,)")
_DATE_BYTES, _CLOCK_BYTES = len("2024-01-31 "), len("14:05:00")
_CLOCKS = np.frombuffer(
    "".join(f"{minute // HOUR:02}:{minute % HOUR:02}:00" for minute in range(DAY)).encode(),
    np.uint8,
).reshape(DAY, _CLOCK_BYTES)
_COMMA, _POINT, _MINUS, _ZERO, _RETURN, _FEED = b",.-0\r\n"
_MAX_DIGITS = 18  # what an int64 holds
_POWERS_OF_TEN = 10.0 ** np.arange(_MAX_DIGITS + 1)
_ONE = np.uint64(1)  # unsigned positions spare Numba a check for negative indices


def read_regular(file: BufferedIOBase, places: Sequence[int]) -> tuple[datetime, Floats] | None:
    """The first time and the values of the rows from the file's position on.

    `places` gives each column after the time its place in the result, or -1 to leave it out.
    """
    body = file.tell()
    first_line = file.readline(_LINE_BYTES)
    size = file.seek(0, os.SEEK_END)
    file.seek(max(body, size - _LINE_BYTES))
    start, end = _time(first_line), _time(file.read().removesuffix(b"\n").rpartition(b"\n")[2])
    if start is None or end is None:
        return None
    minutes = (end - start) // timedelta(minutes=1) + 1
    if not 0 < minutes <= size // (_DATE_BYTES + _CLOCK_BYTES + len(places)):
        return None
    days = np.arange(np.datetime64(start.date()), np.datetime64(end.date()) + 1).astype("S10")
    dates = np.strings.add(days, first_line[_DATE_BYTES - 1 : _DATE_BYTES]).view(np.uint8)
    dates, columns = dates.reshape(len(days), _DATE_BYTES), np.array(places, np.int64)
    values = np.empty((minutes, max(places) + 1), np.float32)
    first_minute, row = start.hour * HOUR + start.minute, 0
    file.seek(body)
    for text in _whole_lines(file):
        if (row := _parse_rows(text, dates, first_minute, columns, values, row)) < 0:
            return None
    return (start, values) if row == minutes else None


def _whole_lines(file: BufferedIOBase) -> Iterator[Bytes]:
    """Blocks that end with a line feed. Each overwrites the one before, which spares two copies."""
    buffer = np.empty(_BLOCK_BYTES + _LINE_BYTES + 1, np.uint8)
    while size := file.readinto(buffer[:_BLOCK_BYTES].data):
        rest = file.readline(_LINE_BYTES)
        buffer[size : size + len(rest)] = np.frombuffer(rest, np.uint8)
        size += len(rest)
        buffer[size] = _FEED
        yield buffer[: size + (buffer[size - 1] != _FEED)]


def _time(line: bytes) -> datetime | None:
    try:
        return datetime.fromisoformat(match[0].decode()) if (match := _STAMP.match(line)) else None
    except ValueError:
        return None


@cached_alone
def _parse_rows(
    text: Bytes,
    dates: Bytes,
    first_minute: int,
    places: NDArray[np.int64],
    values: Floats,
    row: int,
) -> int:
    """Fill `values` from `row` on, and return the next row, or -1 at a surprise.

    `text` ends with a line feed, which stops every loop below before it can pass the end.
    """
    at = np.uint64(0)
    while at < len(text):
        if row == len(values) or at + _DATE_BYTES + _CLOCK_BYTES >= len(text):
            return -1
        day, minute = divmod(first_minute + row, DAY)
        wrong = 0
        for place in range(_DATE_BYTES):
            wrong |= text[at] ^ dates[day, place]
            at += _ONE
        for place in range(_CLOCK_BYTES):
            wrong |= text[at] ^ _CLOCKS[minute, place]
            at += _ONE
        if wrong:
            return -1
        for place in places:
            if text[at] != _COMMA:
                return -1
            at += _ONE
            negative = text[at] == _MINUS
            at += np.uint64(negative)
            first, digits, decimals = at, 0, 0
            while _ZERO <= text[at] <= _ZERO + 9:
                digits = digits * 10 + (text[at] - _ZERO)
                at += _ONE
            count = int(at - first)
            if text[at] == _POINT:
                at += _ONE
                while _ZERO <= text[at] <= _ZERO + 9:
                    digits = digits * 10 + (text[at] - _ZERO)
                    decimals += 1
                    at += _ONE
            if count + decimals > _MAX_DIGITS:
                return -1
            if place >= 0:
                value = digits / _POWERS_OF_TEN[decimals]
                values[row, place] = (-value if negative else value) if count + decimals else np.nan
        at += np.uint64(text[at] == _RETURN)
        if text[at] != _FEED:
            return -1
        at += _ONE
        row += 1
    return row
