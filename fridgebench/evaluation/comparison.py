"""Testing whether one model is significantly better than another."""

import os
from collections.abc import Sequence
from itertools import cycle, islice, product
from typing import Any, NamedTuple

from fridgebench.errors import FridgeBenchError
from fridgebench.evaluation.description import Run, require_poolable, task_differences
from fridgebench.evaluation.result import Result
from fridgebench.evaluation.run_folder import StoredResult, load_result
from fridgebench.evaluation.settings import ADAPTED
from fridgebench.files import PathLike
from fridgebench.metrics.intervals import MOST_SEEDS, Interval, paired_difference, seeds_to_settle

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
    for one, other in product(ones, others):
        for what, *values in task_differences(one.task, other.task, _SCORING):
            raise FridgeBenchError(
                "These results are of different tracks, versions of a track, or protocols "
                f"({what}: {values[0]!r:.60} and {values[1]!r:.60}). Evaluate both models alike."
            )
    pairs = _pairs(ones, others)
    own, other_setting = (setting, setting) if isinstance(setting, str) else setting
    tallies = (
        [one.tallies_in(own) for one, _ in pairs],
        [other.tallies_in(other_setting) for _, other in pairs],
    )
    difference, interval = paired_difference(*tallies)
    if difference is None:
        raise FridgeBenchError("No target has a failure, so there is no score to compare.")
    comparison = Comparison(difference, interval)
    if interval is not None and not comparison.exceeds_noise:
        comparison.seeds_needed = seeds_to_settle(*tallies)
    return comparison


def runs_in(given: Runs, subject: str) -> list[AnyResult]:
    """The results that these stand for, by seed, if they can share a mean."""
    results: list[Any] = []
    for one in given if isinstance(given, Sequence) and not isinstance(given, str) else [given]:
        found = load_result(one) if isinstance(one, str | os.PathLike) else one
        results += found if isinstance(found, list) else [found]
    if not results or not all(isinstance(one, AnyResult) for one in results):
        raise FridgeBenchError(
            f"Pass a result of evaluate, a run's folder, or a list of them, not {given!r:.80}."
        )
    require_poolable([Run(one.task, one.description) for one in results], subject)
    return sorted(results, key=lambda one: one.task.seed or 0)


def _are_paired(one: AnyResult, other: AnyResult) -> bool:
    """An older run's task is known by its fingerprint alone."""
    if one.task.failures and other.task.failures:
        return one.task.is_paired_with(other.task)
    return one.fingerprint == other.fingerprint


def _pairs(ones: list[AnyResult], others: list[AnyResult]) -> list[tuple[AnyResult, AnyResult]]:
    """Several runs on one fleet are paired in order, or each with the other model's only run."""
    pairs: list[tuple[AnyResult, AnyResult]] = []
    left = [*ones, *others]
    while left:
        task = (first := left[0]).task
        mine, theirs = ([r for r in runs if _are_paired(r, first)] for runs in (ones, others))
        if len(mine) != len(theirs) and min(len(mine), len(theirs)) != 1:
            raise FridgeBenchError(
                f"These results are on different fleets: on the targets of {task.fleet} at seed "
                f"{task.seed}, one model has {len(mine)} runs and the other {len(theirs)}. "
                "Evaluate both models on the same targets, at the same seeds."
            )
        pairs += islice(zip(cycle(mine), cycle(theirs)), max(len(mine), len(theirs)))
        left = [one for one in left if not _are_paired(one, first)]
    return pairs
