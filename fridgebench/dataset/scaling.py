"""Each sensor's mean and deviation over the running minutes of the training fridges."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fridgebench.data.fridge import Fridge, raw_samples
from fridgebench.dataset.index import running_spans
from fridgebench.dataset.kernels import add_moments
from fridgesim.outputs import RUNNING_TOTALS, SENSORS


class Scaling(NamedTuple):
    mean: NDArray[np.float32]
    std: NDArray[np.float32]


def fit_scaling(training: Sequence[Fridge]) -> Scaling:
    """A sensor that no training fridge has keeps its own units."""
    moments = np.zeros((3, len(SENSORS)))
    for fridge in training:
        samples, columns = raw_samples(fridge)
        is_total = np.array([name in RUNNING_TOTALS for name in columns], np.bool_)
        own = np.zeros((3, len(columns)))
        for first, last in running_spans(fridge):
            add_moments(samples, first, last, is_total, own)
        for at, name in enumerate(columns):
            if name is not None:
                moments[:, SENSORS.index(name)] += own[:, at]
    mean, mean_square = moments[1:] / np.maximum(moments[0], 1)
    std = np.sqrt(np.maximum(mean_square - mean**2, 0))
    varies = std > 1e-5 * np.abs(mean)
    return Scaling(mean.astype(np.float32), np.where(varies, std, 1).astype(np.float32))
