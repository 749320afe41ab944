"""What the tracks pay a model that knows nothing of a fridge's health."""

import shutil

import numpy as np
import pytest

from experiments.attacks import (
    ATTACKS,
    Digits,
    Lookup,
    attack_scores,
    flagged_hours,
    missing_readings,
)
from fridgebaselines import Overdue
from fridgebench import Episode, Fleet, FleetSpec, Fridge, evaluate, load_fleet
from fridgebench.evaluation.tracks import at_version, named_track, track_names
from fridgebench.metrics.alerts import filter_alerts
from fridgebench.metrics.detection import headline
from fridgebench.metrics.tally import tally
from tests.evaluation.test_fault_injection import SQUARE, made_up, record_of
from tests.support import DAY, START

MOST = 0.15


@pytest.fixture(scope="module")
def root(tmp_path_factory):
    yield (folder := tmp_path_factory.mktemp("attacks"))
    shutil.rmtree(folder)


def long_record():
    power = np.resize(SQUARE, 130 * DAY)
    power[60 * DAY : 75 * DAY] = np.nan
    return record_of(power)


@pytest.mark.filterwarnings("ignore:.*runs backwards")
@pytest.mark.parametrize("name", track_names())
def test_clocks_gaps_the_sensor_set_noise_and_digits_earn_little(name, root):
    track = named_track(name)
    spec = FleetSpec(5, field=track.field, household=track.household)
    fleet = load_fleet(root, generate=True, fleet=spec)
    if track.needs_recordings:
        fleet = Fleet([*fleet.select("train"), record_of(made_up("tenths"))], fleet.origin)
    # On `unseen`, each fold would choose the clocks' days anew, which takes long.
    attacks = [one for one in ATTACKS if name != "unseen" or "overdue" not in one]
    scores = attack_scores(fleet, track, attacks)
    assert max(scores.values()) < MOST, scores


def test_the_attack_on_gaps_finds_gaps_that_do_give_a_failure_away():
    power = np.ones((40 * DAY, 1))
    power[26 * DAY : 30 * DAY : 2] = np.nan
    failure, splits = Episode(30 * DAY, 31 * DAY, 26 * DAY), ("train", "train", "target")
    fleet = Fleet(
        Fridge(f"f{n}", s, START, ["power_w"], power, [failure]) for n, s in enumerate(splits)
    )
    assert evaluate(Lookup(missing_readings), fleet).settings["common"]["warning_score"] > 0.5


def failing_after(days, split, sensor="power_w"):
    """Four times, a degradation of 10 days begins so many days after the last repair."""
    period = (days + 11) * DAY
    ends = range(period, 5 * period, period)
    failures = [Episode(end - DAY, end, end - 11 * DAY) for end in ends]
    name, samples = f"{split} {sensor} {days}", np.ones((4 * period, 1))
    return Fridge(name, split, START, [sensor], samples, failures)


@pytest.mark.parametrize(
    ("settings", "score"),
    [
        ({}, (0.9 + 0.6) / 4),  # day 34, which the other two fridges never reach
        ({"by_sensor_set": True}, (0.9 + 0.6) / 2),
        ({"days": 15}, (0.5 + 0.8 - 0.5 - 0.5) / 4),
    ],
)
def test_an_overdue_clock_finds_onsets_that_fall_in_a_bounded_window(settings, score):
    """Power's onsets come after 10 or 13 days, and the thermometers' after 30 or 33."""
    kinds = [(10, "power_w"), (13, "power_w"), (30, "temp_fridge_c"), (33, "temp_fridge_c")]
    fleet = Fleet(failing_after(d, split, s) for d, s in kinds for split in ("train", "target"))
    found = evaluate(Overdue(**settings), fleet).settings["common"]["warning_score"]
    assert found == pytest.approx(score, abs=0.01)


def test_an_overdue_clock_is_silent_where_no_day_pays():
    clock, fridge = Overdue(), record_of(SQUARE)
    clock.fit([fridge])
    assert not clock.score(fridge.readings).any()


def test_digits_give_the_second_versions_faults_away_and_not_the_thirds():
    fleet = Fleet([record_of(made_up("means of 8 or 9 whole watts", days=64))])
    tracks = (at_version(named_track("real"), version) for version in (2, 3))
    second, third = (evaluate(Digits(), fleet, track=one).settings["common"] for one in tracks)
    assert second["warning_score"] > 0.5
    assert (third["detected"], third["false_alerts"]) == (0, 0)


@pytest.mark.parametrize(
    ("meter", "every", "left_by_the_second"),
    [
        ("steps of 2.13 W, as means of 60", 1, 7),
        ("means of 8 or 9 whole watts", 1, 7),
        ("tenths", 2, 3),
    ],
)
def test_no_trace_shows_much_more_in_a_copy_than_in_its_record(meter, every, left_by_the_second):
    shares = flagged_hours([record_of(made_up(meter, days=50, every=every))], seeds=[0])
    excess = shares.sub(shares["Untouched"], axis=0)
    assert excess["Version 3"].max() < 0.08, shares
    assert (excess["Version 2"] > 0.05).sum() >= left_by_the_second, shares


def scorer(version, seed=0):
    """The onsets of a record's faults, and the score of alerts at given minutes of every copy."""
    track = at_version(named_track("real"), version)
    fleet = track.prepare(Fleet([long_record()], {"seed": seed}))

    def score(minutes):
        alerts = {one: {"": filter_alerts(one, minutes[minutes < len(one)])} for one in fleet}
        tallies = [tally(one, own, "degradation") for one, own in alerts.items()]
        return headline(track.units(tallies, fleet))["warning_score"]

    return np.array([fault.onset for one in fleet for fault in one.episodes]), score


@pytest.mark.parametrize("seed", [0, 1])
def test_no_schedule_pays_on_real_records_even_in_hindsight(seed):
    onsets, score = scorer(3, seed)
    assert score(onsets) < 0
    periodic = (np.arange(at, 130, days) * DAY for days in range(3, 60, 2) for at in range(days))
    assert max(map(score, periodic)) < MOST


def test_the_first_version_of_that_track_did_pay_a_schedule():
    onsets, score = scorer(1)
    assert score(onsets) > 0.8
