"""Folders of CSV files in the layout of the authors' release, read through a cache."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import suppress
from fnmatch import fnmatch
from pathlib import Path
from typing import TypeVar

from fridgebench.data.cache import cache_entry
from fridgebench.data.fleet import Fleet, check_distinct
from fridgebench.data.fridge import Fridge
from fridgebench.data.store import open_store, write_fridge, write_manifest
from fridgebench.errors import FridgeBenchError, MissingDataError
from fridgebench.files import locked, require_space, staged
from fridgebench.terminal import progress_bar

SIDECAR = "fridgebench.json"
SIDECAR_VERSION = 1

_READER_VERSION = 2  # raise it when the same files would be read differently
_MAX_THREADS = 8  # each holds one fridge in memory

Item = TypeVar("Item")
Result = TypeVar("Result")


def is_release_folder(root: Path) -> bool:
    """Whether `root` or `root/data` has a folder with a `fridge_data_*.csv` in it."""
    return bool(fridge_folders(root) or fridge_folders(Path(root) / "data"))


def load_release(root: Path, *, progress: bool = False) -> Fleet:
    """Read the folder, or its cached copy if no file has changed. `root` is never written to."""
    root = Path(root)
    folders = fridge_folders(root) or fridge_folders(root / "data")
    if not folders:
        raise MissingDataError(
            f"{root} holds no CSV files of fridges. It needs a folder for each fridge, such as "
            "test_01/fridge_data_test_01.csv."
        )
    check_distinct(folder.name for folder in folders)
    files = {f"{f.name}/{path.name}": path.stat() for f in folders for path in read_files(f)}
    origin = {
        "kind": "release",
        "reader": _READER_VERSION,
        "files": {name: [s.st_size, s.st_mtime_ns, s.st_ctime_ns] for name, s in files.items()},
    }
    entry = cache_entry("releases", root)
    with locked(entry):
        cached = None
        with suppress(FridgeBenchError, OSError):
            cached = open_store(entry)
        if cached is None or cached.origin != origin:
            require_space(entry, sum(s.st_size for s in files.values()), f"The cache of {root}")
            with staged(entry) as draft:
                write_manifest(draft, _store_all(folders, draft, progress), origin)
            cached = open_store(entry)
    return Fleet(cached, {"kind": "release"})


def fridge_folders(parent: Path) -> list[Path]:
    """The folders directly in `parent` that hold a fridge's data file."""
    return [folder for folder in _visible(Path(parent)) if any(map(is_data_file, _visible(folder)))]


def is_data_file(path: Path) -> bool:
    return fnmatch(path.name.lower(), "fridge_data*.csv")


def read_files(folder: Path) -> list[Path]:
    """The files in a fridge's folder that reading it depends on."""
    return [p for p in _visible(folder) if p.suffix.lower() == ".csv" or p.name == SIDECAR]


def split_by_name(name: str) -> str:
    return "target" if name.lower().startswith("test") else "train"


def map_in_threads(
    work: Callable[[Item], Result], items: Sequence[Item], title: str, progress: bool
) -> list[Result]:
    """Do one fridge per thread, and stop at the first error. Arrow and NumPy release the GIL."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    pool = ThreadPoolExecutor(min(cores or 1, _MAX_THREADS))
    try:
        with progress_bar(title, len(items), progress and bool(items)) as advance:
            futures = [pool.submit(work, item) for item in items]
            for future in as_completed(futures):
                future.result()
                advance()
        return [future.result() for future in futures]
    finally:
        pool.shutdown(cancel_futures=True)


def _visible(folder: Path) -> list[Path]:
    try:
        return sorted(path for path in folder.iterdir() if not path.name.startswith((".", "~$")))
    except (FileNotFoundError, NotADirectoryError, PermissionError):
        return []


def _store_all(folders: Sequence[Path], store: Path, progress: bool) -> list[Fridge]:
    from fridgebench.data.release_files import read_fridge

    def store_one(folder: Path) -> Fridge:
        return write_fridge(store, read_fridge(folder))

    return map_in_threads(store_one, folders, "Reading CSV files", progress)
