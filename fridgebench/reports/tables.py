"""Metrics as text, for the terminal and the pages."""

from collections.abc import Iterator, Mapping
from numbers import Real
from typing import Any, NamedTuple

from fridgebench.metrics.alerts import QUIET_HOURS
from fridgebench.metrics.detection import Metrics
from fridgebench.metrics.intervals import TOO_FEW
from fridgebench.terminal import say, show_table

NOTHING = "–"
PAPER = {
    "common": {"detected": 36, "missed": 23, "false_alerts": 24, "mean_lead_hours": 132.8},
    "adapted": {"detected": 54, "missed": 5, "false_alerts": 13, "mean_lead_hours": 101.2},
}
PAPER_NOTE = (
    "The paper's rows are for its authors' own data, model and alert rule, none of which is used "
    "here, so they give context and are not a like-for-like comparison."
)
INTERVAL_NOTE = "Brackets hold 95 % confidence intervals, with the fridge as the sampling unit."

LABELS = {
    "failures": "Failures",
    "detected": "Detected",
    "missed": "Missed",
    "detection_rate": "Detection rate",
    "false_alerts": "False alerts",
    "false_alerts_per_fridge_year": "False alerts per fridge-year",
    "mean_lead_hours": "Mean lead time (h)",
    "median_lead_hours": "Median lead time (h)",
    "mean_credit": "Normalised lead time",
    "warning_score": "Warning score",
    "threshold_free_score": "Threshold-free score",
    "gap": "Gap to the leader",
    "real": "Real records",
    "fridge_years": "Fridge-years",
    "alerts_per_fridge_year": "Alerts per fridge-year",
    "planted_faults": "Injected faults",
    "planted_found": "Found",
    "planted_credit": "Normalised lead time",
    "by_strength": "By fault strength",
    "accuracy": "Diagnosis accuracy",
    "first_alert_accuracy": "At the first alert",
    "mean_absolute_error_hours": "Remaining-life MAE (h)",
    "first_alert_error_hours": "At the first alert",
    "alpha_lambda_accuracy": "Alpha-lambda accuracy",
    "prognostic_horizon_hours": "Prognostic horizon (h)",
    "interval_coverage": "Interval coverage",
    "interval_width_hours": "Interval width (h)",
    "interval_score": "Interval score (h)",
}
_DECIMALS = {
    "warning_score": 3,
    "threshold_free_score": 3,
    "gap": 3,
    "seconds": 1,
    "mean_credit": 2,
    "planted_credit": 2,
    "fridge_years": 2,
    "false_alerts_per_fridge_year": 2,
}


class Table(NamedTuple):
    header: list[str]
    rows: list[list[str]]


def label(name: str) -> str:
    return LABELS.get(name) or str(name).replace("_", " ").capitalize()


def number(name: str, value: float | None) -> str:
    if value is None:
        return NOTHING
    if name.endswith(("rate", "accuracy", "coverage", "found")):
        return f"{100 * value:.1f} %"
    if name in (
        "failures",
        "detected",
        "missed",
        "false_alerts",
        "planted_faults",
    ) and value == int(value):
        return f"{value:,.0f}"
    return f"{value:z,.{_DECIMALS.get(name, 1 if name in LABELS else 3)}f}"


def interval(name: str, metrics: Mapping[str, Any]) -> str:
    if bounds := metrics.get("intervals", {}).get(name):
        return f"[{', '.join(number(name, bound).removesuffix(' %') for bound in bounds)}]"
    return f"[{TOO_FEW}]" if name in metrics.get("intervals_omitted", ()) else ""


def with_interval(name: str, metrics: Mapping[str, Any], between: str = " ") -> str:
    return f"{number(name, metrics.get(name))}{between}{interval(name, metrics)}".strip()


def metric_table(
    first: str, names: list[str], rows: Mapping[str, Metrics], between: str = " "
) -> Table:
    cells = [
        [row, *(with_interval(name, metrics, between) for name in names)]
        for row, metrics in rows.items()
    ]
    return Table([first, *map(label, names)], cells)


def headline_table(settings: Mapping[str, Metrics], beside_paper: bool) -> Table:
    rows = dict(settings)
    if beside_paper:
        for setting, metrics in PAPER.items():
            rows[f"paper, {setting}"] = {**metrics, "detection_rate": metrics["detected"] / 59}
    names = ["detected", "missed", "detection_rate", "false_alerts", "mean_lead_hours"]
    return metric_table("", [*names, "warning_score"], rows, between="\n")


