"""Keeping a recording in a root, as a store of one fridge."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import fields, replace
from datetime import date, timedelta
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from fridgebench.data.fridge import Fridge, check_name, check_new_name
from fridgebench.data.store import (
    IMPORTED_FOLDER,
    MANIFEST,
    SIMULATED_FOLDER,
    flush_to_disk,
    open_store,
    read_manifest,
    write_fridge,
    write_manifest,
)
from fridgebench.errors import DamagedStoreError, FridgeBenchError
from fridgebench.files import PathLike, locked, require_space, staged, visible_folders
from fridgebench.io.importing.history import (
    READINGS_FILE,
    History,
    read_history,
    require_known_version,
    write_history,
)
from fridgebench.io.importing.options import Options
from fridgebench.io.importing.recording import Recording, assemble
from fridgebench.io.importing.sources import Source, source_paths
from fridgebench.io.release.layout import is_release_folder
from fridgebench.io.tables.grid import within_memory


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
            _store(folder, recording.fridge, replace(history, files=files))
            return replace(recording, fridge=open_store(folder)[name])


def _store(folder: Path, fridge: Fridge, history: History) -> None:
    require_space(folder, len(fridge) * len(fridge.sensors) * 4, "The recording")
    with staged(folder) as draft:
        write_manifest(draft, [write_fridge(draft, fridge)], write_history(draft, history))
        flush_to_disk(draft)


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
    with suppress(DamagedStoreError):
        require_known_version(stored, read_manifest(stored))  # both refuse a newer format
    own = (MANIFEST, READINGS_FILE, f"{name}.npy")
    if foreign := [p for p in stored.glob("[!.]*") if p.name not in own]:
        raise FridgeBenchError(
            f"{foreign[0]} is not part of an import, and would be lost. Move it, or choose "
            "another name."
        )
