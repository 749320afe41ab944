"""Ranking a model or a finished run against a benchmark's rows, without running those again."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import pandas as pd

from fridgebench.errors import FridgeBenchError, require_choice
from fridgebench.evaluation.building import Settings
from fridgebench.evaluation.comparison import AnyResult, Runs, runs_in
from fridgebench.evaluation.description import Run
from fridgebench.evaluation.result import Result
from fridgebench.evaluation.run_folder import StoredResult
from fridgebench.evaluation.settings import SETTINGS
from fridgebench.evaluation.tracks import track_names, track_settings
from fridgebench.files import PathLike
from fridgebench.leaderboard.board import Board, require_same_task
from fridgebench.leaderboard.entries import Entry
from fridgebench.leaderboard.pages import flat_table, ranked_rows
from fridgebench.leaderboard.published import Published, read_published

_COLUMNS = (
    "rank",
    "model",
    "warning_score",
    "detection_rate",
    "false_alerts",
    "mean_lead_hours",
    "trails_leader",
    "division",
    "inputs",
    "training_fridges",
    "quiet_hours",
)


def rank(
    result: Runs,
    name: str | None = None,
    *,
    inputs: str | None = None,
    training_fridges: int | None = None,
    against: PathLike | None = None,
    recordings: PathLike | None = None,
) -> pd.DataFrame:
    """Rank a result against the published results for its track and seeds.

    Nothing is rerun. The metrics are the adapted setting's. A result on other data or another
    protocol is refused.

    Args:
        result: as for `compare`: a result, the folder of a run or a sweep, or a list of them.
        inputs: "raw readings", "state statistics" or "engineered features", where the model
            does not say.
        training_fridges: how many fridges it was trained on, pretraining included. With more than
            the track's own, it ranks in the division "pretrained".
        against: a benchmark's folder, in place of the published results.
        recordings: for a stored run on the track `real`, the data folder with its records.
    """
    results = runs_in(result, "These results")
    own = entry_of(results, name)
    own = replace(
        own, model=own.model.updated({"inputs": inputs, "training_fridges": training_fridges})
    )
    published = read_published(own.task.track, None if against is None else Path(against))
    require_comparable(published, list(own.tasks), own)
    testbeds = {one.task.seed or 0: one for one in results if isinstance(one, Result)}
    if len(testbeds) == len(results):
        board = Board({own.task.track: testbeds})
    else:
        root = None if recordings is None else Path(recordings).expanduser()
        board = Board.of(benchmark_settings(published, list(own.tasks), None, root))
    for entry in (own, *published.entries):
        board.add(entry)
    table = flat_table(ranked_rows(board), board).query("setting == 'adapted'")
    return table[list(_COLUMNS)].reset_index(drop=True)


def entry_of(results: Sequence[AnyResult], name: str | None, whose: str = "yours") -> Entry:
    runs = [
        (
            Run(one.task, one.description),
            one.fingerprint,
            one.folder / "alerts.csv"
            if isinstance(one, StoredResult)
            else one.alerts.loc[lambda table: table["setting"].isin(SETTINGS)],
        )
        for one in results
    ]
    name = name or f"{str(results[0].description.kind).rpartition('.')[2]} ({whose})"
    return Entry.pooled(name, runs, causality="in its run")


def require_comparable(published: Published, seeds: Sequence[int], own: Entry | None) -> None:
    """A quick refusal, before any fleet is simulated or any model is run."""
    row = published.entries[0]
    for seed in seeds:
        if seed not in row.tasks:
            known = ", ".join(map(str, row.tasks))
            raise FridgeBenchError(f"Rows are published for the seeds {known}, and not {seed}.")
        if own is not None:
            require_same_task(own, seed, row.tasks[seed], row.fingerprints[seed])


def benchmark_settings(
    published: Published, seeds: Sequence[int], track: str | None, recordings: Path | None
) -> Settings:
    """Those that give the published rows' task. Only the user may name a class, as `track`."""
    row, config = published.entries[0], published.settings["track"]
    if not config or "_target_" in config or "." in (track or ""):
        config = track_settings(track or require_choice("track", row.task.track, track_names()))
    if "version" in config:
        config = {**config, "version": row.task.track_version}
    data = {"root": published.settings["root"], "generate": "auto"}
    return {
        "tracks": [config],
        "seeds": list(seeds or row.tasks),
        "fleet": published.settings["fleet"],
        "data": {**data, "recordings": recordings and str(recordings.absolute())},
        "protocol": {"name": row.task.protocol},
        "quiet_hours": row.task.quiet_hours,
        "engine": {},
        "job_minutes": 120,
    }
