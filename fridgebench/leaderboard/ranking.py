"""From rescored entries to ranked rows. Metrics are means over seeds."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from fridgebench.leaderboard.board import BySeed
from fridgebench.leaderboard.entries import Entry
from fridgebench.metrics.detection import Metrics, mean_metrics
from fridgebench.metrics.intervals import Interval, paired_difference


@dataclass(frozen=True)
class Row:
    """A ranked row. `metrics["gap"]` is its score minus the leader's, with a paired interval.

    `trails` says whether that gap is significant, and `leads_next` whether the gap to the next
    ranked row is. Each is None where there is nothing to compare, or too few fridges.
    """

    entry: Entry
    rank: int | None
    metrics: Metrics
    trails: bool | None
    leads_next: bool | None


def rank(scored: Sequence[tuple[Entry, BySeed]]) -> list[Row]:
    """The rows of one track and setting, best first. Equal scores share a rank."""
    tallies = dict(scored)
    metrics = {entry.name: mean_metrics(seeds) for entry, seeds in scored}

    def score(entry: Entry) -> float:
        found = metrics[entry.name]["warning_score"]
        return -np.inf if found is None else float(found)

    @cache
    def paired(entry: Entry, other: Entry) -> Interval:
        return paired_difference(tallies[entry], tallies[other])[1]

    def is_behind(entry: Entry, other: Entry) -> bool | None:
        bounds = paired(entry, other)
        return None if bounds is None else bounds[1] < 0

    entries = sorted((entry for entry, _ in scored), key=lambda entry: (-score(entry), entry.name))
    ranked = [entry for entry in entries if not entry.model.is_oracle]
    rows = []
    for entry in entries:
        own = metrics[entry.name]
        if ranked and entry is not ranked[0] and np.isfinite(score(entry)):
            own["gap"] = score(entry) - score(ranked[0])
            own["intervals"]["gap"] = paired(entry, ranked[0])
            if reason := own["intervals_omitted"].get("warning_score"):
                own["intervals_omitted"]["gap"] = reason
        place = 1 + sum(score(other) > score(entry) for other in ranked)
        following = ranked[ranked.index(entry) + 1 :] if entry in ranked else []
        trails = is_behind(entry, ranked[0]) if ranked else None
        leads_next = is_behind(following[0], entry) if following else None
        rows.append(Row(entry, place if entry in ranked else None, own, trails, leads_next))
    return rows
