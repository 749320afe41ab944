"""A run's folder. An earlier run in it is moved aside, never overwritten."""

import math
import os
import sys
import time
import warnings
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cached_property
from itertools import count
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from fridgebench.data.episodes import Episode
from fridgebench.data.fridge import Fridge
from fridgebench.errors import FridgeBenchError, require_choice
from fridgebench.evaluation.description import Run, Task
from fridgebench.evaluation.error_analysis import OF_A_FAILURE, breakdown
from fridgebench.files import PathLike, read_document, visible_folders
from fridgebench.io.roots.yaml_files import read_yaml
from fridgebench.metrics.alerts import QUIET_HOURS, quiet_choices
from fridgebench.metrics.detection import Metrics
from fridgebench.metrics.tally import EVERY_FAULT, Event, Tally
from fridgebench.models.description import ModelDescription, settings_in
from fridgebench.models.saving import MODEL_FOLDER, SavedModel, save_model
from fridgebench.terminal import warn
from fridgesim.outputs import HOUR

RESULT_VERSION = 1
_EPOCH, _NO_SAMPLES = datetime(1970, 1, 1), np.zeros((0, 0), np.float32)
_TIMES = ["timestamp", "degradation_start", "failure_start", "first_alert", "start", "end"]
_TEXTS = ("setting", "fridge", "fault_code", "held_out", "diagnosis", "kind", "sensor")
RESULT, ERROR = "result.json", "error.txt"
CONFIGS, PENDING_CONFIGS = ".hydra", ".hydra-unfinished"
STUDY = ("study.csv", "study.png")
_GROUND_TRUTH = ("false_alerts.csv", "field_events.csv", "fridges.csv")
_OUTPUTS = (
    RESULT,
    "alerts.csv",
    "events.csv",
    "risks.csv",
    "coefficients.csv",
    "report.html",
    MODEL_FOLDER,
    *_GROUND_TRUTH,
    *STUDY,
)
_STARTED = time.time()
_PATIENCE_SECONDS = 60


