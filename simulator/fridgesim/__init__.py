"""The refrigerator simulator of Benamirouche, Fass and Ziou (2026), written from their paper,
and a physical one of household fridges.

It needs NumPy and Numba only: `simulate(FridgeConfig("mine"), seed=0)`.
"""

from fridgesim.config import (
    Ambient,
    Compartment,
    Defrost,
    Door,
    Electrical,
    FaultType,
    FridgeConfig,
    Schedule,
)
from fridgesim.faults import FAULT_CODES, Failure
from fridgesim.field import FieldConditions
from fridgesim.household.config import HouseholdConfig, sample_household
from fridgesim.household.simulation import simulate_household
from fridgesim.outputs import SENSORS
from fridgesim.simulation import Simulation, simulate
from fridgesim.validation import ConfigError

__all__ = [
    "FAULT_CODES",
    "SENSORS",
    "Ambient",
    "Compartment",
    "ConfigError",
    "Defrost",
    "Door",
    "Electrical",
    "Failure",
    "FaultType",
    "FieldConditions",
    "FridgeConfig",
    "HouseholdConfig",
    "Schedule",
    "Simulation",
    "sample_household",
    "simulate",
    "simulate_household",
]
