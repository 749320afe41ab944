"""Removing outliers, level shifts and sensor drift from a fridge's residuals.

Each signal's healthy level is modelled as a random walk, and tracked by a Kalman filter. While the
fridge is healthy, the filter's innovations are white noise of known variance, with or without
drift. So z-scores and likelihood ratios computed from them mean the same in both cases.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from fridgebaselines.features.likelihood import Signatures
from fridgebaselines.features.residuals import Residuals
from fridgebaselines.features.series import Flags, Floats
from fridgebaselines.features.signals import SIGNALS
from fridgesim.compiling import compiled

_JUMP_Z = 4.5
_LEVEL_HOURS = 8
_STEP_HOURS = 30  # longer than a sensor stays stuck
_SEEN_SELDOM = SIGNALS.index("heater current")  # wear moves it far between two defrosts

_GAINS = np.array([0, 0.005, 0.01, 0.02, 0.04, 0.08, 0.16, 0.32, 0.64])
# prior odds of 1:1 that there is no drift
_LOG_PRIOR = np.log([len(_GAINS) - 1] + [1] * (len(_GAINS) - 1))
# Drift may speed up after the observed past, or begin only then.
_GAIN_MARGIN, _LEAST_GAIN, _MOST_GAIN = 2.0, 0.015, 0.8
# A thermometer's offset cancels in a compartment's change from one minute to the next.
_OFFSET_FREE = [
    f"{part} {way} rate" for part in ("fridge", "freezer") for way in ("cooling", "warming")
]
_LEAST_GAINS = np.where(np.isin(SIGNALS, _OFFSET_FREE), 0, _LEAST_GAIN)
_LEAST_GAINS[SIGNALS.index("running current")] = 0.1  # a thermometer's drift or a dial moves it too
_BASELINE_AGE_HOURS = 300.0  # the level's uncertainty when the filter starts
_LARGEST_Z = 3.5
_LEAST_HOURS = 10
_CALM_HOURS, _CHANCE_OUTLIERS = 3 * 168, 1


class OutlierFilter:
    """Discards one-hour outliers, and subtracts a lasting level shift from then on.

    Wear is gradual; a stuck sensor or a turned dial is not. Each filtered signal is then weighted
    by its `trust`, from 0 to 1.
    """

    def __init__(self, trust: Floats | float = 1.0) -> None:
        self._trust = trust
        self._memory = np.zeros((6, len(SIGNALS)))

    def update(self, residuals: Residuals) -> Residuals:
        score, information = np.array([residuals.score, residuals.information], np.float64)
        _drop_jumps(score, information, residuals.restart, self._memory)
        return Residuals(score * self._trust, information * self._trust, residuals.restart)


@compiled
def _drop_jumps(score: Floats, information: Floats, restart: Flags, memory: Floats) -> None:
    level, weight, offset, odd_score, odd_weight, odd_hours = memory
    for hour in range(len(score)):
        if restart[hour]:
            memory[:] = 0.0
            continue
        for at in range(score.shape[1]):
            seen = information[hour, at]
            if seen <= 0 or at == _SEEN_SELDOM:
                continue
            score[hour, at] -= offset[at] * seen
            jump = score[hour, at] / seen - level[at] / weight[at] if weight[at] else 0.0
            if not weight[at] or abs(jump) <= _JUMP_Z * math.sqrt(1 / seen + 1 / weight[at]):
                level[at] += score[hour, at] - level[at] / _LEVEL_HOURS
                weight[at] += seen - weight[at] / _LEVEL_HOURS
                memory[3:, at] = 0.0
                continue
            odd_score[at] += score[hour, at]
            odd_weight[at] += seen
            odd_hours[at] += 1
            score[hour, at] = information[hour, at] = 0.0
            if odd_hours[at] >= _STEP_HOURS:
                offset[at] += odd_score[at] / odd_weight[at] - level[at] / weight[at]
                memory[3:, at] = 0.0


class Drift(NamedTuple):
    """The Kalman filter's parameters, with one value for each signal."""

    gain: Floats  # the share of a shift that the level absorbs in an hour
    noise: Floats  # the hourly noise's variance, as a multiple of the baseline's
    step_variance: Floats  # of the level, in an hour

    def filtered(self, signatures: Signatures) -> Signatures:
        """The part of each fault's shifts that remains in the innovations, at mid-stage."""
        kept_in_half_a_stage = (1 - self.gain) ** (0.5 / signatures.advance)
        rises = np.diff(signatures.shifts, axis=1, prepend=0)
        shifts, left = np.zeros_like(rises), np.zeros_like(rises[:, 0])
        for stage in range(rises.shape[1]):
            shifts[:, stage] = (left + rises[:, stage]) * kept_in_half_a_stage
            left = shifts[:, stage] * kept_in_half_a_stage
        return signatures._replace(shifts=shifts)


