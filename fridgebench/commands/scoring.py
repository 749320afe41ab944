"""The `score` and `robustness` commands."""

import json
import sys
from pathlib import Path
from typing import Annotated

import typer

from fridgebench.commands.importing import DateOrder
from fridgebench.commands.options import (
    Add,
    Fridges,
    Seed,
    Targets,
    Train,
    Validation,
    flag,
    open_fleet,
)
from fridgebench.errors import require_choice
from fridgebench.terminal import progress_bar, say, show_table, warn


def score(
    alerts: Annotated[
        Path,
        typer.Argument(
            help="Alerts (columns fridge and timestamp), or hourly rows that also have a risk.",
            metavar="TABLE.csv",
        ),
    ],
    root: Annotated[Path | None, typer.Option(help="The data folder. [default: simulate]")] = None,
    as_json: Annotated[bool, flag("--json", "Print one setting's metrics.")] = False,
    setting: Annotated[
        str | None,
        flag(
            "--setting common|adapted",
            "The setting to score, if the file has both. [default: both; adapted with --json]",
        ),
    ] = None,
    track: Annotated[
        str,
        typer.Option(
            help="A track such as reference, plug or field, or a Track class of your own."
        ),
    ] = "reference",
    protocol: Annotated[
        str, typer.Option(help="When an alert counts as true: degradation, horizon or auto.")
    ] = "auto",
    seed: Seed = None,
    fridges: Fridges = None,
    add: Add = None,
    train: Train = None,
    validation: Validation = None,
    targets: Targets = None,
    date_order: DateOrder = None,
    threshold: Annotated[
        float | None,
        typer.Option(help="For a table of risks: the risk at which an alert is raised."),
    ] = None,
    quiet_hours: Annotated[
        float | None,
        typer.Option(help="The minimum hours between two alerts. [default: 24, or the run's]"),
    ] = None,
    track_version: Annotated[
        int | None,
        typer.Option(help="The track's version. [default: the latest, or the run's]", min=1),
    ] = None,
) -> None:
    """Score a list of alerts, or a table of risks, against the target fridges' failures."""
    from fridgebench.evaluation.alert_tables import (
        read_alerts_or_risks,
        select_setting,
        tally_table,
    )
    from fridgebench.evaluation.run_folder import quiet_hours_of, run_beside
    from fridgebench.evaluation.testbed import Testbed
    from fridgebench.evaluation.tracks import at_version, named_track
    from fridgebench.metrics.alerts import QUIET_HOURS, quiet_choices
    from fridgebench.metrics.detection import all_metrics
    from fridgebench.reports import tables

    chosen, run = named_track(track), run_beside(alerts)
    if track_version is None and run.get("track") == chosen.name:
        track_version = run.get("track_version", 1)
    chosen = at_version(chosen, track_version or chosen.version)
    fleet = open_fleet(
        root, seed, fridges, add, chosen.field, chosen.household, train, validation, targets
    )
    testbed = Testbed.of(fleet, chosen, protocol)
    fleet, protocol, task = testbed.fleet, testbed.protocol, testbed.task
    for note in filter(None, (chosen.note, testbed.caution)):
        warn(note)
    quiet = quiet_choices(QUIET_HOURS if quiet_hours is None else quiet_hours)[0]
    table, named = read_alerts_or_risks(alerts, testbed, threshold, date_order, quiet)
    metrics, ignored = {}, 0
    settings = [setting] if setting else named
    for name in settings:
        if quiet_hours is None:
            quiet = quiet_hours_of(run, name)
        rows = select_setting(table, name, alerts)
        tallies = tally_table(rows, testbed, alerts, quiet)
        metrics[name] = {**testbed.track_metrics(tallies), **all_metrics(tallies)}
        ignored += len(rows) - sum(tally.raised for tally in tallies)
    if ignored and "risk" not in table and len(tallies) == len(fleet.select("target")):
        warn(
            f"Alerts ignored: {ignored}. They are in a fridge's first 7 days, inside a failure, or "
            f"less than {quiet:g} hours after another."
        )
    if as_json:
        # A run's own alerts.csv has both settings, and the adapted one is the headline.
        about = {"setting": settings[-1], "protocol": protocol, "fingerprint": fleet.fingerprint}
        print(
            json.dumps(
                {**about, "track": task.track, "fleet": task.fleet, **metrics[settings[-1]]},
                indent=1,
            )
        )
        return
    say(
        f"Track {task.track}, protocol {protocol}, fleet {task.fleet}, "
        f"fingerprint {fleet.fingerprint}"
    )
    show_table("", *tables.headline_table(metrics, beside_paper=False))
    say(tables.INTERVAL_NOTE)


def robustness(
    models: Annotated[
        list[str],
        typer.Argument(
            help="A baseline such as boosting, a class such as my_model.Mine, or a run's folder.",
            metavar="MODEL...",
        ),
    ],
    seed: Annotated[
        list[int] | None, typer.Option(help="A fleet's seed. Repeatable. [default: 0]", min=0)
    ] = None,
    targets: Annotated[int, typer.Option(help="Target fridges at each seed.", min=1)] = 30,
    out: Annotated[Path, typer.Option(help="The output folder.")] = Path("outputs/robustness"),
) -> None:
    """Score models under each sensor fault and harmless event, and on weaker degradations."""
    from fridgebench import FleetSpec, load_fleet
    from fridgebench.evaluation.building import build_model
    from fridgebench.evaluation.plugins import packaged
    from fridgebench.evaluation.robustness import SCORINGS, robustness_table
    from fridgebench.files import write_atomically
    from fridgebench.io.tables.writing import table_text
    from fridgebench.reports.drawing import save_figure
    from fridgebench.reports.studies import draw_robustness

    def model(given: str) -> object:
        if given in packaged("model"):
            return build_model(packaged("model")[given])
        if (folder := Path(given).expanduser()).is_dir() or len(folder.parts) > 1:
            return folder
        if "." not in given:
            require_choice("model", given, packaged("model"))
        return build_model({"_target_": given})

    sys.path.append(str(Path.cwd()))
    chosen = {given: model(given) for given in models}
    spec = FleetSpec(train=17, validation=30, targets=targets)
    fleets = [load_fleet(None, fleet=spec, seed=one) for one in dict.fromkeys(seed or [0])]
    (out := out.expanduser()).mkdir(parents=True, exist_ok=True)
    with progress_bar("Scoring", SCORINGS * len(chosen) * len(fleets)) as advance:
        table = robustness_table(chosen, fleets, advance)
    write_atomically(out / "robustness.csv", table_text(table, "%.6g"))
    save_figure(draw_robustness(table), out / "robustness.png")
    say(f"robustness.csv and robustness.png are in {out}")
