"""The kinds of fault in both simulators, and one episode from degradation start to repair."""

from dataclasses import dataclass
from typing import NamedTuple


class Fault(NamedTuple):
    name: str
    description: str


FAULTS = {
    "COMP_DEGRAD": Fault("Compressor efficiency loss", "Cools more slowly and draws more current"),
    "COMP_WEAR": Fault("Compressor mechanical wear", "Vibrates more and draws more current"),
    "COND_DIRT": Fault("Condenser fouling", "The condenser runs hotter"),
    "DOOR_SEAL": Fault("Door-seal degradation", "Warm and moist air leaks in"),
    "FAN_DEGRAD": Fault("Fan degradation", "The fan slows and the fridge cools more slowly"),
    "DEFROST_FAIL": Fault("Defrost-heater degradation", "The heater weakens and frost builds up"),
}
FAULT_CODES = tuple(FAULTS)
HOUSEHOLD_FAULTS = {
    "REFRIG_LEAK": Fault("Refrigerant leak or blockage", "Runs longer, at less power"),
    "COND_DIRT": Fault("Dirty condenser", "Runs longer, at more power"),
    "DOOR_SEAL": Fault("Leaking door seal", "Rests less, and frosts more"),
    "DEFROST_FAIL": Fault(
        "Dead defrost heater", "The heater's pulse vanishes, and frost chokes it"
    ),
    "THERMO_STUCK": Fault("Thermostat stuck on", "Never stops, and gets too cold"),
    "START_RELAY": Fault("Failed start relay", "Tries to start every few minutes, and cannot"),
}
SEVERITIES = ("Mineure", "Majeure", "Critique")


@dataclass(frozen=True)
class Failure:
    """A scheduled failure. Times are row numbers: row 0 is the paper's t = 1.

    The equations see `strength * progress ** shape`; the paper has both at 1.
    """

    code: str
    degradation_start: int
    failure_start: int
    failure_end: int
    severity: str = "Majeure"
    strength: float = 1.0
    shape: float = 1.0
