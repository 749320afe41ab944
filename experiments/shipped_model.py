"""Rebuild the model that ships: `python -m experiments.shipped_model [FOLDER]`.

It learns from simulated households alone, at a seed that no benchmark uses, and stores no fleet.
"""

import sys
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import numpy as np
from scipy.special import expit

from fridgebaselines.household import (
    SENSORS,
    Hours,
    Household,
    Shipped,
    sampled_hours,
    table_of,
    weekly_alert_metrics,
)
from fridgebench import Episode, Fridge
from fridgebench.data.fridge import with_sensors
from fridgebench.engine import Engine
from fridgebench.models.saving import SavedModel, save_model
from fridgebench.terminal import plain_errors, progress_bar, say
from fridgebench.toolkit import SHIPPED_MODEL, spread
from fridgesim import sample_household, simulate_household
from fridgesim.draws import Draws

SEED = 1_000_000
TRAINING, HELD_OUT = Shipped.pretraining_fridges, 200
ALERTS_A_YEAR = 0.8  # false alerts, on held-out simulated fridges
_VIEWS = {("power_w",): 6, SENSORS: 2, SENSORS[:2]: 2}
_SHARED_PLUGS = 0.08
_STORED_TYPES = {"roots": np.int32, "columns": np.int16, "children": np.int16, "values": np.float32}


def household(number: int) -> Fridge:
    """A fridge as an owner might log it: with a plug, a thermometer or both. Some share their plug
    with a second, healthy fridge.
    """
    draws, config = Draws(SEED, number, "owner"), sample_household(f"home_{number}", SEED)
    simulated = simulate_household(config, SEED)
    if draws.chance(_SHARED_PLUGS):
        other = sample_household(f"other_{number}", SEED)
        other = replace(
            other, start=config.start, room=config.room, logger=replace(config.logger, missing=0)
        )
        simulated["power_w"][:] += simulate_household(other, SEED, failures=[])["power_w"]
    kept = [name for name in SENSORS if name in config.sensors]
    samples = np.column_stack([simulated[name] for name in kept])
    episodes = (
        Episode(f.failure_start, f.failure_end, f.degradation_start, f.code)
        for f in simulated.failures
    )
    fridge = Fridge(
        config.name, "train", datetime.fromisoformat(config.start), kept, samples, episodes
    )
    return with_sensors(fridge, draws.choice(list(_VIEWS), list(_VIEWS.values())))


def _training_hours(number: int) -> Hours:
    fridge = household(number)
    return sampled_hours(fridge, table_of(fridge.readings), every=23)


def build(training: int = TRAINING, held_out: int = HELD_OUT) -> Household:
    model, hours = Household(trees=300, depth=5), []
    with Engine().spreading(may_fork=True), progress_bar("Simulating", training) as advance:
        for one in spread(_training_hours, range(training)):
            hours.append(one)
            advance()
    model.learn(hours)
    for name, kind in _STORED_TYPES.items():
        model.forest[name] = model.forest[name].astype(kind)
    fridges = map(household, range(training, training + held_out))
    chances = {fridge: model.chances(table_of(fridge.readings)) for fridge in fridges}
    for level in expit(np.arange(8, -2, -0.1)):
        metrics = weekly_alert_metrics(chances, level)
        if metrics["false_alerts"] > ALERTS_A_YEAR * metrics["years"]:
            break
        model.threshold = float(level)
    return model


def main(folder: Path) -> None:
    model = build()
    save_model(SavedModel(model, model.threshold), folder)
    say(f"Wrote a model with threshold {model.threshold:.3f} to {folder}")


if __name__ == "__main__":
    with plain_errors():
        main(Path(sys.argv[1]) if len(sys.argv) > 1 else SHIPPED_MODEL)
