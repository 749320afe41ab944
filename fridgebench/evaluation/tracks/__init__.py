"""The benchmark's tracks, and the way to one from its name or from Hydra's settings."""

from collections.abc import Mapping
from inspect import Parameter, signature
from typing import Any

from fridgebench.errors import FridgeBenchError, require_choice
from fridgebench.evaluation.plugins import imported_class, packaged, require_members
from fridgebench.evaluation.tracks.real import Real
from fridgebench.evaluation.tracks.track import Track as Track
from fridgebench.evaluation.tracks.unseen import Unseen

# Settings that stand for a `_target_`, and that any track may switch on.
_SWITCHES: dict[str, type[Track]] = {"hold_out_faults": Unseen, "plant_faults": Real}
_NAMED = (Parameter.POSITIONAL_OR_KEYWORD, Parameter.KEYWORD_ONLY)


def track_names() -> list[str]:
    return sorted(packaged("track"), key=lambda name: (name != "reference", name))


def track_settings(name: str) -> dict[str, Any]:
    """A name with a dot is a class; any other is a file in conf/track."""
    if "." in name:
        return {"_target_": name}
    return packaged("track")[require_choice("track", name, track_names())]


def named_track(given: str | Track) -> Track:
    if isinstance(given, str):
        return track_from(track_settings(given))
    require_members(given, Track)
    return given


def at_version(track: Track, version: int) -> Track:
    """The track as an earlier result had it. Only a YAML file that has `version` allows another."""
    if version == track.version:
        return track
    if "version" not in (settings := packaged("track").get(track.name, {})):
        raise FridgeBenchError(
            f"The track {track.name!r} has version {track.version}, not {version}. Results of "
            "different versions cannot share a table, so run them again on this one."
        )
    return track_from({**settings, "version": version})


def track_from(settings: Mapping[str, Any]) -> Track:
    kinds = [imported_class(settings["_target_"], "track")] if "_target_" in settings else []
    kinds += [kind for key, kind in _SWITCHES.items() if settings.get(key) and kind not in kinds]
    kind = type("Track", tuple(kinds), {}) if kinds[1:] else (*kinds, Track)[0]
    own = {key: value for key, value in settings.items() if key not in ("_target_", *_SWITCHES)}
    arguments = signature(kind).parameters.values()
    known = ["name", *(one.name for one in arguments if one.kind in _NAMED)]
    known += [key for key in dir(kind) if key[0] != "_" and not callable(getattr(kind, key))]
    for key in own:
        require_choice("track setting", key, dict.fromkeys([*known, *_SWITCHES]))
    try:
        track: Track = kind(**own)
    except TypeError as error:
        raise FridgeBenchError(f"{kind.__name__} refused its settings: {error}") from None
    return named_track(track)
