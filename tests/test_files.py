"""Locks and renames on file systems that are less obliging than a local one."""

import errno
import shutil
from pathlib import Path
from types import SimpleNamespace

import pytest

from fridgebench import FridgeBenchError, files


def test_without_flock_a_marker_locks_and_a_stale_one_is_named(tmp_path, monkeypatch):
    def unsupported(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", unsupported)
    monkeypatch.setattr(files, "_MARKER_SECONDS", 0.1)
    marker = tmp_path / ".store.lock.held"
    with files.locked(tmp_path / "store"):
        assert marker.exists()
    assert not marker.exists()
    marker.write_text("1\nanother-host\n")
    with (
        pytest.raises(FridgeBenchError, match=r"delete .*lock\.held"),
        files.locked(tmp_path / "store"),
    ):
        pass


def test_a_refused_rename_is_tried_again(tmp_path, monkeypatch):
    replace, refusals = Path.replace, [PermissionError()]

    def busy(path, target):
        if refusals:
            raise refusals.pop()
        return replace(path, target)

    monkeypatch.setattr(Path, "replace", busy)
    with files.locked(tmp_path / "store"), files.staged(tmp_path / "store") as draft:
        (draft / "file").touch()
    assert (tmp_path / "store/file").exists()


def test_small_sizes_are_not_shown_as_zero(tmp_path, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda path: SimpleNamespace(free=4000))
    with pytest.raises(FridgeBenchError, match=r"about 2\.5 MB.* has 4\.0 kB free"):
        files.require_space(tmp_path, 2_500_000, "It")
