"""A benchmark's jobs: which there are, running those that are not done, and adding their rows."""

from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from itertools import chain
from pathlib import Path
from statistics import fmean

from fridgebench.errors import FridgeBenchError, require_positive
from fridgebench.evaluation.building import Settings, as_list, build_engine, build_model
from fridgebench.evaluation.description import Run
from fridgebench.evaluation.plugins import NAME, packaged
from fridgebench.files import file_lock
from fridgebench.leaderboard.board import Board
from fridgebench.leaderboard.entries import Entry, read_submission, submission_folders
from fridgebench.leaderboard.jobs import ALERTS, RECORD, Job, run_batch
from fridgebench.models.interface import capabilities
from fridgebench.terminal import explain, progress_bar, say, warn

Compose = Callable[[str, Settings], Settings]
"""A model's config, given its name and the settings of a job."""

_OF_EVERY_JOB = ("protocol", "fleet", "data", "quiet_hours", "job_minutes")


def run_benchmark(settings: Settings, compose: Compose, out: Path) -> Board:
    folders = [one for given in settings["submissions"] for one in submission_folders(Path(given))]
    if not (settings["models"] or folders):
        raise FridgeBenchError("Give at least one model or submission.")
    board = Board.of(settings)
    for entry in run_models(board, settings, compose, out):
        board.add(entry)
    for folder in folders:
        try:
            board.add(read_submission(folder, board.scored))
        except (FridgeBenchError, OSError) as error:
            board.report(f"The submission {folder.name} was refused. {explain(error)}")
    return board


def run_models(board: Board, settings: Settings, compose: Compose, out: Path) -> Iterator[Entry]:
    """An entry for each of `settings["models"]` on each track at which it finished every seed."""
    if settings["job_minutes"] is not None:
        require_positive("job_minutes", settings["job_minutes"])
    planned, shares = _plan(settings, compose, board, out)
    _run_missing([job for jobs in planned for job in jobs], shares, settings, board, out)
    for jobs in planned:
        if len(records := [record for job in jobs if (record := job.record())]) == len(jobs):
            runs = [
                (Run.from_dict(record["run"]), record["fingerprint"], job.folder / ALERTS)
                for job, record in zip(jobs, records, strict=True)
            ]
            seconds = fmean(record["seconds"] for record in records)
            curves = {job.seed: r.get("curves", {}) for job, r in zip(jobs, records, strict=True)}
            try:
                entry = Entry.pooled(
                    jobs[0].name, runs, seconds=seconds, causality="passed", curves=curves
                )
            except FridgeBenchError as error:
                board.report(f"{error} If it was edited meanwhile, run the benchmark again.")
            else:
                yield entry


def _plan(
    settings: Settings, compose: Compose, board: Board, out: Path
) -> tuple[list[list[Job]], dict[str, bool]]:
    """The jobs of each entry, and whether each model may share a process, as any baseline may."""
    planned, shares = [], {}
    for name in map(str, as_list(settings["models"])):
        if not NAME.fullmatch(name):
            raise FridgeBenchError(f"{name!r} cannot name a model. Use letters, digits and dots.")
        limited = (settings.get("only") or {}).get(name, board.scored)
        usual = (track for track in board.scored if track in limited)
        by_track = {track: _jobs(name, track, settings, compose, board, out) for track in usual}
        if not by_track:
            continue
        if why := (settings.get("only_because") or {}).get(name):
            board.absences |= {(name, t): str(why) for t in board.scored if t not in by_track}
        try:
            model = build_model(config := next(iter(by_track.values()))[0].model)
        except FridgeBenchError as error:
            board.report(f"{name} failed: {error}")
            continue
        shares[name] = capabilities(model).forkable is True or config == packaged("model").get(name)
        for track, jobs in by_track.items():
            if reason := board.first(track).refusal(model, capabilities(model)):
                warn(f"{name} cannot enter the track {track!r}: {reason}.")
            else:
                planned.append(jobs)
            board.absences[name, track] = (reason or "it failed").partition(". ")[0]
    return planned, shares


def _jobs(
    name: str, track: str, settings: Settings, compose: Compose, board: Board, out: Path
) -> list[Job]:
    own = {key: settings[key] for key in _OF_EVERY_JOB} | {"track": board.track_configs[track]}
    labelled = {**own, "track": {**own["track"], "name": track}}
    return [
        Job(name, testbed.task, seed, compose(name, {**labelled, "seed": seed}), own, str(out))
        for seed, testbed in board.testbeds[track].items()
    ]


def _run_missing(
    jobs: Sequence[Job], shares: Mapping[str, bool], settings: Settings, board: Board, out: Path
) -> None:
    with file_lock(out / ".lock", wait=False):
        missing = [job for job in jobs if not job.is_done()]
        if len(missing) < len(jobs):
            say(f"Resuming: {len(jobs) - len(missing)} of {len(jobs)} jobs are done already.")
        for job in missing:
            (job.folder / RECORD).unlink(missing_ok=True)
        outcomes = build_engine(settings).run(run_batch, _batches(missing, shares, board))
        with progress_bar("Jobs", len(missing)) as advance:
            for job, error in chain.from_iterable(outcomes):
                if error:
                    board.report(f"{job} failed: {error}")
                advance()


def _batches(jobs: Sequence[Job], shares: Mapping[str, bool], board: Board) -> list[list[Job]]:
    """Tracks that train on the same fridges share a batch, as do the models that allow company."""
    batches: dict[Hashable, list[Job]] = {}
    for job in sorted(jobs, key=lambda job: list(board.scored).index(job.task.track)):
        track, company = board.first(job.task.track).track, "" if shares[job.name] else job.name
        key = (track.field, track.household, track.sensors, job.seed, company)
        batches.setdefault(key, []).append(job)
    # The most fits go first, so that the workers finish together.
    folds = {track: len(board.first(track).folds) for track in board.scored}
    return sorted(batches.values(), key=lambda own: -sum(folds[job.task.track] for job in own))
