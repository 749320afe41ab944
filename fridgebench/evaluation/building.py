"""From Hydra's config to plain settings, and from those to models, fleets and engines."""

from collections import UserString
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from hydra.errors import InstantiationException
from hydra.utils import instantiate, to_absolute_path
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from fridgebench.data.fleet import Fleet
from fridgebench.data.fridge import Fridge
from fridgebench.data.store import IMPORTED_FOLDER, SIMULATED_FOLDER
from fridgebench.engine import Engine
from fridgebench.errors import FridgeBenchError, ModelError
from fridgebench.evaluation.plugins import imported_class
from fridgebench.evaluation.testbed import Testbed
from fridgebench.evaluation.tracks import Track
from fridgebench.io.release.layout import is_release_folder
from fridgebench.io.roots.loading import open_imports, open_root, stored_fleets
from fridgebench.io.roots.spec import FleetSpec, spec_from_dict
from fridgebench.models.interface import Model, require_model

Settings = dict[str, Any]


def resolved(config: DictConfig) -> Any:
    try:
        return OmegaConf.to_container(config, resolve=True, throw_on_missing=True)
    except OmegaConfBaseException as error:
        reason = str(error).splitlines()[0]
        raise FridgeBenchError(f"{reason}. Give it as {error.full_key}=VALUE.") from None


def plain_settings(config: DictConfig) -> Settings:
    """Plain values with absolute paths, which mean the same in any process and working folder."""
    settings = resolved(config)
    for group in ("model", "track", "protocol", "fleet", "engine", "data"):
        if not isinstance(settings.get(group, {}), dict):
            raise FridgeBenchError(f"{group} is a group of settings; see them with --help.")
    if not isinstance(settings.get("vary", {}), dict):
        raise FridgeBenchError("Give vary a factor and its values: '+vary.strength=[1,0.5]'.")
    for key in ("root", "recordings"):
        path = settings["data"].get(key)
        settings["data"][key] = None if path is None else absolute(path)
    settings["fleet"]["add"] = [absolute(path) for path in as_list(settings["fleet"]["add"])]
    return dict(settings)


def absolute(path: object) -> str:
    return to_absolute_path(str(Path(str(path)).expanduser()))


def own_arguments(own: Settings, overrides: Iterable[str], group: str = "model") -> Settings:
    """With `model._target_=` on the command line, the default model's arguments do not apply."""
    keys = [override.partition("=")[0].lstrip("+").split(".") for override in overrides]
    given = {key[1] for key in keys if key[0] == group and len(key) > 1}
    if "_target_" in given and [group] not in keys:
        return {key: value for key, value in own.items() if key in given}
    return own


def as_list(value: Any) -> list[Any]:
    """One value needs no brackets, and a repeated one counts once."""
    values = value if isinstance(value, list) else [] if value is None else [value]
    return [one for at, one in enumerate(values) if one not in values[:at]]


def build_model(settings: Mapping[str, Any]) -> Model:
    imported_class(target := settings.get("_target_"), "model")
    try:
        model = instantiate(_literal(dict(settings)), _convert_="all")
    except InstantiationException as error:
        cause = error.__cause__ or error
        raise ModelError(f"{target} refused its settings: {cause}") from None
    require_model(model)
    return model  # type: ignore[no-any-return]


def fleet_spec(settings: Settings, track: Track) -> FleetSpec:
    return spec_from_dict({**settings["fleet"], "field": track.field, "household": track.household})


def build_engine(settings: Settings) -> Engine:
    engine = settings["engine"]
    address = engine.get("address")
    return Engine(engine.get("workers"), None if address is None else str(address))


def open_data(
    data: Settings, spec: FleetSpec, seed: int, engine: Engine, progress: bool = False
) -> Fleet:
    if data["root"] is None:
        return open_root(None, spec, seed, None, progress)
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


def stores(data: Settings) -> list[str]:
    """The folders that hold fridges, which count for the task and not for the model."""
    roots = filter(None, (data["root"], data["recordings"]))
    inside = (SIMULATED_FOLDER, IMPORTED_FOLDER)
    return [
        r if is_release_folder(Path(r)) else f"{r}/{folder}" for r in roots for folder in inside
    ]


def recordings(track: Track, data: Settings) -> list[Fridge]:
    """The targets that `data.recordings` adds, or else the root's own."""
    root = data.get("recordings") or data["root"]
    place = root or "a fleet without a root"
    if not (found := [f for f in open_imports(Path(root)) if f.split == "target"] if root else []):
        raise FridgeBenchError(
            f"The track {track.name!r} needs recordings, and {place} has no imported target. Add "
            "some with `fridgebench import`, and give their root as data.recordings=ROOT."
        )
    return found


def with_recordings(fleet: Fleet, track: Track, data: Settings) -> Fleet:
    if not track.needs_recordings or data.get("recordings") is None:
        return fleet
    others = (fridge for fridge in fleet if fridge.split != "target")
    return Fleet([*others, *recordings(track, data)], fleet.origin)


def build_testbed(fleet: Fleet, track: Track, settings: Settings) -> Testbed:
    fleet = with_recordings(fleet, track, settings["data"])
    return Testbed.of(fleet, track, settings["protocol"]["name"], settings["quiet_hours"])


def _literal(value: Any) -> Any:
    """Settings are resolved already, and `instantiate` would read `${` in them once more."""
    if isinstance(value, dict):
        return {key: _literal(item) for key, item in value.items()}
    if isinstance(value, list):
        return list(map(_literal, value))
    is_marked = isinstance(value, str) and "${" in value
    return {"_target_": "builtins.str", "_args_": [UserString(value)]} if is_marked else value
