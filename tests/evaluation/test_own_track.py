"""A track and a setting as a user writes them: all in this file, with no edit elsewhere."""

import json
import re

import numpy as np
import pandas as pd
import pytest

from fridgebaselines import Always
from fridgebench import SENSORS, Fleet, FridgeBenchError, Setting, Track, evaluate
from fridgebench.evaluation.tracks import track_from
from tests.evaluation.test_evaluate import Spy, spied
from tests.support import CHECKOUT, DAY, RunningPower, run

OWN = f"{__name__}.Seasons"


class Seasons(Track):
    """It changes every decision: the fleet, the sensors, the folds and the metrics."""

    name = "seasons"
    sensors = ("power_w",)
    note = "Each month is scored by a model of its own."

    def prepare(self, fleet):
        return Fleet([one for one in fleet if one.name != "t2"], fleet.origin)

    def folds(self, fleet):
        return ["january", "february"]

    def fold_of(self, fridge, failure):
        return "january" if failure.failure_start < 31 * DAY else "february"

    def metrics(self, tallies):
        return {"longest_lead_hours": max(e.lead_hours for t in tallies for e in t.events)}


class Monthly(Setting):
    name = "monthly"

    def updates(self, fridge):
        return range(30 * DAY, len(fridge), 30 * DAY)


def test_a_track_decides_fleet_sensors_folds_and_metrics(small_fleet, tmp_path):
    result, calls = spied(small_fleet, track=Seasons())
    assert sum(len(fridges) == 3 for (fridges,) in calls("fit")) == 2
    seen = {
        SENSORS[at] for _, readings in calls("score") for at in readings.mask.any(0).nonzero()[0]
    }
    assert seen == {"power_w"}
    assert set(result.alerts["fridge"]) == {"t1"}
    common = result.events.query("setting == 'common'")
    assert len(common) == len(small_fleet["t1"].episodes)
    assert result.settings["common"]["longest_lead_hours"] == common["lead_hours"].max() > 0
    result.save(tmp_path)
    page = (tmp_path / "report.html").read_text()
    assert "Longest lead hours" in page
    assert Seasons.note in page


def test_it_runs_in_the_experiment_the_benchmark_score_and_rank(
    small_root, small_overrides, command, tmp_path
):
    (tmp_path / "conf/track").mkdir(parents=True)
    (tmp_path / "conf/track/seasons.yaml").write_text(f"_target_: {OWN}")
    data = [f"data.root={small_root}", *small_overrides]
    own = [f"+track._target_={OWN}", f"+setting._target_={__name__}.Monthly", "model=always"]
    run("fridgebench.experiment", *own, *data, "hydra.run.dir=run", cwd=tmp_path)
    result = json.loads((tmp_path / "run/result.json").read_text())
    assert (result["track"], list(result["settings"])[-1]) == ("seasons", "monthly")
    expected = pytest.approx(result["settings"]["common"]["warning_score"], abs=1e-4)

    chosen = ["--config-dir=conf", "tracks=seasons", "models=always", "seeds=0", "quiet_hours=24"]
    run("fridgebench.benchmark", *chosen, *data, cwd=tmp_path)
    board = pd.read_csv(tmp_path / "outputs/benchmark/leaderboard.csv")
    assert board["warning_score"].tolist() == [expected] * 2

    alerts = next(tmp_path.glob("outputs/benchmark/runs/seasons/*/seed0/alerts.csv"))
    scored = command("score", alerts, "--root", small_root, "--track", OWN, "--json").out
    assert json.loads(scored)["warning_score"] == expected


def test_a_setting_decides_when_a_model_learns(small_fleet):
    result, calls = spied(small_fleet, extra_settings=[Monthly()])
    assert [len(past) for (past,) in calls("adapt") if past.name == "t1"][-1] == 30 * DAY
    risks = result.risks.query("setting == 'monthly' and fridge == 't1'")["risk"]
    assert set(risks[30 * 24 :]) == {30 * DAY}
    assert risks[: 30 * 24].max() < 1
    assert list(result.settings) == ["common", "adapted", "monthly"]


