import os
import shutil

import pytest

from tests.support import CHECKOUT


@pytest.fixture
def root(tmp_path):
    return shutil.copytree(CHECKOUT / "tests/data/stored_v1", tmp_path / "root")


def test_an_intact_root_of_version_1_passes(command, root):
    assert "2 of 2 stores are intact" in command("verify", root).out


@pytest.mark.parametrize("pattern", ["recordings/*/*.npy", "fleets/*/*.npy"])
def test_a_flipped_bit_is_found_although_the_files_time_is_the_same(command, root, pattern):
    (file,) = root.glob(pattern)
    content, status = bytearray(file.read_bytes()), file.stat()
    content[-4] ^= 1
    file.write_bytes(content)
    os.utime(file, ns=(status.st_atime_ns, status.st_mtime_ns))
    assert f"{file.name} was changed" in command("verify", root, status=1).err


def test_a_changed_origin_is_found_in_old_and_new_stores(command, root, small_root, tmp_path):
    for folder in (root, shutil.copytree(small_root, tmp_path / "new")):
        (manifest,) = folder.glob("fleets/*/manifest.json")
        manifest.write_text(manifest.read_text().replace('"seed": 0', '"seed": 1'))
        assert "manifest.json was changed" in command("verify", folder, status=1).err


def test_an_import_that_a_killed_writer_set_aside_is_still_there(command, root):
    (root / "recordings/kitchen").rename(root / "recordings/.kitchen.replaced")
    assert "kitchen" in command("info", root).out
