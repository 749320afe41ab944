"""Numbers that the paper works out itself, and its scheduling formulas."""

from collections import Counter
from dataclasses import replace

import pytest
from scipy import stats

from fridgesim import Compartment, Defrost, Failure, FaultType, FridgeConfig, Schedule, simulate
from fridgesim.noise import noise_table
from fridgesim.outputs import DAY, HOUR
from fridgesim.schedule import schedule_defrosts, schedule_failures

EXAMPLE = FridgeConfig(
    "example", minutes=52_000, fridge=Compartment(4.0, 3.5, 5.0, initial_c=5.4), freezer=None
)


def assert_uniform(values, low, high):
    counts = Counter(values)
    assert sorted(counts) == list(range(low, high + 1))
    assert stats.chisquare(list(counts.values())).pvalue > 1e-3


def test_the_worked_example_cools_from_5_40_to_5_15():
    config = replace(EXAMPLE, minutes=1, ambient={"seasonal_c": 0, "daily_c": 0})
    run = simulate(config)
    perturbation = 0.1 * noise_table(0, "example", 1)["fridge"][0]
    assert run["compressor_state"][0] == 1
    assert run["temp_fridge_c"][0] - perturbation == pytest.approx(5.15, abs=0.005)


def test_the_worked_example_holds_its_outputs_through_the_failure():
    run = simulate(EXAMPLE, failures=[Failure("COMP_DEGRAD", 43_200, 50_400, 51_000)])
    labels = run.annotations()

    def at(*times):  # the paper's t starts at 1
        return [t - 1 for t in times]

    assert list(labels["fault_indicator"][at(100, 50_400, 50_401, 50_700, 51_000, 51_001)]) == [
        0, 0, 1, 1, 1, 0,
    ]  # fmt: skip
    assert list(labels["degradation_indicator"][at(43_200, 43_201, 50_400, 50_401)]) == [0, 1, 1, 0]
    assert list(labels["time_since_last_fault_min"][at(51_000, 51_001, 51_011)]) == [-1, 0, 10]
    assert (run.values[50_399:51_000] == run.values[50_399]).all()
    assert (run.values[51_000] != run.values[50_399]).any()


def test_humidity_moves_from_45_to_45_05_in_the_first_minute():
    run = simulate(replace(EXAMPLE, minutes=1, optional_sensors=["humidity_percent"]))
    perturbation = noise_table(0, "example", 1)["humidity"][0]
    assert run["humidity_percent"][0] == pytest.approx(round(45.05 + perturbation, 1))


def test_failures_are_placed_by_the_papers_formulas():
    fault = FaultType("COND_DIRT", degradation_days=(3, 8), failure_hours=(2, 21))
    plan = Schedule(count=(2, 5), reference_day=9, min_gap_days=4, types=[fault])
    config = FridgeConfig("placed", failures=plan)
    counts, gaps, hours, degradations, durations = [], [], [], [], []
    for seed in range(1000):
        failures = schedule_failures(config, seed)
        counts.append(len(failures))
        reference = 9 * DAY
        for failure in failures:
            gap, rest = divmod(failure.degradation_start - reference, DAY)
            gaps.append(gap)
            hours.append(rest / HOUR)
            degradations.append((failure.failure_start - failure.degradation_start) / DAY)
            durations.append((failure.failure_end - failure.failure_start) / HOUR)
            reference = failure.failure_end + 2 * DAY
    assert_uniform(counts, 2, 5)
    assert_uniform(gaps, 4, 24)
    assert_uniform(hours, 0, 23)
    assert_uniform(degradations, 3, 8)
    assert_uniform(durations, 2, 21)


def test_fault_types_are_chosen_in_proportion_to_their_weights():
    types = [FaultType("COMP_WEAR", 1), FaultType("DOOR_SEAL", 2), FaultType("FAN_DEGRAD", 5)]
    config = FridgeConfig("weighted", failures=Schedule(count=(4, 4), types=types))
    chosen = Counter(f.code for seed in range(500) for f in schedule_failures(config, seed))
    observed = [chosen[fault.code] for fault in types]
    assert stats.chisquare(observed, [250, 500, 1250]).pvalue > 1e-3


def test_a_failure_is_kept_exactly_when_it_ends_within_the_record():
    config = FridgeConfig("tight")
    first, second, *_ = schedule_failures(config, 0)
    assert schedule_failures(replace(config, minutes=second.failure_end), 0) == (first, second)
    assert schedule_failures(replace(config, minutes=second.failure_end - 1), 0) == (first,)


def test_no_failure_ends_after_the_last_day():
    config = FridgeConfig("early")
    unlimited = schedule_failures(config, 0)
    limited = schedule_failures(replace(config, failures=Schedule(last_day=70)), 0)
    assert limited == tuple(f for f in unlimited if f.failure_end <= 70 * DAY)
    assert 0 < len(limited) < len(unlimited)


def test_defrosts_are_shifted_uniformly_around_references_within_the_record():
    config = FridgeConfig("frosty", minutes=100 + 1000 * 480, defrost=Defrost(100, 480, 20, 5))
    starts = schedule_defrosts(config, 0)
    assert len(starts) == 1000
    assert len(schedule_defrosts(replace(config, minutes=config.minutes + 1), 0)) == 1001
    assert_uniform([start - 100 - 480 * k for k, start in enumerate(starts)], -5, 5)
