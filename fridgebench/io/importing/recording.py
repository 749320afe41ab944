"""Importing a fridge: its files and its earlier imports become one recording in a root."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, fields, replace
from datetime import date, timedelta
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from fridgebench.data.fridge import Fridge, check_name, check_new_name, check_split
from fridgebench.data.store import IMPORTED_FOLDER, SIMULATED_FOLDER, open_store, read_manifest
from fridgebench.errors import DamagedStoreError, FridgeBenchError
from fridgebench.files import PathLike, locked, visible_folders
from fridgebench.io.importing.clock import TIMEZONE_FLAG, mixed_clocks
from fridgebench.io.importing.columns import named_places, open_streams
from fridgebench.io.importing.failures import log_seconds, open_log, shifted, updated
from fridgebench.io.importing.gridding import header_says_changes, on_the_grid
from fridgebench.io.importing.history import History, read_history, require_own, write_import
from fridgebench.io.importing.options import Options, check_options, check_start
from fridgebench.io.importing.plausibility import check_span, note_doubts, note_overlaps
from fridgebench.io.importing.series import Series, describe_source, read_series
from fridgebench.io.importing.sources import Source, open_tables, source_paths
from fridgebench.io.importing.summary import Notes, describe
from fridgebench.io.importing.timelines import measured_seconds, merged
from fridgebench.io.release.layout import is_release_folder
from fridgebench.io.tables.table import AmbiguityError, within_memory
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


def import_recording(
    source: Source,
    root: PathLike,
    name: str,
    *,
    columns: Mapping[Any, str] | None = None,
    failures: PathLike | pd.DataFrame | None = None,
    split: str | None = None,
    units: Mapping[str, str] | None = None,
    date_order: str | None = None,
    timezone: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    hold: bool | None = None,
    energy: str | None = None,
    step: str | timedelta | None = None,
    start: str | date | None = None,
    missing: float | Iterable[float] | None = None,
    overwrite: bool = False,
    append: bool = False,
) -> Recording:
    """Read one fridge from a path, several paths or a DataFrame, and add it to `root`.

    Args:
        columns: a mapping from a header, a 1-based position or an entity's name to its sensor.
        failures: a failure log with at least the column `failure_start`.
        split: "train", or "target", the default for a new fridge.
        units: a mapping from a sensor to its unit in the files, such as "F", "kW" or "0.1W".
        date_order: "dmy", "mdy" or "ymd", for dates that are ambiguous.
        timezone: the zone of times that have no offset. They are then turned to UTC.
        decimal: "point" or "comma", for ambiguous numbers such as 1.234.
        encoding: the encoding of text files that are not Unicode.
        sheet: which sheet of a workbook.
        hold: whether each value lasts until the next row, as in a log of changes.
        energy: "total" or "interval", for energy readings that could be either.
        step: the time between rows that have none, such as "1s".
        start: the day or time at which a file without dates starts.
        missing: numbers that stand for no reading, such as -1.
        overwrite: replace an earlier import of this name.
        append: add to an earlier import, if there is one, whose arguments are the defaults.
    """
    arguments = dict(locals())
    flags = {flag.name: arguments[flag.name] for flag in fields(Options)}
    root = Path(root).expanduser()
    folder = root / IMPORTED_FOLDER / check_name(name)
    if append and overwrite:
        raise FridgeBenchError(
            "--append keeps the earlier import, and --overwrite replaces it. Pass one."
        )
    _require_free(root, name, overwrite or append)
    paths = source_paths(source)
    add_to = partial(assemble, paths or source, name, failures, split, start, flags)
    with within_memory(", ".join(map(str, paths[:3])) or "The DataFrame"):
        # Bad input creates no folder, but an append has to read under the lock what it adds to.
        read = None if append and folder.parent.exists() else add_to(History())
        # One lock for all imports comes first, as names that differ in case have different locks.
        with locked(folder.with_name(".imports")), locked(folder):
            _require_free(root, name, overwrite or append)
            if append and folder.exists():
                read = add_to(read_history(folder))
            recording, history = read or add_to(History())
            files = tuple(dict.fromkeys([*history.files, *(path.name for path in paths)]))
            write_import(folder, recording.fridge, replace(history, files=files))
            return replace(recording, fridge=open_store(folder)[name])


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
    sources = [describe_source(sensor, series) for sensor in fridge.sensors]
    summary = describe(fridge, bool(history.utc), history.timelines, sources, notes)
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


def _require_free(root: Path, name: str, may_exist: bool) -> None:
    if root.exists() and not root.is_dir():
        raise FridgeBenchError(f"{root} is a file, and a root is a folder. Choose another root.")
    if is_release_folder(root):
        raise FridgeBenchError(
            f"{root} holds CSV files in the layout of the authors' release, and is only ever read. "
            "Import into another root."
        )
    stored = root / IMPORTED_FOLDER / name
    others = [folder.name for folder in visible_folders(stored.parent) if folder.name != name]
    for fleet in visible_folders(root / SIMULATED_FOLDER):
        with suppress(DamagedStoreError, KeyError, TypeError):
            others += [str(entry["name"]) for entry in read_manifest(fleet)["fridges"]]
    if taken := [other for other in others if other.casefold() == name.casefold()]:
        raise FridgeBenchError(
            f"{root} already has another fridge, simulated or imported, named {taken[0]!r}, and "
            "letter case does not tell names apart. Choose another name."
        )
    if not stored.exists():
        check_new_name(name)
    elif not may_exist:
        raise FridgeBenchError(
            f"{root} already has a fridge named {name!r}. Choose another name, or pass "
            "--append to add to it or --overwrite to replace it."
        )
    require_own(stored)
