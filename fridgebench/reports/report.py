"""A run's `report.html`: one file that needs no network."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from itertools import islice
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from fridgebench.engine import spread
from fridgebench.metrics.detection import Metrics
from fridgebench.metrics.prognosis import Case
from fridgebench.reports import tables
from fridgebench.reports.curves import (
    draw_calibration,
    draw_experience,
    draw_life,
    draw_operating_curves,
    draw_threshold_curves,
)
from fridgebench.reports.drawing import data_url, render_page
from fridgebench.reports.studies import draw_causes, draw_failures
from fridgebench.reports.tables import Table, metric_table

MOST_PLOTS = 60
_MOST_FRIDGES, _OF_EACH_KIND = 12, 2
_COUNTS = ["failures", "detected", "mean_lead_hours"]


def telling_fridges(by_fridge: Mapping[str, Metrics], names: Sequence[str]) -> dict[str, str]:
    """The targets that get a timeline, each with why: all of a small fleet, or a few of a large."""
    if len(names) <= _MOST_FRIDGES or len(by_fridge) < len(names):
        return dict.fromkeys(names, "")
    ranked = sorted(
        (n for n in names if by_fridge[n]["failures"]), key=lambda n: by_fridge[n]["warning_score"]
    )

    def most(metric: str) -> list[str]:
        return sorted(
            (n for n in names if by_fridge[n][metric]), key=lambda n: -by_fridge[n][metric]
        )

    kinds = {
        "among the lowest scores": ranked,
        "among the most false alerts": most("false_alerts"),
        "among the most missed failures": most("missed"),
        "a typical score": ranked[len(ranked) // 2 :],
        "among the highest scores": ranked[::-1],
    }
    chosen: dict[str, str] = {}
    for why, order in kinds.items():
        chosen |= dict.fromkeys([n for n in order if n not in chosen][:_OF_EACH_KIND], f": {why}")
    return chosen or dict.fromkeys(names[:_OF_EACH_KIND], "")


def render_report(
    content: Mapping[str, Any],
    shown: str,
    risk_plots: Iterator[partial[Figure]],
    cases: Sequence[Case],
    coefficients: pd.DataFrame | None,
    failures: pd.DataFrame,
    causes: pd.DataFrame,
) -> str:
    """`content` is that of `result.json`; the other arguments are of the setting `shown`."""
    settings, plots = tables.distinct_settings(content), list(islice(risk_plots, MOST_PLOTS))
    calibrated = any(metrics["calibration"] for metrics in settings.values())
    diagnosis = settings[shown].get("diagnosis")
    return render_page(
        "report.html",
        title=tables.describe(content),
        headline=tables.headline_table(content["settings"], content["is_papers_task"]),
        further=metric_table(
            "",
            ["median_lead_hours", "false_alerts_per_fridge_year", "threshold_free_score"],
            settings,
        ),
        of_track=list(tables.track_tables(content)),
        notes=tables.notes(content),
        by_fault={
            setting: metric_table("Fault type", [*_COUNTS, "mean_credit"], metrics["by_fault_type"])
            for setting, metrics in settings.items()
        },
        by_fridge={
            setting: metric_table(
                "Fridge", [*_COUNTS, "false_alerts", "warning_score"], f["by_fridge"]
            )
            for setting, f in settings.items()
        },
        prognosis=list(tables.prognosis_tables(content)),
        confusion=diagnosis and tables.confusion_table(diagnosis["confusion"]),
        life=data_url(draw_life(cases)) if "remaining_life" in settings[shown] else None,
        shown=shown,
        failures=data_url(draw_failures(failures)) if len(failures) else None,
        false_alerts=tables.number("false_alerts", false := settings[shown]["false_alerts"]),
        has_events=len(causes) > 1,
        causes=data_url(draw_causes(causes)) if false and len(causes) > 1 else None,
        risk_plots=list(spread(_titled_url, plots)),
        has_all_plots=len(settings[shown]["by_fridge"]) <= _MOST_FRIDGES
        and len(plots) < MOST_PLOTS,
        operating=data_url(draw_operating_curves(settings))
        if settings[shown]["failures"]
        else None,
        experience=data_url(draw_experience(content["settings"]))
        if settings[shown]["by_failures_seen"]
        else None,
        curves=data_url(draw_threshold_curves(settings)),
        calibration=data_url(draw_calibration(settings)) if calibrated else None,
        coefficients=_coefficient_table(coefficients),
        versions=content["versions"],
    )


def _titled_url(draw: partial[Figure]) -> tuple[str, str]:
    return draw.keywords["title"], data_url(draw())


def _coefficient_table(frame: pd.DataFrame | None) -> Table | None:
    if frame is None:
        return None
    rows = [
        [f"{cell:.3f}" if isinstance(cell, float) else str(cell) for cell in row]
        for row in frame.itertuples(index=False)
    ]
    return Table([str(name).replace("_", " ").capitalize() for name in frame.columns], rows)
