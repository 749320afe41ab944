"""Finding a table among title rows, notes and rows of units."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice, pairwise, zip_longest

from fridgebench.tables.numbers import is_number
from fridgebench.tables.table import name_key, name_stem
from fridgebench.tables.times import TIME_NAMES, time_likeness
from fridgebench.tables.units import parse_unit

HEAD_ROWS = 5000
_VOTING_ROWS = 40
_HEADER_ROWS = 4
_SUMMARY_ROWS = 8
_TIME_KEYS = frozenset(map(name_key, TIME_NAMES))

Row = Sequence[str]


@dataclass(frozen=True)
class Expected:
    """What the caller looks for.

    A list has a header with some of the `names`, and may have no rows. A time series is known by
    its column of times, so it needs no header, and `names` only help to pick one. Where
    rows have no dates, `marks_row` says how much a cell looks like what they have instead.
    """

    what: str
    names: tuple[str, ...]
    time_series: bool = False
    marks_row: Callable[[str], int] = time_likeness
    least_width: int = 2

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

    top: int
    body: int
    names: Row
    units: Row
    width: int
    data_width: int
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
    width = filled_width(rows[top])
    below = rows[top + 1] if top + 1 < len(rows) else ()
    units = any(below) and _is_units(below) and not any(map(_is_value, below))
    return Layout(top, top + 1 + units, rows[top], (), width, width)


def filled_width(row: Row) -> int:
    return next((place + 1 for place in reversed(range(len(row))) if row[place].strip()), 0)


def _time_votes(rows: Sequence[Row], expected: Expected) -> Counter[int]:
    votes: Counter[int] = Counter()
    for index in voting_rows(len(rows)):
        if filled_width(rows[index]) >= expected.least_width:
            for place, cell in enumerate(rows[index]):
                if likeness := expected.marks_row(cell):
                    votes[place] += likeness
    return votes


def _find_series(rows: Sequence[Row], expected: Expected) -> Layout | None:
    votes = _time_votes(rows, expected)
    if not votes:
        return None
    place = min(votes, key=lambda candidate: (-votes[candidate], candidate))

    def is_timed(row: Row) -> bool:
        return len(row) > place and expected.marks_row(row[place]) > 0

    widest = max(len(rows[index]) for index in voting_rows(len(rows)) if is_timed(rows[index]))

    def is_reading(row: Row) -> bool:
        others = [*row[:place], *row[place + 1 :]]
        return is_timed(row) and (expected.least_width == 1 or any(map(is_number, others)))

    def is_header(row: Row) -> bool:
        if len(row) > place and name_key(row[place]) in _TIME_KEYS:
            return filled_width(row) > 1 and not any(map(time_likeness, row))
        filled = [cell for cell in row[:widest] if cell]  # beyond the data, it may hold notes
        wordy = not any(cell[0] in "+-0123456789" and _is_value(cell) for cell in filled)
        return (
            filled_width(row) > max(place, expected.least_width - 1) and wordy and not is_timed(row)
        )

    first_timed = next(index for index, row in enumerate(rows) if is_timed(row))
    readings = (index for index, row in enumerate(rows) if is_reading(row))
    first, *following = list(islice(readings, _SUMMARY_ROWS + 1)) or [first_timed]
    # A summary above the table may have a few dated rows too. A better header then follows it.
    for earlier, later in pairwise([first, *following]):
        between = list(filter(is_header, rows[earlier + 1 : later]))
        above = list(filter(is_header, rows[:first][-_HEADER_ROWS:]))
        hits, hits_above = (max(map(expected.hits, part), default=0) for part in (between, above))
        full = [row for row in between if sum(map(bool, row)) >= filled_width(rows[later])]
        labelled = _shape(rows[earlier]) != _shape(rows[later])
        if hits > hits_above or (full and labelled and full[-1] not in above):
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
        above_table = _above(rows, first_timed, rows[first], place)
        return Layout(first_timed, first_timed, (), (), width, data_width, *above_table)
    extra = [rows[i] for i in reversed(headers) if i > top or (i < top and _is_units(rows[i]))]
    units = ["\n".join(filter(None, cells)) for cells in zip_longest(*extra, fillvalue="")]
    # Cells that the header leaves unnamed are columns too, unless the data never fills them.
    width = max(filled_width(rows[top]), min(len(rows[top]), data_width))
    if len(rows[top]) > filled_width(rows[top]) and len(rows[first]) > len(rows[top]):
        width = filled_width(rows[top])
    above_table = _above(rows, top, rows[first], place)
    return Layout(top, headers[0] + 1, rows[top], units, width, data_width, *above_table)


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
    return [is_number(cell) for cell in row[: filled_width(row)]]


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
