"""Vibration and acoustic noise."""

from fridgesim.compiling import equation
from fridgesim.phenomena.degradation import Health
from fridgesim.phenomena.thermal import Mode

VIBRATION_NOISE_G = 0.02
MODULATED_SCALE = 0.7
BASE_DB = 35.0
DOOR_DB = 45.0
DEFROST_DB = 40.0
FAN_SPEED_SCALE_RPM = 800.0
SOUND_NOISE_DB = 1.5


@equation
def vibration(mode: Mode, health: Health, fan_rpm: float, z: float) -> float:
    """Eqs. 85 to 87."""
    compressor = 0.18 + 0.25 * health.wear + 0.15 * (1 - health.compressor)
    fan = 0.10 * (1 - health.fan) if fan_rpm > 0 else 0.0
    return max(0.0, 0.02 + mode.compressor * compressor + fan + VIBRATION_NOISE_G * z)


@equation
def compressor_sound(health: Health) -> float:
    """Eq. 90."""
    return 42 + 8 * health.wear + 5 * (1 - health.compressor) + 3 * (health.thermal_resistance - 1)


@equation
def fan_sound(fan_rpm: float, base_rpm: float, health: Health) -> float:
    """Eqs. 91 and 92."""
    return 38 + 4 * (fan_rpm - base_rpm) / FAN_SPEED_SCALE_RPM + 6 * (1 - health.fan)


@equation
def sound(
    mode: Mode, health: Health, fan_rpm: float, base_rpm: float, modulated: bool, z: float
) -> float:
    """The loudest source, not the sum."""
    scale = MODULATED_SCALE if modulated else 1.0
    loudest = BASE_DB
    if mode.compressor:
        loudest = max(loudest, scale * compressor_sound(health))
    if fan_rpm > 0:
        loudest = max(loudest, scale * fan_sound(fan_rpm, base_rpm, health))
    if mode.defrost:
        loudest = max(loudest, scale * DEFROST_DB)
    if mode.door:
        loudest = max(loudest, DOOR_DB)
    return loudest + SOUND_NOISE_DB * z
