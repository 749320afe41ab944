"""What a model was: its class, its settings, and the user's code that it ran."""

import inspect
import math
import os
import re
from collections.abc import Iterator, Mapping, Set
from contextlib import suppress
from dataclasses import dataclass, field, fields, replace
from datetime import timedelta
from enum import Enum
from functools import partial
from numbers import Real
from typing import Any, Self

from fridgebench.errors import FridgeBenchError, require_whole
from fridgebench.files import digest, plain
from fridgebench.models.interface import INPUTS, Model
from fridgebench.models.ownership import Fit
from fridgebench.models.sources import OWN_PACKAGES, imported_sources

NOT_STATED = "not stated"
UNSURE = "?"
"""Marks the name of a value that may be a setting, or may have been learnt."""

_PRETRAINING = ("threshold", "pretrained_on", "pretraining_fridges")
_DEEPEST, _MOST_ITEMS, _MOST_NUMBERS = 5, 100, 16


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
        learnt = ("_last_fit", "_scaling", *(() if offered.pretrained_on is None else _PRETRAINING))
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
    settings: dict[str, Any] = {}
    for key, value in config.items():
        with suppress(Exception):  # a model may hold anything, and that must not cost it its run
            settings.update(_flat(str(key), value))
    return settings


def _attributes(model: Model, learnt: tuple[str, ...]) -> dict[str, Any]:
    """Those that hold an argument of the model's are settings. Others may be made from one."""
    kind, state = type(model), getattr(model, "__dict__", {})
    arguments = _arguments(kind)
    hides_some = bool(arguments - {"args", "kwargs"} - {name.lstrip("_") for name in state})
    is_ours = kind.__module__.partition(".")[0] in OWN_PACKAGES
    constants = (
        {}
        if is_ours
        else {k: v for k, v in vars(kind).items() if isinstance(v, Real | str) and k[0] != "_"}
    )
    own: dict[str, Any] = {"class": kind}
    for name, value in (constants | state).items():
        if name.lstrip("_") in arguments or (is_ours and hides_some and name not in learnt):
            own[name.lstrip("_")] = value
        elif not is_ours and name not in learnt and (hides_some or name[0] != "_"):
            own[name + UNSURE] = value
    return settings_in(own)


def _arguments(kind: type) -> set[str]:
    with suppress(TypeError, ValueError):
        return set(inspect.signature(kind).parameters)
    return set()


def _flat(name: str, value: Any, depth: int = 0) -> Iterator[tuple[str, Any]]:
    """The plain values in a setting. A network counts by its layers."""
    parts: Mapping[Any, Any] = {}
    if isinstance(value, os.PathLike | Real | str | None) or getattr(value, "ndim", 1) == 0:
        yield name, str(value) if value is not None and plain(value) is None else plain(value)
    elif isinstance(value, Mapping | list | tuple):
        parts = (
            value
            if isinstance(value, Mapping)
            else getattr(value, "_asdict", lambda: dict(enumerate(value)))()
        )
        yield name, sorted(map(str, parts)) if len(parts) <= _MOST_ITEMS else len(parts)
    elif isinstance(value, partial):
        parts = {"function": value.func, **dict(enumerate(value.args)), **value.keywords}
    elif inspect.isroutine(value) or inspect.isclass(value):
        yield name, named(value, with_text=getattr(value, "__module__", "") == "__main__")
        with suppress(TypeError, ValueError):
            parts = {k + UNSURE: v for k, v in inspect.getclosurevars(value).nonlocals.items()}
    elif hasattr(value, "shape"):  # a large array is data
        parts = {"values" + UNSURE: plain(value)} if math.prod(value.shape) <= _MOST_NUMBERS else {}
    elif isinstance(value, Enum | Set | timedelta) or not hasattr(value, "__dict__"):
        yield (
            name,
            re.sub(
                r" at 0x\w+",
                "",
                repr(sorted(map(repr, value)) if isinstance(value, Set) else value),
            ),
        )
    else:
        is_network, kind = hasattr(value, "named_modules"), type(value)
        yield (
            name,
            named(kind, kind.__module__ == "__main__")
            + (f" {digest(repr(value))[:8]}" if is_network else ""),
        )
        certain = set() if is_network else _arguments(kind)
        public = [k for k in vars(value) if "_" not in k[0] + k[-1] and k != "training"]
        parts = {
            k + UNSURE * (k not in certain): getattr(value, k)
            for k in public + ["hparams"] * hasattr(value, "_hparams")
        }
    if depth < _DEEPEST and len(parts) <= _MOST_ITEMS:
        for key, part in parts.items():
            yield from _flat(f"{name}.{key}", part, depth + 1)


def named(code: Any, with_text: bool) -> str:
    """Its name, and a digest of its text where no module's digest stands for that."""
    name = f"{getattr(code, '__module__', '')}.{getattr(code, '__qualname__', '')}"
    members = filter(
        inspect.isfunction, vars(code).values() if with_text and inspect.isclass(code) else ()
    )
    for parts in ([code], members) if with_text else ():  # a notebook has only the methods' text
        with suppress(OSError, TypeError):
            return f"{name} {digest(list(map(inspect.getsource, parts)))[:8]}"
    return name


def stated_fields(kind: Any, given: Mapping[str, Any]) -> dict[str, Any]:
    names = (one.name for one in fields(kind))
    return {name: given[name] for name in names if given.get(name) not in (None, NOT_STATED)}


def _inputs(given: object) -> str:
    """One word of a name is enough, such as "raw" or "features"."""
    word = {"signals": "features", "none": "no"}.get(
        text := str(given).casefold().replace("_", " "), text
    )
    for name in INPUTS:
        if word in (name, *name.split()) and word != "sensors":
            return name
    raise FridgeBenchError(
        f"inputs must be one of {', '.join(map(repr, INPUTS))}, not {given!r:.80}."
    )
