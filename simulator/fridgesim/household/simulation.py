"""Running one household fridge: a configuration in, arrays out."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from fridgesim.faults import HOUSEHOLD_FAULTS, Failure
from fridgesim.household.config import HouseholdConfig
from fridgesim.household.life import hourly_life, plan_household_failures
from fridgesim.simulation import Simulation, check_failures, check_seed
from fridgesim.validation import require

HOUSEHOLD_EQUATIONS_VERSION = 1
"""Increased whenever a change alters any simulated value, so that stored fleets are told apart."""

_CHUNK_MINUTES = 2**14


def simulate_household(
    config: HouseholdConfig, seed: int = 0, *, failures: Sequence[Failure] | None = None
) -> Simulation:
    """Simulate one household fridge. `failures=[]` gives the same fridge without its failures.

    >>> simulate_household(HouseholdConfig("mine", minutes=1440)).values.shape
    (1440, 8)
    """
    require(isinstance(config, HouseholdConfig), "config must be a HouseholdConfig.")
    check_seed(seed)
    planned = plan_household_failures(config, seed) if failures is None else tuple(failures)
    values = np.concatenate(list(household_chunks(config, seed, planned)))
    return Simulation(config.sensors, values, planned)


def household_chunks(
    config: HouseholdConfig,
    seed: int,
    failures: Sequence[Failure],
    chunk_minutes: int = _CHUNK_MINUTES,
) -> Iterator[NDArray[np.float32]]:
    # Importing Numba takes a while, and configurations are useful without it.
    from fridgesim.household import logger, physics
    from fridgesim.noise import streams
    from fridgesim.state import failure_table

    codes, step = tuple(HOUSEHOLD_FAULTS), config.logger.step_min
    check_failures(failures, codes)
    keys, gaps = streams(seed, config.name), logger.logger_gaps(config, seed)
    plans = (hourly_life(config, seed), failure_table(failures, codes))
    carried = (*physics.initial_records(config), *plans)
    size, before = max(1, chunk_minutes // step) * step, None
    for first in range(0, config.minutes, size):
        rows = np.zeros(step - 1 + min(size, config.minutes - first), physics.ROW)
        physics.run_minutes(first, rows[step - 1 :], *carried, keys.door_opening)
        rows[: step - 1] = rows[step - 1] if before is None else before
        before = rows[len(rows) - step + 1 :]
        yield logger.logged(config, rows, first, gaps, keys.current)
