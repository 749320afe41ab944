"""A household fridge's fixed configuration, and drawing one at random."""

from dataclasses import dataclass
from datetime import date, timedelta

from fridgesim.config import LONGEST_RECORD, midnight
from fridgesim.draws import Draws
from fridgesim.faults import HOUSEHOLD_FAULTS
from fridgesim.outputs import DAY, SENSORS, YEAR
from fridgesim.validation import Checked, require, require_known

_KINDS = {"fridge-freezer": 52, "larder": 24, "chest": 24}


@dataclass(frozen=True)
class Cabinet(Checked):
    """One compartment. Conductances are in W/K and heat capacities in J/K."""

    target_c: float
    wall: float
    evaporator: float
    air_capacity: float = 9000.0
    food_capacity: float = 50_000.0
    food: float = 8.0

    def _check(self) -> None:
        self._within(target_c=(-30, 15), wall=(0.1, 5), evaporator=(0.5, 40), food=(1, 30))
        self._within(air_capacity=(3000, 50_000), food_capacity=(5000, 500_000))


@dataclass(frozen=True)
class Circuit(Checked):
    """`cooling_w` and `power_w` hold with the plate at `plate_c` and the condenser at 45 °C.

    The refrigerant follows the plate's temperature by the share `coupling`, as the capillary
    limits its flow. `least_speed` is 1 for an on-off compressor, and below 1 for an inverter.
    """

    cooling_w: float = 140.0
    power_w: float = 90.0
    plate_c: float = -28.0
    coupling: float = 0.5
    evaporator_capacity: float = 2000.0
    condenser: float = 13.0
    condenser_capacity: float = 2000.0
    least_speed: float = 1.0
    start_peak: float = 10.0
    standby_w: float = 1.0
    light_w: float = 10.0

    def _check(self) -> None:
        self._within(cooling_w=(20, 400), power_w=(10, 300), plate_c=(-40, 0), coupling=(0.1, 1))
        self._within(evaporator_capacity=(800, 10_000), condenser_capacity=(800, 10_000))
        self._within(condenser=(2, 40), least_speed=(0.1, 1), start_peak=(1, 20))
        self._within(standby_w=(0, 30), light_w=(0, 40))


@dataclass(frozen=True)
class Thermostat(Checked):
    """It stops the compressor `band_c` below where it starts it.

    It senses the freezer's air if there is one, else the fridge's, or with `on_plate` the plate.
    """

    band_c: float = 3.0
    on_plate: bool = False

    def _check(self) -> None:
        self._within(band_c=(0.2, 30))


@dataclass(frozen=True)
class Heater(Checked):
    """A frost-free fridge defrosts after every `running_hours` of its compressor."""

    power_w: float = 180.0
    running_hours: float = 8.0
    frost_mm_per_day: float = 1.0

    def _check(self) -> None:
        self._within(power_w=(50, 700), running_hours=(2, 200), frost_mm_per_day=(0.1, 5))


@dataclass(frozen=True)
class Room(Checked):
    """The room's mean, its yearly and daily amplitudes, and the noise of weather and mains."""

    mean_c: float = 20.0
    seasonal_c: float = 3.0
    daily_c: float = 1.0
    weather_c: float = 1.2
    mains: float = 0.005

    def _check(self) -> None:
        self._within(mean_c=(5, 40), seasonal_c=(0, 12), daily_c=(0, 6), weather_c=(0, 5))
        self._within(mains=(0, 0.05))


@dataclass(frozen=True)
class Habits(Checked):
    """The owners' habits. Door openings are per day, and the other rates per year."""

    openings: float = 25.0
    warm_loads: float = 100.0
    holidays: float = 2.0
    dial_turns: float = 3.0
    boosts: float = 2.0
    doors_ajar: float = 2.0
    power_cuts: float = 2.0

    def _check(self) -> None:
        self._within(**dict.fromkeys(vars(self), (0, 1000)))


@dataclass(frozen=True)
class Logger(Checked):
    """Logs a row every `step_min` minutes. Gaps take about the share `missing` of the time.

    A row has the mean power since the last one or, if `samples` is set, the instantaneous power.
    """

    step_min: int = 1
    samples: bool = False
    missing: float = 0.0
    noise_w: float = 0.3
    noise_c: float = 0.05

    def _check(self) -> None:
        self._within(step_min=(1, 60), missing=(0, 0.5), noise_w=(0, 10), noise_c=(0, 2))


@dataclass(frozen=True)
class HouseholdConfig(Checked):
    """The configuration of one household fridge. The default is a fridge-freezer.

    >>> HouseholdConfig("mine", minutes=1440, fridge=None).sensors[0]
    'temp_freezer_c'
    """

    name: str
    minutes: int = YEAR
    start: str = "2025-01-01T00:00:00"
    fridge: Cabinet | None = Cabinet(5.0, 1.3, 4.0)
    freezer: Cabinet | None = Cabinet(-19.0, 0.7, 11.0)
    circuit: Circuit = Circuit()
    thermostat: Thermostat = Thermostat()
    heater: Heater | None = None
    room: Room = Room()
    habits: Habits = Habits()
    logger: Logger = Logger()
    healthy_days: float = 80.0  # the mean time from a repair to the next fault
    faults: tuple[str, ...] = tuple(HOUSEHOLD_FAULTS)

    def _check(self) -> None:
        require(bool(self.name), "name must not be empty.")
        self._within(minutes=(1, LONGEST_RECORD), healthy_days=(15, 100_000))
        require(bool(self.fridge or self.freezer), "Keep a fridge or a freezer compartment.")
        for code in self.faults:
            require_known("fault code", code, tuple(HOUSEHOLD_FAULTS))
        object.__setattr__(self, "start", midnight(self.start))

    @property
    def sensors(self) -> tuple[str, ...]:
        present = {
            "temp_fridge_c": self.fridge,
            "temp_freezer_c": self.freezer,
            **dict.fromkeys(("defrost_state", "frost_thickness_mm"), self.heater),
            **dict.fromkeys(("ambient_temp_c", "evaporator_temp_c", "condenser_temp_c"), True),
            **dict.fromkeys(("compressor_state", "door_open", "power_w"), True),
        }
        return tuple(name for name in SENSORS if present.get(name))


