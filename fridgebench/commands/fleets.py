"""The commands `generate`, `info`, `plot` and `export`."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from fridgebench.commands.options import (
    Add,
    Field,
    Fridges,
    Household,
    Root,
    Seed,
    Targets,
    Train,
    Validation,
    flag,
    open_fleet,
)
from fridgebench.engine import spare_the_collector
from fridgebench.errors import FridgeBenchError, unknown
from fridgebench.terminal import say, show_table

if TYPE_CHECKING:
    from fridgebench.data.fleet import Fleet


def generate(
    root: Root,
    seed: Annotated[
        int, typer.Option(help="The fleet's seed. One root can hold several.", min=0)
    ] = 0,
    fridges: Fridges = None,
    add: Add = None,
    field: Field = False,
    household: Household = False,
    train: Train = None,
    validation: Validation = None,
    targets: Targets = None,
    workers: Annotated[
        int | None, typer.Option(help="How many cores to use. [default: all]", min=1)
    ] = None,
    dask: Annotated[
        str | None, flag("--dask ADDRESS", "Run on the Dask scheduler at this address.")
    ] = None,
) -> None:
    """Simulate a fleet into ROOT, unless it is there already and undamaged."""
    spare_the_collector()
    from fridgebench.engine import Engine
    from fridgebench.io.release.layout import is_release_folder
    from fridgebench.io.roots.loading import ensure_fleet
    from fridgebench.io.roots.spec import FleetSpec

    if is_release_folder(root):
        raise FridgeBenchError(f"{root} holds a fleet of CSV files. Generate into another folder.")
    spec = FleetSpec(fridges, add or (), field, household, train, validation, targets)
    say(_summary(ensure_fleet(root, spec, seed, Engine(workers, dask), progress=True, verify=True)))


def info(
    root: Root,
    seed: Seed = None,
    fridges: Fridges = None,
    add: Add = None,
    field: Field = False,
    household: Household = False,
    train: Train = None,
    validation: Validation = None,
    targets: Targets = None,
) -> None:
    """List the fridges in ROOT."""
    from fridgebench.io.roots.loading import describe_stored, stored_fleets
    from fridgesim.outputs import DAY, OPTIONAL_SENSORS

    fleet = open_fleet(root, seed, fridges, add, field, household, train, validation, targets)
    rows = []
    for fridge in fleet:
        optional = [name for name in fridge.sensors if name in OPTIONAL_SENSORS]
        shown = fridge.sensors if len(fridge.sensors) <= 5 else optional
        counts = (f"{len(fridge) / DAY:.1f}", len(fridge.episodes), len(fridge.sensors))
        rows.append(
            [fridge.name, fridge.split, f"{fridge.start:%F}", *map(str, counts), ", ".join(shown)]
        )
    show_table("", ["Fridge", "Split", "Start", "Days", "Failures", "Sensors", "Among them"], rows)
    say(_summary(fleet))
    if len(stored := stored_fleets(root)) > 1:
        say(f"In this root: {describe_stored(stored)}")


def plot(
    root: Root,
    fridge: Annotated[
        str | None, typer.Argument(help="The fridge's name. [default: the first target]")
    ] = None,
    out: Annotated[Path | None, typer.Option(help="PNG, SVG or PDF. [default: FRIDGE.png]")] = None,
    sensor: Annotated[list[str] | None, typer.Option(help="Draw this sensor. Repeatable.")] = None,
    from_day: Annotated[float, typer.Option(help="Days to skip at the start.", min=0)] = 0,
    days: Annotated[float | None, typer.Option(help="Days to draw. [default: all]")] = None,
    seed: Seed = None,
    fridges: Fridges = None,
    add: Add = None,
    field: Field = False,
    household: Household = False,
    train: Train = None,
    validation: Validation = None,
    targets: Targets = None,
) -> None:
    """Draw a fridge's sensors over time, with its degradations and failures."""
    from fridgebench.reports.drawing import save_figure
    from fridgebench.reports.timelines import draw_sensors

    fleet = open_fleet(root, seed, fridges, add, field, household, train, validation, targets)
    chosen = fleet[fridge] if fridge else (fleet.select("target") or list(fleet))[0]
    path = out or Path(f"{chosen.name}.png")
    save_figure(draw_sensors(chosen, sensor, from_day, days), path)
    say(f"Wrote {path}")


