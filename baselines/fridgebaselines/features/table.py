"""The baselines' features as a table, for `features=`."""

from functools import partial

import numpy as np
from numpy.typing import NDArray

from fridgebaselines.features.residuals import residuals_of
from fridgebaselines.features.signals import SIGNALS
from fridgebaselines.features.summary import VIEWS, WINDOW_HOURS, SummaryStream
from fridgebaselines.features.threads import one_blas_thread
from fridgebench import Readings
from fridgebench.toolkit import cached

_LARGEST_Z = 30
_COLUMNS = [
    f"{signal}, {hours} h, against {view}"
    for view in VIEWS
    for hours in WINDOW_HOURS
    for signal in SIGNALS
]


def signals(readings: Readings) -> NDArray[np.float32]:
    """The baselines' engineered features, as `[hours, 144]` z-scores; see docs/models.md.

    There are 24 signals × 3 trailing windows × 2 views (against the fridge's baseline, and against
    its recent past). They are 0 in a fridge's first week, in a failure, and for a signal that the
    fridge lacks. `signals.columns` has their names, such as "fan speed, 24 h, against baseline".
    """
    size = readings.hours * len(_COLUMNS) * np.float32().itemsize
    return cached(readings, "signals", size, partial(_z_scores, readings)).copy()


def _z_scores(readings: Readings) -> NDArray[np.float32]:
    with one_blas_thread():
        z = SummaryStream(None).update(residuals_of(readings)).z
    return z.reshape(len(z), np.prod(z.shape[1:])).clip(-_LARGEST_Z, _LARGEST_Z).astype(np.float32)


signals.columns = _COLUMNS  # type: ignore[attr-defined]
