"""What a model was: its class, its settings, and the user's code that it ran."""

import inspect
import os
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, fields, replace
from functools import partial
from typing import Any, Self

from fridgebench.errors import FridgeBenchError, require_whole
from fridgebench.files import digest, plain
from fridgebench.models.interface import INPUTS, Model
from fridgebench.models.ownership import Fit
from fridgebench.models.sources import OWN_PACKAGES, imported_sources

NOT_STATED = "not stated"
_PRETRAINING = ("threshold", "pretrained_on", "pretraining_fridges")
_DEEPEST, _MOST_ITEMS = 5, 100


@dataclass(frozen=True)
class ModelDescription:
    kind: str | None = None
    settings: Mapping[str, Any] | None = None  # by dotted name
    sources: Mapping[str, str] = field(default_factory=dict)
    inputs: str | None = None
    training_fridges: int | None = None
    is_oracle: bool = False

    def updated(self, given: Mapping[str, Any]) -> Self:
        """A copy with the fields that `given` states. It may come from an untrusted file."""
        model = replace(self, **stated_fields(type(self), given))
        count = model.training_fridges
        return replace(
            model,
            settings=None if model.settings is None else dict(model.settings),
            sources=dict(model.sources),
            inputs=None if model.inputs is None else _inputs(model.inputs),
            training_fridges=None if count is None else require_whole("training_fridges", count, 0),
        )


def describe_model(fit: Fit, config: Mapping[str, Any] | None) -> ModelDescription:
    """Its settings are its Hydra config, or else the attributes that the fit left as they were."""
    offered, kind, count = fit.offered, type(fit.model), None
    if config is None:
        learnt = () if offered.pretrained_on is None else _PRETRAINING
        before, after = _attributes(fit.unfitted, learnt), _attributes(fit.model, learnt)
        settings = {key: value for key, value in before.items() if after.get(key) == value}
    else:
        settings = settings_in(config)
    if offered.pretraining_fridges is not None:
        count = require_whole("pretraining_fridges", offered.pretraining_fridges, 0)
        count += len(fit.training if offered.pretrained_on is None else offered.pretrained_on)
    name, is_oracle = f"{kind.__module__}.{kind.__qualname__}", offered.given_config is not None
    sources = imported_sources(config)
    return ModelDescription(name, settings, sources, offered.inputs, count, is_oracle)


def settings_in(config: Mapping[str, Any]) -> dict[str, Any]:
    return {name: one for key, value in config.items() for name, one in _flat(str(key), value)}


def _attributes(model: Model, learnt: tuple[str, ...]) -> dict[str, Any]:
    """A private one counts if it holds an argument of the model's, or may be made from one."""
    state = getattr(model, "__dict__", {})
    parameters = inspect.signature(type(model).__init__).parameters
    arguments = set(list(parameters)[1:]) - {"args", "kwargs"}
    hides_some = bool(arguments - {name.lstrip("_") for name in state})
    # A baseline keeps what an earlier fit learnt until the next, and a user's model does not.
    is_pristine = type(model).__module__.partition(".")[0] not in OWN_PACKAGES
    own = {
        name.lstrip("_"): value
        for name, value in state.items()
        if name.lstrip("_") in arguments
        or (name not in learnt and (hides_some or (is_pristine and name[0] != "_")))
    }
    return settings_in({"class": type(model), **own})


def _flat(name: str, value: Any, depth: int = 0) -> Iterator[tuple[str, Any]]:
    """The plain values in a setting. Arrays are data, and a network counts by its layers."""
    parts: Mapping[Any, Any] = {}
    if isinstance(value, os.PathLike | float | int | str | None) or getattr(value, "ndim", 1) == 0:
        yield (
            name,
            str(value) if isinstance(value, float) and plain(value) is None else plain(value),
        )
    elif isinstance(value, Mapping):
        parts = value
    elif isinstance(value, list | tuple):
        yield name, f"{len(value)} items"
        parts = getattr(value, "_asdict", lambda: dict(enumerate(value)))()
    elif isinstance(value, partial):
        parts = {"function": value.func, **dict(enumerate(value.args)), **value.keywords}
    elif inspect.isroutine(value) or inspect.isclass(value):
        yield name, _named(value)
        with suppress(TypeError, ValueError):
            parts = inspect.getclosurevars(value).nonlocals
    elif not hasattr(value, "shape"):
        layers = f" {digest(repr(value))[:8]}" if hasattr(value, "named_modules") else ""
        yield name, _named(type(value)) + layers
        public = (key for key in getattr(value, "__dict__", ()) if "_" not in key[0] + key[-1])
        parts = {key: vars(value)[key] for key in public if key != "training"}
    if depth < _DEEPEST and len(parts) <= _MOST_ITEMS:
        for key, part in parts.items():
            yield from _flat(f"{name}.{key}", part, depth + 1)


def _named(code: Any) -> str:
    """A script or a notebook is no source, so what it defines carries a digest of its own."""
    name = f"{getattr(code, '__module__', '')}.{getattr(code, '__qualname__', '')}"
    if name.startswith("__main__."):
        with suppress(OSError, TypeError):
            members = vars(code).values() if inspect.isclass(code) else [code]
            texts = [inspect.getsource(one) for one in members if inspect.isfunction(one)]
            return f"{name} {digest(texts)[:8]}"
    return name


def stated_fields(kind: Any, given: Mapping[str, Any]) -> dict[str, Any]:
    names = (one.name for one in fields(kind))
    return {name: given[name] for name in names if given.get(name) not in (None, NOT_STATED)}


def _inputs(given: object) -> str:
    """One word of a name is enough, such as "raw" or "features"."""
    word = {"signals": "features", "none": "no"}.get(text := str(given).casefold(), text)
    for name in INPUTS:
        if word in (name, *name.split()) and word != "sensors":
            return name
    raise FridgeBenchError(
        f"inputs must be one of {', '.join(map(repr, INPUTS))}, not {given!r:.80}."
    )
