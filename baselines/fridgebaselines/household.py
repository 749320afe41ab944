"""Boosted trees on how a plug's and a thermometer's readings differ from their last weeks."""

import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple, Self

import numpy as np
from scipy.special import expit

from fridgebaselines.features.changes import (
    MEMORY_DAYS,
    changes,
    describe_changes,
    plug_and_thermometer,
)
from fridgebaselines.features.series import Flags, Floats
from fridgebaselines.shared.examples import warn_without_sensors
from fridgebaselines.shared.forests import Forest, forest_sums, grow
from fridgebench import Fridge, FridgeBenchError, Readings, load_model
from fridgebench.toolkit import (
    FIRST_WEEK,
    SHIPPED_MODEL,
    cross_validation_folds,
    metrics_at,
    require_seed,
    require_whole,
)
from fridgesim.outputs import DAY, HOUR

SENSORS = ("temp_fridge_c", "temp_freezer_c", "power_w")
REPEAT_HOURS = 7 * 24
_LONGEST_MEMORY_DAYS = 400  # bounds the memory where a sensor falls silent for good
_FOLDS = 3
_LOGITS = np.arange(-2, 8, 0.25)


class Hours(NamedTuple):
    """Some of a fridge's hours, to learn from."""

    columns: Floats
    labels: Flags


