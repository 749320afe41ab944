"""Control charts: the classical method, which needs no examples of failures."""

from collections.abc import Sequence

import numpy as np

from fridgebaselines.features.residuals import Residuals
from fridgebaselines.features.series import Flags, Floats
from fridgebaselines.features.signals import SIGNALS
from fridgebaselines.features.summary import Summary
from fridgebaselines.shared.examples import require_signals
from fridgebaselines.shared.signal_model import Head, SignalModel
from fridgebench import Fridge
from fridgebench.toolkit import require_positive
from fridgesim.compiling import compiled

_LARGEST_Z = 6.0
_LARGEST_SUM = 100.0


class Cusum(SignalModel):
    """A two-sided CUSUM of each signal's hourly z-score. The risk is the largest sum.

    Failure labels are used only to choose the threshold. It does not adapt, as finding a fridge's
    healthy past would need them.

    Args:
        slack: the z-score that an hour may have without adding to a sum.
    """

    uses_evidence = False
    adapt = None  # type: ignore[assignment]

    def __init__(self, slack: float = 0.75) -> None:
        super().__init__()
        self.slack = require_positive("slack", slack)

    def fit(self, fridges: Sequence[Fridge]) -> None:
        """There is nothing to learn: each fridge is compared with its own first week."""
        require_signals(self, fridges)

    def _learn(self, fridges: Sequence[Fridge]) -> None: ...

    def _head(self) -> Head:
        sums = np.zeros(2 * len(SIGNALS))

        def risks(residuals: Residuals, summary: Summary) -> Floats:
            z = residuals.score / np.sqrt(np.maximum(residuals.information, 1e-12))
            both_ways = np.clip(np.concatenate([z, -z], axis=1), -_LARGEST_Z, _LARGEST_Z)
            charts = cumulative_sums(both_ways, residuals.restart, sums, self.slack, _LARGEST_SUM)
            return np.asarray(charts.max(axis=1))

        return risks


@compiled
def cumulative_sums(z: Floats, restart: Flags, sums: Floats, slack: float, cap: float) -> Floats:
    """Page's CUSUM of each column of `z`, carried in `sums`."""
    out = np.zeros(z.shape)
    for hour in range(len(z)):
        for column in range(z.shape[1]):
            moved = sums[column] + z[hour, column] - slack if z[hour, column] else sums[column]
            sums[column] = 0.0 if restart[hour] else min(max(moved, 0.0), cap)
            out[hour, column] = sums[column]
    return out
