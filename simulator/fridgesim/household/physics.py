"""A household fridge's heat flows, controls and faults, in Euler steps of 10 seconds.

Units are W, J, K and seconds.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fridgesim.compiling import cached, equation
from fridgesim.faults import HOUSEHOLD_FAULTS
from fridgesim.household.config import HouseholdConfig
from fridgesim.noise import uniform
from fridgesim.outputs import DAY, HOUR
from fridgesim.state import Record, record_type

LEAK, CONDENSER, SEAL, HEATER, THERMOSTAT, RELAY = range(len(HOUSEHOLD_FAULTS))
NO_FAULT = -1

RATED_CONDENSER_C = 45.0
COOLING_PER_EVAPORATING_K, POWER_PER_EVAPORATING_K = 0.054, 0.025
COOLING_PER_CONDENSING_K, POWER_PER_CONDENSING_K = -0.015, 0.007
PUMPING_FADES_K, PUMPING_ENDS_K = -5.0, -13.0  # the plate, against its rated temperature
INVERTER_POWER_EXPONENT = 1.15  # a slow compressor is more efficient

OPEN_DOOR_OVER_WALL = 25.0  # so that 80 openings a day add about a quarter to the load
DAMPER_RANGE_K = 3.0
STILL_AIR_SHARE = 0.25  # of the evaporator's conductance, while a frost-free fridge's fan rests
CHOKING_FROST_MM = 3.5
MELTING_J_PER_MM = 50_000.0
FROST_PER_OPENING_MM = 0.005

# What a fault of strength 1 has done by the time of its failure.
LEAK_EVAPORATING_K, LEAK_STARVED_SHARE = -18.0, 0.35
CONDENSER_BLOCKED_SHARE = 0.6
SEAL_WALL_GAIN, SEAL_FROST_GAIN = 1.2, 1.0

STEP_S, STEPS = 10.0, 6
START_PEAK_S = 1.0
LEAST_REST_S = 180.0
LOCKED_ROTOR_SHARE = 0.6  # of the start's peak
RELAY_RETRY_S = (120.0, 300.0)
DEFROST_ENDS_C, LONGEST_DEFROST_S = 8.0, 2100.0
AJAR_SHARE = 0.1  # of an open door
INVERTER_RANGE_K = 8.0
# The share of a day's openings in each hour.
_USE = np.array([1, 0, 0, 0, 0, 1, 4, 9, 8, 4, 3, 5, 9, 6, 3, 3, 5, 9, 11, 8, 5, 3, 2, 1]) / 100

ROW = record_type(
    f8="temp_fridge_c temp_freezer_c ambient_temp_c evaporator_temp_c condenser_temp_c "
    "compressor_state defrost_state door_open power_w frost_thickness_mm sample_w"
)
CABINET = record_type(f8="air_c food_c target_c wall evaporator food per_air per_food")
_STATE = "plate_c condenser_c frost_mm rested_s ran_s defrost_left_s retry_s"
_CIRCUIT = "cooling_w power_w coupling condenser least_speed start_peak standby_w light_w"
MACHINE = record_type(
    f8=f"{_STATE} {_CIRCUIT} rated_plate_c per_plate per_condenser band_c openings "
    "heater_w defrost_after_s frost_mm_per_s",
    bool="wanted on_plate has_fridge has_freezer",
)


class Health(NamedTuple):
    evaporating_k: float = 0.0
    fed_share: float = 1.0
    condenser: float = 1.0
    wall: float = 1.0
    frosting: float = 1.0
    heater: float = 1.0
    stuck: bool = False
    starts: bool = True


@equation
def health_at(t: int, failure: Record) -> Health:
    """Its `fault` is an index in `HOUSEHOLD_FAULTS`. The last three are either off or on."""
    fault, severity = NO_FAULT, 0.0
    elapsed = t - failure.degradation_start
    if elapsed >= 0 and failure.strength > 0:
        progress = min(1.0, elapsed / (failure.failure_start - failure.degradation_start))
        fault, severity = failure.fault, failure.strength * progress**failure.shape
    leak = severity * (fault == LEAK)
    dirt = severity * (fault == CONDENSER)
    seal = severity * (fault == SEAL)
    return Health(
        LEAK_EVAPORATING_K * leak,
        1 - LEAK_STARVED_SHARE * leak,
        1 - CONDENSER_BLOCKED_SHARE * dirt,
        1 + SEAL_WALL_GAIN * seal,
        1 + SEAL_FROST_GAIN * seal,
        0.0 if fault == HEATER else 1.0,
        fault == THERMOSTAT,
        fault != RELAY,
    )


@equation
def compressor(evaporating_k: float, condenser_c: float) -> tuple[float, float]:
    """Cooling and power as shares of the rated ones, with the refrigerant this much warmer."""
    condensing_k = condenser_c - RATED_CONDENSER_C
    cooling = COOLING_PER_EVAPORATING_K * evaporating_k + COOLING_PER_CONDENSING_K * condensing_k
    power = POWER_PER_EVAPORATING_K * evaporating_k + POWER_PER_CONDENSING_K * condensing_k
    return math.exp(cooling), math.exp(power)


@equation
def pumping(plate_k: float) -> float:
    """Far below its rating, the vapour is too thin for the piston to move any."""
    return min(1.0, max(0.0, (plate_k - PUMPING_ENDS_K) / (PUMPING_FADES_K - PUMPING_ENDS_K)))


@equation
def airflow(frost_mm: float, fan_on: bool) -> float:
    """The share of a frost-free evaporator's conductance that is left."""
    return (1.0 if fan_on else STILL_AIR_SHARE) / (1 + (frost_mm / CHOKING_FROST_MM) ** 2)


