import re
from dataclasses import replace

import numpy as np
import pytest

from experiments import shipped_model
from fridgebaselines import CycleRule, EnergyRule, Shipped, VaccineRule
from fridgebench import Fridge, Monitor
from fridgebench.metrics.alerts import raise_alerts
from fridgesim import Failure, HouseholdConfig, simulate_household
from fridgesim.household.config import Logger
from tests.support import DAY, HOUR, START

LEAK = Failure("REFRIG_LEAK", 70 * DAY, 84 * DAY, 85 * DAY)


def record(**columns):
    return Fridge("f", "target", START, list(columns), np.column_stack(list(columns.values())))


def leaking(sensors=("power_w",), step=1):
    config = replace(HouseholdConfig("leaking", 84 * DAY), logger=Logger(step))
    run = simulate_household(config, failures=[LEAK])
    return record(**{name: run[name] for name in sensors})


def cycling(days, run=15, rest=30):
    return np.resize(np.repeat([90.0, 1.0], [run, rest]), days * DAY)


@pytest.mark.parametrize("step", [1, 5, 10])
def test_the_shipped_model_finds_a_leak_at_any_step_and_says_what_changed(step):
    hours = Monitor().update(leaking(step=step).readings)
    alerts = [hour for hour in hours if hour.alert]
    assert sum(hour.minute < LEAK.degradation_start for hour in alerts) <= 1
    first = next(hour for hour in alerts if hour.minute > LEAK.degradation_start)
    assert first.minute < LEAK.degradation_start + 9 * DAY
    assert re.search(r"\d+ % less power", first.message)


def test_a_thermometer_alone_is_enough_to_see_a_fridge_warm_up():
    stalled = Failure("START_RELAY", 30 * DAY, 32 * DAY, 33 * DAY)
    run = simulate_household(HouseholdConfig("stalled", 32 * DAY), failures=[stalled])
    hours = Monitor().update(record(temp_fridge_c=run["temp_fridge_c"]).readings)
    assert "warmer than usual" in next(hour.message for hour in hours[30 * 24 :] if hour.alert)


def test_pieces_give_the_whole_records_risks_and_alerts_come_a_week_apart():
    model, fridge = Shipped(), leaking(("temp_fridge_c", "power_w"))
    whole, stream, readings = model.score(fridge.readings), model.stream(), fridge.readings
    pieces = [stream.update(readings[at : at + 61 * HOUR]) for at in range(0, 84 * DAY, 61 * HOUR)]
    assert np.concatenate(pieces) == pytest.approx(whole, abs=1e-6)
    alerts = raise_alerts(fridge, whole, model.threshold)
    assert len(alerts) > 1
    assert np.diff(alerts).min() >= 7 * DAY


def test_the_command_that_rebuilds_it_gives_a_model_that_ranks_a_leak_above_health():
    model = shipped_model.build(training=10, held_out=1)
    risks = model.score(leaking().readings)
    assert risks[-48:].mean() > 3 * risks[20 * 24 : 70 * 24].mean()


@pytest.mark.parametrize(
    ("sensor", "value", "hours"),
    [("temp_fridge_c", 8.5, 10), ("temp_fridge_c", -0.5, 1), ("power_w", 0, 24)],
)
def test_each_vaccine_alarm_waits_its_time(sensor, value, hours):
    values = np.full(10 * DAY, 5.0)
    values[8 * DAY :] = value
    risks = VaccineRule().score(record(**{sensor: values}).readings)
    assert np.flatnonzero(risks)[0] == 8 * 24 + hours - 1


@pytest.mark.parametrize(
    ("rule", "quiet", "loud"), [(CycleRule, 17, 20), (EnergyRule, 25, 40)], ids=["cycle", "energy"]
)
def test_a_rule_on_runs_allows_a_little_longer_and_no_more(rule, quiet, loud):
    for run, alerts in ((quiet, False), (loud, True)):
        power = np.concatenate([cycling(9), cycling(2, run)])
        risks = rule().score(record(power_w=power).readings)
        assert not risks[: 9 * 24].any()
        assert risks.any() == alerts
