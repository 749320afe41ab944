"""Redraw the paper's technical validation on the reference fleet at seed 0.

    python -m experiments.validate_simulator

Writes docs/images/validation_*.png and experiments/results/validation.md.
"""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from numpy.typing import NDArray

from fridgebench.io.roots.spec import FleetSpec, paper_members
from fridgesim import Failure, FridgeConfig, Simulation, simulate
from fridgesim.outputs import DAY, HOUR, OUTPUTS, SENSORS
from fridgesim.schedule import schedule_failures

CHECKOUT = Path(__file__).parents[1]
SEED = 0
YEAR_FRIDGE = "test_01"
SMOOTHING = 2 * HOUR
PUBLISHED_HOLDERS = {
    "vibration_g": 18,
    "noise_db": 12,
    "suction_pressure_bar": 7,
    "discharge_pressure_bar": 7,
    "humidity_percent": 6,
    "frost_thickness_mm": 3,
    "cop_estimate": 2,
    "ambient_humidity_percent": 2,
}
PUBLISHED_SHARES = {"nominal": 89.0, "degrading": 10.1, "failed": 0.9}
CAVEAT = (
    "The configurations and data are this project's, not the authors' own. They were chosen to "
    "match the published counts, so agreement in those is no independent check."
)
OURS, PAPER, ALARM = "#1f6fb2", "#a6a6a6", "#c8401e"

Comparison = tuple[str, str, str]
"""What is compared, the paper's value and ours."""


