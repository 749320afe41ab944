"""Give every trained baseline the same search for its settings, by the validation score.

python -m experiments.search [--models tcn lstm] [--folder outputs/search]

Each finished trial is kept in the folder, so a second run goes on where the first stopped.
"""

import argparse
import json
import logging
import os
import warnings
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from functools import cache, partial
from multiprocessing import get_context
from pathlib import Path
from statistics import fmean
from typing import Any

import pandas as pd
import yaml

from fridgebench import Fleet, FleetSpec, evaluate, load_fleet
from fridgebench.data.features import feature_cache
from fridgebench.engine import usable_cores
from fridgebench.errors import needs_extra, require_whole
from fridgebench.evaluation.building import build_model
from fridgebench.evaluation.tracks import named_track
from fridgebench.files import digest, write_atomically
from fridgebench.io.roots.generation import holding
from fridgebench.leaderboard.jobs import WORKER_ENVIRONMENT
from fridgebench.resources import CONF_FOLDER
from fridgebench.terminal import plain_errors, say

SPACES = yaml.safe_load(Path(__file__).with_name("search.yaml").read_text())
TRIALS, RANDOM_TRIALS = 10, 6
# Each track at a seed of its own. The published seeds are 0 to 9.
TASKS = (("reference", 100), ("field", 101), ("plug", 102))
HOUSEHOLD_TASKS = (("home", 100), ("home_thermometer", 101), ("home", 102))
LEAST_GAIN = 0.01
"""The best of ten noisy scores is too high, so it must beat the first by this much."""

_held = ExitStack()


@cache
def fleet_of(track: str, seed: int) -> Fleet:
    """The large fleet's training and validation fridges. Its one target's score is not used."""
    kind = named_track(track)
    spec = FleetSpec(train=17, validation=30, targets=1, field=kind.field, household=kind.household)
    _held.enter_context(holding(fleet := load_fleet(None, fleet=spec, seed=seed), 10**9))
    return fleet


def validation_scores(model: str, settings: Mapping[str, float], folder: Path) -> Iterator[float]:
    config = yaml.safe_load((CONF_FOLDER / "model" / f"{model}.yaml").read_text()) | dict(settings)
    for track, seed in HOUSEHOLD_TASKS if model == "household" else TASKS:
        kept = folder / f"{model}-{track}-{seed}-{digest(config)}.json"
        if not kept.exists():
            fitted, fleet = build_model(config), fleet_of(track, seed)
            result = evaluate(fitted, fleet, track=track, quiet_hours="auto", progress=False)
            write_atomically(kept, json.dumps(result.validation["warning_score"]))
        yield json.loads(kept.read_text())


def suggested(trial: Any, name: str, first: float, **space: Any) -> float:
    if isinstance(first, int):
        return int(trial.suggest_int(name, **space))
    return float(f"{trial.suggest_float(name, **space):.2g}")


def search(folder: Path, trials: int, model: str) -> list[dict[str, Any]]:
    """A row for each trial."""
    with needs_extra("optuna"):
        import optuna
    rows: list[dict[str, Any]] = []

    def objective(trial: Any) -> float:
        settings = {name: suggested(trial, name, **one) for name, one in SPACES[model].items()}
        scores = list(validation_scores(model, settings, folder))
        tasks = {f"task_{at}": score for at, score in enumerate(scores, 1)}
        row = {"model": model, "trial": trial.number, "score": fmean(scores), **tasks}
        rows.append({**row, "settings": json.dumps(settings)})
        say(f"{model}, trial {trial.number}: {fmean(scores):.3f} with {settings}")
        return fmean(scores)

    optuna.logging.set_verbosity(logging.WARNING)
    sampler = optuna.samplers.TPESampler(n_startup_trials=RANDOM_TRIALS, seed=0)
    study = optuna.create_study(direction="maximize", sampler=sampler)
    # Optuna 2 warns of its own internals, and `evaluate` of the target.
    with warnings.catch_warnings(action="ignore"), feature_cache(2 * 10**9):
        study.enqueue_trial({name: one["first"] for name, one in SPACES[model].items()})
        study.optimize(objective, trials)
    return rows


def chosen(trials: pd.DataFrame) -> pd.DataFrame:
    """By model, the chosen trial, with the first one's score beside it."""
    first = trials[trials["trial"] == 0].set_index("model")
    best = trials.loc[trials.groupby("model")["score"].idxmax()].set_index("model").loc[first.index]
    kept = best.where(best["score"] >= first["score"] + LEAST_GAIN, first, axis=0)
    return kept.assign(first=first["score"])[["trial", "first", "score", "settings"]]


def search_all(models: Sequence[str], trials: int, folder: Path, workers: int) -> pd.DataFrame:
    folder.mkdir(parents=True, exist_ok=True)
    os.environ.update(WORKER_ENVIRONMENT | dict(os.environ))
    with ProcessPoolExecutor(workers, get_context("spawn")) as pool:
        studies = pool.map(partial(search, folder, trials), models)
        return pd.DataFrame(row for rows in studies for row in rows)


def main() -> None:
    parser = argparse.ArgumentParser("python -m experiments.search", None, __doc__)
    # The slowest go first, so that the workers finish together.
    parser.add_argument("--models", nargs="+", choices=SPACES, default=list(SPACES)[::-1])
    parser.add_argument("--trials", type=int, default=TRIALS)
    parser.add_argument("--workers", type=int, default=min(2, usable_cores()))
    parser.add_argument("--folder", type=Path, default="outputs/search")
    given = parser.parse_args()
    trials, workers = (require_whole(name, vars(given)[name], 1) for name in ("trials", "workers"))
    table = search_all(given.models, trials, given.folder, workers)
    write_atomically(given.folder / "search.csv", table.round(4).to_csv(index=False))
    say(f"{chosen(table).round(3).to_string()}\nEvery trial is in {given.folder / 'search.csv'}")


if __name__ == "__main__":
    with plain_errors():
        main()
