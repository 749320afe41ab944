"""A model's state as JSON and arrays. Each JSON object has one key, which says what it is."""

import math
from collections import Counter, OrderedDict, defaultdict
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fridgebench.errors import ModelError

Arrays = dict[str, NDArray[Any]]

_MAPPINGS: dict[str, Any] = {kind.__name__: kind for kind in (dict, OrderedDict, Counter)}
_FACTORIES = {kind.__name__: kind for kind in (bool, int, float, str, list, dict, set)}
_KINDS_OF_VERSION_1 = {"float", "list", "tuple", "dict", "array", "tensor"}


class Encoder:
    def __init__(self) -> None:
        self.arrays: Arrays = {}
        self.version = 1  # the oldest that can hold what was encoded

    def encode(self, value: Any, where: str) -> Any:
        finite = isinstance(value, float) and math.isfinite(value)
        if value is None or isinstance(value, int | str) or finite:
            return value
        kind, content = self._tagged(value, where)
        self.version = self.version if kind in _KINDS_OF_VERSION_1 else 2
        return {kind: content}

    def _tagged(self, value: Any, where: str) -> tuple[str, Any]:
        kind = type(value)
        if isinstance(value, float):
            return "float", str(value)
        if kind in (list, tuple):
            return kind.__name__, [self.encode(item, where) for item in value]
        if kind in _MAPPINGS.values():
            return kind.__name__, [self._tagged(p, f"{where}.{p[0]}")[1] for p in value.items()]
        if kind is defaultdict and value.default_factory in _FACTORIES.values():
            return "defaultdict", [value.default_factory.__name__, self.encode(dict(value), where)]
        if isinstance(value, np.generic):
            return "scalar", self.encode(np.asarray(value), where)
        if kind.__module__.startswith("torch") and hasattr(value, "detach"):
            if str(value.dtype) == "torch.bfloat16":
                return "bfloat16", self.encode(value.float(), where)
            if str(value.layout) == "torch.strided":
                return "tensor", self._tagged(value.detach().cpu().numpy(), where)[1]
        elif kind is np.ndarray and value.dtype.kind in "mMU":
            plain = np.ascontiguousarray(value).view(np.uint8)
            return "view", [self.encode(plain, where), value.dtype.str, value.shape]
        elif kind is np.ndarray and value.dtype.kind in "biuf" and value.itemsize <= 8:
            self.arrays[str(len(self.arrays))] = value.copy(order="C")
            return "array", str(len(self.arrays) - 1)
        raise ModelError(
            f"{where} is a {kind.__name__}, which cannot be saved without pickle. Give the model "
            "state() and from_state(state), which use only numbers, text, lists, dicts, and "
            "dense arrays of up to 64 bits."
        )


def decode(value: Any, arrays: Arrays) -> Any:
    if not isinstance(value, dict):
        return value
    ((kind, content),) = value.items()
    match kind:
        case "float":
            return float(content)
        case "array":
            return arrays[content].copy()
        case "tensor":
            import torch

            return torch.tensor(arrays[content])
        case "bfloat16":
            return decode(content, arrays).bfloat16()
        case "scalar":
            return decode(content, arrays)[()]
        case "view":
            return decode(content[0], arrays).view(content[1]).reshape(content[2])
        case "defaultdict":
            return defaultdict(_FACTORIES[content[0]], decode(content[1], arrays))
        case "list" | "tuple":
            return (list if kind == "list" else tuple)(decode(item, arrays) for item in content)
    return _MAPPINGS[kind]({decode(key, arrays): decode(item, arrays) for key, item in content})
