"""Evaluating a diagnosis and a remaining life at the true alerts; see docs/prognosis.md."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from statistics import fmean
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fridgebench.data.episodes import Episode
from fridgebench.data.fridge import Fridge
from fridgebench.metrics.alerts import Minutes, risk_minutes
from fridgebench.metrics.detection import Metrics
from fridgebench.metrics.tally import warning_start
from fridgesim.outputs import HOUR

Floats = NDArray[np.float64]

ALPHA, LAMBDA = 0.2, 0.5
_TAIL = 0.1  # on each side of a model's 80 % interval
_LEVELS = (0.5, _TAIL, 1 - _TAIL)
_ROUNDING_HOURS = 1e-9  # an estimate on the edge of a band is inside it


class Prognosis(NamedTuple):
    """A model's hourly diagnosis and remaining life; None where it gives none."""

    faults: NDArray[Any] | None = None
    life: Floats | None = None  # [hours, 1], or [hours, 3] with low and high


class Case(NamedTuple):
    """A detected failure, hour by hour from its first true alert on."""

    episode: Episode
    length_hours: float  # of the span in which an alert is true
    alerts: NDArray[np.int64]  # indices into the arrays below
    hours_left: Floats
    prognosis: Prognosis

    @property
    def midway(self) -> int:
        """The index of the hour at which alpha-lambda accuracy is evaluated."""
        return int(np.abs(self.hours_left - (1 - LAMBDA) * self.hours_left[0]).argmin())


