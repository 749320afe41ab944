"""`vary`: a controlled experiment, in which one thing changes and all else stays as it was."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from fridgebench.data.fleet import Fleet
from fridgebench.errors import FridgeBenchError
from fridgebench.evaluation.comparison import runs_in
from fridgebench.evaluation.evaluate import needs_a_bar, spreading
from fridgebench.evaluation.factors import FACTORS, one_factor
from fridgebench.evaluation.result import Result
from fridgebench.evaluation.run_folder import STUDY, StoredResult
from fridgebench.evaluation.subject import Outcomes, Subject
from fridgebench.evaluation.tracks import Track
from fridgebench.files import PathLike
from fridgebench.io.tables.writing import write_table
from fridgebench.metrics.detection import mean_metrics, with_bounds
from fridgebench.metrics.intervals import paired_difference
from fridgebench.models.interface import Model
from fridgebench.models.saving import SavedModel
from fridgebench.reports.drawing import save_figure
from fridgebench.reports.studies import draw_study
from fridgebench.terminal import progress_bar

STUDY_VERSION = 1
_METRICS = (
    *("warning_score", "failures", "detected", "detection_rate", "false_alerts"),
    *("false_alerts_per_fridge_year", "mean_lead_hours", "mean_credit"),
)


@dataclass(frozen=True, eq=False, repr=False)
class Study:
    """What `vary` returns.

    Attributes:
        factor: the name of what was varied.
        table: a row for each value and setting. `difference` is the warning score less that of the
            first value, and `difference_low` and `difference_high` bound its paired 95 % interval.
    """

    factor: str
    table: pd.DataFrame

    def __repr__(self) -> str:
        shown = [self.factor, "setting", "false_alerts", "warning_score"]
        table = self.table[[*shown, *self.table.filter(like="difference")]].dropna(
            axis=1, how="all"
        )
        if (one := table.drop(columns="setting").drop_duplicates())[self.factor].is_unique:
            table = one  # the model does not adapt
        return table.to_string(index=False, float_format=lambda one: f"{round(one, 3):zg}")

    def plot(self, path: PathLike | None = None) -> Figure:
        """The scores and their paired differences, which are also saved if `path` is given."""
        figure = draw_study(self.table, self.factor, FACTORS[self.factor])
        if path is not None:
            save_figure(figure, Path(path).expanduser())
        return figure

    def save(self, folder: PathLike) -> None:
        """Write `study.csv` and `study.png`."""
        table, picture = (Path(folder).expanduser() / name for name in STUDY)
        self.plot(picture)
        write_table(table, self.table.assign(format_version=STUDY_VERSION))


def vary(
    model: Model | Result | StoredResult | SavedModel | PathLike | Sequence[Result],
    fleet: Fleet | Sequence[Fleet] | None = None,
    *,
    track: str | Track | None = None,
    protocol: str | None = None,
    folds: int = 3,
    quiet_hours: float | str | None = None,
    progress: bool | None = None,
    workers: int | None = None,
    **factor: Iterable[Any],
) -> Study:
    """Score a model as one factor varies, such as `strength=[1, 0.5, 0.25]`.

    The first value is the control. The model and its threshold are made once, and only the targets
    change, except with `train`. docs/controlled-experiments.md lists the factors.

    Args:
        model: one to fit, or else a result, a run's folder or a saved model, which is not fitted
            again and keeps its threshold.
        fleet: by default a result's own, or a run's if that is a published one. A list of
            fleets, or of results, pools their seeds.
        track, protocol: as for `evaluate`; by default a result's own.
        folds, quiet_hours, progress, workers: as for `evaluate`.
    """
    name, values = one_factor(factor)
    fleets = list(fleet) if isinstance(fleet, list | tuple) else [fleet]
    models: list[Any] = [model] * len(fleets)
    if isinstance(model, list | tuple):
        runs_in(model, "These results")  # seeds of one model and task, or else refused
        models = list(model)
    fleets = [None] * len(models) if fleet is None else fleets
    if not models or len(models) != len(fleets):
        raise FridgeBenchError("Give a model with one or more fleets, or a fleet for each result.")
    subjects = [
        Subject.of(*pair, track, protocol, quiet_hours, folds)
        for pair in zip(models, fleets, strict=True)
    ]
    plans = [subject.testbeds(name, values) for subject in subjects]  # refused before any fit
    shows = any(needs_a_bar(subject.testbed.fleet, progress) for subject in subjects)
    by_seed = []
    with (
        spreading(subjects[0].model, workers),
        progress_bar(f"Varying {name}", len(plans) * len(values), shows) as advance,
    ):
        for subject, testbeds in zip(subjects, plans, strict=True):
            by_seed.append(subject.run(testbeds, name == "train", advance))
    return study_of(name, values, by_seed)


def study_of(factor: str, values: Sequence[Any], by_seed: Sequence[Sequence[Outcomes]]) -> Study:
    """`by_seed` holds each value's outcomes."""
    rows, settings = [], [name for name in by_seed[0][0] if all(name in s[0] for s in by_seed)]
    for at, value in enumerate(values):
        for setting in settings:
            control, own = ([seed[place][setting] for seed in by_seed] for place in (0, at))
            tallies, areas = [one.tallies for one in own], [o.threshold_free_score for o in own]
            difference, bounds = paired_difference(tallies, [one.tallies for one in control])
            low, high = (0.0, 0.0) if at == 0 and difference is not None else bounds or (None, None)
            rows.append(
                {
                    factor: (", ".join(value) or "nothing") if factor == "without" else value,
                    "setting": setting,
                    **with_bounds(mean_metrics(tallies), _METRICS),
                    "threshold_free_score": None if None in areas else fmean(a or 0 for a in areas),
                    **{"difference": difference, "difference_low": low, "difference_high": high},
                }
            )
    table = pd.DataFrame(rows)
    numbers = table.columns[2:]
    return Study(factor, table.assign(**table[numbers].apply(pd.to_numeric)))