@dataclass(frozen=True, repr=False)
class StoredResult:
    """What `load_result` returns. It has a `Result`'s metrics and tables, and no fleet."""

    folder: Path
    document: Mapping[str, Any]
    task: Task
    description: ModelDescription
    fingerprint: str

    @classmethod
    def read(cls, folder: Path) -> Self:
        document = read_document(folder / RESULT, "result", RESULT_VERSION)
        try:
            run = Run.from_dict(document["run"]) if "run" in document else _older(folder, document)
            return cls(folder, document, *run, str(document["fingerprint"]))
        except FridgeBenchError:
            raise
        except (AttributeError, KeyError, TypeError, ValueError) as error:
            raise FridgeBenchError(
                f"{folder / RESULT} is damaged ({error}). Run it again."
            ) from None

    def __repr__(self) -> str:
        return summary(self.task, self.settings)

    def to_dict(self) -> dict[str, Any]:
        """The content of `result.json`."""
        return dict(self.document)

    @property
    def settings(self) -> dict[str, Metrics]:
        """The metrics on the target fridges in each setting."""
        return dict(self.document["settings"])

    @property
    def validation(self) -> dict[str, Any]:
        """The metrics on held-out fridges; empty for a run of the first release."""
        return dict(self.document.get("validation", {}))

    @property
    def alerts(self) -> pd.DataFrame:
        """A row per alert."""
        return self._table("alerts.csv")

    @property
    def events(self) -> pd.DataFrame:
        """A row per setting and failure."""
        return self._table("events.csv")

    @property
    def risks(self) -> pd.DataFrame:
        """A row per setting, target and hour."""
        return self._table("risks.csv")

    @property
    def false_alerts(self) -> pd.DataFrame:
        """A row per setting and false alert, with the events around it."""
        return self._table("false_alerts.csv", "during", "after", "sensors")

    @property
    def field_events(self) -> pd.DataFrame:
        """The targets' harmless events and sensor faults."""
        return self._table("field_events.csv")

    def by(self, name: str, bins: int = 4) -> pd.DataFrame:
        """The metrics by a property of the fridge or of the failure."""
        tallies = {setting: self.tallies_in(setting) for setting in self.settings}
        is_older = not (self.folder / "fridges.csv").exists() and name in OF_A_FAILURE
        fridges = (
            pd.DataFrame(columns=["fridge", "years"]) if is_older else self._table("fridges.csv")
        )
        return breakdown(tallies, self.events, fridges, name, bins)

    def tallies_in(self, setting: str) -> list[Tally]:
        """As much of them as a comparison needs. The track's class is not needed, nor run."""
        metrics = self.settings[require_choice("setting", setting, self.settings)]
        table = self.events.loc[lambda table: table["setting"] == setting]
        # The track's cost of a false alert follows from the score.
        lost = table["credit"].sum() - (metrics["warning_score"] or 0) * metrics["failures"]
        cost, years = lost / (metrics["false_alerts"] or 1), 0.0 if "real" in metrics else None
        tallies = []
        for name, own in metrics["by_fridge"].items():
            if len(rows := table[table["fridge"] == name]) != own["failures"]:
                raise FridgeBenchError(
                    f"events.csv in {self.folder} is not this run's. Run it again."
                )
            minutes = (rows["failure_start"] - _EPOCH) // timedelta(minutes=1)
            episodes = [Episode(minute, minute) for minute in minutes]
            outcomes = zip(episodes, rows["lead_hours"], rows["credit"], strict=True)
            events = [
                Event(e, None, 0, credit)
                if math.isnan(lead)
                else Event(e, e.failure_start - round(lead * HOUR), lead, credit)
                for e, lead, credit in outcomes
            ]
            stand_in = Fridge(name, "target", _EPOCH, (), _NO_SAMPLES, episodes)
            build = self._builds.get(name)
            tallies.append(Tally(stand_in, events, own["false_alerts"], 0, years, cost, build))
        return tallies

    @cached_property
    def _builds(self) -> dict[str, str]:
        """An older run tells its fridges apart by the lengths of their records alone."""
        if "builds" in self.document or not (self.folder / "risks.csv").exists():
            return dict(self.document.get("builds", {}))
        return {str(name): str(rows) for name, rows in self.risks["fridge"].value_counts().items()}

    def _table(self, name: str, *texts: str) -> pd.DataFrame:
        if name in _GROUND_TRUTH and not (self.folder / name).exists():
            raise FridgeBenchError(
                f"{self.folder} has no {name}, which earlier releases did not write. Run it again."
            )
        try:
            table = pd.read_csv(self.folder / name, converters=dict.fromkeys(_TEXTS + texts, str))
            table = table.fillna(dict.fromkeys(_TEXTS + texts, ""))
            times = table.columns.intersection(_TIMES)
            return table.assign(
                **{key: pd.to_datetime(table[key]).dt.as_unit("s") for key in times}
            )
        except (OSError, ValueError) as error:
            raise FridgeBenchError(
                f"{self.folder / name} cannot be read ({error}). Run it again."
            ) from None


def load_result(folder: PathLike) -> StoredResult | list[StoredResult]:
    """Open a finished run for `compare` and `rank`, or a sweep's runs as a list.

    Nothing is run again, and no code is imported. A run that did not finish gets a warning.
    """
    results, problems = read_results(Path(folder).expanduser())
    for problem in problems:
        warnings.warn(problem, stacklevel=2)
    return results[0] if results[0].folder == Path(folder).expanduser() else results


def read_results(folder: Path) -> tuple[list[StoredResult], list[str]]:
    """A run's folder or a sweep's, and a sentence on each of its runs that did not finish."""
    inside = [folder] if (folder / RESULT).exists() else visible_folders(folder)
    if not (finished := [one for one in inside if (one / RESULT).exists()]):
        raise FridgeBenchError(f"{folder} holds no {RESULT}. Give a run's or a sweep's folder.")
    problems = []
    for one in inside:
        is_begun = one not in finished and (one / CONFIGS).exists()
        if is_begun or (one / PENDING_CONFIGS).exists() or (one / ERROR).exists():
            overrides = _hydra_file(one / PENDING_CONFIGS / "overrides.yaml")
            overrides = overrides or _hydra_file(one / CONFIGS / "overrides.yaml") or ()
            seeds = "".join(f" ({word})" for word in overrides if str(word).startswith("seed="))
            fate = (
                "an earlier result in its folder is used" if one in finished else "it is left out"
            )
            problems.append(f"The run {one.name}{seeds} failed or has not finished, so {fate}.")
    return list(map(StoredResult.read, finished)), problems


