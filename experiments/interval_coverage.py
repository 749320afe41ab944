"""The coverage of the 95 % intervals, on synthetic fleets whose true metrics are known.

python -m experiments.interval_coverage [TRIALS]
"""

import sys
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cache
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fridgebench import Episode, Fridge
from fridgebench.data.fridge import SampleFile
from fridgebench.data.readings import FIRST_WEEK
from fridgebench.metrics.detection import Metrics, headline
from fridgebench.metrics.intervals import Interval, intervals, paired_difference
from fridgebench.metrics.tally import FALSE_ALERT_COST, Event, Tally
from fridgesim.outputs import YEAR

Floats = NDArray[np.float64]

FRIDGES, SEEDS, TRIALS = (3, 6, 10, 20, 30), (1, 5), 400
METRICS = {
    "detection_rate": "Detection rate",
    "warning_score": "Warning score",
    "false_alerts_per_fridge_year": "False alerts",
    "mean_lead_hours": "Mean lead",
    "median_lead_hours": "Median lead",
    "gap": "Paired gap",
}
_DEGRADATION_HOURS = 130
_MOST_FAILURES = 8
_POPULATION = 100_000
_FAILURE = Episode(0, 1)


@dataclass(frozen=True)
class World:
    """A population of fridges, each watched for a year, and how a model and its rival do on it."""

    rate: float = 0.7
    correlation: float = 0.05  # between the detections of two failures in one fridge
    blind: float = 0.0  # the share of fridges in which the model detects nothing
    rival_is_blind_too: bool = True
    alerts: float = 0.5  # false alerts a year
    noisy_alerts: float = 0.0  # further ones, in one fridge in ten
    healthy: float = 0.0  # the share of fridges that never fail
    seed_effect: float = 0.0  # the spread of what a fitted model gains or loses on all fridges
    at_each_seed: str = "new failures"  # or "new fridges", or "the same run"


WORLDS = {
    "Little clustering": World(),
    "Strong clustering": World(correlation=0.7),
    "97 % detected": World(rate=0.97, correlation=0.3, alerts=0.05),
    "3 % detected": World(rate=0.03, correlation=0.3),
    "Nothing detected in one fridge in ten": World(rate=0.999, blind=0.1, alerts=0.05),
    "All false alerts from one fridge in ten, 1.5 a year": World(alerts=0, noisy_alerts=1.5),
    "Half the fridges never fail": World(healthy=0.5, correlation=0.3),
    "A seed effect": World(seed_effect=0.3),
    "New fridges at each seed": World(correlation=0.5, at_each_seed="new fridges"),
    "Copies of one run": World(correlation=0.3, at_each_seed="the same run"),
}
LIMITS = {
    "Most false alerts from one fridge in ten, 5 a year": World(alerts=0.4, noisy_alerts=5),
    "All false alerts from one fridge in ten, 3 a year": World(alerts=0, noisy_alerts=3),
    "All false alerts from one fridge in ten, 20 a year": World(alerts=0, noisy_alerts=20),
    "Only one of two models misses one fridge in ten": World(
        rate=0.999, blind=0.1, rival_is_blind_too=False, alerts=0.05
    ),
}
"""In these, the true value depends on a kind of fridge that most samples lack."""


class Habits(NamedTuple):
    """What a model does on each fridge, in expectation."""

    rate: Floats
    credit: Floats
    alerts: Floats


class Outcomes(NamedTuple):
    failures: NDArray[np.int64]
    credits: Floats  # [fridges, _MOST_FAILURES], 0 where missed or absent
    alerts: NDArray[np.int64]


class Coverage(NamedTuple):
    given: int  # the trials that had an interval
    covered: float
    width: float  # the median
    spread: float  # the width of the middle 95 % of the estimates, which an oracle would know


def _population(
    world: World, count: int, rng: np.random.Generator
) -> tuple[NDArray[np.bool_], Habits, Habits]:
    """Which fridges fail, and both models' habits. The rival finds the same fridges hard."""
    weight = 1 / world.correlation - 1
    rate = rng.beta(world.rate * weight, (1 - world.rate) * weight, count)
    seeing, credit = rng.random(count) >= world.blind, rng.beta(14, 6, count)
    own, rivals = (
        world.alerts * rng.gamma(2, 0.5, count) + world.noisy_alerts * (rng.random(count) < 0.1)
        for _ in range(2)
    )
    rival_rate = rate * rng.uniform(0.8, 1, count) * (seeing | (not world.rival_is_blind_too))
    rival = Habits(rival_rate, credit * rng.uniform(0.8, 1, count), rivals)
    return rng.random(count) >= world.healthy, Habits(rate * seeing, credit, own), rival


def _failures(failing: NDArray[np.bool_], rng: np.random.Generator) -> NDArray[np.int64]:
    return failing * rng.integers(4, _MOST_FAILURES + 1, len(failing))


def _run(
    habits: Habits, failures: NDArray[np.int64], effect: float | Floats, rng: np.random.Generator
) -> Outcomes:
    power, shape = np.exp(effect), (len(failures), _MOST_FAILURES)
    rate, credit = ((share**power)[:, None] for share in habits[:2])
    detected = (rng.random(shape) < rate) & (np.arange(_MOST_FAILURES) < failures[:, None])
    credits = detected * rng.beta(6 * credit, 6 * (1 - credit), shape)
    return Outcomes(failures, credits, rng.poisson(habits.alerts * power))


