"""When an alert warns of a failure, and matching one fridge's alerts to its failures."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fridgebench.data.episodes import HORIZON_HOURS, Episode
from fridgebench.data.fridge import Fridge
from fridgebench.data.readings import FIRST_WEEK
from fridgebench.errors import FridgeBenchError, unknown
from fridgebench.metrics.alerts import Minutes
from fridgesim.outputs import HOUR, YEAR

PROTOCOLS = ("degradation", "horizon")
FALSE_ALERT_COST = 0.5


def choose_protocol(requested: str, fridges: Iterable[Fridge]) -> str:
    """Turn "auto" into "degradation", or into "horizon" where a log lacks degradation starts."""
    if requested not in (*PROTOCOLS, "auto"):
        raise FridgeBenchError(unknown("protocol", requested, (*PROTOCOLS, "auto")))
    lacking = [f.name for f in fridges if any(e.degradation_start is None for e in f.episodes)]
    if requested == "degradation" and lacking:
        raise FridgeBenchError(
            f"The failure log of {lacking[0]} does not say when each degradation began. "
            "Use the protocol 'horizon'."
        )
    if requested == "auto":
        return "horizon" if lacking else "degradation"
    return requested


def warning_start(episode: Episode, protocol: str) -> int:
    """The first minute at which an alert is true for this failure."""
    if protocol == "horizon" or episode.degradation_start is None:
        return episode.failure_start - HORIZON_HOURS * HOUR
    return episode.degradation_start


EVERY_FAULT = ""
"""The name of the fold on a track that has only one."""

Alerts = Mapping[str, Mapping[str, Minutes]]
"""Raised alerts by fridge name, then by fold."""


class Event(NamedTuple):
    episode: Episode
    first_alert: int | None
    lead_hours: float
    credit: float  # the normalised lead time (lead time / degradation length); 0 when missed


@dataclass(frozen=True)
class Tally:
    fridge: Fridge
    events: list[Event]
    false_alerts: float
    raised: int  # alerts of all folds, true or false
    watched_years: float | None = None  # of a real record: those in which it has readings
    false_alert_cost: float = FALSE_ALERT_COST
    build: str | None = None  # of a stored run, whose `fridge` only stands in; see `build_of`

    @property
    def years(self) -> float:
        """The time in which the fridge could raise alerts."""
        if self.watched_years is not None:
            return self.watched_years
        failed = sum(
            max(0, min(e.failure_end, len(self.fridge)) - max(e.failure_start, FIRST_WEEK))
            for e in self.fridge.episodes
        )
        return max(0, len(self.fridge) - FIRST_WEEK - failed) / YEAR


def are_true(fridge: Fridge, minutes: Minutes, protocol: str) -> NDArray[np.bool_]:
    """Which of these sorted minutes warn of some failure."""
    true = np.zeros(len(minutes), np.bool_)
    for episode in fridge.episodes:
        first, last = minutes.searchsorted(
            (warning_start(episode, protocol), episode.failure_start)
        )
        true[first:last] = True
    return true


def tally(
    fridge: Fridge,
    by_fold: Mapping[str, Minutes],
    protocol: str,
    fold_of: Callable[[Fridge, Episode], str] = lambda _, episode: episode.fault_code,
) -> Tally:
    """Score each failure in its own fold. False alerts are the mean over the folds."""
    events = []
    for episode in fridge.episodes:
        alerts = by_fold.get(EVERY_FAULT, by_fold.get(fold_of(fridge, episode)))
        if alerts is None:
            continue
        start = warning_start(episode, protocol)
        at = int(alerts.searchsorted(start))
        if at < len(alerts) and alerts[at] < episode.failure_start:
            lead = episode.failure_start - int(alerts[at])
            credit = lead / (episode.failure_start - start)
            events.append(Event(episode, int(alerts[at]), lead / HOUR, credit))
        else:
            events.append(Event(episode, None, 0.0, 0.0))
    false = sum(int((~are_true(fridge, alerts, protocol)).sum()) for alerts in by_fold.values())
    raised = sum(map(len, by_fold.values()))
    return Tally(fridge, events, false if len(by_fold) == 1 else false / len(by_fold), raised)


def remembering(judge: Callable[..., Tally]) -> Callable[[Fridge, Mapping[str, Minutes]], Tally]:
    """For a search over thresholds: from one to the next, most fridges' alerts stay the same."""
    last: dict[str, tuple[list[bytes], Tally]] = {}

    def judged(fridge: Fridge, by_fold: Mapping[str, Minutes]) -> Tally:
        alerts, known = [one.tobytes() for one in by_fold.values()], last.get(fridge.name)
        if known is None or known[0] != alerts:
            known = last[fridge.name] = alerts, judge(fridge, by_fold)
        return known[1]

    return judged
