"""Failure logs. Only the start of each failure is required."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np
import pyarrow as pa

from fridgebench.data.episodes import Episode
from fridgebench.errors import FridgeBenchError
from fridgebench.io.tables.dates import is_written_time
from fridgebench.io.tables.layout import Expected
from fridgebench.io.tables.numbers import parse_numbers
from fridgebench.io.tables.reading import read_table
from fridgebench.io.tables.table import Column, NoTableError, Table, name_key, without_flags
from fridgebench.io.tables.time_columns import with_clock
from fridgebench.io.tables.times import (
    MAX_GAP_YEARS,
    TIME_EXAMPLE,
    Seconds,
    Times,
    parse_times,
    to_datetime,
)
from fridgebench.io.tables.writing import unguard
from fridgesim.faults import FAULT_CODES
from fridgesim.outputs import DAY, HOUR, YEAR

# Each stem may be followed by "date" or "time", and the two may be separate columns.
_STEMS = {
    "failure_start": ("failure_start", "failed_at", "failure", "fault_start", "start"),
    "failure_end": ("failure_end", "repaired_at", "repair", "fault_end", "end"),
    "degradation_start": ("degradation_start", "degradation"),
}
_TIMES = {
    name: (name, *(f"{stem}{part}" for stem in stems for part in ("_date", "_time", "")))
    for name, stems in _STEMS.items()
}
_TEXTS = {
    "fault_code": ("fault_code", "code"),
    "fault_type": ("fault_type", "type"),
    "severity": ("severity",),
    "description": ("description", "notes", "note", "comment"),
}
_LENGTHS = {"failure_duration_hours": (HOUR, "h"), "degradation_days": (DAY, "d")}
_NAMES = [name for names in (*_TIMES.values(), *_TEXTS.values()) for name in names]
FAILURE_LOG = Expected("a failure log", (*_NAMES, *_LENGTHS, "fault_id"))

_CODES = {name_key(code): code for code in FAULT_CODES}
_FOOTER = re.compile(r"(?i)#|(grand )?total|sum\b|end of|exported|generated|printed")
_MAX_MINUTES = MAX_GAP_YEARS * YEAR


@dataclass(frozen=True, eq=False)
class FailureLog:
    """A log whose times are not yet resolved, as their date order and zone depend on the record."""

    table: Table
    times: dict[str, Times]
    lengths: dict[str, Seconds]
    texts: dict[str, list[str]]

    def unused_columns(self) -> list[Column]:
        known = FAILURE_LOG.keys | {"", "time"}
        return [column for column in self.table.columns if name_key(column.name) not in known]

    def episodes(
        self, seconds_of: Callable[[Times], Seconds], start: float, minutes: int, slack: int = 0
    ) -> list[Episode]:
        """The failures in minutes from `start`. One may begin `slack` minutes after the record."""
        absent = np.full(len(self.table), np.nan)
        placed = {name: (seconds_of(times) - start) // 60 for name, times in self.times.items()}
        failed = placed["failure_start"]
        ended, degraded = placed.get("failure_end", absent), placed.get("degradation_start", absent)
        lasted, degrading = (self.lengths.get(name, absent) for name in _LENGTHS)
        ended = np.where(np.isnan(ended), failed + np.nan_to_num(lasted), ended)
        degraded = np.where(np.isnan(degraded) & (degrading > 0), failed - degrading, degraded)
        column = self.times["failure_start"].column
        first, last = (f"{to_datetime(start + m * 60):%Y-%m-%d %H:%M}" for m in (0, minutes - 1))
        outside = (failed < 0) | (failed > minutes + slack)
        for wrong, problem in (
            (outside, f"is outside the record, which runs from {first} to {last}"),
            (ended < failed, "is after the failure's end"),
            (degraded >= failed, "is not after the degradation's start"),
            (ended - failed > _MAX_MINUTES, f"is over {MAX_GAP_YEARS} years before its end"),
            (failed - degraded > _MAX_MINUTES, f"ends a degradation of over {MAX_GAP_YEARS} years"),
        ):
            if wrong.any():
                raise FridgeBenchError(
                    f"{column.cite(wrong.argmax())}, the failure's start, {problem}. Correct the "
                    "row, or remove it."
                )
        ended = np.maximum(ended, failed + 1)
        order = np.argsort(failed, kind="stable")
        for earlier, later in pairwise(order):
            if np.fmin(failed[later], degraded[later]) < ended[earlier]:
                raise FridgeBenchError(
                    f"{column.where(later)}: this failure or its degradation starts before the "
                    f"failure on {column.line_word} {column.lines[earlier]} has ended. Correct the "
                    "times, or join the two rows."
                )
        return [
            Episode(
                int(failed[row]),
                int(ended[row]),
                None if np.isnan(degraded[row]) else int(degraded[row]),
                **{name: texts[row] for name, texts in self.texts.items()},
            )
            for row in order
        ]


def read_failure_log(path: Path, encoding: str | None, decimal: str | None) -> FailureLog:
    with without_flags():
        table = read_table(path, FAILURE_LOG, encoding=encoding)
    return parse_failure_log(table, decimal)


def parse_failure_log(table: Table, decimal: str | None = None) -> FailureLog:
    starts = table.find(_TIMES["failure_start"])
    if starts is None:
        raise NoTableError(
            f"{table.source} has no column failure_start, which a failure log needs. It has "
            f"{', '.join(column.label for column in table.columns)}."
        )
    table = _without_footer(table, starts)
    table.require_aligned()
    _require_one_fridge(table)
    times, lengths, texts = {}, {}, {}
    for name, aliases in _TIMES.items():
        if (column := table.find(aliases)) is not None:
            times[name] = _read_times(_with_own_clock(table, column, name), name)
    for name in _LENGTHS:
        if (column := table.find([name])) is not None:
            given = times.get("failure_end" if name.startswith("failure") else "degradation_start")
            if given is None or np.isnan(np.fmax(given.dmy, given.mdy)).any():
                lengths[name] = _read_minutes(table, column, name, decimal)
    for name, aliases in _TEXTS.items():
        if (column := table.find(aliases)) is not None:
            texts[name] = _read_texts(table, column)
    if "fault_code" in texts:
        texts["fault_code"] = [_CODES.get(name_key(code), code) for code in texts["fault_code"]]
    return FailureLog(table, times, lengths, texts)


def _with_own_clock(table: Table, dates: Column, name: str) -> Column:
    """Another event's clock time must not be joined to this date."""
    own = set(map(name_key, _TIMES[name]))
    unnamed = [c for c in table.columns[dates.position :][:1] if name_key(c.name) in ("time", "")]
    clocks = [column for column in table.columns if name_key(column.name) in own] + unnamed
    return with_clock(dates, clocks)


