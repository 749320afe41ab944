"""Joining the committed leaderboard, which takes the reference fleet."""

import shutil

import pandas as pd
import pytest

from fridgebaselines import Calendar, Never, Random
from fridgebench import FridgeBenchError, evaluate, load_fleet, rank
from fridgebench.leaderboard.published import published_entries
from tests.support import CHECKOUT


@pytest.fixture(scope="module")
def reference(tmp_path_factory):
    root = tmp_path_factory.mktemp("reference")
    yield load_fleet(root, generate=True)
    shutil.rmtree(root)


def test_a_result_gets_the_score_of_the_same_published_model(reference):
    rows = rank(evaluate(Random(), reference), "mine").set_index("model")
    assert rows.loc["mine", "warning_score"] == rows.loc["random", "warning_score"] < 0
    assert rows.loc["mine", "trails_leader"]
    assert rows.loc["autologistic", "warning_score"] == pytest.approx(0.882, abs=0.001)


def test_other_data_and_another_protocol_are_refused(reference, small_fleet):
    with pytest.raises(FridgeBenchError, match="scored on other data"):
        rank(evaluate(Calendar(), small_fleet))
    with pytest.raises(FridgeBenchError, match="has the protocol horizon"):
        rank(evaluate(Never(), reference, protocol="horizon"))


def test_the_command_ranks_a_class_and_runs_no_baseline(command, tmp_path):
    command("rank", "fridgebaselines.Never", "--seed", 1, "--out", tmp_path)
    assert [job.parts[-3] for job in tmp_path.rglob("job.json")] == ["fridgebaselines.Never"]
    models = set(pd.read_csv(tmp_path / "leaderboard.csv")["model"])
    assert {"fridgebaselines.Never (yours)", "boosting", "statenet"} <= models
    assert "not 9" in command("rank", "fridgebaselines.Never", "--seed", 9, status=1).err


def test_the_command_ranks_a_runs_folder(command, reference, small_fleet, tmp_path):
    evaluate(Never(), reference).save(tmp_path / "run")
    assert "Never (run)" in command("rank", tmp_path / "run", "--out", tmp_path / "out").out
    assert "holds no result.json" in command("rank", tmp_path / "out", status=1).err


def test_the_committed_alerts_and_table_hold_the_same_rows():
    table = pd.read_csv(CHECKOUT / "experiments/leaderboard/leaderboard.csv")
    for track, rows in table.groupby("track"):
        assert {entry.name for entry in published_entries(track)} == set(rows["model"])
