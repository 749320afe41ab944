"""stored_v1 stands for users' exports. Never write it again."""

import json
import shutil
from datetime import datetime
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from fridgebench import Episode, load_fleet

STORED = Path(__file__).parent / "stored_v1"
MINUTES = np.arange(180)
POWER = np.where(MINUTES // 5 == 10, np.nan, np.where(MINUTES % 30 < 10, 80.5, 1.25))


@pytest.fixture(autouse=True)
def _own_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("FRIDGEBENCH_CACHE", str(tmp_path / "cache"))


def test_the_csv_export_opens_with_its_readings_failures_and_splits():
    fleet = load_fleet(STORED / "csv")
    assert fleet.fingerprint == "f626a3e923a6d286"
    brand, kitchen = fleet
    assert (brand.split, kitchen.split) == ("train", "target")
    assert kitchen.start == datetime(2024, 3, 2, 12)
    failure = Episode(120, 150, 60, "COMP_WEAR", "Wear", "Majeure", "Défaut, audible")
    assert list(brand.episodes) == [failure]
    np.testing.assert_array_equal(brand.to_frame()["temp_fridge_c"], 4 + MINUTES % 4 / 4)
    np.testing.assert_array_equal(kitchen.to_frame()["temp_fridge_c"], 0 * MINUTES)
    np.testing.assert_array_equal(kitchen.to_frame()["power_w"], POWER)


def test_the_parquet_export_is_renewed_with_its_rows_and_what_its_publisher_gave(command, tmp_path):
    out = shutil.copytree(STORED / "parquet", tmp_path / "out")
    command("export", STORED / "csv", out, "--format", "parquet")
    for name in ("data/train/brand_a.parquet", "data/test/kitchen.parquet", "failures.parquet"):
        stored = pd.read_parquet(STORED / "parquet" / name)
        pd.testing.assert_frame_equal(pd.read_parquet(out / name), stored)
    metadata = json.loads((out / "croissant.json").read_text())
    assert "ODbL-1.0" in metadata["license"]
    assert metadata["url"] == "https://example.org/fridges"
    assert metadata["datePublished"] == "2026-03-01"
    assert [creator["name"] for creator in metadata["creator"]] == ["A laboratory"]
