"""The leaderboard's pictures."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import PercentFormatter

from fridgebench.metrics.detection import Metrics
from fridgebench.metrics.thresholds import OPERATING_RATES
from fridgebench.reports.curves import false_alert_axis
from fridgebench.reports.drawing import BLUE, GREY, SETTING_COLOURS, styled

_LOWEST_SCORE = -0.25  # a lower one is drawn as an arrow
_MARKERS, _LONGEST_NAME = "osD^v", 36


@styled()
def draw_scores(
    points: Mapping[str, Mapping[str, Metrics]], names: Sequence[str], title: str
) -> Figure:
    """A panel for each track, and a row for each model."""
    figure = Figure(
        (min(10.5, 4.5 + 2 * len(points)), 1.4 + 0.27 * len(names)), layout="constrained"
    )
    panels = figure.subplots(1, len(points), sharex=True, sharey=True, squeeze=False)[0]
    for axes, (track, by_name) in zip(panels, points.items(), strict=True):
        for name, metrics in by_name.items():
            _draw_interval(axes, names.index(name), metrics, "warning_score", BLUE)
        axes.axvline(0, linestyle=":", color=GREY)
        axes.set_title(track)
        axes.grid(alpha=0.25)
    _name_rows(panels[0], names)
    panels[0].set_xticks([0, 0.25, 0.5, 0.75], ["0", "0.25", "0.5", "0.75"])
    figure.supxlabel(
        f"{title}: warning score with its 95 % interval. An arrow leaves the axis.", size=9
    )
    return figure


@styled()
def draw_curves(curves: Mapping[str, Mapping[str, Sequence[float]]], title: str) -> Figure:
    """A panel for each track, and a line for each model."""
    names = list(dict.fromkeys(name for own in curves.values() for name in own))
    columns = min(2, len(curves))
    rows = math.ceil(len(curves) / columns)
    figure = Figure((3 + 3.75 * columns, max(3.2 * rows, 0.25 * len(names))), layout="constrained")
    handles: dict[str, Line2D] = {}
    for place, (track, by_name) in enumerate(curves.items(), 1):
        axes = figure.add_subplot(rows, columns, place)
        for name, leads in by_name.items():
            at = names.index(name)
            style: Any = {
                "color": f"C{at % 10}",
                "marker": _MARKERS[at % 5],
                "ls": ["-", "--", ":"][at // 10 % 3],
            }
            (handles[name],) = axes.plot(OPERATING_RATES, leads, markersize=3.5, lw=1.2, **style)
        axes.set_xscale("log", base=2)
        axes.set_xticks(OPERATING_RATES, [f"{rate:g}" for rate in OPERATING_RATES])
        axes.set(title=track, ylim=(0, 1))
        axes.grid(alpha=0.25)
    figure.supxlabel(f"{title}: false alerts per fridge-year", size=9)
    figure.supylabel("Mean normalised lead time", size=9)
    figure.legend(
        [handles[name] for name in names], list(map(_short, names)), loc="outside right upper"
    )
    return figure


@styled()
def draw_ranking(points: Mapping[str, Mapping[str, Metrics]]) -> Figure:
    """A row for each model, so that those which all detect everything stay apart."""
    names = list(
        dict.fromkeys(name for by_name in reversed(list(points.values())) for name in by_name)
    )
    figure = Figure(figsize=(10.5, 1.3 + 0.27 * len(names)), layout="constrained")
    titles = {
        "warning_score": "Warning score",
        "detection_rate": "Detection rate",
        "false_alerts": "False alerts per seed",
        "mean_lead_hours": "Mean lead time (h)",
    }
    panels = figure.subplots(1, 4, sharey=True, width_ratios=[3, 2, 2, 2])
    handles: dict[str, Line2D] = {}
    for axes, (key, title) in zip(panels, titles.items(), strict=True):
        for place, (setting, by_name) in enumerate(points.items()):
            colour, shift = SETTING_COLOURS[place], 0.3 * (place - (len(points) - 1) / 2)
            for name, metrics in ((n, f) for n, f in by_name.items() if f[key] is not None):
                line = _draw_interval(axes, names.index(name) + shift, metrics, key, colour)
                if setting not in handles or line.get_marker() == "o":
                    handles[setting] = line
        axes.set_title(title)
        axes.grid(alpha=0.25)
    _name_rows(panels[0], names)
    panels[1].set_xlim(-0.04, 1.04)
    panels[1].xaxis.set_major_formatter(PercentFormatter(1))
    false_alert_axis(panels[2], "")
    panels[3].set_xlim(left=0)
    figure.legend(handles.values(), handles, loc="outside lower center", ncols=2)
    return figure


def _draw_interval(axes: Axes, row: float, metrics: Metrics, key: str, colour: str) -> Line2D:
    value = math.nan if metrics[key] is None else metrics[key]
    bounds, off_scale = metrics["intervals"].get(key) or [np.nan] * 2, value < _LOWEST_SCORE
    axes.plot(bounds, [row, row], color=colour, lw=1)
    if bounds[0] < _LOWEST_SCORE and not off_scale:  # a hollow arrow: it goes on
        axes.plot(_LOWEST_SCORE, row, "<", color=colour, mfc="white", ms=5, clip_on=False, zorder=3)
    point = (_LOWEST_SCORE, row, "<") if off_scale else (value, row, "o")
    return axes.plot(*point, color=colour, markersize=4, clip_on=False)[0]


def _name_rows(axes: Axes, names: Sequence[str]) -> None:
    axes.set_yticks(range(len(names)), list(map(_short, names)))
    axes.set(xlim=(_LOWEST_SCORE, 1), ylim=(len(names) - 0.4, -0.6))


def _short(name: str) -> str:
    return name if len(name) <= _LONGEST_NAME else f"{name[: _LONGEST_NAME - 1]}…"
