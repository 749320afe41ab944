"""Features: a user's function from readings to hourly columns, and a cache that models share."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fridgebench.data.readings import Readings
from fridgebench.errors import FridgeBenchError
from fridgesim.outputs import SENSORS

Features = Callable[[Readings], ArrayLike]
Value = TypeVar("Value")


def check_features(features: Features | None) -> Features | None:
    if features is not None and not callable(features):
        raise FridgeBenchError(
            "features must be a function from Readings to hourly columns, such as "
            f"fridgebaselines.signals, not {features!r:.80}."
        )
    return features


def hourly_columns(
    features: Features, readings: Readings, width: int | None = None
) -> NDArray[np.float32]:
    """`[hours, columns]`, NaN where a feature is unknown."""
    return named_columns(features, readings, width)[0]


def named_columns(
    features: Features, readings: Readings, width: int | None = None
) -> tuple[NDArray[np.float32], list[str] | None]:
    """Also their names, where the answer (a DataFrame) or the function has `columns`."""
    answer: Any = features(readings)
    try:
        columns = np.array(answer.astype("f4") if hasattr(answer, "iloc") else answer, np.float32)
    except (TypeError, ValueError):
        columns = np.zeros((), np.float32)
    columns = columns[:, None] if columns.ndim == 1 else columns
    if columns.ndim != 2 or columns.shape != (readings.hours, width or columns.shape[1] or 1):
        raise FridgeBenchError(
            f"features returned a {type(answer).__name__} of shape {columns.shape} for "
            f"{readings.hours} hours. Return numbers, with a row per whole hour and the same "
            f"{width or 'number of'} columns for every fridge."
        )
    columns[np.isinf(columns)] = np.nan
    names = getattr(answer, "columns", declared_columns(features))
    if names is not None and len(names) != columns.shape[1]:
        raise FridgeBenchError(
            f"features.columns has {len(names)} names for {columns.shape[1]} columns. Name each."
        )
    return columns, None if names is None else list(map(str, names))


def declared_columns(features: Features) -> Sequence[str] | None:
    return SENSORS if features is Readings.hourly else getattr(features, "columns", None)


@dataclass
class _Shelf:
    room: int
    kept: dict[Hashable, Any] = field(default_factory=dict)


_shelf: ContextVar[_Shelf | None] = ContextVar("shelf", default=None)


@contextmanager
def feature_cache(most_bytes: int) -> Iterator[None]:
    """Nothing is evicted: every model asks in the same order, so the oldest is needed next."""
    token = _shelf.set(_Shelf(most_bytes))
    try:
        yield
    finally:
        _shelf.reset(token)


def cached(readings: Readings, what: Hashable, size: int, compute: Callable[[], Value]) -> Value:
    """Cache `compute()`, which depends only on `readings` and `what`, and takes `size` bytes.

    A truncated record has its own entry, so the cache hides nothing from the causality check.
    """
    shelf, key = _shelf.get(), (readings._identity, what)
    if shelf is None or readings._identity is None:
        return compute()
    if key not in shelf.kept:
        if size > shelf.room:
            return compute()
        shelf.kept[key] = compute()
        shelf.room -= size
    value: Value = shelf.kept[key]
    return value
