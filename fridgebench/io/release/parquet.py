"""Writing a fleet as Parquet files by split, for Hugging Face's `datasets` and its like."""

import hashlib
import json
from dataclasses import asdict
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as parquet

from fridgebench.data.fleet import Fleet
from fridgebench.data.fridge import Fridge, raw_samples
from fridgebench.errors import FridgeBenchError
from fridgebench.files import clear_up, locked, read_document, require_space, staged, write_document
from fridgebench.io.release.export import copy_except
from fridgebench.io.release.loading import cache_entry, map_in_threads
from fridgebench.io.release.publication import FAILURES, Publication, croissant, dataset_card
from fridgebench.terminal import warn
from fridgesim.annotations import ANNOTATIONS, annotate
from fridgesim.outputs import SENSORS

PARQUET_VERSION = 1
_DOCUMENT = "fridgebench.json"
_FOLDERS = {"train": "train", "target": "test"}
_READINGS = pa.schema(
    {"fridge": pa.string(), "timestamp": pa.timestamp("ms")}
    | dict.fromkeys(SENSORS, pa.float32())
    | dict.fromkeys(ANNOTATIONS, pa.int32())
)
_LOG = pa.schema(
    dict.fromkeys(("fridge", "fault_code", "fault_type", "severity"), pa.string())
    | dict.fromkeys(("degradation_start", "failure_start", "failure_end"), pa.timestamp("ms"))
    | {"description": pa.string()}
)


def export_parquet(
    fleet: Fleet,
    out: Path,
    *,
    overwrite: bool = False,
    progress: bool = False,
    publication: Publication | None = None,
) -> None:
    """The folder appears whole or not at all. Overwriting keeps files that are no part of it."""
    out, fingerprint = Path(out).resolve(), fleet.fingerprint
    with locked(cache_entry("exports", out)):
        clear_up(out)
        earlier = _earlier_export(out, fleet, overwrite)
        stored = earlier.get("publication", {}) if earlier.get("fingerprint") == fingerprint else {}
        given = (publication or Publication()).after(stored)
        stated = given.with_defaults(fleet)
        require_space(out, sum(len(f) * (10 + 2 * len(f.sensors)) for f in fleet), "The export")
        out.parent.mkdir(parents=True, exist_ok=True)
        with staged(out) as draft:
            copy_except(out, draft, {out / str(name) for name in earlier.get("files", ())})
            files = map_in_threads(lambda f: _write(f, draft), list(fleet), "Exporting", progress)
            names = [*sorted(files.values()), *_describe(fleet, draft, stated), _DOCUMENT]
            content = {"fingerprint": fingerprint, "files": names, "publication": asdict(given)}
            write_document(draft / _DOCUMENT, "parquet-export", PARQUET_VERSION, content)
    if missing := stated.missing_flags:
        warn(f"Before you publish {out}, export it again with {' and '.join(missing)}.")


def _earlier_export(out: Path, fleet: Fleet, overwrite: bool) -> dict[str, Any]:
    if not (out / _DOCUMENT).exists():
        if out.exists() and (not out.is_dir() or any(out.iterdir())):
            raise FridgeBenchError(f"{out} holds other files. Export to a new or an empty folder.")
        return {}
    document = read_document(out / _DOCUMENT, "parquet-export", PARQUET_VERSION)
    if document.get("fingerprint") != fleet.fingerprint and not overwrite:
        raise FridgeBenchError(
            f"{out} holds a different export. Choose another folder, or pass --overwrite."
        )
    return document


def _write(fridge: Fridge, folder: Path) -> str:
    samples, stored = raw_samples(fridge)
    pairs = zip(stored, samples.T, strict=True)
    measured = {name: pa.array(values.copy(), from_pandas=True) for name, values in pairs}
    labels = annotate(fridge.episodes, len(fridge))
    columns = [
        pa.repeat(fridge.name, len(fridge)),
        fridge.timestamps(range(len(fridge))).astype("datetime64[ms]"),
        *(measured.get(name, pa.nulls(len(fridge), pa.float32())) for name in SENSORS),
        *(labels[name] for name in ANNOTATIONS),
    ]
    name = f"data/{_FOLDERS[fridge.split]}/{fridge.name}.parquet"
    (folder / name).parent.mkdir(parents=True, exist_ok=True)
    parquet.write_table(pa.table(columns, schema=_READINGS), folder / name, compression="zstd")
    return name


def _describe(fleet: Fleet, folder: Path, stated: Publication) -> list[str]:
    """Write the failure log, the card and the Croissant file, and return their names."""
    logs = ((f.name, pa.Table.from_pandas(f.failures[_LOG.names[1:]])) for f in fleet)
    rows = [{**row, "fridge": name} for name, log in logs for row in log.to_pylist()]
    parquet.write_table(pa.Table.from_pylist(rows, _LOG), folder / FAILURES)
    splits = {name: fleet.select(split) for split, name in _FOLDERS.items() if fleet.select(split)}
    (folder / "README.md").write_text(dataset_card(fleet, splits, stated), "utf-8")
    log_hash = hashlib.sha256((folder / FAILURES).read_bytes()).hexdigest()
    metadata = croissant(fleet, splits, (_READINGS, _LOG), log_hash, stated)
    (folder / "croissant.json").write_text(json.dumps(metadata, indent=1) + "\n", "utf-8")
    return [FAILURES, "README.md", "croissant.json"]
