"""The refrigerator simulator of Benamirouche, Fass and Ziou (2026), written from their paper.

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
    "Schedule",
    "Simulation",
    "simulate",
]