def distinct_settings(result: Mapping[str, Any]) -> dict[str, Metrics]:
    """Without the adapted setting where it only repeats the common one."""
    return {s: f for s, f in result["settings"].items() if s != "adapted" or result["adapts"]}


def track_tables(result: Mapping[str, Any]) -> Iterator[Table]:
    """A track's own metrics: numbers, or dicts of them, nested to any depth."""
    keys = result["track_metrics"]
    yield from _nested_tables(
        "", {s: {k: f[k] for k in keys} for s, f in result["settings"].items()}
    )


def _nested_tables(title: str, rows: Mapping[str, Metrics]) -> Iterator[Table]:
    first = next(iter(rows.values()))
    if names := [key for key, value in first.items() if isinstance(value, Real | None)]:
        yield metric_table(title, names, rows)
    for key in (key for key, value in first.items() if isinstance(value, Mapping) and value):
        inner = {row: metrics.get(key) or {} for row, metrics in rows.items()}
        if all(isinstance(value, Mapping) for value in first[key].values()):
            inner = {f"{row}, {k}": v for row, group in inner.items() for k, v in group.items()}
        yield from _nested_tables(label(key), inner)


def prognosis_tables(result: Mapping[str, Any]) -> Iterator[Table]:
    """Shown beside the warning score, since late alerts make diagnosis and remaining life easy."""
    settings = distinct_settings(result).items()
    for key, title in (("diagnosis", "Diagnosis"), ("remaining_life", "Remaining life")):
        rows = {}
        for setting, metrics in ((s, f) for s, f in settings if key in f):
            rows[setting] = {**metrics[key], "warning_score": metrics["warning_score"]}
            rows[f"{setting}, best naive baseline"] = metrics[key]["floor"]
        if rows:
            names = [name for name in rows["common"] if name in LABELS and name != "failures"]
            yield metric_table(title, names, rows)


def confusion_table(confusion: Mapping[str, Mapping[str, float]]) -> Table:
    named = sorted({*confusion, *(code for row in confusion.values() for code in row)})
    rows = [[true, *(f"{row.get(c, 0):.1f}" for c in named)] for true, row in confusion.items()]
    return Table(["True fault; predicted as", *(code or "none" for code in named)], rows)


def describe(result: Mapping[str, Any]) -> str:
    seed = "" if result["seed"] is None else f" at seed {result['seed']}"
    custom = "" if result["is_standard"] or "real" in result["track_metrics"] else ", a custom task"
    return (
        f"{result['model'].rpartition('.')[2]} on the track {result['track']}, protocol "
        f"{result['protocol']}, fleet {result['fleet']}{seed} ({result['fingerprint']}){custom}"
    )


def notes(result: Mapping[str, Any]) -> list[str]:
    found = [INTERVAL_NOTE]
    if (score := result["validation"]["warning_score"]) is not None:
        found.append(
            f"Validation score, on {_held_out(result)}: {score:.3f}. Tune hyperparameters on that."
        )
    if result["is_papers_task"]:
        found.append(PAPER_NOTE)
    found += filter(None, (result["track_note"], result["advice"]))
    if not result["adapts"]:
        found.append("This model has no `adapt`, so both settings are the same.")
    elif kept := result["kept_common"]:
        found.append(
            f"There was nothing to adapt to, so the common model was used: {', '.join(kept)}."
        )
    if result["quiet_hours"] != QUIET_HOURS:
        chosen = (f"{f['quiet_hours']} ({s})" for s, f in distinct_settings(result).items())
        found.append(f"Quiet hours after an alert: {', '.join(chosen)}.")
    if any(metrics["threshold"] is None for metrics in result["settings"].values()):
        found.append(
            f"No threshold scored above 0 on {_held_out(result)}, so the model raises no alerts."
        )
    return found


def _held_out(result: Mapping[str, Any]) -> str:
    has_folds = result["run"]["task"]["validation_folds"]
    return "held-out training fridges" if has_folds else "the validation fridges"


def show_result(result: Mapping[str, Any]) -> None:
    say(describe(result))
    show_table("", *headline_table(result["settings"], result["is_papers_task"]))
    for table in (*track_tables(result), *prognosis_tables(result)):
        show_table("", *table)
    say("\n".join(notes(result)))


def show_validation(result: Mapping[str, Any]) -> None:
    """For a hyperparameter search, which must not see the targets' scores."""
    say(describe(result))
    held_out = {setting: result["validation"][setting] for setting in distinct_settings(result)}
    show_table(f"Validation, on {_held_out(result)}", *headline_table(held_out, False))
