"""Weight ownership: a model's own copy of a network, and resetting it before a repeated fit."""

import copy
import hashlib
import uuid
import warnings
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import torch
from torch import Tensor, nn
from torch.utils._pytree import tree_leaves

from fridgebench.models.ownership import LAST_FIT

HALF_PRECISION = (torch.float16, torch.bfloat16)


def snapshot(network: nn.Module, memo: dict[int, Any] | None = None) -> nn.Module:
    """A deep copy, also of a network that holds computed tensors, as `weight_norm` leaves them."""
    memo = {} if memo is None else memo
    held = [value for layer in network.modules() for value in vars(layer).values()]
    for tensor in tree_leaves(held):
        if isinstance(tensor, nn.UninitializedBuffer):
            memo.setdefault(id(tensor), type(tensor)(device=tensor.device, dtype=tensor.dtype))  # type: ignore[call-arg]
        elif isinstance(tensor, Tensor) and not tensor.is_leaf:
            memo.setdefault(id(tensor), tensor.detach().clone())
    try:
        copied = copy.deepcopy(network, trial := dict(memo))
    except (TypeError, RuntimeError):  # such as a logger's open file, which the two can share
        known = {**memo, **{id(layer): layer for layer in network.modules()}}
        for value in held:
            try:
                copy.deepcopy(value, dict(known))
            except (TypeError, RuntimeError):
                memo[id(value)] = value
        return copy.deepcopy(network, memo)
    memo.setdefault(id(memo), []).extend(trial.pop(id(trial), ()))  # what deepcopy keeps alive
    memo.update(trial)
    return copied


def is_half(network: nn.Module) -> bool:
    return any(weights.dtype in HALF_PRECISION for weights in network.parameters())


@contextmanager
def modes_and_device_kept(network: nn.Module) -> Iterator[None]:
    modes = {layer: layer.training for layer in network.modules()}
    devices = {weights.device for weights in network.parameters()}
    try:
        yield
    finally:
        for layer, mode in modes.items():
            layer.training = mode
        if len(devices) == 1:
            network.to(devices.pop())


@contextmanager
def from_first_weights(network: nn.Module) -> Iterator[None]:
    """Wraps a fit. It undoes an earlier one, whose weights have seen the held-out fridges."""
    _undo_last_fit(network)
    network.zero_grad()
    first = {
        layer: {name: tensor.detach().cpu().clone() for name, tensor in _tensors(layer).items()}
        for layer in network.modules()
    }
    try:
        yield
    finally:  # an interrupted fit has seen them too
        fit = uuid.uuid4().hex
        for layer, before in first.items():
            vars(layer).pop(LAST_FIT, None)
            if (trained := _digest(_tensors(layer))) != _digest(before):
                vars(layer)[LAST_FIT] = {"fit": fit, "before": before, "trained": trained}


def holds_a_fit(network: nn.Module) -> bool:
    """Whether some layer still has the weights from an earlier fit."""
    return any(map(_is_as_fitted, network.modules()))


def _undo_last_fit(network: nn.Module) -> None:
    by_fit = defaultdict(list)
    for layer in network.modules():
        if LAST_FIT in vars(layer):
            by_fit[vars(layer)[LAST_FIT]["fit"]].append(layer)
    for layers in by_fit.values():
        if all(unchanged := [_is_as_fitted(layer) for layer in layers]):
            for layer in layers:
                _restore(layer, vars(layer)[LAST_FIT]["before"])
        elif any(unchanged):
            warnings.warn(
                f"{type(network).__name__} was changed in part since an earlier fit, so training "
                "continues from its current weights. Its other layers have seen the held-out "
                "fridges, which inflates the validation score. Make a new network.",
                stacklevel=1,
            )


def _restore(layer: nn.Module, before: dict[str, Tensor]) -> None:
    for name, tensor in _tensors(layer).items():
        if name in before:
            tensor.data = before[name].to(tensor, copy=True)


def _is_as_fitted(layer: nn.Module) -> bool:
    return LAST_FIT in vars(layer) and vars(layer)[LAST_FIT]["trained"] == _digest(_tensors(layer))


def _tensors(layer: nn.Module) -> dict[str, Tensor]:
    own = [*layer.named_parameters(recurse=False), *layer.named_buffers(recurse=False)]
    is_lazy = nn.parameter.is_lazy
    return {name: one for name, one in own if one.layout == torch.strided and not is_lazy(one)}


def _digest(tensors: dict[str, Tensor]) -> str:
    """Of the values alone, as moving a network or widening its numbers does not change it."""
    digest = hashlib.sha256()
    for tensor in tensors.values():
        wide = tensor.detach().to("cpu", torch.cdouble if tensor.is_complex() else torch.double)
        digest.update(wide.numpy().tobytes())
    return digest.hexdigest()
