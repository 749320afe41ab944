"""A network that returns a logit for each step."""

import numpy as np
import pytest
import torch
from torch import nn
from torch.nn import functional

from fridgebench import (
    FleetSpec,
    FridgeBenchError,
    FridgeDataset,
    FridgeStream,
    TorchModel,
    evaluate,
    load_model,
)
from fridgebench.models.saving import SavedModel, save_model
from fridgebench.models.torch.calls import Caller
from fridgebench.toolkit import hourly_truth
from tests.support import DAY, HOUR

HOURS = {"window": 96 * HOUR, "resolution": HOUR}


class Causal(nn.Module):
    """Sees five steps. `ahead` of them lie in the future."""

    def __init__(self, ahead=0, outputs=1):
        super().__init__()
        self.convolution, self.ahead = nn.Conv1d(24, outputs, 5), ahead

    def forward(self, x, mask):
        return self.convolution(functional.pad(x.mT, (4 - self.ahead, self.ahead))).mT


class Prognosing(Causal):
    def forward(self, x, mask):
        out = super().forward(x, mask)
        return {"risk": out[..., 0], "fault": out[..., 1:8], "remaining_life": out[..., 8:]}


def trained(net, fleet, **view):
    fit = FridgeDataset(fleet, split="fit", per_step=True, stride=DAY, **(view or HOURS))
    return TorchModel.from_trained(net, fit)


@pytest.mark.parametrize(
    ("steps", "resolution"), [(96, 60), (11, 60), (50, 10), (20, 45), (12, 120)]
)
def test_its_passes_give_what_one_pass_over_the_whole_record_does(small_fleet, steps, resolution):
    net, fridge = Causal(), small_fleet["t1"]
    model = trained(net, small_fleet, window=steps * resolution, resolution=resolution)
    record = FridgeDataset(
        small_fleet,
        split="target",
        window=len(fridge),
        stride=len(fridge),
        resolution=resolution,
        per_step=True,
    ).batch([0])
    logits = net(record["x"], record["mask"]).detach()[0, :, 0]
    running = fridge.readings.running.reshape(-1, resolution).all(1)
    by_step = np.append(0, logits.sigmoid().numpy() * running)
    expected = by_step[np.arange(1, len(fridge) // HOUR + 1) * HOUR // resolution]
    assert model.score(fridge.readings) == pytest.approx(expected, abs=1e-5)
    assert model.score_since(fridge.readings[:50_010], 700) == pytest.approx(
        expected[700:833], abs=1e-5
    )


def test_a_record_takes_a_pass_for_each_half_window(small_fleet):
    model, windows = trained(Causal(), small_fleet), []
    model.network.register_forward_pre_hook(lambda _, given: windows.append(len(given[0])))
    model.score(small_fleet["t1"].readings)
    assert sum(windows) == 60 * 24 // 48 - 1


def test_a_look_ahead_of_one_step_is_caught_before_the_fit_and_by_the_causality_check(small_fleet):
    with pytest.raises(FridgeBenchError, match=r"used the future.*Pad convolutions"):
        evaluate(TorchModel(Causal(ahead=1), per_step=True, **HOURS), small_fleet)
    (model := trained(Causal(), small_fleet)).network.ahead = 1
    with pytest.raises(FridgeBenchError, match=r"used the future\. Its risk for hour"):
        evaluate(model, small_fleet)


def test_steps_that_are_left_out_do_not_reach_the_loss(small_fleet):
    batch, net = FridgeDataset(small_fleet, per_step=True, **HOURS).sample(40), Causal()
    counted = batch["loss_mask"]
    chances = net(batch["x"], batch["mask"])[..., 0].sigmoid()
    expected = -torch.where(batch["y"] == 1, chances, 1 - chances).log()[counted].mean()
    batch["y"][~counted] = torch.nan
    assert not counted.all()
    assert Caller("cpu", True).loss(net, batch).item() == pytest.approx(expected.item(), rel=1e-4)


def test_the_default_loop_learns_each_output_and_the_model_is_saved(small_fleet, tmp_path):
    options = {"normalize": "fridge", "learning_rate": 0.05, "epochs": 3, **HOURS}
    model = TorchModel(lambda: Prognosing(outputs=11), per_step=True, **options)
    model.fit(small_fleet.select("train"))
    readings, labels = small_fleet["t1"].readings, small_fleet["t1"].hourly_labels()
    assert (
        np.mean((risks := model.score(readings))[labels]) > 1.5 * risks[168:][~labels[168:]].mean()
    )
    save_model(SavedModel(model, 0.5), tmp_path)
    loaded = load_model(tmp_path).model
    assert np.array_equal(loaded.score(readings), risks)
    assert np.array_equal(loaded.remaining_life(readings), model.remaining_life(readings))
    codes, _ = hourly_truth(small_fleet["t1"])
    assert np.mean(loaded.diagnose(readings)[labels] == codes[labels]) > 0.6


def test_a_network_from_the_stream_says_what_it_has_met(small_fleet):
    settings = {"per_step": True, "normalize": False, "stride": 60 * DAY, **HOURS}
    stream = FridgeStream(FleetSpec(field=True), fridges=2, **settings)
    served = {number for batch in stream.loader(4) for number in batch["fridge"].tolist()}
    model = TorchModel.from_trained(Causal(), stream, adapt="finetune", finetune_steps=1)
    assert (model.pretraining_fridges, model.pretrained_in_field) == (len(served), True)
    assert evaluate(model, small_fleet).validation["fridges"] == ["a", "b", "c"]
    for track, message in (("unseen", "seen every fault"), ("shift", "field conditions")):
        with pytest.raises(FridgeBenchError, match=message):
            evaluate(model, small_fleet, track=track)
    with pytest.raises(FridgeBenchError, match="split='fit'"):
        TorchModel.from_trained(Causal(), stream.validation())


class Unpadded(Causal):
    def forward(self, x, mask):
        return self.convolution(x.mT)[:, 0]


@pytest.mark.parametrize(
    ("net", "per_step", "message"),
    [
        (Unpadded(), True, r"returned \[7, 92\] .* for each step, .* \[7, 96\]. Keep every step"),
        (Causal(), False, "pass per_step=True"),
        (Causal(), "yes", "True or False"),
    ],
)
def test_an_output_whose_steps_do_not_match_is_refused(small_fleet, net, per_step, message):
    with pytest.raises(FridgeBenchError, match=message):
        TorchModel(net, per_step=per_step, **HOURS).fit(small_fleet.select("train"))


class SeesGaps(Causal):
    """Adds the share of the `ahead` next steps that is masked, which announces a failure."""

    def __init__(self, ahead, offset, scale):
        super().__init__()
        self.reach, self.offset, self.scale = ahead, offset, scale

    def forward(self, x, mask):
        gaps = functional.pad((~mask).to(x).mean(-1), (0, self.reach))
        coming = gaps.unfold(1, self.reach + 1, 1).mean(-1, keepdim=True)
        return self.offset + self.scale * (super().forward(x, mask) + coming)


@pytest.mark.parametrize(("offset", "scale"), [(0, 1), (10, 1), (2e4, 1e-3), (0, 1e-8), (-9, 1e6)])
def test_a_look_ahead_in_the_mask_is_refused_at_any_offset_and_scale(small_fleet, offset, scale):
    trained(SeesGaps(0, offset, scale), small_fleet)
    with pytest.raises(FridgeBenchError, match=r"used the future.*or the mask"):
        trained(SeesGaps(3, offset, scale), small_fleet)
