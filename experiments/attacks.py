"""What each track's score gives to models that know nothing about a fridge's health.

python -m experiments.attacks [--recordings ROOT] [--seeds 0 1 2 3 4]
"""

import argparse
import tempfile
import zlib
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from statistics import fmean
from typing import Any

import numpy as np
import pandas as pd
from fridgebench.evaluation.task import Task
from numpy.typing import NDArray

from fridgebaselines import Calendar, Periodic, Random
from fridgebench import FleetSpec, Fridge, Readings, load_fleet
from fridgebench.data.fleet import Fleet
from fridgebench.evaluation.building import build_task
from fridgebench.evaluation.evaluate import run_transfer
from fridgebench.evaluation.tracks import named_track, track_names
from fridgebench.metrics.detection import headline
from fridgebench.terminal import plain_errors, say
from fridgesim.outputs import DAY, HOUR

Bins = NDArray[np.int64]
_BINS, _PRIOR_HOURS = 1024, 24


class Lookup:
    """How often the training fridges were degrading in each bin of a non-health feature."""

    forkable = True

    def __init__(self, clue: Callable[[Readings], Bins]) -> None:
        self.clue = clue

    def fit(self, fridges: Sequence[Fridge]) -> None:
        bins = np.concatenate([self.clue(fridge.readings) % _BINS for fridge in fridges])
        labels = np.concatenate([fridge.hourly_labels() for fridge in fridges])
        degrading = np.bincount(bins, labels, _BINS) + _PRIOR_HOURS * labels.mean()
        self.chances = degrading / (np.bincount(bins, minlength=_BINS) + _PRIOR_HOURS)

    def score(self, readings: Readings) -> NDArray[Any]:
        return np.asarray(self.chances[self.clue(readings) % _BINS])


def day_of_record(readings: Readings) -> Bins:
    return np.arange(readings.hours) // 24


def missing_readings(readings: Readings) -> Bins:
    """The shares of the usual readings in the last day and in the last week, in eighths."""
    hourly = np.zeros(readings.hours)
    for measured in readings.mask[: readings.hours * HOUR].T:
        hourly += np.count_nonzero(measured.reshape(-1, HOUR), axis=1) if measured.any() else 0
    shares = pd.Series(hourly / np.maximum.accumulate(hourly).clip(min=1))
    day, week = (np.floor(8 * shares.rolling(hours, 1).mean() + 1e-6) for hours in (24, 168))
    return np.asarray(9 * day + week, np.int64)


def sensor_set(readings: Readings) -> Bins:
    """Known from the second day on."""
    name = zlib.crc32(readings.mask[:DAY].any(axis=0).tobytes())
    return np.where(np.arange(readings.hours) < 24, 0, name)


class Noise(Random):
    """Its threshold is tuned like any model's."""

    def __init__(self) -> None:
        super().__init__()
        self.threshold = None  # type: ignore[assignment]


ATTACKS: dict[str, Callable[[], Any]] = {
    "A periodic clock": Periodic,
    "The day of the record": partial(Lookup, day_of_record),
    "Time since the last repair": Calendar,
    "Missing readings": partial(Lookup, missing_readings),
    "The sensor set": partial(Lookup, sensor_set),
    "Noise": Noise,
}


def task_on(fleet: Fleet, track: str, recordings: Path | None) -> Task:
    settings = {"data": {"recordings": recordings}, "protocol": {"name": "auto"}}
    return build_task(fleet, named_track(track), settings)


def attack_scores(task: Task) -> dict[str, float]:
    scores = {}
    for name, make in ATTACKS.items():
        result = run_transfer(make(), task, quiet_hours="auto", validates=False)
        scores[name] = headline(result.tallies(result.raised("adapted")))["warning_score"]
    return scores


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--recordings", type=Path, help="for the track real")
    parser.add_argument("--seeds", type=int, nargs="+", default=range(5))
    parser.add_argument("--root", type=Path, help="keeps the fleets")
    given = parser.parse_args()
    say(f"| Track | {' | '.join(ATTACKS)} |\n|---|{'--:|' * len(ATTACKS)}")
    for track in map(named_track, track_names()):
        if track.needs_recordings and given.recordings is None:
            continue
        spec, runs = FleetSpec(field=track.field, household=track.household), []
        for seed in given.seeds:
            with tempfile.TemporaryDirectory() as scratch:
                fleet = load_fleet(given.root or scratch, True, seed, fleet=spec)
                runs.append(attack_scores(task_on(fleet, track.name, given.recordings)))
        means = (f"{fmean(run[name] for run in runs):.2f}" for name in ATTACKS)
        say(f"| `{track.name}` | {' | '.join(means)} |")


if __name__ == "__main__":
    with plain_errors():
        main()
