"""Turning Hydra's settings into models, fleets and engines."""

import sys
from collections import UserString
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from hydra.errors import InstantiationException
from hydra.utils import get_object, instantiate

from fridgebench.data.fleet import Fleet
from fridgebench.engine import Engine
from fridgebench.errors import FridgeBenchError, ModelError, unknown
from fridgebench.models.interface import Model, require_model
from fridgebench.roots.loading import (
    open_imports,
    open_root,
    stored_fleets,
)
from fridgebench.roots.spec import FleetSpec
from fridgebench.terminal import explain

Settings = dict[str, Any]


def as_list(value: Any) -> list[Any]:
    """One value needs no brackets, and a repeated one counts once."""
    values = value if isinstance(value, list) else [] if value is None else [value]
    return [one for at, one in enumerate(values) if one not in values[:at]]


def build_model(settings: Mapping[str, Any]) -> Model:
    target = settings.get("_target_")
    try:
        get_object(str(target))
    except (ImportError, ValueError) as error:
        if reason := explain(error.__cause__ or error):
            raise ModelError(reason) from None
        module, _, name = str(target).rpartition(".")
        if module in sys.modules:
            classes = [key for key in dir(sys.modules[module]) if key[0].isupper()]
            raise ModelError(f"In {module}: {unknown('class', name, classes)}") from None
        raise ModelError(
            f"The model {target!r} cannot be imported ({error.__cause__ or error}). Name it as "
            "module.Class, with the module in the working folder or on PYTHONPATH."
        ) from None
    try:
        model = instantiate(_literal(dict(settings)), _convert_="all")
    except InstantiationException as error:
        cause = error.__cause__ or error
        raise ModelError(f"{target} refused its settings: {cause}") from None
    require_model(model)
    return model  # type: ignore[no-any-return]


def fleet_spec(settings: Settings, field: bool) -> FleetSpec:
    return FleetSpec(settings["fleet"]["fridges"], settings["fleet"]["add"], field)


def build_engine(settings: Settings) -> Engine:
    engine = settings["engine"]
    address = engine.get("address")
    return Engine(engine.get("workers"), None if address is None else str(address))


def open_data(
    data: Settings, spec: FleetSpec, seed: int, engine: Engine, progress: bool = False
) -> Fleet:
    if data["root"] is None:
        raise FridgeBenchError("data.root is null. Name a folder, such as data.root=data.")
    if data["generate"] not in (True, False, "auto"):
        raise FridgeBenchError(
            f"data.generate must be true, false or auto, not {data['generate']!r}."
        )
    root, given = Path(data["root"]), None if spec == FleetSpec() else spec
    generate = data["generate"]
    if generate == "auto":
        trains = any(fridge.split == "train" for fridge in open_imports(root))
        generate = given is not None or not trains or bool(stored_fleets(root))
    return open_root(root, given, seed, engine if generate else None, progress)


def _literal(value: Any) -> Any:
    """Settings are resolved already, and `instantiate` would read `${` in them once more."""
    if isinstance(value, dict):
        return {key: _literal(item) for key, item in value.items()}
    if isinstance(value, list):
        return list(map(_literal, value))
    is_marked = isinstance(value, str) and "${" in value
    return {"_target_": "builtins.str", "_args_": [UserString(value)]} if is_marked else value
