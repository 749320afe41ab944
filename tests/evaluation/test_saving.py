import copy
import json
import re
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import torch

from fridgebench import Fleet, FridgeBenchError, evaluate, load_model
from fridgebench.models.saving import SavedModel, save_model
from tests.support import RunningPower

STORED_V1 = Path(__file__).parents[1] / "evaluation/stored_v1"


@pytest.fixture(scope="module")
def result(small_fleet):
    return evaluate(RunningPower(), small_fleet, track="plug")


@pytest.fixture(scope="module")
def run_folder(result, tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    result.save(folder)
    return folder


def test_a_runs_files_agree_with_each_other(run_folder, small_fleet):
    stored = json.loads((run_folder / "result.json").read_text())
    assert (stored["format_version"], stored["protocol"]) == (1, "degradation")
    assert stored["fingerprint"] == small_fleet.fingerprint
    assert stored["versions"]["numpy"] == np.__version__
    events = pd.read_csv(run_folder / "events.csv").query("setting == 'common'")
    alerts = pd.read_csv(run_folder / "alerts.csv")
    assert list(alerts) == ["setting", "fridge", "timestamp"]
    assert len(events) == stored["settings"]["common"]["failures"]
    assert events["lead_hours"].mean() == pytest.approx(
        stored["settings"]["common"]["mean_lead_hours"]
    )
    assert set(events["first_alert"].dropna()) <= set(alerts["timestamp"])


def test_the_report_is_one_offline_page_with_a_plot_per_target(run_folder):
    page = (run_folder / "report.html").read_text()
    assert re.findall(r'alt="Risk of (\w+)', page) == ["t1", "t2"]
    assert all(link.startswith("data:") for link in re.findall(r'(?:src|href)="([^"]*)', page))


def test_a_saved_model_keeps_its_threshold_and_its_tracks_sensors(run_folder, result, small_fleet):
    saved = load_model(run_folder)
    assert (saved.threshold, saved.sensors) == (
        result.settings["common"]["threshold"],
        ("power_w",),
    )
    assert np.array_equal(
        saved.score(small_fleet["t1"].readings),
        result.by_fold[""].predictions["t1"]["common"].risks,
    )


@pytest.mark.parametrize(
    "name", ["logistic", "autologistic", "boosting", "cusum", "gru", "calendar"]
)
def test_models_saved_in_version_1_give_the_risks_that_they_gave(name, small_fleet):
    expected = json.loads((STORED_V1 / "risks.json").read_text())[name]
    risks = load_model(STORED_V1 / name).score(small_fleet["t1"].readings)
    assert risks[::48] == pytest.approx(expected, rel=1e-3, abs=1e-4)


def test_plain_state_of_every_kind_comes_back(tmp_path):
    model = RunningPower()
    model.plain = {"a": [1, 2.5, None, ("x", True)], 3: float("inf"), "array": "text"}
    model.array, model.tensor = np.arange(6).reshape(2, 3).T, torch.ones(2)
    save_model(SavedModel(model, np.inf), tmp_path)
    loaded = load_model(tmp_path)
    assert (loaded.model.plain, loaded.threshold) == (model.plain, np.inf)
    assert np.array_equal(loaded.model.array, model.array)
    assert torch.equal(loaded.model.tensor, model.tensor)
    assert {path.name for path in tmp_path.iterdir()} == {"model.json", "arrays.safetensors"}


@pytest.mark.parametrize("threshold", [None, 0.25, np.inf])
def test_a_model_that_adapts_in_the_monitor_keeps_that_threshold_too(tmp_path, threshold):
    (model := RunningPower()).adapts_in_monitor = True
    save_model(SavedModel(model, 0.5, adapted_threshold=threshold), tmp_path)
    assert load_model(tmp_path).adapted_threshold == threshold


def test_a_model_that_needs_pickle_is_not_saved_and_the_run_is_kept(small_fleet, tmp_path, capsys):
    model = RunningPower()
    model.helper = re.compile("x")
    evaluate(model, small_fleet).save(tmp_path)
    assert "RunningPower.helper is a Pattern" in capsys.readouterr().err
    assert json.loads((tmp_path / "result.json").read_text())["model_saved"] is False
    assert not (tmp_path / "model").exists()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format_version": 4}, "Upgrade fridgebench"),
        ({"class": "pathlib:Path"}, "not a model class"),
        ({"class": "gone:Model"}, "cannot be imported"),
        ({"arrays_sha256": "0"}, "is damaged"),
        ({"state": {"pickle": "x"}}, "is damaged"),
    ],
)
def test_a_model_that_cannot_be_opened_says_why(run_folder, tmp_path, change, message):
    path = shutil.copytree(run_folder / "model", tmp_path / "model") / "model.json"
    path.write_text(json.dumps({**json.loads(path.read_text()), **change}))
    with pytest.raises(FridgeBenchError, match=message):
        load_model(tmp_path)


def test_an_earlier_run_is_moved_aside(run_folder, result, tmp_path):
    folder = shutil.copytree(run_folder, tmp_path / "run")
    (folder / "result.json").write_text("earlier")
    result.save(folder)
    assert (folder / "previous/1/result.json").read_text() == "earlier"
    assert load_model(folder / "previous/1").threshold == load_model(folder).threshold


def test_a_users_fault_code_stays_text(small_fleet, tmp_path):
    code, target = "=<b>$x_{$</b>", copy.copy(small_fleet["t1"])
    target.episodes = tuple(replace(episode, fault_code=code) for episode in target.episodes)
    evaluate(RunningPower(), Fleet([*small_fleet.select("train"), target]), track="unseen").save(
        tmp_path
    )
    assert "<b>" not in (tmp_path / "report.html").read_text()
    assert set(pd.read_csv(tmp_path / "events.csv")["fault_code"]) == {f"'{code}"}


def test_terminal_escapes_in_a_fault_code_reach_no_file(small_fleet, tmp_path):
    target = copy.copy(small_fleet["t1"])
    target.episodes = tuple(replace(one, fault_code="\x1b[2J") for one in target.episodes)
    evaluate(RunningPower(), Fleet([*small_fleet.select("train"), target])).save(tmp_path)
    for name in ("events.csv", "report.html", "result.json"):
        assert "[2J" in (tmp_path / name).read_text()
        assert "\x1b" not in (tmp_path / name).read_text()
