import json
import shutil
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from fridgebaselines import Always, Shipped
from fridgebench import (
    Fleet,
    FleetSpec,
    Fridge,
    FridgeBenchError,
    evaluate,
    import_recording,
    load_fleet,
)
from fridgebench.data.readings import spans_of
from fridgebench.evaluation.tracks import at_version, named_track
from fridgebench.evaluation.tracks.fault_injection import KINDS, Fault, Injector, drawn_faults
from fridgebench.leaderboard.published import read_published
from fridgesim import HouseholdConfig
from fridgesim.draws import Draws
from tests.evaluation.test_evaluate import spied
from tests.support import DAY, START

SQUARE = np.resize(np.repeat(np.float32([102, 2]), [30, 90]), 60 * DAY)
METERS = {
    "steps of 2.13 W, as means of 60": lambda w, _: (np.rint(w * 60 / 2.13) * 2.13 / 60).round(2),
    "means of 8 or 9 whole watts": lambda w, counts: (np.rint(w * counts) / counts).round(2),
    "the same, unrounded": lambda w, counts: np.rint(w * counts) / counts,
    "tenths": lambda w, _: w.round(1),
    "steps of 2 W": lambda w, _: 2 * np.rint(w / 2),
    "any value": lambda w, _: w,
}


def made_up(meter, days=36, every=1):
    """Runs whose power sinks, with partial first and last minutes, noise and gaps."""
    random, parts = np.random.RandomState(0), []
    for run, rest in random.randint([14, 35], [22, 55], (30 * days, 2)):
        watts = random.normal(85, 1.5) + 12 * np.exp(-np.arange(run) / 8) + random.randn(run) / 4
        watts[[0, -1]] *= random.rand(2)
        parts += [watts, 1 + random.rand(rest)]
    watts = np.concatenate(parts)[: days * DAY]
    power = np.float32(METERS[meter](watts, random.randint(8, 10, len(watts))))
    power[(np.arange(len(power)) % every > 0) | (random.rand(len(power)) < 0.01)] = np.nan
    power[25 * DAY : 26 * DAY] = np.nan
    return power


def record_of(power):
    return Fridge("r", "target", START, ["power_w"], power[:, None])


def scaled(power, code):
    return Injector(power, 21 * DAY, KINDS[code]).scaled()


def metered(power, code):
    return Injector(power, 21 * DAY, KINDS[code]).metered(np.random.RandomState(0))


@pytest.mark.parametrize("inject", [scaled, metered])
@pytest.mark.parametrize(
    ("code", "capacity", "load", "power"),
    [("REFRIG_LEAK", 0.7, 1, 0.875), ("DOOR_SEAL", 1, 1.4, 1), ("COND_DIRT", 0.85, 1, 1.075)],
)
def test_halfway_through_a_fault_the_cycle_follows_the_rule(code, capacity, load, power, inject):
    injected = inject(SQUARE, code)
    assert np.array_equal(injected[: 21 * DAY], SQUARE[: 21 * DAY])
    runs = np.array(spans_of(injected > 40))
    at = np.abs(runs[:, 0] - 28 * DAY).argmin()
    assert np.ptp(runs[at]) == pytest.approx(30 * 0.75 / (capacity - 0.25 * load), abs=1.5)
    assert runs[at + 1, 0] - runs[at, 1] == pytest.approx(90 / load, abs=1.5)
    assert injected[runs[at, 0] + 5] == pytest.approx(2 + 100 * power, abs=0.6)


@pytest.mark.parametrize("inject", [scaled, metered])
def test_gaps_and_the_loggers_step_stay(inject):
    logged = np.where(np.arange(len(SQUARE)) % 5, np.float32(np.nan), SQUARE)
    logged[25 * DAY : 26 * DAY] = np.nan
    injected = inject(logged, "REFRIG_LEAK")
    assert np.array_equal(np.isnan(injected), np.isnan(logged[: len(injected)]))


@pytest.mark.parametrize("code", ["REFRIG_LEAK", "COND_DIRT"])
@pytest.mark.parametrize("meter", METERS)
def test_a_fault_has_its_size_and_only_values_that_the_meter_gives(meter, code):
    power = made_up(meter)
    injected, exact = (inject(power, code)[28 * DAY : 35 * DAY] for inject in (metered, scaled))
    running = injected[injected > 50].astype(float)
    assert running.mean() == pytest.approx(exact[exact > 50].mean(), abs=0.4)
    misses = np.min([np.abs(METERS[meter](running, count) - running) for count in (8, 9)], axis=0)
    assert np.mean(misses > 1e-4) < (0.2 if "2.13" in meter else 1e-9)
    assert misses.max() < 0.011  # a step of 2.13 / 60 W may be rounded the other way
    if meter == "any value":
        assert np.isin(running, power[: 21 * DAY]).mean() < 0.01


def test_a_copy_has_its_records_length_mask_and_sensors_and_never_stops():
    power = made_up("tenths")
    record = Fridge("r", "target", START, ["temp_fridge_c", "power_w"], np.c_[power, power])
    one, again = (named_track("real").prepare(Fleet([record])) for _ in range(2))
    assert one.fingerprint == again.fingerprint
    real, *copies = one
    assert len(copies) == 2
    for copy in copies:
        (fault,), readings = copy.episodes, copy.readings
        assert np.array_equal(readings.mask, real.readings.mask)
        assert readings.running.all()
        differs = np.flatnonzero((readings.values != real.readings.values).any(axis=1))
        assert fault.onset <= differs[0] < differs[-1] < fault.failure_start


