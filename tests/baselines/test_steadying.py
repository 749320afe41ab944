import json

import numpy as np
import pytest

from fridgebaselines import Autologistic
from fridgebaselines.features.drift import OutlierFilter
from fridgebaselines.features.residuals import Residuals
from fridgebaselines.features.signals import SIGNALS
from fridgebench import FleetSpec, Monitor, load_fleet, load_model
from fridgebench.models.saving import SavedModel, save_model


def steadied(shifts):
    score = np.zeros((len(shifts), len(SIGNALS)))
    score[:, 0] = shifts
    residuals = Residuals(score, np.ones_like(score), np.zeros(len(score), bool))
    found = OutlierFilter(np.ones(len(SIGNALS))).update(residuals)
    return found.score[:, 0], found.information[:, 0]


def test_a_ramp_stays_a_spike_goes_and_a_step_is_taken_off():
    ramp = 0.2 * np.arange(100)
    assert steadied(ramp)[0] == pytest.approx(ramp)
    score, information = steadied(np.repeat([0, 20, 0], [40, 10, 50]))
    assert not score.any()
    assert np.flatnonzero(information == 0).tolist() == list(range(40, 50))
    score, information = steadied(np.repeat([0, 20], [40, 60]))
    assert score == pytest.approx(0, abs=1e-9)
    assert information[70:].all()


def test_a_fleet_that_leaps_is_steadied_and_a_calm_one_adapts_to_drift(
    small_fleet, small_configs, tmp_path
):
    field = load_fleet(tmp_path, generate=True, fleet=FleetSpec(0, small_configs, field=True))
    for fleet, version in ((small_fleet, 3), (field, 2)):
        model, folder, readings = Autologistic(), tmp_path / str(version), fleet["t1"].readings
        model.fit(fleet.select("train"))
        assert model.adapts_to_drift == (model.signatures.trust is None) == (fleet is small_fleet)
        save_model(SavedModel(model, 0.9), folder)
        assert json.loads((folder / "model.json").read_text())["format_version"] == version
        assert np.array_equal(load_model(folder).score(readings), model.score(readings))
        monitor = Monitor(folder)
        hours = monitor.update(readings[:40_000]) + monitor.update(readings[40_000:])
        assert [hour.risk for hour in hours] == pytest.approx(model.score(readings), abs=1e-5)
