"""Tables in text: commas, semicolons, tabs, bars or spaces between the cells."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.csv as arrow_csv

from fridgebench.errors import FridgeBenchError
from fridgebench.io.tables.layout import (
    HEAD_ROWS,
    Expected,
    Layout,
    Row,
    evidence,
    find_layout,
    gather,
    table_of,
    voting_rows,
)
from fridgebench.io.tables.numbers import is_number
from fridgebench.io.tables.table import Table, require_size
from fridgebench.io.tables.times import time_likeness

# Commas come last, as they also occur inside the cells of files with another separator.
_SEPARATORS = ("\t", ";", "|", ",")
_CLOCK = r"\d\d?:\d\d\S*(?: [AaPp][Mm]\b)?(?: (?:[+-]\d\d:?\d\d|UTC)(?!\S))?"
_DATE = r"\d+[-/.]\w+[-/.]\d+|\d\d? [A-Za-z]{3,9} \d{4}|[A-Za-z]{3,9} \d\d?,? \d{4}"
_WORD = r"\S+(?: [(\[][^\d()\[\]]*[)\]])?"
# Three ways to read spaces: each one separates, a date and its clock time stay together, and
# only runs of them separate.
_SPACED = {
    " ": re.compile(rf'"[^"]*"|(?:{_DATE})(?!\w)|{_CLOCK}|{_WORD}'),
    "joined": re.compile(rf'"[^"]*"|(?:{_DATE})\s+{_CLOCK}|{_WORD}'),
    "aligned": re.compile(r"\S+(?: \S+)*"),
}
_STAMP_LIKE = re.compile(rf"\D*(?:{_DATE})\D+\d\d?:\d\d(:\d\d)?\D*")
_FENCE = re.compile(r"^```\w*[ \t]*(?=\r|$)", re.MULTILINE)
_DECLARED = re.compile(r'"?sep=(.)"?\s', re.IGNORECASE)
_MAX_LINE = 100_000


def read_delimited(text: str, source: str, expected: Expected) -> Table | None:
    if "```" in text:
        text = _FENCE.sub("", text)
    head = [match.group() for match in islice(_lines(text), HEAD_ROWS)]
    declared = _DECLARED.match(text)
    separators = [declared[1]] if declared and declared[1] not in ' "\r\n' else None
    found = _choose_layout(head, expected, separators or _likely_separators(head, expected))
    if found is None:
        return None
    separator, layout = found
    require_size(source, columns=layout.width)
    body = text[sum(map(len, head[: layout.body])) :].rstrip("\r\n")
    overlong: frozenset[int] = frozenset()
    if (arrays := _read_regular(body, separator, layout.width)) is not None:
        require_size(source, rows=len(arrays[0]), columns=layout.width)
        lines = np.arange(len(arrays[0]), dtype=np.int64) + layout.body + 1
    else:
        rows = _numbered_rows(body, separator, layout, source)
        arrays, lines, overlong = gather(source, rows, layout.width)
    return replace(table_of(source, layout, arrays, lines), separator=separator, overlong=overlong)


def _lines(text: str) -> Iterator[re.Match[str]]:
    return re.finditer(r"[^\r\n]*(?:\r\n|\r|\n)|[^\r\n]+", text)


def _split(line: str, separator: str) -> Row:
    line = line[:_MAX_LINE].strip("\r\n")
    if separator in _SPACED:
        return [cell.strip('"') for cell in _SPACED[separator].findall(line.removeprefix("#"))]
    if '"' not in line:
        return [cell.strip() for cell in line.split(separator)]
    cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    return [cell.strip() for cell in cells]


def _likely_separators(head: Sequence[str], expected: Expected) -> Sequence[str]:
    lines = [head[i] for i in voting_rows(len(head))] if expected.time_series else head[:200]

    def score(separator: str) -> int:
        return evidence([_split(line, separator) for line in lines], expected)

    scores = {separator: score(separator) for separator in _SEPARATORS}
    # On a tie, a list of one column is read with commas.
    usual = None if expected.time_series else ","
    best = max(scores, key=lambda s: (scores[s], any(s in line for line in lines), s == usual))
    # A time that cannot be read must be reported whole, and not be cut up at its spaces.
    rows = [row for line in lines if len(row := _split(line, best)) > 1]
    if sum(any(_STAMP_LIKE.fullmatch(c[:80]) for c in row) for row in rows) > len(lines) / 2:
        return [best]
    # Spaces also split the dates of any other file, so they need a clear margin.
    if score(" ") > (2 * scores[best] if expected.time_series else max(scores[best], 1)):
        return list(_SPACED) if expected.time_series else ["joined"]
    return [best]


def _choose_layout(
    head: Sequence[str], expected: Expected, separators: Sequence[str]
) -> tuple[str, Layout] | None:
    """The first reading under which the header and the data are equally wide."""
    layouts = {s: find_layout([_split(line, s) for line in head], expected) for s in separators}
    found = [(separator, layout) for separator, layout in layouts.items() if layout is not None]
    fitting = [pair for pair in found if pair[1].width == pair[1].data_width]
    if fitting:
        # Names of two words can make the other readings fit by chance.
        return max(fitting, key=lambda pair: pair[0] == "aligned" and bool(pair[1].names))
    if len(separators) > 1 and found:
        # The names can't be matched to the columns, so those go by position only.
        separator, layout = found[0]
        nameless = replace(layout, names=(), units=(), top=layout.body, width=layout.data_width)
        return separator, nameless
    return found[0] if found else None


def _read_regular(body: str, separator: str, width: int) -> list[pa.Array] | None:
    """The fast path: every line is one row of the full width."""
    if separator in _SPACED or not separator.isascii() or f'{separator} "' in body:
        return None
    names = [str(place) for place in range(width)]
    try:
        table = arrow_csv.read_csv(
            pa.BufferReader(body.encode() + b"\n"),
            arrow_csv.ReadOptions(column_names=names, use_threads=False),
            arrow_csv.ParseOptions(delimiter=separator),
            arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )
    except pa.ArrowInvalid:
        return None
    if len(table) != body.count("\n") + body.count("\r") - body.count("\r\n") + 1:
        return None
    return [column.combine_chunks() for column in table.columns]


def _numbered_rows(
    body: str, separator: str, layout: Layout, source: str
) -> Iterable[tuple[int, Row]]:
    first = layout.body + 1
    if separator in _SPACED:
        for line, match in enumerate(_lines(body), first):
            row = _split(match.group(), separator)
            # With nothing to mark an empty cell, the cells of a short row could be any column's.
            if len(row) < layout.width and _has_time_and_value(row):
                raise FridgeBenchError(
                    f"{source}, line {line} has {len(row)} of {layout.width} cells, and spaces do "
                    "not show which are missing. Write NA for a missing value."
                )
            yield line, row
        return
    reader = csv.reader(io.StringIO(body, newline=""), delimiter=separator, skipinitialspace=True)
    line = first
    try:
        for row in reader:
            following = first + reader.line_num
            if following > line + 1 and _swallows_rows(row, separator):
                raise csv.Error
            yield line, row
            line = following
    except csv.Error:
        raise FridgeBenchError(
            f"{source}, line {line} opens a quote that it does not close, or has a cell of over "
            f"{csv.field_size_limit():,} characters. Correct the line."
        ) from None


def _swallows_rows(row: Row, separator: str) -> bool:
    inner = (line.split(separator) for cell in row for line in cell.splitlines()[1:])
    return any(len(cells) >= len(row) and any(map(time_likeness, cells)) for cells in inner)


def _has_time_and_value(row: Row) -> bool:
    timed = any(map(time_likeness, row[:2])) and not row[0].endswith(":")
    return timed and any(is_number(cell) for cell in row[1:])
