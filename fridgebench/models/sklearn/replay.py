"""`adapt="refit"`: the hours on which an estimator is fitted again for one fridge."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from fridgebench.models.features import Columns, Level

_REPLAYED_HOURS, _MOST_OWN_HOURS = 1500, 500


class Hours(NamedTuple):
    x: Columns
    degrading: NDArray[np.bool_]
    alignment: tuple[Columns, Columns]


class Replay(NamedTuple):
    """A sample of the training hours, aligned by fridge, which a refit must not forget."""

    x: Columns
    degrading: NDArray[np.bool_]
    source: Level

    @classmethod
    def of(cls, fridges: Sequence[Sequence[NDArray[Any]]]) -> Self:
        """From each fridge's columns and labels."""
        x, degrading = map(np.concatenate, zip(*fridges, strict=True))
        levels = [Level.of(own[~labels]) for own, labels in fridges]
        source = Level.typical(levels)
        source.mean[(np.isnan(x) | (x == x.round())).all(axis=0)] = np.nan  # may be categories
        source.std[np.isnan(source.mean)] = np.nan
        alignments = (level.towards(source) for level in levels)
        x = np.concatenate(
            [own * a + b for (own, _), (a, b) in zip(fridges, alignments, strict=True)]
        )
        kept = _spread(degrading, _REPLAYED_HOURS)
        return cls(x[kept], degrading[kept], source)

    def joined_with(self, x: Columns, degrading: NDArray[np.bool_]) -> Hours | None:
        """None if no column varies in the fridge's healthy past, and it has had no failure."""
        level = Level.of(x[~degrading])
        if np.isnan(level.std).all() and not degrading.any():
            return None
        (gain, shift), kept = level.towards(self.source), _spread(degrading, _MOST_OWN_HOURS)
        rows = np.concatenate([self.x, x[kept] * gain + shift])
        return Hours(rows, np.append(self.degrading, degrading[kept]), (gain, shift))

    def state(self) -> list[NDArray[Any]]:
        return [self.x, self.degrading, *self.source]

    @classmethod
    def from_state(cls, state: list[NDArray[Any]]) -> Self:
        return cls(state[0], state[1], Level(*state[2:]))


def _spread(degrading: NDArray[np.bool_], count: int) -> NDArray[np.intp]:
    """Up to `count` hours from the whole record. The rare degrading ones get up to a quarter."""
    sick, healthy = np.flatnonzero(degrading), np.flatnonzero(~degrading)
    shares = (sick, count // 4), (healthy, count - min(len(sick), count // 4))
    picks = [at[np.linspace(0, len(at) - 1, min(most, len(at))).astype(int)] for at, most in shares]
    return np.sort(np.concatenate(picks))
