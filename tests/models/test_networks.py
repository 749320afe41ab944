"""Networks as people write them: each gets a right score, or a message that says what to change."""

import copy
import warnings

import numpy as np
import pytest
import torch
from torch import nn
from torch.nn import functional
from torch.nn.utils import parametrizations, parametrize, prune

from fridgebench import FridgeBenchError, FridgeDataset, TorchModel, load_model
from fridgebench.models.saving import SavedModel, save_model
from fridgebench.toolkit import seeded
from tests.models.test_repeating import QUICK, Mean, network
from tests.support import DAY

VIEW = {"window": 60, "resolution": 12}


class Through(nn.Module):
    """`between(self, steps)` takes `[windows, steps, 4]` to `[windows, 4]`."""

    def __init__(self, between, layer=None, end=lambda logit: logit):
        super().__init__()
        self.embed, self.layer, self.head = nn.Linear(24, 4), layer, nn.Linear(4, 1)
        self.between, self.end = between, end

    def forward(self, x, mask):
        return self.end(self.head(self.between(self, self.embed(x))))


def last(self, steps):
    answer = steps if self.layer is None else self.layer(steps)
    return (answer[0] if isinstance(answer, tuple) else answer)[:, -1]


def fitted(net, fleet, **options):
    (model := TorchModel(net, **{**QUICK, **VIEW, **options})).fit(fleet.select("train"))
    return model


@pytest.fixture(scope="module")
def fit(small_fleet):
    return FridgeDataset(small_fleet, split="fit", **VIEW)


@pytest.mark.parametrize(
    ("between", "layer", "message"),
    [
        (last, nn.GRU(4, 4), "other windows .* GRU batch_first=True"),
        (last, nn.TransformerEncoderLayer(4, 2, 8), "other windows .* batch_first=True"),
        (lambda s, z: s.layer(z)[1][-1], nn.GRU(4, 4), "lacks batch_first=True"),
        (last, nn.BatchNorm1d(5, track_running_stats=False), "track_running_stats"),
        (lambda _, z: (z - z.mean(0))[:, -1], None, "along dimension 0"),
        (lambda _, z: z[:, -1] + torch.arange(len(z))[:, None], None, "its place among them"),
        (lambda _, z: functional.dropout(z[:, -1]), None, "training=self.training"),
        (lambda _, z: (-1 - z[:, -1].abs()).sqrt(), None, "returned NaN"),
    ],
)
def test_a_meaningless_network_is_refused_before_training(
    small_fleet, fit, between, layer, message
):
    with pytest.raises(FridgeBenchError, match=message):
        fitted(Through(between, layer), small_fleet, train=lambda *_: pytest.fail("trained"))
    with pytest.raises(FridgeBenchError, match=message):
        TorchModel.from_trained(Through(between, layer), fit)


def test_mixing_that_a_last_layer_of_zeros_hides_is_found_after_training(small_fleet):
    net = Through(last, nn.GRU(4, 4))
    nn.init.zeros_(net.head.weight)
    with pytest.raises(FridgeBenchError, match="batch_first=True"):
        fitted(net, small_fleet, learning_rate=0.1)


@pytest.mark.parametrize(
    "net",
    [
        Through(lambda s, z: s.layer(z.transpose(0, 1))[0][-1], nn.GRU(4, 4)),
        Through(last, nn.TransformerEncoderLayer(4, 2, 8, batch_first=True)),
        Through(lambda _, z: (z.softmax(1) * z).sum(1).sigmoid()),
        Through(lambda _, z: z.mean(1, True).squeeze(), end=lambda logit: logit[:, 0]),
    ],
)
def test_a_sound_network_passes_without_a_word(small_fleet, net):
    with warnings.catch_warnings(action="error"):
        assert len(fitted(net, small_fleet).score(small_fleet["t1"].readings[:60])) == 1


@pytest.mark.parametrize(
    ("end", "name"),
    [
        (nn.Sigmoid(), "Sigmoid"),
        (lambda z: 1 - z.sigmoid().squeeze(-1).clamp(0.01, 0.99), "Sigmoid"),
        (lambda z: torch.cat([-z, z], 1).softmax(1)[:, 1], "Softmax"),
        (functional.logsigmoid, "LogSigmoid"),
        (torch.relu, "Relu"),
    ],
)
def test_an_output_that_is_no_logit_gets_a_warning(fit, end, name):
    with pytest.warns(UserWarning, match=f"ends in {name},"), torch.no_grad():
        TorchModel.from_trained(Through(last, end=end).requires_grad_(False), fit)


@pytest.mark.parametrize(
    ("net", "options", "message"),
    [
        (network().requires_grad_(False), {}, "no weights to train"),
        (Through(last, end=torch.Tensor.detach), {}, "cannot take a training step"),
        (network(), {"batch_size": 1}, "on a batch of 1"),
        (Through(lambda _, z: z[:, -1].exp()), {"learning_rate": 1e6}, "Lower learning_rate"),
    ],
)
def test_what_cannot_be_trained_says_why(small_fleet, net, options, message):
    with pytest.raises(FridgeBenchError, match=message):
        fitted(net, small_fleet, **options)


