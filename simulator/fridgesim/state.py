"""What the compiled loop works on: flat parameters, the internal state Z and one output row."""

from collections import namedtuple
from collections.abc import Sequence
from dataclasses import astuple
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fridgesim.config import Compartment, FridgeConfig
from fridgesim.faults import Failure
from fridgesim.field import Event
from fridgesim.outputs import OPTIONAL_SENSORS, SENSORS
from fridgesim.phenomena import moisture, thermal

Record = Any
"""One element of a structured array; Numba reads and writes its fields as attributes."""

NEVER = 2**62


def record_type(**fields: str) -> np.dtype[np.void]:
    """A structured type, from the names of its fields by their own type: `f8="low high"`."""
    pairs = [(name, kind) for kind, names in fields.items() for name in names.split()]
    return np.dtype(pairs, align=True)


STATE = record_type(
    f8="fridge_c freezer_c evaporator_c condenser_c humidity_percent frost_mm energy_kwh",
    i8="door_closes_at door_minutes door_count defrost_ends_at duty_minutes",
    u4="duty_slot next_defrost next_failure next_situation",  # unsigned indices need no sign check
    bool="door defrost compressor",
)
ROW = record_type(f8=" ".join(SENSORS))
FAILURE = record_type(i8="fault degradation_start failure_start failure_end", f8="strength shape")
SITUATION = record_type(i8="until", f8="heat_c set_point_c", bool="away unpowered")
"""A stretch of outside influence on a field fridge. The paper's fridges have one, all zero."""

FREQUENT_NOISE = {
    "temp_fridge_c": ("fridge",),
    "temp_freezer_c": ("freezer",),
    "ambient_temp_c": ("ambient",),
    "evaporator_temp_c": ("evaporator",),
    "condenser_temp_c": ("condenser", "condenser_on"),
    "compressor_current_a": ("current",),
    "fan_rpm": ("fan",),
    "noise_db": ("sound",),
    "vibration_g": ("vibration",),
    "humidity_percent": ("humidity",),
    "suction_pressure_bar": ("suction",),
    "discharge_pressure_bar": ("discharge",),
    "cop_estimate": ("cop",),
    "ambient_humidity_percent": ("ambient_humidity",),
}

OptionalSensors = namedtuple("OptionalSensors", OPTIONAL_SENSORS)  # type: ignore[misc]


class Parameters(NamedTuple):
    has_fridge: bool
    has_freezer: bool
    fridge: tuple[float, float, float]  # target, low, high
    freezer: tuple[float, float, float]
    evaporator_target_c: float
    ambient: tuple[float, float, float, float]  # in the order of `Ambient`
    door: tuple[float, float, float, float, float]  # in the order of `Door`
    defrost_min: int
    initial_wear: float
    initial_resistance: float
    voltage_v: float
    current_a: float
    fan_rpm: float
    fan_w: float
    light_w: float
    modulated: bool
    has: Any  # an `OptionalSensors`


def parameters(config: FridgeConfig) -> Parameters:
    def limits(compartment: Compartment | None) -> tuple[float, float, float]:
        if compartment is None:
            return 0.0, 0.0, 0.0
        return compartment.target_c, compartment.low_c, compartment.high_c

    evaporator_c = thermal.EVAPORATOR_TARGET_WITHOUT_FREEZER_C
    if config.freezer:
        evaporator_c = config.freezer.target_c - thermal.EVAPORATOR_BELOW_FREEZER_C
    return Parameters(
        has_fridge=config.fridge is not None,
        has_freezer=config.freezer is not None,
        fridge=limits(config.fridge),
        freezer=limits(config.freezer),
        evaporator_target_c=evaporator_c,
        ambient=astuple(config.ambient),
        door=astuple(config.door),
        defrost_min=config.defrost.duration_min,
        initial_wear=config.initial_wear,
        initial_resistance=config.initial_thermal_resistance,
        **vars(config.electrical),
        modulated=config.modulated,
        has=OptionalSensors(*(name in config.optional_sensors for name in OPTIONAL_SENSORS)),
    )


def frequent_noise(config: FridgeConfig) -> list[str]:
    """The sources that are worth drawing a day at a time."""
    return [source for sensor in config.sensors for source in FREQUENT_NOISE.get(sensor, ())]


def initial_state(config: FridgeConfig) -> NDArray[np.void]:
    state = np.zeros(1, STATE)
    state["fridge_c"] = config.fridge.initial_c if config.fridge else 0.0
    state["freezer_c"] = config.freezer.initial_c if config.freezer else 0.0
    state["evaporator_c"] = config.initial_evaporator_c
    state["condenser_c"] = config.initial_condenser_c
    state["humidity_percent"] = moisture.INITIAL_HUMIDITY_PERCENT
    return state


def failure_table(failures: Sequence[Failure], codes: Sequence[str]) -> NDArray[np.void]:
    """The failures, then a sentinel, so that the loop always has a next one."""
    numbers = attrgetter("degradation_start", "failure_start", "failure_end", "strength", "shape")
    rows = [(codes.index(failure.code), *numbers(failure)) for failure in failures]
    return np.array([*rows, (0, NEVER, NEVER, NEVER, 1.0, 1.0)], FAILURE)


def situation_table(events: list[Event]) -> NDArray[np.void]:
    """Cut time into stretches in which no event starts or ends. A later event of a kind wins."""
    edges = sorted({NEVER, *(e.start for e in events), *(e.end for e in events)})
    table = np.zeros(len(edges), SITUATION)
    table["until"] = edges
    for event in events:
        first, last = np.searchsorted(edges, [event.start, event.end], side="right")
        table[event.kind][first:last] = event.amount
    return table
