"""The `rank` and `latex` commands."""

import sys
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from fridgebench.commands.options import flag
from fridgebench.errors import FridgeBenchError
from fridgebench.resources import CONF_FOLDER
from fridgebench.terminal import say


def rank(
    given: Annotated[
        str,
        typer.Argument(
            help="A class such as my_model.Mine, or the folder of a run, a sweep or a submission.",
            metavar="MODEL|FOLDER",
        ),
    ],
    track: Annotated[str | None, typer.Option(help="For a class. [default: reference]")] = None,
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
    from fridgebench.evaluation.run_folder import read_results
    from fridgebench.evaluation.tracks import named_track
    from fridgebench.leaderboard.board import Board
    from fridgebench.leaderboard.entries import METADATA, read_submission
    from fridgebench.leaderboard.joining import benchmark_settings, entry_of, require_comparable
    from fridgebench.leaderboard.pages import publish
    from fridgebench.leaderboard.planning import run_models
    from fridgebench.leaderboard.published import read_published
    from fridgebench.models.description import ModelDescription

    stated = {"inputs": inputs, "training_fridges": training_fridges}
    ModelDescription().updated(stated)  # refused before the model runs
    sys.path.append(str(Path.cwd()))
    folder, asked = Path(given).expanduser(), track and named_track(track).name
    own, problems = None, list[str]()
    if (folder / METADATA).exists():
        own = read_submission(folder, [asked or "reference"])
    elif folder.is_dir():
        results, problems = read_results(folder)
        own = entry_of(results, name, folder.resolve().name)
    elif len(folder.parts) > 1:
        raise FridgeBenchError(f"There is no folder {given}. Check the path.")
    if own and asked not in (None, own.task.track.removesuffix("-custom")):
        raise FridgeBenchError(
            f"{given} was run on the track {own.task.track!r}. Leave --track out."
        )
    if own and (lacking := set(seed or ()) - set(own.tasks)):
        raise FridgeBenchError(f"{given} has no seed {min(lacking)}. Leave --seed out.")
    seeds = seed or list(own.tasks if own else ())
    published = read_published(own.task.track if own else asked or "reference", against)
    require_comparable(published, seeds, own)

    settings = benchmark_settings(published, seeds, track, recordings)
    board = Board.of(settings)
    for row in published.entries:  # before the model runs, as this refuses a fleet that differs
        board.add(row)
    out.mkdir(parents=True, exist_ok=True)
    if own is None:
        with hydra.initialize_config_dir(str(CONF_FOLDER), version_base="1.3"):
            entries = run_models(board, {**settings, "models": given}, model_config, out.absolute())
            own = next(entries, None)
        if own is None:
            raise FridgeBenchError(f"{given} failed, or does not apply to that track.")
        own = replace(own, name=f"{given} (yours)")
    board.add(replace(own, name=name or own.name, model=own.model.updated(stated)))
    for problem in problems:
        board.report(problem)
    publish(board, out)
    say(f"leaderboard.html, .md and .csv are in {out}")


def latex(
    folder: Annotated[
        Path, typer.Argument(help="The folder of a benchmark or of `rank`.", metavar="[FOLDER]")
    ] = Path("outputs/benchmark"),
    track: Annotated[
        list[str] | None, typer.Option(help="A track to print. Repeatable. [default: all]")
    ] = None,
    setting: Annotated[str, flag("--setting common|adapted", "The setting to print.")] = "adapted",
) -> None:
    """Print a leaderboard as a LaTeX table."""
    from fridgebench.leaderboard.latex import latex_table

    path = folder.expanduser()
    say(latex_table(path if path.is_file() else path / "leaderboard.csv", track or (), setting))
