"""Thinning out training hours for the models that judge each hour alone."""

from collections.abc import Callable

import numpy as np

from fridgebaselines.features.series import Flags, Floats
from fridgebaselines.features.summary import Summary
from fridgebaselines.shared.signal_model import Examples

_MOST_HOURS = 120_000


def sample_hours(
    examples: list[Examples], columns: Callable[[Summary], Floats]
) -> tuple[Floats, Flags, Floats]:
    """Columns, labels, and weights that restore the true class shares.

    Neighbouring hours are nearly alike, so every second degrading hour and every fifth healthy
    one is enough; large fleets are thinned further.
    """
    thinning = 1 + sum(len(one.labels) for one in examples) // (4 * _MOST_HOURS)
    parts = []
    for summary, labels in examples:
        steps = np.where(labels, 2, 5)
        kept = (np.arange(len(labels)) % (steps * thinning) == 0) & ~summary.restart
        chosen = Summary(*(array[kept] for array in summary))
        parts.append((columns(chosen), labels[kept], steps[kept] / 2))
    return tuple(np.concatenate(arrays) for arrays in zip(*parts, strict=True))  # type: ignore[return-value]