@equation
def damper(fridge_c: float, target_c: float) -> float:
    """How far a fridge-freezer lets the cold into its fridge compartment."""
    return min(1.0, max(0.0, 0.4 + (fridge_c - target_c) / DAMPER_RANGE_K))


def initial_records(config: HouseholdConfig) -> tuple[NDArray[np.void], NDArray[np.void]]:
    """The machine, and the fridge and freezer compartments. An absent one exchanges no heat."""
    machine, cabinets = np.zeros(1, MACHINE), np.zeros(2, CABINET)
    for record, one in zip(cabinets, (config.fridge, config.freezer), strict=True):
        if one is not None:
            record["air_c"] = record["food_c"] = machine["plate_c"] = one.target_c
            for name in ("target_c", "wall", "evaporator", "food"):
                record[name] = getattr(one, name)
            record["per_air"], record["per_food"] = 1 / one.air_capacity, 1 / one.food_capacity
    circuit, heater = config.circuit, config.heater
    settings = {
        **{name: getattr(circuit, name) for name in _CIRCUIT.split()},
        **vars(config.thermostat),
        "rated_plate_c": circuit.plate_c,
        "per_plate": 1 / circuit.evaporator_capacity,
        "per_condenser": 1 / circuit.condenser_capacity,
        "condenser_c": config.room.mean_c,
        "openings": config.habits.openings,
        "has_fridge": config.fridge is not None,
        "has_freezer": config.freezer is not None,
        "heater_w": heater.power_w if heater else 0,
        "defrost_after_s": heater.running_hours * 3600 if heater else np.inf,
        "frost_mm_per_s": heater.frost_mm_per_day / 86400 if heater else 0,
    }
    for name, value in settings.items():
        machine[name] = value
    return machine, cabinets


@equation
def wanted_speed(m: Record, cabinet: Record, hour: Record, health: Health) -> float:
    """The thermostat. A plate's cuts in at the target, and its dial moves where it cuts out."""
    if m.on_plate:
        above = m.plate_c - cabinet.target_c - 0.3 * hour.dial_c
        start, stop = 0.0, -m.band_c + hour.dial_c
    else:
        above = cabinet.air_c - cabinet.target_c - hour.dial_c
        start, stop = m.band_c / 2, -m.band_c / 2
    forced = health.stuck or hour.boost
    starts = above > start and m.rested_s >= LEAST_REST_S
    m.wanted = forced or (above > stop if m.wanted else starts)
    if not m.wanted or m.defrost_left_s > 0 or hour.unpowered:
        return 0.0
    return 1.0 if forced else float(min(1.0, m.least_speed + max(0.0, above) / INVERTER_RANGE_K))


@equation
def defrost(m: Record, hour: Record, health: Health) -> float:
    """The heater's power. Above 0 °C it melts frost first, and ends when the plate is warm."""
    if m.ran_s >= m.defrost_after_s:
        m.ran_s, m.defrost_left_s = 0.0, LONGEST_DEFROST_S
    if m.defrost_left_s <= 0 or hour.unpowered:
        return 0.0
    m.defrost_left_s = 0.0 if m.plate_c > DEFROST_ENDS_C else m.defrost_left_s - STEP_S
    return float(m.heater_w * health.heater)


@equation
def exchange(
    cabinet: Record, room_c: float, plate_c: float, leak: float, flow: float, load_w: float
) -> float:
    """Step a compartment's air and food, and return the heat that it gives to the plate."""
    to_plate = cabinet.evaporator * flow * (cabinet.air_c - plate_c)
    from_food = cabinet.food * (cabinet.food_c - cabinet.air_c)
    from_room = cabinet.wall * leak * (room_c - cabinet.air_c)
    cabinet.air_c += STEP_S * cabinet.per_air * (from_room + from_food + load_w - to_plate)
    cabinet.food_c -= STEP_S * cabinet.per_food * from_food
    return float(to_plate)


