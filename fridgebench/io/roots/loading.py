"""Finding out what a root holds, and opening it or generating it."""

import os
import re
import shlex
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from fridgebench.data.fleet import Fleet
from fridgebench.data.fridge import Fridge
from fridgebench.data.store import IMPORTED_FOLDER, MANIFEST, SIMULATED_FOLDER, open_store
from fridgebench.engine import Engine
from fridgebench.errors import DamagedStoreError, FridgeBenchError, MissingDataError, require_whole
from fridgebench.files import PathLike, digest, locked, require_space, visible_folders
from fridgebench.io.release.layout import is_release_folder
from fridgebench.io.release.loading import load_release
from fridgebench.io.roots.generation import generate_store, lazy_fleet
from fridgebench.io.roots.spec import FleetSpec, expected_bytes, fleet_name, resolve
from fridgebench.terminal import warn


class StoredFleet(NamedTuple):
    name: str
    seed: int
    folder: Path


def load_fleet(
    root: PathLike | None,
    generate: bool = False,
    seed: int = 0,
    *,
    fleet: FleetSpec | None = None,
    progress: bool = False,
) -> Fleet:
    """Open the fridges under `root`: a simulated fleet with any imports, or a folder of CSV files.

    Args:
        root: None needs no disk: a fridge is simulated when it is read, and let go afterwards.
        generate: simulate the fleet if it is missing or damaged.
        seed: the fleet's seed.
        fleet: which simulated fleet. By default the reference one or, without `generate`, the
            only one that the root holds for this seed.
        progress: show a bar while generating or reading CSV files.
    """
    folder = None if root is None else Path(root).expanduser()
    return open_root(folder, fleet, seed, Engine() if generate else None, progress)


def open_root(
    root: Path | None, fleet: FleetSpec | None, seed: int, generator: Engine | None, progress: bool
) -> Fleet:
    """`load_fleet`, with the engine that simulates what is missing."""
    seed = require_whole("seed", seed, 0)
    if fleet is not None and not isinstance(fleet, FleetSpec):
        raise FridgeBenchError(f"fleet must be a FleetSpec, such as FleetSpec(), not {fleet!r}.")
    if root is None:
        return lazy_fleet(resolve(fleet or FleetSpec(), seed))
    _require_folder(root)
    if is_release_folder(root):
        if fleet not in (
            None,
            FleetSpec(),
            FleetSpec(field=True),
            FleetSpec(household=True),
        ):  # any may be exported
            raise FridgeBenchError(
                f"{root} holds CSV files, which cannot become the fleet "
                f"{fleet_name(fleet)!r}. Choose another root for it."
            )
        return load_release(root, progress=progress)
    imported = open_imports(root)
    if generator is not None:
        simulated = ensure_fleet(root, fleet or FleetSpec(), seed, generator, progress)
    elif imported and not stored_fleets(root) and fleet in (None, FleetSpec()):
        return Fleet(imported, {"kind": "imported"})
    else:
        simulated = open_simulated(_find(root, fleet, seed))
    return Fleet([*simulated, *imported], simulated.origin)


def ensure_fleet(
    root: Path, spec: FleetSpec, seed: int, engine: Engine, progress: bool, verify: bool = False
) -> Fleet:
    """Open a simulated fleet, after generating it if it is missing or damaged.

    With `verify`, a stored fleet's files are all hashed, even if they look untouched.
    """
    _require_folder(root)
    if not any(stored[:2] == (fleet_name(spec), seed) for stored in stored_fleets(root)):
        # Drawing a huge fleet's configurations would take minutes, so refuse on an estimate.
        what = (
            f"A fleet of {spec.fridges:,} fridges"
            if spec.fridges
            else f"The fleet {fleet_name(spec)}"
        )
        require_space(root, int(0.9 * expected_bytes(spec)), what)
    recipe = resolve(spec, seed)
    folder = root / SIMULATED_FOLDER / recipe.folder_name()
    with suppress(DamagedStoreError):
        return open_store(folder, verify)
    with locked(folder):
        try:
            return open_store(folder, verify)  # another process may have held the lock to build it
        except DamagedStoreError as error:
            if folder.exists():
                warn(f"{error} Simulating the fleet again.")
        generate_store(folder, recipe, engine, progress)
        return open_store(folder)


