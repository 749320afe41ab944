"""Testing whether one model is significantly better than another."""

from collections.abc import Sequence
from itertools import cycle, islice, product
from typing import NamedTuple

from fridgebench.errors import FridgeBenchError
from fridgebench.evaluation.description import Run, require_poolable, task_differences
from fridgebench.evaluation.result import Result
from fridgebench.evaluation.settings import ADAPTED
from fridgebench.metrics.intervals import Interval, paired_difference

_SCORING = ("track", "track_version", "track_settings", "conditions", "protocol")


class Comparison(NamedTuple):
    """A difference in warning score. Its 95 % `interval` is None if too few fridges fail."""

    difference: float
    interval: Interval

    @property
    def exceeds_noise(self) -> bool:
        """Whether the interval excludes 0."""
        return self.interval is not None and not self.interval[0] <= 0 <= self.interval[1]

    def __str__(self) -> str:
        said = f"The warning scores differ by {self.difference:+.3f}"
        if self.interval is None:
            return f"{said}. Too few fridges have a failure to estimate a confidence interval."
        verdict = "more than" if self.exceeds_noise else "within"
        return f"{said} [{self.interval[0]:+.3f}, {self.interval[1]:+.3f}]: {verdict} the noise."


def compare(
    first: Result | Sequence[Result],
    second: Result | Sequence[Result],
    setting: str | tuple[str, str] = ADAPTED,
) -> Comparison:
    """The warning score of `first` minus that of `second`, paired by target fridge.

    Args:
        first, second: results of `evaluate`, or lists with a result for each seed.
        setting: one setting for both, or one for each, such as `("adapted", "common")`.
    """
    ones, others = _runs(first, "The first results"), _runs(second, "The second results")
    for one, other in product(ones, others):
        for what, *values in task_differences(one.task, other.task, _SCORING):
            raise FridgeBenchError(
                "These results are of different tracks, versions of a track, or protocols "
                f"({what}: {values[0]!r:.60} and {values[1]!r:.60}). Evaluate both models alike."
            )
    pairs = _pairs(ones, others)
    own, other_setting = (setting, setting) if isinstance(setting, str) else setting
    difference, interval = paired_difference(
        [one.tallies_in(own) for one, _ in pairs],
        [two.tallies_in(other_setting) for _, two in pairs],
    )
    if difference is None:
        raise FridgeBenchError("No target has a failure, so there is no score to compare.")
    return Comparison(difference, interval)


def _runs(given: Result | Sequence[Result], subject: str) -> list[Result]:
    results = list(given) if isinstance(given, Sequence) else [given]
    if not results or not all(isinstance(one, Result) for one in results):
        raise FridgeBenchError(f"Pass a result of evaluate, or a list of them, not {given!r:.80}.")
    require_poolable([Run(one.task, one.description) for one in results], subject)
    return sorted(results, key=lambda one: one.task.seed or 0)


def _pairs(ones: list[Result], others: list[Result]) -> list[tuple[Result, Result]]:
    """Several runs on one fleet are paired in order, or each with the other model's only run."""
    pairs: list[tuple[Result, Result]] = []
    left = [*ones, *others]
    while left:
        task = left[0].task
        mine, theirs = ([r for r in runs if r.task.is_paired_with(task)] for runs in (ones, others))
        if len(mine) != len(theirs) and min(len(mine), len(theirs)) != 1:
            raise FridgeBenchError(
                f"These results are on different fleets: on the targets of {task.fleet} at seed "
                f"{task.seed}, one model has {len(mine)} runs and the other {len(theirs)}. "
                "Evaluate both models on the same targets, at the same seeds."
            )
        pairs += islice(zip(cycle(mine), cycle(theirs)), max(len(mine), len(theirs)))
        left = [one for one in left if not one.task.is_paired_with(task)]
    return pairs
