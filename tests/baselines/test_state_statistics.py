import math
from collections import defaultdict
from functools import partial
from statistics import fmean, median

import numpy as np
import pytest
from sklearn.linear_model import LogisticRegression
from torch import nn

from fridgebaselines import state_statistics
from fridgebaselines.features import states
from fridgebench import (
    SENSORS,
    FleetSpec,
    FridgeBenchError,
    FridgeDataset,
    FridgeStream,
    Readings,
    SklearnModel,
    TorchModel,
)
from fridgebench.data.features import feature_cache
from fridgebench.data.fridge import with_sensors
from tests.support import DAY, HOUR

COLUMNS, WEEK = state_statistics.columns, 168
STATES = ("resting", "running", "defrosting")


@pytest.fixture(scope="module")
def record(small_fleet):
    return small_fleet["a"].readings[: 24 * DAY]


def keeping(readings, sensors=SENSORS, every=1, gap=(0, 0)):
    minutes = np.arange(len(readings))[:, None]
    mask = readings.mask & np.isin(SENSORS, sensors) & (minutes % every == 0)
    mask &= (minutes < gap[0]) | (minutes >= gap[1])
    return Readings(readings.values * mask, mask, readings.running)


def column(table, name):
    return table[:, COLUMNS.index(name)]


def plain_samples(readings, sensors, step):
    """By column and hour: a list of (amount, minutes)."""
    found = defaultdict(lambda: defaultdict(list))
    series = {name: [one.tolist() for one in readings.column(name)] for name in SENSORS}
    state, began, calm_since, previous = None, None, 0, {}
    for minute in range(0, len(readings), step):
        now = {name: series[name][0][minute] for name in sensors if series[name][1][minute]}
        hour, before = minute // HOUR, state
        state = None
        if "compressor_state" in now and readings.running[minute]:
            state = STATES[2 if now["defrost_state"] else int(now["compressor_state"])]
        if state is None:
            continue
        if state != before:
            if before and began is not None:
                found[f"duration, {before}"][hour].append((math.log(minute - began), 1))
            began, calm_since = minute if before else None, max(calm_since, minute + 1 - step)
        found["switches"][hour].append((before not in (None, state), step))
        for one in STATES:
            found[f"share, {one}"][hour].append((step * (one == state), step))
        found["share, door open"][hour].append((now.get("door_open", 0), step))
        if now.get("door_open"):
            calm_since = minute + 1
        for name in set(now) - {"compressor_state", "defrost_state", "door_open"}:
            if minute - calm_since >= 2:
                found[f"{name}, mean, {state}"][hour].append((now[name], 1))
                then, value = previous.get(name, (-math.inf, 0))
                if then >= calm_since:
                    change = now[name] - value, minute - then
                    found[f"{name}, change, {state}"][hour].append(change)
            previous[name] = minute, now[name]
    return found


