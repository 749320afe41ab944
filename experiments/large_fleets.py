"""What the large fleets cost, and how small a difference they can tell from noise.

    python -m experiments.large_fleets cost
    python -m experiments.large_fleets resolution FOLDER [MORE_FOLDERS]

The first needs an idle machine. The second reads benchmarks that ran on `fleet=large`: the first
folder gives the half-widths, and the seeds of all of them give the coverage.
"""

import argparse
import tempfile
from collections.abc import Iterator, Sequence
from itertools import combinations
from pathlib import Path
from statistics import median

import numpy as np

from experiments.speed_scale import watch
from fridgebench.leaderboard.board import Board, BySeed
from fridgebench.leaderboard.joining import benchmark_settings
from fridgebench.leaderboard.published import read_published
from fridgebench.metrics.detection import headline
from fridgebench.metrics.intervals import intervals, paired_difference
from fridgebench.terminal import plain_errors, say

TRACKS = ("plug", "field")
REPEATS, TRIALS, SEEDS = 3, 400, 10
RUNS = {
    "The default experiment, on an empty data folder": [],
    "`fleet=large`, on an empty data folder": ["fleet=large"],
    "`fleet=large data.root=null`": ["fleet=large", "data.root=null"],
    "The same with 300 targets": ["fleet=large", "data.root=null", "fleet.targets=300"],
}

ByModel = dict[str, BySeed]


def cost() -> Iterator[str]:
    """The runs take turns, so that a change in the machine's speed affects them alike."""
    found: dict[str, list[tuple[float, int, int]]] = {name: [] for name in RUNS}
    for _ in range(REPEATS):
        for name, overrides in RUNS.items():
            with tempfile.TemporaryDirectory() as scratch:
                places = [f"data.root={scratch}/data", f"hydra.run.dir={scratch}"]
                seconds, peak, _ = watch(["-m", "fridgebench.experiment", *places, *overrides])
                found[name].append((seconds, peak, Path(scratch, "report.html").stat().st_size))
    medians = {name: np.median(runs, axis=0) for name, runs in found.items()}
    yield "| `autologistic` | Time | Relative | Peak private memory | `report.html` |"
    yield "|---|--:|--:|--:|--:|"
    for name, (time, memory, page) in medians.items():
        ratio = time / next(iter(medians.values()))[0]
        sizes = f"{memory / 1e9:.2f} GB | {page / 1e6:.1f} MB"
        yield f"| {name} | {time:.0f} s | {ratio:.2f}× | {sizes} |"


def tallies(folder: Path, track: str) -> ByModel:
    published = read_published(track, folder)
    board = Board.of(benchmark_settings([published], (), None, None))
    for entry in published.entries:
        board.add(entry)
    return {entry.name: by_setting["adapted"] for entry, by_setting in board.scored[track]}


def gaps(runs: ByModel) -> dict[tuple[str, str], tuple[float, float]]:
    """Each pair's difference, and the half-width of its interval."""
    found = {}
    for one, other in combinations(runs, 2):
        difference, bounds = paired_difference(runs[one], runs[other])
        assert difference is not None
        assert bounds is not None
        found[one, other] = difference, bounds[1] - difference
    return found


def coverage(runs: ByModel, seeds: int) -> tuple[float, float]:
    """Of the paired intervals and of the scores' own, with all the runs as the population."""
    scores = {n: np.mean([headline(t)["warning_score"] for t in own]) for n, own in runs.items()}
    count, rng = len(next(iter(runs.values()))), np.random.default_rng(0)
    paired, single = [], []
    for drawn in rng.integers(count, size=(TRIALS, seeds)) if seeds > 1 else np.c_[:count]:
        sample = {name: [own[at] for at in drawn] for name, own in runs.items()}
        for (one, other), (difference, reach) in gaps(sample).items():
            paired.append(abs(difference - scores[one] + scores[other]) <= reach)
        for name, own in sample.items():
            low, high = intervals(own)["intervals"]["warning_score"]
            single.append(low <= scores[name] <= high)
    return float(np.mean(paired)), float(np.mean(single))


def resolution(folders: Sequence[Path]) -> Iterator[str]:
    for track in TRACKS:
        parts = [tallies(folder, track) for folder in folders]
        found = gaps(parts[0])
        yield f"\n{track}: median half-width {median(reach for _, reach in found.values()):.3f}"
        for (one, other), (difference, reach) in found.items():
            yield f"  {one} − {other}: {difference:+.3f} ± {reach:.3f}"
        runs = {name: [seed for part in parts for seed in part[name]] for name in parts[0]}
        for seeds in (1, 5, SEEDS):
            paired, single = coverage(runs, seeds)
            yield f"  coverage at {seeds} seeds: paired {paired:.1%}, of one score {single:.1%}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=["cost", "resolution"])
    parser.add_argument("folders", nargs="*", type=Path)
    given = parser.parse_args()
    if given.what == "resolution" and not given.folders:
        parser.error("resolution needs a benchmark's folder")
    for line in cost() if given.what == "cost" else resolution(given.folders):
        say(line)


if __name__ == "__main__":
    with plain_errors():
        main()
