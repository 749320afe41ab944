import io
from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import pytest

from fridgebench import FridgeBenchError, FridgeDataset, import_recording, load_fleet
from fridgebench.io.release.export import export_fleet

TIMES = pd.date_range("2024-03-13", periods=48, freq="5min")


def readings(power=80.0):
    return pd.DataFrame({"time": TIMES, "power_w": power})


def stored_power(root):
    return load_fleet(root)["kitchen"].to_frame()["power_w"][0]


@pytest.fixture
def root(tmp_path):
    import_recording(readings(), tmp_path / "root", "kitchen")
    return tmp_path / "root"


@pytest.mark.parametrize(("split", "windows"), [("target", 3), ("train", 3), ("all", 6)])
def test_imported_fridges_give_masked_windows(root, split, windows):
    import_recording(readings(), root, "cellar", split="train")
    dataset = FridgeDataset(root, split=split, window=60, stride=60, normalize=False)
    assert len(dataset) == windows
    assert dataset[0]["mask"].sum() == 12
    assert dataset[0]["x"].sum() == 12 * 80


def test_an_import_with_failures_reads_back_from_its_export(root, tmp_path, monkeypatch):
    monkeypatch.setenv("FRIDGEBENCH_CACHE", str(tmp_path / "cache"))
    log = pd.DataFrame({"failure_start": [TIMES[30]], "description": "=1+1"})
    import_recording(readings(100 / 3), root, "Küche 2", failures=log)
    export_fleet(load_fleet(root), tmp_path / "out")
    back = load_fleet(tmp_path / "out")
    assert back.fingerprint == load_fleet(root).fingerprint
    assert back["Küche 2"].failures["description"].tolist() == ["=1+1"]
    with pytest.raises(FridgeBenchError, match="Import into another root"):
        import_recording(readings(), tmp_path / "out", "cellar")


def test_a_fridge_is_replaced_only_when_asked(root):
    with pytest.raises(FridgeBenchError, match="--overwrite"):
        import_recording(readings(90), root, "kitchen")
    with pytest.raises(FridgeBenchError, match="letter case"):
        import_recording(readings(90), root, "Kitchen", overwrite=True)
    assert stored_power(root) == 80
    import_recording(readings(90), root, "kitchen", overwrite=True)
    assert stored_power(root) == 90


def test_a_full_disk_leaves_the_earlier_import_as_it_was(root, monkeypatch):
    def fill_the_disk(folder):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("fridgebench.data.store.flush_to_disk", fill_the_disk)
    with pytest.raises(OSError, match="No space"):
        import_recording(readings(90), root, "kitchen", overwrite=True)
    assert stored_power(root) == 80


def test_a_store_of_a_newer_format_is_not_overwritten(root):
    manifest = root / "recordings/kitchen/manifest.json"
    newer = manifest.read_text().replace('"format_version": 1', '"format_version": 3')
    manifest.write_text(newer)
    with pytest.raises(FridgeBenchError, match="Upgrade fridgebench"):
        import_recording(readings(90), root, "kitchen", overwrite=True)
    assert manifest.read_text() == newer


def test_a_kill_between_the_two_renames_leaves_the_earlier_import(root):
    (root / "recordings/kitchen").rename(root / "recordings/.kitchen.replaced")
    (root / "recordings/.kitchen.partial").mkdir()
    assert stored_power(root) == 80


def test_a_users_own_file_in_the_fridges_folder_is_not_overwritten(root):
    (root / "recordings/kitchen/notes.txt").write_text("mine")
    with pytest.raises(FridgeBenchError, match=r"notes.txt is not part of an import"):
        import_recording(readings(90), root, "kitchen", overwrite=True)
    assert (root / "recordings/kitchen/notes.txt").read_text() == "mine"


def test_of_several_imports_at_once_under_one_name_one_succeeds(tmp_path):
    with ThreadPoolExecutor(3) as pool:
        runs = {
            p: pool.submit(import_recording, readings(p), tmp_path, "kitchen") for p in (7, 8, 9)
        }
    assert [p for p, run in runs.items() if run.exception() is None] == [stored_power(tmp_path)]


@pytest.mark.parametrize("name", ["../out", "a/b", "a\\b", "..", ".hidden", "", "=1+1", "a" * 65])
def test_a_name_that_is_no_plain_word_is_refused_and_nothing_is_written(tmp_path, name):
    with pytest.raises(FridgeBenchError, match="cannot name a fridge"):
        import_recording(readings(), tmp_path / "root", name)
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    ("limit", "what"),
    [("MAX_FILE_BYTES", "bytes"), ("MAX_CELLS", "cells"), ("MAX_COLUMNS", "columns")],
)
def test_a_table_over_a_limit_is_refused(tmp_path, save, monkeypatch, limit, what):
    monkeypatch.setattr(f"fridgebench.io.tables.table.{limit}", 1)
    with pytest.raises(FridgeBenchError, match=f"{what}, and the limit for one table is 1\\."):
        import_recording(save(readings().to_csv(index=False)), tmp_path / "root", "kitchen")


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("missing.csv", "does not exist"),
        (".", "is a folder"),
        ([], "a path, a list of paths or one pandas DataFrame"),
        (io.StringIO("time,power_w"), "a path, a list of paths or one pandas DataFrame"),
        (pd.DataFrame(), "is empty"),
    ],
)
def test_a_source_that_is_no_table_is_refused(tmp_path, source, message):
    with pytest.raises(FridgeBenchError, match=message):
        import_recording(source, tmp_path / "root", "kitchen")
