"""A sequential likelihood ratio for each fault type, against the fridge being healthy.

A fault is a chain of stages, each with an expected shift for every signal: its signature. The
filter keeps the odds of each stage, so it weighs every possible onset at once, and a signal that
a fridge lacks adds nothing.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from fridgebaselines.features.residuals import Residuals
from fridgebaselines.features.series import Flags, Floats
from fridgebaselines.features.signals import SIGNALS
from fridgebench import Episode
from fridgesim.compiling import compiled
from fridgesim.outputs import HOUR

STAGES = 32
LARGEST_ODDS = 1e9  # a cap lets the odds fall again soon after a harmless event
ONSETS_PER_HOUR = 1 / 4000  # of one fault type; it only sets where the log odds are centred
FLOOR = float(np.log(ONSETS_PER_HOUR)) - 2

_FITTED_PROGRESS = 0.6  # early warning matters, so the late part must not dominate the fit
_EXPONENTS = np.array([0.6, 0.8, 1.0, 1.25, 1.5, 2.0])
_SIGNIFICANT_Z = 4.0
_LARGEST_HOURLY_LOG_RATIO = 12.0  # one outlier may raise an alert, but is soon outweighed


class Signatures(NamedTuple):
    shifts: Floats  # [faults, stages, signals]
    advance: float  # the hourly chance of moving on a stage
    trust: Floats | None = None  # [signals], if learnt from outlier-filtered residuals


class LikelihoodFilter:
    def __init__(
        self, signatures: Signatures, largest_step: float = _LARGEST_HOURLY_LOG_RATIO
    ) -> None:
        shifts = signatures.shifts.reshape(-1, signatures.shifts.shape[-1])
        self._weights = np.concatenate([shifts, -0.5 * shifts**2], axis=1).T
        self._used = np.flatnonzero(self._weights.any(axis=1))
        self._advance, self._largest_step = signatures.advance, largest_step
        self._odds = np.zeros(signatures.shifts.shape[:2])

    def update(self, residuals: Residuals) -> Floats:
        """`[hours, faults]` odds that each fault is under way."""
        seen = np.concatenate([residuals.score, residuals.information], axis=1)
        used = self._used[seen[:, self._used].any(axis=0)]
        ratios = seen[:, used] @ self._weights[used]
        np.exp(np.clip(ratios, -self._largest_step, self._largest_step, out=ratios), out=ratios)
        by_stage = ratios.reshape(len(seen), *self._odds.shape)
        return filter_stages(
            by_stage, residuals.restart, self._odds, ONSETS_PER_HOUR, self._advance
        )


def learn_signatures(records: Iterable[tuple[Residuals, Sequence[Episode]]]) -> Signatures:
    """Fit shift = size × progress ** exponent for each fault code and signal."""
    by_fault: dict[str, list[tuple[Floats, Floats]]] = {}
    lengths = []
    for (score, information, restart), episodes in records:
        for episode in episodes:
            hours = np.arange(episode.onset // HOUR, episode.failure_start // HOUR)
            hours = hours[(hours >= 0) & (hours < len(restart))]
            progress = np.arange(0.5, len(hours)) / max(len(hours), 1)
            early = progress < _FITTED_PROGRESS
            curves = progress[early] ** _EXPONENTS[:, None]
            sums = curves @ score[hours[early]], curves**2 @ information[hours[early]]
            by_fault.setdefault(episode.fault_code, []).append(sums)
            lengths.append(len(hours))
    stages = (np.arange(STAGES) + 0.5) / STAGES
    shifts = np.zeros((len(by_fault), STAGES, len(SIGNALS)))
    for at, code in enumerate(sorted(by_fault)):
        sizes, exponents = _fit_curves(*np.array(by_fault[code]).swapaxes(0, 1))
        shifts[at] = sizes * stages[:, None] ** exponents
    return Signatures(shifts, min(1.0, STAGES / max(float(np.mean(lengths)), 1.0)))


def episode_weights(precision: Floats) -> Floats:
    """A low-noise fridge must not dominate: no episode weighs more than the median one."""
    typical = np.array([np.median(one[one > 0]) if one.any() else 1.0 for one in precision.T])
    return np.asarray(typical / np.maximum(precision, typical))


def _fit_curves(score: Floats, information: Floats) -> tuple[Floats, Floats]:
    """From `[episodes, exponents, signals]` sums, each signal's size and exponent."""
    share = episode_weights(information[:, 0])[:, None]
    total = np.maximum((share * information).sum(axis=0), 1e-12)
    sizes = (share * score).sum(axis=0) / total
    best, signals = np.argmax(sizes**2 * total, axis=0), np.arange(score.shape[2])
    # The size must be significant against the noise and the variance between episodes.
    disagreement = ((share * (score - sizes * information)) ** 2).sum(axis=0) / total**2
    significant = sizes**2 > _SIGNIFICANT_Z**2 * np.maximum(1 / total, disagreement / 2)
    return np.where(significant, sizes, 0)[best, signals], _EXPONENTS[best]


@compiled
def filter_stages(
    ratios: Floats, restart: Flags, odds: Floats, onset: float, advance: float
) -> Floats:
    """Carry `odds` (`[faults, stages]`) through hourly likelihood ratios; return sums per fault."""
    totals = np.zeros((len(ratios), len(odds)))
    for hour in range(len(ratios)):
        if restart[hour]:
            odds[:] = 0.0
            continue
        for fault in range(len(odds)):
            arriving, total = onset, 0.0
            for stage in range(odds.shape[1]):
                leaving = advance * odds[fault, stage]
                moved = (odds[fault, stage] - leaving + arriving) * ratios[hour, fault, stage]
                odds[fault, stage] = moved if moved > 1e-100 else 0.0  # denormals are slow
                arriving, total = leaving, total + moved
            if total > LARGEST_ODDS:
                for stage in range(odds.shape[1]):
                    odds[fault, stage] *= LARGEST_ODDS / total
            totals[hour, fault] = min(total, LARGEST_ODDS)
    return totals