def test_a_last_batch_of_one_window_does_not_stop_batch_norm(small_fleet):
    windows = len(FridgeDataset(small_fleet, stride=QUICK["stride"], **VIEW))
    model = fitted(network(), small_fleet, batch_size=windows - 1)
    assert model.network[1].num_batches_tracked == 1


@pytest.mark.parametrize("kind", [torch.float16, torch.bfloat16])
def test_a_network_of_16_bits_learns_as_one_of_32_does(small_fleet, kind):
    net, readings = network().to(kind), small_fleet["t1"].readings[:DAY]
    wide = fitted(copy.deepcopy(net).float(), small_fleet)
    assert np.array_equal(fitted(net, small_fleet).score(readings), wide.score(readings))
    assert torch.equal(net[0].weight, wide.network[0].weight.to(kind))


class Positive(nn.Module):
    def forward(self, weight):
        return weight.abs()


@pytest.mark.filterwarnings("ignore:.*weight_norm. is deprecated")
@pytest.mark.parametrize(
    "wrap",
    [
        nn.utils.weight_norm,
        nn.utils.spectral_norm,
        parametrizations.weight_norm,
        parametrizations.spectral_norm,
        parametrizations.orthogonal,
        lambda layer: parametrize.register_parametrization(layer, "weight", Positive()),
        lambda layer: prune.l1_unstructured(layer, "weight", 0.5),
        lambda _: nn.LazyLinear(8),
    ],
)
def test_a_layer_with_derived_weights_is_copied_trained_and_saved(small_fleet, tmp_path, wrap):
    net = Mean(wrap(nn.Linear(24, 8)), nn.LazyBatchNorm1d(), nn.Linear(8, 1))
    model, readings = TorchModel(net, **QUICK), small_fleet["t1"].readings[:DAY]
    for one in (fold := copy.deepcopy(model), model):
        one.fit(small_fleet.select("train"))
    save_model(SavedModel(copy.deepcopy(model), 0.5), tmp_path)
    assert np.array_equal(fold.score(readings), risks := model.score(readings))
    assert load_model(tmp_path).score(readings) == pytest.approx(risks, abs=1e-6)


def test_a_network_that_holds_a_function_is_not_saved(fit, tmp_path):
    with pytest.raises(FridgeBenchError, match=r"need pickle.*no attribute '(end|between)'"):
        save_model(SavedModel(TorchModel.from_trained(Through(last), fit), 0.5), tmp_path)


@pytest.mark.parametrize("own_loop", [False, True])
@pytest.mark.parametrize(
    ("freeze", "stays"),
    [
        (lambda net: net[0].requires_grad_(False).eval(), True),
        (lambda net: net.eval()[0].requires_grad_(False), True),
        (lambda net: net[0][1].eval(), True),
        (lambda net: net.eval(), False),
    ],
)
def test_statistics_that_the_user_has_frozen_stay(small_fleet, own_loop, freeze, stays):
    def train(net, dataset):
        net(dataset.sample(8)["x"], None)
        net[1].bias.data += 1

    encoder = nn.Sequential(nn.Linear(24, 8), nn.BatchNorm1d(8, affine=False))
    freeze(net := Mean(encoder, nn.Linear(8, 1)))
    fitted(net, small_fleet, train=train if own_loop else None)
    assert (not encoder[1].running_mean.any()) == stays


def test_weights_that_a_loop_returns_in_another_form_get_a_warning(small_fleet):
    with pytest.warns(UserWarning, match="train= returned|unchanged") as caught:
        fitted(network(), small_fleet, train=lambda net, _: net.state_dict())
    assert "OrderedDict, which cannot be used" in str(caught[0].message)


@pytest.mark.parametrize("size", ["window", "batch_size", "epochs", "finetune_steps"])
def test_each_size_has_a_limit(size):
    with pytest.raises(FridgeBenchError, match=f"{size} must be a whole number from 1 to"):
        TorchModel(network, adapt="finetune", **{size: 10**9})


def test_a_batch_that_fine_tuning_could_not_hold_is_refused(fit):
    with pytest.raises(FridgeBenchError, match="batch_size must be a whole number from 1 to"):
        TorchModel.from_trained(network(), fit, adapt="finetune", batch_size=10**6)


def test_a_seed_reaches_the_other_devices_and_their_generators_are_restored(monkeypatch):
    seen = []
    for device, suffix in ((torch.cuda, "_all"), (torch.mps, "")):
        monkeypatch.setattr(device, f"manual_seed{suffix}", seen.append)
        monkeypatch.setattr(device, f"get_rng_state{suffix}", lambda: "before")
        monkeypatch.setattr(device, f"set_rng_state{suffix}", seen.append)
    for backend in (torch.cuda, torch.backends.mps):
        monkeypatch.setattr(backend, "is_available", lambda: True)
    with seeded(3):
        seed = torch.initial_seed()
    assert seen == [seed, seed, "before", "before"]
