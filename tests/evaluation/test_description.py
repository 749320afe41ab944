"""What a run was: its label, and which runs share a mean or a comparison."""

import enum
import importlib
import json
import shutil

import pytest
import yaml
from sklearn.linear_model import LogisticRegression
from torch import nn

from fridgebaselines import Always, Calendar, Logistic, Never, Random
from fridgebench import (
    Episode,
    Fleet,
    FleetSpec,
    FridgeBenchError,
    FridgeDataset,
    FridgeStream,
    Readings,
    SklearnModel,
    TorchModel,
    compare,
    evaluate,
)
from fridgebench.data.store import write_fridge
from fridgebench.evaluation.description import Run, Task, require_poolable
from fridgebench.evaluation.testbed import Testbed
from fridgebench.evaluation.tracks import named_track
from fridgebench.io.roots.generation import lazy_fleet
from fridgebench.io.roots.spec import resolve
from fridgebench.models.description import describe_model
from fridgebench.models.interface import capabilities
from fridgebench.models.ownership import Fit
from fridgesim import FieldConditions
from tests.support import RunningPower, blank_fridge


@pytest.fixture(scope="module")
def fleet(small_configs):
    def of(seed=0, **kind):
        return lazy_fleet(resolve(FleetSpec(0, small_configs, **kind), seed))

    return of


def test_a_run_under_other_conditions_than_its_tracks_is_labelled_custom(fleet):
    def label(given, track="reference"):
        result = evaluate(Never(), given, track=track)
        assert result.track.name == result.to_dict()["track"]
        return result.track.name

    field, easy = fleet(field=True), fleet(field=FieldConditions(stuck_values=0))
    shifted = evaluate(Never(), field, track="shift").fleet
    assert [label(field, "field"), label(field, "shift"), label(shifted, "shift")] == [
        "field",
        "shift",
        "shift",
    ]
    assert label(Fleet(list(field)), "field") == "field"
    assert [label(easy, "field"), label(shifted, "field")] == ["field-custom"] * 2
    assert [label(field), label(Fleet(list(field))), label(shifted)] == ["reference-custom"] * 3
    assert label(easy, "shift") == "shift-custom"
    assert "field-custom" in repr(evaluate(Never(), easy, track="field"))


def test_only_a_whole_published_fleet_is_standard():
    def task(fridges, track="reference", protocol="auto"):
        return Testbed.of(Fleet(fridges, paper.origin), named_track(track), protocol).task

    paper, other = (lazy_fleet(resolve(FleetSpec(), seed)) for seed in (7, 8))
    assert task(paper).is_standard
    assert task(paper, "shift").is_standard
    assert not task(paper, protocol="horizon").is_standard
    mixed = [*paper.select("train"), *other.select("target")]
    for fridges in (list(paper)[:-1], [*paper, blank_fridge(9)], mixed):
        assert (task(fridges).fleet, task(fridges).is_standard) == ("reference-custom", False)


class Last(nn.Linear):
    def forward(self, x, mask):
        return super().forward(x[:, -1])[:, 0]


def test_a_network_that_saw_field_fridges_in_a_list_is_refused_on_shift(fleet):
    dataset = FridgeDataset(list(fleet(field=True)), split="fit")
    with pytest.raises(FridgeBenchError, match="cannot enter the track 'shift'"):
        evaluate(TorchModel.from_trained(Last(24, 1), dataset), fleet(), track="shift")


def test_a_streams_fridges_have_their_stored_fingerprint_and_run_on_shift(tmp_path):
    stream = FridgeStream(FleetSpec(), fridges=2)
    fridges = [stream.fridge(0), *stream.validation_fridges(1)]
    stored = Fleet(write_fridge(tmp_path, one) for one in fridges)
    assert Fleet(fridges).fingerprint == stored.fingerprint
    fridges[1].split = "target"
    assert evaluate(Always(), Fleet(fridges), track="shift").track.name == "shift"


def pool(*models):
    runs = [
        Run(
            Task("reference", "degradation", seed=seed),
            describe_model(Fit(model, model, [], capabilities(model)), None),
        )
        for seed, model in enumerate(models)
    ]
    require_poolable(runs, "They")


class Loaded(RunningPower):
    def __init__(self, path, k=1):
        self.path, self._k = path, k


Weekday = enum.Enum("Weekday", "mon tue wed thu")


def hourly(estimator):
    return SklearnModel(estimator, features=Readings.hourly)


@pytest.mark.parametrize(
    ("make", "named"),
    [
        (lambda k: Random(mean_gap_hours=k), "threshold"),
        (lambda k: Loaded("a", {f"l{k}": 1}), "setting k"),
        (lambda k: Loaded("a", {k, 9}), "setting k"),
        (lambda k: Loaded("a", range(k)), "setting k"),
        (lambda k: Loaded("a", Weekday(k)), "setting k"),
        (lambda k: Logistic(l2=k), "l2"),
        (lambda k: Loaded("a", k), "setting k"),
        (lambda k: Loaded(f"weights/{k}.pt"), "path"),
        (lambda k: hourly(LogisticRegression(C=k)), "estimator.C"),
        (lambda k: TorchModel(nn.Linear(24, k)), "network"),
        (lambda k: TorchModel(nn.Linear(24, 1), window=k), "window"),
        (lambda k: TorchModel(nn.Linear(24, 1), adapt="finetune", finetune_steps=k), "steps"),
    ],
)
def test_models_that_differ_in_a_setting_share_no_mean(make, named):
    pool(make(3), make(3))
    with pytest.raises(FridgeBenchError, match=f"differ in the .*{named}"):
        pool(make(3), make(4))


