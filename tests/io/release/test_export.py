import csv
import shutil
from datetime import datetime
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from fridgebench import files
from fridgebench.data.episodes import Episode
from fridgebench.data.fleet import Fleet
from fridgebench.data.fridge import Fridge, raw_samples
from fridgebench.errors import FridgeBenchError
from fridgebench.io.release import export
from fridgebench.io.release.export import export_fleet
from fridgebench.io.release.loading import load_release
from fridgesim.outputs import OUTPUTS, SENSORS

START = datetime(2024, 3, 1)
FAILURE = Episode(2000, 2120, 560, "COMP_WEAR", "Wear", "Majeure", "Défaut, audible")


@pytest.fixture(autouse=True)
def _own_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("FRIDGEBENCH_CACHE", str(tmp_path / "cache"))


def rounded_fridge(name="brand_a", split="train", sensors=SENSORS[:16], minutes=2500, seed=0):
    noise = np.random.default_rng(seed).normal(1, 1, (len(sensors), minutes))
    columns = [row.round(OUTPUTS[s].decimals) for s, row in zip(sensors, noise, strict=True)]
    return Fridge(name, split, START, sensors, np.array(columns, np.float32).T, [FAILURE])


def round_trip(fridge, out):
    export_fleet(Fleet([fridge]), out, overwrite=True)
    fleet = load_release(out)
    assert fleet.fingerprint == Fleet([fridge]).fingerprint
    assert fleet[0].episodes == fridge.episodes
    np.testing.assert_array_equal(raw_samples(fleet[0])[0], raw_samples(fridge)[0])
    return fleet[0]


def listing(folder):
    return sorted(path.relative_to(folder).as_posix() for path in folder.rglob("*"))


def test_pandas_reads_the_papers_columns_and_rounding(tmp_path):
    fridge = rounded_fridge(minutes=40_000)
    export_fleet(Fleet([fridge]), tmp_path / "out")
    assert listing(tmp_path / "out") == [
        "brand_a",
        "brand_a/failure_log_brand_a.csv",
        "brand_a/fridge_data_brand_a.csv",
    ]
    data, log = (
        tmp_path / "out/brand_a" / f"{n}_brand_a.csv" for n in ("fridge_data", "failure_log")
    )
    written = pd.read_csv(data, parse_dates=["timestamp"])
    expected = fridge.to_frame().dropna(axis=1)
    pd.testing.assert_frame_equal(written, expected, check_dtype=False, rtol=1e-12, atol=0)
    times = ["degradation_start", "failure_start", "failure_end"]
    pd.testing.assert_frame_equal(
        pd.read_csv(log, parse_dates=times), fridge.failures, check_dtype=False
    )


def test_an_absent_compartment_is_written_as_zero_and_read_as_absent(tmp_path):
    fridge = rounded_fridge("test_01", "target", SENSORS[1:15])
    assert "temp_fridge_c" not in round_trip(fridge, tmp_path / "out").sensors
    written = pd.read_csv(tmp_path / "out/test_01/fridge_data_test_01.csv")
    assert (written["temp_fridge_c"] == 0).all()
    assert not (tmp_path / "out/test_01/fridgebench.json").exists()


def test_a_sidecar_keeps_a_split_and_a_zero_temperature_that_the_rules_would_lose(tmp_path):
    samples = np.array([[0, 1 / 3], [np.nan, np.nan], [0, 1234.567]], np.float32)
    fridge = Fridge("my kitchen", "target", START, ["temp_fridge_c", "power_w"], samples)
    back = round_trip(fridge, tmp_path / "out")
    assert (back.split, back.sensors) == ("target", ("temp_fridge_c", "power_w"))
    lines = (tmp_path / "out/my kitchen/fridge_data_my kitchen.csv").read_text().splitlines()
    assert lines[2] == "2024-03-01 00:01:00,,,0,0,0,-1"


@settings(max_examples=25, deadline=None, derandomize=True)
@given(
    arrays(
        np.float32,
        (6, 2),
        elements=st.floats(width=32, allow_nan=False, allow_infinity=False) | st.just(np.nan),
    ),
    st.text("=+-@'\" ,;\t\r\n1aé冷", max_size=8),
)
@example(samples=np.full((6, 2), np.finfo(np.float32).max), text="")
def test_any_values_and_any_text_read_back_unchanged(tmp_path_factory, samples, text):
    episode = Episode(2, 9, None, text, text, text, text)
    fridge = Fridge("a", "train", START, ["temp_freezer_c", "power_w"], samples, [episode])
    round_trip(fridge, tmp_path_factory.mktemp("out"))


@pytest.mark.parametrize("text", ["=1+1", "+1", "-1", "@SUM(A1)", "\t=1"])
def test_text_in_a_failure_log_does_not_start_like_a_formula(tmp_path, text):
    episode = Episode(1, 2, description=text)
    round_trip(Fridge("a", "train", START, ["power_w"], np.ones((5, 1)), [episode]), tmp_path / "o")
    with (tmp_path / "o/a/failure_log_a.csv").open(newline="") as file:
        assert next(csv.DictReader(file))["description"] == "'" + text


