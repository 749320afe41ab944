"""Rules of thumb that are in use today. They are not trained, and their limits are fixed."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from fridgebaselines.features.changes import plug_and_thermometer
from fridgebaselines.features.series import Flags, Floats, Rows, latest
from fridgebaselines.shared.examples import warn_without_sensors
from fridgebench import Fridge, Readings
from fridgebench.toolkit import FIRST_WEEK, spans_of
from fridgesim.outputs import DAY, HOUR

_HELD_MINUTES = 15


class _Rule:
    forkable = True
    threshold = 0.5
    inputs, pretraining_fridges = "engineered features", 0
    _sensors: Sequence[str] = ("power_w",)

    def fit(self, fridges: Sequence[Fridge]) -> None:
        """There is nothing to learn."""
        warn_without_sensors(self, fridges, self._sensors)

    def score(self, readings: Readings) -> Floats:
        minutes = plug_and_thermometer(readings[: readings.hours * HOUR])
        power, fridge_c, _ = (
            pd.Series(one).ffill(limit=_HELD_MINUTES).to_numpy() for one in minutes
        )
        broken = np.zeros(len(power), np.bool_)
        if len(power) > FIRST_WEEK:
            broken[FIRST_WEEK:] = self._broken(power, fridge_c)[FIRST_WEEK:]
        return np.asarray(broken.reshape(-1, HOUR).max(axis=1), np.float64)

    def _broken(self, power: Floats, fridge_c: Floats) -> Flags:
        raise NotImplementedError


class VaccineRule(_Rule):
    """The WHO's alarms: above 8 °C for 10 hours, at or below −0.5 °C for one, no power for 24."""

    inputs, _sensors = "raw readings", ("power_w", "temp_fridge_c")

    def _broken(self, power: Floats, fridge_c: Floats) -> Flags:
        warm, freezing, dead = map(_lasted, (fridge_c > 8, fridge_c <= -0.5, power < 1))
        return (warm >= 10 * HOUR) | (freezing >= HOUR) | (dead >= DAY)


class CycleRule(_Rule):
    """Hobbyists' automations: a run of over 90 minutes, or a run or rest 25 % off its median."""

    def _broken(self, power: Floats, fridge_c: Floats) -> Flags:
        on = _running(power)
        broken = _lasted(on) > 90
        for state in (on, np.isfinite(power) & ~on):
            starts, ends = _whole_spells(state, power)
            if (week := (ends - starts)[ends < FIRST_WEEK]).size:
                broken[ends[np.abs((ends - starts) / np.median(week) - 1) > 0.25]] = True
        return broken


class EnergyRule(_Rule):
    """After Rashid et al.: in each quarter of the day, the mean energy per run is above twice
    that quarter's mean in the first week plus two deviations."""

    def _broken(self, power: Floats, fridge_c: Floats) -> Flags:
        starts, ends = _whole_spells(_running(power), power)
        total = np.cumsum(np.append(0, np.nan_to_num(power)), dtype=np.float64)
        energy = pd.Series(total[ends] - total[starts]).groupby(ends // (DAY // 4))
        broken, means = np.zeros(len(power), np.bool_), energy.mean()
        quarters = means.index.to_numpy()
        in_week = quarters < FIRST_WEEK // (DAY // 4)
        week = means[in_week].groupby(quarters[in_week] % 4)
        limits = (2 * week.mean() + 2 * week.std()).reindex(quarters % 4).to_numpy()
        last_minutes = (quarters[means.to_numpy() > limits] + 1) * (DAY // 4) - 1
        broken[last_minutes[last_minutes < len(power)]] = True
        return broken


def _lasted(flags: Flags) -> Rows:
    return np.arange(len(flags)) - latest(~flags)


def _running(power: Floats) -> Flags:
    if not np.isfinite(week := power[:FIRST_WEEK]).any():
        return np.zeros(len(power), np.bool_)
    low, high = np.nanpercentile(week, [5, 92])
    return np.asarray(power > low + 0.4 * (high - low))


def _whole_spells(state: Flags, power: Floats) -> tuple[Rows, Rows]:
    """The start and end of each run or rest whose two ends were both observed."""
    starts, ends = np.array(spans_of(state), np.intp).reshape(-1, 2).T
    seen = np.pad(np.isfinite(power), 1)
    whole = seen[starts] & seen[ends + 1]
    return starts[whole], ends[whole]
