"""What field sensors do to true values: drift, stuck values and dropouts."""

import numpy as np
from numpy.typing import NDArray

from fridgesim.compiling import cached
from fridgesim.config import FridgeConfig
from fridgesim.draws import Draws
from fridgesim.field import FieldConditions, arrivals
from fridgesim.outputs import DAY, HOUR, OUTPUTS, RUNNING_TOTALS, YEAR

_DIGITAL_UNITS = ("on/off", "min", "count")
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
        self, config: FridgeConfig, field: FieldConditions, seed: int, sensor: str
    ) -> None:
        def spans(label: str, per_year: float, least: int, most: int) -> list[tuple[int, int]]:
            draws = Draws(seed, config.name, label)
            starts = arrivals(draws, per_year, config.minutes)
            return [(start, start + round(draws.log_uniform(least, most))) for start in starts]

        self._output = OUTPUTS[sensor]
        self._stuck = spans(f"stuck {sensor}", field.stuck_values, HOUR, DAY)
        self._held: dict[int, np.float32] = {}
        self._dropouts = spans("logger dropouts", field.logger_dropouts, 10, 12 * HOUR)
        self._dropouts += spans(f"dropouts {sensor}", field.sensor_dropouts, 10, 2 * DAY)

        # Drift is a random walk with a step every 30 days, joined by straight lines.
        self._is_temperature = self._output.unit == "°C"
        self._drifts = self._output.unit not in _DIGITAL_UNITS
        self._drifts &= sensor not in (*RUNNING_TOTALS, "duty_cycle")
        per_year = field.offset_drift_c if self._is_temperature else field.gain_drift
        draws = Draws(seed, config.name, f"drift {sensor}")
        knots = range(0, config.minutes + _DRIFT_STEP, _DRIFT_STEP)
        steps = [draws.normal(per_year * (_DRIFT_STEP / YEAR) ** 0.5) for _ in knots[1:]]
        self._walk = np.cumsum([0.0, *steps])

    def apply(self, column: NDArray[np.float32], first: int) -> None:
        last = first + len(column)
        if self._drifts:
            _drift(column, first, self._walk, self._is_temperature, 10.0**self._output.decimals)
        for start, end in self._stuck:
            if first <= start < last:
                self._held[start] = column[start - first]
            if start < last and end > first:
                column[max(start - first, 0) : end - first] = self._held[start]
        for start, end in self._dropouts:
            if start < last and end > first:
                column[max(start - first, 0) : end - first] = np.nan
