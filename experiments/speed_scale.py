"""Time and peak private memory at one size and at ten times that size.

Each measurement has a process of its own. Apart from the experiment, which is timed as a whole
process, the time leaves out imports and loading compiled code: they would understate the ratio.
"""

import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from statistics import median

import psutil

from fridgebench import FleetSpec, load_fleet
from fridgesim import FridgeConfig, Schedule, simulate
from fridgesim.outputs import DAY

ROWS = {
    "generate": "Generate a fleet",
    "load": "Open `FridgeDataset` and read a shuffled epoch",
    "stream": "Read a `FridgeStream` of field fridges",
    "experiment": "The autologistic experiment, whole process",
    "generate-record": "Generate one record",
    "score-record": "Score one record, with adaptation",
}
HEADER = ("Work", "Sizes", "Times", "Ratio", "Peak private memory")
FACTOR = 10
POLL_SECONDS = 0.02


def scale_table(
    scratch: Path, names: Sequence[str], fridges: int, days: int
) -> Iterator[tuple[str, ...]]:
    yield HEADER
    for name in (name for name in ROWS if name in names):
        size, unit = (days, "days") if name.endswith("record") else (fridges, "fridges")
        seconds, peak = measure(name, scratch, size, repeats=3)  # leaves out a run that compiles
        repeats = 1 if name == "experiment" else 3
        large_seconds, large_peak = measure(name, scratch, FACTOR * size, repeats)
        yield (
            ROWS[name],
            f"{size:,} → {FACTOR * size:,} {unit}",
            f"{seconds:.3g} → {large_seconds:.3g} s",
            f"{large_seconds / seconds:.1f}×",
            f"{peak / 1e9:.2f} → {large_peak / 1e9:.2f} GB",
        )


def measure(name: str, scratch: Path, size: int, repeats: int) -> tuple[float, float]:
    """The median seconds and the median peak of private bytes."""
    from experiments.speed_rows import experiment_arguments  # the timed processes don't need torch

    root = scratch / "root"
    if name == "experiment":
        load_fleet(root, generate=True, fleet=FleetSpec(size))
        runs = [watch(experiment_arguments(root, scratch / "run", size)) for _ in range(repeats)]
        times = [seconds for seconds, _, _ in runs]
    else:
        runs = [watch(["-m", __name__, name, str(root), str(size)]) for _ in range(repeats)]
        times = [float(printed) for _, _, printed in runs]
    return median(times), median(peak for _, peak, _ in runs)


def watch(arguments: Sequence[str]) -> tuple[float, int, str]:
    """Run Python; return its seconds, the peak private bytes of all its processes, its output."""
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as errors:
        start, peak = time.perf_counter(), 0
        with subprocess.Popen([sys.executable, *arguments], stdout=output, stderr=errors) as child:
            while child.poll() is None:
                with suppress(psutil.NoSuchProcess):
                    parent = psutil.Process(child.pid)
                    peak = max(peak, sum(map(private_bytes, [parent, *parent.children(True)])))
                time.sleep(POLL_SECONDS)
        seconds = time.perf_counter() - start
        output.seek(0)
        errors.seek(0)
        if child.returncode:
            sys.exit(errors.read())
        return seconds, peak, output.read()


def private_bytes(process: psutil.Process) -> int:
    """Anonymous memory on Linux. Other systems count mapped files in."""
    memory = process.memory_info()
    return int(memory.rss - getattr(memory, "shared", 0))


def one_record(days: int) -> FleetSpec:
    """A fridge that fails about once a month, however long its record."""
    failures = Schedule(count=(days, days), min_gap_days=12)
    return FleetSpec(0, [FridgeConfig("long", days * DAY, failures=failures)])


def prepare(name: str, root: Path, size: int) -> Callable[[], object]:
    """Do what is not timed, and return what is."""
    spec = one_record(size) if name.endswith("record") else FleetSpec(size)
    if name.startswith("generate"):
        simulate(FridgeConfig("warm", DAY))
        fresh = tempfile.TemporaryDirectory(dir=root.parent)
        return lambda: load_fleet(fresh.name, generate=True, fleet=spec)
    if name == "load":
        from fridgebench import FridgeDataset

        FridgeDataset(root, True, split="all", fleet=FleetSpec(2)).batch([0])
        load_fleet(root, generate=True, fleet=spec)
        return lambda: sum(1 for _ in FridgeDataset(root, fleet=spec).loader(shuffle=True))
    if name == "stream":
        from fridgebench import FridgeStream

        stream = FridgeStream(FleetSpec(field=True), fridges=size)
        stream.sample(1)
        return lambda: sum(1 for _ in stream.loader())

    from fridgebaselines import Autologistic
    from fridgebench.evaluation.predictions import ScoringJob, predict
    from fridgebench.evaluation.settings import Adapted

    model, training = Autologistic(), load_fleet(root, generate=True, fleet=FleetSpec(8))
    model.fit(training.select("train"))
    predict(ScoringJob(model, training[0], training[0], [Adapted()]))
    (fridge,) = load_fleet(root, generate=True, fleet=spec)
    return lambda: predict(ScoringJob(model, fridge, fridge, [Adapted()]))


def main() -> None:
    name, root, size = sys.argv[1:]
    work = prepare(name, Path(root), int(size))
    start = time.perf_counter()
    work()
    print(time.perf_counter() - start)


if __name__ == "__main__":
    main()
