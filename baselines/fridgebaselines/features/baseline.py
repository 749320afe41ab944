"""What each signal looks like on one fridge while it is healthy."""

import math
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from fridgebaselines.features.series import Flags, Floats, Observed, Rows
from fridgebaselines.features.signals import IS_RELATIVE, observe, running_power
from fridgebench import Readings
from fridgesim.compiling import compiled
from fridgesim.outputs import HOUR

LEAST_SAMPLES = 30
_OUTLIER_DEVIATIONS = 5.0
_LIVELY_BELOW_REPEATS = 0.2
_LOAD_BIN_C = 0.25
_LOAD_BIN_SAMPLES = 8
_SLOPE_STEPS = 3
_POOLED_HOURS = 48  # roughly the pooling time, over which a baseline's error stays constant


@dataclass(frozen=True)
class Linear:
    weights: Floats  # the constant first

    @classmethod
    def fit(cls, values: Floats, inputs: tuple[Floats | Flags, ...]) -> Self:
        if not inputs:
            return cls(np.array([values.mean(dtype=np.float64)], np.float32))
        design = np.array([np.ones(len(values)), *inputs], np.float64)
        gram = design @ design.T
        weights = np.linalg.solve(gram + 1e-6 * np.eye(len(gram)), design @ values)
        return cls(weights.astype(np.float32))

    def __call__(self, count: int, inputs: tuple[Floats | Flags, ...]) -> Floats:
        expected = np.full(count, self.weights[0])
        for weight, series in zip(self.weights[1:], inputs, strict=True):
            expected += weight * series
        return expected


@dataclass(frozen=True)
class LoadCurve:
    """Current as a function of the cabinet's temperature, scaled linearly by the condenser's.

    Its inputs are the fridge, freezer and condenser temperatures, NaN where unmeasured. It predicts
    NaN for a cabinet temperature outside the range that it was fitted on.
    """

    cabinet: int | None
    knots_c: Floats
    amperes: Floats
    condenser_c: float
    slope: float
    slope_variance: float

    @classmethod
    def fit(cls, values: Floats, inputs: tuple[Floats | Flags, ...]) -> Self:
        usual = [np.isfinite(series).mean() > 0.5 for series in inputs]
        cabinet = next((at for at in (0, 1) if usual[at]), None)
        inside = np.zeros(len(values)) if cabinet is None else inputs[cabinet]
        condenser = inputs[2] if usual[2] else np.zeros(len(values))
        whole = np.isfinite(inside) & np.isfinite(condenser)
        if not whole.any():
            return cls(None, np.zeros(1), np.array([values.mean()]), 0.0, 0.0, 0.0)
        values, inside, condenser = values[whole], inside[whole], condenser[whole]
        bins = _load_bins(inside)
        counts = np.bincount(bins)

        def bin_means(series: Floats | Flags) -> Floats:
            return np.bincount(bins, series) / counts

        knots, heat, slope = bin_means(inside), condenser - condenser.mean(), 0.0
        # Fit the slope within bins only: a daily defrost ties the bins to a time of day.
        spare_heat = heat - bin_means(heat)[bins]
        for _ in range(_SLOPE_STEPS):
            level = np.interp(inside, knots, bin_means(values / (1 + slope * heat)))
            misfit, lever = values - level * (1 + slope * heat), level * spare_heat
            slope += float(misfit @ lever / (lever @ lever + 1e-9))
            slope = float(np.clip(slope, *np.array([-0.5, 0.9]) / (np.abs(heat).max() + 1)))
        variance = float(np.mean(misfit**2) / (lever @ lever + 1e-9))
        amperes = np.pad(bin_means(values / (1 + slope * heat)), 1, "edge")
        knots = np.r_[knots[0] - _LOAD_BIN_C / 2, knots, knots[-1] + _LOAD_BIN_C / 2]
        return cls(cabinet, knots, amperes, float(condenser.mean()), slope, variance)

    def doubt(self, inputs: tuple[Floats | Flags, ...]) -> Floats:
        """The prediction's relative variance. It grows as the room's temperature changes."""
        if not self.slope:
            return np.zeros(0, np.float32)
        return self.slope_variance * (inputs[2] - self.condenser_c) ** 2

    def __call__(self, count: int, inputs: tuple[Floats | Flags, ...]) -> Floats:
        inside = np.zeros(count) if self.cabinet is None else inputs[self.cabinet]
        level = np.interp(inside, self.knots_c, self.amperes, left=np.nan, right=np.nan)
        return level * (1 + self.slope * (inputs[2] - self.condenser_c)) if self.slope else level


def _load_bins(inside: Floats | Flags) -> Rows:
    """Number the samples by temperature, with thin bins merged into their neighbours."""
    narrow = ((inside.clip(-60, 60) + 60) / _LOAD_BIN_C).astype(np.intp)
    merged, held, current = np.zeros(narrow.max() + 1, np.intp), 0, 0
    counts, left = np.bincount(narrow), len(inside)
    for at in np.flatnonzero(counts):
        if min(held, left) >= _LOAD_BIN_SAMPLES:
            held, current = 0, current + 1
        merged[at], held, left = current, held + counts[at], left - counts[at]
    return np.asarray(merged[narrow])


