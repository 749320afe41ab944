"""What happens around a household fridge, hour by hour, and when its faults come."""

import math
from collections.abc import Iterator
from datetime import datetime

import numpy as np
from numpy.typing import NDArray

from fridgesim.draws import Draws
from fridgesim.faults import Failure
from fridgesim.field import arrivals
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


def hourly_life(config: HouseholdConfig, seed: int) -> NDArray[np.void]:
    count, room, habits = config.minutes // HOUR + 2, config.room, config.habits
    life, clock = np.zeros(count, HOURLY), np.arange(count)

    def draws(what: str) -> Draws:
        return Draws(seed, config.name, what)

    def events(what: str, per_year: float) -> Iterator[tuple[int, Draws]]:
        own = draws(what)
        return ((minute // HOUR, own) for minute in arrivals(own, per_year, config.minutes))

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

    for hour, own in events("warm loads", habits.warm_loads):
        kilojoules = own.log_uniform(20, 300) * (4 if own.chance(0.04) else 1)
        hours = own.integer(2, 8)
        life["load_w"][hour : hour + hours] += kilojoules / 3.6 / hours
    for hour, own in events("holidays", habits.holidays):
        away = life[hour : hour + own.integer(3, 16) * 24]
        away["activity"] = away["load_w"] = 0
        cooler_k = own.uniform(0, 1) * room.weather_c
        away["room_c"] -= cooler_k * np.minimum(1, np.arange(len(away)) / 24)
    for hour, own in events("dial", habits.dial_turns):
        life["dial_c"][hour:] = own.uniform(-2.5, 2.5)
    for flag, per_year, hours_range in (
        ("boost", habits.boosts, (3, 22)),
        ("ajar", habits.doors_ajar, (1, 10)),
        ("unpowered", habits.power_cuts, (1, 5)),
    ):
        for hour, own in events(flag, per_year):
            life[flag][hour : hour + round(own.log_uniform(*hours_range))] = True
    return life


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
