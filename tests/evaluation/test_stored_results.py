"""`load_result`, and what `compare` says of a difference that it cannot settle."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from fridgebaselines import Always, Never, Random
from fridgebench import (
    FleetSpec,
    FridgeBenchError,
    compare,
    evaluate,
    load_fleet,
    load_result,
    rank,
)
from fridgebench.metrics.intervals import paired_difference, seeds_to_settle
from tests.evaluation.test_shift import LearnsFromAFailure, fleet_of
from tests.metrics.test_intervals import run
from tests.support import CHECKOUT, RunningPower

STORED = CHECKOUT / "tests/leaderboard/stored_v2"


@pytest.fixture(scope="module")
def saved(small_fleet, tmp_path_factory):
    (result := evaluate(RunningPower(), small_fleet)).save(folder := tmp_path_factory.mktemp("run"))
    return result, folder


def test_a_stored_run_has_the_tables_and_the_comparisons_of_the_live_one(saved, small_fleet):
    result, folder = saved
    stored, rival = load_result(folder), evaluate(Random(), small_fleet)
    assert (stored.settings, stored.validation) == (result.settings, result.validation)
    for table in ("alerts", "events", "risks"):
        pd.testing.assert_frame_equal(
            getattr(stored, table), getattr(result, table), check_dtype=False
        )
    live = compare(result, rival)
    for given in (stored, folder, str(folder), [folder]):
        assert compare(given, rival).difference == pytest.approx(live.difference)
        assert compare(given, rival).interval == pytest.approx(live.interval)
    assert compare(rival, stored).difference == pytest.approx(-live.difference)


def test_a_sweep_that_was_killed_keeps_its_finished_seeds(saved, tmp_path):
    shutil.copytree(saved[1], tmp_path / "0")
    (tmp_path / "1/.hydra").mkdir(parents=True)
    with pytest.warns(UserWarning, match="The run 1 failed or has not finished"):
        (only,) = load_result(tmp_path)
    assert only.fingerprint == saved[0].fingerprint


def test_tables_that_are_missing_or_anothers_are_refused(saved, tmp_path):
    folder = shutil.copytree(saved[1], tmp_path / "run")
    pd.read_csv(folder / "events.csv")[1:].to_csv(folder / "events.csv", index=False)
    with pytest.raises(FridgeBenchError, match="is not this run's"):
        compare(folder, saved[0], "common")
    (folder / "events.csv").unlink()
    with pytest.raises(FridgeBenchError, match=r"events\.csv cannot be read"):
        compare(folder, saved[0])
    with pytest.raises(FridgeBenchError, match=r"holds no result\.json"):
        load_result(tmp_path / "nowhere")


def test_an_older_run_is_compared_and_ranked_by_its_fingerprint(small_fleet):
    older = load_result(STORED / "run")
    score = json.loads((STORED / "run/result.json").read_text())["settings"]["adapted"][
        "warning_score"
    ]
    silent = evaluate(Never(), load_fleet(None, fleet=FleetSpec(5)))
    assert compare(older, silent).difference == pytest.approx(score)
    with pytest.raises(FridgeBenchError, match="different fleets"):
        compare(older, evaluate(Always(), small_fleet))
    rows = rank(older, "mine", against=STORED / "benchmark").set_index("model")
    assert rows.loc["mine", "warning_score"] == pytest.approx(score, abs=1e-4)


def test_the_seeds_needed_are_those_of_a_t_tests_power_analysis():
    rng = np.random.default_rng(3)
    gaps = rng.normal(0.012, 0.1, (40, 1)).repeat(6, axis=1)
    own, other = [run(0.5 + gaps)], [run(np.full((40, 6), 0.5))]
    difference, (low, high) = paired_difference(own, other)
    assert low < 0 < high
    needed, effect = seeds_to_settle(own, other), abs(difference) / stats.sem(gaps[:, 0])

    def power(seeds):
        return stats.nct.sf(stats.t.ppf(0.975, seeds - 1), seeds - 1, effect * seeds**0.5)

    assert power(needed - 2) < 0.8 < power(needed + 1)


def test_a_comparison_that_is_within_the_noise_says_what_would_settle_it():
    fleet = fleet_of([20], [40], [20, 40], [41])
    first, second = (evaluate(LearnsFromAFailure(day), fleet) for day in (16, 38))
    difference, interval = found = compare(first, second, "common")
    assert interval[0] < 0 < interval[1] != difference
    assert f"about {found.seeds_needed} seeds" in str(found)
    assert "over 1,000 seeds" in str(compare(first, first))
