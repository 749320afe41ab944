"""Monitoring a stored record, and writing its risks, alerts and plot."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from fridgebench.data.fridge import Fridge, in_memory
from fridgebench.models.saving import SavedModel
from fridgebench.monitoring.cautions import cautions
from fridgebench.monitoring.live import Hour, Monitor
from fridgebench.reports.drawing import save_figure
from fridgebench.reports.risk_plot import draw_monitoring
from fridgebench.scoring.alerts import WARM_UP_MINUTES
from fridgebench.tables.writing import write_table
from fridgesim.outputs import HOUR


@dataclass(frozen=True)
class Monitored:
    """A risk is NaN where the hour had no reading, or the model nothing to go on."""

    fridge: Fridge
    threshold: float
    hours: pd.DataFrame
    warnings: list[str]

    @property
    def alerts(self) -> pd.DataFrame:
        return self.hours.loc[self.hours["alert"], ["timestamp", "risk", "signals"]]

    def save(self, folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        write_table(folder / "risks.csv", self.hours[["timestamp", "risk", "measured_minutes"]])
        named = self.alerts.assign(fridge=self.fridge.name)
        write_table(folder / "alerts.csv", named[["fridge", *self.alerts.columns]])
        minutes = self.hours.loc[self.hours["alert"], "minute"].to_numpy(np.int64)
        risks = self.hours["risk"].to_numpy()
        save_figure(
            draw_monitoring(self.fridge, risks, self.threshold, minutes), folder / "risk.png"
        )


def monitor_record(fridge: Fridge, saved: SavedModel) -> Monitored:
    fridge = in_memory(fridge)  # the monitor, the cautions and the plot all need its readings
    monitor = Monitor(saved)
    hours = monitor.update(fridge.readings)
    table = pd.DataFrame(
        {
            "minute": np.array([hour.minute for hour in hours], np.int64),
            "timestamp": fridge.timestamps([hour.minute for hour in hours]),
            "risk": np.array([hour.risk if hour.measured else np.nan for hour in hours]),
            "measured_minutes": [hour.measured for hour in hours],
            "alert": np.array([hour.alert for hour in hours], np.bool_),
            "signals": [describe_signals(hour) for hour in hours],
        }
    )
    # A low risk would read as a clean bill of health where the model has nothing to go on.
    first_week = (table["measured_minutes"] > 0).cumsum() <= WARM_UP_MINUTES // HOUR
    table.loc[first_week & (table["risk"] == 0) & ~table["alert"], "risk"] = np.nan
    limitations = [monitor.limitation] if monitor.limitation else []
    if limitations:
        table["risk"] = np.nan
    warnings = [*limitations, *cautions(fridge, saved, table)]
    return Monitored(fridge, saved.threshold, table, warnings)


def describe_signals(hour: Hour) -> str:
    return "; ".join(
        f"{name} {'up' if z > 0 else 'down'} (z = {z:.1f})" for name, z in hour.signals.items()
    )
