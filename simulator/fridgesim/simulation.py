"""Running one refrigerator: a configuration in, arrays out."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from numbers import Integral

import numpy as np
from numpy.typing import NDArray

from fridgesim.annotations import annotate
from fridgesim.config import FridgeConfig
from fridgesim.faults import FAULT_CODES, Failure
from fridgesim.field import (
    CONDITIONS,
    DRIFTS,
    UNDISTURBED,
    FieldConditions,
    Variation,
    event_log,
    harmless,
    schedule_field_failures,
)
from fridgesim.outputs import OUTPUTS, SENSORS
from fridgesim.schedule import schedule_defrosts, schedule_failures
from fridgesim.validation import ConfigError, require, require_known

EQUATIONS_VERSION = 1
"""Increased whenever a change alters any simulated value, so that stored fleets are told apart."""

CHUNK_MINUTES = 2**15


@dataclass(frozen=True, eq=False)
class Simulation:
    """A simulated record: float32 `values[minutes, len(sensors)]`, rounded as in the paper."""

    sensors: tuple[str, ...]
    values: NDArray[np.float32]
    failures: tuple[Failure, ...]

    def __getitem__(self, sensor: str) -> NDArray[np.float32]:
        require_known("sensor", sensor, self.sensors)
        return self.values[:, self.sensors.index(sensor)]

    def annotations(self) -> dict[str, NDArray[np.int32]]:
        """The paper's four label columns."""
        return annotate(self.failures, len(self.values))


def simulate(
    config: FridgeConfig,
    seed: int = 0,
    *,
    failures: Sequence[Failure] | None = None,
    field: FieldConditions | None = None,
) -> Simulation:
    """Simulate one refrigerator.

    `failures` replaces the scheduled ones; `failures=[]` gives the same fridge with the same noise
    but no failures. `field` turns on field conditions.

    >>> simulate(FridgeConfig("mine", minutes=1440)).values.shape
    (1440, 15)
    """
    _check_request(config, seed, field)
    planned = plan_failures(config, seed, field) if failures is None else tuple(failures)
    (values,) = simulate_chunks(config, seed, planned, field, config.minutes)
    return Simulation(config.sensors, values, planned)


def plan_failures(
    config: FridgeConfig, seed: int, field: FieldConditions | None = None
) -> tuple[Failure, ...]:
    _check_request(config, seed, field)
    if field:
        return schedule_field_failures(config, field, seed)
    return schedule_failures(config, seed)


def simulate_chunks(
    config: FridgeConfig,
    seed: int,
    failures: Sequence[Failure],
    field: FieldConditions | None = None,
    chunk_minutes: int = CHUNK_MINUTES,
    variation: Variation | None = None,
) -> Iterator[NDArray[np.float32]]:
    """Yield the rows of a simulation a chunk at a time, in bounded memory."""
    # Importing Numba takes a while, and configurations are useful without it.
    from fridgesim import state
    from fridgesim.loop import run_minutes
    from fridgesim.noise import day_of_noise, streams
    from fridgesim.sensor_faults import SensorFault

    _check_request(config, seed, field)
    check_failures(failures, FAULT_CODES)
    require(chunk_minutes >= 1, f"chunk_minutes must be 1 or more, not {chunk_minutes}.")
    if variation and variation.factor in CONDITIONS:
        field = field or UNDISTURBED
        if variation.factor in DRIFTS:  # it scales the same random walk
            field = replace(field, **{variation.factor: variation.value})  # type: ignore[arg-type]
    sensors, log = config.sensors, event_log(config, field, seed, variation) if field else {}
    row = np.zeros(1, state.ROW)
    carried = (
        state.parameters(config),
        streams(seed, config.name),
        day_of_noise(state.frequent_noise(config)),
        state.failure_table(failures, FAULT_CODES),
        np.array([*schedule_defrosts(config, seed), state.NEVER], np.int64),
        state.situation_table(harmless(log) if field else []),
        state.initial_state(config),
        np.zeros(config.duty_window_min, np.int8),
        row,
        row.view(np.float64),
        np.array([SENSORS.index(name) for name in sensors], np.uint64),
        np.array([10.0 ** OUTPUTS[name].decimals for name in sensors]),
    )
    faults = [SensorFault(config, field, seed, name, log) for name in sensors] if field else []
    for first in range(0, config.minutes, chunk_minutes):
        chunk = np.empty((min(chunk_minutes, config.minutes - first), len(sensors)), np.float32)
        run_minutes(first, chunk, *carried)
        for at, fault in enumerate(faults):
            fault.apply(chunk[:, at], first)
        yield chunk


def _check_request(config: object, seed: object, field: object) -> None:
    if not isinstance(config, FridgeConfig):
        raise ConfigError(
            f"config must be a FridgeConfig, not a {type(config).__name__}. "
            "FridgeConfig.from_dict builds one from plain settings."
        )
    if field and not isinstance(field, FieldConditions):
        raise ConfigError(f"field must be FieldConditions() or None, not {field!r}.")
    check_seed(seed)


def check_seed(seed: object) -> None:
    whole = isinstance(seed, Integral) and not isinstance(seed, bool) and int(seed) >= 0
    require(whole, f"seed must be a whole number of 0 or more, not {seed!r}.")


def check_failures(failures: Sequence[Failure], codes: Sequence[str]) -> None:
    repaired = 0
    for failure in failures:
        require_known("fault code", failure.code, codes)
        require(
            repaired <= failure.degradation_start < failure.failure_start < failure.failure_end,
            f"{failure} must degrade, fail and end in that order, after the failure before it.",
        )
        require(
            0 <= failure.strength <= 1 and failure.shape > 0,
            f"{failure} needs a strength from 0 to 1, and a shape above 0.",
        )
        repaired = failure.failure_end
