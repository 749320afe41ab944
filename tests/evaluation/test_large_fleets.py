"""Fleets with counts for each split, with validation fridges, and without a disk."""

import importlib
import json
import threading

import numpy as np
import pandas as pd
import pytest
from torch import nn

from fridgebaselines import Always, Calendar, Never
from fridgebench import (
    Fleet,
    FleetSpec,
    FridgeBenchError,
    FridgeDataModule,
    FridgeDataset,
    TorchModel,
    Track,
    compare,
    evaluate,
    load_fleet,
)
from fridgebench.io.roots import spec as specs
from fridgebench.metrics.tally import EVERY_FAULT
from fridgebench.metrics.thresholds import Scored, best_threshold
from fridgebench.models import sources
from tests.evaluation.test_evaluate import spied
from tests.support import RunningPower, blank_fridge, run

SMALL = FleetSpec(train=2, validation=3, targets=2)


@pytest.fixture(autouse=True)
def short_records(monkeypatch):
    for split in specs.SAMPLED_DAYS:
        monkeypatch.setitem(specs.SAMPLED_DAYS, split, (50, 60))


@pytest.fixture
def fleet():
    return load_fleet(None, fleet=SMALL)


def members(**counts):
    return specs.resolve(FleetSpec(**counts), 3).members


def test_each_count_can_be_given_alone():
    def sizes(**counts):
        splits = [member.split for member in members(**counts)]
        return [splits.count(split) for split in ("train", "validation", "target")]

    for household in (False, True):
        assert sizes(train=4, household=household) == [4, 0, 10]
        assert sizes(validation=4, household=household) == [17, 4, 10]
        assert sizes(targets=4, household=household) == [17, 0, 4]
    assert members(targets=4)[:17] == members()[:17]
    assert members(train=4)[:10] == members()[17:]


@pytest.mark.parametrize("raised", ["train", "validation", "targets"])
@pytest.mark.parametrize("household", [False, True])
def test_raising_one_count_leaves_the_other_fridges_as_they_were(raised, household):
    counts = {"train": 2, "validation": 3, "targets": 2, "household": household}
    assert set(members(**counts)) < set(members(**counts | {raised: 5}))


@pytest.mark.parametrize(
    ("counts", "message"),
    [
        ({"train": -1}, "train must be a whole number from 0 to 100,000"),
        ({"validation": 2.5}, "validation must be a whole number"),
        ({"targets": 10**9}, "targets must be a whole number from 0 to 100,000"),
        ({"targets": True}, "targets must be a whole number"),
        ({"targets": 5, "fridges": 27}, "cannot go with `targets`"),
        ({"train": 0, "targets": 0}, "the fleet is empty"),
    ],
)
def test_a_wrong_count_is_refused(counts, message):
    with pytest.raises(FridgeBenchError, match=message):
        FleetSpec(**counts)


