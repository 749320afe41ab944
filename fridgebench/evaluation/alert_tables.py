"""Tables of alerts and of hourly risks: writing them, and scoring those made elsewhere."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fridgebench.data.fleet import Fleet
from fridgebench.data.fridge import Fridge
from fridgebench.errors import FridgeBenchError, require_choice, unknown
from fridgebench.evaluation.settings import COMMON, SETTINGS
from fridgebench.evaluation.testbed import Testbed
from fridgebench.io.alert_files import flagged_alerts, read_rows
from fridgebench.io.tables.numbers import parse_numbers
from fridgebench.metrics.alerts import QUIET_HOURS, Minutes, filter_alerts, may_alert, risk_minutes
from fridgebench.metrics.prognosis import Prognosis
from fridgebench.metrics.tally import EVERY_FAULT, Alerts, Tally, are_true
from fridgebench.metrics.thresholds import Risks, Scored, best_threshold
from fridgesim.outputs import HOUR

_LIFE_COLUMNS = ("remaining_hours", "remaining_hours_low", "remaining_hours_high")


def alert_table(fleet: Fleet, by_setting: Mapping[str, Alerts]) -> pd.DataFrame:
    rows = [
        (setting, name, time, held_out)
        for setting, alerts in by_setting.items()
        for name, by_fold in alerts.items()
        for held_out, minutes in by_fold.items()
        for time in fleet[name].timestamps(minutes)
    ]
    table = pd.DataFrame(rows, columns=["setting", "fridge", "timestamp", "held_out"])
    return table if (table["held_out"] != EVERY_FAULT).any() else table.drop(columns="held_out")


def settings_in(table: pd.DataFrame, source: object) -> list[str]:
    """The settings that a table has alerts for. One that names none is the common setting."""
    if "setting" not in table or table.empty:
        return [COMMON]
    _require_known(table, "setting", SETTINGS, source)
    return [setting for setting in SETTINGS if (table["setting"] == setting).any()]


def select_setting(table: pd.DataFrame, setting: str, source: object) -> pd.DataFrame:
    """The rows of one setting; all rows if the table names none."""
    require_choice("setting", setting, SETTINGS)
    if "setting" not in table:
        return table
    _require_known(table, "setting", SETTINGS, source)
    return table[table["setting"] == setting]


def tally_table(
    table: pd.DataFrame, testbed: Testbed, source: object, quiet_hours: float = QUIET_HOURS
) -> list[Tally]:
    """Apply the alert rule to rows from `read_alerts`, and match them to the targets' failures."""
    fleet, folds = testbed.fleet, testbed.folds
    targets = fleet.select("target")
    names = [fridge.name for fridge in targets]
    others = table[table["fridge"].isin([f.name for f in fleet if f.split != "target"])]
    for name, line in zip(others["fridge"], others["line"], strict=True):
        raise FridgeBenchError(
            f"{source}, line {line}: {name} is a training fridge. List alerts for targets only."
        )
    _require_known(table, "fridge", names, source)
    if "held_out" not in table:
        if folds != [EVERY_FAULT] and len(table):
            raise FridgeBenchError(
                f"{source} needs a `held_out` column on the track {testbed.track.name!r}."
            )
        table = table.assign(held_out=EVERY_FAULT)
    elif folds == [EVERY_FAULT] and (table["held_out"] != EVERY_FAULT).any():
        raise FridgeBenchError(
            f"{source} has a `held_out` column, and the track {testbed.track.name!r} has no "
            "folds. Choose one that has, such as 'unseen'."
        )
    _require_known(table, "held_out", folds, source)

    owners, held_out, lines = (table[name].to_numpy() for name in ("fridge", "held_out", "line"))
    times, raised = table["timestamp"].to_numpy("datetime64[s]"), {}
    for fridge in targets:
        own = np.flatnonzero(owners == fridge.name)
        minutes = _minutes(times[own], lines[own], fridge, source)
        raised[fridge.name] = {
            one: filter_alerts(fridge, minutes[held_out[own] == one], quiet_hours) for one in folds
        }
    return testbed.tallies(raised)


def _require_known(table: pd.DataFrame, column: str, known: Sequence[str], source: object) -> None:
    strangers = table[~table[column].isin(known)]
    if len(strangers):
        row = strangers.iloc[0]
        raise FridgeBenchError(
            f"{source}, line {row['line']}: {unknown(column, row[column], known)}"
        )


def minutes_of(rows: pd.DataFrame, fridge: Fridge, source: object) -> Minutes:
    times = rows["timestamp"].to_numpy("datetime64[s]")
    return _minutes(times, rows["line"].to_numpy(), fridge, source)


