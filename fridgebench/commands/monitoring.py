"""The `monitor` command."""

import math
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from fridgebench.commands.options import Root, Seed, open_fleet
from fridgebench.errors import FridgeBenchError
from fridgebench.terminal import say, warn

if TYPE_CHECKING:
    from fridgebench.data.fridge import Fridge

_MOST_ALERTS_SHOWN = 20


def monitor(
    root: Root,
    model: Annotated[
        Path, typer.Option(help="The folder of an experiment's run.", metavar="SAVED")
    ],
    fridge: Annotated[
        list[str] | None,
        typer.Option(help="Repeatable. [default: the imported fridges, or else the targets]"),
    ] = None,
    out: Annotated[Path, typer.Option(help="Gets a folder per fridge.")] = Path("outputs/monitor"),
    seed: Seed = None,
) -> None:
    """Apply a saved model to recordings: hourly risk, alerts, their signals and a plot."""
    from fridgebench.models.saving import load_model
    from fridgebench.monitoring.records import monitor_record

    if not Path.cwd().is_relative_to(model.resolve()):
        sys.path.append(str(Path.cwd()))  # where the experiment found a user's own model
    saved = load_model(model)
    if math.isinf(saved.threshold):
        warn("Warning: the model never alerts, as no threshold beat silence in its training.")
    for chosen in _choose(root, fridge, seed):
        monitored = monitor_record(chosen, saved)
        monitored.save(out / chosen.name)
        hours, alerts = monitored.hours, monitored.alerts
        scored = hours["risk"].dropna()
        latest = f", latest risk {scored.iloc[-1]:.3g}" if len(scored) else ""
        say(
            f"{chosen.name}: {len(alerts)} alerts in {len(scored):,} scored hours of "
            f"{len(hours):,}{latest}, threshold {saved.threshold:.3g}. Files in {out / chosen.name}"
        )
        if len(alerts) > _MOST_ALERTS_SHOWN:
            say(f"  The last {_MOST_ALERTS_SHOWN}:")
        for time, risk, signals in alerts.tail(_MOST_ALERTS_SHOWN).itertuples(index=False):
            say(f"  {time:%F %H:%M}  risk {risk:.3g}  {signals}")
        for warning in monitored.warnings:
            warn(f"Warning: {chosen.name}: {warning}")
    say("No model of fridgebench has been validated on a real failure. Treat alerts as hints.")


def _choose(root: Path, names: list[str] | None, seed: int | None) -> "list[Fridge]":
    from fridgebench.roots.loading import open_imports

    if not root.exists():
        raise FridgeBenchError(f"{root} does not exist. Give the --root of `fridgebench import`.")
    imported = {fridge.name: fridge for fridge in open_imports(root)}
    if imported and all(name in imported for name in names or ()):
        return [imported[name] for name in names or imported]
    fleet = open_fleet(root, seed)
    return [fleet[name] for name in names] if names else fleet.select("target") or list(fleet)
