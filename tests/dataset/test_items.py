"""Items against slices of `to_frame()`, and against cases worked out here."""

import hashlib
from dataclasses import replace
from datetime import datetime

import numpy as np
import pandas as pd
import pytest
import torch

from fridgebench import (
    SENSORS,
    Episode,
    FleetSpec,
    Fridge,
    FridgeBenchError,
    FridgeDataset,
    load_fleet,
)
from fridgebench.data.fridge import with_sensors, without_fault
from fridgesim import FAULT_CODES, Ambient, FieldConditions
from tests.tiny import MEMBERS, TINY, output_of, start_python

TOTALS = ["energy_kwh", "door_open_count"]
NAN = np.nan


def record(minutes=None, episodes=(), name="a", split="train", **columns):
    columns = columns or {"power_w": np.arange(minutes)}
    samples = np.column_stack(list(columns.values()))
    return Fridge(name, split, datetime(2024, 1, 1), list(columns), samples, episodes)


def everything(dataset):
    return dataset.batch(range(len(dataset)))


def assert_windows_are_slices(dataset, tables, atol=0.0):
    """`tables` has each fridge's expected values, NaN where masked."""
    batch = everything(dataset)
    places = zip(batch["fridge"].tolist(), batch["minute"].tolist(), strict=True)
    tables = [table.to_numpy(np.float32) for table in tables]
    expected = np.stack([tables[at][end + 1 - dataset.window : end + 1] for at, end in places])
    np.testing.assert_array_equal(batch["mask"], ~np.isnan(expected))
    np.testing.assert_allclose(batch["x"], np.nan_to_num(expected), atol=atol, rtol=atol)


def test_an_item_has_the_documented_shapes_and_types(tmp_path):
    dataset = FridgeDataset(tmp_path / "new", generate=True, fleet=TINY)
    item = dataset[0]
    assert type(item) is dict
    assert {key: (item[key].dtype, item[key].shape) for key in ("x", "mask", "y")} == {
        "x": (torch.float32, (60, 24)),
        "mask": (torch.bool, (60, 24)),
        "y": (torch.float32, ()),
    }
    assert (item["fridge"], item["minute"]) == (0, 59)
    assert "split='train', fridges=2" in repr(dataset)


@pytest.mark.parametrize("field", [False, FieldConditions(sensor_dropouts=90, logger_dropouts=90)])
def test_unscaled_windows_are_exact_slices_of_the_frames(tmp_path, field):
    fleet = load_fleet(tmp_path, generate=True, fleet=replace(TINY, field=field))
    dataset = FridgeDataset(fleet, split="all", window=97, stride=211, normalize=False)
    assert_windows_are_slices(dataset, [fridge.to_frame()[list(SENSORS)] for fridge in fleet])


def test_any_set_of_sensors_lands_in_its_own_columns():
    generator = np.random.default_rng(0)
    fridges = []
    for number in range(60):
        sensors = [name for name in SENSORS if generator.random() < number / 59]
        samples = generator.choice([NAN, np.inf, 0, 1.5, -7, 300], (8, len(sensors)))
        fridges.append(Fridge(f"f{number:02}", "train", datetime(2024, 1, 1), sensors, samples))
    dataset = FridgeDataset(fridges, window=3, stride=1, normalize=False)
    assert_windows_are_slices(dataset, [fridge.to_frame()[list(SENSORS)] for fridge in fridges])


def test_a_processor_without_wide_vectors_gathers_the_same_values(tiny_root, monkeypatch):
    code = """
import hashlib, sys
from fridgebench import FridgeDataset
batch = FridgeDataset(sys.argv[1], split="all").batch(range(0, 2000, 7))
print(hashlib.sha256(batch["x"].numpy().tobytes() + batch["mask"].numpy().tobytes()).hexdigest())
"""
    monkeypatch.setenv("NUMBA_CPU_NAME", "generic")
    batch = FridgeDataset(tiny_root, split="all").batch(range(0, 2000, 7))
    digest = hashlib.sha256(batch["x"].numpy().tobytes() + batch["mask"].numpy().tobytes())
    assert output_of(start_python("-c", code, tiny_root)).strip() == digest.hexdigest()


