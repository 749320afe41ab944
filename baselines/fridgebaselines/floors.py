"""Naive baselines, which read no sensor. A useful model has to beat them."""

import zlib
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from fridgebaselines.features.series import Floats, Rows, all_hour, latest
from fridgebench import Fridge, Readings
from fridgebench.toolkit import metrics_at, require_positive, require_seed, require_whole
from fridgesim.outputs import DAY, HOUR

_PERIODS_DAYS = (2, 3, 5, 7, 10, 14, 17, 21, 24, 28, 35, 42, 56)
_OLDEST_DAY, _NEVER = 120, -1
_PRIOR_HOURS = 24


class _Naive:
    forkable = True
    inputs = "no sensors"
    pretraining_fridges = 0

    def fit(self, fridges: Sequence[Fridge]) -> None:
        """By default there is nothing to learn."""


class Never(_Naive):
    """Never alerts, and so scores 0."""

    threshold = 0.5

    def score(self, readings: Readings) -> Floats:
        return np.zeros(readings.hours)


class Always(Never):
    """Alerts every 24 hours, and so detects every failure."""

    def score(self, readings: Readings) -> Floats:
        return np.ones(readings.hours)


class Random(_Naive):
    """Alerts at random, on average once in `mean_gap_hours`."""

    def __init__(self, mean_gap_hours: float = 168.0, seed: int = 0) -> None:
        self.threshold = 1 - 1 / require_positive("mean_gap_hours", mean_gap_hours)
        self.seed = require_seed(seed)

    def score(self, readings: Readings) -> Floats:
        # The first hour tells fridges apart, and is the same however the record is cut.
        identity = zlib.crc32(readings.values[:HOUR].tobytes())
        return np.random.RandomState([self.seed, identity]).random_sample(readings.hours)


class Periodic(_Naive):
    """Alerts periodically, with the period and phase that score best on the training fridges."""

    threshold = 0.5

    def __init__(self) -> None:
        self.period_days, self.phase_days = _PERIODS_DAYS[-1], 0

    def fit(self, fridges: Sequence[Fridge]) -> None:
        def score(schedule: tuple[int, int]) -> float:
            return _warning_score({one: _ticks(len(one) // HOUR, *schedule) for one in fridges})

        schedules = [(period, phase) for period in _PERIODS_DAYS for phase in range(period)]
        self.period_days, self.phase_days = max(schedules, key=score)

    def score(self, readings: Readings) -> Floats:
        return _ticks(readings.hours, self.period_days, self.phase_days)


def _ticks(hours: int, period_days: int, phase_days: int) -> Floats:
    risks = np.zeros(hours)
    risks[24 * phase_days :: 24 * period_days] = 1
    return risks


class Calendar(_Naive):
    """The risk is how often training fridges were degrading this many days after a repair."""

    def __init__(self) -> None:
        self.chances: Floats = np.zeros(2 * (_OLDEST_DAY + 1))

    def fit(self, fridges: Sequence[Fridge]) -> None:
        hours, degrading = np.zeros((2, len(self.chances)))
        for fridge in fridges:
            ages = _ages(fridge.readings)
            hours += np.bincount(ages, minlength=len(hours))
            degrading += np.bincount(ages, fridge.hourly_labels(), len(hours))
        usual = degrading.sum() / max(hours.sum(), 1)
        self.chances = (degrading + _PRIOR_HOURS * usual) / (hours + _PRIOR_HOURS)

    def score(self, readings: Readings) -> Floats:
        return self.chances[_ages(readings)]


class Overdue(_Naive):
    """Alerts once, `days` after each repair: by default as scores best on the training fridges.

    With `by_sensor_set`, the days are chosen apart for each set of sensors that those have.
    """

    threshold = 0.5

    def __init__(self, days: int | None = None, by_sensor_set: bool = False) -> None:
        self.days = None if days is None else require_whole("days", days, 1)
        self.by_sensor_set, self.chosen = by_sensor_set, {"": self.days or _NEVER}

    def fit(self, fridges: Sequence[Fridge]) -> None:
        groups: dict[str, dict[Fridge, Rows]] = {"": {}}
        for fridge in fridges:
            readings = fridge.readings
            for name in ("", _sensor_set(readings) if self.by_sensor_set else ""):
                groups.setdefault(name, {})[fridge] = _hours_since_repair(readings)
        self.chosen = {name: self.days or _best_day(hours) for name, hours in groups.items()}

    def score(self, readings: Readings) -> Floats:
        days = self.chosen.get(_sensor_set(readings), self.chosen[""])
        return np.where(_hours_since_repair(readings) == 24 * days, 1.0, 0.0)


def _best_day(hours: dict[Fridge, Rows]) -> int:
    return max(
        (_NEVER, *range(1, _OLDEST_DAY + 1)),
        key=lambda day: _warning_score({one: own == 24 * day for one, own in hours.items()}),
    )


def _warning_score(alerts: Mapping[Fridge, ArrayLike]) -> float:
    return metrics_at(alerts, 0.5)["warning_score"] or 0.0


def _sensor_set(readings: Readings) -> str:
    return str(np.flatnonzero(readings.mask[:DAY].any(axis=0)).tolist())


def _hours_since_repair(readings: Readings) -> Rows:
    """The record's start counts as a repair."""
    return np.arange(readings.hours) - latest(~all_hour(readings.running))


def _ages(readings: Readings) -> Rows:
    """Each hour's day since the last repair. Days before the first repair are counted apart."""
    repaired = latest(~all_hour(readings.running))
    days = np.minimum((np.arange(readings.hours) - repaired) // 24, _OLDEST_DAY)
    return np.where(repaired < 0, days + _OLDEST_DAY + 1, days)
