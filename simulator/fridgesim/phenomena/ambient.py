"""Ambient conditions."""

import math

from fridgesim.compiling import equation
from fridgesim.outputs import DAY, HOUR, YEAR

TROPICAL_ABOVE_C = 28.0
HUMIDITY_NOISE_PERCENT = 2.0


@equation
def hour_of_day(minute: int) -> float:
    return (minute % DAY) / HOUR


@equation
def temperature(
    minute: int, base_c: float, seasonal_c: float, daily_c: float, noise_c: float, z: float
) -> float:
    season = math.sin(2 * math.pi * minute / YEAR - math.pi / 2)
    day = math.sin(2 * math.pi * (hour_of_day(minute) - 6) / 24)
    return base_c + seasonal_c * season + daily_c * day + noise_c * z


@equation
def humidity(minute: int, base_c: float, z: float) -> float:
    base = 75.0 if base_c > TROPICAL_ABOVE_C else 55.0
    season = 10 * math.sin(2 * math.pi * minute / YEAR)
    day = 5 * math.sin(2 * math.pi * (hour_of_day(minute) + 6) / 24)
    return min(95.0, max(30.0, base + season + day + HUMIDITY_NOISE_PERCENT * z))
