"""Reading batches of windows straight from the memory maps."""

import sys
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from fridgebench.data.fridge import Fridge, raw_samples
from fridgebench.dataset.kernels import gather_windows
from fridgebench.dataset.scaling import Scaling
from fridgesim.outputs import RUNNING_TOTALS, SENSORS


class Gatherer:
    """Holds the open maps and their addresses, so it belongs to one process and is never pickled."""

    def __init__(self, fridges: Sequence[Fridge], scaling: Scaling, increments: bool) -> None:
        _allow_open_files(len(fridges))
        stored = [raw_samples(fridge) for fridge in fridges]
        self._keep_mapped = [samples for samples, _ in stored]
        tables = [(samples.ctypes.data, *samples.shape) for samples in self._keep_mapped]
        sources = np.zeros((len(fridges), len(SENSORS)), np.uint32)
        gains = np.full(sources.shape, np.nan, np.float32)
        for at, (_, columns) in enumerate(stored):
            for column, name in enumerate(columns):
                if name is not None:
                    sensor = SENSORS.index(name)
                    sources[at, sensor], gains[at, sensor] = column, 1 / scaling.std[sensor]
        totals = np.array([SENSORS.index(name) for name in RUNNING_TOTALS if increments], np.int64)
        self._layout = (np.array(tables, np.int64), sources, gains, scaling.mean, totals)

    def __call__(
        self, fridges: NDArray[np.int64], starts: NDArray[np.int64], window: int, resolution: int
    ) -> tuple[NDArray[np.float32], NDArray[np.bool_]]:
        shape = (len(fridges), window // resolution, len(SENSORS))
        x, mask = np.empty(shape, np.float32), np.empty(shape, np.bool_)
        gather_windows(*self._layout, fridges, starts, resolution, x, mask)
        return x, mask


def _allow_open_files(maps: int) -> None:
    """Each map holds a file open, and the usual soft limit is 1,024."""
    if sys.platform != "win32" and maps > 100:
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        wanted = 4 * maps + 1024
        if 0 <= soft < wanted:
            resource.setrlimit(resource.RLIMIT_NOFILE, (wanted if hard < 0 else min(wanted, hard), hard))
