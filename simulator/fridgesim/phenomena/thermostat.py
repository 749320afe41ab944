"""Thermostat and compressor state."""

from fridgesim.compiling import equation

WARM_ROOM_C = 25.0
COOL_ROOM_C = 18.0
FRIDGE_SHIFT_IN_WARM_ROOM_C = -0.5
FREEZER_SHIFT_IN_WARM_ROOM_C = 1.0


@equation
def upper_threshold(high_c: float, shift_in_warm_room_c: float, ambient_c: float) -> float:
    if ambient_c > WARM_ROOM_C:
        return high_c + shift_in_warm_room_c
    if ambient_c < COOL_ROOM_C:
        return high_c - shift_in_warm_room_c
    return high_c


@equation
def compressor_on(was_on: bool, defrosting: bool, any_too_warm: bool, all_cold: bool) -> bool:
    if defrosting:
        return False
    if any_too_warm:
        return True
    if all_cold:
        return False
    return was_on
