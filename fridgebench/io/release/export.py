"""Writing a fleet as CSV files in the layout of the authors' release."""

import shutil
from collections.abc import Collection, Iterable, Iterator
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv as arrow_csv
from numpy.typing import NDArray

from fridgebench.data.fleet import Fleet
from fridgebench.data.fridge import Fridge, raw_samples
from fridgebench.data.store import IMPORTED_FOLDER, MANIFEST, SIMULATED_FOLDER
from fridgebench.errors import DamagedStoreError, FridgeBenchError
from fridgebench.files import clear_up, locked, read_document, require_space, staged, write_document
from fridgebench.io.release import layout
from fridgebench.io.release.loading import cache_entry, map_in_threads
from fridgebench.io.release.reading import measured_sensors
from fridgebench.io.tables.writing import table_text
from fridgebench.terminal import warn
from fridgesim.annotations import ANNOTATIONS, annotate
from fridgesim.outputs import COMPARTMENT_SENSORS, OPTIONAL_SENSORS, OUTPUTS, SENSORS

_BYTES_PER_ROW = 36  # the time and the annotations
_BYTES_PER_VALUE = 7

_CHUNK_ROWS = 32768
_ALWAYS_SIMULATED = set(SENSORS) - {*OPTIONAL_SENSORS, *COMPARTMENT_SENSORS}


def export_fleet(
    fleet: Fleet,
    out: Path,
    *,
    overwrite: bool = False,
    progress: bool = False,
    duty_column: str = "duty_cycle",
) -> None:
    """Write `out/<name>/fridge_data_<name>.csv` and `failure_log_<name>.csv` for each fridge.

    The folders appear only when all are written. One that already holds the same export is left
    alone, and one that differs is replaced only with `overwrite`.
    """
    out = Path(out)
    _require_plain_folder(out, fleet)
    with locked(cache_entry("exports", out)):  # not in `out`, which gets published and archived
        out.mkdir(parents=True, exist_ok=True)
        for fridge in fleet:
            clear_up(out / fridge.name)
        strangers = [one.name for one in layout.fridge_folders(out) if one.name not in fleet]
        if strangers and not overwrite:
            raise _refusal(out, f"has {strangers[0]}, which is not in this fleet")
        present = [fridge for fridge in fleet if any((out / fridge.name).glob("*"))]
        compare = partial(_is_exported, duty_column, out)
        same = map_in_threads(compare, present, "Comparing", progress)
        differing = [fridge for fridge in present if not same[fridge]]
        if differing and not overwrite:
            raise _refusal(out, f"has other files for {differing[0].name}")
        pending = [fridge for fridge in fleet if not same.get(fridge)]
        size = sum(len(f) * (_BYTES_PER_ROW + _BYTES_PER_VALUE * len(f.sensors)) for f in pending)
        require_space(out, size, "The export")
        with ExitStack() as stack:
            drafts = {f.name: stack.enter_context(staged(out / f.name)) for f in pending}
            write = partial(_write, duty_column, drafts, out)
            map_in_threads(write, pending, "Exporting", progress)
            (out / layout.UNFINISHED).touch()
        (out / layout.UNFINISHED).unlink()
    if strangers:
        warn(f"{out} also holds {', '.join(strangers)}. Remove them to read back this fleet alone.")


def _refusal(out: Path, reason: str) -> FridgeBenchError:
    return FridgeBenchError(
        f"{out} holds a different export: it {reason}. Choose another folder, or pass --overwrite."
    )


def _require_plain_folder(out: Path, fleet: Fleet) -> None:
    for path in (out, *(out / fridge.name for fridge in fleet)):
        if path.exists() and not path.is_dir():
            raise FridgeBenchError(f"{path} is a file. Move it, or export to another folder.")
    if any(any(out.glob(f"{part}/*/{MANIFEST}")) for part in (SIMULATED_FOLDER, IMPORTED_FOLDER)):
        raise FridgeBenchError(
            f"{out} is a root with stored fridges, which CSV files in it would hide. Export to "
            "another folder."
        )


def _contents(duty_column: str, fridge: Fridge) -> dict[str, Iterable[bytes | pa.Buffer]]:
    log = table_text(fridge.failures, float_format="%.10g")
    return {
        f"failure_log_{fridge.name}.csv": [log.encode()],
        f"fridge_data_{fridge.name}.csv": _data_chunks(fridge, duty_column),
    }


