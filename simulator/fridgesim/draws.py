"""Seeded draws for what is settled before the minute loop."""

import math
import random
from collections.abc import Sequence
from itertools import accumulate
from statistics import NormalDist
from typing import TypeVar

Option = TypeVar("Option")


class Draws:
    """A random stream, seeded by its labels.

    Built on `random.random` alone: the one method whose sequence Python keeps across versions.
    """

    def __init__(self, *labels: object) -> None:
        self._labels = labels
        self._next = random.Random("/".join(map(str, labels))).random

    def fork(self, *labels: object) -> "Draws":
        """An independent stream, which takes no draw from this one."""
        return Draws(*self._labels, *labels)

    def uniform(self, low: float, high: float) -> float:
        return low + (high - low) * self._next()

    def log_uniform(self, low: float, high: float) -> float:
        return math.exp(self.uniform(math.log(low), math.log(high)))

    def integer(self, low: int, high: int) -> int:
        """Both ends included."""
        return low + int((high - low + 1) * self._next())

    def chance(self, probability: float) -> bool:
        return self._next() < probability

    def exponential(self, mean: float) -> float:
        return -mean * math.log1p(-self._next())

    def normal(self, deviation: float) -> float:
        return deviation * NormalDist().inv_cdf(max(self._next(), 1e-16))

    def choice(self, options: Sequence[Option], weights: Sequence[float] | None = None) -> Option:
        edges = list(accumulate(weights or [1.0] * len(options)))
        point = self._next() * edges[-1]
        return options[sum(point >= edge for edge in edges[:-1])]
