"""A fridge that has changed for good, or whose readings have stopped, never looks as usual."""

import re
from datetime import timedelta
from itertools import pairwise

import numpy as np
import pytest

from fridgebaselines import Never
from fridgebench import Fridge, Monitor, load_model
from fridgebench.models.saving import SavedModel
from fridgebench.monitoring.records import monitor_record
from fridgebench.resources import SHIPPED_MODEL
from fridgesim import sample_household, simulate_household
from tests.support import DAY, HOUR, START

NO_MODEL = SavedModel(Never(), 0.5)


def cycles(days, run=16, rest=26, watts=90):
    """Each of the last three may be a function of the day. Spells vary by a tenth."""
    random, parts, minute = np.random.default_rng(0), [], 0
    while minute < days * DAY:
        on, off, level = (x(minute / DAY) if callable(x) else x for x in (run, rest, watts))
        spells = np.rint(np.array([on, off]) * random.uniform(0.9, 1.1, 2)).astype(int)
        parts.append(np.repeat([level, 1.0], spells))
        minute += spells.sum()
    return np.concatenate(parts)[: days * DAY]


def step(before, after, day=20):
    return lambda now: before if now < day else after


def fridge_of(**columns):
    return Fridge("k", "target", START, list(columns), np.column_stack(list(columns.values())))


def watched(fridge, saved=NO_MODEL, later=timedelta(0), **settings):
    now = START + timedelta(minutes=len(fridge)) + later
    return monitor_record(fridge, saved, now=now, **settings)


def percent(state, words):
    return int(re.search(words.format(r"(\d+) %"), state)[1])


@pytest.mark.parametrize("run", [29, 40])
def test_much_longer_runs_are_told_in_three_days_and_for_as_long_as_they_last(run):
    power, shipped = cycles(90, run=step(16, run, 20.4)), load_model(SHIPPED_MODEL)
    for days in (23.4, 50, 90):
        seen = watched(fridge_of(power_w=power[: int(days * DAY)]), shipped)
        assert percent(seen.state, "runs {} longer than before 2025-01-21") == pytest.approx(
            100 * (run / 16 - 1), abs=6
        )
        assert "turned dial" in seen.state
        assert seen.needs_a_look
        assert START + timedelta(20.4) < seen.alerts[0].timestamp < START + timedelta(23.4)
        assert [alert.kind for alert in seen.alerts].count("changed") == 1


@pytest.mark.parametrize(
    ("settings", "words", "size", "alerts"),
    [
        ({"run": step(16, 8)}, "runs {} shorter", 50, 0),
        ({"run": step(30, 18), "rest": 40}, "runs {} shorter", 40, 0),
        ({"run": step(16, 8), "watts": step(90, 63)}, "runs {} shorter", 50, 0),
        ({"run": lambda day: 30 - max(0, day - 20) / 5, "rest": 60}, "runs {} shorter", 51, 0),
        ({"rest": step(26, 52)}, "rests {} longer", 100, 0),
        ({"run": step(30, 5), "rest": step(26, 22)}, "runs {} shorter", 83, 1),  # twice the starts
        ({"run": step(16, 21)}, "runs {} longer", 31, 0),
        ({"run": step(16, 29, day=6)}, "runs {} longer", 81, 1),
        ({"rest": step(26, 13)}, "rests {} shorter", 50, 1),
        ({"watts": step(90, 63)}, "draws {} less power", 30, 1),
        ({"watts": step(90, 101)}, "draws {} more power", 12, 0),
        ({"run": lambda day: 16 + max(0, day - 20) / 5}, "runs {} longer", 95, 1),
        ({"watts": lambda day: 90 - max(0, day - 20) / 4}, "draws {} less power", 21, 1),
    ],
)
def test_steps_and_creep_of_each_kind_are_stated_and_large_ones_alert_unless_it_works_less(
    settings, words, size, alerts
):
    seen = watched(fridge_of(power_w=cycles(100, **settings)))
    assert percent(seen.state, words) == pytest.approx(size, abs=4)
    assert [alert.kind for alert in seen.alerts] == ["changed"] * alerts


