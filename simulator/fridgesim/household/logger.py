"""What a plug and a thermometer keep: a row every few minutes, noise, and gaps."""

import numpy as np
from numpy.typing import NDArray

from fridgesim.compiling import cached
from fridgesim.draws import Draws
from fridgesim.household.config import HouseholdConfig
from fridgesim.noise import normal
from fridgesim.outputs import DAY, OUTPUTS

# Each kind's share of the missing time, and its lengths in minutes, which are log-uniform.
_GAPS = ((0.1, (2, 60)), (0.3, (60, 2 * DAY)), (0.6, (2 * DAY, 27 * DAY)))


def logger_gaps(config: HouseholdConfig, seed: int) -> NDArray[np.int64]:
    draws, gaps = Draws(seed, config.name, "gaps"), []
    for share, (least, most) in _GAPS:
        left = share * config.logger.missing * config.minutes
        while left >= 1:
            length = round(min(left, draws.log_uniform(least, most)))
            start = draws.integer(0, config.minutes - length)
            gaps.append((start, start + length))
            left -= length
    return np.array(gaps, np.int64).reshape(-1, 2)


def logged(
    config: HouseholdConfig,
    rows: NDArray[np.void],
    first: int,
    gaps: NDArray[np.int64],
    key: np.uint64,
) -> NDArray[np.float32]:
    """`first` is a multiple of the step, and `rows` begins a step before it, less one minute."""
    logger, step = config.logger, config.logger.step_min
    out = np.full((len(rows) - step + 1, len(config.sensors)), np.nan, np.float32)
    kept = rows[step - 1 :: step]
    for at, name in enumerate(config.sensors):
        values, noise = kept[name], logger.noise_c * (name.startswith("temp_"))
        if name == "power_w":
            means = rows[name][: len(kept) * step].reshape(-1, step).mean(axis=1)
            values, noise = kept["sample_w"] if logger.samples else means, logger.noise_w
        scale, own_key = 10.0 ** OUTPUTS[name].decimals, key ^ np.uint64(at << 56)
        _measure(values, noise, scale, own_key, first // step, out[::step, at])
    np.maximum(power := out[:, config.sensors.index("power_w")], 0, out=power)
    for start, end in gaps[(gaps[:, 1] > first) & (gaps[:, 0] < first + len(out))] - first:
        out[max(start, 0) : end] = np.nan
    return out


@cached
def _measure(
    values: NDArray[np.float64],
    noise: float,
    scale: float,
    key: np.uint64,
    first: int,
    out: NDArray[np.float32],
) -> None:
    for at in range(len(values)):
        value = values[at] + noise * normal(key, first + at) if noise else values[at]
        out[at] = np.rint(value * scale) / scale + 0.0
