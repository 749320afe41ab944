import json
import sys
import warnings

import numpy as np
import pytest
import safetensors.torch
import torch

from fridgebaselines import FridgenetPretrained, signals
from fridgebaselines.fridgenet import WINDOW, warning_loss
from fridgebaselines.pretrained import training
from fridgebaselines.pretrained.model import WEIGHTS, read
from fridgebaselines.pretrained.training import Recipe, pretrain
from fridgebench import FridgeBenchError, FridgeDataset, TorchModel, evaluate, load_model
from fridgebench.data.fridge import with_sensors
from fridgebench.toolkit import TrainingLoop, metrics_at

TINY = Recipe(6, width=4, batch_size=4, mix=2, validation_fridges=1, checkpoint_steps=2)


@pytest.fixture(scope="module")
def model():
    return FridgenetPretrained()


def test_the_weights_are_small_and_come_from_the_recipe_that_the_card_describes(model):
    _, facts = read(WEIGHTS, "weights", "")
    assert WEIGHTS.stat().st_size < 2_000_000
    assert facts["recipe"] == Recipe()._asdict()
    card = WEIGHTS.with_name("README.md").read_text()
    weights = sum(one.numel() for one in model.network.parameters())
    stated = [f"{weights:,}", f"{model.pretraining_fridges:,}", f"{model.threshold:.3f}"]
    assert all(one in card for one in stated)
    assert all(f"| {score:.2f} |" in card for score in facts["validation"].values())


@pytest.mark.parametrize(
    ("sensors", "least"),
    [(None, 0.7), (["power_w"], 0.3), (["compressor_state", "fan_rpm"], 0.2)],
)
def test_one_set_of_weights_warns_with_any_sensors(model, small_fleet, sensors, least):
    fridges = [with_sensors(fridge, sensors or fridge.sensors) for fridge in small_fleet]
    risks = {fridge: model.score(fridge.readings) for fridge in fridges}
    assert metrics_at(risks, model.threshold)["warning_score"] >= least


def test_sensors_that_give_no_signal_raise_no_alert(model, small_fleet):
    fridge = with_sensors(small_fleet["t1"], ["door_open"])
    assert 0 < model.score(fridge.readings).max() < model.threshold


def test_fine_tuning_on_inputs_of_another_scale_gets_a_warning(model, small_fleet):
    settings = {"window": WINDOW, "features": signals, "per_step": True}
    with pytest.warns(UserWarning, match="Pass normalize=False"):
        TorchModel(model.network, **settings)
    fit = FridgeDataset(small_fleet, split="fit", normalize="fridge", **settings)
    with pytest.warns(UserWarning, match="Pass normalize=False"):
        TorchModel.from_trained(model.network, fit)
    with warnings.catch_warnings(action="error"):
        TorchModel(model.network, normalize=False, **settings)


@pytest.mark.parametrize(("track", "reason"), [("shift", "field"), ("unseen", "every fault")])
def test_it_is_refused_where_it_has_seen_the_test(model, small_fleet, track, reason):
    with pytest.raises(FridgeBenchError, match=reason):
        evaluate(model, small_fleet, track=track)


@pytest.mark.parametrize("track", ["shift", "unseen"])
def test_a_network_that_contains_it_says_what_it_has_seen(model, small_fleet, track):
    settings = {"window": WINDOW, "features": signals, "normalize": False, "per_step": True}
    holder = torch.nn.Module()
    holder.inner, holder.forward = model.network, model.network.forward
    fit = FridgeDataset(small_fleet, split="fit", **settings)
    for built in (TorchModel(holder, **settings), TorchModel.from_trained(model.network, fit)):
        assert built.pretraining_fridges == model.pretraining_fridges > 1000
        with pytest.raises(FridgeBenchError, match="cannot enter"):
            evaluate(built, small_fleet, track=track)


def test_it_is_saved_with_its_risks_and_what_it_has_seen(model, small_fleet, tmp_path):
    evaluate(model, small_fleet).save(tmp_path)
    loaded, readings = load_model(tmp_path / "model"), small_fleet["t1"].readings
    assert loaded.score(readings) == pytest.approx(model.score(readings), abs=1e-5)
    assert loaded.threshold == model.threshold
    assert loaded.model.pretraining_fridges == model.pretraining_fridges


