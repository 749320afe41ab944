"""The commands `monitor` and `repaired`."""

import json
import math
import sys
from datetime import datetime, timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from fridgebench.commands.options import Root, Seed, flag, open_fleet
from fridgebench.errors import FridgeBenchError
from fridgebench.resources import SHIPPED_MODEL
from fridgebench.terminal import say, warn

if TYPE_CHECKING:
    from fridgebench.data.fridge import Fridge
    from fridgebench.models.saving import SavedModel

_ALERT_STATUS = 3  # 1 is an error, and 2 a wrong command line
_GIVEN, _GIVEN_FORMAT = ".alerts-given.json", ("alerts-given", 1)
_SAME_ALERT_WITHIN = timedelta(hours=2)  # late readings can move an alert a little


def monitor(
    root: Root,
    model: Annotated[
        Path | None,
        flag("--model SAVED", "The folder of an experiment's run. [default: the shipped model]"),
    ] = None,
    fridge: Annotated[
        list[str] | None,
        typer.Option(
            help="A fridge to monitor. Repeatable. "
            "[default: the imported fridges, or else the targets]"
        ),
    ] = None,
    out: Annotated[
        Path, typer.Option(help="The output folder, for an HTML page and a folder per fridge.")
    ] = Path("outputs/monitor"),
    seed: Seed = None,
    as_json: Annotated[bool, flag("--json", "Print alerts and states as JSON.")] = False,
    since: Annotated[
        str | None,
        flag(
            "--since TIME|last",
            "Report only alerts after this time; with `last`, those not yet reported.",
        ),
    ] = None,
    fail_on_alert: Annotated[
        bool, flag("--fail-on-alert", "Exit with status 3 if an alert is reported.")
    ] = False,
    limit: Annotated[
        list[str] | None,
        flag(
            "--limit NAME=VALUE",
            "Override the limit of a fixed rule, such as warm_c=6. Repeatable.",
        ),
    ] = None,
    json_file: Annotated[
        Path | None,
        typer.Option(help="Write the JSON to this file atomically, and print only the alerts."),
    ] = None,
    import_status: Annotated[
        int,
        flag(
            "--import-status STATUS",
            "The exit status of the preceding import, as in `--import-status $?`. If it is "
            "not 0, each fridge's state says that the import failed.",
        ),
    ] = 0,
) -> None:
    """Monitor recordings with a model and fixed rules. Writes alerts, states and an HTML page."""
    from fridgebench.files import file_lock
    from fridgebench.monitoring import outputs, repairs
    from fridgebench.monitoring.records import monitor_record, unchecked

    if json_file is not None and json_file.exists() and not json_file.is_file():
        raise FridgeBenchError(
            f"--json-file takes a file, and {json_file} is not one. Or use --json."
        )
    with outputs.failure_shown(out, json_file):
        after = None if since in (None, "last") else repairs.parse_time(str(since), "--since")
        limits, saved = _limits(limit or []), _open_model(model)
        chosen, noted = _choose(root, fridge, seed), repairs.read_repairs(root)
        fridges = [monitor_record(one, saved, limits, noted.get(one.name, ())) for one in chosen]
        if import_status:
            fridges = [unchecked(one, "the latest import failed") for one in fridges]
        out.mkdir(parents=True, exist_ok=True)
        with file_lock(out / ".lock"):
            outputs.write_files(fridges, out)
            given = repairs.read_times(out / _GIVEN, *_GIVEN_FORMAT) if since == "last" else {}
            new = [
                alert
                for one in fridges
                for alert in one.alerts
                if (after is None or alert.timestamp > after)
                and all(
                    abs(alert.timestamp - time) >= _SAME_ALERT_WITHIN
                    for time in given.get(f"{alert.fridge}/{alert.kind}", ())
                )
            ]
            if json_file is not None:
                outputs.write_json(json_file, outputs.as_json(fridges, new))
            if as_json:
                print(json.dumps(outputs.as_json(fridges, new), indent=1), flush=True)
            elif json_file is None:
                outputs.show(fridges, new, out)
            else:
                for alert in new:
                    say(f"{alert.timestamp:%F %H:%M}  {alert.fridge} {alert.message}.")
            if since == "last":  # last, so that a run that crashes reports its alerts again
                for alert in new:
                    given.setdefault(f"{alert.fridge}/{alert.kind}", []).append(alert.timestamp)
                repairs.write_times(out / _GIVEN, *_GIVEN_FORMAT, given)
    if fail_on_alert and new:
        raise typer.Exit(_ALERT_STATUS)


def repaired(
    root: Root,
    fridge: Annotated[str, typer.Argument(help="The fridge's name.", metavar="FRIDGE")],
    time: Annotated[
        str, typer.Argument(help="The time of the repair, such as 2026-03-01.", metavar="TIME")
    ],
    undo: Annotated[bool, flag("--undo", "Remove a repair that was recorded earlier.")] = False,
) -> None:
    """Record that a fridge was repaired or replaced, so that the monitor learns a new baseline."""
    from fridgebench.monitoring.repairs import note_repair, parse_time

    when, (chosen,) = parse_time(time, "TIME"), _choose(root, [fridge], None)
    end = chosen.start + timedelta(minutes=len(chosen))
    if not undo and not chosen.start < when <= max(end, datetime.now()) + timedelta(days=1):
        raise FridgeBenchError(
            f"{when} is before the record of {fridge} or in the future. Check it."
        )
    times = ", ".join(f"{one:%F %H:%M}" for one in note_repair(root, chosen.name, when, undo))
    say(f"{chosen.name} learns a new normal from: {times}" if times else f"{fridge} has no repair.")


def _limits(given: list[str]) -> dict[str, float]:
    from fridgebench.monitoring.rules import checked_limits

    limits = {}
    for name, _, value in (one.partition("=") for one in given):
        try:
            limits[name.strip()] = float(value)
        except ValueError:
            raise FridgeBenchError(
                f"--limit takes NAME=NUMBER, as in warm_c=6, not {name!r}."
            ) from None
    checked_limits(limits)
    return limits


def _open_model(folder: Path | None) -> "SavedModel":
    from fridgebench.models.saving import load_model
    from fridgebench.monitoring.live import alert_threshold

    if folder is not None and not Path.cwd().is_relative_to(folder.resolve()):
        sys.path.append(str(Path.cwd()))  # where the experiment found a user's own model
    saved = load_model(folder or SHIPPED_MODEL)
    if math.isinf(alert_threshold(saved)):
        warn(
            "Warning: the model never alerts, as no threshold scored above 0 on its training "
            "fridges."
        )
    return saved


def _choose(root: Path, names: list[str] | None, seed: int | None) -> "list[Fridge]":
    from fridgebench.io.roots.loading import open_imports

    if not root.exists():
        raise FridgeBenchError(f"{root} does not exist. Give the --root of `fridgebench import`.")
    imported = {fridge.name: fridge for fridge in open_imports(root)}
    if imported and all(name in imported for name in names or ()):
        return [imported[name] for name in names or imported]
    fleet = open_fleet(root, seed)
    return [fleet[name] for name in names] if names else fleet.select("target") or list(fleet)
