import copy
import warnings

import numpy as np
import pytest
import torch
from scipy.signal import fftconvolve

from examples.my_model import RisingCurrent
from fridgebaselines import Autologistic, Ceiling
from fridgebench import (
    SENSORS,
    Fleet,
    FleetSpec,
    FridgeBenchError,
    check_model,
    evaluate,
    load_fleet,
)
from tests.support import CHECKOUT, DAY, HOUR, Broken, RunningPower


class Spy(RunningPower):
    """All copies write to one log."""

    def __init__(self, log):
        self.note = lambda *entry: log.append(entry)

    def fit(self, fridges):
        super().fit(fridges)
        self.note("fit", fridges)

    def score(self, readings):
        self.note("score", self.fitted_on, readings)
        return super().score(readings)

    def adapt(self, past):
        self.note("adapt", past)
        return Stamp(len(past))


class Stamp:
    """Its risk tells when it was adapted."""

    def __init__(self, minute):
        self.minute = minute

    def score(self, readings):
        return np.full(readings.hours, self.minute)


def spied(fleet, **options):
    log = []
    result = evaluate(Spy(log), fleet, **options)
    return result, lambda kind: [entry[1:] for entry in log if entry[0] == kind]


def test_adapt_gets_the_past_after_a_week_and_each_repair_and_serves_until_the_next(small_fleet):
    result, calls = spied(small_fleet)
    target = small_fleet["t1"]
    times = [7 * DAY, *(episode.failure_end for episode in target.episodes)]
    pasts = [past for (past,) in calls("adapt") if past.name == "t1"]
    assert [len(past.readings) for past in pasts] == times
    assert [len(past.failures) for past in pasts] == [0, 1, 2, 3]
    risks = result.by_fold[""].predictions["t1"]["adapted"].risks
    expected = [max(t for t in times if t <= HOUR * hour + 59) for hour in range(168, len(risks))]
    assert risks[168:].tolist() == expected
    assert result.settings["adapted"]["failures"] == result.settings["common"]["failures"] == 5


def test_thresholds_come_from_fridges_that_the_model_was_not_fitted_on(small_fleet):
    _, calls = spied(small_fleet)
    assert {fridge.split for (fridges,) in calls("fit") for fridge in fridges} == {"train"}
    first_hours = {f.readings.values[:HOUR].tobytes(): f.name for f in small_fleet}
    scored = [(first_hours[r.values[:HOUR].tobytes()], fitted) for fitted, r in calls("score")]
    assert {name for name, _ in scored} == {fridge.name for fridge in small_fleet}
    assert all(name not in fitted for name, fitted in scored)


def test_other_targets_change_no_common_weight_or_threshold(small_fleet, small_configs, tmp_path):
    other = load_fleet(tmp_path, generate=True, seed=1, fleet=FleetSpec(0, small_configs))
    swapped = Fleet([*small_fleet.select("train"), *other.select("target")])
    one, two = (evaluate(Autologistic(), fleet) for fleet in (small_fleet, swapped))
    assert np.array_equal(one.model.parameters, two.model.parameters)
    assert [f["threshold"] for f in one.settings.values()] == [
        f["threshold"] for f in two.settings.values()
    ]
    assert not one.alerts.equals(two.alerts)


def test_the_plug_track_shows_power_alone(small_fleet):
    _, calls = spied(small_fleet, track="plug")
    seen = [readings for _, readings in calls("score")]
    seen += [fridge.readings for (fridges,) in calls("fit") for fridge in fridges]
    seen += [past.readings for (past,) in calls("adapt")]
    for readings in seen:
        assert np.flatnonzero(readings.values.any(axis=0)).tolist() == [SENSORS.index("power_w")]
        assert np.flatnonzero(readings.mask.any(axis=0)).tolist() == [SENSORS.index("power_w")]


def test_the_unseen_track_hides_each_fault_from_training_and_adaptation(small_fleet):
    log, splits = [], {"a": "target", "b": "target"}  # these two have both faults
    fleet = Fleet(copy.copy(fridge) for fridge in small_fleet)
    for fridge in fleet:
        fridge.split = splits.get(fridge.name, "train")
    result = evaluate(Spy(log), fleet, track="unseen")
    starts = [at for at, entry in enumerate(log) if entry[0] == "fit" and len(entry[1]) == 3]
    rounds = zip(["COMP_WEAR", "FAN_DEGRAD"], starts, [*starts[1:], len(log)], strict=True)
    for code, first, last in rounds:
        shown = [f for entry in log[first:last] if entry[0] == "fit" for f in entry[1]]
        shown += [entry[1] for entry in log[first:last] if entry[0] == "adapt"]
        assert {e.fault_code for f in shown for e in f.episodes} == {"COMP_WEAR", "FAN_DEGRAD"} - {
            code
        }
        for fridge in shown:
            for episode in small_fleet[fridge.name].episodes:
                if episode.fault_code == code:
                    assert not fridge.readings.mask[episode.onset : episode.failure_end].any()
    assert result.settings["common"]["failures"] == len(fleet["a"].episodes + fleet["b"].episodes)


class LooksOneHourAhead(RunningPower):
    def score(self, readings):
        risks = super().score(readings)
        return np.append(risks[1:], risks[-1:])


