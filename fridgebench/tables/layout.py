"""Finding a table among title rows, notes and rows of units."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice, pairwise

from fridgebench.tables.numbers import is_number
from fridgebench.tables.table import name_key
from fridgebench.tables.times import TIME_NAMES, time_likeness
from fridgebench.tables.units import parse_unit

HEAD_ROWS = 5000
_VOTING_ROWS = 40
_HEADER_ROWS = 3
_SUMMARY_ROWS = 3
_TIME_KEYS = frozenset(map(name_key, TIME_NAMES))

Row = Sequence[str]


@dataclass(frozen=True)
class Expected:
    """What the caller looks for.

    A list has a header with some of the `names`, and may have no rows. A time series is known by
    its column of times, so it needs no header, and `names` only help to pick one.
    """

    what: str
    names: tuple[str, ...]
    time_series: bool = False

    @cached_property
    def keys(self) -> frozenset[str]:
        return frozenset(map(name_key, self.names))

    def hits(self, row: Row) -> int:
        return len(self.keys.intersection(name_key(cell) for cell in row if len(cell) < 200))


@dataclass(frozen=True)
class Layout:
    """`top` is the table's first row and `body` its first row of data, counted from 0."""

    top: int
    body: int
    names: Row
    units: Row
    width: int
    data_width: int


def evidence(rows: Sequence[Row], expected: Expected) -> int:
    """How much the rows look like the expected table. It picks the separator and the sheet."""
    if expected.time_series:
        return max(_time_votes(rows).values(), default=0)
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
    width = filled_width(rows[top])
    below = rows[top + 1] if top + 1 < len(rows) else ()
    units = any(below) and _is_units(below) and not any(map(_is_value, below))
    return Layout(top, top + 1 + units, rows[top], (), width, width)


def filled_width(row: Row) -> int:
    return next((place + 1 for place in reversed(range(len(row))) if row[place].strip()), 0)


def _time_votes(rows: Sequence[Row]) -> Counter[int]:
    votes: Counter[int] = Counter()
    for index in voting_rows(len(rows)):
        if filled_width(rows[index]) > 1:
            for place, cell in enumerate(rows[index]):
                if likeness := time_likeness(cell):
                    votes[place] += likeness
    return votes


def _find_series(rows: Sequence[Row], expected: Expected) -> Layout | None:
    votes = _time_votes(rows)
    if not votes:
        return None
    place = min(votes, key=lambda candidate: (-votes[candidate], candidate))

    def is_timed(row: Row) -> bool:
        return len(row) > place and time_likeness(row[place]) > 0

    def is_reading(row: Row) -> bool:
        return is_timed(row) and any(map(is_number, [*row[:place], *row[place + 1 :]]))

    def is_header(row: Row) -> bool:
        if len(row) > place and name_key(row[place]) in _TIME_KEYS:
            return filled_width(row) > 1 and not any(map(time_likeness, row))
        filled = [cell for cell in row if cell]
        wordy = not any(cell[0] in "+-0123456789" and _is_value(cell) for cell in filled)
        return filled_width(row) > max(place, 1) and wordy and not is_timed(row)

    first_timed = next(index for index, row in enumerate(rows) if is_timed(row))
    readings = (index for index, row in enumerate(rows) if is_reading(row))
    first, *following = list(islice(readings, _SUMMARY_ROWS + 1)) or [first_timed]
    # A summary above the table may have a few dated rows too. A better header then follows it.
    for earlier, later in pairwise([first, *following]):
        between = max(map(expected.hits, filter(is_header, rows[earlier + 1 : later])), default=0)
        if between > max(map(expected.hits, rows[:first][-_HEADER_ROWS:]), default=0):
            first_timed = first = later
    sampled = [rows[index] for index in (first, *voting_rows(len(rows))) if is_timed(rows[index])]
    data_width = max(map(filled_width, sampled))
    last = next((index for index in reversed(range(first)) if is_header(rows[index])), None)
    headers: list[int] = []
    while last is not None and last >= 0 and len(headers) < _HEADER_ROWS and is_header(rows[last]):
        headers.append(last)
        last -= 1
    named = [index for index in headers if not _is_units(rows[index])] or headers
    top = max(named, key=lambda index: expected.hits(rows[index]), default=None)
    if top is None or (not expected.hits(rows[top]) and _is_note(rows, top, first, data_width)):
        width = max(filled_width(row) for row in rows[first_timed:] if is_timed(row))
        return Layout(first_timed, first_timed, (), (), width, data_width)
    units = rows[top + 1] if top + 1 in headers else ()
    # Cells that the header leaves unnamed are columns too, unless the data never fills them.
    width = max(filled_width(rows[top]), min(len(rows[top]), data_width))
    if len(rows[top]) > filled_width(rows[top]) and len(rows[first]) > len(rows[top]):
        width = filled_width(rows[top])
    return Layout(top, headers[0] + 1, rows[top], units, width, data_width)


def _is_value(cell: str) -> bool:
    return is_number(cell) or time_likeness(cell) > 0


def _is_note(rows: Sequence[Row], top: int, first: int, data_width: int) -> bool:
    """Whether a row of words is a note above a table that has no header."""
    apart = not any(rows[first - 1])
    return apart and filled_width(rows[top]) < data_width


def _is_units(row: Row) -> bool:
    filled = [cell for cell in row if cell]
    units = sum(parse_unit(cell) is not None or cell[0] in "([-" for cell in filled)
    return units >= len(filled) / 2 and not _TIME_KEYS.intersection(map(name_key, filled))
