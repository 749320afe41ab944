"""Ambient conditions."""

import numpy as np

from fridgesim.compiling import equation
from fridgesim.outputs import DAY, YEAR

TROPICAL_ABOVE_C = 28.0
HUMIDITY_NOISE_PERCENT = 2.0

# Looking a sine up is several times faster than computing it. A point on the yearly circle is the
# product of a turn by whole days and a turn by the remaining minutes, which keeps the tables small.
_TURN_OF_DAY = np.exp(2j * np.pi * np.arange(DAY) / DAY)
_TURN_OF_YEAR_BY_DAYS = np.exp(2j * np.pi * np.arange(0, YEAR, DAY) / YEAR)
_TURN_OF_YEAR_BY_MINUTES = np.exp(2j * np.pi * np.arange(DAY) / YEAR)


@equation
def daily_turn(minute: int) -> complex:
    """cos + i sin of 2π h / 24."""
    return complex(_TURN_OF_DAY[minute % DAY])


@equation
def yearly_turn(minute: int) -> complex:
    """cos + i sin of 2π d / 365."""
    days = _TURN_OF_YEAR_BY_DAYS[minute % YEAR // DAY]
    return complex(days * _TURN_OF_YEAR_BY_MINUTES[minute % DAY])


@equation
def temperature(
    minute: int, base_c: float, seasonal_c: float, daily_c: float, noise_c: float, z: float
) -> float:
    """Eq. 26."""
    season = -yearly_turn(minute).real  # sin(2π d / 365 − π / 2)
    day = -daily_turn(minute).real  # sin(2π (h − 6) / 24)
    return base_c + seasonal_c * season + daily_c * day + noise_c * z


@equation
def humidity(minute: int, base_c: float, z: float) -> float:
    """Eqs. 27 to 29."""
    base = 75.0 if base_c > TROPICAL_ABOVE_C else 55.0
    season = 10 * yearly_turn(minute).imag  # sin(2π d / 365)
    day = 5 * daily_turn(minute).real  # sin(2π (h + 6) / 24)
    return min(95.0, max(30.0, base + season + day + HUMIDITY_NOISE_PERCENT * z))