@pytest.mark.parametrize(
    ("sensor", "usual", "change", "words"),
    [
        ("temp_fridge_c", 4, 3, "k is 3.0 °C warmer"),
        ("temp_fridge_c", 4, -2, "k is 2.0 °C colder"),
        ("temp_freezer_c", -20, 5, "freezer that is 5.0 °C warmer"),
    ],
)
@pytest.mark.parametrize("every", [1, 240])
def test_another_temperature_is_stated_though_it_breaks_no_limit(
    sensor, usual, change, words, every
):
    minutes = np.arange(60 * DAY)
    values = usual + 0.5 * np.sin(minutes * 2 * np.pi / DAY) + change * (minutes >= 20 * DAY)
    seen = watched(fridge_of(**{sensor: np.where(minutes % every, np.nan, values)}))
    assert f"{words} than before 2025-01-21" in seen.state


@pytest.mark.parametrize("every", [5, 15, 60])
@pytest.mark.parametrize("means", [False, True])
def test_a_slow_logger_with_gaps_shows_a_change_and_is_none_itself(every, means):
    def logged(power, slow_from=0):
        kept = np.full(len(power), np.nan)
        kept[::every] = power.reshape(-1, every).mean(axis=1) if means else power[::every]
        kept[:slow_from] = power[:slow_from]
        kept[18 * DAY : 26 * DAY] = np.nan
        return fridge_of(power_w=kept)

    assert "than before 2025-01-2" in watched(logged(cycles(60, run=step(16, 40)))).state
    assert watched(logged(cycles(60))).state == "k looks as usual."
    assert watched(logged(cycles(60), slow_from=30 * DAY)).state == "k looks as usual."


def test_a_change_ends_when_the_fridge_is_back_or_repaired():
    back = watched(fridge_of(power_w=cycles(60, run=lambda day: 29 if 20 <= day < 50 else 16)))
    assert (back.state, len(back.alerts)) == ("k looks as usual.", 1)
    changed = fridge_of(power_w=cycles(50, run=step(16, 29)))
    assert watched(changed, repairs=[START + timedelta(25)]).state == "k looks as usual."
    after_its_end = watched(changed, repairs=[START + timedelta(50.1)])
    assert "cannot judge it yet" in after_its_end.state


@pytest.mark.parametrize(
    ("warms_on", "by", "alerts"), [(20, 1.6, [21]), (30, 1.6, [31]), (20, 0, [])]
)
def test_less_work_is_an_alert_once_the_cabinet_is_warmer(warms_on, by, alerts):
    minutes = np.arange(60 * DAY)
    temperature = 4 + np.sin(minutes) + by * (minutes >= warms_on * DAY)
    seen = watched(fridge_of(temp_fridge_c=temperature, power_w=cycles(60, run=step(16, 9))))
    assert [(one.timestamp - START).days for one in seen.alerts] == alerts
    assert "shorter than before 2025-01-21" in seen.state.replace(" and is 1.6 °C warmer", "")


def test_a_slow_logger_states_less_energy_and_does_not_alert():
    power = cycles(60, run=step(26, 10)).reshape(-1, HOUR).mean(axis=1).repeat(HOUR)
    seen = watched(fridge_of(power_w=np.where(np.arange(len(power)) % HOUR, np.nan, power)))
    assert "less energy" in seen.state
    assert seen.alerts == []


def test_less_work_does_not_silence_the_alert_of_more_work_soon_after():
    power = cycles(50, run=lambda day: 16 if day < 20 else 9 if day < 35 else 32)
    (alert,) = watched(fridge_of(power_w=power)).alerts
    assert 35 <= (alert.timestamp - START).days < 42


def test_a_second_step_alerts_again():
    power = cycles(80, run=lambda day: 16 if day < 20 else 26 if day < 60 else 45)
    assert [(one.timestamp - START).days for one in watched(fridge_of(power_w=power)).alerts] == [
        21,
        61,
    ]


