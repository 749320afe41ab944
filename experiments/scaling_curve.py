"""Can data replace engineered features? The warning score on `field` by number of training fridges.

python -m experiments.scaling_curve [--folder outputs/scaling_curve]

Each fridge is simulated once for all curves. Its tables (2.5 MB) and each finished size are kept
in the folder, so a second run goes on where the first stopped.
"""

import argparse
import json
import math
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import safetensors.numpy
import torch
from matplotlib.figure import Figure
from numpy.typing import NDArray
from torch import Tensor

from fridgebaselines import Boosting, signals, state_statistics
from fridgebaselines.features.threads import one_torch_thread
from fridgebaselines.fridgenet import WINDOW, FridgenetNetwork, warning_loss
from fridgebaselines.shared import examples
from fridgebench import SENSORS, Fleet, FleetSpec, Fridge, FridgeStream, Readings, load_fleet
from fridgebench.data.features import feature_cache
from fridgebench.data.fridge import in_memory
from fridgebench.files import write_atomically
from fridgebench.metrics.alerts import AUTO, may_alert, quiet_choices, risk_minutes
from fridgebench.metrics.detection import mean_metrics
from fridgebench.metrics.intervals import paired_difference
from fridgebench.metrics.tally import EVERY_FAULT, Tally
from fridgebench.metrics.thresholds import Scored, best_rule, tallies_at
from fridgebench.reports.drawing import BLUE, GREEN, GREY, RED, save_figure, styled
from fridgebench.terminal import plain_errors, progress_bar, say
from fridgebench.toolkit import TrainingLoop, require_whole, seeded

SIZES, SEEDS = (17, 60, 200, 600, 2000), range(5)
BATCH_SIZE, HOURS = 8, WINDOW // 60
COLUMNS = {
    "signals": signals.columns,  # type: ignore[attr-defined]
    "states": state_statistics.columns,  # type: ignore[attr-defined]
    "raw": SENSORS,
}
CURVES = {
    "signals": ("fridgenet on signals", BLUE),
    "states": ("fridgenet on state statistics", RED),
    "boosting": ("boosting on signals", GREEN),
    "raw": ("fridgenet on hourly means", GREY),
}

Risks = dict[Fridge, NDArray[np.float64]]
Points = dict[str, dict[str, dict[str, list[float]]]]
"""By number of fridges and curve: `score` and the `gap` to the first curve, with their bounds."""


class Tables(NamedTuple):
    fridge: Fridge
    inputs: dict[str, Tensor]  # by curve, `[hours, columns]`


def inputs_of(readings: Readings, stream: FridgeStream) -> dict[str, NDArray[np.float16]]:
    means, _ = stream.view.windows_of(readings, stream.scaling)([0], readings.hours * 60)
    tables = {
        "signals": signals(readings),
        "states": np.nan_to_num(state_statistics(readings)),
        "raw": means[0].clamp(-1e4, 1e4).numpy(),
    }
    return {curve: table.astype(np.float16) for curve, table in tables.items()}


def as_tables(fridge: Fridge, arrays: Mapping[str, NDArray[np.float16]]) -> Tables:
    return Tables(fridge, {curve: torch.from_numpy(arrays[curve]) for curve in COLUMNS})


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
    return round(100 * math.sqrt(fridges))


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
def network_risks(curve: str, training: Sequence[Tables], scored: Sequence[Tables]) -> Risks:
    dropout = 0.3 * math.sqrt(SIZES[0] / max(len(training), SIZES[0]))
    sensors = [name.partition(",")[0] for name in COLUMNS[curve]]
    sensor_of = [sensors.index(name) for name in sensors]

    def loss_of(batch: list[Tensor]) -> Tensor:
        x, y, counted = batch
        kept = torch.rand(len(x), 1, len(sensors))[..., sensor_of] >= dropout
        return warning_loss(network(x.float() * kept.float()), y, counted)

    with seeded(0):
        network = FridgenetNetwork(len(sensors))
        steps = steps_for(len(training))
        loop = TrainingLoop(network.parameters(), steps, 0.004, weight_decay=0.1)
        loop.run(windows(training, curve), loss_of)
    with torch.no_grad():
        return {f: network(x[curve][None].float())[0].double().numpy() for f, x in scored}