def detected_cases(
    fridge: Fridge, alerts: Minutes, prognosis: Prognosis, protocol: str
) -> Iterator[Case]:
    minutes = risk_minutes(len(fridge) // HOUR)
    for episode in fridge.episodes:
        start, failed = warning_start(episode, protocol), episode.failure_start
        true = alerts[(alerts >= start) & (alerts < failed)] // HOUR
        if len(true):
            span = slice(true[0], failed // HOUR)
            said = Prognosis._make(part if part is None else part[span] for part in prognosis)
            left = (failed - minutes[span]) / HOUR
            yield Case(episode, (failed - start) / HOUR, true - true[0], left, said)


def diagnosis_metrics(cases: Sequence[Case], training: Sequence[Fridge]) -> Metrics:
    """The naive baseline is the best constant: the most frequent of the evaluated faults.

    Ties go to the fault that is most frequent in the training fridges.
    """
    named = [
        (case.episode.fault_code, case.prognosis.faults[case.alerts].tolist())
        for case in cases
        if case.episode.fault_code and case.prognosis.faults is not None
    ]
    confusion: dict[str, dict[str, float]] = defaultdict(lambda: defaultdict(float))
    for true, codes in sorted(named):
        for code, count in Counter(codes).items():
            confusion[true][code] += count / len(codes)
    seen = Counter(e.fault_code for fridge in training for e in fridge.episodes if e.fault_code)
    truths = Counter(true for true, _ in named)
    commonest = max(sorted(truths | seen), key=lambda c: (truths[c], seen[c]), default=None)
    naive = _mean([true == commonest for true, _ in named])
    return {
        "failures": len(named),
        "accuracy": _mean([codes.count(true) / len(codes) for true, codes in named]),
        "first_alert_accuracy": _mean([codes[0] == true for true, codes in named]),
        "confusion": {true: dict(sorted(row.items())) for true, row in confusion.items()},
        "floor": {"fault_code": commonest, "accuracy": naive, "first_alert_accuracy": naive},
    }


def life_metrics(cases: Sequence[Case], known_leads: Sequence[float]) -> Metrics:
    """`known_leads` are the model's lead times on training fridges, for one naive baseline."""
    said = [(case, life) for case in cases if (life := case.prognosis.life) is not None]
    return {
        "failures": len(said),
        **_life_metrics(said),
        "floor": _naive_baseline(cases, known_leads),
    }


def _life_metrics(answers: Sequence[tuple[Case, Floats]]) -> Metrics:
    errors, first_errors, on_course, horizons = [], [], [], []
    covered, widths, interval_scores = [], [], []
    for case, life in answers:
        left, alerts = case.hours_left, case.alerts
        error = np.abs(life[:, 0] - left)
        errors.append(error[alerts].mean())
        first_errors.append(error[0])
        on_course.append(error[case.midway] <= ALPHA * left[case.midway] + _ROUNDING_HOURS)
        outside = np.flatnonzero(error > ALPHA * case.length_hours + _ROUNDING_HOURS)
        horizons.append(left[outside.max(initial=-1) + 1 :].max(initial=0))
        if life.shape[1] == 3:
            low, high, true = life[alerts, 1], life[alerts, 2], left[alerts]
            miss = np.maximum(0, np.maximum(low - true, true - high))
            covered.append((miss <= _ROUNDING_HOURS).mean())
            widths.append((high - low).mean())
            interval_scores.append((high - low + miss / _TAIL).mean())
    return {
        "mean_absolute_error_hours": _mean(errors),
        "first_alert_error_hours": _mean(first_errors),
        "alpha_lambda_accuracy": _mean(on_course),
        "prognostic_horizon_hours": _mean(horizons),
        "interval_coverage": _mean(covered),
        "interval_width_hours": _mean(widths),
        "interval_score": _mean(interval_scores),
    }


def _naive_baseline(cases: Sequence[Case], known_leads: Sequence[float]) -> Metrics:
    """Each metric's best value over the naive baselines, which read no sensor."""
    if not cases:
        return _life_metrics([])
    elapsed = np.arange(max(len(case.hours_left) for case in cases), dtype=np.float64)
    guesses = [*_best_in_hindsight(cases, 0 * elapsed), *_best_in_hindsight(cases, elapsed)]
    if known_leads:
        guesses.append(_outlasting(np.array(known_leads), elapsed))
    found = [
        _life_metrics([(case, guess[: len(case.hours_left)]) for case in cases])
        for guess in guesses
    ]
    # Coverage and width mean little alone, so they come from the best-scoring interval.
    floor = min(found, key=lambda one: one["interval_score"])
    for name in ("mean_absolute_error_hours", "first_alert_error_hours"):
        floor[name] = min(one[name] for one in found)
    for name in ("alpha_lambda_accuracy", "prognostic_horizon_hours"):
        floor[name] = max(one[name] for one in found)
    return floor


def _outlasting(leads: Floats, elapsed: Floats) -> Floats:
    """For each hour after the first alert, the remainder of the lead times that last longer."""
    lefts = (leads[leads > hours] - hours for hours in elapsed)
    return np.array([np.quantile(left if len(left) else 0, _LEVELS) for left in lefts])


def _best_in_hindsight(cases: Sequence[Case], fall: Floats) -> Iterator[Floats]:
    """For each metric, the guess `max(0, start - fall)` whose start does best on these cases."""
    # Hour by hour, the start that would be exactly right.
    exact = [case.hours_left + fall[: len(case.hours_left)] for case in cases]
    pairs = list(zip(cases, exact, strict=True))
    at_alerts = np.hstack(
        [
            [fall[c.alerts], starts[c.alerts], np.full(len(c.alerts), 1 / len(c.alerts))]
            for c, starts in pairs
        ]
    )
    # The absolute error and the interval score are sums of pinball losses.
    median, low, high = (_least_pinball_loss(at_alerts, level) for level in _LEVELS)
    midway = np.array([(starts[c.midway], ALPHA * c.hours_left[c.midway]) for c, starts in pairs])
    for start in (
        median,
        np.median([starts[0] for starts in exact]),
        _best_point(midway[:, 0] - midway[:, 1], midway.sum(axis=1), np.ones(len(cases))),
        _best_point(*np.hstack([_staying(case, starts) for case, starts in pairs])),
    ):
        yield np.maximum(0, np.array([start, low, high]) - fall[:, None])


def _least_pinball_loss(at_alerts: Floats, level: float) -> float:
    """The loss is flat until the guess leaves 0, falls until it is right, and then rises."""
    falls, exact, weights = at_alerts
    kinks = np.concatenate([falls, exact])
    order = np.argsort(kinks)
    slopes = np.concatenate([-level * weights, weights])[order].cumsum()
    losses = np.append(0, slopes[:-1] * np.diff(kinks[order])).cumsum()
    return float(kinks[order[losses.argmin()]])


def _staying(case: Case, exact: Floats) -> Floats:
    """For each hour, the least and most start that stay in the band from then on, and its gain."""
    band = ALPHA * case.length_hours
    too_far_for_zero = case.hours_left > band + _ROUNDING_HOURS
    least = np.maximum.accumulate(np.where(too_far_for_zero, exact - band, 0)[::-1])[::-1]
    most = np.minimum.accumulate(exact[::-1])[::-1] + band
    gains = -np.diff(case.hours_left, append=0)
    return np.array([least, most, gains])[:, least <= most + _ROUNDING_HOURS]


def _best_point(lows: Floats, highs: Floats, gains: Floats) -> float:
    """The point that maximises the total gain of the ranges that contain it."""
    edges = np.concatenate([lows, highs + _ROUNDING_HOURS])
    order = np.argsort(edges, kind="stable")
    return float(edges[order[np.concatenate([gains, -gains])[order].cumsum().argmax()]])


def _mean(values: Sequence[Any]) -> float | None:
    return fmean(map(float, values)) if values else None
