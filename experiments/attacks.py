"""What each track's score gives to models that know nothing about a fridge's health.

python -m experiments.attacks [--recordings ROOT] [--seeds 0 1 2 3 4] [--tracks reference real]

With recordings, a second table shows what traces the injected faults of `real` leave.
"""

import argparse
import tempfile
import zlib
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from pathlib import Path
from statistics import fmean
from typing import Any

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from fridgebaselines import Calendar, Overdue, Periodic, Random
from fridgebench import Fleet, FleetSpec, Fridge, Readings, Track, evaluate, load_fleet
from fridgebench.evaluation.tracks import at_version, named_track, track_names
from fridgebench.io.roots.generation import lazy_fridge
from fridgebench.io.roots.loading import open_imports
from fridgebench.io.roots.spec import resolve
from fridgebench.terminal import plain_errors, say
from fridgebench.toolkit import FIRST_WEEK, metrics_at, spans_of
from fridgesim.outputs import DAY, HOUR

Bins = NDArray[np.int64]
Values = NDArray[Any]
Trace = Callable[[Values, int], Values]
"""From a record's readings, and how many lie in its first week, to a number or NaN for each."""
_BINS, _PRIOR_HOURS = 1024, 24
_DEVELOPMENT_SEEDS = range(100, 120)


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


def _running(watts: Values, known: int, margin: int = 0) -> Values:
    """Whether the compressor runs at each reading, and at so many on either side."""
    low, high = np.percentile(watts[:known], [5, 92])
    on = np.pad(watts > low + 0.4 * (high - low), margin)
    return np.asarray(sliding_window_view(on, 2 * margin + 1).all(axis=1))


def extra_digits(watts: Values, known: int) -> Values:
    """Whether a reading has more decimals than any in the first week."""
    fits = (np.float32(watts.round(digits)) == watts for digits in range(5))
    return ~next((one for one in fits if one[:known].all()), np.ones(len(watts), np.bool_))


def lattice(watts: Values, known: int) -> Values:
    """How well a step within a run fits the spacing, up to 1 W, that suits the first week best."""
    inner, steps = _running(watts, known, 2), np.diff(watts, prepend=0)
    counts = np.bincount(np.rint(500 * watts[:known][inner[:known]]).astype(int), minlength=1)
    fits, per_watt = np.abs(np.fft.rfft(counts, 2**19)), np.fft.rfftfreq(2**19, 1 / 500)
    best = per_watt[np.argmax(fits * ((per_watt > 0.99) & (per_watt < 50)))]
    return np.where(inner, np.cos(2 * np.pi * best * steps), np.nan)


def simple_fractions(watts: Values, known: int) -> Values:
    """Whether a running reading is the mean of up to ten whole numbers, to two decimals."""
    fits = [np.abs(watts - np.rint(count * watts) / count) < 0.0051 for count in range(6, 11)]
    return np.where(_running(watts, known, 1), np.any(fits, axis=0), np.nan)


def repeated_values(watts: Values, known: int) -> Values:
    return np.where(_running(watts, known, 2), watts == np.roll(watts, 1), np.nan)


def repeated_stretches(watts: Values, _: int) -> Values:
    """Whether the last 8 readings, if 5 of them differ, have come in that order before."""
    last = pd.DataFrame(sliding_window_view(np.pad(watts, (7, 0)), 8))
    varied = np.count_nonzero(np.diff(np.sort(last, axis=1)), axis=1) >= 4
    return np.asarray(last.duplicated() & varied)


def repeated_runs(watts: Values, known: int) -> Values:
    """Whether a run began and ended within 1 % of the power at which the one before it did."""
    runs, found = np.array(spans_of(_running(watts, known))), np.full(len(watts), np.nan)
    ends = watts[runs[:-1] - [0, 1]]
    found[runs[1:-1, 1]] = (np.abs(ends[1:] / ends[:-1] - 1) < 0.01).all(axis=1)
    return found


def roughness(watts: Values, known: int) -> Values:
    """The second difference within a run, which interpolation lowers and added noise raises."""
    inner, bends = _running(watts, known, 2), np.abs(np.diff(np.pad(watts, 1), 2))
    usual = bends[:known][inner[:known]]
    most = np.percentile(usual, 75) if len(usual) else 0
    return np.where(inner, bends.clip(max=most), np.nan)


TRACES: dict[str, Trace] = {
    "Extra digits": extra_digits,
    "The meter's lattice": lattice,
    "Simple fractions": simple_fractions,
    "Repeated values": repeated_values,
    "Repeated stretches": repeated_stretches,
    "Repeated runs": repeated_runs,
    "Roughness": roughness,
}


def daily_means(trace: Trace, readings: Readings) -> Values:
    """At each hour, the trace's mean over the last 24 hours."""
    values, measured = readings[: readings.hours * HOUR].column("power_w")
    found, known = np.full(len(values), np.nan), int(measured[:FIRST_WEEK].sum())
    if known:
        found[measured] = trace(values[measured].astype(np.float64), known)
    return np.asarray(pd.Series(found).rolling(DAY, 1).mean())[HOUR - 1 :: HOUR]