def _without_footer(table: Table, starts: Column) -> Table:
    rows = len(table)
    while rows and not is_written_time(starts.cell(rows - 1)):
        if not _FOOTER.match(next(filter(None, table.row(rows - 1)), "")):
            break
        rows -= 1
    return table.take(np.arange(rows))


def _require_one_fridge(table: Table) -> None:
    fridges = table.find(("fridge", "fridge_name", "fridge_id", "refrigerator"))
    if fridges is not None and len(set(fridges.text().to_pylist()) - {""}) > 1:
        raise FridgeBenchError(
            f"{table.source} names several fridges in column {fridges.label}. Give each fridge a "
            "log of its own."
        )


def _read_times(column: Column, name: str) -> Times:
    times = parse_times(column)
    wrong = np.isnan(times.dmy) & np.isnan(times.mdy)
    wrong &= name == "failure_start" or column.matches(r"\p{Nd}")
    column.refuse(wrong, f"is not a date and time. Write {name} like {TIME_EXAMPLE}.")
    return times


def _read_minutes(table: Table, column: Column, name: str, decimal: str | None) -> Seconds:
    numbers = parse_numbers(table, column, decimal=decimal)
    minutes_each, initial = _LENGTHS[name]
    minutes = np.round(numbers.values * minutes_each)
    wrong = numbers.unreadable | (minutes < 0) | (minutes > _MAX_MINUTES)
    for unit, rows in numbers.units.items():
        wrong |= rows & (not unit.lower().startswith(initial))
    fix = "Write a plain number of 0 or more, or leave the cell empty."
    column.refuse(wrong, f"is not a valid value for {name}. {fix}")
    return minutes


def _read_texts(table: Table, column: Column) -> list[str]:
    table.require_known_code_page(column)
    column.require_computed()
    return [unguard(cell) for cell in column.cells.cast(pa.string()).fill_null("").to_pylist()]
