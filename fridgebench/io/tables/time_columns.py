"""Which columns of a table make up its times."""

import re
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fridgebench.errors import FridgeBenchError
from fridgebench.io.tables.dates import DAY_ZERO
from fridgebench.io.tables.table import Column, Table, name_key
from fridgebench.io.tables.times import TIME_EXAMPLE, TIME_NAMES, Seconds, time_likeness

_DAY_SECONDS = 86400
_FIRST_REAL_SECOND = -1893456000  # 1910, where `DAY_ZERO` ends
_MERIDIEM = r"[ap]\.? ?m\.?"
_CLOCK = (
    r"(?i)^([^\x00-\x7f]{2} ?)?"  # morning or afternoon, in East Asia
    rf"(\d\d?:\d\d(:\d\d([.,]\d+)?)? ?({_MERIDIEM})? ?([a-z]{{1,4}}|[+-]\d\d:?\d\d)?"
    rf"|\d\d?\.\d\d\.\d\d|\d\d? ?{_MERIDIEM})$"
)
_BARE_DAY_ZERO = r"^(1899|190[0-9])-[0-9]{2}-[0-9]{2}$"  # some writers leave midnight out
_PAST_MIDNIGHT = r"^(24:(0[1-9]|[1-5])|(2[5-9]|[3-9][0-9]):)"
_PERIOD = r" \d\d?:\d\d-(\d\d?:\d\d)$"
# 9.30 is a clock time only under one of these names.
_DOTTED_CLOCK = r"^\d\d?[.h]\d\d$"
_CLOCK_NAMES = ("time", "uhrzeit", "zeit", "heure", "hora", "ora", "tijd")


def find_time_column(table: Table) -> Column | None:
    """The column that holds dates. Numbers that could be dates count only under a fitting name."""
    ranks = {name_key(name): rank for rank, name in enumerate(TIME_NAMES)}
    candidates = []
    for column in table.columns:
        cells = column.sample(25)
        likeness = sorted(map(time_likeness, cells))[len(cells) * 3 // 4] if cells else 0
        key = name_key(column.name)
        named = any(word in key for word in ranks if len(word) > 2) or key in ranks
        if likeness > 1 or (likeness == 1 and named):
            candidates.append(((not named, -likeness, ranks.get(key, len(ranks))), column))
    return min(candidates, key=lambda candidate: candidate[0])[1] if candidates else None


def is_clock(cell: str) -> bool:
    return bool(re.search(_CLOCK, re.sub(DAY_ZERO, r"\2", cell)))


def with_clock(dates: Column, columns: Iterable[Column]) -> Column:
    """`dates`, joined with its clock times and its AM or PM if those are among the `columns`."""
    others = [column for column in columns if column is not dates]
    others.sort(key=lambda other: abs(other.position - dates.position - 0.5))
    stamps, last = dates, dates
    if _share(dates, r"\d:\d\d") <= 0.5 or _share(dates, " 00:00:00") >= 0.9:
        last = next(filter(holds_clock_times, others), dates)
        if last is not dates:
            days = pc.replace_substring_regex(dates.text(), r" 00:00:00(\.0+)?Z?$", "")
            stamps = _joined(replace(dates, cells=days), _within_the_day(last, dates))
    for column in others:
        if column.position == last.position + 1 and _share(column, rf"(?i)^{_MERIDIEM}$") > 0.5:
            return _joined(stamps, column)
    return stamps


def require_time_of_day(stamps: Column, seconds: Seconds) -> None:
    """Refuse to average a whole day's readings into one minute because their clock time is lost."""
    timed = np.flatnonzero(np.isfinite(seconds))
    if (seconds[timed] < _FIRST_REAL_SECOND).all():
        raise FridgeBenchError(
            f"{stamps.cite(timed[0])} is dated from a spreadsheet's day zero, so its true date is "
            f"missing. Write each time like {TIME_EXAMPLE}, or its clock time alone."
        )
    ends = {m[1] for cell in stamps.sample() if (m := re.search(_PERIOD, cell))}
    if len(ends) > 2:  # a zone has two offsets at most
        raise FridgeBenchError(
            f"{stamps.cite(timed[0])} is a period, whose end would be read as an offset from UTC. "
            "Keep only its start, or put spaces around the dash."
        )
    if (seconds[timed] % _DAY_SECONDS == 0).all():
        problem = "has no time of day"
    elif (seconds[timed] % 1000 == 0).all() and _share(stamps, r"\d[eE]\+?\d") > 0.5:
        problem = "has lost its last digits, as when a spreadsheet saves Unix time"
    else:
        return
    if len(np.unique(seconds[timed])) < len(timed):
        raise FridgeBenchError(
            f"{stamps.cite(timed[0])} {problem}, so several rows share one time. Write each time "
            f"in full, like {TIME_EXAMPLE}, in one column or in two."
        )


def holds_clock_times(column: Column) -> bool:
    dotted = name_key(column.name) in _CLOCK_NAMES and _share(column, _DOTTED_CLOCK) > 0.5
    clocks = list(map(is_clock, column.sample()))
    return dotted or sum(clocks) > len(clocks) / 2


def shown_clock(column: Column) -> Column:
    """Without a spreadsheet's day zero before its clock times."""
    text = pc.replace_substring_regex(column.text(), _BARE_DAY_ZERO, "00:00")
    return replace(column, cells=pc.replace_substring_regex(text, DAY_ZERO, r"\2"))


def _within_the_day(clocks: Column, dates: Column) -> Column:
    """Drop the days that a clock has counted, as in 25:00, where the dates count them too."""
    from_zero = clocks.matches(DAY_ZERO).any()
    if not from_zero and not clocks.matches(_PAST_MIDNIGHT).any():
        return clocks
    (cells, places), rows = clocks.distinct(), np.flatnonzero(clocks.filled())
    days, shown = zip(*map(_split_days, cells), strict=True)
    counted, dated = np.array(days)[places[rows]], dates.distinct()[1][rows]
    alone = (counted[1:] != counted[:-1]) & (dated[1:] == dated[:-1])
    problem = "has passed midnight, but the date beside it has not moved on. Correct the dates."
    clocks.take(rows[1:]).refuse(alone & from_zero, problem)
    return clocks if alone.any() else replace(clocks, cells=pa.array(shown).take(places))


def _split_days(clock: str) -> tuple[str, str]:
    """What tells a clock's days apart, and its time of day."""
    if match := re.match(DAY_ZERO, clock):
        return match[1], clock[match.start(2) :]
    if re.match(_BARE_DAY_ZERO, clock):
        return clock, "00:00"
    hours, colon, rest = clock.partition(":")
    days, hour = divmod(int(hours), 24) if colon and re.fullmatch(r"\d\d", hours) else (0, 0)
    return (str(days), f"{hour}:{rest}") if days else ("", clock)


def _joined(first: Column, second: Column) -> Column:
    # A date without its clock time must not be read as midnight.
    joined = pc.binary_join_element_wise(first.text(), second.text(), " ")
    cells = pc.if_else(pc.equal(second.text(), ""), "", joined)
    return replace(first, cells=cells, name=f"{first.name} {second.name}".strip())


def _share(column: Column, pattern: str) -> float:
    cells = column.sample()
    return sum(bool(re.search(pattern, cell)) for cell in cells) / max(len(cells), 1)
