"""An entry is one model's alerts on one track: from jobs, finished runs or a submission."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from statistics import fmean
from typing import Any, Self

import pandas as pd

from fridgebench.errors import FridgeBenchError, require_choice
from fridgebench.evaluation.description import Run, Task, require_poolable
from fridgebench.evaluation.settings import SETTINGS
from fridgebench.evaluation.tracks import track_names
from fridgebench.files import read_document, visible_folders
from fridgebench.io.alert_files import read_alerts
from fridgebench.models.description import ModelDescription
from fridgebench.models.interface import NO_SENSORS
from fridgebench.terminal import printable

SUBMISSION_VERSION = 1
METADATA = "submission.json"
_LONGEST_NAME = 80
_STATED_OF_THE_TASK = ("track", "protocol", "track_version", "quiet_hours")
_STATED_OF_THE_MODEL = ("inputs", "training_fridges")

Curves = Mapping[str, Sequence[float]]
"""By setting, the operating curve's normalised lead times."""


@dataclass(frozen=True, eq=False)
class Entry:
    """Its mappings are by seed. `causality` is "passed" only where a benchmark ran the model."""

    name: str
    model: ModelDescription
    tasks: Mapping[int, Task]
    fingerprints: Mapping[int, str]
    alerts: Mapping[int, Path | pd.DataFrame]
    settings: Sequence[str] | None = SETTINGS  # None: those that the alerts name
    seconds: float | None = None
    causality: str = "not checked"
    curves: Mapping[int, Curves] = field(default_factory=dict)  # as its runs measured them

    @classmethod
    def pooled(
        cls, name: str, runs: Sequence[tuple[Run, str, Path | pd.DataFrame]], **others: Any
    ) -> Self:
        """From each seed's run, fingerprint and alerts."""
        described, fingerprints, alerts = zip(*runs, strict=True)
        require_poolable(described, f"The runs of {name}")
        if len(set(seeds := [run.task.seed or 0 for run in described])) < len(seeds):
            raise FridgeBenchError(
                f"{name} has more than one run for a seed. Give each on its own."
            )
        model = max((run.model for run in described), key=lambda one: one.training_fridges or 0)
        columns = ([run.task for run in described], fingerprints, alerts)
        tasks, prints, tables = (dict(zip(seeds, one, strict=True)) for one in columns)
        return cls(name, model, tasks, prints, tables, **others)

    @property
    def task(self) -> Task:
        return next(iter(self.tasks.values()))

    @property
    def is_contestant(self) -> bool:
        """A naive baseline or the oracle is shown for scale alone."""
        return not self.model.is_oracle and self.model.inputs != NO_SENSORS

    def curve(self, setting: str, seeds: Sequence[int]) -> list[float] | None:
        """The mean over these seeds, if each has one."""
        own = [self.curves.get(seed, {}).get(setting) for seed in seeds]
        known = [one for one in own if one]
        return list(map(fmean, zip(*known, strict=True))) if len(known) == len(own) else None

    def table(self, seed: int) -> pd.DataFrame:
        given = self.alerts[seed]
        return read_alerts(given) if isinstance(given, Path) else given.assign(line=0)

    def source(self, seed: int) -> object:
        return self.alerts[seed] if isinstance(self.alerts[seed], Path) else self.name


def curves_in(settings: Mapping[str, Mapping[str, Any]]) -> Curves:
    """A run without failures has none, and nor has one of an earlier release."""
    return {
        setting: [round(point["mean_credit"], 4) for point in metrics["operating_curve"]]
        for setting, metrics in settings.items()
        if metrics.get("threshold_free_score") is not None
    }


def submission_folders(given: Path) -> list[Path]:
    """`given` itself, or the folders in it if it is a collection."""
    if given.name == METADATA and given.is_file():
        return [given.parent]
    if not given.is_dir():
        raise FridgeBenchError(f"There is no submission folder {given}. Check `submissions`.")
    return [given] if (given / METADATA).exists() else visible_folders(given) or [given]


def read_submission(folder: Path, own_tracks: Iterable[str] = ()) -> Entry:
    """Anything else in the metadata, such as a reported score, is ignored."""
    metadata = read_document(folder / METADATA, "submission", SUBMISSION_VERSION)
    name = " ".join(printable(_field(metadata, "name", str, '"my model"')).split())
    if not 0 < len(name) <= _LONGEST_NAME:
        raise FridgeBenchError(f"Its name must have 1 to {_LONGEST_NAME} characters.")
    given = _field(metadata, "fingerprints", dict, '{"0": "the fingerprint at seed 0"}')
    for seed in given:
        if not seed.isdecimal() or len(seed) > 30:
            raise FridgeBenchError(f"The keys of its fingerprints must be seeds, not {seed!r}.")
    if "setting" in metadata:
        raise FridgeBenchError(f'{METADATA} has "setting". Write it like "settings": ["adapted"].')
    settings = _field(metadata, "settings", list, '["common"]') if "settings" in metadata else None
    for setting in settings or ():
        require_choice("setting", setting, SETTINGS)
    tracks = dict.fromkeys([*track_names(), *own_tracks])  # a class that it names is never imported
    if not given:
        raise FridgeBenchError(f"{METADATA} has no fingerprint. Give one for each seed.")
    require_choice("track", _field(metadata, "track", str, '"reference"'), tracks)
    _field(metadata, "protocol", str, '"degradation"')
    task = Task.from_dict({key: metadata.get(key) for key in _STATED_OF_THE_TASK})
    return Entry(
        name,
        ModelDescription().updated({key: metadata.get(key) for key in _STATED_OF_THE_MODEL}),
        tasks={int(seed): replace(task, seed=int(seed)) for seed in given},
        fingerprints={int(seed): fingerprint for seed, fingerprint in given.items()},
        alerts={int(seed): folder / f"seed{int(seed)}.csv" for seed in given},
        settings=sorted(set(settings)) if settings else None,
    )


def _field(metadata: dict[str, Any], key: str, kind: type, example: str) -> Any:
    if not isinstance(metadata.get(key), kind):
        raise FridgeBenchError(f'{METADATA} needs an entry like "{key}": {example}.')
    return metadata[key]
