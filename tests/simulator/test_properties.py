"""What holds for any valid configuration."""

import json
from dataclasses import asdict

import numpy as np
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import fridgesim as sim
from fridgesim.outputs import DAY, OPTIONAL_SENSORS, OUTPUTS
from tests.simulator.test_agreement import run_both

# Shrinking a failing case would take minutes.
quick = settings(
    derandomize=True, deadline=None, max_examples=30, database=None, phases=[Phase.generate]
)


@st.composite
def compartments(draw, coldest, warmest):
    low = draw(st.floats(coldest, warmest - 5))
    high = low + draw(st.floats(0.1, 4))
    return sim.Compartment((low + high) / 2, low, high, draw(st.floats(-40, 40)))


@st.composite
def configs(draw):
    fridge, freezer = draw(compartments(-1.5, 25)), draw(compartments(-34.5, 0))
    fridge, freezer = draw(st.sampled_from([(fridge, freezer), (fridge, None), (None, freezer)]))
    swing, chance, minutes = st.floats(0, 10), st.floats(0, 0.2), st.integers(1, 60)
    return sim.FridgeConfig(
        name=draw(st.text("abc", min_size=1)),
        minutes=draw(st.integers(300, 2 * DAY)),
        fridge=fridge,
        freezer=freezer,
        initial_wear=draw(st.floats(0, 1)),
        initial_thermal_resistance=draw(st.floats(1, 3)),
        modulated=draw(st.booleans()),
        duty_window_min=draw(st.sampled_from([1, 7, 15, 60, 500])),
        optional_sensors=draw(st.lists(st.sampled_from(OPTIONAL_SENSORS))),
        ambient=draw(st.builds(sim.Ambient, st.floats(-10, 55), swing, swing, st.floats(0.1, 2))),
        door=draw(st.builds(sim.Door, chance, chance, chance, chance, chance)),
        defrost=draw(st.builds(sim.Defrost, minutes, st.integers(200, 700), minutes, minutes)),
        electrical=draw(st.builds(sim.Electrical, st.floats(100, 250), st.floats(0.1, 20))),
    )


@st.composite
def cases(draw):
    config = draw(configs())
    times = sorted(draw(st.sets(st.integers(0, config.minutes + 50), min_size=6, max_size=6)))
    codes = st.sampled_from(sim.FAULT_CODES)
    failures = [sim.Failure(draw(codes), *times[:3]), sim.Failure(draw(codes), *times[3:])]
    return config, failures, draw(st.integers(0, 2**64))


@quick
@given(cases())
def test_the_plain_transcription_agrees(case):
    run_both(*case)


@quick
@given(cases())
def test_outputs_are_finite_rounded_and_consistent_with_each_other(case):
    config, failures, seed = case
    run = sim.simulate(config, seed, failures=failures)
    assert run.values.shape == (config.minutes, len(config.sensors))
    assert np.isfinite(run.values).all()
    assert not np.signbit(run.values[run.values == 0]).any()
    for name in run.sensors:
        rounded = run[name].astype(float).round(OUTPUTS[name].decimals).astype(np.float32)
        np.testing.assert_array_equal(run[name], rounded)

    cooling, defrosting = run["compressor_state"] == 1, run["defrost_state"] == 1
    assert not (cooling & defrosting).any()
    assert ((run["fan_rpm"] > 0) == cooling).all()
    assert not run["compressor_current_a"][~cooling].any()
    assert not run["defrost_heater_current_a"][~defrosting].any()
    assert not run["door_open_duration"][run["door_open"] == 0].any()
    assert run["door_open_duration"].max() < 10


@quick
@given(cases())
def test_totals_and_the_duty_cycle_count_operating_minutes_only(case):
    config, failures, seed = case
    run = sim.simulate(config, seed, failures=failures)
    operating = run.annotations()["fault_indicator"] == 0
    energy = np.cumsum(run["power_w"][operating], dtype=float) / 60_000
    np.testing.assert_allclose(run["energy_kwh"][operating], energy, atol=0.003)
    window = np.full(config.duty_window_min, 100 / config.duty_window_min)
    duty = np.convolve(run["compressor_state"][operating], window)[: operating.sum()]
    np.testing.assert_allclose(run["duty_cycle"][operating], duty, atol=0.0501)
    assert not np.diff(run.values, axis=0)[~operating[1:]].any()


@quick
@given(configs())
def test_a_configuration_survives_a_round_trip_through_json(config):
    assert sim.FridgeConfig.from_dict(json.loads(json.dumps(asdict(config)))) == config
