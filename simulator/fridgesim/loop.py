"""The minute loop: the paper's Algorithm 1, with its state update u and its output map g."""

import numpy as np
from numpy.typing import NDArray

from fridgesim.compiling import cached, equation
from fridgesim.noise import DayOfNoise, Streams, draw_day, normal, uniform
from fridgesim.outputs import DAY
from fridgesim.phenomena import (
    acoustics,
    ambient,
    degradation,
    door,
    electrical,
    moisture,
    pressures,
    thermal,
)
from fridgesim.phenomena.degradation import Health
from fridgesim.phenomena.thermal import Mode
from fridgesim.state import Parameters, Record


@equation
def current_health(t: int, failure: Record, p: Parameters) -> Health:
    fault, progress = degradation.NO_FAULT, 0.0
    if t >= failure.degradation_start:
        fault = failure.fault
        elapsed = t - failure.degradation_start
        progress = elapsed / (failure.failure_start - failure.degradation_start)
        if failure.shape != 1.0:
            progress **= failure.shape
        progress *= failure.strength
    return degradation.health(fault, progress, p.initial_wear, p.initial_resistance)


@equation
def update_door(
    t: int, state: Record, p: Parameters, noise: Streams, seal: float, away: bool
) -> None:
    if state.door:
        state.door = t < state.door_closes_at
        state.door_minutes = state.door_minutes + 1 if state.door else 0
        return
    minutes = 0
    if not away and uniform(noise.door_opening, t) < door.opening_chance(t, *p.door):
        minutes = door.opening_minutes(normal(noise.door_duration, t))
    if seal < 1 and door.seal_gives_way(seal, uniform(noise.seal_opening, t)):
        minutes = door.leak_minutes(minutes)
    if minutes > 0:
        state.door = True
        state.door_closes_at = t + minutes
        state.door_count += 1


@equation
def update_defrost(t: int, state: Record, p: Parameters, planned_now: bool) -> None:
    if state.defrost:
        state.defrost = t < state.defrost_ends_at
    elif planned_now:
        state.defrost = True
        state.defrost_ends_at = t + p.defrost_min


@equation
def update_compressor(state: Record, p: Parameters, ambient_c: float, set_point_c: float) -> None:
    too_warm, cold = False, True
    if p.has_fridge:
        _, low, high = p.fridge
        high = thermal.upper_threshold(high, thermal.FRIDGE_SHIFT_IN_WARM_ROOM_C, ambient_c)
        too_warm = state.fridge_c > high + set_point_c
        cold = state.fridge_c < low + set_point_c
    if p.has_freezer:
        _, low, high = p.freezer
        high = thermal.upper_threshold(high, thermal.FREEZER_SHIFT_IN_WARM_ROOM_C, ambient_c)
        too_warm |= state.freezer_c > high + set_point_c
        cold &= state.freezer_c < low + set_point_c
    state.compressor = thermal.compressor_on(state.compressor, state.defrost, too_warm, cold)


@equation
def update_temperatures(
    state: Record,
    p: Parameters,
    z: Record,
    mode: Mode,
    health: Health,
    ambient_c: float,
    heat_c: float,
) -> None:
    coldest = state.freezer_c if p.has_freezer else state.fridge_c
    state.evaporator_c = thermal.evaporator(
        state.evaporator_c, p.evaporator_target_c, coldest, mode, health, z.evaporator
    )
    if mode.compressor:
        condenser_c = thermal.condenser_running(ambient_c, health, z.condenser_on, z.condenser)
    else:
        condenser_c = thermal.condenser_resting(state.condenser_c, ambient_c, z.condenser)
    state.condenser_c = condenser_c
    if p.has_freezer:
        state.freezer_c = thermal.freezer(state.freezer_c, mode, health, z.freezer) + heat_c
    if p.has_fridge:
        state.fridge_c = thermal.fridge(state.fridge_c, mode, health, z.fridge) + heat_c


@equation
def measure_electrical(
    t: int,
    row: Record,
    state: Record,
    p: Parameters,
    noise: Streams,
    z: Record,
    mode: Mode,
    health: Health,
    situation: Record,
) -> None:
    current = heater = rpm = 0.0
    if mode.compressor:
        inside = state.fridge_c if p.has_fridge else state.freezer_c
        target = p.fridge[0] if p.has_fridge else p.freezer[0]
        demand = p.current_a * electrical.load_factor(inside, target + situation.set_point_c)
        current = electrical.compressor_current(demand, state.condenser_c, health, z.current)
        rpm = electrical.fan_speed(p.fan_rpm, health, z.fan)
    if mode.defrost:
        heater = electrical.heater_current(health, normal(noise.heater, t))
    fan_w = p.fan_w if rpm > 0 else 0.0
    light_w = p.light_w if mode.door and not situation.unpowered else 0.0
    row.compressor_current_a = current
    row.defrost_heater_current_a = heater
    row.fan_rpm = rpm
    row.power_w = electrical.power(current + heater, p.voltage_v, fan_w, light_w)


