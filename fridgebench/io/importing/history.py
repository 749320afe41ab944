"""What an append needs of the earlier imports: their flags and their single readings.

The readings lie in a Parquet file beside the minutes. The rest, with a version and that file's
checksum, is an entry of the manifest's `origin`, which the manifest's own checksum covers.
"""

import hashlib
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from datetime import datetime, tzinfo
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as parquet

from fridgebench.data import store
from fridgebench.data.episodes import Episode
from fridgebench.data.fridge import Fridge, raw_samples
from fridgebench.errors import DamagedStoreError, FridgeBenchError
from fridgebench.files import require_space, staged
from fridgebench.io.importing.clock import stored_to_utc
from fridgebench.io.importing.failures import shifted
from fridgebench.io.importing.options import Options
from fridgebench.io.importing.timelines import MINUTES, Timeline, Timelines, timeline_of
from fridgebench.io.tables.units import given_unit

HISTORY_VERSION = 2  # it adds units with a factor, which a reader of version 1 would ignore
READINGS_FILE = "readings.parquet"
_ENTRY = "history"
_PACKING = {
    "compression": "zstd",
    "use_dictionary": ["rank", "value"],
    "column_encoding": {"second": "DELTA_BINARY_PACKED"},
}


@dataclass(frozen=True, eq=False)
class History:
    """Everything that a fridge was given so far.

    Attributes:
        utc: whether times are in UTC; None where that is not known.
        changes: the sensors whose files say that they log only changes.
        places: the header that was found at each mapped position.
        episodes: the failures, in minutes since 1970.
    """

    options: Options = field(default_factory=Options)
    timelines: Timelines = field(default_factory=dict)
    utc: bool | None = None
    changes: frozenset[str] = frozenset()
    places: dict[str, str] = field(default_factory=dict)
    episodes: tuple[Episode, ...] = ()
    split: str = "target"
    files: tuple[str, ...] = ()

    def in_utc(self, zone: tzinfo) -> "History":
        """Move times that were stored as written, now that their zone is known."""
        pairs = self.timelines.items()
        timelines = {key: t._replace(seconds=stored_to_utc(t.seconds, zone)) for key, t in pairs}
        wall = np.array([60.0 * episode.failure_start for episode in self.episodes])
        shifts = (stored_to_utc(wall, zone) - wall) // 60
        episodes = tuple(map(shifted, self.episodes, map(int, shifts)))
        return replace(self, timelines=timelines, episodes=episodes, utc=True)


def write_import(folder: Path, fridge: Fridge, history: History) -> None:
    require_space(folder, len(fridge) * len(fridge.sensors) * 4, "The recording")
    with staged(folder) as draft:
        store.write_manifest(
            draft, [store.write_fridge(draft, fridge)], _write_history(draft, history)
        )
        store.flush_to_disk(draft)


def _write_history(folder: Path, history: History) -> dict[str, Any]:
    """Write the readings, and return the manifest's `origin`."""
    timelines = dict(sorted(history.timelines.items()))
    seconds, ranks, values = map(np.concatenate, zip(*timelines.values(), strict=True))
    table = pa.table({"second": seconds.astype(np.int64), "rank": ranks, "value": values})
    with (folder / READINGS_FILE).open("wb") as file:
        parquet.write_table(table, file, **_PACKING)
    scaled = any(given_unit(*pair).factor != 1 for pair in history.options.units.items())
    entry = {
        "version": HISTORY_VERSION if scaled else 1,
        "sha256": hashlib.sha256((folder / READINGS_FILE).read_bytes()).hexdigest(),
        "timelines": [[*key, len(timeline.values)] for key, timeline in timelines.items()],
        "options": asdict(history.options),
        "utc": history.utc,
        "changes": sorted(history.changes),
        "places": history.places,
    }
    return {"kind": "imported", "files": list(history.files), _ENTRY: entry}


def require_own(folder: Path) -> None:
    """Refuse a folder of a newer format, or one with a user's own files in it."""
    with suppress(DamagedStoreError, KeyError, TypeError):
        if (version := store.read_manifest(folder)["origin"][_ENTRY]["version"]) > HISTORY_VERSION:
            raise FridgeBenchError(
                f"{folder / store.MANIFEST} keeps its readings in version {version}, and this "
                f"release writes version {HISTORY_VERSION}. Upgrade fridgebench; the files were "
                "left as they are."
            )
    own = (store.MANIFEST, READINGS_FILE, f"{folder.name}.npy")
    if foreign := [path for path in folder.glob("[!.]*") if path.name not in own]:
        raise FridgeBenchError(
            f"{foreign[0]} is not part of an import, and would be lost. Move it, or choose "
            "another name."
        )


def read_history(folder: Path) -> History:
    stored = store.open_store(folder, verify=True)
    fridge, entry = stored[0], stored.origin.get(_ENTRY)
    first_minute = int((fridge.start - datetime(1970, 1, 1)).total_seconds()) // 60
    episodes = tuple(shifted(episode, first_minute) for episode in fridge.episodes)
    files = tuple(stored.origin.get("files", ()))
    history = History(episodes=episodes, split=fridge.split, files=files)
    if entry is not None:
        history = replace(history, options=Options(**entry["options"]), utc=entry["utc"])
        history = replace(history, changes=frozenset(entry["changes"]), places=entry["places"])
        if (folder / READINGS_FILE).exists():
            return replace(history, timelines=_read_timelines(folder / READINGS_FILE, entry))
    return replace(history, timelines=_minute_timelines(fridge, first_minute))


def _read_timelines(path: Path, entry: dict[str, Any]) -> Timelines:
    data = path.read_bytes()
    if hashlib.sha256(data).hexdigest() != entry["sha256"]:
        raise DamagedStoreError(
            f"{path} was changed after it was written. Restore it, or delete it to continue from "
            "the stored minutes."
        )
    table, timelines = parquet.ParquetFile(pa.BufferReader(data)).read(use_threads=False), {}
    for sensor, kind, rows in entry["timelines"]:
        seconds, ranks, values = (column.to_numpy() for column in table[:rows].columns)
        timelines[sensor, kind] = Timeline(seconds.astype(float), ranks, values)
        table = table[rows:]
    return timelines


def _minute_timelines(fridge: Fridge, first_minute: int) -> Timelines:
    """Timelines from the stored minutes, for imports whose single readings were not kept."""
    seconds = np.arange(first_minute, first_minute + len(fridge), dtype=np.float64) * 60
    return {
        (sensor, MINUTES): timeline_of(seconds, means.astype(float)).known()
        for sensor, means in zip(fridge.sensors, raw_samples(fridge)[0].T, strict=True)
    }
