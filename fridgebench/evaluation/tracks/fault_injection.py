"""Injecting a fault into a real record of power, so that its weather and habits stay."""

from collections.abc import Iterator
from itertools import groupby, product
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fridgebench.data.readings import FIRST_WEEK, spans_of
from fridgebench.evaluation.tracks.meter import Meter, Watts
from fridgesim.draws import Draws
from fridgesim.outputs import DAY, HOUR

Power = NDArray[np.float32]

DEGRADATION_MINUTES = 14 * DAY
STRENGTHS = (0.25, 0.5, 0.75, 1.0)
_WEEK = 7 * DAY
_LEAST_COVERED = 0.75  # of the hours in the week before, and in the degradation
_HELD_MINUTES = 15
_LEAST_SWING_W = 10
_USED_COST = 10 * HOUR  # a cycle that was seen is as poor a choice as one so far off in the day


class Kind(NamedTuple):
    """The change in each factor by the end of the degradation."""

    capacity: float
    load: float
    power: float


KINDS = {
    "REFRIG_LEAK": Kind(-0.6, 0, -0.25),
    "DOOR_SEAL": Kind(0, 0.8, 0),
    "COND_DIRT": Kind(-0.3, 0, 0.15),
}


class Fault(NamedTuple):
    onset: int
    code: str
    strength: float = 1.0

    @property
    def kind(self) -> Kind:
        return Kind(*(self.strength * gain for gain in KINDS[self.code]))


