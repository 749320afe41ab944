"""What the models on state-conditioned signals share: training data, streaming and adaptation."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import astuple
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np

from fridgebaselines.features.baseline import (
    Baseline,
    Linear,
    LoadCurve,
    SignalBaseline,
    fit_baseline,
)
from fridgebaselines.features.drift import Drift, OutlierFilter, estimate_drift
from fridgebaselines.features.likelihood import Signatures, learn_signatures
from fridgebaselines.features.residuals import (
    REFERENCE_HOURS,
    Residuals,
    ResidualStream,
    blocks,
    residual_blocks,
    residuals_of,
)
from fridgebaselines.features.series import CONTEXT_MINUTES, Flags, Floats, all_hour
from fridgebaselines.features.signals import SETTLING_MINUTES, SIGNALS, observe
from fridgebaselines.features.summary import WINDOW_HOURS, Summary
from fridgebaselines.features.threads import one_blas_thread
from fridgebaselines.shared.examples import (
    Examples,
    Extraction,
    have_outliers,
    healthy_minutes,
    learn_trust,
    require_signals,
    training_residuals,
    unpacked_residuals,
)
from fridgebench import Fridge, FridgeBenchError, Readings
from fridgebench.toolkit import FIRST_WEEK, cached, joined, require_choice
from fridgesim.outputs import DAY, HOUR

ADAPTATION_DAYS = 42
"""Adaptation reads this much of the past, so each call costs the same however long the record."""

_MOST_FRIDGES = 100
_CURVES: dict[str, type[Linear | LoadCurve]] = {"line": Linear, "load curve": LoadCurve}
_BASELINE_BYTES = 20_000
_REFINING_DAYS = 21  # the last degradation, and the healthy days before it

Head = Callable[[Residuals, Summary], Floats]


class RecentPast(NamedTuple):
    first_minute: int
    readings: Readings
    healthy: Flags


def healthy_past(past: Fridge) -> RecentPast | None:
    """What adaptation reads of a fridge; None if less than about a week of it is healthy."""
    first = max(0, len(past) - ADAPTATION_DAYS * DAY) // HOUR * HOUR
    readings = past.readings[first:]
    healthy = healthy_minutes(past)[first:]
    usable = healthy & readings.running & readings.mask.any(axis=1)
    if np.count_nonzero(np.bincount(np.flatnonzero(usable) // HOUR)) < 0.9 * REFERENCE_HOURS:
        return None
    return RecentPast(first, readings, healthy)


class SignalModel(ABC):
    """A subclass learns in `_learn`, and turns features into risks in `_head`."""

    forkable = True
    inputs = "engineered features"
    pretraining_fridges = 0
    uses_evidence = True
    filters_outliers = False
    # Defaults for a model that was saved without these attributes.
    scaling = "fridge"
    fleet_baseline: Baseline | None = None
    adapts_to_drift = False
    drift: Drift | None = None

    def __init__(self, scaling: str = "fridge") -> None:
        self.scaling = require_choice("scaling", scaling, ("fridge", "fleet"))
        self.signatures: Signatures | None = None
        self.signals: list[str] = list(SIGNALS)
        self.baseline: Baseline | None = None

    @abstractmethod
    def _learn(self, fridges: Sequence[Fridge]) -> None: ...

    @abstractmethod
    def _head(self) -> Head:
        """A fresh function from consecutive hours' features to their risks. It may keep state."""

    def _refine(self, own: Callable[[], Examples]) -> None:  # noqa: B027
        """Adjust a copy to one fridge's labelled past. By default only the baseline adapts."""

    @one_blas_thread()
    def fit(self, fridges: Sequence[Fridge]) -> None:
        packed = training_residuals(fridges)
        require_signals(self, fridges)
        self.signals = [SIGNALS[at] for at in sorted({at for one in packed for at in one.signals})]
        labelled = (
            f.hourly_labels() & ~one.restart for one, f in zip(packed, fridges, strict=True)
        )
        if not any(hours.any() for hours in labelled):
            raise FridgeBenchError(
                f"{type(self).__name__} needs training fridges with a failure after their first "
                "week, and two of them for cross-validation. Add more training fridges."
            )
        if self.scaling == "fleet":
            self.fleet_baseline = pool_baseline(fridges)
        if self.uses_evidence:
            trust = None
            if self.scaling == "fridge":  # both filters follow a running level of the target
                outliers_found = have_outliers(fridges)
                trust = learn_trust(fridges) if outliers_found and self.filters_outliers else None
                # otherwise it learns to tolerate drift in training
                self.adapts_to_drift = not outliers_found
            records = (
                (one if trust is None else OutlierFilter(trust).update(one), fridge.episodes)
                for one, fridge in unpacked_residuals(fridges)
            )
            self.signatures = learn_signatures(records)._replace(trust=trust)
        self._learn(fridges)

    def stream(self) -> "RiskStream":
        return RiskStream(self)

    def score(self, readings: Readings) -> Floats:
        return self._risks(readings)

    def score_since(self, readings: Readings, hour: int) -> Floats:
        """A failure resets the state, so an adapted copy can start just before the last one."""
        stopped = np.flatnonzero(~readings.running[: hour * HOUR])
        if self._extraction.baseline is None or not len(stopped):
            return self.score(readings)[hour:]
        first = max(0, stopped[-1] - CONTEXT_MINUTES) // HOUR
        return self._risks(readings[first * HOUR :], first * HOUR)[hour - first :]

    @one_blas_thread()
    def adapt(self, past: Fridge) -> Self:
        """A copy fitted to the fridge's recent past; itself, if too little of that is healthy."""
        if (recent := healthy_past(past)) is None:
            return self
        adapted = copy.copy(self)
        first, readings, healthy = recent
        fit = partial(fit_baseline, readings, np.arange(first, len(past)), healthy)
        adapted.baseline = cached(readings, ("baseline", past.episodes), _BASELINE_BYTES, fit)
        if self.adapts_to_drift:
            residuals = residuals_of(readings, adapted.baseline, first)
            adapted.drift = estimate_drift(residuals, all_hour(healthy))
        start = max(first, (len(past) - _REFINING_DAYS * DAY) // HOUR * HOUR)
        lately, labels = readings[start - first :], past.hourly_labels()[start // HOUR :]

        def own() -> Examples:
            residuals = residuals_of(lately, adapted.baseline, start)
            return Examples(adapted._extraction.summaries().update(residuals), labels)

        adapted._refine(own)
        return adapted

    @property
    def _extraction(self) -> Extraction:
        views = 1 if self.scaling == "fleet" else 2
        return Extraction(self.signatures, self.baseline or self.fleet_baseline, views, self.drift)

    @property
    def _format_version(self) -> int:
        if self.scaling == "fleet" or self.adapts_to_drift:
            return 3
        return 1 if self.signatures is None or self.signatures.trust is None else 2

    def state(self) -> dict[str, Any]:
        """The common model as plain values and arrays."""
        signatures = [part for part in self.signatures or () if part is not None]
        state = {**vars(self), "baseline": None, "drift": None, "signatures": signatures}
        if self.fleet_baseline is not None:
            state["fleet_baseline"] = baseline_state(self.fleet_baseline)
        return state

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> Self:
        model = cls.__new__(cls)
        vars(model).update(state)
        model.signatures = Signatures(*state["signatures"]) if state["signatures"] else None
        if model.scaling == "fleet":
            model.fleet_baseline = baseline_from_state(state["fleet_baseline"])
        return model

    @one_blas_thread()
    def _risks(self, readings: Readings, first_minute: int = 0) -> Floats:
        summary, head = self._extraction.summaries(), self._head()
        parts = residual_blocks(readings, self._extraction.baseline, first_minute)
        risks = (np.where(one.restart, 0.0, head(one, summary.update(one))) for one in parts)
        return np.concatenate([np.zeros(0), *risks])


class RiskStream:
    """Scores a record piece by piece in bounded memory. Only the last piece may end mid-hour."""

    def __init__(self, model: SignalModel) -> None:
        self._model = model
        self._residuals = ResidualStream(model._extraction.baseline)
        self._summary = model._extraction.summaries()
        self._head = model._head()
        self._seen = np.zeros(len(SIGNALS), np.bool_)
        self.deviations: dict[str, Floats] = {}
        """For the hours of the last update, the 24-hour z-score of each signal in use."""

    @one_blas_thread()
    def update(self, readings: Readings) -> Floats:
        risks, deviations = [np.zeros(0)], [np.zeros((0, len(SIGNALS)), np.float32)]
        for block in blocks(readings):
            residuals = self._residuals.update(block)
            summary = self._summary.update(residuals)
            self._seen |= residuals.information.any(axis=0)
            risks.append(np.where(residuals.restart, 0.0, self._head(residuals, summary)))
            deviations.append(summary.z[:, 0, WINDOW_HOURS.index(24)])
        table = np.concatenate(deviations)
        self.deviations = {name: table[:, SIGNALS.index(name)] for name in self._in_use()}
        return np.concatenate(risks)

    def limitation(self) -> str | None:
        """Why the risks so far are not meaningful, or None."""
        if self._residuals.baseline is None:
            return self._residuals.week.limitation()
        if not self._in_use():
            return (
                "The model's sensors are absent, or never vary. It needs a signal such as "
                f"{' or '.join(self._model.signals[:2])}. Train a model on the sensors that you "
                "have, with track=plug or track.sensors=[...]."
            )
        return None

    def _in_use(self) -> list[str]:
        baseline = self._residuals.baseline
        known = [name for name in self._model.signals if baseline and name in baseline.signals]
        if baseline is self._model.fleet_baseline:  # it also holds signals that this fridge lacks
            return [name for name in known if self._seen[SIGNALS.index(name)]]
        return known


def pool_baseline(fridges: Sequence[Fridge]) -> Baseline:
    """Pool a healthy week of each fridge. Signals that vary between fridges weigh less."""
    weeks, clocks, flags = [], [], []
    for fridge in fridges[:: -(-len(fridges) // _MOST_FRIDGES)]:
        readings = fridge.readings
        healthy = healthy_minutes(fridge) & readings.running & readings.mask.any(axis=1)
        first = int(np.argmax(healthy)) // HOUR * HOUR
        clock = np.arange(first, min(first + FIRST_WEEK, readings.hours * HOUR))
        weeks.append(readings[first : first + len(clock)])
        clocks.append(clock)
        # No signal may reach back into the week of another fridge.
        flags.append(healthy[clock] & (clock >= first + SETTLING_MINUTES))
    pooled, clock, healthy = joined(weeks), np.concatenate(clocks), np.concatenate(flags)
    baseline = fit_baseline(pooled, clock, healthy)
    if not baseline.signals:
        raise FridgeBenchError(
            "scaling='fleet' needs training fridges with a healthy day of power or temperature "
            "readings. Add more training fridges."
        )
    owners = np.repeat(np.arange(len(weeks)), [week.hours for week in weeks])
    signals, counts = {}, {}
    for name, observed in observe(pooled, clock, baseline.knows_state, baseline.running_w, healthy):
        if (signal := baseline.signals.get(name)) is not None:
            hourly = signal.hourly(observed, pooled.hours)
            score, information = (np.bincount(owners, sums) for sums in hourly)
            squares = score[information > 0] ** 2 / information[information > 0]
            widening = max(1.0, float(squares.mean()))  # a typical fridge's week then has z = 1
            signals[name] = signal._replace(variance=signal.variance * widening)
            counts[name] = len(squares)
    # The few fridges that have a rare sensor may agree by chance, and then a new one looks faulty.
    usual = [name for name in signals if 2 * counts[name] >= max(counts.values())]
    return baseline._replace(signals={name: signals[name] for name in usual})


def baseline_state(baseline: Baseline) -> list[Any]:
    kinds = {curve: kind for kind, curve in _CURVES.items()}
    signals = {
        name: [kinds[type(expect)], astuple(expect), *rest]
        for name, (expect, *rest) in baseline.signals.items()
    }
    return [signals, baseline.knows_state, baseline.running_w]


def baseline_from_state(state: list[Any]) -> Baseline:
    signals = {
        name: SignalBaseline(_CURVES[kind](*curve), *rest)
        for name, (kind, curve, *rest) in state[0].items()
    }
    return Baseline(signals, *state[1:])
