"""The reported metrics and their 95 % intervals. An undefined metric is None."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from statistics import fmean, median
from typing import Any

import numpy as np

from fridgebench.metrics.clustering import Seeds
from fridgebench.metrics.intervals import intervals
from fridgebench.metrics.tally import Alerts, Event, Tally, are_true

Metrics = dict[str, Any]

AVERAGED = ("warning_score", "detection_rate", "false_alerts", "mean_lead_hours")


def headline(tallies: Sequence[Tally]) -> Metrics:
    events = [event for tally in tallies for event in tally.events]
    false_alerts = sum(tally.false_alerts for tally in tallies)
    cost = sum(tally.false_alert_cost * tally.false_alerts for tally in tallies)
    credit = sum(event.credit for event in events) - cost
    return {
        **_detection(events),
        "false_alerts": false_alerts,
        "warning_score": credit / len(events) if events else None,
    }


def all_metrics(tallies: Sequence[Tally]) -> Metrics:
    metrics = headline(tallies)
    years = sum(tally.years for tally in tallies)
    return {
        **metrics,
        "mean_credit": _mean_credit(tallies),
        "false_alerts_per_fridge_year": metrics["false_alerts"] / years if years else None,
        **intervals([tallies]),
        "by_fault_type": by_fault_type(tallies),
        "by_fridge": {tally.fridge.name: headline([tally]) for tally in tallies},
    }


def mean_metrics(seeds: Seeds) -> Metrics:
    """Over one model's runs at several seeds."""
    per_seed = [headline(tallies) for tallies in seeds]
    pooled = [tally for tallies in seeds for tally in tallies]
    counted, years = headline(pooled), sum(tally.years for tally in pooled)
    known = {name: [one[name] for one in per_seed if one[name] is not None] for name in AVERAGED}
    return {
        **{name: fmean(values) if values else None for name, values in known.items()},
        "median_lead_hours": counted["median_lead_hours"],
        "failures": counted["failures"],
        "detected": counted["detected"],
        **intervals(seeds),
        "false_alerts_per_fridge_year": counted["false_alerts"] / years if years else None,
        "mean_credit": _mean_credit(pooled),
        "by_fault_type": by_fault_type(pooled),
    }


def with_bounds(metrics: Metrics, names: Iterable[str]) -> Metrics:
    """These metrics as flat columns, with `_low` and `_high` for each that has an interval."""
    columns = {}
    for name in names:
        columns[name] = metrics.get(name)
        if name in metrics["intervals"]:
            low, high = metrics["intervals"][name] or (None, None)
            columns |= {f"{name}_low": low, f"{name}_high": high}
    return columns


def by_fault_type(tallies: Sequence[Tally]) -> dict[str, Metrics]:
    by_fault: dict[str, list[Event]] = {}
    for tally in tallies:
        for event in tally.events:
            by_fault.setdefault(event.episode.fault_code or "unknown", []).append(event)
    return {
        code: {**_detection(events), "mean_credit": fmean(event.credit for event in events)}
        for code, events in sorted(by_fault.items())
    }


def by_failures_seen(tallies: Sequence[Tally], alerts: Alerts, protocol: str) -> list[Metrics]:
    """Each row covers the periods in which a fridge has had that many earlier failures."""
    stretches: dict[int, list[Tally]] = defaultdict(list)
    for one in tallies:
        repairs = sorted(episode.failure_end for episode in one.fridge.episodes)
        folds = alerts[one.fridge.name].values()
        false = np.concatenate([own[~are_true(one.fridge, own, protocol)] for own in folds])
        counts = Counter(np.searchsorted(repairs, false, "right").tolist())
        for seen in range(len(repairs) + 1):
            events = one.events[seen : seen + 1]
            stretches[seen].append(
                replace(one, events=events, false_alerts=counts[seen] / len(folds))
            )
    rows = [{"failures_seen": seen, **headline(own)} for seen, own in stretches.items()]
    return [row for row in rows if row["failures"] or row["false_alerts"]]


def _mean_credit(tallies: Sequence[Tally]) -> float | None:
    credits = [event.credit for tally in tallies for event in tally.events]
    return fmean(credits) if credits else None


def _detection(events: Sequence[Event]) -> Metrics:
    leads = [event.lead_hours for event in events if event.first_alert is not None]
    return {
        "failures": len(events),
        "detected": len(leads),
        "missed": len(events) - len(leads),
        "detection_rate": len(leads) / len(events) if events else None,
        "mean_lead_hours": fmean(leads) if leads else None,
        "median_lead_hours": median(leads) if leads else None,
    }
