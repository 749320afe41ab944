"""stored_v2 stands for users' benchmarks, submissions and runs. Never write it again.

Its fleet is `fleet=sampled fleet.fridges=5`. The submission holds the common alerts of `cusum`.
"""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

from fridgebench import FleetSpec, load_fleet, load_model
from fridgebench.evaluation.description import Task
from fridgebench.leaderboard.entries import read_submission
from fridgebench.leaderboard.jobs import Job
from fridgebench.leaderboard.published import read_published

STORED = Path(__file__).parent / "stored_v2"
FINGERPRINTS = {0: "52dbeeda8b40acb3", 1: "9de05868b469da7b"}


@pytest.fixture(scope="module")
def root(tmp_path_factory):
    folder = tmp_path_factory.mktemp("root")
    for seed in FINGERPRINTS:
        load_fleet(folder, generate=True, fleet=FleetSpec(5), seed=seed)
    return folder


@pytest.fixture
def score(command, root):
    def scored(path, seed):
        options = ["--root", root, "--fridges", 5, "--seed", seed, "--json"]
        metrics = json.loads(command("score", STORED / path, *options).out)
        assert metrics["fingerprint"] == FINGERPRINTS[seed]
        return metrics["warning_score"]

    return scored


def test_latex_prints_the_leaderboards_rows(command):
    table = command("latex", STORED / "benchmark", "--track", "reference").out
    rows = {line.split(" &")[0]: line for line in table.splitlines()}
    assert all(cell in rows["cusum"] for cell in ("0.830", "0.282", "125.3"))
    assert all(cell in rows["calendar"] for cell in ("0.645", "15.5", "75.2"))


@pytest.mark.parametrize(
    ("alerts", "expected"),
    [
        ("benchmark/runs/reference/calendar/seed{}/alerts.csv", -0.6448),
        ("submission/seed{}.csv", 0.83),
    ],
)
def test_the_alerts_of_a_job_and_of_a_submission_keep_their_score(score, alerts, expected):
    scores = [score(alerts.format(seed), seed) for seed in FINGERPRINTS]
    assert sum(scores) / 2 == pytest.approx(expected, abs=1e-4)


def test_the_leaderboards_alerts_are_those_of_its_jobs():
    entries = list(read_published("reference", STORED / "benchmark").entries)
    assert [entry.name for entry in entries] == ["calendar", "cusum"]
    for entry in entries:
        assert entry.fingerprints == FINGERPRINTS
        job = STORED / "benchmark/runs/reference" / entry.name / "seed0/alerts.csv"
        times = pd.read_csv(job, parse_dates=["timestamp"])["timestamp"]
        assert sorted(entry.alerts[0]["timestamp"]) == sorted(times)


def test_the_submission_says_what_it_is():
    entry = read_submission(STORED / "submission")
    assert (entry.name, entry.fingerprints) == ("My model", FINGERPRINTS)


def test_the_run_keeps_its_score_and_its_model_gives_its_alerts(score, root):
    stored = json.loads((STORED / "run/result.json").read_text())["settings"]["adapted"]
    assert score("run/alerts.csv", 0) == pytest.approx(stored["warning_score"])
    model, fridge = load_model(STORED / "run/model"), load_fleet(root, seed=0)["test_0001"]
    hour = (model.score(fridge.readings) >= model.threshold).argmax()
    first_alert = pd.read_csv(STORED / "run/alerts.csv", parse_dates=["timestamp"]).iloc[0]
    assert fridge.timestamps([60 * hour + 59])[0] == first_alert["timestamp"]


@pytest.mark.parametrize("given", ["run", "submission"])
def test_the_run_and_the_submission_rank_on_the_benchmarks_fleet(given, command, tmp_path):
    options = ["--against", STORED / "benchmark", "--name", "mine", "--out", tmp_path]
    command("rank", STORED / given, *options)
    rows = pd.read_csv(tmp_path / "leaderboard.csv").query("setting == 'common'").set_index("model")
    assert rows.loc["mine", "warning_score"] == rows.loc["cusum", "warning_score"] > 0
    assert set(rows["fleet"]) == {"A custom fleet (sampled5)"}


def test_a_job_that_does_not_say_what_it_was_is_run_again():
    job = Job("calendar", Task("reference", "degradation"), 0, {}, {}, str(STORED / "benchmark"))
    assert (job.folder / "job.json").exists()
    assert job.record() is None


def test_a_seed_that_failed_is_named_beside_the_sweeps_row(command, tmp_path):
    shutil.copytree(STORED / "run", tmp_path / "sweep/0")
    (tmp_path / "sweep/1/.hydra").mkdir(parents=True)
    (tmp_path / "sweep/1/.hydra/overrides.yaml").write_text("- seed=1")
    said = command("rank", tmp_path / "sweep", "--against", STORED / "benchmark", "--out", tmp_path)
    for text in (said.err, (tmp_path / "leaderboard.md").read_text()):
        assert "The run 1 (seed=1) failed or has not finished" in text
