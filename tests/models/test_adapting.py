"""`adapt=` on both adapters."""

import copy
from datetime import timedelta

import numpy as np
import pytest
import torch
from hydra.utils import instantiate
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import LogisticRegression
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from torch import nn

from fridgebench import (
    Episode,
    Fleet,
    Fridge,
    FridgeBenchError,
    FridgeDataset,
    Monitor,
    Readings,
    SklearnModel,
    TorchModel,
    evaluate,
    load_model,
)
from fridgebench.data.fridge import in_memory, until
from fridgebench.models.saving import SavedModel, save_model
from tests.support import DAY, HOUR, START

WEEK = 7 * DAY


def fridge_at(level, name, split="train"):
    """Its power is `level` with a little noise, and rises by 5 W before each of two failures."""
    power = level + np.random.default_rng(level).normal(0, 0.5, 30 * 24).repeat(HOUR)
    episodes = [Episode(day * DAY, day * DAY + 6 * HOUR, (day - 3) * DAY) for day in (16, 26)]
    for one in episodes:
        power[one.degradation_start : one.failure_start] += 5
    return Fridge(name, split, START + timedelta(days=level), ["power_w"], power[:, None], episodes)


@pytest.fixture(scope="module")
def fleet():
    """The fridges differ by more than a fault changes them, so only adapting can find one."""
    training = [fridge_at(level, f"f{level}") for level in (100, 108, 116, 124, 132, 140)]
    return Fleet([*training, fridge_at(170, "target", "target")])


def power(readings):
    return readings.hourly()[:, 13]


class Net(nn.Sequential):
    def __init__(self):
        super().__init__(nn.Linear(1, 16), nn.ReLU(), nn.Dropout(0.05), nn.Linear(16, 1))

    def forward(self, x, mask):
        return super().forward(x)[..., 0]


def centre(network, dataset):
    """Scales by the fridge's own past, and trains nothing."""
    dataset.mean += dataset.sample(100)["x"].median().numpy() * dataset.std


def make(kind):
    if kind == "refit":
        return SklearnModel(
            make_pipeline(StandardScaler(), LogisticRegression()), power, adapt="refit"
        )
    steps = {"per_step": True, "window": 48 * HOUR} if kind == "per step" else {}
    adapt = centre if kind == "function" else "finetune"
    return TorchModel(Net, features=power, epochs=1, adapt=adapt, finetune_steps=5, **steps)


@pytest.fixture(scope="module", params=["finetune", "per step", "function", "refit"])
def fitted(request, fleet):
    (model := make(request.param)).fit(fleet.select("train"))
    return model


@pytest.mark.parametrize("kind", ["finetune", "per step", "refit"])
def test_one_healthy_week_is_enough_to_find_a_fault_that_it_never_showed(fleet, kind):
    (model := make(kind)).fit(fleet.select("train"))
    risks = {}
    for fridge in (fleet["target"], fleet["f100"]):
        adapted, labels = model.adapt(until(fridge, WEEK)), fridge.hourly_labels()
        risks[fridge.name] = adapted.score(fridge.readings)
    both, labels = np.concatenate(list(risks.values())), np.tile(labels, 2)
    assert both[labels].min() > both[~labels].max()
    common = np.concatenate([model.score(fleet[name].readings) for name in risks])
    assert common[labels].min() < common[~labels].max()


def test_adapting_repeats_leaves_the_common_model_alone_and_survives_saving(
    fitted, fleet, tmp_path
):
    readings, past = fleet["target"].readings, until(fleet["target"], 17 * DAY)
    before, generator = fitted.score(readings), torch.get_rng_state()
    first = fitted.adapt(past).score(readings)
    fitted.adapt(until(fleet["f100"], 27 * DAY))
    assert np.array_equal(fitted.adapt(past).score(readings), first)
    assert np.array_equal(fitted.score(readings), before)
    assert torch.equal(torch.get_rng_state(), generator)
    assert not np.allclose(first, before)
    for model, answer in ((fitted, lambda m: m.adapt(past)), (fitted.adapt(past), lambda m: m)):
        save_model(SavedModel(copy.deepcopy(model), 0.5), tmp_path)
        assert answer(load_model(tmp_path).model).score(readings) == pytest.approx(first, abs=1e-6)


def test_a_past_without_readings_keeps_the_common_model(fitted):
    silent = Fridge("silent", "target", START, ["power_w"], np.full((WEEK, 1), np.nan))
    assert fitted.adapt(silent) is fitted


def test_the_monitor_gives_the_adapted_risks_and_alerts_of_the_result(fleet, tmp_path):
    fit = FridgeDataset(fleet, split="fit", features=power)
    torch.manual_seed(0)
    result = evaluate(TorchModel.from_trained(Net(), fit, adapt="finetune"), fleet)
    assert result.settings["adapted"]["warning_score"] > 0.7
    result.save(tmp_path)
    monitor, readings = Monitor(tmp_path, fridge=fleet["target"]), fleet["target"].readings
    hours = [hour for day in range(30) for hour in monitor.update(readings[day * DAY :][:DAY])]
    expected = result.risks.query("setting == 'adapted'")["risk"]
    assert [hour.risk for hour in hours] == pytest.approx(expected.tolist(), abs=1e-5)
    assert sum(hour.alert for hour in hours) == len(result.alerts.query("setting == 'adapted'"))


