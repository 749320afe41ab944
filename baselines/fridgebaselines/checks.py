"""Checking the models' settings."""

import math
from numbers import Integral, Real

from fridgebench import FridgeBenchError


def positive(name: str, value: float) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < value < math.inf:
        raise FridgeBenchError(f"{name} must be a number above 0, not {value!r}.")
    return float(value)


def whole(name: str, value: int, least: int = 1) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or value < least:
        raise FridgeBenchError(f"{name} must be a whole number of {least} or more, not {value!r}.")
    return int(value)


def share(name: str, value: float) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 <= float(value) < 1:
        raise FridgeBenchError(f"{name} must be at least 0 and below 1, not {value!r}.")
    return float(value)
