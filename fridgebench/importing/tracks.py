"""A sensor's readings from all files, each once and in order."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fridgebench.tables.times import Seconds

Values = NDArray[np.float64]

# What a track holds: readings, energy in kWh that stands for power, or means of whole minutes.
READINGS, ENERGY, MINUTES = "readings", "energy", "minutes"


class Track(NamedTuple):
    """`ranks` orders the rows of one second. A NaN value says that the sensor went missing."""

    seconds: Seconds
    ranks: NDArray[np.int64]
    values: Values

    def take(self, rows: NDArray[np.bool_] | NDArray[np.intp]) -> "Track":
        return Track(self.seconds[rows], self.ranks[rows], self.values[rows])

    def known(self) -> "Track":
        return self.take(np.isfinite(self.values))


Tracks = dict[tuple[str, str], Track]  # by sensor and by what they hold


def track_of(seconds: Seconds, values: Values) -> Track:
    """One file's rows, whether its newest comes first or last."""
    if np.sign(np.diff(seconds)).sum() < 0:
        seconds, values = seconds[::-1], values[::-1]
    order = np.argsort(seconds, kind="stable")
    seconds, rows = seconds[order], np.arange(len(order))
    firsts = np.maximum.accumulate(np.where(np.diff(seconds, prepend=np.nan) != 0, rows, 0))
    return Track(seconds, rows - firsts, values[order])


def merged(tracks: Sequence[Track]) -> Track:
    """A row that several files hold counts once, so neither their order nor a repeat matters."""
    track = Track(*map(np.concatenate, zip(*tracks, strict=True)))
    if len(tracks) == 1 or (np.diff(track.seconds) > 0).all():
        return track
    track = track.take(np.lexsort(track[::-1]))
    same = [(part[1:] == part[:-1]) | (np.isnan(part[1:]) & np.isnan(part[:-1])) for part in track]
    return track.take(np.append(True, ~np.all(same, axis=0)))


def usual_step(seconds: Seconds) -> float:
    steps = np.diff(seconds)
    return float(np.quantile(steps[steps > 0], 0.5, method="lower")) if steps.any() else 0
