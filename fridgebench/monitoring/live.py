"""The monitor: readings in, an assessment of each hour out."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime, timedelta
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fridgebench.data.episodes import Episode
from fridgebench.data.fridge import Fridge, from_readings
from fridgebench.data.readings import FIRST_WEEK, Readings, joined, spans_of
from fridgebench.errors import FridgeBenchError, ModelError
from fridgebench.files import PathLike
from fridgebench.io.importing.failures import shifted
from fridgebench.models.interface import (
    Model,
    as_risks,
    capabilities,
    model_name,
    risks_since,
    stream_capabilities,
)
from fridgebench.models.saving import SavedModel, load_model
from fridgebench.monitoring.arrivals import MinuteGrid
from fridgebench.monitoring.changes import Changes
from fridgebench.monitoring.rules import Rules, Silences, checked_limits
from fridgebench.resources import SHIPPED_MODEL
from fridgesim.outputs import DAY, HOUR, SENSORS

_MOST_SIGNALS = 3
_NOTABLE_Z = 2.0
CHANGED, SILENT = "changed", "silent"
_RECENT = 7 * DAY  # how long the state reports a model's alert
_TOLD = 3 * DAY  # an alert this recent has already reported the change
_BETWEEN_CHANGE_ALERTS = 30 * DAY


@dataclass(frozen=True)
class Hour:
    """One hour of a monitored fridge.

    Attributes:
        minute, timestamp: the hour's last minute. `timestamp` is None for bare `Readings`.
        measured: how many of its minutes had a reading. An hour with none raises no alert.
        signals: for an alert, the signals furthest from their normal, with their z-scores.
        message: for an alert, what changed, in plain words.
        rules: the fixed rules that are newly broken in this hour, each with its message. They are
            alerts too, but `alert` refers only to the model.
    """

    minute: int
    timestamp: datetime | None
    risk: float
    alert: bool
    measured: int
    signals: Mapping[str, float]
    message: str = ""
    rules: Mapping[str, str] = field(default_factory=dict)


class State(NamedTuple):
    """A fridge's current state. `text` continues a sentence that begins with its name."""

    text: str
    needs_a_look: bool


