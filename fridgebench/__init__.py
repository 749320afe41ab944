"""A PyTorch dataset and benchmark for predicting refrigerator failures.

The names in `__all__` are the public interface. Each is imported on first use, so that
`import fridgebench` stays quick and starts neither torch nor scikit-learn.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from fridgebench.data.episodes import Episode
    from fridgebench.data.fleet import Fleet
    from fridgebench.data.fridge import Fridge
    from fridgebench.data.loading import load_fleet
    from fridgebench.data.readings import Readings
    from fridgebench.data.spec import FleetSpec
    from fridgebench.dataset.windows import FridgeDataset
    from fridgebench.errors import FridgeBenchError
    from fridgebench.evaluation.conformance import check_model
    from fridgebench.evaluation.evaluate import evaluate
    from fridgebench.evaluation.saving import load_model
    from fridgebench.importing import import_recording
    from fridgebench.monitoring.live import Monitor
    from fridgesim.outputs import SENSORS

__version__ = "0.1.0"

__all__ = [
    "SENSORS",
    "Episode",
    "Fleet",
    "FleetSpec",
    "Fridge",
    "FridgeBenchError",
    "FridgeDataset",
    "Monitor",
    "Readings",
    "check_model",
    "evaluate",
    "import_recording",
    "load_fleet",
    "load_model",
]

_HOMES = {
    "SENSORS": "fridgesim.outputs",
    "Episode": "fridgebench.data.episodes",
    "Fleet": "fridgebench.data.fleet",
    "FleetSpec": "fridgebench.data.spec",
    "Fridge": "fridgebench.data.fridge",
    "FridgeBenchError": "fridgebench.errors",
    "FridgeDataset": "fridgebench.dataset.windows",
    "Monitor": "fridgebench.monitoring.live",
    "Readings": "fridgebench.data.readings",
    "check_model": "fridgebench.evaluation.conformance",
    "evaluate": "fridgebench.evaluation.evaluate",
    "import_recording": "fridgebench.importing",
    "load_fleet": "fridgebench.data.loading",
    "load_model": "fridgebench.evaluation.saving",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