def test_the_same_export_is_left_alone_and_a_different_one_needs_overwrite(tmp_path):
    out, data = tmp_path / "out", tmp_path / "out/brand_a/fridge_data_brand_a.csv"
    export_fleet(Fleet([rounded_fridge()]), out)
    (out / "brand_a/notes.txt").write_text("mine")
    written = data.stat().st_mtime_ns
    export_fleet(Fleet([rounded_fridge()]), out)
    other = Fleet([rounded_fridge(seed=1), rounded_fridge("another")])
    with pytest.raises(FridgeBenchError, match=r"brand_a.*--overwrite"):
        export_fleet(other, out)
    assert data.stat().st_mtime_ns == written
    assert not (out / "another").exists()
    export_fleet(other, out, overwrite=True)
    assert load_release(out).fingerprint == other.fingerprint
    assert (out / "brand_a/notes.txt").read_text() == "mine"


def test_two_fleets_are_not_mixed_in_one_folder_unasked(tmp_path):
    export_fleet(Fleet([rounded_fridge()]), tmp_path / "out")
    with pytest.raises(FridgeBenchError, match="brand_a, which is not in this fleet"):
        export_fleet(Fleet([rounded_fridge("brand_b")]), tmp_path / "out")


def test_a_failure_midway_leaves_the_earlier_export_as_it_was(tmp_path, monkeypatch):
    before = Fleet([rounded_fridge("a"), rounded_fridge("b")])
    export_fleet(before, tmp_path / "out")
    listed, chunks = listing(tmp_path / "out"), export._data_chunks

    def fill_the_disk(fridge, duty_column):
        yield from chunks(fridge, duty_column)
        if fridge.name == "b":
            raise OSError(28, "No space left on device")

    monkeypatch.setattr(export, "_data_chunks", fill_the_disk)
    after = Fleet([rounded_fridge("a", seed=1), rounded_fridge("b", seed=1)])
    with pytest.raises(OSError, match="No space"):
        export_fleet(after, tmp_path / "out", overwrite=True)
    assert listing(tmp_path / "out") == listed
    assert load_release(tmp_path / "out").fingerprint == before.fingerprint


def test_what_a_killed_export_left_is_cleared(tmp_path):
    (tmp_path / "out/.brand_a.partial").mkdir(parents=True)
    export_fleet(Fleet([rounded_fridge()]), tmp_path / "out")
    assert [path.name for path in (tmp_path / "out").iterdir()] == ["brand_a"]


def test_an_export_that_cannot_fit_is_refused_before_it_starts(tmp_path, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda path: SimpleNamespace(free=1000))
    with pytest.raises(FridgeBenchError, match="The export needs"):
        export_fleet(Fleet([rounded_fridge()]), tmp_path / "out")
    assert listing(tmp_path / "out") == []


def test_an_export_interrupted_while_swapping_is_refused_until_repeated(tmp_path, monkeypatch):
    export_fleet(Fleet([rounded_fridge("a"), rounded_fridge("b")]), tmp_path / "out")
    after, rename = Fleet([rounded_fridge("a", seed=1), rounded_fridge("b", seed=1)]), files.rename

    def interrupted(path, target):
        if path.name == ".a.partial":
            raise KeyboardInterrupt
        rename(path, target)

    with monkeypatch.context() as patched:
        patched.setattr(files, "rename", interrupted)
        with pytest.raises(KeyboardInterrupt):
            export_fleet(after, tmp_path / "out", overwrite=True)
    with pytest.raises(FridgeBenchError, match="unfinished"):
        load_release(tmp_path / "out")
    export_fleet(after, tmp_path / "out", overwrite=True)
    assert load_release(tmp_path / "out").fingerprint == after.fingerprint


@pytest.mark.parametrize(
    ("flags", "name"), [([], "duty_cycle"), (["--duty-cycle-15m"], "duty_cycle_15m")]
)
def test_the_duty_cycle_is_written_and_read_under_either_name(
    command, small_root, small_fleet, tmp_path, flags, name
):
    command("export", small_root, tmp_path / "out", *flags)
    assert name in pd.read_csv(tmp_path / "out/a/fridge_data_a.csv", nrows=1)
    assert load_release(tmp_path / "out").fingerprint == small_fleet.fingerprint


@pytest.mark.parametrize("text", ["\x1b[2J red \\x1b", "(escaped) \\n", "a\rb \u202e łódź"])
def test_control_codes_are_spelled_out_and_read_back(tmp_path, text):
    episode = Episode(10, 20, 5, fault_code=text, description=text)
    fridge = Fridge("a", "train", datetime(2025, 1, 1), ["power_w"], np.ones((30, 1)), [episode])
    export_fleet(Fleet([fridge]), tmp_path / "out")
    assert (
        (tmp_path / "out/a/failure_log_a.csv").read_bytes().decode().replace("\n", "").isprintable()
    )
    assert load_release(tmp_path / "out")["a"].episodes == (episode,)
