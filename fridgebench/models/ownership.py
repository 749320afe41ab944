"""A result owns its model, and whatever is fitted again starts from its initial state.

`evaluate` fits the user's own object, as programs read the trained weights from it. A second call
would then build on a fit that has seen the held-out fridges, so that fit is undone first. A fit
notes each value that it changed. The next one puts back those whose content is still as it was
left, so what the user has set since stays.
"""

import copy
import sys
import uuid
import warnings
import weakref
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from typing import Any, NamedTuple, TypeVar

from joblib.hashing import NumpyHasher

from fridgebench.data.fridge import Fridge
from fridgebench.errors import ModelError
from fridgebench.models.interface import Capabilities, Model, model_name, require_model

LAST_FIT = "_fridgebench_changes"
"""Holds an adapter's changes in the layer itself, so that copies of the layer know them too."""

Value = TypeVar("Value")

_ABSENT = object()
_WEIGHTS, _STATE_DICT = "<weights>", "<state_dict>"

# The changes of a user's own model: by the id of the changed part, and the model's class.
_last_fits: dict[tuple[int, type], dict[str, Any]] = {}


class Fit(NamedTuple):
    unfitted: Model
    model: Model  # a copy, so that a later fit leaves it alone
    training: Sequence[Fridge]
    offered: Capabilities


def fit_model(model: Model, training: Sequence[Fridge], in_place: bool, is_pretrained: bool) -> Fit:
    with as_before_its_last_fit(model):
        unfitted = model if is_pretrained else copy_model(model)
        model = model if in_place else copy_model(unfitted)
        model.fit(training)
    fitted = snapshot(model)
    return Fit(unfitted, fitted, training, require_model(fitted))


def copy_model(model: Model) -> Model:
    try:
        return copy.deepcopy(model)
    except (TypeError, RuntimeError) as error:
        raise ModelError(
            f"{model_name(model)} cannot be copied for cross-validation ({error}). Open files and "
            "locks in `fit`, not in `__init__`."
        ) from None


def snapshot(value: Value, memo: dict[int, Any] | None = None) -> Value:
    """A deep copy of a model or a network, sharing what cannot be copied, such as an open file."""
    memo, layers = {} if memo is None else memo, _layers(value)
    held = [one for layer in layers for one in getattr(layer, "__dict__", {}).values()]
    if _is_torch(value, "Module"):
        from torch.nn import UninitializedBuffer
        from torch.utils._pytree import tree_leaves

        for one in tree_leaves(held):  # torch copies neither of these
            if isinstance(one, UninitializedBuffer):
                memo.setdefault(id(one), type(one)(device=one.device, dtype=one.dtype))  # type: ignore[call-arg]
            elif _is_torch(one, "Tensor") and not one.is_leaf:  # as `weight_norm` leaves them
                memo.setdefault(id(one), one.detach().clone())
    try:
        copied = copy.deepcopy(value, trial := dict(memo))
    except Exception:
        known = {**memo, **{id(layer): layer for layer in layers}}
        for one in held:
            try:
                copy.deepcopy(one, dict(known))
            except Exception:
                memo[id(one)] = one
        return copy.deepcopy(value, memo) if held else copy.copy(value)
    memo.setdefault(id(memo), []).extend(trial.pop(id(trial), ()))  # what deepcopy keeps alive
    memo.update(trial)
    return copied


def as_before_its_last_fit(model: Model) -> AbstractContextManager[None]:
    """Wraps the fit of a model, with the networks, optimisers and estimators that it holds."""
    kind = type(model)
    if any(base.__module__.startswith(("fridgebench.", "fridgebaselines.")) for base in kind.mro()):
        return nullcontext()  # the adapters and the baselines start afresh by themselves
    return _afresh(model, kind)


def from_first_weights(network: Any) -> AbstractContextManager[None]:
    """Wraps an adapter's fit of a torch module."""
    return _afresh(network, None)


def holds_a_fit(network: Any) -> bool:
    """Whether some layer still has the weights from an adapter's fit."""
    return any(_is_as_fitted(one, _WEIGHTS, None) for one in network.modules() if _changes(one))


@contextmanager
def _afresh(whole: Any, kind: type | None) -> Iterator[None]:
    _undo(whole, kind)  # first, as that may bring back other parts
    for part in _held_by(whole, kind)[:-1]:
        _undo(part, kind)
    held, fit = _held_by(whole, kind), uuid.uuid4().hex
    ids = [id(one) for one in held]
    # A network's layers are undone all together or not at all, so they share a group.
    groups = {id(one): (one, f"{fit} {id(part)}") for part in held for one in _layers(part)}
    states = {key: _state(one, kind) for key, (one, _) in groups.items()}
    copies = {key: _copies(state, held) for key, state in states.items()}
    digests = {key: _digests(state, ids) for key, state in states.items()}
    try:
        yield
    finally:  # an interrupted fit has seen the held-out fridges too
        for key, (part, group) in groups.items():
            changes = {
                name: (copies[key].get(name, _ABSENT), digest, ids, group)
                for name, digest in _digests(_state(part, kind), ids).items()
                if digest != digests[key].get(name)
            }
            _note(part, kind, changes)


