"""What the reader of a risk curve should know about the record behind it."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from fridgebench.data.fridge import Fridge
from fridgebench.models.saving import SavedModel
from fridgesim.outputs import HOUR, SENSORS

_SPARSE_BELOW_MINUTES = 30
_IDLE_BELOW_W = 10
_STOPPED_HOURS = 12


def cautions(fridge: Fridge, saved: SavedModel, hours: pd.DataFrame) -> Iterator[str]:
    """`hours` has each hour's `risk` and `measured_minutes`."""
    yield from _stopped(fridge)
    scored = hours.dropna(subset="risk")
    if scored.empty:
        return
    absent = [sensor for sensor in saved.sensors if sensor not in fridge.sensors]
    if absent and saved.sensors != SENSORS:
        yield (
            f"The model was trained with {', '.join(absent)}, which this fridge lacks, so it will "
            "miss more. Train one on the sensors that you have, with track.sensors=[...]."
        )
    if scored["risk"].nunique() == 1 and len(scored) >= 24:
        yield "The risk never changes. Check that the fridge has the sensors that the model reads."
    if (usual := scored["measured_minutes"].median()) < _SPARSE_BELOW_MINUTES:
        yield (
            f"A usual hour has readings in {usual:.0f} of its minutes. A model trained on every "
            "minute then raises more false alerts, and with only a few it can miss everything. "
            "Log each minute if you can."
        )


def _stopped(fridge: Fridge) -> Iterator[str]:
    readings = fridge.readings
    whole = readings[: readings.hours * HOUR]
    power, measured = whole.column("power_w")
    seen = (measured & whole.running).reshape(-1, HOUR)
    hours = np.flatnonzero(seen.any(axis=1))
    idle = np.where(seen, power.reshape(-1, HOUR), 0)[hours].max(axis=1) < _IDLE_BELOW_W
    spans = np.flatnonzero(np.diff(np.pad(idle, 1))).reshape(-1, 2)
    for first, last in spans[spans[:, 1] - spans[:, 0] >= _STOPPED_HOURS][-1:]:
        since = fridge.timestamps(hours[first] * HOUR).item()
        yield (
            f"Power stayed below {_IDLE_BELOW_W} W for {last - first} hours from {since:%F %H:%M}. "
            "Check the fridge: the models look for slow degradation, and miss a sudden stop."
        )
