"""Atomic file writes, and versioned JSON documents."""

import hashlib
import json
import math
import os
import shutil
import sys
import time
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from numbers import Integral, Real
from pathlib import Path
from typing import Any

from fridgebench.errors import DamagedStoreError, FridgeBenchError

PathLike = str | os.PathLike[str]
_MARKER_SECONDS = 20


@contextmanager
def drafted(path: Path) -> Iterator[Path]:
    """Yield a temporary path, whose file replaces `path` if the block succeeds."""
    draft = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.partial")
    try:
        yield draft
        rename(draft, path)
    finally:
        draft.unlink(missing_ok=True)


def write_atomically(path: Path, content: str | bytes) -> None:
    with drafted(path) as draft:
        draft.write_bytes(content.encode() if isinstance(content, str) else content)


@contextmanager
def file_lock(path: Path, wait: bool = True) -> Iterator[None]:
    """Where the system has no locks, as on some NFS mounts, a file's presence stands for one."""
    from filelock import FileLock, SoftFileLock, Timeout

    if _has_locks(path):
        lock, seconds, advice = FileLock(path), -1 if wait else 0, "Wait for it"
    else:
        lock, seconds = SoftFileLock(f"{path}.held"), _MARKER_SECONDS * wait
        advice = f"If none is, delete {lock.lock_file}"
    try:
        held = lock.acquire(seconds)
    except Timeout:
        raise FridgeBenchError(f"Another process is writing to {path.parent}. {advice}.") from None
    with held:
        yield


def _has_locks(path: Path) -> bool:
    if sys.platform != "win32":
        import fcntl

        with path.open("a") as file:
            try:
                fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
            except OSError as error:
                return isinstance(error, BlockingIOError)
    return True


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Hold the one lock for writing `folder`, and clear up after a writer that was killed."""
    folder.parent.mkdir(parents=True, exist_ok=True)
    with file_lock(folder.with_name(f".{folder.name}.lock")):
        clear_up(folder)
        yield


def clear_up(folder: Path) -> None:
    if _replaced(folder).exists() and not folder.exists():
        rename(_replaced(folder), folder)
    for leftover in (_replaced(folder), _draft(folder)):
        shutil.rmtree(leftover, ignore_errors=True)


def rename(path: Path, target: Path) -> None:
    """Tries again, since Windows refuses while a virus scanner or an indexer has a file open."""
    for pause in (0.05, 0.2, 1, 2):
        with suppress(PermissionError):
            path.replace(target)
            return
        time.sleep(pause)
    path.replace(target)


@contextmanager
def staged(folder: Path) -> Iterator[Path]:
    """Yield an empty folder that replaces `folder` if the block succeeds.

    Call it inside `locked(folder)`.
    """
    draft, replaced = _draft(folder), _replaced(folder)
    draft.mkdir()
    try:
        yield draft
        if folder.exists():
            rename(folder, replaced)
        rename(draft, folder)
    finally:
        clear_up(folder)


def _draft(folder: Path) -> Path:
    return folder.with_name(f".{folder.name}.partial")


def _replaced(folder: Path) -> Path:
    return folder.with_name(f".{folder.name}.replaced")


def require_space(folder: Path, needed_bytes: int, what: str) -> None:
    """Refuse work that the disk under `folder` cannot hold."""
    existing = next(
        path for path in (folder.absolute(), *folder.absolute().parents) if path.exists()
    )
    free = shutil.disk_usage(existing).free
    if needed_bytes > free:
        from rich.filesize import decimal

        raise FridgeBenchError(
            f"{what} needs about {decimal(needed_bytes)}, but the disk of {folder} has "
            f"{decimal(free)} free. Ask for less, free some space or choose another folder."
        )


def write_document(path: Path, kind: str, version: int, content: Mapping[str, Any]) -> None:
    document = {"format": f"fridgebench-{kind}", "format_version": version, **content}
    write_atomically(path, json.dumps(document, indent=1, allow_nan=False) + "\n")


def read_document(path: Path, kind: str, newest_version: int) -> dict[str, Any]:
    """Read what `write_document` wrote. A document from a later release is refused."""
    try:
        document = json.loads(path.read_bytes())
    except FileNotFoundError:
        raise DamagedStoreError(f"{path} is missing.") from None
    except (ValueError, RecursionError) as error:
        raise DamagedStoreError(f"{path} is not valid JSON ({error}).") from None
    if not isinstance(document, dict) or document.get("format") != f"fridgebench-{kind}":
        raise DamagedStoreError(f'{path} lacks the entry "format": "fridgebench-{kind}".')
    version = document.get("format_version")
    if not isinstance(version, int) or version < 1:
        raise DamagedStoreError(f'{path} lacks a whole "format_version", such as {newest_version}.')
    if version > newest_version:
        raise FridgeBenchError(
            f"{path} has format version {version}, and this release reads up to version "
            f"{newest_version}. Upgrade fridgebench; the files were left as they are."
        )
    return document


def visible_folders(parent: Path) -> list[Path]:
    """The folders in `parent`, if it exists, without drafts and other hidden ones."""
    for aside in parent.glob(".*.replaced"):  # its writer is at work, or was killed
        with locked(parent / aside.stem[1:]):
            pass
    return sorted(path for path in parent.glob("[!.]*") if path.is_dir())


def digest(value: object) -> str:
    """A hash of what JSON can hold, whatever the order of its keys."""
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()


def plain(value: Any) -> Any:
    """A user's value as JSON can hold it. NaN and infinity become None, and objects text."""
    if isinstance(value, Mapping):
        return {str(plain(key)): plain(item) for key, item in value.items()}
    if isinstance(value, Real) and not isinstance(value, Integral):
        return float(value) if math.isfinite(value) else None
    if hasattr(value, "to_dict") or hasattr(value, "tolist"):  # of pandas, NumPy or torch
        return plain(value.to_dict() if hasattr(value, "to_dict") else value.tolist())
    if isinstance(value, list | tuple):
        return list(map(plain, value))
    return value if isinstance(value, int | str | None) else str(value)
