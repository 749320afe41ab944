"""Pressures and estimated COP."""

from fridgesim.compiling import equation
from fridgesim.phenomena.degradation import Health

SUCTION_NOISE_OFF_BAR = 0.05
SUCTION_NOISE_ON_BAR = 0.10
DISCHARGE_NOISE_OFF_BAR = 0.10
DISCHARGE_NOISE_ON_BAR = 0.15
NOMINAL_COP = 2.5
COP_NOISE = 0.05


@equation
def suction(compressor_on: bool, health: Health, z: float) -> float:
    """Eq. 99."""
    if not compressor_on:
        return 1 + SUCTION_NOISE_OFF_BAR * z
    return max(0.5, 2.5 + 2 * (1 - health.compressor) + SUCTION_NOISE_ON_BAR * z)


@equation
def discharge(compressor_on: bool, health: Health, z: float) -> float:
    """Eq. 101."""
    if not compressor_on:
        return 6 + DISCHARGE_NOISE_OFF_BAR * z
    level = 8 * health.thermal_resistance + 2 * (1 - health.compressor)
    return max(5.0, level + DISCHARGE_NOISE_ON_BAR * z)


@equation
def cop(compressor_on: bool, health: Health, z: float) -> float:
    """Eq. 103."""
    if not compressor_on:
        return 0.0
    fouling = 1 - 0.5 * (health.thermal_resistance - 1)
    return max(0.5, NOMINAL_COP * health.compressor * health.fan * fouling + COP_NOISE * z)