def sample_household(name: str, seed: int, days: int = 365) -> HouseholdConfig:
    """Draw a configuration that depends on the name and the seed alone.

    It is sized for a drawn duty, as its maker would size it. docs/household.md lists the ranges.
    """
    draws = Draws(seed, name, "household")

    def uniform(low: float, high: float) -> float:
        return round(draws.uniform(low, high), 3)

    def spread(low: float, high: float) -> float:
        return round(draws.log_uniform(low, high), 3)

    def cabinet(target_c: float, wall: float, evaporator: float) -> Cabinet:
        masses = uniform(9000, 15_000), spread(10_000, 150_000), uniform(3, 9)
        return Cabinet(target_c, wall, round(evaporator, 3), *masses)

    kind = draws.choice(list(_KINDS), list(_KINDS.values()))
    is_larder, is_chest = kind == "larder", kind == "chest"
    inverter, frost_free = draws.chance(0.1), draws.chance(0.5) and kind == "fridge-freezer"
    on_plate = draws.chance(0.7) and is_larder and not inverter
    mean_c, seasonal_c = uniform(18, 24), uniform(1, 3.5) * (0.8 if is_larder else 1.6)
    room = Room(mean_c, seasonal_c, uniform(0.3, 1.5), spread(0.6, 1.8), spread(0.002, 0.01))
    fridge_c, freezer_c = uniform(3.5, 6.5), uniform(-22, -17)
    fridge_wall = uniform(1.3 if is_larder else 0.8, 2)
    freezer_wall = uniform(0.8, 1.5) if is_chest else uniform(0.4, 1)
    fridge_w = 0 if is_chest else fridge_wall * (room.mean_c - fridge_c)
    freezer_w = 0 if is_larder else freezer_wall * (room.mean_c - freezer_c)
    duty, efficiency = spread(0.28, 0.56), uniform(1.4, 1.7)
    power_w = round(min(135, max(44, (fridge_w + freezer_w) / duty / efficiency)), 1)
    cooling_w = round(power_w * efficiency, 1)
    duty = (fridge_w + freezer_w) / cooling_w
    drop_k = uniform(20, 28) if is_larder else uniform(11, 17)
    plate_c = round((fridge_c if is_larder else freezer_c) - drop_k, 2)
    fridge_path = freezer_path = cooling_w / drop_k
    if not is_larder:  # a damper lets through a part of what the fridge's path could carry
        fridge_path = 3.5 * fridge_w / (fridge_c - plate_c) / (duty if frost_free else 1)
    circuit = Circuit(
        cooling_w,
        power_w,
        plate_c,
        coupling=uniform(0.4, 0.8) if is_larder else uniform(0.6, 0.9),
        evaporator_capacity=uniform(2500, 6000),
        condenser=round((cooling_w + power_w) / draws.uniform(12, 20), 2),
        condenser_capacity=uniform(1000, 1800),
        least_speed=round(min(0.6, duty * draws.uniform(0.52, 0.72)), 3) if inverter else 1.0,
        start_peak=1.0 if inverter else uniform(7, 18),
        standby_w=uniform(2, 15) if draws.chance(0.25) else uniform(0, 2),
        light_w=0.0 if is_chest else uniform(2, 20),
    )
    heater = Heater(spread(180, 550), spread(3.5, 11), spread(0.65, 1.5))
    step = draws.choice([1, 2, 5, 10], [6, 1, 2, 1])
    start = (date(2025, 1, 1) + timedelta(draws.integer(0, 364))).isoformat()
    fridge = None if is_chest else cabinet(fridge_c, fridge_wall, fridge_path)
    freezer = None if is_larder else cabinet(freezer_c, freezer_wall, freezer_path)
    air_band = (1.6, 3.5) if is_larder else (2.4, 5.5)
    band_c = round(drop_k * uniform(0.62, 0.8), 2) if on_plate else spread(*air_band)
    openings = spread(1, 6) if is_chest else spread(8, 50)
    habits = Habits(openings, spread(30, 200), dial_turns=spread(1, 6), boosts=spread(0.3, 4))
    samples, missing = draws.chance(0.5), uniform(0.04, 0.22)
    logger = Logger(step, samples, missing, spread(0.1, 1), spread(0.02, 0.15))
    controls = (Thermostat(band_c, on_plate), heater if frost_free else None)
    parts = (fridge, freezer, circuit, *controls, room, habits, logger)
    return HouseholdConfig(name, days * DAY, start, *parts)
