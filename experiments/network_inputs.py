"""The plain networks' warning scores on the large fleet, by input.

    python -m experiments.network_inputs --seeds 0 1 2
    python -m experiments.network_inputs --models tcn --inputs readings signals
    python -m experiments.network_inputs --cost

A line is printed as each run ends, and a table of the means over the seeds at the end.
"""

import argparse
from collections.abc import Iterator, Sequence
from itertools import product
from statistics import fmean
from time import process_time

from fridgebaselines import Lstm, Tcn, Transformer, signals, state_statistics
from fridgebaselines.shared.plain_networks import INPUTS
from fridgebench import Fleet, FleetSpec, Readings, evaluate, load_fleet
from fridgebench.data.fridge import with_sensors
from fridgebench.terminal import plain_errors, say

MODELS = {"tcn": Tcn, "lstm": Lstm, "transformer": Transformer}
TRACKS = ("reference", "field", "plug")
FEATURES = {"readings": Readings.hourly, "state_statistics": state_statistics, "signals": signals}
REPEATS = 5


def large_fleet(track: str, seed: int) -> Fleet:
    spec = FleetSpec(train=17, validation=30, targets=30, field=track == "field")
    return load_fleet(None, fleet=spec, seed=seed)


def scores(
    models: Sequence[str], inputs: Sequence[str], tracks: Sequence[str], seeds: Sequence[int]
) -> Iterator[str]:
    found = {}
    for run in product(seeds, models, inputs, tracks):
        seed, name, kind, track = run
        started, model = process_time(), MODELS[name](inputs=kind)
        fleet = large_fleet(track, seed)
        result = evaluate(model, fleet, track=track, quiet_hours="auto", progress=False)
        found[run] = result.settings["common"]["warning_score"]
        yield (
            f"seed {seed}, {name} on {kind}, {track}: {found[run]:.3f} (validation "
            f"{result.validation['warning_score']:.3f}), {model.steps_trained} steps, "
            f"{process_time() - started:.0f} s of processor time"
        )
    yield f"\n| Model | Input | {' | '.join(tracks)} |\n|---|---|{'--:|' * len(tracks)}"
    for name, kind in product(models, inputs):
        means = (fmean(found[seed, name, kind, track] for seed in seeds) for track in tracks)
        yield f"| {name} | {kind} | {' | '.join(f'{mean:.3f}' for mean in means)} |"


def cost(tracks: Sequence[str]) -> Iterator[str]:
    """The least of several turns, on the training fridges."""
    for track in tracks:
        seconds, years = dict.fromkeys(FEATURES, 0.0), 0.0
        for fridge in large_fleet(track, 0).select("train"):
            readings = (with_sensors(fridge, ["power_w"]) if track == "plug" else fridge).readings
            years += readings.hours / (365 * 24)
            for name, features in FEATURES.items():
                turns = []
                for _ in range(REPEATS):
                    started = process_time()
                    features(readings)
                    turns.append(process_time() - started)
                seconds[name] += min(turns)
        times = (f"{name} {1000 * total / years:.1f} ms" for name, total in seconds.items())
        yield f"{track}, for a fridge-year: {', '.join(times)}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--models", nargs="+", choices=MODELS, default=list(MODELS))
    parser.add_argument("--inputs", nargs="+", choices=INPUTS, default=["state_statistics"])
    parser.add_argument("--tracks", nargs="+", choices=TRACKS, default=TRACKS)
    parser.add_argument("--seeds", nargs="+", type=int, default=[0])
    parser.add_argument("--cost", action="store_true", help="time the inputs, and train nothing")
    given = parser.parse_args()
    runs = scores(given.models, given.inputs, given.tracks, given.seeds)
    for line in cost(given.tracks) if given.cost else runs:
        say(line)


if __name__ == "__main__":
    with plain_errors():
        main()
