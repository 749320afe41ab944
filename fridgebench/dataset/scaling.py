"""Each column's mean and standard deviation, over the training fridges or one first week."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fridgebench.errors import FridgeBenchError

Moments = NDArray[np.float64]
"""`[3, columns]`: counts, sums and sums of squares."""


class Scaling(NamedTuple):
    mean: NDArray[np.float32]
    std: NDArray[np.float32]


def unscaled(width: int) -> Scaling:
    return Scaling(np.zeros(width, np.float32), np.ones(width, np.float32))


def checked_scaling(given: Scaling, width: int) -> Scaling:
    try:
        pair = np.array(given, np.float32)
    except (TypeError, ValueError):
        pair = np.zeros(0, np.float32)
    if pair.shape != (2, width) or not np.isfinite(pair).all() or (pair[1] <= 0).any():
        raise FridgeBenchError(
            f"scaling must hold {width} means and {width} standard deviations above 0. Pass the "
            "`scaling` of a dataset or stream with the same features."
        )
    return Scaling(*pair)


def fit_scaling(parts: Iterable[Moments], fallback: Scaling) -> Scaling:
    """A column that was never seen, or never varied, takes what it lacks from `fallback`."""
    moments = sum(parts, np.zeros((3, len(fallback.mean))))
    mean, mean_square = moments[1:] / np.maximum(moments[0], 1)
    std = np.sqrt(np.maximum(mean_square - mean**2, 0))
    return Scaling(
        np.where(moments[0] > 0, mean, fallback.mean).astype(np.float32),
        np.where(std > 1e-5 * np.abs(mean), std, fallback.std).astype(np.float32),
    )
