"""Reading a fridge's files, and any earlier imports of it, onto the minute grid."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from fridgebench.data.fridge import Fridge, check_name, check_split
from fridgebench.errors import FridgeBenchError
from fridgebench.files import PathLike
from fridgebench.importing.changes import header_says_changes
from fridgebench.importing.clock import TIMEZONE_FLAG
from fridgebench.importing.doubts import note_disagreement, note_doubts, note_long_gap
from fridgebench.importing.failures import log_seconds, open_log, updated
from fridgebench.importing.gridding import Grid, on_the_grid
from fridgebench.importing.history import History, shifted
from fridgebench.importing.notes import Notes
from fridgebench.importing.options import Options, check_options
from fridgebench.importing.series import Series, read_series, require_one_clock
from fridgebench.importing.sources import (
    Source,
    named_places,
    open_streams,
    open_tables,
    source_paths,
)
from fridgebench.importing.summary import describe
from fridgebench.importing.tracks import Track, merged
from fridgebench.importing.undated import check_start
from fridgebench.tables.minutes import Timed, require_span
from fridgebench.tables.table import AmbiguityError, Column
from fridgebench.tables.times import Seconds, Times, parse_times, settle_order, to_datetime
from fridgebench.terminal import printable
from fridgesim.outputs import DAY

_LEADING_PART = {"dmy": "day", "mdy": "month", "ymd": "year"}


@dataclass(frozen=True, repr=False)
class Recording:
    """A fridge, and an account of how its files were read. Print it to see the account."""

    fridge: Fridge
    summary: str
    warnings: tuple[str, ...]

    def __repr__(self) -> str:
        return printable("\n".join([self.summary, *(f"Warning: {w}" for w in self.warnings)]))


@dataclass(frozen=True, eq=False)
class Request:
    """What one import was given, checked."""

    source: list[Path] | pd.DataFrame
    name: str
    failures: PathLike | pd.DataFrame | None
    split: str | None
    start: datetime | None
    options: Options


def check_request(
    source: Source,
    name: str = "recording",
    failures: PathLike | pd.DataFrame | None = None,
    split: str | None = None,
    start: object = None,
    **options: Any,
) -> Request:
    opened = source if isinstance(source, pd.DataFrame) else source_paths(source)
    split = None if split is None else check_split(split)
    checked = check_options(**options)
    return Request(opened, check_name(name), failures, split, check_start(start), checked)


def read_recording(source: Source, name: str = "recording", **options: Any) -> Recording:
    """Do all that `import_recording` does, but store nothing."""
    return assemble(check_request(source, name, **options), History())[0]


def assemble(request: Request, earlier: History) -> tuple[Recording, History]:
    """A first import is an append to nothing, so the two cannot differ."""
    given, options, notes = request.options, request.options.after(earlier.options), Notes()
    tables = open_tables(request.source, options, request.start, notes, bool(earlier.tracks))
    streams = open_streams(tables, options.columns, given.columns, notes)
    places = named_places(tables, options.columns, earlier.places)
    log = None if request.failures is None else open_log(request.failures, options, notes)
    times = [parse_times(stream.stamps, keep_zoned=True) for stream in streams]
    logged = list(log.times.values()) if log else []
    order = settle_order([*times, *logged], options.date_order)
    if order == "ymd" or any(map(_order_matters, times)):
        notes.add(f"Dates have the {_LEADING_PART[order]} first.")
    if order == "ymd" or any(map(_order_matters, [*times, *logged])):
        options = replace(options, date_order=order)
    pairs = zip(streams, times, strict=True)
    found = [part for pair in pairs for part in read_series(*pair, order, options, notes)]
    series = _with_readings(found, given, earlier, notes)
    earlier = _on_one_clock(earlier, series, options, notes)
    _check_span(series, earlier, notes)
    history = _with_series(replace(earlier, options=options, places=places), found, notes)

    grid = on_the_grid(history.tracks, history.changes, options, notes)
    note_doubts(series, grid, notes)
    first_minute, utc = int(grid.start // 60), bool(history.utc)
    episodes = [shifted(episode, -first_minute) for episode in history.episodes]
    if log is not None:
        place = partial(
            log_seconds, order=order, zone=options.zone, utc=utc, series=series, notes=notes
        )
        episodes = updated(episodes, log.episodes(place, grid.start, len(grid.samples), slack=DAY))
    # A plug may fall silent as the fridge fails, so the record can grow to hold that minute.
    samples = _padded(grid, max((episode.failure_start + 1 for episode in episodes), default=0))
    split = request.split or history.split
    fridge = Fridge(request.name, split, to_datetime(grid.start), grid.sensors, samples, episodes)
    summary = describe(fridge, utc, history.tracks, series, notes)
    return Recording(fridge, summary, tuple(notes.lines(warning=True))), history


def _order_matters(times: Times) -> bool:
    return not np.array_equal(times.dmy, times.mdy, equal_nan=True)


def _with_readings(
    series: Sequence[Series], given: Options, earlier: History, notes: Notes
) -> list[Series]:
    filled = [part for part in series if len(part.values)]
    for part in series:
        if not any(other.sensor == part.sensor for other in filled):
            problem = f"{part.stamps.source} has no number in {part.label}, so no {part.sensor}."
            if not filled and not earlier.tracks:
                raise FridgeBenchError(f"{problem} Choose another column with --map.")
            notes.add(problem, warning=True)
    measured = {part.sensor for part in filled} | {sensor for sensor, _ in earlier.tracks}
    if unused := sorted(given.units.keys() - measured):
        raise FridgeBenchError(
            f"--unit names {unused[0]}, which has no readings. Map a column to it."
        )
    return filled


def _on_one_clock(
    earlier: History, series: Sequence[Series], options: Options, notes: Notes
) -> History:
    require_one_clock(series)
    if earlier.utc is False and options.zone:
        notes.add(
            f"The stored times were taken to be in {options.zone}, and are now in UTC.",
            warning=True,
        )
        return earlier.in_utc(options.zone)
    utc = bool(series[0].utc.any()) if series else earlier.utc
    if earlier.utc not in (None, utc):
        stamp = series[0].stamps.cite(0)
        problem = (
            "is tied to UTC, but the stored times are not"
            if utc
            else "has no offset, but the stored times are in UTC"
        )
        raise AmbiguityError(f"{stamp} {problem}.", TIMEZONE_FLAG, "write its times as before")
    if earlier.utc is None and earlier.tracks:
        notes.add("The earlier import kept no flags. Its times are taken to be on the same clock.")
    return replace(earlier, utc=utc)


def _check_span(series: Sequence[Series], earlier: History, notes: Notes) -> None:
    timed = [(part.stamps, part.seconds) for part in series]
    if not timed:
        return
    known = [track.known().seconds for track in earlier.tracks.values()]
    stored = np.sort(np.concatenate([np.empty(0), *known]))
    require_span([*timed, _as_timed(stored)])
    # Gaps between stored readings had their warning when they came.
    first = np.searchsorted(stored, min(seconds.min() for _, seconds in timed))
    last = np.searchsorted(stored, max(seconds.max() for _, seconds in timed))
    note_long_gap([*timed, _as_timed(stored[max(0, first - 1) : last + 1])], notes)


def _as_timed(seconds: Seconds) -> Timed:
    cells, rows = pa.array(seconds.astype("datetime64[s]")), np.arange(len(seconds)) + 1
    return Column("The stored record", 1, "", cells, rows, line_word="reading"), seconds


def _with_series(earlier: History, series: Sequence[Series], notes: Notes) -> History:
    parts: dict[tuple[str, str], list[Track]] = {key: [t] for key, t in earlier.tracks.items()}
    for part in series:
        parts.setdefault((part.sensor, part.kind), []).append(part.track)
        if stored := earlier.tracks.get((part.sensor, part.kind)):
            note_disagreement(part, stored, notes)
    tracks = {key: merged(of_key) for key, of_key in parts.items()}
    if earlier.tracks:
        now, before = (
            sum(len(t.known().values) for t in ts.values()) for ts in (tracks, earlier.tracks)
        )
        notes.add(f"Readings added to the earlier import: {now - before:,}.")
    changes = {p.sensor for p in series if header_says_changes(p.stamps.name, p.track)}
    return replace(earlier, tracks=tracks, changes=earlier.changes | changes)


def _padded(grid: Grid, minutes: int) -> NDArray[np.float32]:
    lacking = max(0, minutes - len(grid.samples))
    return np.pad(grid.samples, ((0, lacking), (0, 0)), constant_values=np.nan)
