"""Lasting changes in a fridge's runs, power and temperatures, whichever model watches it.

Readings are summed up by the day, and each daily quantity is watched for a shift in its level.
"""

import math
from collections.abc import Callable, Mapping
from itertools import accumulate, chain, pairwise
from statistics import median
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fridgebench.data.readings import Readings
from fridgesim.outputs import DAY, HOUR

_LEAST_HOURS = 12  # with fewer, a day's readings are carried over into the next
_ON_SHARE = 0.4  # of the way from standby to the running power
_LEAST_CYCLES, _LEAST_STEADY_READINGS = 3, 10
_LEAST_STEPS_PER_SPELL = 2
_LEAST_DAYS, _LEVEL_DAYS = 4, 14
_RETURN_DAYS, _NOISE_DAYS, _KEPT_DAYS = 3, 60, 400
_LARGE_DRIFT = 1.4  # as a multiple of the drift limit
_NOISY = 0.6  # days that move by more than this share of a step need the longer window
_NEAR = 0.6  # within this share of its limit, a shift is over


class _Window(NamedTuple):
    days: int
    spared: int  # this many days may be within the limit
    noises: float  # a limit is at least this many typical day-to-day changes


_SUDDEN, _WEEK = _Window(2, 0, 5), _Window(7, 1, 3)
_WEEKS = _Window(21, 7, 1)  # for days too noisy for a week to tell, as a slow logger's are


class Tolerance(NamedTuple):
    """How far a quantity may move: from its last two weeks, or from its first two."""

    sudden: float  # for two days
    step: float  # for a week
    drift: float  # from the first two weeks; it leaves room for the seasons


class Shift(NamedTuple):
    since: int  # a minute of the record
    before: float  # the level that was left
    limit: float


_TEMPERATURES = {"temp_fridge_c": "is", "temp_freezer_c": "has a freezer that is"}
# What a rise and a fall are called. These four are compared by their logarithms.
_WORDS = {
    "run": ("runs {} longer", "runs {} shorter"),
    "rest": ("rests {} longer", "rests {} shorter"),
    "power": ("draws {} more power", "draws {} less power"),
    "energy": ("uses {} more energy", "uses {} less energy"),
}
_TOLERANCES = {
    "run": Tolerance(sudden=0.38, step=0.17, drift=0.33),
    "rest": Tolerance(sudden=0.5, step=0.25, drift=0.5),
    "power": Tolerance(sudden=0.2, step=0.085, drift=0.14),
    "energy": Tolerance(sudden=0.3, step=0.22, drift=0.47),
    "temp_fridge_c": Tolerance(sudden=2.8, step=1.4, drift=2.0),
    "temp_freezer_c": Tolerance(sudden=4.5, step=1.9, drift=3.0),
}
_MORE_WORK = {"run": 1, "rest": -1, "energy": 1}  # the sign of a change towards it
_MORE_STARTS = 1.4  # shorter runs alone add fewer starts than this factor
_NOTABLE_ENERGY = 0.15
_NO_READINGS = np.zeros(0, np.int64), np.zeros(0)
_LEAST_VALUE = 0.1  # keeps the logarithm of zero power finite
_DIAL = "(a turned dial can do that, and so can a warmer or colder room)"


