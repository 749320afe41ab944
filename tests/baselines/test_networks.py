import math
from itertools import groupby

import pytest
import torch
from torch.nn import functional

from fridgebaselines import Fridgenet, Lstm, Tcn, Transformer, state_statistics
from fridgebaselines.fridgenet import FridgenetNetwork, warning_loss, without_some_signals
from fridgebaselines.lstm import LstmNetwork
from fridgebaselines.tcn import TcnNetwork
from fridgebaselines.transformer import TransformerNetwork
from fridgebench import FridgeBenchError
from fridgebench.toolkit import seeded


@pytest.fixture(autouse=True)
def same_draws():
    with seeded(0):
        yield


@pytest.mark.parametrize(
    "make",
    [
        lambda: FridgenetNetwork(24, 8),
        lambda: TcnNetwork(8, 6),
        lambda: LstmNetwork(8, 1),
        lambda: TransformerNetwork(8, 2),
    ],
    ids=["fridgenet", "tcn", "lstm", "transformer"],
)
def test_a_record_that_ends_at_any_hour_gets_the_same_logits_up_to_there(make):
    network, x = make().eval(), torch.randn(2, 40, 24)
    whole = network(x, x > -1)
    assert whole.shape == (2, 40)
    assert whole.std() > 1e-3
    for hours in range(1, 40):
        part = x[:, :hours]
        torch.testing.assert_close(network(part, part > -1), whole[:, :hours])


def test_fridgenet_remembers_a_whole_window():
    x = torch.randn(1, 768, 144, requires_grad=True)
    FridgenetNetwork(width=16).double()(x.double())[0, -1].backward()
    assert x.grad[0, :756].any(dim=1).all()  # every block before its own


def test_the_tcn_equals_torchs_dilated_convolutions():
    network, x = TcnNetwork(4, 3), torch.randn(2, 30, 24)
    hidden = network.embed(torch.cat([x.asinh(), x > 0], -1)).mT
    for dilation, layer in zip((1, 2, 4), network.layers, strict=True):
        kernel = torch.stack([layer.weight[:, 4:], layer.weight[:, :4]], -1)
        padded = functional.pad(hidden, (dilation, 0))
        convolved = functional.conv1d(padded, kernel, layer.bias, dilation=dilation)
        hidden = hidden + functional.glu(convolved, 1)
    torch.testing.assert_close(network(x, x > 0), network.head(hidden.mT)[..., 0])


def plain_loss(logits, y, counted):
    def softplus(value):
        return math.log1p(math.exp(value))

    states = [
        label if kept and at >= 48 else None
        for at, (label, kept) in enumerate(zip(y, counted, strict=True))
    ]
    total = 0.0
    for state, run in groupby(zip(states, logits, strict=True), lambda pair: pair[0]):
        own = [logit for _, logit in run]
        if state == 1:
            total += sum(softplus(-max(own[: at + 1])) for at in range(len(own))) / max(
                len(own), 48
            )
        if state is not None:
            total += sum(softplus(-logit if state else logit) for logit in own) / 2500
    for day in range(0, len(y), 24):
        healthy = [logits[at] for at in range(day, min(day + 24, len(y))) if states[at] == 0]
        total += 0.5 * softplus(max(healthy, default=-30))
    return total * 1000 / len(y)


def test_the_warning_loss_equals_a_plain_transcription():
    logits, y, counted = 3 * torch.randn(2, 400), torch.zeros(2, 400), torch.ones(2, 400).bool()
    y[0, 30:120] = y[0, 200:230] = y[1, 330:] = 1
    logits[0, 100] = 20  # the next degradation must not profit from it
    counted[0, 120:135] = counted[1, :168] = False
    rows = zip(logits.tolist(), y.tolist(), counted.tolist(), strict=True)
    expected = sum(plain_loss(*row) for row in rows) / 2
    assert warning_loss(logits, y, counted).item() == pytest.approx(expected, 1e-5)
    assert counted[0, 0]


def test_a_dropped_signal_goes_in_all_views_and_hours_of_its_window():
    kept = without_some_signals(torch.ones(50, 5, 144), 0.3).view(50, 30, 24)
    assert (kept == kept[:, :1]).all()
    assert kept.mean().item() == pytest.approx(0.7, abs=0.05)


@pytest.mark.parametrize(
    "model",
    [Fridgenet(16, epochs=15), Tcn(8, 3, 4, 0.03), Lstm(8, 1, 6, 0.03), Transformer(8, 1, 5, 0.03)],
    ids=lambda model: type(model).__name__,
)
def test_a_network_learns_which_hours_degrade(model, small_fleet):
    model.fit(small_fleet.select("train"))
    risks, labels = model.score(small_fleet["a"].readings), small_fleet["a"].hourly_labels()
    assert risks[labels].mean() > 2 * risks[168:][~labels[168:]].mean()
    assert model.inputs == (
        "engineered features" if type(model) is Fridgenet else "state statistics"
    )
    assert (model.steps_trained is None) == (type(model) is Fridgenet)  # which has its own loop


@pytest.mark.parametrize(
    ("inputs", "stated"), [("readings", "raw readings"), ("signals", "engineered features")]
)
def test_a_plain_network_takes_the_other_inputs(inputs, stated, small_fleet):
    model, calls = Tcn(4, 1, epochs=2, inputs=inputs), []
    model.network.head.bias.register_post_accumulate_grad_hook(calls.append)
    assert model.steps_trained is None
    model.fit(small_fleet.select("train")[:1])
    assert model.inputs == stated
    assert model.steps_trained == len(calls) > 2


def test_a_dropped_sensor_goes_in_all_its_columns_and_hours_and_in_training_only():
    network, x = TcnNetwork(4, 1, state_statistics.columns, 0.3), torch.ones(60, 5, 117)
    values, mask = network.prepared(x, x > 0).chunk(2, -1)
    by_sensor = mask[..., :108].unflatten(-1, (18, 6))
    assert (by_sensor == by_sensor[:, :1, :, :1]).all()
    assert torch.equal(values > 0, mask > 0)
    assert by_sensor.mean().item() == pytest.approx(0.7, abs=0.05)
    assert network.eval().prepared(x, x > 0).all()


@pytest.mark.parametrize(
    ("kind", "setting", "message"),
    [
        (Fridgenet, {"signal_dropout": 1}, "signal_dropout must be at least 0"),
        (Fridgenet, {"epochs": 0}, "epochs must be a whole number"),
        (Tcn, {"layers": 40}, "layers must be a whole number from 1 to 16"),
        (Tcn, {"inputs": "raw"}, "state_statistics"),
        (Lstm, {"sensor_dropout": 1}, "sensor_dropout must be at least 0"),
        (Lstm, {"width": "wide"}, "width must be a whole number"),
        (Transformer, {"width": 7}, "multiple of the 2 heads"),
    ],
)
def test_a_bad_setting_is_named(kind, setting, message):
    with pytest.raises(FridgeBenchError, match=message):
        kind(**setting)
