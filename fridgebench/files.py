"""Writing files whole or not at all, and versioned JSON documents."""

import json
import os
import shutil
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from fridgebench.errors import DamagedStoreError, FridgeBenchError

PathLike = str | os.PathLike[str]


def write_atomically(path: Path, content: str | bytes) -> None:
    draft = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.partial")
    try:
        draft.write_bytes(content.encode() if isinstance(content, str) else content)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Hold the one lock for writing `folder`, and clear up after a writer that was killed."""
    from filelock import FileLock

    folder.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(folder.with_name(f".{folder.name}.lock")):
        replaced = _replaced(folder)
        if replaced.exists() and not folder.exists():
            replaced.rename(folder)
        for leftover in (replaced, _draft(folder)):
            shutil.rmtree(leftover, ignore_errors=True)
        yield


@contextmanager
def staged(folder: Path) -> Iterator[Path]:
    """Yield an empty folder that takes the place of `folder` if the block succeeds.

    Call it inside `locked(folder)`.
    """
    draft, replaced = _draft(folder), _replaced(folder)
    draft.mkdir()
    try:
        yield draft
        if folder.exists():
            folder.rename(replaced)
        draft.rename(folder)
        shutil.rmtree(replaced, ignore_errors=True)
    finally:
        shutil.rmtree(draft, ignore_errors=True)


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
        raise FridgeBenchError(
            f"{what} needs about {needed_bytes / 1e9:,.1f} GB, but the disk of {folder} has "
            f"{free / 1e9:,.1f} GB free. Ask for less, free some space or choose another folder."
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
    return sorted(path for path in parent.glob("[!.]*") if path.is_dir())
