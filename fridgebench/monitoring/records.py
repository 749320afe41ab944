"""Monitoring a stored record: its hours, its alerts, and its state in a sentence."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from fridgebench.data.fridge import Fridge, in_memory
from fridgebench.data.readings import FIRST_WEEK
from fridgebench.models.interface import capabilities
from fridgebench.models.saving import SavedModel
from fridgebench.monitoring.live import SILENT, Hour, Monitor, alert_threshold
from fridgebench.monitoring.rules import checked_limits
from fridgesim.outputs import HOUR, SENSORS

MODEL = "model"
_SPARSE_BELOW_MINUTES = 30
_HISTORY_AFTER = timedelta(days=30)  # a silence that began earlier is not reported
_HOUR, _AHEAD_OF_UTC = timedelta(hours=1), timedelta(hours=15)


class Alert(NamedTuple):
    """`kind` is "model" or a rule's name. A rule has no risk and no signals."""

    fridge: str
    timestamp: datetime
    risk: float | None
    signals: str
    kind: str
    message: str


@dataclass(frozen=True)
class Monitored:
    """A risk is NaN where the hour had no reading, or the model had too little data."""

    fridge: Fridge
    threshold: float
    hours: pd.DataFrame
    alerts: list[Alert]
    state: str
    needs_a_look: bool
    last_reading: datetime
    warnings: list[str]


def monitor_record(
    fridge: Fridge,
    saved: SavedModel,
    limits: Mapping[str, float] | None = None,
    repairs: Sequence[datetime] = (),
    now: datetime | None = None,
) -> Monitored:
    fridge = in_memory(fridge)  # the monitor, the cautions and the plot all need its readings
    monitor, readings, tables = Monitor(saved, limits, fridge=fridge), fridge.readings, []
    starts = {-((fridge.start - time) // _HOUR) * HOUR for time in repairs}
    edges = [0, *sorted({min(minute, len(fridge)) for minute in starts if minute > 0}), len(fridge)]
    alerts: list[Alert] = []
    for first, end in pairwise(edges):
        monitor.restart()
        hours = monitor.update(readings[first:end])
        tables.append(_table(fridge, hours, monitor.limitation is not None))
        alerts += _alerts(fridge, hours)
    table = pd.concat(tables, ignore_index=True)
    measured = np.flatnonzero(readings.mask.any(axis=1))
    last = fridge.start + timedelta(minutes=int(measured[-1]) if len(measured) else 0)

    now = now or datetime.now(UTC).replace(tzinfo=None)
    state, silent_hours = monitor.state(now), checked_limits(limits).silent_hours
    if 0 <= (now - last) / _HOUR - silent_hours <= _HISTORY_AFTER / _HOUR:
        message = f"has sent no reading since {last:%F %H:%M}"
        alerts.append(Alert(fridge.name, last + silent_hours * _HOUR, None, "", SILENT, message))
    warnings = [*filter(None, [monitor.limitation]), *_cautions(fridge, saved, table)]
    if last - now > _AHEAD_OF_UTC:
        warnings.append(
            f"Its last reading is dated {last:%F %H:%M}, in the future, so a logger that stops "
            "would go unnoticed. Check the logger's clock, and the import's --date-order."
        )
    sentence, threshold = f"{fridge.name} {state.text}.", alert_threshold(saved)
    return Monitored(fridge, threshold, table, alerts, sentence, state.needs_a_look, last, warnings)


def unchecked(monitored: Monitored, why: str) -> Monitored:
    """The same, with a state that says first why its newest readings are missing."""
    name, state = monitored.fridge.name, monitored.state
    rest = f" By its earlier readings, {state}" if monitored.needs_a_look else ""
    return replace(monitored, state=f"{name} could not be checked: {why}.{rest}", needs_a_look=True)


def _table(fridge: Fridge, hours: Sequence[Hour], is_limited: bool) -> pd.DataFrame:
    table = pd.DataFrame(
        {
            "timestamp": fridge.timestamps([hour.minute for hour in hours]),
            "risk": np.array([hour.risk if hour.measured else np.nan for hour in hours]),
            "measured_minutes": np.array([hour.measured for hour in hours], np.int64),
        }
    )
    # A low risk would look healthy where the model has too little data.
    first_week = (table["measured_minutes"] > 0).cumsum() <= FIRST_WEEK // HOUR
    alerted = np.array([hour.alert for hour in hours], np.bool_)
    table.loc[(first_week & (table["risk"] == 0) & ~alerted) | is_limited, "risk"] = np.nan
    return table


def _alerts(fridge: Fridge, hours: Sequence[Hour]) -> list[Alert]:
    alerts = []
    for hour in (hour for hour in hours if hour.alert or hour.rules):
        time = fridge.start + timedelta(minutes=hour.minute)
        if hour.alert:
            moves = (
                f"{n} {'up' if z > 0 else 'down'} (z = {z:.1f})" for n, z in hour.signals.items()
            )
            signals = "; ".join(moves) or hour.message
            alerts.append(Alert(fridge.name, time, hour.risk, signals, MODEL, hour.message))
        alerts += (Alert(fridge.name, time, None, "", *rule) for rule in hour.rules.items())
    return alerts


def _cautions(fridge: Fridge, saved: SavedModel, hours: pd.DataFrame) -> Iterator[str]:
    """What the reader of a risk curve should know about the record behind it."""
    scored = hours.dropna(subset="risk")
    if scored.empty:
        return
    absent = [sensor for sensor in saved.sensors if sensor not in fridge.sensors]
    if absent and saved.sensors != SENSORS:
        yield (
            f"The model was trained with {', '.join(absent)}, which this fridge lacks, so it will "
            "miss more. Train one on the sensors that you have, with track.sensors=[...]."
        )
    if scored["risk"].nunique() == 1 and len(scored) >= 24:
        yield "The risk never changes. Check that the fridge has the sensors that the model reads."
    usual, least = scored["measured_minutes"].median(), capabilities(saved.model).least_readings
    if usual < (least or _SPARSE_BELOW_MINUTES):
        yield (
            f"A typical hour has readings in {usual:.0f} of its minutes. A model trained on "
            "denser data then raises more false alerts, and with only a few it can miss "
            "everything. Log each minute if you can."
        )
