"""Reading a fridge's files onto the minute grid."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from fridgebench.data.episodes import Episode
from fridgebench.data.failure_logs import FailureLog, parse_failure_log, read_failure_log
from fridgebench.data.fridge import Fridge, check_name, check_split
from fridgebench.errors import FridgeBenchError, unknown
from fridgebench.files import PathLike
from fridgebench.importing.clock import OFFSET_REWRITE, TIMEZONE_FLAG, find_zone, to_utc
from fridgebench.importing.columns import check_mapping
from fridgebench.importing.notes import Notes
from fridgebench.importing.series import (
    Conventions,
    Series,
    check_units,
    read_series,
    require_one_clock,
)
from fridgebench.importing.sources import Source, open_streams, source_paths
from fridgebench.importing.summary import describe, note_doubts
from fridgebench.tables.minutes import minute_means, require_span
from fridgebench.tables.numbers import DECIMAL_MARKS
from fridgebench.tables.table import AmbiguityError, sample_cells
from fridgebench.tables.times import Seconds, Times, parse_times, settle_order, to_datetime
from fridgebench.tables.typed import frame_table
from fridgebench.terminal import printable
from fridgesim.outputs import DAY, SENSORS

_LEADING_PART = {"dmy": "day", "mdy": "month", "ymd": "year"}
_OTHER_THAN_UTC = re.compile(r":\d\d[^+-]*([+-][0:]*[1-9]|\b(?!UTC|GMT)[A-Z]{2,3}[TZ]\b)")


@dataclass(frozen=True, repr=False)
class Recording:
    """A fridge, and an account of how its files were read. Print it to see the account."""

    fridge: Fridge
    summary: str
    warnings: tuple[str, ...]

    def __repr__(self) -> str:
        return printable("\n".join([self.summary, *(f"Warning: {w}" for w in self.warnings)]))


def read_recording(
    source: Source,
    name: str = "recording",
    *,
    columns: Mapping[Any, str] | None = None,
    failures: PathLike | pd.DataFrame | None = None,
    split: str = "target",
    units: Mapping[str, str] | None = None,
    date_order: str | None = None,
    timezone: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Recording:
    """Do all that `import_recording` does, but store nothing."""
    check_name(name)
    check_split(split)
    if decimal not in (None, *DECIMAL_MARKS):
        raise FridgeBenchError(unknown("--decimal", decimal, DECIMAL_MARKS))
    mapping, notes = check_mapping(columns or {}), Notes()
    known_units = check_units(units or {}, mapping)
    zone = None if timezone is None else find_zone(str(timezone))
    mark = DECIMAL_MARKS.get(decimal or "")

    opened = source if isinstance(source, pd.DataFrame) else source_paths(source)
    streams = open_streams(opened, mapping, encoding, sheet, notes)
    log = _open_log(failures, encoding, mark, notes)
    if log is not None and (unread := log.unused_columns()):
        notes.add(f"Columns of the failure log not used: {', '.join(c.label for c in unread)}.")
    times = [parse_times(stream.stamps) for stream in streams]
    order = settle_order([*times, *(log.times.values() if log else ())], date_order)
    if order == "ymd" or any(
        not np.array_equal(part.dmy, part.mdy, equal_nan=True) for part in times
    ):
        notes.add(f"Dates have the {_LEADING_PART[order]} first.")
    rules = Conventions(order, zone, mark, known_units)
    pairs = zip(streams, times, strict=True)
    series = _with_readings([s for pair in pairs for s in read_series(*pair, rules, notes)], notes)
    if unused := sorted(known_units.keys() - {part.sensor for part in series}):
        raise FridgeBenchError(
            f"--unit names {unused[0]}, which has no readings. Map a column to it."
        )
    require_one_clock(series)
    require_span([(part.stamps, part.seconds) for part in series])
    note_doubts(series, notes)
    fridge = _on_the_grid(name, split, series, log, rules, notes)
    return Recording(fridge, describe(fridge, series, notes), tuple(notes.lines(warning=True)))


def _open_log(
    failures: PathLike | pd.DataFrame | None, encoding: str | None, mark: str | None, notes: Notes
) -> FailureLog | None:
    if failures is None:
        return None
    if isinstance(failures, pd.DataFrame):
        return parse_failure_log(frame_table(failures, "the DataFrame of failures"), mark)
    if not isinstance(failures, str | os.PathLike):
        raise FridgeBenchError(f"failures is a path or a pandas DataFrame, not {failures!r}.")
    log = read_failure_log(Path(failures).expanduser(), encoding=encoding, decimal=mark)
    foreign = [text for texts in log.texts.values() for text in texts if not text.isascii()]
    if foreign and log.table.guessed_encoding:
        notes.add(
            f"{failures} is not UTF-8, and as {log.table.guessed_encoding} it reads "
            f"{foreign[0]!r}. If that is wrong, pass --encoding.",
            warning=True,
        )
    return log


def _with_readings(series: Sequence[Series], notes: Notes) -> list[Series]:
    filled = [part for part in series if len(part.values)]
    for part in series:
        if not any(other.sensor == part.sensor for other in filled):
            problem = f"{part.stamps.source} has no number in {part.label}, so no {part.sensor}."
            if not filled:
                raise FridgeBenchError(f"{problem} Choose another column with --map.")
            notes.add(problem, warning=True)
    return filled


def _on_the_grid(
    name: str,
    split: str,
    series: Sequence[Series],
    log: FailureLog | None,
    rules: Conventions,
    notes: Notes,
) -> Fridge:
    start = min(part.seconds.min() for part in series) // 60 * 60
    length = int((max(part.seconds.max() for part in series) - start) // 60) + 1
    episodes: list[Episode] = []
    if log is not None:
        # A plug may fall silent as the fridge fails, so the record can grow to hold that minute.
        episodes = log.episodes(
            lambda times: _log_seconds(times, series, rules, notes), start, length, slack=DAY
        )
        length = max([length, *(episode.failure_start + 1 for episode in episodes)])
    sensors = [sensor for sensor in SENSORS if any(part.sensor == sensor for part in series)]
    samples = np.empty((length, len(sensors)), np.float32)
    for place, sensor in enumerate(sensors):
        parts = [part for part in series if part.sensor == sensor]
        minutes = (np.concatenate([part.seconds for part in parts]) - start) // 60
        values = np.concatenate([part.values for part in parts])
        samples[:, place] = minute_means(minutes.astype(np.intp), values, length)
    return Fridge(name, split, to_datetime(start), sensors, samples, episodes)


def _log_seconds(
    times: Times, series: Sequence[Series], rules: Conventions, notes: Notes
) -> Seconds:
    """A column of the failure log, on the clock of the readings."""
    column, seconds = times.column, times.seconds(rules.date_order)
    local = ~times.utc & np.isfinite(seconds)
    if rules.zone is not None:
        utc = to_utc(column, seconds, local, rules.zone)
        if (twice := np.isnan(utc) & local).any():
            raise FridgeBenchError(
                f"{column.cite(twice.argmax())} occurs twice in {rules.zone}. Add its offset."
            )
        return utc
    if not series[0].utc.any():
        if times.utc.any():
            problem = f"{column.cite(times.utc.argmax())} is tied to UTC, but the readings are not."
            raise AmbiguityError(problem, TIMEZONE_FLAG, OFFSET_REWRITE)
    elif local.any():
        if any(_has_local_offsets(part) for part in series):
            problem = f"{column.cite(local.argmax())} has no offset, but the readings have one."
            raise AmbiguityError(problem, TIMEZONE_FLAG, OFFSET_REWRITE)
        notes.add(
            "The failure log's times have no offset, and are read as UTC like the readings. If "
            "they are local times, pass --timezone.",
            warning=True,
        )
    return seconds


def _has_local_offsets(series: Series) -> bool:
    if zone := getattr(series.stamps.cells.type, "tz", None):
        return zone.removeprefix("Etc/") not in ("UTC", "GMT", "+00:00")
    return any(_OTHER_THAN_UTC.search(cell) for cell in sample_cells(series.stamps))
