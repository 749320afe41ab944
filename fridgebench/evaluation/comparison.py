"""Testing whether one model is significantly better than another."""

import math
import os
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import cycle, islice, product
from statistics import fmean
from typing import Any, NamedTuple

from fridgebench.errors import FridgeBenchError
from fridgebench.evaluation.description import Run, Task, require_poolable, task_differences
from fridgebench.evaluation.result import Result
from fridgebench.evaluation.run_folder import StoredResult, load_result
from fridgebench.evaluation.settings import ADAPTED
from fridgebench.files import PathLike
from fridgebench.metrics.intervals import MOST_SEEDS, Interval, paired_difference, seeds_to_settle
from fridgebench.metrics.tally import Tally

_SCORING = ("track", "track_version", "track_settings", "conditions", "protocol")


AnyResult = Result | StoredResult
Runs = AnyResult | PathLike | Sequence[AnyResult | PathLike]


class _Difference(NamedTuple):
    difference: float
    interval: Interval


class Comparison(_Difference):
    """A `difference` in warning score. Its 95 % `interval` is None if too few fridges fail."""

    seeds_needed: int | None = None
    """If it is within the noise: about how many seeds in all, each with fresh targets, would settle
    a difference of this size. None if that is over 1,000."""

    @property
    def exceeds_noise(self) -> bool:
        """Whether the interval excludes 0."""
        return self.interval is not None and not self.interval[0] <= 0 <= self.interval[1]

    def __str__(self) -> str:
        said = f"The warning scores differ by {self.difference:+.3f}"
        if self.interval is None:
            return f"{said}. Too few fridges have a failure to estimate a confidence interval."
        said += f" [{self.interval[0]:+.3f}, {self.interval[1]:+.3f}]"
        if self.exceeds_noise:
            return f"{said}: more than the noise."
        needed = f"about {self.seeds_needed}" if self.seeds_needed else f"over {MOST_SEEDS:,}"
        return (
            f"{said}: within the noise. To settle a difference of this size would take {needed} "
            "seeds in all, each with as many newly sampled targets."
        )


def compare(first: Runs, second: Runs, setting: str | tuple[str, str] = ADAPTED) -> Comparison:
    """The warning score of `first` minus that of `second`, paired by target fridge.

    Args:
        first, second: each a result of `evaluate` or `load_result`, the folder of a run or a
            sweep, or a list with one for each seed.
        setting: one setting for both, or one for each, such as `("adapted", "common")`.
    """
    ones, others = runs_in(first, "The first results"), runs_in(second, "The second results")
    settings = (setting, setting) if isinstance(setting, str) else tuple(setting)
    if len(settings) != 2:
        raise FridgeBenchError(f"setting must be one name, or one for each side, not {setting!r}.")
    for one, other in product(ones, others):
        for what, *values in task_differences(_scoring(one.task), _scoring(other.task), _SCORING):
            raise FridgeBenchError(
                "These results are of different tracks, versions of a track, or protocols "
                f"({what}: {values[0]!r:.200} and {values[1]!r:.200}). Evaluate both models alike."
            )
    by_fleet = [
        [[run.tallies_in(name) for run in runs] for runs, name in zip(pair, settings, strict=True)]
        for pair in _by_fleet(ones, others)
    ]
    # Runs on one fleet are no new seeds. If it is the only one, they show how fits vary.
    means = [[_mean(pair[side]) for pair in by_fleet] for side in (0, 1)]
    count = math.lcm(*map(len, by_fleet[0]))
    repeats = [list(islice(cycle(runs), count)) for runs in by_fleet[0]]
    are_pairs = len(by_fleet) == 1 and count == max(map(len, by_fleet[0]))
    difference, interval = paired_difference(*(repeats if are_pairs else means))
    if difference is None:
        raise FridgeBenchError("No target has a failure, so there is no score to compare.")
    comparison = Comparison(difference, interval)
    if interval is not None and not comparison.exceeds_noise:
        comparison.seeds_needed = seeds_to_settle(*means)
    return comparison


def runs_in(given: Runs, subject: str) -> list[AnyResult]:
    """The results that these stand for, by seed, if they can share a mean."""
    results = results_in(given)
    require_poolable([Run(one.task, one.description) for one in results], subject)
    return sorted(results, key=lambda one: one.task.seed or 0)


def results_in(given: Runs) -> list[AnyResult]:
    results: list[Any] = []
    for one in given if isinstance(given, Sequence) and not isinstance(given, str) else [given]:
        found = load_result(one) if isinstance(one, str | os.PathLike) else one
        results += found if isinstance(found, list) else [found]
    if not results or not all(isinstance(one, AnyResult) for one in results):
        raise FridgeBenchError(
            f"Pass a result of evaluate, a run's folder, or a list of them, not {given!r:.80}."
        )
    return results


def _are_paired(one: AnyResult, other: AnyResult) -> bool:
    """An older run's task is known by its fingerprint alone."""
    if one.task.failures and other.task.failures:
        return one.task.is_paired_with(other.task)
    return one.fingerprint == other.fingerprint


def _scoring(task: Task) -> Task:
    """The two sides may have had other training and validation fridges."""
    return replace(task, conditions=task.conditions and {"target": task.conditions.get("target")})


def _by_fleet(ones: list[AnyResult], others: list[AnyResult]) -> Iterator[list[list[AnyResult]]]:
    left = [*ones, *others]
    while left:
        first = left[0]
        pair = [[run for run in runs if _are_paired(run, first)] for runs in (ones, others)]
        if not all(pair):
            raise FridgeBenchError(
                "These results are on different fleets: only one model has a run on the targets "
                f"of {first.task.fleet} at seed {first.task.seed}. Evaluate both on the same "
                "targets, at the same seeds."
            )
        yield pair
        left = [run for run in left if not _are_paired(run, first)]


def _mean(runs: Sequence[Sequence[Tally]]) -> list[Tally]:
    """Of several runs on the same targets."""
    means = []
    for own in zip(*runs, strict=True):
        outcomes = zip(*(one.events for one in own), strict=True)
        events = [each[0]._replace(credit=fmean(e.credit for e in each)) for each in outcomes]
        alerts = fmean(one.false_alerts for one in own)
        cost = max(one.false_alert_cost for one in own)
        means.append(replace(own[0], events=events, false_alerts=alerts, false_alert_cost=cost))
    return means
