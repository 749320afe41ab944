"""Can data replace hand-made features? The warning score on `field` by number of training fridges.

python -m experiments.scaling_curve [--root data] [--folder outputs/scaling_curve]

Each fridge is simulated once for all curves. Its tables (1.6 MB) and each finished point are kept
in the folder, so a second run goes on where the first stopped.
"""

import argparse
import copy
import json
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import safetensors.numpy
import torch
from matplotlib.figure import Figure
from numpy.typing import NDArray
from torch import Tensor

from fridgebaselines import Boosting, signals
from fridgebaselines.features.threads import one_torch_thread
from fridgebaselines.fridgenet import WINDOW, FridgenetNetwork, warning_loss, without_some_signals
from fridgebaselines.shared import examples
from fridgebench import Fleet, FleetSpec, Fridge, FridgeStream, Readings, load_fleet
from fridgebench.data.features import feature_cache
from fridgebench.data.fridge import in_memory
from fridgebench.files import write_atomically
from fridgebench.metrics.alerts import may_alert, risk_minutes
from fridgebench.metrics.tally import EVERY_FAULT
from fridgebench.metrics.thresholds import Scored, best_threshold, metrics_at
from fridgebench.reports.drawing import BLUE, GREEN, GREY, save_figure, styled
from fridgebench.terminal import plain_errors, progress_bar, say
from fridgebench.toolkit import TrainingLoop, require_whole, seeded

SIZES, SEEDS = (17, 60, 200, 600, 2000), range(5)
BATCH_SIZE, HOURS = 8, WINDOW // 60
CURVES = {
    "signals": ("fridgenet on signals", BLUE),
    "boosting": ("boosting on signals", GREEN),
    "raw": ("fridgenet on raw hourly means", GREY),
}

Points = dict[str, dict[str, list[float]]]
"""By curve and number of fridges, the score of each seed's targets."""


class Tables(NamedTuple):
    fridge: Fridge
    inputs: dict[str, Tensor]  # by curve, `[hours, columns]`


def inputs_of(readings: Readings, stream: FridgeStream) -> dict[str, NDArray[np.float16]]:
    means, _ = stream.view.windows_of(readings, stream.scaling)([0], readings.hours * 60)
    tables = {"signals": signals(readings), "raw": means[0].clamp(-1e4, 1e4).numpy()}
    return {curve: table.astype(np.float16) for curve, table in tables.items()}


def as_tables(fridge: Fridge, arrays: Mapping[str, NDArray[np.float16]]) -> Tables:
    return Tables(fridge, {curve: torch.from_numpy(arrays[curve]) for curve in ("signals", "raw")})


def training_tables(stream: FridgeStream, number: int, folder: Path) -> Tables:
    fridge, path = stream.fridge(number), folder / f"{number}.safetensors"
    if not path.exists():
        with feature_cache(10**8):
            held = in_memory(fridge)
            (packed,) = examples.training_residuals([held])
            residuals = {
                f"packed {k}": np.ascontiguousarray(a) for k, a in packed._asdict().items()
            }
            write_atomically(
                path, safetensors.numpy.save({**inputs_of(held.readings, stream), **residuals})
            )
    arrays = safetensors.numpy.load_file(path)
    # Boosting looks here first, and so does not simulate the fridge again.
    examples._known[fridge] = examples.Packed(
        *(arrays[f"packed {name}"] for name in examples.Packed._fields)
    )
    return as_tables(fridge, arrays)


def steps_for(fridges: int) -> int:
    """More fridges bear more steps before the network overfits."""
    return round(50 * math.sqrt(fridges))


def windows(training: Sequence[Tables], curve: str) -> Iterator[list[Tensor]]:
    """Endless batches of x, y and the loss's mask."""
    records = []
    for fridge, inputs in training:
        y = fridge.hourly_labels()
        counted = may_alert(fridge, risk_minutes(len(y)))
        records.append((inputs[curve], torch.from_numpy(y), torch.from_numpy(counted)))
    random = np.random.default_rng(0)
    while True:
        chosen = [records[at] for at in random.integers(len(records), size=BATCH_SIZE)]
        cut = [(record, random.integers(len(record[0]) - HOURS)) for record in chosen]
        yield [torch.stack([one[part][at : at + HOURS] for one, at in cut]) for part in range(3)]


@one_torch_thread()
def network_risks(
    curve: str, training: Sequence[Tables], scored: Sequence[Tables]
) -> dict[Fridge, NDArray[np.float64]]:
    dropout = 0.3 * math.sqrt(SIZES[0] / max(len(training), SIZES[0]))

    def loss_of(batch: list[Tensor]) -> Tensor:
        x, y, counted = batch
        return warning_loss(network(without_some_signals(x.float(), dropout)), y, counted)

    with seeded(0):
        network = FridgenetNetwork(training[0].inputs[curve].shape[1])
        steps = steps_for(len(training))
        loop = TrainingLoop(network.parameters(), steps, 0.004, weight_decay=0.1)
        loop.run(windows(training, curve), loss_of)
    with torch.no_grad():
        return {f: network(x[curve][None].float())[0].double().numpy() for f, x in scored}


