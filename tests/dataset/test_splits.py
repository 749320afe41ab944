"""Validation splits, scaling by a fridge's first week, features, and windows that are left out."""

from datetime import datetime

import numpy as np
import pytest
import torch

from fridgebench import SENSORS, Episode, Fridge, FridgeBenchError, FridgeDataset, Readings

POWER, WEEK = SENSORS.index("power_w"), 7 * 1440


def fridge(name, power, split="train", episodes=()):
    return Fridge(
        name, split, datetime(2025, 1, 1), ["power_w"], np.array(power)[:, None], episodes
    )


def served(dataset):
    return {dataset.fleet[int(at)].name for at in dataset.batch(range(len(dataset)))["fridge"]}


def test_fit_and_validation_divide_the_training_fridges_and_all_splits_share_one_scaler(
    small_fleet,
):
    splits = ("train", "fit", "validation", "val", "target", "test")
    datasets = {split: FridgeDataset(small_fleet, split=split, stride=9000) for split in splits}
    assert [sorted(served(one)) for one in datasets.values()] == [
        ["a", "b", "c"],
        ["a", "c"],
        ["b"],
        ["b"],
        ["t1", "t2"],
        ["t1", "t2"],
    ]
    assert len({(one.mean.tobytes(), one.std.tobytes()) for one in datasets.values()}) == 1


def test_an_assigned_scaler_is_used(small_fleet):
    whole, part = FridgeDataset(small_fleet), FridgeDataset([small_fleet["a"]])
    assert not torch.equal(part[0]["x"], whole[0]["x"])
    part.mean, part.std = whole.mean, torch.tensor(whole.std)
    assert torch.equal(part[0]["x"], whole[0]["x"])


def test_each_fridge_is_scaled_by_its_own_first_week():
    week = np.tile([0.0, 2.0], WEEK // 2)
    fleet = [fridge("a", [*week, 4]), fridge("b", [*(100 + 10 * week), 90], "target")]
    for split, last in (("train", 3), ("target", -2)):
        dataset = FridgeDataset(fleet, split=split, window=1, stride=1, normalize="fridge")
        assert dataset.batch([0, 1, -1])["x"][:, 0, POWER].tolist() == pytest.approx([-1, 1, last])


def test_features_replace_the_sensors_and_are_scaled_and_masked():
    def features(readings):
        return np.column_stack([readings.hourly()[:, POWER], np.full(readings.hours, np.nan)])

    fleet = [
        fridge("a", np.repeat([1.0, 3, 1, 3], 60)),
        fridge("b", np.repeat([2.0, 7], 60), "target"),
    ]
    item = FridgeDataset(fleet, split="target", window=120, features=features)[0]
    assert item["x"].tolist() == [[0, 0], [5, 0]]
    assert item["mask"].tolist() == [[True, False]] * 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"features": Readings.hourly, "resolution": 10}, "leave resolution out"),
        ({"features": Readings.hourly, "stride": 30}, "multiple of 60"),
        ({"features": lambda readings: readings.values}, "a row per whole hour"),
        ({"features": "signals"}, "must be a function"),
        ({"normalize": "week"}, "True, False or 'fridge'"),
        ({"rul_cap": 0}, "rul_cap must be a number above 0"),
    ],
)
def test_a_bad_argument_is_named(options, message):
    with pytest.raises(FridgeBenchError, match=message):
        FridgeDataset([fridge("a", np.ones(600))], **options)


def test_a_fridge_that_gives_no_window_is_named():
    with pytest.warns(UserWarning, match="No window of 100 minutes fits in short"):
        FridgeDataset([fridge("long", np.ones(200)), fridge("short", np.ones(99))], window=100)


def test_windows_with_too_few_readings_can_be_left_out():
    power = np.full(600, np.nan)
    power[:60] = power[130] = power[540:] = 1

    def ends(least):
        dataset = FridgeDataset([fridge("a", power)], min_readings=least)
        return [item["minute"] for item in dataset]

    assert (len(ends(0)), ends(1), ends(2)) == (10, [59, 179, 599], [59, 599])


def test_remaining_life_takes_a_cap_which_also_settles_a_censored_window():
    one = fridge("a", np.ones(540), episodes=[Episode(299, 300, 0)])
    batch = next(iter(FridgeDataset([one], target="rul", rul_cap=2).loader()))
    assert batch["y"].tolist() == pytest.approx([2, 2, 2, 1, 2, 2, 61 / 60, 1 / 60])
    assert batch["censored"].tolist() == [False] * 6 + [True] * 2
