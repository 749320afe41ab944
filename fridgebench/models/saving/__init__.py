"""A saved model: `model.json` and `arrays.safetensors`. Nothing is pickled."""

import hashlib
import math
from collections import Counter, OrderedDict, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, cast

import numpy as np
import safetensors.numpy
from numpy.typing import NDArray

from fridgebench.data.readings import Readings
from fridgebench.errors import DamagedStoreError, FridgeBenchError, ModelError
from fridgebench.files import PathLike, read_document, write_atomically, write_document
from fridgebench.models.interface import Model, capabilities, model_name, risks_since
from fridgebench.models.saving.classes import class_name, elsewhere, find_class, opened_folder
from fridgebench.terminal import warn
from fridgesim.outputs import SENSORS

MODEL_VERSION = 3
MODEL_FOLDER = "model"
_DOCUMENT, _ARRAYS = "model.json", "arrays.safetensors"

Arrays = dict[str, NDArray[Any]]

_MAPPINGS: dict[str, Any] = {kind.__name__: kind for kind in (dict, OrderedDict, Counter)}
_FACTORIES = {kind.__name__: kind for kind in (bool, int, float, str, list, dict, set)}
_KINDS_OF_VERSION_1 = {"float", "list", "tuple", "dict", "array", "tensor"}
_DAMAGE = (OSError, AttributeError, LookupError, RecursionError, TypeError, ValueError)


@dataclass(frozen=True)
class SavedModel:
    """A fitted common (source-only) model, with its threshold and its track's sensors.

    `adapted_threshold` is that of the adapted setting, for a model that adapts in the monitor.
    `rules` has each setting's threshold and quiet hours; earlier releases did not save them.
    """

    model: Model
    threshold: float
    sensors: tuple[str, ...] = SENSORS
    adapted_threshold: float | None = None
    quiet_hours: float = 24
    rules: Mapping[str, tuple[float, float]] = field(default_factory=dict, compare=False)

    def score(self, readings: Readings) -> NDArray[np.float64]:
        """One risk per whole hour."""
        if not isinstance(readings, Readings):
            raise FridgeBenchError(f"Pass a fridge's .readings, not a {type(readings).__name__}.")
        return risks_since(self.model, self.visible(readings))

    def visible(self, readings: Readings) -> Readings:
        shown = np.isin(SENSORS, self.sensors)
        if not any(readings.mask[:, at].any() for at in np.flatnonzero(~shown)):
            return readings
        mask = readings.mask & shown
        return Readings(np.where(mask, readings.values, np.float32(0)), mask, readings.running)


def save_model(saved: SavedModel, folder: Path) -> None:
    """Raises `ModelError` before writing anything if the model's state is not plain."""
    model, encoder, offered = saved.model, Encoder(), capabilities(saved.model)
    plain = offered.state() if offered.state and offered.from_state else vars(model)
    state = encoder.encode(plain, model_name(model))
    kind, content = class_name(type(model)), safetensors.numpy.save(encoder.arrays)
    folder.mkdir(parents=True, exist_ok=True)
    write_atomically(folder / _ARRAYS, content)
    document = {
        "class": kind,
        "threshold": _level(saved.threshold),
        "rules": {name: [_level(level), quiet] for name, (level, quiet) in saved.rules.items()},
        "sensors": saved.sensors,
        "arrays_sha256": hashlib.sha256(content).hexdigest(),
        "state": state,
    }
    if offered.adapts_in_monitor and (adapted := saved.adapted_threshold) is not None:
        document["adapted_threshold"] = _level(adapted)
    version = max(encoder.version, getattr(saved.model, "_format_version", 1))
    if saved.quiet_hours != SavedModel.quiet_hours:
        document["quiet_hours"], version = saved.quiet_hours, max(version, 3)
    write_document(folder / _DOCUMENT, "model", version, document)
    _warn_unless_it_opens(folder)


def _level(threshold: float) -> float | None:
    """JSON has no infinity."""
    return threshold if math.isfinite(threshold) else None


def _threshold(level: Any) -> float:
    return math.inf if level is None else float(level)


def _warn_unless_it_opens(folder: Path) -> None:
    token = elsewhere.set(True)
    try:
        load_model(folder.parent if folder.name == MODEL_FOLDER else folder)
    except Exception as error:  # a model's own `from_state` may raise anything
        cause = error.__context__ if isinstance(error, DamagedStoreError) else error
        warn(f"Warning: the model was saved, but another process could not open it. {cause}")
    finally:
        elsewhere.reset(token)


