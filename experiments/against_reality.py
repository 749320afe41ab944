"""Compare real recordings with the simulated fleet, and run the shipped model on a real fridge.

    python -m experiments.against_reality FOLDER [--root data] [--out outputs/reality]

docs/reality.md says where the recordings come from and how to lay out their folder.
"""

import argparse
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fridgebench import (
    Fleet,
    Fridge,
    FridgeBenchError,
    Monitor,
    import_recording,
    load_fleet,
    load_model,
)
from fridgebench.monitoring.live import Hour
from fridgebench.reports.drawing import save_figure
from fridgebench.reports.timelines import draw_monitoring
from fridgebench.resources import SHIPPED_MODEL
from fridgebench.terminal import plain_errors, say
from fridgesim.outputs import DAY, HOUR

PLUG_COLUMNS = {"activePower": "power_w"}
PHASES = ("reference", "normal", "faulty compressor")
RUNNING_ABOVE_W = 30.0  # above a door light or a fan, below any compressor here
LONGEST_BRIDGED_MIN = 5
STATISTICS = (
    "Duty (%)",
    "Cycle (min)",
    "Running (W)",
    "Energy (kWh/day)",
    "Fridge (°C)",
    "Freezer (°C)",
)

Statistics = tuple[float, ...]
"""Duty, cycle, running power and energy, then the low and the high of each compartment."""


class Source(NamedTuple):
    label: str
    pattern: str
    columns: dict[Any, str]
    date_order: str | None = None


SOURCES = (
    Source("tracebase D32131", "tracebase/dev_D32131*.csv", {2: "power_w"}, "dmy"),
    Source("tracebase D325D9", "tracebase/dev_D325D9*.csv", {2: "power_w"}, "dmy"),
    Source("Plug fridge, normal", "plug-fridge/normal/*.csv", PLUG_COLUMNS, "mdy"),
    Source("Plug fridge, faulty", "plug-fridge/faulty-compressor/*.csv", PLUG_COLUMNS),
    Source("Ruuvi tag", "ruuvi/*.csv", {"temperature": "temp_fridge_c"}),
    Source(
        "Store coolers", "store-coolers/*.csv", {"Tref": "temp_fridge_c", "Tfre": "temp_freezer_c"}
    ),
    Source("Fridge-tag", "fridge-tag/fridgetag*.txt", {"T": "temp_fridge_c"}),
)


def read(paths: Sequence[Path], source: Source, scratch: Path) -> Fridge:
    root = tempfile.mkdtemp(dir=scratch)
    return import_recording(
        paths, root, "real", columns=source.columns, date_order=source.date_order
    ).fridge


def healthy_series(fridge: Fridge, sensor: str) -> NDArray[np.float32]:
    values, measured = fridge.readings.column(sensor)
    series = np.where(measured, values, np.float32(np.nan))
    for episode in fridge.episodes:
        series[episode.onset : episode.failure_end] = np.nan
    return series


def power_statistics(power: NDArray[np.float32]) -> Statistics:
    """Duty, the median minutes from one start to the next, median running power, daily energy."""
    minutes = np.flatnonzero(np.isfinite(power))
    if not len(minutes):
        return (np.nan,) * 4
    watts = power[minutes]
    on, gap = watts > RUNNING_ABOVE_W, np.diff(minutes) > LONGEST_BRIDGED_MIN
    starts = np.flatnonzero(on[1:] & ~on[:-1] & ~gap)
    cycles = np.diff(minutes[starts + 1])[np.diff(np.cumsum(gap)[starts]) == 0]
    cycle, running = (float(np.median(x)) if len(x) else np.nan for x in (cycles, watts[on]))
    return 100 * float(on.mean()), cycle, running, float(watts.mean()) * 24 / 1000


def statistics_of(fridge: Fridge) -> Statistics:
    found = power_statistics(healthy_series(fridge, "power_w"))
    for sensor in ("temp_fridge_c", "temp_freezer_c"):
        series = healthy_series(fridge, sensor)
        found += (
            tuple(np.nanpercentile(series, [5, 95])) if sensor in fridge.sensors else (np.nan,) * 2
        )
    return found


def cells(found: Statistics) -> list[str]:
    texts = [*(f"{x:.0f}" for x in found[:3]), f"{found[3]:.2f}"]
    texts += [f"{low:.1f} to {high:.1f}" for low, high in (found[4:6], found[6:])]
    return ["" if "nan" in text else text for text in texts]


