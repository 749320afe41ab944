"""Hourly features from residuals: pooled z-scores and the evidence for each fault type."""

from typing import NamedTuple

import numpy as np

from fridgebaselines.features.evidence import FLOOR, EvidenceFilter, Signatures
from fridgebaselines.features.residuals import Residuals
from fridgebaselines.features.series import Flags, Floats, Rows, latest
from fridgebaselines.features.signals import SIGNALS

WINDOW_HOURS = (6, 24, 72)
_RECENT_LAG_HOURS = 48
_RECENT_SPAN_HOURS = 240
_LEAST_RECENT_HOURS = 24


class Summary(NamedTuple):
    """Each feature has two views: against the baseline, and against the fridge's recent past.

    The first is sharper. The second, with the level of 2 to 10 days ago taken off, is blind to
    seasons and slow sensor drift.
    """

    z: Floats  # [hours, views, windows, signals]; 0 where nothing was seen
    evidence: Floats  # [hours, views, 1 + faults]: log odds of any fault, then of each
    restart: Flags


class SummaryStream:
    def __init__(self, signatures: Signatures | None) -> None:
        self._filters = [EvidenceFilter(signatures) for _ in range(2)] if signatures else []
        self._tail = np.zeros((0, 4, len(SIGNALS)))  # score and information in both views
        self._tail_restart = np.zeros(0, np.bool_)

    def update(self, residuals: Residuals) -> Summary:
        hours, earlier = len(residuals.restart), len(self._tail)
        history = np.concatenate([self._tail, np.zeros((hours, 4, len(SIGNALS)))])
        history[earlier:, 0], history[earlier:, 1] = residuals.score, residuals.information
        restart = np.concatenate([self._tail_restart, residuals.restart])
        oldest = latest(restart)[earlier:] + 1
        end = np.arange(earlier, earlier + hours) + 1
        live = np.flatnonzero(history[:, 1].any(axis=0))  # most fridges lack most signals
        own = history[:, :, live]

        own[earlier:, 2:] = _against_recent_past(own[:, :2], oldest, end)
        totals = _running_totals(own)
        z = np.zeros((hours, 2, len(WINDOW_HOURS), len(SIGNALS)), np.float32)
        for at, window in enumerate(WINDOW_HOURS):
            pooled = totals[end] - totals[np.maximum(end - window, oldest)]
            z[:, :, at, live] = _ratio(pooled[:, 0::2], np.sqrt(np.maximum(pooled[:, 1::2], 0)))
        history[:, :, live] = own
        self._tail = history[-_RECENT_SPAN_HOURS:].copy()
        self._tail_restart = restart[-_RECENT_SPAN_HOURS:].copy()

        evidence = np.zeros((hours, 2, 0), np.float32)
        if self._filters:
            views = history[earlier:].reshape(hours, 2, 2, len(SIGNALS))
            odds = np.stack(
                [
                    one.update(Residuals(views[:, at, 0], views[:, at, 1], residuals.restart))
                    for at, one in enumerate(self._filters)
                ],
                axis=1,
            )
            odds = np.concatenate([odds.sum(axis=2, keepdims=True), odds], axis=2)
            evidence = np.log(np.maximum(odds, np.exp(FLOOR))).astype(np.float32)
        return Summary(z, evidence, residuals.restart)


def _against_recent_past(sums: Floats, oldest: Rows, end: Rows) -> Floats:
    """The last hours' score and information, with each signal's earlier level taken off."""
    totals = _running_totals(sums)
    age = end - oldest
    first = np.maximum(end - _RECENT_SPAN_HOURS, oldest)
    last = np.maximum(end - np.minimum(_RECENT_LAG_HOURS, age // 2), first)
    score, information = (totals[last] - totals[first]).swapaxes(0, 1)
    known = (information > 1e-6) & (last - first >= _LEAST_RECENT_HOURS)[:, None]
    now = sums[end - 1]
    detrended = now[:, 0] - now[:, 1] * _ratio(score, information)
    return np.stack([detrended * known, now[:, 1] * known], axis=1)


def _running_totals(hourly: Floats) -> Floats:
    return np.concatenate([np.zeros((1, *hourly.shape[1:])), np.cumsum(hourly, axis=0)])


def _ratio(top: Floats, bottom: Floats) -> Floats:
    return np.divide(top, bottom, out=np.zeros_like(top), where=bottom > 1e-6)  # type: ignore[no-any-return]