def _undo(whole: Any, kind: type | None) -> None:
    groups = defaultdict(list)
    for part in _layers(whole):
        for name, (before, *_, group) in _changes(part, kind).items():
            groups[group, name].append((part, before))
    for (_, name), members in groups.items():
        if all(unchanged := [_is_as_fitted(part, name, kind) for part, _ in members]):
            for part, before in members:
                _restore(part, name, before)
        elif any(unchanged):
            warnings.warn(
                f"{model_name(whole)} was changed in part since an earlier fit, so training "
                "continues from its current weights. Its other layers have seen the held-out "
                "fridges, which inflates the validation score. Make a new network.",
                stacklevel=1,
            )
    if _is_torch(whole, "Module"):
        whole.zero_grad()


def _changes(part: Any, kind: type | None = None) -> dict[str, Any]:
    """By name: the value before, its digest after, the held parts' ids, and its group."""
    return _last_fits.get((id(part), kind), {}) if kind else dict(vars(part).get(LAST_FIT, {}))


def _note(part: Any, kind: type | None, changes: dict[str, Any]) -> None:
    if kind:
        with suppress(TypeError):  # without a weak reference, its id could be reused
            weakref.finalize(part, _last_fits.pop, (id(part), kind), None)
            _last_fits[id(part), kind] = changes
    elif changes or LAST_FIT in vars(part):
        vars(part)[LAST_FIT] = changes


def _is_as_fitted(part: Any, name: str, kind: type | None) -> bool:
    _, digest, ids, _ = _changes(part, kind)[name]
    return bool(_digests({name: _state(part, kind).get(name, _ABSENT)}, ids)[name] == digest)


def _held_by(whole: Any, kind: type | None) -> list[Any]:
    return [*_trainable_parts(_state(whole, kind)), whole] if kind else [whole]


def _trainable_parts(value: object, depth: int = 3) -> Iterator[Any]:
    """The networks, optimisers and estimators in a value, which the user may hold too."""
    if isinstance(value, dict | list | tuple):
        for one in (value.values() if isinstance(value, dict) else value) if depth else ():
            yield from _trainable_parts(one, depth - 1)
    elif not isinstance(value, type) and any(hasattr(value, m) for m in ("fit", "load_state_dict")):
        yield value


def _layers(part: Any) -> list[Any]:
    return list(part.modules()) if _is_torch(part, "Module") else [part]


def _is_torch(value: object, kind: str) -> bool:
    """Without importing torch, which most models do not need."""
    torch = sys.modules.get("torch")
    return bool(torch and isinstance(value, torch.Tensor if kind == "Tensor" else torch.nn.Module))


def _state(part: Any, kind: type | None = None) -> dict[str, Any]:
    """The values that a fit may change, by name."""
    state, is_model = dict(getattr(part, "__dict__", {})), hasattr(part, "score")
    if _is_torch(part, "Module"):
        weights = {_WEIGHTS: {name: one.detach().cpu() for name, one in _tensors(part).items()}}
        if not (kind and is_model):
            return weights
        for name in ("_parameters", "_buffers", LAST_FIT):
            state.pop(name, None)
        return dict(state.pop("_modules")) | state | weights
    if hasattr(part, "load_state_dict") and not is_model:
        return {_STATE_DICT: part.state_dict()}
    return state


def _restore(part: Any, name: str, before: Any) -> None:
    """Weights go back in place, as an optimiser may hold them."""
    layers = getattr(part, "_modules", {})
    home = layers if name in layers else getattr(part, "__dict__", {})
    if name == _WEIGHTS:
        for key, tensor in _tensors(part).items():
            if key in before:  # a lazy layer had none
                tensor.data = before[key].to(tensor, copy=True)
    elif name == _STATE_DICT:
        with suppress(RuntimeError, ValueError):  # it has been given other weights since
            part.load_state_dict(before)
    elif before is _ABSENT:
        del home[name]
    else:
        home[name] = before


def _tensors(layer: Any) -> dict[str, Any]:
    import torch

    own = [*layer.named_parameters(recurse=False), *layer.named_buffers(recurse=False)]
    is_lazy = torch.nn.parameter.is_lazy
    return {name: one for name, one in own if one.layout == torch.strided and not is_lazy(one)}


def _copies(state: dict[str, Any], kept: Sequence[object]) -> dict[str, Any]:
    copies = dict(state)
    for name, value in state.items():
        with suppress(Exception):
            copies[name] = copy.deepcopy(value, {id(one): one for one in kept})
    return copies


def _digests(state: dict[str, Any], held: Collection[int]) -> dict[str, object]:
    digests: dict[str, object] = {name: id(value) for name, value in state.items()}
    for name, value in state.items():
        with suppress(Exception):
            digests[name] = _ContentHasher(held).hash(value)
    return digests


class _ContentHasher(NumpyHasher):  # type: ignore[misc]
    """Moving a tensor, or widening its numbers, leaves its digest as it is."""

    def __init__(self, held: Collection[int]) -> None:
        super().__init__()
        self._held = held

    def save(self, value: Any) -> None:
        if id(value) in self._held:  # its own changes are noted separately
            value = id(value)
        elif _is_torch(value, "Module"):
            value = [_tensors(layer) for layer in value.modules()]
        elif _is_torch(value, "Tensor"):
            dense = value.detach().cpu().to_dense()  # first, as MPS has no double
            value = (dense.cdouble() if dense.is_complex() else dense.double()).numpy().tobytes()
        super().save(value)
