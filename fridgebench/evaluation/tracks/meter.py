"""What a real record shows of its meter: the values that it can give, and its noise."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import binary_erosion, uniform_filter1d

Watts = NDArray[np.floating[Any]]
Flags = NDArray[np.bool_]

_BINS_PER_W, _BINS = 200, 1_200_000  # so that a step such as 2/3 W falls on a frequency exactly
_LOWEST, _HIGHEST = 1_100, 300_000  # the frequencies of steps from 5 W down to 0.02 W
_MIXED_PERIOD_W = 2.0  # means of any number of readings in steps of 1 or 2 W repeat after this
_NEAR_CELLS = np.arange(-8, 8)
_NOISE_SCALES = (0.5, 0.45, 0.55, 0.4, 0.6, 0.35, 0.7, 0.3, 0.2, 0.1, 0.0)  # the first wins a tie
_POOL = 600  # readings on either side of a minute, for a period of 1 W


class Meter:
    """Turns computed power into readings like those of a record's running compressor.

    The values that a meter gives repeat with some period, which divides power into cells. A
    reading is one of the record's own in that cell, or is moved there from a full cell near by.
    """

    def __init__(self, power: Watts, is_on: Flags) -> None:
        minutes = np.flatnonzero(np.isfinite(power))
        watts, on = power[minutes].astype(np.float64), is_on[minutes]
        steady = binary_erosion(on)  # a run's first and last readings are partial
        kept, inner = steady if steady.any() else on, binary_erosion(steady)[1:-1]
        self._minutes, self._values = minutes[kept], (values := watts[kept])
        bends = np.abs(np.diff(watts, 2))[inner]
        self._most_noise = np.percentile(bends, 90) if len(bends) else values.std() / 4
        exact = (d for d in range(5) if np.mean(np.float32(values.round(d)) == values) > 0.99)
        self._digits = next(exact, 6)
        self._has_lattice = 2 < len(np.unique(values)) < len(values) / 2
        self._period, self._origin = _lattice(values)

    def noise(self, run: Watts) -> Watts:
        """The size of the second differences around each reading of a run."""
        if len(run) < 5:
            return np.full(len(run), self._most_noise / 2)
        return np.pad(uniform_filter1d(self._root_bends(run[1:-1]), 7) ** 2, 2, "edge")

    def logged(
        self, watts: Watts, minute: int, noise: Watts, inner: Flags, random: np.random.RandomState
    ) -> Watts:
        """Readings of `watts`, with second differences as large as `noise` where `inner` is set.

        They are like those around `minute`, as the number of readings in a mean can change.
        """
        at, reach = self._minutes.searchsorted(minute), int(_POOL / self._period)
        pool = self._values[max(0, at - reach) : at + reach]
        read, draws = self._reader(np.sort(pool)), noise * random.randn(2, len(watts))

        def misfit(readings: Watts) -> float:
            return abs(float((self._root_bends(readings) - noise[1:-1] ** 0.5)[inner[1:-1]].sum()))

        # Interpolating smooths and rounding roughens, so the noise to add is found by trial.
        readings = min((read(watts + scale * draws[0]) for scale in _NOISE_SCALES), key=misfit)
        # A stretched run is flatter, so more readings equal the one before. Draw those again.
        ties = random.permutation(np.flatnonzero(np.diff(readings) == 0))
        excess = ties[int(np.mean(np.diff(pool) == 0) * len(watts)) :][: len(watts) // 20]
        readings[excess] = read((watts + _NOISE_SCALES[0] * draws[1])[excess])
        return readings

    def _root_bends(self, watts: Watts) -> Watts:
        """Capped, and as roots, so that real steps in power hardly count as noise."""
        return np.asarray(np.abs(np.diff(watts, 2)).clip(max=self._most_noise) ** 0.5)

    def _reader(self, pool: Watts) -> Callable[[Watts], Watts]:
        if not self._has_lattice:
            return lambda watts: watts.round(self._digits)
        period, origin = self._period, self._origin
        full, counts = np.unique((pool - origin) // period, return_counts=True)
        full = full[counts >= min(20 + 40 * period, counts.max())]
        # Weighted so, a value's share is how the meter favours it, and not how the fridge does.
        crowds = pool.searchsorted(pool + 0.499) - pool.searchsorted(pool - 0.501)
        shares = np.append(0, np.cumsum(1 / crowds))

        def read(watts: Watts) -> Watts:
            cells, places = np.divmod((watts - origin) / period, 1)
            near = full.take(full.searchsorted(cells)[:, None] + _NEAR_CELLS, mode="clip")
            moves = (cells[:, None] - near) * period
            blurs = np.abs(moves - moves.round(self._digits))  # rounding would blur the lattice
            best = np.arange(len(cells)), (np.abs(moves) + 2000 * blurs).argmin(axis=1)
            low, high = shares[pool.searchsorted(origin + (near[best] + [[0], [1]]) * period)]
            own = shares[1:-1].searchsorted(low + places * (high - low), "right")
            return np.asarray((pool[own] + moves[best]).round(self._digits))

        return read


def _lattice(values: Watts) -> tuple[float, float]:
    """The period of these values, and a power that lies between two of them."""
    bins = np.rint(values * _BINS_PER_W).astype(int) % _BINS
    waves = np.fft.rfft(np.bincount(bins, minlength=_BINS))[:_HIGHEST] / len(values)
    fits = np.abs(waves)
    # Values that are merely close together fit every long period, until the fit first falls.
    fits[: max(_LOWEST, int((fits < 0.5).argmax()))] = 0
    first = int((fits >= 0.9 * fits.max()).argmax())  # later peaks are its harmonics
    peak = first + int(fits[first : first + _LOWEST].argmax())
    step = _BINS / _BINS_PER_W / max(peak, 1)
    is_whole = abs((_MIXED_PERIOD_W / step + 0.5) % 1 - 0.5) < 0.004
    if fits[peak] < (0.97 if is_whole else 0.6):
        return _MIXED_PERIOD_W, -0.005
    return step, step * (0.5 - float(np.angle(waves[peak])) / (2 * np.pi))
