"""Finding a table among title rows, notes and rows of units, and building it from its cells."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import dropwhile, islice, pairwise, takewhile, zip_longest
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from fridgebench.io.tables.numbers import is_number
from fridgebench.io.tables.table import Column, Table, name_key, name_stem, require_size
from fridgebench.io.tables.times import TIME_NAMES, time_likeness
from fridgebench.io.tables.units import parse_unit

HEAD_ROWS = 5000
_VOTING_ROWS = 40
_HEADER_ROWS = 4
_SUMMARY_ROWS = 8
_TIME_KEYS = frozenset(map(name_key, TIME_NAMES))

Row = Sequence[str]

_BATCH_ROWS = 2000


@dataclass(frozen=True)
class Expected:
    """What the caller looks for.

    A list has a header with some of the `names`, and may have no rows. A time series is known by
    its column of times, so it needs no header, and `names` only help to pick one. Where
    rows have no dates, `marks_row` says how much a cell looks like what they have instead.
    `stepped` says that the caller can time rows that have nothing but values.
    """

    what: str
    names: tuple[str, ...]
    time_series: bool = False
    marks_row: Callable[[str], int] = time_likeness
    least_width: int = 2
    stepped: bool = False

    @cached_property
    def keys(self) -> frozenset[str]:
        return frozenset(map(name_key, self.names))

    def hits(self, row: Row) -> int:
        cells = [cell for cell in row if len(cell) < 200]
        stems = map(name_stem, cells) if self.time_series else ()
        return len(self.keys.intersection(map(name_key, (*cells, *stems))))


@dataclass(frozen=True)
class Layout:
    """`top` is the table's first row and `body` its first row of data, counted from 0.

    `above` is the text before `top`, and `unread` numbers those of its lines that look like data.
    """

    names: Row = ()
    units: Row = ()
    top: int = 0
    body: int = 0
    width: int = 0
    data_width: int = 0
    above: str = ""
    unread: tuple[int, ...] = ()


def evidence(rows: Sequence[Row], expected: Expected) -> int:
    """How much the rows look like the expected table. It picks the separator and the sheet."""
    if expected.time_series:
        return max(_time_votes(rows, expected).values(), default=0)
    return max(map(expected.hits, rows), default=0)


def voting_rows(count: int) -> range:
    return range(count - 1, -1, -max(1, count // _VOTING_ROWS))


def find_layout(rows: Sequence[Row], expected: Expected) -> Layout | None:
    """Find the table in the first rows of a file, whose cells are trimmed."""
    if expected.time_series:
        return _find_series(rows, expected)
    hits = [expected.hits(row) for row in rows]
    if not any(hits):
        return None
    top = hits.index(max(hits))
    width = _filled_width(rows[top])
    below = rows[top + 1] if top + 1 < len(rows) else ()
    units = any(below) and _is_units(below) and not any(map(_is_value, below))
    return Layout(rows[top], (), top, top + 1 + units, width, width)


def _filled_width(row: Row) -> int:
    return next((place + 1 for place in reversed(range(len(row))) if row[place].strip()), 0)


def _time_votes(rows: Sequence[Row], expected: Expected) -> Counter[int]:
    votes: Counter[int] = Counter()
    for index in voting_rows(len(rows)):
        if _filled_width(rows[index]) >= expected.least_width:
            for place, cell in enumerate(rows[index]):
                if likeness := expected.marks_row(cell):
                    votes[place] += likeness
    return votes


@dataclass(frozen=True)
class _RowKinds:
    """Tells a time series' rows apart, given the `place` of its times and its widest row."""

    expected: Expected
    place: int
    widest: int = 0

    def is_timed(self, row: Row) -> bool:
        return len(row) > self.place and self.expected.marks_row(row[self.place]) > 0

    def is_reading(self, row: Row) -> bool:
        others = [*row[: self.place], *row[self.place + 1 :]]
        alone = self.expected.least_width == 1
        return self.is_timed(row) and (alone or any(map(is_number, others)))

    def is_header(self, row: Row) -> bool:
        if len(row) > self.place and name_key(row[self.place]) in _TIME_KEYS:
            return _filled_width(row) > 1 and not any(map(time_likeness, row))
        filled = filter(None, row[: self.widest])  # beyond the data, it may hold notes
        wordy = not any(cell[0] in "+-0123456789" and _is_value(cell) for cell in filled)
        wide = _filled_width(row) > max(self.place, self.expected.least_width - 1)
        return wide and wordy and not self.is_timed(row)


