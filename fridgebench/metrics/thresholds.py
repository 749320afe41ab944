"""Metrics as a function of the threshold, the best threshold, and calibration."""

import math
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cache, partial
from itertools import pairwise, repeat, takewhile
from statistics import fmean
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fridgebench.data.fridge import Fridge
from fridgebench.metrics.alerts import QUIET_HOURS, may_alert, raise_alerts, risk_minutes, space_out
from fridgebench.metrics.detection import Metrics, headline
from fridgebench.metrics.tally import EVERY_FAULT, Alerts, Tally, are_true, remembering, tally

Risks = NDArray[np.float64]

OPERATING_RATES = (0.25, 0.5, 1, 2, 4, 8)  # false alerts per fridge-year
_CURVE_METRICS = ("detection_rate", "false_alerts", "mean_lead_hours", "warning_score")
_CALIBRATION_EDGES = (0, 0.02, 0.05, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9, 0.98, 1.0)


class Scored(NamedTuple):
    """One fridge's hourly risks in each fold."""

    fridge: Fridge
    by_fold: Mapping[str, Risks]


class Rule(NamedTuple):
    """A threshold and quiet hours, with their tallies on held-out training fridges."""

    threshold: float
    quiet_hours: float
    validation: list[Tally]


def tallies_at(
    scored: Sequence[Scored], thresholds: Iterable[float], protocol: str, quiet_hours: float
) -> list[Tally]:
    """With a threshold for each fridge."""
    return [
        tally(f, {k: raise_alerts(f, r, level, quiet_hours) for k, r in by_fold.items()}, protocol)
        for (f, by_fold), level in zip(scored, thresholds, strict=False)
    ]


def metrics_at(
    risks: Mapping[Fridge, ArrayLike], threshold: float, quiet_hours: float = QUIET_HOURS
) -> Metrics:
    """The main metrics, and the `years` monitored, for these hourly risks at this threshold."""
    scored = [Scored(f, {EVERY_FAULT: np.asarray(own, np.float64)}) for f, own in risks.items()]
    tallies = tallies_at(scored, repeat(threshold), "degradation", quiet_hours)
    return {**headline(tallies), "years": sum(one.years for one in tallies)}


def best_rule(
    scored: Sequence[Scored],
    protocol: str,
    choices: Sequence[float],
    fixed: Sequence[float] | None = None,
) -> Rule:
    """The quiet hours that score best, the first on a tie, with their best threshold.

    Each fridge's threshold may be `fixed`, as by the model that scored it.
    """
    rules = []
    for quiet_hours in choices:
        threshold = math.nan if fixed is not None else best_threshold(scored, protocol, quiet_hours)
        tallies = tallies_at(scored, fixed or repeat(threshold), protocol, quiet_hours)
        rules.append(Rule(threshold, quiet_hours, tallies))
    return max(rules, key=lambda rule: headline(rule.validation)["warning_score"] or 0.0)


