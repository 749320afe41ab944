"""Matching the last days to each fault's degradation trajectory, to find its type and progress.

A hypothesis is a fault type, a duration and an age. Each hour updates the log likelihood of all.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fridgebaselines.features.likelihood import episode_weights
from fridgebaselines.features.residuals import Residuals
from fridgebaselines.features.series import Flags, Floats, Rows
from fridgebench import Episode
from fridgesim.compiling import compiled
from fridgesim.outputs import HOUR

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


def learn_trajectories(records: Iterable[tuple[Residuals, Sequence[Episode]]]) -> Trajectories:
    by_fault: dict[str, list[tuple[Floats, Floats]]] = {}
    for (score, information, _), episodes in records:
        for episode in episodes:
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
