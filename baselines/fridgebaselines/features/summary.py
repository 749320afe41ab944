"""Hourly features from residuals: pooled z-scores and each fault's log-likelihood ratio."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fridgebaselines.features.drift import Drift, DriftFilter, OutlierFilter
from fridgebaselines.features.likelihood import FLOOR, LikelihoodFilter, Signatures
from fridgebaselines.features.residuals import Residuals
from fridgebaselines.features.series import Flags, Floats, Rows, latest
from fridgebaselines.features.signals import SIGNALS
from fridgesim.compiling import compiled

VIEWS = ("baseline", "recent past")
WINDOW_HOURS = (6, 24, 72)
_RECENT_LAG_HOURS = 48
_RECENT_SPAN_HOURS = 240
_LEAST_RECENT_HOURS = 24
_LEAST_INFORMATION = 1e-6
_Z_RAMPS = ((2.0, 5.0), (5.0, 15.0))
_EVIDENCE_RAMPS = ((-6.0, -2.0), (-2.0, 2.0), (2.0, 6.0), (6.0, 14.0))


class Summary(NamedTuple):
    """Each feature has two views: against the baseline, and against the fridge's recent past.

    The first is more sensitive. The second subtracts the level of 2 to 10 days ago, so seasons and
    slow sensor drift do not affect it.
    """

    z: Floats  # [hours, views, windows, signals]; 0 where nothing was seen
    evidence: Floats  # [hours, views, 1 + faults]: log odds of any fault, then of each
    restart: Flags


class SummaryStream:
    """With `views=1`, the view against the recent past is left out. A `drift` is filtered out."""

    def __init__(
        self,
        signatures: Signatures | None,
        width: int = len(SIGNALS),
        views: int = 2,
        drift: Drift | None = None,
    ) -> None:
        self._cleaner: OutlierFilter | DriftFilter | None = None
        if drift is not None:
            self._cleaner = DriftFilter(drift)
            signatures = signatures and drift.filtered(signatures)
        elif signatures and signatures.trust is not None:
            self._cleaner = OutlierFilter(signatures.trust)
        self._filters = [LikelihoodFilter(signatures) for _ in range(views)] if signatures else []
        self._tail = np.zeros((views, 2, 0, width))  # by view: score and information
        self._tail_restart = np.zeros(0, np.bool_)

    def update(self, residuals: Residuals) -> Summary:
        if self._cleaner is not None:
            residuals = self._cleaner.update(residuals)
        hours, earlier = len(residuals.restart), len(self._tail_restart)
        views, _, _, width = self._tail.shape
        history = np.zeros((views, 2, earlier + hours, width))
        history[:, :, :earlier] = self._tail
        history[0, 0, earlier:], history[0, 1, earlier:] = residuals.score, residuals.information
        restart = np.concatenate([self._tail_restart, residuals.restart])
        oldest = latest(restart)[earlier:].astype(np.intp) + 1
        if views > 1:
            spans = _recent_past(oldest, np.arange(hours) + earlier + 1)
            _take_off_level(history[1], history[0], *spans)
        self._tail = history[:, :, -_RECENT_SPAN_HOURS:].copy()
        self._tail_restart = restart[-_RECENT_SPAN_HOURS:].copy()

        z = np.zeros((views, hours, len(WINDOW_HOURS), width), np.float32)
        for view, sums in zip(z, history, strict=True):
            _pool_z_scores(view, sums, oldest, np.array(WINDOW_HOURS))
        evidence = self._evidence(history[:, :, earlier:], residuals.restart)
        return Summary(z.swapaxes(0, 1), evidence, residuals.restart)

    def _evidence(self, views: Floats, restart: Flags) -> Floats:
        if not self._filters:
            return np.zeros((len(restart), len(views), 0), np.float32)
        pairs = zip(self._filters, views, strict=True)
        odds = np.stack([one.update(Residuals(v[0], v[1], restart)) for one, v in pairs], axis=1)
        odds = np.concatenate([odds.sum(axis=2, keepdims=True), odds], axis=2)
        return np.asarray(np.log(np.maximum(odds, np.exp(FLOOR))), np.float32)


def _recent_past(oldest: Rows, end: Rows) -> tuple[Rows, Rows]:
    """Each hour's span of earlier hours; empty while a restart is too recent."""
    first = np.maximum(end - _RECENT_SPAN_HOURS, oldest)
    last = end - np.minimum(_RECENT_LAG_HOURS, (end - oldest) // 2)
    return first, np.where(last - first >= _LEAST_RECENT_HOURS, last, first)


@compiled
def _running_totals(hourly: Floats) -> Floats:
    """Row `n` is the sum of the first `n` rows of `[hours, signals]`."""
    totals = np.zeros((len(hourly) + 1, hourly.shape[1]))
    for hour in range(len(hourly)):
        for signal in range(hourly.shape[1]):
            totals[hour + 1, signal] = totals[hour, signal] + hourly[hour, signal]
    return totals


@compiled
def _pool_z_scores(z: Floats, sums: Floats, oldest: Rows, windows: NDArray[np.int64]) -> None:
    """Fill `z` (`[hours, windows, signals]`) for the last hours of `sums`.

    `sums` is `[2, hours, signals]`: score and information. No window reaches before `oldest`.
    """
    score, information = _running_totals(sums[0]), _running_totals(sums[1])
    live = np.flatnonzero(information[-1])  # most fridges lack most signals
    for hour in range(len(z)):
        end = sums.shape[1] - len(z) + hour + 1
        for at in range(len(windows)):
            first = max(end - windows[at], oldest[hour])
            for signal in live:
                pooled = information[end, signal] - information[first, signal]
                if pooled > _LEAST_INFORMATION:
                    summed = score[end, signal] - score[first, signal]
                    z[hour, at, signal] = summed / math.sqrt(pooled)


@compiled
def _take_off_level(out: Floats, sums: Floats, firsts: Rows, lasts: Rows) -> None:
    """Fill the last hours of `out` with those of `sums`, minus each signal's earlier level.

    That level is taken from `firsts` to `lasts`. An hour whose span is empty stays 0.
    """
    score, information = _running_totals(sums[0]), _running_totals(sums[1])
    live = np.flatnonzero(information[-1])
    for at in range(len(firsts)):
        hour, first, last = sums.shape[1] - len(firsts) + at, firsts[at], lasts[at]
        for signal in live:
            known = information[last, signal] - information[first, signal]
            if known > _LEAST_INFORMATION:
                level = (score[last, signal] - score[first, signal]) / known
                out[0, hour, signal] = sums[0, hour, signal] - level * sums[1, hour, signal]
                out[1, hour, signal] = sums[1, hour, signal]


def _ramp(values: Floats, low: float, high: float) -> Floats:
    """0 up to `low` and 1 from `high` on: small changes are noise, and large ones saturate."""
    return np.clip((values - low) / (high - low), 0, 1)


def deviation_columns(summary: Summary, signals: list[str]) -> Floats:
    """Signed ramps of each signal's z-score in each view and window; 0 for a missing signal."""
    z = summary.z[..., [SIGNALS.index(name) for name in signals]].reshape(len(summary.z), -1)
    return np.concatenate([np.sign(z) * _ramp(np.abs(z), *ramp) for ramp in _Z_RAMPS], axis=1)


def evidence_columns(summary: Summary) -> Floats:
    """Ramps of the log odds of any fault, and of the largest deviation, in each view."""
    largest = np.abs(summary.z).max(axis=3).reshape(len(summary.z), -1)
    return np.concatenate(
        [_ramp(summary.evidence[:, :, 0], *ramp) for ramp in _EVIDENCE_RAMPS]
        + [_ramp(largest, low + 1, high + 1) for low, high in _Z_RAMPS],
        axis=1,
    )


def deviation_column_names(signals: list[str], views: int) -> list[str]:
    return [
        f"{signal}, {hours} h z-score, {low:g} to {high:g}, against {view}"
        for low, high in _Z_RAMPS
        for view in VIEWS[:views]
        for hours in WINDOW_HOURS
        for signal in signals
    ]


def evidence_column_names(views: int) -> list[str]:
    return [
        f"log odds of a fault, {low:g} to {high:g}, against {view}"
        for low, high in _EVIDENCE_RAMPS
        for view in VIEWS[:views]
    ] + [
        f"largest {hours} h z-score, {low + 1:g} to {high + 1:g}, against {view}"
        for low, high in _Z_RAMPS
        for view in VIEWS[:views]
        for hours in WINDOW_HOURS
    ]
