"""What happens around a household fridge, hour by hour, and when its faults come."""

import math
from datetime import datetime

import numpy as np
from numpy.typing import NDArray

from fridgesim.draws import Draws
from fridgesim.faults import Failure
from fridgesim.field import Event, arrivals
from fridgesim.household.config import HouseholdConfig
from fridgesim.outputs import HOUR

HOURLY = np.dtype(
    [
        *((name, "f8") for name in ("room_c", "mains", "dial_c", "activity", "load_w")),
        *((name, "?") for name in ("boost", "ajar", "unpowered")),
    ],
    align=True,
)

COLDEST_DAY, COLDEST_HOUR = 20, 6
WEATHER_DAYS, MAINS_DAYS = 5.0, 0.5
KNOT_HOURS = 6
ACTIVITY_SPREAD = 0.5  # of the logarithm of a day's openings
LEAST_HEALTHY_DAYS = 14
CHOKED_AT_MM = 9.0
# How often each comes, and the days from its start until the fridge fails or someone notices.
DEGRADATIONS = {
    "REFRIG_LEAK": (3, (3, 60)),
    "COND_DIRT": (2, (10, 60)),
    "DOOR_SEAL": (2, (5, 45)),
    "DEFROST_FAIL": (2, (3, 14)),
    "THERMO_STUCK": (0.7, (1, 3)),
    "START_RELAY": (0.7, (0.5, 1.5)),
}
# By rate: the label of its random stream, and the field of `HOURLY` that it changes.
_EVENTS = {
    "warm_loads": ("warm loads", "load_w"),
    "holidays": ("holidays", "room_c"),
    "dial_turns": ("dial", "dial_c"),
    "boosts": ("boost", "boost"),
    "doors_ajar": ("ajar", "ajar"),
    "power_cuts": ("unpowered", "unpowered"),
}
_SWITCHED_HOURS = {"boosts": (3, 22), "doors_ajar": (1, 10), "power_cuts": (1, 5)}


def hourly_life(config: HouseholdConfig, seed: int) -> NDArray[np.void]:
    count, room = config.minutes // HOUR + 2, config.room
    life, clock = np.zeros(count, HOURLY), np.arange(count)

    def draws(what: str) -> Draws:
        return Draws(seed, config.name, what)

    day = clock / 24 + datetime.fromisoformat(config.start).timetuple().tm_yday
    life["room_c"] = (
        room.mean_c
        - room.seasonal_c * np.cos(2 * np.pi * (day - COLDEST_DAY) / 365)
        - room.daily_c * np.cos(2 * np.pi * (clock - COLDEST_HOUR) / 24)
        + room.weather_c * _wander(draws("weather"), count, WEATHER_DAYS)
    )
    life["mains"] = 1 + room.mains * _wander(draws("mains"), count, MAINS_DAYS)
    busy = draws("activity")
    days = [math.exp(busy.normal(ACTIVITY_SPREAD)) for _ in range(0, count, 24)]
    life["activity"] = np.repeat(days, 24)[:count]

    for rate, events in household_events(config, seed).items():
        for kind, start, end, amount in events:
            hours = life[start // HOUR : end // HOUR]
            if rate == "warm_loads":
                hours[kind] += amount
            elif rate == "holidays":
                hours["activity"] = hours["load_w"] = 0
                hours[kind] -= amount * np.minimum(1, np.arange(len(hours)) / 24)
            elif rate == "dial_turns":  # the dial stays where it was turned
                life[kind][start // HOUR :] = amount
            else:
                hours[kind] = amount
    return life


def household_events(config: HouseholdConfig, seed: int) -> dict[str, list[Event]]:
    """By the name of their rate in `Habits`. Each begins and ends on the hour."""
    events: dict[str, list[Event]] = {}
    for rate, (label, kind) in _EVENTS.items():
        draws, events[rate] = Draws(seed, config.name, label), []
        for minute in arrivals(draws, getattr(config.habits, rate), config.minutes):
            hours, amount = _extent(rate, draws, config)
            start = minute // HOUR * HOUR
            events[rate].append(Event(kind, start, start + hours * HOUR, amount))
    return events


def _extent(rate: str, draws: Draws, config: HouseholdConfig) -> tuple[int, float]:
    """An event's hours and its amount."""
    if rate == "warm_loads":
        kilojoules = draws.log_uniform(20, 300) * (4 if draws.chance(0.04) else 1)
        hours = draws.integer(2, 8)
        return hours, kilojoules / 3.6 / hours
    if rate == "holidays":
        return draws.integer(3, 16) * 24, draws.uniform(0, 1) * config.room.weather_c
    if rate == "dial_turns":
        return 1, draws.uniform(-2.5, 2.5)
    return round(draws.log_uniform(*_SWITCHED_HOURS[rate])), True


def _wander(draws: Draws, hours: int, memory_days: float) -> NDArray[np.float64]:
    """An autoregression of unit variance, with a knot every six hours."""
    kept = math.exp(-KNOT_HOURS / 24 / memory_days)
    knots = [draws.normal(1)]
    for _ in range(0, hours, KNOT_HOURS):
        knots.append(kept * knots[-1] + draws.normal(math.sqrt(1 - kept**2)))
    return np.interp(np.arange(hours) / KNOT_HOURS, np.arange(len(knots)), knots)


def plan_household_failures(config: HouseholdConfig, seed: int) -> tuple[Failure, ...]:
    """From two weeks after a repair the wait is memoryless, so elapsed time predicts little."""
    draws, failures, repaired = Draws(seed, config.name, "household failures"), [], 0
    codes = [code for code in config.faults if config.heater or code != "DEFROST_FAIL"]
    while codes:
        code = draws.choice(codes, [DEGRADATIONS[code][0] for code in codes])
        wait = LEAST_HEALTHY_DAYS + draws.exponential(config.healthy_days - LEAST_HEALTHY_DAYS)
        least, most = DEGRADATIONS[code][1]
        days = draws.log_uniform(least, most)
        if config.heater and code == "DEFROST_FAIL":
            days = min(most, max(least, CHOKED_AT_MM / config.heater.frost_mm_per_day))
        degraded = repaired + round(wait * 24) * HOUR
        failed = degraded + round(days * 24) * HOUR
        repaired = failed + draws.integer(4, 48) * HOUR
        if repaired > config.minutes:
            break
        strength, shape = draws.uniform(0.6, 1), draws.log_uniform(0.6, 1.8)
        failures.append(Failure(code, degraded, failed, repaired, strength=strength, shape=shape))
    return tuple(failures)