class SignalBaseline(NamedTuple):
    expect: Linear | LoadCurve
    variance: float
    drops_repeats: bool
    relative: bool

    def hourly(self, observed: Observed, hours: int) -> tuple[Floats, Floats]:
        """Each hour's score and Fisher information, whose ratio estimates the signal's shift."""
        rows, values, inputs, repeated = observed
        expected = self.expect(len(rows), inputs).astype(np.float32, copy=False)
        skipped = repeated if self.drops_repeats and repeated is not None else np.zeros(0, np.bool_)
        doubt = self.expect.doubt(inputs) if isinstance(self.expect, LoadCurve) else values[:0]
        score, information, doubted = _sum_by_hour(
            rows, values, expected, self.relative, skipped, doubt, hours
        )
        variance = self.variance + _POOLED_HOURS * doubted
        return score / variance, information / variance


@compiled
def _sum_by_hour(
    rows: Rows,
    values: Floats,
    expected: Floats,
    relative: bool,
    skipped: Flags,
    doubt: Floats,
    hours: int,
) -> Floats:
    """`[3, hours]`: sums of lever × residual, of lever², and of lever² × doubt.

    The lever is the expected value for a `relative` signal, else 1. `skipped` and `doubt` may be
    empty.
    """
    sums = np.zeros((3, hours))
    at = 0
    for hour in range(hours):
        score = information = doubted = 0.0
        while at < len(rows) and rows[at] < 60 * (hour + 1):
            residual = values[at] - expected[at]
            if math.isfinite(residual) and not (len(skipped) and skipped[at]):
                lever = expected[at] if relative else np.float32(1)
                score += lever * residual
                information += lever * lever
                if len(doubt):
                    doubted += lever * lever * doubt[at]
            at += 1
        sums[0, hour], sums[1, hour], sums[2, hour] = score, information, doubted
    return sums


class Baseline(NamedTuple):
    signals: dict[str, SignalBaseline]
    knows_state: bool
    running_w: float


def fit_baseline(readings: Readings, clock: Rows, healthy: Flags) -> Baseline:
    """Learn every signal that has enough samples among the `healthy` minutes."""
    knows_state = bool((readings.column("compressor_state")[1] & healthy).sum() >= LEAST_SAMPLES)
    power, measured = readings.column("power_w")
    running_w = 0.0 if knows_state else running_power(power[measured & healthy & readings.running])
    signals = {}
    for name, observed in observe(readings, clock, knows_state, running_w, healthy):
        if (fitted := _fit_signal(name, observed, -(-len(readings) // HOUR))) is not None:
            signals[name] = fitted
    return Baseline(signals, knows_state, running_w)


def _fit_signal(name: str, observed: Observed, hours: int) -> SignalBaseline | None:
    if len(observed.rows) < LEAST_SAMPLES:
        return None
    # A sensor that normally varies and then stays constant is stuck.
    lively = observed.repeated is not None and observed.repeated.mean() < _LIVELY_BELOW_REPEATS
    if lively and observed.repeated is not None:
        observed = _subset(observed, ~observed.repeated)
    kind = LoadCurve if name == "running current" else Linear
    for is_refit in (False, True):
        expect = kind.fit(observed.values, observed.inputs)
        squares = (observed.values - expect(len(observed.rows), observed.inputs)) ** 2
        variance = float(squares.mean() if kind is Linear else np.nanmean(squares))
        ordinary = ~(squares > _OUTLIER_DEVIATIONS**2 * variance)
        if is_refit or ordinary.all() or name == "duty":
            break
        observed = _subset(observed, ordinary)
    if not variance > 1e-10 * float(np.mean(observed.values**2)):
        return None  # a constant has no scale to judge a change by
    fitted = SignalBaseline(expect, variance, bool(lively), IS_RELATIVE[name])
    return fitted._replace(variance=variance * _dispersion(*fitted.hourly(observed, hours)))


def _dispersion(score: Floats, information: Floats) -> float:
    """The hours' overdispersion relative to independent minutes; 1 unless clearly higher."""
    seen = information > 0
    if not seen.any():
        return 1.0
    ratio = float(np.mean(score[seen] ** 2 / information[seen]))
    margin = 3 * np.sqrt(2 / seen.sum())
    # A week with a low variance by chance must not inflate all later z-scores.
    return max(ratio, 0.05) if ratio > 1 + margin or ratio < 0.75 - margin else 1.0


def _subset(observed: Observed, kept: Flags) -> Observed:
    inputs = tuple(series[kept] for series in observed.inputs)
    return Observed(observed.rows[kept], observed.values[kept], inputs)
