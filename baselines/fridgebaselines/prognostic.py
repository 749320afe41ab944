"""The baseline that also predicts the fault type and the remaining life.

It matches the last days to each fault's degradation trajectory. A hypothesis is a fault type, a
duration and an age, and each hour updates the log likelihood of all.
"""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from fridgebaselines.autologistic import Autologistic
from fridgebaselines.features.likelihood import episode_weights
from fridgebaselines.features.residuals import Residuals, residuals_of
from fridgebaselines.features.series import Flags, Floats, Rows
from fridgebaselines.features.threads import one_blas_thread
from fridgebaselines.shared.examples import unpacked_residuals
from fridgebench import Fridge, FridgeBenchError, Readings
from fridgebench.toolkit import LIFE_QUANTILES, cross_validation_folds, hourly_truth, spans_of
from fridgesim.compiling import compiled
from fridgesim.outputs import HOUR

_LEVELS = np.array(LIFE_QUANTILES)
# On the sampled fleets of the seeds 100 to 102, coverage on new fridges was 5 points higher.
_COVERAGE = 0.75
_MOST_FRIDGES = 40
_SLACK_HOURS = 2.0
_FOLDS = 17
_SAMPLES_PER_FAILURE = 60
_ALERTING_EVIDENCE = 6.0  # remaining life is evaluated at alerts, so it is calibrated there too

_STAGES = 64
_POWERS = np.array([0.7, 1.5, 3.0])
_MOST_LENGTHS = 12
_SIGNIFICANT_Z = 4.0
_POOLED_HOURS = 24
_LEAST_LOG_RATIO = 1.0  # below this, no fault is detected and the estimate is that of an onset
_BLOCK_HOURS = 2048


class Trajectories(NamedTuple):
    codes: list[str]
    shifts: Floats  # [faults, stages, signals]
    disagreement: Floats  # [signals]: the variance of a shift between failures
    lengths: NDArray[np.int64]  # [faults, lengths] in hours, equally likely


class Followed(NamedTuple):
    """Each hour's likeliest fault, its log-likelihood ratio, and remaining-life quantiles."""

    faults: Rows
    evidence: Floats
    left: Floats


class Prognostic(Autologistic):
    """The autologistic risk, plus a filter over each fault's learnt degradation trajectory.

    The filter predicts the fault type and the remaining life. Its 80 % intervals are calibrated by
    leave-one-out cross-validation over the training fridges.
    """

    def __init__(
        self, l2: float = 10.0, prior_precision: float = 1000.0, positive_weight: float = 2.0
    ) -> None:
        super().__init__(l2, prior_precision, positive_weight)
        self.courses: Trajectories | None = None
        self.stretch = 1.0

    @one_blas_thread()
    def fit(self, fridges: Sequence[Fridge]) -> None:
        super().fit(fridges)
        self.courses = _trajectories(fridges)
        failing = [fridge for fridge in fridges if fridge.hourly_labels().any()][:_MOST_FRIDGES]
        needed: list[Floats] = []
        for fold in cross_validation_folds(failing, _FOLDS, lambda _: 1) if failing[1:] else ():
            needed += _needed_stretches(_trajectories(fold.training), fold.held_out)
        if needed:  # each failure has equal weight, as in the scoring
            alike = [np.resize(one, _SAMPLES_PER_FAILURE) for one in needed]
            self.stretch = max(0.0, float(np.quantile(alike, _COVERAGE)))

    def diagnose(self, readings: Readings) -> NDArray[np.str_]:
        faults = self._follow(readings).faults
        assert self.courses is not None
        return np.array(self.courses.codes)[faults]

    def remaining_life(self, readings: Readings) -> Floats:
        """`[hours, 3]`: the median, and the ends of an 80 % interval."""
        left = self._follow(readings).left
        return np.maximum(left[:, :1] + self.stretch * _reach(left), 0)

    def state(self) -> dict[str, Any]:
        return {**super().state(), "courses": list(self.courses or ())}

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> Self:
        model = super().from_state(state)
        model.courses = courses = Trajectories(*state["courses"])
        if courses.lengths.min() < 1 or len(courses.lengths) != len(courses.shifts):
            raise FridgeBenchError(
                "The model's degradation trajectories are damaged. Run its experiment again."
            )
        return model

    @one_blas_thread()
    def _follow(self, readings: Readings) -> Followed:
        if self.courses is None:
            raise FridgeBenchError("Prognostic has not been fitted. Call fit first.")
        return follow(self.courses, residuals_of(readings, self.baseline), _LEVELS)


def _reach(left: Floats) -> Floats:
    return np.asarray(left - left[:, :1] + _SLACK_HOURS * np.array([0, -1, 1]))


def _needed_stretches(trajectories: Trajectories, fridges: Sequence[Fridge]) -> Iterator[Floats]:
    """For each failure's daily alerts, the least widening at which the interval covers."""
    for residuals, fridge in unpacked_residuals(fridges):
        _, truth = hourly_truth(fridge)
        _, evidence, left = follow(trajectories, residuals, _LEVELS)
        for first, end in spans_of(np.isfinite(truth)):
            seen = np.flatnonzero(evidence[first:end] > _ALERTING_EVIDENCE)
            if len(seen):
                at = slice(first + seen[0], end, 24)
                yield ((truth[at] - left[at, 0])[:, None] / _reach(left[at])[:, 1:]).max(axis=1)