def test_a_fleet_without_a_disk_equals_the_stored_one(fleet, command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = evaluate(RunningPower(), fleet)
    assert not list(tmp_path.iterdir())
    counts = ["--train", 2, "--validation", 3, "--targets", 2]
    said = command("generate", "data", *counts).out
    assert "2 training, 3 validation and 2 target fridges" in said
    assert fleet.fingerprint in said
    assert result.risks.equals(evaluate(RunningPower(), load_fleet("data", fleet=SMALL)).risks)
    assert all(fridge._source.held is None for fridge in fleet)
    result.alerts.to_csv("alerts.csv", index=False)
    scored = json.loads(command("score", "alerts.csv", "--root", "data", *counts, "--json").out)
    assert scored["warning_score"] == result.settings["adapted"]["warning_score"]
    command("export", "data", "csv", *counts)
    assert load_fleet("csv").fingerprint == fleet.fingerprint
    command("export", "data", "parquet", "--format", "parquet", *counts)
    assert len(list(tmp_path.glob("parquet/data/validation/*.parquet"))) == 3


def test_the_model_is_fitted_once_and_the_validation_fridges_choose_its_threshold(small_configs):
    added = [member.config for member in specs.resolve(FleetSpec(0, small_configs), 0).members]
    splits = ("train", "validation", "validation", "target", "target")
    fleet = load_fleet(None, fleet=FleetSpec(0, zip(added, splits, strict=True)))
    result, calls = spied(fleet)
    ((fitted_on,),) = calls("fit")
    assert [fridge.name for fridge in fitted_on] == ["a"]
    held_out = fleet.select("validation")
    assert result.validation["fridges"] == ["b", "c"]
    risks = [Scored(f, {EVERY_FAULT: RunningPower().score(f.readings)}) for f in held_out]
    assert result.settings["common"]["threshold"] == best_threshold(risks, "degradation")
    more = evaluate(RunningPower(), Fleet(list(fleet)[:-1]))
    assert more.validation["common"] == result.validation["common"]
    without = Fleet(fridge for fridge in fleet if fridge not in held_out)
    rival = evaluate(Always(), without)
    expected = (
        rival.settings["adapted"]["warning_score"] - result.settings["adapted"]["warning_score"]
    )
    assert compare(rival, result).difference == pytest.approx(expected)


def test_on_shift_the_validation_fridges_are_under_the_training_fridges_conditions(fleet):
    field = load_fleet(None, fleet=FleetSpec(field=True, train=2, validation=3, targets=2))
    shifted = evaluate(RunningPower(), field, track="shift")
    assert shifted.validation == evaluate(RunningPower(), fleet).validation
    assert shifted.task.track == "shift"


def test_on_unseen_the_validation_fridges_lose_the_held_out_fault_too(fleet):
    result = evaluate(Always(), fleet, track="unseen")
    for code, fold in result.by_fold.items():
        seen = {e.episode.fault_code for one in fold.rules["common"].validation for e in one.events}
        assert seen
        assert code not in seen


class Last(nn.Linear):
    def forward(self, x, mask):
        return super().forward(x[:, -1])[:, 0]


def test_the_dataset_the_data_module_and_from_trained_use_the_same_split(fleet):
    module = FridgeDataModule(fleet=SMALL)
    for split, fridges in (("fit", "train"), ("validation", "validation")):
        names = [fridge.name for fridge in fleet if fridge.split == fridges]
        assert FridgeDataset(None, fleet=SMALL, split=split).fridge_names == names
        assert module.dataset(split).fridge_names == names
    model = TorchModel.from_trained(Last(24, 1), module.dataset())
    assert evaluate(model, fleet).validation["fridges"] == names


class Forgetful(Track):
    name = "forgetful"

    def prepare(self, fleet):
        return Fleet([*fleet.select("train"), *fleet.select("target")], fleet.origin)


def test_a_fleet_that_cannot_serve_is_refused(fleet):
    with pytest.raises(FridgeBenchError, match="drops the fleet's validation fridges"):
        evaluate(Never(), fleet, track=Forgetful())
    homes = load_fleet(None, fleet=FleetSpec(household=True, train=1, targets=1))
    with pytest.raises(FridgeBenchError, match="are recordings, so it cannot use sampled"):
        evaluate(Never(), homes, track="real")
    healthy = [*fleet.select("train"), *fleet.select("target"), blank_fridge(9, split="validation")]
    with pytest.raises(FridgeBenchError, match=r"have 0 failures.*at least 3"):
        evaluate(RunningPower(), Fleet(healthy))


class Locked(RunningPower):
    def fit(self, fridges):
        self.lock = threading.Lock()


def test_workers_give_the_same_result(fleet, monkeypatch):
    monkeypatch.setattr(sources, "_first_seen", {})  # other tests edit their modules
    network = TorchModel(
        lambda: Last(24, 1), epochs=1, stride=600, adapt="finetune", finetune_steps=2
    )
    for model in (Calendar(), network):
        alone, spread = (evaluate(model, load_fleet(None, fleet=SMALL), workers=n) for n in (1, 2))
        pd.testing.assert_frame_equal(alone.risks, spread.risks, check_exact=True)
        assert alone.fingerprint == spread.fingerprint == fleet.fingerprint
    with pytest.warns(UserWarning, match="cannot be sent to a worker"):
        assert np.isfinite(evaluate(Locked(), fleet, workers=2).risks["risk"]).all()
    with pytest.raises(FridgeBenchError, match="workers must be a whole number"):
        evaluate(Never(), fleet, workers=0)


def test_hydra_takes_the_counts_and_needs_no_disk(tmp_path):
    counts = ["fleet=large", "fleet.train=1", "fleet.validation=1", "fleet.targets=13"]
    run(
        "fridgebench.experiment",
        *counts,
        "model=random",
        "data.root=null",
        "hydra.run.dir=.",
        cwd=tmp_path,
    )
    assert not list(tmp_path.rglob("*.npy"))
    result = json.loads((tmp_path / "result.json").read_text())
    assert result["fleet"] == "train1-validation1-targets13"
    page = (tmp_path / "report.html").read_text()
    assert page.count('alt="Risk of') == 10
    assert page.index("Operating curve") < page.index("a few target fridges")


def test_workers_never_run_code_that_was_edited_since_its_import(fleet, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "edited_late.py").write_text("K = 1")
    importlib.import_module("edited_late")
    evaluate(Never(), fleet)
    (tmp_path / "edited_late.py").write_text("K = 22")
    with pytest.warns(UserWarning, match="edited after it was imported"):
        evaluate(RunningPower(), fleet, workers=2)