def target_tallies(risks: Risks, fleet: Fleet) -> list[Tally]:
    """At the threshold and the quiet hours that do best on the fleet's validation fridges."""
    validation, targets = (
        [Scored(fridge, {EVERY_FAULT: risks[fridge]}) for fridge in fleet.select(split)]
        for split in ("validation", "target")
    )
    rule = best_rule(validation, "degradation", quiet_choices(AUTO))
    return tallies_at(targets, [rule.threshold] * len(targets), "degradation", rule.quiet_hours)


def summary(
    by_curve: Mapping[str, Risks], fleets: Sequence[Fleet]
) -> dict[str, dict[str, list[float]]]:
    tallies = {c: [target_tallies(risks, f) for f in fleets] for c, risks in by_curve.items()}
    found = {}
    for curve, seeds in tallies.items():
        metrics, (gap, bounds) = mean_metrics(seeds), paired_difference(seeds, tallies["signals"])
        score = [metrics["warning_score"], *metrics["intervals"]["warning_score"]]
        found[curve] = {"score": score, "gap": [gap or 0.0, *(bounds or ())]}
    return found


def measure(fleets: Sequence[Fleet], sizes: Sequence[int], folder: Path) -> Points:
    (folder / "fridges").mkdir(parents=True, exist_ok=True)
    kept = folder / "points.json"
    points: Points = json.loads(kept.read_text()) if kept.exists() else {}
    if not (missing := [size for size in sorted(sizes) if str(size) not in points]):
        return points
    stream = FridgeStream(
        FleetSpec(field=True), window=WINDOW, resolution=60, normalize="fridge", per_step=True
    )
    training: list[Tables] = []
    with progress_bar("Simulating", missing[-1]) as advance:
        for number in range(missing[-1]):
            training.append(training_tables(stream, number, folder / "fridges"))
            advance()
    trees = {size: Boosting() for size in missing}
    for size, model in trees.items():
        model.fit([one.fridge for one in training[:size]])
    scored, of_trees = [], {size: Risks() for size in missing}
    for fridge in (f for fleet in fleets for f in fleet if f.split != "train"):
        with feature_cache(10**8):
            scored.append(as_tables(fridge, inputs_of(readings := fridge.readings, stream)))
            for size, model in trees.items():
                of_trees[size][fridge] = model.score(readings).astype(np.float64)
    for size in missing:
        risks = {curve: network_risks(curve, training[:size], scored) for curve in COLUMNS}
        points[str(size)] = summary({**risks, "boosting": of_trees[size]}, fleets)
        write_atomically(kept, json.dumps(points, indent=1))
        for curve, (label, _) in CURVES.items():
            score, gap = (np.round(one, 3) for one in points[str(size)][curve].values())
            say(f"{label}, {size:,} fridges: {score}; against signals {gap}")
    return points


@styled()
def draw(points: Points) -> Figure:
    figure = Figure((6.4, 3.8), layout="constrained")
    axes, sizes = figure.subplots(), sorted(map(int, points))
    for curve, (label, colour) in CURVES.items():
        middle, low, high = np.array([points[str(size)][curve]["score"] for size in sizes]).T
        axes.fill_between(sizes, low, high, color=colour, alpha=0.12, lw=0)
        axes.plot(sizes, middle, "o-", color=colour, label=label, markersize=4)
    axes.set_xscale("log")
    axes.set_xticks(sizes, [f"{size:,}" for size in sizes])
    axes.minorticks_off()
    axes.set(xlabel="Training fridges", ylabel="Warning score")
    axes.set_title("The track field: 150 targets, with 95 % intervals")
    axes.grid(axis="y", alpha=0.25)
    axes.legend(loc="lower right")
    return figure


def main() -> None:
    parser = argparse.ArgumentParser("python -m experiments.scaling_curve", None, __doc__)
    parser.add_argument("--folder", type=Path, default="outputs/scaling_curve")
    parser.add_argument("--picture", type=Path, default="docs/images/scaling_curve.png")
    parser.add_argument("--sizes", type=int, nargs="+", default=SIZES, help="numbers of fridges")
    given = parser.parse_args()
    for size in given.sizes:
        require_whole("A number of fridges", size, 2)
    spec = FleetSpec(field=True, train=17, validation=30, targets=30)
    fleets = [load_fleet(None, fleet=spec, seed=seed) for seed in SEEDS]
    torch.set_flush_denormal(True)
    save_figure(draw(measure(fleets, given.sizes, given.folder)), given.picture)
    say(f"Wrote {given.picture}")


if __name__ == "__main__":
    with plain_errors():
        main()
