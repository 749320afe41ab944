"""Random household fridges. Each is sized for a drawn duty, as its maker would size it."""

from datetime import date, timedelta

from fridgesim.draws import Draws
from fridgesim.household.config import (
    Cabinet,
    Circuit,
    Habits,
    Heater,
    HouseholdConfig,
    Logger,
    Room,
    Thermostat,
)
from fridgesim.outputs import DAY

_KINDS = {"fridge-freezer": 52, "larder": 24, "chest": 24}


def sample_household(name: str, seed: int, days: int = 365) -> HouseholdConfig:
    """Draw a configuration that depends on the name and the seed alone."""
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
    room = Room(
        uniform(18, 24),
        uniform(1, 3.5) * (0.8 if is_larder else 1.6),
        uniform(0.3, 1.5),
        spread(0.6, 1.8),
        spread(0.002, 0.01),
    )
    fridge_c, freezer_c = uniform(3.5, 6.5), uniform(-22, -17)
    fridge_wall, freezer_wall = (
        uniform(1.3 if is_larder else 0.8, 2),
        uniform(0.8, 1.5) if is_chest else uniform(0.4, 1),
    )
    fridge_w = 0 if is_chest else fridge_wall * (room.mean_c - fridge_c)
    freezer_w = 0 if is_larder else freezer_wall * (room.mean_c - freezer_c)
    duty, efficiency = spread(0.28, 0.56), uniform(1.4, 1.7)
    power_w = round(min(135, max(44, (fridge_w + freezer_w) / duty / efficiency)), 1)
    cooling_w = round(power_w * efficiency, 1)
    duty = (fridge_w + freezer_w) / cooling_w
    drop_k = uniform(20, 28) if is_larder else uniform(11, 17)
    plate_c = round((fridge_c if is_larder else freezer_c) - drop_k, 2)
    # A damper lets through a part of what the fridge's path could carry.
    fridge_path = (
        cooling_w / drop_k
        if is_larder
        else 3.5 * fridge_w / (fridge_c - plate_c) / (duty if frost_free else 1)
    )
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
    return HouseholdConfig(
        name,
        days * DAY,
        (date(2025, 1, 1) + timedelta(draws.integer(0, 364))).isoformat(),
        fridge=None if is_chest else cabinet(fridge_c, fridge_wall, fridge_path),
        freezer=None if is_larder else cabinet(freezer_c, freezer_wall, cooling_w / drop_k),
        circuit=circuit,
        thermostat=Thermostat(
            round(drop_k * uniform(0.62, 0.8), 2)
            if on_plate
            else spread(1.6, 3.5)
            if is_larder
            else spread(2.4, 5.5),
            on_plate,
        ),
        heater=heater if frost_free else None,
        room=room,
        habits=Habits(
            spread(1, 6) if is_chest else spread(8, 50),
            spread(30, 200),
            2,
            spread(1, 6),
            spread(0.3, 4),
            2,
            2,
        ),
        logger=Logger(
            step, draws.chance(0.5), uniform(0.04, 0.22), spread(0.1, 1), spread(0.02, 0.15)
        ),
    )
