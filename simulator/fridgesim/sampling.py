"""Random configurations for fleets of any size; docs/simulator.md lists the distributions."""

from fridgesim.config import Ambient, Compartment, Defrost, Door, Electrical, FridgeConfig, Schedule
from fridgesim.draws import Draws
from fridgesim.outputs import DAY

# How many of the paper's 27 fridges have each optional output. The pressures come as a pair.
SENSOR_COUNTS = {
    ("vibration_g",): 18,
    ("noise_db",): 12,
    ("suction_pressure_bar", "discharge_pressure_bar"): 7,
    ("humidity_percent",): 6,
    ("frost_thickness_mm",): 3,
    ("cop_estimate",): 2,
    ("ambient_humidity_percent",): 2,
}
RUNNING_LOAD = 0.33
"""The share of full-load current drawn in steady cycling, in a temperate room."""


def sample_config(name: str, seed: int, days: tuple[int, int]) -> FridgeConfig:
    """Draw a configuration that depends on the name and the seed alone."""
    draws = Draws(seed, name, "configuration")

    def uniform(low: float, high: float) -> float:
        return round(draws.uniform(low, high), 2)

    def compartment(targets: tuple[float, float], bands: tuple[float, float]) -> Compartment:
        target, band = uniform(*targets), uniform(*bands)
        return Compartment(target, round(target - band, 2), round(target + band, 2), target)

    record_days = draws.integer(*days)
    layout = draws.choice(["both", "fridge", "freezer"], [20, 4, 3])
    fridge, freezer = compartment((3, 5), (0.75, 1.25)), compartment((-22, -17), (1.5, 2.5))
    voltage = draws.choice([120.0, 230.0])
    running_w = uniform(250, 450) if draws.chance(4 / 27) else uniform(62, 134)
    door_use = draws.log_uniform(0.5, 2.5)
    worn = draws.chance(0.25)
    wear, resistance = uniform(0.05, 0.3), uniform(1.05, 1.2)
    count = max(1, round(record_days * draws.uniform(0.025, 0.04)))
    return FridgeConfig(
        name=name,
        minutes=record_days * DAY,
        fridge=None if layout == "freezer" else fridge,
        freezer=None if layout == "fridge" else freezer,
        initial_wear=wear if worn else 0.0,
        initial_thermal_resistance=resistance if worn else 1.0,
        modulated=draws.chance(0.25),
        optional_sensors=tuple(
            sensor
            for sensors, holders in SENSOR_COUNTS.items()
            if draws.chance(holders / 27)
            for sensor in sensors
        ),
        ambient=Ambient(uniform(15, 31), uniform(1, 6), uniform(0.5, 3), uniform(0.2, 0.5)),
        door=Door(**{key: round(chance * door_use, 5) for key, chance in vars(Door()).items()}),
        defrost=Defrost(
            first_minute=draws.integer(60, 360),
            interval_min=draws.choice([360, 480, 600, 720], [1, 3, 1, 1]),
            duration_min=draws.integer(15, 30),
            jitter_min=draws.integer(5, 30),
        ),
        electrical=Electrical(
            voltage_v=voltage,
            current_a=round(running_w / voltage / RUNNING_LOAD, 2),
            fan_rpm=100.0 * draws.integer(11, 24),
            fan_w=uniform(2, 8),
            light_w=uniform(2, 25),
        ),
        failures=Schedule(
            count=(max(1, count - 1), count + 1),
            min_gap_days=max(1, round(0.9 * record_days / count) - 19),
        ),
    )