class SeesTheFailureComing(RunningPower):
    def score(self, readings):
        stopped = ~readings.running[: readings.hours * HOUR : HOUR]
        return np.array([stopped[hour : hour + 48].any() for hour in range(readings.hours)], float)


class AdaptsIntoALookAhead(RunningPower):
    def adapt(self, past):
        return SeesTheFailureComing()


class AdaptsItself(RunningPower):
    offset = 0

    def adapt(self, past):
        self.offset += 1
        return self

    def score(self, readings):
        return super().score(readings) + self.offset


class Unseeded(RunningPower):
    def score(self, readings):
        return np.random.default_rng().random(readings.hours)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (Broken("future"), "used the future"),
        (LooksOneHourAhead(), "used the future"),
        (SeesTheFailureComing(), "used the future"),
        (AdaptsIntoALookAhead(), "used the future"),
        (AdaptsItself(), "changed the common model"),
        (Unseeded(), "two different answers"),
        (Broken("nan"), "returned NaN"),
        (Broken("short"), "wrong length"),
        (RunningPower, "is a class"),
        (object(), r"give it fit\(fridges\)"),
    ],
)
def test_a_model_that_breaks_the_interface_is_told_how(small_fleet, model, message):
    with pytest.raises(FridgeBenchError, match=message):
        evaluate(copy.deepcopy(model), small_fleet)


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (RunningPower(), {"track": "plugg"}, "Did you mean 'plug'"),
        (RunningPower(), {"track": "field"}, "needs the field fleet"),
        (RunningPower(), {"protocol": "lenient"}, "Unknown protocol"),
        (Ceiling(), {"track": "plug"}, "does not apply"),
    ],
)
def test_a_task_that_cannot_run_is_refused(small_fleet, model, options, message):
    with pytest.raises(FridgeBenchError, match=message):
        evaluate(model, small_fleet, **options)


def test_the_documented_model_conforms_and_detects_wear(small_fleet):
    check_model(RisingCurrent())
    wear = evaluate(RisingCurrent(), small_fleet).settings["common"]["by_fault_type"]["COMP_WEAR"]
    assert wear["detection_rate"] == 1
    source = (CHECKOUT / "examples/my_model.py").read_text().split('"""\n\n', 1)[1]
    assert source in (CHECKOUT / "docs/add-a-model.md").read_text()


class NeedsAWeek(RunningPower):
    def score(self, readings):
        return super().score(readings) + 0 * readings.values[7 * DAY - 1, 0]


class WrongShortcut(RunningPower):
    def score_since(self, readings, hour):
        return self.score(readings)[hour:] + 1


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (Broken("future"), "used the future"),
        (NeedsAWeek(), "fails on a record of 90 minutes"),
        (WrongShortcut(), "score_since gives risks that differ"),
    ],
)
def test_the_conformance_check_can_fail(model, message):
    with pytest.raises(FridgeBenchError, match=message):
        check_model(model)


class LeftTraining(RunningPower):
    def __init__(self, layers):
        self.network = torch.nn.Sequential(*(torch.nn.Dropout() for _ in range(layers)))

    def score(self, readings):
        torch.manual_seed(0)
        return self.network(torch.tensor(super().score(readings)))


@pytest.mark.parametrize("layers", [1, 2])
def test_dropout_that_is_left_on_gets_the_advice_to_call_eval(small_fleet, layers):
    with (
        warnings.catch_warnings(action="error", category=UserWarning),
        pytest.raises((FridgeBenchError, UserWarning), match=r"Dropout .* Call \.eval\(\)"),
    ):
        evaluate(LeftTraining(layers), small_fleet)


class Disguised(RunningPower):
    """With `ahead`, each risk is the next hour's."""

    threshold = 0.0

    def __init__(self, disguise, ahead):
        self.disguise, self.ahead = disguise, ahead

    def score(self, readings):
        risks = super().score(readings)
        return self.disguise(np.append(risks[1:], risks[-1:]) if self.ahead else risks)


@pytest.mark.parametrize(
    "disguise",
    [
        lambda risks: risks + 20_000,
        lambda risks: risks - 1e9,
        lambda risks: risks * 1e-12,
        lambda risks: (100 * risks + 20_000).astype(np.float32),
        lambda risks: 1 / (1 + np.exp(-risks - 15)),
        lambda risks: np.where(np.arange(len(risks)) == 0, 1e9, risks),
    ],
)
def test_no_offset_or_scale_hides_a_look_ahead(small_fleet, disguise):
    target = Fleet([small_fleet["t1"]])
    evaluate(Disguised(disguise, ahead=False), target)
    with pytest.raises(FridgeBenchError, match="used the future"):
        evaluate(Disguised(disguise, ahead=True), target)


class SmoothedByFft(RunningPower):
    threshold = 1.0

    def score(self, readings):
        excess = np.maximum(super().score(readings) - 0.01, 0)
        return fftconvolve(excess, np.ones(24) / 24)[: len(excess)]


def test_rounding_noise_around_a_risk_of_zero_is_no_look_ahead(small_fleet):
    risks = evaluate(SmoothedByFft(), Fleet([small_fleet["t1"]])).risks["risk"]
    assert 0 < risks[:100].abs().max() < 1e-15