class Changes:
    """`when` names a minute of the record, counted from the first one given here."""

    def __init__(self, when: Callable[[int], str]) -> None:
        self._when, self._minutes, self._has_alerted, self._works_less = when, 0, False, False
        self._open_days = dict.fromkeys(("power_w", *_TEMPERATURES), _NO_READINGS)
        self._levels = {name: Level(tolerance) for name, tolerance in _TOLERANCES.items()}

    @property
    def is_changed(self) -> bool:
        return any(level.shift for level in self._levels.values())

    @property
    def message(self) -> str:
        """Empty while nothing has changed."""
        shifts = {name: level.shift for name, level in self._levels.items() if level.shift}
        if len(shifts.keys() & _WORDS) > 1:
            shifts.pop("energy", None)  # it follows from the others
        dated: dict[int, list[str]] = {}
        for name, shift in sorted(shifts.items(), key=lambda item: item[1].since):
            since = next((at for at in dated if shift.since - at <= 2 * DAY), shift.since)
            dated.setdefault(since, []).append(_words(name, self._levels[name].size))
        parts = [f"{' and '.join(own)} than before {self._when(at)}" for at, own in dated.items()]
        return f"{', and '.join(parts)} {_DIAL}" if parts else ""

    def update(self, readings: Readings) -> dict[int, str]:
        """Take the next whole hours. Returns those that call for an alert, with the message."""
        found, first = {}, 0
        while first < len(readings):
            end = min(len(readings), first + DAY - self._minutes % DAY)
            part = readings[first:end]
            for sensor, (minutes, earlier) in self._open_days.items():
                values, measured = part.column(sensor)
                seen = np.flatnonzero(measured & part.running)
                minutes = np.append(minutes, self._minutes + seen)
                self._open_days[sensor] = minutes, np.append(earlier, values[seen])
            self._minutes, first = self._minutes + end - first, end
            if self._minutes % DAY == 0 and self._is_alarming(self._close_day()):
                found[end // HOUR - 1] = self.message
        return found

    def _close_day(self) -> dict[str, float]:
        """The size of each sudden change, and of each slow one that is large and not yet told."""
        jumps: dict[str, float] = {}
        for sensor, (minutes, values) in self._open_days.items():
            if len(np.unique(minutes // HOUR)) < _LEAST_HOURS:
                continue
            self._open_days[sensor], found = _NO_READINGS, {sensor: float(values.mean())}
            if sensor == "power_w":
                firsts = {name: self._levels[name].first for name in ("run", "rest")}
                usual = {name: math.exp(one) for name, one in firsts.items() if one is not None}
                plain = _power_quantities(minutes, values, usual)
                found = {name: math.log(max(one, _LEAST_VALUE)) for name, one in plain.items()}
            jumps |= {n: self._levels[n].add(int(minutes[0]), one) for n, one in found.items()}
        far = {name for name, level in self._levels.items() if level.is_far}
        if abs(self._levels["energy"].drift) < _NOTABLE_ENERGY:
            far -= {"run", "rest"}  # a fridge that seldom rests doubles its runs at little cost
        drifts = {name: self._levels[name].drift for name in far if not self._has_alerted}
        return drifts | {name: size for name, size in jumps.items() if size}

    def _is_alarming(self, changes: Mapping[str, float]) -> bool:
        """Less work is harmless, unless the compressor short-cycles or the cabinet is warmer."""
        easier = {name for name, size in changes.items() if size * _MORE_WORK.get(name, 0) < 0}
        if easier & {"run", "rest"} and changes.get("power", 0) < 0:
            easier.add("power")  # by itself, it is the sign of a leak
        self._works_less = bool(easier) or (self._works_less and self.is_changed)
        run, rest = (self._levels[name].before_and_now for name in ("run", "rest"))
        cycle_before, cycle_now = np.exp(run) + np.exp(rest)
        is_failing = cycle_before > _MORE_STARTS * cycle_now or any(
            np.diff(self._levels[name].before_and_now) > _TOLERANCES[name].step
            for name in _TEMPERATURES
        )
        is_alarming = bool(changes.keys() - easier) or (self._works_less and is_failing)
        self._works_less &= not is_alarming
        self._has_alerted = is_alarming or (self._has_alerted and self.is_changed)
        return is_alarming


def _words(name: str, size: float) -> str:
    if name in _TEMPERATURES:
        return f"{_TEMPERATURES[name]} {abs(size):.1f} °C {'warmer' if size > 0 else 'colder'}"
    return _WORDS[name][size < 0].format(f"{abs(100 * math.expm1(size)):.0f} %")


def _power_quantities(
    minutes: NDArray[np.int64], watts: NDArray[np.float64], usual: Mapping[str, float]
) -> dict[str, float]:
    """The mean power, and the runs, rests and running power where the logger resolves them.

    `usual` has the fridge's usual run and rest, if they are known.
    """
    gaps, found = np.diff(minutes), {"energy": float(watts.mean())}
    standby = float(np.percentile(watts, 2))
    above = watts[watts > (standby + watts.mean()) / 2]
    running = float(np.median(above)) if above.size else standby
    if running < 2 * standby + 5:  # it never rests, or never runs
        return found
    on, step = watts > standby + _ON_SHARE * (running - standby), float(np.median(gaps))
    adjacent = gaps <= 2 * step
    cycles = np.count_nonzero((on[1:] != on[:-1]) & adjacent) / 2
    if cycles < _LEAST_CYCLES:
        return found
    spells = {
        name: float(gaps[adjacent & during].sum()) / cycles
        for name, during in (("run", on[1:]), ("rest", ~on[1:]))
    }
    # Runs or rests that a logger no longer resolves have become shorter.
    shortest = min(max(length, usual.get(name, -math.inf)) for name, length in spells.items())
    if step > 1 and shortest < _LEAST_STEPS_PER_SPELL * step:
        return found
    steady = watts[1:-1][on[:-2] & on[1:-1] & on[2:]]  # a run's first and last readings are partial
    if len(steady) >= _LEAST_STEADY_READINGS:
        found["power"] = float(np.median(steady))
    return found | spells


class Level:
    """Tracks a daily level. A shift keeps its earlier level, so time alone never ends it."""

    def __init__(self, tolerance: Tolerance) -> None:
        self._tolerance = tolerance
        self._minutes: list[int] = []
        self._values: list[float] = []
        self._latest: list[float] = []  # with the days that a return has taken from the values
        self._noise = 0.0
        self.is_far = False  # from its first weeks
        self.first: float | None = None
        self.shift: Shift | None = None

    @property
    def size(self) -> float:
        """How far the latest days lie from the level before the shift."""
        assert self.shift
        days = zip(self._minutes[-_WEEK.days :], self._values[-_WEEK.days :], strict=True)
        shifted = [value for minute, value in days if minute >= self.shift.since]
        now, latest = median(shifted), median(shifted[-_SUDDEN.days :])
        lags = abs(latest - now) > max(self._tolerance.step, _WEEK.noises * self._noise)
        return (latest if lags else now) - self.shift.before  # it lags after a second step

    @property
    def drift(self) -> float:
        """How far the last week lies from the first two."""
        return 0.0 if self.first is None else median(self._values[-_WEEK.days :]) - self.first

    @property
    def before_and_now(self) -> tuple[float, float]:
        """The level before the shift or else of the last weeks, and that of the latest days."""
        if self.first is None:
            return math.nan, math.nan
        before = self.shift.before if self.shift else median(self._latest[: -_SUDDEN.days])
        return before, median(self._latest[-_SUDDEN.days :])

    def add(self, minute: int, value: float) -> float:
        """Take the day that began at `minute`. Returns the size of a sudden shift, or 0."""
        self._minutes = [*self._minutes[-_KEPT_DAYS:], minute]
        self._values = values = [*self._values[-_KEPT_DAYS:], value]
        self._latest = [*self._latest[1 - _LEVEL_DAYS - _SUDDEN.days :], value]
        earlier = values[: -_SUDDEN.days]
        if len(earlier) < _LEAST_DAYS:
            return 0
        if self.first is None or (not self.shift and len(earlier) <= _LEVEL_DAYS):
            self.first = median(earlier)
        self._noise = median(abs(b - a) for a, b in pairwise(earlier[-_NOISE_DAYS:]))
        if self.shift and self._has_returned(self.shift):
            return 0
        _, step, drift = self._tolerance
        windows = (_WEEK, _WEEKS) if self._noise > _NOISY * step else (_WEEK,)
        # A fridge that is as it was at first has not changed, as when a heat wave ends.
        is_away = abs(median(values[-_RETURN_DAYS:]) - self.first) > step
        jump = self._sudden_shift() if is_away else None
        steps = (self._left(window, step) for window in windows if is_away)
        drifts = (self._left(window, drift, self.first) for window in windows)
        self.shift = self.shift or jump or next(filter(None, chain(steps, drifts)), None)
        far = _LARGE_DRIFT * max(drift, _WEEK.noises * self._noise)
        self.is_far = self._left(_WEEK, far, self.first) is not None
        return value - jump.before if jump else 0

    def _sudden_shift(self) -> Shift | None:
        """A sudden shift must leave the last weeks' range, and not be a return to normal."""
        if (jump := self._left(_SUDDEN, self._tolerance.sudden)) is None:
            return None
        value = self._values[-1]
        as_far = sum(abs(value - one) < jump.limit / 2 for one in self._latest[: -_SUDDEN.days])
        is_back = self.shift and abs(value - self.shift.before) < abs(value - jump.before)
        return None if is_back or as_far > _SUDDEN.days else jump

    def _left(self, window: _Window, limit: float, level: float | None = None) -> Shift | None:
        """A shift, if the window's days lie beyond `limit` from `level` or the weeks before."""
        earlier, recent = self._values[: -window.days], self._values[-window.days :]
        if len(earlier) < _LEAST_DAYS:
            return None
        reach = window.days + _LEVEL_DAYS // 2 if level is None else _KEPT_DAYS
        level = median(earlier[-_LEVEL_DAYS:]) if level is None else level
        limit, sign = max(limit, window.noises * self._noise), 1 if median(recent) > level else -1
        if sorted(sign * (value - level) for value in recent)[window.spared] <= limit:
            return None
        # The change point is the day that maximises the later days' total distance from the level.
        beyond = (sign * (value - level) - limit / 3 for value in self._values[::-1][:reach])
        sums = list(accumulate(beyond))
        return Shift(self._minutes[-1 - sums.index(max(sums))], level, limit)

    def _has_returned(self, shift: Shift) -> bool:
        """If so, drop the shifted days, so that the return is not taken for another shift."""
        near = min(shift.limit, self._tolerance.drift) * _NEAR
        if any(abs(value - shift.before) > near for value in self._values[-_RETURN_DAYS:]):
            return False
        first = max(_LEVEL_DAYS, sum(minute < shift.since for minute in self._minutes))
        del self._minutes[first:-_RETURN_DAYS], self._values[first:-_RETURN_DAYS]
        self.shift, self.is_far = None, False
        return True
