import json
from pathlib import Path

import pandas as pd
import pytest

from experiments import search
from fridgebaselines import Cusum
from fridgebench import evaluate
from fridgebench.evaluation.plugins import packaged

TRIALS = Path(search.__file__).parent / "results" / "search.csv"


def test_conf_holds_what_the_search_chose_after_the_same_trials_for_all():
    trials = pd.read_csv(TRIALS)
    assert trials["model"].value_counts().to_dict() == dict.fromkeys(search.SPACES, search.TRIALS)
    for model, settings in search.chosen(trials)["settings"].items():
        assert json.loads(settings).items() <= packaged("model")[model].items()


def test_a_trial_must_beat_the_first_by_the_least_gain():
    scores = {"close": [0.5, 0.509, 0.4], "clear": [0.5, 0.52, 0.53]}
    rows = [(name, at, s, "{}") for name, own in scores.items() for at, s in enumerate(own)]
    table = pd.DataFrame(rows, columns=["model", "trial", "score", "settings"])
    assert search.chosen(table)["trial"].to_dict() == {"close": 0, "clear": 2}


def test_a_trial_is_a_validation_score_and_is_not_run_twice(small_fleet, tmp_path, monkeypatch):
    pytest.importorskip("optuna")
    monkeypatch.setattr(search, "TASKS", [("reference", 100)])
    monkeypatch.setattr(search, "fleet_of", lambda track, seed: small_fleet)
    first, second = search.search(tmp_path, 2, "cusum")
    model = Cusum(**json.loads(second["settings"]))
    assert json.loads(first["settings"]) == {"slack": 0.75} != json.loads(second["settings"])
    assert (
        second["score"]
        == evaluate(model, small_fleet, quiet_hours="auto").validation["warning_score"]
    )
    monkeypatch.delattr(search, "evaluate")
    assert search.search(tmp_path, 2, "cusum") == [first, second]