def _minutes(times: NDArray[Any], lines: NDArray[Any], fridge: Fridge, source: object) -> Minutes:
    minutes: Minutes = (times - fridge.timestamps(0)) // np.timedelta64(60, "s")
    for at in np.flatnonzero((minutes < 0) | (minutes >= len(fridge)))[:1]:
        first, last = fridge.timestamps([0, len(fridge) - 1])
        raise FridgeBenchError(
            f"{source}, line {lines[at]}: {times[at]} is outside the record of "
            f"{fridge.name}, which runs from {first} to {last}. Check the time and the fridge."
        )
    return minutes


def risk_columns(fridge: Fridge, risks: Risks, threshold: float, protocol: str) -> dict[str, Any]:
    minutes = risk_minutes(len(risks))
    return {
        "fridge": fridge.name,
        "timestamp": fridge.timestamps(minutes),
        "risk": risks,
        "threshold": threshold,
        "label": are_true(fridge, minutes, protocol).astype(np.int8),
        "scored": may_alert(fridge, minutes).astype(np.int8),
    }


def prognosis_columns(prognosis: Prognosis) -> dict[str, Any]:
    life = () if prognosis.life is None else zip(_LIFE_COLUMNS, prognosis.life.T, strict=False)
    return {**({} if prognosis.faults is None else {"diagnosis": prognosis.faults}), **dict(life)}


def _reaching(
    risks: pd.DataFrame, testbed: Testbed, threshold: float | None, source: Path, quiet_hours: float
) -> pd.DataFrame:
    """The targets' rows that reach the threshold.

    That is the one given, the table's own, or else the best on its rows for training fridges.
    """
    fleet, protocol = testbed.fleet, testbed.protocol
    for_training = risks["fridge"].isin([one.name for one in fleet if one.split != "target"])
    limits = pd.Series(
        threshold if threshold is not None else risks.get("threshold"), risks.index, float
    )
    if limits.isna().all():
        if not for_training.any():
            raise FridgeBenchError(
                f"{source} holds risks, and no threshold may be chosen on the target fridges. "
                "Pass --threshold, or add the risks of held-out training fridges."
            )
        groups = [risks.get(name, pd.Series("", risks.index)) for name in ("setting", "held_out")]
        for _, rows in risks.groupby(groups):
            scored = list(_scored(rows[for_training[rows.index]], fleet, source))
            limits[rows.index] = best_threshold(scored, protocol, quiet_hours) if scored else np.nan
    if (lacking := limits.isna() & ~for_training).any():
        line = risks["line"][lacking].iloc[0]
        raise FridgeBenchError(f"{source}, line {line} has no threshold. Pass --threshold.")
    # kept, so that it is refused later
    strangers = ~risks["fridge"].isin([fridge.name for fridge in fleet])
    return risks[((risks["risk"] >= limits) & ~for_training) | strangers]


def read_alerts_or_risks(
    path: Path, testbed: Testbed, threshold: float | None, date_order: str | None, quiet: float
) -> tuple[pd.DataFrame, list[str]]:
    """The proposed alerts in either kind of table, and the settings that it has rows for."""
    table, rows = read_rows(path, date_order)
    risk = table.find(["risk"])
    if risk is None and threshold is not None:
        raise FridgeBenchError(f"--threshold needs a column `risk`, and {path} has none.")
    says_so = threshold is not None or table.find(["threshold"]) is not None
    if risk is None or not (says_so or (table.find(["alert"]) is None and _is_hourly(rows))):
        return flagged_alerts(table, rows), settings_in(rows, path)
    for name in ("risk", "threshold"):
        if (column := table.find([name])) is not None:
            numbers = parse_numbers(table, column, small=True)
            if numbers.unreadable.any():
                raise FridgeBenchError(
                    f"{column.cite(numbers.unreadable.argmax())} is not a number."
                )
            endless = column.text().to_numpy(zero_copy_only=False) == "inf"
            rows[name] = np.where(endless, np.inf, numbers.values)
    return _reaching(rows, testbed, threshold, path, quiet), settings_in(rows, path)


def _is_hourly(rows: pd.DataFrame) -> bool:
    """A list of alerts may have a `risk` column too, but it has no row for most hours."""
    times = rows.drop_duplicates(["fridge", "timestamp"]).sort_values("timestamp")
    steps = times.groupby("fridge")["timestamp"].diff()
    return len(times) > 168 and bool(steps.mean() <= pd.Timedelta(hours=2))


def _scored(rows: pd.DataFrame, fleet: Fleet, source: Path) -> Iterator[Scored]:
    for name, own in rows.dropna(subset="risk").groupby("fridge"):
        fridge = fleet[str(name)]
        hourly = np.full(len(fridge) // HOUR + 1, rows["risk"].min())
        np.maximum.at(hourly, minutes_of(own, fridge, source) // HOUR, own["risk"].to_numpy())
        yield Scored(fridge, {EVERY_FAULT: hourly[:-1]})
