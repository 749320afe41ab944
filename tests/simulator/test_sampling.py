"""Sampled configurations against the distributions in docs/simulator.md."""

import numpy as np
import pytest
from scipy import stats

from experiments.validate_simulator import PUBLISHED_HOLDERS
from fridgesim import Door, simulate
from fridgesim.outputs import DAY
from fridgesim.sampling import sample_config
from fridgesim.schedule import schedule_failures

UNIFORM = {
    "days": (lambda c: c.minutes / DAY, 100, 300),
    "fridge target": (lambda c: c.fridge and c.fridge.target_c, 3, 5),
    "fridge band": (lambda c: c.fridge and c.fridge.high_c - c.fridge.target_c, 0.75, 1.25),
    "freezer target": (lambda c: c.freezer and c.freezer.target_c, -22, -17),
    "freezer band": (lambda c: c.freezer and c.freezer.target_c - c.freezer.low_c, 1.5, 2.5),
    "wear": (lambda c: c.initial_wear or None, 0.05, 0.3),
    "fouling": (lambda c: c.initial_thermal_resistance if c.initial_wear else None, 1.05, 1.2),
    "room": (lambda c: c.ambient.base_c, 15, 31),
    "season": (lambda c: c.ambient.seasonal_c, 1, 6),
    "day": (lambda c: c.ambient.daily_c, 0.5, 3),
    "room noise": (lambda c: c.ambient.noise_c, 0.2, 0.5),
    "log door use": (lambda c: np.log(c.door.evening / Door().evening), np.log(0.5), np.log(2.5)),
    "first defrost": (lambda c: c.defrost.first_minute, 60, 360),
    "defrost duration": (lambda c: c.defrost.duration_min, 15, 30),
    "defrost jitter": (lambda c: c.defrost.jitter_min, 5, 30),
    "fan speed": (lambda c: c.electrical.fan_rpm, 1100, 2400),
    "fan power": (lambda c: c.electrical.fan_w, 2, 8),
    "light power": (lambda c: c.electrical.light_w, 2, 25),
    "household power": (lambda c: running_w(c) if running_w(c) < 200 else None, 62, 134),
    "large power": (lambda c: running_w(c) if running_w(c) > 200 else None, 250, 450),
}
SHARES = {
    "no freezer": (lambda c: not c.freezer, 4 / 27),
    "no fridge": (lambda c: not c.fridge, 3 / 27),
    "230 V": (lambda c: c.electrical.voltage_v == 230, 1 / 2),
    "large": (lambda c: running_w(c) > 200, 4 / 27),
    "worn": (lambda c: c.initial_wear > 0, 1 / 4),
    "modulated": (lambda c: c.modulated, 1 / 4),
    "defrosts every 8 hours": (lambda c: c.defrost.interval_min == 480, 1 / 2),
    **{
        sensor: (lambda c, sensor=sensor: sensor in c.sensors, holders / 27)
        for sensor, holders in {**PUBLISHED_HOLDERS, "door_open_count": 0}.items()
    },
}


def running_w(config):
    return 0.33 * config.electrical.current_a * config.electrical.voltage_v


@pytest.fixture(scope="module")
def configs():
    return [sample_config(f"fridge_{number}", 0, (100, 300)) for number in range(1500)]


@pytest.mark.parametrize("name", UNIFORM)
def test_a_setting_is_spread_evenly_over_its_range(configs, name):
    read, low, high = UNIFORM[name]
    values = np.array([value for value in map(read, configs) if value is not None])
    quantiles = (np.quantile(values, [0, 0.25, 0.5, 0.75, 1]) - low) / (high - low)
    np.testing.assert_allclose(quantiles[[0, -1]], [0, 1], atol=0.03)
    np.testing.assert_allclose(quantiles[1:-1], [0.25, 0.5, 0.75], atol=2.2 / len(values) ** 0.5)


@pytest.mark.parametrize("name", SHARES)
def test_a_trait_has_its_share_of_the_fleet(configs, name):
    has, share = SHARES[name]
    assert stats.binomtest(sum(map(has, configs)), len(configs), share).pvalue > 1e-3


def test_failures_come_about_once_a_month_and_never_in_the_first_week(configs):
    failures = [failure for config in configs for failure in schedule_failures(config, 0)]
    days = sum(config.minutes for config in configs) / DAY
    assert 25 < days / len(failures) < 40
    assert min(failure.degradation_start for failure in failures) >= 7 * DAY


def test_sampled_fridges_keep_cold_and_cycle():
    for number in range(40):
        run = simulate(sample_config(f"fridge_{number}", 0, (5, 5)))
        assert 0.14 < run["compressor_state"].mean() < 0.59
        assert run.values[:, 0].mean() < 7


def test_a_configuration_depends_on_its_name_and_seed_alone(configs):
    assert sample_config("fridge_7", 0, (100, 300)) == configs[7]
    assert sample_config("fridge_7", 1, (100, 300)).ambient != configs[7].ambient