def _require_folder(root: Path) -> None:
    if root.exists() and not root.is_dir():
        raise FridgeBenchError(
            f"{root} is a file, and a root is a folder. Read one file with `fridgebench import`."
        )


def stored_fleets(root: Path) -> list[StoredFleet]:
    matches = (
        (re.fullmatch(r"(.+)-seed(\d+)-[0-9a-f]+", folder.name), folder)
        for folder in visible_folders(root / SIMULATED_FOLDER)
    )
    return [StoredFleet(match[1], int(match[2]), folder) for match, folder in matches if match]


def imported_folders(root: Path) -> list[Path]:
    folders = visible_folders(root / IMPORTED_FOLDER)
    return [f for f in folders if (f / MANIFEST).exists() or any(f.glob("*.npy"))]


def open_simulated(folder: Path, verify: bool = False) -> Fleet:
    try:
        fleet = open_store(folder, verify)
        if verify and not folder.name.endswith(digest(fleet.origin)[:10]):
            raise DamagedStoreError(f"{folder / MANIFEST} was changed after it was written.")
        return fleet
    except DamagedStoreError as error:
        raise DamagedStoreError(
            f"{error} Pass generate=True, or repeat the `fridgebench generate` command, to "
            "simulate the fleet again."
        ) from None


def open_imports(root: Path) -> list[Fridge]:
    return [fridge for folder in imported_folders(root) for fridge in open_import(folder)]


def open_import(folder: Path) -> Fleet:
    try:
        return open_store(folder, verify=True)  # small, and it cannot be made again
    except DamagedStoreError as error:
        raise DamagedStoreError(
            f"{error} This is an imported recording, so it was left as it is. Restore {folder} "
            "from a backup, import it again with --overwrite, or move it out of the root."
        ) from None


def _find(root: Path, spec: FleetSpec | None, seed: int) -> Path:
    stored = stored_fleets(root)
    wanted = spec or FleetSpec()
    of_seed = [entry for entry in stored if entry.seed == seed]
    named = [entry for entry in of_seed if entry.name == fleet_name(wanted)]
    if named:
        exact = root / SIMULATED_FOLDER / resolve(wanted, seed).folder_name()
        if exact.exists():
            return exact
        if len(named) == 1 and not wanted.add and isinstance(wanted.field, bool):
            return named[0].folder  # written by a release with other equations or configurations
    if spec is None and len(of_seed) == 1:
        return of_seed[0].folder
    if named:
        found = "holds one of that name with other settings"
    elif stored:
        found = f"holds only {describe_stored(stored)}"
    else:
        found = "holds no fridges" if root.exists() else "does not exist"
    raise MissingDataError(
        f"No {fleet_name(wanted)} fleet for seed {seed}: {root} {found}. Pass generate=True (in an "
        f"experiment, data.generate=true){_command_for(root, wanted, seed)}."
    )


def describe_stored(stored: list[StoredFleet]) -> str:
    return ", ".join(f"{entry.name} at seed {entry.seed}" for entry in stored)


def _command_for(root: Path, spec: FleetSpec, seed: int) -> str:
    """The hint to generate on the command line, for a fleet that its options can express."""
    files = [os.fspath(given) for given in spec.add if isinstance(given, str | os.PathLike)]
    if len(files) < len(spec.add) or not isinstance(spec.field, bool):
        return ""
    words = ["fridgebench", "generate", str(root), "--seed", str(seed)]
    for name in ("fridges", "train", "validation", "targets"):
        words += [] if (count := getattr(spec, name)) is None else [f"--{name}", str(count)]
    words += [word for file in files for word in ("--add", file)] + ["--field"] * spec.field
    words += ["--household"] * spec.household
    return f", or run `{shlex.join(words)}`"
