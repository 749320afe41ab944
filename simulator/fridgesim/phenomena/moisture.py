"""Internal humidity and frost thickness."""

from fridgesim.compiling import equation
from fridgesim.phenomena.degradation import Health
from fridgesim.phenomena.thermal import Mode

INITIAL_HUMIDITY_PERCENT = 45.0
HUMIDITY_STEP = 0.01
HUMIDITY_NOISE_PERCENT = 1.0
FROST_GROWTH_MM = 0.001
FROST_FROM_OPEN_DOOR_MM = 0.005
FROST_MELT_MM = 0.15


@equation
def humidity(previous: float, mode: Mode, health: Health) -> float:
    """Eqs. 79 and 80."""
    target = 50 + 20 * (1 - health.seal) + 5 * mode.door
    return previous + HUMIDITY_STEP * (target - previous)


@equation
def measured_humidity(humidity: float, z: float) -> float:
    """Eq. 82."""
    return min(95.0, max(20.0, humidity + HUMIDITY_NOISE_PERCENT * z))


@equation
def frost(previous_mm: float, mode: Mode, health: Health) -> float:
    """Eq. 83."""
    if mode.defrost:
        return max(0.0, previous_mm - FROST_MELT_MM * health.heater)
    if mode.compressor:
        grown = previous_mm + FROST_GROWTH_MM * (2 - health.heater)
        return grown + FROST_FROM_OPEN_DOOR_MM * mode.door
    return previous_mm
