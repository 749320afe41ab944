"""The label columns that the paper stores beside the sensor outputs."""

from collections.abc import Iterable
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

ANNOTATIONS = (
    "fault_indicator",
    "degradation_indicator",
    "fault_count",
    "time_since_last_fault_min",
)


class Timed(Protocol):
    @property
    def degradation_start(self) -> int | None: ...
    @property
    def failure_start(self) -> int: ...
    @property
    def failure_end(self) -> int: ...


def annotate(failures: Iterable[Timed], minutes: int) -> dict[str, NDArray[np.int32]]:
    """The four annotation columns of a record, from its failures in order of time."""
    failed, degrading, count = np.zeros((3, minutes), np.int32)
    last_repair = np.full(minutes, -1, np.int32)
    for failure in failures:
        failed[failure.failure_start : failure.failure_end] = 1
        if failure.degradation_start is not None:
            degrading[max(failure.degradation_start, 0) : failure.failure_start] = 1
        count[failure.failure_start : failure.failure_start + 1] += 1
        last_repair[failure.failure_end : failure.failure_end + 1] = failure.failure_end
    last_repair = np.maximum.accumulate(last_repair)
    since = np.where(last_repair < 0, -1, np.arange(minutes, dtype=np.int32) - last_repair)
    columns = (failed, degrading, np.cumsum(count, dtype=np.int32), since)
    return dict(zip(ANNOTATIONS, columns, strict=True))
