"""The pictures of a controlled experiment, and of a run's errors beside their ground truth."""

from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from fridgebench.reports.drawing import BLUE, GREY, RED, SETTING_COLOURS, styled
from fridgebench.terminal import printable

_MOST_PANELS = 6
_LONGEST_LABEL = 40


@styled()
def draw_study(table: pd.DataFrame, factor: str, meaning: str) -> Figure:
    """The values stand at equal distances. Sensors' names go down the side."""
    control = table[factor].iloc[0]
    table = table if factor == "without" else table.sort_values(factor, kind="stable")
    by_setting = {str(name): rows for name, rows in table.groupby("setting", sort=False)}
    scores = [rows["warning_score"].tolist() for rows in by_setting.values()]
    if scores[1:] == scores[:1]:  # the model does not adapt
        by_setting = {"either setting": list(by_setting.values())[-1]}
    values = next(iter(by_setting.values()))[factor]
    labels = [one[:_LONGEST_LABEL] if isinstance(one, str) else f"{one:g}" for one in values]
    labels[values.tolist().index(control)] += "\n(control)"
    sideways, places = factor == "without", np.arange(len(labels))
    figure = Figure((9, 1.6 + 0.3 * len(labels) if sideways else 3.4), layout="constrained")
    titles = {"warning_score": "Warning score", "difference": "Paired difference"}
    panels = figure.subplots(1, 2, sharey=sideways)
    for axes, (name, title) in zip(panels, titles.items(), strict=True):
        colours = cycle(SETTING_COLOURS if len(by_setting) > 1 else [BLUE])
        for at, (setting, rows) in enumerate(by_setting.items()):
            middle, low, high = (rows[name + end].to_numpy(float) for end in ("", "_low", "_high"))
            own = places + (0.25 if sideways else 0.08) * (at - (len(by_setting) - 1) / 2)
            style: Any = {"color": next(colours), "markersize": 4, "label": setting}
            (axes.hlines if sideways else axes.vlines)(own, low, high, style["color"], lw=1)
            axes.plot(*((middle, own, "o") if sideways else (own, middle, "o-")), **style)
        (axes.axvline if sideways else axes.axhline)(0, linestyle=":", color=GREY)
        axes.set_title(f"{title}, with 95 % intervals")
        axes.grid(alpha=0.25)
        if not sideways:
            axes.set_xticks(places, labels)
            axes.set_xlabel(meaning)
    if sideways:
        panels[0].set_yticks(places, labels)
        panels[0].set(ylabel=meaning, ylim=(len(labels) - 0.5, -0.5))
    if len(by_setting) > 1:
        figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
    return figure


@styled()
def draw_robustness(table: pd.DataFrame) -> Figure:
    """A block for each model and setting: a row for each corruption, a column for each severity."""
    models, settings = table["model"].unique(), table["setting"].unique()
    size = 3.4 + 2.1 * len(models), 0.7 + 3.1 * len(settings)
    figure = Figure(size, layout="constrained")
    panels = figure.subplots(len(settings), len(models), sharey=True, squeeze=False)
    for (model, setting), rows in table.groupby(["model", "setting"], sort=False):
        axes = panels[list(settings).index(setting), list(models).index(model)]
        clean, rows = rows["warning_score"].iloc[0], rows[rows["severity"] > 0]
        changes = rows["difference"].to_numpy(float).reshape(-1, rows["severity"].max())
        is_sure = ((rows["difference_high"] < 0) | (rows["difference_low"] > 0)).to_numpy()
        axes.imshow(-changes, cmap="Reds", vmin=0, vmax=1, aspect="auto")
        for ((y, x), change), sure in zip(np.ndenumerate(changes), is_sure, strict=True):
            colour = "white" if change < -0.55 else "black" if sure or change < -0.1 else GREY
            text = f"{change:+z.{1 if abs(change) >= 10 else 2}f}".replace("-", "−")
            axes.text(
                x, y, text if sure else f"({text})", ha="center", va="center", color=colour, size=8
            )
        by_factor = rows.groupby("factor", sort=False)["value"]
        names = [f"{name}: {', '.join(f'{v:g}' for v in own)}" for name, own in by_factor]
        axes.set_yticks(range(len(names)), names)
        axes.set_xticks(range(changes.shape[1]), [str(at + 1) for at in range(changes.shape[1])])
        name = printable(model)[-24:]
        axes.set_title(f"{name}\n{setting}; {clean:z.2f} when clean", size=9)
        axes.tick_params(length=0)
        axes.spines[:].set_visible(False)
    for axes in (one for one in panels.flat if not one.images):
        axes.set_axis_off()
    figure.supxlabel(
        "Change in the warning score at severities 1 to 3. In parentheses: within the noise.",
        size=9,
    )
    return figure


@styled()
def draw_failures(events: pd.DataFrame) -> Figure:
    """A point for each failure, against its strength if that varies, and else its length."""
    if events["strength"].nunique() > 1:
        x, meaning = events["strength"], "Strength at the failure"
    elif events["degradation_start"].notna().all():
        lengths = events["failure_start"] - events["degradation_start"]
        x, meaning = lengths.dt.total_seconds() / 86_400, "Days of degradation"
    else:
        x = events.groupby("fridge").cumcount() + 1
        meaning = "The failure's number on its fridge"
    codes = events["fault_code"].replace("", "unknown")
    if len(commonest := codes.value_counts().index) > _MOST_PANELS:
        codes = codes.where(codes.isin(commonest[: _MOST_PANELS - 1]), "others")
    figure = Figure((min(10.5, 3 + 2 * codes.nunique()), 3), layout="constrained")
    panels = figure.subplots(1, codes.nunique(), sharex=True, sharey=True, squeeze=False)[0]
    for axes, (code, rows) in zip(panels, events.groupby(codes), strict=True):
        found, missed = rows[rows["detected"]], rows[~rows["detected"]]
        axes.plot(x[found.index], found["credit"], "o", color=BLUE, ms=3.5, alpha=0.6, mew=0)
        axes.plot(x[missed.index], missed["credit"], "x", color=RED, ms=5)
        axes.set_title(f"{printable(code)[:20]}\n{len(missed)} of {len(rows)} missed", size=9)
        axes.grid(alpha=0.25)
    panels[0].set(ylabel="Normalised lead time", ylim=(-0.05, 1.05))
    figure.supxlabel(meaning, size=9)
    return figure


@styled()
def draw_causes(causes: pd.DataFrame) -> Figure:
    figure = Figure((10.5, 1.2 + 0.36 * len(causes)), layout="constrained")
    titles = {"during": "Under way", "during_or_after": "Under way, or ended within a day"}
    panels, places = figure.subplots(1, 2, sharex=True, sharey=True), np.arange(len(causes))
    for axes, (when, title) in zip(panels, titles.items(), strict=True):
        for shift, what, colour, label in (
            (-0.2, "alerts", RED, "Share of the false alerts"),
            (0.2, "hours", GREY, "Share of the healthy hours"),
        ):
            bars = axes.barh(
                places + shift, causes[f"{what}_{when}"], 0.38, color=colour, label=label
            )
            axes.bar_label(bars, fmt=lambda share: f"{100 * share:.1f} %", padding=3, size=8)
        axes.set_title(title)
        axes.xaxis.set_major_formatter(PercentFormatter(1))
        axes.margins(x=0.12)
    panels[0].set_yticks(places, causes.index)
    panels[0].set_ylim(len(causes) - 0.5, -0.5)
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
    return figure
