"""State-conditioned signals: what each sensor shows while the fridge does one particular thing.

A raw hourly mean mostly reflects how long the compressor happened to run. The same sensor within
one state is stable enough to show a change of a few percent.
"""

from collections.abc import Iterator

import numpy as np

from fridgebaselines.features.series import (
    Flags,
    Floats,
    Observed,
    Rows,
    delayed,
    latest,
    recently,
    trailing_counts,
)
from fridgebench import Readings
from fridgesim.compiling import compiled
from fridgesim.outputs import DAY, HOUR

# True where a fault scales the signal, so that its relative change transfers between fridges.
IS_RELATIVE = {
    "running current": True,
    "fan speed": True,
    "condenser lift": False,
    "fridge cooling rate": True,
    "freezer cooling rate": True,
    "evaporator cooling rate": True,
    "fridge warming rate": True,
    "freezer warming rate": True,
    "heater current": True,
    "running vibration": False,
    "running noise": False,
    "suction pressure": False,
    "discharge pressure": False,
    "running COP": True,
    "humidity": False,
    "frost growth": True,
    "running power": True,
    "peak power": True,
    "run length": True,
    "rest length": True,
    "cycle duty": True,
    "duty": True,
    "fridge temperature": False,
    "freezer temperature": False,
}
SIGNALS = tuple(IS_RELATIVE)

SETTLING_MINUTES = 8 * HOUR  # a fault's traces outlast the repair by some hours

_WHILE_RUNNING = {
    "fan speed": "fan_rpm",
    "running vibration": "vibration_g",
    "suction pressure": "suction_pressure_bar",
    "discharge pressure": "discharge_pressure_bar",
    "running COP": "cop_estimate",
}
# Cooling levels off near a compartment's lower limit, which says nothing of health.
_COMPARTMENTS = {"fridge": ("temp_fridge_c", -1.0), "freezer": ("temp_freezer_c", -33.0)}

# Shares of the running power. Between the first two the state stays, a hysteresis against noise and
# the door light. A peak is the defrost heater, or the hard pull-down after it.
_ON_ABOVE = 0.5
_OFF_BELOW = 0.15
_PEAK_ABOVE = 1.75

_LONGEST_GAP_MIN = 15
_LONGEST_SPELL_MIN = 4 * HOUR
_STARTING_MIN = 2  # a compressor draws more as it starts
_PEAK_MINUTES = (4, 14)  # a shorter peak is a start
_PULL_DOWN_MIN = 15


@compiled
def _pick_samples(values: Floats, chosen: Flags) -> tuple[Rows, Floats, Flags]:
    """The chosen rows, their values, and whether each equals the two minutes before it."""
    rows = np.empty(len(values) + 1, np.intp)
    count = 0
    for row in range(len(values)):
        rows[count] = row
        count += chosen[row]
    picked, repeated = np.empty(count, values.dtype), np.zeros(count, np.bool_)
    for at in range(count):
        row = rows[at]
        picked[at] = values[row]
        if row >= 2:
            repeated[at] = (values[row] == values[row - 1]) & (values[row] == values[row - 2])
    return rows[:count], picked, repeated


class _Minutes:
    """Readings with shorthands for picking a sensor's samples in some state."""

    def __init__(self, readings: Readings) -> None:
        self.column = readings.column

    def has(self, sensor: str) -> bool:
        return bool(self.column(sensor)[1].any())

    def is_on(self, sensor: str) -> Flags:
        return self.column(sensor)[0] > 0.5

    def at(self, sensor: str, rows: Rows) -> Floats:
        return self.column(sensor)[0][rows]

    def or_nan(self, sensor: str, rows: Rows) -> Floats:
        return np.where(self.column(sensor)[1][rows], self.at(sensor, rows), np.float32(np.nan))

    def level(self, sensor: str, state: Flags) -> Observed:
        values, measured = self.column(sensor)
        rows, picked, repeated = _pick_samples(np.ascontiguousarray(values), state & measured)
        return Observed(rows, picked, (), repeated)

    def rate(self, sensor: str, state: Flags) -> Observed:
        level = self.level(sensor, state & delayed(self.column(sensor)[1]))
        return level._replace(values=level.values - self.at(sensor, level.rows - 1))


def observe(
    readings: Readings,
    clock: Rows,
    knows_state: bool,
    running_w: float,
    wanted: Flags | None = None,
) -> Iterator[tuple[str, Observed]]:
    """Every signal that these readings hold, at the `wanted` minutes.

    `clock` numbers the minutes. Unless the fridge logs its compressor's state, the signals come
    from power (for a compressor that draws `running_w`) and from plain temperatures.
    """
    minutes = _Minutes(readings)
    usable = ~recently(~readings.running, SETTLING_MINUTES)
    if wanted is not None:
        usable &= wanted
    if knows_state:
        yield from _state_signals(minutes, usable)
        return
    if running_w > 0:
        yield from _power_signals(*readings.column("power_w"), usable, clock, running_w)
    for name, (sensor, _) in _COMPARTMENTS.items():
        yield f"{name} temperature", minutes.level(sensor, usable)._replace(repeated=None)