def drawn_faults(power: Power, draws: Draws) -> Iterator[Fault]:
    """One per eligible week, at any minute. Kinds and strengths are drawn without replacement."""
    days = _usable_days(power, FIRST_WEEK)
    deck: list[tuple[str, float]] = []
    later = [day for day in days if day >= 2 * FIRST_WEEK]
    for _, week in groupby(later or days, lambda day: day // _WEEK):
        deck = deck or sorted(product(KINDS, STRENGTHS), key=lambda _: draws.uniform(0, 1))
        onset = draws.choice(list(week)) + draws.integer(0, DAY - 1)
        yield Fault(min(onset, len(power) - DEGRADATION_MINUTES), *deck.pop())


def scheduled_faults(power: Power) -> Iterator[Fault]:
    """Version 1: each kind at full strength every three weeks, or as soon after as is possible."""
    due = max(FIRST_WEEK, min(3 * _WEEK, (len(power) - DEGRADATION_MINUTES) // DAY * DAY))
    for day in _usable_days(power, due):
        if day >= due:
            yield from (Fault(day, code) for code in KINDS)
            due = day + 3 * _WEEK


def _usable_days(power: Power, first: int) -> list[int]:
    """The first minutes of the days with enough readings around them, and cycles before."""
    covered = np.isfinite(power[: len(power) // HOUR * HOUR]).reshape(-1, HOUR).sum(axis=1) > 0

    def is_usable(day: int) -> bool:
        before, course = covered[(day - _WEEK) // HOUR : day // HOUR], covered[day // HOUR :]
        if min(before.mean(), course[: DEGRADATION_MINUTES // HOUR].mean()) < _LEAST_COVERED:
            return False
        return bool(np.ptp(np.nanpercentile(power[day - _WEEK : day], [5, 92])) > _LEAST_SWING_W)

    return list(filter(is_usable, range(first, len(power) - DEGRADATION_MINUTES + 1, DAY)))


class _Spell(NamedTuple):
    """A run or a rest of the record, and the minutes of the copy that it fills."""

    source: slice
    minutes: NDArray[np.int64]
    is_run: bool
    is_repeat: bool


class Injector:
    """Replays a record's cycles from `onset` on, as a growing fault would change them.

    With `d` the duty of the week before, a run grows by `(1 − d) / (capacity − d × load)`, a rest
    is divided by `load`, and power above standby is multiplied by `power`. Gaps stay as they are.
    """

    def __init__(self, power: Power, onset: int, kind: Kind) -> None:
        self._power, self._onset, self._kind = power, onset, kind
        self._end, self._week = onset + DEGRADATION_MINUTES, slice(onset - _WEEK, onset)
        self._held = pd.Series(power).ffill(limit=_HELD_MINUTES).to_numpy()
        self._standby, high = np.nanpercentile(self._held[self._week], [5, 92])
        self._on = self._held > self._standby + 0.4 * (high - self._standby)

    def scaled(self) -> Power:
        """Versions 1 and 2: the record up to the failure, with values that no meter gives."""
        injected = self._power[: self._end].copy()
        for source, minutes, *_ in self._spells(avoids_repeats=False):
            spell, kept = self._held[source], minutes < self._end
            places = _places(len(spell), len(minutes)).round().astype(int)
            injected[minutes[kept]] = self._gained(spell[places], minutes)[kept]
        return np.where(np.isnan(self._power[: self._end]), np.float32(np.nan), injected)

    def metered(self, random: np.random.RandomState) -> Power:
        """The whole record, as its own meter would have logged the fault and an instant repair."""
        injected, measured = self._power.copy(), np.isfinite(self._power)
        meter = Meter(self._power, self._on)
        noise, is_inner = np.full(len(injected), np.nan), np.zeros(len(injected), np.bool_)
        is_logged = measured | np.isnan(self._held)  # a slow logger's minutes, and those of a gap
        for source, minutes, is_run, is_repeat in self._spells(avoids_repeats=True):
            minutes = minutes[minutes < self._end]
            minutes, real = minutes[is_logged[minutes]], self._power[source][measured[source]]
            places, own = _places(len(real), len(minutes)), np.arange(len(real))
            if is_run:
                injected[minutes] = self._gained(np.interp(places, own, real), minutes)
                is_inner[minutes[2:-2]] = is_remade = is_repeat or len(minutes) != len(real)
                if is_remade or self._kind.power:
                    # An endless run passes through the levels of noise at their own pace.
                    paced = places if len(minutes) < 4 * len(real) else minutes % len(real)
                    noise[minutes] = np.interp(paced, own, meter.noise(real)) * is_remade
            else:  # a rest is cut short, so that its readings stay real ones
                if min(len(real), len(minutes)) >= 3:
                    inner = random.permutation(own[1:-1]) if is_repeat else own[1:-1]
                    places[1:-1] = np.resize(inner, len(minutes) - 2)
                injected[minutes] = real[places.astype(int)]
        computed = np.flatnonzero(measured & np.isfinite(noise))
        for day in filter(len, np.array_split(computed, DEGRADATION_MINUTES // DAY)):
            middle = day[len(day) // 2]
            injected[day] = meter.logged(injected[day], middle, noise[day], is_inner[day], random)
        return np.where(measured, injected, np.float32(np.nan))

    def _spells(self, avoids_repeats: bool) -> Iterator[_Spell]:
        onset, end, is_gap = self._onset, self._end, np.isnan(self._held)
        duty = self._on[self._week].sum() / (~is_gap[self._week]).sum()
        runs, gaps = np.array(spans_of(self._on)), np.cumsum(is_gap)
        cycles = np.column_stack([runs[:-1], runs[1:, 0]])
        cycles = cycles[gaps[cycles[:, 2]] == gaps[cycles[:, 0]]]
        later, uses = runs[runs[:, 0] >= onset, 0], (cycles[:, 0] < onset).astype(int)
        now = float(later[0] if len(later) and len(cycles) else end)
        while now < end:
            costs = np.abs(cycles[:, 0] - now)  # the clocks stay aligned
            if avoids_repeats:  # where the nearest is used up, take that hour of another day
                costs = np.abs((costs + DAY / 2) % DAY - DAY / 2) + costs / 24 + uses * _USED_COST
            start, stop, next_start = cycles[at := costs.argmin()]
            capacity, load, _ = 1 + np.array(self._kind) * (now - onset) / DEGRADATION_MINUTES
            spare = capacity - duty * load
            run = min((stop - start) * (1 - duty) / spare, end - now) if spare > 0 else end - now
            rest = (next_start - stop) / load
            first, middle, last = round(now), round(now + run), round(now + run + rest)
            yield _Spell(slice(start, stop), np.arange(first, middle), True, uses[at] > 0)
            yield _Spell(slice(stop, next_start), np.arange(middle, last), False, uses[at] > 0)
            uses[at] += not is_gap[first : last + 1].all()
            now = now + run + rest

    def _gained(self, values: Watts, minutes: NDArray[np.int64]) -> Watts:
        gains = 1 + self._kind.power * (minutes - self._onset) / DEGRADATION_MINUTES
        return np.asarray(self._standby + (values - self._standby) * gains)


def _places(count: int, length: int) -> Watts:
    """Where `length` readings lie among `count`. The first and last hold a start or a stop."""
    if min(count, length) < 3:
        return np.linspace(0, count - 1, length).round()
    return np.array([0, *np.linspace(1, count - 2, length - 2), count - 1])
