"""The stored form of fridges: a folder with `manifest.json` and one `.npy` file per fridge.

Simulated fleets, imported recordings and the cache of a CSV folder all use it.
"""

import hashlib
import os
import uuid
from collections.abc import Iterable, Mapping
from dataclasses import asdict
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from fridgebench.data.episodes import Episode
from fridgebench.data.fleet import Fleet, validation_fridges
from fridgebench.data.fridge import Fridge, SampleFile, check_name, raw_samples, with_provenance
from fridgebench.errors import DamagedStoreError, FridgeBenchError
from fridgebench.files import digest, read_document, write_document

STORE_VERSION = 2
MANIFEST = "manifest.json"
SIMULATED_FOLDER = "fleets"
IMPORTED_FOLDER = "recordings"


def write_samples(
    folder: Path, name: str, shape: tuple[int, int], chunks: Iterable[NDArray[np.float32]]
) -> SampleFile:
    """Write one fridge's samples a chunk of rows at a time."""
    path = folder / f"{name}.npy"
    hashed = hashlib.sha256()
    # A cluster may run a job twice at once; neither copy may touch the other's file.
    draft = folder / f".{uuid.uuid4().hex}.partial"
    with draft.open("wb") as file:
        npy.write_array_header_1_0(file, {"descr": "<f4", "fortran_order": False, "shape": shape})
        for chunk in chunks:
            hashed.update(chunk.data)
            file.write(chunk.data)
    draft.replace(path)
    return SampleFile(path, shape[0], hashed.hexdigest())


def write_fridge(folder: Path, fridge: Fridge) -> Fridge:
    """Write a fridge that is in memory, and return it as stored."""
    samples, _ = raw_samples(fridge)
    file = write_samples(folder, fridge.name, (len(fridge), len(fridge.sensors)), [samples])
    return Fridge(fridge.name, fridge.split, fridge.start, fridge.sensors, file, fridge.episodes)


def write_manifest(folder: Path, stored: Iterable[Fridge], origin: Mapping[str, Any]) -> None:
    """Complete a store whose samples are written."""
    for abandoned in folder.glob(".*.partial"):
        abandoned.unlink(missing_ok=True)
    fleet = Fleet(stored)
    content = {
        "fingerprint": fleet.fingerprint,
        "origin": dict(origin),
        "fridges": [_entry(folder, fridge) for fridge in fleet],
    }
    version = STORE_VERSION if validation_fridges(fleet) else 1  # so that older releases open it
    write_document(folder / MANIFEST, "store", version, {**content, "sha256": _sum(content)})


def flush_to_disk(folder: Path) -> None:
    """Make a store survive a power cut. Worth its time for data that cannot be rebuilt."""
    for path in folder.iterdir():
        with path.open("r+b") as file:
            os.fsync(file.fileno())


def read_manifest(folder: Path) -> dict[str, Any]:
    return read_document(folder / MANIFEST, "store", STORE_VERSION)


def open_store(folder: Path, verify: bool = False) -> Fleet:
    """Open a store, or raise `DamagedStoreError`.

    A file is hashed again if it was touched since it was written, or if `verify` is set.
    """
    manifest = read_manifest(folder)
    try:
        fridges = [_open_fridge(folder.absolute(), entry, verify) for entry in manifest["fridges"]]
        origin = manifest["origin"]
        fleet = Fleet((with_provenance(fridge, origin) for fridge in fridges), origin)
        intact = fleet.fingerprint == manifest["fingerprint"]
        intact &= manifest.get("sha256") in (None, _sum(manifest))
    except DamagedStoreError:
        raise
    except (AttributeError, KeyError, TypeError, ValueError, FridgeBenchError):
        intact = False
    if not intact:
        raise DamagedStoreError(f"{folder / MANIFEST} was changed after it was written.")
    return fleet


def _sum(manifest: Mapping[str, Any]) -> str:
    """A checksum of what the fingerprint leaves out. Early stores of version 1 have none."""
    return digest([manifest["origin"], manifest["fridges"]])


def _entry(folder: Path, fridge: Fridge) -> dict[str, Any]:
    source = fridge._source
    assert isinstance(source, SampleFile)
    return {
        "name": fridge.name,
        "split": fridge.split,
        "start": fridge.start.isoformat(),
        "minutes": len(fridge),
        "sensors": fridge.sensors,
        "sha256": source.sha256,
        "modified_ns": (folder / source.path.name).stat().st_mtime_ns,
        "episodes": [asdict(episode) for episode in fridge.episodes],
    }


def _open_fridge(folder: Path, entry: Mapping[str, Any], verify: bool) -> Fridge:
    file = SampleFile(
        folder / f"{check_name(entry['name'])}.npy", entry["minutes"], entry["sha256"]
    )
    samples = file.open(len(entry["sensors"]))
    touched = file.path.stat().st_mtime_ns != entry["modified_ns"]
    if (touched or verify) and hashlib.sha256(samples.data).hexdigest() != file.sha256:
        raise DamagedStoreError(f"{file.path} was changed after it was written.")
    start = datetime.fromisoformat(entry["start"])
    episodes = [Episode(**episode) for episode in entry["episodes"]]
    return Fridge(entry["name"], entry["split"], start, entry["sensors"], file, episodes)
