"""The `rank` and `latex` commands."""

import sys
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from fridgebench.commands.options import flag
from fridgebench.errors import FridgeBenchError, require_choice
from fridgebench.resources import CONF_FOLDER
from fridgebench.terminal import say

if TYPE_CHECKING:
    from fridgebench.leaderboard.entries import Entry


def rank(
    given: Annotated[
        str,
        typer.Argument(
            help="A class such as my_model.Mine, or the folder of a run, a sweep or a submission.",
            metavar="MODEL|FOLDER",
        ),
    ],
    track: Annotated[
        str | None,
        typer.Option(help="For a class. [default: reference, or all four with --fleet large]"),
    ] = None,
    fleet: Annotated[
        str | None,
        flag(
            "--fleet reference|large", "For a class: the leaderboard to join. [default: reference]"
        ),
    ] = None,
    seed: Annotated[
        list[int] | None,
        typer.Option(help="A seed to rank on. Repeatable. [default: all available]", min=0),
    ] = None,
    name: Annotated[str | None, typer.Option(help="The model's name on the leaderboard.")] = None,
    out: Annotated[Path, typer.Option(help="The output folder.")] = Path("outputs/rank"),
    against: Annotated[
        Path | None,
        typer.Option(help="The benchmark folder to rank against. [default: the published results]"),
    ] = None,
    recordings: Annotated[
        Path | None,
        flag("--recordings ROOT", "The data folder with the recordings for the track `real`."),
    ] = None,
    inputs: Annotated[
        str | None, flag("--inputs raw|state|engineered", "The kind of input that the model reads.")
    ] = None,
    training_fridges: Annotated[
        int | None,
        typer.Option(
            help="How many fridges the model was trained on, pretraining included.", min=0
        ),
    ] = None,
) -> None:
    """Rank a model or a finished run against the published results, without rerunning baselines."""
    import hydra

    from fridgebench.commands.benchmark import model_config
    from fridgebench.evaluation.plugins import packaged
    from fridgebench.evaluation.tracks import named_track
    from fridgebench.leaderboard.board import Board
    from fridgebench.leaderboard.joining import benchmark_settings, require_comparable, rivals_of
    from fridgebench.leaderboard.pages import publish
    from fridgebench.leaderboard.planning import run_models
    from fridgebench.leaderboard.published import LARGE, large_folder, read_published
    from fridgebench.models.description import ModelDescription

    stated = {"inputs": inputs, "training_fridges": training_fridges}
    ModelDescription().updated(stated)  # refused before the model runs
    sys.path.append(str(Path.cwd()))
    if require_choice("fleet", fleet or "reference", ("reference", LARGE)) == LARGE:
        if against is not None:
            raise FridgeBenchError("A benchmark's folder has its own fleet. Leave --fleet out.")
        against = large_folder()
    asked = track and named_track(track).name
    owns, problems = _entries_in(given, name, asked, seed or ())
    seeds = seed or sorted({one for own in owns for one in own.tasks})
    published = [rivals_of(own, seeds, against) for own in owns]
    if not owns:
        usual = packaged("preset")[LARGE]["tracks"] if fleet == LARGE else ["reference"]
        published = [read_published(one, against) for one in ([asked] if asked else usual)]
        require_comparable(published[0], seeds, None)

    settings = benchmark_settings(published, seeds, track, recordings)
    board = Board.of(settings)
    for one in published:  # before the model runs, as this refuses a fleet that differs
        board.absences |= one.absences
        for row in one.entries:
            board.add(row)
    out.mkdir(parents=True, exist_ok=True)
    if not owns:
        with hydra.initialize_config_dir(str(CONF_FOLDER), version_base="1.3"):
            ran = run_models(board, {**settings, "models": given}, model_config, out.absolute())
            owns = [replace(own, name=f"{given} (yours)") for own in ran]
        if not owns:
            raise FridgeBenchError(f"{given} failed, or does not apply to that track.")
    for own in owns:
        board.add(replace(own, name=name or own.name, model=own.model.updated(stated)))
    for problem in problems:
        board.report(problem)
    publish(board, out)
    say(f"leaderboard.html, .md and .csv are in {out}")


def _entries_in(
    given: str, name: str | None, track: str | None, seeds: Sequence[int]
) -> tuple[list["Entry"], list[str]]:
    """A folder's entry on each track, and its runs that did not finish. A class has neither."""
    from fridgebench.evaluation.run_folder import read_results
    from fridgebench.leaderboard.entries import METADATA, read_submission, submission_folders
    from fridgebench.leaderboard.joining import entries_of

    if not (folder := Path(given).expanduser()).is_dir():
        if len(folder.parts) > 1:
            raise FridgeBenchError(f"There is no folder {given}. Check the path.")
        return [], []
    problems: list[str] = []
    if submitted := [one for one in submission_folders(folder) if (one / METADATA).exists()]:
        owns = [read_submission(one, [track or "reference"]) for one in submitted]
    else:
        results, problems = read_results(folder)
        owns = entries_of(results, name, folder.resolve().name)
    tracks = [own.task.track for own in owns]
    if len(set(tracks)) < len(tracks):
        raise FridgeBenchError(f"{given} has two submissions for a track. Rank each on its own.")
    if not (
        owns := [own for own in owns if track in (None, own.task.track.removesuffix("-custom"))]
    ):
        raise FridgeBenchError(f"{given} was run on the track {tracks[0]!r}. Leave --track out.")
    if lacking := {seed for own in owns for seed in seeds if seed not in own.tasks}:
        raise FridgeBenchError(f"{given} has no seed {min(lacking)}. Leave --seed out.")
    return owns, problems


def latex(
    folder: Annotated[
        Path, typer.Argument(help="The folder of a benchmark or of `rank`.", metavar="[FOLDER]")
    ] = Path("outputs/benchmark"),
    track: Annotated[
        list[str] | None, typer.Option(help="A track to print. Repeatable. [default: all]")
    ] = None,
    setting: Annotated[str, flag("--setting common|adapted", "The setting to print.")] = "adapted",
    overall: Annotated[bool, flag("--overall", "Print the overall table alone.")] = False,
) -> None:
    """Print a leaderboard as LaTeX: the overall table, and one for each track."""
    from fridgebench.leaderboard.latex import latex_table

    path = folder.expanduser()
    say(
        latex_table(
            path if path.is_file() else path / "leaderboard.csv", track or (), setting, overall
        )
    )