def _is_exported(duty_column: str, out: Path, fridge: Fridge) -> bool:
    folder, sidecar = out / fridge.name, {}
    try:
        if (folder / layout.SIDECAR).exists():
            sidecar = read_document(folder / layout.SIDECAR, *layout.SIDECAR_FORMAT)
            del sidecar["format"], sidecar["format_version"]
        for name, chunks in _contents(duty_column, fridge).items():
            with (folder / name).open("rb") as file:
                if any(file.read(len(chunk)) != bytes(chunk) for chunk in chunks) or file.read(1):
                    return False
    except (FileNotFoundError, DamagedStoreError):
        return False
    return sidecar == _sidecar_content(fridge)


def _write(duty_column: str, drafts: dict[str, Path], out: Path, fridge: Fridge) -> None:
    folder, draft = out / fridge.name, drafts[fridge.name]
    data = filter(layout.is_data_file, folder.glob("*"))
    copy_except(folder, draft, {*data, *folder.glob("failure_log*.csv"), folder / layout.SIDECAR})
    for name, chunks in _contents(duty_column, fridge).items():
        with (draft / name).open("wb") as file:
            file.writelines(chunks)
    if sidecar := _sidecar_content(fridge):
        write_document(draft / layout.SIDECAR, *layout.SIDECAR_FORMAT, sidecar)


def copy_except(folder: Path, draft: Path, exported: Collection[Path]) -> None:
    """Overwriting replaces an export, and not the notes that someone put beside it."""

    def ignored(parent: str, names: list[str]) -> list[str]:
        return [name for name in names if Path(parent, name) in exported]

    if folder.exists():
        shutil.copytree(folder, draft, symlinks=True, ignore=ignored, dirs_exist_ok=True)


def _data_chunks(fridge: Fridge, duty_column: str) -> Iterator[bytes | pa.Buffer]:
    """The data file, a piece at a time."""
    samples, stored = raw_samples(fridge)
    placeholders = COMPARTMENT_SENSORS if set(fridge.sensors) >= _ALWAYS_SIMULATED else ()
    sensors = [name for name in SENSORS if name in stored or name in placeholders]
    header = ["timestamp", *sensors, *ANNOTATIONS]
    yield (",".join(header).replace("duty_cycle", duty_column) + "\n").encode()
    labels = annotate(fridge.episodes, len(fridge))
    options = arrow_csv.WriteOptions(include_header=False, quoting_style="none")
    for first in range(0, len(fridge), _CHUNK_ROWS):
        rows = slice(first, min(first + _CHUNK_ROWS, len(fridge)))
        block = dict(zip(stored, np.ascontiguousarray(samples[rows].T), strict=True))
        zeros = np.zeros(rows.stop - first, np.float32)
        arrays = [
            pa.array(fridge.timestamps(np.arange(first, rows.stop))),
            *(_cells(block.get(name, zeros), OUTPUTS[name].decimals) for name in sensors),
            *(pa.array(labels[name][rows]) for name in ANNOTATIONS),
        ]
        sink = pa.BufferOutputStream()
        arrow_csv.write_csv(pa.record_batch(arrays, header), sink, options)
        yield sink.getvalue()


def _sidecar_content(fridge: Fridge) -> dict[str, object]:
    """What the CSV files alone would get wrong. It is empty for a simulated fridge."""
    samples, stored = raw_samples(fridge)
    content: dict[str, object] = {}
    if fridge.split != layout.split_by_name(fridge.name):
        content["split"] = fridge.split
    if tuple(measured_sensors([name or "" for name in stored], samples)) != fridge.sensors:
        content["sensors"] = list(fridge.sensors)
    return content


def _cells(values: NDArray[np.float32], decimals: int) -> pa.Array:
    """A column for the CSV writer, which prints the shortest text that gives the same float32.

    Printing floats is most of an export's time. Rounded readings take few different values, so
    each is printed once and looked up.
    """
    scale = 10.0**decimals
    steps = np.rint(values.astype(np.float64) * scale)
    low, high = steps.min(), steps.max()
    if high < low + len(values) / 2 and abs(low) < 1e9:  # False where there is a NaN
        choices = (np.arange(low, high + 1) / scale).astype(np.float32)
        places = (steps - low).astype(np.int32)
        if np.array_equal(choices.take(places).view(np.uint32), values.view(np.uint32)):
            return pa.array(choices).cast(pa.string()).take(places)
    return pa.array(values, mask=~np.isfinite(values))
