"""The baseline models, and their features. Each is imported on first use, as few need torch."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from fridgebaselines.autologistic import Autologistic as Autologistic
    from fridgebaselines.boosting import Boosting as Boosting
    from fridgebaselines.ceiling import Ceiling as Ceiling
    from fridgebaselines.chronos import Chronos as Chronos
    from fridgebaselines.cusum import Cusum as Cusum
    from fridgebaselines.features.states import state_statistics as state_statistics
    from fridgebaselines.features.table import signals as signals
    from fridgebaselines.floors import Always as Always
    from fridgebaselines.floors import Calendar as Calendar
    from fridgebaselines.floors import Never as Never
    from fridgebaselines.floors import Overdue as Overdue
    from fridgebaselines.floors import Periodic as Periodic
    from fridgebaselines.floors import Random as Random
    from fridgebaselines.fridgenet import Fridgenet as Fridgenet
    from fridgebaselines.gru import Gru as Gru
    from fridgebaselines.household import Household as Household
    from fridgebaselines.household import Shipped as Shipped
    from fridgebaselines.isolation_forest import IsolationForest as IsolationForest
    from fridgebaselines.logistic import Logistic as Logistic
    from fridgebaselines.lstm import Lstm as Lstm
    from fridgebaselines.pretrained.model import FridgenetHousehold as FridgenetHousehold
    from fridgebaselines.pretrained.model import FridgenetPretrained as FridgenetPretrained
    from fridgebaselines.prognostic import Prognostic as Prognostic
    from fridgebaselines.rules import CycleRule as CycleRule
    from fridgebaselines.rules import EnergyRule as EnergyRule
    from fridgebaselines.rules import VaccineRule as VaccineRule
    from fridgebaselines.statenet import Statenet as Statenet
    from fridgebaselines.tcn import Tcn as Tcn
    from fridgebaselines.transformer import Transformer as Transformer

_HOMES = {
    **dict.fromkeys(("Always", "Calendar", "Never", "Overdue", "Periodic", "Random"), "floors"),
    **dict.fromkeys(("Household", "Shipped"), "household"),
    **dict.fromkeys(("CycleRule", "EnergyRule", "VaccineRule"), "rules"),
    **{name: name.lower() for name in ("Autologistic", "Boosting", "Logistic", "Prognostic")},
    **{name: name.lower() for name in ("Ceiling", "Chronos", "Cusum", "Statenet")},
    **{name: name.lower() for name in ("Fridgenet", "Gru", "Lstm", "Tcn", "Transformer")},
    **dict.fromkeys(("FridgenetHousehold", "FridgenetPretrained"), "pretrained.model"),
    "IsolationForest": "isolation_forest",
    "signals": "features.table",
    "state_statistics": "features.states",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