def test_scaled_windows_match_pandas_on_the_running_minutes_of_training_fridges(tiny_root):
    fleet = load_fleet(tiny_root)
    tables, running = [], []
    for fridge in fleet:
        frame = fridge.to_frame()
        tables.append(frame[list(SENSORS)].assign(**frame[TOTALS].diff()))
        if fridge.split == "train":
            running.append(tables[-1][frame["fault_indicator"] == 0])
    mean, std = pd.concat(running).mean(), pd.concat(running).std(ddof=0)
    scaled = [(table - mean) / std for table in tables]
    for table in scaled:  # the first minute has no increment, and gets the mean
        table.loc[0, TOTALS] = table.loc[1, TOTALS] * 0
    dataset = FridgeDataset(fleet, split="all", window=97, stride=211)
    np.testing.assert_allclose([dataset.mean, dataset.std], [mean, std], rtol=1e-3)
    assert_windows_are_slices(dataset, scaled, atol=5e-3)


def test_increments_bridge_short_gaps_and_ignore_resets_and_long_gaps():
    training = record(energy_kwh=[0, 0, 2, 2, 4])  # rises of mean 1 and deviation 1
    meter = [7, 10, NAN, NAN, 22, 2, 2, *[NAN] * 60, 500, 505]
    dataset = FridgeDataset(
        [training, record(name="b", split="target", energy_kwh=meter)], split="target", window=69
    )
    x, mask = (dataset[0][key][:, SENSORS.index("energy_kwh")] for key in ("x", "mask"))
    assert x.tolist() == [0, 2, 0, 0, 3, 0, -1, *[0] * 60, 0, 4]
    assert mask.tolist() == (~np.isnan(meter)).tolist()


def test_altering_the_targets_changes_no_scaler(tiny_root, tmp_path):
    tropical = replace(MEMBERS[1][0], ambient=Ambient(base_c=40))
    altered = FleetSpec(0, [MEMBERS[0], tropical, MEMBERS[2]])
    usual = FridgeDataset(tiny_root, split="train")
    for split in ("train", "target", "all"):
        other = FridgeDataset(tmp_path, generate=True, split=split, fleet=altered)
        np.testing.assert_array_equal([other.mean, other.std], [usual.mean, usual.std])


def test_a_constant_sensor_is_centred_and_one_unseen_in_training_keeps_its_units():
    target = record(name="b", split="target", fan_rpm=[1501.0], power_w=[80.0])
    dataset = FridgeDataset([record(fan_rpm=[1500.0] * 9), target], split="target", window=1)
    assert dataset[0]["x"][dataset[0]["mask"]].tolist() == [1, 80]
    with pytest.warns(UserWarning, match="No training fridge to compute the scaling from"):
        FridgeDataset([target], split="target", window=1)


def test_a_coarser_step_is_the_mean_of_what_was_measured():
    fridge = record(power_w=[1, 2, 6, NAN, 5, NAN, NAN, NAN, NAN])
    item = FridgeDataset([fridge], window=9, resolution=3, normalize=False)[0]
    assert item["x"][:, SENSORS.index("power_w")].tolist() == [3, 5, 0]
    assert item["mask"].sum(dim=1).tolist() == [1, 1, 0]


def test_coarser_scaled_steps_are_means_of_the_scaled_minutes(tiny_root):
    fine, coarse = (
        everything(FridgeDataset(tiny_root, window=120, stride=999, resolution=resolution))
        for resolution in (1, 15)
    )
    torch.testing.assert_close(coarse["x"], fine["x"].unflatten(1, (8, 15)).mean(dim=2))


def test_sensors_that_are_not_asked_for_are_masked(tiny_root):
    kept = torch.tensor([name in ("temp_freezer_c", "power_w") for name in SENSORS])
    whole = everything(FridgeDataset(tiny_root))
    part = everything(FridgeDataset(tiny_root, sensors=["power_w", "temp_freezer_c"]))
    assert torch.equal(part["mask"], whole["mask"] & kept)
    assert torch.equal(part["x"], whole["x"] * kept)
    withheld = [with_sensors(f, ["power_w", "temp_freezer_c"]) for f in load_fleet(tiny_root)]
    assert torch.equal(everything(FridgeDataset(withheld))["x"], part["x"])


@pytest.mark.parametrize("split", ["train", "target", "all"])
@pytest.mark.parametrize(("window", "stride"), [(60, 60), (1440, 7), (1, 101)])
def test_the_windows_are_all_those_clear_of_failures_and_no_others(
    tiny_root, split, window, stride
):
    dataset = FridgeDataset(tiny_root, split=split, window=window, stride=stride, resolution=window)
    expected, labels = [], []
    for at, fridge in enumerate(dataset.fleet):
        if split in (fridge.split, "all"):
            frame = fridge.to_frame()
            clear = frame["fault_indicator"].rolling(window).sum() == 0
            ends = frame.index[clear & ((frame.index + 1 - window) % stride == 0)]
            expected += [(at, end) for end in ends]
            labels += frame["degradation_indicator"][ends].tolist()
    batch = everything(dataset)
    assert list(zip(batch["fridge"].tolist(), batch["minute"].tolist(), strict=True)) == expected
    assert batch["y"].tolist() == dataset.labels().tolist() == labels
    assert 0 < sum(labels) < len(labels)