class Monitor:
    """Scores one fridge's readings as they arrive, with the same risks as for its whole record.

    Memory is bounded if the model has `stream`, as the baselines that read sensors do. For any
    other model, the monitor keeps the record and scores it again.

    Args:
        model: a run's folder, or what `load_model` returns; by default the shipped model.
        limits: overrides for the limits of the fixed rules, such as `{"warm_c": 6}`.
        fridge: the stored fridge whose `Readings` will be given. Its start dates the hours, and
            its failure log labels the past for a model that adapts.

    >>> monitor = Monitor()  # doctest: +SKIP
    >>> monitor.update({"timestamp": "2026-03-01 14:05", "power_w": 92.5})  # doctest: +SKIP
    []
    """

    def __init__(
        self,
        model: SavedModel | PathLike | None = None,
        limits: Mapping[str, float] | None = None,
        *,
        fridge: Fridge | None = None,
    ) -> None:
        model = SHIPPED_MODEL if model is None else model
        if not isinstance(model, SavedModel | str | os.PathLike):
            raise FridgeBenchError("Give the monitor a run's folder, or what load_model returns.")
        if not isinstance(fridge, Fridge | None):
            raise FridgeBenchError(f"fridge must be a Fridge, not a {type(fridge).__name__}.")
        self._saved = model if isinstance(model, SavedModel) else load_model(model)
        self._limits = checked_limits(limits)
        self._grid, self._fridge = MinuteGrid(), fridge
        self._takes_grid = None if fridge is None else True
        self._last_reading: int | None = None
        self._pending = joined([])
        self._scored_minutes = 0
        self._seen_any = False
        self.restart()

    def restart(self) -> None:
        """After a repair or a replacement, learn a new baseline from the current hour on."""
        model, first = self._saved.model, self._scored_minutes
        stream = None if _adapts(model) else capabilities(model).stream
        self._stream = stream() if stream else _Rescoring(model, self._fridge, first)
        self._rules = Rules(self._limits)
        self._changes = Changes(lambda minute: self._when(first + minute, "%F"))
        self._silences = Silences(self._limits.silent_hours, self._when, first)
        self._restarted = first
        self._next_alert, self._next_change_alert = first + FIRST_WEEK, first
        self._last_alert: Hour | None = None
        self._last_told = first - _TOLD

    @property
    def broken_rules(self) -> dict[str, str]:
        """The fixed rules that are broken at the latest hour, each with its message."""
        broken = self._rules.broken
        if self._changes.is_changed and "stopped" not in broken:
            broken[CHANGED] = self._changes.message
        return broken | self._silences.broken | self._silent(self._silence(self._scored_minutes))

    def state(self, now: datetime | None = None) -> State:
        """The fridge's current state, including whether its readings are still arriving.

        `now` is on the record's clock, and by default the present in UTC. Bare `Readings` have no
        clock, so their `now` is the end of those given.
        """
        if not isinstance(now, datetime | None):
            raise FridgeBenchError(f"now must be a datetime, not {now!r}.")
        if self._last_reading is None:
            return State("has sent no reading", True)
        minute: float = self._scored_minutes + len(self._pending)
        if start := self._time(0):
            now = now or datetime.now(UTC)
            now = now.astimezone(UTC).replace(tzinfo=None) if now.tzinfo else now
            minute = (now - start) / timedelta(minutes=1)
        silence, late = self._silence(minute), self._limits.late_hours * HOUR
        broken = {kind: text for kind, text in self.broken_rules.items() if kind != SILENT}
        troubles, alert = list(broken.values()), self._last_alert
        if alert and not self._rules.broken and alert.minute >= self._last_reading - _RECENT:
            troubles.insert(0, f"{alert.message}, as of {self._when(alert.minute)}")
        if troubles := [*troubles, *self._silent(silence).values()]:
            return State(", and ".join(troubles), True)
        overdue = self._silences.overdue(late)
        if silence >= self._silences.patience(late):
            overdue = [f"has sent no reading since {self._when(self._last_reading)}"]
        if self.limitation:
            text = ", and ".join([*overdue, "breaks no rule, and the model cannot judge it yet"])
        else:
            text = (
                f"{', and '.join(overdue)}, but showed no change" if overdue else "looks as usual"
            )
        return State(text, False)

    def update(self, readings: pd.DataFrame | Mapping[str, Any] | Readings) -> list[Hour]:
        """Take the next readings, and return the hours that they complete.

        A dict is one reading and a DataFrame several, each with a `timestamp` and any of
        `SENSORS`, at any interval. `Readings` are the next minutes of a record.
        """
        if not isinstance(readings, pd.DataFrame | Mapping | Readings):
            raise FridgeBenchError("Give the monitor a dict, a DataFrame or Readings.")
        takes_grid = isinstance(readings, Readings)
        if self._takes_grid not in (None, takes_grid):
            raise FridgeBenchError(
                "A monitor takes either timestamped readings or Readings, not both."
            )
        pieces = [readings] if isinstance(readings, Readings) else self._grid.add(readings)
        self._takes_grid = takes_grid
        return self._take(pieces)

    def flush(self) -> list[Hour]:
        """Mark the latest minute as complete. A reading of a later minute does this too."""
        return self._take(self._grid.close())

    @property
    def limitation(self) -> str | None:
        """Why the risks are not meaningful yet, or None. Until it is None, no alert is raised."""
        if self._scored_minutes and not self._seen_any and self._saved.sensors != SENSORS:
            return (
                f"The model's sensors are absent: it reads {', '.join(self._saved.sensors)}. "
                "Train a model on the sensors that you have, with track.sensors=[...]."
            )
        if own := stream_capabilities(self._stream).limitation():
            return str(own)
        if (minutes := self._scored_minutes - self._restarted) <= FIRST_WEEK:
            days = minutes / DAY
            return (
                f"Too little history: alerts begin on the eighth day, and it has {days:.1f} days."
            )
        return None

    def _take(self, pieces: Iterable[Readings]) -> list[Hour]:
        hours = []
        for piece in pieces:
            if len(measured := np.flatnonzero(piece.mask.any(axis=1))):
                self._last_reading = self._scored_minutes + len(self._pending) + int(measured[-1])
            readings = joined([self._pending, piece]) if len(self._pending) else piece
            whole = readings.hours * HOUR
            if whole:
                hours += self._assess(readings[:whole])
            self._pending = joined([readings[whole:]])
        if self._grid.open_reading is not None:
            self._last_reading = self._grid.open_reading
        return hours

    def _assess(self, readings: Readings) -> list[Hour]:
        broken, changes = list(self._rules.update(readings)), self._changes.update(readings)
        silences, readings = list(self._silences.update(readings)), self._saved.visible(readings)
        risks = as_risks(self._stream.update(readings), readings.hours, self._saved.model, "stream")
        measured = readings.mask.any(axis=1).reshape(-1, HOUR).sum(axis=1)
        self._seen_any |= bool(measured.any())
        candidates = (risks >= alert_threshold(self._saved)) & readings.running[HOUR - 1 :: HOUR]
        first, self._scored_minutes = self._scored_minutes, self._scored_minutes + len(readings)
        candidates &= self.limitation is None
        hours = []
        for at, risk in enumerate(risks.tolist()):
            minute = first + at * HOUR + HOUR - 1
            if alert := bool(minute >= self._next_alert and candidates[at] and measured[at]):
                self._next_alert = minute + round(self._saved.quiet_hours * HOUR)
            rules = broken[at] | silences[at]
            self._last_told = minute if alert or broken[at] else self._last_told
            if at in changes and minute >= self._next_change_alert:
                self._next_change_alert = minute + _BETWEEN_CHANGE_ALERTS
                if minute - self._last_told > _TOLD:
                    rules[CHANGED] = changes[at]
            signals = self._signals(at) if alert else {}
            message = self._message(at, signals) if alert else ""
            time = self._time(minute)
            hours.append(
                Hour(minute, time, risk, alert, int(measured[at]), signals, message, rules)
            )
            self._last_alert = hours[-1] if alert else self._last_alert
        return hours

    def _time(self, minute: int) -> datetime | None:
        start = self._grid.start if self._fridge is None else self._fridge.start
        return None if start is None else start + timedelta(minutes=minute)

    def _when(self, minute: int, form: str = "%F %H:%M") -> str:
        time = self._time(minute)
        return f"day {minute // DAY + 1}" if time is None else time.strftime(form)

    def _silence(self, minute: float) -> float:
        return 0 if self._last_reading is None else minute - self._last_reading

    def _silent(self, minutes: float) -> dict[str, str]:
        if self._last_reading is None or minutes < self._limits.silent_hours * HOUR:
            return {}
        return {SILENT: f"has sent no reading since {self._when(self._last_reading)}"}

    def _message(self, at: int, signals: Mapping[str, float]) -> str:
        if explain := stream_capabilities(self._stream).explain:
            return str(explain(at))
        changes = [f"{'a higher' if z > 0 else 'a lower'} {name}" for name, z in signals.items()]
        return f"has {' and '.join(changes)} than usual" if changes else "has a high risk"

    def _signals(self, at: int) -> dict[str, float]:
        scores = {
            name: float(z[at]) for name, z in stream_capabilities(self._stream).deviations.items()
        }
        largest = sorted(scores, key=lambda name: -abs(scores[name]))[:_MOST_SIGNALS]
        return {n: scores[n] for n in largest if abs(scores[n]) >= _NOTABLE_Z or n == largest[0]}


