"""A store is whole or absent, notices damage, and stays readable."""

import json
import os
import pickle
import shutil
import signal
import subprocess
import sys
from datetime import datetime
from pathlib import Path

import numpy as np
import pytest

from fridgebench import Episode, Fridge, FridgeBenchError, load_fleet
from fridgebench.data.store import write_fridge, write_manifest
from fridgebench.errors import DamagedStoreError
from fridgebench.files import locked, staged
from tests.tiny import TINY, contents, output_of, start_python

posix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs signals and rlimits")

GENERATE = """
import sys
from fridgebench import load_fleet
from fridgebench.io.roots import generation
from tests.tiny import TINY
{preparation}
print(load_fleet(sys.argv[1], generate=True, fleet=TINY).fingerprint)
"""


@pytest.fixture
def fleet(tmp_path):
    return load_fleet(tmp_path, generate=True, fleet=TINY)


def store_in(root):
    (manifest,) = root.glob("fleets/*/manifest.json")
    return manifest.parent


def edit_manifest(store, edit):
    manifest = json.loads((store / "manifest.json").read_text())
    edit(manifest)
    (store / "manifest.json").write_text(json.dumps(manifest))


def overwrite_a_value(store):
    with (store / "chest.npy").open("r+b") as file:
        file.seek(5000)
        file.write(b"oops")


def swap_for_a_pickle(store):
    np.save(store / "chest.npy", np.array([{}], object), allow_pickle=True)


