"""Fixed rules beside any model, from the first hour on: on the fridge, and on silent sensors."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, fields
from numbers import Real
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fridgebench.data.readings import FIRST_WEEK, Readings
from fridgebench.errors import FridgeBenchError, require_choice
from fridgesim.outputs import HOUR, SENSORS

_BRIDGED_HOURS = 3  # a longer gap says nothing of whether a state went on
_SLOW_BELOW_READINGS = 20
_LEAST_RESTS = 10
_INVERTER_RUN_HOURS = 8
_IDLE_SHARE = 0.4
_LEAST_HOURS = 3  # a sensor with readings in fewer hours counts as absent
_LONGEST_COUNTED_GAP = 6  # of a gap in all sensors, only so many hours count against one of them
_LATE_STEPS = 3
_THERMOMETERS = ("temp_fridge_c", "temp_freezer_c")  # constant power breaks a rule of its own
_STUCK_HOURS, _STUCK_TIMES_LONGEST, _LEAST_MOVES = 72, 10, 24


@dataclass(frozen=True)
class Limits:
    """docs/monitor.md explains each. `inf` hours turn a rule off."""

    running_w: float = 25.0
    stopped_hours: float = 5.0
    endless_hours: float = 24.0
    warm_c: float = 8.0
    freezer_warm_c: float = -12.0
    warm_hours: float = 10.0
    freezing_c: float = -0.5
    freezing_hours: float = 1.0
    silent_hours: float = 24.0
    late_hours: float = 1.0


def checked_limits(given: Mapping[str, float] | None) -> Limits:
    names = [field.name for field in fields(Limits)]
    for name, value in (given or {}).items():
        require_choice("limit", name, names)
        is_number = isinstance(value, Real) and not math.isnan(value)
        if not is_number or (value <= 0 and not name.endswith("_c")):
            above = "" if name.endswith("_c") else " above 0"
            raise FridgeBenchError(f"The limit {name} must be a number{above}, not {value!r}.")
    return Limits(**(given or {}))


class _Hour(NamedTuple):
    readings: int
    last: int  # the minute of the last of them
    low: float
    mean: float
    high: float


class _Spell:
    """How long a state has lasted, in hours. It is reported once."""

    def __init__(self) -> None:
        self.hours, self.reported, self._unseen = 0, False, 0

    def reaches(self, holds: bool | None, limit: float) -> bool:
        """`holds` is None for an hour without a reading."""
        if holds is None:
            self._unseen += 1
            return False
        bridged = self._unseen if self.hours and self._unseen <= _BRIDGED_HOURS else 0
        kept = self.hours if self.reported or self._unseen <= _BRIDGED_HOURS else 0
        self.hours, self._unseen = (kept + bridged + 1) * holds, 0
        is_new = self.hours >= limit and not self.reported
        self.reported = holds and (self.reported or is_new)
        return is_new


class Rules:
    def __init__(self, limits: Limits) -> None:
        self._limits = limits
        self._spells = {
            kind: _Spell()
            for kind in ("stopped", "never stops", "too warm", "freezer too warm", "freezing")
        }
        self._messages: dict[str, str] = {}
        self._hours = self._rests = self._longest_rest = self._longest_run = 0
        self._most_readings = self._idle_readings = 0.0
        self._running_w = limits.running_w
        self._lows: list[float] = []
        self._highs: list[float] = []

    @property
    def broken(self) -> dict[str, str]:
        """The rules that are still broken, each with its current message."""
        return {k: self._messages[k].format(s.hours) for k, s in self._spells.items() if s.reported}

    def update(self, readings: Readings) -> Iterator[dict[str, str]]:
        """For each of the next whole hours, the rules that are newly broken."""
        tables = (_hourly(readings, name, readings.running) for name in ("power_w", *_THERMOMETERS))
        for power, fridge, freezer in zip(*tables, strict=True):
            new = self._power(power.readings, power.low, power.high)
            new += self._temperatures(fridge.mean, fridge.high, freezer.mean)
            yield {kind: self.broken[kind] for kind in new}

    def _power(self, count: float, low: float, high: float) -> list[str]:
        stopped, endless = self._spells["stopped"], self._spells["never stops"]
        idle = high <= self._running_w if count else None
        busy = low > self._running_w if count else None
        if idle is False and not stopped.reported:
            self._longest_rest = max(self._longest_rest, stopped.hours)
        if busy is False and not endless.reported and self._hours < FIRST_WEEK // HOUR:
            self._longest_run = max(self._longest_run, endless.hours)
        self._hours += count > 0
        self._rests += busy is False and idle is False
        self._most_readings = max(self._most_readings, count)
        self._idle_readings = (self._idle_readings + count) * (idle is not False)
        stop_hours, endless_hours = self._stop_hours(count), self._endless_hours()
        found = [
            self._check("stopped", idle, stop_hours, "has stopped: it has not run for {} hours"),
            self._check("never stops", busy, endless_hours, "has run for {} hours without a rest"),
        ]
        if count and not (stopped.reported or endless.reported):
            self._learn(low, high)
        return [kind for kind in found if kind]

    def _stop_hours(self, count: float) -> float:
        """A slow logger can miss whole runs, and so can one that is losing most readings."""
        patience = 2 * (self._longest_rest + 1) * (count < _SLOW_BELOW_READINGS)
        if self._idle_readings < self._most_readings * self._spells["stopped"].hours / 4:
            patience = max(patience, 12)
        return max(self._limits.stopped_hours, min(patience, 24))

    def _endless_hours(self) -> float:
        """An inverter compressor rests seldom, or never."""
        seldom = self._rests < _LEAST_RESTS or self._longest_run >= _INVERTER_RUN_HOURS
        return math.inf if seldom else self._limits.endless_hours

    def _learn(self, low: float, high: float) -> None:
        """A small inverter runs on less than `running_w`, so its first day lowers that."""
        if len(self._highs) < 24:
            self._lows.append(low)
            self._highs.append(high)
            standby, running = min(self._lows), float(np.median(self._highs))
            if running > 12 and len(self._highs) >= 3:
                own = min(standby + _IDLE_SHARE * (running - standby), 0.7 * running)
                self._running_w = min(self._limits.running_w, own)

    def _temperatures(self, fridge_c: float, warmest_c: float, freezer_c: float) -> list[str]:
        limits = self._limits
        found = []
        for kind, text, limit_c, mean_c in (
            ("too warm", "is too warm", limits.warm_c, fridge_c),
            ("freezer too warm", "has a warm freezer", limits.freezer_warm_c, freezer_c),
        ):
            holds = None if math.isnan(mean_c) else mean_c > limit_c
            message = f"{text}: above {limit_c:g} °C for {{}} h"
            found.append(self._check(kind, holds, limits.warm_hours, message))
        holds = None if math.isnan(fridge_c) else warmest_c <= limits.freezing_c
        message = f"is freezing: at or below {limits.freezing_c:g} °C for {{}} h"
        found.append(self._check("freezing", holds, limits.freezing_hours, message))
        return [kind for kind in found if kind]

    def _check(self, kind: str, holds: bool | None, hours: float, message: str) -> str | None:
        self._messages[kind] = message
        return kind if self._spells[kind].reaches(holds, hours) else None


@dataclass
class _Sensor:
    last: int = -1  # the minute of its latest reading
    step: float = 0.0  # a running mean of the minutes between its readings
    hours: int = 0
    missed: int = 0  # the hours since then in which other sensors reported
    longest_missed: int = 0
    is_silent: bool = False
    value: float = np.nan
    moved: int = 0  # the last minute of the latest hour in which its value changed
    moves: int = 0
    still: int = 0  # the hours with readings since then
    longest_still: int = 0

    @property
    def is_stuck(self) -> bool:
        patience = max(_STUCK_HOURS, _STUCK_TIMES_LONGEST * self.longest_still)
        return self.moves >= _LEAST_MOVES and self.still >= patience

    def hear(self, count: int, last: int) -> None:
        if self.hours:
            step = (last - self.last) / count
            # A gap barely changes the mean, but a logger that has slowed down soon does.
            self.step = 0.8 * self.step + 0.2 * min(step, 4 * self.step) if self.step else step
        if not self.is_silent:
            self.longest_missed = max(self.longest_missed, self.missed)
        self.last, self.hours, self.missed, self.is_silent = last, self.hours + 1, 0, False

    def compare(self, low: float, high: float) -> None:
        if low == high == self.value:
            self.still += 1
            return
        if not self.is_stuck:
            self.longest_still = max(self.longest_still, self.still)
        self.value, self.moved, self.moves, self.still = high, self.last, self.moves + 1, 0


class Silences:
    """`when` names a minute of the record, whose minute `first` is the next to be given here."""

    def __init__(self, silent_hours: float, when: Callable[[int], str], first: int) -> None:
        self._silent_hours, self._when = silent_hours, when
        self._sensors: dict[str, _Sensor] = {}
        self._minutes = self._heard = first

    @property
    def broken(self) -> dict[str, str]:
        """By the rule's name, the messages about sensors that are still silent or stuck."""
        sensors = self._sensors.items()
        found = {
            "sensor silent": [self._lacks(name) for name, one in sensors if one.is_silent],
            "sensor stuck": [
                f"has reported the same {name} since {self._when(one.moved)}"
                for name, one in sensors
                if one.is_stuck and not one.is_silent
            ],
        }
        return {kind: ", and ".join(messages) for kind, messages in found.items() if messages}

    def patience(self, least: float) -> float:
        """The minutes after which the record's next reading is overdue."""
        steps = (one.step for one in self._sensors.values() if one.step)
        return max(least, _LATE_STEPS * min(steps, default=0))

    def overdue(self, least: float) -> list[str]:
        """Messages about the sensors that lag behind the others, but are not silent yet."""
        return [
            self._lacks(name)
            for name, one in self._sensors.items()
            if one.hours >= _LEAST_HOURS and one.missed * HOUR >= max(least, _LATE_STEPS * one.step)
        ]

    def update(self, readings: Readings) -> Iterator[dict[str, str]]:
        """For each of the next whole hours, the rules that are newly broken."""
        present = [SENSORS[at] for at in np.flatnonzero(readings.mask.any(axis=0))]
        tables = {name: _hourly(readings, name, True) for name in present}
        for hour in range(readings.hours):
            heard = {name: table[hour] for name, table in tables.items() if table[hour].readings}
            new = self._take(heard) if heard else ()
            self._minutes += HOUR
            yield {kind: self.broken[kind] for kind in new}

    def _take(self, heard: dict[str, _Hour]) -> list[str]:
        new = []
        for name, hour in heard.items():
            one = self._sensors.setdefault(name, _Sensor())
            one.hear(hour.readings, self._minutes + hour.last)
            if name in _THERMOMETERS and self._silent_hours < np.inf:
                was_stuck = one.is_stuck
                one.compare(hour.low, hour.high)
                new += ["sensor stuck"] * (one.is_stuck and not was_stuck)
        passed = min((self._minutes - self._heard) // HOUR, _LONGEST_COUNTED_GAP)
        self._heard = self._minutes
        for name, one in self._sensors.items():
            if name not in heard and not one.is_silent:
                one.missed += passed
                patience = max(self._silent_hours, 2 * one.longest_missed)
                one.is_silent = one.hours >= _LEAST_HOURS and one.missed >= patience
                new += ["sensor silent"] * one.is_silent
        return new

    def _lacks(self, name: str) -> str:
        return f"has sent no {name} since {self._when(self._sensors[name].last)}"


def _hourly(readings: Readings, sensor: str, when: NDArray[np.bool_] | bool) -> list[_Hour]:
    """Of the sensor's readings in the minutes that `when` marks."""
    values, measured = readings.column(sensor)
    hours, seen = values.reshape(-1, HOUR), (measured & when).reshape(-1, HOUR)
    counts, lasts = seen.sum(axis=1), HOUR - 1 - seen[:, ::-1].argmax(axis=1)
    means = np.where(counts > 0, hours.sum(axis=1, where=seen) / np.maximum(counts, 1), np.nan)
    lows = hours.min(axis=1, where=seen, initial=np.inf)
    highs = hours.max(axis=1, where=seen, initial=-np.inf)
    return list(map(_Hour, *(one.tolist() for one in (counts, lasts, lows, means, highs))))
