"""A result owns its model, and a model that is evaluated again starts from its initial state.

`evaluate` fits the user's own object, as programs read the trained weights from it. A second call
would then build on a fit that has seen the held-out fridges, so that fit is undone first.
"""

import copy
import weakref
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple

import joblib

from fridgebench.errors import ModelError
from fridgebench.models.interface import Model, model_name

LAST_FIT = "_fridgebench_last_fit"
"""An attribute of each layer that a fit has trained, so that copies of the layer know it too."""

_ABSENT = object()


class _Change(NamedTuple):
    before: Any
    digest_after: object


# By the id of a model or of a part that it holds, and the class of the model whose fit changed it.
_last_fits: dict[tuple[int, type], dict[str, _Change]] = {}


def copy_model(model: Model) -> Model:
    try:
        return copy.deepcopy(model)
    except (TypeError, RuntimeError) as error:
        raise ModelError(
            f"{model_name(model)} cannot be copied for cross-validation ({error}). Open files and "
            "locks in `fit`, not in `__init__`."
        ) from None


def snapshot(model: Model) -> Model:
    """A deep copy, which shares only what cannot be copied, such as a file that `fit` opened."""
    with suppress(Exception):
        return copy.deepcopy(model)
    own = copy.copy(model)
    getattr(own, "__dict__", {}).update(_copies(_state(model)))
    return own


@contextmanager
def as_before_its_last_fit(model: Model) -> Iterator[None]:
    """Wraps a fit. What the user has changed since the last one stays as they set it."""
    kind = type(model)
    if any(base.__module__.startswith(("fridgebench.", "fridgebaselines.")) for base in kind.mro()):
        yield  # the adapters and the baselines start afresh by themselves
        return
    held = list(_trainable_parts(_state(model)))
    parts = {(id(part), kind): part for part in (model, *held)}
    for key, part in parts.items():
        _undo(part, _last_fits.get(key, {}), held)
    before = {key: (_copies(_state(one), held), _digests(one, held)) for key, one in parts.items()}
    try:
        yield
    finally:  # an interrupted fit has seen the held-out fridges too
        for key, (values, digests) in before.items():
            with suppress(TypeError):  # without a weak reference, its id could be reused
                weakref.finalize(parts[key], _last_fits.pop, key, None)
                _last_fits[key] = {
                    name: _Change(values.get(name, _ABSENT), digest)
                    for name, digest in _digests(parts[key], held).items()
                    if digest != digests.get(name)
                }


def _undo(part: Any, changes: dict[str, _Change], held: list[Any]) -> None:
    now = _digests(part, held) if changes else {}
    for name, (before, digest_after) in changes.items():
        if now.get(name) != digest_after:
            continue
        if _has_state_dict(part):  # in place, as an optimiser holds its network's weights
            with suppress(RuntimeError, ValueError):  # a lazy layer had no weights to restore
                part.load_state_dict(before)
            continue
        layers = vars(part).get("_modules", {})
        home = layers if name in layers else vars(part)
        if before is _ABSENT:
            del home[name]
        else:
            home[name] = before


def _has_state_dict(part: object) -> bool:
    return hasattr(part, "load_state_dict") and not hasattr(part, "score")


def _trainable_parts(value: object, depth: int = 3) -> Iterator[Any]:
    """The networks, optimisers and estimators in a value, which the user may hold too."""
    if isinstance(value, dict | list | tuple):
        for one in (value.values() if isinstance(value, dict) else value) if depth else ():
            yield from _trainable_parts(one, depth - 1)
    elif not isinstance(value, type) and (_has_state_dict(value) or hasattr(value, "fit")):
        yield value


def _state(part: Any) -> dict[str, Any]:
    if _has_state_dict(part):
        return {"weights": part.state_dict()}
    state = dict(getattr(part, "__dict__", {}))
    # A model that is a torch module keeps its layers in a dict.
    layers: dict[str, Any] = state.pop("_modules", {})
    return state | layers


def _copies(state: dict[str, Any], kept: Sequence[object] = ()) -> dict[str, Any]:
    copies = dict(state)
    for name, value in state.items():
        with suppress(Exception):
            copies[name] = copy.deepcopy(value, {id(one): one for one in kept})
    return copies


def _digests(part: object, held: list[Any]) -> dict[str, object]:
    """A held part's changes are tracked separately, so only its identity counts here."""
    digests: dict[str, object] = {}
    for name, value in _state(part).items():
        digests[name] = id(value)
        if not any(value is one for one in held):
            with suppress(Exception):
                digests[name] = joblib.hash(value)
    return digests