def hydra_config(folder: Path) -> dict[str, Any]:
    """The config that Hydra kept of a run or a benchmark, if any."""
    config = _hydra_file(folder / CONFIGS / "config.yaml")
    return config if isinstance(config, dict) else {}


def _hydra_file(path: Path) -> Any:
    with suppress(FridgeBenchError):
        return read_yaml(path)
    return None


def _older(folder: Path, document: Mapping[str, Any]) -> Run:
    """A result without a description. Only Hydra's config can tell its model's settings."""
    config, kind = hydra_config(folder).get("model"), str(document["model"])
    settings = settings_in(config) if isinstance(config, dict) else None
    model = ModelDescription(kind, settings, is_oracle=kind == "fridgebaselines.ceiling.Ceiling")
    return Run(Task.from_dict(document), model.updated({**document, "settings": None}))


def summary(task: Task, settings: Mapping[str, Metrics]) -> str:
    shown = ("detected", "failures", "false_alerts", "mean_lead_hours", "warning_score")
    label = "" if task.is_standard else f", custom: {task.track} on the fleet {task.fleet}"
    return f"Result({ {s: {name: f[name] for name in shown} for s, f in settings.items()} }{label})"


def save_models(by_fold: Mapping[str, SavedModel], run: Path) -> bool:
    """On a track with folds, each model gets a numbered folder, in the order of the folds."""
    try:
        for number, (fold, saved) in enumerate(by_fold.items(), start=1):
            save_model(
                saved, run / MODEL_FOLDER if fold == EVERY_FAULT else fold_folder(run, number)
            )
    except Exception as error:  # the results are kept whatever a model's state does
        warn(f"Warning: the model was not saved. {error}")
        return False
    return True


def fold_folder(run: Path, number: int) -> Path:
    return run / MODEL_FOLDER / f"round{number}"


def run_beside(table: Path) -> dict[str, Any]:
    """The content of the `result.json` that was written with this table, if there is one."""
    is_a_runs = table.name in _OUTPUTS and table.with_name(RESULT).is_file()
    return read_document(table.with_name(RESULT), "result", RESULT_VERSION) if is_a_runs else {}


def quiet_hours_of(run: Mapping[str, Any], setting: str) -> float:
    """The run's quiet hours in this setting; the minimum if its folds differed."""
    hours = run.get("settings", {}).get(setting, {}).get("quiet_hours", QUIET_HOURS)
    return quiet_choices(min(hours.values()) if isinstance(hours, dict) else hours)[0]


def move_aside(folder: Path, *others: str) -> None:
    earlier = [folder / name for name in _OUTPUTS if (folder / name).exists()]
    if not earlier:
        return
    places = (folder / "previous" / str(number) for number in count(1))
    aside = next(place for place in places if not place.exists())
    aside.mkdir(parents=True)
    for path in [*earlier, *(folder / name for name in others if (folder / name).exists())]:
        path.rename(aside / path.name)
    warn(f"Earlier results in this folder were moved to {aside}")


def is_follower() -> bool:
    """Under torch.distributed every process runs the same script, and one result is enough."""
    distributed = sys.modules.get("torch.distributed")
    if distributed and distributed.is_available() and distributed.is_initialized():
        return bool(distributed.get_rank())
    return (
        "MASTER_ADDR" in os.environ
        and os.environ.get("RANK", os.environ.get("LOCAL_RANK", "0")) != "0"
    )


def leader_writes(path: Path) -> bool:
    """Whether another process, that of rank 0, writes this file. Ranks may have a folder each."""
    deadline = time.time() + _PATIENCE_SECONDS
    while is_follower() and time.time() < deadline:
        if path.exists() and path.stat().st_mtime >= _STARTED - _PATIENCE_SECONDS:
            return True
        time.sleep(0.1)
    return False
