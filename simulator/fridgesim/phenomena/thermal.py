"""Thermal behaviour: the four temperatures, and the thermostat that switches the compressor."""

from typing import NamedTuple

from fridgesim.compiling import equation
from fridgesim.phenomena.degradation import Health

COMPARTMENT_NOISE_C = 0.1
EVAPORATOR_NOISE_C = 0.2
CONDENSER_NOISE_C = 0.5
CONDENSER_ON_NOISE_C = 2.0
EVAPORATOR_BELOW_FREEZER_C = 5.0
EVAPORATOR_TARGET_WITHOUT_FREEZER_C = -25.0
FRIDGE_FLOOR_C = -2.0
FREEZER_FLOOR_C = -35.0

WARM_ROOM_C = 25.0
COOL_ROOM_C = 18.0
FRIDGE_SHIFT_IN_WARM_ROOM_C = -0.5
FREEZER_SHIFT_IN_WARM_ROOM_C = 1.0


class Mode(NamedTuple):
    """What the refrigerator is doing in this minute."""

    compressor: bool
    defrost: bool
    door: bool


@equation
def evaporator(
    previous: float, target: float, compartment: float, mode: Mode, health: Health, z: float
) -> float:
    """Eq. 60."""
    if mode.defrost:
        moved = min(10.0, previous + 2)
    elif mode.compressor:
        moved = previous + 0.1 * health.compressor * (target - previous)
    else:
        moved = previous + 0.05 * (compartment - previous)
    return moved + EVAPORATOR_NOISE_C * z


@equation
def condenser_running(ambient: float, health: Health, z_on: float, z: float) -> float:
    """Eq. 61."""
    heated = ambient + 15 * health.thermal_resistance + 8 * (1 - health.compressor)
    return heated + CONDENSER_ON_NOISE_C * z_on + CONDENSER_NOISE_C * z


@equation
def condenser_resting(previous: float, ambient: float, z: float) -> float:
    """Eq. 61."""
    return previous + 0.1 * (ambient - previous) + CONDENSER_NOISE_C * z


@equation
def freezer(previous: float, mode: Mode, health: Health, z: float) -> float:
    """Eq. 62."""
    if mode.defrost:
        moved = min(-4.0, previous + 0.8)
    elif mode.compressor:
        moved = max(FREEZER_FLOOR_C, previous - 0.4 * health.compressor)
    else:
        moved = previous + (0.16 if mode.door else 0.08) * (1 + 1.5 * (1 - health.seal))
    return moved + COMPARTMENT_NOISE_C * z


@equation
def fridge(previous: float, mode: Mode, health: Health, z: float) -> float:
    """Eq. 63."""
    if mode.defrost:
        moved = min(8.0, previous + 0.5)
    elif mode.compressor:
        moved = max(FRIDGE_FLOOR_C, previous - 0.25 * health.compressor * health.fan)
    else:
        moved = previous + (0.30 if mode.door else 0.06) * (1 + 2 * (1 - health.seal))
    return moved + COMPARTMENT_NOISE_C * z


@equation
def upper_threshold(high_c: float, shift_in_warm_room_c: float, ambient_c: float) -> float:
    if ambient_c > WARM_ROOM_C:
        return high_c + shift_in_warm_room_c
    if ambient_c < COOL_ROOM_C:
        return high_c - shift_in_warm_room_c
    return high_c


@equation
def compressor_on(was_on: bool, defrosting: bool, any_too_warm: bool, all_cold: bool) -> bool:
    return not defrosting and (any_too_warm or (was_on and not all_cold))
