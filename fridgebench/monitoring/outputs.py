"""What `fridgebench monitor` writes: text, tables, a plot, one page, and JSON for programs."""

import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from fridgebench.files import write_atomically
from fridgebench.io.tables.writing import write_table
from fridgebench.monitoring.records import MODEL, Alert, Monitored
from fridgebench.reports.drawing import png_url, render_page, rendered
from fridgebench.reports.timelines import draw_monitoring
from fridgebench.terminal import explain, printable, say, warn

JSON_VERSION = 1
PAGE = "index.html"
NOTICE = "No model of fridgebench has been validated on a real failure. Treat its alerts as hints."
_MOST_ALERTS_ON_THE_PAGE, _MOST_ALERTS_SHOWN = 200, 20


def write_files(fridges: Sequence[Monitored], out: Path) -> None:
    sections: list[dict[str, Any]] = []
    for one in fridges:
        (folder := out / one.fridge.name).mkdir(parents=True, exist_ok=True)
        write_table(folder / "risks.csv", one.hours)
        write_table(folder / "alerts.csv", pd.DataFrame(one.alerts, columns=Alert._fields))
        wide, narrow = (_plot(one, narrow) for narrow in (False, True))
        write_atomically(folder / "risk.png", wide)
        sections.append({"monitored": one, "wide": png_url(wide), "narrow": png_url(narrow)})
    sections.sort(key=lambda section: not section["monitored"].needs_a_look)
    _write_page(out, sections)


def show(fridges: Sequence[Monitored], alerts: Sequence[Alert], out: Path) -> None:
    for one in fridges:
        name, scored = one.fridge.name, one.hours["risk"].dropna()
        own = [alert for alert in alerts if alert.fridge == name]
        latest = f", latest risk {scored.iloc[-1]:.3g}" if len(scored) else ""
        say(
            f"{name}: {len(own)} alerts in {len(scored):,} scored hours of {len(one.hours):,}"
            f"{latest}, threshold {one.threshold:.3g}. Files in {out / name}"
        )
        if len(own) > _MOST_ALERTS_SHOWN:
            say(f"  The last {_MOST_ALERTS_SHOWN}:")
        for alert in own[-_MOST_ALERTS_SHOWN:]:
            source = "rule     " if alert.risk is None else f"risk {alert.risk:.2f}"
            say(f"  {alert.timestamp:%F %H:%M}  {source}  {alert.signals or alert.message}")
        say(f"  {one.state}")
        for warning in one.warnings:
            warn(f"Warning: {name}: {warning}")
    say(f"The page is {out / PAGE}. {NOTICE}")


def write_json(path: Path, document: dict[str, Any]) -> None:
    """Write atomically, so that a reader finds either the old file or the new one."""
    path = path.resolve()  # a link stays a link
    path.parent.mkdir(parents=True, exist_ok=True)
    write_atomically(path, json.dumps(document, indent=1) + "\n")


@contextmanager
def failure_shown(out: Path, json_file: Path | None) -> Iterator[None]:
    """Replace what an earlier run said, which would otherwise pass for the present state."""
    try:
        yield
    except BrokenPipeError:  # only the printing failed
        raise
    except Exception as error:
        with suppress(OSError):  # the first error is the one to report
            _write_failure(printable(explain(error) or repr(error)), out, json_file)
        raise


def _write_failure(error: str, out: Path, json_file: Path | None) -> None:
    if (out / PAGE).exists():
        _write_page(out, [], error)
    if json_file is not None:
        fridges = [
            {
                "name": name,
                "state": f"{name} could not be checked: the monitor failed.",
                "needs_a_look": True,
                "last_reading": last_reading,
                "risk": None,
                "warnings": [error],
            }
            for name, last_reading in _earlier_fridges(json_file)
        ]
        write_json(json_file, {**as_json([], []), "fridges": fridges, "error": error})


def _earlier_fridges(json_file: Path) -> list[tuple[str, str]]:
    try:
        fridges = json.loads(json_file.read_bytes())["fridges"]
        return [(one["name"], one["last_reading"]) for one in fridges]
    except (OSError, ValueError, LookupError, TypeError):
        return []


def _write_page(out: Path, sections: list[dict[str, Any]], error: str = "") -> None:
    page = render_page(
        "monitor.html",
        sections=sections,
        error=error,
        written=datetime.now(UTC),
        notice=NOTICE,
        most=_MOST_ALERTS_ON_THE_PAGE,
    )
    write_atomically(out / PAGE, page)


def as_json(fridges: Sequence[Monitored], alerts: Sequence[Alert]) -> dict[str, Any]:
    return {
        "format": "fridgebench-monitor",
        "format_version": JSON_VERSION,
        "alerts": [{**one._asdict(), "timestamp": one.timestamp.isoformat()} for one in alerts],
        "fridges": [
            {
                "name": one.fridge.name,
                "state": one.state,
                "needs_a_look": one.needs_a_look,
                "last_reading": one.last_reading.isoformat(),
                "risk": next(reversed(one.hours["risk"].dropna().tolist()), None),
                "warnings": one.warnings,
            }
            for one in fridges
        ],
    }


def _plot(monitored: Monitored, narrow: bool) -> bytes:
    fridge, minutes = monitored.fridge, dict[str, list[int]]()
    for alert in monitored.alerts:
        minute = min((alert.timestamp - fridge.start) // timedelta(minutes=1), len(fridge) - 1)
        minutes.setdefault("alert" if alert.kind == MODEL else "rule", []).append(minute)
    marks = {kind: np.array(own, np.int64) for kind, own in minutes.items()}
    risks = monitored.hours["risk"].to_numpy()
    return rendered(draw_monitoring(fridge, risks, monitored.threshold, marks, narrow))
