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

from fridgebench.data.episodes import Episode
from fridgebench.data.fridge import Fridge, raw_samples
from fridgebench.data.store import MANIFEST, open_store
from fridgebench.errors import DamagedStoreError, FridgeBenchError
from fridgebench.importing.clock import stored_to_utc
from fridgebench.importing.options import Options
from fridgebench.importing.tracks import MINUTES, Track, Tracks, track_of

HISTORY_VERSION = 1
READINGS_FILE = "readings.parquet"
_ENTRY = "history"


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
    tracks: Tracks = field(default_factory=dict)
    utc: bool | None = None
    changes: frozenset[str] = frozenset()
    places: dict[str, str] = field(default_factory=dict)
    episodes: tuple[Episode, ...] = ()
    split: str = "target"
    files: tuple[str, ...] = ()

    def in_utc(self, zone: tzinfo) -> "History":
        """Move times that were stored as written, now that their zone is known."""
        tracks = {
            k: t._replace(seconds=stored_to_utc(t.seconds, zone)) for k, t in self.tracks.items()
        }
        wall = np.array([60.0 * episode.failure_start for episode in self.episodes])
        shifts = (stored_to_utc(wall, zone) - wall) // 60
        episodes = tuple(map(shifted, self.episodes, map(int, shifts)))
        return replace(self, tracks=tracks, episodes=episodes, utc=True)


def shifted(episode: Episode, minutes: int) -> Episode:
    onset = episode.degradation_start
    return replace(
        episode,
        failure_start=episode.failure_start + minutes,
        failure_end=episode.failure_end + minutes,
        degradation_start=None if onset is None else onset + minutes,
    )


def write_history(folder: Path, history: History) -> dict[str, Any]:
    """Write the readings, and return the manifest's `origin`."""
    keys = sorted(history.tracks)
    seconds, ranks, values = map(
        np.concatenate, zip(*(history.tracks[key] for key in keys), strict=True)
    )
    table = pa.table({"second": seconds.astype(np.int64), "rank": ranks, "value": values})
    with (folder / READINGS_FILE).open("wb") as file:
        packing = {"use_dictionary": ["rank", "value"], "compression": "zstd"}
        parquet.write_table(
            table, file, column_encoding={"second": "DELTA_BINARY_PACKED"}, **packing
        )
    entry = {
        "version": HISTORY_VERSION,
        "sha256": hashlib.sha256((folder / READINGS_FILE).read_bytes()).hexdigest(),
        "tracks": [[*key, len(history.tracks[key].values)] for key in keys],
        "options": asdict(history.options),
        "utc": history.utc,
        "changes": sorted(history.changes),
        "places": history.places,
    }
    return {"kind": "imported", "files": list(history.files), _ENTRY: entry}


def require_known_version(folder: Path, manifest: dict[str, Any]) -> None:
    with suppress(KeyError, TypeError):
        if (version := manifest["origin"][_ENTRY]["version"]) > HISTORY_VERSION:
            raise FridgeBenchError(
                f"{folder / MANIFEST} keeps its readings in version {version}, and this release "
                f"writes version {HISTORY_VERSION}. Upgrade fridgebench; the files were left as "
                "they are."
            )


def read_history(folder: Path) -> History:
    store = open_store(folder, verify=True)
    fridge, entry = store[0], store.origin.get(_ENTRY)
    first_minute = int((fridge.start - datetime(1970, 1, 1)).total_seconds()) // 60
    history = History(
        episodes=tuple(shifted(episode, first_minute) for episode in fridge.episodes),
        split=fridge.split,
        files=tuple(store.origin.get("files", ())),
    )
    if entry is None:
        return replace(history, tracks=_minute_tracks(fridge, first_minute))
    path = folder / READINGS_FILE
    return replace(
        history,
        options=Options(**entry["options"]),
        tracks=_read_tracks(path, entry) if path.exists() else _minute_tracks(fridge, first_minute),
        utc=entry["utc"],
        changes=frozenset(entry["changes"]),
        places=entry["places"],
    )


def _read_tracks(path: Path, entry: dict[str, Any]) -> Tracks:
    data = path.read_bytes()
    if hashlib.sha256(data).hexdigest() != entry["sha256"]:
        raise DamagedStoreError(
            f"{path} was changed after it was written. Restore it, or delete it to go on from the "
            "stored minutes."
        )
    table = parquet.ParquetFile(pa.BufferReader(data)).read(use_threads=False)
    ends = np.cumsum([rows for *_, rows in entry["tracks"]])[:-1]
    parts = (np.split(column.to_numpy(), ends) for column in table.columns)
    return {
        (sensor, kind): Track(seconds.astype(float), ranks, values)
        for (sensor, kind, _), seconds, ranks, values in zip(entry["tracks"], *parts, strict=True)
    }


def _minute_tracks(fridge: Fridge, first_minute: int) -> Tracks:
    """All that is left where the single readings were not kept."""
    seconds = np.arange(first_minute, first_minute + len(fridge), dtype=np.float64) * 60
    return {
        (sensor, MINUTES): track_of(seconds, means.astype(float)).known()
        for sensor, means in zip(fridge.sensors, raw_samples(fridge)[0].T, strict=True)
    }
