"""Field conditions: optional effects that real deployments have and the paper leaves out.

The defaults are judgements of what is plausible, not measurements; docs/tracks.md lists them.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

from fridgesim.config import FridgeConfig
from fridgesim.draws import Draws
from fridgesim.faults import Failure
from fridgesim.outputs import DAY, HOUR, YEAR
from fridgesim.schedule import GAP_SPREAD_DAYS, SEPARATION_DAYS, scheduling_horizon
from fridgesim.validation import Checked, require_range


@dataclass(frozen=True)
class FieldConditions(Checked):
    """Sensor faults, harmless events and irregular failures, added to the paper's simulator.

    Rates are per fridge-year, or per sensor-year for stuck values and sensor dropouts.
    """

    degradation_days: tuple[int, int] = (2, 14)
    degradation_strength: tuple[float, float] = (0.3, 1.0)
    degradation_shape: tuple[float, float] = (0.5, 3.0)
    warm_loads: float = 52.0
    holidays: float = 3.0
    set_point_changes: float = 4.0
    power_cuts: float = 3.0
    logger_dropouts: float = 12.0
    sensor_dropouts: float = 4.0
    stuck_values: float = 2.0
    offset_drift_c: float = 0.5
    gain_drift: float = 0.02

    def _check(self) -> None:
        require_range("degradation_days", self.degradation_days, 1, 365)
        require_range("degradation_strength", self.degradation_strength, 0.01, 1)
        require_range("degradation_shape", self.degradation_shape, 0.1, 10)
        for name, value in vars(self).items():
            if isinstance(value, float):
                self._within(**{name: (0, 1 if name == "gain_drift" else 1000)})


HARMLESS_RATES = ("warm_loads", "holidays", "set_point_changes", "power_cuts")
SENSOR_RATES = ("logger_dropouts", "sensor_dropouts", "stuck_values")
DRIFTS = ("offset_drift_c", "gain_drift")
CONDITIONS = (*HARMLESS_RATES, *SENSOR_RATES, *DRIFTS)
UNDISTURBED = replace(FieldConditions(), **dict.fromkeys(CONDITIONS, 0.0))  # type: ignore[arg-type]
_LOST_MINUTES = {
    "logger_dropouts": (10, 12 * HOUR),
    "sensor_dropouts": (10, 2 * DAY),
    "stuck_values": (HOUR, DAY),
}


class Variation(NamedTuple):
    """One factor at another value. Unlike other `FieldConditions`, it redraws nothing else."""

    factor: str
    value: float


class Event(NamedTuple):
    """`kind` names the field of the situation that it sets to `amount`, unless a sensor is lost."""

    kind: str
    start: int
    end: int
    amount: float


EventLog = dict[tuple[str, str], list[Event]]
"""The harmless events and sensor faults, by their rate's name and their sensor, if any."""


def arrivals(draws: Draws, per_year: float, minutes: int) -> Iterator[int]:
    """The minutes of a Poisson process."""
    minute = 0.0
    while per_year > 0 and (minute := minute + draws.exponential(YEAR / per_year)) < minutes:
        yield int(minute)


def schedule_field_failures(
    config: FridgeConfig, field: FieldConditions, seed: int
) -> tuple[Failure, ...]:
    """Failures after memoryless gaps, as long on average as the paper's scheduler leaves."""
    plan = config.failures
    draws = Draws(seed, config.name, "field failures")
    mean_gap = (SEPARATION_DAYS + plan.min_gap_days + GAP_SPREAD_DAYS / 2) * DAY
    repaired = plan.reference_day * DAY
    failures = []
    while plan.count[1] > 0:
        fault = draws.choice(plan.types, [fault.weight for fault in plan.types])
        degraded = repaired + round(draws.exponential(mean_gap) / HOUR) * HOUR
        failed = degraded + draws.integer(*field.degradation_days) * DAY
        repaired = failed + draws.integer(*fault.failure_hours) * HOUR
        if repaired > scheduling_horizon(config):
            break
        strength = draws.uniform(*field.degradation_strength)
        shape = draws.log_uniform(*field.degradation_shape)
        times = (degraded, failed, repaired)
        failures.append(Failure(fault.code, *times, fault.severity, strength, shape))
    return tuple(failures)


def schedule_events(config: FridgeConfig, field: FieldConditions, seed: int) -> list[Event]:
    return harmless(event_log(config, field, seed))


def harmless(log: EventLog) -> list[Event]:
    return [event for rate in HARMLESS_RATES for event in log[rate, ""]]


def event_log(
    config: FridgeConfig, field: FieldConditions, seed: int, variation: Variation | None = None
) -> EventLog:
    def stream(label: str) -> Draws:
        return Draws(seed, config.name, label)

    shared = stream("events")  # every fleet's values depend on the order of these four
    streams = {(rate, ""): shared for rate in HARMLESS_RATES}
    streams["logger_dropouts", ""] = stream("logger dropouts")
    for sensor in config.sensors:
        streams["sensor_dropouts", sensor] = stream(f"dropouts {sensor}")
        streams["stuck_values", sensor] = stream(f"stuck {sensor}")
    return {
        (rate, sensor): _events(rate, draws, config.minutes, field, variation)
        for (rate, sensor), draws in streams.items()
    }


def _events(
    rate: str, draws: Draws, minutes: int, field: FieldConditions, variation: Variation | None
) -> list[Event]:
    """A varied rate thins the events, or adds to them. Those of a lower rate are always kept."""
    per_year = getattr(field, rate)
    events = [_event(rate, draws, start) for start in arrivals(draws, per_year, minutes)]
    if variation is None or variation.factor != rate:
        return events
    thinning, more = draws.fork(rate, "thinning"), draws.fork(rate, "more")
    events = [event for event in events if thinning.uniform(0, per_year) < variation.value]
    while (per_year := per_year + more.exponential(YEAR / minutes)) < variation.value:
        events.append(_event(rate, more, more.integer(0, minutes - 1)))
    return events


def _event(rate: str, draws: Draws, start: int) -> Event:
    if rate == "warm_loads":
        minutes = draws.integer(30, 120)
        return Event("heat_c", start, start + minutes, draws.uniform(2, 8) / minutes)
    if rate == "holidays":
        return Event("away", start, start + draws.integer(3, 14) * DAY, True)
    if rate == "set_point_changes":
        shift_c = draws.choice([-2.0, -1.0, 1.0, 2.0])
        return Event("set_point_c", start, start + draws.integer(7, 60) * DAY, shift_c)
    if rate == "power_cuts":
        return Event("unpowered", start, start + round(draws.log_uniform(10, 240)), True)
    return Event(rate, start, start + round(draws.log_uniform(*_LOST_MINUTES[rate])), True)