def test_networks_that_were_trained_at_each_seed_share_a_mean(fleet):
    datasets = (FridgeDataset(fleet(seed), split="fit", stride=600) for seed in range(2))
    pool(*(TorchModel.from_trained(Last(24, 1), one, adapt="finetune") for one in datasets))


def test_a_number_that_may_have_been_learnt_gets_a_warning_and_no_refusal():
    models = [TorchModel(Last(24, 1)) for _ in range(2)]
    models[0].network.best_loss, models[1].network.best_loss = 0.3, 0.4
    with pytest.warns(UserWarning, match=r"differ in the setting network\.best_loss \(0\.3"):
        pool(*models)


def test_runs_before_and_after_an_edit_of_their_track_are_not_compared(
    fleet, tmp_path, monkeypatch
):
    monkeypatch.syspath_prepend(tmp_path)
    results = []
    for member in ("pass", "def visible(self, fridge): return fridge"):
        text = f"from fridgebench import Track\nclass Mine(Track):\n    {member}\n"
        (tmp_path / "edited_track.py").write_text(text)
        track = importlib.reload(importlib.import_module("edited_track")).Mine("mine")
        results.append(evaluate(Never(), fleet(), track=track))
    with pytest.raises(FridgeBenchError, match="track settings"):
        compare(*results)


def test_repeating_runs_on_the_same_fleets_does_not_narrow_the_interval(fleet):
    ones, others = ([evaluate(m, fleet(seed)) for seed in range(2)] for m in (Random(), Always()))
    once = compare(ones, others)
    for again in (compare(ones * 5, others * 3), compare(ones[:1] * 4 + ones, others)):
        assert again.difference == pytest.approx(once.difference)
        assert again.interval == pytest.approx(once.interval)


def test_models_that_differ_in_the_seed_alone_do(fleet):
    pool(Random(seed=5), Random(seed=9))
    pool(Loaded("run3/seed0.pt"), Loaded("run3/seed1.pt"))
    for model in (Calendar(), RunningPower(), Logistic()):  # one object, fitted again and again
        results = [evaluate(model, fleet(seed)) for seed in range(2)]
        assert compare(results, results).difference == 0


def test_runs_before_and_after_an_edit_share_no_mean(fleet, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    results = []
    for seed, text in enumerate(("K = 1", "K = 22")):
        (tmp_path / "edited_helper.py").write_text(text)
        importlib.reload(importlib.import_module("edited_helper"))
        results.append(evaluate(Never(), fleet(seed)))
    with pytest.raises(FridgeBenchError, match="the content of edited_helper"):
        compare(results, results)


def test_several_runs_on_one_fleet_are_compared_with_one(fleet):
    *several, one = (evaluate(m, fleet()) for m in (Random(seed=1), Random(seed=2), Always()))
    scores = [run.settings["adapted"]["warning_score"] for run in (*several, one)]
    expected = (scores[0] + scores[1]) / 2 - scores[2]
    assert compare(several, one).difference == pytest.approx(expected)
    assert compare(one, several).difference == pytest.approx(-expected)


@pytest.fixture(scope="module")
def sweep(fleet, tmp_path_factory):
    folder = tmp_path_factory.mktemp("sweep")
    for seed, gap in enumerate((100, 200)):
        evaluate(Random(mean_gap_hours=gap), fleet(seed)).save(folder / str(seed))
    return folder


def test_a_sweep_with_different_settings_is_refused_by_name(sweep, command, tmp_path):
    assert "the setting threshold" in command("rank", sweep, status=1).err
    older = shutil.copytree(sweep, tmp_path / "older")
    for seed, gap in enumerate((100, 200)):
        document = json.loads((path := older / f"{seed}/result.json").read_text())
        del document["run"]
        path.write_text(json.dumps(document))
        (path.parent / ".hydra").mkdir()
        config = {"model": {"_target_": "fridgebaselines.Random", "mean_gap_hours": gap}}
        (path.parent / ".hydra/config.yaml").write_text(yaml.safe_dump(config))
    assert "the setting mean_gap_hours" in command("rank", older, status=1).err


def test_a_failure_that_no_model_can_detect_is_pointed_out():
    short = blank_fridge(6, [Episode(5 * 1440, 6 * 1440, 1440)])
    with pytest.warns(UserWarning, match="first week never alerts"):
        result = evaluate(Always(), Fleet([short]))
    assert "first week never alerts" in result.to_dict()["track_note"]