def boosting_risks(
    training: Sequence[Tables], scored: Sequence[Tables]
) -> dict[Fridge, NDArray[np.float64]]:
    model = Boosting()
    model.fit([one.fridge for one in training])
    return {fridge: model.score(fridge.readings).astype(np.float64) for fridge, _ in scored}


def scores_by_seed(
    risks: Mapping[Fridge, NDArray[np.float64]], fleets: Sequence[Fleet]
) -> list[float]:
    """No model here learns from the fleets' own training fridges, so they give the threshold."""
    held_out: list[Scored] = []
    for fridge in (fridge for fleet in fleets for fridge in fleet.select("train")):
        renamed = copy.copy(fridge)  # every seed's fleet has the same names
        renamed.name = f"held_out_{len(held_out)}"
        held_out.append(Scored(renamed, {EVERY_FAULT: risks[fridge]}))
    threshold = best_threshold(held_out, "degradation")
    return [
        metrics_at({f: risks[f] for f in fleet.select("target")}, threshold)["warning_score"]
        for fleet in fleets
    ]


def measure(fleets: Sequence[Fleet], sizes: Sequence[int], folder: Path) -> Points:
    (folder / "fridges").mkdir(parents=True, exist_ok=True)
    kept = folder / "points.json"
    points: Points = json.loads(kept.read_text()) if kept.exists() else {c: {} for c in CURVES}
    missing = [(size, c) for size in sorted(sizes) for c in CURVES if str(size) not in points[c]]
    if not missing:
        return points
    stream = FridgeStream(
        FleetSpec(field=True), window=WINDOW, resolution=60, normalize="fridge", per_step=True
    )
    learners: dict[str, Callable[..., dict[Fridge, NDArray[np.float64]]]] = {
        "boosting": boosting_risks,
        **{curve: partial(network_risks, curve) for curve in ("signals", "raw")},
    }
    training: list[Tables] = []
    with feature_cache(10**9):
        scored = [as_tables(f, inputs_of(f.readings, stream)) for fleet in fleets for f in fleet]
        for size, curve in missing:
            with progress_bar("Simulating", size - len(training), size > len(training)) as advance:
                while len(training) < size:
                    training.append(training_tables(stream, len(training), folder / "fridges"))
                    advance()
            scores = scores_by_seed(learners[curve](training, scored), fleets)
            points[curve][str(size)] = scores
            write_atomically(kept, json.dumps(points, indent=1))
            say(f"{CURVES[curve][0]}, {size:,} fridges: {np.mean(scores):.3f}")
    return points


@styled()
def draw(points: Points) -> Figure:
    figure = Figure((6.4, 3.8), layout="constrained")
    axes = figure.subplots()
    for curve, (label, colour) in CURVES.items():
        sizes = sorted(map(int, points[curve]))
        scores = np.array([points[curve][str(size)] for size in sizes])
        axes.fill_between(sizes, scores.min(1), scores.max(1), color=colour, alpha=0.12, lw=0)
        axes.plot(sizes, scores.mean(1), "o-", color=colour, label=label, markersize=4)
    axes.set_xscale("log")
    axes.set_xticks(sizes, [f"{size:,}" for size in sizes])
    axes.minorticks_off()
    axes.set(xlabel="Training fridges", ylabel="Warning score")
    axes.set_title("The track field: mean and range over the targets of five seeds")
    axes.grid(axis="y", alpha=0.25)
    axes.legend(loc="lower right")
    return figure


def main() -> None:
    parser = argparse.ArgumentParser("python -m experiments.scaling_curve", None, __doc__)
    parser.add_argument("--root", type=Path, default="data", help="for the five field fleets")
    parser.add_argument("--folder", type=Path, default="outputs/scaling_curve")
    parser.add_argument("--picture", type=Path, default="docs/images/scaling_curve.png")
    parser.add_argument("--sizes", type=int, nargs="+", default=SIZES, help="numbers of fridges")
    given = parser.parse_args()
    for size in given.sizes:
        require_whole("A number of fridges", size, 2)
    spec = FleetSpec(field=True)
    fleets = [load_fleet(given.root, generate=True, fleet=spec, seed=seed) for seed in SEEDS]
    torch.set_flush_denormal(True)
    save_figure(draw(measure(fleets, given.sizes, given.folder)), given.picture)
    say(f"Wrote {given.picture}")


if __name__ == "__main__":
    with plain_errors():
        main()
