"""No track may pay a model that knows nothing of a fridge's health."""

import shutil

import numpy as np
import pandas as pd
import pytest
from fridgebench.evaluation.task import Task

from experiments.attacks import Lookup, attack_scores, missing_readings, task_on
from fridgebench import Episode, Fleet, FleetSpec, Fridge, evaluate, import_recording, load_fleet
from fridgebench.evaluation.tracks import at_version, named_track, track_names
from fridgebench.metrics.alerts import filter_alerts
from fridgebench.metrics.detection import headline
from tests.evaluation.test_fault_injection import SQUARE
from tests.support import DAY, START

MOST = 0.15


@pytest.fixture(scope="module")
def root(tmp_path_factory):
    folder = tmp_path_factory.mktemp("attacks")
    power = np.resize(SQUARE, 130 * DAY)
    power[60 * DAY : 75 * DAY] = np.nan
    times = pd.date_range(START, periods=len(power), freq="min")
    import_recording(pd.DataFrame({"timestamp": times, "power_w": power}), folder / "real", "r")
    yield folder
    shutil.rmtree(folder)


def task_of(name, root):
    track = named_track(name)
    spec = FleetSpec(5, field=track.field, household=track.household)
    return task_on(load_fleet(root, generate=True, fleet=spec), name, root / "real")


@pytest.mark.filterwarnings("ignore:.*runs backwards")
@pytest.mark.parametrize("track", track_names())
def test_a_clock_the_calendar_gaps_the_sensor_set_and_noise_earn_nothing(track, root):
    scores = attack_scores(task_of(track, root))
    assert max(scores.values()) < MOST, scores


def test_the_attack_on_gaps_finds_gaps_that_do_give_a_failure_away():
    power = np.ones((40 * DAY, 1))
    power[26 * DAY : 30 * DAY : 2] = np.nan
    failure, splits = Episode(30 * DAY, 31 * DAY, 26 * DAY), ("train", "train", "target")
    fleet = Fleet(
        Fridge(f"f{n}", s, START, ["power_w"], power, [failure]) for n, s in enumerate(splits)
    )
    assert evaluate(Lookup(missing_readings), fleet).settings["common"]["warning_score"] > 0.5


def score_of(task, minutes):
    targets = task.fleet.select("target")
    alerts = {f.name: {"": filter_alerts(f, minutes[minutes < len(f)])} for f in targets}
    return headline(task.tallies(alerts))["warning_score"]


def test_no_schedule_pays_on_real_records_even_in_hindsight(root):
    real = task_of("real", root)
    record = Fleet([real.fleet["r"]])
    tasks = [task_on(Fleet(record, {"seed": seed}), "real", None) for seed in (0, 1)]
    for task in tasks:
        onsets = np.array(
            [e.onset for fridge in task.fleet.select("target") for e in fridge.episodes]
        )
        assert score_of(task, onsets) < 0
        periodic = (
            np.arange(at, 130, days) * DAY for days in range(3, 60, 2) for at in range(days)
        )
        assert max(score_of(task, minutes) for minutes in periodic) < MOST


def test_the_first_version_of_that_track_did_pay_a_schedule(root):
    fleet = Fleet([task_of("real", root).fleet["r"]])
    task = Task.of(fleet, at_version(named_track("real"), 1), "auto")
    onsets = np.array([e.onset for fridge in task.fleet.select("target") for e in fridge.episodes])
    assert score_of(task, onsets) > 0.8
