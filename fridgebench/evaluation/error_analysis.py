"""Why a model fails: its errors beside their ground truth, and its metrics by a property."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fridgebench.data.fridge import Fridge
from fridgebench.data.ground_truth import FieldEvent, field_events, strengths_and_shapes
from fridgebench.errors import FridgeBenchError, require_whole, unknown
from fridgebench.metrics.alerts import Minutes, may_alert, risk_minutes
from fridgebench.metrics.detection import all_metrics, with_bounds
from fridgebench.metrics.tally import Alerts, Tally, are_true
from fridgebench.models.interface import RAW, Model
from fridgesim.outputs import DAY, HOUR

NOTHING_LOGGED = "none of these"
_AFTERMATH_MINUTES = DAY  # a risk pools many hours, so an alert often comes after its cause
_USEFUL_RISK = 0.15  # a threshold-free score: several times that of noise
_FEWEST_STEPS = 300
_EVENT_COLUMNS = (
    *("setting", "fridge", "fault_code", "degradation_start", "failure_start"),
    *("detected", "first_alert", "lead_hours", "credit", "strength", "shape"),
)
OF_A_FAILURE = ("fault_code", "strength", "shape", "degradation_days")
_OF_FAILURES = ("failures", "detected", "detection_rate", "mean_lead_hours", "mean_credit")
_OF_FRIDGES = ("false_alerts", "false_alerts_per_fridge_year", "warning_score")

Flags = NDArray[np.bool_]


def likely_cause(network: Model, inputs: str | None, threshold_free_score: float) -> str:
    """Of a score that is no better than never alerting."""
    steps = getattr(network, "steps_trained", None)
    if threshold_free_score >= _USEFUL_RISK:
        return (
            "Its threshold is the likely cause, as its threshold-free score is "
            f"{threshold_free_score:.2f}. Choose it on more fridges, with "
            "FleetSpec(validation=30), and try quiet_hours='auto'."
        )
    if inputs == RAW:
        return (
            "Its input is the likely cause: raw readings mostly show when the compressor ran. "
            "Try features=fridgebaselines.state_statistics with normalize=False."
        )
    if isinstance(steps, int) and steps < _FEWEST_STEPS:
        return f"It took only {steps} steps. Raise `epochs`, for {_FEWEST_STEPS} or more."
    return (
        f"Its threshold-free score is {threshold_free_score:.2f} too, so no threshold would help. "
        "Check that its loss falls, and that its input shows the faults."
    )


def event_table(by_setting: dict[str, list[Tally]], fridges: Sequence[Fridge]) -> pd.DataFrame:
    """`fridges` are the targets, whose failures a track may have merged into fewer tallies."""
    truth = {fridge: strengths_and_shapes(fridge) for fridge in fridges}
    owners = {id(episode): fridge for fridge in fridges for episode in fridge.episodes}
    rows = []
    for setting, tallies in by_setting.items():
        for one in tallies:
            for episode, alert, lead, credit in one.events:
                degraded, failed, alerted = (
                    None if minute is None else one.fridge.timestamps(minute)[()]
                    for minute in (episode.degradation_start, episode.failure_start, alert)
                )
                failure = (setting, one.fridge.name, episode.fault_code, degraded, failed)
                outcome = (alert is not None, alerted, None if alert is None else lead, credit)
                known = truth.get(owners.get(id(episode), one.fridge), {})
                rows.append((*failure, *outcome, *known.get(episode.failure_start, [np.nan] * 2)))
    return pd.DataFrame(rows, columns=list(_EVENT_COLUMNS))


def false_alert_table(
    by_setting: dict[str, Alerts], fridges: Sequence[Fridge], protocol: str
) -> pd.DataFrame:
    """`fridges` are the targets as the model saw them."""
    rows, logs = [], {fridge: field_events(fridge) for fridge in fridges}
    for setting, alerts in by_setting.items():
        for fridge, log in logs.items():
            for fold, minutes in alerts[fridge.name].items():
                false = minutes[~are_true(fridge, minutes, protocol)]
                flags = zip(fridge.timestamps(false), *_coincidences(log, false), strict=True)
                for time, during, after in flags:
                    causes = [[log[at] for at in np.flatnonzero(one)] for one in (during, after)]
                    kinds = [{event.kind for event in own} for own in causes]
                    sensors = {event.sensor for own in causes for event in own} - {""}
                    texts = (", ".join(sorted(one)) for one in (*kinds, sensors))
                    rows.append((setting, fridge.name, time, *texts, fold))
    columns = ["setting", "fridge", "timestamp", "during", "after", "sensors", "held_out"]
    types = dict.fromkeys(columns, "str") | {"timestamp": "datetime64[s]"}
    table = pd.DataFrame(rows, columns=columns).astype(types)
    return table if table["held_out"].any() else table.drop(columns="held_out")


def _coincidences(log: Sequence[FieldEvent], minutes: Minutes) -> tuple[Flags, Flags]:
    """`[minutes, events]` each: whether it is under way, and whether it has just ended."""
    starts, ends = np.array([event[2:] for event in log], np.int64).reshape(-1, 2).T
    at = minutes[:, None]
    return (starts <= at) & (at < ends), (ends <= at) & (at < ends + _AFTERMATH_MINUTES)


def cause_table(
    false_alerts: pd.DataFrame, fridges: Sequence[Fridge], protocol: str
) -> pd.DataFrame:
    """Each kind's share of these false alerts, beside its share of the hours that may have one."""
    logs = {fridge: field_events(fridge) for fridge in fridges}
    kinds = sorted({event.kind for log in logs.values() for event in log})
    hours = []  # for each fridge, [hours, during or after, kinds]
    for fridge, log in logs.items():
        minutes = risk_minutes(len(fridge) // HOUR)
        healthy = minutes[may_alert(fridge, minutes) & ~are_true(fridge, minutes, protocol)]
        by_kind = np.zeros((len(healthy), 2, len(kinds)), np.bool_)
        for place, kind in enumerate(kinds):
            during, after = _coincidences([e for e in log if e.kind == kind], healthy)
            by_kind[:, :, place] = np.column_stack([during.any(axis=1), after.any(axis=1)])
        hours.append(by_kind)
    alerts = np.array(
        [
            [[kind in text.split(", ") for kind in kinds] for text in texts]
            for texts in zip(false_alerts["during"], false_alerts["after"], strict=True)
        ],
        np.bool_,
    ).reshape(len(false_alerts), 2, len(kinds))
    columns = {}
    for name, flags in (("alerts", alerts), ("hours", np.concatenate(hours))):
        for when, own in (("during", flags[:, 0]), ("during_or_after", flags[:, 0] | flags[:, 1])):
            counts = np.append(own.sum(axis=0), (~own.any(axis=1)).sum())
            columns[f"{name}_{when}"] = counts / (len(own) or np.nan)
    return pd.DataFrame(columns, pd.Index([*kinds, NOTHING_LOGGED], name="kind"))


def breakdown(
    by_setting: dict[str, list[Tally]],
    events: pd.DataFrame,
    fridges: pd.DataFrame,
    name: str,
    bins: int,
) -> pd.DataFrame:
    """`events` has the tallies' failures in their order, and `fridges` a row for each tally."""
    bins = require_whole("bins", bins, 1)
    onsets = pd.to_datetime(events["degradation_start"])
    days = (pd.to_datetime(events["failure_start"]) - onsets) / pd.Timedelta(days=1)
    events = events.assign(degradation_days=days)
    column = _column(name, [*OF_A_FAILURE, *fridges.columns.drop("years")])
    of_failure, rows = column in OF_A_FAILURE, []
    for setting, tallies in by_setting.items():
        table = events[events["setting"] == setting] if of_failure else fridges
        if column not in table or (len(table) and table[column].isna().all()):
            raise FridgeBenchError(
                f"This run does not know its failures' {name}. Recordings have none, and "
                "earlier releases did not save it. Choose fault_code or a fridge's property."
            )
        years = fridges.set_index("fridge")["years"]
        tallies = [replace(one, watched_years=years.get(one.fridge.name)) for one in tallies]
        for label, chosen in _groups(table[column], bins):
            part = (
                _with_failures(tallies, chosen) if of_failure else list(np.array(tallies)[chosen])
            )
            names = _OF_FAILURES if of_failure else (*_OF_FAILURES, *_OF_FRIDGES)
            counted = {name: label, "setting": setting, "fridges": len(part)}
            rows.append(counted | with_bounds(all_metrics(part), names))
    table = pd.DataFrame(rows)
    return table.assign(**table[table.columns[2:]].apply(pd.to_numeric))


def _column(name: str, known: Sequence[str]) -> str:
    """The last part of a dotted name is enough where no other property has it."""
    found = [key for key in known if key == name] or [k for k in known if k.endswith(f".{name}")]
    if len(found) > 1:
        raise FridgeBenchError(f"{name!r} could mean {' or '.join(found)}. Give one of those.")
    if not found:
        short = [key.rpartition(".")[2] for key in known]
        names = (
            one if short.count(one) == 1 else key for key, one in zip(known, short, strict=True)
        )
        raise FridgeBenchError(f"{unknown('property', name, names)} A run's fridges.csv has all.")
    return found[0]


def _groups(values: "pd.Series[Any]", bins: int) -> Iterator[tuple[Any, Flags]]:
    """Each value, or else ranges that hold about as many rows each. Last come those with none."""
    is_known = values.notna().to_numpy()
    if pd.api.types.is_numeric_dtype(values) and values.nunique() > max(bins, 2):
        places = pd.qcut(values, bins, labels=False, duplicates="drop").to_numpy()
        for place in np.unique(places[is_known]):
            low, high = values[places == place].agg(["min", "max"])
            yield f"{low:.4g} to {high:.4g}", places == place
    else:
        for value in sorted(values[is_known].unique()):
            yield value, (values == value).to_numpy()
    if not is_known.all():
        yield "none", ~is_known


def _with_failures(tallies: Sequence[Tally], chosen: Flags) -> list[Tally]:
    flags = iter(chosen)
    kept = [replace(one, events=[event for event in one.events if next(flags)]) for one in tallies]
    return [one for one in kept if one.events]