class DriftFilter:
    """Turns consecutive hours' residuals into innovations, after dropping outliers."""

    def __init__(self, drift: Drift) -> None:
        self._drift = drift
        self._outlier_filter = OutlierFilter()
        self._memory = np.zeros((2, len(SIGNALS)))

    def update(self, residuals: Residuals) -> Residuals:
        kept = self._outlier_filter.update(residuals)
        found = innovations(*kept, self._drift.noise, self._drift.step_variance, self._memory)
        return Residuals(found[0], found[1], residuals.restart)


def estimate_drift(past: Residuals, healthy: Flags) -> Drift | None:
    """Estimate the drift from the posterior over a grid of gains, given the `healthy` hours.

    None if weeks of them show neither drift nor outliers: filtering would then only weaken a
    warning.
    """
    ones, kept = np.ones(len(SIGNALS)), healthy[:, None]
    given = Residuals(past.score * kept, past.information * kept, past.restart)
    past = OutlierFilter().update(given)
    outliers = np.count_nonzero(given.information) - np.count_nonzero(past.information)
    hours = np.maximum(np.count_nonzero(past.information, axis=0), 1)
    hourly_information = np.maximum(past.information.sum(axis=0) / max(healthy.sum(), 1), 1e-12)

    def step_variance(gain: Floats) -> Floats:
        """The random walk's step variance for this steady-state gain and the baseline's noise."""
        return np.asarray(gain**2 / (1 - gain) / hourly_information)

    noises, log_likelihoods = np.zeros((2, len(_GAINS), len(SIGNALS)))
    for at, gain in enumerate(_GAINS):
        memory = np.zeros((2, len(SIGNALS)))
        score, information = innovations(*past, ones, step_variance(gain), memory)
        information[information == 0] = 1  # an empty hour then adds nothing to either sum
        noises[at] = np.maximum((score**2 / information).sum(axis=0) / hours, 1e-3)
        log_likelihoods[at] = (np.log(information).sum(axis=0) - hours * np.log(noises[at])) / 2
    posterior = softmax(log_likelihoods + _LOG_PRIOR[:, None], axis=0)
    known = hours > _LEAST_HOURS
    gain = _GAIN_MARGIN * known * (_GAINS @ posterior)
    if hours.max() >= _CALM_HOURS and outliers <= _CHANCE_OUTLIERS and gain.max() <= _LEAST_GAIN:
        return None
    gain = np.clip(gain, _LEAST_GAINS, _MOST_GAIN)
    noise = (posterior * noises).sum(axis=0)
    # The baseline estimates the noise from many more samples, so keep it unless clearly wrong.
    noise = np.where(known & (np.abs(noise - 1) > 3 * np.sqrt(2 / hours)), noise, 1.0)
    return Drift(gain, noise, noise * step_variance(gain))


@compiled
def innovations(
    score: Floats,
    information: Floats,
    restart: Flags,
    noise: Floats,
    step_variance: Floats,
    memory: Floats,
) -> Floats:
    """`[2, hours, signals]`: the score and the information of a local-level Kalman filter's errors.

    `memory` carries each level, and how far its variance is from that at the start.
    """
    out = np.zeros((2, *score.shape))
    for hour in range(len(score)):
        if restart[hour]:
            memory[:] = 0.0
            continue
        for at in range(score.shape[1]):
            memory[1, at] += step_variance[at]
            if information[hour, at] <= 0:
                continue
            level_variance = memory[1, at] + _BASELINE_AGE_HOURS * step_variance[at]
            variance = level_variance + noise[at] / information[hour, at]
            error = score[hour, at] / information[hour, at] - memory[0, at]
            largest = _LARGEST_Z * math.sqrt(variance)
            out[0, hour, at] = min(max(error, -largest), largest) / variance
            out[1, hour, at] = 1 / variance
            memory[0, at] += level_variance / variance * error
            memory[1, at] -= level_variance**2 / variance
    return out