@equation
def measure_optional(
    t: int, row: Record, state: Record, p: Parameters, z: Record, mode: Mode, health: Health
) -> None:
    if p.has.noise_db:
        row.noise_db = acoustics.sound(mode, health, row.fan_rpm, p.fan_rpm, p.modulated, z.sound)
    if p.has.vibration_g:
        row.vibration_g = acoustics.vibration(mode, health, row.fan_rpm, z.vibration)
    if p.has.humidity_percent:
        row.humidity_percent = moisture.measured_humidity(state.humidity_percent, z.humidity)
    if p.has.suction_pressure_bar:
        row.suction_pressure_bar = pressures.suction(mode.compressor, health, z.suction)
    if p.has.discharge_pressure_bar:
        row.discharge_pressure_bar = pressures.discharge(mode.compressor, health, z.discharge)
    if p.has.cop_estimate:
        row.cop_estimate = pressures.cop(mode.compressor, health, z.cop)
    if p.has.ambient_humidity_percent:
        row.ambient_humidity_percent = ambient.humidity(t, p.ambient[0], z.ambient_humidity)


@equation
def report_state(row: Record, state: Record) -> None:
    row.temp_fridge_c = state.fridge_c
    row.temp_freezer_c = state.freezer_c
    row.evaporator_temp_c = state.evaporator_c
    row.condenser_temp_c = state.condenser_c
    row.compressor_state = state.compressor
    row.defrost_state = state.defrost
    row.door_open = state.door
    row.door_open_duration = state.door_minutes
    row.door_open_count = state.door_count
    row.energy_kwh = state.energy_kwh
    row.frost_thickness_mm = state.frost_mm


@equation
def operate(
    t: int,
    row: Record,
    state: Record,
    p: Parameters,
    noise: Streams,
    z: Record,
    failure: Record,
    situation: Record,
    defrost_planned: bool,
) -> None:
    """One operating minute: update the state and fill the row, apart from the duty cycle.

    `z` holds the minute's standard normals. The few that are rarely needed come from `noise`.
    """
    health = current_health(t, failure, p)
    base_c, seasonal_c, daily_c, noise_c = p.ambient
    ambient_c = ambient.temperature(t, base_c, seasonal_c, daily_c, noise_c, z.ambient)
    update_door(t, state, p, noise, health.seal, situation.away)
    update_defrost(t, state, p, defrost_planned)
    update_compressor(state, p, ambient_c, situation.set_point_c)
    if situation.unpowered:
        state.compressor = state.defrost = False
    mode = Mode(state.compressor, state.defrost, state.door)
    update_temperatures(state, p, z, mode, health, ambient_c, situation.heat_c)
    state.humidity_percent = moisture.humidity(state.humidity_percent, mode, health)
    state.frost_mm = moisture.frost(state.frost_mm, mode, health)
    measure_electrical(t, row, state, p, noise, z, mode, health, situation)
    state.energy_kwh = electrical.energy(state.energy_kwh, row.power_w)
    measure_optional(t, row, state, p, z, mode, health)
    report_state(row, state)
    row.ambient_temp_c = ambient_c


@cached
def run_minutes(
    first_minute: int,
    out: NDArray[np.float32],
    p: Parameters,
    noise: Streams,
    day: DayOfNoise,
    failures: NDArray[np.void],
    defrosts: NDArray[np.int64],
    situations: NDArray[np.void],
    states: NDArray[np.void],
    duty_history: NDArray[np.int8],
    rows: NDArray[np.void],
    row_values: NDArray[np.float64],
    columns: NDArray[np.uint64],
    scales: NDArray[np.float64],
) -> None:
    """Fill `out` with the rounded `columns` of each minute from `first_minute` on.

    `day`, `states`, `duty_history` and `rows` carry over from call to call. `row_values` is `rows`
    seen as 24 floats. The three plans each end with a sentinel entry.
    """
    state, row = states[0], rows[0]
    steps = 1 / scales
    for offset in range(len(out)):
        t = max(first_minute + offset, 0)  # known not to be negative, `%` and `[]` cost less
        if t % DAY == 0:
            draw_day(day, noise, t)
        while t >= failures[state.next_failure].failure_end:
            state.next_failure += 1
        while t > defrosts[state.next_defrost]:
            state.next_defrost += 1
        while t >= situations[state.next_situation].until:
            state.next_situation += 1
        failure = failures[state.next_failure]
        if t < failure.failure_start:  # a failure freezes both the state and the row
            defrost_planned = t == defrosts[state.next_defrost]
            situation, z = situations[state.next_situation], day.by_minute[t % DAY]
            operate(t, row, state, p, noise, z, failure, situation, defrost_planned)
            state.duty_minutes += state.compressor - duty_history[state.duty_slot]
            duty_history[state.duty_slot] = state.compressor
            state.duty_slot = state.duty_slot + 1 if state.duty_slot + 1 < len(duty_history) else 0
            row.duty_cycle = 100 * state.duty_minutes / len(duty_history)
        for at in range(len(columns)):
            # Adding 0.0 turns -0.0 into 0.0, which text files cannot tell apart.
            out[offset, at] = np.rint(row_values[columns[at]] * scales[at]) * steps[at] + 0.0