def plain_z_scores(by_hour, hours):
    def pooled(first, end):
        pairs = [pair for hour in range(first, end) for pair in by_hour.get(hour, ())]
        minutes = sum(count for _, count in pairs)
        return (sum(amount for amount, _ in pairs) / minutes, minutes) if minutes else None

    scores, week = [math.nan] * hours, [one for at in range(WEEK) if (one := pooled(at, at + 1))]
    if len(week) < 5:
        return scores
    spread = math.sqrt(fmean(n * (mean - pooled(0, WEEK)[0]) ** 2 for mean, n in week))
    days = [pooled(first, first + 24) for first in range(0, hours, 24)]
    for hour in range(WEEK, hours):
        if spread > 1e-9 and (own := pooled(hour, hour + 1)):
            usual = median([day[0] for day in days[: hour // 24] if day][-14:])
            scores[hour] = max(-30, min(30, (own[0] - usual) * math.sqrt(own[1]) / spread))
    return scores


@pytest.mark.parametrize(("step", "door"), [(1, ["door_open"]), (5, [])])
def test_it_equals_a_plain_transcription(record, step, door):
    sensors = ["compressor_state", "defrost_state", "temp_fridge_c", "fan_rpm", *door]
    readings = keeping(record, sensors, step, gap=(9 * DAY + 35, 11 * DAY))
    readings.mask[::7, SENSORS.index("temp_fridge_c")] = False
    assert not readings.running.all()
    samples, table = plain_samples(readings, sensors, step), state_statistics(readings)
    # A reading holds for its step, so the two differ in an hour that a failure cuts short.
    failed = ~readings.running.reshape(-1, HOUR).all(axis=1)
    assert np.array_equal(column(table, "failed"), failed)
    expected = np.transpose([plain_z_scores(samples[one], len(table)) for one in COLUMNS[:-1]])
    assert np.isfinite(expected).any(axis=0).sum() >= 14
    np.testing.assert_allclose(table[~failed, :-1], expected[~failed], atol=2e-3)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("every", [1, 15])
@pytest.mark.parametrize("sensors", [SENSORS, ["power_w"], ["temp_freezer_c"]], ids=len)
def test_a_truncated_record_gives_the_same_rows_and_no_message(record, sensors, every):
    readings = keeping(record, sensors, every, gap=(2 * DAY, 3 * DAY))
    whole = state_statistics(readings)
    assert np.isnan(whole[: WEEK + 24, :-1]).all()  # the gap prolongs the first week
    assert np.isfinite(column(whole, "share, running")[WEEK + 24])
    for minutes in (0, 59, DAY, 7 * DAY, 8 * DAY - 1, 8 * DAY, 8 * DAY + 61, 13 * DAY + 200):
        part = state_statistics(readings[:minutes])
        np.testing.assert_array_equal(part, whole[: minutes // HOUR], strict=True)


@pytest.mark.parametrize("sensor", ["power_w", "compressor_current_a", "temp_freezer_c"])
def test_one_sensor_tells_when_the_compressor_runs(record, sensor):
    alone, logged = state_statistics(keeping(record, [sensor])), state_statistics(record)
    shares = np.array([column(one, "share, resting")[WEEK : WEEK + 48] for one in (alone, logged)])
    assert np.corrcoef(shares)[0, 1] > 0.5
    known = {name.partition(",")[0] for name in np.array(COLUMNS)[np.isfinite(alone).any(axis=0)]}
    assert known == {sensor, "share", "duration", "switches", "failed"}


def test_a_change_of_three_percent_stands_out(record):
    values = record.values.copy()
    values[8 * DAY :, SENSORS.index("fan_rpm")] *= 0.97
    table = state_statistics(Readings(values, record.mask, record.running))
    before, after = np.nanmean(column(table, "fan_rpm, mean, running")[WEEK:216].reshape(2, -1), 1)
    assert abs(before) < 1 < 3 < -after


@pytest.mark.parametrize("sensors", [["ambient_temp_c"], ["ambient_temp_c", "power_w"]], ids=len)
def test_a_record_that_cannot_tell_the_state_is_refused(record, sensors):
    readings = keeping(record, sensors)
    readings.values[:, SENSORS.index("power_w")] = 0
    with pytest.raises(FridgeBenchError, match=r"cannot tell when .* runs.*power_w"):
        state_statistics(readings)


def test_too_little_of_a_first_week_is_named_and_made_up_for(record):
    with pytest.warns(UserWarning, match="Only 3 hours of a record's first week have readings"):
        table = state_statistics(keeping(record[: 16 * DAY], gap=(3 * HOUR, 7 * DAY)))
    assert np.isfinite(table[:, :-1]).any(axis=1).argmax() >= 2 * WEEK - 3


def test_models_share_one_computation_and_cannot_change_it(small_fleet, monkeypatch):
    readings = with_sensors(small_fleet["a"], ["power_w"]).readings
    with feature_cache(10**8):
        first = state_statistics(readings)
        expected, first[:] = first.copy(), 0
        monkeypatch.setattr(states, "_table", lambda _: pytest.fail("It was computed again."))
        np.testing.assert_array_equal(state_statistics(readings), expected)


def test_the_dataset_and_the_stream_mask_what_is_absent(small_fleet):
    settings = {"window": 240 * HOUR, "features": state_statistics, "normalize": False}
    first = FridgeDataset(small_fleet, per_step=True, **settings)[0]
    table = state_statistics(small_fleet["a"].readings)[:240]
    assert np.array_equal(first["mask"], np.isfinite(table))
    assert np.array_equal(first["x"], np.nan_to_num(table))
    stream = FridgeStream(FleetSpec(household=True), sensors=["power_w"], mix=1, **settings)
    measured = next(iter(stream))["mask"].any(dim=0)
    assert measured[COLUMNS.index("power_w, mean, running")]
    assert not measured[COLUMNS.index("fan_rpm, mean, running")]


@pytest.mark.parametrize("features", [state_statistics, partial(state_statistics)])
def test_the_adapters_say_what_they_read(features):
    assert TorchModel(nn.Identity(), features=features).inputs == "state statistics"
    assert SklearnModel(LogisticRegression(), features).inputs == "state statistics"


def test_an_estimator_learns_from_the_named_columns(small_fleet):
    model, target = SklearnModel(LogisticRegression(C=0.001), state_statistics), small_fleet["t1"]
    model.fit(small_fleet.select("train"))
    risks, labels = model.score(target.readings), target.hourly_labels()
    assert model.columns == COLUMNS
    assert risks[labels].mean() > 3 * risks[~labels].mean()