def test_the_track_in_the_docs_runs(small_fleet):
    blocks = re.findall(r"```python\n(.*?)```", (CHECKOUT / "docs/tracks.md").read_text(), re.S)
    (block,) = (one for one in blocks if "class Electrical" in one)
    space = {"fleet": small_fleet, "model": RunningPower()}
    exec(block, space)
    assert space["result"].settings["common"]["late_warnings"] == 5 - sum(
        space["result"].events.query("setting == 'common'")["lead_hours"] >= 48
    )


class Nameless(Track):
    pass


class Unrelated:
    name = "unrelated"


class WrongFolds(Track):
    name = "wrong"

    def folds(self, fleet):
        return ["one"]


class Forgetful(Track):
    name = "forgetful"

    def prepare(self, fleet):
        Fleet(fleet)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"track": Nameless()}, "track Nameless lacks name"),
        ({"track": Unrelated()}, "lacks version, .*prepare, .*Derive it from fridgebench.Track"),
        ({"track": f"{__name__}.Unrelated"}, "lacks version"),
        ({"track": Seasons}, "is a class"),
        ({"track": Track("../up")}, "cannot name a track"),
        ({"track": "nowhere.Mine"}, "track 'nowhere.Mine' cannot be imported"),
        ({"track": WrongFolds()}, "every value that fold_of returns"),
        ({"track": Forgetful()}, "prepare returned NoneType"),
        ({"extra_settings": [Setting()]}, "setting Setting lacks name"),
        ({"extra_settings": [Monthly(), Monthly()]}, "Two settings are named 'monthly'"),
    ],
)
def test_a_track_or_setting_that_is_incomplete_is_told_how(small_fleet, options, message):
    with pytest.raises(FridgeBenchError, match=message):
        evaluate(Spy([]), small_fleet, **options)


def test_a_changed_standard_track_cannot_pass_for_it(small_fleet):
    def label(track):
        return evaluate(Always(), small_fleet, track=track).to_dict()["track"]

    assert label(Track("reference")) == "reference"
    assert label(Track("reference", ["power_w"])) == "reference-custom"
    both = track_from({"name": "plug", "sensors": ["power_w"], "hold_out_faults": True})
    assert label(both) == "plug-custom"
    assert "held_out" in evaluate(Always(), small_fleet, track=both).alerts
    with pytest.raises(FridgeBenchError, match="Did you mean 'sensors'"):
        track_from({"name": "mine", "sensor": ["power_w"]})


def test_a_slip_in_a_tracks_settings_is_named():
    for slip in ({"sensor": ["power_w"]}, {"hold_out_faults": True}):
        with pytest.raises(FridgeBenchError, match=f"Unknown track setting '{next(iter(slip))}'"):
            Track("x", **slip)
    with pytest.raises(FridgeBenchError, match="Did you mean 'household'"):
        Nameless("x", houshold=True)
    slip = {"name": "slip", "sensor": ["power_w"]}
    with pytest.raises(FridgeBenchError, match="Did you mean 'sensors'"):
        type("Slip", (Track,), slip)()
    with pytest.warns(UserWarning, match="Did you mean 'sensors'"):  # its method may read it
        type("Slip", (Track,), {**slip, "visible": lambda self, fridge: fridge})()
    assert Nameless("x", gain=2).gain == 2


class OfNumpy(Track):
    name = "numpy"

    def metrics(self, tallies):
        return {"count": np.int64(3), "none": np.nan, "by": {np.int64(1): np.float32(0.5)}}


class InFloats(Setting):
    name = "floats"

    def updates(self, fridge):
        return np.arange(30.0 * DAY, len(fridge), 30.0 * DAY)


def test_numbers_of_any_type_will_do(small_fleet, tmp_path):
    result, _ = spied(small_fleet, track=OfNumpy(), extra_settings=[InFloats(), Monthly()])
    result.save(tmp_path)
    saved = json.loads((tmp_path / "result.json").read_text())["settings"]
    assert [saved["common"][key] for key in ("count", "none", "by")] == [3, None, {"1": 0.5}]
    assert saved["floats"] == saved["monthly"] != saved["common"]
    (wrong := Monthly()).updates = lambda fridge: ["2025-02-01"]
    with pytest.raises(FridgeBenchError, match="Return minutes"):
        spied(small_fleet, extra_settings=[wrong])
