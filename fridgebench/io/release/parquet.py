"""Writing a fleet as Parquet files by split, for Hugging Face's `datasets` and its like."""

import hashlib
import json
import shutil
from dataclasses import asdict
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as parquet

from fridgebench.data.fleet import Fleet
from fridgebench.data.fridge import Fridge, raw_samples
from fridgebench.errors import FridgeBenchError
from fridgebench.files import clear_up, locked, read_document, require_space, staged, write_document
from fridgebench.io.release.loading import cache_entry, map_in_threads
from fridgebench.io.release.publication import Publication, croissant, dataset_card
from fridgebench.terminal import warn
from fridgesim.annotations import ANNOTATIONS, annotate
from fridgesim.outputs import SENSORS

PARQUET_VERSION = 1
_DOCUMENT = "fridgebench.json"
_FOLDERS = {"train": "train", "target": "test"}
_FAILURES = "failures.parquet"
_READINGS = pa.schema(
    [
        ("fridge", pa.string()),
        ("timestamp", pa.timestamp("ms")),
        *((name, pa.float32()) for name in SENSORS),
        *((name, pa.int32()) for name in ANNOTATIONS),
    ]
)
_LOG = pa.schema(
    [
        *((name, pa.string()) for name in ("fridge", "fault_code", "fault_type", "severity")),
        *(
            (name, pa.timestamp("ms"))
            for name in ("degradation_start", "failure_start", "failure_end")
        ),
        ("description", pa.string()),
    ]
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
    out = Path(out).resolve()
    with locked(cache_entry("exports", out)):
        clear_up(out)
        earlier = _earlier_export(out, fleet, overwrite)
        is_same = earlier.get("fingerprint") == fleet.fingerprint
        given = (publication or Publication()).after(
            earlier.get("publication", {}) if is_same else {}
        )
        stated = given.with_defaults(fleet)
        require_space(out, sum(len(f) * (10 + 2 * len(f.sensors)) for f in fleet), "The export")
        out.parent.mkdir(parents=True, exist_ok=True)
        with staged(out) as draft:
            if out.exists():
                ours = {out / str(name) for name in earlier.get("files", ())}
                shutil.copytree(
                    out,
                    draft,
                    True,
                    lambda at, names: [n for n in names if Path(at, n) in ours],
                    dirs_exist_ok=True,
                )
            files = map_in_threads(lambda f: _write(f, draft), list(fleet), "Exporting", progress)
            logs = [{**row, "fridge": f.name} for f in fleet for row in _log_rows(f)]
            parquet.write_table(pa.Table.from_pylist(logs, _LOG), draft / _FAILURES)
            splits = {
                _FOLDERS[split]: fleet.select(split) for split in _FOLDERS if fleet.select(split)
            }
            card = dataset_card(fleet, splits, _FAILURES, stated)
            (draft / "README.md").write_text(card, "utf-8")
            log_hash = hashlib.sha256((draft / _FAILURES).read_bytes()).hexdigest()
            metadata = croissant(fleet, splits, _READINGS, _LOG, _FAILURES, log_hash, stated)
            (draft / "croissant.json").write_text(json.dumps(metadata, indent=1) + "\n", "utf-8")
            names = [*sorted(files.values()), _FAILURES, "README.md", "croissant.json", _DOCUMENT]
            content = {
                "fingerprint": fleet.fingerprint,
                "files": names,
                "publication": asdict(given),
            }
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
    measured = dict(zip(stored, samples.T, strict=True))
    labels = annotate(fridge.episodes, len(fridge))
    columns = [
        pa.repeat(fridge.name, len(fridge)),
        fridge.timestamps(range(len(fridge))).astype("datetime64[ms]"),
        *(
            pa.array(measured[name].copy(), from_pandas=True)
            if name in measured
            else pa.nulls(len(fridge), pa.float32())
            for name in SENSORS
        ),
        *(labels[name] for name in ANNOTATIONS),
    ]
    name = f"data/{_FOLDERS[fridge.split]}/{fridge.name}.parquet"
    (folder / name).parent.mkdir(parents=True, exist_ok=True)
    parquet.write_table(pa.table(columns, schema=_READINGS), folder / name, compression="zstd")
    return name


def _log_rows(fridge: Fridge) -> list[dict[str, object]]:
    return list(pa.Table.from_pandas(fridge.failures[_LOG.names[1:]]).to_pylist())
