"""Turning Hydra's settings into models, fleets and engines."""

import sys
from collections.abc import Iterable, Mapping
from difflib import get_close_matches
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hydra.errors import InstantiationException
from hydra.utils import get_object, instantiate, to_absolute_path
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from fridgebench.data.fleet import Fleet
from fridgebench.data.loading import (
    ensure_fleet,
    imported_folders,
    load_fleet,
    open_import,
    stored_fleets,
)
from fridgebench.data.release_layout import is_release_folder
from fridgebench.data.spec import FleetSpec
from fridgebench.engine import Engine
from fridgebench.errors import FridgeBenchError, ModelError, require_whole, unknown
from fridgebench.evaluation.model import require_model

if TYPE_CHECKING:
    from fridgebench.evaluation.model import Model

Settings = dict[str, Any]


def refuse_typos(overrides: Iterable[str], keys: Iterable[str]) -> None:
    """Hydra answers `modle=x` with the advice to write `+modle=x`, which would do nothing."""
    known = list(keys)
    for added in (override for override in overrides if override.startswith("+")):
        key = added.lstrip("+").partition("=")[0].partition(".")[0]
        if key not in known and (close := get_close_matches(key, known, n=1, cutoff=0.75)):
            raise FridgeBenchError(f"Unknown setting {key!r}. Did you mean {close[0]!r}?")


def plain_settings(config: DictConfig) -> Settings:
    """Plain values with absolute paths, which mean the same in any process and working folder."""
    try:
        settings: Any = OmegaConf.to_container(config, resolve=True, throw_on_missing=True)
    except OmegaConfBaseException as error:
        reason = str(error).splitlines()[0]
        raise FridgeBenchError(f"{reason}. Give it as {error.full_key}=VALUE.") from None
    for group in ("model", "track", "protocol", "fleet", "engine", "data"):
        if not isinstance(settings.get(group, {}), dict):
            raise FridgeBenchError(f"{group} is a group of settings; see them with --help.")
    if settings["data"]["root"] is not None:
        settings["data"]["root"] = absolute(settings["data"]["root"])
    settings["fleet"]["add"] = [absolute(path) for path in as_list(settings["fleet"]["add"])]
    return dict(settings)


def absolute(path: object) -> str:
    return to_absolute_path(str(Path(str(path)).expanduser()))


def as_list(value: Any) -> list[Any]:
    """One value needs no brackets, and a repeated one counts once."""
    values = value if isinstance(value, list) else [] if value is None else [value]
    return [one for at, one in enumerate(values) if one not in values[:at]]


def own_arguments(model: Settings, overrides: Iterable[str]) -> Settings:
    """With `model._target_=` on the command line, the default model's arguments do not apply."""
    keys = [override.partition("=")[0].lstrip("+").split(".") for override in overrides]
    given = {key[1] for key in keys if key[0] == "model" and len(key) > 1}
    if "_target_" in given and ["model"] not in keys:
        return {key: value for key, value in model.items() if key in given}
    return model


def build_model(settings: Mapping[str, Any]) -> "Model":
    target = settings.get("_target_")
    try:
        get_object(str(target))
    except (ImportError, ValueError) as error:
        module, _, name = str(target).rpartition(".")
        if module in sys.modules:
            classes = [key for key in dir(sys.modules[module]) if key[0].isupper()]
            raise ModelError(f"In {module}: {unknown('class', name, classes)}") from None
        raise ModelError(
            f"The model {target!r} cannot be imported ({error.__cause__ or error}). Name it as "
            "module.Class, with the module in the working folder or on PYTHONPATH."
        ) from None
    try:
        model = instantiate(dict(settings), _convert_="all")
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
    root, seed = Path(data["root"]), require_whole("seed", seed, 0)
    is_default = spec == FleetSpec()
    generate = data["generate"]
    if generate == "auto":
        generate = not (is_default and _holds_only_real_training(root))
    if generate and not root.is_file() and not is_release_folder(root):
        ensure_fleet(root, spec, seed, engine, progress)
    return load_fleet(root, seed=seed, fleet=None if is_default else spec, progress=progress)


def _holds_only_real_training(root: Path) -> bool:
    imported = (open_import(folder) for folder in imported_folders(root))
    return not stored_fleets(root) and any(fleet.select("train") for fleet in imported)
