"""Arguments that several commands share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from fridgebench.data.fleet import Fleet


def flag(usage: str, meaning: str) -> Any:
    name, _, value = usage.partition(" ")
    return typer.Option(name, help=meaning, metavar=value or None)


Root = Annotated[Path, typer.Argument(help="The data folder.", metavar="ROOT")]
Seed = Annotated[
    int | None, typer.Option(help="The fleet's seed. [default: 0, or the only one stored]", min=0)
]
Fridges = Annotated[
    int | None,
    typer.Option(
        help="Use a sampled fleet of this size instead of the 27 reference fridges.", min=0
    ),
]
Train = Annotated[int | None, typer.Option(help="Sample this many training fridges.")]
Validation = Annotated[int | None, typer.Option(help="Sample this many validation fridges.")]
Targets = Annotated[int | None, typer.Option(help="Sample this many target fridges.")]
Add = Annotated[
    list[Path] | None, typer.Option(help="A YAML file with a fridge of your own. Repeatable.")
]
Field = Annotated[
    bool,
    flag("--field", "Add field conditions: sensor faults, harmless events and irregular failures."),
]
Household = Annotated[
    bool, flag("--household", "Use the household simulator instead of the paper's.")
]


def open_fleet(
    root: Path | None,
    seed: int | None,
    fridges: int | None = None,
    add: list[Path] | None = None,
    field: bool = False,
    household: bool = False,
    *counts: int | None,
) -> "Fleet":
    from fridgebench.io.roots.loading import load_fleet, stored_fleets
    from fridgebench.io.roots.spec import FleetSpec

    if seed is None:
        seeds = {stored.seed for stored in stored_fleets(root)} if root else set()
        seed = seeds.pop() if len(seeds) == 1 else 0
    spec = FleetSpec(fridges, add or (), field, household, *counts)
    return load_fleet(root, seed=seed, fleet=None if spec == FleetSpec() else spec, progress=True)
