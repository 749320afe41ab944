"""The baselines that learn from minutes, or forecast them."""

import numpy as np
import pytest

from fridgebaselines import Chronos, Statenet
from fridgebaselines.statenet import spread_so_far
from fridgebench import Fridge, FridgeBenchError
from tests.support import DAY, START


def test_statenet_tells_degrading_hours_from_healthy_ones(small_fleet):
    model, target = Statenet(epochs=20), small_fleet["t1"]
    model.fit(small_fleet.select("train"))
    risks, labels = model.score(target.readings), target.hourly_labels()
    assert np.median(risks[labels]) > 0.5 > np.quantile(risks[~labels], 0.95)


def test_a_wide_column_is_shrunk_and_a_faults_days_do_not_widen_another():
    z = np.random.default_rng(0).normal(size=(20_000, 4)) * [1, 3, 1, 0]
    z[-1000:, 2] += 30
    assert spread_so_far(z)[-1] == pytest.approx([1, 3 / 1.1, 1, 1], rel=0.05)
    assert np.array_equal(spread_so_far(z[:500]), spread_so_far(z)[:500])


def test_chronos_sees_a_step_that_its_forecast_did_not():
    pytest.importorskip("chronos")
    power = np.random.default_rng(0).normal(80, 5, (12 * DAY, 1))
    power[10 * DAY :] += 10
    fridge = Fridge("f", "target", START, ["power_w"], power, ())
    risks = Chronos(inputs="readings").score(fridge.readings)
    assert risks[10 * 24 + 12] > 5 * risks[: 10 * 24].max() > 0


def test_a_folder_without_a_chronos_model_is_named(tmp_path):
    pytest.importorskip("chronos")
    with pytest.raises(FridgeBenchError, match=r"No Chronos model .* could be loaded"):
        Chronos(str(tmp_path))
