"""Each part of the field layer alone, against the same fridge without it."""

from dataclasses import asdict, replace

import numpy as np
import pytest
from scipy import stats

from fridgesim import Failure, FieldConditions, FridgeConfig, Schedule, simulate
from fridgesim.field import Event, schedule_events, schedule_field_failures
from fridgesim.outputs import DAY, HOUR, YEAR
from fridgesim.state import situation_table

CONFIG = FridgeConfig("afield", minutes=60 * DAY, freezer=None, optional_sensors=["noise_db"])
DECADES = replace(CONFIG, minutes=50 * YEAR)
RATES = [name for name, value in asdict(FieldConditions()).items() if isinstance(value, float)]


def only(**rates):
    return FieldConditions(**{**dict.fromkeys(RATES, 0), **rates})


def with_events(**rates):
    """The run, and the minutes in which an event is under way."""
    field = only(**rates)
    during = np.zeros(CONFIG.minutes, bool)
    for event in schedule_events(CONFIG, field, 0):
        during[event.start : event.end] = True
    assert during.any()
    return simulate(CONFIG, failures=[], field=field), during


@pytest.fixture(scope="module")
def clean():
    return simulate(CONFIG, failures=[])


def test_with_every_rate_at_zero_the_values_are_the_papers(clean):
    np.testing.assert_array_equal(simulate(CONFIG, failures=[], field=only()).values, clean.values)


def test_a_power_cut_stops_everything_electrical_and_warms_the_fridge(clean):
    run, cut = with_events(power_cuts=200)
    for name in ("power_w", "compressor_state", "defrost_state", "fan_rpm"):
        assert clean[name][cut].any()
        assert not run[name][cut].any()
    assert run["temp_fridge_c"][cut].mean() > clean["temp_fridge_c"][cut].mean() + 1


def test_nobody_opens_the_door_on_holiday(clean):
    run, away = with_events(holidays=20)
    opens = np.diff(run["door_open"], prepend=0) > 0
    assert not opens[away].any()
    assert opens[~away].any()
    assert clean["door_open"][away].any()


def test_a_warm_load_makes_the_compressor_work_harder(clean):
    run, loaded = with_events(warm_loads=300)
    assert run["compressor_state"][loaded].mean() > 1.5 * clean["compressor_state"][loaded].mean()


def test_a_new_set_point_moves_the_temperature_by_as_much(clean):
    run, _ = with_events(set_point_changes=20)
    shift = np.zeros(CONFIG.minutes)
    for event in schedule_events(CONFIG, only(set_point_changes=20), 0):
        shift[event.start : event.end] = event.amount
    moved = run["temp_fridge_c"] - clean["temp_fridge_c"]
    for amount in np.unique(shift):
        assert np.median(moved[shift == amount]) == pytest.approx(amount, abs=0.3)


def test_overlapping_events_are_cut_into_stretches_and_the_later_one_wins():
    events = [Event("heat_c", 10, 30, 1), Event("heat_c", 20, 25, 2), Event("away", 25, 40, True)]
    table = situation_table(events)
    assert list(table["until"][:-1]) == [10, 20, 25, 30, 40]
    assert list(table["heat_c"]) == [0, 1, 2, 1, 0, 0]
    assert list(table["away"]) == [0, 0, 0, 1, 1, 0]


def test_events_come_at_their_yearly_rates():
    kinds = [event.kind for event in schedule_events(DECADES, FieldConditions(), 0)]
    for kind, per_year in {"heat_c": 52, "away": 3, "set_point_c": 4, "unpowered": 3}.items():
        assert abs(kinds.count(kind) - 50 * per_year) < 3.5 * np.sqrt(50 * per_year), kind


def test_a_logger_dropout_blanks_whole_rows_and_a_sensor_dropout_does_not(clean):
    for rate, whole_rows in {"logger_dropouts": True, "sensor_dropouts": False}.items():
        values = simulate(CONFIG, failures=[], field=only(**{rate: 30})).values
        missing = np.isnan(values)
        assert missing.any()
        assert (missing.all(axis=1) == missing.any(axis=1)).all() == whole_rows
        np.testing.assert_array_equal(values[~missing], clean.values[~missing])


def test_a_stuck_sensor_repeats_its_last_value(clean):
    room = simulate(CONFIG, failures=[], field=only(stuck_values=30))["ambient_temp_c"]
    wrong = np.flatnonzero(room != clean["ambient_temp_c"])
    assert len(wrong) > HOUR
    np.testing.assert_array_equal(room[wrong], room[wrong - 1])


def test_drift_is_a_slow_offset_or_gain_that_spares_states_and_totals(clean):
    run = simulate(CONFIG, failures=[], field=only(offset_drift_c=3, gain_drift=0.2))
    offset = run["ambient_temp_c"] - clean["ambient_temp_c"]
    gain = run["noise_db"] / clean["noise_db"] - 1
    for drift, step in ((offset, 0.01), (gain, 0.003)):
        knots = [0, 30 * DAY, 60 * DAY - 1]
        straight = np.interp(np.arange(60 * DAY), knots, [0, *drift[knots[1:]]])
        np.testing.assert_allclose(drift, straight, atol=1.1 * step)
        assert np.abs(drift).max() > 5 * step
    for name in ("compressor_state", "door_open_duration", "duty_cycle", "energy_kwh"):
        np.testing.assert_array_equal(run[name], clean[name])


def test_drift_spreads_by_the_stated_amount_in_a_year():
    config, ends = replace(CONFIG, minutes=30 * DAY + 1), []
    for seed in range(20):
        drifted = simulate(config, seed, failures=[], field=only(offset_drift_c=5))
        ends += list(drifted.values[-1, :4] - simulate(config, seed, failures=[]).values[-1, :4])
    assert np.std(ends) == pytest.approx(5 * np.sqrt(30 / 365), rel=0.25)


def test_field_failures_come_after_memoryless_gaps_and_vary_in_form():
    failures = schedule_field_failures(DECADES, FieldConditions(), 0)
    repairs = [7 * DAY] + [failure.failure_end for failure in failures[:-1]]
    gaps = np.subtract([failure.degradation_start for failure in failures], repairs) / DAY
    days = {(f.failure_start - f.degradation_start) / DAY for f in failures}
    assert stats.kstest(gaps, stats.expon(scale=2 + 5 + 10).cdf).pvalue > 1e-3
    assert stats.kstest([f.strength for f in failures], stats.uniform(0.3, 0.7).cdf).pvalue > 1e-3
    assert stats.kstest([f.shape for f in failures], stats.loguniform(0.5, 3).cdf).pvalue > 1e-3
    assert days == set(range(2, 15))
    assert failures[-1].failure_end <= DECADES.minutes


def test_a_fridge_that_never_fails_does_not_fail_in_the_field():
    sound = replace(DECADES, failures=Schedule(count=(0, 0)))
    assert schedule_field_failures(sound, FieldConditions(), 0) == ()


def test_strength_and_shape_bend_the_course_of_a_degradation():
    failure = Failure("FAN_DEGRAD", 0, 50 * DAY, 51 * DAY, strength=0.5, shape=2)
    rpm = simulate(CONFIG, failures=[failure])["fan_rpm"][: 50 * DAY]
    progress = np.flatnonzero(rpm) / (50 * DAY)
    residuals = rpm[rpm > 0] - 1500 * (1 - 0.4 * 0.5 * progress**2)
    assert residuals.mean() == pytest.approx(0, abs=2)
    assert residuals.std() == pytest.approx(50, abs=2)