@cache
def truth(world: World) -> dict[str, float]:
    """The metrics on a very large fleet, with a fitted model of its own for each fridge."""
    rng = np.random.default_rng(0)
    failing, *models = _population(world, _POPULATION, rng)
    failures = _failures(failing, rng)
    own, rival = (
        _run(habits, failures, rng.normal(0, world.seed_effect, _POPULATION), rng)
        for habits in models
    )
    score, rivals = (
        (one.credits.sum() - FALSE_ALERT_COST * one.alerts.sum()) / failures.sum()
        for one in (own, rival)
    )
    leads = _DEGRADATION_HOURS * own.credits[own.credits > 0]
    values = (len(leads) / failures.sum(), score, own.alerts.mean(), leads.mean(), np.median(leads))
    return dict(zip(METRICS, map(float, (*values, score - rivals)), strict=True))


@cache
def _fridge(number: int, record: int, extra_minutes: int) -> Fridge:
    file = SampleFile(Path(), FIRST_WEEK + YEAR + extra_minutes, str(record))
    return Fridge(f"f{number}", "target", datetime.min, ["power_w"], file)


def _tallies(outcomes: Outcomes, record: int, is_new: bool) -> list[Tally]:
    return [
        Tally(
            _fridge(number, record, record * is_new),
            [Event(_FAILURE, 0 if c else None, c * _DEGRADATION_HOURS, c) for c in row[:failures]],
            alerts,
            0,
        )
        for number, (failures, row, alerts) in enumerate(
            zip(*(part.tolist() for part in outcomes), strict=True)
        )
    ]


def trial(
    world: World, fridges: int, seeds: int, rng: np.random.Generator
) -> tuple[Metrics, dict[str, Interval]]:
    """The estimates from one synthetic benchmark, and their intervals."""
    is_new, is_copy = (world.at_each_seed == kind for kind in ("new fridges", "the same run"))
    runs: tuple[list[list[Tally]], ...] = ([], [])
    for seed in range(1 if is_copy else seeds):
        if seed == 0 or is_new:
            failing, *models = _population(world, fridges, rng)
        failures = _failures(failing, rng)
        for by_seed, habits in zip(runs, models, strict=True):
            outcomes = _run(habits, failures, rng.normal(0, world.seed_effect), rng)
            by_seed += [_tallies(outcomes, seed, is_new)] * (seeds if is_copy else 1)
    estimates = headline([one for tallies in runs[0] for one in tallies])
    estimates["false_alerts_per_fridge_year"] = estimates["false_alerts"] / (fridges * seeds)
    found = intervals(runs[0])["intervals"]
    estimates["gap"], found["gap"] = paired_difference(*runs)
    return estimates, found


def coverage(world: World, fridges: int, seeds: int, trials: int) -> dict[str, Coverage]:
    """A single run's interval is about its own fitted model, so one seed has no seed effect."""
    world = world if seeds > 1 else replace(world, seed_effect=0)
    rng = np.random.default_rng([fridges, seeds])
    found, table = [trial(world, fridges, seeds, rng) for _ in range(trials)], {}
    for name, true in truth(world).items():
        if given := [
            (values[name], *bounds) for values, all_bounds in found if (bounds := all_bounds[name])
        ]:
            estimates, low, high = np.array(given).T
            covered = np.mean((low <= true) & (true <= high))
            widths = np.median(high - low), np.ptp(np.percentile(estimates, [2.5, 97.5]))
            table[name] = Coverage(len(given), float(covered), *map(float, widths))
    return table


def _print_table(first: str, rows: Mapping[str, list[str]]) -> None:
    print(f"\n| {first} | {' | '.join(METRICS.values())} |\n|---|{'--:|' * len(METRICS)}")
    for label, cells in rows.items():
        print(f"| {label} | {' | '.join(cells)} |")


def main(trials: int = TRIALS) -> None:
    sizes, worlds = list(product(FRIDGES, SEEDS)), WORLDS | LIMITS
    found = {(w, size): coverage(worlds[w], *size, trials) for w in worlds for size in sizes}

    def span(world: str, name: str) -> str:
        cells = [found[world, size].get(name) for size in sizes]
        shares = [100 * one.covered for one in cells if one and one.given >= trials / 4]
        return f"{min(shares):.0f}–{max(shares):.0f}" if shares else "–"

    def width(size: tuple[int, int], name: str) -> str:
        one = found["Little clustering", size].get(name)
        digits = 0 if name.endswith("hours") else 2
        return "–" if one is None else f"{one.width:.{digits}f} ({one.spread:.{digits}f})"

    _print_table("Coverage in %", {w: [span(w, name) for name in METRICS] for w in worlds})
    widths = {f"{f} fridges, {s} seed{'s' * (s > 1)}": (f, s) for f, s in sizes}
    _print_table("Width", {k: [width(size, n) for n in METRICS] for k, size in widths.items()})


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
