"""The baseline models. Each is imported on first use, as only `Gru` needs torch."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from fridgebaselines.autologistic import Autologistic
    from fridgebaselines.boosting import Boosting
    from fridgebaselines.ceiling import Ceiling
    from fridgebaselines.cusum import Cusum
    from fridgebaselines.floors import Always, Calendar, Never, Random
    from fridgebaselines.gru import Gru
    from fridgebaselines.logistic import Logistic

_FLOORS = ["Always", "Calendar", "Never", "Random"]
__all__ = ["Autologistic", "Boosting", "Ceiling", "Cusum", "Gru", "Logistic"]
__all__ += ["Always", "Calendar", "Never", "Random"]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    module = "floors" if name in _FLOORS else name.lower()
    return getattr(import_module(f"{__name__}.{module}"), name)
