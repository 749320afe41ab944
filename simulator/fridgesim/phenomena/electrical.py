"""Electrical quantities and fan speed. Currents and speed are for a part that is switched on."""

from fridgesim.compiling import equation
from fridgesim.phenomena.degradation import Health

FULL_LOAD_ABOVE_TARGET_C = 4.0
LEAST_LOAD = 0.3
CONDENSER_REFERENCE_C = 30.0
CURRENT_PER_CONDENSER_C = 0.02
CURRENT_NOISE_A = 0.1
FAN_NOISE_RPM = 50.0
FAN_STALLS_AT = 0.1
HEATER_A = 3.0
HEATER_NOISE_A = 0.2
HEATER_FAILS_AT = 0.3


@equation
def load_factor(compartment_c: float, target_c: float) -> float:
    return min(1.0, max(LEAST_LOAD, (compartment_c - target_c) / FULL_LOAD_ABOVE_TARGET_C))


@equation
def compressor_current(demand_a: float, condenser_c: float, health: Health, z: float) -> float:
    """Eqs. 66 to 71."""
    efficiency = 1 + 0.8 * (1 / health.compressor - 1)
    wear = 1 + 0.6 * health.wear
    fouling = 1 + 0.4 * (health.thermal_resistance - 1)
    heat = 1 + CURRENT_PER_CONDENSER_C * (condenser_c - CONDENSER_REFERENCE_C)
    return max(0.0, demand_a * efficiency * wear * fouling * heat + CURRENT_NOISE_A * z)


@equation
def fan_speed(base_rpm: float, health: Health, z: float) -> float:
    return base_rpm * health.fan + FAN_NOISE_RPM * z if health.fan > FAN_STALLS_AT else 0.0


@equation
def heater_current(health: Health, z: float) -> float:
    return HEATER_A * health.heater + HEATER_NOISE_A * z if health.heater > HEATER_FAILS_AT else 0.0


@equation
def power(current_a: float, voltage_v: float, fan_w: float, light_w: float) -> float:
    return max(0.0, current_a * voltage_v + fan_w + light_w)


@equation
def energy(previous_kwh: float, power_w: float) -> float:
    """Eq. 78."""
    return previous_kwh + power_w / 1000 / 60