def comparison(folder: Path, fleet: Fleet, scratch: Path) -> Iterator[list[str]]:
    yield ["Record", "Hours with readings", *STATISTICS]
    for source in SOURCES:
        if paths := sorted(folder.glob(source.pattern)):
            fridge = read(paths, source, scratch)
            hours = np.isfinite(fridge.readings.hourly()).any(axis=1).sum()
            yield [source.label, str(hours), *cells(statistics_of(fridge))]
    simulated = np.array([statistics_of(fridge) for fridge in fleet])
    for label, summary in (("lowest", np.nanmin), ("median", np.nanmedian), ("highest", np.nanmax)):
        yield [f"Simulated, {label}", "", *cells(tuple(summary(simulated, axis=0)))]


def splice(folder: Path, scratch: Path) -> tuple[Fridge, list[int]]:
    """The plug fridge's days concatenated, and the minute at which each phase ends.

    The faulty days carry the normal days' dates, so no real timeline holds both. Each day keeps
    its time of day, which leaves a gap before it.
    """
    normal, faulty = (
        sorted((read([path], s, scratch) for path in folder.glob(s.pattern)), key=lambda f: f.start)
        for s in SOURCES
        if s.columns is PLUG_COLUMNS
    )
    power, ends = np.zeros(0, np.float32), []
    for days in (normal[:7], normal[7:], faulty):
        for day in days:
            wait = ((day.start - normal[0].start).total_seconds() // 60 - len(power)) % DAY
            gap = np.full(int(wait), np.nan, np.float32)
            power = np.concatenate([power, gap, healthy_series(day, "power_w")])
        ends.append(len(power))
    return Fridge("plug fridge", "target", normal[0].start, ["power_w"], power[:, None]), ends


def trial(folder: Path, scratch: Path, out: Path) -> Iterator[list[str]]:
    (fridge, ends), saved = splice(folder, scratch), load_model(SHIPPED_MODEL)
    hours = Monitor(saved).update(fridge.readings)
    yield ["Phase", "Hours with readings", "Alerts", "Highest risk", "The first alert says"]
    for phase, first, last in zip(PHASES, [0, *ends], ends, strict=False):
        seen = [hour for hour in hours[first // HOUR : last // HOUR] if hour.measured]
        said = [hour.message for hour in seen if hour.alert]
        risk = max((hour.risk for hour in seen), default=np.nan)
        yield [phase, str(len(seen)), str(len(said)), f"{risk:.2f}", "".join(said[:1])]
    draw(fridge, hours, saved.threshold, ends, out / "reality.png")


def draw(fridge: Fridge, hours: list[Hour], threshold: float, ends: list[int], path: Path) -> None:
    risks = np.array([hour.risk if hour.measured else np.nan for hour in hours])
    alerts = np.array([hour.minute for hour in hours if hour.alert], np.int64)
    figure = draw_monitoring(fridge, risks, threshold, {"alert": alerts})
    for phase, first in zip(PHASES, [0, *ends], strict=False):
        start = fridge.timestamps(first)
        for axes in figure.axes:
            axes.axvline(start, color="black", linewidth=0.8)  # type: ignore[arg-type]
        at = figure.axes[1].get_xaxis_transform()
        figure.axes[1].text(start, 0.93, f" {phase}", transform=at, va="center")  # type: ignore[arg-type]
    figure.axes[1].set_ylim(top=1.15 * figure.axes[1].get_ylim()[1])
    figure.axes[1].set_xlabel("Days are concatenated, so the dates are not the real ones")
    save_figure(figure, path)


def markdown(rows: Iterator[list[str]]) -> str:
    header = next(rows)
    return "".join(f"| {' | '.join(row)} |\n" for row in (header, ["---"] * len(header), *rows))


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("recordings", type=Path, metavar="FOLDER")
    parser.add_argument("--root", type=Path, default=Path("data"), help="for the simulated fleet")
    parser.add_argument("--out", type=Path, default=Path("outputs/reality"))
    arguments = parser.parse_args()
    folder, out = arguments.recordings, arguments.out
    found = {source.label: len(list(folder.glob(source.pattern))) for source in SOURCES}
    if not any(found.values()):
        patterns = ", ".join(source.pattern for source in SOURCES)
        raise FridgeBenchError(f"{folder} holds none of {patterns}. See docs/reality.md.")
    simulated = load_fleet(arguments.root, generate=True, progress=True)
    fleet = Fleet((f for f in simulated if f.name in simulated.origin["configs"]), simulated.origin)
    with tempfile.TemporaryDirectory() as scratch:
        tables = [markdown(comparison(folder, fleet, Path(scratch)))]
        if found["Plug fridge, normal"] > 7 and found["Plug fridge, faulty"]:
            tables.append(markdown(trial(folder, Path(scratch), out)))
    out.mkdir(parents=True, exist_ok=True)
    (out / "reality.md").write_text("\n".join(tables), encoding="utf-8")
    say("\n".join(tables))


if __name__ == "__main__":
    with plain_errors():
        main()
