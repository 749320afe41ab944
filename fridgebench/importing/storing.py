"""Keeping a recording in a root, as a store of one fridge."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from fridgebench.data.fridge import check_name, check_new_name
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
from fridgebench.importing.recording import Recording, read_recording
from fridgebench.importing.sources import Source, source_paths
from fridgebench.release.layout import is_release_folder
from fridgebench.tables.grid import within_memory


def import_recording(
    source: Source,
    root: PathLike,
    name: str,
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
    overwrite: bool = False,
) -> Recording:
    """Read one fridge from a path, several paths or a DataFrame, and add it to `root`.

    Args:
        columns: from a header, a 1-based position or an entity's name to its sensor.
        failures: a failure log with at least the column `failure_start`.
        units: from a sensor to its unit in the files, such as "F" or "kW".
        date_order: "dmy", "mdy" or "ymd", for dates that do not settle it themselves.
        timezone: the zone of times that have no offset. They are then turned to UTC.
        decimal: "point" or "comma", for numbers such as 1.234 that do not settle it.
        encoding: the code page of text files that are not Unicode.
        sheet: which sheet of a workbook.
        overwrite: replace an earlier import of this name.
    """
    root = Path(root).expanduser()
    folder = root / IMPORTED_FOLDER / check_name(name)
    _require_free(root, name, overwrite)
    paths = source_paths(source)
    with within_memory(", ".join(map(str, paths[:3])) or "The DataFrame"):
        recording = read_recording(
            paths or source,
            name,
            columns=columns,
            failures=failures,
            split=split,
            units=units,
            date_order=date_order,
            timezone=timezone,
            decimal=decimal,
            encoding=encoding,
            sheet=sheet,
        )
    fridge = recording.fridge
    require_space(root, len(fridge) * len(fridge.sensors) * 4, "The recording")
    # One lock for all imports comes first, as names that differ in case have different locks.
    with locked(folder.with_name(".imports")), locked(folder):
        _require_free(root, name, overwrite)
        with staged(folder) as draft:
            origin = {"kind": "imported", "files": [path.name for path in paths]}
            write_manifest(draft, [write_fridge(draft, fridge)], origin)
            flush_to_disk(draft)
        return replace(recording, fridge=open_store(folder)[name])


def _require_free(root: Path, name: str, overwrite: bool) -> None:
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
    elif not overwrite:
        raise FridgeBenchError(
            f"{root} already has a fridge named {name!r}. Choose another name, or pass "
            "--overwrite to replace it."
        )
    with suppress(DamagedStoreError):
        read_manifest(stored)  # refuses a newer format
    if foreign := [p for p in stored.glob("[!.]*") if p.name not in (MANIFEST, f"{name}.npy")]:
        raise FridgeBenchError(
            f"{foreign[0]} is no part of an import, and would be lost. Move it, or choose "
            "another name."
        )