@pytest.mark.parametrize(
    ("version", "fingerprint"), [(1, "c21f72d890f4cd45"), (2, "a902ec8d9d96f047")]
)
def test_earlier_versions_keep_the_fingerprints_that_they_were_released_with(version, fingerprint):
    track = at_version(named_track("real"), version)
    assert track.prepare(Fleet([record_of(SQUARE)])).fingerprint == fingerprint


@pytest.fixture(scope="module")
def root(tmp_path_factory):
    folder = tmp_path_factory.mktemp("households")
    members = [(HouseholdConfig(name, 90 * DAY, healthy_days=15.0), "train") for name in "ab"]
    load_fleet(folder, generate=True, fleet=FleetSpec(0, members, household=True))
    times = pd.date_range(START, periods=len(SQUARE), freq="min")
    import_recording(pd.DataFrame({"timestamp": times, "power_w": SQUARE}), folder, "kitchen")
    return folder


def test_alerts_are_counted_on_the_record_as_it_is_and_faults_on_its_copies(root):
    fleet = load_fleet(root)
    loud = evaluate(Always(), fleet, track="real").settings["common"]
    real = loud["real"]
    assert real["planted_faults"] == 5  # the weeks from day 14 to day 46
    assert real["alerts_per_fridge_year"] == pytest.approx(365, rel=0.02)
    assert real["planted_credit"] > 0.92
    assert loud["warning_score"] == pytest.approx(real["planted_credit"] - 2 * 53 / 5)
    assert loud["intervals"]["detection_rate"] is None
    assert "injected" in real["note"]
    assert sum(one["planted_faults"] for one in real["by_strength"].values()) == 5


def test_the_shipped_model_finds_strong_faults_earlier_than_weak_ones(root, tmp_path):
    result = evaluate(Shipped(), load_fleet(root), track="real")
    real = result.settings["common"]["real"]
    assert real["alerts_per_fridge_year"] == 0
    weakest, *_, strongest = real["by_strength"].values()
    assert strongest["planted_found"] == 1
    assert strongest["planted_credit"] > weakest["planted_credit"]
    result.save(tmp_path)
    page = (tmp_path / "report.html").read_text()
    assert "strength" in page
    assert "too few fridges" in page


def test_onsets_kinds_and_strengths_follow_the_seed():
    power = np.resize(SQUARE, 112 * DAY - 1)
    one, again, other = (list(drawn_faults(power, Draws(seed))) for seed in (0, 0, 1))
    assert one == again
    assert not {fault.onset for fault in one} & {fault.onset for fault in other}
    assert [fault[1:] for fault in one] != [fault[1:] for fault in other]
    assert [fault.onset // (7 * DAY) for fault in one] == list(range(2, 14))
    assert {fault[1:] for fault in one} == set(product(KINDS, (0.25, 0.5, 0.75, 1)))
    assert Fault(0, "DOOR_SEAL", 0.25).kind == (0, 0.2, 0)


def test_adapt_cannot_tell_a_copy_from_its_record_by_name(root):
    _, calls = spied(load_fleet(root), track="real")
    assert {past.name for (past,) in calls("adapt") if past.split == "target"} == {"record"}


def test_results_of_the_first_version_open_and_never_rank_with_the_latest(command, tmp_path):
    """stored_v1_real stands for users' runs and benchmarks. Never write it again."""
    stored, spec = Path(__file__).parent / "stored_v1_real", FleetSpec(3, household=True)
    load_fleet(tmp_path, generate=True, fleet=spec)
    times = pd.date_range(START, periods=len(SQUARE), freq="min")
    import_recording(pd.DataFrame({"timestamp": times, "power_w": SQUARE}), tmp_path, "kitchen")
    old = json.loads((stored / "run/result.json").read_text())
    options = ["--root", tmp_path, "--track", "real", "--fridges", 3, "--json"]
    scored = json.loads(command("score", stored / "run/alerts.csv", *options).out)
    assert scored["fingerprint"] == old["fingerprint"]
    assert scored["warning_score"] == pytest.approx(old["settings"]["adapted"]["warning_score"])

    rows = read_published("real", stored / "benchmark").entries
    versions = {(row.name, task.track_version) for row in rows for task in row.tasks.values()}
    assert versions == {("random", 1), ("shipped", 1)}
    fleet = load_fleet(tmp_path, fleet=spec)
    evaluate(Always(), fleet, track="real").save(tmp_path / "sweep/new")
    against = ["--against", stored / "benchmark", "--recordings", tmp_path]
    refusal = command("rank", tmp_path / "sweep/new", *against, status=1).err
    assert "version 3 of the track 'real', and the other rows of version 1" in refusal
    shutil.copytree(stored / "run", tmp_path / "sweep/old")
    assert "cannot share a row" in command("rank", tmp_path / "sweep", status=1).err


def test_the_household_tracks_need_their_fleet_and_their_records(small_fleet, tmp_path):
    with pytest.raises(FridgeBenchError, match="needs the household fleet"):
        evaluate(Always(), small_fleet, track="home")
    members = [(HouseholdConfig("a", DAY), "train"), (HouseholdConfig("b", DAY), "target")]
    fleet = load_fleet(tmp_path, generate=True, fleet=FleetSpec(0, members, household=True))
    with pytest.raises(FridgeBenchError, match="recordings=ROOT"):
        evaluate(Always(), fleet, track="real")
    assert named_track("home").visible(fleet["b"]).sensors == ("power_w",)
    with_one = named_track("home_thermometer").visible(fleet["b"])
    assert with_one.sensors == ("temp_fridge_c", "power_w")
