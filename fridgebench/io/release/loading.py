"""Folders of CSV files in the layout of the authors' release, read through a cache."""

import hashlib
import os
import tempfile
from collections.abc import Callable, Sequence
from contextlib import closing, suppress
from functools import cache
from pathlib import Path
from typing import TypeVar

from fridgebench.data.fleet import Fleet, check_distinct
from fridgebench.data.fridge import Fridge
from fridgebench.data.store import open_store, write_fridge, write_manifest
from fridgebench.engine import Engine, usable_cores
from fridgebench.errors import FridgeBenchError, MissingDataError
from fridgebench.files import locked, require_space, staged
from fridgebench.io.release.layout import UNFINISHED, fridge_folders, read_files
from fridgebench.terminal import progress_bar

_READER_VERSION = 3  # increase it when the same files would be read differently
_MAX_THREADS = 8  # each holds one fridge in memory

Item = TypeVar("Item")
Result = TypeVar("Result")


def load_release(root: Path, *, progress: bool = False) -> Fleet:
    """Read the folder, or its cached copy if no file has changed. `root` is never written to."""
    root = Path(root)
    folders = fridge_folders(root) or fridge_folders(root / "data")
    if not folders:
        raise MissingDataError(
            f"{root} holds no CSV files of fridges. It needs a folder for each fridge, such as "
            "test_01/fridge_data_test_01.csv."
        )
    if (folders[0].parent / UNFINISHED).exists():
        raise FridgeBenchError(
            f"The export to {root} is unfinished, so it may mix two fleets. Repeat it with "
            "--overwrite."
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


def map_in_threads(
    work: Callable[[Item], Result], items: Sequence[Item], title: str, progress: bool
) -> dict[Item, Result]:
    """Do one fridge per thread, and stop at the first error. Arrow and NumPy release the GIL."""
    engine, results = Engine(min(usable_cores(), _MAX_THREADS)), {}
    with (
        progress_bar(title, len(items), progress and bool(items)) as advance,
        closing(engine.run(lambda item: (item, work(item)), items)) as finished,
    ):
        for item, result in finished:
            results[item] = result
            advance()
    return results


def _store_all(folders: Sequence[Path], store: Path, progress: bool) -> list[Fridge]:
    from fridgebench.io.release.reading import read_fridge

    def store_one(folder: Path) -> Fridge:
        return write_fridge(store, read_fridge(folder))

    # The largest go first, so that the threads finish together.
    by_size = sorted(folders, key=lambda f: -sum(path.stat().st_size for path in read_files(f)))
    stored = map_in_threads(store_one, by_size, "Reading CSV files", progress)
    return [stored[folder] for folder in folders]


def cache_entry(kind: str, subject: Path) -> Path:
    """The one place in the cache for `subject`, however its path is spelled."""
    key = hashlib.sha256(os.fsencode(subject.resolve())).hexdigest()[:24]
    with suppress(OSError, RuntimeError):  # RuntimeError: the user has no home folder
        folder = _preferred_folder() / kind
        folder.mkdir(parents=True, exist_ok=True)
        if os.access(folder, os.W_OK | os.X_OK):
            return folder.absolute() / key
    return Path(_temporary_folder().name) / kind / key


def _preferred_folder() -> Path:
    if chosen := os.environ.get("FRIDGEBENCH_CACHE"):
        return Path(chosen).expanduser()
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "fridgebench"


@cache
def _temporary_folder() -> tempfile.TemporaryDirectory[str]:
    """Lasts as long as the process."""
    return tempfile.TemporaryDirectory(prefix="fridgebench-", ignore_cleanup_errors=True)