def _trajectories(fridges: Sequence[Fridge]) -> Trajectories:
    by_fault: dict[str, list[tuple[Floats, Floats]]] = {}
    for (score, information, _), fridge in unpacked_residuals(fridges):
        for episode in fridge.episodes:
            span = slice(max(0, episode.onset // HOUR), episode.failure_start // HOUR)
            if len(score[span]):
                own = by_fault.setdefault(episode.fault_code, [])
                own.append((score[span].copy(), information[span].copy()))
    codes, levels = sorted(by_fault), (np.arange(_MOST_LENGTHS) + 0.5) / _MOST_LENGTHS
    shifts, variances = zip(*(_fit_trajectory(by_fault[code]) for code in codes), strict=True)
    hours = [[len(score) for score, _ in by_fault[code]] for code in codes]
    lengths = np.array([np.quantile(own, levels) for own in hours]).round().astype(np.int64)
    return Trajectories(codes, np.array(shifts), np.mean(variances, axis=0), lengths)


def _curves(count: int) -> Floats:
    return np.asarray(((np.arange(count) + 0.5) / count)[:, None] ** _POWERS)


def _fit_trajectory(episodes: list[tuple[Floats, Floats]]) -> tuple[Floats, Floats]:
    """Each signal's shift by stage, and the variance of its mean between failures."""
    grams = np.array([np.einsum("ha,hb,hs->sab", *[_curves(len(i))] * 2, i) for _, i in episodes])
    moments = np.array([score.T @ _curves(len(score)) for score, _ in episodes])
    precision = grams[:, :, 0, 0]
    share = episode_weights(precision)
    gram, moment = np.einsum("es,esab->sab", share, grams), np.einsum("es,esa->sa", share, moments)
    ridge = (1e-4 * gram[:, :1, :1] + 1e-12) * np.eye(len(_POWERS))
    weights = np.linalg.solve(gram + ridge, moment[..., None])[..., 0]
    weights *= ((weights * moment).sum(axis=1) > _SIGNIFICANT_Z**2)[:, None]
    misfit = moments[..., 0] - np.einsum("esa,sa->es", grams[:, :, 0], weights)
    known = np.maximum(precision, 1e-12)
    excess = ((misfit / known) ** 2 - 1 / known) * (precision > 0) * share * precision
    variance = excess.sum(axis=0) / np.maximum((share * precision).sum(axis=0), 1e-12)
    return _curves(_STAGES) @ weights.T, variance.clip(0)


def follow(trajectories: Trajectories, residuals: Residuals, levels: Floats) -> Followed:
    score, information, restart = residuals
    shifts = trajectories.shifts.reshape(-1, score.shape[1])
    weights = np.concatenate([shifts, -0.5 * shifts**2], axis=1).T
    trust = 1 / (1 + _POOLED_HOURS * information * trajectories.disagreement)
    seen = np.concatenate([score * trust, information * trust], axis=1)
    sums = np.full((*trajectories.lengths.shape, trajectories.lengths.max()), -np.inf)
    hours = len(seen)
    found = Followed(np.zeros(hours, np.intp), np.zeros(hours), np.zeros((hours, len(levels))))
    for first in range(0, len(seen), _BLOCK_HOURS):
        at = slice(first, first + _BLOCK_HOURS)
        ratios = (seen[at] @ weights).reshape(-1, *trajectories.shifts.shape[:2])
        answers = found.faults[at], found.evidence[at], found.left[at]
        _follow(ratios, restart[at], trajectories.lengths, levels, sums, *answers)
    return found


@compiled
def _follow(
    ratios: Floats,
    restart: Flags,
    lengths: NDArray[np.int64],
    levels: Floats,
    sums: Floats,
    faults: Rows,
    evidence: Floats,
    left: Floats,
) -> None:
    stages = np.zeros(sums.shape, np.intp)
    for fault, kind in np.ndindex(lengths.shape):
        for age in range(lengths[fault, kind]):
            stages[fault, kind, age] = (age + 0.5) / lengths[fault, kind] * ratios.shape[2]
    for hour in range(len(ratios)):
        if restart[hour]:
            sums[:] = -np.inf
        best = -np.inf
        for fault, kind in np.ndindex(lengths.shape):
            own, gains, stage = sums[fault, kind], ratios[hour, fault], stages[fault, kind]
            earlier, highest = 0.0, -np.inf
            for age in range(lengths[fault, kind]):
                earlier, own[age] = own[age], earlier + gains[stage[age]]
                highest = max(highest, own[age])
            if highest > best:
                best, faults[hour] = highest, fault
        evidence[hour] = best
        mass, usual = np.zeros(sums.shape[2]), lengths[faults[hour]]
        for kind, length in enumerate(usual):
            if best < _LEAST_LOG_RATIO:
                mass[length - 1] += 1
            else:
                mass[:length] += np.exp(sums[faults[hour], kind, :length] - best)[::-1]
        left[hour] = np.searchsorted(np.cumsum(mass), levels * mass.sum()) + 0.5
