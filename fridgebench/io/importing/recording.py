"""Reading a fridge's files, and any earlier imports of it, onto the minute grid."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from fridgebench.data.fridge import Fridge, check_split
from fridgebench.errors import FridgeBenchError
from fridgebench.files import PathLike
from fridgebench.io.importing.changes import header_says_changes
from fridgebench.io.importing.clock import mixed_clocks
from fridgebench.io.importing.failures import log_seconds, open_log, shifted, updated
from fridgebench.io.importing.gridding import on_the_grid
from fridgebench.io.importing.history import History
from fridgebench.io.importing.notes import Notes
from fridgebench.io.importing.options import Options, check_options, check_start
from fridgebench.io.importing.plausibility import check_span, note_doubts, note_overlaps
from fridgebench.io.importing.series import Series, read_series
from fridgebench.io.importing.sources import Source, open_tables
from fridgebench.io.importing.streams import named_places, open_streams
from fridgebench.io.importing.summary import describe
from fridgebench.io.importing.timelines import measured_seconds, merged
from fridgebench.io.importing.zones import TIMEZONE_FLAG
from fridgebench.io.tables.table import AmbiguityError
from fridgebench.io.tables.times import parse_times, settle_order, to_datetime
from fridgebench.terminal import printable
from fridgesim.outputs import DAY

_LEADING_PART = {"dmy": "day", "mdy": "month", "ymd": "year"}


@dataclass(frozen=True, repr=False)
class Recording:
    """An imported fridge, and a summary of how its files were read. Print it to see the summary."""

    fridge: Fridge
    summary: str
    warnings: tuple[str, ...]

    def __repr__(self) -> str:
        return printable("\n".join([self.summary, *(f"Warning: {w}" for w in self.warnings)]))


def assemble(
    source: Source,
    name: str,
    failures: PathLike | pd.DataFrame | None,
    split: str | None,
    start: object,
    flags: dict[str, Any],
    earlier: History,
) -> tuple[Recording, History]:
    """A first import is an append to nothing, so the two cannot differ."""
    split = earlier.split if split is None else check_split(split)
    given, notes = check_options(**flags), Notes()
    options = given.after(earlier.options)
    tables = open_tables(source, options, check_start(start), bool(earlier.timelines), notes)
    streams = open_streams(tables, options.columns, given.columns, notes)
    places = named_places(tables, options.columns, earlier.places)
    log = None if failures is None else open_log(failures, options, notes)

    times = [parse_times(stream.stamps, keep_zoned=True) for stream in streams]
    times += log.times.values() if log else []
    order = settle_order(times, options.date_order)
    if order == "ymd" or not all(np.array_equal(t.dmy, t.mdy, equal_nan=True) for t in times):
        notes.add(f"Dates have the {_LEADING_PART[order]} first.")
        options = replace(options, date_order=order)
    pairs = zip(streams, times, strict=False)
    found = [part for pair in pairs for part in read_series(*pair, order, options, notes)]
    series = _with_readings(found, given, earlier, notes)
    history = replace(earlier, options=options, places=places)
    history = _with_series(_on_one_clock(history, series, notes), found, notes)
    check_span(series, measured_seconds(history.timelines), notes)

    grid = on_the_grid(history.timelines, history.changes, options, notes)
    note_doubts(series, grid, options.units, notes)
    episodes = [shifted(episode, -int(grid.start // 60)) for episode in history.episodes]
    if log is not None:
        place = partial(log_seconds, order, options.zone, bool(history.utc), series, notes)
        episodes = updated(episodes, log.episodes(place, grid.start, len(grid.samples), slack=DAY))
    # A plug may fall silent as the fridge fails, so the record can grow to hold that minute.
    lacking = max([0, *(episode.failure_start + 1 - len(grid.samples) for episode in episodes)])
    samples = np.pad(grid.samples, ((0, lacking), (0, 0)), constant_values=np.nan)
    fridge = Fridge(name, split, to_datetime(grid.start), grid.sensors, samples, episodes)
    summary = describe(fridge, bool(history.utc), history.timelines, series, notes)
    return Recording(fridge, summary, tuple(notes.lines(warning=True))), history


def _with_readings(
    series: Sequence[Series], given: Options, earlier: History, notes: Notes
) -> list[Series]:
    filled = [part for part in series if np.isfinite(part.values).any()]
    sensors = {part.sensor for part in filled}
    for part in series:
        if part.sensor not in sensors:
            problem = f"{part.stamps.source} has no number in {part.label}, so no {part.sensor}."
            if not filled and not earlier.timelines:
                raise FridgeBenchError(f"{problem} Choose another column with --map.")
            notes.warn(problem)
    if unused := sorted(given.units.keys() - sensors - {key[0] for key in earlier.timelines}):
        raise FridgeBenchError(
            f"--unit names {unused[0]}, which has no readings. Map a column to it."
        )
    return filled


def _on_one_clock(earlier: History, series: Sequence[Series], notes: Notes) -> History:
    stamps = {part.zone is not None: part.stamps for part in reversed(series)}
    if len(stamps) == 2:
        raise mixed_clocks(stamps[False].cite(0), stamps[True].cite(0))
    if earlier.utc is False and (zone := earlier.options.zone):
        notes.warn(f"The stored times were taken to be in {zone}, and are now in UTC.")
        return earlier.in_utc(zone)
    utc = next(iter(stamps), earlier.utc)
    if earlier.utc not in (None, utc):
        problem = (
            f"{stamps[True].cite(0)} is tied to UTC, but the stored times are not."
            if utc
            else f"{stamps[False].cite(0)} has no offset, but the stored times are in UTC."
        )
        raise AmbiguityError(problem, TIMEZONE_FLAG, "write its times as before")
    if earlier.utc is None and earlier.timelines:
        notes.add("The earlier import kept no flags. Its times are taken to be on the same clock.")
    return replace(earlier, utc=utc)


def _with_series(earlier: History, series: Sequence[Series], notes: Notes) -> History:
    timelines = dict(earlier.timelines)
    for key in dict.fromkeys(part.key for part in series):
        parts = [part for part in series if part.key == key]
        stored = [timelines[key]] if key in timelines else []
        note_overlaps(parts, stored, notes)
        timelines[key] = merged([*stored, *(part.timeline for part in parts)])
    if earlier.timelines:
        added = len(measured_seconds(timelines)) - len(measured_seconds(earlier.timelines))
        notes.add(f"Readings added to the earlier import: {added:,}.")
    changes = {p.sensor for p in series if header_says_changes(p.stamps.name, p.timeline)}
    return replace(earlier, timelines=timelines, changes=earlier.changes | changes)
