"""The adapters' input columns: checked, kept while a fridge is scored, and aligned for it."""

import warnings
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Self
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from fridgebench.data.readings import Readings

Columns = NDArray[np.float32]


def warn_if_constant(rows: Columns) -> None:
    if not (np.fmax.reduce(rows) > np.fmin.reduce(rows)).any():
        warnings.warn(
            "No input varies in the training fridges, so there is nothing to learn. Their sensors "
            "give these features no signal: choose other sensors, or other features.",
            stacklevel=1,
        )


class KnownTables:
    """The features of the records that a common model has scored, for as long as those exist.

    Features are causal, so each adaptation can take the first rows and need not start again from
    the first minute. The common model always computes its own, which the causality check sees.
    """

    def __init__(self) -> None:
        self._tables: WeakKeyDictionary[Readings, Columns] = WeakKeyDictionary()

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), ()

    def of(self, readings: Readings, compute: Callable[[], Columns], adapting: bool) -> Columns:
        if not adapting:
            self._tables[readings] = table = compute()
            return table
        for whole, table in list(self._tables.items()):
            if _is_start_of(whole, readings):
                return table[: readings.hours]
        return compute()


def _is_start_of(whole: Readings, part: Readings) -> bool:
    """Whether it is a slice of the same unchangeable arrays, from their first minute on."""
    pairs = (whole.values, part.values), (whole.mask, part.mask), (whole.running, part.running)
    return len(part) <= len(whole) and all(
        (a.ctypes.data, a.strides) == (b.ctypes.data, b.strides) and not a.flags.writeable
        for a, b in pairs
    )


class Level(NamedTuple):
    """Each column's healthy mean and standard deviation; NaN where absent or constant."""

    mean: Columns
    std: Columns

    @classmethod
    def of(cls, healthy: Columns) -> Self:
        """From `[rows, columns]`, with NaN where a value is unknown."""
        known = np.isfinite(healthy)
        count = np.maximum(known.sum(axis=0), 1)
        mean = np.where(known, healthy, 0).sum(axis=0, dtype=float) / count
        std = np.sqrt(np.square(np.where(known, healthy - mean, 0)).sum(axis=0) / count)
        varies = std > 1e-6 * np.abs(mean)
        return cls(*(np.where(varies, one, np.nan).astype(np.float32) for one in (mean, std)))

    @classmethod
    def typical(cls, levels: Sequence[Self]) -> Self:
        return cls(*np.ma.masked_invalid(levels).mean(axis=0).astype(np.float32).filled(np.nan))

    def towards(self, source: Self) -> tuple[Columns, Columns]:
        """The gain and the shift of `x * gain + shift`.

        A larger variance is scaled down. A smaller one is kept, as one week has no seasons.
        """
        gain = np.minimum(source.std / self.std, 1)
        return np.nan_to_num(gain, nan=1), np.nan_to_num(source.mean - self.mean * gain)