class Household:
    """Boosted trees for a plug, a thermometer or both, at any sampling interval.

    It alerts at most once a week: for the week after an alert, its risk is held just below the
    threshold. It therefore chooses that threshold itself, by cross-validation over the training
    fridges.
    """

    forkable = True
    least_readings = 6
    inputs = "engineered features"
    pretraining_fridges = 0

    def __init__(self, trees: int = 230, depth: int = 6, seed: int = 0) -> None:
        self.trees = require_whole("trees", trees, 1, 100_000)
        self.depth = require_whole("depth", depth, 1, 1000)
        self.seed = require_seed(seed)
        self.forest: Forest = {}
        self.threshold = math.inf

    def fit(self, fridges: Sequence[Fridge]) -> None:
        tables = {fridge: table_of(fridge.readings) for fridge in fridges}
        hours = {fridge: sampled_hours(fridge, table) for fridge, table in tables.items()}
        failing = [fridge for fridge in fridges if hours[fridge].labels.any()]
        if fridges and not any(np.isfinite(table).any() for table in tables.values()):
            raise FridgeBenchError(
                "The training fridges' sensors give Household no signal. It needs four days of "
                f"{' or '.join(SENSORS)}. Keep such a sensor, or choose another model."
            )
        if len(failing) < 2:
            raise FridgeBenchError(
                "Household needs two training fridges with a failure after their first week. Add "
                "more training fridges."
            )
        risks: dict[Fridge, Floats] = {}
        for fold in cross_validation_folds(fridges, _FOLDS, lambda fridge: fridge in failing):
            self.learn(hours[fridge] for fridge in fold.training)
            risks |= {fridge: self.chances(tables[fridge]) for fridge in fold.held_out}
        scores = [weekly_alert_metrics(risks, level)["warning_score"] for level in expit(_LOGITS)]
        best = int(np.argmax(np.convolve(np.pad(scores, 2, "edge"), np.ones(5), "valid")))
        self.threshold = float(expit(_LOGITS[best])) if scores[best] > 0 else math.inf
        self.learn(hours.values())

    def learn(self, hours: Iterable[Hours]) -> None:
        from sklearn.ensemble import HistGradientBoostingClassifier

        columns, labels = map(np.concatenate, zip(*hours, strict=True))
        columns[:, np.isnan(columns).all(axis=0)] = 0
        trees = HistGradientBoostingClassifier(
            max_iter=self.trees,
            max_depth=self.depth,
            learning_rate=0.1,
            min_samples_leaf=max(20, len(labels) // 500),
            l2_regularization=20.0,
            max_features=0.3,
            max_bins=63,
            early_stopping=False,
            random_state=self.seed,
        )
        self.forest = grow(trees, columns, labels)

    def chances(self, table: Floats) -> Floats:
        known = np.isfinite(table).sum(axis=1) > 0
        chances = np.zeros(len(table))
        chances[known] = expit(forest_sums(self.forest, table[known]))
        return chances

    def score(self, readings: Readings) -> Floats:
        return self.stream().update(readings)

    def stream(self) -> "_Stream":
        return _Stream(self)

    def state(self) -> dict[str, Any]:
        return {"forest": self.forest, "threshold": self.threshold}

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> Self:
        model = cls.__new__(cls)
        Household.__init__(model)
        model.forest, model.threshold = state["forest"], float(state["threshold"])
        return model


class Shipped(Household):
    """The trained `Household` model in the package, which `make model` builds."""

    pretrained_on = ()
    pretraining_fridges = 1200

    def __init__(self) -> None:
        vars(self).update(vars(load_model(SHIPPED_MODEL).model))

    def fit(self, fridges: Sequence[Fridge]) -> None:
        """Does nothing, as it was pretrained on other simulated households."""
        warn_without_sensors(self, fridges, SENSORS)


class _Stream:
    """Keeps the days that the features can still depend on, and scores those again."""

    def __init__(self, model: Household) -> None:
        self._model = model
        self._minutes: Floats = np.zeros((3, 0), np.float32)
        self._running = np.zeros(0, np.bool_)
        self._table: Floats = np.zeros((0, 0))
        self._quiet_hours, self._has_judged = FIRST_WEEK // HOUR, False

    def update(self, readings: Readings) -> Floats:
        whole, earlier = readings[: readings.hours * HOUR], len(self._running) // HOUR
        self._minutes = np.concatenate([self._minutes, plug_and_thermometer(whole)], axis=1)
        self._running = np.concatenate([self._running, whole.running])
        self._table = changes(self._minutes, self._running)[earlier:]
        risks = self._model.chances(self._table)
        self._has_judged |= bool(risks.any())
        self._quiet_hours = hold_back(risks, self._model.threshold, self._quiet_hours)
        self._forget()
        return risks

    def explain(self, hour: int) -> str:
        return describe_changes(self._table[hour])

    def limitation(self) -> str | None:
        if self._has_judged:
            return None
        return (
            "Too little history: the model learns a fridge's normal from four days with readings "
            "of power_w, temp_fridge_c or temp_freezer_c."
        )

    def _forget(self) -> None:
        days = len(self._running) // DAY
        hourly = (
            np.isfinite(self._minutes[:, : days * DAY]).reshape(3, days, 24, HOUR).sum(axis=3) > 0
        )
        full = [np.flatnonzero(sensor.sum(axis=1) >= 20) for sensor in hourly if sensor.any()]
        first = min((at[-MEMORY_DAYS] if len(at) >= MEMORY_DAYS else 0 for at in full), default=0)
        first = max(first, days - _LONGEST_MEMORY_DAYS) * DAY
        self._minutes, self._running = self._minutes[:, first:].copy(), self._running[first:].copy()


def hold_back(risks: Floats, threshold: float, quiet_hours: int) -> int:
    """Keep `risks` below the threshold for `quiet_hours`, and for a week after each alert.

    Returns how many hours of quiet are still to come.
    """
    for hour in np.flatnonzero(risks >= threshold):
        if hour < quiet_hours:
            risks[hour] = np.nextafter(threshold, 0)
        else:
            quiet_hours = int(hour) + REPEAT_HOURS
    return max(0, quiet_hours - len(risks))


def table_of(readings: Readings) -> Floats:
    whole = readings[: readings.hours * HOUR]
    return changes(plug_and_thermometer(whole), whole.running)


def sampled_hours(fridge: Fridge, table: Floats, every: int = 5) -> Hours:
    """Training hours, sampled so that each failure has equal weight however slow it is."""
    steps = np.full(len(table), every)
    for episode in fridge.episodes:
        first, end = episode.onset // HOUR, episode.failure_start // HOUR
        steps[first:end] = np.clip((end - first) * every // 400, 1, 3 * every)
    kept = (np.arange(len(table)) % steps == 0) & (np.isfinite(table).sum(axis=1) > 0)
    return Hours(table[kept], fridge.hourly_labels()[kept])


def weekly_alert_metrics(chances: dict[Fridge, Floats], threshold: float) -> dict[str, Any]:
    risks = {fridge: own.astype(np.float64) for fridge, own in chances.items()}
    for own in risks.values():
        hold_back(own, threshold, FIRST_WEEK // HOUR)
    return metrics_at(risks, threshold)
