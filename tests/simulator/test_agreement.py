"""The compiled simulator against the plain transcription of the appendix, on the same noise."""

from dataclasses import replace

import numpy as np
import pytest

from experiments.plain_simulator import plain_rows, simulate_plainly
from fridgesim import (
    FAULT_CODES,
    Ambient,
    Compartment,
    Defrost,
    Door,
    Failure,
    FridgeConfig,
    Schedule,
    simulate,
)
from fridgesim.noise import noise_table
from fridgesim.outputs import DAY, OPTIONAL_SENSORS, OUTPUTS
from fridgesim.schedule import schedule_defrosts

BUSY = FridgeConfig(
    "busy",
    minutes=3 * DAY,
    optional_sensors=OPTIONAL_SENSORS,
    door=Door(0.01, 0.03, 0.05, 0.07, 0.02),
)
LAYOUTS = {"both": {}, "fridge only": {"freezer": None}, "freezer only": {"fridge": None}}
VARIANTS = {
    "modulated": {"modulated": True},
    "worn": {"initial_wear": 0.3, "initial_thermal_resistance": 1.2},
    "worn out": {"initial_wear": 1.0, "initial_thermal_resistance": 3.0},
    "hot room": {"ambient": Ambient(base_c=31, daily_c=4)},
    "cool room": {"ambient": Ambient(base_c=19, daily_c=4)},
    "long duty window": {"duty_window_min": 7 * 60},
    "at the floors": {
        "fridge": Compartment(-1, -1.5, 0, 20),
        "freezer": Compartment(-33, -34.5, -32, 10),
    },
}
# Sums of round numbers land on exact halves, which Python and NumPy may round to different sides.
SHARE_ON_HALVES = {"frost_thickness_mm": 0.1, "energy_kwh": 0.01}


def assert_same(simulation, rows):
    for name, column in simulation.annotations().items():
        np.testing.assert_array_equal(column, [row[name] for row in rows], err_msg=name)
    for name in simulation.sensors:
        expected = np.array([row[name] for row in rows], np.float32)
        if name in SHARE_ON_HALVES:
            step = 10.0 ** -OUTPUTS[name].decimals
            assert np.abs(simulation[name] - expected).max() < 1.1 * step, name
            # A value that is held through a rest or a failure counts once.
            differing = (simulation[name] != expected)[1:] & (np.diff(expected) != 0)
            assert differing.mean() <= SHARE_ON_HALVES[name], name
        else:
            np.testing.assert_array_equal(simulation[name], expected, err_msg=name)


def run_both(config, failures, seed=0):
    noise = noise_table(seed, config.name, config.minutes)
    simulation = simulate(config, seed, failures=failures)
    assert_same(simulation, plain_rows(config, failures, schedule_defrosts(config, seed), noise))
    return simulation


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("code", FAULT_CODES)
def test_every_fault_agrees_in_every_layout(code, layout):
    run_both(replace(BUSY, **LAYOUTS[layout]), [Failure(code, 400, 3300, 3600)])


@pytest.mark.parametrize("variant", VARIANTS)
def test_unusual_fridges_agree_through_all_six_faults_in_a_row(variant):
    starts = range(100, 4300, 700)
    failures = [Failure(c, t, t + 500, t + 600) for c, t in zip(FAULT_CODES, starts, strict=True)]
    run_both(replace(BUSY, **VARIANTS[variant]), failures)


@pytest.mark.parametrize("state", ["door_open", "defrost_state"])
def test_a_door_or_defrost_caught_by_a_failure_ends_at_the_repair(state):
    start = 1000 + int(simulate(BUSY, failures=[])[state][1000:].argmax()) + 1
    caught = run_both(BUSY, [Failure("COND_DIRT", 500, start, start + 120)])[state]
    assert caught[start - 1 : start + 120].all()
    assert not caught[start + 120]


@pytest.mark.parametrize(("failure_start", "defrosts"), [(110, False), (200, True)])
def test_a_defrost_planned_for_the_repair_minute_runs_unless_one_was_caught(
    failure_start, defrosts
):
    config = replace(BUSY, minutes=DAY, defrost=Defrost(100, 200, 20, jitter_min=0))
    state = run_both(config, [Failure("FAN_DEGRAD", 0, failure_start, 500)])["defrost_state"]
    assert state[500] == defrosts


def test_openings_of_a_failing_seal_agree_and_last_one_minute():
    config = replace(BUSY, minutes=30 * DAY, door=Door(0, 0, 0, 0, 0))
    run = run_both(config, [Failure("DOOR_SEAL", 0, 29 * DAY, 30 * DAY)])
    assert run["door_open"].sum() == run["door_open_count"][-1] > 2


def test_a_seal_that_gives_way_as_someone_opens_the_door_agrees():
    config = replace(BUSY, minutes=10 * DAY, door=Door(1, 1, 1, 1, 1), optional_sensors=())
    failing = run_both(config, [Failure("DOOR_SEAL", 0, 10 * DAY - 1, 10 * DAY)], seed=5)
    healthy = simulate(config, seed=5, failures=[])
    assert (failing["door_open"] != healthy["door_open"])[:-1].any()


def test_a_scheduled_record_agrees_across_chunks_and_seasons():
    plan = Schedule(count=(2, 2), reference_day=0, min_gap_days=0)
    config = replace(BUSY, minutes=70 * DAY, failures=plan, ambient=Ambient(seasonal_c=8))
    simulation = simulate(config, seed=3)
    assert len(simulation.failures) == 2
    assert_same(simulation, simulate_plainly(config, seed=3))
