"""One fridge over time: its risk and alerts, or its sensors."""

import math
import warnings
from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from fridgebench.data.fridge import Fridge
from fridgebench.errors import FridgeBenchError, unknown
from fridgebench.metrics.alerts import Minutes, risk_minutes
from fridgebench.reports.drawing import BLUE, GREEN, GREY, RED, shade_episodes, styled, use_dates
from fridgesim.outputs import DAY, OUTPUTS

_MARKERS = {
    "true alert": ("v", GREEN),
    "false alert": ("X", RED),
    "alert": ("v", RED),
    "rule": ("D", "black"),
}
_MOST_POINTS = 3000
_BRIDGED_MINUTES = 30
_MOST_TELLING = (
    *("temp_fridge_c", "temp_freezer_c", "condenser_temp_c", "power_w", "fan_rpm", "vibration_g"),
)


@styled()
def draw_risk(
    fridge: Fridge,
    risks: NDArray[np.float64],
    threshold: float,
    alerts: Mapping[str, Minutes],
    title: str,
) -> Figure:
    """`alerts` has the minutes of each kind: "true alert", "false alert" or plain "alert"."""
    figure = Figure(figsize=(10.5, 1.9))
    axes = figure.add_axes((0.05, 0.2, 0.925, 0.58))  # a fixed layout renders twice as fast
    handles = _risk_panel(axes, fridge, risks, threshold, alerts)
    figure.text(0.05, 0.9, title, fontweight="bold")
    figure.legend(handles=handles, loc="upper right", ncols=len(handles), columnspacing=1)
    return figure


@styled()
def draw_monitoring(
    fridge: Fridge,
    risks: NDArray[np.float64],
    threshold: float,
    alerts: Mapping[str, Minutes],
    narrow: bool = False,
) -> Figure:
    """The risk above the readings. `risks` is NaN where it means nothing."""
    sensors = main_sensors(fridge)[:4]
    figure = Figure(
        figsize=(4, 1.9 + 1.3 * len(sensors)) if narrow else (11, 2.4 + 1.4 * len(sensors)),
        layout="constrained",
    )
    panels = figure.subplots(1 + len(sensors), sharex=True, squeeze=False)[:, 0]
    readings = fridge.readings
    for axes, sensor in zip(panels[1:], sensors, strict=True):
        draw_series(axes, fridge, sensor, *readings.column(sensor))
    handles = _risk_panel(panels[0], fridge, risks, threshold, alerts)
    panels[0].set_title("hourly risk", pad=14)
    if not np.isfinite(risks).any():
        panels[0].text(0.5, 0.5, "no risk to show", ha="center", transform=panels[0].transAxes)
    if narrow:
        figure.legend(handles=handles, loc="outside lower center", ncols=4, columnspacing=0.8)
        use_dates(panels[-1], most_ticks=6)
    else:
        figure.suptitle(fridge.name, x=0.01, ha="left", fontweight="bold")
        figure.legend(handles=handles, loc="upper right", ncols=len(handles))
    return figure


def _risk_panel(
    axes: Axes,
    fridge: Fridge,
    risks: NDArray[np.float64],
    threshold: float,
    alerts: Mapping[str, Minutes],
) -> list[Artist]:
    times = fridge.timestamps(risk_minutes(len(risks)))
    handles: list[Artist] = [*axes.plot(times, risks, color=BLUE, linewidth=0.7, label="risk")]
    if math.isfinite(threshold):
        handles.append(
            axes.axhline(threshold, color=GREY, linestyle="--", lw=0.8, label="threshold")
        )
    handles += shade_episodes(axes, fridge)
    for kind, minutes in alerts.items():
        marker, colour = _MARKERS[kind]
        handles += axes.plot(
            fridge.timestamps(minutes),
            np.full(len(minutes), 1.07),
            marker,
            color=colour,
            markersize=5,
            transform=axes.get_xaxis_transform(),
            clip_on=False,
            in_layout=False,
            label=kind,
        )
    if not ((risks < 0) | (risks > 1)).any() and not 1 < threshold < math.inf:
        axes.set_ylim(-0.03, 1.03)
    axes.set_xlim(*fridge.timestamps([0, len(fridge)]))
    use_dates(axes)
    return handles