def _find_series(rows: Sequence[Row], expected: Expected) -> Layout | None:
    if not (votes := _time_votes(rows, expected)):
        return None
    kinds = _RowKinds(expected, min(votes, key=lambda place: (-votes[place], place)))
    sampled = [rows[index] for index in voting_rows(len(rows)) if kinds.is_timed(rows[index])]
    kinds = replace(kinds, widest=max(map(len, sampled)))
    body, first = _first_rows(rows, kinds)
    data_width = max(map(_filled_width, [rows[first], *sampled]))
    upwards = dropwhile(lambda index: not kinds.is_header(rows[index]), reversed(range(first)))
    headers = list(takewhile(lambda i: kinds.is_header(rows[i]), islice(upwards, _HEADER_ROWS)))
    named = [index for index in headers if not _is_units(rows[index])] or headers
    top = max(named, key=lambda index: expected.hits(rows[index]), default=None)
    if top is None or (not expected.hits(rows[top]) and _is_note(rows, top, first, data_width)):
        width = max(_filled_width(row) for row in rows[body:] if kinds.is_timed(row))
        above = _above(rows, body, rows[first], kinds.place)
        return Layout((), (), body, body, width, data_width, *above)
    extra = [rows[i] for i in reversed(headers) if i > top or (i < top and _is_units(rows[i]))]
    units = ["\n".join(filter(None, cells)) for cells in zip_longest(*extra, fillvalue="")]
    # Cells that the header leaves unnamed are columns too, unless the data never fills them.
    names, width = rows[top], _filled_width(rows[top])
    if len(rows[first]) <= len(names):
        width = max(width, min(len(names), data_width))
    above = _above(rows, top, rows[first], kinds.place)
    return Layout(names, units, top, headers[0] + 1, width, data_width, *above)


def _first_rows(rows: Sequence[Row], kinds: _RowKinds) -> tuple[int, int]:
    """The table's first row with a time, and its first with a value too."""
    timed = next(index for index, row in enumerate(rows) if kinds.is_timed(row))
    readings = (index for index, row in enumerate(rows) if kinds.is_reading(row))
    first, *following = list(islice(readings, _SUMMARY_ROWS + 1)) or [timed]
    # A summary above the table may have a few dated rows too. A better header then follows it.
    for earlier, later in pairwise([first, *following]):
        between = list(filter(kinds.is_header, rows[earlier + 1 : later]))
        above = list(filter(kinds.is_header, rows[:first][-_HEADER_ROWS:]))
        hits, hits_above = (max(map(kinds.expected.hits, p), default=0) for p in (between, above))
        full = [row for row in between if sum(map(bool, row)) >= _filled_width(rows[later])]
        labelled = _shape(rows[earlier]) != _shape(rows[later])
        if hits > hits_above or (full and labelled and full[-1] not in above):
            timed = first = later
    return timed, first


def _above(rows: Sequence[Row], top: int, data: Row, place: int) -> tuple[str, tuple[int, ...]]:
    """The text above the table, and its lines that have a time and numbers where `data` has."""
    shape = _shape(data)
    alike = [
        index + 1
        for index, row in enumerate(rows[:top])
        if len(row) > place and re.search(r"\d[:/.-]\d|\d{9}", row[place]) and _shape(row) == shape
    ]
    set_apart = len(alike) == 1 and not any(rows[alike[0]])  # as the time of printing is
    return "\n".join(map(" ".join, rows[:top])), () if set_apart else tuple(alike)


def _shape(row: Row) -> list[bool]:
    return [is_number(cell) for cell in row[: _filled_width(row)]]


def _is_value(cell: str) -> bool:
    return is_number(cell) or time_likeness(cell) > 0


def _is_note(rows: Sequence[Row], top: int, first: int, data_width: int) -> bool:
    """Whether a row of words is a note above a table that has no header."""
    apart = not any(rows[first - 1])
    return apart and _filled_width(rows[top]) < data_width


def _is_units(row: Row) -> bool:
    filled = [cell for cell in row if cell]
    units = sum(parse_unit(cell) is not None or cell[0] in "([-" for cell in filled)
    return units >= len(filled) / 2 and not _TIME_KEYS.intersection(map(name_key, filled))


def gather(
    source: str, rows: Iterable[tuple[int, Row]], width: int
) -> tuple[list[pa.Array], NDArray[np.int64], frozenset[int]]:
    """The columns of numbered rows, the rows' numbers, and the numbers of those too long."""
    pieces: list[list[pa.Array]] = [[] for _ in range(width)]
    lines: list[int] = []
    overlong = set()
    remaining = iter(rows)
    while batch := list(islice(remaining, _BATCH_ROWS)):
        lines += [line for line, _ in batch]
        require_size(source, rows=len(lines), columns=width)
        overlong |= {line for line, row in batch if len(row) > width and _filled_width(row) > width}
        even = (row if len(row) == width else [*row, *[""] * width][:width] for _, row in batch)
        for piece, cells in zip(pieces, zip(*even, strict=True), strict=True):
            piece.append(pa.array(cells, pa.string()))
    arrays = [pa.chunked_array(piece, pa.string()).combine_chunks() for piece in pieces]
    return arrays, np.array(lines, np.int64), frozenset(overlong)


def table_of(
    source: str, layout: Layout, arrays: Sequence[pa.Array], lines: NDArray[np.int64], **shared: Any
) -> Table:
    """`shared` holds further fields of `Column`, which are the same for all."""
    parts = islice(zip_longest(layout.names, arrays, layout.units, fillvalue=""), len(arrays))
    columns = tuple(
        Column(source, position, name, cells, lines, unit, above=layout.above, **shared)
        for position, (name, cells, unit) in enumerate(parts, 1)
    )
    return Table(source, columns, lines_above=layout.top, unread=layout.unread)