class Digits:
    """Alerts while the last day has a reading with more decimals than any in the first week."""

    forkable, threshold = True, 0.5

    def fit(self, fridges: Sequence[Fridge]) -> None:
        """The simulated fridges have nothing to teach it."""

    def score(self, readings: Readings) -> Values:
        return np.asarray(daily_means(extra_digits, readings) > 1e-9, np.float64)


def flagged_hours(records: Sequence[Fridge], seeds: Iterable[int]) -> pd.DataFrame:
    """By trace, the share of the faults' hours in which it is unusual, in and without the copies.

    Unusual is outside the central 98 % of that record's hours: hindsight, in the attacker's favour.
    """
    flags = defaultdict(list)
    real = {
        (n, r.name): daily_means(trace, r.readings) for n, trace in TRACES.items() for r in records
    }
    for seed, version in ((seed, version) for seed in seeds for version in (2, 3)):
        fleet = at_version(named_track("real"), version).prepare(Fleet(records, {"seed": seed}))
        for copy, record in fleet.origin["planted"].items():
            (fault,) = fleet[copy].episodes
            readings = fleet[copy].readings[: fault.failure_start]
            hours = slice(fault.onset // HOUR, readings.hours)
            for name, trace in TRACES.items():
                own, copied = real[name, record], daily_means(trace, readings)
                low, high = np.nanpercentile(own[FIRST_WEEK // HOUR :], [1, 99])
                for column, means in (("Untouched", own), (f"Version {version}", copied)):
                    is_odd = (means[hours] < low - 1e-9) | (means[hours] > high + 1e-9)
                    flags[name, column].append(is_odd.mean())
    return pd.Series({key: fmean(own) for key, own in flags.items()}).unstack().loc[list(TRACES)]


ATTACKS: dict[str, Callable[[], Any]] = {
    "A periodic clock": Periodic,
    "The day of the record": partial(Lookup, day_of_record),
    "Time since the last repair": Calendar,
    "One overdue clock": Overdue,
    "An overdue clock for each sensor set": partial(Overdue, by_sensor_set=True),
    "Missing readings": partial(Lookup, missing_readings),
    "The sensor set": partial(Lookup, sensor_set),
    "Noise": Noise,
    "Digits": Digits,
}


def attack_scores(fleet: Fleet, track: Track, attacks: Iterable[str] = ATTACKS) -> dict[str, float]:
    results = ((n, evaluate(ATTACKS[n](), fleet, track=track, quiet_hours="auto")) for n in attacks)
    return {name: result.settings["adapted"]["warning_score"] for name, result in results}


def reference_targets(seed: int) -> list[Fridge]:
    members = resolve(FleetSpec(), seed).members
    return [lazy_fridge(member, seed) for member in members if member.split == "target"]


def tuned_clocks(seeds: Sequence[int]) -> Iterator[str]:
    """Every seed has the same target fridges, so an author can tune on their other failures."""
    tuning = [fridge for seed in _DEVELOPMENT_SEEDS for fridge in reference_targets(seed)]
    clocks = {"One clock": Overdue(), "One for each sensor set": Overdue(by_sensor_set=True)}
    for name, clock in clocks.items():
        clock.fit(tuning)
        risks = ({one: clock.score(one.readings) for one in reference_targets(s)} for s in seeds)
        scores = [metrics_at(own, clock.threshold)["warning_score"] for own in risks]
        each = ", ".join(f"{score:.3f}" for score in scores)
        yield f"{name}, at {sorted(clock.chosen.values())} days: {fmean(scores):.3f} ({each})"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--recordings", type=Path, help="for the track real")
    parser.add_argument("--seeds", type=int, nargs="+", default=range(5))
    parser.add_argument("--tracks", nargs="*", default=track_names())
    parser.add_argument("--attacks", nargs="+", default=list(ATTACKS), choices=ATTACKS)
    parser.add_argument("--root", type=Path, help="keeps the fleets")
    given = parser.parse_args()
    records = open_imports(given.recordings) if given.recordings else []
    tracks = [one for one in map(named_track, given.tracks) if records or not one.needs_recordings]
    tracks += [at_version(one, 2) for one in tracks if one.needs_recordings]
    scores = defaultdict(list)
    for seed in given.seeds:
        with tempfile.TemporaryDirectory() as scratch:
            for track in tracks:
                spec = FleetSpec(field=track.field, household=track.household)
                fleet = load_fleet(given.root or scratch, True, seed, fleet=spec)
                if track.needs_recordings:
                    fleet = Fleet([*fleet.select("train"), *records], fleet.origin)
                scores[track].append(attack_scores(fleet, track, given.attacks))
    say(f"| Track | {' | '.join(given.attacks)} |\n|---|{'--:|' * len(given.attacks)}")
    for track, runs in scores.items():
        means = (f"{fmean(run[name] for run in runs):.2f}" for name in given.attacks)
        say(f"| `{track.name}`, version {track.version} | {' | '.join(means)} |")
    if "reference" in given.tracks:
        say("\nOverdue clocks on `reference`, tuned on its target fridges at development seeds:")
        say("\n".join(tuned_clocks(given.seeds)))
    if records:
        say(f"\n{(100 * flagged_hours(records, given.seeds)).round(1).to_string()}")


if __name__ == "__main__":
    with plain_errors():
        main()