def test_fitting_changes_nothing_and_fine_tuning_only_that_network(model, small_fleet):
    readings = small_fleet["t1"].readings
    before = model.score(readings)
    model.fit(small_fleet.select("train"))
    network = FridgenetPretrained().network.train()
    settings = {"window": WINDOW, "stride": WINDOW, "normalize": False, "per_step": True}
    fit = FridgeDataset(small_fleet, split="fit", features=signals, **settings)
    losses = TrainingLoop(network.parameters(), 5, 1e-3).run(
        5 * [fit.sample(4)], lambda b: warning_loss(network(b["x"]), b["y"], b["loss_mask"])
    )
    assert losses[-1] < losses[0]
    assert not np.allclose(TorchModel.from_trained(network, fit).score(readings), before)
    assert np.array_equal(model.score(readings), before)


def test_loading_leaves_the_random_numbers_alone():
    before = torch.get_rng_state()
    FridgenetPretrained()
    assert torch.equal(torch.get_rng_state(), before)


def edited(path, old, new):
    path.write_bytes(WEIGHTS.read_bytes().replace(old, new, 1))


def rewritten(path, drop=None, **changes):
    tensors, facts = read(WEIGHTS, "weights", "")
    tensors.pop(drop, None)
    safetensors.torch.save_file(tensors, path, {"fridgenet": json.dumps(facts | changes)})


@pytest.mark.parametrize(
    ("write", "message"),
    [
        (lambda path: None, "There is no file"),
        (lambda path: rewritten(path, format_version=2), "has format version 2.*reads version 1"),
        (lambda path: rewritten(path, kind="checkpoint"), "holds no weights"),
        (lambda path: rewritten(path, drop="head.bias"), "does not fit this network"),
        (lambda path: rewritten(path, threshold=None), "does not fit this network"),
        (lambda path: edited(path, WEIGHTS.read_bytes()[-9000:-5000], bytes(4000)), "checksum"),
        (lambda path: edited(path, b"0.705", b"0.105"), "checksum"),
        (lambda path: path.write_bytes(WEIGHTS.read_bytes()[:-9]), "is damaged"),
        (lambda path: safetensors.torch.save_file({"w": torch.ones(1)}, path), "holds no weights"),
    ],
)
def test_weights_that_cannot_be_used_get_a_clear_error(tmp_path, write, message):
    write(path := tmp_path / "weights.safetensors")
    with pytest.raises(FridgeBenchError, match=message):
        FridgenetPretrained(path)


def test_training_that_is_killed_resumes_to_the_same_weights(tmp_path, monkeypatch):
    whole, resumed, checkpoint = (tmp_path / name for name in ("whole", "resumed", "checkpoint"))
    facts = pretrain(TINY, whole, checkpoint, workers=0)
    steps, forward = [], training.Learner.forward

    def killed_in_the_fourth_step(learner, batch):
        steps.append(batch)
        if len(steps) == 4:
            raise KeyboardInterrupt
        return forward(learner, batch)

    monkeypatch.setattr(training.Learner, "forward", killed_in_the_fourth_step)
    with pytest.raises(KeyboardInterrupt):
        pretrain(TINY, resumed, checkpoint, workers=0)
    with pytest.raises(FridgeBenchError, match="other settings"):
        pretrain(TINY._replace(seed=1), resumed, checkpoint, workers=0)
    checkpoint.write_bytes((kept := checkpoint.read_bytes())[:-64] + bytes(64))
    with pytest.raises(FridgeBenchError, match="checksum"):
        pretrain(TINY, resumed, checkpoint, workers=0)
    checkpoint.write_bytes(kept)
    pretrain(TINY, resumed, checkpoint, workers=0)
    assert len(steps) == 4 + 4
    assert resumed.read_bytes() == whole.read_bytes()
    assert not checkpoint.exists()
    loaded = FridgenetPretrained(resumed)
    assert (loaded.threshold, loaded.pretraining_fridges) == (facts["threshold"], facts["fridges"])


def test_a_short_trial_does_not_replace_the_weights_in_the_package(monkeypatch):
    monkeypatch.setattr(sys, "argv", ["training", "--steps", "10"])
    with pytest.raises(FridgeBenchError, match="--output"):
        training.main()