def load_model(path: PathLike) -> SavedModel:
    """Open the model that a run saved. `path` is the run's folder or its `model` folder.

    The module that defines the model's class must be installed. No code in `path` is run.
    """
    folder = _find(path := Path(path).expanduser())
    document = read_document(folder / _DOCUMENT, "model", MODEL_VERSION)
    damaged = DamagedStoreError(f"The model in {folder} is damaged. Run its experiment again.")
    token = opened_folder.set(path if path == folder.parent else _handed_over(folder))
    try:
        content = (folder / _ARRAYS).read_bytes()
        if hashlib.sha256(content).hexdigest() != document["arrays_sha256"]:
            raise damaged
        kind = find_class(document["class"])
        if not (isinstance(kind, type) and hasattr(kind, "fit") and hasattr(kind, "score")):
            raise ModelError(f"{folder} names {document['class']}, which is not a model class.")
        state = decode(document["state"], safetensors.numpy.load(content))
        offered = capabilities(kind)
        if offered.state and offered.from_state:
            model = offered.from_state(state)
        else:
            model = cast(Any, kind).__new__(kind)
            model.__dict__.update(state)
        alerting: dict[str, Any] = {
            key: _threshold(document[key])
            for key in {"threshold"} | document.keys() & {"adapted_threshold", "quiet_hours"}
        }
        rules = {k: (_threshold(at), float(h)) for k, (at, h) in document.get("rules", {}).items()}
        return SavedModel(model, sensors=tuple(document["sensors"]), rules=rules, **alerting)
    except FridgeBenchError:
        raise
    except (*_DAMAGE, safetensors.SafetensorError):
        raise damaged from None
    finally:
        opened_folder.reset(token)


def _find(path: Path) -> Path:
    for folder in (path, path / MODEL_FOLDER, *([path.parent] if path.is_file() else [])):
        if (folder / _DOCUMENT).is_file():
            return folder
    raise FridgeBenchError(f"{path} holds no saved model. Give the folder of an experiment's run.")


def _handed_over(folder: Path) -> Path:
    """The run's whole folder, if the model lies in one."""
    for inner in (folder.resolve(), folder.resolve().parent):
        is_run = (inner.parent / "result.json").exists() or inner.parent != Path.cwd()
        if inner.name == MODEL_FOLDER and is_run:
            return inner.parent
    return folder


class Encoder:
    """Turns a state into JSON and arrays. Each JSON object has one key, which names its kind."""

    def __init__(self) -> None:
        self.arrays: Arrays = {}
        self.version = 1  # the oldest that can hold what was encoded

    def encode(self, value: Any, where: str) -> Any:
        finite = isinstance(value, float) and math.isfinite(value)
        if value is None or isinstance(value, int | str) or finite:
            return value
        kind, content = self._tagged(value, where)
        self.version = self.version if kind in _KINDS_OF_VERSION_1 else 2
        return {kind: content}

    def _tagged(self, value: Any, where: str) -> tuple[str, Any]:
        kind = type(value)
        if isinstance(value, float):
            return "float", str(value)
        if kind in (list, tuple):
            return kind.__name__, [self.encode(item, where) for item in value]
        if kind in _MAPPINGS.values():
            return kind.__name__, [self._tagged(p, f"{where}.{p[0]}")[1] for p in value.items()]
        if kind is defaultdict and value.default_factory in _FACTORIES.values():
            return "defaultdict", [value.default_factory.__name__, self.encode(dict(value), where)]
        if isinstance(value, np.generic):
            return "scalar", self.encode(np.asarray(value), where)
        if kind.__module__.startswith("torch") and hasattr(value, "detach"):
            if str(value.dtype) == "torch.bfloat16":
                return "bfloat16", self.encode(value.float(), where)
            if str(value.layout) == "torch.strided":
                return "tensor", self._tagged(value.detach().cpu().numpy(), where)[1]
        elif kind is np.ndarray and value.dtype.kind in "mMU":
            plain = np.ascontiguousarray(value).view(np.uint8)
            return "view", [self.encode(plain, where), value.dtype.str, value.shape]
        elif kind is np.ndarray and value.dtype.kind in "biuf" and value.itemsize <= 8:
            self.arrays[str(len(self.arrays))] = value.copy(order="C")
            return "array", str(len(self.arrays) - 1)
        raise ModelError(
            f"{where} is a {kind.__name__}, which cannot be saved without pickle. Give the model "
            "state() and from_state(state), which use only numbers, text, lists, dicts, and "
            "dense arrays of up to 64 bits."
        )


def decode(value: Any, arrays: Arrays) -> Any:
    if not isinstance(value, dict):
        return value
    ((kind, content),) = value.items()
    match kind:
        case "float":
            return float(content)
        case "array":
            return arrays[content].copy()
        case "tensor":
            import torch

            return torch.tensor(arrays[content])
        case "bfloat16":
            return decode(content, arrays).bfloat16()
        case "scalar":
            return decode(content, arrays)[()]
        case "view":
            return decode(content[0], arrays).view(content[1]).reshape(content[2])
        case "defaultdict":
            return defaultdict(_FACTORIES[content[0]], decode(content[1], arrays))
        case "list" | "tuple":
            return (list if kind == "list" else tuple)(decode(item, arrays) for item in content)
    return _MAPPINGS[kind]({decode(key, arrays): decode(item, arrays) for key, item in content})