def test_a_withheld_fault_gives_no_window():
    fridge = without_fault(record(10, [Episode(5, 7, 3, "DOOR_SEAL")]), "DOOR_SEAL")
    assert everything(FridgeDataset([fridge], window=2, stride=1))["minute"].tolist() == [
        1,
        2,
        8,
        9,
    ]


def test_each_target_is_judged_at_the_last_minute_of_the_window():
    episodes = [Episode(300, 330, 200, "COND_DIRT"), Episode(500, 510, 450, "unheard of")]
    fridges = [record(700, episodes), record(700, name="b")]
    minutes = [199, 200, 239, 240, 299, 330, 450, 510, 639, 640]

    def labels(target, key="y"):
        batch = everything(FridgeDataset(fridges, window=1, stride=1, target=target, horizon=1))
        chosen = (batch["fridge"] == 0) & torch.isin(batch["minute"], torch.tensor(minutes))
        return batch[key][chosen].tolist()

    dirt = FAULT_CODES.index("COND_DIRT") + 1
    assert labels("degradation") == [0, 1, 1, 1, 1, 0, 1, 0, 0, 0]
    assert labels("fault_type") == [0, dirt, dirt, dirt, dirt, 0, -100, 0, 0, 0]
    assert labels("horizon") == [0, 0, 0, 1, 1, 0, 1, 0, 0, 0]
    assert labels("horizon", "censored") == [False] * 9 + [True]
    remaining = np.array([101, 100, 61, 60, 1, 170, 50, 190, 61, 60])
    assert labels("rul") == pytest.approx(remaining / 60)
    assert labels("rul", "censored") == [False] * 7 + [True] * 3


def test_a_log_without_degradation_starts_labels_the_168_hours_before_a_failure():
    fridge = record(20_000, [Episode(15_000, 15_100)])
    assert FridgeDataset([fridge], window=1, stride=1).labels().sum() == 168 * 60


def test_a_failure_logged_after_the_record_still_labels_its_degradation():
    dataset = FridgeDataset([record(4, [Episode(9, 12, 2)])], window=1, stride=1)
    assert dataset.labels().tolist() == [0, 0, 1, 1]


def test_indices_work_as_for_a_list():
    dataset = FridgeDataset([record(5)], window=2, stride=1)
    assert [item["minute"] for item in dataset] == [1, 2, 3, 4]
    assert dataset[-1]["minute"] == dataset[np.int32(3)]["minute"] == 4
    for indices in ([4], [-5], [], [0.5], [True]):
        with pytest.raises(IndexError):
            dataset.batch(indices)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"split": "tests"}, "Unknown split 'tests'.*train, target, all"),
        ({"sensors": ["power"]}, "Unknown sensor 'power'. Did you mean 'power_w'"),
        ({"sensors": ["fault_indicator"]}, "Unknown sensor 'fault_indicator'"),
        ({"sensors": []}, "sensors is empty"),
        ({"target": "RUL"}, "Unknown target 'RUL'"),
        ({"window": 0}, "window must be a whole number"),
        ({"stride": 1.5}, "stride must be a whole number"),
        ({"horizon": -1}, "horizon must be a whole number"),
        ({"resolution": 7}, r"window \(60\) must be a multiple of resolution \(7\)"),
        ({"generate": False}, "Pass generate=True"),
    ],
)
def test_a_bad_argument_is_named_before_anything_is_simulated(tmp_path, arguments, message):
    with pytest.raises(FridgeBenchError, match=message):
        FridgeDataset(tmp_path, **{"generate": True, **arguments})
    assert not any(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"window": 71}, "longest stretch without a failure has 70 minutes. Choose a shorter"),
        ({"window": 10**7}, "Choose a shorter window"),
        ({"split": "target"}, "Try split='all'"),
        ({"sensors": "noise_db"}, "No train fridge measures noise_db"),
    ],
)
def test_a_request_that_leaves_nothing_says_why(arguments, message):
    with pytest.raises(FridgeBenchError, match=message):
        FridgeDataset([record(100, [Episode(70, 80)])], **arguments)
