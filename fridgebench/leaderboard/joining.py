"""Ranking a model or a finished run against a benchmark's rows, without running those again."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import pandas as pd

from fridgebench.errors import FridgeBenchError, require_choice
from fridgebench.evaluation.building import Settings
from fridgebench.evaluation.comparison import AnyResult, Runs, results_in
from fridgebench.evaluation.description import Run, require_poolable
from fridgebench.evaluation.result import Result
from fridgebench.evaluation.run_folder import StoredResult
from fridgebench.evaluation.settings import SETTINGS
from fridgebench.evaluation.tracks import track_names, track_settings
from fridgebench.files import PathLike
from fridgebench.leaderboard.board import Board, require_same_task
from fridgebench.leaderboard.entries import Entry, curves_in
from fridgebench.leaderboard.pages import flat_table
from fridgebench.leaderboard.published import LARGE, Published, large_folder, read_published
from fridgebench.leaderboard.ranking import ranked_rows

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
    """Rank a result against the published results for its fleet, track and seeds.

    Nothing is rerun. The metrics are the adapted setting's. Results of several tracks also get
    their `win_rate`. A result on other data or another protocol is refused.

    Args:
        result: as for `compare`: a result, the folder of a run or a sweep, or a list of them.
        inputs: "raw readings", "state statistics" or "engineered features", where the model
            does not say.
        training_fridges: how many fridges it was trained on, pretraining included. With more than
            the track's own, it ranks in the division "pretrained".
        against: a benchmark's folder, in place of the published results.
        recordings: for a stored run on the track `real`, the data folder with its records.
    """
    results = results_in(result)
    stated = {"inputs": inputs, "training_fridges": training_fridges}
    owns = [replace(own, model=own.model.updated(stated)) for own in entries_of(results, name)]
    seeds = sorted({seed for own in owns for seed in own.tasks})
    published = [rivals_of(own, seeds, None if against is None else Path(against)) for own in owns]
    testbeds: dict[str, dict[int, Result]] = {}
    for one in (one for one in results if isinstance(one, Result)):
        testbeds.setdefault(one.task.track, {})[one.task.seed or 0] = one
    if sum(map(len, testbeds.values())) == len(owns) * len(seeds):
        board = Board({track: dict(sorted(own.items())) for track, own in testbeds.items()})
    else:
        root = None if recordings is None else Path(recordings).expanduser()
        board = Board.of(benchmark_settings(published, seeds, None, root))
    for entry in (*owns, *(row for one in published for row in one.entries)):
        board.add(entry)
    table = flat_table(ranked_rows(board), board).query("setting == 'adapted'")
    overall = ["track", "overall_rank", "win_rate"] * (len(owns) > 1)
    return table[[*_COLUMNS, *overall]].reset_index(drop=True)


def entries_of(results: Sequence[AnyResult], name: str | None, whose: str = "yours") -> list[Entry]:
    """One for each track, all under the first one's name."""
    by_track: dict[str, list[AnyResult]] = {}
    for one in sorted(results, key=lambda one: one.task.seed or 0):
        by_track.setdefault(one.task.track, []).append(one)
    models = [Run(results[0].task, own[0].description) for own in by_track.values()]
    require_poolable(models, "These results")
    return [entry_of(own, name, whose) for own in by_track.values()]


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
    curves = {one.task.seed or 0: curves_in(one.settings) for one in results}
    return Entry.pooled(name, runs, causality="in its run", curves=curves)


def rivals_of(own: Entry, seeds: Sequence[int], against: Path | None) -> Published:
    """The rows of its track: by default those that are published for its fleet."""
    if against is None and _is_large(own):
        against = large_folder()
    require_comparable(published := read_published(own.task.track, against), seeds, own)
    return published


def _is_large(own: Entry) -> bool:
    """A submission tells its fleet by its fingerprints alone."""
    if own.task.fleet is not None:
        return own.task.family == LARGE
    with suppress(FridgeBenchError):
        known = read_published(own.task.track, large_folder()).entries[0].fingerprints
        return any(known.get(seed) == one for seed, one in own.fingerprints.items())
    return False


def require_comparable(published: Published, seeds: Sequence[int], own: Entry | None) -> None:
    """A quick refusal, before any fleet is simulated or any model is run."""
    row = published.entries[0]
    for seed in seeds:
        if seed not in row.tasks:
            known = ", ".join(map(str, row.tasks))
            raise FridgeBenchError(f"Rows are published for the seeds {known}, and not {seed}.")
        if own is not None and seed in own.tasks:
            require_same_task(own, seed, row.tasks[seed], row.fingerprints[seed])


def benchmark_settings(
    published: Sequence[Published], seeds: Sequence[int], track: str | None, recordings: Path | None
) -> Settings:
    """Those that give the published rows' tasks. Only the user may name a class, as `track`."""

    def config_of(one: Published) -> Settings:
        task, config = one.entries[0].task, one.settings["track"]
        if not config or "_target_" in config or "." in (track or ""):
            config = track_settings(track or require_choice("track", task.track, track_names()))
        return {**config, "version": task.track_version} if "version" in config else dict(config)

    row, settings = published[0].entries[0], published[0].settings
    data = {"root": settings["root"], "generate": "auto"}
    return {
        "tracks": list(map(config_of, published)),
        "seeds": list(seeds or row.tasks),
        "fleet": settings["fleet"],
        "data": {**data, "recordings": recordings and str(recordings.absolute())},
        "protocol": {"name": row.task.protocol},
        "quiet_hours": row.task.quiet_hours,
        "engine": {},
        "job_minutes": 120,
    }