def test_a_function_gets_a_copy_and_nothing_but_the_past(fleet):
    seen = []

    def note(network, dataset):
        (past,) = dataset.fleet
        seen.append((len(past), len(past.episodes), int(dataset.labels().sum())))
        nn.init.zeros_(network[3].weight)

    fit = FridgeDataset(fleet, split="fit", features=power)
    evaluate(TorchModel.from_trained(Net(), fit, adapt=note), fleet)
    repairs = (16 * DAY + 6 * HOUR, 26 * DAY + 6 * HOUR)
    assert seen[:3] == [(WEEK, 0, 0), (repairs[0], 1, 72), (repairs[1], 2, 144)]


@pytest.mark.parametrize(
    "adapt", ["finetune", {"_target_": f"{__name__}.centre", "_partial_": True}]
)
def test_hydra_makes_a_model_that_adapts_and_can_be_saved(fleet, tmp_path, adapt):
    settings = {
        "_target_": "fridgebench.TorchModel",
        "network": {"_target_": f"{__name__}.Net", "_partial_": True},
        "features": {"_target_": "hydra.utils.get_method", "path": f"{__name__}.power"},
    }
    (model := instantiate({**settings, "adapt": adapt, "epochs": 1})).fit(fleet.select("train"))
    save_model(SavedModel(model, 0.5), tmp_path)
    assert load_model(tmp_path).model.adapts_in_monitor


def test_without_adapt_there_is_no_such_member_until_one_is_assigned():
    for model in (TorchModel(Net), SklearnModel(LogisticRegression())):
        assert (model.adapt, model.adapts_in_monitor) == (None, False)
        model.adapt = copy.copy
        assert model.adapt is copy.copy


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: TorchModel(Net, adapt="fine-tune"), "'finetune' or a function"),
        (lambda: TorchModel(Net, adapt=True), "'finetune' or a function"),
        (lambda: TorchModel(Net, adapt="finetune", finetune_steps=0), "finetune_steps"),
        (lambda: SklearnModel(LogisticRegression(), adapt="finetune"), "refit"),
        (
            lambda: SklearnModel(
                FrozenEstimator(LogisticRegression().fit([[0], [1]], [0, 1])), adapt="refit"
            ),
            "cannot be refitted",
        ),
        (
            lambda: SklearnModel(KNeighborsClassifier(4010), power, adapt="refit"),
            "cannot be refitted",
        ),
    ],
)
def test_what_cannot_adapt_is_refused(fleet, build, message):
    with pytest.raises(FridgeBenchError, match=message):
        build().fit([*fleet.select("train"), *(fridge_at(n, f"more{n}") for n in (1, 2))])


def adapted_by(function, fleet, net=None, **view):
    fit = FridgeDataset(fleet, split="fit", features=power, **view)
    model = TorchModel.from_trained(net or Net(), fit, adapt=function)
    return model, model.adapt(until(fleet["target"], 17 * DAY))


@pytest.mark.parametrize("normalize", [True, False, "fridge"])
def test_the_scaling_that_a_function_assigns_is_the_one_that_scores(fleet, normalize):
    def assign(network, past):
        past.mean, past.std = np.float32([160]), np.float32([4])

    model, adapted = adapted_by(assign, fleet, normalize=normalize)
    readings = fleet["target"].readings[: 16 * DAY]
    x = torch.tensor((power(readings)[200:] - 160) / 4)[:, None]
    expected = model.network(x, None).sigmoid().detach().numpy()
    assert adapted.score_since(readings, 200) == pytest.approx(expected, abs=1e-5)


def test_a_function_sees_the_first_weeks_scaling_and_may_return_its_losses(fleet):
    means = []

    def note(network, past):
        means.extend(past.mean)
        return [0.7, 0.6]

    model, adapted = adapted_by(note, fleet, normalize="fridge")
    readings = fleet["target"].readings
    assert means == pytest.approx([power(readings)[:168].mean()])
    assert np.array_equal(adapted.score(readings), model.score(readings))


@pytest.mark.parametrize(
    "function", [lambda *both: both, lambda net, _: net.state_dict(), lambda _, past: past.scaling]
)
def test_what_a_function_returns_must_be_of_use(fleet, function):
    with pytest.raises(FridgeBenchError, match=r"adapt= returned a .* cannot be used"):
        adapted_by(function, fleet)


def test_a_function_that_normalises_by_the_batch_is_told_so(fleet):
    def as_tent_does(network, past):
        norm = network[2]
        norm.track_running_stats, norm.running_mean, norm.running_var = False, None, None

    (net := Net())[2] = nn.BatchNorm1d(1)
    with pytest.raises(FridgeBenchError, match="Leave track_running_stats on"):
        adapted_by(as_tent_does, fleet, net)


@pytest.mark.parametrize("kind", ["finetune", "per step", "function", "refit"])
def test_adapting_to_a_record_that_was_scored_computes_no_feature_again(fleet, kind, monkeypatch):
    (model := make(kind)).fit(fleet.select("train"))
    expected = model.adapt(until(fleet["target"], 17 * DAY)).score(fleet["target"].readings)
    model.score((fridge := in_memory(fleet["target"])).readings)
    monkeypatch.setattr(Readings, "hourly", lambda _: pytest.fail("computed again"))
    risks = model.adapt(until(fridge, 17 * DAY)).score_since(fridge.readings[: 27 * DAY], 17 * 24)
    assert risks == pytest.approx(expected[17 * 24 : 27 * 24], abs=1e-6)