class Validation:
    def __init__(self) -> None:
        self.members = paper_members(FleetSpec(), SEED)
        self.configs = {config.name: config for config, _ in self.members}
        self.failures = [f for c in self.configs.values() for f in schedule_failures(c, SEED)]
        self.holders = Counter(s for c in self.configs.values() for s in c.optional_sensors)
        self.year = simulate(self.configs[YEAR_FRIDGE], SEED)
        labels = self.year.annotations()
        degrading, failed = labels["degradation_indicator"] == 1, labels["fault_indicator"] == 1
        self.nominal = ~degrading & ~failed
        self.shares = [100 * rows.mean() for rows in (self.nominal, degrading, failed)]
        self.compressor_failure = next(f for f in self.year.failures if f.code == "COMP_DEGRAD")

    def comparisons(self) -> list[Comparison]:
        return [*self._fleet(), *self._one_year(), *self._compressor_degradation()]

    def _fleet(self) -> list[Comparison]:
        days, hours = durations(self.failures)
        targets = (config for config, split in self.members if split == "target")
        in_targets = sum(len(schedule_failures(config, SEED)) for config in targets)
        common = sum(not OUTPUTS[name].optional for name in SENSORS)
        outputs = [common + len(config.optional_sensors) for config in self.configs.values()]
        holders = (self.holders[name] for name in PUBLISHED_HOLDERS)
        return [
            ("Rows", "7,066,161", f"{sum(c.minutes for c in self.configs.values()):,}"),
            ("Failures; those in the targets", "158; 59", f"{len(days)}; {in_targets}"),
            ("Outputs per fridge", "15–20", f"{min(outputs)}–{max(outputs)}"),
            (
                "Fridges with each optional output",
                ", ".join(map(str, PUBLISHED_HOLDERS.values())),
                ", ".join(map(str, holders)),
            ),
            (
                "Degradation in days: range; mean; median",
                "3–8; 5.52; 5.5",
                f"{days.min():g}–{days.max():g}; {days.mean():.2f}; {np.median(days):g}",
            ),
            ("Failure in hours: range", "2–21", f"{hours.min():g}–{hours.max():g}"),
        ]

    def _one_year(self) -> list[Comparison]:
        days, hours = durations(self.year.failures)
        duty = 100 * self.year["compressor_state"][self.nominal].mean()
        defrosts, openings = (
            (np.diff(self.year[state], prepend=0) > 0)[self.nominal].mean() * 2 * DAY
            for state in ("defrost_state", "door_open")
        )
        return [
            ("One year: rows; failures", "525,600; 7", f"{len(self.nominal):,}; {len(days)}"),
            (
                "One year: nominal; degrading; failed (%)",
                "; ".join(map(str, PUBLISHED_SHARES.values())),
                "; ".join(f"{share:.1f}" for share in self.shares),
            ),
            (
                "One year: mean degradation (days); mean failure (h)",
                "5.3; 10.7",
                f"{days.mean():.1f}; {hours.mean():.1f}",
            ),
            (
                "48 nominal hours: duty (%); defrosts; door openings",
                "21.0; 6; 13",
                f"{duty:.1f}; {defrosts:.1f}; {openings:.1f}",
            ),
        ]

    def _compressor_degradation(self) -> list[Comparison]:
        current = before_and_late(self.year, self.compressor_failure, "compressor_current_a")
        inside = before_and_late(self.year, self.compressor_failure, "temp_fridge_c")
        rises = [rise for config in self.configs.values() for rise in current_rises(config)]
        return [
            (
                "Compressor degradation: mean current (A); its rise",
                "0.81 → 2.3; 2.8×",
                f"{current[0]:.2f} → {current[1]:.1f}; {current[1] / current[0]:.1f}×",
            ),
            (
                f"That rise in all {len(rises)} such degradations: median; range",
                "not given",
                f"{np.median(rises):.1f}×; {min(rises):.1f}–{max(rises):.1f}×",
            ),
            (
                "Compressor degradation: fridge temperature (°C)",
                "3.77 → 3.01",
                f"{inside[0]:.2f} → {inside[1]:.2f}",
            ),
        ]

    def nominal_figure(self) -> Figure:
        """48 hours from a midnight, drawn at random among those with no degradation or failure."""
        whole_days = self.nominal.reshape(-1, DAY).all(axis=1)
        day = np.random.default_rng(SEED).choice(np.flatnonzero(whole_days[:-1] & whole_days[1:]))
        rows, hours = slice(day * DAY, (day + 2) * DAY), np.arange(2 * DAY) / HOUR
        figure = new_figure(f"48 nominal hours of {YEAR_FRIDGE}, from day {day}", height=5.2)
        fridge, freezer, states, power = figure.subplots(4, sharex=True)
        for axes, sensor, label in (
            (fridge, "temp_fridge_c", "Fridge (°C)"),
            (freezer, "temp_freezer_c", "Freezer (°C)"),
            (power, "power_w", "Power (W)"),
        ):
            axes.plot(hours, self.year[sensor][rows], color=OURS, linewidth=0.7)
            axes.set_ylabel(label)
        for level, state in enumerate(("door_open", "defrost_state", "compressor_state")):
            active = hours[self.year[state][rows] > 0]
            states.vlines(active, level - 0.35, level + 0.35, color=OURS, linewidth=0.6)
        states.set_yticks(range(3), ["Door", "Defrost", "Compressor"])
        power.set(xlabel="Hours", xlim=(0, 48), xticks=range(0, 49, 6))
        return figure

    def degradation_figure(self) -> Figure:
        failure = self.compressor_failure
        twin = simulate(self.configs[YEAR_FRIDGE], SEED, failures=[])
        rows = slice(failure.degradation_start - 2 * DAY, failure.failure_end + DAY)
        days = (np.arange(rows.start, rows.stop) - failure.degradation_start) / DAY
        failed, repaired = days[[failure.failure_start - rows.start, -DAY]]
        panels = {
            "compressor_current_a": "Current (A)",
            "temp_fridge_c": "Fridge (°C)",
            "duty_cycle": "Duty (%)",
            "vibration_g": "Vibration (g)",
        }
        figure = new_figure(f"A compressor degradation of {YEAR_FRIDGE}, two-hour means", 5.6)
        column = figure.subplots(len(panels), sharex=True)
        for axes, (sensor, label) in zip(column, panels.items(), strict=True):
            axes.axvspan(0, failed, color="#fdf0d5", label="degrading")
            axes.axvspan(failed, repaired, color=ALARM, alpha=0.25, label="failed (values held)")
            for run, colour, name in ((twin, PAPER, "healthy twin"), (self.year, OURS, "fridge")):
                axes.plot(days, smooth(run[sensor])[rows], color=colour, linewidth=0.8, label=name)
            axes.set_ylabel(label)
        column[-1].set(xlabel="Days since the degradation began", xlim=(days[0], days[-1]))
        figure.legend(*column[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
        return figure

    def fleet_figure(self) -> Figure:
        figure = new_figure("Class shares, sensor availability and durations", height=5.6)
        (shares, sensors), duration_axes = figure.subplots(2, 2)
        paired_bars(shares, PUBLISHED_SHARES, self.shares, "%.1f")
        shares.set_xlabel(f"Rows of {YEAR_FRIDGE} (%)")
        shares.legend(loc="lower right")
        paired_bars(sensors, PUBLISHED_HOLDERS, [self.holders[s] for s in PUBLISHED_HOLDERS], "%d")
        sensors.set_xlabel(f"Fridges with the output, of {len(self.configs)}")
        labels = ("Degradation (days)", "Failure (hours)")
        for axes, values, label in zip(
            duration_axes, durations(self.failures), labels, strict=True
        ):
            axes.bar(*np.unique(values, return_counts=True), color=OURS)
            axes.set(xlabel=label, ylabel="Failures")
            axes.locator_params(integer=True)
        return figure


def durations(failures: Sequence[Failure]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Degradations in days, and failures in hours."""
    days = np.array([(f.failure_start - f.degradation_start) / DAY for f in failures])
    return days, np.array([(f.failure_end - f.failure_start) / HOUR for f in failures])


def before_and_late(run: Simulation, failure: Failure, sensor: str) -> tuple[float, float]:
    """Means over the two days before a degradation, and over its last day.

    The paper reads two points off its two-hour average. Such a point depends on where it falls in
    the defrost cycle, so whole days are taken here.
    """
    before = run[sensor][failure.degradation_start - 2 * DAY : failure.degradation_start]
    late = run[sensor][failure.failure_start - DAY : failure.failure_start]
    return float(before.mean()), float(late.mean())


def current_rises(config: FridgeConfig) -> list[float]:
    run = simulate(config, SEED)
    degradations = (failure for failure in run.failures if failure.code == "COMP_DEGRAD")
    means = (before_and_late(run, failure, "compressor_current_a") for failure in degradations)
    return [late / before for before, late in means]


def smooth(column: NDArray[np.float32]) -> NDArray[np.float64]:
    return pd.Series(column).rolling(SMOOTHING).mean().to_numpy(np.float64)


def new_figure(title: str, height: float) -> Figure:
    figure = Figure(figsize=(8.5, height), dpi=100, layout="constrained")
    figure.suptitle(title)
    return figure


def paired_bars(axes: Any, published: dict[str, Any], ours: Sequence[float], form: str) -> None:
    places = np.arange(len(published))
    for shift, values, colour, label in (
        (-0.2, list(published.values()), PAPER, "paper"),
        (0.2, ours, OURS, "ours"),
    ):
        bars = axes.barh(places + shift, values, 0.4, color=colour, label=label)
        axes.bar_label(bars, fmt=form, padding=2, fontsize=7)
    axes.set_yticks(places, list(published), fontsize=8)
    axes.invert_yaxis()
    axes.margins(x=0.12)


def markdown_table(comparisons: Sequence[Comparison]) -> str:
    rows = [("Figure", "Paper", "Ours"), ("---", "---", "---"), *comparisons]
    return "".join(f"| {' | '.join(row)} |\n" for row in rows)


def main() -> None:
    validation = Validation()
    figures = {
        "nominal": validation.nominal_figure(),
        "degradation": validation.degradation_figure(),
        "fleet": validation.fleet_figure(),
    }
    for name, figure in figures.items():
        figure.savefig(CHECKOUT / "docs" / "images" / f"validation_{name}.png")
    table = markdown_table(validation.comparisons())
    report = f"# The simulator beside the paper\n\n{CAVEAT}\n\n{table}"
    (CHECKOUT / "experiments" / "results" / "validation.md").write_text(report, encoding="utf-8")
    print(report)


if __name__ == "__main__":
    main()