def best_threshold(
    scored: Sequence[Scored], protocol: str, quiet_hours: float = QUIET_HOURS
) -> float:
    """The candidate with the highest warning score; infinite if none scores above 0."""
    judged = remembering(partial(tally, protocol=protocol))

    def judge(alerts: Alerts) -> list[Tally]:
        return [judged(fridge, alerts[fridge.name]) for fridge, _ in scored]

    # Once false alerts cost twice what all failures could earn, no lower threshold can win.
    points = falling_thresholds(scored, protocol, judge, defaultdict(lambda: quiet_hours), 240)
    curve = list(takewhile(lambda point: point["warning_score"] > -2, points))[::-1]
    best = max((point["warning_score"] for point in curve), default=0.0)
    if best <= 0:
        return math.inf
    ties = [point["threshold"] for point in curve if point["warning_score"] == best]
    return float(ties[len(ties) // 2])


def falling_thresholds(
    scored: Sequence[Scored],
    protocol: str,
    judge: Callable[[Alerts], Sequence[Tally]],
    quiet_hours: Mapping[str, float],  # by fold
    candidates: int = 60,
) -> Iterator[Metrics]:
    at = _tallies_by_threshold(scored, judge, quiet_hours)
    for threshold in reversed(_candidates(*_pooled(scored, protocol), candidates)):
        metrics = headline(at(threshold))
        yield {"threshold": threshold, **{name: metrics[name] for name in _CURVE_METRICS}}


def operating_curve(
    scored: Sequence[Scored],
    protocol: str,
    judge: Callable[[Alerts], Sequence[Tally]],
    quiet_hours: Mapping[str, float],
) -> list[Metrics]:
    """At each rate of false alerts, the lowest threshold that keeps to it, and what that detects.

    Only the order of the risks counts. Where a stricter point warns earlier, it is repeated.
    """
    risks, true = _pooled(scored, protocol)
    # Just above each healthy risk, from the highest down, and last below them all.
    levels = np.append(np.nextafter(np.unique(risks[~true])[::-1], math.inf), -math.inf)
    at = _tallies_by_threshold(scored, judge, quiet_hours)

    @cache
    def point(place: int) -> tuple[float, Metrics]:
        tallies = at(levels[place])
        events, years = [e for one in tallies for e in one.events], sum(t.years for t in tallies)
        found = {
            "detection_rate": headline(tallies)["detection_rate"],
            "mean_credit": fmean(event.credit for event in events) if events else None,
        }
        return sum(one.false_alerts for one in tallies) / (years or math.inf), found

    curve: list[Metrics] = []
    last = 0
    for rate in OPERATING_RATES:
        end = last + 1
        while end < len(levels) and point(end)[0] <= rate:  # low thresholds are slow to judge
            end *= 2
        places = range(min(end, len(levels)))
        last = max(0, bisect_right(places, rate, lo=last, key=lambda place: point(place)[0]) - 1)
        best = max([point(last)[1], *curve[-1:]], key=lambda one: one["mean_credit"] or 0)
        curve.append({**best, "false_alerts_per_fridge_year": rate})
    return curve


def _tallies_by_threshold(
    scored: Sequence[Scored],
    judge: Callable[[Alerts], Sequence[Tally]],
    quiet_hours: Mapping[str, float],
) -> Callable[[float], Sequence[Tally]]:
    eligible = []
    for fridge, by_fold in scored:
        minutes = risk_minutes(len(next(iter(by_fold.values()))))
        allowed = may_alert(fridge, minutes)
        eligible.append((fridge, minutes[allowed], {k: r[allowed] for k, r in by_fold.items()}))

    def at(threshold: float) -> Sequence[Tally]:
        return judge(
            {
                fridge.name: {
                    k: space_out(minutes[r >= threshold], quiet_hours[k])
                    for k, r in by_fold.items()
                }
                for fridge, minutes, by_fold in eligible
            }
        )

    return at


def _candidates(risks: Risks, true: NDArray[np.bool_], count: int) -> list[float]:
    """Candidate thresholds, dense among the highest healthy risks, which decide false alerts."""
    found: list[float] = []
    if (healthy := risks[~true]).size:
        levels = 1 - np.geomspace(1, 0.5 / healthy.size, count * 2 // 3)
        found += np.quantile(healthy, levels).tolist()
        found.append(float(np.nextafter(healthy.max(), math.inf)))
    if true.any():
        found += np.quantile(risks[true], np.linspace(0, 1, count // 3)).tolist()
    return sorted(set(found))


def calibration(scored: Sequence[Scored], protocol: str) -> dict[str, Any] | None:
    """A reliability curve and the Brier score; None unless the risks lie in [0, 1]."""
    risks, true = _pooled(scored, protocol)
    if not risks.size or risks.min() < 0 or risks.max() > 1:
        return None
    bins = []
    for low, high in pairwise(_CALIBRATION_EDGES):
        inside = (risks >= low) & ((risks < high) | (high == 1))
        if inside.any():
            mean_risk, observed = float(risks[inside].mean()), float(true[inside].mean())
            bins.append({"hours": int(inside.sum()), "mean_risk": mean_risk, "observed": observed})
    return {"brier": float(np.mean((risks - true) ** 2)), "bins": bins}


def area_under_roc(scored: Sequence[Scored], protocol: str) -> float | None:
    """The area under the ROC curve of degrading against healthy hours, averaged over fridges."""
    areas = []
    for one in scored:
        risks, true = _pooled([one], protocol)
        if true.any() and not true.all():
            healthy = np.sort(risks[~true])
            below = healthy.searchsorted(risks[true]) + healthy.searchsorted(risks[true], "right")
            areas.append(below.mean() / 2 / len(healthy))
    return float(np.mean(areas)) if areas else None


def _pooled(scored: Sequence[Scored], protocol: str) -> tuple[Risks, NDArray[np.bool_]]:
    """The risks of all hours that may alert, and whether an alert there would be true."""
    risks, true = [], []
    for fridge, by_fold in scored:
        for hourly in by_fold.values():
            minutes = risk_minutes(len(hourly))
            allowed = may_alert(fridge, minutes)
            risks.append(hourly[allowed])
            true.append(are_true(fridge, minutes[allowed], protocol))
    return np.concatenate(risks), np.concatenate(true)
