"""A saved model: `model.json` and `arrays.safetensors`. Nothing is pickled."""

import hashlib
import math
from dataclasses import dataclass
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
from fridgebench.models.saving.state import Encoder, decode
from fridgebench.terminal import warn
from fridgesim.outputs import SENSORS

MODEL_VERSION = 3
MODEL_FOLDER = "model"
_DOCUMENT, _ARRAYS = "model.json", "arrays.safetensors"

_DAMAGE = (OSError, AttributeError, LookupError, RecursionError, TypeError, ValueError)


@dataclass(frozen=True)
class SavedModel:
    """A fitted common (source-only) model, with its threshold and its track's sensors.

    `adapted_threshold` is that of the adapted setting, for a model that adapts in the monitor.
    """

    model: Model
    threshold: float
    sensors: tuple[str, ...] = SENSORS
    adapted_threshold: float | None = None
    quiet_hours: float = 24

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
        "threshold": saved.threshold if math.isfinite(saved.threshold) else None,
        "sensors": saved.sensors,
        "arrays_sha256": hashlib.sha256(content).hexdigest(),
        "state": state,
    }
    if offered.adapts_in_monitor and (adapted := saved.adapted_threshold) is not None:
        document["adapted_threshold"] = adapted if math.isfinite(adapted) else None
    version = max(encoder.version, getattr(saved.model, "_format_version", 1))
    if saved.quiet_hours != SavedModel.quiet_hours:
        document["quiet_hours"], version = saved.quiet_hours, max(version, 3)
    write_document(folder / _DOCUMENT, "model", version, document)
    _warn_unless_it_opens(folder)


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
        state, offered = (
            decode(document["state"], safetensors.numpy.load(content)),
            capabilities(kind),
        )
        if offered.state and offered.from_state:
            model = offered.from_state(state)
        else:
            model = cast(Any, kind).__new__(kind)
            model.__dict__.update(state)
        alerting: dict[str, Any] = {
            key: math.inf if document[key] is None else float(document[key])
            for key in {"threshold"} | document.keys() & {"adapted_threshold", "quiet_hours"}
        }
        return SavedModel(model, sensors=tuple(document["sensors"]), **alerting)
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
