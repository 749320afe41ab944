"""From rescored entries to ranked rows. Figures are means over seeds."""

from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean

import numpy as np

from fridgebench.leaderboard.entries import BySeed, Entry
from fridgebench.scoring.figures import (
    Figures,
    by_fault_type,
    headline,
    percentile_interval,
    resample,
    sums,
    wilson,
)

AVERAGED = ("warning_score", "detection_rate", "false_alerts", "mean_lead_hours")


@dataclass(frozen=True)
class Row:
    """`figures["gap"]` is the score less the leader's, with a paired interval."""

    entry: Entry
    rank: int | None
    figures: Figures


def rank(scored: Sequence[tuple[Entry, BySeed]]) -> list[Row]:
    """The rows of one track and setting, best first. Equal scores share a rank."""
    draws = {
        entry.name: resample(np.stack([sums(one) for one in seeds], 1)) for entry, seeds in scored
    }
    figures = {entry.name: _mean_figures(seeds) for entry, seeds in scored}

    def score(entry: Entry) -> float:
        found = figures[entry.name]["warning_score"]
        return -np.inf if found is None else float(found)

    entries = sorted((entry for entry, _ in scored), key=lambda entry: (-score(entry), entry.name))
    ranked = [entry for entry in entries if entry.ranked]
    rows = []
    for entry in entries:
        own, resampled = figures[entry.name], draws[entry.name]
        own["intervals"] |= {name: percentile_interval(resampled[name]) for name in resampled}
        if ranked and entry is not ranked[0] and np.isfinite(score(entry)):
            own["gap"] = score(entry) - score(ranked[0])
            paired = resampled["warning_score"] - draws[ranked[0].name]["warning_score"]
            own["intervals"]["gap"] = percentile_interval(paired)
        place = 1 + sum(score(other) > score(entry) for other in ranked)
        rows.append(Row(entry, place if entry.ranked else None, own))
    return rows


def _mean_figures(seeds: BySeed) -> Figures:
    per_seed = [headline(tallies) for tallies in seeds]
    pooled = [tally for tallies in seeds for tally in tallies]
    counted = headline(pooled)
    known = {name: [one[name] for one in per_seed if one[name] is not None] for name in AVERAGED}
    return {
        **{name: fmean(values) if values else None for name, values in known.items()},
        "failures": counted["failures"],
        "detected": counted["detected"],
        "intervals": {"detection_rate": wilson(counted["detected"], counted["failures"])},
        "by_fault_type": by_fault_type(pooled),
    }
