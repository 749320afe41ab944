"""The causality check: a model's risks must not depend on later readings."""

import re
import warnings
import zlib
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from fridgebench.data.fridge import Fridge
from fridgebench.data.readings import FIRST_WEEK, Readings
from fridgebench.errors import ModelError
from fridgebench.metrics.prognosis import Prognosis
from fridgebench.models.interface import (
    Model,
    faults_of,
    life_of,
    model_name,
    networks_in,
    risks_since,
)
from fridgesim.outputs import HOUR

# float32 sums differ this much with the size of a batch.
_RELATIVE_TOLERANCE = 1e-4
_TOLERANCE_OF_LARGEST_RISK = 1e-5
_TOLERANCE_OF_SPREAD = 1e-3
_MOST_RANKS, _MOST_SHARE_OF_RANKS = 32, 0.02
_NOISE_OF_RANGE, _OUTLIERS = 1e-6, 10


def cut_points(fridge: Fridge) -> list[int]:
    """Hours at which to truncate the record: in degradations, just before a failure, anywhere."""
    generator = np.random.RandomState(zlib.crc32(fridge.name.encode()))
    cuts = [generator.uniform(min(FIRST_WEEK, len(fridge) / 2), len(fridge))]
    if fridge.episodes:
        first, other = fridge.episodes[0], fridge.episodes[generator.randint(len(fridge.episodes))]
        cuts += [(first.onset + first.failure_start) / 2, first.failure_start]
        cuts.append(generator.uniform(other.onset, other.failure_start))
    else:
        cuts += [len(fridge) / 3, len(fridge) * 2 / 3]
    return sorted({int(cut // HOUR) for cut in cuts})


def checked_risks(
    model: Model, readings: Readings, first_hour: int, cuts: Iterable[int], where: str
) -> NDArray[np.float64]:
    """The risks from `first_hour` on, which must not change when the record ends at a cut."""
    # Short records go first, so that caching an earlier call cannot hide a look-ahead.
    short = {
        cut: risks_since(model, readings[: cut * HOUR], first_hour)
        for cut in cuts
        if first_hour < cut < readings.hours
    }
    risks = risks_since(model, readings, first_hour)
    advice = _advice_on_training_mode(model)
    for cut, earlier in short.items():
        changed = differences(earlier, risks)
        if not changed.size:
            continue
        if advice:
            raise ModelError(advice)
        if differences(risks, risks_since(model, readings, first_hour)).size:
            raise ModelError(
                f"{model_name(model)} gave two different answers for the same record of {where}, "
                "so the causality check cannot pass. Call .eval() on a network, seed other "
                "random numbers inside `score`, and keep no state between calls."
            )
        at = changed[0]
        raise ModelError(
            f"{model_name(model)} used the future. Its risk for hour {first_hour + at} of {where} "
            f"is {risks[at]:.6g}, and changes by {earlier[at] - risks[at]:+.3g} if the record ends "
            f"after {cut} hours. Look for centred windows, scaling by the whole record, backward "
            "filling or a use of len(readings)."
        )
    if advice:
        warnings.warn(advice, stacklevel=1)
    return risks


def checked_prognosis(
    model: Model, readings: Readings, cuts: Iterable[int], where: str
) -> Prognosis:
    """The diagnosis and the remaining life, under the same check as the risks."""
    records = [*(readings[: cut * HOUR] for cut in cuts if 0 < cut < readings.hours), readings]
    *short, whole = (Prognosis(faults_of(model, one), life_of(model, one)) for one in records)
    for faults, life in short:
        changed = {}
        if faults is not None and whole.faults is not None:
            changed["diagnosis"] = np.flatnonzero(faults != whole.faults[: len(faults)])
        if life is not None and whole.life is not None:
            flat = differences(life.ravel(), whole.life[: len(life)].ravel())
            changed["remaining life"] = flat // life.shape[1]
        for what, hours in changed.items():
            if hours.size:
                raise ModelError(
                    f"{model_name(model)} used the future. Its {what} for hour {hours[0]} of "
                    f"{where} changes when the record is truncated after that hour."
                )
    return whole


def _advice_on_training_mode(model: Model) -> str | None:
    for layer in (m for network in networks_in(model) for m in network.modules() if m.training):
        if re.search("Dropout|BatchNorm", name := type(layer).__name__):
            return f"{model_name(model)} scores with {name} in training mode. Call .eval() first."
    return None


def differences(one: NDArray[np.float64], other: NDArray[np.float64]) -> NDArray[np.intp]:
    """The positions at which `one` differs from the start of `other` by more than rounding.

    Alerts depend on the order of the risks alone. So a change must be small beside their size,
    beside their spread, and in rank: no offset, scale or sigmoid can hide it.
    """
    ordered, other = np.sort(other), other[: len(one)]
    if np.array_equal(one, other):
        return np.zeros(0, np.intp)
    change, levels = np.abs(one - other), np.unique(one)
    middle = np.median(levels)
    by_size = _RELATIVE_TOLERANCE * np.abs(other) + _TOLERANCE_OF_LARGEST_RISK * np.ptp(one)
    by_spread = _TOLERANCE_OF_SPREAD * (np.abs(one - middle) + np.median(np.abs(levels - middle)))
    ranks = np.abs(levels.searchsorted(one) - levels.searchsorted(other))
    moved = ranks > max(_MOST_RANKS, _MOST_SHARE_OF_RANKS * len(levels))
    # A convolution by FFT leaves noise where the risk is 0, in proportion to its usual range.
    outliers = min(_OUTLIERS, len(ordered) // 100)
    noise = _NOISE_OF_RANGE * (ordered[-1 - outliers] - ordered[outliers])
    is_large = change > np.minimum(by_size, by_spread + _rounding(one))
    return np.flatnonzero((is_large | moved) & (change > noise))


def _rounding(risks: NDArray[np.float64]) -> NDArray[np.float64]:
    """What rounding alone can do to risks that hardly vary: to their last bits, or to a logit."""
    with np.errstate(over="ignore"):
        is_single = (risks == risks.astype(np.float32)).all() and (risks % 1).any()
    last_bits = np.abs(risks) * (1e-6 if is_single else 1e-13)
    is_probability = risks.min() >= 0 and risks.max() <= 1
    return last_bits + _RELATIVE_TOLERANCE * risks * (1 - risks) if is_probability else last_bits
