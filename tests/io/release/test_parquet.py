import json
from datetime import date

import numpy as np
import pandas as pd
import pytest
import yaml

from fridgebench import SENSORS, Fleet, FridgeBenchError, import_recording
from fridgebench.io.release.parquet import Publication, export_parquet
from tests.support import blank_fridge

SPDX = "https://spdx.org/licenses/{}.html"


@pytest.fixture(scope="module")
def out(small_fleet, tmp_path_factory):
    folder = tmp_path_factory.mktemp("parquet") / "out"
    export_parquet(small_fleet, folder)
    return folder


def test_hugging_faces_datasets_opens_it_from_disk(out, small_fleet, tmp_path, monkeypatch):
    datasets = pytest.importorskip("datasets")
    monkeypatch.setattr(datasets.config, "HF_HUB_OFFLINE", True)
    opened = datasets.load_dataset(str(out), cache_dir=str(tmp_path))
    assert {name: len(rows) for name, rows in opened.items()} == {"train": 259200, "test": 172800}
    frame, expected = (
        opened["test"].to_pandas().query("fridge == 't2'"),
        small_fleet["t2"].to_frame(),
    )
    for name in (*SENSORS, "degradation_indicator"):
        np.testing.assert_array_equal(
            frame[name].astype("float32"), expected[name].astype("float32")
        )
    assert frame["timestamp"].tolist()[::999] == expected["timestamp"].tolist()[::999]
    log = datasets.load_dataset(str(out), "failures", cache_dir=str(tmp_path))["log"].to_pandas()
    assert (
        log.query("fridge == 'a'")["failure_start"].tolist()
        == small_fleet["a"].failures["failure_start"].tolist()
    )


def test_mlcroissant_validates_it_and_reads_its_records(out, small_fleet):
    described = pytest.importorskip("mlcroissant").Dataset(out / "croissant.json")
    assert not described.metadata.issues.errors
    assert len(list(described.records("failures"))) == sum(len(f.episodes) for f in small_fleet)
    assert not described.metadata.issues.warnings
    assert [one.uuid for one in described.metadata.record_sets] == ["train", "test", "failures"]
    assert next(iter(described.records("train")))["train/fridge"] in (b"a", b"b", b"c")
    assert next(iter(described.records("test")))["test/fridge"] in (b"t1", b"t2")


def described(folder):
    card = yaml.safe_load((folder / "README.md").read_text().split("---")[1])
    metadata = json.loads((folder / "croissant.json").read_text())
    names = [creator["name"] for creator in metadata["creator"]]
    licence = metadata.get("license")
    return card["license"], licence, metadata["url"], names, metadata["datePublished"]


def test_only_a_simulated_fleet_has_our_licence_and_name_by_default(out, tmp_path, capsys):
    makers = ["The fridgebench contributors"]
    assert described(out)[:4] == ("mit", SPDX.format("MIT"), "README.md", makers)
    export_parquet(Fleet([blank_fridge(1)]), tmp_path / "own")
    today = date.today().isoformat()
    assert described(tmp_path / "own") == ("unknown", None, "README.md", ["Not stated"], today)
    assert "--url and --license and --creator" in capsys.readouterr().err


def test_what_the_publisher_gives_is_stated_and_remembered(command, tmp_path):
    root, out, url = tmp_path / "root", tmp_path / "out", "https://example.org/fridges"
    import_recording(blank_fridge(1).to_frame()[["timestamp", "power_w"]], root, "k")
    export = ("export", root, out, "--format", "parquet")
    flags = ("--license", "CC-BY-4.0", "--url", url, "--organization", "A laboratory")
    licence = SPDX.format("CC-BY-4.0")
    for given in ((*flags, "--date-published", "2026-03-01"), ()):
        assert "Before you publish" not in command(*export, *given).err
        assert described(out) == ("cc-by-4.0", licence, url, ["A laboratory"], "2026-03-01")
    for flag in ("--license", "--url", "--date-published"):
        assert flag in command(*export, flag, "any day", status=1).err
    assert "--format parquet" in command("export", root, tmp_path / "csv", *flags, status=1).err


@pytest.mark.parametrize(
    ("given", "hub", "url"),
    [
        ("ODbL-1.0", "odbl", SPDX.format("ODbL-1.0")),
        ("odbl", "odbl", SPDX.format("ODbL-1.0")),
        ("odc-by-1.0", "odc-by", SPDX.format("ODC-By-1.0")),
        ("GPL-3.0-or-later", "gpl-3.0", SPDX.format("GPL-3.0-or-later")),
        ("OGL-UK-3.0", "other", SPDX.format("OGL-UK-3.0")),
        ("https://example.org/Terms", "other", "https://example.org/Terms"),
    ],
)
def test_the_card_has_the_hubs_name_of_a_licence_and_croissant_its_page(tmp_path, given, hub, url):
    out = tmp_path / "out"
    export_parquet(Fleet([blank_fridge(1)]), out, publication=Publication(given))
    assert described(out)[:2] == (hub, url)
    assert (f"license_link: {url}" in (out / "README.md").read_text()) == (hub == "other")


def test_it_says_that_it_is_not_the_authors_release(out):
    for name in ("README.md", "croissant.json"):
        assert "not the authors' release" in (out / name).read_text()


def test_another_fleet_needs_overwrite_which_keeps_a_users_files(
    command, small_root, small_fleet, tmp_path
):
    out, other = tmp_path / "out", Fleet([small_fleet["a"]])
    command("export", small_root, out, "--format", "parquet")
    (out / "notes.txt").write_text("mine")
    with pytest.raises(FridgeBenchError, match="pass --overwrite"):
        export_parquet(other, out)
    export_parquet(other, out, overwrite=True)
    assert [path.name for path in out.glob("data/*/*")] == ["a.parquet"]
    assert set(pd.read_parquet(out / "failures.parquet")["fridge"]) == {"a"}
    assert (out / "notes.txt").read_text() == "mine"
    assert (
        "other files"
        in command("export", small_root, tmp_path, "--format", "parquet", status=1).err
    )
