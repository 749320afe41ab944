"""The track `real`: real records as they are, and copies of them with an injected fault each."""

import copy
from collections.abc import Iterator, Sequence
from dataclasses import replace
from statistics import fmean
from typing import Any

import numpy as np
from numpy.random import RandomState

from fridgebench.data.episodes import Episode
from fridgebench.data.fleet import Fleet
from fridgebench.data.fridge import Fridge
from fridgebench.data.ground_truth import INJECTED
from fridgebench.data.readings import FIRST_WEEK
from fridgebench.errors import FridgeBenchError, require_whole
from fridgebench.evaluation.tracks.fault_injection import (
    DEGRADATION_MINUTES,
    STRENGTHS,
    Injector,
    Power,
    drawn_faults,
    scheduled_faults,
)
from fridgebench.evaluation.tracks.track import Track
from fridgebench.metrics.tally import FALSE_ALERT_COST, Event, Tally
from fridgebench.terminal import warn
from fridgesim.draws import Draws
from fridgesim.outputs import DAY, HOUR, YEAR

_NOTE = "The faults are injected by a rule, and the real records are assumed to be healthy."
_FLAWS = {
    1: " In this first version of the track, a periodic alert that reads no sensor scores up to "
    "0.8.",
    2: " In this second version of the track, the digits of the power give a fault away.",
}
# A fault is injected for each week of record, which would reward periodic alerts. So a false alert
# counts four times, as if the fridge failed every four weeks, like the paper's.
_WEEKS_PER_FAILURE = 4


class Real(Track):
    """Real records with injected faults.

    False alerts are counted on the original records, and detections on their faulty copies.
    """

    version = 3
    needs_recordings = True

    def __init__(self, *arguments: Any, **settings: Any) -> None:
        super().__init__(*arguments, **settings)
        version = require_whole("track.version", self.version, 1, Real.version)
        self.note = _NOTE + _FLAWS.get(version, "")

    def prepare(self, fleet: Fleet) -> Fleet:
        """`origin["planted"]` names the record behind each copy."""
        simulated = super().prepare(fleet).origin.get("configs", ())
        imported = [fridge for fridge in fleet.select("target") if fridge.name not in simulated]
        records = [one for one in imported if "power_w" in one.sensors and not one.episodes]
        if not records:
            raise FridgeBenchError(
                "The track 'real' needs imported targets with power_w and no logged failure. Give "
                "their root as data.recordings=ROOT; docs/reality.md says where to fetch some."
            )
        if left_out := [fridge.name for fridge in imported if fridge not in records]:
            warn(f"Excluded, as they have a logged failure or no power_w: {', '.join(left_out)}")
        if self.version >= 3:  # as their copies are: in memory, and with no other sensor
            records = [_with_power(one, one.name, _power(one)) for one in records]
        seed = fleet.origin.get("seed") or 0
        copies = {
            one: record.name
            for number, record in enumerate(records)
            for one in self._copies(record, number, seed)
        }
        origin = {
            **fleet.origin,
            "planted": {one.name: name for one, name in copies.items()},
            "watched_years": {one.name: _watched_years(one) for one in records},
        }
        return Fleet([*(f for f in fleet if f.split != "target"), *records, *copies], origin)

    def learnable(self, fridge: Fridge, fold: str) -> Fridge:
        """Hide a target's name, which would reveal whether it has an injected fault."""
        if fridge.split != "target":
            return fridge
        nameless = copy.copy(fridge)
        nameless.name = "record"
        return nameless

    def units(self, tallies: Sequence[Tally], fleet: Fleet) -> list[Tally]:
        source, years = fleet.origin["planted"], fleet.origin["watched_years"]
        return [
            replace(
                one,
                events=[e for t in tallies if source.get(t.fridge.name) == name for e in t.events],
                watched_years=years[name],
                false_alert_cost=FALSE_ALERT_COST
                * (1 if self.version == 1 else _WEEKS_PER_FAILURE),
            )
            for one in tallies
            if (name := one.fridge.name) in years
        ]

    def metrics(self, tallies: Sequence[Tally]) -> dict[str, Any]:
        years, alerts = sum(one.years for one in tallies), sum(t.false_alerts for t in tallies)
        events = [event for one in tallies for event in one.events]
        by_strength = {
            f"{strength:g}": _found([e for e in events if float(e.episode.severity) == strength])
            for strength in STRENGTHS
        }
        real = {
            "fridge_years": years,
            "alerts_per_fridge_year": alerts / years if years else None,
            **_found(events),
            "by_strength": {
                name: one for name, one in by_strength.items() if one["planted_faults"]
            },
            "note": self.note,
        }
        return {"real": real}

    def _copies(self, record: Fridge, number: int, seed: int) -> Iterator[Fridge]:
        power, stem = _power(record), record.name[:30].strip(" .-")
        draws = Draws(seed, record.name, "injected faults")
        if self.version == 1:
            faults = {f"{f.code} from day {f.onset // DAY}": f for f in scheduled_faults(power)}
        else:
            faults = {f"copy {at:03d}": f for at, f in enumerate(drawn_faults(power, draws), 1)}
        for label, fault in faults.items():
            onset, code, strength = fault
            injector, end = Injector(power, onset, fault.kind), onset + DEGRADATION_MINUTES
            if self.version < 3:
                injected, repair = injector.scaled(), end + 1
            else:  # a failure that took any time would show in `Readings.running`
                injected, repair = injector.metered(RandomState(draws.integer(0, 2**31))), end
            failure = Episode(end, repair, onset, code, INJECTED, f"{strength:g}")
            yield _with_power(record, f"{stem} {number} {label}", injected, failure)


def _power(record: Fridge) -> Power:
    values, measured = record.readings.column("power_w")
    return np.where(measured, values, np.float32(np.nan))


def _with_power(record: Fridge, name: str, power: Power, *failures: Episode) -> Fridge:
    return Fridge(name, "target", record.start, ["power_w"], power[:, None], failures)


def _found(events: Sequence[Event]) -> dict[str, Any]:
    return {
        "planted_faults": len(events),
        "planted_found": fmean(e.first_alert is not None for e in events) if events else None,
        "planted_credit": fmean(event.credit for event in events) if events else None,
    }


def _watched_years(record: Fridge) -> float:
    """The years with readings, without the first 168 hours, which are the model's warm-up."""
    measured = record.readings.column("power_w")[1][: len(record) // HOUR * HOUR]
    hours = int(np.count_nonzero(measured.reshape(-1, HOUR).sum(axis=1)))
    return max(0, hours * HOUR - FIRST_WEEK) / YEAR
