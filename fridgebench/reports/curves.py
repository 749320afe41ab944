"""A run's curves: by threshold, by experience, its calibration and its remaining life."""

from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter, StrMethodFormatter

from fridgebench.metrics.detection import Metrics
from fridgebench.metrics.prognosis import ALPHA, Case
from fridgebench.metrics.thresholds import OPERATING_RATES
from fridgebench.reports.drawing import GREY, SETTING_COLOURS, styled
from fridgebench.terminal import printable


@styled()
def draw_threshold_curves(settings: Mapping[str, Metrics]) -> Figure:
    figure = Figure(figsize=(10.5, 3.1))
    figure.subplots_adjust(left=0.06, right=0.99, bottom=0.16, top=0.9, wspace=0.25)
    titles = {
        "detection_rate": "Detection rate",
        "mean_lead_hours": "Mean lead time (h)",
        "warning_score": "Warning score (clipped at −1)",
    }
    panels = figure.subplots(1, 3, sharex=True)
    for axes, (name, title) in zip(panels, titles.items(), strict=True):
        for colour, (setting, metrics) in zip(cycle(SETTING_COLOURS), settings.items()):
            points = [point for point in metrics["threshold_curve"] if point[name] is not None]
            x, y = ([point[key] for point in points] for key in ("false_alerts", name))
            axes.plot(x, y, color=colour, label=setting)
            if metrics[name] is not None:
                axes.plot(metrics["false_alerts"], metrics[name], "o", color=colour)
        false_alert_axis(axes, "False alerts")
        axes.set_title(title)
    panels[0].yaxis.set_major_formatter(PercentFormatter(1))
    panels[0].set_ylim(-0.03, 1.05)
    panels[2].set_ylim(-1, 1)
    panels[0].legend(loc="lower right")
    return figure


@styled()
def draw_operating_curves(settings: Mapping[str, Metrics]) -> Figure:
    figure = Figure(figsize=(10.5, 3.4), layout="constrained")
    titles = {"detection_rate": "Detection rate", "mean_credit": "Mean normalised lead time"}
    panels = figure.subplots(1, 2, sharex=True)
    for axes, (name, title) in zip(panels, titles.items(), strict=True):
        for colour, (setting, metrics) in zip(cycle(SETTING_COLOURS), settings.items()):
            values = [point[name] for point in metrics["operating_curve"]]
            axes.plot(OPERATING_RATES, values, ".-", color=colour, label=setting)
            faults = metrics["by_fault_type"].values()
            chosen = np.average([f[name] for f in faults], weights=[f["failures"] for f in faults])
            rate, label = metrics["false_alerts_per_fridge_year"] or 0, f"{setting}, as chosen"
            axes.plot(rate, chosen, "D", color=colour, fillstyle="none", markersize=8, label=label)
        axes.set_xscale("symlog", base=2, linthresh=OPERATING_RATES[0], linscale=0.5)
        axes.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
        axes.set(title=title, xlabel="False alerts per fridge-year", xlim=-0.05, ylim=(-0.03, 1.05))
    panels[0].yaxis.set_major_formatter(PercentFormatter(1))
    panels[1].legend(loc="lower right")
    return figure


@styled()
def draw_experience(settings: Mapping[str, Metrics]) -> Figure:
    figure = Figure(figsize=(8, 3.4), layout="constrained")
    axes = figure.add_subplot()
    for colour, (setting, metrics) in zip(cycle(SETTING_COLOURS), settings.items()):
        rows = [row for row in metrics["by_failures_seen"] if row["failures"]]
        seen, scores = ([row[key] for row in rows] for key in ("failures_seen", "warning_score"))
        axes.plot(seen, scores, "o-", markersize=4, color=colour, label=setting)
    ticks = rows[:: 1 + len(rows) // 20]
    labels = [f"{row['failures_seen']}\n({row['failures']})" for row in ticks]
    axes.set_xticks([row["failures_seen"] for row in ticks], labels)
    if axes.dataLim.ymin < -2:
        axes.set_yscale("symlog", linthresh=1, linscale=2)
        axes.yaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    axes.axhline(0, linestyle=":", color=GREY)
    axes.set(
        xlabel="Earlier failures of the target fridge (and failures scored)", ylabel="Warning score"
    )
    axes.set_ylim(top=1.05)
    figure.legend(loc="outside right upper")
    return figure


@styled()
def draw_calibration(settings: Mapping[str, Metrics]) -> Figure:
    figure = Figure(figsize=(4.2, 4.2))
    axes = figure.add_axes((0.16, 0.12, 0.8, 0.75))
    axes.plot([0, 1], [0, 1], ":", color=GREY)
    for colour, (setting, metrics) in zip(cycle(SETTING_COLOURS), settings.items()):
        if calibration := metrics["calibration"]:
            x, y = ([one[key] for one in calibration["bins"]] for key in ("mean_risk", "observed"))
            label = f"{setting}, Brier score {calibration['brier']:.3f}"
            axes.plot(x, y, "o-", markersize=4, color=colour, label=label)
    axes.set(xlabel="Mean risk", ylabel="Share of hours in which an alert is true")
    figure.legend(loc="upper center")
    return figure


@styled()
def draw_life(cases: Sequence[Case]) -> Figure:
    """A point for each true alert, with its interval."""
    figure = Figure(figsize=(7, 4.8), layout="constrained")
    axes = figure.add_subplot()
    points: dict[str, list[Any]] = {}
    for case in cases:
        if case.prognosis.life is not None:
            rows = np.column_stack([case.hours_left, case.prognosis.life])[case.alerts]
            points.setdefault(printable(case.episode.fault_code)[:28] or "unknown", []).append(rows)
    for at, code in enumerate(sorted(points)):
        true, estimate, *bounds = np.concatenate(points[code]).T
        axes.plot(true, estimate, "o", markersize=3.5, color=f"C{at % 10}", label=code)
        if bounds:
            axes.vlines(true, bounds[0], bounds[1], color=f"C{at % 10}", alpha=0.2, linewidth=1)
    longest = max((case.hours_left[0] for case in cases), default=1)
    ends = np.array([0, longest])
    axes.plot(ends, ends, ":", color="black", label="exact")
    axes.fill_between(
        ends, (1 - ALPHA) * ends, (1 + ALPHA) * ends, color=GREY, alpha=0.15, label="within 20 %"
    )
    axes.set(
        xlabel="True remaining life (h)", ylabel="Predicted remaining life (h)", xlim=0, ylim=0
    )
    figure.legend(loc="outside right upper")
    return figure


def false_alert_axis(axes: Axes, label: str) -> None:
    axes.set_xscale("symlog", linthresh=1, linscale=0.4)
    axes.set_xlim(-0.3, max(10, 1.5 * axes.dataLim.xmax, axes.get_xlim()[1]))
    axes.xaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
    axes.set_xlabel(label)
