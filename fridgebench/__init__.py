"""A PyTorch dataset and benchmark for predicting refrigerator failures.

The names in `__all__` are the public interface. Each is imported on first use, so that
`import fridgebench` stays quick and starts neither torch nor scikit-learn.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from fridgebench.resources import VERSION

if TYPE_CHECKING:
    from fridgebench.data.episodes import Episode as Episode
    from fridgebench.data.fleet import Fleet as Fleet
    from fridgebench.data.fridge import Fridge as Fridge
    from fridgebench.data.readings import Readings as Readings
    from fridgebench.dataset.datamodule import FridgeDataModule as FridgeDataModule
    from fridgebench.dataset.streaming.stream import FridgeStream as FridgeStream
    from fridgebench.dataset.windows import FridgeDataset as FridgeDataset
    from fridgebench.errors import FridgeBenchError as FridgeBenchError
    from fridgebench.evaluation.comparison import compare as compare
    from fridgebench.evaluation.conformance import check_model as check_model
    from fridgebench.evaluation.evaluate import evaluate as evaluate
    from fridgebench.evaluation.run_folder import load_result as load_result
    from fridgebench.evaluation.settings import Setting as Setting
    from fridgebench.evaluation.study import vary as vary
    from fridgebench.evaluation.tracks import Track as Track
    from fridgebench.io.importing import import_recording as import_recording
    from fridgebench.io.roots.loading import load_fleet as load_fleet
    from fridgebench.io.roots.spec import FleetSpec as FleetSpec
    from fridgebench.leaderboard.joining import rank as rank
    from fridgebench.models.saving import load_model as load_model
    from fridgebench.models.sklearn_model import SklearnModel as SklearnModel
    from fridgebench.models.torch_model import TorchModel as TorchModel
    from fridgebench.monitoring.live import Monitor as Monitor
    from fridgesim.outputs import SENSORS as SENSORS

__version__ = VERSION

_HOMES = {
    "SENSORS": "fridgesim.outputs",
    "Episode": "fridgebench.data.episodes",
    "Fleet": "fridgebench.data.fleet",
    "FleetSpec": "fridgebench.io.roots.spec",
    "Fridge": "fridgebench.data.fridge",
    "FridgeBenchError": "fridgebench.errors",
    "FridgeDataset": "fridgebench.dataset.windows",
    "FridgeStream": "fridgebench.dataset.streaming.stream",
    "Monitor": "fridgebench.monitoring.live",
    "Readings": "fridgebench.data.readings",
    "Setting": "fridgebench.evaluation.settings",
    "SklearnModel": "fridgebench.models.sklearn_model",
    "TorchModel": "fridgebench.models.torch_model",
    "Track": "fridgebench.evaluation.tracks",
    "check_model": "fridgebench.evaluation.conformance",
    "compare": "fridgebench.evaluation.comparison",
    "evaluate": "fridgebench.evaluation.evaluate",
    "import_recording": "fridgebench.io.importing",
    "load_fleet": "fridgebench.io.roots.loading",
    "load_result": "fridgebench.evaluation.run_folder",
    "rank": "fridgebench.leaderboard.joining",
    "load_model": "fridgebench.models.saving",
    "vary": "fridgebench.evaluation.study",
}
__all__ = list(_HOMES)
_HOMES["FridgeDataModule"] = "fridgebench.dataset.datamodule"  # an extra, so not for `import *`


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
