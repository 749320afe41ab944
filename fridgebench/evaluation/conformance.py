"""A quick check that a model implements the interface, for its author to call."""

import copy
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from fridgebench.data.fridge import with_sensors
from fridgebench.data.readings import Readings
from fridgebench.errors import ModelError
from fridgebench.evaluation.causality import differences
from fridgebench.evaluation.evaluate import evaluate
from fridgebench.io.roots.loading import load_fleet
from fridgebench.io.roots.spec import FleetSpec
from fridgebench.models.interface import Model, capabilities, model_name, require_model, risks_since
from fridgebench.models.saving import SavedModel, load_model, save_model
from fridgesim import FaultType, FridgeConfig, Schedule
from fridgesim.outputs import DAY, HOUR


def check_model(model: Model) -> None:
    """Run a copy of an unfitted model on five small fridges; raise if it breaks the interface.

    It checks the length and finiteness of risks, causality, that `adapt` does not modify the fitted
    model, records that are short, have gaps or lack sensors, and the optional methods. It says
    nothing of how good the model is.
    """
    require_model(model)
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        fleet = load_fleet(scratch, generate=True, fleet=_small_fleet())
        fitted = evaluate(copy.deepcopy(model), fleet, folds=2).model
        if capabilities(fitted).given_config:
            return
        target = fleet.select("target")[0]
        readings = target.readings
        awkward = {
            "a record of 90 minutes": readings[:90],
            "a fridge with power alone": with_sensors(target, ["power_w"]).readings,
            "a record with a gap of two days": _with_gap(readings, 9 * DAY, 11 * DAY),
        }
        for case, record in awkward.items():
            try:
                risks_since(fitted, record)
            except Exception as error:
                raise ModelError(f"{model_name(model)} fails on {case}: {error}") from error
        _check_optional_methods(fitted, readings, Path(scratch))


def _check_optional_methods(model: Model, readings: Readings, scratch: Path) -> None:
    whole, middle = risks_since(model, readings), readings.hours // 2
    answers = {"score_since": np.append(whole[:middle], risks_since(model, readings, middle))}
    if start := capabilities(model).stream:
        stream = start()
        pieces = (readings[: middle * HOUR], readings[middle * HOUR :])
        answers["stream"] = np.concatenate([stream.update(piece) for piece in pieces])
    if capabilities(model).from_state:
        save_model(SavedModel(model, 0.0), scratch / "model")
        answers["from_state"] = load_model(scratch / "model").score(readings)
    for method, risks in answers.items():
        if risks.shape != whole.shape or differences(whole, risks).size:
            raise ModelError(
                f"{model_name(model)}.{method} gives risks that differ from those of score."
            )


def _with_gap(readings: Readings, first: int, last: int) -> Readings:
    values, mask = readings.values.copy(order="K"), readings.mask.copy(order="K")
    values[first:last], mask[first:last] = 0, False
    return Readings(values, mask, readings.running)


def _small_fleet() -> FleetSpec:
    faults = tuple(FaultType(code, degradation_days=(3, 4)) for code in ("COMP_WEAR", "FAN_DEGRAD"))
    schedule = Schedule(count=(2, 2), min_gap_days=0, types=faults)
    shared: dict[str, Any] = {"minutes": 50 * DAY + 30, "failures": schedule}
    configs = [
        (FridgeConfig("plain", **shared), "train"),
        (FridgeConfig("no_freezer", freezer=None, **shared), "train"),
        (FridgeConfig("shaking", optional_sensors=("vibration_g",), **shared), "train"),
        (FridgeConfig("humid", optional_sensors=("humidity_percent",), **shared), "target"),
        (FridgeConfig("only_freezer", fridge=None, **shared), "target"),
    ]
    return FleetSpec(fridges=0, add=configs)