@styled()
def draw_sensors(
    fridge: Fridge, sensors: Sequence[str] | None, from_day: float, days: float | None
) -> Figure:
    chosen = list(sensors or main_sensors(fridge))
    for sensor in chosen:
        if sensor not in fridge.sensors:
            raise FridgeBenchError(unknown(f"sensor of {fridge.name}:", sensor, fridge.sensors))
    first, last = _span(fridge, from_day, days)
    figure = Figure(figsize=(11, 0.9 + 1.45 * len(chosen)), layout="constrained")
    panels = figure.subplots(len(chosen), sharex=True, squeeze=False)[:, 0]
    readings = fridge.readings[first:last]
    for axes, sensor in zip(panels, chosen, strict=True):
        draw_series(axes, fridge, sensor, *readings.column(sensor), first)
        handles = shade_episodes(axes, fridge)
    panels[0].set_xlim(*fridge.timestamps([first, last]))
    use_dates(panels[-1])
    step = _step(last - first)
    summary = f": mean and range of each {step} minutes" if step > 1 else ""
    figure.suptitle(f"{fridge.name}{summary}", x=0.01, ha="left", fontweight="bold")
    if handles:
        figure.legend(handles=handles, loc="upper right", ncols=2)
    return figure


def main_sensors(fridge: Fridge) -> list[str]:
    if len(fridge.sensors) <= len(_MOST_TELLING):
        return list(fridge.sensors)
    return [name for name in _MOST_TELLING if name in fridge.sensors] or list(fridge.sensors)


def draw_series(
    axes: Axes,
    fridge: Fridge,
    sensor: str,
    values: NDArray[np.float32],
    measured: NDArray[np.bool_],
    first_minute: int = 0,
) -> None:
    """A line that breaks at gaps. A long record is drawn as means within a band of extremes."""
    step = _step(len(values))
    padded = np.pad(
        np.where(measured, values, np.nan), (0, -len(values) % step), constant_values=np.nan
    )
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # an empty step
        low, mean, high = (
            f(padded.reshape(-1, step), 1) for f in (np.nanmin, np.nanmean, np.nanmax)
        )
    # A logger's own interval is no gap: empty steps are kept only where they last.
    at = np.arange(len(mean))
    empty_for = at - np.maximum.accumulate(np.where(np.isfinite(mean), at, -1))
    kept = np.isfinite(mean) | (empty_for * step >= _BRIDGED_MINUTES)
    times = fridge.timestamps(first_minute + at[kept] * step)
    if step > 1:
        axes.fill_between(times, low[kept], high[kept], color=BLUE, alpha=0.2, linewidth=0)
    dots = "." if np.isfinite(mean).sum() < 300 else ""
    axes.plot(times, mean[kept], color=BLUE, linewidth=0.7, marker=dots, markersize=2)
    unit = OUTPUTS[sensor].unit
    axes.set_title(f"{sensor} ({unit})" if unit else sensor)


def _step(minutes: int) -> int:
    return -(-minutes // _MOST_POINTS)


def _span(fridge: Fridge, from_day: float, days: float | None) -> tuple[int, int]:
    length = len(fridge) / DAY
    if not 0 <= from_day < length:
        raise FridgeBenchError(f"{fridge.name} has {length:.1f} days. Choose a lower --from-day.")
    if days is not None and not days > 0:
        raise FridgeBenchError(f"--days must be above 0, not {days}.")
    first = int(from_day * DAY)
    return first, max(first + 1, round(min(length, from_day + (days or length)) * DAY))
