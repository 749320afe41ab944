"""Hourly deviations from a fridge's own baseline, computed as the readings arrive."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fridgebaselines.features.baseline import Baseline, fit_baseline
from fridgebaselines.features.series import CONTEXT_MINUTES, Flags, Floats, Rows, all_hour, delayed
from fridgebaselines.features.signals import SETTLING_MINUTES, SIGNALS, observe
from fridgebench import Readings
from fridgebench.toolkit import FIRST_WEEK, cached, joined, spans_of
from fridgesim.outputs import DAY, HOUR

REFERENCE_HOURS = FIRST_WEEK // HOUR
_BLOCK_MINUTES = 64 * DAY


class Residuals(NamedTuple):
    """`score` and `information` are `[hours, signals]`; both are 0 where nothing was seen.

    `score / information` estimates a signal's shift, and `score / sqrt(information)` is its
    z-score. `restart` marks the hours in which running statistics are reset: those of the reference
    week and of failures.
    """

    score: Floats
    information: Floats
    restart: Flags


def blocks(readings: Readings) -> Iterator[Readings]:
    """The whole hours of a record, in pieces that keep memory small."""
    end = readings.hours * HOUR
    for first in range(0, end, _BLOCK_MINUTES):
        yield readings[first : min(first + _BLOCK_MINUTES, end)]


class ReferenceWeek:
    """Counts a fridge's first 168 hours that have readings, from which its baseline comes."""

    hours = 0

    def take(self, has_readings: Flags) -> int:
        """How many of these next hours, the empty ones too, fall in the week."""
        counted = self.hours + np.cumsum(has_readings)
        taken = min(int(np.searchsorted(counted, REFERENCE_HOURS)) + 1, len(counted))
        self.hours += int(has_readings[:taken].sum())
        return taken

    def limitation(self) -> str:
        return (
            f"Too little history: the model learns a fridge's normal from {REFERENCE_HOURS} hours "
            f"with readings, and has {self.hours}."
        )


class ResidualStream:
    """Without a `baseline`, the first 168 hours that hold readings become the reference."""

    def __init__(self, baseline: Baseline | None = None, first_minute: int = 0) -> None:
        self.baseline = baseline
        self.week = ReferenceWeek()
        self._minute = first_minute
        self._context: Readings | None = None
        self._reference: list[tuple[Readings, Rows]] = []
        self._last_hour_had_readings = False

    def update(self, readings: Readings) -> Residuals:
        """Take the next whole hours."""
        hours = readings.hours
        learning = self._collect_reference(readings) if self.baseline is None else 0
        extended = readings if self._context is None else joined([self._context, readings])
        earlier = extended.hours - hours
        score, information = np.zeros((2, hours, len(SIGNALS)))
        if self.baseline is not None and learning < hours:
            clock = np.arange(len(extended)) + self._minute - earlier * HOUR
            signals, knows_state, running_w = self.baseline
            for name, observed in observe(extended, clock, knows_state, running_w):
                if name in signals:
                    at = SIGNALS.index(name)
                    sums = signals[name].hourly(observed, extended.hours)
                    score[:, at], information[:, at] = sums[0][earlier:], sums[1][earlier:]
        restart = ~all_hour(readings.running)
        restart[:learning] = True
        score[restart] = information[restart] = 0
        self._context = joined([extended[-CONTEXT_MINUTES:]])
        self._minute += len(readings)
        return Residuals(score, information, restart)

    def _collect_reference(self, readings: Readings) -> int:
        """Store the hours that belong to the reference week, and return their number."""
        has_readings = ~all_hour(~(readings.mask.any(axis=1) & readings.running))
        hours = self.week.take(has_readings)
        # One empty hour stands in for a gap of any length.
        follows = delayed(has_readings)
        follows[0] = self._last_hour_had_readings
        for first, end in spans_of((has_readings | follows)[:hours]):
            clock = np.arange(first * HOUR, end * HOUR) + self._minute
            self._reference.append((joined([readings[first * HOUR : end * HOUR]]), clock))
        self._last_hour_had_readings = bool(has_readings[hours - 1])
        if self.week.hours == REFERENCE_HOURS:
            parts, clocks = zip(*self._reference, strict=True)
            clock = np.concatenate(clocks)
            self.baseline = fit_baseline(joined(parts), clock, clock >= clock[0] + SETTLING_MINUTES)
            self._reference = []
        return hours


def residual_blocks(
    readings: Readings, baseline: Baseline | None = None, first_minute: int = 0
) -> list[Residuals]:
    """The residuals of each of `blocks(readings)`. Other models may hold them too."""

    def compute() -> tuple[Baseline | None, list[Residuals]]:
        stream = ResidualStream(baseline, first_minute)
        # so that its id is not reused
        return baseline, [stream.update(block) for block in blocks(readings)]

    size = readings.hours * len(SIGNALS) * 16
    return cached(readings, ("residuals", id(baseline), first_minute), size, compute)[1]


def residuals_of(
    readings: Readings, baseline: Baseline | None = None, first_minute: int = 0
) -> Residuals:
    empty = np.zeros((0, len(SIGNALS)))
    parts = [
        (empty, empty, np.zeros(0, np.bool_)),
        *residual_blocks(readings, baseline, first_minute),
    ]
    return Residuals(*(np.concatenate(arrays) for arrays in zip(*parts, strict=True)))