DAMAGE = {
    "a truncated file": lambda store: os.truncate(store / "chest.npy", 9000),
    "an empty file": lambda store: os.truncate(store / "chest.npy", 0),
    "half a header": lambda store: os.truncate(store / "chest.npy", 40),
    "a missing file": lambda store: (store / "chest.npy").unlink(),
    "another fridge's file": lambda store: shutil.copy(store / "larder.npy", store / "chest.npy"),
    "a changed value": overwrite_a_value,
    "a pickle": swap_for_a_pickle,
    "a missing manifest": lambda store: (store / "manifest.json").unlink(),
    "a truncated manifest": lambda store: os.truncate(store / "manifest.json", 200),
    "a lost fridge": lambda store: edit_manifest(store, lambda m: m["fridges"].pop()),
    "a lost entry": lambda store: edit_manifest(store, lambda m: m["fridges"][0].pop("start")),
    "a moved failure": lambda store: edit_manifest(
        store, lambda m: m["fridges"][0]["episodes"][0].update(failure_start=9)
    ),
    "a name that leaves the store": lambda store: edit_manifest(
        store, lambda m: m["fridges"][0].update(name="../chest")
    ),
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_damage_is_named_and_then_rebuilt(tmp_path, fleet, damage, capsys):
    before = contents(tmp_path)
    DAMAGE[damage](store_in(tmp_path))
    with pytest.raises(DamagedStoreError, match=r"(chest\.npy|manifest\.json).*generate=True"):
        load_fleet(tmp_path)
    assert load_fleet(tmp_path, generate=True, fleet=TINY).fingerprint == fleet.fingerprint
    assert contents(tmp_path) == before
    assert "Simulating the fleet again" in capsys.readouterr().err


def test_a_file_replaced_after_opening_is_refused_and_not_misread(tmp_path, fleet):
    np.save(store_in(tmp_path) / "chest.npy", np.zeros((5, 2), np.float32))
    with pytest.raises(DamagedStoreError, match=r"chest\.npy was changed"):
        fleet["chest"].to_frame()


def test_a_damaged_import_is_reported_and_never_deleted(tmp_path, fleet):
    folder = tmp_path / "recordings" / "kitchen"
    folder.mkdir(parents=True)
    mine = Fridge("kitchen", "target", datetime(2024, 1, 1), ["power_w"], np.ones((90, 1)))
    write_manifest(folder, [write_fridge(folder, mine)], {"kind": "imported"})
    assert len(load_fleet(tmp_path)) == len(fleet) + 1
    os.truncate(folder / "kitchen.npy", 200)
    before = contents(tmp_path)
    with pytest.raises(DamagedStoreError, match="imported recording, so it was left as it is"):
        load_fleet(tmp_path, generate=True, fleet=TINY)
    assert contents(tmp_path) == before


@pytest.mark.parametrize("generate", [False, True])
def test_a_newer_store_is_refused_and_kept(tmp_path, fleet, generate):
    edit_manifest(store_in(tmp_path), lambda manifest: manifest.update(format_version=3))
    with pytest.raises(FridgeBenchError, match=r"version 3.*Upgrade fridgebench"):
        load_fleet(tmp_path, generate, fleet=TINY)
    assert '"format_version": 3' in (store_in(tmp_path) / "manifest.json").read_text()


def test_a_copied_root_opens_although_its_file_times_differ(tmp_path, fleet, tmp_path_factory):
    copy = tmp_path_factory.mktemp("copy") / "root"
    shutil.copytree(tmp_path, copy, copy_function=shutil.copyfile)
    assert load_fleet(copy).fingerprint == fleet.fingerprint


def test_a_store_is_json_and_plain_arrays_and_a_fleet_pickles_small(tmp_path, fleet):
    manifest = json.loads((store_in(tmp_path) / "manifest.json").read_text())
    arrays = {p.stem: np.load(p, allow_pickle=False) for p in store_in(tmp_path).glob("*.npy")}
    assert len(list(store_in(tmp_path).iterdir())) == 1 + len(arrays)
    assert {name: array.shape for name, array in arrays.items()} == {
        entry["name"]: (entry["minutes"], len(entry["sensors"])) for entry in manifest["fridges"]
    }
    fleet["chest"].to_frame()
    assert len(pickle.dumps(fleet)) < 10_000


def test_a_store_of_version_1_opens_with_its_known_values():
    """tests/data/stored_v1 stands for users' roots. Never write it again."""
    fleet = load_fleet(Path(__file__).parent / "stored_v1")
    assert fleet.fingerprint == "2234377cf7dcb9fb"
    assert [(f.name, f.split, len(f)) for f in fleet] == [
        ("kitchen", "target", 6),
        ("simulated", "train", 20),
    ]
    assert fleet["kitchen"].episodes == (Episode(3, 5, 1, "DOOR_SEAL", severity="Mineure"),)
    kitchen, simulated = (fridge.to_frame() for fridge in fleet)
    assert str(kitchen["timestamp"].iloc[-1]) == "2024-03-01 00:03:00"
    np.testing.assert_array_equal(kitchen["power_w"], [0, 91.5, np.nan, 88, 88, 0])
    np.testing.assert_array_equal(kitchen["temp_fridge_c"], [4.1, 4.2, 4.3, np.nan, 4.5, 4.6])
    assert simulated.loc[19, ["temp_freezer_c", "condenser_temp_c"]].tolist() == [-19.03, 31.09]


def test_four_cold_starts_at_once_simulate_once_and_leave_one_store(tmp_path, fleet):
    root = tmp_path / "cold"
    wait_for_all = """
import time, fridgesim.loop
write = generation.write_manifest
def slowly(*arguments):
    print("wrote")
    time.sleep(0.3)
    write(*arguments)
generation.write_manifest = slowly
print("ready", flush=True)
input()
"""
    code = GENERATE.format(preparation=wait_for_all)
    processes = [start_python("-c", code, root, stdin=subprocess.PIPE) for _ in range(4)]
    assert [process.stdout.readline() for process in processes] == ["ready\n"] * 4
    for process in processes:
        print(file=process.stdin, flush=True)
    printed = "".join(map(output_of, processes)).split()
    assert sorted(printed) == [fleet.fingerprint] * 4 + ["wrote"]
    assert contents(root / "fleets") == contents(tmp_path / "fleets")


@posix_only
def test_a_killed_run_leaves_no_fleet_and_the_next_clears_up(tmp_path, fleet):
    root = tmp_path / "killed"
    die = "import os; generation.write_manifest = lambda *_: os.kill(os.getpid(), 9)"
    process = start_python("-c", GENERATE.format(preparation=die), root)
    process.communicate()
    assert process.returncode == -signal.SIGKILL
    assert any(root.rglob("*.npy"))
    with pytest.raises(FridgeBenchError, match="holds no fridges"):
        load_fleet(root)
    load_fleet(root, generate=True, fleet=TINY)
    assert contents(root / "fleets") == contents(tmp_path / "fleets")


@posix_only
def test_a_disk_that_fills_midway_leaves_nothing_and_harms_no_other_seed(tmp_path, fleet):
    import resource

    before, limits = contents(tmp_path), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (3_000_000, limits[1]))  # the largest file won't fit
    try:
        with pytest.raises(OSError, match="too large"):
            load_fleet(tmp_path, generate=True, seed=1, fleet=TINY)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert contents(tmp_path) == before
    assert len(load_fleet(tmp_path, generate=True, seed=1, fleet=TINY)) == 3


def test_a_failed_replacement_keeps_the_old_folder(tmp_path):
    folder = tmp_path / "mine"
    folder.mkdir()
    (folder / "old").touch()

    def replace_and_fail():
        with locked(folder), staged(folder) as draft:
            (draft / "new").touch()
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        replace_and_fail()
    assert list(contents(tmp_path)) == [Path("mine/old")]


def test_a_folder_set_aside_by_a_killed_writer_is_put_back(tmp_path):
    (tmp_path / ".mine.replaced").mkdir()
    (tmp_path / ".mine.replaced" / "old").touch()
    with locked(tmp_path / "mine"):
        assert list(contents(tmp_path)) == [Path("mine/old")]
