"""A torch network as plain values and back: its classes by name, their settings and weights."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import torch
from torch import nn
from torch.nn.utils import parametrize

from fridgebench.errors import ModelError
from fridgebench.models.ownership import LAST_FIT
from fridgebench.models.saving import Encoder
from fridgebench.models.saving.classes import class_name, find_class

# The only functions that a network may hold. Any other could be made to run what a file says.
_ACTIVATIONS = "relu gelu silu elu selu mish leaky_relu softplus sigmoid tanh hardswish"
_FUNCTIONS = {
    f"{home.__name__}.{name}": getattr(home, name)
    for home in (nn.functional, torch)
    for name in _ACTIVATIONS.split()
    if hasattr(home, name)
}
_TORCHS_OWN = frozenset(vars(nn.Module())) - {"training"} | {"_flat_weights", LAST_FIT}


def checked_description(
    network: nn.Module, answer_of: Callable[[nn.Module], dict[str, torch.Tensor]]
) -> dict[str, Any]:
    """What is not plain, such as a trainer, is left out, so the rebuilt network is compared."""
    given, description = answer_of(network), describe_network(network)
    rebuilt = rebuild_network(description)
    unsaved = (
        f"{type(network).__name__} depends on hooks, or on attributes that need pickle, such as a "
        "function or a config object. Keep to layers, tensors, numbers and text."
    )
    try:
        kept = answer_of(rebuilt)
    except ModelError as error:
        raise ModelError(f"{unsaved} ({error.__cause__ or error})") from None
    if not all(torch.allclose(given[name], kept[name], 1e-3, 1e-3, True) for name in given):
        raise ModelError(unsaved)
    return description


def describe_network(network: nn.Module) -> dict[str, Any]:
    settings, functions, computed = {}, {}, _computed_weights(network)
    modules = {k: m for k, m in network._modules.items() if k != "parametrizations" or not computed}
    for name, value in vars(network).items():
        if names := [key for key, function in _FUNCTIONS.items() if function is value]:
            functions[name] = names[0]
        elif name not in _TORCHS_OWN and name not in computed:
            with suppress(ModelError, RecursionError):
                plain = dict(value) if isinstance(value, dict) and "hparams" in name else value
                Encoder().encode(plain, name)
                settings[name] = plain
    return {
        "class": class_name(parametrize.type_before_parametrizations(network)),
        "settings": settings,
        "functions": functions,
        "parameters": {**network._parameters, **computed},
        "frozen": [
            key for key, one in network.named_parameters(recurse=False) if not one.requires_grad
        ],
        "buffers": dict(network._buffers),
        "modules": {k: m if m is None else describe_network(m) for k, m in modules.items()},
    }


def _computed_weights(layer: nn.Module) -> dict[str, torch.Tensor]:
    """Those that a parametrization, `weight_norm`, `spectral_norm` or pruning derives from others.

    They are stored by their values. A hook has set its own in the network's last call.
    """
    names = [*layer.parametrizations] if parametrize.is_parametrized(layer) else []  # type: ignore[misc]
    for hook in layer._forward_pre_hooks.values():
        if name := getattr(hook, "name", None) or getattr(hook, "_tensor_name", None):
            names += [name] * isinstance(vars(layer).get(name), torch.Tensor)
    return {name: getattr(layer, name) for name in names}


def rebuild_network(description: dict[str, Any]) -> nn.Module:
    name = description["class"]
    kind = find_class(name)
    compiles_code = name.startswith("torch.") and not name.startswith("torch.nn.")
    if compiles_code or not (isinstance(kind, type) and issubclass(kind, nn.Module)):
        raise ModelError(f"The saved model names {name}, which is not a plain torch module.")
    network = object.__new__(kind)
    nn.Module.__init__(network)
    for key, value in description["settings"].items():
        vars(network)[key] = (
            _Attributes(value) if "hparams" in key and type(value) is dict else value
        )
    vars(network).update({key: _FUNCTIONS[one] for key, one in description["functions"].items()})
    for key, weights in description["parameters"].items():
        learns = key not in description.get("frozen", [key])
        network._parameters[key] = (
            None if weights is None else nn.Parameter(weights.detach().cpu(), learns)
        )
    for key, values in description["buffers"].items():
        network._buffers[key] = None if values is None else values.cpu()
    for key, inner in description["modules"].items():
        network._modules[key] = inner and rebuild_network(inner)
    if isinstance(network, nn.RNNBase):
        network._init_flat_weights()
    return network


class _Attributes(dict[str, Any]):
    """Stands for Lightning's `hparams`, whose entries are also attributes."""

    def __getattr__(self, name: str) -> Any:
        if name not in self:
            raise AttributeError(name)
        return self[name]
