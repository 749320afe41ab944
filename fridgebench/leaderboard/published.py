"""The alerts behind a leaderboard in one file, so that joining it reruns no baseline."""

import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as parquet

from fridgebench.data.fridge import provenance
from fridgebench.errors import FridgeBenchError
from fridgebench.evaluation.building import Settings
from fridgebench.evaluation.description import Task
from fridgebench.evaluation.run_folder import hydra_config
from fridgebench.files import drafted, plain
from fridgebench.io.roots.spec import TARGET_SHARE, fridge_settings
from fridgebench.leaderboard.board import Board
from fridgebench.leaderboard.entries import Entry
from fridgebench.models.description import ModelDescription
from fridgebench.models.interface import ENGINEERED, NO_SENSORS, RAW
from fridgebench.resources import PUBLISHED_ALERTS

ALERTS_VERSION = 3
LARGE = "large"
_KEY = b"fridgebench"
_SCHEMA = pa.schema(
    [
        *((name, pa.int32()) for name in ("entry", "seed")),
        *((name, pa.string()) for name in ("setting", "fridge", "held_out")),
        ("timestamp", pa.timestamp("ms")),
    ]
)


# Version 1 stated no facts. These are those of the baselines that it could hold.
_BASELINES_OF_VERSION_1 = {
    NO_SENSORS: "never always random calendar",
    RAW: "rule_vaccine statenet",
    ENGINEERED: "rule_cycle rule_energy cusum logistic autologistic prognostic boosting household "
    "shipped isolation_forest gru chronos ceiling",
}


class Published(NamedTuple):
    """One track of a finished benchmark: its rows, and the settings that give its fleets."""

    entries: list[Entry]
    settings: Settings
    absences: Mapping[tuple[str, str], str]


def write_alerts(board: Board, settings: Settings, folder: Path) -> None:
    rows = [pair for scored in board.scored.values() for pair in scored]
    about = [
        {
            **{name: getattr(entry, name) for name in ("name", "seconds", "causality")},
            "settings": list(tallies),
            "model": {**asdict(entry.model), "sources": {}},  # they name its author's folders
            "curves": entry.curves,
            "tasks": {seed: asdict(entry.tasks[seed]) for seed in board.seeds},
            "fingerprints": {seed: entry.fingerprints[seed] for seed in board.seeds},
        }
        for entry, tallies in rows
    ]
    parts = []
    for number, (entry, tallies) in enumerate(rows):
        for place, seed in enumerate(board.seeds):
            table = entry.table(seed)
            table = table.assign(entry=number, seed=place, held_out=table.get("held_out", ""))
            for setting in [None] if "setting" in table else tallies:
                named = table.assign(setting=setting) if setting else table
                parts.append(pa.Table.from_pandas(named[_SCHEMA.names]).cast(_SCHEMA))
    added = [fridge_settings(Path(file)) for file in settings["fleet"]["add"]]
    fleets = (t.fleet for t in map(board.first, board.scored) if not t.track.needs_recordings)
    is_simulated = all(provenance(fridge) for fleet in fleets for fridge in fleet)
    document = {
        "format": "fridgebench-alerts",
        "format_version": ALERTS_VERSION,
        "fleet": plain({**settings["fleet"], "add": added}),
        "root": None if is_simulated else settings["data"]["root"],
        "tracks": board.track_configs,
        "entries": about,
        "absences": [[*key, why] for key, why in board.absences.items()],
    }
    whole = pa.concat_tables(parts).replace_schema_metadata({_KEY: json.dumps(document)})
    with drafted(folder / PUBLISHED_ALERTS.name) as draft:
        packing = {"use_dictionary": _SCHEMA.names[:-1], "compression": "zstd"}
        parquet.write_table(
            whole, draft, column_encoding={"timestamp": "DELTA_BINARY_PACKED"}, **packing
        )


def large_folder() -> Path:
    """Where the large fleets' leaderboard is published."""
    return PUBLISHED_ALERTS.parent / LARGE


def read_published(track: str, folder: Path | None = None) -> Published:
    """From a benchmark's folder, or else from the leaderboard of the paper's fleet."""
    path = PUBLISHED_ALERTS if folder is None else folder.expanduser() / PUBLISHED_ALERTS.name
    try:
        table = parquet.read_table(path)
        document = json.loads(table.schema.metadata[_KEY])
    except (OSError, KeyError, TypeError, ValueError):
        raise FridgeBenchError(
            f"{path} is missing, or is not a benchmark's. The first release wrote none, so run "
            "that benchmark again."
        ) from None
    if document["format_version"] > ALERTS_VERSION:
        raise FridgeBenchError(f"{path} has a newer format. Upgrade fridgebench.")
    alerts: pd.DataFrame = table.to_pandas()
    entries = []
    for number, about in enumerate(document["entries"]):
        about |= {} if "tasks" in about else _described(about, path == PUBLISHED_ALERTS)
        tasks = {int(seed): Task.from_dict(task) for seed, task in about["tasks"].items()}
        if any(task.track == track for task in tasks.values()):
            own = alerts[alerts["entry"] == number]
            entries.append(
                Entry(
                    about["name"],
                    ModelDescription().updated(about["model"]),
                    tasks,
                    {int(seed): one for seed, one in about["fingerprints"].items()},
                    {seed: own[own["seed"] == place] for place, seed in enumerate(tasks)},
                    **{key: about[key] for key in ("settings", "seconds", "causality")},
                    curves={int(seed): one for seed, one in about.get("curves", {}).items()},
                )
            )
    if not entries:
        raise FridgeBenchError(
            f"No rows are published for the track {track!r}. Run a benchmark on it and rank "
            "against that (--against FOLDER), or compare two results with compare()."
        )
    config = hydra_config(path.parent)
    fleet = document.get("fleet") or config.get("fleet") or _fleet_of(entries)
    root = document["root"] if "root" in document else config.get("data", {}).get("root")
    settings = {"fleet": fleet, "root": root, "track": document.get("tracks", {}).get(track)}
    absences = {(name, own): why for name, own, why in document.get("absences", ())}
    return Published(entries, settings, absences)


def _described(about: Mapping[str, Any], is_ours: bool) -> dict[str, Any]:
    """An entry of version 1 or 2, as far as it can be described."""
    facts = about.get("facts", {})
    name = about["name"] if "facts" not in about and about["causality"] == "passed" else ""
    own = 17 if is_ours else None  # none but `shipped` had other fridges than the track's
    for inputs, names in _BASELINES_OF_VERSION_1.items():
        if name in names.split():
            facts = {"inputs": inputs, "training_fridges": 1200 if name == "shipped" else own}
    task = {**facts, "track": about["track"], "protocol": about["protocol"]}
    tasks = {seed: {**task, "seed": int(seed)} for seed in about["fingerprints"]}
    return {"tasks": tasks, "model": {**facts, "is_oracle": not about["ranked"]}}


def _fleet_of(entries: Sequence[Entry]) -> Settings:
    """The sampled fleet that older rows point to, if any. Their fingerprints then confirm it."""
    names = {
        name for e in entries for seed in e.alerts for name in e.table(seed)["fridge"].unique()
    }
    targets = max((int(n[5:]) for n in names if re.fullmatch(r"test_\d{4,6}", n)), default=0)
    training = min(filter(None, (entry.model.training_fridges for entry in entries)), default=0)
    fridges = training + targets if training else round(targets / TARGET_SHARE)
    is_usual = not targets or (fridges == 27 and entries[0].task.track.startswith("home"))
    return {"fridges": None if is_usual else fridges, "add": []}
