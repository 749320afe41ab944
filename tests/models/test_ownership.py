"""Models of a user's own class, evaluated again and changed afterwards as in a notebook."""

import copy
import threading

import numpy as np
import pytest
import torch
from sklearn.linear_model import SGDClassifier

from fridgebench import evaluate, load_model
from fridgebench.models.ownership import as_before_its_last_fit
from tests.support import RunningPower, blank_fridge


class Accumulating(RunningPower):
    def __init__(self, gain=1.0):
        self.gain, self.seen = gain, []

    def fit(self, fridges):
        self.seen += [fridge.name for fridge in fridges]

    def score(self, readings):
        return self.gain * len(self.seen) * super().score(readings)


class Holder(RunningPower):
    """Trains on, with whatever network, optimiser and estimator it is handed."""

    def __init__(self, network, estimator):
        self.networks, self.estimator = [network], estimator
        self.optimiser = torch.optim.Adam(network.parameters(), 0.1)

    def fit(self, fridges):
        for fridge in fridges:
            self.optimiser.zero_grad()
            (self.networks[0](torch.ones(1)) - len(fridge.sensors)).square().backward()
            self.optimiser.step()
        self.estimator.fit([[0.0], [1.0]], [0, 1])

    def score(self, readings):
        return super().score(readings) + self.networks[0].bias.item() + self.estimator.coef_.item()


class Reader(RunningPower):
    def __init__(self, network):
        self.network = network


def parts():
    estimator = SGDClassifier(warm_start=True, max_iter=1, tol=None, random_state=0)
    return torch.nn.Linear(1, 1), estimator


def risks(model, fleet):
    result = evaluate(model, fleet)
    return result.risks[["risk", "threshold"]].to_numpy().tolist(), result.validation


def test_a_second_call_repeats_the_first_and_keeps_what_the_user_set(small_fleet):
    model = Accumulating()
    assert risks(model, small_fleet) == risks(model, small_fleet)
    assert model.seen == ["a", "b", "c"]
    model.gain = 3.0
    assert risks(model, small_fleet) == risks(Accumulating(3.0), small_fleet)


def test_networks_and_estimators_that_a_model_holds_start_afresh(small_fleet):
    network, estimator = parts()
    untrained, model = network.bias.item(), Holder(network, estimator)
    first = risks(model, small_fleet)
    trained = network.bias.item()
    assert trained != untrained
    assert risks(model, small_fleet) == first
    assert risks(Holder(network, estimator), small_fleet) == first
    evaluate(Reader(network), small_fleet)
    assert network.bias.item() == trained


def test_nothing_done_to_the_model_afterwards_changes_the_result(small_fleet, tmp_path):
    model, readings = Accumulating(), small_fleet["t1"].readings
    result, expected = evaluate(model, small_fleet), model.score(readings)
    model.gain = 0.0
    model.seen.clear()
    result.save(tmp_path)
    assert np.array_equal(load_model(tmp_path).score(readings), expected)


class OpensALock(Accumulating):
    def fit(self, fridges):
        super().fit(fridges)
        self.lock = threading.Lock()


def test_a_model_that_cannot_be_copied_once_fitted_still_runs_and_repeats(small_fleet):
    model = OpensALock()
    result = evaluate(model, small_fleet)
    assert evaluate(model, small_fleet).alerts.equals(result.alerts)
    model.seen.clear()
    assert result.model.seen == ["a", "b", "c"]


def test_a_risk_that_runs_backwards_gets_a_warning(small_fleet, recwarn):
    evaluate(Accumulating(), small_fleet)
    assert not recwarn
    with pytest.warns(UserWarning, match="risk runs backwards.*Check its sign"):
        evaluate(Accumulating(-1.0), small_fleet)


class MakesItsNetwork(RunningPower):
    network = None

    def fit(self, fridges):
        if self.network is None:
            self.network = torch.nn.Linear(1, 1)
            torch.nn.init.zeros_(self.network.bias)
        self.network.bias.data += 1


class IsANetwork(torch.nn.Linear, RunningPower):
    def __init__(self):
        super().__init__(1, 1)
        self.steps = torch.zeros(1)

    network = property(lambda self: self)

    def fit(self, fridges):
        self.steps += 1
        self.bias.data += self.steps


def fitted_bias(model):
    with as_before_its_last_fit(model):
        model.fit([blank_fridge(1)])
    return network_of(model).bias.item()


def network_of(model):
    return model.networks[0] if isinstance(model, Holder) else model.network


@pytest.mark.parametrize("make", [lambda: Holder(*parts()), MakesItsNetwork, IsANetwork])
@pytest.mark.parametrize(
    "touch",
    [
        lambda net: net.double().float(),
        lambda net: net.eval().zero_grad(),
        lambda net: net.load_state_dict(copy.deepcopy(net.state_dict())),
    ],
)
def test_a_fit_is_undone_as_long_as_the_weights_have_its_values(make, touch):
    first = fitted_bias(model := make())
    touch(network_of(model))
    assert fitted_bias(model) == first
    network_of(model).bias.data += 100
    assert fitted_bias(model) > first + 99
