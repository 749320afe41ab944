"""Door use and door seal."""

import math

from fridgesim.compiling import equation
from fridgesim.outputs import DAY, HOUR

LOG_DURATION_MEAN = 0.5
LOG_DURATION_DEVIATION = 0.8
LONGEST_OPENING_MIN = 10
LEAKING_BELOW = 0.9
LEAK_CHANCE_PER_LOSS = 1e-3
LEAK_DURATION_SHARE = 0.3


@equation
def opening_chance(
    minute: int, night: float, morning: float, noon: float, evening: float, other: float
) -> float:
    """Eq. 30."""
    hour = minute % DAY // HOUR
    if hour < 6:
        return night
    if hour < 9:
        return morning
    if 11 <= hour < 14:
        return noon
    if 17 <= hour < 20:
        return evening
    return other


@equation
def opening_minutes(z: float) -> int:
    drawn = math.floor(math.exp(LOG_DURATION_MEAN + LOG_DURATION_DEVIATION * z))
    return min(LONGEST_OPENING_MIN, max(1, drawn))


@equation
def seal_gives_way(seal: float, u: float) -> bool:
    return seal < LEAKING_BELOW and u < (1 - seal) * LEAK_CHANCE_PER_LOSS


@equation
def leak_minutes(user_minutes: int) -> int:
    return max(1, math.floor(LEAK_DURATION_SHARE * user_minutes))