@equation
def step(
    m: Record,
    fridge: Record,
    freezer: Record,
    hour: Record,
    health: Health,
    room_c: float,
    door: float,
    chance: float,
) -> tuple[float, float, float]:
    """Ten seconds. Returns the speed, the mean power, and the power at a random moment."""
    heater_w = defrost(m, hour, health)
    speed = wanted_speed(m, freezer if m.has_freezer else fridge, hour, health)
    cooling_w = power_w = peak_w = 0.0
    if speed > 0 and not health.starts:
        speed, m.retry_s = 0.0, m.retry_s - STEP_S
        if m.retry_s <= 0:
            m.retry_s = RELAY_RETRY_S[0] + chance * (RELAY_RETRY_S[1] - RELAY_RETRY_S[0])
            power_w = LOCKED_ROTOR_SHARE * m.start_peak * m.power_w
    if speed > 0:
        evaporating_k = m.coupling * (m.plate_c - m.rated_plate_c) + health.evaporating_k
        cooling, power = compressor(evaporating_k, m.condenser_c)
        slowed = 1.0 if speed == 1 else speed**INVERTER_POWER_EXPONENT
        cooling *= pumping(m.plate_c - m.rated_plate_c)
        cooling_w = m.cooling_w * cooling * speed * health.fed_share
        power_w = m.power_w * power * slowed * hour.mains
        peak_w = (m.start_peak - 1) * power_w if m.rested_s > 0 else 0.0
        m.rested_s, m.ran_s = 0.0, m.ran_s + STEP_S
    else:
        m.rested_s += STEP_S
    surge_w = peak_w * START_PEAK_S / STEP_S

    flow = airflow(m.frost_mm, speed > 0) if m.heater_w else 1.0
    opened = health.wall + OPEN_DOOR_OVER_WALL * door
    to_plate = heater_w - cooling_w
    if m.has_fridge:
        share = damper(fridge.air_c, fridge.target_c) * flow if m.has_freezer else 1.0
        to_plate += exchange(fridge, room_c, m.plate_c, opened, flow * share, hour.load_w)
    if m.has_freezer:
        leak, load_w = (health.wall, 0.0) if m.has_fridge else (opened, hour.load_w)
        to_plate += exchange(freezer, room_c, m.plate_c, leak, flow, load_w)
    if m.plate_c > 0 and m.frost_mm > 0 and to_plate > 0:
        m.frost_mm = max(0.0, m.frost_mm - STEP_S * to_plate / MELTING_J_PER_MM)
    else:
        m.plate_c += STEP_S * m.per_plate * to_plate
        m.frost_mm += STEP_S * m.frost_mm_per_s * health.frosting
    to_room = m.condenser * health.condenser * (m.condenser_c - room_c)
    m.condenser_c += STEP_S * m.per_condenser * (cooling_w + power_w + surge_w - to_room)

    steady_w = 0.0 if hour.unpowered else power_w + heater_w + m.standby_w + m.light_w * (door == 1)
    return speed, steady_w + surge_w, steady_w + peak_w * (chance < START_PEAK_S / STEP_S)


@cached
def run_minutes(
    first_minute: int,
    rows: NDArray[np.void],
    machines: NDArray[np.void],
    cabinets: NDArray[np.void],
    hours: NDArray[np.void],
    failures: NDArray[np.void],
    key: np.uint64,
) -> None:
    """Fill the zeroed `rows` with each minute's means. The last of `failures` is a sentinel."""
    m, fridge, freezer, upcoming = machines[0], cabinets[0], cabinets[1], 0
    for offset in range(len(rows)):
        t, row = first_minute + offset, rows[offset]
        while t >= failures[upcoming].failure_end:
            upcoming += 1
        health, hour = health_at(t, failures[upcoming]), hours[t // HOUR]
        room_c = hour.room_c + (hours[t // HOUR + 1].room_c - hour.room_c) * (t % HOUR) / HOUR
        opening = m.openings * hour.activity * _USE[t % DAY // HOUR] / HOUR
        chance, open_steps = uniform(key, 2 * t), 0
        if uniform(key, 2 * t + 1) < opening:
            open_steps = 1 + int(5 * chance**3)
            m.frost_mm += FROST_PER_OPENING_MM * (m.heater_w > 0)
        for at in range(STEPS):
            row.temp_fridge_c += fridge.air_c / STEPS
            row.temp_freezer_c += freezer.air_c / STEPS
            row.evaporator_temp_c += m.plate_c / STEPS
            row.condenser_temp_c += m.condenser_c / STEPS
            door = 1.0 if at < open_steps else AJAR_SHARE * hour.ajar
            speed, mean_w, row.sample_w = step(
                m, fridge, freezer, hour, health, room_c, door, chance
            )
            row.power_w += mean_w / STEPS
        row.ambient_temp_c, row.frost_thickness_mm = room_c, m.frost_mm
        row.compressor_state, row.defrost_state = speed > 0, m.defrost_left_s > 0
        row.door_open = open_steps > 0 or hour.ajar
