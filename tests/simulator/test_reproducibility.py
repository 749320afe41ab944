import hashlib
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

from fridgesim import FAULT_CODES, Failure, FieldConditions, FridgeConfig, Schedule, simulate
from fridgesim.outputs import DAY, OPTIONAL_SENSORS
from fridgesim.sampling import sample_config
from fridgesim.simulation import EQUATIONS_VERSION, simulate_chunks

CONFIG = FridgeConfig("steady", minutes=35 * DAY, optional_sensors=OPTIONAL_SENSORS)
FAILURES = [Failure("DOOR_SEAL", 2 * DAY, 6 * DAY, 7 * DAY)]
EVENTFUL = FieldConditions(power_cuts=50, stuck_values=100, sensor_dropouts=50, holidays=10)
CONDITIONS = pytest.mark.parametrize("field", [None, EVENTFUL], ids=["paper", "field"])
FINGERPRINTS = {1: {"paper": "4d449b29132f42f9", "field": "35493bdb1288e73e"}}


@CONDITIONS
@pytest.mark.parametrize("chunk_minutes", [97, DAY, 30 * DAY + 1])
def test_the_chunk_size_changes_no_value(chunk_minutes, field):
    chunks = list(simulate_chunks(CONFIG, 0, FAILURES, field, chunk_minutes))
    whole = simulate(CONFIG, failures=FAILURES, field=field)
    np.testing.assert_array_equal(np.concatenate(chunks), whole.values)


@CONDITIONS
def test_enabling_a_sensor_changes_no_other_value(field):
    full = simulate(CONFIG, failures=FAILURES, field=field)
    for enabled in [[], *([sensor] for sensor in OPTIONAL_SENSORS)]:
        run = simulate(replace(CONFIG, optional_sensors=enabled), failures=FAILURES, field=field)
        columns = [full.sensors.index(name) for name in run.sensors]
        np.testing.assert_array_equal(run.values, full.values[:, columns])


def test_a_longer_record_starts_with_the_shorter_one():
    short = simulate(replace(CONFIG, minutes=10 * DAY), failures=FAILURES)
    np.testing.assert_array_equal(
        simulate(CONFIG, failures=FAILURES).values[: 10 * DAY], short.values
    )


def test_threads_do_not_disturb_each_other():
    alone = [simulate(CONFIG, seed).values for seed in range(4)]
    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(lambda seed: simulate(CONFIG, seed).values, range(4)))
    np.testing.assert_array_equal(together, alone)


def test_another_seed_or_name_gives_other_noise():
    room = simulate(CONFIG)["ambient_temp_c"]
    assert np.mean(simulate(CONFIG, seed=1)["ambient_temp_c"] == room) < 0.05
    assert np.mean(simulate(replace(CONFIG, name="other"))["ambient_temp_c"] == room) < 0.05


@pytest.mark.parametrize("code", FAULT_CODES)
def test_the_healthy_twin_parts_only_when_degradation_starts(code):
    config = replace(CONFIG, minutes=8 * DAY)
    sick = simulate(config, failures=[replace(FAILURES[0], code=code)])
    twin = simulate(config, failures=[])
    differs = (sick.values != twin.values).any(axis=1)
    assert not differs[: 2 * DAY + 1].any()
    assert differs[2 * DAY : 3 * DAY].any()
    np.testing.assert_array_equal(
        sick["ambient_temp_c"][7 * DAY :], twin["ambient_temp_c"][7 * DAY :]
    )


@pytest.mark.parametrize("conditions", ["paper", "field"])
def test_a_small_fleet_keeps_its_fingerprint(conditions):
    field = FieldConditions() if conditions == "field" else None
    configs = [sample_config(f"pinned_{number}", 0, (60, 90)) for number in range(6)]
    configs.append(replace(CONFIG, minutes=400 * DAY, failures=Schedule(count=(20, 20))))
    runs = [simulate(config, field=field) for config in configs]
    assert {failure.code for run in runs for failure in run.failures} == set(FAULT_CODES)
    digest = hashlib.sha256()
    for run in runs:
        digest.update(repr([(f.code, f.failure_start) for f in run.failures]).encode())
        digest.update(run.values)
    assert digest.hexdigest()[:16] == FINGERPRINTS.get(EQUATIONS_VERSION, {}).get(conditions), (
        "Simulated values have moved. If that is meant, raise EQUATIONS_VERSION in "
        "fridgesim/simulation.py and pin the new fingerprints under the new number."
    )