def test_the_class_says_the_same_however_the_readings_arrive():
    temperature = np.where(np.arange(30 * DAY) < 25 * DAY, np.sin(np.arange(30 * DAY)) + 4, np.nan)
    fridge = fridge_of(temp_fridge_c=temperature, power_w=cycles(30, run=step(16, 29)))
    whole, frame = watched(fridge), fridge.to_frame()[["timestamp", *fridge.sensors]]
    cuts = [0, *sorted(np.random.default_rng(0).integers(0, len(fridge), 30)), len(fridge)]
    monitor = Monitor(NO_MODEL)
    assert monitor.state() == ("has sent no reading", True)
    hours = [hour for a, b in pairwise(cuts) for hour in monitor.update(frame[a:b])]
    hours += monitor.flush()
    rules = [(hour.timestamp, *rule) for hour in hours for rule in hour.rules.items()]
    assert rules == [(one.timestamp, one.kind, one.message) for one in whole.alerts]
    assert list(monitor.broken_rules) == ["changed", "sensor silent"]
    assert f"k {monitor.state(START + timedelta(30)).text}." == whole.state
    assert "has sent no reading since 2025-01-30 23:59" in monitor.state().text


@pytest.mark.parametrize("hours", [1, 7 * 24, 365 * 24])
def test_readings_that_have_stopped_are_stated_however_long_ago(hours):
    seen = watched(fridge_of(power_w=cycles(10)), later=timedelta(hours=hours))
    assert seen.state.startswith("k has sent no reading since 2025-01-10 23:59")
    assert "as usual" not in seen.state
    assert seen.needs_a_look == (hours > 24)


def test_rows_without_values_are_silence_too():
    monitor, power = Monitor(NO_MODEL), cycles(12)
    power[10 * DAY :] = np.nan
    monitor.update(fridge_of(power_w=power).readings)
    assert monitor.broken_rules == {"silent": "has sent no reading since day 10"}
    assert monitor.state() == ("has sent no reading since day 10", True)


@pytest.mark.parametrize(
    ("value", "hours", "words", "kinds"),
    [
        (np.nan, 2, "has sent no temp_fridge_c since 2025-01-10 23:59", []),
        (np.nan, 60 * 24, "has sent no temp_fridge_c since 2025-01-10 23:59", ["sensor silent"]),
        (4, 4 * 24, "has reported the same temp_fridge_c since 2025-01-11", ["sensor stuck"]),
    ],
)
def test_one_sensor_that_stops_while_another_goes_on(value, hours, words, kinds):
    power = cycles(70)[: 10 * DAY + hours * HOUR]
    minutes = np.arange(len(power))
    temperature = np.where(minutes < 10 * DAY, 4 + np.sin(minutes / 7), value)
    seen = watched(fridge_of(temp_fridge_c=temperature, power_w=power))
    assert words in seen.state
    assert [alert.kind for alert in seen.alerts] == kinds


def test_a_thermometer_that_is_read_twice_a_day_is_not_silent_in_between():
    minutes = np.arange(20 * DAY)
    temperature = np.where(minutes % 720, np.nan, 4 + np.sin(minutes) / 4)
    seen = watched(fridge_of(temp_fridge_c=temperature, power_w=cycles(20)))
    assert (seen.state, seen.alerts) == ("k looks as usual.", [])


def test_healthy_households_get_at_most_one_such_alert_a_year():
    kinds = []
    for number in range(4):
        config = sample_household(f"h{number}", 9, 182)
        run, sensors = simulate_household(config, failures=[]), ("temp_fridge_c", "power_w")
        fridge = fridge_of(**{name: run[name] for name in sensors if name in config.sensors})
        kinds += [alert.kind for alert in watched(fridge).alerts]
    assert sum(kind in ("changed", "sensor silent", "sensor stuck") for kind in kinds) <= 2
