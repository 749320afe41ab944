"""Records, failure logs and fleets, on cases small enough to work out by eye."""

from datetime import datetime

import numpy as np
import pandas as pd
import pytest

from fridgebench import SENSORS, Episode, Fleet, Fridge, FridgeBenchError
from fridgebench.data.fridge import in_memory, until, with_sensors, without_fault

START = datetime(2024, 5, 1)
EPISODES = [Episode(100, 130, 40, "DOOR_SEAL"), Episode(200, 210, 179, "COND_DIRT")]


def make(name="a", split="train", start=START, episodes=EPISODES, temperature=3.77):
    samples = np.column_stack([np.full(250, temperature), np.arange(250)])
    samples[5, 0] = np.nan
    return Fridge(name, split, start, ["temp_fridge_c", "power_w"], samples, episodes)


def test_a_frame_has_the_papers_columns_with_exact_decimals_and_nan_where_unmeasured():
    frame = make().to_frame()
    assert list(frame)[:25] == ["timestamp", *SENSORS]
    assert frame["timestamp"][61] == pd.Timestamp("2024-05-01 01:01")
    np.testing.assert_array_equal(frame["temp_fridge_c"][4:7], [3.77, np.nan, 3.77])
    assert frame["temp_freezer_c"].isna().all()
    assert frame.iloc[[39, 40, 99, 100, 129, 130, 140, 200], 25:].to_dict("list") == {
        "fault_indicator": [0, 0, 0, 1, 1, 0, 0, 1],
        "degradation_indicator": [0, 1, 1, 0, 0, 0, 0, 0],
        "fault_count": [0, 0, 0, 1, 1, 1, 1, 2],
        "time_since_last_fault_min": [-1, -1, -1, -1, -1, 0, 10, 70],
    }


def test_the_failure_log_gives_times_and_lengths_and_leaves_unknown_starts_empty():
    log = make(episodes=[Episode(9000, 9090), Episode(2880, 3000, 1440)]).failures
    assert log["fault_id"].tolist() == [1, 2]
    assert log["failure_start"][0] == pd.Timestamp("2024-05-03")
    assert log["failure_duration_hours"].tolist() == [2, 1.5]
    np.testing.assert_array_equal(log["degradation_days"], [1, np.nan])
    assert log["degradation_start"].isna().tolist() == [False, True]
    assert list(make(episodes=[]).failures) == list(log)


def test_readings_are_zero_where_masked_stopped_in_failures_and_read_only():
    readings = make().readings
    assert readings.mask.sum() == 2 * 250 - 1
    assert not readings.values[~readings.mask].any()
    assert np.flatnonzero(~readings.running).tolist() == [*range(100, 130), *range(200, 210)]
    with pytest.raises(ValueError, match="read-only"):
        readings.values[0] = 1


def test_hourly_means_leave_out_failures_and_labels_are_those_of_the_last_minute():
    means = make().readings.hourly()
    assert means[:3, SENSORS.index("power_w")].tolist() == [29.5, 79.5, 154.5]
    assert np.isnan(means[:, SENSORS.index("fan_rpm")]).all()
    assert make().hourly_labels().tolist() == [True, False, True, False]


@pytest.mark.parametrize("hold", [in_memory, lambda fridge: fridge], ids=["held", "mapped"])
def test_the_past_knows_only_the_failures_that_are_over(hold):
    past = until(hold(make()), 205)
    assert (len(past), len(past.readings), past.episodes) == (205, 205, (EPISODES[0],))


def test_withholding_a_sensor_or_a_fault_masks_it_and_leaves_the_fridge_alone():
    fridge = make()
    assert with_sensors(fridge, ["power_w"]).readings.mask.sum() == 250
    censored = without_fault(fridge, "DOOR_SEAL")
    assert censored.episodes == (EPISODES[1],)
    assert np.flatnonzero(~censored.readings.mask.any(axis=1)).tolist() == [*range(40, 130)]
    assert Fleet([fridge]).fingerprint == Fleet([make()]).fingerprint


def test_a_fleet_is_in_order_of_name_and_suggests_a_mistyped_one():
    fleet = Fleet([make("kitchen", "target"), make("garage")])
    assert [fleet[0].name, fleet.select("target")[0].name] == ["garage", "kitchen"]
    assert repr(fleet) == "Fleet(1 train, 1 target, minutes=500, failures=4)"
    with pytest.raises(KeyError, match=r"^Unknown fridge 'kitchn'\. Did you mean 'kitchen'"):
        fleet["kitchn"]


def test_the_fingerprint_follows_every_value_time_split_and_failure():
    changes = [
        {},
        {"name": "b"},
        {"split": "target"},
        {"start": datetime(2024, 5, 2)},
        {"episodes": EPISODES[:1]},
        {"temperature": 3.78},
    ]
    assert len({Fleet([make(**change)]).fingerprint for change in changes}) == len(changes)


@pytest.mark.parametrize(
    ("sensors", "message"),
    [
        (["power_w", "temp_fridge_c"], "in the order of SENSORS"),
        (["power_w"], "a column per sensor"),
        (["power", "fan_rpm"], "Did you mean 'power_w'"),
    ],
)
def test_samples_must_match_their_sensors(sensors, message):
    with pytest.raises(FridgeBenchError, match=message):
        Fridge("a", "train", START, sensors, np.zeros((9, 2)))
