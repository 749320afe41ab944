"""The 24 sensor outputs, in the order of the paper's output table."""

from typing import NamedTuple


class Output(NamedTuple):
    unit: str
    decimals: int
    optional: bool = False


OUTPUTS = {
    "temp_fridge_c": Output("°C", 2),
    "temp_freezer_c": Output("°C", 2),
    "ambient_temp_c": Output("°C", 2),
    "evaporator_temp_c": Output("°C", 2),
    "condenser_temp_c": Output("°C", 2),
    "compressor_state": Output("on/off", 0),
    "compressor_current_a": Output("A", 2),
    "duty_cycle": Output("%", 1),
    "defrost_state": Output("on/off", 0),
    "defrost_heater_current_a": Output("A", 2),
    "fan_rpm": Output("rpm", 0),
    "door_open": Output("on/off", 0),
    "door_open_duration": Output("min", 0),
    "power_w": Output("W", 1),
    "energy_kwh": Output("kWh", 3),
    "noise_db": Output("dB", 1, optional=True),
    "vibration_g": Output("g", 3, optional=True),
    "humidity_percent": Output("%", 1, optional=True),
    "frost_thickness_mm": Output("mm", 2, optional=True),
    "suction_pressure_bar": Output("bar", 3, optional=True),
    "discharge_pressure_bar": Output("bar", 3, optional=True),
    "cop_estimate": Output("", 3, optional=True),
    "door_open_count": Output("count", 0, optional=True),
    "ambient_humidity_percent": Output("%", 1, optional=True),
}

SENSORS = tuple(OUTPUTS)
OPTIONAL_SENSORS = tuple(name for name, output in OUTPUTS.items() if output.optional)
COMPARTMENT_SENSORS = ("temp_fridge_c", "temp_freezer_c")
RUNNING_TOTALS = ("energy_kwh", "door_open_count")
ANALOGUE_SENSORS = tuple(
    name
    for name, output in OUTPUTS.items()
    if output.unit not in ("on/off", "min") and name not in (*RUNNING_TOTALS, "duty_cycle")
)

HOUR = 60
DAY = 24 * HOUR
YEAR = 365 * DAY
