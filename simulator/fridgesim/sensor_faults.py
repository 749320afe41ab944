"""What field sensors do to true values: drift, stuck values and dropouts."""

import numpy as np
from numpy.typing import NDArray

from fridgesim.compiling import cached
from fridgesim.config import FridgeConfig
from fridgesim.draws import Draws
from fridgesim.field import EventLog, FieldConditions
from fridgesim.outputs import ANALOGUE_SENSORS, DAY, OUTPUTS, YEAR

_DRIFT_STEP = 30 * DAY


@cached
def _drift(
    column: NDArray[np.float32], first: int, walk: NDArray[np.float64], offset: bool, scale: float
) -> None:
    """Apply the walk as an offset or as a gain, and round again."""
    last = first + len(column)
    for step in range(first // _DRIFT_STEP, (last - 1) // _DRIFT_STEP + 1):
        knot, level = step * _DRIFT_STEP, walk[step]
        slope = (walk[step + 1] - level) / _DRIFT_STEP
        start = max(knot, first)
        stretch = column[start - first : knot + _DRIFT_STEP - first]
        for at in range(len(stretch)):
            drift = slope * (start - knot + at) + level
            drifted = stretch[at] + drift if offset else stretch[at] * (1 + drift)
            stretch[at] = np.rint(drifted * scale) * (1 / scale) + 0.0


class SensorFault:
    """One sensor's faults, applied to consecutive chunks of its column."""

    def __init__(
        self, config: FridgeConfig, field: FieldConditions, seed: int, sensor: str, log: EventLog
    ) -> None:
        self._output = OUTPUTS[sensor]
        self._stuck = log["stuck_values", sensor]
        self._held: dict[int, np.float32] = {}
        self._dropouts = log["logger_dropouts", ""] + log["sensor_dropouts", sensor]

        # Drift is a random walk with a step every 30 days, joined by straight lines.
        self._is_temperature = self._output.unit == "°C"
        self._drifts = sensor in ANALOGUE_SENSORS
        per_year = field.offset_drift_c if self._is_temperature else field.gain_drift
        draws = Draws(seed, config.name, f"drift {sensor}")
        knots = range(0, config.minutes + _DRIFT_STEP, _DRIFT_STEP)
        steps = [draws.normal(per_year * (_DRIFT_STEP / YEAR) ** 0.5) for _ in knots[1:]]
        self._walk = np.cumsum([0.0, *steps])

    def apply(self, column: NDArray[np.float32], first: int) -> None:
        last = first + len(column)
        if self._drifts:
            _drift(column, first, self._walk, self._is_temperature, 10.0**self._output.decimals)
        for _, start, end, _ in self._stuck:
            if first <= start < last:
                self._held[start] = column[start - first]
            if start < last and end > first:
                column[max(start - first, 0) : end - first] = self._held[start]
        for _, start, end, _ in self._dropouts:
            if start < last and end > first:
                column[max(start - first, 0) : end - first] = np.nan
