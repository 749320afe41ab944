"""`scaling="fleet"`: a common model that knows nothing of its target."""

import json

import numpy as np
import pytest

from fridgebaselines import Autologistic, Logistic
from fridgebaselines.features.residuals import residuals_of
from fridgebaselines.features.signals import SIGNALS
from fridgebaselines.shared.signal_model import pool_baseline
from fridgebench import SENSORS, Fridge, Monitor, Readings, check_model, load_model
from fridgebench.data.fridge import until, with_sensors
from fridgebench.models.saving import SavedModel, save_model
from tests.support import DAY, HOUR


@pytest.fixture(scope="module", params=[Logistic, Autologistic])
def model(request, small_fleet):
    model = request.param(scaling="fleet")
    model.fit(small_fleet.select("train"))
    return model


def with_other_fan(readings, minutes, fan=0.8):
    values = readings.values.copy(order="K")
    values[:minutes, SENSORS.index("fan_rpm")] *= fan
    return Readings(values, readings.mask, readings.running)


def first_days(fridge, fan):
    values = with_other_fan(fridge.readings[: 7 * DAY], 7 * DAY, fan).values
    columns = [SENSORS.index(name) for name in fridge.sensors]
    return Fridge(fridge.name, fridge.split, fridge.start, fridge.sensors, values[:, columns], ())


def test_the_common_risk_owes_nothing_to_the_first_week_or_to_a_running_level(model, small_fleet):
    """A record that begins 5 days ago gives the risk of the whole one, whatever came before."""
    fridge = small_fleet["t1"]
    hour = fridge.episodes[0].onset // HOUR + 24
    readings = fridge.readings[: hour * HOUR]
    whole, start = model.score(readings)[-1], hour * HOUR - 5 * DAY
    assert whole > 0.5
    assert model.score(readings[start:])[-1] == pytest.approx(whole, abs=1e-3)
    assert model.score(with_other_fan(readings, start))[-1] == pytest.approx(whole, abs=1e-3)


def test_a_fan_that_was_always_slow_alarms_the_common_model_and_not_the_adapted(model, small_fleet):
    past = first_days(small_fleet["t1"], fan=0.8)
    assert model.score(past.readings)[-1] > 5 * model.adapt(past).score(past.readings)[-1]


def test_adapting_moves_the_weights_of_a_copy(model, small_fleet):
    def weights(one):
        return np.array(one.weights if isinstance(one, Logistic) else one.parameters)

    fridge, common = small_fleet["t1"], weights(model)
    moved = weights(model.adapt(until(fridge, fridge.episodes[0].failure_end))) - common
    assert 0 < np.linalg.norm(moved) < 0.5 * np.linalg.norm(common)
    assert np.array_equal(weights(model), common)
    assert model.adapt(until(fridge, 2 * DAY)) is model


def test_the_pooled_baseline_centres_and_scales_how_fridges_differ(small_fleet):
    fridges = [
        first_days(fridge, fan) for fridge, fan in zip(small_fleet, (0.8, 1, 1.2), strict=False)
    ]
    baseline, at = pool_baseline(fridges), SIGNALS.index("fan speed")
    weeks = [residuals_of(fridge.readings[DAY:], baseline) for fridge in fridges]
    z = [one.score[:, at].sum() / np.sqrt(one.information[:, at].sum()) for one in weeks]
    assert z == pytest.approx([-(1.5**0.5), 0, 1.5**0.5], abs=0.15)
    assert "running vibration" not in baseline.signals  # one fridge in three has it


def test_it_is_saved_as_version_3_and_streams_in_the_monitor(model, small_fleet, tmp_path):
    readings = small_fleet["t2"].readings
    save_model(SavedModel(model, 0.9), tmp_path)
    assert json.loads((tmp_path / "model.json").read_text())["format_version"] == 3
    assert np.array_equal(load_model(tmp_path).score(readings), model.score(readings))
    monitor = Monitor(tmp_path)
    hours = monitor.update(readings[:4000]) + monitor.update(readings[4000:])
    assert [hour.risk for hour in hours] == pytest.approx(model.score(readings), abs=1e-5)


def test_a_stream_names_only_the_signals_that_its_fridge_has(model, small_fleet):
    stream, blind = model.stream(), model.stream()
    stream.update(small_fleet["t2"].readings[:DAY])
    assert stream.limitation() is None
    assert "freezer cooling rate" in stream.deviations
    assert "fridge cooling rate" not in stream.deviations
    blind.update(with_sensors(small_fleet["t2"], ["power_w"]).readings[:DAY])
    assert "sensors are absent" in blind.limitation()


def test_its_coefficients_hold_no_view_of_the_recent_past(model, small_fleet):
    table = model.coefficients(small_fleet.select("train"))
    assert table["term"].is_unique
    assert not table["term"].str.contains("recent past").any()
    assert np.isfinite(table["std_error"]).all()


@pytest.mark.parametrize("kind", [Logistic, Autologistic])
def test_it_conforms(kind):
    check_model(kind(scaling="fleet"))
