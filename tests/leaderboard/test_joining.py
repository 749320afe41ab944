"""Joining the committed leaderboard, which takes the reference fleet."""

import shutil

import pandas as pd
import pytest

from fridgebaselines import Calendar, Never, Random
from fridgebench import FridgeBenchError, evaluate, load_fleet, rank
from fridgebench.leaderboard.published import read_published
from tests.support import CHECKOUT, RunningPower


@pytest.fixture(scope="module")
def reference(tmp_path_factory):
    root = tmp_path_factory.mktemp("reference")
    yield load_fleet(root, generate=True)
    shutil.rmtree(root)


def test_a_result_gets_the_score_of_the_same_published_model(reference):
    rows = rank(evaluate(Random(), reference, quiet_hours="auto"), "mine").set_index("model")
    assert rows.loc["mine", "warning_score"] == rows.loc["random", "warning_score"] < 0
    assert rows.loc["mine", "trails_leader"]
    assert rows.loc["autologistic", "warning_score"] == pytest.approx(0.878, abs=0.001)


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
    stated = ["--inputs", "raw", "--training-fridges", 99, "--out", tmp_path / "out"]
    shown = command("rank", tmp_path / "run", *stated).out.partition("adapted, pretrained")[2]
    assert "Never (run)" in shown
    assert "raw readings" in shown
    assert "holds no result.json" in command("rank", tmp_path / "out", status=1).err


@pytest.mark.parametrize("name", ["", "large"])
def test_the_committed_alerts_and_table_hold_the_same_rows(name):
    folder = CHECKOUT / "experiments/leaderboard" / name
    table = pd.read_csv(folder / "leaderboard.csv")
    for track, rows in table.groupby("track"):
        assert {entry.name for entry in read_published(track, folder).entries} == set(rows["model"])


def test_a_row_says_what_its_model_had(reference):
    result = evaluate(RunningPower(), reference, quiet_hours=6)
    columns = ["division", "inputs", "training_fridges", "quiet_hours"]
    rows = rank(result, "mine").set_index("model")
    assert rows.loc["mine", columns].tolist() == ["standard", "not stated", "not stated", 6]
    assert rows.loc["boosting", columns[:3]].tolist() == ["standard", "engineered features", 17]
    score = result.settings["adapted"]["warning_score"]
    assert rows.loc["mine", "warning_score"] == pytest.approx(score, abs=1e-4)
    rows = rank(result, "mine", inputs="raw readings", training_fridges=500).set_index("model")
    assert rows.loc["mine", ["rank", *columns[:3]]].tolist() == [
        2,  # behind fridgenet_pretrained, and ranked against no model of the other division
        "pretrained",
        "raw readings",
        500,
    ]
    assert result.to_dict()["is_papers_task"]


def test_the_shipped_model_is_published_with_its_own_training_fridges():
    counts = {entry.name: entry.model.training_fridges for entry in read_published("home").entries}
    assert (counts["shipped"], counts["household"]) == (1200, 17)
