"""A saved model: `model.json` and `arrays.safetensors`. Nothing is pickled."""

import hashlib
import math
from collections.abc import Sequence
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
import safetensors.numpy
from numpy.typing import NDArray

from fridgebench.data.readings import Readings
from fridgebench.errors import DamagedStoreError, FridgeBenchError, ModelError
from fridgebench.evaluation.model import Model, model_name, risks_since
from fridgebench.files import PathLike, read_document, write_atomically, write_document
from fridgesim.outputs import SENSORS

MODEL_VERSION = 1
MODEL_FOLDER = "model"
_DOCUMENT, _ARRAYS = "model.json", "arrays.safetensors"

Arrays = dict[str, NDArray[Any]]


@dataclass(frozen=True)
class SavedModel:
    """A fitted common model, its threshold, and the sensors that its track let it see."""

    model: Model
    threshold: float
    sensors: tuple[str, ...] = SENSORS

    def score(self, readings: Readings) -> NDArray[np.float64]:
        """One risk per whole hour."""
        if not isinstance(readings, Readings):
            raise FridgeBenchError(f"Pass a fridge's .readings, not a {type(readings).__name__}.")
        return risks_since(self.model, self.visible(readings))

    def visible(self, readings: Readings) -> Readings:
        if self.sensors == SENSORS:
            return readings
        mask = readings.mask & np.isin(SENSORS, self.sensors)
        return Readings(np.where(mask, readings.values, np.float32(0)), mask, readings.running)


def save_model(saved: SavedModel, folder: Path) -> None:
    """Raises `ModelError` before writing anything if the model's state is not plain."""
    model: Any = saved.model
    arrays: Arrays = {}
    plain = model.state() if _has_state_methods(type(model)) else getattr(model, "__dict__", model)
    state = _encode(plain, arrays, model_name(model))
    content = safetensors.numpy.save(arrays)
    folder.mkdir(parents=True, exist_ok=True)
    write_atomically(folder / _ARRAYS, content)
    document = {
        "class": f"{type(model).__module__}:{type(model).__qualname__}",
        "threshold": saved.threshold if math.isfinite(saved.threshold) else None,
        "sensors": saved.sensors,
        "arrays_sha256": hashlib.sha256(content).hexdigest(),
        "state": state,
    }
    write_document(folder / _DOCUMENT, "model", MODEL_VERSION, document)


def load_model(path: PathLike) -> SavedModel:
    """Open the model that a run saved. `path` is the run's folder or its `model` folder.

    This imports the module that defines the model's class, so that module must be installed.
    """
    folder = _find(Path(path).expanduser())
    document = read_document(folder / _DOCUMENT, "model", MODEL_VERSION)
    damaged = DamagedStoreError(f"The model in {folder} is damaged. Run its experiment again.")
    try:
        content = (folder / _ARRAYS).read_bytes()
        if hashlib.sha256(content).hexdigest() != document["arrays_sha256"]:
            raise damaged
        kind = _model_class(document["class"], folder)
        state = _decode(document["state"], safetensors.numpy.load(content))
        if _has_state_methods(kind):
            model = kind.from_state(state)
        else:
            model = kind.__new__(kind)
            vars(model).update(state)
        threshold = math.inf if document["threshold"] is None else float(document["threshold"])
        return SavedModel(model, threshold, tuple(document["sensors"]))
    except FridgeBenchError:
        raise
    except (FileNotFoundError, AttributeError, LookupError, TypeError, ValueError):
        raise damaged from None


def _find(path: Path) -> Path:
    for folder in (path, path / MODEL_FOLDER, *([path.parent] if path.is_file() else [])):
        if (folder / _DOCUMENT).is_file():
            return folder
    raise FridgeBenchError(f"{path} holds no saved model. Give the folder of an experiment's run.")


def _has_state_methods(kind: type) -> bool:
    return all(callable(getattr(kind, name, None)) for name in ("state", "from_state"))


def _model_class(name: str, folder: Path) -> Any:
    module, _, qualified = name.partition(":")
    found: Any = None
    try:
        if not module.endswith(".__main__"):  # importing one would run it
            found = import_module(module)
        for part in qualified.split("."):
            found = getattr(found, part)
    except (ImportError, AttributeError):
        raise ModelError(
            f"The model in {folder} is a {qualified} from the module {module!r}, which cannot be "
            "imported. Install that module, or put it on PYTHONPATH."
        ) from None
    if not (isinstance(found, type) and hasattr(found, "fit") and hasattr(found, "score")):
        raise ModelError(f"{folder / _DOCUMENT} names {name}, which is not a model class.")
    return found


def _encode(value: Any, arrays: Arrays, where: str) -> Any:
    """JSON in which every object has one key, which says what it stands for."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        return {"float": str(value)}
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if type(value) in (list, tuple):
        return {type(value).__name__: _encode_all(value, arrays, where)}
    if isinstance(value, dict):
        return {"dict": [_encode_all(pair, arrays, f"{where}.{pair[0]}") for pair in value.items()]}
    is_tensor = type(value).__module__.startswith("torch") and hasattr(value, "detach")
    array = value.detach().cpu().numpy() if is_tensor else value
    if type(array) is np.ndarray and array.dtype.kind in "biuf":
        arrays[str(len(arrays))] = array.copy(order="C")
        return {"tensor" if is_tensor else "array": str(len(arrays) - 1)}
    raise ModelError(
        f"{where} is a {type(value).__name__}, which cannot be saved without pickle. Give the "
        "model state() and from_state(state), which deal in numbers, text, lists, dicts and arrays."
    )


def _encode_all(values: Sequence[Any], arrays: Arrays, where: str) -> list[Any]:
    return [_encode(value, arrays, where) for value in values]


def _decode(value: Any, arrays: Arrays) -> Any:
    if not isinstance(value, dict):
        return value
    ((kind, content),) = value.items()
    if kind == "float":
        return float(content)
    if kind == "dict":
        return {_decode(key, arrays): _decode(item, arrays) for key, item in content}
    if kind == "tensor":
        import torch

        return torch.tensor(arrays[content])
    if kind == "array":
        return arrays[content].copy()
    return {"list": list, "tuple": tuple}[kind](_decode(item, arrays) for item in content)
