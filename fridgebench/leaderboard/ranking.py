"""Ranking rescored entries, on each track and over all. Metrics are means over seeds."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import product
from statistics import fmean, stdev
from typing import NamedTuple

import numpy as np
from scipy import special

from fridgebench.evaluation.settings import ADAPTED, COMMON, SETTINGS
from fridgebench.leaderboard.board import DIVISIONS, OWN_FRIDGES, Board, BySeed
from fridgebench.leaderboard.entries import Entry
from fridgebench.metrics.clustering import TAIL
from fridgebench.metrics.detection import Metrics, headline, mean_metrics
from fridgebench.metrics.intervals import Interval, paired_difference, paired_p_value, unseen_share

WIDEST_TIE = 0.1
"""A model whose score varies wildly passes any test for a tie, so a tie must also be this close."""


@dataclass(frozen=True)
class Row:
    """A ranked row. `metrics["gap"]` is its score minus the leader's, with a paired interval.

    `trails` says whether that gap is significant, and `leads_next` whether the gap to the next
    ranked row is. Each is None where there is nothing to compare, or too few fridges. `is_tied`
    marks the best contestant and those that cannot be told from it.
    """

    entry: Entry
    rank: int | None
    metrics: Metrics
    trails: bool | None
    leads_next: bool | None
    is_tied: bool


Ranked = Mapping[str, Mapping[str, Sequence[Row]]]
"""Rows by track and setting. Each division is ranked apart, and the standard one comes first."""


class Standing(NamedTuple):
    """A contestant over a fleet's tracks. It has no `rank` if it lacks one that its rivals have."""

    name: str
    division: str
    rank: int | None
    win_rate: float | None
    interval: Interval
    tracks: Sequence[str]


def ranked_rows(board: Board) -> Ranked:
    ranked: dict[str, dict[str, list[Row]]] = {}
    for (track, scored), setting in product(board.scored.items(), SETTINGS):
        for division in DIVISIONS:
            own = [
                (e, t[setting]) for e, t in scored if setting in t and board.division(e) == division
            ]
            if own:
                ranked.setdefault(track, {}).setdefault(setting, []).extend(rank(own))
    return ranked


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
    rows, tied = [], _tied({e: score(e) for e in ranked if e.is_contestant}, tallies)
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
        shown = place if entry in ranked else None
        rows.append(Row(entry, shown, own, trails, leads_next, entry in tied))
    return rows


def _tied(scores: Mapping[Entry, float], tallies: Mapping[Entry, BySeed]) -> list[Entry]:
    """The first, and those near it that Holm's procedure does not reject at 5 % over them all."""
    if not scores or not math.isfinite(best := max(scores.values())):
        return []
    leader, *others = scores
    p_values = {entry: paired_p_value(tallies[entry], tallies[leader]) for entry in others}
    others.sort(key=p_values.__getitem__)
    while others and p_values[others[0]] < 2 * TAIL / len(others):
        del others[0]
    return [leader, *(entry for entry in others if scores[entry] >= best - WIDEST_TIE)]


def standings(board: Board, tracks: Sequence[str], setting: str) -> list[Standing]:
    """By division, best first. An entry that lacks the setting competes in the one that it has.

    A model's win rate is its share of the duels, one for each track, seed and rival, in which it
    has the higher score; a draw counts half. A pretrained model meets both divisions.
    """
    wins: dict[tuple[str, str], dict[str, list[float]]] = {}  # by division and name, then by track
    duels = Counter[tuple[str, str]]()
    for track in tracks:
        scores = {
            (board.division(entry), entry.name): np.array(
                [headline(one)["warning_score"] for one in in_setting(tallies, setting)], float
            )
            for entry, tallies in board.scored[track]
            if entry.is_contestant
        }
        for key, own in scores.items():
            rivals = [
                s for k, s in scores.items() if k != key and (k[0] == key[0] or k[0] == OWN_FRIDGES)
            ]
            shares = (np.sign(own - rivals).mean(axis=0) + 1) / 2 if rivals else own * np.nan
            duels[key] += len(rivals) * len(own)
            wins.setdefault(key, {})[track] = shares.tolist()
    found = []
    for division in DIVISIONS:
        own_wins = {name: by_track for (one, name), by_track in wins.items() if one == division}
        rates = {
            name: _win_rate(by_track, duels[division, name]) for name, by_track in own_wins.items()
        }
        every = {track for by_track in own_wins.values() for track in by_track}
        whole = {name: rates[name][0] or 0.0 for name in rates if own_wins[name].keys() == every}
        for name in sorted(rates, key=lambda name: (-(rates[name][0] or 0), name)):
            place = 1 + sum(one > whole[name] for one in whole.values()) if name in whole else None
            found.append(Standing(name, division, place, *rates[name], list(own_wins[name])))
    return found


def in_setting(tallies: Mapping[str, BySeed], setting: str) -> BySeed:
    return tallies.get(setting) or next(iter(tallies.values()))


def _win_rate(by_track: Mapping[str, Sequence[float]], duels: int) -> tuple[float | None, Interval]:
    """A seed's tracks share their fridges, so Student's interval takes the seed as the unit."""
    known = (
        [s for s in seed if not math.isnan(s)] for seed in zip(*by_track.values(), strict=True)
    )
    by_seed = [fmean(shares) for shares in known if shares]
    if len(by_seed) < 2:
        return (by_seed[0] if by_seed else None), None
    mean, count = round(fmean(by_seed), 12), len(by_seed)
    reach = float(special.stdtrit(count - 1, 1 - TAIL)) * stdev(by_seed) / math.sqrt(count)
    reach = max(reach, unseen_share(duels))  # a few duels may all end alike by chance
    return mean, [max(0.0, mean - reach), min(1.0, mean + reach)]


def adaptation_gain(tallies: Mapping[str, BySeed]) -> tuple[float | None, Interval]:
    """None for an entry that lacks one of the two settings, or has the same alerts in both."""
    if not {COMMON, ADAPTED} <= tallies.keys() or tallies[COMMON] == tallies[ADAPTED]:
        return None, None
    return paired_difference(tallies[ADAPTED], tallies[COMMON])