def _state_signals(minutes: _Minutes, usable: Flags) -> Iterator[tuple[str, Observed]]:
    known = usable & minutes.column("compressor_state")[1]
    defrosting, door = minutes.is_on("defrost_state"), minutes.is_on("door_open")
    running = known & minutes.is_on("compressor_state")
    resting = known & ~running & ~defrosting

    for name, sensor in _WHILE_RUNNING.items():
        if minutes.has(sensor):
            yield name, minutes.level(sensor, running)
    yield "heater current", minutes.level("defrost_heater_current_a", usable & defrosting)
    if minutes.has("noise_db"):
        yield "running noise", minutes.level("noise_db", running & ~door)

    lift = minutes.level("condenser_temp_c", running & minutes.column("ambient_temp_c")[1])
    ambient = minutes.at("ambient_temp_c", lift.rows)
    yield "condenser lift", lift._replace(values=lift.values - ambient)
    pull = minutes.rate("evaporator_temp_c", running)
    before = minutes.at("evaporator_temp_c", pull.rows - 1)
    yield "evaporator cooling rate", pull._replace(inputs=(before,))

    for name, (sensor, limit_c) in _COMPARTMENTS.items():
        above_limit = delayed(minutes.column(sensor)[0]) > limit_c
        yield f"{name} cooling rate", minutes.rate(sensor, running & above_limit)
        warming = minutes.rate(sensor, resting)
        yield f"{name} warming rate", warming._replace(inputs=(door[warming.rows],))

    current = minutes.level("compressor_current_a", running)
    explaining = ("temp_fridge_c", "temp_freezer_c", "condenser_temp_c")
    inputs = tuple(minutes.or_nan(sensor, current.rows) for sensor in explaining)
    yield "running current", current._replace(inputs=inputs)

    if minutes.has("frost_thickness_mm"):
        growth = minutes.rate("frost_thickness_mm", running)
        yield "frost growth", growth._replace(inputs=(door[growth.rows],), repeated=None)
    if minutes.has("humidity_percent"):
        humidity = minutes.level("humidity_percent", usable)
        aired = trailing_counts(door, humidity.rows, 30, 90, 240)
        yield "humidity", humidity._replace(inputs=aired)


def running_power(power: Floats) -> float:
    """What the compressor typically draws; 0 if the power never rises."""
    if not len(power) or not (power > power.mean()).any():
        return 0.0
    rough = np.median(power[power > power.mean()])
    return float(np.median(power[power > _ON_ABOVE * rough])) if rough > 0 else 0.0


def _power_signals(
    power: Floats, measured: Flags, usable: Flags, clock: Rows, running_w: float
) -> Iterator[tuple[str, Observed]]:
    now = np.arange(len(power), dtype=np.int32)
    tracked = recently(measured, _LONGEST_GAP_MIN)
    held = np.where(tracked, power[latest(measured)], 0)
    above, below = held > _ON_ABOVE * running_w, held < _OFF_BELOW * running_w
    decided = latest(above | below)
    on = above[decided] & (decided >= 0) & (now - decided < HOUR)
    peak = held > _PEAK_ABOVE * running_w
    peak_minutes = now - latest(~peak)
    surged = peak_minutes > _PEAK_MINUTES[0]
    steady = (now - latest(~on) > _STARTING_MIN) & ~peak & ~recently(surged, _PULL_DOWN_MIN)
    usable = usable & measured

    def observed(chosen: Flags, values: Floats, *inputs: Floats | Flags) -> Observed:
        rows = np.flatnonzero(chosen & usable)
        angle = (clock[rows] % DAY).astype(np.float32) * np.float32(2 * np.pi / DAY)
        # The time of day stands in for the room's temperature and for the household's habits.
        explaining = (np.sin(angle), np.cos(angle), *(series[rows] for series in inputs))
        return Observed(rows, values[rows].astype(np.float32), explaining)

    yield "running power", observed(steady, power)
    early_peak = (peak_minutes > _PEAK_MINUTES[0]) & (peak_minutes <= _PEAK_MINUTES[1])
    yield "peak power", observed(early_peak, power)
    yield "duty", observed(tracked, on.astype(np.float32))

    # A run or rest counts at the minute after its end, if the record has no gap in it or just
    # before.
    switched = on != delayed(on)
    began = delayed(latest(switched))
    length = now - began
    whole = switched & (length <= _LONGEST_SPELL_MIN) & (began > 0)
    whole &= delayed(latest(~tracked | ~delayed(tracked))) < began
    since_surge = now - latest(surged)
    lengths = length.astype(np.float32)
    ran = whole & ~on & (since_surge > length)
    yield "run length", observed(ran, lengths)
    after_defrost = (since_surge - length < 2 * HOUR) & (since_surge <= now)
    rested = whole & on & ~peak & ~after_defrost
    yield "rest length", observed(rested, lengths)
    # Unlike either length, their ratio stays the same when the thermostat's band moves.
    run = lengths[began]
    yield "cycle duty", observed(rested & ran[began], run / np.maximum(run + lengths, 1))