def _adapts(model: Model) -> bool:
    offered = capabilities(model)
    return bool(offered.adapts_in_monitor and offered.adapt)


def alert_threshold(saved: SavedModel) -> float:
    """The threshold of the setting in which the monitor runs the model."""
    adapted = saved.adapted_threshold
    return adapted if adapted is not None and _adapts(saved.model) else saved.threshold


class _Rescoring:
    """Keeps the record and scores it again, for a model that has no `stream` or that adapts.

    Args:
        fridge: whose failure log labels the past; otherwise a failure is where it is not running.
        first: the minute of that fridge's record at which the readings begin.
    """

    def __init__(self, model: Model, fridge: Fridge | None, first: int) -> None:
        self._common = self._model = model
        self._fridge, self._first, self._record = fridge, first, joined([])

    def update(self, readings: Readings) -> NDArray[np.float64]:
        given, self._record = len(self._record), joined([self._record, readings])
        parts, hour = [], given // HOUR
        for call in self._calls(given):
            if hour < call // HOUR:
                parts.append(risks_since(self._model, self._record[:call], hour))
            self._model, hour = self._adapted(call), call // HOUR
        return np.concatenate([*parts, risks_since(self._model, self._record, hour)])

    def _calls(self, given: int) -> list[int]:
        """The new minutes at which the adapted setting calls `adapt`."""
        if not _adapts(self._common):
            return []
        calls = {FIRST_WEEK, *(episode.failure_end for episode in self._episodes())}
        return sorted(at for at in calls if max(given, FIRST_WEEK) <= at < len(self._record))

    def _episodes(self) -> list[Episode]:
        if self._fridge is None:
            return [Episode(first, end) for first, end in spans_of(~self._record.running)]
        own = (shifted(one, -self._first) for one in self._fridge.episodes)
        return [
            replace(one, failure_start=max(0, one.failure_start))
            for one in own
            if one.failure_end > 0
        ]

    def _adapted(self, call: int) -> Model:
        past = from_readings(joined([self._record[:call]]))  # a copy, which `adapt` may keep
        past.episodes = tuple(one for one in self._episodes() if one.failure_end <= call)
        if self._fridge is not None:
            past.name, past.start = self._fridge.name, self._fridge.start
            past.start += timedelta(minutes=self._first)
        adapt = capabilities(self._common).adapt
        copy = adapt(past) if adapt else None
        if copy is None or not callable(getattr(copy, "score", None)):
            raise ModelError(
                f"{model_name(self._common)}.adapt returned {type(copy).__name__}. "
                "Return the new copy."
            )
        return copy