def export(
    root: Root,
    out: Annotated[Path, typer.Argument(help="The folder to write.", metavar="OUT")],
    seed: Seed = None,
    fridges: Fridges = None,
    add: Add = None,
    field: Field = False,
    household: Household = False,
    train: Train = None,
    validation: Validation = None,
    targets: Targets = None,
    overwrite: Annotated[bool, flag("--overwrite", "Replace earlier exports.")] = False,
    form: Annotated[str, flag("--format csv|parquet", "The file format.")] = "csv",
    duty_cycle_15m: Annotated[
        bool, flag("--duty-cycle-15m", "Export duty_cycle under the name duty_cycle_15m.")
    ] = False,
    licence: Annotated[
        str | None, flag("--license", "Parquet: an SPDX identifier, or a licence's web address.")
    ] = None,
    url: Annotated[str | None, typer.Option(help="Parquet: the dataset's web page.")] = None,
    creator: Annotated[
        list[str] | None, typer.Option(help="Parquet: a person who made it. Repeatable.")
    ] = None,
    organization: Annotated[
        list[str] | None, typer.Option(help="Parquet: an organization that made it. Repeatable.")
    ] = None,
    date_published: Annotated[
        str | None,
        typer.Option(help="Parquet: the publication date, such as 2026-03-01. [default: today]"),
    ] = None,
) -> None:
    """Write CSV files in the layout of the paper's release, or Parquet files by split."""
    from fridgebench.io.release.export import export_fleet
    from fridgebench.io.release.parquet import Publication, export_parquet

    if form not in ("csv", "parquet"):
        raise FridgeBenchError(unknown("format", form, ("csv", "parquet")))
    if form == "parquet" and duty_cycle_15m:
        raise FridgeBenchError("--duty-cycle-15m is for CSV files. Leave it out.")
    publication = Publication(licence, url, creator or (), organization or (), date_published)
    if form == "csv" and publication != Publication():
        raise FridgeBenchError(
            "CSV files have no licence, URL, creator or date. Add --format parquet."
        )
    fleet = open_fleet(root, seed, fridges, add, field, household, train, validation, targets)
    if form == "parquet":
        export_parquet(fleet, out, overwrite=overwrite, progress=True, publication=publication)
    else:
        duty_column = "duty_cycle_15m" if duty_cycle_15m else "duty_cycle"
        export_fleet(fleet, out, overwrite=overwrite, progress=True, duty_column=duty_column)
    say(f"Wrote {len(fleet)} fridges to {out}")


def verify(root: Root) -> None:
    """Check every stored fleet and import in ROOT against its checksums."""
    from fridgebench.io.importing.history import read_history
    from fridgebench.io.roots.loading import imported_folders, open_simulated, stored_fleets

    checks: list[Callable[[], object]] = [
        partial(open_simulated, stored.folder, True) for stored in stored_fleets(root)
    ]
    checks += [partial(read_history, folder) for folder in imported_folders(root)]
    if not checks:
        raise FridgeBenchError(f"{root} holds no stored fridges. Check the path.")
    problems = []
    for check in checks:
        try:
            check()
        except FridgeBenchError as error:
            problems.append(str(error))
    say(f"{len(checks) - len(problems)} of {len(checks)} stores are intact.")
    if problems:
        raise FridgeBenchError("\n".join(problems))


def _summary(fleet: "Fleet") -> str:
    held_out = sum(fridge.split == "validation" for fridge in fleet)
    return (
        f"{len(fleet.select('train'))} training{f', {held_out} validation' * bool(held_out)} and "
        f"{len(fleet.select('target'))} target fridges, "
        f"{sum(map(len, fleet)):,} minutes, {sum(len(f.episodes) for f in fleet):,} failures. "
        f"Fingerprint {fleet.fingerprint}."
    )
